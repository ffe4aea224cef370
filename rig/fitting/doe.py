"""The lifetime of an integrated LED lamp after the US DOE; docs/methods/doe.md."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import Paths
from rig.fitting._mean_path import relative_flux
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import Floats
from rig.fitting.series import some
from rig.fitting.tm21 import window_start

_LEVEL, _ROUNDING = 0.7, 1e-9
_FEWEST_LAMPS = 10
_PROJECTED_FROM_H, _FULL_TEST_H, _LONGEST_MULTIPLE = 3000, 6000, 6
_STEP_H, _TOLERANCE_H = 1000, 48


@dataclass(frozen=True)
class LampLife:
    unit: str
    life_h: float
    basis: str
    """failed, duration, projected or capped."""
    duration_h: float


@dataclass(frozen=True)
class DoeLifetime:
    lifetime_h: int
    """The median of the lamps' lives."""
    lamps: tuple[LampLife, ...]
    deviations: tuple[str, ...]
    warnings: Caveats


def doe_lifetime(
    hours: npt.ArrayLike, value: npt.ArrayLike, unit: npt.ArrayLike, *, scale: str = "raw"
) -> DoeLifetime:
    """`hours` are those lit. A reading of 0 is a lamp that was found dark."""
    every = Paths.of(hours, value, unit)
    lit, warnings = relative_flux(hours, value, unit, scale)
    lamps = tuple(
        _life(str(name), lit.time[first : last + 1], lit.value[first : last + 1], read_h)
        for name, first, last, read_h in zip(
            lit.names,
            lit.first,
            lit.last,
            np.split(every.time, every.first[1:]),
            strict=True,
        )
    )
    deviations = _deviations(lamps, lit)
    warnings += map(Doubt.DEVIATION.because, deviations)
    warnings += _doubts(lamps)
    lifetime_h = math.floor(median(lamp.life_h for lamp in lamps) + 0.5)
    return DoeLifetime(lifetime_h, lamps, deviations, tuple(warnings))


def longest_life_h(duration_h: float) -> float:
    """What a test of that length can show."""
    return duration_h * min(max(duration_h / 600 - 4, 1), _LONGEST_MULTIPLE)


def _life(name: str, lit_h: Floats, flux: Floats, read_h: Floats) -> LampLife:
    """`read_h` also has the times at which it was dark."""
    duration_h = float(read_h[-1])
    below_h = [*lit_h[flux < _LEVEL - _ROUNDING], *np.setdiff1d(read_h, lit_h)]
    if below_h:
        return LampLife(
            name, float(lit_h[lit_h < min(below_h)].max(initial=0)), "failed", duration_h
        )
    first = int(np.searchsorted(lit_h, _STEP_H - _TOLERANCE_H))
    too_little = duration_h < _PROJECTED_FROM_H or len(lit_h) - first < 2
    if too_little or flux[-1] < _LEVEL + _ROUNDING:
        return LampLife(name, duration_h, "duration", duration_h)
    first = window_start(lit_h) if duration_h >= _FULL_TEST_H else first
    slope, intercept = np.polyfit(lit_h[first:], np.log(flux[first:]), 1).tolist()
    projected_h = (math.log(_LEVEL) - intercept) / slope if slope < 0 else math.inf
    if projected_h >= (longest_h := longest_life_h(duration_h)):
        return LampLife(name, longest_h, "capped", duration_h)
    # It was seen above the level at the end, whatever the curve says.
    return LampLife(name, max(projected_h, duration_h), "projected", duration_h)


def _deviations(lamps: tuple[LampLife, ...], lit: Paths) -> tuple[str, ...]:
    found = []
    if len(lamps) < _FEWEST_LAMPS or len(lamps) % 2:
        found.append(f"the test needs an even number of lamps, 10 or more, and has {len(lamps)}")
    if (late := lit.time[lit.first] > 0).any():
        found.append(f"{some(lit.names[late])}: not read at 0 h")
    gaps_h = np.diff(lit.time)[np.diff(lit.unit) == 0]
    if (gap_h := gaps_h.max(initial=0)) > _STEP_H + _TOLERANCE_H:
        found.append(f"the test needs a reading every 1000 h, and has a gap of {gap_h:g} h")
    return tuple(found)


def _doubts(lamps: tuple[LampLife, ...]) -> list[Caveat]:
    doubts, end_h = [], max(lamp.duration_h for lamp in lamps)
    stopped = [
        it.unit for it in lamps if it.basis != "failed" and it.duration_h < end_h - _TOLERANCE_H
    ]
    if stopped:
        text = "not read to the end, and taken as working until then; write 0 for a lamp found dark"
        doubts.append(Doubt.ASSUMPTION.because(text).about(some(stopped)))
    ordered = sorted(lamps, key=lambda lamp: lamp.life_h)
    middle = ordered[(len(lamps) - 1) // 2 : len(lamps) // 2 + 1]
    if any(lamp.basis in ("capped", "duration") for lamp in middle):
        text = "the test's length limits this lifetime, and a longer test could show more"
        doubts.append(Doubt.EXTRAPOLATION.because(text))
    return doubts
