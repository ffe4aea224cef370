"""Finds the header of a table of results, which may take two rows."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from rig.files.cells.grid import Row
from rig.files.cells.kinds import STARTS_AS_NUMBER, has_figure, has_number, states_stress
from rig.files.cells.table import UNIT
from rig.files.cells.wording import english

SURE = 2.0  # a header's score from which no other separator is tried
_SEPARATOR = re.compile("[,;\t|]")
_ROWS_THAT_PROVE_IT = 8
_ROWS_AFTER_HEADER = 40  # searched for a better one


class HeaderTest(NamedTuple):
    """How the caller knows its table. `score` is 0 for a row that is no header."""

    score: Callable[[Sequence[str]], float]
    roles_of: Callable[[Sequence[str]], dict[int, str]]
    unit_words: Collection[str]
    description: str
    remedy: str


class Header(NamedTuple):
    names: Row
    units: tuple[str, ...] = ()
    above: tuple[str, ...] = ()
    """The row over the names, where a merged cell may say more about them."""
    second: Row | None = None
    """The row of the file that it took besides its first."""


def width(row: Row) -> int:
    return max((index for index, cell in enumerate(row.cells) if cell), default=-1) + 1


def filled_from_the_left(cells: Sequence[str]) -> list[str]:
    """A merged cell has its text in its first column."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def likeliest(top: Sequence[Row], test: HeaderTest) -> tuple[float, int]:
    best, best_index = 0.0, 0
    for index, row in enumerate(top):
        if best and index > best_index + _ROWS_AFTER_HEADER:
            break
        proven = best >= SURE and index == best_index + _ROWS_THAT_PROVE_IT
        if proven and _are_data(top[best_index + 1 : index]):
            break
        if len(row.cells) == 1 and _SEPARATOR.search(row.cells[0]):
            continue  # split at the wrong one
        if best and width(row) <= width(top[best_index]):
            # Rising readings can look like read points, but not with a word in front.
            unnamed = not row.cells[0][:1].isalpha()
            weak = best < SURE and has_number(top[best_index])
            units = index == best_index + 1 and not weak and _is_units(row, test)
            if (unnamed and has_number(row)) or units:
                continue
        score = test.score(row.cells) or test.score(_until_it_repeats(row))
        among_data = score < SURE and index > 2 and _are_data(top[index - 3 : index + 1])
        if score > best and not among_data:
            best, best_index = score, index
    for index, row in enumerate(top[: best_index - 1] if best_index else ()):
        # A later block may have more columns than the first.
        alike = row.filled[0] == top[best_index].filled[0] and len(row.filled) > 1
        if alike and best >= SURE and test.score(row.cells) >= SURE:
            return best, index
    return best, best_index


def _are_data(rows: Sequence[Row]) -> bool:
    return all(len(row.filled) == len(rows[0].filled) > 2 and has_figure(row) for row in rows)


def _until_it_repeats(row: Row) -> tuple[str, ...]:
    """The first of several headers side by side."""
    first = row.cells.index(row.filled[0])
    again = row.cells.count(row.filled[0]) > 1 and not STARTS_AS_NUMBER.match(row.cells[0])
    return row.cells[: row.cells.index(row.filled[0], first + 1)] if again else ("",)


def read_header(row: Row, before: Row | None, after: Row | None, test: HeaderTest) -> Header:
    above = before.cells if before and before.line == row.line - 1 else ()
    if has_number(row) and sum(map(bool, above)) > 1:
        # Names merged over two rows of headers stand in the upper one.
        upper = Row(0, above)
        row = Row(row.line, tuple(own or upper.cell(i) for i, own in enumerate(row.cells)))
    if after is None or has_figure(after):
        return Header(row, (), above)
    columns = range(max(len(row.cells), width(after)))
    under_blank = [after.cell(i) for i in columns if not row.cell(i) and after.cell(i)]
    if _is_units(after, test) and len(under_blank) < 2 and not any(map(_is_name, under_blank)):
        return Header(row, after.cells, above, after)
    first = row.cells.index(row.filled[0])
    if len(after.filled) < 2 or not (under_blank or not after.cell(first) or _has_twins(row)):
        return Header(row, (), above)
    if not has_figure(row):
        names = tuple(
            row.cell(i) if i == first or not after.cell(i) else after.cell(i) for i in columns
        )
        units = ("",) * first + (after.cell(first),)
        return Header(Row(row.line, names), units, row.cells, after)
    # Read points, with what was read at each below them.
    points = filled_from_the_left([row.cell(i) for i in columns])
    if all(row.cell(i) or not STARTS_AS_NUMBER.match(points[i]) for i in range(width(after))):
        names = tuple(row.cell(i) or after.cell(i) for i in columns)
        units = tuple(row.cell(i) and after.cell(i) for i in columns)
        return Header(Row(row.line, names), units, above, after)
    names = tuple(
        f"{points[i]} {after.cell(i)}".strip() if after.cell(i) else row.cell(i) for i in columns
    )
    return Header(Row(row.line, names), (), above, after)


def _is_units(row: Row, test: HeaderTest) -> bool:
    return not has_number(row) and all(
        (UNIT.fullmatch(cell) and not states_stress(cell)) or english(cell) in test.unit_words
        for cell in row.filled
    )


def _is_name(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[a-z]\d*|n[or]\.?|id", cell)) or states_stress(cell)


def _has_twins(row: Row) -> bool:
    return len(set(row.filled)) < len(row.filled)
