"""Which of a table's numbers make up each spectrum, and what the file calls it."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.source import quoted
from rig.files.cells.spectra import (
    FEWEST_POINTS,
    NAMES_WAVELENGTH,
    NUMBER,
    SpectralCells,
    wavelength_nm,
)
from rig.files.cells.table import Table
from rig.files.meaning.headers import could_be_counter
from rig.files.meaning.numbers import NumberReader

_NAMES_LABEL = re.compile(
    r"(?i)\W*(?:unit|sample|lamp|name|label|id|serial|spectrum|hours?|time|cycles?)\b.*"
)
_UNITS = re.compile(r"(?i)[(\[]?(?:nm|units?|einheit|单位)\b")
_NO_READING = re.compile(r"(?i)|-+|nan|#?n/?a|null")

Floats = NDArray[np.float64]


class Series(NamedTuple):
    """A spectrum as written, with NaN where a reading is missing."""

    name: str
    at_nm: Floats
    values: Floats
    heading: str  # the words over or beside it, which may give its unit


def series_in(cells: SpectralCells, left_out: list[str], warnings: list[str]) -> Iterator[Series]:
    """Adds the headers of unused columns to `left_out`."""
    if cells.axis is None:
        return _in_rows(cells.table, left_out, warnings)
    return _in_columns(cells, cells.axis, left_out)


def _heading(cells: SpectralCells, index: int) -> str:
    """The column's name and units, but no result such as "PPFD, 250" that happens to be above."""
    if cells.table.separator == " ":
        return cells.table.names[index]
    axis = cells.axis or 0
    words = [
        row.cell(index)
        for row in cells.above[-3:]
        if not row.cell(axis)
        or NAMES_WAVELENGTH.search(row.cell(axis))
        or _UNITS.match(row.cell(axis))
    ]
    return " ".join(dict.fromkeys([cells.table.names[index], *words]))


def _values(table: Table, numbers: NumberReader, index: int) -> Floats:
    values = numbers.column(index)
    for row_index in np.flatnonzero(np.isnan(values)).tolist():
        cell = table.rows[row_index].cells[index]
        if not _NO_READING.fullmatch(cell):
            message = f"{quoted(cell)} is not a number. Correct it, or leave the cell empty."
            raise InputError(table.at_row(row_index, message))
    return values


def _in_columns(found: SpectralCells, axis: int, left_out: list[str]) -> Iterator[Series]:
    table = found.table
    numbers = NumberReader(table)
    at_nm = _axis(table.column(axis))
    stacked = len(np.unique(at_nm)) <= 0.9 * len(at_nm)
    labels, measured = [], []
    for index, name in enumerate(table.names):
        cells = table.column(index)
        if index == axis or not any(cells):
            continue
        if index > axis and (name == table.names[axis] != "" or _repeats_axis(name, cells)):
            at_nm = _axis(cells)  # each spectrum may have wavelengths of its own
        elif not any(NUMBER.fullmatch(cell) for cell in cells) or (
            stacked and (index < axis or _is_label(name, cells))
        ):
            labels.append(cells)
            if not stacked:
                left_out.append(name or f"column {index + 1}")
        elif _is_counter(name, cells, before_axis=index < axis):
            left_out.append(name or f"column {index + 1}")
        else:
            measured.append((name, at_nm, _values(table, numbers, index), _heading(found, index)))
    for label, rows in _groups(labels if stacked else [], _axis(table.column(axis)), stacked):
        beside = [cells[rows[0]] for cells in labels]
        for name, at_nm, values, heading in measured:
            title = name if not label else label if len(measured) == 1 else f"{label} {name}"
            yield Series(title, at_nm[rows], values[rows], " ".join([heading, *beside]))


def _axis(cells: Sequence[str]) -> Floats:
    return np.array([wavelength_nm(cell) for cell in cells], dtype=float)


def _repeats_axis(name: str, cells: Sequence[str]) -> bool:
    return bool(NAMES_WAVELENGTH.search(name)) and all(wavelength_nm(c) for c in cells if c)


def _is_label(name: str, cells: Sequence[str]) -> bool:
    return bool(_NAMES_LABEL.fullmatch(name)) and len(set(cells)) * FEWEST_POINTS <= len(cells)


def _is_counter(name: str, cells: Sequence[str], *, before_axis: bool) -> bool:
    if not (before_axis or "pixel" in name.lower() or (name and could_be_counter(name))):
        return False
    return all(cell.isdecimal() for cell in cells) and all(
        abs(float(after) - float(before)) == 1 for before, after in pairwise(cells)
    )


def _groups(
    labels: list[list[str]], at_nm: Floats, stacked: bool
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """The rows of each spectrum, told apart by labels or else by the wavelengths starting again."""
    rows_of: dict[str, list[int]] = {}
    for index, cells in enumerate(zip(*labels, strict=True)):
        rows_of.setdefault(" ".join(cells), []).append(index)
    for label, listed in (rows_of or {"": list(range(len(at_nm)))}).items():
        rows = np.array(listed)
        steps = np.diff(at_nm[rows])
        restarts = np.flatnonzero(steps * np.sign(steps).sum() < 0) + 1
        runs = np.split(rows, restarts)
        if not stacked or len(runs) == 1 or min(map(len, runs)) < FEWEST_POINTS:
            yield label, rows
        else:
            yield from ((f"{label} {number}".strip(), run) for number, run in enumerate(runs, 1))


def _in_rows(table: Table, left_out: list[str], warnings: list[str]) -> Iterator[Series]:
    numbers = NumberReader(table)
    places = [index for index, cell in enumerate(table.names) if wavelength_nm(cell)]
    for index in sorted(set(range(places[0], places[-1])) - set(places))[:1]:
        if any(table.column(index)):
            message = f"skipped column {index + 1}: {quoted(table.names[index])} is no wavelength."
            warnings.append(table.at_header(message))
    at_nm = _axis([table.names[index] for index in places])
    values = np.column_stack([_values(table, numbers, index) for index in places])
    naming = [index for index in range(places[0]) if _NAMES_LABEL.fullmatch(table.names[index])]
    naming = naming or list(range(min(1, places[0])))
    used = {*naming, *places}
    left_out += [name for index, name in enumerate(table.names) if name and index not in used]
    for row, readings in zip(table.rows, values, strict=True):
        name = " ".join(row.cells[index] for index in naming)
        # The corner of the table may give the unit, unless it heads a column of results.
        corner = table.names[:1] if places[0] and not NUMBER.fullmatch(row.cells[0]) else ()
        yield Series(name, at_nm, readings, " ".join([*corner, *row.cells[: places[0]]]))
