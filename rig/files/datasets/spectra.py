"""Spectra: one or many, in columns or in rows, with or without an instrument's text above."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.source import at_line, quoted, read_bytes
from rig.files.cells.table import Table, grids_of
from rig.files.meaning.headers import could_be_counter
from rig.files.meaning.numbers import NumberReader

MOST_SPECTRA = 10_000

_SEARCH_ROWS = 6000  # an array spectrometer's ultraviolet pixels come before the visible ones
_SEARCH_COLUMNS = 8
_FEWEST_POINTS = 5
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d\s.,']*(?:[eE][-+]?\d+)?")
_WAVELENGTH = re.compile(
    r"(?i)(?:spectral data |nm[ _]?|wl[ _]?)?(\d+(?:[.,]\d+)?(?:e\+?\d\d?\d?)?)\s*(?:\[?nm\]?)?"
)
_NAMES_WAVELENGTH = re.compile(r"(?i)wave|lambda|λ|wellenl|longueur|^\W*(?:nm|wl|nanomet\w+)(?!\w)")
_NAMES_LABEL = re.compile(
    r"(?i)\W*(?:unit|sample|lamp|name|label|id|serial|spectrum|hours?|time|cycles?)\b.*"
)
_UNIT_OR_BLANK = re.compile(r"(?i)|[(\[].*[)\]]|nm|.*/\s*nm.*|a\.?u\.?|counts")
_NO_READING = re.compile(r"(?i)|-+|nan|#?n/?a|null")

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


def read_spectra(path: Path, columns: Mapping[str, str] | None = None) -> Spectra:
    """`columns` may give the header of `wavelength`, and of the one `value` to read."""
    columns = columns or {}
    if unknown := sorted(set(columns) - {"wavelength", "value"}):
        raise InputError(f"--column: {quoted(unknown[0])} is unknown; choose wavelength or value")
    problem = None
    for grid in _layouts(read_bytes(path), str(path)):
        try:
            top = list(islice(grid.rows, _SEARCH_ROWS))
        except InputError as error:  # quotes can look unbalanced at the wrong separator
            problem = error
            continue
        down, across = _axis_column(top, columns.get("wavelength")), _axis_row(top)
        if down is None and across is None:
            continue
        rows, warnings = [*top, *grid.rows], list(grid.warnings)
        if down and (across is None or "wavelength" in columns or down[0] >= across[0]):
            found = _in_columns(_column_table(grid, rows, *down[1:], warnings), down[1], warnings)
        else:
            assert across is not None
            found = _in_rows(grid, rows[across[1] :], warnings)
        return Spectra(_chosen(found, path, columns.get("value")), tuple(warnings))
    raise problem or InputError(
        f"{path}: found no spectrum. Give a column or a row of {_FEWEST_POINTS} or more visible "
        "wavelengths in nanometres with the values beside it, and check any --column."
    )


def _layouts(data: bytes, source: str) -> Iterator[Grid]:
    for grid in grids_of(data, source):
        yield grid
        if grid.separator == ";":
            # Before the comma, which may be the decimal mark of numbers set apart by spaces.
            lines = next(grids_of(data, source))
            yield replace(lines, separator=" ", rows=map(_split_at_spaces, lines.rows))


def _split_at_spaces(row: Row) -> Row:
    text = re.sub(r"\s+nm\b", "nm", " ".join(row.cells))
    return Row(row.line, (text,) if re.search(r",\s|\s,", text) else tuple(text.split()))


def _wavelength_nm(cell: str) -> float | None:
    match = _WAVELENGTH.fullmatch(cell)
    value = float(match[1].replace(",", ".")) if match else 0.0
    return value if 100 <= value <= 3000 else None


def _likeness(cells: Sequence[str]) -> tuple[bool, int] | None:
    """How much cells look like wavelengths: whether all numbers are, then how much they span."""
    found = [nm for cell in cells if (nm := _wavelength_nm(cell))]
    bands = len({nm // 10 for nm in found if 380 <= nm <= 780})
    if len(found) < _FEWEST_POINTS or bands < 2:
        return None
    return not any(_NUMBER.fullmatch(cell) and not _wavelength_nm(cell) for cell in cells), bands


def _numbers_in(row: Row) -> int:
    return sum(bool(_NUMBER.fullmatch(cell) or _wavelength_nm(cell)) for cell in row.cells)


def _axis_column(top: list[Row], header: str | None) -> tuple[tuple[bool, int], int, int] | None:
    """The likeness, the index and the first row of the column of wavelengths."""
    candidates = []
    for index in range(_SEARCH_COLUMNS):
        cells = [row.cell(index) if len(row.cells) > 1 else "" for row in top]
        marks = "".join("w" if _wavelength_nm(cell) else " " for cell in cells)
        first = marks.find("w" * _FEWEST_POINTS)
        if first < 0 or not any(_numbers_in(row) > 1 for row in top[first : first + 500]):
            continue
        above = cells[max(0, first - 3) : first]
        if header and header.casefold() not in [cell.casefold() for cell in above]:
            continue
        named = any(_NAMES_WAVELENGTH.search(cell) for cell in above)
        # A column of hours or of pixels begins with numbers too small to be wavelengths.
        if likeness := _likeness(cells[max(0, first - 1) : marks.rfind("w") + 1]):
            candidates.append((named, likeness, -index, first))
    if not candidates:
        return None
    _, likeness, negated_index, first = max(candidates)
    return likeness, -negated_index, first


def _axis_row(top: list[Row]) -> tuple[tuple[bool, int], int] | None:
    """The likeness and the index of the row of wavelengths, which precedes any row of values."""
    for index, row in enumerate(top[:-1]):
        if len(row.cells) >= _FEWEST_POINTS and _numbers_in(row) >= _FEWEST_POINTS:
            steps = np.diff([nm for cell in row.cells if (nm := _wavelength_nm(cell))])
            likeness = _likeness(row.cells)
            if likeness and ((steps > 0).all() or (steps < 0).all()):
                return likeness, index
            if _numbers_in(row) > len(row.cells) / 2:
                return None
    return None


def _table(grid: Grid, header: Row, rows: Sequence[Row]) -> Table:
    width = len(header.cells)
    for row in rows:
        if any(row.cells[width:]):
            message = (
                f"the row has {len(row.cells)} cells where {width} are expected. Name every "
                "column; decimal commas need quotes, or semicolons between the columns."
            )
            raise InputError(at_line(grid.source, row.line, message))
    padded = [Row(row.line, (row.cells + ("",) * width)[:width]) for row in rows]
    return Table(
        source=grid.source,
        separator=grid.separator,
        header_line=header.line,
        names=header.cells,
        units=("",) * width,
        rows=padded,
        warnings=(),
    )


def _column_table(grid: Grid, rows: list[Row], axis: int, first: int, warnings: list[str]) -> Table:
    data = [row for row in rows[first:] if _wavelength_nm(row.cell(axis))]
    skipped = [row for row in rows[first:] if not _wavelength_nm(row.cell(axis))]
    _warn_of_skipped(grid, [row for row in skipped if row.line < data[-1].line], warnings)
    above = rows[max(0, first - 3) : first][::-1]
    named = [row for row in above if _NAMES_WAVELENGTH.search(row.cell(axis))]
    named += [row for row in above[:1] if not row.cell(axis) or not _numbers_in(row)]
    headers = [
        row
        for row in named
        if len(row.cells) > 1
        and not all(_UNIT_OR_BLANK.fullmatch(cell) for cell in row.cells)
        and (
            _numbers_in(row) != 1 or _NAMES_WAVELENGTH.fullmatch(row.cell(axis)) or row is above[0]
        )
    ]
    unnamed = Row(data[0].line, ("",) * len(data[0].cells))
    if grid.separator == " ":  # names with spaces in them cannot be matched to their columns
        headers = [row for row in headers if len(row.cells) == len(unnamed.cells)]
    return _table(grid, headers[0] if headers else unnamed, data)


def _warn_of_skipped(grid: Grid, skipped: Sequence[Row], warnings: list[str]) -> None:
    if skipped:
        more = f", and {len(skipped) - 1} more rows" if len(skipped) > 1 else ""
        text = quoted(", ".join(skipped[0].cells))
        message = f"skipped {text}, which is not part of a spectrum{more}."
        warnings.append(at_line(grid.source, skipped[0].line, message))


def _values(table: Table, numbers: NumberReader, index: int) -> Floats:
    values = numbers.column(index)
    for row_index in np.flatnonzero(np.isnan(values)).tolist():
        cell = table.rows[row_index].cells[index]
        if not _NO_READING.fullmatch(cell):
            message = f"{quoted(cell)} is not a number. Correct it, or leave the cell empty."
            raise InputError(table.at_row(row_index, message))
    return values


def _in_columns(table: Table, axis: int, warnings: list[str]) -> Iterator[Spectrum]:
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
        elif not any(_NUMBER.fullmatch(cell) for cell in cells) or (
            stacked and (index < axis or _is_label(name, cells))
        ):
            labels.append(cells)
        elif not _is_counter(name, cells, before_axis=index < axis):
            measured.append((name, at_nm, _values(table, numbers, index)))
    for label, rows in _groups(labels if stacked else [], _axis(table.column(axis)), stacked):
        for name, at_nm, values in measured:
            title = name if not label else label if len(measured) == 1 else f"{label} {name}"
            yield _spectrum(title, at_nm[rows], values[rows], table.source, warnings)


def _axis(cells: Sequence[str]) -> Floats:
    return np.array([_wavelength_nm(cell) for cell in cells], dtype=float)


def _repeats_axis(name: str, cells: Sequence[str]) -> bool:
    return bool(_NAMES_WAVELENGTH.search(name)) and all(_wavelength_nm(c) for c in cells if c)


def _is_label(name: str, cells: Sequence[str]) -> bool:
    return bool(_NAMES_LABEL.fullmatch(name)) and len(set(cells)) * _FEWEST_POINTS <= len(cells)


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
        if not stacked or len(runs) == 1 or min(map(len, runs)) < _FEWEST_POINTS:
            yield label, rows
        else:
            yield from ((f"{label} {number}".strip(), run) for number, run in enumerate(runs, 1))


def _in_rows(grid: Grid, rows: list[Row], warnings: list[str]) -> Iterator[Spectrum]:
    header, *below = rows
    is_data = [row.cells != header.cells and _numbers_in(row) >= _FEWEST_POINTS for row in below]
    _warn_of_skipped(
        grid, [row for row, ok in zip(below, is_data, strict=True) if not ok], warnings
    )
    data = [row for row, ok in zip(below, is_data, strict=True) if ok]
    if not data:
        return
    table = _table(grid, header, data)
    numbers = NumberReader(table)
    places = [index for index, cell in enumerate(header.cells) if _wavelength_nm(cell)]
    for index in sorted(set(range(places[0], places[-1])) - set(places))[:1]:
        if any(table.column(index)):
            message = f"skipped column {index + 1}: {quoted(header.cells[index])} is no wavelength."
            warnings.append(table.at_header(message))
    at_nm = _axis([header.cells[index] for index in places])
    values = np.column_stack([_values(table, numbers, index) for index in places])
    naming = [index for index in range(places[0]) if _NAMES_LABEL.fullmatch(header.cells[index])]
    for row, readings in zip(table.rows, values, strict=True):
        name = " ".join(row.cells[index] for index in naming or range(min(1, places[0])))
        yield _spectrum(name, at_nm, readings, grid.source, warnings)


def _spectrum(
    name: str, at_nm: Floats, values: Floats, source: str, warnings: list[str]
) -> Spectrum:
    known = ~np.isnan(at_nm + values)
    places = np.flatnonzero(known)
    if len(places) and (gaps := int(places[-1] - places[0]) + 1 - len(places)):
        which = quoted(name) if name else "the spectrum"
        warnings.append(f"{source}: {which} lacks {gaps} of its readings; they are interpolated.")
    return Spectrum(name, at_nm[known], values[known])


def _chosen(found: Iterator[Spectrum], path: Path, wanted: str | None) -> tuple[Spectrum, ...]:
    spectra = list(islice(found, MOST_SPECTRA + 1))
    if len(spectra) > MOST_SPECTRA:
        raise InputError(f"{path}: holds over {MOST_SPECTRA} spectra. Split the file.")
    if not spectra:
        raise InputError(f"{path}: has wavelengths but no values. Export the data again.")
    named = [
        replace(each, name=each.name or (path.stem if len(spectra) == 1 else str(number)))
        for number, each in enumerate(spectra, 1)
    ]
    chosen = [each for each in named if not wanted or each.name.casefold() == wanted.casefold()]
    if not chosen:
        names = quoted(", ".join(each.name for each in named))
        raise InputError(f"{path}: has no spectrum {quoted(wanted or '')}. Choose from {names}.")
    return tuple(chosen)
