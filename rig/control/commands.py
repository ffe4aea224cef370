"""What changes a zone between scans: the operator's commands and rulings, and the daemon's."""

from rig.control import guard
from rig.control.lamps import blackout, ledger, rulings
from rig.control.plan import Plan
from rig.control.program import checkpoints, ending
from rig.control.program.cycle import run_clocks
from rig.control.records import Severity
from rig.control.state import Step, ZoneState
from rig.control.zone import advance_to, wind_up


def pause(state: ZoneState, time_s: float, reason: str) -> Step:
    """Outputs off and clocks stopped until `resume`."""
    result = command_at(state, time_s)
    now = result.state
    if not (now.program.done or now.program.paused):
        now.program.interrupt()
        now.program.paused, now.program.waiting_for = True, reason
        guard.end_supply_fault(now.guard)
        if now.lamps.blackout:
            ledger.switched_off(now.lamps)
            blackout.break_off(now.lamps)
        result.tell("paused", Severity.INFO, f"Paused: {reason}")
    return result


def switched_off(state: ZoneState, time_s: float) -> Step:
    """A command, or the daemon's start or end, has had the lamps' relay opened."""
    result = command_at(state, time_s)
    ledger.switched_off(result.state.lamps)
    return result


def not_switched_on(state: ZoneState) -> Step:
    """The lamps' relay was ordered closed, and still reads open."""
    result = Step(state.copy())
    ledger.order(result.state.lamps, on=False)
    return result


def trip(state: ZoneState, time_s: float, reason: str) -> Step:
    """A trip whose cause lies outside the zone."""
    result = command_at(state, time_s)
    if not (state.program.done or state.guard.tripped):
        guard.trip(result.state.guard, result, reason)
        result.state.program.interrupt()
    return result


def acknowledge(state: ZoneState, time_s: float) -> Step:
    """Turns a trip into a pause."""
    result = command_at(state, time_s)
    if state.guard.tripped:
        guard.acknowledge(result.state.guard)
        program, reason = result.state.program, "its trip was acknowledged"
        program.paused, program.waiting_for = True, reason
        result.tell("paused", Severity.INFO, f"Paused: {reason}")
    return result


def resume(state: ZoneState, time_s: float) -> Step:
    """Ends a pause. The interrupted stage settles again."""
    result = command_at(state, time_s)
    program = result.state.program
    if program.paused and not program.done:
        program.paused, program.waiting_for = False, None
        result.tell("resumed", Severity.INFO, "Resumed")
    return result


def stop(plan: Plan, state: ZoneState, time_s: float) -> Step:
    result = command_at(state, time_s)
    if not state.program.done:
        ending.finish(result.state.view(plan, result), ending.STOPPED)
        wind_up(result)
    return result


def can_go_on(plan: Plan, state: ZoneState) -> bool:
    return ending.can_go_on(plan, state.lamps, state.program)


def reopen(plan: Plan, state: ZoneState, time_s: float) -> Step:
    """For a condition that `can_go_on`."""
    result = Step(state.copy())
    result.state.time_s = time_s
    ledger.forget_while_off(result.state.lamps)
    ending.reopen(result.state.view(plan, result))
    return result


def rule(state: ZoneState, slot: int, ruling: str, text: str) -> Step:
    """One of `RULINGS`. Raises ValueError if it does not fit the unit."""
    result = Step(state.copy())
    now = result.state
    lamp = now.lamps.each[slot - 1]
    rulings.RULINGS[ruling](now.lamps, result, lamp, text, now.program.cycles)
    if lamp.gone:
        checkpoints.tick_off(now.program, slot)
    return result


def command_at(state: ZoneState, time_s: float) -> Step:
    """Books the time since the last scan, during which nothing is known to have changed."""
    now = state.copy()
    if not now.program.done:
        interval_s = advance_to(now, time_s)
        ledger.pass_unscanned(now.lamps, interval_s)
        if now.running and now.lamps.blackout is None:
            run_clocks(now.program, now.lamps, interval_s)
    return Step(now)
