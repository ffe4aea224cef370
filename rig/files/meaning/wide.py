"""A degradation table with a row for each unit and a column for each read point."""

import re

import numpy as np

from rig.files.cells import kinds
from rig.files.cells.header import filled_from_the_left
from rig.files.cells.source import quoted
from rig.files.meaning import titles
from rig.files.meaning.arrays import Floats, converted
from rig.files.meaning.cell_values import FROM_DATES, Readings, Values, unit_columns, values_of
from rig.files.meaning.dates import elapsed_hours
from rig.files.meaning.numbers import UNIT_IN_CELL
from rig.files.meaning.points import DATE, Point, is_start, read_points
from rig.files.meaning.read_as import named, option
from rig.files.meaning.roles import TEST_DATA, assign
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.start import SETTINGS
from rig.files.meaning.test_data import time_role
from rig.files.meaning.time_units import unit_asked, unit_in_titles
from rig.files.meaning.units import (
    PERCENT,
    READING,
    RELATIVE,
    TIME,
    Unit,
    axis_of,
    split_header,
    units_named,
    words,
)

_FEWEST_TO_COUNT = 3


def wide_points(sheet: Sheet) -> dict[int, Point]:
    """The read points, if the table has a column for each."""
    points = read_points(sheet.table.names)
    role = time_role(sheet)
    if not points or role is None:
        return points
    if sheet.has("unit"):
        return {} if sheet.has("value") and sheet.holds_numbers(sheet.columns(role)[0]) else points
    # Under "Hours, 0, 1000" stand the units; under "Hours, 1, 2" the hours.
    column = sheet.columns(role)[0]
    cells = sheet.table.column(column)
    if not sheet.holds_numbers(column) and not DATE.match(cells[0]):
        return points
    times = [point.time or 0 for point in points.values()]
    numbered_rows = all(map(str.isdecimal, cells)) and _counts([float(cell) for cell in cells])
    return points if not _counts(times) and (numbered_rows or times[0] == 0) else {}


def _counts(numbers: list[float]) -> bool:
    return bool((np.diff(numbers) == 1).all())


def row_per_unit(sheet: Sheet, all_points: dict[int, Point]) -> Readings:
    sheet.require_mapped(but="value")
    all_points = {c: point for c, point in all_points.items() if c not in sheet.turned_off}
    quantities = _quantities(sheet, all_points)
    points = _with_start(sheet, _of_one_quantity(sheet, all_points, quantities), quantities)
    columns = list(points)
    counted = not sheet.has("unit") and sheet.columns("count") == [0]
    if counted and len(sheet.table.columns[0].texts) == sheet.size > 1:
        sheet.reassign("count", "unit")  # "Samples" over 1, 2, 3
    role = time_role(sheet)
    corner = sheet.columns(role)[:1] if role and not sheet.has("unit") else []
    unknown = [column for column in sheet.unknown_columns() if column not in all_points | points]
    unnamed = [column for column in unknown if column < columns[0]]
    naming = unit_columns(sheet) or corner or unnamed[:1]
    unit = sheet.labels("unit", naming)
    for column in unknown:
        header = sheet.headers[column]
        unlike = (
            titles.other_quantity(header) or kinds.is_summary(header) or re.match(r"L\d", header)
        )
        if column in naming or unlike:
            continue
        if re.search(r"^$|\d", header) and sheet.holds_numbers(column):
            remedy = f", or pass {option(header, 'none')}" if header else ""
            raise sheet.refusal(
                f"the header {quoted(header)} of column {column + 1} is not a read point. "
                f"Write it like 1000 h, or delete the column{remedy}."
            )
    unread = [column for column in sheet.columns("value") if column not in points]
    sheet.leave_out(sorted(column for column in {*unknown, *unread} if column not in naming))
    if unit is None and sheet.size > 1 and not sheet.has("count"):
        unit = np.array([f"line {row.line}" for row in sheet.table.rows])

    # What the numbers are may be said in the corner, in the row above or in the row of units.
    last = columns[-1]
    around = [sheet.headers[c] for c in corner + unnamed[:1]]
    around += [_banners(sheet, min(all_points))[last], sheet.table.units[last]]
    time, axis = _point_times(sheet, points, around)
    apart = _start_is_apart(sheet, columns, time, quantities)
    header = points[last].quantity or next(
        (text for text in reversed(around) if units_named(text, READING)), "value"
    )
    if header == "value" and RELATIVE.search(" ".join(words(quantities[last]))):
        header = quantities[last]
    values = _values(sheet, columns, int(np.argmin(time)) if apart else None)
    _refuse_failure_counts(sheet, values.value.reshape(sheet.size, -1))
    span = f"{sheet.called(columns[0])} to {sheet.called(last)}"
    sheet.taken[axis], sheet.taken["value"] = f"the headers {span}", "the cells under them"
    row = np.repeat(np.arange(sheet.size), len(columns))
    return Readings(
        "a row for each unit",
        row,
        np.tile(time, sheet.size),
        axis,
        values,
        header,
        None if unit is None else unit[row],
        None,
        [*all_points, *columns, *naming],
        apart,
    )


def _refuse_failure_counts(sheet: Sheet, values: Floats) -> None:
    if not sheet.has("count") or "value" in sheet.mapped or values[:, 0].all():
        return
    if (np.isnan(values) | ((values == np.round(values)) & (values >= 0))).all():
        raise sheet.refusal(
            "the cells seem to count failures. Give a row for each read-out, with its hours, "
            "failures and sample size; if they are readings, pass --column count=none."
        )


def _banners(sheet: Sheet, first: int) -> list[str]:
    """What the row above says of each column from `first` on."""
    cells = ("",) * first + sheet.above[first:]
    return filled_from_the_left(cells + ("",) * len(sheet.headers))


def _quantities(sheet: Sheet, points: dict[int, Point]) -> dict[int, str]:
    banners = _banners(sheet, min(points))
    own = {
        point.quantity for column, point in points.items() if not is_start(sheet.headers[column])
    }
    units = {sheet.table.units[column] for column in points}
    times = [point.time for point in points.values()]
    if len(own) > 1:
        return {column: point.quantity for column, point in points.items()}
    if len(units) > 1 and len(set(times)) < len(times):
        return {column: sheet.table.units[column] for column in points}
    # A banner may hold anything, such as dates. Only what names a quantity divides the columns.
    telling = [it if titles.names_light(it) or titles.other_quantity(it) else "" for it in banners]
    return {column: telling[column] or points[column].quantity for column in points}


def _of_one_quantity(
    sheet: Sheet, points: dict[int, Point], quantities: dict[int, str]
) -> dict[int, Point]:
    """Those of other quantities are left out. A first reading is left to `_with_start`."""
    later = list(dict.fromkeys(quantities[c] for c, point in points.items() if point.time != 0))
    if wanted := sheet.mapped.get("value"):
        fitting = [each for each in later if words(each) == words(wanted)]
        fitting = fitting or [each for each in later if {*words(wanted)} <= {*words(each)}]
    else:
        light = [each for each in later if titles.names_light(each) or each == "%"]
        relative = [each for each in light if _is_relative(each)]
        unnamed = [each for each in later if not titles.other_quantity(each)]
        fitting = relative or light or unnamed or later
        fitting = fitting if len(unnamed) <= len(light) or len(unnamed) == 1 else unnamed
    if len(fitting) != 1:
        raise sheet.refusal(
            f"the read points are of {named(later or quantities.values())}. Keep the columns of "
            "one quantity, or choose it with --column value=NAME."
        )
    if others := [each for each in later if each != fitting[0]]:
        sheet.left_out += map(quoted, others)
        if not wanted:
            sheet.warn(
                f"{quoted(fitting[0])} was read, not {named(others)}. For another quantity, pass "
                f"{option('value', others[0])}."
            )
    return {column: point for column, point in points.items() if quantities[column] == fitting[0]}


def _with_start(
    sheet: Sheet, points: dict[int, Point], quantities: dict[int, str]
) -> dict[int, Point]:
    """The first reading often has a header of its own, such as "Φ (lm)"."""
    first = next(iter(points.values()))
    asked = sheet.wanted.setting("initial")
    dated_or_new = not all(point.time for point in points.values())
    if asked and asked.casefold() not in SETTINGS:
        found = [sheet.require("initial", asked)]
        points = {column: point for column, point in points.items() if point.time != 0}
    elif dated_or_new or titles.other_quantity(quantities[min(points)]):
        return points
    else:
        starts = [c for c, it in read_points(sheet.table.names).items() if it.time == 0]
        found = [c for c in starts if c in quantities and not titles.other_quantity(quantities[c])]
        before = [c for c in sheet.columns("value") if c < min(points) and not sheet.is_empty(c)]
        found = found or [c for c in before if not kinds.is_summary(sheet.headers[c])]
    if len(found) > 1:
        raise sheet.refusal(
            f"the first reading could be any of {sheet.listed(found)}. "
            "Choose with --column initial=HEADER."
        )
    for column in found:
        quantities[column] = quantities.get(column) or sheet.headers[column]
        sheet.take("initial", [column])
    return dict.fromkeys(found, first._replace(time=0.0)) | points


def _is_relative(text: str) -> bool:
    return PERCENT["pct"] in units_named(text, READING) or bool(
        RELATIVE.search(" ".join(words(text)))
    )


def _start_is_apart(
    sheet: Sheet, columns: list[int], time: Floats, quantities: dict[int, str]
) -> bool | None:
    """As laboratories print it: lumens at 0 h, and percent of those afterwards."""
    relative: dict[int, bool | None] = {}
    for column in columns:
        in_cell = UNIT_IN_CELL.search(sheet.table.rows[0].cells[column])
        said = [in_cell[1] if in_cell else "", sheet.headers[column], quantities[column]]
        relative[column] = next(
            (_is_relative(it) for it in said if _is_relative(it) or units_named(it, READING)), None
        )
    start = relative.pop(columns[int(np.argmin(time))])
    if {True, False} <= set(relative.values()):
        odd = [column for column, each in relative.items() if each is False]
        raise sheet.refusal(
            f"some read points are in percent, and {sheet.listed(odd)} are not. Give all in one "
            f"unit, or pass {option(sheet.headers[odd[0]], 'none')}."
        )
    if time.min() > 0 or start is not False or False in relative.values():
        return False
    return True if True in relative.values() else None


def _values(sheet: Sheet, columns: list[int], apart: int | None) -> Values:
    """The column at the place `apart` may have another unit in its cells."""
    if apart is None:
        return values_of(sheet, columns)
    start = values_of(sheet, [columns[apart]])
    rest = values_of(sheet, columns[:apart] + columns[apart + 1 :])
    value = np.insert(rest.value.reshape(sheet.size, -1), apart, start.value, axis=1)
    dark = np.insert(rest.dark.reshape(sheet.size, -1), apart, start.dark, axis=1)
    return Values(value.ravel(), rest.unit, dark.ravel())


def _point_times(sheet: Sheet, points: dict[int, Point], around: list[str]) -> tuple[Floats, str]:
    names = [sheet.table.names[column] for column in points]
    if any(point.time is None for point in points.values()):
        sheet.warn(FROM_DATES)
        label = " ".join([*sheet.headers, *around])
        time = elapsed_hours(
            names, label, lambda _, text: sheet.table.at_header(text), lambda h: h - h.min()
        )
        axis = "hours"
    else:
        own = {point.unit for point in points.values() if point.unit} - {TIME["k"]}
        beside = {unit for text in around for unit in _time_units(text)}
        titled = None if own or beside else unit_in_titles(sheet, [sheet.headers[0], *around])
        stated = {asked} if (asked := unit_asked(sheet)) else own or beside or {titled or TIME["h"]}
        bare = any(point.time and not point.unit for point in points.values())
        if len({axis_of(unit) for unit in stated}) > 1 or (bare and len(stated) > 1):
            listed = " and ".join(sorted(unit.name for unit in stated))
            raise sheet.refusal(f"the read points mix {listed}. Give them all in one unit.")
        usual = min(stated)
        numbers = [point.time or 0 for point in points.values()]
        unstated = not (own or beside or titled or asked)
        sheet.taken["time_unit"] = "hours (none is given)" if unstated else usual.name
        if unstated and len(numbers) >= _FEWEST_TO_COUNT and numbers[0] <= 1 and _counts(numbers):
            sheet.warn(
                f"the headers {named(names)} were taken for hours, but may only number the "
                "readings. Write them like 1000 h."
            )
        if titled not in (None, TIME["h"]) and not asked:
            sheet.warn(
                f"the read points were taken to be in {usual.name}, as a title says. If they are "
                "hours, pass --column time_unit=h."
            )
        elif usual.factor != 1:
            sheet.warn(f"the read points were converted from {usual.name}.")
        time = np.concatenate(
            [converted(np.array([p.time]), asked or p.unit or usual) for p in points.values()]
        )
        axis = axis_of(usual)
    for index, name in enumerate(names):
        if not 0 <= time[index] < np.inf or time[index] in time[:index]:
            fault = "comes twice" if 0 <= time[index] < np.inf else "is negative or too large"
            raise sheet.refusal(f"the read point {quoted(name)} {fault}. Correct the header.")
    return time, axis


def _time_units(text: str) -> set[Unit]:
    """From "Time (days)" or "Flux (kh)", but not from a title such as "Second run"."""
    if assign([text], TEST_DATA, {}).keys() & {"hours", "cycles"}:
        return units_named(text, TIME)
    bracketed = split_header(text, {})[1].casefold()
    return {TIME[bracketed]} if bracketed in TIME.keys() - {"k"} else set()
