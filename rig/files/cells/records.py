"""Finds the tables of test results in a file, among titles and summaries. Any cell may be empty."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError
from rig.files.cells import abreast, kinds
from rig.files.cells.bulk import Bulk
from rig.files.cells.delimited import rows_of
from rig.files.cells.grid import Grid, Row
from rig.files.cells.header import SURE, HeaderTest, likeliest, read_header, width
from rig.files.cells.sections import Section, is_remarkable, sections
from rig.files.cells.source import at_line, read_bytes
from rig.files.cells.table import HEADER_SEARCH_ROWS, Table, assemble, grids_of, no_header

MOST_BLOCKS = 200
_FOOTER_LINES = 50
_BULK_FROM_CHARACTERS = 300_000


class Block(NamedTuple):
    table: Table
    above: tuple[str, ...]
    """The cells right over the names."""
    titles: tuple[Row, ...]
    """Over it and in line with its columns, the nearest last."""
    sheet: str = ""
    margin: tuple[Row, ...] = ()
    """Text beside it, which holds for all blocks of its sheet."""
    skipped: tuple[Row, ...] = ()


class Page(NamedTuple):
    """A worksheet, or a text file, that has a header."""

    score: float
    grid: Grid
    top: list[Row]
    header_index: int

    @property
    def header(self) -> Row:
        return self.top[self.header_index]


def find_pages(path: Path, test: HeaderTest) -> tuple[list[Page], list[str]]:
    """The likeliest first. Also gives the names of all sheets."""
    pages: list[Page] = []
    problem: InputError | None = None
    seen: list[Row] = []
    sheets = []
    for grid in _with_spaces(grids_of(read_bytes(path), str(path)), pages):
        sheets += [grid.sheet] if grid.separator is None else []
        try:
            top = list(islice(grid.rows, HEADER_SEARCH_ROWS))
        except InputError as error:
            # Quotes can look unbalanced merely because this is the wrong separator.
            problem = error
            continue
        seen += top if grid.separator != " " else []
        score, index = likeliest(top, test)
        pages += [Page(score, grid, top, index)] if score else []
        if score >= SURE and grid.separator:
            break
    if not pages:
        widest = max(seen, key=width, default=None)
        raise problem or no_header(str(path), test.description, test.remedy, widest)
    best = max(pages, key=lambda page: min(page.score, SURE))
    return [best, *(page for page in pages if sheets and page is not best)], sheets


def _with_spaces(grids: Iterator[Grid], found: list[Page]) -> Iterator[Grid]:
    """As R writes a table. Spaces are tried only in text that has no other separator."""
    grid = None
    for grid in grids:
        yield grid
    if grid and grid.separator and not found and not re.search("[,;\t]", grid.text[:10_000]):
        yield replace(grid, separator=" ", rows=rows_of(grid.text, " ", grid.source))


def blocks_of(page: Page, test: HeaderTest) -> list[Block]:
    grid, at = replace(page.grid, warnings=()), page.header_index
    names = read_header(page.header, page.top[at - 1] if at else None, None, test).names
    starts = abreast.starts_of_tables(names, test)
    if not starts and (block := _in_bulk(page._replace(grid=grid), test)):
        return [block]
    rows = [*page.top, *grid.rows]
    strips = [abreast.turned(rows, at, test) or abreast.Strip(rows, at)]
    margin = tuple(abreast.margin(rows, names, starts)) if starts else ()
    if starts:
        strips = list(abreast.strips(rows, names, starts))
    found = [each for strip in strips for each in sections(*strip, test)]
    found = [section for section in found if section.rows] or found[:1]
    found = list(_without_page_breaks(found))
    if len(found) > MOST_BLOCKS:
        raise InputError(
            f"{grid.source}: holds over {MOST_BLOCKS} tables. Make it one, or split it."
        )
    return [_block(grid, each)._replace(margin=margin) for each in found]


def _without_page_breaks(found: list[Section]) -> Iterator[Section]:
    """A header that comes again with no title of its own goes on with the same table."""
    last = found[0]
    for section in found[1:]:
        same = _spelling(section) == _spelling(last)
        below = section.rows[0].line > last.rows[-1].line
        if same and below and not any(map(_is_a_heading, section.titles)):
            last.skipped += [*section.titles, section.header.names, *section.skipped]
            last.rows += section.rows
            continue
        yield last
        last = section
    yield last


def _spelling(section: Section) -> list[str]:
    return [cell.casefold() for cell in section.header.names.cells]


def _is_a_heading(row: Row) -> bool:
    text = " ".join(row.filled)
    return not kinds.is_note(text) or kinds.states_stress(text) or kinds.names_group(text)


def _block(grid: Grid, section: Section) -> Block:
    header = section.header
    table = assemble(grid, header.names, header.units, section.rows, section.skipped)
    unread = [row for row in section.titles if _is_like_data(row)]
    if len(unread) > 2:
        message = (
            f"the numbers from here to line {unread[-1].line} have no header and were not read."
        )
        warning = at_line(grid.source, unread[0].line, message)
        table = replace(table, warnings=(*table.warnings, warning))
    return Block(table, header.above, tuple(section.titles), grid.sheet, (), tuple(section.skipped))


def _is_like_data(row: Row) -> bool:
    return sum(bool(kinds.STARTS_AS_NUMBER.match(cell)) for cell in row.cells) > 2


def _in_bulk(page: Page, test: HeaderTest) -> Block | None:
    """None unless the file is long, and holds one table with nothing but data in it."""
    grid, top = page.grid, page.top
    if grid.separator == " " or not (grid.separator and len(grid.text) > _BULK_FROM_CHARACTERS):
        return None
    if grid.code_page_assumed or len(top) < HEADER_SEARCH_ROWS:
        return None
    head = sections(top, page.header_index, test)
    sample = head[0].rows
    if len(head) > 1 or not sample or top[-1].line - sample[0].line != len(sample) - 1:
        return None
    names = head[0].header.names
    if any(len(row.cells) != len(names.cells) for row in sample):
        return None
    data = grid.text.encode()
    start, end = 0, _end_of_data(data, grid, len(names.cells))
    for _ in range(sample[0].line - 1):
        start = data.index(b"\n", start) + 1
    roles = test.roles_of(names.cells)
    try:
        bulk = Bulk(memoryview(data)[start:end], grid.separator, sample)
    except ValueError:
        return None
    if len(bulk) < len(sample) or not bulk.is_plain(lambda i, c: is_remarkable(c, i, names, roles)):
        return None
    footer = rows_of(data[end:].decode(), grid.separator, grid.source, sample[0].line + len(bulk))
    whole = sections([*top, *footer], page.header_index, test)
    if len(whole) > 1 or len(whole[0].rows) > len(sample):
        return None
    block = _block(grid, whole[0])
    return block._replace(table=replace(block.table, rows=bulk))


def _end_of_data(data: bytes, grid: Grid, columns: int) -> int:
    """Where the last line ends that is as wide as the header and is no summary."""
    end = len(data)
    for _ in range(_FOOTER_LINES):
        start = data.rfind(b"\n", 0, end - 1) + 1
        for row in rows_of(data[start:end].decode(), grid.separator or "", grid.source):
            summary = any(map(kinds.is_summary, row.cells))
            if len(row.cells) == columns and kinds.has_number(row) and not summary:
                return end
        end = start
    return end
