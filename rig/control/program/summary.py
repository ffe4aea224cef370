"""The summary of each unit's cycle: the stress that it really saw."""

import math

from rig.control.lamps import Lamp
from rig.control.program.state import Tally, View
from rig.control.records import CycleSummary, UnitCycle, mean
from rig.control.scan import Scan


def accumulate(view: View, scan: Scan, interval_s: float) -> None:
    plan, senses, lamps, program, _ = view
    counts, supplied, off_half = not program.between_cycles, lamps.supplied, not program.in_on_half
    lit_c, slope = plan.junction.lit_c, plan.junction.slope
    if counts:
        _accumulate_air(view, scan, interval_s)
    for lamp, sensor, tally, readings in zip(
        lamps.each, senses.cases, program.tallies, scan.slots, strict=False
    ):
        earlier_c, now_c = tally.case_c, sensor.value_c
        if now_c is not None and sensor.still is not None and sensor.unmoved:
            now_c = None
        tally.case_c, tally.capacitor_c = now_c, readings.capacitor_c
        if not counts:
            continue
        lit = supplied and not lamp.out
        if lit:
            tally.took_part = True
            if tally.capacitor_c is not None:
                tally.capacitor_peak_c = max(tally.capacitor_peak_c or -math.inf, tally.capacitor_c)
        if now_c is None:
            if sensor.doubted:  # it may have gone wrong some time before that showed
                tally.hot_c = tally.cold_c = None
            continue
        mean_c = now_c if earlier_c is None else (now_c + earlier_c) / 2
        if lit:
            if tally.case_peak_c is None or now_c > tally.case_peak_c:
                tally.case_peak_c = now_c
            hot_c = tally.hot_c = lit_c(now_c, lamp.lit_power_w)
            if hot_c is None:
                continue
            mean_c = hot_c + (mean_c - now_c) * slope
            tally.on_integral_c_s += mean_c * interval_s
            tally.on_seen_s += interval_s
            if tally.peak_c is None or hot_c > tally.peak_c:
                tally.peak_c = hot_c
        elif off_half:
            tally.cold_c = now_c
            if tally.lowest_c is None or now_c < tally.lowest_c:
                tally.lowest_c = now_c
        tally.integral_c_s += mean_c * interval_s
        tally.seen_s += interval_s


def hot_mean_c(view: View) -> float | None:
    """The mean junction temperature of the lamps known to be working, when last lit."""
    pairs = zip(view.lamps.each, view.program.tallies, strict=True)
    return mean([tally.hot_c for lamp, tally in pairs if lamp.working])


def summarise(view: View, *, complete: bool) -> CycleSummary:
    plan, senses, lamps, program, _ = view
    cycle = program.cycle
    ambient_c = _average(cycle.ambient_integral_c_s, cycle.ambient_seen_s)
    if ambient_c is None:
        ambient_c = program.cold_c if senses.room_c is None else senses.room_c
    foot_c = program.cold_c if plan.continuous else None
    return CycleSummary(
        number=program.cycles + program.part_cycles + 1,
        complete=complete,
        interrupted=cycle.interrupted,
        on_s=cycle.on_s,
        dwell_s=cycle.dwell_s,
        off_s=cycle.off_s,
        on_settled=cycle.on_settled,
        off_settled=cycle.off_settled,
        setpoint_c=program.trim.setpoint_c if program.trim else plan.condition.ambient_c,
        ambient_c=ambient_c,
        humidity_pct=_average(cycle.humidity_integral_pct_s, cycle.humidity_seen_s),
        units=tuple(
            _unit_cycle(slot, lamp, tally, ambient_c, foot_c)
            for slot, (lamp, tally) in enumerate(zip(lamps.each, program.tallies, strict=True), 1)
            if tally.took_part
        ),
    )


def _accumulate_air(view: View, scan: Scan, interval_s: float) -> None:
    cycle, ambient_c = view.program.cycle, view.senses.ambient.value_c
    if ambient_c is None and view.plan.condition.ambient_c is not None:
        ambient_c = view.senses.source.value_c
    if ambient_c is not None:
        cycle.ambient_integral_c_s += ambient_c * interval_s
        cycle.ambient_seen_s += interval_s
    if scan.heat.humidity_pct is not None:
        cycle.humidity_integral_pct_s += scan.heat.humidity_pct * interval_s
        cycle.humidity_seen_s += interval_s


def _unit_cycle(
    slot: int, lamp: Lamp, tally: Tally, ambient_c: float | None, foot_c: float | None
) -> UnitCycle:
    return UnitCycle(
        slot=slot,
        lit=lamp.working,
        junction_min_c=tally.lowest_c,
        junction_peak_c=tally.peak_c,
        delta_t_k=_above(tally.hot_c, foot_c if tally.cold_c is None else tally.cold_c),
        delta_t_avg_k=_above(_average(tally.integral_c_s, tally.seen_s), ambient_c),
        delta_t_avg_on_k=_above(_average(tally.on_integral_c_s, tally.on_seen_s), ambient_c),
        light=tally.light,
        power_w=tally.power_w,
        capacitor_peak_c=tally.capacitor_peak_c,
    )


def _average(integral: float, seen_s: float) -> float | None:
    return integral / seen_s if seen_s > 0 else None


def _above(upper_c: float | None, lower_c: float | None) -> float | None:
    return None if upper_c is None or lower_c is None else upper_c - lower_c
