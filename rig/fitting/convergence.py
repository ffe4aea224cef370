"""Bx as it would have been estimated at each read point, and whether the test may stop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
import numpy.typing as npt

from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.life import Distribution, fit_sample
from rig.fitting.life_analysis import use_condition
from rig.fitting.life_sample import Given, Sample, Stress, Stresses
from rig.fitting.projected_lives import Readings
from rig.fitting.results import Estimate, FitError, Floats

_AVERAGED = 3
_MOST_POINTS = 40
_EVEN_STEPS = 20
# Over a very short step even a drifting estimate changes little.
_LEAST_STEP = 0.1
_FEWEST_FAILURES = 5
_WIDE_BOUNDS = 4


@dataclass(frozen=True)
class StopRule:
    """Bx has settled once its moving average changes by under `tolerance` at `points` in a row."""

    failed_share: float = 0.1
    tolerance: float = 0.05
    points: int = 3


@dataclass(frozen=True)
class ReadPoint:
    time: float
    failures: float
    """Observed, or for degradation the units that could be projected."""
    life: Estimate | None
    why_not: str | None
    moving_average: float | None = None
    change: float | None = None
    """Of the moving average, as a fraction."""


@dataclass(frozen=True)
class Convergence:
    rule: StopRule
    use: Stress
    points: tuple[ReadPoint, ...]
    stop: bool
    settled_at: float | None
    """The read point since which the rule has held without a break."""
    reason: str
    warnings: Caveats


def convergence_of_lives(
    lower: npt.ArrayLike,
    upper: npt.ArrayLike,
    *,
    rule: StopRule | None = None,
    distribution: Distribution = "weibull",
    counts: npt.ArrayLike | None = None,
    stresses: Stresses | None = None,
    interaction: bool = False,
    use: Stress | None = None,
    confidence: float = 0.9,
    given: Given | None = None,
) -> Convergence:
    """The lives of `fit_life`, cut at each inspection, or else at 20 even steps.

    It is safe to call at any time in a test: too little data gives `stop` False and the reason.
    """
    sample = Sample.of(lower, upper, counts, stresses, given)
    sample = sample.rows(sample.informative)
    ends = np.concatenate([sample.lower, sample.upper])
    times = np.unique(ends[(ends > 0) & np.isfinite(ends)])
    if len(times) > _MOST_POINTS or (sample.lower == sample.upper).any():
        times = np.linspace(0, times[-1], _EVEN_STEPS + 1)[1:]

    def known_at(time: float) -> Sample:
        upper = np.where(sample.upper <= time, sample.upper, np.inf)
        return replace(sample, lower=np.minimum(sample.lower, time), upper=upper)

    result = _follow(times, known_at, rule, distribution, interaction, use, confidence)
    if len(times) and sample.failed.all():
        return replace(result, stop=True, reason="every unit has failed")
    if result.stop and sample.failures < _FEWEST_FAILURES:
        reason = f"only {sample.failures:g} units have failed; wait for {_FEWEST_FAILURES}"
        return replace(result, stop=False, settled_at=None, reason=reason)
    return result


def convergence_of_degradation(
    readings: Readings,
    *,
    rule: StopRule | None = None,
    distribution: Distribution = "weibull",
    interaction: bool = False,
    use: Stress | None = None,
    confidence: float = 0.9,
    given: Given | None = None,
) -> Convergence:
    """Each unit is projected afresh from its readings up to each read point. Going dark is no wear.

    It is safe to call at any time in a test: too little data gives `stop` False and the reason.
    """
    times = np.unique(np.asarray(readings.time, dtype=float))
    times = times[times > 0]
    if len(times) > _MOST_POINTS:
        steps = np.linspace(0, times[-1], _EVEN_STEPS + 1)[1:]
        times = np.unique(times[np.maximum(np.searchsorted(times, steps, "right") - 1, 0)])

    def known_at(time: float) -> Sample:
        lives = readings.lives(until=time)
        return lives.modes.get("gradual", lives).sample(given)

    return _follow(times, known_at, rule, distribution, interaction, use, confidence)


def _follow(
    times: Floats,
    known_at: Callable[[float], Sample],
    rule: StopRule | None,
    distribution: Distribution,
    interaction: bool,
    asked: Stress | None,
    confidence: float,
) -> Convergence:
    rule = rule or StopRule()
    if not (0 < rule.failed_share < 1 and 0 < confidence < 1):
        raise FitError("the failed share and the confidence must be between 0 and 1")
    if not (rule.tolerance > 0 and rule.points >= 1):
        raise FitError("the stop rule needs a tolerance above 0 and at least one point")
    use: Stress | None = None
    warnings: list[Caveat] = []
    points: list[ReadPoint] = []
    for time in map(float, times[::-1]):  # the latest data choose the use condition for all
        failures = 0.0
        try:
            sample = known_at(time)
            failures = sample.failures
            if use is None:
                use, warnings = use_condition(sample, asked or {})
            fit = fit_sample(sample, distribution, interaction)
            if not points:
                warnings += (*fit.warnings, *fit.extrapolation(use))
            if sample.shifts and rule.failed_share >= sample.shifts.reach:
                raise FitError("too few of the units have worn")
            life = fit.life(rule.failed_share, confidence, use)
            points.append(ReadPoint(time, failures, life, None))
        except FitError as error:
            points.append(ReadPoint(time, failures, None, str(error)))
    points = _smoothed(points[::-1])

    calm = 0
    for point in points:
        calm = calm + 1 if point.change is not None and point.change < rule.tolerance else 0
    stop = calm >= rule.points
    last = points[-1].life if points else None
    if stop and last and not (last.lower and last.upper and last.upper < _WIDE_BOUNDS * last.lower):
        text = "the estimate has settled, but its bounds are wide: that takes more units"
        warnings.append(Doubt.TOO_FEW.because(text))
    settled_at = points[rule.points - calm - 1].time if stop else None
    reason = _reason(points, rule, calm)
    return Convergence(rule, use or {}, tuple(points), stop, settled_at, reason, tuple(warnings))


def _smoothed(points: Sequence[ReadPoint]) -> list[ReadPoint]:
    done: list[ReadPoint] = []
    for point in points:
        lives = [each.life.estimate for each in (*done[1 - _AVERAGED :], point) if each.life]
        average = fmean(lives) if len(lives) == _AVERAGED else None
        earlier = [each for each in done if each.time <= (1 - _LEAST_STEP + 1e-9) * point.time]
        before = earlier[-1].moving_average if earlier else None
        change = abs(average / before - 1) if average and before else None
        done.append(replace(point, moving_average=average, change=change))
    return done


def _reason(points: Sequence[ReadPoint], rule: StopRule, calm: int) -> str:
    name, limit = f"B{100 * rule.failed_share:g}", f"{100 * rule.tolerance:g} %"
    if not points:
        return "there are no read points yet"
    last = points[-1]
    if last.life is None:
        return f"there is no {name} yet: {last.why_not}"
    if last.change is None:
        return f"too few read points give a {name} to show a change in its moving average"
    if not calm:
        return (
            f"the moving average of {name} last changed by {100 * last.change:.1f} %, over {limit}"
        )
    return (
        f"the moving average of {name} changed by under {limit} at the last {calm} of the read "
        f"points, and the rule asks for {rule.points}"
    )
