"""Weibull and lognormal lives against stress, with likelihood-ratio bounds."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import numpy.typing as npt
from scipy.optimize import brentq
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from rig.fitting._likelihood import FAMILIES, NO_CONVERGENCE, Likelihood, Maximum
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.life_sample import Given, Sample, Stress, Stresses, spread_of
from rig.fitting.life_terms import LAWS, Terms, describe, law_of, transformed, unphysical
from rig.fitting.results import Estimate, FitError, Flags, Floats

Distribution = Literal["weibull", "lognormal"]

# A bound further than this from the estimate, in ln(life), is no bound at all.
FARTHEST_BOUND = 14.0
_FARTHEST_ESTIMATE = 50.0
_SMALLEST_SIGMA = 1e-3
FEW_FAILURES = 5


@dataclass(frozen=True)
class Coefficient:
    estimate: float
    standard_error: float


@dataclass(frozen=True)
class LifeFit:
    """Lives are in the unit of the times that were fitted: hours or cycles."""

    distribution: Distribution
    sigma: float
    """The scale of ln(life). The Weibull shape is 1 / sigma."""
    sigma_error: float
    coefficients: Mapping[str, Coefficient]
    """Those that the data determine, such as `activation_energy_ev`. A given one has no error."""
    log_likelihood: float
    units: float
    failures: float
    tested: Mapping[str, tuple[float, float]]
    """The range of each stress that the life depends on."""
    warnings: Caveats
    _terms: Terms = field(repr=False, compare=False)
    _likelihood: Likelihood = field(repr=False, compare=False)
    _maximum: Maximum = field(repr=False, compare=False)
    _covariance: Floats = field(repr=False, compare=False)
    _centre: float = field(repr=False, compare=False)
    _span: float = field(repr=False, compare=False)
    _given: Given = field(default=Given(), repr=False, compare=False)
    _given_at: Stress = field(default_factory=dict, repr=False, compare=False)
    _shifts: Floats | None = field(default=None, repr=False, compare=False)
    """Of each term's coefficient and then of sigma, by outlook and draw."""

    @property
    def parameters(self) -> int:
        return len(self._maximum.p) - (self._given.shape is not None)

    @property
    def centre(self) -> dict[str, float]:
        """The temperature and current at which the coefficients of an interaction model hold."""
        return self._terms.interaction_centre()

    def scale(self, at: Stress | None = None) -> float:
        """The Weibull characteristic life, or the lognormal median."""
        return math.exp(self._offset(at) + self._log_life(self._terms.row(at or {}), 0.0))

    def life(
        self, failed_share: float, confidence: float = 0.9, at: Stress | None = None
    ) -> Estimate:
        """When this share has failed at that stress: 0.1 for B10."""
        root = self.critical_root(confidence)
        lower, estimate, upper = (self.log_life(failed_share, at, r) for r in (-root, 0, root))
        return Estimate(
            math.exp(estimate),
            math.exp(lower) if math.isfinite(lower) else None,
            math.exp(upper) if math.isfinite(upper) else None,
        )

    def life_error(self, failed_share: float, at: Stress | None = None) -> float:
        """The standard error of that life, by the delta method."""
        row, z = self._terms.row(at or {}), self._quantile(failed_share)
        log_life = self._log_life(row, z)
        error = self._log_life_error(row, log_life)
        if self._shifts is not None:
            error = math.hypot(error, spread_of(np.append(row, z) @ self._shifts[0]))
        return math.exp(self._offset(at) + log_life) * error

    def covariance(self, at: Stress | None = None) -> tuple[list[str], Floats]:
        """Of ln(scale) at that stress, the fitted coefficients and sigma, with their names."""
        columns, p = self._terms.coefficients(), self._maximum.p
        picks = np.zeros((len(columns) + 2, len(p)))
        picks[0, :-1], picks[-1, -1] = self._terms.row(at or {}), 1
        for pick, (column, spread) in zip(picks[1:], columns.values(), strict=False):
            pick[column] = 1 / spread
        slopes = self.sigma * np.eye(len(p))
        slopes[:, -1] = -(self.sigma**2) * np.append(p[:-1], 1)
        covariance = picks @ slopes @ self._covariance @ slopes.T @ picks.T
        if self._shifts is not None:
            draws = picks @ self._shifts[0]
            ends = np.quantile(draws, [0.01, 0.99], axis=1, keepdims=True)
            covariance = covariance + np.cov(np.clip(draws, *ends))
        return ["log_scale", *columns, "sigma"], covariance

    def reaches(
        self, failed_share: float, confidence: float, at: Stress
    ) -> tuple[float | None, float | None]:
        """How far below and above ln(life) its bounds lie, in the errors of `covariance`."""
        life, (names, matrix) = self.life(failed_share, confidence, at), self.covariance(at)
        slopes = np.zeros(len(names))
        slopes[0], slopes[-1] = 1, self._quantile(failed_share)
        error = math.sqrt(max(float(slopes @ matrix @ slopes), 1e-300))
        below, above = (
            bound and abs(math.log(bound / life.estimate)) / error
            for bound in (life.lower, life.upper)
        )
        return below, above

    def extrapolation(self, at: Stress) -> Caveats:
        """A warning for each stress outside the range that was tested."""
        warnings = []
        for name, (low, high) in self.tested.items():
            nearest, law = min(max(at[name], low), high), law_of(name)
            if np.ptp(transformed(name, [nearest, at[name]])) > law.resolution:
                text = (
                    f"the life at {describe({name: at[name]})} is an extrapolation: {law.words} "
                    f"was tested from {low:.4g} to {high:.4g} {law.unit}"
                )
                if name in self._given_at:
                    text += ", and its effect was given, not fitted"
                warnings.append(Doubt.EXTRAPOLATION.because(text.rstrip()))
        return tuple(warnings)

    def critical_root(self, confidence: float) -> float:
        """The root of the likelihood-ratio statistic at which the two-sided bounds lie.

        The chi-squared value covers too seldom in small samples. This one is exact for the mean of
        a normal regression, and tends to the chi-squared value as the sample grows. With a given
        shape it makes the lower bound the usual one, by chi-squared with 2r + 2 degrees of freedom.
        """
        if not 0 < confidence < 1:
            raise FitError("the confidence must be between 0 and 1")
        if self._given.shape is not None:
            most = float(gammaincinv(self.failures + 1, (1 + confidence) / 2)) / self.failures
            root = math.sqrt(2 * self.failures * (most - 1 - math.log(most)))
            return max(root, float(ndtri((1 + confidence) / 2)))
        freedom = self.units - (self.parameters - 1)
        student = float(stdtrit(freedom, (1 + confidence) / 2))
        return math.sqrt(self.units * math.log1p(student**2 / freedom))

    def log_life(self, failed_share: float, at: Stress | None = None, root: float = 0.0) -> float:
        """ln(life) where the signed root of the likelihood-ratio statistic is `root`.

        0 gives the estimate. It is infinite if the likelihood never falls that far.
        """
        row, z = self._terms.row(at or {}), self._quantile(failed_share)
        estimate = self._log_life(row, z)
        if root == 0:
            return estimate + self._offset(at)

        @functools.cache
        def past_root(distance: float) -> float:
            if distance == 0:
                return -abs(root)
            best = self._profile(row, z, estimate + math.copysign(distance, root))
            return math.sqrt(2 * max(self._maximum.log_likelihood - best, 0)) - abs(root)

        near, far = 0.0, min(1.1 * abs(root) * self._log_life_error(row, estimate), FARTHEST_BOUND)
        try:
            while past_root(far) < 0:
                if far == FARTHEST_BOUND:
                    return math.copysign(math.inf, root)
                near, far = far, min(1.6 * far, FARTHEST_BOUND)
            distance = brentq(past_root, near, far, xtol=1e-6 * far)
        except FitError:  # sigma can grow without end, and the life with it
            distance = math.inf
        if self._shifts is not None:
            # The two doubts are independent, so their reaches add as squares.
            draws = math.copysign(1, root) * np.append(row, z) @ self._shifts
            middle, end = np.quantile(draws, [0.5, ndtr(abs(root))], axis=1)
            distance = max(float(np.max(middle + np.hypot(distance, end - middle))), 0.0)
            distance = math.inf if end.max() > FARTHEST_BOUND / 2 else distance
        return estimate + self._offset(at) + math.copysign(distance, root)

    def _offset(self, at: Stress | None) -> float:
        offset = self._centre
        for name, tested in self._given_at.items():
            if name not in (at or {}):
                raise FitError(f"the life depends on {law_of(name).words}, which must be given")
            there, here = transformed(name, [(at or {})[name], tested])
            offset += self._given.by_stress[name] * float(there - here)
        return offset

    def _quantile(self, failed_share: float) -> float:
        if not 0 < failed_share < 1:
            raise FitError("the failed share must be between 0 and 1")
        return self._likelihood.family.quantile(failed_share)

    def _log_life(self, row: Floats, z: float) -> float:
        log_life = float(row @ self._maximum.p[:-1] + z) * self.sigma
        if abs(log_life) > _FARTHEST_ESTIMATE:
            raise FitError("the life is too far from the data to mean anything")
        return log_life

    def _log_life_error(self, row: Floats, log_life: float) -> float:
        normal = np.append(-row, log_life)
        return self.sigma * math.sqrt(max(normal @ self._covariance @ normal, 0))

    def _profile(self, row: Floats, z: float, log_life: float) -> float:
        """The best log-likelihood with this life: over the plane normal·p = z."""
        normal, best = np.append(-row, log_life), self._maximum.p
        towards = self._covariance @ normal
        near = best + towards * (z - normal @ best) / (normal @ towards)
        # Far from the estimate `near` may overflow. A wide curve with no stress effect cannot.
        safe = np.zeros(len(best))
        safe[-1] = min(best[-1], 3 / (abs(log_life) + self._span))
        plane = np.vstack([normal[1:], np.eye(len(best) - 1)])
        if self._given.shape is not None:
            safe[-1], plane = best[-1], plane[:, :-1]
        safe[0] = safe[-1] * log_life - z
        return self._likelihood.maximise(safe, near, directions=plane).log_likelihood


def log_life_quantile(distribution: Distribution, failed_share: float) -> float:
    """ln(Bx) = ln(scale) + sigma × this."""
    return FAMILIES[distribution].quantile(failed_share)


def fit_life(
    lower: npt.ArrayLike,
    upper: npt.ArrayLike,
    *,
    distribution: Distribution = "weibull",
    counts: npt.ArrayLike | None = None,
    stresses: Stresses | None = None,
    interaction: bool = False,
    given: Given | None = None,
) -> LifeFit:
    """Each unit failed between its two times. Equal times are exact; `inf` is a survivor.

    `stresses` has a value for each row under `temperature_c`, `current_a`, `humidity_pct`,
    `delta_t_k` or `cycles_per_day`. Under any other name it enters ln(life) linearly.
    """
    return fit_sample(Sample.of(lower, upper, counts, stresses, given), distribution, interaction)


def fit_sample(sample: Sample, distribution: Distribution, interaction: bool = False) -> LifeFit:
    if distribution not in FAMILIES:
        raise FitError(f"the distribution must be weibull or lognormal, not {distribution!r}")
    shape = sample.given.shape
    if shape and distribution != "weibull":
        raise FitError("a given shape is Weibull's; leave it out, or fit that distribution")
    whole = sample = sample.rows(sample.informative)
    _require_failures(sample, parameters=1 if shape else 2)
    carried = {
        name: sample.stresses[name] for name in sample.given.by_stress & sample.stresses.keys()
    }
    given_at = {name: float(np.median(levels)) for name, levels in carried.items()}
    sample = sample.carried_to(given_at)
    exact = sample.lower == sample.upper
    # The density of an exact life is on the time scale on which it was seen.
    rescaled = (
        float(sample.counts[exact] @ np.log(sample.lower[exact] / whole.lower[exact]))
        if carried
        else 0.0
    )
    terms = Terms(sample.stresses, _anchors(sample), interaction)
    sample, design = sample.rows(terms.usable), terms.design[terms.usable]
    _require_failures(sample, parameters=design.shape[1] + (shape is None))
    if not shape and sample.lower.max() <= sample.upper.min():
        raise FitError("all the failures could have come at one moment, so they give no shape")

    with np.errstate(divide="ignore"):
        log_lower, log_upper = np.log(sample.lower), np.log(sample.upper)
    seen = np.where(sample.failed, log_upper, log_lower)
    centre, span = float(seen.mean()), max(float(seen.max() - seen.min()), 0.2)
    likelihood = Likelihood(
        FAMILIES[distribution], log_lower - centre, log_upper - centre, sample.counts, design
    )
    start, free = np.append(np.zeros(design.shape[1]), 2 / span), np.eye(design.shape[1] + 1)
    if shape:
        start[0], start[-1], free = shape * (seen.max() - centre), shape, free[:, :-1]
    maximum = likelihood.maximise(start, directions=free)
    sigma = float(1 / maximum.p[-1])
    if sigma < _SMALLEST_SIGMA:
        raise FitError("the failures came too close together to give a shape")
    covariance = free @ np.linalg.inv(-free.T @ maximum.hessian @ free) @ free.T
    # Newton also comes to rest on a plateau, where the likelihood has no curvature.
    if not ((covariance.diagonal() @ free).min() > 0 and covariance[-1, -1] * sigma**2 < 100):
        raise FitError(NO_CONVERGENCE)

    coefficients, shifts = {}, _shifts(sample, design, distribution, sigma)
    for name, (column, spread) in terms.coefficients().items():
        slope, gradient = float(maximum.p[column]) * sigma, np.zeros(len(maximum.p))
        gradient[column], gradient[-1] = sigma, -slope * sigma
        error = math.sqrt(max(float(gradient @ covariance @ gradient), 0))
        error = error if shifts is None else math.hypot(error, spread_of(shifts[0, column]))
        coefficients[name] = Coefficient(slope / spread, error / spread)
    warnings = (*terms.warnings, *_doubts(coefficients, sample.failures, shape))
    for name in carried:
        coefficients[LAWS[name].coefficient] = Coefficient(sample.given.by_stress[name], 0.0)
    levels = {name: sample.stresses[name] for name in terms.kept} | carried
    timed = float(sample.counts @ (sample.lower == sample.upper))
    return LifeFit(
        distribution,
        sigma=sigma,
        sigma_error=math.sqrt(covariance[-1, -1]) * sigma**2,
        coefficients=coefficients,
        log_likelihood=maximum.log_likelihood - timed * centre + rescaled,
        units=float(sample.counts.sum()),
        failures=sample.failures,
        tested={name: (float(each.min()), float(each.max())) for name, each in levels.items()},
        warnings=warnings,
        _terms=terms,
        _likelihood=likelihood,
        _maximum=maximum,
        _covariance=covariance,
        _centre=centre,
        _span=span,
        _given=sample.given,
        _given_at=given_at,
        _shifts=shifts,
    )


def _shifts(
    sample: Sample, design: Floats, distribution: Distribution, sigma: float
) -> Floats | None:
    """How each draw of the projected lives would move the fit, by least squares."""
    if sample.shifts is None:
        return None
    draws, failed = sample.shifts.draws, sample.failed
    weights = np.linalg.pinv(design[failed])
    of_batches = [np.bincount(sample.shifts.batch[failed], row, draws.shape[1]) for row in weights]
    moved = np.array(of_batches) @ draws
    stretch = np.broadcast_to(sigma * sample.shifts.stretch, moved[:, :1].shape)
    moved[:, :1] -= stretch * log_life_quantile(distribution, 0.5)
    return np.concatenate([moved, stretch], axis=1)


def _require_failures(sample: Sample, parameters: int) -> None:
    failures, units = sample.failures, float(sample.counts.sum())
    if failures == 0:
        raise FitError("there are no failures: nothing has failed yet")
    if failures < parameters:
        raise FitError(
            f"too few units have failed: {failures:g} of {units:g}, "
            f"and a fit of {parameters} parameters needs at least {parameters}"
        )


def _anchors(sample: Sample) -> Flags:
    """Failures, but for those at a stress where no unit was ever seen working."""
    failed, seen_working = sample.failed, sample.lower > 0
    if seen_working.all() or not sample.stresses:
        return failed
    levels = np.column_stack(list(sample.stresses.values()))
    _, level = np.unique(levels, axis=0, return_inverse=True)
    anchors = failed & np.isin(level.ravel(), level.ravel()[seen_working])
    return anchors if anchors.any() else failed


def _doubts(
    coefficients: Mapping[str, Coefficient], failures: float, shape: float | None
) -> list[Caveat]:
    doubts = []
    if shape:
        text = f"the shape of {shape:g} was given, so the bounds leave out any doubt about it"
        doubts.append(Doubt.ASSUMPTION.because(text))
    elif failures < FEW_FAILURES:
        text = f"only {failures:g} failures: too few units to trust the shape or the bounds"
        doubts.append(Doubt.TOO_FEW.because(text))
    return doubts + unphysical({name: each.estimate for name, each in coefficients.items()})
