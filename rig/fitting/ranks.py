"""Lives without a distribution."""

import math

import numpy as np
import numpy.typing as npt
from scipy.special import gammaincinv, logsumexp

from rig.fitting.results import Floats


def kaplan_meier(
    hours: npt.ArrayLike, failed: npt.ArrayLike, counts: npt.ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """Each time at which a unit failed, and the share that survives it."""
    times_h, failures, at_risk, _ = _risk_table(hours, failed, counts)
    return times_h, np.cumprod(1 - failures / at_risk, dtype=float)


def median_ranks(
    hours: npt.ArrayLike, failed: npt.ArrayLike, counts: npt.ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """Each time at which a unit failed, and (j - 0.3) / (N + 0.4) for the last to fail then.

    The rank j is Johnson's: a unit that was taken off shares its rank among those after it.
    """
    times_h, failures, at_risk, units = _risk_table(hours, failed, counts)
    ranks = (units + 1) * (1 - np.cumprod(1 - failures / (at_risk + 1), dtype=float))
    return times_h, (ranks - 0.3) / (units + 0.4)


def median_life(
    hours: npt.ArrayLike, failed: npt.ArrayLike, counts: npt.ArrayLike | None = None
) -> float | None:
    """With ten units, the mean of the 5th and 6th failure times. None until that many failed."""
    times_h, surviving = kaplan_meier(hours, failed, counts)
    at_half, past_half = times_h[surviving <= 0.5 + 1e-9], times_h[surviving < 0.5 - 1e-9]
    return float(at_half[0] + past_half[0]) / 2 if len(past_half) else None


def life_at_least(
    worked: Floats,
    counts: Floats,
    failures: float,
    failed_share: float,
    confidence: float,
    shape: float | None = None,
) -> float | None:
    """A lower bound on Bx from how long units `worked`, where too few failed for a fit.

    It is the least of the chi-squared bounds of all Weibull shapes from 1 up, so it assumes only
    that the failure rate does not fall with age. It never exceeds the longest time tested, unless
    the `shape` is given.
    """
    ran = (worked > 0) & (counts > 0)
    if not ran.any():
        return None
    times, where = np.unique(worked[ran], return_inverse=True)
    units = np.bincount(where, counts[ran])
    ratio = -math.log1p(-failed_share) / gammaincinv(failures + 1, (1 + confidence) / 2)
    logs = np.log(times / times[-1])
    if shape:
        return float(times[-1] * math.exp(logsumexp(shape * logs, b=units * ratio) / shape))
    shapes = np.geomspace(1, 64, 25)
    bounds = np.log(np.exp(np.outer(shapes, logs)) @ (units * ratio)) / shapes
    return float(times[-1] * math.exp(min(0.0, *map(float, bounds))))


def _risk_table(
    hours: npt.ArrayLike, failed: npt.ArrayLike, counts: npt.ArrayLike | None
) -> tuple[Floats, Floats, Floats, float]:
    """Failure times, the failures and the units at risk at each, and the number of units."""
    times_h, where = np.unique(np.asarray(hours, dtype=float), return_inverse=True)
    weights = np.ones(len(where)) if counts is None else np.asarray(counts, dtype=float)
    failures = np.bincount(where, weights * np.asarray(failed, dtype=bool)).astype(float)
    at_risk = np.cumsum(np.bincount(where, weights)[::-1], dtype=float)[::-1]
    some = failures > 0
    return times_h[some], failures[some], at_risk[some], float(weights.sum())
