"""The cycle: precondition, then warming, dwell, cooling and rest, over and over."""

from rig.config.campaign import Timing
from rig.control import chamber, checkpoints, failures, light, limits, summary, trim
from rig.control.plan import Plan
from rig.control.records import Severity, Step
from rig.control.scan import Scan
from rig.control.settling import reached, timed_out, unsettled
from rig.control.state import Cycle, Probe, Stage, ZoneState
from rig.control.unit import Tally

_DARK_SCANS = 3
_CONTINUOUS_READ_EVERY_S = 3600.0
_FINE_TRIM_K = 0.5
_MOST_READ_POINTS_OFF_TARGET = 5


def run_clocks(state: ZoneState, interval_s: float) -> None:
    cycle = state.cycle
    state.settling_s += interval_s
    if state.between_cycles:
        return
    state.elapsed_s += interval_s
    if state.in_on_half and state.powered:
        cycle.on_s += interval_s
        cycle.dwell_s += interval_s if state.stage is Stage.DWELL else 0.0
    elif not state.in_on_half and not state.powered:
        cycle.off_s += interval_s
        cycle.rest_s += interval_s if state.stage is Stage.REST else 0.0


def advance(plan: Plan, result: Step, scan: Scan) -> None:
    state = result.state
    chamber.watch_dew_point(plan, state, scan)
    if all(unit.gone for unit in state.units):
        finish(plan, result, _reason_to_end(plan, state) or "")
    elif state.stage is Stage.PRECONDITION:
        _precondition(plan, result, scan)
    elif state.stage is Stage.CHECKPOINT:
        _checkpoint(plan, result, scan)
    else:
        if state.in_on_half and state.powered:
            _on_half(plan, result, scan)
        elif not state.in_on_half and not state.powered:
            _off_half(plan, result, scan)
        under_way = not (state.between_cycles or state.stage is Stage.DONE)
        if under_way and not _holding(state) and _reason_to_end(plan, state):
            _go_on(plan, result)


def _holding(state: ZoneState) -> bool:
    """The lamps stay on while their spectra are read."""
    return state.checkpoint is not None and state.checkpoint.ready


def _reason_to_end(plan: Plan, state: ZoneState) -> str | None:
    stop = plan.campaign.stop
    failed = sum(bool(unit.dead or unit.worn) for unit in state.units)
    if failed == len(state.units):
        return "every unit has failed"
    if all(unit.gone or unit.worn for unit in state.units):
        return "every unit has failed or been removed"
    if stop.failures is not None and failed >= stop.failures:
        return f"{failed} of its units have failed"
    if stop.cycles is not None and state.cycles >= stop.cycles:
        return f"{stop.cycles} cycles are complete"
    if stop.hours is not None and reached(state.elapsed_s, stop.hours * 3600):
        return f"{stop.hours:g} h have passed"
    if state.life_known and stop.early and not stop.early.advise_only:
        return "its life is known"
    return limits.passed_by_the_mean(plan, state) if stop.at_first_limit else None


def _go_on(plan: Plan, result: Step) -> None:
    """To a checkpoint that is due, or to the end, or to the next switch-on."""
    state = result.state
    reason = _reason_to_end(plan, state)
    if checkpoints.begin_if_due(plan, result, Probe.ESR, Probe.GUIDED, last=reason is not None):
        state.begin_settling(Stage.CHECKPOINT)
    elif reason:
        finish(plan, result, reason)
    else:
        state.begin_settling(Stage.WARMING)


def _checkpoint(plan: Plan, result: Step, scan: Scan) -> None:
    state = result.state
    was_session = state.in_session
    checkpoints.prepare(plan, result, scan)
    if scan.routed is not False or not checkpoints.end_if_complete(result):
        return
    # A session leaves a chamber in standby, so it has to come up to its setpoint again.
    unprepared = not state.starts or plan.condition.ambient_c is not None
    if was_session and unprepared and not _reason_to_end(plan, state):
        state.begin_settling(Stage.PRECONDITION)
    else:
        _go_on(plan, result)


def finish(plan: Plan, result: Step, reason: str) -> None:
    state = result.state
    if state.cycle.on_s > 0:
        result.cycles.append(summary.summarise(plan, state, complete=False))
    state.begin_settling(Stage.DONE)
    state.fault, state.paused, state.powered, state.end_reason = None, False, False, reason
    state.checkpoint = None
    result.tell("condition_ended", Severity.INFO, f"Ended: {reason}")


def _precondition(plan: Plan, result: Step, scan: Scan) -> None:
    """With the lamps off: learn the dark offsets, and soak them in the chamber."""
    state, condition = result.state, plan.condition
    cold_c = summary.mean(unit.temperature_c for unit in state.units)
    in_use = plan.zone.slots[: len(state.units)]
    wired = any(slot.temperature or slot.light for slot in in_use)
    heard = cold_c is not None or any(unit.dark_readings for unit in state.units)
    if scan.powered is False and (heard or not wired):
        state.precondition_scans += 1
    if state.starting_c is None:
        state.starting_c = cold_c if plan.has_thermocouples else scan.heat.temperature_c
    if state.precondition_scans < _DARK_SCANS or (condition.delta_t_k and cold_c is None):
        state.waiting_for = "taking readings with the lamps off"
        return
    if checkpoints.begin_if_due(plan, result, Probe.GUIDED):
        state.begin_settling(Stage.CHECKPOINT)
        return
    if condition.ambient_c is not None and not chamber.soaked(plan, result, scan):
        return

    if not state.starts:
        # Lamps that never switch off are measured against the room, not against how they began.
        by_room = plan.continuous and scan.ambient_c is not None
        state.cold_c = scan.ambient_c if by_room else cold_c
        for unit in state.units:
            unit.starting_c = unit.temperature_c
        if condition.delta_t_k is not None and state.cold_c is not None:
            state.trim = trim.first_guess(plan, state.cold_c, condition.delta_t_k)
    _go_on(plan, result)


def _on_half(plan: Plan, result: Step, scan: Scan) -> None:
    state, timing = result.state, plan.condition.on
    cycle = state.cycle
    if scan.heat.temperature_c is not None:
        state.hot_pad_c = scan.heat.temperature_c
    if _holding(state):
        if checkpoints.end_if_complete(result):
            _after_read_point(plan, result)
        return
    if state.stage is Stage.WARMING:
        state.waiting_for = unsettled(plan, state, scan)
        if state.waiting_for is None and timing.fixed_s is None and _trim_now(plan, result):
            state.gates, state.waiting_for = (), "the heater has a new setpoint"
        cycle.on_settled = state.waiting_for is None
        if cycle.on_settled or (timing.fixed_s is None and timed_out(plan, result)):
            state.begin_settling(Stage.DWELL)

    if plan.continuous:
        due = _continuous_reading_due(plan, state)
    else:
        due = _served(timing, cycle.on_s, cycle.dwell_s, settled=state.stage is Stage.DWELL)
    if not due:
        return
    if _read_point(plan, result, scan):
        checkpoints.begin_if_due(plan, result, Probe.SPECTRUM, last=_last_read_point(plan, state))
    if not _holding(state):
        _after_read_point(plan, result)


def _continuous_reading_due(plan: Plan, state: ZoneState) -> bool:
    timing, since_s = plan.condition.on, state.cycle.on_s - state.read_point_on_s
    if timing.fixed_s is not None and reached(since_s, timing.fixed_s):
        return True
    if state.stage is not Stage.DWELL:
        return False
    # A checkpoint, and the end, come on time and each follow a reading.
    if state.reached_target and (checkpoints.any_due(plan, state) or _reason_to_end(plan, state)):
        return True
    every_s = timing.dwell_s or _CONTINUOUS_READ_EVERY_S
    return timing.fixed_s is None and (state.read_points == 0 or reached(since_s, every_s))


def _last_read_point(plan: Plan, state: ZoneState) -> bool:
    stop = plan.campaign.stop
    return (
        _reason_to_end(plan, state) is not None
        or (not plan.continuous and stop.cycles == state.cycles + 1)
        or (stop.hours is not None and state.elapsed_s + state.last_cycle_s > stop.hours * 3600)
    )


def _after_read_point(plan: Plan, result: Step) -> None:
    state = result.state
    if not plan.continuous:
        state.begin_settling(Stage.COOLING)
        return
    state.read_point_on_s = state.cycle.on_s
    # A trim on lamps that are still warming up would overshoot.
    if state.stage is Stage.DWELL and _trim_after(plan, result) and plan.condition.on.fixed_s:
        state.begin_settling(Stage.WARMING)
    if checkpoints.begin_if_due(plan, result, Probe.ESR, Probe.GUIDED):
        state.cycle.interrupted = True
        state.begin_settling(Stage.CHECKPOINT)


def _off_half(plan: Plan, result: Step, scan: Scan) -> None:
    state, timing = result.state, plan.condition.off
    assert timing is not None
    cycle = state.cycle
    if state.stage is Stage.COOLING:
        state.waiting_for = unsettled(plan, state, scan)
        cycle.off_settled = state.waiting_for is None
        if cycle.off_settled or (timing.fixed_s is None and timed_out(plan, result)):
            state.begin_settling(Stage.REST)
    if not _served(timing, cycle.off_s, cycle.rest_s, settled=state.stage is Stage.REST):
        return

    result.cycles.append(summary.summarise(plan, state, complete=True))
    cold_c = summary.mean(unit.tally.cold_c for unit in state.units if not unit.out)
    state.cold_c = state.cold_c if cold_c is None else cold_c
    # A pause lets the lamps cool more than the cycle would, which says nothing of the setpoint.
    if not cycle.interrupted:
        _trim_after(plan, result)
    state.cycles += 1
    for unit in state.units:
        never_lit = unit.out and not unit.lit_since_start
        unit.cycles += not (unit.gone or never_lit)
        unit.tally = Tally()
    state.cycle, state.last_cycle_s = Cycle(), cycle.on_s + cycle.off_s
    _go_on(plan, result)


def _read_point(plan: Plan, result: Step, scan: Scan) -> bool:
    """True if the lamps were at the test's temperature."""
    state = result.state
    state.read_points += 1
    failures.judge_at_read_point(plan, result, scan)
    achieved_k, target_k = _achieved_k(state), plan.condition.delta_t_k
    state.reached_target = (
        state.reached_target
        or state.trim is None
        or state.trim.stuck
        or state.read_points >= _MOST_READ_POINTS_OFF_TARGET
        or (achieved_k is not None and abs(achieved_k - (target_k or 0)) <= trim.ON_TARGET_K)
    )
    # Fixed timing can end before lamps that were interrupted are as warm as usual.
    usual = state.reached_target and (state.stage is Stage.DWELL or not state.cycle.interrupted)
    light.read(plan, result, at_test_temperature=usual)
    return usual


def _achieved_k(state: ZoneState) -> float | None:
    hot_c = summary.hot_mean_c(state)
    return None if hot_c is None or state.cold_c is None else hot_c - state.cold_c


def _trim_now(plan: Plan, result: Step) -> bool:
    """The coarse trim, once the lamps have settled and before the dwell may begin."""
    achieved_k = _achieved_k(result.state)
    if result.state.trim is None or achieved_k is None:
        return False
    band_k = 1.5 * max(plan.campaign.gate.tolerance_k, 1.0)
    return trim.adjust(plan, result, achieved_k, band_k=band_k, learn=True)


def _trim_after(plan: Plan, result: Step) -> bool:
    """The fine trim, on the ΔT of a whole cycle. With fixed timing it is the only one."""
    state = result.state
    state.delta_t_k = _achieved_k(state)
    if state.trim is None or state.delta_t_k is None:
        return False
    learn = plan.condition.on.fixed_s is not None
    return trim.adjust(plan, result, state.delta_t_k, band_k=_FINE_TRIM_K, learn=learn)


def _served(timing: Timing, total_s: float, after_settling_s: float, *, settled: bool) -> bool:
    if timing.fixed_s is not None:
        return reached(total_s, timing.fixed_s)
    return settled and reached(after_settling_s, timing.dwell_s or 0.0)
