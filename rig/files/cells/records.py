"""Finds a table of test results, in which any cell may be empty, among titles and summaries."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.source import at_line, quoted, read_bytes
from rig.files.cells.table import HEADER_SEARCH_ROWS, UNIT, Table, assemble, grids_of, no_header
from rig.files.meaning.roles import Role, assign
from rig.files.meaning.units import READING, TIME

SURE = 2.0  # a header's score from which no other separator or sheet is tried
STARTS_AS_NUMBER = re.compile(r"[-+−–<>≤≥(]?=? ?[.,]?\d")
SUMMARY = re.compile(
    r"(?i)((group|overall|grand|sample) )?(average|avg|ave|mean|median|med|min(imum)?|max(imum)?"
    r"|st(an)?d?(ard)?[ ._]*dev(iation)?|std|sd|sigma|σ|variance|range|(sub)?totals?|sum|count"
    r"|mittelwert|summe|gesamt|moyenne)\.?( (value|maintenance|flux|of .*|\d.*[c%]))?( ?[(\[].*)?:?"
)
_NOTE = re.compile(
    r"(?i)(#(?!\s?\d+$|n/a)|//|\*|(notes?|source|exported|generated|printed|created|operator"
    r"|end of|page|tested by|comments?|remarks?)\b|[^:]*[^\d:]:(\s|$))"
)
_STRESS = re.compile(r"(?i)\d\s*(°|º|℃|deg|[cf]\b|ma\b|%\s*rh)")
_LEVEL_NAME = re.compile(r"(?i)min|max|med\b|std$")
_ROWS_AFTER_HEADER = 40  # searched for a better one
_DATA_WORDS = ("failed", "censored", "cause", "other")
_GROUP_WORDS = ("condition", "product")


class Wanted(NamedTuple):
    """`score` is 0 for a row that is no header."""

    roles: Mapping[str, Role]
    mapped: Mapping[str, str]
    score: Callable[[Sequence[str]], float]
    description: str
    remedy: str


class _Found(NamedTuple):
    score: float
    grid: Grid
    top: list[Row]
    header_index: int


def read_records(path: Path, wanted: Wanted) -> tuple[Table, tuple[str, ...]]:
    """The table under the likeliest header, and the cells of the row above that header."""
    best: _Found | None = None
    problem: InputError | None = None
    widest: Row | None = None
    for grid in grids_of(read_bytes(path), str(path)):
        try:
            top = list(islice(grid.rows, HEADER_SEARCH_ROWS))
        except InputError as error:
            # Quotes can look unbalanced merely because this is the wrong separator.
            problem = error
            continue
        widest = max([widest, *top] if widest else top, key=_width, default=None)
        score, index = _likeliest_header(top, wanted)
        if score > (best.score if best else 0):
            best = _Found(score, grid, top, index)
        if score >= SURE:
            break
    if best is None:
        raise problem or no_header(str(path), wanted.description, wanted.remedy, widest)
    _, grid, top, index = best
    header = top[index]
    above = top[index - 1].cells if index and top[index - 1].line == header.line - 1 else ()
    below = chain(top[index + 1 :], grid.rows)
    return _sorted_rows(grid, header, above, below, wanted), above


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _has_number(row: Row) -> bool:
    return any(map(STARTS_AS_NUMBER.match, row.cells))


def _likeliest_header(top: list[Row], wanted: Wanted) -> tuple[float, int]:
    best, best_index = 0.0, 0
    for index, row in enumerate(top):
        if best and index > best_index + _ROWS_AFTER_HEADER:
            break
        if best and _width(row) <= _width(top[best_index]):
            # Rising readings can look like read points, but not with a word in front.
            unnamed = not row.cells[0][:1].isalpha()
            if (unnamed and _has_number(row)) or (index == best_index + 1 and _is_units(row)):
                continue
        if (score := wanted.score(row.cells)) > best:
            best, best_index = score, index
    return best, best_index


def _is_units(row: Row) -> bool:
    return not _has_number(row) and all(
        UNIT.fullmatch(cell) or cell.casefold() in TIME | READING for cell in row.cells if cell
    )


def _sorted_rows(
    grid: Grid, header: Row, above: tuple[str, ...], below: Iterator[Row], wanted: Wanted
) -> Table:
    rows = list(below)
    units = rows.pop(0).cells if rows and _is_units(rows[0]) else ()
    repeated = {tuple(map(str.casefold, cells)) for cells in (header.cells, units)}
    if _has_number(header) and sum(map(bool, above)) > 1:
        # Names merged over two rows of headers stand in the upper one.
        upper = chain(above, [""] * len(header.cells))
        header = Row(header.line, tuple(map(lambda own, over: own or over, header.cells, upper)))
    found = assign(header.cells, wanted.roles, wanted.mapped)
    role_of = {match.column: name for name, matches in found.items() for match in matches}
    summaries = _summary_rows(rows, role_of)
    if len(summaries) == len(rows):
        summaries = {i for i in summaries if not re.match("(?i)av|mean", rows[i].cells[0])}

    statuses = [column for column, role in role_of.items() if role in ("failed", "censored")]
    last_data_line = next((row.line for row in reversed(rows) if _could_be_data(row, statuses)), 0)
    # Only these need a closer look, which keeps a million rows quick.
    openers = {row.cells[0] for row in rows}
    notes = {cell for cell in openers if _NOTE.match(cell)}
    headings = {cell for cell in openers if any(cell.casefold() in r[:1] for r in repeated)}
    data: list[Row] = []
    skipped: list[Row] = []
    title: Row | None = None
    for index, row in enumerate(rows):
        cells = row.cells
        if cells[0] in headings and tuple(map(str.casefold, cells)) in repeated:
            if title and data and not {"temperature_c", *_GROUP_WORDS} & found.keys():
                raise _sections(grid, title)
        elif cells[0] and cells[0] == header.cells[0] and _has_number(header) and data:
            raise _sections(grid, row)
        elif index in summaries or row.line > last_data_line:
            pass
        elif cells[0] in notes and (not _has_number(row) or _width(row) < _width(header)):
            title = row
        elif len(cells) - cells.count("") > 1 or (
            _could_be_data(row, statuses) and not _STRESS.search(" ".join(cells))
        ):
            data.append(row)
            title = None
            continue
        elif data and _STRESS.search(" ".join(cells)):
            raise _sections(grid, row)
        else:
            title = row
        skipped.append(row)
    return assemble(grid, header, units, data, skipped)


def _could_be_data(row: Row, statuses: list[int]) -> bool:
    has_status = any(row.cells[column] for column in statuses if 0 < column < len(row.cells))
    return _has_number(row) or has_status


def _summary_rows(rows: list[Row], role_of: dict[int, str]) -> set[int]:
    found: set[int] = set()
    naming = {i for i, role in role_of.items() if role in ("unit", "hours", "cycles", "date")}
    for column in {0, 1} | naming:
        if role_of.get(column) in _DATA_WORDS:
            continue
        cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
        distinct = set(cells)
        words = set(filter(SUMMARY.fullmatch, distinct))
        # N counts the units, unless they are lettered or it stands for "no".
        if column in naming and not distinct & {"M", "m"}:
            words |= distinct & {"N", "n"}
        marked = [index for index, cell in enumerate(cells) if cell in words] if words else []
        if role_of.get(column) in _GROUP_WORDS and all(map(_LEVEL_NAME.match, words)):
            # A condition may be called Max, but then its rows are complete.
            marked = [index for index in marked if not all(rows[index].cells[:2])]
        found.update(marked)
    return found


def _sections(grid: Grid, title: Row) -> InputError:
    message = (
        f"{quoted(' '.join(title.cells).strip())} seems to begin another table. Make it one table "
        "with a column for the condition or the temperature, or give each its own file."
    )
    return InputError(at_line(grid.source, title.line, message))
