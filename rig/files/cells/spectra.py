"""Finds wavelengths, down a column or along a row, and the cells that go with them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.source import at_line, quoted
from rig.files.cells.table import Table, grids_of

_SEARCH_ROWS = 6000  # an array spectrometer's ultraviolet pixels come before the visible ones
_SEARCH_COLUMNS = 8
FEWEST_POINTS = 5
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d\s.,']*(?:[eE][-+]?\d+)?")
_WAVELENGTH = re.compile(
    r"(?i)(?:spectral data |nm[ _]?|wl[ _]?)?(\d+(?:[.,]\d+)?(?:e\+?\d\d?\d?)?)\s*(?:\[?nm\]?)?"
)
NAMES_WAVELENGTH = re.compile(
    r"(?i)wave|lambda|λ|wellenl|longueur|波长|波長|^\W*(?:nm|wl|nanomet\w+)(?!\w)"
)
_UNIT_OR_BLANK = re.compile(r"(?i)|[(\[].*[)\]]|nm|.*/\s*nm.*|a\.?u\.?|counts")


class SpectralCells(NamedTuple):
    table: Table
    axis: int | None  # the column of wavelengths, or None if they are the header
    above: Sequence[Row]  # all that precedes the numbers: titles, names and units


def find_spectra(
    data: bytes, source: str, wavelength: str | None, warnings: list[str]
) -> SpectralCells:
    """`wavelength` is the header of their column, if the user gave it."""
    problem = None
    for grid in _layouts(data, source):
        try:
            top = list(islice(grid.rows, _SEARCH_ROWS))
        except InputError as error:  # quotes can look unbalanced at the wrong separator
            problem = error
            continue
        down, across = _axis_column(top, wavelength), _axis_row(top)
        if down is None and across is None:
            continue
        rows = [*top, *grid.rows]
        warnings += grid.warnings
        if down and (across is None or wavelength or down[0] >= across[0]):
            _, axis, first = down
            table = _column_table(grid, rows, axis, first, warnings)
            return SpectralCells(table, axis, rows[:first])
        assert across is not None
        return SpectralCells(_row_table(grid, rows[across[1] :], warnings), None, rows[: across[1]])
    raise problem or InputError(
        f"{source}: found no spectrum. Give a column or a row of {FEWEST_POINTS} or more visible "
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


def wavelength_nm(cell: str) -> float | None:
    match = _WAVELENGTH.fullmatch(cell)
    value = float(match[1].replace(",", ".")) if match else 0.0
    return value if 100 <= value <= 3000 else None


def _likeness(cells: Sequence[str]) -> tuple[bool, int] | None:
    """How much cells look like wavelengths: whether all numbers are, then how much they span."""
    found = [nm for cell in cells if (nm := wavelength_nm(cell))]
    bands = len({nm // 10 for nm in found if 380 <= nm <= 780})
    if len(found) < FEWEST_POINTS or bands < 2:
        return None
    return not any(NUMBER.fullmatch(cell) and not wavelength_nm(cell) for cell in cells), bands


def _numbers_in(row: Row) -> int:
    return sum(bool(NUMBER.fullmatch(cell) or wavelength_nm(cell)) for cell in row.cells)


def _axis_column(top: list[Row], header: str | None) -> tuple[tuple[bool, int], int, int] | None:
    """The likeness, the index and the first row of the column of wavelengths."""
    candidates = []
    for index in range(_SEARCH_COLUMNS):
        cells = [row.cell(index) if len(row.cells) > 1 else "" for row in top]
        marks = "".join("w" if wavelength_nm(cell) else " " for cell in cells)
        first = marks.find("w" * FEWEST_POINTS)
        if first < 0 or not any(_numbers_in(row) > 1 for row in top[first : first + 500]):
            continue
        above = cells[max(0, first - 3) : first]
        if header and header.casefold() not in [cell.casefold() for cell in above]:
            continue
        named = any(NAMES_WAVELENGTH.search(cell) for cell in above)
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
        if len(row.cells) >= FEWEST_POINTS and _numbers_in(row) >= FEWEST_POINTS:
            steps = np.diff([nm for cell in row.cells if (nm := wavelength_nm(cell))])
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
    data = [row for row in rows[first:] if wavelength_nm(row.cell(axis))]
    skipped = [row for row in rows[first:] if not wavelength_nm(row.cell(axis))]
    _warn_of_skipped(grid, [row for row in skipped if row.line < data[-1].line], warnings)
    above = rows[max(0, first - 3) : first][::-1]
    named = [row for row in above if NAMES_WAVELENGTH.search(row.cell(axis))]
    named += [row for row in above[:1] if not row.cell(axis) or not _numbers_in(row)]
    headers = [
        row
        for row in named
        if len(row.cells) > 1
        and not all(_UNIT_OR_BLANK.fullmatch(cell) for cell in row.cells)
        and (_numbers_in(row) != 1 or NAMES_WAVELENGTH.fullmatch(row.cell(axis)) or row is above[0])
    ]
    unnamed = Row(data[0].line, ("",) * len(data[0].cells))
    if grid.separator == " ":  # names with spaces in them cannot be matched to their columns
        headers = [row for row in headers if len(row.cells) == len(unnamed.cells)]
    return _table(grid, headers[0] if headers else unnamed, data)


def _row_table(grid: Grid, rows: list[Row], warnings: list[str]) -> Table:
    header, *below = rows
    is_data = [row.cells != header.cells and _numbers_in(row) >= FEWEST_POINTS for row in below]
    _warn_of_skipped(
        grid, [row for row, ok in zip(below, is_data, strict=True) if not ok], warnings
    )
    data = [row for row, ok in zip(below, is_data, strict=True) if ok]
    if not data:
        raise InputError(f"{grid.source}: has wavelengths but no values. Export the data again.")
    return _table(grid, header, data)


def _warn_of_skipped(grid: Grid, skipped: Sequence[Row], warnings: list[str]) -> None:
    if skipped:
        more = f", and {len(skipped) - 1} more rows" if len(skipped) > 1 else ""
        text = quoted(", ".join(skipped[0].cells))
        message = f"skipped {text}, which is not part of a spectrum{more}."
        warnings.append(at_line(grid.source, skipped[0].line, message))
