"""The unit of a time: by the user's word, its header, a column beside it, or a title."""

import re
from collections.abc import Iterable

import numpy as np

from rig.errors import InputError
from rig.files.cells.wording import english
from rig.files.meaning.arrays import Floats, converted
from rig.files.meaning.sheet import EMPTY, Sheet
from rig.files.meaning.units import TIME, Unit, axis_of, split_header, units_named, words

_UNIT = r"(?P<unit>(?:thousands? of )?(?:k?h(?:ours?|rs)?|days?|weeks?|years?|min(?:utes)?|cycles))"
_IN_A_TITLE = tuple(
    re.compile(pattern)
    for pattern in (
        r"\b(times?|lives|life|ages?|read ?points?|durations?|units?)\b[a-z ]*"
        rf"(\bin |[:=(] ?){_UNIT}\b",
        rf"^((test|elapsed|operating|switching) )?{_UNIT}( (on test|of operation|elapsed))?$",
        rf"(\bby (test )?|^[a-z ]+[/\\] ?){_UNIT}$",
    )
)
_OF_NO_TIME = re.compile(r"\b(km|mi|miles?|kilomet\w+|rev\w*|starts|operations)\b")
_TITLE_ROWS = 20


def unit_asked(sheet: Sheet) -> Unit | None:
    if not (said := sheet.wanted.setting("time_unit")):
        return None
    if len(named := units_named(said, TIME)) != 1:
        raise InputError(
            f"--column time_unit: {said!r} is not known; give h, kh, min, days, weeks, years, "
            "cycles or kcycles."
        )
    return named.pop()


def unit_in_titles(sheet: Sheet, more: Iterable[str] = ()) -> Unit | None:
    """As "All times in days". A duration such as "Test time: 42 days" gives none."""
    cells = [" ".join(row.filled) for row in sheet.block.titles[-_TITLE_ROWS:]]
    for text in map(english, (*more, *cells[::-1])):
        for found in filter(None, (pattern.search(text[:200]) for pattern in _IN_A_TITLE)):
            if not re.search(r"\d", text[found.end() :]):
                return units_named(found["unit"], TIME).pop()
    return None


def times_in(
    sheet: Sheet, column: int, *, empty: re.Pattern[str] = EMPTY, bounds: bool = False
) -> tuple[Floats, Unit | None]:
    """In hours or cycles, with the unit that they had."""
    header = sheet.headers[column]
    if unit := unit_asked(sheet):
        values, _ = sheet.numbers(
            column, of=TIME, large=unit.factor < 2, empty=empty, bounds=bounds
        )
        return _noted(sheet, converted(values, unit), unit)
    values, unit = sheet.quantity(column, TIME, empty=empty, bounds=bounds)
    if unit or column in sheet.columns("cycles"):
        return values, unit
    for other in sheet.columns("unit") + sheet.unknown_columns():
        cells = sheet.table.columns[other]
        own = [] if cells.decimals or len(cells.texts) > len(TIME) else cells.texts
        units = [TIME[word] for it in own if (word := " ".join(words(it))) in TIME]
        spelled = any(len(it) > 1 for it in own) or "unit" in english(sheet.headers[other])
        if own and len(units) == len(own) and spelled and len(set(map(axis_of, units))) == 1:
            sheet.give_role(other, "other")
            sheet.take("time_unit", [other])
            factors = np.array([each.factor for each in units])[cells.codes]
            return np.round(values * factors, 10), TIME[axis_of(units[0])]
    if (unit := unit_in_titles(sheet)) and unit != TIME["h"]:
        sheet.warn(
            f"{header!r} was taken to be in {unit.name}, as a title says. If it is in hours, pass "
            "--column time_unit=h."
        )
        return _noted(sheet, converted(values, unit), unit)
    if _OF_NO_TIME.search(" ".join(words(split_header(header, {})[1] or header))):
        sheet.warn(f"{header!r} is no time. Its numbers are kept, and the results call them hours.")
    sheet.taken["time_unit"] = "hours" if unit else "hours (none is given)"
    return values, None


def _noted(sheet: Sheet, values: Floats, unit: Unit) -> tuple[Floats, Unit]:
    sheet.taken["time_unit"] = unit.name
    return values, unit
