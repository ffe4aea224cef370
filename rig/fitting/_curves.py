"""Curves and crossings for many units at once, with no loop over the units."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import numpy.typing as npt
from scipy.special import stdtrit

from rig.fitting.results import FitError, Flags, Floats, Model

Indices = npt.NDArray[np.intp]

LOGARITHMIC = ("exponential", "stretched")
BENDING = ("stretched", "power")
FEWEST_READINGS = 3
_LOG_EXPONENTS = np.linspace(math.log(0.05), math.log(20), 17)
_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 30
_ONE_SIDED = 0.95
# In test lengths. A crossing beyond it says only that the curve is flat.
_FARTHEST = 1e4
_LARGEST = 1e30


@dataclass(frozen=True)
class Paths:
    """Readings in order of unit, then time. Every unit has at least one."""

    names: npt.NDArray[np.generic]
    unit: Indices
    time: Floats
    value: Floats
    row: Indices
    """Where each reading stood in the caller's arrays."""

    @classmethod
    def of(cls, time: npt.ArrayLike, value: npt.ArrayLike, unit: npt.ArrayLike | None) -> Self:
        times, values = np.asarray(time, dtype=float), np.asarray(value, dtype=float)
        units = np.full(times.shape, "") if unit is None else np.asarray(unit)
        if times.ndim != 1 or not times.shape == values.shape == units.shape:
            raise FitError("every reading needs one time, one value and one unit")
        if not len(times):
            raise FitError("there are no readings")
        if not ((times >= 0) & (times < _LARGEST) & (np.abs(values) < _LARGEST)).all():
            raise FitError("every reading needs a finite value and a finite time of 0 or more")
        names, codes = np.unique(units, return_inverse=True)
        row = np.lexsort((times, codes))
        return cls(names, codes[row], times[row], values[row], row)

    @classmethod
    def of_rows(cls, time: Floats, rows: Floats) -> Self:
        """A unit for each row, all read at the same times."""
        names = np.arange(len(rows))
        unit = np.repeat(names, len(time))
        return cls(names, unit, np.tile(time, len(rows)), rows.ravel(), np.arange(rows.size))

    @cached_property
    def first(self) -> Indices:
        return np.searchsorted(self.unit, np.arange(len(self.names)))

    @cached_property
    def last(self) -> Indices:
        return np.append(self.first[1:] - 1, len(self.unit) - 1)

    @cached_property
    def counts(self) -> Indices:
        return self.last - self.first + 1

    def total(self, each: Floats | Flags) -> Floats:
        return np.asarray(np.add.reduceat(each, self.first, dtype=float))

    def keeping(self, wanted: Flags) -> Self:
        """Each unit keeps its first reading whatever is wanted, so that none is lost."""
        kept = wanted.copy()
        kept[self.first] = True
        return type(self)(
            self.names, self.unit[kept], self.time[kept], self.value[kept], self.row[kept]
        )

    def first_past(self, past: Flags) -> Indices:
        """Each unit's reading from which `past` holds for good; -1 where it does not.

        Scatter can cross a limit many times. The split with the fewest readings on its wrong side
        is neither early, as the first crossing is, nor late, as the last is.
        """
        step = np.where(past, -1, 1)
        score = np.cumsum(step) - step
        best = np.flatnonzero(score == np.maximum.reduceat(score, self.first)[self.unit])
        split = best[np.searchsorted(best, self.first)]
        return np.where(past[self.last], split, -1)

    def observed(self, limit: float, rising: bool) -> Floats:
        """Where each unit's readings cross, interpolated. NaN where they do not."""
        split = self.first_past(self.value >= limit if rising else self.value <= limit)
        before = np.maximum(split - 1, self.first)
        change = self.value[split] - self.value[before]
        share = np.divide(
            limit - self.value[before], change, out=np.zeros(len(split)), where=change != 0
        )
        crossing = self.time[before] + share * (self.time[split] - self.time[before])
        return np.where(split >= 0, crossing, np.nan)


@dataclass(frozen=True)
class Curves:
    """For each unit, z = intercept + slope (time / span)^exponent; z is the value or its log."""

    logarithmic: bool
    span: Floats
    intercept: Floats
    slope: Floats
    exponent: Floats
    r_squared: Floats
    fitted: Flags
    """There were enough readings."""
    clear: Flags
    """The slope stands out from the scatter."""
    straightened: Flags
    """No exponent was best, so it was held at 1."""

    def at(self, time: Floats) -> Floats:
        """A row for each unit."""
        with np.errstate(over="ignore", invalid="ignore"):
            bent = (time / self.span[:, None]) ** self.exponent[:, None]
            z = self.intercept[:, None] + self.slope[:, None] * bent
            return np.asarray(np.exp(z) if self.logarithmic else z)

    def speed(self, limit: float, rising: bool) -> Floats:
        """(span / crossing)^exponent: 0 for a flat curve, negative for one that moves away.

        NaN where the curve starts past the limit.
        """
        gap = (math.log(limit) if self.logarithmic else limit) - self.intercept
        ahead = self.fitted & (gap > 0 if rising else gap < 0)
        return np.asarray(np.divide(self.slope, gap, out=np.full(len(gap), np.nan), where=ahead))

    def crossing(self, limit: float, rising: bool) -> Floats:
        """NaN where the curve does not clearly move towards the limit."""
        speed = self.speed(limit, rising)
        reaches = self.clear & (speed > _FARTHEST**-self.exponent)
        return np.asarray(self.span * np.where(reaches, speed, np.nan) ** (-1 / self.exponent))


def fit_curves(
    paths: Paths,
    model: Model,
    from_one: bool,
    exponent: float | Floats | None = None,
    *,
    plain: bool = False,
) -> Curves:
    """Least squares. A power curve starts at 0, and a stretched one at 1 if `from_one`.

    `plain` values are already on the scale of the fit.
    """
    if model not in (*LOGARITHMIC, "linear", "power"):
        raise FitError(f"{model!r} is not a model; use exponential, stretched, linear or power")
    logarithmic = model in LOGARITHMIC and not plain
    if logarithmic and (paths.value <= 0).any():
        raise FitError(f"the {model} model needs values above 0; use the linear or power model")
    lines = _Lines(paths, logarithmic)
    ones = np.ones(len(paths.names))
    if model not in BENDING:
        return lines.curves(ones, pinned=False, parameters=2)
    pinned = model == "power" or from_one
    if exponent is not None:
        return lines.curves(exponent * ones, pinned, parameters=2)
    best, found = lines.best_exponents(pinned)
    # A pinned curve learns nothing from the reading at time 0.
    bent = lines.curves(best, pinned, 2 + (paths.time[paths.first] == 0 if pinned else 1))
    straight = lines.curves(ones, pinned=False, parameters=2)
    found &= bent.fitted
    mixed = {
        each.name: np.where(found, getattr(bent, each.name), getattr(straight, each.name))
        for each in fields(Curves)[1:]
    }
    return Curves(lines.logarithmic, **{**mixed, "straightened": straight.fitted & ~found})


class _Lines:
    """For a given exponent every model is a straight line, so only the exponent is searched."""

    def __init__(self, paths: Paths, logarithmic: bool) -> None:
        self.paths, self.logarithmic = paths, logarithmic
        self.z = np.log(paths.value) if logarithmic else paths.value
        self.span = np.maximum(paths.time[paths.last], 1 / _LARGEST)
        self.share = paths.time / self.span[paths.unit]
        self.mean_z = paths.total(self.z) / paths.counts

    def solve(self, exponent: Floats, pinned: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """Intercept, slope, and the sums of squares of the residuals and of x."""
        paths = self.paths
        x = self.share ** exponent[paths.unit]
        mean_x = np.zeros(len(exponent)) if pinned else paths.total(x) / paths.counts
        mean_z = mean_x if pinned else self.mean_z
        x, z = x - mean_x[paths.unit], self.z - mean_z[paths.unit]
        spread = paths.total(x * x)
        slope = paths.total(x * z) / np.where(spread > 0, spread, np.inf)
        return mean_z - slope * mean_x, slope, paths.total((z - slope[paths.unit] * x) ** 2), spread

    def best_exponents(self, pinned: bool) -> tuple[Floats, Flags]:
        """A coarse scan, then golden sections. The flags: the best lay inside the range."""

        def unexplained(log_exponent: Floats) -> Floats:
            return self.solve(np.exp(log_exponent), pinned)[2]

        scan = [unexplained(np.full(len(self.span), each)) for each in _LOG_EXPONENTS]
        best = np.argmin(scan, axis=0)
        inside = np.clip(best, 1, len(scan) - 2)
        near, far = _LOG_EXPONENTS[inside - 1], _LOG_EXPONENTS[inside + 1]
        held = near + _GOLDEN * (far - near)
        least = unexplained(held)
        for _ in range(_GOLDEN_STEPS):
            tried = far - _GOLDEN * (far - near)
            error = unexplained(tried)
            better = error < least
            near, far = np.where(better, near, far), np.where(better, held, tried)
            held, least = np.where(better, tried, held), np.minimum(error, least)
        return np.exp(held), best == inside

    def curves(self, exponent: Floats, pinned: bool, parameters: int | Indices) -> Curves:
        paths = self.paths
        intercept, slope, unexplained, spread = self.solve(exponent, pinned)
        new_time = np.diff(paths.time, prepend=-1) != 0
        new_time[paths.first] = True
        fitted = paths.total(new_time) > parameters
        freedom = np.maximum(paths.counts - parameters, 1)
        noise = stdtrit(freedom, _ONE_SIDED) * np.sqrt(unexplained / freedom)
        rounding = 1e-12 * (1 if self.logarithmic else np.abs(self.mean_z))
        clear = fitted & (np.abs(slope) * np.sqrt(spread) > noise + rounding)
        total = paths.total((self.z - self.mean_z[paths.unit]) ** 2)
        varies = total > rounding**2 * paths.counts
        r_squared = np.where(varies, 1 - unexplained / np.where(varies, total, 1), 0.0)
        never = np.zeros_like(fitted)
        return Curves(
            self.logarithmic, self.span, intercept, slope, exponent, r_squared, fitted, clear, never
        )
