"""The outer loop: finds the heater setpoint at which the lamps reach their ΔT.

The heater's own controller holds the pad. The lamps run hotter than the pad by an amount that
nobody knows beforehand, so the loop starts low and closes in by the secant method.
"""

from dataclasses import replace

from rig.config.rig import HEADROOM_K
from rig.control.plan import Plan
from rig.control.program.state import Trim, View
from rig.control.records import Log, Severity

ON_TARGET_K = 2.0
_FIRST_SHARE_OF_RISE = 0.25
# A smaller change of setpoint says more about noise than about the gain.
_SMALLEST_LESSON_K = 3.0
_NO_RESPONSE_GAIN = 0.1
_GAIN_RANGE = (0.4, 1.5)


def first_guess(plan: Plan, cold_c: float, delta_t_k: float) -> Trim:
    rise_k = max(plan.junction.reading_for_c(cold_c + delta_t_k) - cold_c, 0.0)
    setpoint_c = min(cold_c + _FIRST_SHARE_OF_RISE * rise_k, _ceiling_c(plan))
    return Trim(round(setpoint_c, 1), gain=plan.junction.slope)


def adjust(view: View, achieved_k: float, *, band_k: float, learn: bool) -> bool:
    """Moves the setpoint if ΔT misses by more than `band_k`, and says whether it did."""
    plan, program = view.plan, view.program
    trim, target_k = program.trim, plan.condition.delta_t_k
    assert trim is not None
    assert target_k is not None
    error_k = target_k - achieved_k
    if trim.stuck and abs(error_k) < ON_TARGET_K / 2:
        trim = replace(trim, stuck=False)
        view.log.tell("target_reached", Severity.INFO, f"ΔT now reaches {achieved_k:.1f} K")
    if trim.unanswered_at_k is not None:
        if abs(achieved_k - trim.unanswered_at_k) < _SMALLEST_LESSON_K:
            return False
        trim = replace(trim, unanswered_at_k=None, anchor=None)
    before = trim.anchor
    trim, responds = _learn(plan, trim, achieved_k) if learn else (replace(trim, anchor=None), True)
    program.trim = trim
    if abs(error_k) <= band_k:
        return False

    setpoint_c = _next_setpoint_c(view, trim, error_k)
    pad_c = trim.setpoint_c if program.hot_pad_c is None else program.hot_pad_c
    # The pad is at full power and still short, or off and still too hot.
    saturated = (trim.setpoint_c - pad_c) * error_k > 0 and abs(trim.setpoint_c - pad_c) > 1
    if before and before[0] < trim.setpoint_c and not (responds or saturated):
        # The heat goes somewhere that no sensor shows, so it is taken back.
        program.trim = Trim(before[0], trim.gain, stuck=True, unanswered_at_k=achieved_k)
        why = "more heat did not raise it, so the trim has stopped; check the thermocouples"
        _tell_unreachable(view.log, target_k, achieved_k, why)
        return True
    if abs(setpoint_c - trim.setpoint_c) >= 0.3 and responds and not (trim.stuck and saturated):
        program.trim = replace(trim, setpoint_c=setpoint_c)
        return True
    if abs(error_k) > ON_TARGET_K and not trim.stuck:
        program.trim = replace(trim, stuck=True)
        _tell_unreachable(view.log, target_k, achieved_k, _why(error_k, saturated))
    return False


def _learn(plan: Plan, trim: Trim, achieved_k: float) -> tuple[Trim, bool]:
    """The trim with its gain updated, and whether ΔT responded to the last change."""
    here = (trim.setpoint_c, achieved_k)
    if trim.anchor is None:
        return replace(trim, anchor=here), True
    moved_k = trim.setpoint_c - trim.anchor[0]
    if abs(moved_k) < _SMALLEST_LESSON_K:
        return (trim if moved_k else replace(trim, anchor=here)), True
    measured = (achieved_k - trim.anchor[1]) / moved_k / plan.junction.slope
    gain = plan.junction.slope * min(max(measured, _GAIN_RANGE[0]), _GAIN_RANGE[1])
    responds = measured > _NO_RESPONSE_GAIN
    return replace(trim, gain=gain if responds else trim.gain, anchor=here), responds


def _next_setpoint_c(view: View, trim: Trim, error_k: float) -> float:
    ceiling_c = _ceiling_c(view.plan)
    change_k = error_k / trim.gain
    peaks_c = [it.case_peak_c for it in view.program.tallies if it.case_peak_c is not None]
    if change_k > 0 and peaks_c:
        change_k = min(change_k, max(ceiling_c - max(peaks_c), 0.0))
    floor_c = min(view.senses.likely_room_c, trim.setpoint_c)
    return round(min(max(trim.setpoint_c + change_k, floor_c), ceiling_c), 1)


def _ceiling_c(plan: Plan) -> float:
    assert plan.zone.max_temperature_c is not None
    return plan.zone.max_temperature_c - HEADROOM_K


def _why(error_k: float, saturated: bool) -> str:
    if error_k < 0:
        return "the lamps exceed it by their own heat"
    return (
        "the heater is at full power"
        if saturated
        else "more heat would come too near the zone's limit"
    )


def _tell_unreachable(log: Log, target_k: float, achieved_k: float, why: str) -> None:
    log.tell(
        "target_unreachable",
        Severity.WARNING,
        f"ΔT is {achieved_k:.1f} K, not the {target_k:g} K asked for: {why}. The test goes on",
        target_k=target_k,
        achieved_k=achieved_k,
    )
