"""One zone's step from scan to scan, through the four parts in their order."""

from rig.config.rig import Zone
from rig.control import guard, lamps, program, senses
from rig.control.guard import bands
from rig.control.lamps import blackout, ledger
from rig.control.plan import Plan
from rig.control.program.orders import orders, outputs
from rig.control.records import Log
from rig.control.scan import Orders, Outputs, Scan
from rig.control.state import Step, ZoneState

_IDLE = Orders()


def step(plan: Plan, state: ZoneState, scan: Scan) -> Step:
    """The state after a scan. The time since the last scan is booked to what this one shows."""
    result = Step(state.copy())
    if state.program.done:
        return result
    now, zone = result.state, plan.zone
    interval_s, view = advance_to(now, scan.time_s), now.view(plan, result)
    ordered, window_s = orders(view, now.guard), plan.campaign.gate.window_s

    hints = lamps.hints(now.lamps)
    senses.step(
        now.senses, result, zone, scan, ordered, hints, interval_s=interval_s, window_s=window_s
    )
    found = lamps.step(now.lamps, result, plan, scan, now.senses, ordered, interval_s)
    guard.step(now.guard, result, zone, scan, now.senses, now.lamps, ordered, interval_s)
    bands.watch(now.guard, result, plan, scan, now.senses, now.lamps, ordered, interval_s)
    program.step(view, scan, ordered, found, interval_s, allowed=now.guard.fault is None)

    if now.program.done:
        wind_up(result)
    elif scan.powered is not None:
        ledger.order(now.lamps, on=scan.routed is False and wanted_outputs(plan, now).powered)
    return result


def step_idle(zone: Zone, state: ZoneState, scan: Scan) -> Step:
    """For a zone with no condition under way. `state` is its last one's, or a new one."""
    result = Step(state.copy())
    now = result.state
    interval_s, hints = advance_to(now, scan.time_s), lamps.hints(now.lamps)
    window_s = zone.responds_within_s
    # Its lamps and sensors may be taken out at any time, and that is no news.
    senses.step(
        now.senses, Log(), zone, scan, _IDLE, hints, interval_s=interval_s, window_s=window_s
    )
    lamps.step_idle(now.lamps, zone, scan, now.senses)
    guard.step(now.guard, result, zone, scan, now.senses, now.lamps, _IDLE, interval_s)
    return result


def wanted_outputs(plan: Plan, state: ZoneState) -> Outputs:
    return outputs(plan, state.lamps, state.guard, state.program)


def wind_up(result: Step) -> None:
    """The program has ended. Whatever is still on will be told of as an idle zone's."""
    state, ended = result.state, result.events.pop()
    bands.close(state.guard, result)
    result.events.append(ended)
    guard.stand_down(state.guard)
    blackout.break_off(state.lamps)
    ledger.switched_off(state.lamps)


def advance_to(state: ZoneState, time_s: float) -> float:
    # A scan that was under way when a command arrived is older than the state.
    last_s = time_s if state.time_s is None else state.time_s
    state.time_s = max(time_s, last_s)
    return state.time_s - last_s
