"""One block of a degradation table as series of readings, checked against their numbers."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.files.cells.source import quoted
from rig.files.meaning import outsiders, titles
from rig.files.meaning.arrays import Codes, Flags, Floats, codes, first_rows, in_order
from rig.files.meaning.cell_values import Readings
from rig.files.meaning.read_as import named, option
from rig.files.meaning.readings import lay_out
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.start import Start, bring_into_line, start_of
from rig.files.meaning.stresses import stress_of
from rig.files.meaning.units import CHANGE, PERCENT, POWER, READING, RELATIVE, units_named, words
from rig.files.meaning.unused import unused_columns

# Measured stresses no further apart than this are one level: (absolute, relative).
STRESSES = {"temperature_c": (2.0, 0.0), "current_a": (0.0, 0.02), "humidity_pct": (2.0, 0.0)}
_MOST_COMPARED = 200_000
_NOT_LIGHT = re.compile(r"\besr\b|ohm|resistance")

Arrays = dict[str, NDArray[Any]]


class Grouping(NamedTuple):
    """For each reading: its condition, its unit's name, and both together."""

    group: Codes
    name: Codes
    series: Codes
    order: Codes
    """Sorts them by series and time."""


class Series(NamedTuple):
    readings: Readings
    arrays: Mapping[str, NDArray[Any]]
    """Under the names that `Degradation` has for them, with an entry for each reading."""
    grouping: Grouping
    scale: str
    scale_stated: bool
    unused: tuple[str, ...]


class _Laid(NamedTuple):
    readings: Readings
    arrays: Arrays
    grouping: Grouping
    row: Codes | slice


def series_of(sheets: list[Sheet]) -> list[Series]:
    laid = [_laid_out(sheet, among_others=len(sheets) > 1) for sheet in sheets]
    starts = [
        start_of(sheet, it.readings, it.grouping.series, it.grouping.order)
        for sheet, it in zip(sheets, laid, strict=True)
    ]
    any_apart = any(start and start.apart for start in starts)
    return [_finished(*each, any_apart) for each in zip(sheets, laid, starts, strict=True)]


def _laid_out(sheet: Sheet, *, among_others: bool) -> _Laid:
    readings = lay_out(sheet)
    if among_others and readings.unit is None and not sheet.has("value"):
        readings = readings._replace(unit=np.full(len(readings.row), readings.value_header))
    by_row = _of_rows(sheet, readings)
    group = codes(
        by_row.get("condition"),
        *(stress_levels(name, by_row[name]) for name in STRESSES if name in by_row),
        size=sheet.size,
    )
    readings = _without_outsiders(sheet, readings, group)
    readings, dark_at = _without_gaps(sheet, readings, group)
    whole = len(readings.row) == sheet.size and readings.layout == "a row for each reading"
    row = slice(None) if whole else readings.row
    group = group if whole else codes(group[row], size=0)
    name = readings.owner if whole and readings.owner is not None else None
    name = codes(readings.unit, size=len(group)) if name is None else name
    series = name if _names_tell_all(group, name) else codes(group, name, size=0)
    order = in_order(series, readings.time)
    arrays: Arrays = {key: values[row] for key, values in by_row.items()}
    arrays |= {"time": readings.time, "value": readings.values.value}
    arrays |= {} if readings.unit is None else {"unit": readings.unit}
    arrays |= {} if dark_at is None else {"dark_at": dark_at}
    return _Laid(readings, arrays, Grouping(group, name, series, order), row)


def _finished(sheet: Sheet, laid: _Laid, start: Start | None, any_apart: bool) -> Series:
    readings, arrays, (group, _, series, order), row = laid
    if start and bring_into_line(sheet, readings, start, others_apart=any_apart) and start.full:
        scale, stated = "percent" if start.full == 100 else "fraction", True
    else:
        scale, stated = _scale(sheet, readings, order[first_rows(series[order])])
    of_means = readings.unit is None or series.max() == group.max()
    for key, role in (("units_tested", "count"), ("failures", "failures")) if of_means else ():
        if (counts := stress_of(sheet, role)) is not None:
            arrays[key] = counts[row]
    if not of_means:
        sheet.setting.stated = {k: v for k, v in sheet.setting.stated.items() if k in STRESSES}
    sheet.leave_out(
        sheet.columns("failed") + sheet.columns("censored"), "only the readings count, not"
    )
    roles = [*STRESSES, "power_w", *["count"] * bool(of_means)]
    used = [*readings.columns, *(column for role in roles for column in sheet.surest(role))]
    unused = unused_columns(sheet, used, readings.row, series)
    sheet.left_out += map(quoted, unused)
    return Series(readings, arrays, laid.grouping, scale, stated, unused)


def _names_tell_all(group: Codes, name: Codes) -> bool:
    return bool((group[first_rows(name)][name] == group).all())


def _of_rows(sheet: Sheet, readings: Readings) -> Arrays:
    power = sheet.column("power_w")
    power_w = None if power is None else sheet.quantity(power, POWER)[0]
    found = {
        "product": sheet.labels("product", sheet.columns("product"), readings.owner),
        "condition": sheet.conditions(readings.owner),
        **{name: stress_of(sheet, name, readings.owner) for name in STRESSES},
        "power_w": None if power_w is None or np.isnan(power_w).all() else power_w,
    }
    return {name: values for name, values in found.items() if values is not None}


def stress_levels(name: str, values: Floats) -> Floats:
    """Each value's level: the lowest of a close cluster, or itself in a continuous spread."""
    distinct = np.unique(values[np.append(True, values[1:] != values[:-1])])
    absolute, relative = STRESSES[name]
    tolerance = absolute + relative * distinct
    starts = np.append(True, np.diff(distinct) > tolerance[1:])
    if starts.all():
        return values
    cluster = np.cumsum(starts) - 1
    low, high = distinct[starts][cluster], distinct[np.append(starts[1:], True)][cluster]
    levels: Floats = np.where(high - low <= 2 * (absolute + relative * low), low, distinct)
    return levels[np.searchsorted(distinct, values)]


def _without_outsiders(sheet: Sheet, readings: Readings, group: Codes) -> Readings:
    unit, time, group = readings.unit, readings.time, group[readings.row]
    if unit is None or len(unit) > _MOST_COMPARED:
        return readings
    dropped: Flags = np.zeros(len(unit), dtype=bool)
    order = np.argsort(group, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        names, whose = np.unique(unit[own], return_inverse=True)
        times, when = np.unique(time[own], return_inverse=True)
        if len(names) * len(times) > 2 * len(own):
            continue  # they were not read together
        values = np.full((len(names), len(times)), np.nan)
        values[whose, when] = readings.values.value[own]
        for name, why in outsiders.by_numbers(names.tolist(), values):
            if name.casefold() in sheet.wanted.choices:
                continue
            if why is None:
                sheet.warn(
                    f"{name!r} never changes, and was taken for a unit. If it is a reference, "
                    f"pass {option(name, 'none')}."
                )
            else:
                sheet.leave_out_units([name], why)
                dropped[own[unit[own] == name]] = True
    return readings.keeping(~dropped) if dropped.any() else readings


def _without_gaps(sheet: Sheet, readings: Readings, group: Codes) -> tuple[Readings, Floats | None]:
    """Also gives, at the last reading of each unit that went dark, when that was found."""
    value, _, dark = readings.values
    kept, dark_at = ~np.isnan(value), None
    if kept.all():
        return readings, None
    message = f"{(~kept).sum()} of {kept.size} readings are missing, the first of them here."
    sheet.warnings.append(sheet.table.at_row(int(readings.row[~kept].min()), message))
    header = " ".join(words(readings.value_header))
    of_light = not (
        titles.other_quantity(header) or _NOT_LIGHT.search(header) or CHANGE.search(header)
    )
    if dark.any() and of_light and readings.unit is not None:
        series = codes(group[readings.row], readings.unit, size=0)
        last, found = np.full(series.max() + 1, -np.inf), np.full(series.max() + 1, np.inf)
        np.maximum.at(last, series[kept], readings.time[kept])
        ended = dark & (readings.time > last[series])
        np.minimum.at(found, series[ended], readings.time[ended])
        marked = kept & (readings.time == last[series]) & np.isfinite(found[series])
        if marked.any():
            dark_at = np.where(marked, found[series], np.nan)[kept]
            message = f"the cells say that {named(readings.unit[marked])} went dark."
            sheet.warnings.append(sheet.table.at_row(int(readings.row[ended].min()), message))
    return readings.keeping(kept), dark_at


def _scale(sheet: Sheet, readings: Readings, first: Codes) -> tuple[str, bool]:
    """Also whether the table says so."""
    header = " ".join(words(readings.value_header))
    stated = {readings.values.unit} if readings.values.unit else units_named(header, READING)
    start = readings.values.value[first]
    near_one, near_hundred = (start > 0.5) & (start < 1.2), (start > 50) & (start < 120)
    if CHANGE.search(header):
        return "percent" if PERCENT["pct"] in stated else "raw", True
    relative = PERCENT["pct"] in stated or RELATIVE.search(header)
    if stated and not relative:
        return "raw", True
    if near_one.any() and near_hundred.any():
        odd = near_one if near_one.sum() < near_hundred.sum() else near_hundred
        message = (
            "some units start near 1 and others near 100. Give all in percent or as fractions."
        )
        raise sheet.refusal(message, readings.row[first[odd][0]])
    typical = float(np.median(start))
    if relative:
        # A spreadsheet keeps 98 % as 0.98.
        return "fraction" if 0.5 < typical < 2 else "percent", True
    new = start[readings.time[first] == 0]
    for scale, full in (("fraction", 1), ("percent", 100)):
        if 0.7 < typical / full < 1.1 and np.allclose(new, full, rtol=0.005):
            return scale, False
    return "raw", False
