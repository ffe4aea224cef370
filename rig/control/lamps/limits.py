"""Checkpoint readings against the campaign's limits on flux, colour shift and ESR."""

import math
from collections.abc import Mapping

from rig.control.lamps import wear
from rig.control.lamps.state import Failure, Gauge, Lamp, Lamps
from rig.control.plan import Plan
from rig.control.records import Log, Severity, mean

_QUANTITIES = {"lumen": ("flux_lm",), "colour": ("u_prime", "v_prime"), "esr": ("esr_ohm",)}
_NAMES = {"lumen": "flux", "colour": "colour shift", "esr": "ESR"}


def judge(plan: Plan, log: Log, unit: Lamp, values: Mapping[str, float], on_s: float) -> None:
    """Readings may come in any order, since some are imported."""
    for mode, quantities in _QUANTITIES.items():
        if not all(quantity in values for quantity in quantities):
            continue
        reading = tuple(values[quantity] for quantity in quantities)
        before = unit.gauges.get(mode, Gauge(reading, on_s, reading, on_s))
        # A unit that is measured again at its baseline gets a new one.
        first = (reading, on_s) if on_s <= before.first_on_s else (before.first, before.first_on_s)
        latest = (
            (reading, on_s) if on_s >= before.latest_on_s else (before.latest, before.latest_on_s)
        )
        gauge = Gauge(*first, *latest)
        unit.gauges = unit.gauges | {mode: gauge}
        earlier = (before.latest, before.latest_on_s) if on_s > before.latest_on_s else first
        _check(plan, log, unit, mode, gauge, *earlier)


def level(mode: str, gauge: Gauge, reading: tuple[float, ...] | None = None) -> float:
    """Flux as a share of the first, colour shift in u'v', or ESR in ohms. The latest by default."""
    reading = reading or gauge.latest
    if mode == "colour":
        return math.dist(reading, gauge.first)
    return reading[0] / gauge.first[0] if mode == "lumen" else reading[0]


def passed_by_the_mean(plan: Plan, lamps: Lamps) -> str | None:
    working = [unit for unit in lamps.each if not unit.gone]
    light = mean(unit.relative_light for unit in working)
    if light is not None and light < plan.campaign.limits.flux:
        return "the mean light has passed its limit"
    for mode, name in _NAMES.items():
        gauges = [unit.gauges[mode] for unit in working if mode in unit.gauges]
        excess = mean(_excess(plan, mode, gauge, gauge.latest) for gauge in gauges)
        if excess is not None and excess > 0:
            return f"the mean {name} has passed its limit"
    return None


def _excess(plan: Plan, mode: str, gauge: Gauge, reading: tuple[float, ...]) -> float | None:
    """How far past its limit, in the unit of `level`. None where there is no limit."""
    limits, value = plan.campaign.limits, level(mode, gauge, reading)
    if mode == "lumen":
        return limits.flux - value
    limit = limits.colour_shift if mode == "colour" else limits.highest_esr_ohm(gauge.first[0])
    return None if limit is None else value - limit


def _check(
    plan: Plan,
    log: Log,
    unit: Lamp,
    mode: str,
    gauge: Gauge,
    earlier: tuple[float, ...],
    earlier_s: float,
) -> None:
    now, before = (_excess(plan, mode, gauge, each) for each in (gauge.latest, earlier))
    if now is None or before is None:
        return
    known = unit.worn.get(mode)
    if now > 0 and known is None:
        share = -before / (now - before) if before < 0 else 0.0
        crossing_s = earlier_s + share * (gauge.latest_on_s - earlier_s)
        upper_s = gauge.latest_on_s + unit.uncertain_s
        failure = Failure(earlier_s, upper_s, crossing_s, unit.cycles, "checkpoint")
        unit.worn = unit.worn | {mode: failure}
        what = f"passed its limit on {_NAMES[mode]} at {crossing_s / 3600:.2f} h"
        failure.tell(log, "parametric_failure", unit.name, what)
    elif now <= 0 and known and (_overruled(known, gauge) or _well_within(mode, gauge, now)):
        unit.worn = {other: failure for other, failure in unit.worn.items() if other != mode}
        wear.forget_crossing(unit)
        message = f"{unit.name} has not passed its limit on {_NAMES[mode]} after all"
        log.tell("failure_withdrawn", Severity.INFO, message, unit.name, mode=mode)


def _well_within(mode: str, gauge: Gauge, excess: float) -> bool:
    """By more than a unit at its limit would scatter, so the earlier reading was wrong."""
    limit = level(mode, gauge) + (excess if mode == "lumen" else -excess)
    return -excess > (0.05 if mode == "lumen" else 0.25) * limit


def _overruled(failure: Failure, gauge: Gauge) -> bool:
    """A photodiode had drifted, or the reading behind the verdict has been taken again."""
    if failure.evidence == "light":
        return gauge.latest_on_s >= failure.estimate_s and gauge.latest_on_s > gauge.first_on_s
    return gauge.latest_on_s <= failure.upper_s
