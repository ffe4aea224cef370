"""PicoLog 6, whose time column has no name."""

import re
from itertools import chain

from rig.files.cells.grid import Grid, Row
from rig.files.cells.loggers import Export

_SEARCH_ROWS = 10
_CHANNEL = re.compile(r"(?i).* (?:last|ave\.|min\.|max\.) ?\((.*)\)")


def find(grid: Grid, top: list[Row]) -> Export | None:
    for index, row in enumerate(top[:_SEARCH_ROWS]):
        if not row.cells[0] and all(_CHANNEL.fullmatch(cell) for cell in row.cells if cell):
            header = Row(row.line, ("Time", *row.cells[1:]))
            return Export("PicoLog", header, (), chain(top[index + 1 :], grid.rows))
    return None
