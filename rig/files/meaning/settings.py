"""The condition that its titles, or its sheet's name, give each block."""

import re
from dataclasses import dataclass, field

from rig.files.cells import kinds
from rig.files.cells.records import Block
from rig.files.cells.wording import english
from rig.files.meaning import titles
from rig.files.meaning.roles import leaves_out
from rig.files.meaning.titles import STRESS_SYMBOLS
from rig.files.meaning.wanted import Wanted

_TITLE_ROWS = 60
_SAME_SHARE = 0.06  # a title may have the measured value, and the sheet the nominal one
_CONTINUED = re.compile(r"(?i)\W*\b(cont(inued|'?d|\.)|fortsetzung|page \d).*|\W*续.*")
_ONLY_A_NUMBERING = re.compile(r"(table|test|run)\b")


@dataclass
class Setting:
    stated: dict[str, float] = field(default_factory=dict)
    """By role, for those that the table has no column of."""
    label: str = ""
    """Where nothing else tells it from the other blocks."""
    warnings: list[str] = field(default_factory=list)


def heading(block: Block) -> str:
    """The title that is most likely its own."""
    texts = [_CONTINUED.sub("", " ".join(row.filled)) for row in block.titles[::-1][:_TITLE_ROWS]]
    groups = [text for text in texts if kinds.names_group(text)]
    worded = [text for text in texts if re.search(r"[^\W\d]", text) and not kinds.is_note(text)]
    stressed = [text for text in texts if kinds.states_stress(text)]
    return next(iter(groups + worded + stressed), block.sheet)[:200]


def settings_of(blocks: list[Block], chosen: list[int], wanted: Wanted) -> list[Setting]:
    settings = [_own(block, wanted) for block in blocks]
    for sheet in dict.fromkeys(block.sheet for block in blocks):
        own = [index for index, block in enumerate(blocks) if block.sheet == sheet]
        _hand_down([blocks[index] for index in own], [settings[index] for index in own])
    blocks, settings = [blocks[i] for i in chosen], [settings[i] for i in chosen]
    for block, setting in zip(blocks, settings, strict=True):
        for role in _not_from_titles(block, wanted):
            setting.stated.pop(role, None)
    if len(blocks) > 1:
        _tell_apart(blocks, settings, wanted)
    return settings


def _not_from_titles(block: Block, wanted: Wanted) -> set[str]:
    turned_off = {role for role, header in wanted.mapped.items() if leaves_out(header)}
    return {*wanted.roles_of(block.table.names).values(), *turned_off}


def _own(block: Block, wanted: Wanted) -> Setting:
    setting = Setting(titles.of_calculator(block.titles))
    if setting.stated:
        setting.warnings.append(
            "the four numbers over each table were taken for °C, mA, units tested and failures, "
            "as in PNNL's TM-21 calculator. To leave one out, pass --column current_a=none."
        )
        return setting
    rows = [list(titles.texts_of(titles.rejoined(row))) for row in block.titles[-_TITLE_ROWS:]]
    beside = [text for row in block.margin[:_TITLE_ROWS] for text in titles.texts_of(row)]
    stated = titles.stated_in(beside) | titles.stated_in(text for row in rows for text in row)
    # The file's own title may list every temperature, and the nearest has this table's.
    nearest = next((found for row in rows[::-1] if (found := titles.stated_in(row))), {})
    if any(kinds.names_group(" ".join(row)) for row in rows) or len(rows) > 1:
        stated |= {role: it for role, it in nearest.items() if stated[role] is None}
    doubted = {role for role, value in stated.items() if value is None}
    for role, value in titles.stresses_in(block.sheet).items():
        if (titled := stated.get(role)) is None:
            stated[role] = value
            doubted.discard(role)
        elif abs(titled - value) > _SAME_SHARE * abs(value):
            stated[role] = None
            doubted.add(role)
    for role in sorted((doubted & STRESS_SYMBOLS.keys()) - _not_from_titles(block, wanted)):
        setting.warnings.append(
            f"the titles give more than one {role}, so none was taken. Add a column for it."
        )
    setting.stated = {role: value for role, value in stated.items() if value is not None}
    return setting


def _hand_down(blocks: list[Block], settings: list[Setting]) -> None:
    """What only the top of a sheet says holds for all of it."""
    first, *later = settings
    last_title = titles.texts_of(blocks[0].titles[-1]) if blocks[0].titles else ()
    nearest = titles.stated_in(last_title)
    common = {
        role: v for role, v in first.stated.items() if all(role not in s.stated for s in later)
    }
    for index, setting in enumerate(later, 1):
        if not _CONTINUED.sub("", "".join("".join(row.cells) for row in blocks[index].titles)):
            setting.stated = settings[index - 1].stated | setting.stated
        own = STRESS_SYMBOLS.keys() & setting.stated.keys()
        setting.stated |= {role: v for role, v in common.items() if own or role not in nearest}


def _tell_apart(blocks: list[Block], settings: list[Setting], wanted: Wanted) -> None:
    columns = [set(wanted.roles_of(block.table.names).values()) for block in blocks]
    names = [heading(block) for block in blocks]
    for index in range(1, len(blocks)):
        names[index] = names[index] or names[index - 1]
    lost = False
    for role in STRESS_SYMBOLS:
        has = [role in it.stated or role in own for it, own in zip(settings, columns, strict=True)]
        if any(has) and not all(has) and role not in set().union(*columns):
            lost = True
            settings[has.index(False)].warnings.append(
                f"this table's title gives no {role}, so none was taken from the others' either."
            )
            for setting in settings:
                setting.stated.pop(role, None)
    if all({"temperature_c", "condition", "product"} & own for own in columns):
        return
    stresses = [titles.spoken(setting.stated) for setting in settings]
    if len(set(stresses)) == len(stresses) and not lost:
        return
    if len({block.sheet for block in blocks}) == len(blocks) > len(set(names)):
        names = [block.sheet for block in blocks]
    groups = [kinds.names_group(it) and not _ONLY_A_NUMBERING.match(english(it)) for it in names]
    # Under one stress, "Table 2" goes on where "Table 1" ended.
    if len(set(names)) > 1 and (lost or not all(stresses) or all(groups)):
        for number, (setting, name) in enumerate(zip(settings, names, strict=True), 1):
            setting.label = name or f"table {number}"
