"""The cycle: precondition, then warming, dwell, cooling and rest, over and over."""

from rig.config.campaign import Timing
from rig.control.lamps import Findings, Lamps, ledger, wear
from rig.control.program import chamber, checkpoints, ending, precondition, summary, trim
from rig.control.program.settling import reached, timed_out, unsettled
from rig.control.program.stages import Cue, Stage
from rig.control.program.state import Cycle, Probe, Program, Tally, View
from rig.control.records import Measurement, Severity, mean
from rig.control.scan import Orders, Scan

_CONTINUOUS_READ_EVERY_S = 3600.0
_FINE_TRIM_K = 0.5
_MOST_READ_POINTS_OFF_TARGET = 5


def step(
    view: View, scan: Scan, orders: Orders, found: Findings, interval_s: float, *, allowed: bool
) -> None:
    """`allowed` is the guard's word that something may be on."""
    plan, _, lamps, program, log = view
    if orders.running and found.dropped and orders.outputs.powered:
        program.interrupt()
        message = f"{plan.zone.power} opened by itself; closing it again"
        log.tell("switch_dropped", Severity.WARNING, message)
    # While it is in doubt whether the lamps are lit, their time is held back and nothing moves on.
    in_doubt = lamps.blackout is not None and program.in_on_half
    if orders.running and not in_doubt:
        run_clocks(program, lamps, max(interval_s, found.regained_s))
        summary.accumulate(view, scan, interval_s)
    if found.restarted or (orders.running and not allowed):
        program.interrupt()
    if orders.running and allowed and not in_doubt:
        _advance(view, scan)


def run_clocks(program: Program, lamps: Lamps, interval_s: float) -> None:
    cycle = program.cycle
    program.settling_s += interval_s
    if program.between_cycles:
        return
    program.elapsed_s += interval_s
    if program.in_on_half and lamps.powered:
        cycle.on_s += interval_s
        cycle.dwell_s += interval_s if program.stage is Stage.DWELL else 0.0
    elif not program.in_on_half and not lamps.powered:
        cycle.off_s += interval_s
        cycle.rest_s += interval_s if program.stage is Stage.REST else 0.0


def achieved_k(view: View) -> float | None:
    hot_c, cold_c = summary.hot_mean_c(view), view.program.cold_c
    return None if hot_c is None or cold_c is None else hot_c - cold_c


def _advance(view: View, scan: Scan) -> None:
    _, _, lamps, program, _ = view
    chamber.watch_dew_point(view)
    if all(lamp.gone for lamp in lamps.each):
        ending.finish(view, _reason_to_end(view) or "")
    elif program.stage is Stage.PRECONDITION:
        if not precondition.has_read_the_dark(view, scan):
            return
        if checkpoints.begin_if_due(view, Probe.GUIDED):
            program.turn(Cue.CHECKPOINT_DUE)
        elif precondition.is_ready(view, scan):
            _go_on(view)
    elif program.stage is Stage.CHECKPOINT:
        _checkpoint(view, scan)
    else:
        if program.in_on_half and lamps.powered:
            _on_half(view, scan)
        elif not program.in_on_half and not lamps.powered:
            _off_half(view, scan)
        under_way = not (program.between_cycles or program.done)
        if under_way and not _holding(program) and _reason_to_end(view):
            _go_on(view)


def _holding(program: Program) -> bool:
    """The lamps stay on while their spectra are read."""
    return program.checkpoint is not None and program.checkpoint.ready


def _reason_to_end(view: View) -> str | None:
    return ending.reason(view.plan, view.lamps, view.program)


def _go_on(view: View) -> None:
    """To a checkpoint that is due, or to the end, or to the next switch-on."""
    reason = _reason_to_end(view)
    if checkpoints.begin_if_due(view, Probe.ESR, Probe.GUIDED, last=reason is not None):
        view.program.turn(Cue.CHECKPOINT_DUE)
    elif reason:
        ending.finish(view, reason)
    else:
        view.program.turn(Cue.NEXT_CYCLE)


def _checkpoint(view: View, scan: Scan) -> None:
    was_session = view.program.in_session
    checkpoints.prepare(view, scan)
    if scan.routed is not False or not checkpoints.end_if_complete(view):
        return
    # A session leaves a chamber in standby, so it has to come up to its setpoint again.
    unprepared = not view.lamps.starts or view.plan.condition.ambient_c is not None
    if was_session and unprepared and not _reason_to_end(view):
        view.program.turn(Cue.UNPREPARED)
    else:
        _go_on(view)


def _on_half(view: View, scan: Scan) -> None:
    plan, senses, _, program, _ = view
    timing, cycle = plan.condition.on, program.cycle
    if senses.source.value_c is not None:
        program.hot_pad_c = senses.source.value_c
    if plan.continuous and senses.ambient.value_c is not None:
        program.cold_c = senses.ambient.value_c
    if _holding(program):
        if checkpoints.end_if_complete(view):
            _after_read_point(view)
        return
    if program.stage is Stage.WARMING:
        program.waiting_for = unsettled(view, scan)
        if program.waiting_for is None and timing.fixed_s is None:
            program.waiting_for = _trim_now(view)
        else:
            program.about_to_trim = False
        cycle.on_settled = program.waiting_for is None
        if cycle.on_settled or (timing.fixed_s is None and timed_out(view)):
            program.turn(Cue.SETTLED)

    if plan.continuous:
        due = _continuous_reading_due(view)
    else:
        due = _served(timing, cycle.on_s, cycle.dwell_s, settled=program.stage is Stage.DWELL)
    if not due:
        return
    if _read_point(view):
        checkpoints.begin_if_due(view, Probe.SPECTRUM, last=_last_read_point(view))
    if not _holding(program):
        _after_read_point(view)


def _continuous_reading_due(view: View) -> bool:
    program, timing = view.program, view.plan.condition.on
    since_s = program.cycle.on_s - program.read_point_on_s
    if timing.fixed_s is not None and reached(since_s, timing.fixed_s):
        return True
    if _baseline_due(view):
        return True
    if program.stage is not Stage.DWELL:
        return False
    # A checkpoint, and the end, come on time and each follow a reading.
    if program.reached_target and (checkpoints.any_due(view.plan, program) or _reason_to_end(view)):
        return True
    every_s = timing.dwell_s or _CONTINUOUS_READ_EVERY_S
    return timing.fixed_s is None and (program.read_points == 0 or reached(since_s, every_s))


def _baseline_due(view: View) -> bool:
    """The first light is not left until the end of a long fixed interval, when it has worn."""
    program, fixed_s = view.program, view.plan.condition.on.fixed_s
    if program.reached_target or (fixed_s or 0.0) <= _CONTINUOUS_READ_EVERY_S:
        return False
    if view.plan.has_thermocouples:
        return program.stage is Stage.DWELL
    return reached(program.cycle.on_s, _CONTINUOUS_READ_EVERY_S)


def _last_read_point(view: View) -> bool:
    stop, program = view.plan.campaign.stop, view.program
    return (
        _reason_to_end(view) is not None
        or (not view.plan.continuous and stop.cycles == program.cycles + 1)
        or (stop.hours is not None and program.elapsed_s + program.last_cycle_s > stop.hours * 3600)
    )


def _after_read_point(view: View) -> None:
    program = view.program
    if not view.plan.continuous:
        program.turn(Cue.ON_SERVED)
        return
    fixed_s = view.plan.condition.on.fixed_s or 0.0
    # The first reading of a long fixed interval does not move the later ones.
    if reached(program.cycle.on_s, fixed_s) or fixed_s <= _CONTINUOUS_READ_EVERY_S:
        program.read_point_on_s = program.cycle.on_s
    # A trim on lamps that are still warming up would overshoot.
    if program.stage is Stage.DWELL and _trim_after(view) and view.plan.condition.on.fixed_s:
        program.turn(Cue.NEW_SETPOINT)
    if checkpoints.begin_if_due(view, Probe.ESR, Probe.GUIDED):
        program.cycle.interrupted = True
        program.turn(Cue.CHECKPOINT_DUE)


def _off_half(view: View, scan: Scan) -> None:
    plan, _, lamps, program, log = view
    timing, cycle = plan.condition.off, program.cycle
    assert timing is not None
    if program.stage is Stage.COOLING:
        program.waiting_for = unsettled(view, scan)
        cycle.off_settled = program.waiting_for is None
        if cycle.off_settled or (timing.fixed_s is None and timed_out(view)):
            program.turn(Cue.SETTLED)
    if not _served(timing, cycle.off_s, cycle.rest_s, settled=program.stage is Stage.REST):
        return

    log.cycles.append(summary.summarise(view, complete=True))
    pairs = zip(lamps.each, program.tallies, strict=True)
    cold_c = mean(tally.cold_c for lamp, tally in pairs if not lamp.out)
    program.cold_c = program.cold_c if cold_c is None else cold_c
    program.cooled_to_c = cold_c if cycle.off_settled and plan.condition.ambient_c is None else None
    # A pause lets the lamps cool more than the cycle would, which says nothing of the setpoint.
    if not cycle.interrupted:
        _trim_after(view)
    program.cycles += 1
    ledger.count_cycle(lamps)
    program.tallies = [
        Tally(case_c=it.case_c, capacitor_c=it.capacitor_c) for it in program.tallies
    ]
    program.cycle, program.last_cycle_s = Cycle(), cycle.on_s + cycle.off_s
    _go_on(view)


def _read_point(view: View) -> bool:
    """True if the lamps were at the test's temperature."""
    plan, senses, lamps, program, log = view
    program.read_points += 1
    now_k, target_k = achieved_k(view), plan.condition.delta_t_k
    program.reached_target = (
        program.reached_target
        or program.trim is None
        or program.trim.stuck
        or program.read_points >= _MOST_READ_POINTS_OFF_TARGET
        or (now_k is not None and abs(now_k - (target_k or 0)) <= trim.ON_TARGET_K)
    )
    # Fixed timing can end before lamps that were interrupted are as warm as usual.
    settled = program.stage is Stage.DWELL
    usual = program.reached_target and (settled or not program.cycle.interrupted)
    for lamp, tally in zip(lamps.each, program.tallies, strict=True):
        tally.power_w = lamp.lit_power_w if lamp.lit and not lamp.out else tally.power_w
    lights = wear.read(lamps, log, plan, senses, at_test_temperature=usual, settled=settled)
    for index, (light, relative) in lights.items():
        lamp, tally = lamps.each[index], program.tallies[index]
        tally.light = tally.light if relative is None else relative
        log.measurements.append(
            Measurement(
                slot=index + 1,
                quantity="light",
                source="photodiode",
                on_h=lamp.on_s / 3600,
                cycles=lamp.cycles,
                value=light,
                relative=relative,
                temperature_c=tally.hot_c,
                power_w=lamp.lit_power_w,
                settled=program.cycle.on_settled,
            )
        )
    return usual


def _trim_now(view: View) -> str | None:
    """The coarse trim, once the lamps have settled. Says why the dwell may not begin, if so."""
    program, target_k = view.program, view.plan.condition.delta_t_k
    if program.trim is None or target_k is None or (now_k := achieved_k(view)) is None:
        return None
    band_k = 1.5 * max(view.plan.campaign.gate.tolerance_k, 1.0)
    # One scan as settled lamps shows a thermocouple that has lifted, before heat makes up for it.
    short = program.reached_target and not program.trim.stuck and now_k < target_k - band_k
    program.about_to_trim = short and not program.about_to_trim
    if program.about_to_trim:
        return "ΔT has fallen short, so the thermocouples are checked"
    if not trim.adjust(view, now_k, band_k=band_k, learn=True):
        return None
    program.gates = ()
    return "the heater has a new setpoint"


def _trim_after(view: View) -> bool:
    """The fine trim, on the ΔT of a whole cycle. With fixed timing it is the only one."""
    program = view.program
    program.delta_t_k = achieved_k(view)
    if program.trim is None or program.delta_t_k is None:
        return False
    learn = view.plan.condition.on.fixed_s is not None
    return trim.adjust(view, program.delta_t_k, band_k=_FINE_TRIM_K, learn=learn)


def _served(timing: Timing, total_s: float, after_settling_s: float, *, settled: bool) -> bool:
    if timing.fixed_s is not None:
        return reached(total_s, timing.fixed_s)
    return settled and reached(after_settling_s, timing.dwell_s or 0.0)
