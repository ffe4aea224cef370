"""The life of a product that fails by the first of several independent modes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from rig.fitting.caveats import Caveat, Caveats, Doubt, about
from rig.fitting.life import FARTHEST_BOUND, LifeFit
from rig.fitting.life_sample import Stress
from rig.fitting.results import DAYS_PER_YEAR, Estimate, FitError, Floats
from rig.fitting.risks import BANDS, ESTIMATE, LOWER, NEVER, UPPER, Fitted, Risk

_DRAWS = 2000
# A mode's part of the cumulative hazard at which the product's life is read.
_LOG_PARTS = np.log([1e-4, 0.01, 0.1, 0.25, 0.5, 0.75, 1])
_CLEAR_LEAD = 0.8


@dataclass(frozen=True)
class FailureMode:
    fit: LifeFit
    per_day: float
    """What a day of use takes, in the unit of the fit: ON hours a day, or cycles a day."""
    at: Stress = field(default_factory=dict)
    """The stress in use."""


@dataclass(frozen=True)
class ModeLife:
    life_years: Estimate
    """If this were the only mode."""
    share_of_hazard: float
    """Its part in the failures up to the combined life."""
    chance_of_limiting: float


@dataclass(frozen=True)
class CombinedLife:
    life_years: Estimate
    limited_by: str
    modes: Mapping[str, ModeLife]
    warnings: Caveats


@dataclass(frozen=True)
class Joint:
    life: Estimate | None
    """None if no mode is known to get there."""
    at_least: float | None
    floors: Mapping[str, float | None]
    """Each mode's own lower bound."""
    shares_of_hazard: Mapping[str, float]
    chances_of_limiting: Mapping[str, float]
    alone: Mapping[str, Estimate]
    """Of the modes that get there by themselves."""

    @property
    def limited_by(self) -> str | None:
        shares = self.shares_of_hazard
        return max(shares, key=shares.__getitem__) if self.life else None

    def unclear(self, names: Mapping[str, str] | None = None) -> list[Caveat]:
        mode = self.limited_by
        if mode is None or (chance := self.chances_of_limiting[mode]) >= _CLEAR_LEAD:
            return []
        name = names[mode] if names else mode
        text = f"it is not clear that {name} limits: its chance is {chance:.0%}"
        return [Doubt.TOO_FEW.because(text)]


def combine_modes(
    modes: Mapping[str, FailureMode],
    failed_share: float = 0.5,
    confidence: float = 0.9,
    *,
    seed: int = 0,
) -> CombinedLife:
    """When this share has failed by any of the named modes: their survivals multiply.

    For the bounds each mode is drawn from among its likelihood-ratio bands, so a mode that stands
    alone keeps its own bounds.
    """
    if not modes:
        raise FitError("a combined life needs at least one failure mode with a fit")
    risks = {}
    for name, mode in modes.items():
        if not 0 < mode.per_day < math.inf:
            raise FitError(f"{name}: its use a day must be above 0")
        risks[name] = Fitted(mode.fit, mode.at, mode.per_day * DAYS_PER_YEAR)
    joint = joint_life(risks, failed_share, confidence, seed=seed)
    if not (joint.life and joint.limited_by and len(joint.alone) == len(modes)):
        raise FitError("the life is too far from the data to mean anything")
    warnings = [
        each
        for name, mode in modes.items()
        for each in about(name, mode.fit.extrapolation(mode.at))
    ]
    lives = {
        name: ModeLife(life, joint.shares_of_hazard[name], joint.chances_of_limiting[name])
        for name, life in joint.alone.items()
    }
    return CombinedLife(joint.life, joint.limited_by, lives, (*warnings, *joint.unclear()))


def joint_life(
    risks: Mapping[str, Risk], failed_share: float = 0.5, confidence: float = 0.9, *, seed: int = 0
) -> Joint:
    """The lower bound takes each mode at its soonest, and the upper one at its latest."""
    if not 0 < failed_share < 1:
        raise FitError("the failed share must be between 0 and 1")
    hazard, tail = -math.log1p(-failed_share), (1 - confidence) / 2
    levels = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS) / ndtri(1 - tail)
    random, tables, drawn = np.random.default_rng(seed), {}, []
    for name, risk in risks.items():
        try:
            tables[name] = risk.log_times(hazard * np.exp(_LOG_PARTS), confidence)
        except FitError as error:
            raise FitError(f"{name}: {error}") from None
        chosen = random.permutation(levels)
        drawn.append([[np.interp(chosen, BANDS, row) for row in table] for table in tables[name]])
    soonest, latest = np.moveaxis(np.array(drawn), 1, 0)  # mode, part, draw
    log_times = _bisect(latest)
    limiting = np.bincount(_parts(latest, log_times).argmax(axis=0), minlength=len(risks)) / _DRAWS
    lower = float(np.quantile(_bisect(soonest), tail, method="higher"))
    # Or the draws, being few, could put the whole a little above one of its parts.
    lower = min(lower, *(float(soon[-1, LOWER]) for soon, _ in tables.values()))
    upper = float(np.quantile(log_times, 1 - tail))

    estimate = _estimate(list(risks.values()), hazard)
    hazards = {name: min(risk.hazard(estimate), hazard) for name, risk in risks.items()}
    alone = {
        name: _times(own, soon[-1, LOWER], late[-1, UPPER])
        for name, (soon, late) in tables.items()
        if late[-1, ESTIMATE] < NEVER and (own := _estimate([risks[name]], hazard)) < NEVER
    }
    floors = {
        name: _time(soon[-1, LOWER])
        if np.ptp(soon[-1, [LOWER, ESTIMATE]]) < FARTHEST_BOUND
        else None
        for name, (soon, _) in tables.items()
    }
    return Joint(
        life=_times(estimate, lower, upper) if estimate < NEVER else None,
        at_least=_time(lower) if all(floors.values()) else None,
        floors=floors,
        shares_of_hazard={name: each / hazard for name, each in hazards.items()},
        chances_of_limiting=dict(zip(risks, limiting.tolist(), strict=True)),
        alone=alone,
    )


def _parts(curves: Floats, log_times: Floats) -> Floats:
    """Each mode's part of the hazard at each draw's time: straight lines between the points."""
    climbed = (log_times - curves[:, :-1]) / np.maximum(np.diff(curves, axis=1), 1e-12)
    climbed[:, 1:] = np.maximum(climbed[:, 1:], 0)
    logs: Floats = _LOG_PARTS[0] + np.diff(_LOG_PARTS) @ np.minimum(climbed, 1)
    return np.exp(logs)


def _bisect(curves: Floats) -> Floats:
    low, high = curves[:, 0].min(axis=0), curves[:, -1].min(axis=0)
    for _ in range(36):
        middle = (low + high) / 2
        past = _parts(curves, middle).sum(axis=0) >= 1
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.asarray(high, dtype=float)


def _estimate(risks: list[Risk], hazard: float) -> float:
    """ln(time) on the fitted curves themselves. Some of them climb in steps."""
    low, high = -NEVER, NEVER
    for _ in range(60):
        middle = (low + high) / 2
        past = sum(risk.hazard(middle) for risk in risks) >= hazard * (1 - 1e-14)
        low, high = (low, middle) if past else (middle, high)
    return NEVER if high > NEVER - 1e-9 else high


def _time(log_time: float) -> float | None:
    return math.exp(log_time) if abs(log_time) < NEVER / 2 else None


def _times(estimate: float, lower: float, upper: float) -> Estimate:
    bounds = min(lower, estimate), max(upper, estimate)
    return Estimate(
        math.exp(estimate),
        *(math.exp(log) if abs(log - estimate) < FARTHEST_BOUND else None for log in bounds),
    )
