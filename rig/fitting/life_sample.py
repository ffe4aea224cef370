"""Checked lives, with what is assumed of them and what their projection left open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt
from scipy.special import ndtri

from rig.fitting._curves import Indices
from rig.fitting.life_terms import LAWS, transformed
from rig.fitting.results import FitError, Flags, Floats

Stress = Mapping[str, float]
Stresses = Mapping[str, npt.ArrayLike]


@dataclass(frozen=True)
class Given:
    """What is taken as known, and not fitted."""

    shape: float | None = None
    """Weibull's."""
    coefficients: Mapping[str, float] = field(default_factory=dict)
    """By names such as `activation_energy_ev` and `current_exponent`."""

    def __post_init__(self) -> None:
        if self.shape is not None and not 0.05 <= self.shape <= 100:
            raise FitError("a given shape must be from 0.05 to 100")
        known = [law.coefficient for law in LAWS.values()]
        for name, value in self.coefficients.items():
            if name not in known:
                raise FitError(f"{name!r} is no coefficient; use {', '.join(known)}")
            if not abs(value) <= 20:
                raise FitError(f"{name} must be a number from -20 to 20")

    @property
    def by_stress(self) -> dict[str, float]:
        return {
            stress: self.coefficients[law.coefficient]
            for stress, law in LAWS.items()
            if law.coefficient in self.coefficients
        }


@dataclass(frozen=True)
class Shifts:
    """Draws of how far projected lives may be off together, in ln(life)."""

    batch: Indices
    """Of each row."""
    draws: Floats
    """By outlook, batch and draw. A bound is the widest of the outlooks'."""
    stretch: Floats
    """Of their scatter, for each draw. 0 is none."""
    reach: float = 1.0
    """The share of the units that was seen to wear. No later percentile has an estimate."""


def spread_of(draws: Floats) -> float:
    """A standard deviation that a few endless lives do not blow up."""
    return float(np.ptp(np.quantile(draws, [0.05, 0.95])) / (2 * ndtri(0.95)))


@dataclass(frozen=True)
class Sample:
    """Checked lives, a row for each set of like units."""

    lower: Floats
    upper: Floats
    counts: Floats
    stresses: Mapping[str, Floats]
    given: Given = Given()
    shifts: Shifts | None = None

    @classmethod
    def of(
        cls,
        lower: npt.ArrayLike,
        upper: npt.ArrayLike,
        counts: npt.ArrayLike | None = None,
        stresses: Stresses | None = None,
        given: Given | None = None,
        shifts: Shifts | None = None,
    ) -> "Sample":
        low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        weights = np.ones(low.shape) if counts is None else np.asarray(counts, dtype=float)
        levels = {name: np.asarray(each, dtype=float) for name, each in (stresses or {}).items()}
        if low.ndim != 1 or any(x.shape != low.shape for x in (high, weights, *levels.values())):
            raise FitError("the times, counts and stresses must be lists of one length")
        if not ((low >= 0) & (high >= low) & (high > 0) & np.isfinite(low)).all():
            raise FitError("every life needs 0 <= lower <= upper, with upper above 0")
        if not ((weights >= 0) & np.isfinite(weights)).all():
            raise FitError("every count must be a number, 0 or more")
        return cls(low, high, weights, levels, given or Given(), shifts)

    @property
    def failed(self) -> Flags:
        return np.isfinite(self.upper)

    @property
    def failures(self) -> float:
        return float(self.counts @ self.failed)

    @property
    def informative(self) -> Flags:
        """False for a row of no units, or of units that never ran."""
        return (self.counts > 0) & (self.failed | (self.lower > 0))

    def rows(self, chosen: Flags) -> "Sample":
        if chosen.all():
            return self
        stresses = {name: values[chosen] for name, values in self.stresses.items()}
        shifts = self.shifts and replace(self.shifts, batch=self.shifts.batch[chosen])
        times = self.lower[chosen], self.upper[chosen]
        return Sample(*times, self.counts[chosen], stresses, self.given, shifts)

    def carried_to(self, at: Stress) -> "Sample":
        """The lives that the given coefficients say these units would have had at that stress."""
        moved = {name: at[name] for name in self.given.by_stress if name in self.stresses}
        logs = sum(
            self.given.by_stress[name]
            * (transformed(name, level) - transformed(name, self.stresses[name]))
            for name, level in moved.items()
        )
        if not moved:
            return self
        if np.abs(logs).max() > math.log(1e12):
            raise FitError("the given coefficients move the lives beyond belief; check their units")
        stresses = {name: each for name, each in self.stresses.items() if name not in moved}
        factor = np.exp(logs)
        return replace(
            self, lower=self.lower * factor, upper=self.upper * factor, stresses=stresses
        )
