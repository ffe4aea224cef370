"""Maximum likelihood for ln(life) = x·beta + sigma·z, with any censoring.

It works in p = (beta / sigma, 1 / sigma). There z is linear in p and the log-likelihood is
concave for both distributions, so Newton's method cannot stop at a false maximum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from rig.fitting.results import FitError, Floats

# An interval narrower than this in ln(life) is a density: differences would lose their digits.
_NARROW = 1e-4
_MOST_STEPS = 100
NO_CONVERGENCE = "the fit does not converge: the lives do not determine all its parameters"

# A logarithm of a density or a probability, and its first two derivatives in z.
Derivatives = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Family:
    """A standard distribution of z."""

    log_density: Callable[[Floats], Derivatives]
    log_survival: Callable[[Floats], Derivatives]
    quantile: Callable[[float], float]


def _weibull_density(z: Floats) -> Derivatives:
    log_survival = -np.exp(z)
    return z + log_survival, 1 + log_survival, log_survival


def _weibull_survival(z: Floats) -> Derivatives:
    log_survival = -np.exp(z)
    return log_survival, log_survival, log_survival


def _normal_density(z: Floats) -> Derivatives:
    return -0.5 * (z * z + math.log(2 * math.pi)), -z, np.full_like(z, -1.0)


def _normal_survival(z: Floats) -> Derivatives:
    log_survival = log_ndtr(-z)
    hazard = np.exp(_normal_density(z)[0] - log_survival)
    return log_survival, -hazard, hazard * (z - hazard)


FAMILIES = {
    "weibull": Family(
        _weibull_density, _weibull_survival, lambda share: math.log(-math.log1p(-share))
    ),
    "lognormal": Family(_normal_density, _normal_survival, lambda share: float(ndtri(share))),
}


@dataclass(frozen=True)
class Maximum:
    p: Floats
    log_likelihood: float
    hessian: Floats


class Likelihood:
    """`lower` and `upper` are ln(life), and may be infinite. `design` has a row for each."""

    def __init__(
        self, family: Family, lower: Floats, upper: Floats, weights: Floats, design: Floats
    ) -> None:
        self.family = family
        width = upper - lower
        exact = width < _NARROW
        middle = (lower[exact] + upper[exact]) / 2
        self._exact = np.column_stack([-design[exact], middle])
        self._exact_weights = weights[exact]
        # Puts exact lives on the time scale, and turns narrow intervals back into probabilities.
        narrow = np.where(width[exact] > 0, width[exact], np.exp(-middle))
        self._constant = float(self._exact_weights @ np.log(narrow))
        self._failures = float(self._exact_weights.sum())

        alive = np.isposinf(upper)
        self._alive = np.column_stack([-design[alive], lower[alive]])
        self._alive_weights = weights[alive]

        between = ~(exact | alive)
        self._between_weights = weights[between]
        if between.any():
            self._has_low = np.isfinite(lower[between])
            low = np.where(self._has_low, lower[between], 0)
            self._low = np.column_stack([-design[between], low])
            self._high = np.column_stack([-design[between], upper[between]])

    def maximise(self, *starts: Floats, directions: Floats | None = None) -> Maximum:
        """The maximum over start + directions·q, or over every p, from the best of `starts`."""
        basis = np.eye(len(starts[0])) if directions is None else directions
        with np.errstate(all="ignore"):
            tried = [(start, self._at(start)) for start in starts]
            p, (value, gradient, hessian) = max(tried, key=lambda each: each[1][0])
            for _ in range(_MOST_STEPS):
                if not basis.size:
                    return Maximum(p, value + self._constant, hessian)
                try:
                    step = basis @ np.linalg.solve(basis.T @ hessian @ basis, -gradient @ basis)
                except np.linalg.LinAlgError:
                    break
                gain = float(gradient @ step)
                if abs(gain) < 1e-11 and np.abs(step).max() < 1e-4 * (1 + np.abs(p).max()):
                    return Maximum(p, value + self._constant, hessian)
                for _ in range(60):
                    trial = self._at(p + step)
                    if trial[0] > value - 1e-10 * (1 + abs(value)):
                        break
                    step = step / 2
                else:
                    break
                p, (value, gradient, hessian) = p + step, trial
        raise FitError(NO_CONVERGENCE)

    def _at(self, p: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = 0.0, np.zeros(len(p)), np.zeros((len(p), len(p)))
        if not p[-1] > 0:
            return -math.inf, gradient + math.nan, hessian
        value += self._failures * math.log(p[-1])
        gradient[-1] = self._failures / p[-1]
        hessian[-1, -1] = -gradient[-1] / p[-1]
        for derivatives, rows, weights in (
            (self.family.log_density, self._exact, self._exact_weights),
            (self.family.log_survival, self._alive, self._alive_weights),
        ):
            if len(weights):
                log, slope, bend = derivatives(rows @ p)
                value += float(weights @ log)
                gradient += (weights * slope) @ rows
                hessian += (rows.T * (weights * bend)) @ rows

        if len(weights := self._between_weights):
            low_z, high_z = self._low @ p, self._high @ p
            log_low = np.where(self._has_low, self.family.log_survival(low_z)[0], 0.0)
            log_share = log_low + np.log(-np.expm1(self.family.log_survival(high_z)[0] - log_low))
            value += float(weights @ log_share)
            slopes = np.zeros_like(self._low)
            for sign, rows, z in (
                (-1.0 * self._has_low, self._low, low_z),
                (1, self._high, high_z),
            ):
                log_density, score, _ = self.family.log_density(z)
                pull = np.where(sign != 0, sign * np.exp(log_density - log_share), 0.0)
                bend = np.where(pull != 0, pull * score, 0.0)
                slopes += rows * pull[:, None]
                hessian += (rows.T * (weights * bend)) @ rows
            gradient += weights @ slopes
            hessian -= (slopes.T * weights) @ slopes
        return (value if math.isfinite(value + hessian.sum()) else -math.inf), gradient, hessian
