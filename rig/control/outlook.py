"""Estimates of what lies ahead, for people to read. No decision rests on them."""

from rig.control.plan import Plan
from rig.control.program import Stage
from rig.control.state import ZoneState


def phase_left_s(plan: Plan, state: ZoneState) -> float | None:
    """Until the lamps are next switched, or have settled. None where that cannot be told."""
    if not state.running or state.checkpoint:
        return None
    if state.soaking:
        return max(plan.condition.soak_s - state.settling_s, 0.0)
    cycle, rules = state.cycle, plan.campaign.gate
    timing = plan.condition.on if state.in_on_half else plan.condition.off
    if timing and not (plan.continuous or state.between_cycles):
        total_s, settled_s = (
            (cycle.on_s, cycle.dwell_s) if state.in_on_half else (cycle.off_s, cycle.rest_s)
        )
        if timing.fixed_s is not None:
            return max(timing.fixed_s - total_s, 0.0)
        if state.stage in (Stage.DWELL, Stage.REST):
            return max((timing.dwell_s or 0.0) - settled_s, 0.0)
    waits_s = [
        gate.opens_in_s(tolerance_k=rules.tolerance_k, window_s=rules.window_s)
        for gate, unit in zip(state.gates, state.lamps.each, strict=False)
        if not unit.out
    ]
    return max((wait_s for wait_s in waits_s if wait_s is not None), default=None)


def share_done(plan: Plan, state: ZoneState) -> float | None:
    if state.stage is Stage.DONE:
        return 1.0
    stop, shares = plan.campaign.stop, []
    if stop.hours:
        shares.append(state.elapsed_s / 3600 / stop.hours)
    if stop.cycles and not plan.continuous:
        shares.append(state.cycles / stop.cycles)
    return min(max(shares), 1.0) if shares else None


def condition_left_s(plan: Plan, state: ZoneState) -> float | None:
    """On the test clock, unless failures end it sooner."""
    stop, ends_s = plan.campaign.stop, []
    if stop.hours:
        ends_s.append(stop.hours * 3600 - state.elapsed_s)
    if stop.cycles and state.last_cycle_s:
        under_way_s = state.cycle.on_s + state.cycle.off_s
        ends_s.append((stop.cycles - state.cycles) * state.last_cycle_s - under_way_s)
    return max(min(ends_s), 0.0) if ends_s and state.stage is not Stage.DONE else None
