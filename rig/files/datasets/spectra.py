"""Spectra: one or many, in columns or in rows, with or without an instrument's text above."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.source import quoted, read_bytes
from rig.files.cells.spectra import SpectralCells, find_spectra
from rig.files.cells.tm27 import read_tm27
from rig.files.meaning.photons import QUANTITIES, Quantity, check_light, of_titles, quantity_of
from rig.files.meaning.read_as import ReadAs, named
from rig.files.meaning.spectra import Series, series_in

MOST_SPECTRA = 10_000

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Spectrum:
    name: str
    wavelengths_nm: Floats
    values: Floats


@dataclass(frozen=True)
class Spectra:
    spectra: tuple[Spectrum, ...]
    warnings: tuple[str, ...]
    read_as: ReadAs = field(default_factory=ReadAs)


def read_spectra(
    path: Path, columns: Mapping[str, str] | None = None, *, quantity: str | None = None
) -> Spectra:
    """`columns` may give the header of `wavelength`, and of the one `value` to read.

    The values are always of energy. `quantity`, "energy" or "photons", says what the file holds.
    """
    columns = columns or {}
    if unknown := sorted(set(columns) - {"wavelength", "value"}):
        raise InputError(f"--column: {quoted(unknown[0])} is unknown; choose wavelength or value")
    if quantity is not None and quantity not in QUANTITIES:
        raise InputError(f"--quantity: {quoted(quantity)} is unknown; choose energy or photons")
    data, source = read_bytes(path), str(path)
    warnings: list[str] = []
    left_out: list[str] = []
    if document := read_tm27(data, source):
        cells = document.cells
        if quantity is None:
            check_light(document.quantities, source, warnings)
    else:
        cells = find_spectra(data, source, columns.get("wavelength"), warnings)
    chosen = _chosen(series_in(cells, left_out, warnings), path, columns.get("value"), left_out)

    source, titled = cells.table.source, of_titles(cells)
    spectra = []
    names_by_quantity: dict[Quantity, list[str]] = {}
    for each in chosen:
        measured = quantity_of(each.heading, titled, quantity)
        names_by_quantity.setdefault(measured, []).append(each.name)
        spectra.append(_spectrum(each, measured, source, warnings))
    for measured, names in names_by_quantity.items():
        if measured.remark:
            warnings.append(f"{source}: {named(names)}: {measured.remark}")
    taken = {
        "wavelength": _wavelengths_from(cells),
        "value": ", ".join(f"{named(v)} {k.words}" for k, v in names_by_quantity.items()),
    }
    layout = f"a {'row' if cells.axis is None else 'column'} for each spectrum"
    read_as = ReadAs("an IES TM-27 file" if document else layout, taken, (*map(quoted, left_out),))
    return Spectra(tuple(spectra), tuple(warnings), read_as)


def _wavelengths_from(cells: SpectralCells) -> str:
    if cells.axis is None:
        return f"line {cells.table.header_line} in nm"
    name = cells.table.names[cells.axis]
    return f"{quoted(name) if name else f'column {cells.axis + 1}'} in nm"


def _spectrum(series: Series, quantity: Quantity, source: str, warnings: list[str]) -> Spectrum:
    name, at_nm, values, _ = series
    known = ~np.isnan(at_nm + values)
    places = np.flatnonzero(known)
    if len(places) and (gaps := int(places[-1] - places[0]) + 1 - len(places)):
        message = f"{quoted(name)} lacks {gaps} of its readings; they are interpolated."
        warnings.append(f"{source}: {message}")
    if quantity.joule_nm:
        values = values * quantity.joule_nm / at_nm
    return Spectrum(name, at_nm[known], values[known])


def _chosen(
    found: Iterator[Series], path: Path, wanted: str | None, left_out: list[str]
) -> Sequence[Series]:
    spectra = list(islice(found, MOST_SPECTRA + 1))
    if len(spectra) > MOST_SPECTRA:
        raise InputError(f"{path}: holds over {MOST_SPECTRA} spectra. Split the file.")
    if not spectra:
        raise InputError(f"{path}: has wavelengths but no values. Export the data again.")
    spectra = [
        each._replace(name=each.name or (path.stem if len(spectra) == 1 else str(number)))
        for number, each in enumerate(spectra, 1)
    ]
    if not wanted:
        return spectra
    chosen = [each for each in spectra if each.name.casefold() == wanted.casefold()]
    if not chosen:
        names = quoted(", ".join(each.name for each in spectra))
        raise InputError(f"{path}: has no spectrum {quoted(wanted)}. Choose from {names}.")
    left_out += [each.name for each in spectra if each.name.casefold() != wanted.casefold()]
    return chosen
