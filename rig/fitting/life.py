"""Weibull and lognormal lives against stress, with likelihood-ratio bounds."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import numpy.typing as npt
from scipy.optimize import brentq
from scipy.special import stdtrit

from rig.fitting._likelihood import FAMILIES, NO_CONVERGENCE, Likelihood, Maximum
from rig.fitting.life_terms import LAWS, Terms, describe, law_of, transformed
from rig.fitting.results import Estimate, FitError, Flags, Floats

Distribution = Literal["weibull", "lognormal"]
Stress = Mapping[str, float]
Stresses = Mapping[str, npt.ArrayLike]

# A bound further than this from the estimate, in ln(life), is no bound at all.
FARTHEST_BOUND = 14.0
_FARTHEST_ESTIMATE = 50.0
_SMALLEST_SIGMA = 1e-3
_USUAL_EV = (0.1, 1.2)  # from the lumen decay of LED packages to the wear-out of driver parts
_FEW_FAILURES = 5
_NIL_EXPONENT = 0.01  # doubling the stress moves the life by under 1 %


@dataclass(frozen=True)
class Sample:
    """Checked lives, a row for each set of like units."""

    lower: Floats
    upper: Floats
    counts: Floats
    stresses: Mapping[str, Floats]

    @classmethod
    def of(
        cls,
        lower: npt.ArrayLike,
        upper: npt.ArrayLike,
        counts: npt.ArrayLike | None = None,
        stresses: Stresses | None = None,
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
        return cls(low, high, weights, levels)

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
        return Sample(self.lower[chosen], self.upper[chosen], self.counts[chosen], stresses)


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
    """Those that the data determine, such as `activation_energy_ev`."""
    log_likelihood: float
    units: float
    failures: float
    tested: Mapping[str, tuple[float, float]]
    """The range of each stress that the life depends on."""
    warnings: tuple[str, ...]
    _terms: Terms = field(repr=False, compare=False)
    _likelihood: Likelihood = field(repr=False, compare=False)
    _maximum: Maximum = field(repr=False, compare=False)
    _covariance: Floats = field(repr=False, compare=False)
    _centre: float = field(repr=False, compare=False)
    _span: float = field(repr=False, compare=False)

    @property
    def parameters(self) -> int:
        return len(self._maximum.p)

    @property
    def centre(self) -> dict[str, float]:
        """The temperature and current at which the coefficients of an interaction model hold."""
        return self._terms.interaction_centre()

    def scale(self, at: Stress | None = None) -> float:
        """The Weibull characteristic life, or the lognormal median."""
        return math.exp(self._centre + self._log_life(self._terms.row(at or {}), 0.0))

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
        row = self._terms.row(at or {})
        log_life = self._log_life(row, self._quantile(failed_share))
        return math.exp(self._centre + log_life) * self._log_life_error(row, log_life)

    def extrapolation(self, at: Stress) -> tuple[str, ...]:
        """A warning for each stress outside the range that was tested."""
        warnings = []
        for name, (low, high) in self.tested.items():
            nearest, law = min(max(at[name], low), high), law_of(name)
            if np.ptp(transformed(name, [nearest, at[name]])) > law.resolution:
                warnings.append(
                    f"the life at {describe({name: at[name]})} is an extrapolation: {law.words} "
                    f"was tested from {low:.4g} to {high:.4g} {law.unit}".rstrip()
                )
        return tuple(warnings)

    def critical_root(self, confidence: float) -> float:
        """The root of the likelihood-ratio statistic at which the two-sided bounds lie.

        The chi-squared value covers too seldom in small samples. This one is exact for the mean of
        a normal regression, and tends to the chi-squared value as the sample grows.
        """
        if not 0 < confidence < 1:
            raise FitError("the confidence must be between 0 and 1")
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
            return estimate + self._centre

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
        return estimate + self._centre + math.copysign(distance, root)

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
        safe[0] = safe[-1] * log_life - z
        plane = np.vstack([normal[1:], np.eye(len(best) - 1)])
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
) -> LifeFit:
    """Each unit failed between its two times. Equal times are exact; `inf` is a survivor.

    `stresses` has a value for each row under `temperature_c`, `current_a`, `humidity_pct`,
    `delta_t_k` or `cycles_per_day`. Under any other name it enters ln(life) linearly.
    """
    return fit_sample(Sample.of(lower, upper, counts, stresses), distribution, interaction)


def fit_sample(sample: Sample, distribution: Distribution, interaction: bool = False) -> LifeFit:
    if distribution not in FAMILIES:
        raise FitError(f"the distribution must be weibull or lognormal, not {distribution!r}")
    sample = sample.rows(sample.informative)
    _require_failures(sample, parameters=2)
    terms = Terms(sample.stresses, _anchors(sample), interaction)
    sample, design = sample.rows(terms.usable), terms.design[terms.usable]
    _require_failures(sample, parameters=design.shape[1] + 1)
    if sample.lower.max() <= sample.upper.min():
        raise FitError("all the failures could have come at one moment, so they give no shape")

    with np.errstate(divide="ignore"):
        log_lower, log_upper = np.log(sample.lower), np.log(sample.upper)
    seen = np.where(sample.failed, log_upper, log_lower)
    centre, span = float(seen.mean()), max(float(seen.max() - seen.min()), 0.2)
    likelihood = Likelihood(
        FAMILIES[distribution], log_lower - centre, log_upper - centre, sample.counts, design
    )
    maximum = likelihood.maximise(np.append(np.zeros(design.shape[1]), 2 / span))
    sigma = float(1 / maximum.p[-1])
    if sigma < _SMALLEST_SIGMA:
        raise FitError("the failures came too close together to give a shape")
    covariance = np.linalg.inv(-maximum.hessian).astype(float)
    # Newton also comes to rest on a plateau, where the likelihood has no curvature.
    if not (covariance.diagonal().min() > 0 and covariance[-1, -1] * sigma**2 < 100):
        raise FitError(NO_CONVERGENCE)

    coefficients = {}
    for name, (column, spread) in terms.coefficients().items():
        slope, gradient = float(maximum.p[column]) * sigma, np.zeros(len(maximum.p))
        gradient[column], gradient[-1] = sigma, -slope * sigma
        error = math.sqrt(max(gradient @ covariance @ gradient, 0))
        coefficients[name] = Coefficient(slope / spread, error / spread)
    exact = float(sample.counts @ (sample.lower == sample.upper))
    return LifeFit(
        distribution,
        sigma=sigma,
        sigma_error=math.sqrt(covariance[-1, -1]) * sigma**2,
        coefficients=coefficients,
        log_likelihood=maximum.log_likelihood - exact * centre,
        units=float(sample.counts.sum()),
        failures=sample.failures,
        tested={
            name: (float(sample.stresses[name].min()), float(sample.stresses[name].max()))
            for name in terms.kept
        },
        warnings=(*terms.warnings, *_doubts(coefficients, sample.failures)),
        _terms=terms,
        _likelihood=likelihood,
        _maximum=maximum,
        _covariance=covariance,
        _centre=centre,
        _span=span,
    )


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


def _doubts(coefficients: Mapping[str, Coefficient], failures: float) -> list[str]:
    doubts = []
    if failures < _FEW_FAILURES:
        doubts.append(f"only {failures:g} failures: too few units to trust the shape or the bounds")
    for stress, law in LAWS.items():
        if law.coefficient not in coefficients or not law.shortens_life:
            continue
        value = coefficients[law.coefficient].estimate
        if stress != "temperature_c":
            if value > _NIL_EXPONENT:
                doubts.append(
                    f"the {law.words} exponent is positive ({value:.3g}): more {law.words} would "
                    "lengthen life, which is unphysical"
                )
        elif value < 0:
            doubts.append(
                f"the activation energy is negative ({value:.3g} eV): heat would lengthen life, "
                "which is unphysical"
            )
        elif not _USUAL_EV[0] <= value <= _USUAL_EV[1]:
            doubts.append(
                f"the activation energy of {value:.3g} eV is unusual: 0.1 to 0.4 eV is usual for "
                f"lumen decay, and over {_USUAL_EV[1]} eV hints at a new failure mode"
            )
    return doubts
