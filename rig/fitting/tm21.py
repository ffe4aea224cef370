"""Projection of flux maintenance after IES TM-21. docs/methods/tm21.md says what is verified."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import Paths
from rig.fitting._mean_path import SAME_READ_POINT_H, Maintenance, mean_maintenance, relative_flux
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.results import FitError, Floats

ALPHA_FLOOR_PER_H = 2e-6
_TOLERANCE_H = 48
_SHORTEST_TEST_H = 6000
_WINDOW_H = 5000
_STEP_H = 1000
# One unit in this many may lack one reading.
_UNITS_PER_MISSED_READING = 10
# From this many units, a life may be this many test lengths.
_PACKAGE_CAPS = ((20, 6.0), (10, 5.5))
_LAMP_CAPS = ((10, 6.0), (7, 5.5), (5, 5.0), (4, 4.0), (3, 3.0))


@dataclass(frozen=True)
class Tm21Rules:
    level: float = 0.7
    edition: Literal[2011, 2021] = 2021
    whole_lamps: bool = False
    """Use the sample-size caps of TM-28."""
    letter: str = "L"
    """L for luminous, Q for photon and R for radiant flux."""

    def __post_init__(self) -> None:
        if not 0 < self.level < 1 or self.edition not in (2011, 2021):
            raise FitError("the level must be between 0 and 1, and the edition 2011 or 2021")


@dataclass(frozen=True)
class Projection:
    """Flux = b exp(-alpha t), and the life that may be reported from it."""

    rules: Tm21Rules
    alpha_per_h: float
    b: float
    duration_h: float
    last_reading: float
    limit_h: float | None
    """The longest life that may be reported."""
    observed_h: float | None
    """When the mean itself fell to the level, which overrides the curve."""
    why_not: str | None
    """Why no life may be reported."""
    warnings: Caveats

    @property
    def calculated_h(self) -> float | None:
        if self.alpha_per_h <= 1e-15 or self.b <= self.rules.level:
            return None
        return math.log(self.b / self.rules.level) / self.alpha_per_h

    @property
    def capped(self) -> bool:
        life_h = self.observed_h or self.calculated_h or math.inf
        return self.limit_h is not None and not self.why_not and life_h > self.limit_h

    @property
    def reported_h(self) -> float | None:
        if self.why_not or self.limit_h is None:
            return None
        life_h = self.observed_h or self.calculated_h or math.inf
        rounded = round(life_h, -2) if self.rules.edition == 2021 else float(f"{life_h:.3g}")
        return min(rounded or life_h, math.floor(self.limit_h)) if not self.capped else self.limit_h

    @property
    def reported(self) -> str | None:
        """Such as "L70(9k) > 54000 h"."""
        if (life_h := self.reported_h) is None:
            return None
        name = (
            f"{self.rules.letter}{100 * self.rules.level:g}({int(self.duration_h / 1000 + 0.5)}k)"
        )
        return f"{name} {'>' if self.capped else '='} {int(life_h)} h"

    def maintenance(self, hours: float) -> float:
        if self.alpha_per_h <= 0:
            return self.last_reading
        return self.b * math.exp(-self.alpha_per_h * hours)


@dataclass(frozen=True)
class Tm21(Projection):
    """The projection of one tested condition."""

    temperature_c: float | None
    current_a: float | None
    sample_size: int
    hours: Floats
    mean: Floats
    window_start_h: float
    points: int
    fitted_alpha_per_h: float
    fitted_b: float
    floor_applied: bool


def project_tm21(
    hours: npt.ArrayLike,
    value: npt.ArrayLike,
    unit: npt.ArrayLike | None = None,
    *,
    rules: Tm21Rules | None = None,
    scale: str = "raw",
    sample_size: int | None = None,
    temperature_c: float | None = None,
    current_a: float | None = None,
) -> Tm21:
    """One condition, from an entry for each reading. For a series of means, give `sample_size`."""
    rules = rules or Tm21Rules()
    flux = mean_maintenance(hours, value, unit, scale)
    if len(flux.hours) < 2:
        raise FitError("a projection needs readings at two or more times")
    sample = flux.units if sample_size is None else sample_size
    duration_h, last = float(flux.hours[-1]), float(flux.mean[-1])
    start = window_start(flux.hours)
    window_h = flux.hours[start:]
    centred_h, logs = window_h - window_h.mean(), np.log(flux.mean[start:])
    fitted_alpha = 0 - float(centred_h @ (logs - logs[0]) / (centred_h @ centred_h))
    log_b = float(logs.mean() + fitted_alpha * window_h.mean())
    if abs(log_b) > 100 or duration_h > 1e7:
        raise FitError("the last readings fit no usable curve; check their hours")
    alpha, b = fitted_alpha, math.exp(log_b)
    warnings = list(flux.warnings)
    if floor := rules.edition == 2021 and alpha < ALPHA_FLOOR_PER_H:
        alpha, b = ALPHA_FLOOR_PER_H, last * math.exp(ALPHA_FLOOR_PER_H * duration_h)
        warnings.append(
            Doubt.ASSUMPTION.because(
                f"the fitted alpha, {fitted_alpha:.3g} /h, is raised to the floor of 2e-06"
            )
        )
    elif alpha <= 0:
        warnings.append(
            Doubt.NO_RESULT.because(
                "the flux does not fall in the fitted window, so no life is calculated"
            )
        )
    if rules.edition == 2011 and np.ptp(np.diff(window_h)) > 2 * SAME_READ_POINT_H:
        warnings.append(
            Doubt.DEVIATION.because(
                "the fitted readings are not evenly spaced, as the 2011 edition expects"
            )
        )
    observed_h = _observed_h(flux.hours, flux.mean, rules.level)
    multiple, reasons = _allowed(rules, sample, window_h)
    if not reasons:
        from_h = min(window_h[0], observed_h or math.inf)
        reasons += _unread(relative_flux(hours, value, unit, scale)[0], flux, from_h)
    limit_h = None if reasons else multiple * duration_h
    if observed_h is None and min(b, last) <= rules.level:
        reasons.append("the flux is below the level from the start")
    why_not = "; ".join(reasons) or None
    if why_not:
        warnings.append(Doubt.NO_RESULT.because(f"no reported life: {why_not}"))
    elif observed_h is not None:
        warnings.append(
            Doubt.ASSUMPTION.because(
                f"the mean fell to {100 * rules.level:g} % during the test, at {observed_h:.0f} h, "
                "which overrides the calculated life"
            )
        )
    return Tm21(
        rules=rules,
        alpha_per_h=alpha,
        b=b,
        duration_h=duration_h,
        last_reading=last,
        limit_h=limit_h,
        observed_h=observed_h,
        why_not=why_not,
        warnings=tuple(warnings),
        temperature_c=temperature_c,
        current_a=current_a,
        sample_size=sample,
        hours=flux.hours,
        mean=flux.mean,
        window_start_h=float(window_h[0]),
        points=len(window_h),
        fitted_alpha_per_h=fitted_alpha,
        fitted_b=math.exp(log_b),
        floor_applied=floor,
    )


def window_start(hours: Floats) -> int:
    duration_h = hours[-1]
    wanted_h = duration_h - _WINDOW_H if duration_h <= 10000 + _TOLERANCE_H else duration_h / 2
    start = int(np.argmin(np.abs(hours - wanted_h)))
    if abs(hours[start] - wanted_h) > SAME_READ_POINT_H:
        start = int(np.searchsorted(hours, wanted_h)) - 1
    start = max(start, int(np.searchsorted(hours, _STEP_H - _TOLERANCE_H)))
    # A test that has barely passed 1000 h still shows a fit, of all that it has.
    return start if start < len(hours) - 1 else 0


def _observed_h(hours: Floats, mean: Floats, level: float) -> float | None:
    if hours[0] > 0:
        hours, mean = np.append(0, hours), np.append(1, mean)
    crossing = float(Paths.of_rows(hours, mean[None]).observed(level, rising=False)[0])
    return crossing if crossing > 0 else None


def _allowed(rules: Tm21Rules, sample: int, window_h: Floats) -> tuple[float, list[str]]:
    """The cap in test lengths, and the rules that the test breaks."""
    caps, name = (_LAMP_CAPS, "TM-28") if rules.whole_lamps else (_PACKAGE_CAPS, "TM-21")
    multiple = next((multiple for fewest, multiple in caps if sample >= fewest), 0.0)
    reasons = []
    if not multiple:
        reasons.append(f"{name} needs {caps[-1][0]} or more units, and the sample size is {sample}")
    gap_h = np.diff(window_h).max()
    if window_h[-1] < _SHORTEST_TEST_H - _TOLERANCE_H:
        reasons.append(f"{name} needs a test of 6000 h, and this one ran {window_h[-1]:g} h")
    elif gap_h > _STEP_H + (_TOLERANCE_H if rules.edition == 2021 else SAME_READ_POINT_H):
        reasons.append(f"{name} needs a reading every 1000 h, and there is a gap of {gap_h:g} h")
    elif window_h[-1] - window_h[0] < _WINDOW_H - SAME_READ_POINT_H:
        reasons.append(f"{name} fits 5000 h or more, and these readings start at {window_h[0]:g} h")
    return multiple, reasons


def _unread(paths: Paths, flux: Maintenance, from_h: float) -> list[str]:
    """A reason if the mean, from `from_h` on, rests on more than an occasional interpolation."""
    missed = []
    # The mean is of the units that lasted longest.
    for index in np.argsort(paths.time[paths.last])[-flux.units :]:
        read_h = paths.time[paths.first[index] : paths.last[index] + 1]
        if read_h[0] > from_h + SAME_READ_POINT_H:
            read_h = np.append(from_h - _STEP_H, read_h)
        used = (read_h[1:] > from_h + SAME_READ_POINT_H) & (
            read_h[:-1] < flux.hours[-1] - SAME_READ_POINT_H
        )
        steps = np.ceil((np.diff(read_h)[used] - SAME_READ_POINT_H) / _STEP_H)
        missed.append(int(np.maximum(steps - 1, 0).sum()))
    lacking = np.count_nonzero(missed)
    if max(missed) <= 1 and lacking <= max(1, flux.units // _UNITS_PER_MISSED_READING):
        return []
    return [
        f"each unit needs a real reading every 1000 h, and {sum(missed)} are missing from "
        f"{lacking} of the {flux.units} series; interpolated values do not count"
    ]
