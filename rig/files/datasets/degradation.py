"""Readings of units as they age, one entry per reading."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rig.errors import InputError
from rig.files.datasets.joining import CHOOSE, joined, read_as, require_one_axis, warnings_of
from rig.files.meaning.arrays import Codes, Floats, Texts, codes, first_rows, in_order
from rig.files.meaning.read_as import ReadAs
from rig.files.meaning.series import STRESSES, Series, series_of, stress_levels
from rig.files.meaning.sheet import Sheet, without_garbage_collection
from rig.files.meaning.test_data import open_test_data
from rig.files.meaning.titles import STRESS_SYMBOLS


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
    read_as: ReadAs = field(default_factory=ReadAs)
    went_dark: Mapping[str, float] = field(default_factory=dict)
    """By unit: the time of the first cell that has a word such as "failed" for its light."""
    _in_labels: frozenset[str] = frozenset()

    def groups(self) -> list["Degradation"]:
        """One for each condition, in the file's order."""
        stresses = {name: getattr(self, name) for name in STRESSES}
        group = codes(self.condition, *stresses.values(), size=len(self.time))
        order = np.argsort(group, kind="stable")
        spoken = {name: values for name, values in stresses.items() if name not in self._in_labels}
        return [
            replace(self._of_rows(rows), label=_label(self.condition, spoken, rows[0]))
            for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
        ]

    def with_the_dark(self) -> "Degradation":
        """With a reading of 0 where a unit `went_dark`."""
        own = {unit: np.flatnonzero(self.unit == unit) for unit in self.went_dark}
        own = {unit: rows for unit, rows in own.items() if len(rows)}
        rows = np.append(np.arange(len(self.time)), [it[0] for it in own.values()]).astype(np.intp)
        return replace(
            self._of_rows(rows),
            time=np.append(self.time, [self.went_dark[unit] for unit in own]),
            value=np.append(self.value, np.zeros(len(own))),
            went_dark={},
        )

    def _of_rows(self, rows: Codes) -> "Degradation":
        arrays: dict[str, Any] = {
            each.name: array[rows]
            for each in fields(self)
            if isinstance(array := getattr(self, each.name), np.ndarray)
        }
        return replace(self, **arrays)


def read_degradation(path: Path, columns: Mapping[str, str] | None = None) -> Degradation:
    """Read a long or wide table of readings; see docs/tables.md.

    `columns` gives the header for a name such as "hours", where it is not recognised.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    with without_garbage_collection():
        return degradation_of(open_test_data(path, columns))


class _Places(NamedTuple):
    """Where each reading stands in the file."""

    sheets: list[Sheet]
    parts: list[Series]

    def of(self, index: int | np.intp) -> tuple[Sheet, int]:
        for sheet, part in zip(self.sheets, self.parts, strict=True):
            if index < len(part.readings.row):
                return sheet, int(part.readings.row[index])
            index -= len(part.readings.row)
        raise IndexError(index)

    def refusal(self, message: str, index: int | np.intp) -> InputError:
        sheet, row = self.of(index)
        return sheet.refusal(message, row)


def degradation_of(sheets: list[Sheet]) -> Degradation:
    parts = series_of(sheets)
    places, first, sizes = _Places(sheets, parts), parts[0], [len(p.readings.row) for p in parts]
    require_one_axis(sheets, [part.readings.axis for part in parts])
    arrays: dict[str, Any] = {
        name: joined(sheets, name, [part.arrays.get(name) for part in parts], sizes)
        for name in dict.fromkeys(name for part in parts for name in part.arrays)
    }
    condition, time, unit = arrays.get("condition"), arrays["time"], arrays.get("unit")
    stresses = {name: arrays[name] for name in STRESSES if name in arrays}
    group, name_code, series, order = first.grouping
    if parts[1:]:
        levels = (stress_levels(name, values) for name, values in stresses.items())
        group, name_code = codes(condition, *levels, size=len(time)), codes(unit, size=len(time))
        series = codes(group, name_code, size=len(time))
        order = in_order(series, time)
    stresses = {name: _evened(sheets[0], name, values, group) for name, values in stresses.items()}
    _refuse_duplicates(places, unit, time, series, order)

    in_labels = frozenset(sheets[0].in_labels)
    if unit is None or series.max() > name_code.max():
        spoken = {name: values for name, values in stresses.items() if name not in in_labels}
        prefix = np.array([_label(condition, spoken, index) for index in first_rows(group)])[group]
        if unit is not None:
            _refuse_moved_units(places, time, name_code, series, order, prefix)
        unit = prefix if unit is None else np.strings.add(np.strings.add(prefix, ": "), unit)
    # Beside single units, a count says how many there are and not that these are means.
    if "unit" in arrays and series.max() > group.max():
        arrays |= {"units_tested": None, "failures": None}
    dark_at = arrays.pop("dark_at", None)
    dark = [] if dark_at is None else np.flatnonzero(~np.isnan(dark_at)).tolist()
    arrays |= stresses | {"unit": unit}
    return Degradation(
        **arrays,
        axis=first.readings.axis,
        value_header=first.readings.value_header,
        scale=_one_scale(sheets, parts),
        warnings=warnings_of(sheets),
        unused=tuple(dict.fromkeys(header for part in parts for header in part.unused)),
        read_as=read_as(sheets, f"readings, {first.readings.layout}"),
        went_dark={str(unit[index]): float(dark_at[index]) for index in dark},
        _in_labels=in_labels,
    )


def _one_scale(sheets: list[Sheet], parts: list[Series]) -> str:
    """Lumens that happen to be near 100 in one block are still lumens."""
    scales = [part.scale for part in parts]
    relative = any(part.scale_stated and part.scale != "raw" for part in parts)
    if len(set(scales)) > 1 and (relative or {"percent", "fraction"} <= set(scales)):
        odd = next(index for index, scale in enumerate(scales) if scale != scales[0])
        message = f"this table's readings are {scales[odd]}, and the first's {scales[0]}. {CHOOSE}"
        raise sheets[odd].refusal(message)
    return scales[0] if len(set(scales)) == 1 else "raw"


def _label(condition: Texts | None, stresses: Mapping[str, Floats | None], index: int) -> str:
    parts = [] if condition is None else [str(condition[index])]
    for name, values in stresses.items():
        if values is not None:
            parts.append(f"{values[index]:g} {STRESS_SYMBOLS[name]}")
    return ", ".join(parts) or "all"


def _evened(sheet: Sheet, name: str, values: Floats, group: Codes) -> Floats:
    one_of_each = np.empty(group.max() + 1)
    one_of_each[group] = values
    offsets = values - one_of_each[group]
    if not offsets.any():
        return values
    sheet.warn(f"{name} varies a little within a condition; each condition's mean was used.")
    evened: Floats = (one_of_each + np.bincount(group, offsets) / np.bincount(group))[group]
    return evened


def _refuse_duplicates(
    places: _Places, unit: Texts | None, time: Floats, series: Codes, order: Codes
) -> None:
    when = time[order]
    twins = np.flatnonzero(when[1:] == when[:-1])
    twins = twins[series[order[twins]] == series[order[twins + 1]]]
    if not twins.size:
        return
    twin = twins[np.argmin(order[twins + 1])]
    (sheet, row), later = places.of(order[twin]), order[twin + 1]
    whose, remedy = "there is", "add a column for the unit (--column unit=HEADER)"
    if unit is not None:
        whose, remedy = f"unit {str(unit[later])!r} has", "tell them apart by a condition column"
    if sheet is not places.of(later)[0]:
        remedy = "give each table a title such as 85 °C, or choose with --column table=NUMBER"
    message = (
        f"{whose} a reading at {time[later]:g} {places.parts[0].readings.axis} already, on line "
        f"{sheet.table.rows[row].line}. Delete one, or {remedy}."
    )
    raise places.refusal(message, later)


def _refuse_moved_units(
    places: _Places, time: Floats, name_code: Codes, series: Codes, order: Codes, labels: Texts
) -> None:
    """A name may recur in another condition, but not carry on there from where it left off."""
    heads = first_rows(series[order])
    first, end = order[heads], time[order[np.append(heads[1:], len(order)) - 1]]
    first = first[np.lexsort((time[first], name_code[first]))]
    before, after = first[:-1], first[1:]
    moved = (name_code[before] == name_code[after]) & (time[after] > end[series[before]])
    if moved.any():
        was, now = before[moved][0], after[moved][0]
        message = (
            f"a unit moves from {labels[was]} to {labels[now]}, but a fit needs one condition "
            "for each. Give the condition in which it aged on all its rows."
        )
        raise places.refusal(message, now)
