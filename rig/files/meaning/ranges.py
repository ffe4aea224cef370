"""Times written as a range in one cell, such as 500-1000 or (500, 1000], become two columns."""

import re
from dataclasses import replace

from rig.files.cells.grid import Row
from rig.files.cells.records import Block
from rig.files.meaning.wanted import Wanted

_TIME = r"(\d[\d.,]*)"
_RANGE = re.compile(rf"{_TIME} ?(?:[-–~]|to|bis) ?{_TIME}|[(\[]{_TIME}(?:, |; ?){_TIME}[)\]]")
_ROWS_LOOKED_AT = 1000


def with_ranges_split(block: Block, wanted: Wanted) -> Block:
    table = block.table
    roles = wanted.roles_of(table.names)
    if {"lower", "upper", "value"}.intersection(roles.values()):
        return block
    for column, role in roles.items():
        cells = (row.cells[column] for row in table.rows[:_ROWS_LOOKED_AT])
        if role in ("hours", "cycles") and any(map(_RANGE.fullmatch, cells)):
            break
    else:
        return block
    header = re.sub(r"[()\[\] ]+", " ", table.label(column)).strip()  # it may have the unit
    rows = []
    for row in table.rows:
        lower, upper = _ends(row.cells[column])
        rows.append(Row(row.line, (*row.cells[:column], *row.cells[column + 1 :], lower, upper)))
    names = (*table.names[:column], *table.names[column + 1 :], "from", "to")
    units = (*table.units[:column], *table.units[column + 1 :], header, header)
    return block._replace(table=replace(table, names=names, units=units, rows=rows), above=())


def _ends(cell: str) -> tuple[str, str]:
    if found := _RANGE.fullmatch(cell):
        lower, upper = filter(None, found.groups())
        return lower, upper
    if cell[:1] in (">", "≥") or cell.endswith("+"):
        return cell.strip(">≥=+ "), ""
    return ("0", cell.lstrip("<≤= ")) if cell[:1] in ("<", "≤") else (cell, cell)
