"""What is known of one failure mode, in a form that can be combined with others."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.special import gammaincinv, log_ndtr, ndtr, ndtri

from rig.fitting._likelihood import FAMILIES
from rig.fitting.life import FARTHEST_BOUND, LifeFit
from rig.fitting.life_sample import Sample, Stress
from rig.fitting.ranks import life_at_least
from rig.fitting.results import Estimate, Floats

# Confidence bands, in units of the critical root: ±1 are a mode's own bounds.
BANDS = np.array([-2.5, -1, -0.5, 0, 0.5, 1, 2.5])
LOWER, ESTIMATE, UPPER = 1, 3, 5
NEVER = 100.0
"""As ln(time)."""


class Risk(Protocol):
    def log_times(self, hazards: Floats, confidence: float) -> tuple[Floats, Floats]:
        """When each cumulative hazard is reached in each band, at the soonest and the latest."""

    def hazard(self, log_time: float) -> float:
        """The best estimate of the cumulative hazard."""


@dataclass(frozen=True)
class Fitted:
    fit: LifeFit
    at: Stress = field(default_factory=dict)
    per_time: float = 1.0
    """Hours or cycles of the fit in one unit of the combined life."""
    median: float | None = None
    """As observed, to which the estimate is then moved."""

    def log_times(self, hazards: Floats, confidence: float) -> tuple[Floats, Floats]:
        roots = BANDS * self.fit.critical_root(confidence)
        shares = -np.expm1(-hazards)
        logs = np.array([[self.fit.log_life(x, self.at, root) for root in roots] for x in shares])
        fitted = logs[:, [ESTIMATE]]
        # No bound stands as a very far one.
        logs = np.clip(logs, fitted - 2 * FARTHEST_BOUND, fitted + 2 * FARTHEST_BOUND)
        logs = np.minimum.accumulate(logs[::-1])[::-1] - math.log(self.per_time)
        return logs, logs

    def hazard(self, log_time: float) -> float:
        log_time += math.log(self.per_time)
        if self.median:
            log_time += self.fit.log_life(0.5, self.at) - math.log(self.median)
        z = (log_time - math.log(self.fit.scale(self.at))) / self.fit.sigma
        return -float(FAMILIES[self.fit.distribution].log_survival(np.array([min(z, 30)]))[0][0])


@dataclass(frozen=True)
class Worn:
    """Units whose lives are lognormal about a median that has its own bounds."""

    median: Estimate
    sigma: float

    def log_times(self, hazards: Floats, confidence: float) -> tuple[Floats, Floats]:
        lower, upper = (
            abs(math.log(bound / self.median.estimate)) if bound else 2 * FARTHEST_BOUND
            for bound in (self.median.lower, self.median.upper)
        )
        medians = math.log(self.median.estimate) + BANDS * np.where(BANDS < 0, lower, upper)
        logs = medians + self.sigma * ndtri(-np.expm1(-hazards))[:, None]
        return logs, logs

    def hazard(self, log_time: float) -> float:
        return -float(log_ndtr((math.log(self.median.estimate) - log_time) / self.sigma))


@dataclass(frozen=True)
class Beyond:
    """A mode of which nothing is known but a time that its life is not under."""

    at_least: float | None

    def log_times(self, hazards: Floats, confidence: float) -> tuple[Floats, Floats]:
        shape = len(hazards), len(BANDS)
        soonest = math.log(self.at_least) if self.at_least else -NEVER
        return np.full(shape, soonest), np.full(shape, NEVER)

    def hazard(self, log_time: float) -> float:
        return 0.0


@dataclass(frozen=True)
class Unfitted:
    """Too few have failed for a fit. Those that did count, and the rest of the mode is bounded."""

    sample: Sample

    def log_times(self, hazards: Floats, confidence: float) -> tuple[Floats, Floats]:
        sample, sure = self.sample, ndtr(-BANDS * ndtri((1 + confidence) / 2))
        soon = [
            [
                life_at_least(
                    sample.lower,
                    sample.counts,
                    sample.failures,
                    share,
                    2 * p - 1,
                    sample.given.shape,
                )
                for p in sure
            ]
            for share in -np.expm1(-hazards)
        ]
        soonest = np.array([[math.log(each) if each else -NEVER for each in row] for row in soon])
        times, steps = self._steps()
        least = gammaincinv(max(sample.failures, 1), sure) / max(sample.failures, 1)
        reached = np.searchsorted(steps.cumsum(), hazards[:, None] / least)
        return soonest, np.append(np.log(times), NEVER)[reached]

    def hazard(self, log_time: float) -> float:
        times, steps = self._steps()
        return -float(np.log1p(-np.minimum(steps[np.log(times) <= log_time], 1 - 1e-12)).sum())

    def _steps(self) -> tuple[Floats, Floats]:
        """Each time at which units were found failed, and their share of those still there."""
        sample = self.sample
        ended = np.where(sample.failed, sample.upper, sample.lower)
        times = np.unique(ended[sample.failed])
        failures = [sample.counts @ (sample.failed & (ended == time)) for time in times]
        return times, np.array(failures) / [sample.counts @ (ended >= time) for time in times]
