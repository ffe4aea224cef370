"""The multiplication-factor model of ageing under cycling. See docs/methods/cycling.md.

ln(rate) = constant - a / Tmax + n ln(ΔT) + m ln(cycles a day).
"""

import math
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import numpy.typing as npt

from rig.fitting._regression import Regression, regress
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import ZERO_C_IN_K, Estimate, FitError, Floats

MOST_CONDITIONS = 1000

_STRESSES = {"a": "Tmax", "n": "ΔT", "m": "the cycle rate"}
_COLLINEAR = 0.95
_SINGULAR = 1e6  # a condition number at which rounding in the table decides the coefficients
_ONE_LEVEL = {"a": 2e-6, "n": 0.005, "m": 0.005}  # about 0.25 K, and 0.5 %
_LARGEST_LOG = 60.0


@dataclass(frozen=True)
class CyclingLife:
    rate: float
    multiplication_factor: float
    """The model's rate at the reference condition, divided by that in use."""
    reference: int
    """The index of the condition whose initial value is kept."""
    cycles: Estimate | None
    warnings: Caveats


@dataclass(frozen=True)
class CyclingFit:
    """A coefficient that the conditions do not determine is None. Arrays are by condition."""

    t_min_c: Floats
    t_max_c: Floats
    initial: Floats
    rate: Floats
    fitted_rate: Floats
    a_k: float | None
    n: float | None
    m: float | None
    degrees_of_freedom: int
    r_squared: float | None
    condition_number: float | None
    leave_one_out_error: tuple[float | None, ...]
    """Predicted / measured rate - 1, from the other conditions. None where they are too few."""
    arrhenius_holdout_error: float | None
    """The same for the coolest condition, from temperature alone."""
    warnings: Caveats
    _terms: dict[str, Floats] = field(repr=False, compare=False)
    _free: list[str] = field(repr=False, compare=False)
    _regression: Regression | None = field(repr=False, compare=False)

    def tested_cycles(self, limit: float) -> list[float | None]:
        """Each condition's own life. The signal falls or rises, whichever leads to the limit."""
        return [
            _cycles(initial, rate, limit)
            for initial, rate in zip(self.initial.tolist(), self.rate.tolist(), strict=True)
        ]

    def life(
        self,
        t_min_c: float,
        t_max_c: float,
        *,
        limit: float | None,
        cycles_per_day: float | None = None,
        reference: int | None = None,
        confidence: float = 0.9,
    ) -> CyclingLife:
        """At a use condition. The reference is by default the condition of the nearest rate."""
        if self._regression is None:
            raise FitError("the conditions do not determine the model")
        if "m" in self._terms and self.m is not None and cycles_per_day is None:
            raise FitError("the model has a cycle-rate term; give the cycles a day in use")
        use = _terms(t_min_c, t_max_c, cycles_per_day)
        warnings = self._beyond_the_tests(use)
        row = np.array([1.0, *(use[name] - self._terms[name].mean() for name in self._free)])
        log_rate = float(row @ self._regression.coefficients)
        if self.m is not None and "m" not in self._free:
            log_rate += self.m * float(use["m"])
        if abs(log_rate) > _LARGEST_LOG:
            raise FitError("the model's rate is absurd so far from the tested conditions")
        if reference is None:
            reference = int(np.abs(np.log(self.fitted_rate) - log_rate).argmin())
        rate = math.exp(log_rate)
        cycles = _cycles(float(self.initial[reference]), rate, limit) if limit else None
        if limit and not cycles:
            warnings.append(
                Doubt.NO_RESULT.because("no life in use: the limit is reached within one cycle")
            )
        margin = self._regression.margin(row, confidence)
        life = Estimate(cycles) if cycles else None
        if cycles and margin is not None and margin < _LARGEST_LOG:
            life = Estimate(cycles, cycles * math.exp(-margin), cycles * math.exp(margin))
        factor = float(self.fitted_rate[reference]) / rate
        return CyclingLife(rate, factor, reference, life, tuple(warnings))

    def _beyond_the_tests(self, use: dict[str, Floats]) -> list[Caveat]:
        warnings = []
        if "m" in use and self.m is None:
            warnings.append(
                Doubt.UNTESTED_STRESS.because(
                    "the effect of the cycle rate is unknown, and is taken as none"
                )
            )
        for name, coefficient in (("a", self.a_k), ("n", self.n), ("m", self.m)):
            if name == "m" and coefficient is None:
                continue
            tested, slack = self._terms[name], _ONE_LEVEL[name]
            if tested.min() - slack <= use[name] <= tested.max() + slack:
                continue
            if coefficient is None:
                raise FitError(f"only one level of {_STRESSES[name]} was tested, and use differs")
            warnings.append(
                Doubt.EXTRAPOLATION.because(
                    f"the life is extrapolated: {_STRESSES[name]} is outside those tested"
                )
            )
        if self._regression and not warnings:
            row = [1.0, *(use[name] - self._terms[name].mean() for name in self._free)]
            # A leverage above 1 is off the line along which the conditions lie.
            if np.sum((row @ self._regression.inverse) ** 2) > 1.05:
                warnings.append(
                    Doubt.EXTRAPOLATION.because(
                        "the life is extrapolated: no test combined the stresses like this"
                    )
                )
        return warnings


def fit_cycling(
    t_min_c: npt.ArrayLike,
    t_max_c: npt.ArrayLike,
    initial: npt.ArrayLike,
    rate: npt.ArrayLike,
    *,
    cycles_per_day: npt.ArrayLike | None = None,
    m: float | None = None,
) -> CyclingFit:
    """One entry a condition, from signal = initial × exp(∓ rate × cycles), with rate above 0.

    `m`, the exponent of `cycles_per_day`, is fitted unless it is given.
    """
    low, high, starts, rates = (
        np.array(each, dtype=float) for each in (t_min_c, t_max_c, initial, rate)
    )
    terms = _terms(low, high, cycles_per_day)
    if rates.ndim != 1 or any(each.shape != rates.shape for each in (starts, *terms.values())):
        raise FitError("every condition needs both temperatures, an initial value and a rate")
    if not 0 < len(rates) <= MOST_CONDITIONS:
        raise FitError(f"the model takes 1 to {MOST_CONDITIONS} conditions, a row for each")
    if not all(((each > 1e-20) & (each < 1e20)).all() for each in (starts, rates)):
        raise FitError("every initial value and every rate must be a number above zero")
    if m is not None and "m" not in terms:
        raise FitError("a cycle-rate exponent needs the cycles a day of each condition")
    warnings: list[Caveat] = []
    free = _free_terms(terms, m is not None, warnings)
    known = m * terms["m"] if m is not None else np.zeros(len(rates))
    log_rates = np.log(rates) - known
    design = _design(terms, free)
    condition_number = _condition_number(design)
    fit = regress(design, log_rates) if free and condition_number else None
    found = dict(zip(free, fit.coefficients[1:].tolist(), strict=True)) if fit else {}
    if fit:
        warnings += _doubts(fit, found, terms)
    elif len(rates) < 3:
        warnings.append(Doubt.TOO_FEW.because("a and n need three or more conditions"))
    elif free:
        warnings.append(
            Doubt.TOO_FEW.because(
                "the stresses are collinear: they move together exactly, so their effects cannot "
                "be told apart; test a condition that changes only one"
            )
        )
    errors = _leave_one_out(design, log_rates) if fit else (None,) * len(rates)
    return CyclingFit(
        t_min_c=low,
        t_max_c=high,
        initial=starts,
        rate=rates,
        fitted_rate=np.exp(design @ fit.coefficients + known) if fit else rates,
        a_k=found.get("a"),
        n=found.get("n"),
        m=found.get("m", m),
        degrees_of_freedom=fit.freedom if fit else 0,
        r_squared=fit.r_squared if fit else None,
        condition_number=condition_number if fit else None,
        leave_one_out_error=errors,
        arrhenius_holdout_error=_arrhenius_holdout(terms["a"], log_rates),
        warnings=tuple(warnings),
        _terms=terms,
        _free=free,
        _regression=fit,
    )


def _cycles(initial: float, rate: float, limit: float) -> float | None:
    cycles = abs(math.log(initial / limit)) / rate
    return cycles if cycles >= 1 else None


def _terms(
    t_min_c: npt.ArrayLike, t_max_c: npt.ArrayLike, cycles_per_day: npt.ArrayLike | None
) -> dict[str, Floats]:
    """What each coefficient multiplies in ln(rate)."""
    low, high = np.asarray(t_min_c, dtype=float), np.asarray(t_max_c, dtype=float)
    if low.shape != high.shape or not ((low > -ZERO_C_IN_K) & (high > low) & (high < 1000)).all():
        raise FitError("Tmax must be above Tmin, and both between -273 and 1000 °C")
    terms = {"a": -1 / (high + ZERO_C_IN_K), "n": np.log(high - low)}
    if cycles_per_day is not None:
        frequency = np.asarray(cycles_per_day, dtype=float)
        if not ((frequency > 0) & (frequency < 1e9)).all():
            raise FitError("the cycles a day must be a number above zero for every condition")
        terms["m"] = np.log(frequency)
    return terms


def _free_terms(terms: dict[str, Floats], m_given: bool, warnings: list[Caveat]) -> list[str]:
    free = []
    for name, values in terms.items():
        if np.ptp(values) <= _ONE_LEVEL[name]:
            if name != "m":
                warnings.append(
                    Doubt.UNTESTED_STRESS.because(
                        f"only one level of {_STRESSES[name]} was tested: no {name}"
                    )
                )
        elif name != "m" or not m_given:
            free.append(name)
    if "m" in free and not _condition_number(_design(terms, free)):
        free.remove("m")
        warnings.append(
            Doubt.LEFT_OUT.because(
                "the cycle rates differ, but their term is left out: it needs a further condition "
                "that changes only the cycle rate, or a given exponent"
            )
        )
    return free


def _design(terms: dict[str, Floats], free: list[str]) -> Floats:
    centred = (terms[name] - terms[name].mean() for name in free)
    return np.column_stack([np.ones(len(terms["a"])), *centred])


def _condition_number(design: Floats) -> float | None:
    """Of the columns scaled to one length. None if they do not determine their coefficients."""
    lengths = np.linalg.norm(design, axis=0)
    if len(design) < design.shape[1] or not lengths.all():
        return None
    singular_values = np.linalg.svd(design / lengths, compute_uv=False)
    if singular_values[-1] * _SINGULAR < singular_values[0]:
        return None
    return float(singular_values[0] / singular_values[-1])


def _doubts(fit: Regression, found: dict[str, float], terms: dict[str, Floats]) -> list[Caveat]:
    doubts = []
    if not fit.freedom:
        doubts.append(
            Doubt.TOO_FEW.because(
                "no degrees of freedom are left: the model passes through every condition exactly, "
                "which is no validation; test one more"
            )
        )
    for name in ("a", "n"):
        if found.get(name, 0) < 0:
            doubts.append(
                Doubt.UNPHYSICAL.because(
                    f"{name} is negative: the model ages more slowly at a higher "
                    f"{_STRESSES[name]}, which is unphysical"
                )
            )
    for first, second in combinations(found, 2):
        correlation = abs(np.corrcoef(terms[first], terms[second])[0, 1])
        if correlation > _COLLINEAR:
            doubts.append(
                Doubt.TOO_FEW.because(
                    f"{_STRESSES[first]} and {_STRESSES[second]} are nearly collinear (|r| = "
                    f"{correlation:.3f}), so {first} and {second} are poorly known apart"
                )
            )
    return doubts


def _leave_one_out(design: Floats, log_rates: Floats) -> tuple[float | None, ...]:
    return tuple(_held_out_error(design, log_rates, index) for index in range(len(design)))


def _arrhenius_holdout(term: Floats, log_rates: Floats) -> float | None:
    design = np.column_stack([np.ones(len(term)), term - term.mean()])
    return _held_out_error(design, log_rates, int(term.argmin()))


def _held_out_error(design: Floats, log_rates: Floats, index: int) -> float | None:
    others = np.arange(len(design)) != index
    if not _condition_number(design[others]):
        return None
    miss = design[index] @ regress(design[others], log_rates[others]).coefficients
    miss -= log_rates[index]
    return math.expm1(miss) if abs(miss) < _LARGEST_LOG else None
