"""Graphtec's GL loggers: amplifier settings, a row of names, and `NO., Time, ms` over the units."""

import re
from itertools import chain, pairwise

from rig.files.cells.grid import Grid, Row
from rig.files.cells.loggers import Export

_CHANNEL = re.compile(r"(?i)CH ?\d+(-\d+)?")
_PADDED_SIGN = re.compile(r"^([-+]) +")


def find(grid: Grid, top: list[Row]) -> Export | None:
    for index, (names, units) in enumerate(pairwise(top)):
        if units.cells[0].upper() != "NO." or units.cell(1).lower() != "time":
            continue
        is_graphtec = names.cell(2).lower() in ("ms", "us") or _CHANNEL.fullmatch(names.cell(2))
        if not is_graphtec or _CHANNEL.fullmatch(units.cell(3)):
            continue
        signals = {row.cells[0]: row.cell(1).strip('" ') for row in top[:index]}
        # The upper row is in the language of the logger's menus.
        header = ("Number", "Date&Time", *(_named(cell, signals) for cell in names.cells[2:]))
        rows = map(_closed_up, chain(top[index + 2 :], grid.rows))
        return Export("Graphtec", Row(names.line, header), ("", "", *units.cells[2:]), rows)
    return None


def _named(channel: str, signals: dict[str, str]) -> str:
    signal = signals.get(channel, "") if _CHANNEL.fullmatch(channel) else ""
    return f"{channel} {signal}" if signal and not _CHANNEL.fullmatch(signal) else channel


def _closed_up(row: Row) -> Row:
    """Readings may be padded to one width, as in `+ 25.3`."""
    if not any(" " in cell for cell in row.cells[2:]):
        return row
    return Row(row.line, tuple(_PADDED_SIGN.sub(r"\1", cell) for cell in row.cells))
