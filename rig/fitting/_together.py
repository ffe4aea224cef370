"""What a condition's readings leave open about its mean curve, as seeded draws.

The mean of the units is start + rate x^exponent + an error at each read point, with x the share of
the test. docs/methods/degradation.md gives the priors, and benchmarks/bounds.py their coverage.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri

from rig.fitting._curves import BENDING, LOGARITHMIC, Indices
from rig.fitting.crossings import Course
from rig.fitting.results import Estimate, Floats
from rig.fitting.scatter import fit_scatter

DRAWS = 2000
FARTHEST = 1e4
"""In test lengths. A life beyond it says only that the curve is flat."""
# Errors that follow the day or the week would pass for many independent ones.
_MOST_POINTS, _AVERAGED_TO, _FINEST = 16, 12, 240
_EXPONENT_SCALE, _EXPONENT_FREEDOM = 0.35, 4
_LOG_EXPONENTS = math.log(0.1), math.log(8)
_USUAL_ERROR = 0.05  # of the way to the limit: 1.8 % of the light for L70
_ODDS_OF_NONE = 0.1  # that nothing is shared, and the units' own noise is all
_ERROR_STEPS, _EXPONENT_STEPS = 40, 161
# In test lengths: for how long an error may last, where there are points enough to show it.
_PACES, _FEWEST_FOR_PACES, _UNPACED = (0.15, 0.5), 9, 0.01
_FEWEST_WITHOUT_THE_FIRST, _FITS_BETTER = 6, 10.0
_UNLIKE = 0.01
MATTERS = 0.05
"""Of ln(exponent). At four test lengths it moves a life by 7 %."""


@functools.cache
def uniform(stream: int) -> Floats:
    return np.random.default_rng(stream).permutation((np.arange(DRAWS) + 0.5) / DRAWS)


@functools.cache
def normal(stream: int) -> Floats:
    return np.asarray(ndtri(uniform(stream)))


@functools.cache
def _student_scale(freedom: int) -> Floats:
    return np.asarray(np.sqrt(freedom / chdtri(freedom, uniform(1))))


class _Lines(NamedTuple):
    """The mean's best line, for each exponent and each pace of the errors."""

    mean_x: Floats
    mean_z: Floats
    spread: Floats
    rate: Floats
    unexplained: Floats
    log_volume: Floats


@dataclass(frozen=True)
class Draws:
    """Mean curves that could have given the readings."""

    start: Floats
    rate: Floats
    exponent: Floats
    slows_no_more: bool = False
    """Beyond the test, a curve that was slowing goes on at the rate of the test's last half."""
    in_value: bool = False
    """The value itself falls in a straight line, and not its logarithm."""

    def log_lengths(self, level: float, more_rate: float = 0.0) -> Floats:
        """ln(life / test length), or ln(FARTHEST) where it is not reached by then."""
        rate = np.maximum(self.rate + more_rate, 1e-300)
        with np.errstate(over="ignore"):
            ahead = np.clip((level - self.start) / rate, 1e-9, 1e300)
            if self.in_value:
                ahead = np.expm1(-np.minimum(ahead * rate, 50)) / np.expm1(-rate)
        logs = np.log(ahead) / self.exponent
        if self.slows_no_more:
            pace = 2 * (1 - 0.5**self.exponent)
            logs = np.minimum(logs, np.log1p(np.maximum(ahead - 1, 0) / pace))
        return np.asarray(np.minimum(logs, math.log(FARTHEST)))


class Batch:
    """Units that were read together. `z` is the value or its logarithm, and rises to `level`."""

    def __init__(self, time: Floats, rows: Floats, course: Course, from_zero: bool = True) -> None:
        assert course.limit is not None
        self.bends, self._course, self._rows = course.model in BENDING, course, (time, rows)
        if (
            self.bends
            and from_zero
            and time[0] > 0
            and (course.from_one or course.model == "power")
        ):
            time = np.append(0, time)
            rows = np.insert(rows, 0, float(course.model != "power"), axis=1)
        self.span, self.time, self.units = float(time[-1]), time, len(rows)
        self.level = float(self.z_of(np.array(course.limit)))
        z = self.z_of(rows)
        self.mean_z = z.mean(axis=0)
        self.size = 1.0 if course.model in LOGARITHMIC else abs(float(rows[:, 0].mean()))
        """What a drift of 100 % is in z."""
        self._x = time / self.span
        self._edges = np.arange(len(time))
        if len(time) > _MOST_POINTS:
            finest = _edges(len(time), _FINEST)
            self._x, z = _means(self._x, finest), _means(z, finest)
            self._edges = _edges(len(self._x), _AVERAGED_TO)
        self.z = _means(z, self._edges)
        self._mean = self.z.mean(axis=0)
        self._gap = max(abs(self.level - self._mean[0]), float(np.ptp(self._mean)), 1e-300)
        correlations = _correlations(self.x(1.0))
        self._inverses = np.linalg.inv(correlations)
        self._weights = self._inverses.sum(axis=1)
        self._log_determinants = np.linalg.slogdet(correlations)[1]
        self._learn_noise(1.0)
        self.exponent = best_exponent([self])
        self._learn_noise(self.exponent)

    @property
    def fades(self) -> bool:
        return self._course.model in LOGARITHMIC and not self._course.rising

    def after_a_first_step(self, exponent: float) -> "Batch | None":
        """Without the first read point, if the others follow a curve much better."""
        time, rows = self._rows
        if not _FEWEST_WITHOUT_THE_FIRST <= len(time) <= _MOST_POINTS:
            return None
        later = Batch(time[1:], rows[:, 1:], self._course, from_zero=False)
        whole, rest = self.residuals(exponent), later.residuals(best_exponent([later]))
        stands_out = whole @ whole > _FITS_BETTER * max(rest @ rest, self._noise**2)
        return later if stands_out else None

    def z_of(self, value: Floats) -> Floats:
        z = np.log(np.maximum(value, 1e-300)) if self._course.model in LOGARITHMIC else value
        return z if self._course.rising else -z

    def x(self, exponent: float) -> Floats:
        return _means(self._x**exponent, self._edges)

    def line(self, exponent: float) -> tuple[float, float]:
        """The mean's start and rate."""
        rate, start = np.polyfit(self.x(exponent), self._mean, 1).tolist()
        return start, rate

    def residuals(self, exponent: float) -> Floats:
        start, rate = self.line(exponent)
        return np.asarray(self._mean - start - rate * self.x(exponent))

    def log_evidence(self, exponents: Floats) -> Floats:
        weights = self._log_weights(self._lines(exponents))
        top = weights.max(axis=1)
        return np.asarray(top + np.log(np.exp(weights - top[:, None]).sum(axis=1)))

    def draws(self, grid: Floats, chosen: Indices, shared: float = 0.0, number: int = 0) -> Draws:
        """Of these very units, for the `chosen` exponents of the grid.

        `shared` is the correlation of its errors with those of the batches of another `number`.
        """
        lines = self._lines(grid)
        weights = self._log_weights(lines)
        below = np.exp(weights - weights.max(axis=1, keepdims=True)).cumsum(axis=1)
        below = below / below[:, -1:] + np.arange(len(grid))[:, None]
        pick = np.searchsorted(below.ravel(), chosen + uniform(2)) - chosen * below.shape[1]
        pace, size = np.divmod(pick, _ERROR_STEPS)
        # The noise of single readings shows in the scatter between the units.
        errors = np.sqrt(np.maximum(self._errors[size] ** 2 - self._noise**2, 0))
        first, second = (
            math.sqrt(shared) * normal(3 + k) + math.sqrt(1 - shared) * normal(10 + 2 * number + k)
            for k in (0, 1)
        )
        rate = lines.rate[chosen, pace] + errors * first / np.sqrt(lines.spread[chosen, pace])
        middle = lines.mean_z[pace] + errors * second / np.sqrt(self._weights.sum(axis=1))[pace]
        return Draws(middle - rate * lines.mean_x[chosen, pace], rate, grid[chosen])

    def of_the_lot(self, draws: Draws, exponent: float) -> Draws:
        """The same for all the units that these were drawn from, by Student's t."""
        x = self.x(exponent)
        own = np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]), self.z.T, rcond=None)[0]
        (of_starts, of_both), (_, of_rates) = np.cov(own) / self.units
        lean, scale = of_both / max(of_rates, 1e-300), _student_scale(self.units - 1)
        rate = math.sqrt(of_rates) * normal(5) * scale
        start = lean * rate + math.sqrt(max(of_starts - lean * of_both, 0)) * normal(6) * scale
        return replace(draws, start=draws.start + start, rate=draws.rate + rate)

    def _learn_noise(self, exponent: float) -> None:
        noise = fit_scatter(self.z, self.x(exponent)).noise_sd if self.units > 1 else 0.0
        self._noise = min(noise / math.sqrt(self.units), self._gap)
        self._errors = np.geomspace(max(self._noise, 1e-7 * self._gap), self._gap, _ERROR_STEPS)
        usual = self._errors / (_USUAL_ERROR * self._gap)
        prior = np.tile(np.sqrt(usual) / (1 + usual**2), (len(self._inverses), 1))
        if noise > 1e-7 * self._gap:
            prior[0, 0] += _ODDS_OF_NONE * prior.sum()
        self._log_prior = np.log(prior)

    def _lines(self, exponents: Floats) -> _Lines:
        x = _means(self._x ** exponents[:, None], self._edges)
        whole = self._weights.sum(axis=1)
        mean_x, mean_z = x @ self._weights.T / whole, self._weights @ self._mean / whole
        x, z = x[:, None] - mean_x[..., None], self._mean - mean_z[:, None]
        weighted = (x[:, :, None] @ self._inverses)[:, :, 0]
        spread = np.maximum((weighted * x).sum(axis=2), 1e-300)
        rate = (weighted * z).sum(axis=2) / spread
        left = (z - rate[..., None] * x) / self._gap
        unexplained = ((left[:, :, None] @ self._inverses)[:, :, 0] * left).sum(axis=2)
        log_volume = self._log_determinants + np.log(whole * spread / spread[:, :1])
        return _Lines(mean_x, mean_z, spread, rate, unexplained, log_volume)

    def _log_weights(self, lines: _Lines) -> Floats:
        """By exponent, and pace and size of the errors. The start and rate are integrated out."""
        errors, freedom = self._errors / self._gap, len(self._mean) - 2
        misfit = lines.log_volume[..., None] + lines.unexplained[..., None] / errors**2
        weights = self._log_prior - freedom * np.log(errors) - misfit / 2
        return np.asarray(weights.reshape(len(weights), -1))


@dataclass(frozen=True)
class Shape:
    """The exponent that some batches have in common."""

    best: float
    grid: Floats
    chosen: Indices

    @classmethod
    def of(cls, batches: Sequence[Batch], shared: float = 0.0) -> "Shape":
        best = best_exponent(batches, shared)
        # Close steps for readings that fix it exactly, and wide ones for those that do not.
        steps = 1e-4 * np.sinh(np.linspace(-11.3, 11.3, _EXPONENT_STEPS))
        logs = np.unique(np.clip(math.log(best) + steps, *_LOG_EXPONENTS))
        weights = _log_posterior(batches, logs, shared) + np.log(np.gradient(logs))
        below = np.exp(weights - weights.max()).cumsum()
        return cls(best, np.exp(logs), np.searchsorted(below / below[-1], uniform(0)))

    def bounds(self, confidence: float) -> Estimate:
        tail = (1 - confidence) / 2
        lower, upper = np.quantile(self.grid[self.chosen], [tail, 1 - tail]).tolist()
        return Estimate(self.best, min(lower, self.best), max(upper, self.best))

    def bent(self) -> bool:
        """Clearly not 1, and by enough to matter."""
        wide = self.bounds(0.99)
        return abs(math.log(self.best)) > MATTERS and not (wide.lower or 0) <= 1 <= (
            wide.upper or 1
        )


def outlooks(batch: Batch, shape: Shape, shared: float = 0.0, number: int = 0) -> list[Draws]:
    """With the exponent in doubt, with a decay that does not slow, and as the readings hint."""
    free = batch.draws(shape.grid, shape.chosen, shared, number)
    steady = batch.draws(np.ones(1), np.zeros(DRAWS, dtype=np.intp), shared, number)
    found = [free, replace(free, slows_no_more=True) if batch.bends else steady]
    if batch.fades and (shape.bounds(0.9).lower or 0) > 1 and shape.best < 1 + 2 * MATTERS:
        found.append(replace(steady, in_value=True))
    if later := batch.after_a_first_step(shape.best):
        own = Shape.of([later])
        found.append(later.draws(own.grid, own.chosen, shared, number))
    return found


def best_exponent(batches: Sequence[Batch], shared: float = 0.0) -> float:
    low, high = _LOG_EXPONENTS
    for _ in range(5):
        logs = np.linspace(low, high, 33)
        best = int(_log_posterior(batches, logs, shared).argmax())
        low, high = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
    return math.exp(logs[best])


def shared_errors(batches: Sequence[Batch]) -> float:
    """How far one sphere, room or mains has moved all the batches alike: 0 to 1."""
    residuals = [batch.residuals(1.0) for batch in batches]
    if len(batches) < 2:
        return 0.0
    if len({len(each) for each in residuals}) > 1:
        return 0.5
    scaled = np.array([each / max(float(np.linalg.norm(each)), 1e-300) for each in residuals])
    alike = (np.sum(scaled.sum(axis=0) ** 2) - np.sum(scaled**2)) / len(scaled) / (len(scaled) - 1)
    return float(np.clip(alike, 0, 1))


def share_a_shape(batches: Sequence[Batch]) -> bool:
    def evidence(some: Sequence[Batch]) -> float:
        exponent = np.array([best_exponent(some)])
        return sum(float(batch.log_evidence(exponent)[0]) for batch in some)

    gain = sum(evidence([batch]) for batch in batches) - evidence(batches)
    return len(batches) < 2 or bool(chdtrc(len(batches) - 1, max(2 * gain, 0)) > _UNLIKE)


def _log_posterior(batches: Sequence[Batch], logs: Floats, shared: float) -> Floats:
    evidence = np.sum([batch.log_evidence(np.exp(logs)) for batch in batches], axis=0)
    prior = np.log1p((logs / _EXPONENT_SCALE) ** 2 / _EXPONENT_FREEDOM) * (_EXPONENT_FREEDOM + 1)
    return np.asarray(evidence / (1 + (len(batches) - 1) * shared) - prior / 2)


def _correlations(x: Floats) -> Floats:
    """Of the errors at the read points: none, and then Matérn's for each pace."""
    paces = _PACES if len(x) >= _FEWEST_FOR_PACES else ()
    none, apart = np.eye(len(x)), math.sqrt(3) * np.abs(x[:, None] - x)
    slow = [(1 + apart / pace) * np.exp(-apart / pace) for pace in paces]
    return np.array([none, *((1 - _UNPACED) * each + _UNPACED * none for each in slow)])


def _edges(length: int, parts: int) -> Indices:
    return np.unique(np.arange(parts) * length // parts)


def _means(values: Floats, edges: Indices) -> Floats:
    sizes = np.diff(edges, append=values.shape[-1])
    return np.asarray(np.add.reduceat(values, edges, axis=-1) / sizes)
