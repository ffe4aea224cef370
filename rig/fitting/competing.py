"""The calendar life of a product that fails by the first of several independent modes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from rig.fitting._likelihood import FAMILIES
from rig.fitting.life import FARTHEST_BOUND, LifeFit, Stress
from rig.fitting.results import DAYS_PER_YEAR, Estimate, FitError, Floats

_DRAWS = 2000
# Each mode's confidence bands, in units of the critical root: ±1 are its own bounds.
_BANDS = np.array([-2.5, -1, -0.5, 0, 0.5, 1, 2.5])
_LOWER, _ESTIMATE, _UPPER = 1, 3, 5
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
    warnings: tuple[str, ...]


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
    if not 0 < failed_share < 1:
        raise FitError("the failed share must be between 0 and 1")
    hazard = -math.log1p(-failed_share)
    levels = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS) / ndtri((1 + confidence) / 2)
    random = np.random.default_rng(seed)
    bands, drawn, warnings = {}, [], []
    for name, mode in modes.items():
        try:
            bands[name] = _bands(mode, hazard, confidence)
        except FitError as error:
            raise FitError(f"{name}: {error}") from None
        warnings += [f"{name}: {text}" for text in mode.fit.extrapolation(mode.at)]
        chosen = random.permutation(levels)
        drawn.append(np.array([np.interp(chosen, _BANDS, each) for each in bands[name]]))

    curves = np.array(drawn)  # mode, part, draw
    log_years = _bisect(curves)
    limiting = np.bincount(_parts(curves, log_years).argmax(axis=0), minlength=len(modes)) / _DRAWS
    estimate, parts = _estimate(modes, hazard, min(each[-1, _ESTIMATE] for each in bands.values()))
    lower, upper = np.quantile(log_years, [(1 - confidence) / 2, (1 + confidence) / 2])
    lives = {
        name: ModeLife(_years(*bands[name][-1, [_ESTIMATE, _LOWER, _UPPER]]), part, float(chance))
        for name, part, chance in zip(modes, parts, limiting, strict=True)
    }
    limited_by = max(lives, key=lambda name: lives[name].share_of_hazard)
    if (chance := lives[limited_by].chance_of_limiting) < _CLEAR_LEAD:
        warnings.append(f"it is not clear that {limited_by} limits: its chance is {chance:.0%}")
    life_years = _years(estimate, min(lower, estimate), max(upper, estimate))
    return CombinedLife(life_years, limited_by, lives, tuple(warnings))


def _log_per_year(mode: FailureMode) -> float:
    if not 0 < mode.per_day < math.inf:
        raise FitError("its use a day must be above 0")
    return math.log(mode.per_day * DAYS_PER_YEAR)


def _bands(mode: FailureMode, hazard: float, confidence: float) -> Floats:
    """ln(years) for each part of the hazard and each band. No bound stands as a very far one."""
    roots = _BANDS * mode.fit.critical_root(confidence)
    shares = -np.expm1(-hazard * np.exp(_LOG_PARTS))
    logs = np.array([[mode.fit.log_life(x, mode.at, root) for root in roots] for x in shares])
    fitted = logs[:, [_ESTIMATE]]
    logs = np.clip(logs, fitted - 2 * FARTHEST_BOUND, fitted + 2 * FARTHEST_BOUND)
    return np.minimum.accumulate(logs[::-1])[::-1] - _log_per_year(mode)


def _parts(curves: Floats, log_years: Floats) -> Floats:
    """Each mode's part of the hazard at each draw's time: straight lines between the points."""
    climbed = (log_years - curves[:, :-1]) / np.maximum(np.diff(curves, axis=1), 1e-12)
    climbed[:, 1:] = np.maximum(climbed[:, 1:], 0)
    logs: Floats = _LOG_PARTS[0] + np.diff(_LOG_PARTS) @ np.minimum(climbed, 1)
    return np.exp(logs)


def _bisect(curves: Floats) -> Floats:
    low, high = curves[:, 0].min(axis=0), curves[:, -1].min(axis=0)
    for _ in range(24):
        middle = (low + high) / 2
        past = _parts(curves, middle).sum(axis=0) >= 1
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.asarray(high, dtype=float)


def _estimate(
    modes: Mapping[str, FailureMode], hazard: float, shortest: float
) -> tuple[float, list[float]]:
    """ln(years) on the fitted curves themselves, and each mode's part of the hazard then."""

    def parts(log_years: float) -> list[float]:
        return [_hazard(mode, log_years) / hazard for mode in modes.values()]

    sigmas = [mode.fit.sigma for mode in modes.values()]
    log_years = brentq(
        lambda log: sum(parts(log)) - 1, shortest - 10 * max(sigmas), shortest + min(sigmas) / 10
    )
    return log_years, parts(log_years)


def _hazard(mode: FailureMode, log_years: float) -> float:
    z = (log_years + _log_per_year(mode) - math.log(mode.fit.scale(mode.at))) / mode.fit.sigma
    return -float(FAMILIES[mode.fit.distribution].log_survival(np.array([z]))[0][0])


def _years(estimate: float, lower: float, upper: float) -> Estimate:
    return Estimate(
        math.exp(estimate),
        *(
            math.exp(log) if abs(log - estimate) < FARTHEST_BOUND else None
            for log in (lower, upper)
        ),
    )
