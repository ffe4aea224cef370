"""Whether the readings at 0 h are in the unit of the rest.

Laboratories print lumens at 0 h, and percent of those afterwards.
"""

from typing import NamedTuple

import numpy as np

from rig.files.meaning.arrays import Codes, Floats, first_rows
from rig.files.meaning.cell_values import Readings
from rig.files.meaning.read_as import option
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.units import CHANGE, words

SETTINGS = {"apart": True, "alike": False}

_NEAR_FULL = (0.6, 1.15)
_LEAST_JUMP, _LEAST_LONE_JUMP, _TIMES_THE_TREND = 0.06, 0.15, 4
_MOST_LOST = 30
_LEAST_SPREAD = 0.002
_OFF_FULL, _FIRST_LOSS = 0.005, 0.05


class Start(NamedTuple):
    new: Codes
    """The readings at 0 h."""
    full: float
    """What they are if the rest are relative to them: 100, 1, or 0 for a change."""
    apart: bool | None
    """Whether they are in a unit of their own. None for a doubt."""
    figures: str = ""
    """For a warning, unless the header or the user has settled it."""


def start_of(sheet: Sheet, readings: Readings, series: Codes, order: Codes) -> Start | None:
    """`order` sorts the readings by series and time. None if there is nothing to ask."""
    value, time = readings.values.value, readings.time
    heads = first_rows(series[order])
    ends, is_new = np.append(heads[1:], len(order)) - 1, time[order[heads]] == 0
    new, followed = order[heads][is_new], is_new & (ends > heads)
    said = SETTINGS.get((sheet.wanted.setting("initial") or "").casefold())
    if not followed.any() or said is False:
        return None
    heads, ends = heads[followed], ends[followed]
    points = order[np.stack([heads, heads + 1, np.minimum(heads + 2, ends), ends])]
    first, second = np.median(value[points[:2]], axis=1).tolist()
    full = next((it for it in (100.0, 1.0) if _NEAR_FULL[0] < second / it < _NEAR_FULL[1]), None)
    changes = CHANGE.search(" ".join(words(readings.value_header))) and full != 100
    # What is lost grows from next to nothing.
    grows = second <= 0 or (second < _MOST_LOST and np.median(value[points[3]]) > 1.5 * second)
    likely = 0.0 if changes or grows else full or (100.0 if second > 2 else 1.0)
    full = full if likely else None
    if said or readings.start_apart:
        return Start(new, likely, True)
    lit = (value[points] > 0).all(axis=0)
    if changes or not lit.any():
        return None
    logs, suspected = np.log(value[points[:, lit]]), readings.start_apart is None
    apart = _by_the_numbers(logs, time[points[:, lit]], full, suspected=suspected)
    return Start(
        new, likely, apart, f"about {first:.4g}, are out of line with the next, {second:.4g}"
    )


def bring_into_line(sheet: Sheet, readings: Readings, start: Start, *, others_apart: bool) -> bool:
    """Sets first readings that are in a unit of their own to `full`. One file has one habit."""
    value = readings.values.value
    apart = start.apart or (others_apart and not (value[start.new] == start.full).all())
    if apart and start.figures:
        sheet.warn(
            f"the readings at 0 h, {start.figures}. They were taken for another unit, such as "
            "lumens, and the rest as relative to them. If all are in one unit, pass "
            f"{option('initial', 'alike')}."
        )
    elif not apart and start.apart is None:
        sheet.warn(
            f"the readings at 0 h, {start.figures}. All were taken to be in one unit. If the "
            f"later ones are relative to the first, pass {option('initial', 'apart')}."
        )
    if apart:
        value[start.new] = start.full
        column = sheet.taken.get("initial", "the readings at 0 h")
        sheet.taken["initial"] = f"{column} (in a unit of their own, and set to {start.full:g})"
    return apart


def _by_the_numbers(
    logs: Floats, time: Floats, full: float | None, *, suspected: bool
) -> bool | None:
    """None for a doubt. The rows are each unit's first, second, third and last reading."""
    first, second, third, last = logs
    jump = abs(float(np.median(second - first)))
    least, trend = _LEAST_LONE_JUMP, 0.0
    if (later := time[2] > time[1]).any():
        slopes = [
            abs(float(np.median((each - second)[later] / (when - time[1])[later])))
            for each, when in ((third, time[2]), (last, time[3]))
        ]
        trend = max(slopes) * float(np.median(time[1]))
        least = max(_LEAST_JUMP, _TIMES_THE_TREND * trend)
    doubt = None if jump > least else False
    if full is None or np.abs(first - np.log(full)).max() < _OFF_FULL:
        return doubt
    lost = abs(float(np.median(second)) - np.log(full))
    spread, count = float(first.std()), len(first)
    if count > 2 and spread > _LEAST_SPREAD:
        # In one unit, a lamp that begins brighter stays so. In percent, all begin alike.
        if (second - first).std() < spread / 2:
            return True if jump > 1 else doubt
        # About the ratio that two samples of one scatter show once in a thousand tables.
        if spread > np.exp(3.3 / np.sqrt(count - 1.7)) * second.std():
            return True
    if (jump > least and lost < jump / 2) or (suspected and lost < _FIRST_LOSS):
        return True
    if (
        abs(lost - trend) < (jump - trend) / 3
        and abs(float(np.median(first)) - np.log(full)) > _OFF_FULL
    ):
        return None  # the trend leads back to 100, and not to the first readings
    unlike = lost < _FIRST_LOSS and spread > max(2 * second.std(), _LEAST_SPREAD)
    return None if unlike or (count < 3 and lost < min(_FIRST_LOSS, jump)) else doubt
