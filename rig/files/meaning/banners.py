"""Splits a table whose columns stand under several conditions into a block for each."""

import re
from dataclasses import replace

from rig.errors import InputError
from rig.files.cells import kinds
from rig.files.cells.grid import Row
from rig.files.cells.records import Block
from rig.files.meaning.outsiders import is_statistic
from rig.files.meaning.points import read_points
from rig.files.meaning.roles import find_header
from rig.files.meaning.titles import spoken, stresses_in, texts_of, without_stresses
from rig.files.meaning.wanted import Wanted

_BANNER_ROWS = 6
_TIMES = {"hours", "cycles", "date"}
_SHARED = {*_TIMES, "unit"}


def by_columns(block: Block, wanted: Wanted) -> list[Block]:
    table = block.table
    rows = [row for row in block.titles[-_BANNER_ROWS:] if row.cells != block.above]
    rows += [Row(table.header_line, block.above)] if block.above else []
    spread = {row: cells for row in rows if (cells := _spread(row, len(table.names)))}
    names, own = _own_conditions(block, wanted)
    if not (spread or own):
        return [block]

    roles = wanted.roles_of(names)
    once = [c for c, role in roles.items() if role in _SHARED and names.count(names[c]) == 1]
    groups: dict[tuple[str, ...], list[int]] = {}
    for column in range(len(names)):
        texts = [*(cells[column] for cells in spread.values()), own.get(column, "")]
        groups.setdefault(() if column in once or not any(texts) else tuple(texts), []).append(
            column
        )
    shared = groups.pop((), [])
    points = read_points(names)
    lone = any(len(points.keys() & set(columns)) == 1 for columns in groups.values())
    if lone and not {roles.get(column) for column in shared} & _TIMES:
        return [block]  # it only happens to stand over the read points
    for column in shared:
        name = names[column]
        aside = (
            is_statistic(name) or re.fullmatch(r"L\d0", name) or name.casefold() in wanted.choices
        )
        figure = kinds.has_figure(Row(0, (table.rows[0].cell(column),)))
        if column and column not in roles and figure and not aside:
            message = (
                f"no title says which condition {names[column]!r} belongs to. Put each title over "
                "the first of its columns."
            )
            raise InputError(table.at_header(message))
    common = tuple(row for row in block.titles if row.cells not in {it.cells for it in spread})
    blocks = []
    for heads, columns in groups.items():
        kept = sorted(shared + columns)
        titles = (*common, Row(table.header_line, tuple(filter(None, heads))))
        filled = [row for row in table.rows if any(row.cells[column] for column in columns)]
        part = replace(
            table,
            names=_named([names[column] for column in kept], [it in columns for it in kept]),
            units=tuple(table.units[column] for column in kept),
            rows=[Row(row.line, tuple(row.cells[column] for column in kept)) for row in filled],
        )
        above = () if any(it.cells == block.above for it in spread) else block.above
        above = tuple(Row(0, above).cell(column) for column in kept)
        blocks += [block._replace(table=part, titles=titles, above=above)] if filled else []
    return blocks or [block]


def _spread(row: Row, width: int) -> list[str] | None:
    """Each column's title, if the row has several. A merged cell has its text on the left."""
    places = [index for index, cell in enumerate(row.cells) if cell]
    texts = dict(zip(places, texts_of(row), strict=True))
    heads = {i: t for i, t in texts.items() if stresses_in(t) or kinds.names_group(t)}
    # "85 °C" beside "350 mA" is one condition.
    sorts = [frozenset(stresses_in(text)) for text in dict.fromkeys(heads.values())]
    if len(set(sorts)) != 1 or len(sorts) < 2 or len(heads) < len(places) - 1:
        return None
    if len({re.sub(r"[\d.,]+|\b[A-Z]\b", "", text) for text in heads.values()}) > 1:
        return None
    return [
        heads.get(max((i for i in heads if i <= column), default=-1), "") for column in range(width)
    ]


def _own_conditions(block: Block, wanted: Wanted) -> tuple[list[str], dict[int, str]]:
    """The names without the stresses that they state, and those stresses."""
    names = list(block.table.names)
    stated = {i: spoken(found) for i, name in enumerate(names) if (found := stresses_in(name))}
    bare = [without_stresses(name) if i in stated else name for i, name in enumerate(names)]
    several = len(set(stated.values())) > 1 or any(not bare[index] for index in stated)
    chosen = any(find_header(names, header) in stated for header in wanted.mapped.values())
    if not several or chosen or any(wanted.roles_of(bare).get(i) == "other" for i in stated):
        return names, {}
    return bare, stated


def _named(names: list[str], own: list[bool]) -> tuple[str, ...]:
    """Columns that had only their condition for a name are its readings."""
    mine = [name for name, is_own in zip(names, own, strict=True) if is_own]
    if len(mine) == 1:
        return tuple(name or "value" if it else name for name, it in zip(names, own, strict=True))
    if len(set(mine)) > 1 or read_points(mine):
        return tuple(names)
    return tuple(f"S{sum(own[: i + 1])}" if own[i] else name for i, name in enumerate(names))
