"""Life in an application, by the two lines of the ΔT method. See docs/methods/application.md."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import numpy.typing as npt

from rig.fitting._regression import Regression, regress
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import DAYS_PER_YEAR, Estimate, FitError, Floats

_LEAST_R_SQUARED = 0.85
_LEAST_SPAN_K = 0.5


@dataclass(frozen=True)
class StressLine:
    """life = intercept + slope × stress."""

    name: str
    unit: str
    """Of the stress."""
    stress: Floats
    lives: Floats
    intercept: float
    slope: float
    r_squared: float | None
    warnings: Caveats
    _regression: Regression = field(repr=False, compare=False)

    @property
    def zero_at(self) -> float | None:
        """The stress at which the line reaches zero."""
        return -self.intercept / self.slope if self.slope else None

    def life(self, stress: float, confidence: float = 0.9) -> Estimate:
        life = self.intercept + self.slope * stress
        if life <= 1e-9 * abs(self.intercept):
            raise FitError(
                f"the {self.name} line reaches zero at {self.zero_at:.4g} {self.unit}, so it gives "
                f"no life at {stress:g} {self.unit}; choose a stress nearer the tested "
                f"{self.stress.min():g} to {self.stress.max():g} {self.unit}"
            )
        margin = self._regression.margin(np.array([1.0, stress]), confidence)
        if margin is None:
            return Estimate(life)
        return Estimate(life, life - margin if life > margin else None, life + margin)


@dataclass(frozen=True)
class ApplicationLife:
    """What belongs to a line that is absent is None."""

    cycles: Estimate | None
    l70_h: Estimate | None
    cycles_years: float | None
    l70_years: float | None
    life_years: float
    limited_by: Literal["cycles", "l70"]
    warnings: Caveats


def fit_cycles_line(delta_t_avg_k: npt.ArrayLike, cycles: npt.ArrayLike) -> StressLine:
    """Median cycles to sudden failure against ΔTavg. Pairs with a NaN are left out."""
    return _line("cycles", "ΔTavg", "K", delta_t_avg_k, cycles)


def fit_l70_line(junction_c: npt.ArrayLike, l70_h: npt.ArrayLike) -> StressLine:
    """L70 against the peak junction temperature. Pairs with a NaN are left out."""
    return _line("L70", "junction temperature", "°C", junction_c, l70_h)


def application_life(
    cycles_line: StressLine | None,
    l70_line: StressLine | None,
    *,
    delta_t_avg_k: float | None = None,
    junction_c: float | None = None,
    hours_per_day: float | None = None,
    cycles_per_day: float = 1.0,
    confidence: float = 0.9,
) -> ApplicationLife:
    """The shorter of the two lives. A line is used if its stress is given."""
    if not cycles_per_day > 0 or not (hours_per_day is None or 0 < hours_per_day <= 24):
        raise FitError("cycles a day must be above 0, and hours a day above 0 and at most 24")
    warnings: list[Caveat] = []
    cycles = _read_off(cycles_line, delta_t_avg_k, confidence, warnings)
    l70_h = _read_off(l70_line, junction_c, confidence, warnings)
    years: dict[Literal["cycles", "l70"], float] = {}
    if cycles:
        years["cycles"] = cycles.estimate / cycles_per_day / DAYS_PER_YEAR
    if l70_h:
        if hours_per_day is None:
            raise FitError("L70 in years needs the hours of use a day; give them")
        years["l70"] = l70_h.estimate / hours_per_day / DAYS_PER_YEAR
    if not years:
        raise FitError("give ΔTavg for a line of cycles, or the junction temperature for L70")
    if len(years) == 1:
        missing = "lumen depreciation" if cycles else "sudden failure"
        warnings.append(
            Doubt.NOT_ESTABLISHED.because(
                f"{missing} is not assessed, so the real life may be shorter"
            )
        )
    limited_by = min(years, key=lambda mode: years[mode])
    return ApplicationLife(
        cycles,
        l70_h,
        years.get("cycles"),
        years.get("l70"),
        years[limited_by],
        limited_by,
        tuple(warnings),
    )


def _read_off(
    line: StressLine | None, stress: float | None, confidence: float, warnings: list[Caveat]
) -> Estimate | None:
    if line is None or stress is None:
        return None
    warnings += line.warnings
    if not line.stress.min() <= stress <= line.stress.max():
        warnings.append(
            Doubt.EXTRAPOLATION.because(
                f"the {line.name} line is extrapolated to {stress:g} {line.unit} from the tested "
                f"{line.stress.min():g} to {line.stress.max():g} {line.unit}"
            )
        )
    return line.life(stress, confidence)


def _line(
    name: str, against: str, unit: str, stresses: npt.ArrayLike, given: npt.ArrayLike
) -> StressLine:
    stress, lives = np.asarray(stresses, dtype=float), np.asarray(given, dtype=float)
    if stress.ndim != 1 or stress.shape != lives.shape:
        raise FitError(f"the {name} line needs one {against} for each life")
    known = ~np.isnan(stress) & ~np.isnan(lives)
    warnings = []
    if orphans := int((~known & ~np.isnan(lives)).sum()):
        warnings.append(
            Doubt.LEFT_OUT.because(
                f"the {name} line leaves out {orphans} of its lives, which lack a {against}"
            )
        )
    stress, lives = stress[known], lives[known]
    if not (((lives > 0) & (lives < 1e15)).all() and (np.abs(stress) < 1000).all()):
        raise FitError(
            f"the {name} line needs lives above zero and a {against} under 1000 {unit}; "
            "leave a cell empty where there is no result"
        )
    if len(stress) < 2 or np.ptp(stress) < _LEAST_SPAN_K:
        raise FitError(f"the {name} line needs results at two or more levels of {against}")
    fit = regress(np.column_stack([np.ones(len(stress)), stress]), lives)
    intercept, slope = map(float, fit.coefficients)
    if not np.ptp(lives):
        slope = 0.0
    if not fit.freedom:
        warnings.append(
            Doubt.TOO_FEW.because(
                f"the {name} line rests on two points: no degrees of freedom, no bounds"
            )
        )
    if fit.r_squared is not None and fit.r_squared < _LEAST_R_SQUARED:
        warnings.append(
            Doubt.POOR_FIT.because(f"the {name} line fits poorly: R² is {fit.r_squared:.2f}")
        )
    if slope >= 0:
        warnings.append(
            Doubt.UNPHYSICAL.because(
                f"the {name} line does not fall as {against} rises, which is unphysical"
            )
        )
    return StressLine(
        name, unit, stress, lives, intercept, slope, fit.r_squared, tuple(warnings), fit
    )
