"""Each unit's own crossing of a limit, as life data."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import LOGARITHMIC, Curves, Paths, fit_curves
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.results import FitError, Flags, Floats, Model
from rig.fitting.series import some

_DARK = 0.05
WENT_DARK = Doubt.SUDDEN_FAILURE.because("went dark, so counted as failed between two readings")
PAST_AT_ONCE = Doubt.ASSUMPTION.because(
    "past the limit at the first reading, so counted as failed before it"
)
_NO_TREND = Doubt.LEFT_OUT.because(
    "no trend towards the limit stands out, so censored at the last reading"
)
_STRAIGHTENED = Doubt.SHAPE.because("the readings fix no exponent, so it is held at 1")


@dataclass(frozen=True)
class UnitLives:
    """An entry for each unit, in the order of `np.unique`; `lower` and `upper` suit `fit_life`."""

    unit: npt.NDArray[np.generic]
    lower: Floats
    upper: Floats
    """Equal to `lower` for a crossing; infinite for a unit that has not degraded."""
    observed: Flags
    """The readings themselves crossed."""
    model: Model
    warnings: Caveats
    dark: Flags
    """It went dark before it reached the limit."""


@dataclass(frozen=True)
class Course:
    """Which way a series goes, to what limit, and along what kind of curve."""

    limit: float | None
    rising: bool
    from_one: bool
    model: Model

    @classmethod
    def of(
        cls,
        paths: Paths,
        limit: float | None,
        model: Model | None,
        rising: bool | None,
        relative: bool | None,
    ) -> "Course":
        start = float(np.median(paths.value[paths.first]))
        end = float(np.median(paths.value[paths.last]))
        if limit is not None and not np.isfinite(limit):
            raise FitError("the limit must be a finite number")
        if rising is None:
            rising = end > start if limit is None else limit > start
        if relative is None:
            relative = not rising and limit is not None and 0 < limit < 1 and start < 1.5
        shift = start <= 0 or (rising and bool((paths.value <= 0).any()))
        if model is None:
            straight = shift or (rising and end > 3 * start and _straighter_than_its_log(paths))
            model = "linear" if straight else "exponential"
        elif model == "stretched" and shift:
            model = "power"  # what a stretched exponential becomes for a change from 0
        if model == "power" and not (shift or (rising and not relative)):
            raise FitError("the power model is for a shift from 0; use the stretched model")
        if model in LOGARITHMIC and (shift or (limit is not None and limit <= 0)):
            raise FitError(
                f"the {model} model needs values and a limit above 0; use the linear or power model"
            )
        return cls(limit, rising, relative, model)

    def dark(self, paths: Paths) -> Flags:
        """The readings of a dead lamp, which are no part of its gradual decay."""
        start = float(np.median(paths.value[paths.first]))
        if self.rising or start <= 0:
            return np.zeros(len(paths.value), dtype=bool)
        limit = start if self.limit is None else max(self.limit, 0)
        dark = paths.value <= min(_DARK * start, limit / 2)
        if (at_once := dark[paths.first]).any():
            raise FitError(
                f"the first reading of {some(paths.names[at_once])} is dark; correct it or take "
                "the unit out"
            )
        return dark

    def fit(self, paths: Paths, exponent: float | None = None) -> Curves:
        return fit_curves(paths, self.model, self.from_one, exponent)


def unit_lives(
    time: npt.ArrayLike,
    value: npt.ArrayLike,
    unit: npt.ArrayLike,
    *,
    limit: float,
    model: Model | None = None,
    rising: bool | None = None,
    relative: bool | None = None,
) -> UnitLives:
    """The observed crossing, or else that of the unit's own curve. Takes what `normalise` gives.

    A unit with too few readings, or no trend clear of its scatter, is right-censored at its last
    reading. One that goes dark fails between two readings; one that is past the limit when first
    read is left-censored.
    """
    paths = Paths.of(time, value, unit)
    course = Course.of(paths, limit, model, rising, relative)
    lit = paths.keeping(~course.dark(paths))
    curves = course.fit(lit)
    seen, last = lit.observed(limit, course.rising), lit.time[lit.last]
    already = seen == lit.time[lit.first]
    if (at_zero := already & (seen == 0)).any():
        raise FitError(f"the limit is passed at time 0 by {some(paths.names[at_zero])}; check it")
    # A unit that read well at its last reading did not fail before it, whatever its curve says.
    life = np.where(np.isnan(seen), np.maximum(curves.crossing(limit, course.rising), last), seen)
    lower, upper = np.where(np.isnan(life), last, life), np.nan_to_num(life, nan=np.inf)
    lower[already] = 0
    died = np.isnan(seen) & (paths.time[paths.last] > last)
    next_reading = paths.first + paths.total(paths.time <= last[paths.unit]).astype(np.intp)
    lower[died], upper[died] = last[died], paths.time[next_reading[died]]

    projected = np.isnan(seen) & ~died & np.isfinite(upper)
    notes = (
        (np.isinf(upper), _NO_TREND),
        (died, WENT_DARK),
        (already, PAST_AT_ONCE),
        (projected & curves.straightened, _STRAIGHTENED),
    )
    warnings = tuple(note.about(some(paths.names[which])) for which, note in notes if which.any())
    observed = ~np.isnan(seen) | died
    return UnitLives(paths.names, lower, upper, observed, course.model, warnings, died)


def _straighter_than_its_log(paths: Paths) -> bool:
    """Tells a shift whose reading at time 0 was left out from a quantity that multiplies."""
    if (paths.time == 0).any():
        return False
    linear, exponential = (
        fit_curves(paths, "linear", False),
        fit_curves(paths, "exponential", False),
    )
    return bool(np.median(linear.r_squared) > np.median(exponential.r_squared))
