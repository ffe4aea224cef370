"""The verdict of the boundary curve on a claimed life."""

import math
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
from scipy.ndimage import uniform_filter1d

from rig.fitting._curves import Paths
from rig.fitting._mean_path import SAME_READ_POINT_H, maintenance_of
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.degradation import Curve
from rig.fitting.results import BOLTZMANN_EV_PER_K, ZERO_C_IN_K, FitError, Floats
from rig.fitting.series import some
from rig.fitting.verdicts import Conduct, Deviation, Flux, Ruling, Verdict, doubt_of_mean

# 48 h in 6000, as for an LM-80 read point.
_TIME_TOLERANCE = 0.008
_ROUNDING = 1e-12
_USUAL_UNITS = 10
_FAR_SHARE = 0.1
_FEW_READ_POINTS, _STRETCHES = 16, 12
_SCATTER_PER_BEND = 1.4826 / 6**0.5  # of normal noise, from its median second difference
_FAR_CLAIM = 10  # ENERGY STAR's table goes to 50000 h from 6000 h


@dataclass(frozen=True)
class Boundary:
    """The exponential that just meets a claim, followed for `hours` of use."""

    life_h: float
    hours: float
    level: float = 0.7
    acceleration: float = 1.0

    def __post_init__(self) -> None:
        if not all(1e-9 < each < 1e12 for each in (self.life_h, self.hours, self.acceleration)):
            raise FitError("the life, the hours and the acceleration must be above 0 and finite")
        if not 0 < self.level < 1:
            raise FitError("the level must be between 0 and 1")

    @property
    def alpha_per_h(self) -> float:
        return -math.log(self.level) / self.life_h

    @property
    def threshold(self) -> float:
        return math.exp(-self.alpha_per_h * self.hours)

    @property
    def test_h(self) -> float:
        return self.hours / self.acceleration

    def at(self, test_h: npt.ArrayLike) -> Floats:
        use_h = self.acceleration * np.asarray(test_h, dtype=float)
        return np.asarray(np.exp(-self.alpha_per_h * use_h))


@dataclass(frozen=True)
class BoundaryVerdict:
    verdict: Verdict
    reason: str
    hours: Floats
    mean: Floats
    maintenance: float | None
    """At the end of the boundary, if the test got there."""
    first_below_h: float | None
    units: int
    warnings: Caveats
    marginal: bool = False
    deviations: tuple[str, ...] = ()


@dataclass(frozen=True)
class Correlation:
    """Luminaire over source: ratio exp(-alpha t)."""

    ratio: float
    alpha_per_h: float

    @classmethod
    def of(cls, luminaire: Curve, source: Curve) -> "Correlation":
        if any(each.model != "exponential" or each.rising for each in (luminaire, source)):
            raise FitError("the correlation needs two falling exponential curves")
        return cls(luminaire.b / source.b, luminaire.rate - source.rate)

    def at(self, hours: float) -> float:
        return self.ratio * math.exp(min(-self.alpha_per_h * hours, 100))


def arrhenius_factor(activation_energy_ev: float, use_c: float, test_c: float) -> float:
    """How many hours of use one hour of test stands for."""
    if not min(use_c, test_c) > -ZERO_C_IN_K:
        raise FitError("a temperature must be above absolute zero")
    per_k = 1 / (use_c + ZERO_C_IN_K) - 1 / (test_c + ZERO_C_IN_K)
    exponent = activation_energy_ev / BOLTZMANN_EV_PER_K * per_k
    if not abs(exponent) < 20:
        raise FitError("the Arrhenius factor is beyond belief; check that Ea is in eV")
    return math.exp(exponent)


def judge_boundary(
    hours: npt.ArrayLike,
    value: npt.ArrayLike,
    unit: npt.ArrayLike | None = None,
    *,
    boundary: Boundary,
    scale: str = "raw",
    tolerance: float = 0.01,
    conduct: Conduct | None = None,
) -> BoundaryVerdict:
    """Whether the units last, and their mean stays above the boundary.

    The boundary starts at exactly 1, where scatter alone would fail half of all products, so a
    reading before the end may be `tolerance` below it. The end has no tolerance.
    """
    conduct = conduct or Conduct()
    read = Flux.of(hours, value, unit, scale, boundary.test_h)
    lit = read.lit
    # What became of a unit after the test's end has no bearing on it.
    earlier_h = np.append(-1, lit.time[:-1])
    lit = lit.keeping(earlier_h < boundary.test_h)
    reached_h = min(boundary.test_h, float(np.asarray(hours, dtype=float).max()))
    ended = read.last_h < reached_h - min(SAME_READ_POINT_H, 0.02 * reached_h)
    dark = read.went_dark & (read.last_h < reached_h * (1 - _TIME_TOLERANCE))
    lasting = ~(ended | dark) if not (ended | dark).all() else ~dark | dark.all()
    kept = lasting[lit.unit]
    flux = maintenance_of(Paths.of(lit.time[kept], lit.value[kept], lit.names[lit.unit][kept]), [])
    units, dead = len(dark) + len(conduct.died_unread), int(dark.sum()) + len(conduct.died_unread)
    lost = [*lit.names[ended | dark], *conduct.died_unread]
    units, dead = conduct.behind_the_mean or (units, dead)
    deviations = [*conduct.deviations, *read.deviations, *_of_the_sample(units, dead, lost)]
    if (ahead := boundary.life_h / boundary.hours) > _FAR_CLAIM:
        text = f"the claim is {ahead:.0f} times the hours of use that the test stands for"
        deviations.append(Deviation(text, ("pass",) if ahead > 2 * _FAR_CLAIM else ()))

    end_h = min(boundary.test_h, float(flux.hours[-1]))
    finished = end_h >= boundary.test_h * (1 - _TIME_TOLERANCE)
    if finished and end_h < boundary.test_h - 0.5:
        deviations.append(Deviation(f"it ended at {end_h:.0f} of {boundary.test_h:.0f} h"))
    later = flux.hours > 0
    mean = flux.mean.copy()
    mean[later] = _steadied(mean[later], boundary.at(flux.hours[later]))
    final, as_read = (
        math.exp(np.interp(end_h, np.append(0, flux.hours[later]), np.log(np.append(1, it[later]))))
        for it in (mean, flux.mean)
    )
    if np.abs(flux.hours - end_h).min() > _FAR_SHARE * end_h:
        deviations.append(Deviation(f"no reading is near {end_h:.0f} h, so it is interpolated"))
    short = np.where(later & (flux.hours <= end_h), boundary.at(flux.hours) - mean, 0)
    below_h = flux.hours[short > tolerance + _ROUNDING]
    first_below_h = float(below_h[0]) if len(below_h) else None
    needed = float(boundary.at(end_h))
    standing = f"the mean is {100 * final:.2f} % at {end_h:.0f} h, against {100 * needed:.2f} %"
    if f"{100 * as_read:.2f}" != f"{100 * final:.2f}":
        standing += f", averaged over the read points near it ({100 * as_read:.2f} % as read)"
    margin: float | None = final - needed
    verdict: Verdict
    if 2 * dead >= units:
        verdict, reason, margin = "fail", f"{dead} of {units} units went dark", None
    elif finished and final < needed - _ROUNDING:
        verdict, reason, first_below_h = "fail", standing, first_below_h or end_h
        margin = max(needed - final, float(short.max()) - tolerance)
    elif first_below_h:
        verdict, reason = "fail", f"the mean is below the boundary at {first_below_h:g} h"
        margin = float(short.max()) - tolerance
    elif finished:
        verdict, reason = "pass", standing
    else:
        verdict, reason = "undecided", f"{standing}, and the test needs {boundary.test_h:.0f} h"
    warnings = [*read.warnings, *flux.warnings]
    if verdict != "fail" and short.max() > _ROUNDING:
        text = (
            f"the mean is {100 * short.max():.2f} points below the boundary at "
            f"{flux.hours[short.argmax()]:g} h, which is within the tolerance"
        )
        warnings.append(Doubt.MARGINAL.because(text))
    doubt = doubt_of_mean(read.at(end_h, lasting), conduct.drift)
    ruling = Ruling.of(verdict, reason, deviations, None if margin is None else (margin, doubt))
    return BoundaryVerdict(
        ruling.verdict,
        ruling.reason,
        flux.hours,
        flux.mean,
        final if finished else None,
        first_below_h,
        flux.units,
        (*warnings, *ruling.warnings),
        ruling.marginal,
        ruling.deviations,
    )


def _steadied(mean: Floats, needed: Floats) -> Floats:
    """Each of many readings is a chance to fail by scatter, so they are averaged within it."""
    if len(mean) <= _FEW_READ_POINTS:
        return mean
    above = mean - needed
    scatter = _SCATTER_PER_BEND * np.median(np.abs(np.diff(above, 2)))
    smooth = uniform_filter1d(above, 2 * (len(mean) // (2 * _STRETCHES)) + 3)
    steadied = mean + np.clip(smooth - above, -3 * scatter, 3 * scatter)
    return np.asarray(np.where(steadied > 0, steadied, mean))


def _of_the_sample(units: int, dead: int, lost: list[str]) -> list[Deviation]:
    deviations = []
    if count := max(dead, len(lost)):
        text = f"{count} of {units} units went dark or were not read to the end"
        too_many = 10 * count > units
        text += ", and at most one in ten may" if too_many else ""
        text += f" ({some(lost)})" if lost else ""
        deviations.append(Deviation(text, ("pass",) if too_many else ()))
    if units < _USUAL_UNITS:
        sample = f"{units} units" if units > 1 else "one series"
        deviations.append(Deviation(f"it rests on {sample}, where {_USUAL_UNITS} units are usual"))
    return deviations
