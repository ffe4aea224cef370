"""Whether lamps go out from hot hours or from switching, as far as the conditions tell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from rig.analysis.campaign.laws import OF_HOURS, Law, sort_stresses, sudden_law, sudden_rows
from rig.analysis.campaign.modes import Modes, method_of
from rig.config.analysis import Analysis
from rig.fitting import FitError, LifeFit
from rig.fitting.life import fit_sample
from rig.fitting.life_sample import Stress

KilledBy = Literal["hours", "cycles", "both"]

_SHOWN, _RULED_OUT = 2.33, 1.645  # standard errors: one-sided, at 1 % and 5 %
_HARM = math.log(2)
_FEWEST_FAILURES = 2
_UNLIKE_ON_TIMES = 1.5
# Life in hours goes as the ON time to the power 0 if hours kill, and to the power 1 if cycles do.
_POWERS = 0.35, 0.65
_BETTER_FIT = 3.0  # in log-likelihood: odds of 20 to 1


@dataclass(frozen=True)
class Clocks:
    killed_by: KilledBy | None
    """None where the conditions cannot tell."""
    by_hours: Law | None
    """Of all the conditions."""
    by_cycles: Law | None
    """Of those that switch."""
    unswitched: Law | None
    """Of the continuous ones, in hours."""


def compare_clocks(conditions: Sequence[Modes], settings: Analysis, use: Stress) -> Clocks:
    cycled = [each for each in conditions if each.tested.stress.on_h]
    continuous = [each for each in conditions if not each.tested.stress.on_h]
    by_hours = sudden_law(conditions, "hours", OF_HOURS, settings, use)
    if not cycled:
        return Clocks("hours" if _failures(continuous) else None, by_hours, None, by_hours)
    by_cycles = _in_cycles(cycled, settings, use)
    unswitched = sudden_law(continuous, "hours", OF_HOURS, settings, use)
    killed_by = _against_continuous(cycled, continuous, settings) or _by_on_time(cycled, settings)
    if killed_by == "cycles" and _failures(continuous) >= _FEWEST_FAILURES:
        killed_by = "both"
    return Clocks(killed_by, by_hours, by_cycles, unswitched)


def _in_cycles(cycled: Sequence[Modes], settings: Analysis, use: Stress) -> Law | None:
    """A heater raises the swing and the peak together, and then only one of them can be fitted."""
    given = method_of(settings, "sudden", with_coefficients=True).given.by_stress
    varied, _ = sort_stresses(cycled, ("delta_t_k", "temperature_c"))
    if len(varied.keys() - given.keys()) < 2 and ("delta_t_k" not in varied or given):
        return sudden_law(cycled, "cycles", ("delta_t_k", *OF_HOURS), settings, use)
    by_swing = sudden_law(cycled, "cycles", ("delta_t_k", *OF_HOURS[1:]), settings, use)
    by_peak = sudden_law(cycled, "cycles", OF_HOURS, settings, use)
    if by_swing and by_peak:
        gain = by_peak.fit.log_likelihood - by_swing.fit.log_likelihood
        return by_peak if gain > _BETTER_FIT else by_swing
    return by_swing or by_peak


def _failures(conditions: Sequence[Modes]) -> int:
    return sum(each.tested.lamps.failures for each in conditions)


def _in_hours(
    conditions: Sequence[Modes], settings: Analysis, **more: list[float]
) -> LifeFit | None:
    method = method_of(settings, "sudden", with_coefficients=True)
    varied, _ = sort_stresses(conditions, OF_HOURS, method.given.by_stress)
    try:
        sample = sudden_rows(conditions, "hours", varied | more).sample(method.given)
        return fit_sample(sample, method.distribution)
    except FitError:
        return None


def _against_continuous(
    cycled: Sequence[Modes], continuous: Sequence[Modes], settings: Analysis
) -> KilledBy | None:
    """Whether lamps that switch last fewer hours than lamps that stay on at the same heat."""
    if not continuous:
        return None
    if not _failures(cycled):
        return "hours" if _failures(continuous) >= _FEWEST_FAILURES else None
    both, switched = [*cycled, *continuous], [1.0] * len(cycled) + [0.0] * len(continuous)
    alike, apart = _in_hours(both, settings), _in_hours(both, settings, switched=switched)
    if not (alike and apart):
        return None
    effect = apart.coefficients.get("switched")
    shown = 2 * (apart.log_likelihood - alike.log_likelihood) > _SHOWN**2
    if shown and (effect.estimate < 0 if effect else not _failures(continuous)):
        return "cycles"
    if effect and effect.estimate - _RULED_OUT * effect.standard_error > -_HARM:
        return "hours" if _failures(continuous) >= _FEWEST_FAILURES else None
    return None


def _by_on_time(cycled: Sequence[Modes], settings: Analysis) -> KilledBy | None:
    """Whether lamps with longer cycles last more hours."""
    logs = [math.log(each.tested.stress.on_h or 1) for each in cycled]
    if max(logs) - min(logs) < math.log(_UNLIKE_ON_TIMES):
        return None
    fit = _in_hours(cycled, settings, on_time=logs)
    if not (fit and (power := fit.coefficients.get("on_time"))):
        return None
    if power.estimate + _RULED_OUT * power.standard_error < _POWERS[0]:
        return "hours"
    return "cycles" if power.estimate - _RULED_OUT * power.standard_error > _POWERS[1] else None
