"""Tables that stand side by side, or lie on their side."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from rig.files.cells.grid import Row
from rig.files.cells.header import HeaderTest, width
from rig.files.cells.wording import english

_KEYS = {"hours", "cycles", "date", "unit"}
_OUTCOMES = {"failed", "censored", "failures"}
_MOST_ROWS_ON_ITS_SIDE = 12


class Strip(NamedTuple):
    rows: Sequence[Row]
    header_index: int


def starts_of_tables(header: Row, test: HeaderTest) -> list[int]:
    """The columns at which the header begins again. Empty if it does not."""
    # pandas calls the second "Hours" "Hours.1".
    names = [re.sub(r"(?<=\D)\.\d+$", "", english(cell)) for cell in header.cells]
    places: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        places.setdefault(name, []).append(column)
    repeated = [found for name, found in places.items() if name and len(found) > 1]
    roles = test.roles_of(names) if repeated else {}
    keys = [found for found in repeated if roles.get(found[0]) in _KEYS]
    starts = next((found for found in repeated if keys and len(found) == len(keys[0])), [])
    return starts if all(b - a > 1 for a, b in pairwise([*starts, width(header)])) else []


def strips(rows: Sequence[Row], header: Row, starts: list[int]) -> Iterator[Strip]:
    """Columns that adjoin the first table on its left belong to all of them."""
    shared = starts[0] if all(header.cells[: starts[0]]) else 0
    for first, end in pairwise([*starts, max(len(row.cells) for row in rows)]):
        cut = [
            Row(row.line, tuple(map(row.cell, (*range(shared), *range(first, end)))))
            for row in rows
            if any(row.cells[first:end])
        ]
        yield Strip(cut, [row.line for row in cut].index(header.line))


def margin(rows: Sequence[Row], header: Row, starts: list[int]) -> list[Row]:
    """What is written to the left of them all, as a calculator has its test's details."""
    if all(header.cells[: starts[0]]):
        return []
    return [Row(row.line, row.cells[: starts[0]]) for row in rows if any(row.cells[: starts[0]])]


def turned(rows: Sequence[Row], at: int, test: HeaderTest) -> Strip | None:
    """Lives with their names down the first column, and a column for each unit or read-out."""
    if len(rows) > at + _MOST_ROWS_ON_ITS_SIDE or test.roles_of(rows[at].cells[1:]):
        return None
    roles = [test.roles_of(row.cells[:1]).get(0) if width(row) > 2 else None for row in rows]
    first = end = at
    while first and roles[first - 1]:
        first -= 1
    while end < len(rows) and roles[end]:
        end += 1
    if not _OUTCOMES.intersection(roles[first:end]) or end - first < 2:
        return None
    columns = range(max(map(width, rows[first:end])))
    cells = [tuple(row.cell(column) for row in rows[first:end]) for column in columns]
    own = [Row(rows[at].line, each) for each in cells if any(each)]
    return Strip([*rows[:first], *own], first)
