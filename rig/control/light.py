"""Settled light at each read point, and the parametric failure when it passes its limit."""

from statistics import median

from rig.control.failures import tell_failure
from rig.control.plan import Plan
from rig.control.records import Measurement, Step
from rig.control.unit import Failure, Unit

# Readings within this share of the limit could be on either side of it.
_NOISE_MARGIN = 0.01
_POINTS_BELOW_TO_BELIEVE = 3


def read(plan: Plan, result: Step, *, at_test_temperature: bool) -> None:
    """Light droops with heat, so only readings at the test temperature are compared."""
    for slot, unit in enumerate(result.state.units, 1):
        if not unit.lit or unit.out:
            continue
        unit.tally.power_w = unit.lit_power_w
        if not unit.recent_lights:
            continue
        light = unit.lit_level = median(unit.recent_lights)
        relative = None
        if at_test_temperature:
            unit.baseline_light = unit.baseline_light or light
            if unit.anchor:
                anchor(unit, light, unit.anchor)
            relative = unit.relative_light = unit.tally.light = light / unit.baseline_light
            if "lumen" not in unit.worn:
                _check_limit(result, unit, relative, plan.campaign.limits.flux)
        result.measurements.append(
            Measurement(
                slot=slot,
                quantity="light",
                source="photodiode",
                on_h=unit.on_s / 3600,
                cycles=unit.cycles,
                value=light,
                relative=relative,
                temperature_c=unit.tally.hot_c,
                power_w=unit.lit_power_w,
                settled=result.state.cycle.on_settled,
            )
        )


def anchor(unit: Unit, light: float, worth: float) -> None:
    """From now on the photodiode's reading `light` stands for the relative flux `worth`."""
    unit.baseline_light, unit.relative_light, unit.anchor = light / worth, worth, None


def _check_limit(result: Step, unit: Unit, relative: float, limit: float) -> None:
    if relative >= limit or unit.above_limit is None:
        unit.above_limit, unit.crossing_s, unit.points_below = (unit.on_s, relative), None, 0
        if relative >= limit * (1 + _NOISE_MARGIN):
            unit.clearly_above_on_s = unit.on_s
        return
    if unit.crossing_s is None:
        above_s, above = unit.above_limit
        unit.crossing_s = above_s + (unit.on_s - above_s) * (above - limit) / (above - relative)
    unit.points_below += 1
    if relative < limit * (1 - _NOISE_MARGIN) or unit.points_below >= _POINTS_BELOW_TO_BELIEVE:
        upper_s = unit.on_s + unit.uncertain_s
        failure = Failure(unit.clearly_above_on_s, upper_s, unit.crossing_s, unit.cycles, "light")
        unit.worn = unit.worn | {"lumen": failure}
        what = f"fell below {limit:.0%} of its first light at {unit.crossing_s / 3600:.2f} h"
        tell_failure(result, "parametric_failure", unit, failure, what)
