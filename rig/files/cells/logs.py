"""Finds a logged table, whose every row has a value in a key column, among titles and footers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.loggers import Export, campbell, graphtec, labview, picolog
from rig.files.cells.source import at_line
from rig.files.cells.table import HEADER_SEARCH_ROWS, UNIT, Table, assemble, grids_of, no_header

_LOGGERS = (labview.find, campbell.find, graphtec.find, picolog.find)
_FOOTER_ROWS = 50
_BARE_NUMBER = re.compile(r"[-+−–]?[.,]?\d[\d\s.,'\u2019]*(?:[eE][-+−]?\d+)?")
_CLOCK_OR_DATE = re.compile(
    r"\d{4}年\d|(?:\S+ ){0,3}\S*?\d:\d\d|\d+[-/.]\w+[-/.]\d+|\w+ \w+,? \d{4}$"
)
_WITH_UNIT = re.compile(r"[-+−–]?[.,]?\d[\d.,]* ?(?:[°º℃℉]|[^\W\d_])[^\d]{0,9}")


@dataclass(frozen=True)
class KeyColumn:
    """The column by which a caller knows its table. Every row has a number or a time in it."""

    find: Callable[[Sequence[str]], int | None]  # its index in a row, if the row is a header
    description: str
    remedy: str


class Log(NamedTuple):
    table: Table
    logger: str = ""  # if the file is in a logger's own format
    titles: tuple[str, ...] = ()


def parse_table(data: bytes, source: str, key: KeyColumn) -> Table:
    return parse_log(data, source, key).table


def parse_log(data: bytes, source: str, key: KeyColumn) -> Log:
    """Read the first table that has the key column. The content decides the format."""
    problem: InputError | None = None
    likeliest_header: Row | None = None
    second_best: tuple[Grid, Export] | None = None
    for grid in grids_of(data, source):
        try:
            top = list(islice(grid.rows, HEADER_SEARCH_ROWS))
        except InputError as error:
            # Quotes can look unbalanced merely because this is the wrong separator.
            problem = error
            continue
        if export := next(filter(None, (find(grid, top) for find in _LOGGERS)), None):
            return _build(grid, export, key, _is_value)
        header_index, has_data = _find_header(top, key, _is_value)
        if header_index is not None and has_data:
            log = _build(grid, _under(grid, top, header_index, key), key, _is_value)
            return log._replace(titles=tuple(" ".join(row.filled) for row in top[:header_index]))
        second_best = second_best or _loosely(grid, top, key)
        if header_index is not None:
            message = (
                f"no data rows follow the header: {key.description} holds no numbers or times. "
                "Export the data again."
            )
            problem = InputError(at_line(grid.source, top[header_index].line, message))
        for row in top:
            widest = len(likeliest_header.cells) if likeliest_header else 0
            if len(row.cells) > widest:
                likeliest_header = row
    if second_best:
        return _build(*second_best, key, _is_value_or_quantity)
    raise problem or no_header(source, key.description, key.remedy, likeliest_header)


def _under(grid: Grid, top: list[Row], index: int, key: KeyColumn) -> Export:
    """What was found as the header may be a row of units, under names that pass over the key."""
    header, above, below = top[index], top[index - 1], chain(top[index + 1 :], grid.rows)
    others = [at for at, cell in enumerate(header.cells) if cell and at != key.find(header.cells)]
    if (
        index
        and not above.cells[0]
        and key.find(header.cells) == 0
        and all(above.cell(at) and UNIT.fullmatch(header.cells[at]) for at in others)
        and any(re.match(r"(?i)[(\[ ]*(?:[°º℃℉]|deg)", header.cells[at]) for at in others)
    ):
        names = Row(above.line, (header.cells[0], *above.cells[1:]))
        return Export("", names, ("", *header.cells[1:]), below)
    return Export("", header, (), below)


def _loosely(grid: Grid, top: list[Row], key: KeyColumn) -> tuple[Grid, Export] | None:
    """A key column with units in its cells, or a first column of times that has no name."""
    header_index, has_data = _find_header(top, key, _is_value_or_quantity)
    if header_index is not None and has_data:
        return grid, _under(grid, top, header_index, key)
    first = next((at for at, row in enumerate(top) if _is_timed_row(row)), 0)
    for index in range(max(0, first - 2), first):
        header = Row(top[index].line, ("Time", *top[index].cells[1:]))
        if not top[index].cells[0] and key.find(header.cells) == 0:
            return grid, Export("", header, (), chain(top[index + 1 :], grid.rows))
    return None


def _is_timed_row(row: Row) -> bool:
    return bool(_CLOCK_OR_DATE.match(row.cells[0])) and any(row.cells[1:])


def _find_header(
    top: list[Row], key: KeyColumn, is_value: Callable[[str], bool]
) -> tuple[int | None, bool]:
    """The last row to name the key column before a value shows in it, and whether one does."""
    header_index, key_index = None, 0
    for index, row in enumerate(top):
        if header_index is not None and is_value(row.cell(key_index)):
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


def _build(grid: Grid, export: Export, key: KeyColumn, is_value: Callable[[str], bool]) -> Log:
    header = export.header
    key_index = key.find(header.cells)
    if key_index is None:
        raise no_header(grid.source, key.description, key.remedy, header)
    rows, skipped, units = _sorted_rows(export.rows, header, export.units, is_value)
    skipped += _take_footer(rows, key_index, len(header.cells), is_value)
    grid = replace(grid, warnings=grid.warnings + export.warnings)
    return Log(assemble(grid, header, units, rows, skipped), export.logger)


def _sorted_rows(
    below: Iterable[Row], header: Row, units: tuple[str, ...], is_value: Callable[[str], bool]
) -> tuple[list[Row], list[Row], tuple[str, ...]]:
    """The data, the rows to skip, and the units."""
    rows: list[Row] = []
    skipped: list[Row] = []
    for row in below:
        if row.cells in (header.cells, units) or _is_comment(row):
            skipped.append(row)
        elif rows or any(map(is_value, row.cells)):
            rows.append(row)
        elif not units and _is_units(row):
            units = row.cells
        else:
            skipped.append(row)
    return rows, skipped, units


def _take_footer(
    rows: list[Row], key_index: int, width: int, is_value: Callable[[str], bool]
) -> list[Row]:
    footer: list[Row] = []
    while rows and len(footer) < _FOOTER_ROWS:
        last = rows[-1]
        opens_with_words = not is_value(next(cell for cell in last.cells if cell))
        lacks_key = not is_value(last.cell(key_index))
        is_short_note = len(last.cells) < width and last.cells[0].endswith(":")
        if not (opens_with_words and (lacks_key or is_short_note)):
            break
        footer.append(rows.pop())
    return footer


def _is_value(cell: str) -> bool:
    return bool(_BARE_NUMBER.fullmatch(cell) or _CLOCK_OR_DATE.match(cell))


def _is_value_or_quantity(cell: str) -> bool:
    return _is_value(cell) or bool(_WITH_UNIT.fullmatch(cell))


def _is_units(row: Row) -> bool:
    return any(UNIT.fullmatch(cell) for cell in row.cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(_is_value(cell) for cell in row.cells[1:])
