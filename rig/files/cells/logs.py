"""Finds a logged table, whose every row has a value in a key column, among titles and footers."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.source import at_line, read_bytes
from rig.files.cells.table import HEADER_SEARCH_ROWS, UNIT, Table, assemble, grids_of, no_header

_FOOTER_ROWS = 50
_BARE_NUMBER = re.compile(r"[-+−–]?[.,]?\d[\d\s.,'\u2019]*(?:[eE][-+−]?\d+)?")
_CLOCK_OR_DATE = re.compile(r"(?:\S+ ){0,3}\S*?\d:\d\d|\d+[-/.]\w+[-/.]\d+|\w+ \w+,? \d{4}$")


@dataclass(frozen=True)
class KeyColumn:
    """The column by which a caller knows its table. Every row has a number or a time in it."""

    find: Callable[[Sequence[str]], int | None]  # its index in a row, if the row is a header
    description: str
    remedy: str


def read_table(path: Path, key: KeyColumn) -> Table:
    return parse_table(read_bytes(path), str(path), key)


def parse_table(data: bytes, source: str, key: KeyColumn) -> Table:
    """Read the first table that has the key column. The content decides the format."""
    problem: InputError | None = None
    likeliest_header: Row | None = None
    for grid in grids_of(data, source):
        try:
            top = list(islice(grid.rows, HEADER_SEARCH_ROWS))
        except InputError as error:
            # Quotes can look unbalanced merely because this is the wrong separator.
            problem = error
            continue
        header_index, has_data = _find_header(top, key)
        if header_index is not None and has_data:
            return _build(grid, top[header_index], chain(top[header_index + 1 :], grid.rows), key)
        if header_index is not None:
            message = (
                f"no data rows follow the header: {key.description} holds no numbers or times. "
                "Export the data again, with units in the header and not in the cells."
            )
            problem = InputError(at_line(grid.source, top[header_index].line, message))
        for row in top:
            widest = len(likeliest_header.cells) if likeliest_header else 0
            if len(row.cells) > widest:
                likeliest_header = row
    raise problem or no_header(source, key.description, key.remedy, likeliest_header)


def _find_header(top: list[Row], key: KeyColumn) -> tuple[int | None, bool]:
    """The last row to name the key column before a value shows in it, and whether one does."""
    header_index, key_index = None, 0
    for index, row in enumerate(top):
        if header_index is not None and _is_value(row.cell(key_index)):
            return header_index, True
        found = key.find(row.cells) if len(row.cells) > 1 else None
        if found is None or _is_export_detail(row, found):
            continue
        if header_index == index - 1 and _is_units_below(top[index - 1], row, found):
            continue
        header_index, key_index = index, found
    return header_index, False


def _is_export_detail(row: Row, found: int) -> bool:
    """Whether what looks like the key column's name is a label, as in "Time:,12:00"."""
    label, following = row.cells[found], row.cell(found + 1)
    is_label = label.endswith(":") and _is_value(following)
    return is_label or bool(_CLOCK_OR_DATE.match(following))


def _is_units_below(header: Row, row: Row, found: int) -> bool:
    """Whether what looks like the key column's name is a unit, as "hours" is under "Time"."""
    return (
        bool(UNIT.fullmatch(row.cells[found]))
        and all(header.cell(index) for index, cell in enumerate(row.cells) if cell)
        and not any(_is_value(cell) for cell in header.cells)
    )


def _build(grid: Grid, header: Row, below: Iterator[Row], key: KeyColumn) -> Table:
    key_index = key.find(header.cells)
    assert key_index is not None
    rows: list[Row] = []
    skipped: list[Row] = []
    units: tuple[str, ...] = ()
    for row in below:
        if row.cells == header.cells or _is_comment(row):
            skipped.append(row)
        elif rows or any(_is_value(cell) for cell in row.cells):
            rows.append(row)
        elif not units and _is_units(row):
            units = row.cells
        else:
            skipped.append(row)
    skipped += _take_footer(rows, key_index, len(header.cells))
    return assemble(grid, header, units, rows, skipped)


def _take_footer(rows: list[Row], key_index: int, width: int) -> list[Row]:
    footer: list[Row] = []
    while rows and len(footer) < _FOOTER_ROWS:
        last = rows[-1]
        opens_with_words = not _is_value(next(cell for cell in last.cells if cell))
        lacks_key = not _is_value(last.cell(key_index))
        is_short_note = len(last.cells) < width and last.cells[0].endswith(":")
        if not (opens_with_words and (lacks_key or is_short_note)):
            break
        footer.append(rows.pop())
    return footer


def _is_value(cell: str) -> bool:
    return bool(_BARE_NUMBER.fullmatch(cell) or _CLOCK_OR_DATE.match(cell))


def _is_units(row: Row) -> bool:
    return any(UNIT.fullmatch(cell) for cell in row.cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(_is_value(cell) for cell in row.cells[1:])
