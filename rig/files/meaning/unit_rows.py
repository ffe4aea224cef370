"""Takes out the rows that are of no unit under test, before their cells are read as numbers."""

import re

import numpy as np

from rig.files.cells.source import quoted
from rig.files.cells.wording import english
from rig.files.meaning import outsiders
from rig.files.meaning.arrays import Flags
from rig.files.meaning.read_as import named, option
from rig.files.meaning.sheet import EMPTY, Sheet

_REFERENCE = re.compile(r"\b(ref(erence)?|control|unaged|not aged)\b")
_MOST_REMARKS = 2000


def leave_out_rows(sheet: Sheet) -> None:
    """Those that by their name, or the user's word, are of no unit under test."""
    choices, dropped = sheet.wanted.choices, np.zeros(sheet.size, dtype=bool)
    for column in sheet.naming_columns():
        cells = sheet.table.columns[column]
        names = [] if cells.decimals else cells.texts
        odd = [name for name in outsiders.by_name(names) if name.casefold() not in choices]
        if odd and _stand_apart(sheet, cells.where(odd.__contains__)):
            sheet.warn(f"{named(odd)} may not be under test; {option(odd[0], 'none')} drops one.")
        elif odd:
            sheet.leave_out_units(odd, "by the name, no unit under test")
            dropped |= cells.where(odd.__contains__)
        unwanted = [it for it in names if choices.get(it.casefold()) is False] if choices else []
        if unwanted:
            sheet.left_out += map(quoted, unwanted)
            dropped |= cells.where(unwanted.__contains__)
    for column in sheet.columns("other"):
        cells = sheet.table.columns[column]
        if not cells.decimals and len(cells.texts) < _MOST_REMARKS:
            marked = cells.where(lambda cell: _REFERENCE.search(english(cell))) & ~dropped
            for row in np.flatnonzero(marked)[:1].tolist():
                remark = quoted(sheet.table.rows[row].cells[column])
                message = (
                    f"this row was counted, though it says {remark}; --column UNIT=none drops one."
                )
                sheet.warnings.append(sheet.table.at_row(row, message))
    if dropped.all():
        raise sheet.refusal("--column leaves out every unit. Keep at least one.")
    if dropped.any():
        sheet.keep_rows(~dropped)


def _stand_apart(sheet: Sheet, rows: Flags) -> bool:
    """Controls that age under a condition of their own are one more group."""
    for role in ("temperature_c", "current_a", "condition"):
        for cells in (sheet.table.columns[column] for column in sheet.columns(role)):
            own = {cells.texts[code] for code in np.unique(cells.codes[rows])}
            others = {cells.texts[code] for code in np.unique(cells.codes[~rows])}
            if not (own & others or any(map(EMPTY.fullmatch, own))):
                return True
    return False
