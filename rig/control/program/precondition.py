"""Before the first cycle, with the lamps off: dark levels, a cold start, and the chamber's soak."""

from rig.control.program import chamber, trim
from rig.control.program.settling import timed_out, unsettled
from rig.control.program.state import View
from rig.control.records import mean
from rig.control.scan import Scan
from rig.control.senses import WARMEST_ROOM_C

_DARK_SCANS = 3
_WARM_FOR_A_ROOM_C = 35.0
_COOLING_K = 0.3


def has_read_the_dark(view: View, scan: Scan) -> bool:
    plan, senses, _, program, _ = view
    cold_c = mean(senses.cases_c())
    wired = any(slot.temperature or slot.light for slot in plan.zone.slots[: len(senses.cases)])
    heard = cold_c is not None or any(each.dark_readings for each in senses.photodiodes)
    if scan.powered is False and (heard or not wired):
        program.precondition_scans += 1
    if program.starting_c is None:
        program.starting_c = cold_c if plan.has_thermocouples else senses.source.value_c
    if program.precondition_scans < _DARK_SCANS or (plan.condition.delta_t_k and cold_c is None):
        program.waiting_for = "taking readings with the lamps off"
        return False
    return True


def is_ready(view: View, scan: Scan) -> bool:
    plan, senses, lamps, program, _ = view
    if plan.condition.ambient_c is not None:
        if not chamber.soaked(view, scan):
            return False
    elif not lamps.starts and _still_warm(view):
        waiting = unsettled(view, scan)
        program.waiting_for = waiting and f"the lamps are still warm: {waiting}"
        if waiting and not timed_out(view):
            return False
    if lamps.starts:
        return True
    cold_c = mean(senses.cases_c())
    if plan.continuous and senses.ambient.value_c is not None:
        # Lamps that never switch off are measured against the room, not against how they began.
        cold_c = senses.ambient.value_c
    elif plan.condition.delta_t_k and (cold_c or 0.0) > WARMEST_ROOM_C:
        cold_c = senses.likely_room_c
    program.cold_c = cold_c
    if plan.condition.delta_t_k is not None and cold_c is not None:
        program.trim = trim.first_guess(plan, cold_c, plan.condition.delta_t_k)
    return True


def _still_warm(view: View) -> bool:
    """From an earlier test. That would be taken for the room's temperature."""
    now_c, starting_c = mean(view.senses.cases_c()), view.program.starting_c
    if now_c is None or starting_c is None:
        return False
    return max(now_c, starting_c) > _WARM_FOR_A_ROOM_C or now_c < starting_c - _COOLING_K
