"""The degradation of one test condition: the curve of the mean, and of each unit."""

import math
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
from scipy.special import stdtrit

from rig.fitting._curves import BENDING, FEWEST_READINGS, LOGARITHMIC, Curves, Model, Paths
from rig.fitting._decay_checks import common_dips, constant_power_until, rising_output
from rig.fitting._mean_path import completed
from rig.fitting.crossings import Course
from rig.fitting.results import LONGEST_PROJECTION, Estimate, FitError, Floats
from rig.fitting.series import some

_LEAST_R_SQUARED = 0.85
_FEWEST_FOR_BOUNDS = 3
_MOST_JACKKNIFED = 50


@dataclass(frozen=True)
class Curve:
    """b exp(∓rate t^exponent) if exponential or stretched, else b ∓ rate t^exponent.

    The sign is + for a rising quantity, so that a positive rate always means degradation.
    """

    model: Model
    rising: bool
    b: float
    rate: float
    exponent: float
    r_squared: float

    def at(self, time: npt.ArrayLike) -> Floats:
        change = self.rate * np.asarray(time, dtype=float) ** self.exponent
        change = change if self.rising else -change
        if self.model in LOGARITHMIC:
            return np.asarray(self.b * np.exp(np.minimum(change, 100)))
        return np.asarray(self.b + change)


@dataclass(frozen=True)
class UnitDecay:
    unit: str
    time: Floats
    value: Floats
    """Its readings while lit, fitted or not."""
    fitted_until: float
    curve: Curve | None
    crossing: float | None
    observed: float | None


@dataclass(frozen=True)
class Decay:
    limit: float | None
    curve: Curve
    time: Floats
    mean: Floats
    """The points that `curve` was fitted to."""
    crossing: Estimate | None
    """Of the curve. None if it does not clearly move towards the limit."""
    observed: Estimate | None
    """Of the mean itself, interpolated, if it got there within the fitted stretch."""
    constant_power_until: float | None
    """Set if the input power changed; the median of the units in which it did."""
    units: tuple[UnitDecay, ...]
    warnings: tuple[str, ...]

    @property
    def life(self) -> Estimate | None:
        return self.observed or self.crossing


def fit_decay(
    time: npt.ArrayLike,
    value: npt.ArrayLike,
    unit: npt.ArrayLike | None = None,
    *,
    limit: float | None,
    model: Model | None = None,
    rising: bool | None = None,
    relative: bool | None = None,
    power_w: npt.ArrayLike | None = None,
    power_tolerance: float = 0.02,
    cut: float | None = None,
    confidence: float = 0.9,
) -> Decay:
    """An entry for each reading, in any order. `limit` is in the terms of `value`.

    Units may be read at different times and may drop out. With `power_w` (NaN where unknown) each
    is fitted only while its power stays as it began. `cut` ends the data where the mean has changed
    by that share. The default model is exponential, or linear for a shift from 0.
    """
    if not (0 < confidence < 1 and power_tolerance > 0 and (cut is None or 0 < cut < 1)):
        raise FitError(
            "confidence and cut must be between 0 and 1, and the power tolerance above 0"
        )
    paths = Paths.of(time, value, unit)
    course = Course.of(paths, limit, model, rising, relative)
    dark = course.dark(paths)
    lit = used = paths.keeping(~dark)
    warnings = []
    if dark.any():
        names = paths.names[paths.total(dark) > 0]
        warnings.append(f"{some(names)}: dark readings are a sudden failure, and are not fitted")
    steady_until = None
    if power_w is not None:
        if np.shape(power_w) != paths.time.shape:
            raise FitError("every reading needs one input power, or NaN")
        used, steady_until = _at_constant_power(lit, power_w, power_tolerance, warnings)
    times, rows, own = _mean_rows(used, course, [] if cut else warnings)
    if cut is not None:
        used = _cut(used, times, rows.mean(axis=0), course, cut, warnings)
        times, rows, own = _mean_rows(used, course, warnings)

    mean = Paths.of_rows(times, rows.mean(axis=0)[None])
    fitted = course.fit(mean)
    curve = _curve(fitted, 0, course)
    if curve is None:
        raise FitError("a curve needs readings at three or more times that the units share")
    tail = (1 + confidence) / 2
    crossing = _crossing(fitted, times, rows, course, tail)
    observed = _observed(times, rows, course, tail)
    warnings += common_dips(times, rows, course.rising)
    if not course.rising:
        warnings += rising_output(mean.value, course.from_one, fitted.clear[0] and curve.rate < 0)
    if fitted.straightened[0]:
        warnings.append("the readings fix no exponent, so it is held at 1")
    if curve.r_squared < _LEAST_R_SQUARED:
        warnings.append(
            f"R² is {math.floor(100 * curve.r_squared) / 100:.2f}, under {_LEAST_R_SQUARED}: the "
            f"{curve.model} curve describes these readings poorly"
        )
    if limit is not None:
        warnings += _about_the_crossing(crossing, observed, fitted, course, len(rows))
    units = _units(lit, used, own, course)
    return Decay(
        limit, curve, times, mean.value, crossing, observed, steady_until, units, tuple(warnings)
    )


def _at_constant_power(
    paths: Paths, power_w: npt.ArrayLike, tolerance: float, warnings: list[str]
) -> tuple[Paths, float | None]:
    until = constant_power_until(paths, np.asarray(power_w, dtype=float)[paths.row], tolerance)
    changed = np.isfinite(until)
    if not changed.any():
        return paths, None
    typical = float(np.median(until[changed]))
    warnings.append(
        f"{some(paths.names[changed])}: input power changes by over {100 * tolerance:g} %, so only "
        f"the stretch of constant power, to about {typical:.6g}, is fitted"
    )
    steady = paths.keeping(paths.time <= until[paths.unit])
    if steady.counts.max() < FEWEST_READINGS:
        raise FitError(
            "the input power is constant for under three readings; widen its tolerance to fit more"
        )
    return steady, typical


def _mean_rows(paths: Paths, course: Course, warnings: list[str]) -> tuple[Floats, Floats, Curves]:
    own = course.fit(paths)
    if not own.fitted.any():
        raise FitError("a curve needs readings of one unit at three or more times")
    times, rows, counted = completed(paths, course, own.fitted)
    if not counted.all():
        warnings.append(f"{some(paths.names[~counted])}: read too briefly to count in the mean")
    last = paths.time[paths.last]
    if (early := counted & (last < 0.9 * times[-1])).any():
        warnings.append(
            f"{some(paths.names[early])}: the readings end early, so the mean goes on with the "
            "unit's own curve"
        )
    if last.max() > 1.1 * times[-1]:
        warnings.append(
            f"the mean ends at {times[-1]:.6g}: under half of the units were read later"
        )
    return times, rows, own


def _cut(
    paths: Paths, times: Floats, mean: Floats, course: Course, cut: float, warnings: list[str]
) -> Paths:
    start = 1.0 if course.from_one else mean[0]
    if start <= 0:
        raise FitError("a shift from 0 has no share to be cut at; leave the cut out")
    level = start * (1 + cut if course.rising else 1 - cut)
    reached = Paths.of_rows(times, mean[None]).observed(level, course.rising)[0]
    if np.isnan(reached):
        warnings.append(f"the mean has not changed by {100 * cut:g} % yet, so nothing is cut")
        return paths
    shorter = paths.keeping(paths.time <= reached * (1 + 1e-9))
    if shorter.counts.max() < FEWEST_READINGS:
        raise FitError(f"under three readings come before a change of {100 * cut:g} %; cut later")
    return shorter


def _curve(curves: Curves, index: int, course: Course) -> Curve | None:
    if not curves.fitted[index]:
        return None
    intercept, exponent = float(curves.intercept[index]), float(curves.exponent[index])
    try:
        rate = float(curves.slope[index]) * float(curves.span[index]) ** -exponent
        b = math.exp(intercept) if curves.logarithmic else intercept
    except OverflowError:
        return None
    rate = rate if course.rising else 0 - rate
    return Curve(course.model, course.rising, b, rate, exponent, float(curves.r_squared[index]))


def _crossing(
    fitted: Curves, times: Floats, rows: Floats, course: Course, tail: float
) -> Estimate | None:
    """A unit's readings are not independent, so the bounds come from leaving out whole units."""
    if course.limit is None:
        return None
    life = _number(fitted.crossing(course.limit, course.rising)[0])
    if life is None or len(rows) < _FEWEST_FOR_BOUNDS:
        return None if life is None else Estimate(life)
    groups = min(len(rows), _MOST_JACKKNIFED)
    left_out = [rows[group::groups] for group in range(groups)]
    total = rows.sum(axis=0)
    means = np.array([(total - each.sum(axis=0)) / (len(rows) - len(each)) for each in left_out])
    others = course.fit(Paths.of_rows(times, means))
    speed = others.speed(course.limit, course.rising)
    if np.isnan(speed).any():
        return Estimate(life)
    factor = float(stdtrit(groups - 1, tail)) * math.sqrt(groups - 1)
    if course.model in BENDING and (speed > 0).all():
        # The exponent's error multiplies a life, so its logarithm is the symmetric scale.
        margin = factor * float(np.std(np.log(speed) / others.exponent))
        if margin > math.log(1e4):
            return Estimate(life)
        return Estimate(life, life * math.exp(-margin), life * math.exp(margin))
    # 1 / life stays finite where a subset does not degrade.
    rates = np.sign(speed) * np.abs(speed) ** (1 / others.exponent) / others.span
    margin = factor * float(np.std(rates))
    slowest = 1 / life - margin
    return Estimate(life, 1 / (1 / life + margin), 1 / slowest if slowest > 0 else None)


def _observed(times: Floats, rows: Floats, course: Course, tail: float) -> Estimate | None:
    """The bounds are where the edges of the mean's confidence band cross."""
    if course.limit is None:
        return None
    mean, count = rows.mean(axis=0), len(rows)
    band = np.zeros(len(times))
    if count >= _FEWEST_FOR_BOUNDS:
        band = stdtrit(count - 1, tail) * rows.std(axis=0, ddof=1) / math.sqrt(count)
    ahead = band if course.rising else -band
    edges = Paths.of_rows(times, np.array([mean, mean + ahead, mean - ahead]))
    life, lower, upper = map(_number, edges.observed(course.limit, course.rising))
    if life is None:
        return None
    if life == times[0]:
        raise FitError(f"the mean is past the limit of {course.limit:g} at its first reading")
    return Estimate(life, lower or None, upper) if count >= _FEWEST_FOR_BOUNDS else Estimate(life)


def _about_the_crossing(
    crossing: Estimate | None, observed: Estimate | None, fitted: Curves, course: Course, units: int
) -> list[str]:
    if observed:
        return []
    if crossing is None:
        way = "risen" if course.rising else "fallen"
        return [f"no crossing: the mean has not measurably {way} towards the limit"]
    warnings = []
    lengths = crossing.estimate / fitted.span[0]
    if lengths > LONGEST_PROJECTION:
        warnings.append(
            f"far extrapolation: the crossing is {lengths:.3g} times the length of the fitted data"
        )
    if lengths < 1:
        warnings.append("the curve crosses within the test, but the readings do not")
    if units < _FEWEST_FOR_BOUNDS:
        warnings.append("no bounds: they need the readings of three or more units")
    return warnings


def _units(lit: Paths, used: Paths, curves: Curves, course: Course) -> tuple[UnitDecay, ...]:
    crossing = observed = np.full(len(lit.names), np.nan)
    if course.limit is not None:
        crossing = curves.crossing(course.limit, course.rising)
        observed = lit.observed(course.limit, course.rising)
    return tuple(
        UnitDecay(
            unit=str(lit.names[index]),
            time=lit.time[first:end],
            value=lit.value[first:end],
            fitted_until=float(used.time[used.last[index]]),
            curve=_curve(curves, index, course),
            crossing=_number(crossing[index]),
            observed=_number(observed[index]),
        )
        for index, (first, end) in enumerate(zip(lit.first, lit.last + 1, strict=True))
    )


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
