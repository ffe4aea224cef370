"""Bounds on where a condition's mean crosses its limit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rig.fitting._curves import LOGARITHMIC, Paths
from rig.fitting._together import FARTHEST, Batch, Shape, outlooks
from rig.fitting.crossings import Course
from rig.fitting.results import Estimate, FitError, Floats
from rig.fitting.scatter import Scatter, fit_scatter

FEWEST_FOR_BOUNDS = 3
# As a share of the way to the limit. More than this is a curve that does not fit, and no error.
_LARGEST_SHARED = 0.04
_LIFE_SIGMAS = 0.01, 1.5


@dataclass(frozen=True)
class Projection:
    """From three or more units that are fitted together."""

    scatter: Scatter
    exponent: Estimate
    bent: bool
    lower: float
    upper: float | None
    by_its_exponent: float | None
    """None where that curve does not move towards the limit."""
    life_sigma: float
    """Of ln(life), between the units."""
    slack: float
    """What the shared error and the drift may add to the mean, as a share of its start."""

    @classmethod
    def of(
        cls, times: Floats, rows: Floats, course: Course, confidence: float, drift: float
    ) -> "Projection":
        batch = Batch(times, rows, course)
        shape, tail = Shape.of([batch]), (1 - confidence) / 2
        ends = []
        for draws in outlooks(batch, shape):
            lot = batch.of_the_lot(draws, shape.best)
            soon = np.quantile(lot.log_lengths(batch.level, drift * batch.size), tail)
            late = np.quantile(lot.log_lengths(batch.level, -drift * batch.size), 1 - tail)
            ends.append((float(soon), float(late)))

        def hours(log_lengths: float) -> float | None:
            far = log_lengths > math.log(FARTHEST) - 1e-9
            return None if far else batch.span * math.exp(log_lengths)

        (start, rate), own = batch.line(shape.best), None
        if rate > 0 and batch.level > start:
            own = hours(math.log((batch.level - start) / rate) / shape.best)
        lower = batch.span * math.exp(min(soon for soon, _ in ends))
        scatter = fit_scatter(batch.z, batch.x(shape.best))
        spread = scatter.rate_sd / rate if rate > 0 else math.inf
        sigma = math.sqrt(math.log1p(min(spread, 1e3) ** 2)) / shape.best
        shared = min(scatter.shared_sd, _LARGEST_SHARED * abs(batch.level - start))
        # The first reading, to which the others are relative, has such an error too.
        slack = math.sqrt(2) * shared * float(stdtrit(max(batch.z.shape[1] - 3, 2), 1 - tail))
        values = np.log(np.maximum(rows, 1e-300)) if course.model in LOGARITHMIC else rows
        return cls(
            fit_scatter(values, times ** (shape.best if batch.bends else 1.0)),
            shape.bounds(confidence),
            shape.bent(),
            lower,
            hours(max(late for _, late in ends)),
            own,
            float(np.clip(sigma, *_LIFE_SIGMAS)),
            slack + drift * batch.size,
        )


def holding(estimate: float, lower: float, upper: float | None) -> Estimate:
    """The bounds, widened if need be to hold the estimate."""
    return Estimate(estimate, min(lower, estimate), upper and max(upper, estimate))


def observed_crossing(
    times: Floats, rows: Floats, course: Course, confidence: float, slack: Floats
) -> Estimate | None:
    """The bounds are where the edges of the mean's confidence band cross."""
    if course.limit is None:
        return None
    mean, count = rows.mean(axis=0), len(rows)
    band = np.zeros(len(times))
    if count >= FEWEST_FOR_BOUNDS:
        error = rows.std(axis=0, ddof=1) / math.sqrt(count)
        band = np.hypot(stdtrit(count - 1, (1 + confidence) / 2) * error, slack)
    ahead = band if course.rising else -band
    edges = Paths.of_rows(times, np.array([mean, mean + ahead, mean - ahead]))
    life, lower, upper = (
        each if math.isfinite(each) else None
        for each in edges.observed(course.limit, course.rising).tolist()
    )
    if life is None:
        return None
    if life == times[0]:
        raise FitError(f"the mean is past the limit of {course.limit:g} at its first reading")
    return Estimate(life, lower or None, upper) if count >= FEWEST_FOR_BOUNDS else Estimate(life)
