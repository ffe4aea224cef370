"""Lays out a degradation table as one entry per reading, from any of its three shapes."""

import re
from typing import NamedTuple

import numpy as np

from rig.files.cells.records import SUMMARY
from rig.files.cells.source import quoted
from rig.files.meaning.dates import elapsed_hours
from rig.files.meaning.numbers import is_missing_code
from rig.files.meaning.points import DATE, Point, read_points
from rig.files.meaning.roles import TEST_DATA, assign
from rig.files.meaning.sheet import EMPTY, Codes, Floats, Sheet, Texts, codes, converted
from rig.files.meaning.test_data import time_column, time_role
from rig.files.meaning.units import READING, TIME, Unit, axis_of, split_header, units_named, words

_NO_READING = re.compile(rf"{EMPTY.pattern}|x|fail(ed|ure)?|dead|removed|open|short|#div/0!")
_FROM_DATES = "hours were counted from the dates, as if the units ran all the time."


class Readings(NamedTuple):
    row: Codes
    time: Floats
    axis: str
    value: Floats
    value_header: str
    value_unit: Unit | None
    unit: Texts | None
    owner: Codes | None  # the unit of each row of the table, where units have several
    columns: list[int]  # those that gave the values or, in a wide table, the units' names


def wide_points(sheet: Sheet) -> dict[int, Point]:
    """The read points, if the table has a column for each."""
    points = read_points(sheet.table.names)
    role = time_role(sheet)
    if not points or role is None:
        return points
    if sheet.has("unit"):
        return {} if sheet.has("value") else points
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


def lay_out(sheet: Sheet) -> Readings:
    points = wide_points(sheet)
    readings = _row_per_unit(sheet, points) if points else _row_per_time(sheet)
    value = readings.value
    kept = ~(np.isnan(value) | is_missing_code(value))
    if not kept.any():
        raise sheet.refusal("the table holds no readings. Export the data again.")
    if not kept.all():
        message = f"{(~kept).sum()} of {kept.size} readings are missing, the first of them here."
        sheet.warnings.append(sheet.table.at_row(int(readings.row[~kept].min()), message))
    return readings._replace(
        row=readings.row[kept],
        time=readings.time[kept],
        value=value[kept],
        unit=None if readings.unit is None else readings.unit[kept],
    )


def _values(sheet: Sheet, columns: list[int]) -> tuple[Floats, Unit | None]:
    """Row by row."""
    values, unit = sheet.numbers(*columns, of=READING, empty=_NO_READING)
    return values.reshape(len(columns), -1).T.ravel(), unit


def _unit_columns(sheet: Sheet) -> list[int]:
    """All that name the unit, as a board and a position do together."""
    columns = sheet.columns("unit")
    counters = [
        c
        for c in columns
        if re.fullmatch("id|name|label|no|nr|number", " ".join(words(sheet.headers[c])))
    ]
    named = [column for column in columns if column not in counters] or counters[-1:]
    varied = [column for column in named if len(set(sheet.table.column(column))) > 1]
    return sorted(varied) or named[:1]


def _leave_out(sheet: Sheet, columns: list[int]) -> None:
    if listed := sheet.listed(columns):
        sheet.warn(f"these columns were left out: {listed}.")


def _row_per_unit(sheet: Sheet, all_points: dict[int, Point]) -> Readings:
    sheet.require_mapped(but="value")
    points = _of_one_quantity(sheet, all_points)
    columns = list(points)
    all_differ = len(set(sheet.table.column(0))) == sheet.size > 1
    if all_differ and not sheet.has("unit") and sheet.columns("count") == [0]:
        sheet.reassign("count", "unit")  # "Samples" over 1, 2, 3
    role = time_role(sheet)
    corner = sheet.columns(role)[:1] if role and not sheet.has("unit") else []
    unknown = [column for column in sheet.unknown_columns() if column not in all_points]
    unnamed = [column for column in unknown if column < columns[0]]
    naming = _unit_columns(sheet) or corner or unnamed[:1]
    unit = sheet.labels("unit", naming)
    for column in unknown:
        header = sheet.headers[column]
        if column not in naming and re.search(r"^$|\d", header) and sheet.holds_numbers(column):
            raise sheet.refusal(
                f"the header {quoted(header)} of column {column + 1} is not a read point. "
                "Write it like 1000 h, or delete the column."
            )
    _leave_out(sheet, [column for column in unknown if column not in naming])
    if unit is None and sheet.size > 1 and not sheet.has("count"):
        unit = np.array([f"line {row.line}" for row in sheet.table.rows])

    # What the numbers are may be said in the corner, in the row above or in the row of units.
    around = [sheet.headers[c] for c in corner + unnamed[:1]] + list(sheet.above[columns[0] :][:1])
    around += [sheet.table.units[columns[0]]]
    time, axis = _point_times(sheet, points, around)
    value, value_unit = _values(sheet, columns)
    header = points[columns[0]].quantity or next(
        (text for text in reversed(around) if units_named(text, READING)), "value"
    )
    row = np.repeat(np.arange(sheet.size), len(columns))
    time = np.tile(time, sheet.size)
    unit = None if unit is None else unit[row]
    return Readings(row, time, axis, value, header, value_unit, unit, None, [*all_points, *naming])


def _of_one_quantity(sheet: Sheet, points: dict[int, Point]) -> dict[int, Point]:
    quantities = list(dict.fromkeys(point.quantity for point in points.values()))
    if wanted := sheet.mapped.get("value"):
        chosen = {i: p for i, p in points.items() if words(p.quantity) == words(wanted)}
        if chosen:
            return chosen
    elif len(quantities) == 1:
        return points
    raise sheet.refusal(
        f"the read points are of {', '.join(map(quoted, quantities[:6]))}. Keep the columns of "
        "one quantity, or choose it with --column value=NAME."
    )


def _point_times(sheet: Sheet, points: dict[int, Point], around: list[str]) -> tuple[Floats, str]:
    names = [sheet.table.names[column] for column in points]
    if any(point.time is None for point in points.values()):
        sheet.warn(_FROM_DATES)
        label = " ".join([*sheet.headers, *around])
        time = elapsed_hours(
            names, label, lambda _, text: sheet.table.at_header(text), lambda h: h - h.min()
        )
        axis = "hours"
    else:
        own = {point.unit for point in points.values() if point.unit} - {TIME["k"]}
        stated = own or {unit for text in around for unit in _time_units(text)} or {TIME["h"]}
        bare = any(point.time and not point.unit for point in points.values())
        if len({axis_of(unit) for unit in stated}) > 1 or (bare and len(stated) > 1):
            listed = " and ".join(sorted(unit.name for unit in stated))
            raise sheet.refusal(f"the read points mix {listed}. Give them all in one unit.")
        usual = min(stated)
        if usual.factor != 1:
            sheet.warn(f"the read points were converted from {usual.name}.")
        time = np.concatenate(
            [converted(np.array([p.time]), p.unit or usual) for p in points.values()]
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


def _row_per_time(sheet: Sheet) -> Readings:
    sheet.require_mapped()
    found = time_column(sheet)
    if found is None:
        raise sheet.refusal("no column holds the hours. Name it with --column hours=HEADER.")
    unit = sheet.labels("unit", _unit_columns(sheet))
    owner = None if unit is None else codes(unit, size=sheet.size)
    columns = _value_columns(sheet)
    time, axis = _times(sheet, *found, owner)
    value, value_unit = _values(sheet, columns)
    row = np.repeat(np.arange(sheet.size), len(columns))
    if len(columns) == 1:
        header = sheet.headers[columns[0]]
        return Readings(row, time, axis, value, header, value_unit, unit, owner, columns)
    names = [sheet.table.names[column] for column in columns]
    for index, name in enumerate(names):
        if not name or name in names[:index]:
            fault = f"is called {quoted(name)} like another" if name else "has no header"
            raise sheet.refusal(
                f"column {columns[index] + 1} {fault}. Give each unit its own name."
            )
    stated = {
        frozenset(units_named(re.sub(r"^[^(\[%]*", "", sheet.headers[c]), READING)) for c in columns
    }
    if len(stated) > 1:
        raise sheet.refusal(
            f"{sheet.listed(columns)} differ in unit. Choose one with --column value=HEADER."
        )
    value_unit = value_unit or next(iter(stated.pop()), None)
    return Readings(
        row, time[row], axis, value, "value", value_unit, np.tile(names, sheet.size), None, columns
    )


def _value_columns(sheet: Sheet) -> list[int]:
    """One, or one for each unit."""
    numeric = [column for column in sheet.unknown_columns() if sheet.holds_numbers(column)]
    summaries = [c for c in numeric + sheet.columns("value") if SUMMARY.fullmatch(sheet.headers[c])]
    numeric = [column for column in numeric if column not in summaries]
    named = [column for column in sheet.columns("value") if column not in summaries]
    if "value" in sheet.mapped or named or not numeric:
        column = sheet.column("value")
        if column is None:
            raise sheet.refusal(
                f"none of {sheet.listed(range(len(sheet.headers)))} holds readings. "
                "Add them, or name their column with --column value=HEADER."
            )
        numeric = [column]
    elif sheet.has("unit") and len(numeric) > 1:
        raise sheet.refusal(
            f"the readings could be any of {sheet.listed(numeric)}. "
            "Choose with --column value=HEADER."
        )
    _leave_out(sheet, [column for column in sheet.unknown_columns() if column not in numeric])
    return numeric


def _times(sheet: Sheet, role: str, column: int, owner: Codes | None) -> tuple[Floats, str]:
    cells = sheet.table.column(column)
    complaint = "needs a time. Fill it in or delete the row."
    if role == "date" or DATE.match(cells[0]) or ":" in cells[0]:
        sheet.refuse_any(np.array([not cell for cell in cells]), column, complaint)
        apart = [sheet.texts(c) for c in sheet.columns("condition") + sheet.columns("product")]
        series = codes(owner, *(texts for texts in apart if all(texts)), size=sheet.size)

        def since_first(hours: Floats) -> Floats:
            first = np.full(series.max() + 1, np.inf)
            np.minimum.at(first, series, hours)
            return hours - first[series]

        if role == "date" or DATE.match(cells[0]):
            sheet.warn(f"{_FROM_DATES} Each starts at its first date.")
        return elapsed_hours(cells, sheet.headers[column], sheet.table.at_row, since_first), "hours"
    time, unit = sheet.quantity(column, TIME)
    if np.isnan(time).any() and owner is not None and 2 * np.isnan(time).sum() >= sheet.size:
        time = time[sheet.sources(column, role, time, np.isnan(time), None)]
    sheet.refuse_any(~np.isfinite(time), column, complaint)
    sheet.refuse_any(time < 0, column, "is negative. Count from the start of the test.")
    return time, "cycles" if role == "cycles" else axis_of(unit)
