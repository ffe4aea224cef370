"""Bringing a chamber up: temperature first, then humidity, then the soak."""

import math

from rig.control.program.settling import reached, timed_out, unsettled_between_cycles
from rig.control.program.state import View
from rig.control.scan import Scan

_ABOVE_DEW_POINT_K = 1.0
_ON_TARGET_PCT = 5.0
# The Magnus formula's constants over water.
_MAGNUS, _MAGNUS_C = 17.62, 243.12


def dew_point_c(air_c: float, humidity_pct: float) -> float:
    gamma = math.log(humidity_pct / 100) + _MAGNUS * air_c / (_MAGNUS_C + air_c)
    return _MAGNUS_C * gamma / (_MAGNUS - gamma)


def watch_dew_point(view: View) -> None:
    """Water would condense on a lamp that is colder than the dew point of the air asked for."""
    plan, senses, _, program, _ = view
    air_c, humidity_pct = plan.condition.ambient_c, plan.condition.humidity_pct
    if program.in_session:
        program.humid = False
    if program.humid or program.in_session or air_c is None or humidity_pct is None:
        return
    dew_c = dew_point_c(air_c, humidity_pct)
    # Near saturation an unlit lamp can never be the whole margin above it.
    safe_c = min(dew_c + _ABOVE_DEW_POINT_K, (dew_c + air_c) / 2)
    readings_c = senses.cases_c()
    if not plan.has_thermocouples and senses.source.value_c is not None:
        readings_c = [senses.source.value_c]
    program.humid = bool(readings_c) and min(readings_c) >= safe_c


def soaked(view: View, scan: Scan) -> bool:
    """Whether the unlit lamps have settled in the chamber, and then served their soak."""
    plan, program = view.plan, view.program
    if not program.soaking:
        program.waiting_for = unsettled_between_cycles(view, scan) or _dry(view, scan)
        if program.waiting_for and not timed_out(view):
            return False
        program.soaking, program.settling_s = True, 0.0
    left_s = plan.condition.soak_s - program.settling_s
    program.waiting_for = f"soaking for another {math.ceil(left_s / 60)} min"
    return reached(program.settling_s, plan.condition.soak_s)


def _dry(view: View, scan: Scan) -> str | None:
    plan, program = view.plan, view.program
    wanted_pct, reading_pct = plan.condition.humidity_pct, scan.heat.humidity_pct
    if wanted_pct is None:
        return None
    if not program.humid:
        return "the lamps are still under the dew point"
    if reading_pct is not None and abs(reading_pct - wanted_pct) > _ON_TARGET_PCT:
        return f"{plan.zone.chamber} is at {reading_pct:.0f} % RH, not yet {wanted_pct:g} %"
    return None
