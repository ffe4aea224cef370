"""Lays out a degradation table as one entry per reading, from any of its three shapes."""

import re

import numpy as np

from rig.files.cells import kinds
from rig.files.cells.source import quoted
from rig.files.meaning import outsiders, titles
from rig.files.meaning.arrays import Codes, Floats, codes
from rig.files.meaning.cell_values import FROM_DATES, Readings, unit_columns, values_of
from rig.files.meaning.dates import elapsed_hours
from rig.files.meaning.numbers import is_missing_code
from rig.files.meaning.points import DATE, is_start
from rig.files.meaning.sheet import EMPTY, Sheet
from rig.files.meaning.test_data import time_column
from rig.files.meaning.time_units import times_in
from rig.files.meaning.units import READING, axis_of, units_named
from rig.files.meaning.wide import row_per_unit, wide_points

_EMPTY_OR_START = re.compile(f"{EMPTY.pattern}|initial|start|baseline")


def lay_out(sheet: Sheet) -> Readings:
    """NaN stands for a reading that is missing."""
    points = wide_points(sheet)
    readings = row_per_unit(sheet, points) if points else _row_per_time(sheet)
    value = readings.values.value
    value[is_missing_code(value)] = np.nan
    if np.isnan(value).all():
        raise sheet.refusal("the table holds no readings. Export the data again.")
    return readings


def _row_per_time(sheet: Sheet) -> Readings:
    sheet.require_mapped()
    found = time_column(sheet)
    if found is None:
        raise sheet.refusal("no column holds the hours. Name it with --column hours=HEADER.")
    unit = sheet.labels("unit", unit_columns(sheet))
    owner = None if unit is None else codes(unit, size=sheet.size)
    columns = _value_columns(sheet)
    time, axis = _times(sheet, *found, owner)
    values, row = values_of(sheet, columns), np.arange(sheet.size)
    if len(columns) == 1:
        sheet.take("value", columns)
        layout, header = "a row for each reading", sheet.headers[columns[0]]
        return Readings(layout, row, time, axis, values, header, unit, owner, columns)
    sheet.take("unit", columns, "the columns")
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
    values = values._replace(unit=values.unit or next(iter(stated.pop()), None))
    banner = next(filter(titles.names_light, sheet.above[columns[0] : columns[0] + 1]), "value")
    row, unit = np.repeat(row, len(columns)), np.tile(names, sheet.size)
    layout = "a column for each unit"
    return Readings(layout, row, time[row], axis, values, banner, unit, None, columns)


def _value_columns(sheet: Sheet) -> list[int]:
    """One, or one for each unit."""
    numeric = [column for column in sheet.unknown_columns() if sheet.holds_numbers(column)]
    free = [column for column in numeric if column not in sheet.kept]
    summaries = [c for c in free + sheet.columns("value") if kinds.is_summary(sheet.headers[c])]
    numeric = [column for column in numeric if column not in summaries]
    if summaries and all(outsiders.is_statistic(sheet.headers[c]) for c in numeric if c in free):
        numeric = [column for column in numeric if column not in free]
    named = [
        column
        for column in sheet.columns("value")
        if column not in summaries
        or (len(numeric) == 1 and titles.names_light(sheet.headers[column]))
    ]
    if len(named) > 1 and len({sheet.headers[column] for column in named}) == 1 and not numeric:
        raise sheet.refusal(
            f"{len(named)} columns are called {sheet.called(named[0])}. Give each its unit's name, "
            "or its temperature in the row above."
        )
    odd: list[int] = []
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
    else:
        names = outsiders.by_name([sheet.table.names[column] for column in numeric])
        odd = [c for c in free if c in numeric and sheet.table.names[c] in names]
        if odd:
            sheet.leave_out_units(
                [sheet.table.names[c] for c in odd], "by the name, no unit under test"
            )
        numeric = [column for column in numeric if column not in odd]
    sheet.left_out += [sheet.called(c) for c in sheet.columns("value") if c not in numeric]
    sheet.leave_out([column for column in sheet.unknown_columns() if column not in numeric + odd])
    return numeric


def _times(sheet: Sheet, role: str, column: int, owner: Codes | None) -> tuple[Floats, str]:
    first_cell = sheet.table.rows[0].cells[column]
    complaint = "needs a time. Fill it in or delete the row."
    if role == "date" or DATE.match(first_cell) or ":" in first_cell:
        cells = sheet.table.column(column)
        sheet.refuse_any(np.array([not cell for cell in cells]), column, complaint)
        apart = [sheet.texts(c) for c in sheet.columns("condition") + sheet.columns("product")]
        series = codes(owner, *(texts for texts in apart if all(texts)), size=sheet.size)

        def since_first(hours: Floats) -> Floats:
            first = np.full(series.max() + 1, np.inf)
            np.minimum.at(first, series, hours)
            return hours - first[series]

        if role == "date" or DATE.match(cells[0]):
            sheet.warn(f"{FROM_DATES} Each starts at its first date.")
        return elapsed_hours(cells, sheet.headers[column], sheet.table.at_row, since_first), "hours"
    time, unit = times_in(sheet, column, empty=_EMPTY_OR_START)
    if np.isnan(time).any():
        time[sheet.table.columns[column].where(is_start)] = 0
    if np.isnan(time).any() and owner is not None and 2 * np.isnan(time).sum() >= sheet.size:
        time = time[sheet.sources(column, role, time, np.isnan(time), None)]
    sheet.refuse_any(~np.isfinite(time), column, complaint)
    sheet.refuse_any(time < 0, column, "is negative. Count from the start of the test.")
    return time, "cycles" if role == "cycles" else axis_of(unit)
