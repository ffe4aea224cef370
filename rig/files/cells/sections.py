"""Sorts the rows under a header into data, summaries, notes, and the blocks that follow."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from rig.files.cells import kinds
from rig.files.cells.column import stems
from rig.files.cells.grid import Row
from rig.files.cells.header import SURE, Header, HeaderTest, read_header, width
from rig.files.cells.kinds import has_figure, has_number
from rig.files.cells.wording import english

_LEVEL_NAME = re.compile(r"(?i)min|max|med\b|std$")
_DATA_WORDS = ("failed", "censored", "cause", "other")
_GROUP_WORDS = ("condition", "product")
_NAMING = ("unit", "hours", "cycles", "date")


@dataclass
class Section:
    header: Header
    titles: list[Row]
    """Over it, the nearest last."""
    rows: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)


def sections(rows: Sequence[Row], at: int, test: HeaderTest) -> list[Section]:
    """`rows[at]` is the first header."""
    found: list[Section] = []
    titles = list(rows[:at])
    while at < len(rows):
        before = titles[-1] if titles else None
        header = read_header(rows[at], before, rows[at + 1] if at + 1 < len(rows) else None, test)
        first = at + 1 + (header.second is not None)
        at = _next_header(rows, first, rows[at], test)
        parts = list(_under_one_header(header, titles, rows[first:at], test, at < len(rows)))
        # What follows the last data is the title of the next block.
        titles = parts.pop().titles if at < len(rows) else []
        found += parts
    filled = [section for section in found if section.rows] or found[:1]
    for section in found:
        if not any(section is each for each in filled):
            filled[-1].skipped += section.skipped
    return filled


def _next_header(rows: Sequence[Row], first: int, header: Row, test: HeaderTest) -> int:
    lead = header.cells.index(header.filled[0])
    opener, cells = header.cells[lead].casefold(), tuple(map(str.casefold, header.cells))
    for index in range(first, len(rows)):
        row, before = rows[index], rows[index - 1]
        if row.cell(lead).casefold() == opener:
            if tuple(map(str.casefold, row.cells)) == cells or test.score(row.cells):
                return index
        elif before.line < row.line - 1 or before.cells.count("") >= len(before.cells) - 1:
            worded = not re.search(r"\d", row.filled[0]) and not kinds.is_summary(row.filled[0])
            if worded and len(row.filled) > 1 and test.score(row.cells) >= SURE:
                return index
    return len(rows)


def _under_one_header(
    header: Header, titles: list[Row], rows: Sequence[Row], test: HeaderTest, followed: bool
) -> Iterator[Section]:
    """If another header has `followed`, the last has only titles, which belong to that."""
    role_of = test.roles_of(header.names.cells)
    summaries = _summary_rows(rows, role_of)
    if sum(map(has_figure, rows[:100])) <= len(summaries):
        summaries = {i for i in summaries if not re.match("av|mean", english(rows[i].filled[0]))}
    statuses = [column for column, role in role_of.items() if role in ("failed", "censored")]
    last_data_line = next((row.line for row in reversed(rows) if _could_be_data(row, statuses)), 0)
    # Only these need a closer look, which keeps a million rows quick.
    notes = set(filter(kinds.is_note, {row.cells[0] for row in rows}))
    full = width(header.names)
    section, waiting = Section(header, titles), []
    for index, row in enumerate(rows):
        cells = row.cells
        note = cells[0] in notes and (not has_figure(row) or width(row) < full)
        if index in summaries:
            section.skipped.append(row)
        elif note or row.line > last_data_line or _is_title(row, statuses, full):
            waiting.append(row)
        else:
            if waiting:
                heads = any(map(_heads_a_block, waiting))
                if heads and section.rows:
                    yield section
                    section = Section(header, [])
                (section.titles if heads else section.skipped).extend(waiting)
                waiting = []
            section.rows.append(row)
    section.skipped += [] if followed else waiting
    yield section
    if followed:
        yield Section(header, waiting)


def _is_title(row: Row, statuses: list[int], full: int) -> bool:
    count = len(row.cells) - row.cells.count("")
    if count >= full > 2:
        return False
    first = row.filled[0]
    if count == 1:
        return not _could_be_data(row, statuses) or kinds.states_stress(first)
    if first[0].isdigit() and not kinds.states_stress(first):
        return False
    if not has_figure(row):
        stressed = kinds.states_stress(first if re.search(r"\d", first) else " ".join(row.filled))
        named = stressed or kinds.names_group(first) or kinds.labels_stress(first)
        return named and not any(row.cell(column) for column in statuses if column > 1)
    return count <= 3 and (kinds.labels_stress(first) or _counts_units(first))


def _counts_units(cell: str) -> bool:
    return bool(re.match(r"(number|no\.?) of |sample size|units tested", english(cell)))


def _heads_a_block(row: Row) -> bool:
    text = " ".join(row.filled)
    if re.match(r"#|//|\*|(notes?|comments?|remarks?)\b", english(text)):
        return False
    labelled = kinds.labels_stress(row.filled[0]) and has_number(row)
    return labelled or kinds.states_stress(text) or kinds.names_group(text)


def _could_be_data(row: Row, statuses: list[int]) -> bool:
    has_status = any(row.cells[column] for column in statuses if 0 < column < len(row.cells))
    return has_number(row) or has_status


def _summary_rows(rows: Sequence[Row], role_of: dict[int, str]) -> set[int]:
    found: set[int] = set()
    naming = {column for column, role in role_of.items() if role in _NAMING}
    for column in {0, 1} | naming:
        if role_of.get(column) in _DATA_WORDS:
            continue
        cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
        distinct = set(cells)
        words = {cell for cell in distinct if not cell[:1].isdigit() and kinds.is_summary(cell)}
        # N counts the units, unless they are lettered or it stands for "no".
        if column in naming and not distinct & {"M", "m"}:
            words |= distinct & {"N", "n"}
        marked = [index for index, cell in enumerate(cells) if cell in words] if words else []
        if role_of.get(column) in _GROUP_WORDS and all(map(_LEVEL_NAME.match, words)):
            # A condition may be called Max, but then its rows are complete.
            marked = [index for index in marked if not all(rows[index].cells[:2])]
        found.update(marked)
    return found


def is_remarkable(cell: str, column: int, header: Row, role_of: dict[int, str]) -> bool:
    """Whether a row with this stem would need the closer look that `sections` gives."""
    if cell.casefold() == stems([header.cell(column)])[0].casefold() != "":
        return True
    naming = column < 2 or role_of.get(column) in _NAMING
    if not naming or (role_of.get(column) in _DATA_WORDS and column):
        return False
    if cell in ("N", "n") or kinds.is_summary(cell):
        return True
    return column == 0 and (kinds.is_note(cell) or kinds.labels_stress(cell))
