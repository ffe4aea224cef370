"""Times to failure: exact, between two inspections, or not yet reached."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.files.cells.source import quoted
from rig.files.datasets.degradation import Degradation, degradation_of
from rig.files.datasets.joining import joined, read_as, require_one_axis, warnings_of
from rig.files.meaning.arrays import Floats, Texts, codes
from rig.files.meaning.life_times import times_of
from rig.files.meaning.outcomes import causes_of, entries_of
from rig.files.meaning.read_as import ReadAs
from rig.files.meaning.sheet import Sheet, without_garbage_collection
from rig.files.meaning.status import looks_like_status
from rig.files.meaning.stresses import stress_of
from rig.files.meaning.test_data import open_test_data, time_role
from rig.files.meaning.unused import unused_columns
from rig.files.meaning.wide import wide_points

_STRESSES = ("temperature_c", "current_a", "humidity_pct", "delta_t_k", "cycles_per_day")


@dataclass(frozen=True)
class Lives:
    """`count` units failed between `lower` and `upper`, in the unit that `axis` names.

    Equal bounds are an exact time, an infinite `upper` a survivor, a `lower` of 0 a failure
    before the first inspection. `cause` is empty where none is given. `unused` has the headers
    of the columns that were not read, although they vary and may be a stress or a grouping.
    """

    lower: Floats
    upper: Floats
    count: Floats
    axis: str
    temperature_c: Floats | None = None
    current_a: Floats | None = None
    humidity_pct: Floats | None = None
    delta_t_k: Floats | None = None
    cycles_per_day: Floats | None = None
    condition: Texts | None = None
    cause: Texts | None = None
    warnings: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    product: Texts | None = None
    read_as: ReadAs = field(default_factory=ReadAs)


def read_lives(path: Path, columns: Mapping[str, str] | None = None) -> Lives:
    """Read a table of failures and survivors; see docs/tables.md.

    `columns` gives the header for a name such as "failed", where it is not recognised.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    with without_garbage_collection():
        sheets = open_test_data(path, columns)
        sheet = sheets[0]
        if wide_points(sheet) or (sheet.has("value") and _holds_readings(sheet)):
            raise sheet.refusal(
                "this table holds readings over time, not lives. Give each unit's hours and "
                "whether it failed."
            )
        return _lives_of(sheets)


def read_lives_or_degradation(
    path: Path, columns: Mapping[str, str] | None = None
) -> Lives | Degradation:
    """Read whichever of the two the columns show the table to be."""
    with without_garbage_collection():
        sheets = open_test_data(path, columns)
        return degradation_of(sheets) if _holds_readings(sheets[0]) else _lives_of(sheets)


def _holds_readings(sheet: Sheet) -> bool:
    if sheet.mapped.keys() & {"failed", "censored", "lower", "upper"}:
        return False
    of_lives = sheet.has("failed", "censored", "lower", "upper", "cause")
    if "value" in sheet.mapped or wide_points(sheet) or (sheet.has("value") and not of_lives):
        return True
    if sheet.has("lower", "upper") and time_role(sheet) is None:
        return False
    unknown = sheet.unknown_columns()
    naming = [c for role in ("unit", "condition", "product") for c in sheet.columns(role)]
    naming += [c for role in ("temperature_c", "current_a") for c in sheet.columns(role)]
    names = sheet.has("unit")
    cells = (sheet.table.columns[column].codes for column in naming)
    read_again = names and codes(*cells, size=sheet.size).max() + 1 < sheet.size
    if of_lives:
        return read_again and (sheet.has("value") or any(map(sheet.holds_numbers, unknown)))
    if any(looks_like_status(sheet, column) for column in unknown) or (names and not read_again):
        return False
    return any(map(sheet.holds_numbers, unknown)) and not sheet.has("failures")


def _lives_of(sheets: list[Sheet]) -> Lives:
    parts = [_part(sheet) for sheet in sheets]
    require_one_axis(sheets, [part.axis for part in parts])
    arrays: dict[str, Any] = {
        each.name: joined(
            sheets,
            each.name,
            [getattr(part, each.name) for part in parts],
            [len(part.lower) for part in parts],
        )
        for each in fields(Lives)
        if any(isinstance(getattr(part, each.name), np.ndarray) for part in parts)
    }
    return replace(
        parts[0],
        **arrays,
        warnings=warnings_of(sheets),
        unused=tuple(dict.fromkeys(header for part in parts for header in part.unused)),
        read_as=read_as(sheets, f"lives, {parts[0].read_as.layout}"),
    )


def _leave_out_the_rest(sheet: Sheet) -> None:
    unknown = sheet.unknown_columns()
    sheet.leave_out(unknown, "these columns are not known as stresses")
    for column in unknown if not sheet.has("count", "failures") else ():
        cells = [] if sheet.table.columns[column].decimals else sheet.table.columns[column].texts
        if "1" in cells and "0" not in cells and all(map(str.isdecimal, cells)):
            sheet.warn(f"if {sheet.called(column)} counts units, pass --column count=HEADER.")


def _part(sheet: Sheet) -> Lives:
    sheet.require_mapped()
    times = times_of(sheet)
    stresses = {
        name: values for name in _STRESSES if (values := stress_of(sheet, name)) is not None
    }
    condition = sheet.conditions()
    product = sheet.labels("product", sheet.columns("product"), None)
    group = codes(condition, *stresses.values(), size=sheet.size)
    layout, row, lower, upper, count = entries_of(sheet, times, group)
    kept = (count > 0) & ((lower > 0) | np.isfinite(upper))
    if not kept.any():
        raise sheet.refusal("no unit has any time on test. Check the hours and the counts.")
    if ((count > 0) & ~kept).any():
        sheet.warn("survivors at time 0 were left out: they say nothing about life.")
    stated, total = sheet.setting.stated.get("count"), count.sum()
    if stated is not None and stated != total and (stated > total or not group.any()):
        sheet.warn(
            f"the titles say {stated:g} units, but the table has {total:g}, and only those were "
            "counted. If the rest survived, give them a row with their hours."
        )
    if stated != total or sheet.has("count"):
        sheet.setting.stated.pop("count", None)
    sheet.setting.stated.pop("failures", None)
    row, cause = row[kept], causes_of(sheet)
    _leave_out_the_rest(sheet)
    used = [column for role in (*_STRESSES, "count") for column in sheet.surest(role)]
    unused = unused_columns(sheet, used)
    sheet.left_out += map(quoted, unused)
    of_entries: dict[str, Any] = {name: values[row] for name, values in stresses.items()}
    return Lives(
        lower[kept],
        upper[kept],
        count[kept],
        times.axis,
        **of_entries,
        condition=None if condition is None else condition[row],
        cause=None if cause is None else cause[row],
        unused=unused,
        product=None if product is None else product[row],
        read_as=ReadAs(layout),
    )
