"""Readings of units as they age, one entry per reading."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.files.meaning.readings import Readings, lay_out
from rig.files.meaning.sheet import Codes, Floats, Sheet, Texts, codes, without_garbage_collection
from rig.files.meaning.test_data import open_test_data
from rig.files.meaning.units import PERCENT, POWER, READING, units_named, words
from rig.files.meaning.unused import unused_columns

# Measured stresses no further apart than this are one level: (absolute, relative, symbol).
_STRESSES = {
    "temperature_c": (2.0, 0.0, "°C"),
    "current_a": (0.0, 0.02, "A"),
    "humidity_pct": (2.0, 0.0, "% RH"),
}
_RELATIVE = re.compile(r"maint|\brel|\bnorm|fraction|lmf")
_CHANGE = re.compile("increase|change|drift|loss|shift|degradation|depreciation|delta")


@dataclass(frozen=True)
class Degradation:
    """Each array has one entry per reading. No two units share a name, even across conditions.

    `value` is as in the file, and `scale` says whether that is "percent", "fraction" or "raw".
    `condition` joins the label columns; `product` is the product or data set among them.
    Only `power_w` may hold NaN. `unused` has the headers of the columns that were not read,
    although they vary and may be a stress or a grouping.
    """

    unit: Texts
    time: Floats
    axis: str
    value: Floats
    value_header: str
    scale: str
    condition: Texts | None = None
    temperature_c: Floats | None = None
    current_a: Floats | None = None
    power_w: Floats | None = None
    humidity_pct: Floats | None = None
    units_tested: Floats | None = None
    failures: Floats | None = None
    product: Texts | None = None
    warnings: tuple[str, ...] = ()
    label: str = ""
    unused: tuple[str, ...] = ()

    def groups(self) -> list["Degradation"]:
        """One for each condition, in the file's order."""
        stresses = {name: getattr(self, name) for name in _STRESSES}
        group = codes(self.condition, *stresses.values(), size=len(self.time))
        order = np.argsort(group, kind="stable")
        arrays: dict[str, Any] = {
            field.name: array
            for field in fields(self)
            if isinstance(array := getattr(self, field.name), np.ndarray)
        }
        return [
            replace(
                self,
                label=_label(self.condition, stresses, rows[0]),
                **{name: array[rows] for name, array in arrays.items()},
            )
            for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
        ]


def read_degradation(path: Path, columns: Mapping[str, str] | None = None) -> Degradation:
    """Read a long or wide table of readings; see docs/tables.md.

    `columns` gives the header for a name such as "hours", where it is not recognised.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    with without_garbage_collection():
        return degradation_of(open_test_data(path, columns))


def degradation_of(sheet: Sheet) -> Degradation:
    readings = lay_out(sheet)
    row, size = readings.row, len(readings.row)
    labels = sheet.conditions(readings.owner)
    condition = None if labels is None else labels[row]
    product = sheet.labels("product", sheet.columns("product"), readings.owner)
    stresses = {
        name: values[row]
        for name in _STRESSES
        if (values := sheet.stress(name, readings.owner)) is not None
    }
    group = codes(condition, *(_levels(name, v) for name, v in stresses.items()), size=size)
    stresses = {name: _evened(sheet, name, values, group) for name, values in stresses.items()}
    name_code = codes(readings.unit, size=size)
    series = codes(group, name_code, size=size)
    _refuse_duplicates(sheet, readings, series)

    unit = readings.unit
    if unit is None or series.max() > name_code.max():
        first_rows = np.unique(group, return_index=True)[1]
        prefix = np.array([_label(condition, stresses, index) for index in first_rows])[group]
        if unit is not None:
            _refuse_moved_units(sheet, readings, name_code, series, prefix)
        unit = prefix if unit is None else np.strings.add(np.strings.add(prefix, ": "), unit)
    power_column = sheet.column("power_w")
    power_w = None if power_column is None else sheet.quantity(power_column, POWER)[0][row]
    # Beside single units, a count says how many there are and not that these are means.
    of_means = readings.unit is None or series.max() == group.max()
    units_tested = sheet.stress("count") if of_means else None
    failures = sheet.stress("failures") if of_means else None
    roles = [*_STRESSES, "power_w", *["count"] * bool(of_means)]
    used = [*readings.columns, *(column for role in roles for column in sheet.surest(role))]
    return Degradation(
        unit=unit,
        time=readings.time,
        axis=readings.axis,
        value=readings.value,
        value_header=readings.value_header,
        scale=_scale(sheet, readings, series),
        condition=condition,
        temperature_c=stresses.get("temperature_c"),
        current_a=stresses.get("current_a"),
        power_w=None if power_w is None or np.isnan(power_w).all() else power_w,
        humidity_pct=stresses.get("humidity_pct"),
        units_tested=None if units_tested is None else units_tested[row],
        failures=None if failures is None else failures[row],
        product=None if product is None else product[row],
        warnings=tuple(dict.fromkeys(sheet.warnings)),
        unused=unused_columns(sheet, used, row, series),
    )


def _label(condition: Texts | None, stresses: Mapping[str, Floats | None], index: int) -> str:
    parts = [] if condition is None else [str(condition[index])]
    for name, values in stresses.items():
        if values is not None:
            parts.append(f"{values[index]:g} {_STRESSES[name][2]}")
    return ", ".join(parts) or "all"


def _levels(name: str, values: Floats) -> Floats:
    """Each value's level: the lowest of a close cluster, or itself in a continuous spread."""
    distinct, inverse = np.unique(values, return_inverse=True)
    absolute, relative, _ = _STRESSES[name]
    tolerance = absolute + relative * distinct
    starts = np.append(True, np.diff(distinct) > tolerance[1:])
    cluster = np.cumsum(starts) - 1
    low, high = distinct[starts][cluster], distinct[np.append(starts[1:], True)][cluster]
    levels: Floats = np.where(high - low <= 2 * (absolute + relative * low), low, distinct)
    return levels[inverse]


def _evened(sheet: Sheet, name: str, values: Floats, group: Codes) -> Floats:
    one_of_each = np.empty(group.max() + 1)
    one_of_each[group] = values
    offsets = values - one_of_each[group]
    if offsets.any():
        sheet.warn(f"{name} varies a little within a condition; each condition's mean was used.")
    evened: Floats = (one_of_each + np.bincount(group, offsets) / np.bincount(group))[group]
    return evened


def _refuse_duplicates(sheet: Sheet, readings: Readings, series: Codes) -> None:
    order = np.lexsort((readings.time, series))
    twins = np.flatnonzero((np.diff(series[order]) == 0) & (np.diff(readings.time[order]) == 0))
    if not twins.size:
        return
    twin = twins[np.argmin(order[twins + 1])]
    earlier, later = order[twin], order[twin + 1]
    whose, remedy = "there is", "add a column for the unit (--column unit=HEADER)"
    if readings.unit is not None:
        whose, remedy = (
            f"unit {str(readings.unit[later])!r} has",
            "tell them apart by a condition column",
        )
    message = (
        f"{whose} a reading at {readings.time[later]:g} {readings.axis} already, on line "
        f"{sheet.table.rows[readings.row[earlier]].line}. Delete one, or {remedy}."
    )
    raise sheet.refusal(message, readings.row[later])


def _refuse_moved_units(
    sheet: Sheet, readings: Readings, name_code: Codes, series: Codes, labels: Texts
) -> None:
    """A name may recur in another condition, but not carry on there from where it left off."""
    end = np.full(series.max() + 1, -np.inf)
    np.maximum.at(end, series, readings.time)
    first = _first_readings(readings.time, series)
    first = first[np.lexsort((readings.time[first], name_code[first]))]
    before, after = first[:-1], first[1:]
    moved = (name_code[before] == name_code[after]) & (readings.time[after] > end[series[before]])
    if moved.any():
        was, now = before[moved][0], after[moved][0]
        message = (
            f"a unit moves from {labels[was]} to {labels[now]}, but a fit needs one condition "
            "for each. Give the condition in which it aged on all its rows."
        )
        raise sheet.refusal(message, readings.row[now])


def _first_readings(time: Floats, series: Codes) -> Codes:
    order: Codes = np.lexsort((time, series))
    return np.compress(np.append(True, np.diff(series[order]) != 0), order)


def _scale(sheet: Sheet, readings: Readings, series: Codes) -> str:
    header = " ".join(words(readings.value_header))
    stated = {readings.value_unit} if readings.value_unit else units_named(header, READING)
    first = _first_readings(readings.time, series)
    start = readings.value[first]
    near_one, near_hundred = (start > 0.5) & (start < 1.2), (start > 50) & (start < 120)
    if _CHANGE.search(header):
        return "percent" if PERCENT["pct"] in stated else "raw"
    relative = PERCENT["pct"] in stated or _RELATIVE.search(header)
    if stated and not relative:
        return "raw"
    if near_one.any() and near_hundred.any():
        odd = near_one if near_one.sum() < near_hundred.sum() else near_hundred
        message = (
            "some units start near 1 and others near 100. Give all in percent or as fractions."
        )
        raise sheet.refusal(message, readings.row[first[odd][0]])
    typical = float(np.median(start))
    if relative:
        # A spreadsheet keeps 98 % as 0.98.
        return "fraction" if 0.5 < typical < 2 else "percent"
    new = start[readings.time[first] == 0]
    for scale, full in (("fraction", 1), ("percent", 100)):
        if 0.7 < typical / full < 1.1 and np.allclose(new, full, rtol=0.005):
            return scale
    return "raw"
