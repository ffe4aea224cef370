"""Which of a file's tables are read, and under which condition each was taken."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rig.errors import InputError
from rig.files.cells import kinds
from rig.files.cells.records import Block, Page, blocks_of, find_pages
from rig.files.cells.source import quoted
from rig.files.cells.wording import english
from rig.files.meaning import titles
from rig.files.meaning.banners import by_columns
from rig.files.meaning.points import read_points
from rig.files.meaning.ranges import with_ranges_split
from rig.files.meaning.read_as import named, some
from rig.files.meaning.roles import leaves_out
from rig.files.meaning.settings import Setting, heading, settings_of
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.wanted import Wanted

_TIMES = {"hours", "cycles", "date", "lower", "upper"}
_OUTCOMES = {"failed", "censored", "failures"}
_CONDITIONS = {*titles.STRESS_SYMBOLS, "condition", "product"}


def open_sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """One for each block that belongs to the test."""
    found, notes = _find(path, wanted, join_sheets=True)
    blocks = [with_ranges_split(it, wanted) for block in found for it in by_columns(block, wanted)]
    chosen = _asked_for(blocks, wanted) or _of_one_kind(blocks, wanted)
    settings = settings_of(blocks, chosen, wanted)
    sheets = [Sheet(blocks[i], wanted, it) for i, it in zip(chosen, settings, strict=True)]
    if left := [_called(blocks, index) for index in range(len(blocks)) if index not in chosen]:
        sheets[0].left_out += left
        if not wanted.setting("table"):
            sheets[0].warn(f"left out {some(left)}. To read one, pass --column table=NUMBER.")
    _finish(sheets, notes, wanted)
    return sheets


def open_sheet(path: Path, wanted: Wanted) -> Sheet:
    """For callers that take no condition from a title. Like tables are read as one."""
    blocks, notes = _find(path, wanted, join_sheets=False)
    first, *more = [blocks[index] for index in _asked_for(blocks, wanted)] or blocks
    table = first.table
    for block in more:
        grouped = _CONDITIONS.intersection(wanted.roles_of(table.names).values())
        stressed = any(kinds.states_stress(" ".join(row.cells)) for row in block.titles)
        if block.table.names != table.names or (stressed and not grouped):
            listed = some([_called(blocks, index) for index in range(len(blocks))])
            message = f"another table begins. Join them, or pass --column table=NUMBER: {listed}."
            raise InputError(block.table.at_header(message))
        rows, warnings = [*table.rows, *block.table.rows], table.warnings + block.table.warnings
        table = replace(table, rows=rows, warnings=warnings)
    sheet = Sheet(first._replace(table=table), wanted, Setting())
    _finish([sheet], notes, wanted)
    return sheet


def _finish(sheets: list[Sheet], unread: list[str], wanted: Wanted) -> None:
    for name in wanted.choices:
        if not any(sheet.knows(name) for sheet in sheets):
            raise wanted.no_such_name(name)
    sheets[0].left_out += [f"sheet {quoted(name)}" for name in unread]
    if unread and not wanted.setting("table"):
        used = (
            "this sheet was" if len({it.block.sheet for it in sheets}) == 1 else "some sheets were"
        )
        sheets[0].warnings.insert(
            0,
            f"{sheets[0].table.source}: only {used} used, not {named(unread)}. "
            "To read another, pass --column table=SHEET.",
        )


def _find(path: Path, wanted: Wanted, *, join_sheets: bool) -> tuple[list[Block], list[str]]:
    """Also gives the sheets that were not read."""
    test = wanted.header_test
    pages, names = find_pages(path, test)
    asked = [part.strip().casefold() for part in (wanted.setting("table") or "").split(",")]
    if by_name := [page for page in pages if page.grid.sheet.casefold() in filter(None, asked)]:
        pages = by_name
    else:
        pages = _belonging_together(pages, wanted) if join_sheets else pages[:1]
    read = {page.grid.sheet for page in pages}
    blocks = [block for page in pages for block in blocks_of(page, test)]
    return blocks, [name for name in names if name not in read]


def _belonging_together(pages: list[Page], wanted: Wanted) -> list[Page]:
    """Sheets of one shape that each have a condition of their own. Others may be copies."""
    shape = _shape(pages[0].header.cells, wanted)
    alike = [page for page in pages if _shape(page.header.cells, wanted) == shape]
    marked = {page.grid.sheet: mark for page in alike if (mark := _mark(page, wanted))}
    if len(set(marked.values())) < 2:
        return pages[:1]
    return [page for page in alike if page.grid.sheet in marked]


def _mark(page: Page, wanted: Wanted) -> object:
    name, at = page.grid.sheet, page.header_index
    texts = [
        name,
        *(text for row in page.top[max(at - 20, 0) : at] for text in titles.texts_of(row)),
    ]
    stated = [sorted(titles.stresses_in(text).items()) for text in texts]
    columns = [c for c, role in wanted.roles_of(page.header.cells).items() if role in _CONDITIONS]
    first = next((row for row in page.top[at + 1 :] if kinds.has_figure(row)), page.header)
    own = name if kinds.names_group(name) or name.isdigit() else ""
    parts = (own, *(str(each) for each in stated if each), *map(first.cell, columns))
    return parts if any(parts) else None


def _shape(names: Sequence[str], wanted: Wanted) -> tuple[bool, bool, bool]:
    roles = set(wanted.roles_of(names).values())
    wide = bool(read_points(names)) and ("unit" in roles or not roles & _TIMES)
    return wide, not wide and bool(roles & _TIMES), not wide and bool(roles & _OUTCOMES)


def _asked_for(blocks: list[Block], wanted: Wanted) -> list[int]:
    chosen: set[int] = set()
    for part in filter(None, map(str.strip, (wanted.setting("table") or "").split(","))):
        word = re.compile(rf"(?<![\w.]){re.escape(english(part))}(?![\d.])")
        found = [i for i, it in enumerate(blocks) if it.sheet.casefold() == part.casefold()]
        if not found and part.isdecimal() and 0 < int(part) <= len(blocks):
            found = [int(part) - 1]
        found = found or [i for i, it in enumerate(blocks) if word.search(english(heading(it)))]
        if not found:
            listed = some([_called(blocks, index) for index in range(len(blocks))])
            raise InputError(f"--column table: there is no table {part!r}; there is {listed}.")
        chosen.update(found)
    return sorted(chosen)


def _of_one_kind(blocks: list[Block], wanted: Wanted) -> list[int]:
    """A report goes on to colour and voltage, and to summaries that have another shape."""
    quantities = [_quantity(block, wanted) for block in blocks]
    quantity = None if None in quantities else quantities[0]
    same = [index for index, each in enumerate(quantities) if each == quantity]
    shapes = [_shape(block.table.names, wanted) for block in blocks]
    return [index for index in same if shapes[index] == shapes[same[0]]]


def _quantity(block: Block, wanted: Wanted) -> str | None:
    names = block.table.names
    own = [names[column] for column, role in wanted.roles_of(names).items() if role == "value"]
    own += names[1:] if len(names) == 2 else []
    near = [" ".join(block.above), *(" ".join(row.cells) for row in block.titles[:-4:-1])]
    if leaves_out(wanted.mapped.get("value", "none")):
        for text in (" ".join(own), names[0], *near, block.sheet):
            if titles.names_light(text) or titles.other_quantity(text):
                return titles.other_quantity(text)
    return None


def _called(blocks: list[Block], index: int) -> str:
    block = blocks[index]
    title = heading(block)
    return f"table {index + 1} ({quoted(title) if title else f'line {block.table.header_line}'})"
