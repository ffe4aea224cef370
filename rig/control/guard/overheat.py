"""The zone's limit, held against raw readings. One reading switches off; it takes two to trip."""

from collections.abc import Sequence
from typing import NamedTuple

from rig.control.guard.state import Overheat
from rig.control.scan import Scan
from rig.control.senses import Doubt, Senses, Thermometer

_FORESEEN_WITHIN_K, _IN_LINE_K = 1.0, 5.0
_SCANS_TO_BELIEVE_ANYWAY = 4
_SCANS_TO_HOLD, _SCANS_TO_HOLD_IF_FLOATING = 2, 20
_SUSPECTED_FOR_S = 24 * 3600.0
COOLED_BY_K = 5.0


class TooHot(NamedTuple):
    reason: str
    confirmed: bool


def check(
    course: Overheat,
    limit_c: float,
    scan: Scan,
    senses: Senses,
    names: Sequence[str],
    interval_s: float,
) -> TooHot | None:
    """What is over the limit in this scan."""
    readings_c = [scan.heat.temperature_c, scan.ambient_c]
    for slot in scan.slots:
        readings_c += slot.temperature_c, slot.capacitor_c
    hottest_c = max([each for each in readings_c if each is not None], default=None)
    course.suspected_s = max(course.suspected_s - interval_s, 0.0)
    if hottest_c is None:
        return None
    last_c, step_k = course.last_c, course.step_k
    course.last_c, course.step_k = hottest_c, 0.0 if last_c is None else hottest_c - last_c
    if hottest_c <= limit_c:
        course.scans_over, course.scans_to_hold = 0, max(course.scans_to_hold - 1, 0)
        return None

    over = [
        (reading_c, *_sensor_at(position, senses, names))
        for position, reading_c in enumerate(readings_c)
        if reading_c is not None and reading_c > limit_c
    ]
    # A channel that jumps about must not hide one that is steadily too hot.
    reading_c, name, sensor = max(over, key=lambda each: (not _jumps(each[2]), each[0]))
    floats = sensor is not None and Doubt.FLOATING in (sensor.doubt, sensor.told)
    expected_c = None if last_c is None else last_c + max(step_k, 0.0)
    in_line = expected_c is not None and abs(reading_c - expected_c) <= _IN_LINE_K + abs(step_k)
    believed = not _jumps(sensor) and (in_line or (sensor is not None and course.scans_over == 0))
    foreseen = in_line and (expected_c or 0.0) >= limit_c - _FORESEEN_WITHIN_K
    course.scans_over += 1
    confirmed = (
        (believed and (foreseen or course.suspected_s > 0))
        or (course.scans_over >= _SCANS_TO_BELIEVE_ANYWAY and not floats)
        or (course.scans_over >= 2 and len(over) >= 2 and not _jumps(sensor))
    )
    course.suspected_s = _SUSPECTED_FOR_S if believed else course.suspected_s
    course.scans_to_hold = _SCANS_TO_HOLD_IF_FLOATING if floats else _SCANS_TO_HOLD
    return TooHot(f"{name} reads {reading_c:.1f} °C, over the limit of {limit_c:g} °C", confirmed)


def _jumps(sensor: Thermometer | None) -> bool:
    return sensor is not None and sensor.doubt in (Doubt.WILD, Doubt.FLOATING)


def _sensor_at(
    position: int, senses: Senses, names: Sequence[str]
) -> tuple[str, Thermometer | None]:
    if position < 2:
        return (("the controller", senses.source), ("the ambient sensor", senses.ambient))[position]
    index, of_capacitor = divmod(position - 2, 2)
    in_use = index < len(names)
    name = names[index] if in_use else f"slot {index + 1}"
    if of_capacitor:
        return f"the capacitor of {name}", None
    return name, senses.cases[index] if in_use else None
