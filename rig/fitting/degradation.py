"""The degradation of one test condition: the curve of the mean, and of each unit."""

import math
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import BENDING, FEWEST_READINGS, LOGARITHMIC, Curves, Paths
from rig.fitting._decay_checks import (
    common_dips,
    constant_power_until,
    rising_output,
    wild_readings,
)
from rig.fitting._mean_path import completed
from rig.fitting._projection import FEWEST_FOR_BOUNDS, Projection, holding, observed_crossing
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.crossings import Course
from rig.fitting.results import LONGEST_PROJECTION, Estimate, FitError, Flags, Floats, Model
from rig.fitting.scatter import Scatter
from rig.fitting.series import some

_LEAST_R_SQUARED = 0.85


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
    warnings: Caveats
    bent: Estimate | None = None
    """By the readings' own exponent, where they reject `curve` and this is sooner."""
    at_least: float | None = None
    """The lower bound on the crossing, which a mean that has not moved has too."""
    exponent: Estimate | None = None
    scatter: Scatter | None = None
    """Of ln(value) if the curve is exponential or stretched."""
    life_sigma: float | None = None
    """The scatter of ln(life) between the units."""

    @property
    def life(self) -> Estimate | None:
        return self.observed or self.bent or self.crossing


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
    drift: float = 0.0,
) -> Decay:
    """An entry for each reading, in any order. `limit` is in the terms of `value`.

    Units may be read at different times and may drop out. With `power_w` (NaN where unknown) each
    is fitted only while its power stays as it began. `cut` ends the data where the mean has changed
    by that share. The default model is exponential, or linear for a shift from 0. `drift` is the
    share by which the instrument may have drifted over the test.
    """
    if not (0 < confidence < 1 and power_tolerance > 0 and (cut is None or 0 < cut < 1)):
        raise FitError(
            "confidence and cut must be between 0 and 1, and the power tolerance above 0"
        )
    if not 0 <= drift < 1:
        raise FitError("the drift must be a share from 0 to under 1")
    paths = Paths.of(time, value, unit)
    course = Course.of(paths, limit, model, rising, relative)
    dark = course.dark(paths)
    lit = used = paths.keeping(~dark)
    warnings: list[Caveat] = []
    if (died := paths.total(dark) > 0).any():
        text = (
            "dark readings are a sudden failure, and are not fitted; the mean goes on with each "
            "one's own curve, if it was read for long enough"
        )
        warnings.append(Doubt.SUDDEN_FAILURE.because(text).about(some(paths.names[died])))
    warnings += wild_readings(lit) if not course.rising else []
    steady_until = None
    if power_w is not None:
        if np.shape(power_w) != paths.time.shape:
            raise FitError("every reading needs one input power, or NaN")
        used, steady_until = at_constant_power(lit, power_w, warnings, power_tolerance)
    times, rows, own = _mean_rows(used, course, died, [] if cut else warnings)
    if cut is not None:
        used = _cut(used, times, rows.mean(axis=0), course, cut, warnings)
        times, rows, own = _mean_rows(used, course, died, warnings)

    mean = Paths.of_rows(times, rows.mean(axis=0)[None])
    fitted = course.fit(mean)
    curve = _curve(fitted, 0, course)
    if curve is None or len(times) < FEWEST_READINGS:
        raise FitError("a curve needs readings at three or more times that the units share")
    found, slack = None, np.zeros(len(times))
    if limit is not None and len(rows) >= FEWEST_FOR_BOUNDS:
        found = Projection.of(times, rows, course, confidence, drift)
        slack = found.slack * (mean.value if course.model in LOGARITHMIC else slack + 1)
    crossing = None
    if limit is not None and (life := _number(fitted.crossing(limit, course.rising)[0])):
        crossing = holding(life, found.lower, found.upper) if found else Estimate(life)
    observed = observed_crossing(times, rows, course, confidence, slack)
    if observed and found and not observed.upper:  # the band has not crossed yet
        observed = replace(observed, upper=found.upper and max(found.upper, times[-1]))
    warnings += common_dips(times, rows, course.rising)
    if not course.rising:
        warnings += rising_output(mean.value, course.from_one, fitted.clear[0] and curve.rate < 0)
    if fitted.straightened[0]:
        warnings.append(Doubt.SHAPE.because("the readings fix no exponent, so it is held at 1"))
    if curve.r_squared < _LEAST_R_SQUARED:
        text = (
            f"R² is {math.floor(100 * curve.r_squared) / 100:.2f}, under {_LEAST_R_SQUARED}: the "
            f"{curve.model} curve describes these readings poorly"
        )
        warnings.append(Doubt.POOR_FIT.because(text))
    units = _units(lit, used, own, course)
    decay = Decay(
        limit, curve, times, mean.value, crossing, observed, steady_until, units, tuple(warnings)
    )
    if found:
        decay = replace(
            _with_its_shape(decay, found, named=model is not None),
            at_least=found.lower,
            exponent=found.exponent,
            scatter=found.scatter,
            life_sigma=found.life_sigma,
        )
    return replace(decay, warnings=(*decay.warnings, *_about_the_life(decay, len(rows))))


def at_constant_power(
    paths: Paths, power_w: npt.ArrayLike, warnings: list[Caveat], tolerance: float = 0.02
) -> tuple[Paths, float | None]:
    until = constant_power_until(paths, np.asarray(power_w, dtype=float)[paths.row], tolerance)
    changed = np.isfinite(until)
    if not changed.any():
        return paths, None
    typical = float(np.median(until[changed]))
    text = (
        f"{some(paths.names[changed])}: input power changes by over {100 * tolerance:g} %, so only "
        f"the stretch of constant power, to about {typical:.6g}, is fitted"
    )
    warnings.append(Doubt.LEFT_OUT.because(text))
    steady = paths.keeping(paths.time <= until[paths.unit])
    if steady.counts.max() < FEWEST_READINGS:
        raise FitError(
            "the input power is constant for under three readings; widen its tolerance to fit more"
        )
    return steady, typical


def _mean_rows(
    paths: Paths, course: Course, died: Flags, warnings: list[Caveat]
) -> tuple[Floats, Floats, Curves]:
    own = course.fit(paths)
    if not own.fitted.any():
        raise FitError("a curve needs readings of one unit at three or more times")
    times, rows, counted = completed(paths, course, own.fitted)
    if (brief := ~counted & ~died).any():
        text = f"{some(paths.names[brief])}: read too briefly to count in the mean"
        warnings.append(Doubt.LEFT_OUT.because(text))
    last = paths.time[paths.last]
    if (early := counted & ~died & (last < 0.9 * times[-1])).any():
        text = "the readings end early, so the mean goes on with the unit's own curve"
        warnings.append(Doubt.ASSUMPTION.because(text).about(some(paths.names[early])))
    if last.max() > 1.1 * times[-1]:
        text = f"the mean ends at {times[-1]:.6g}: under half of the units were read later"
        warnings.append(Doubt.LEFT_OUT.because(text))
    return times, rows, own


def _cut(
    paths: Paths, times: Floats, mean: Floats, course: Course, cut: float, warnings: list[Caveat]
) -> Paths:
    start = 1.0 if course.from_one else mean[0]
    if start <= 0:
        raise FitError("a shift from 0 has no share to be cut at; leave the cut out")
    level = start * (1 + cut if course.rising else 1 - cut)
    reached = Paths.of_rows(times, mean[None]).observed(level, course.rising)[0]
    if np.isnan(reached):
        text = f"the mean has not changed by {100 * cut:g} % yet, so nothing is cut"
        warnings.append(Doubt.ASSUMPTION.because(text))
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


def _about_the_life(decay: Decay, units: int) -> list[Caveat]:
    if decay.limit is None or decay.observed:
        return []
    if (life := decay.life) is None:
        way = "risen" if decay.curve.rising else "fallen"
        text = f"no crossing: the mean has not measurably {way} towards the limit"
        return [Doubt.NO_RESULT.because(text)]
    warnings = []
    lengths = life.estimate / decay.time[-1]
    if lengths > LONGEST_PROJECTION:
        text = f"the crossing is {lengths:.3g} times the length of the fitted data"
        warnings.append(Doubt.EXTRAPOLATION.because(text).about("far extrapolation"))
    if lengths < 1:
        text = "the curve crosses within the test, but the readings do not"
        warnings.append(Doubt.POOR_FIT.because(text))
    if units < FEWEST_FOR_BOUNDS:
        text = "no bounds: they need the readings of three or more units"
        warnings.append(Doubt.TOO_FEW.because(text))
    return warnings


def _with_its_shape(decay: Decay, found: Projection, *, named: bool) -> Decay:
    """Where the readings reject the curve, the shorter life leads unless the user named it."""
    own, crossing, model = found.by_its_exponent, decay.crossing, decay.curve.model
    if decay.observed or model in BENDING or not (found.bent and own):
        return decay
    sooner = crossing is None or own < crossing.estimate
    text = (
        f"the change {'speeds up' if found.exponent.estimate > 1 else 'slows down'}, with an "
        f"exponent of {found.exponent.estimate:.2f}, and so reaches the limit at {own:.4g}"
    )
    if crossing:
        text += f", not at the {model} curve's {crossing.estimate:.4g}"
        text += "; the bounds hold both" + ", and the life is the shorter" * (sooner and not named)
    bent = holding(own, found.lower, found.upper) if sooner and not named else None
    return replace(decay, bent=bent, warnings=(*decay.warnings, Doubt.SHAPE.because(text)))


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
