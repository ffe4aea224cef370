"""The summary of each unit's cycle: the stress that it really saw."""

import math
from collections.abc import Iterable

from rig.control.plan import Plan
from rig.control.records import CycleSummary, UnitCycle
from rig.control.scan import Scan
from rig.control.state import ZoneState
from rig.control.unit import Unit


def accumulate(
    plan: Plan, state: ZoneState, before: ZoneState, scan: Scan, interval_s: float
) -> None:
    if state.between_cycles:
        return
    cycle = state.cycle
    ambient_c = scan.ambient_c
    if ambient_c is None and plan.condition.ambient_c is not None:
        ambient_c = scan.heat.temperature_c
    if ambient_c is not None:
        cycle.ambient_integral_c_s += ambient_c * interval_s
        cycle.ambient_seen_s += interval_s
    if scan.heat.humidity_pct is not None:
        cycle.humidity_integral_pct_s += scan.heat.humidity_pct * interval_s
        cycle.humidity_seen_s += interval_s

    for unit, earlier in zip(state.units, before.units, strict=True):
        tally, lit = unit.tally, state.supplied and not unit.out
        tally.took_part = tally.took_part or lit
        if lit and unit.capacitor_c is not None:
            tally.capacitor_peak_c = max(tally.capacitor_peak_c or -math.inf, unit.capacitor_c)
        now_c = _junction_c(plan, unit, unit.temperature_c, lit)
        if now_c is None:
            continue
        earlier_c = _junction_c(plan, unit, earlier.temperature_c, lit)
        area_c_s = interval_s * (now_c if earlier_c is None else (now_c + earlier_c) / 2)
        tally.integral_c_s += area_c_s
        tally.seen_s += interval_s
        if lit:
            tally.on_integral_c_s += area_c_s
            tally.on_seen_s += interval_s
            tally.hot_c = now_c
            tally.peak_c = now_c if tally.peak_c is None else max(tally.peak_c, now_c)
        elif not state.in_on_half:
            tally.cold_c = now_c
            tally.lowest_c = now_c if tally.lowest_c is None else min(tally.lowest_c, now_c)


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def hot_mean_c(state: ZoneState) -> float | None:
    """The mean junction temperature of the lamps known to be working, when last lit."""
    return mean(unit.tally.hot_c for unit in state.units if _working(unit))


def summarise(plan: Plan, state: ZoneState, *, complete: bool) -> CycleSummary:
    cycle = state.cycle
    ambient_c = _average(cycle.ambient_integral_c_s, cycle.ambient_seen_s)
    if ambient_c is None:
        ambient_c = state.starting_c
    return CycleSummary(
        number=state.cycles + 1,
        complete=complete,
        interrupted=cycle.interrupted,
        on_s=cycle.on_s,
        dwell_s=cycle.dwell_s,
        off_s=cycle.off_s,
        on_settled=cycle.on_settled,
        off_settled=cycle.off_settled,
        setpoint_c=state.trim.setpoint_c if state.trim else plan.condition.ambient_c,
        ambient_c=ambient_c,
        humidity_pct=_average(cycle.humidity_integral_pct_s, cycle.humidity_seen_s),
        units=tuple(
            _unit_cycle(slot, unit, ambient_c, state.cold_c if plan.continuous else None)
            for slot, unit in enumerate(state.units, 1)
            if unit.tally.took_part
        ),
    )


def _unit_cycle(slot: int, unit: Unit, ambient_c: float | None, foot_c: float | None) -> UnitCycle:
    tally = unit.tally
    return UnitCycle(
        slot=slot,
        lit=_working(unit),
        junction_min_c=tally.lowest_c,
        junction_peak_c=tally.peak_c,
        delta_t_k=_above(tally.hot_c, foot_c if tally.cold_c is None else tally.cold_c),
        delta_t_avg_k=_above(_average(tally.integral_c_s, tally.seen_s), ambient_c),
        delta_t_avg_on_k=_above(_average(tally.on_integral_c_s, tally.on_seen_s), ambient_c),
        light=tally.light,
        power_w=tally.power_w,
        capacitor_peak_c=tally.capacitor_peak_c,
    )


def _working(unit: Unit) -> bool:
    return not unit.out and (unit.spell is None or unit.spell.vouched)


def _junction_c(plan: Plan, unit: Unit, reading_c: float | None, lit: bool) -> float | None:
    if reading_c is None or not lit:
        return reading_c
    return plan.junction.lit_c(reading_c, unit.lit_power_w)


def _average(integral: float, seen_s: float) -> float | None:
    return integral / seen_s if seen_s > 0 else None


def _above(upper_c: float | None, lower_c: float | None) -> float | None:
    return None if upper_c is None or lower_c is None else upper_c - lower_c
