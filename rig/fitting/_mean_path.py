"""The mean of units that were read at different times and did not all last."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import BENDING, Paths
from rig.fitting._decay_checks import wild_readings
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.crossings import Course
from rig.fitting.results import FitError, Flags, Floats
from rig.fitting.series import new_values, some

# A curve through less of the test than this says too little about the rest of it.
_LEAST_COVERED = 0.2
# Two readings, each up to 48 h from one nominal time.
SAME_READ_POINT_H = 96


@dataclass(frozen=True)
class Maintenance:
    """The mean of the units that lasted, each relative to its flux when new."""

    hours: Floats
    mean: Floats
    units: int
    warnings: Caveats


def completed(paths: Paths, course: Course, usable: Flags) -> tuple[Floats, Floats, Flags]:
    """Common times, a row of values for each unit that counts, and which units those are.

    A unit that drops out goes on along its own curve. Taking the mean of whichever units are left
    would credit the product with the loss of its worst lamps.
    """
    last = paths.time[paths.last]
    end = _reached_by_half(last[usable])
    counted = usable & (last - paths.time[paths.first] >= _LEAST_COVERED * end)
    if not counted.any():
        counted = usable
    time = _common_times(paths, usable & (last >= 0.98 * end), 1.02 * end)
    rows = _interpolated(paths, counted, time)
    unread = (time < paths.time[paths.first][counted, None]) | (time > last[counted, None])
    if unread.any():
        exponent = None
        if course.model in BENDING:  # a few readings fix a unit's rate, but not its exponent too
            whole = rows[unread.sum(axis=1) <= unread.sum(axis=1).min() + 1].mean(axis=0)
            exponent = float(course.fit(Paths.of_rows(time, whole[None])).exponent[0])
        curves = course.fit(paths, exponent).at(time)[counted]
        rows = np.where(unread & (np.abs(curves) < 1e3 * np.abs(rows).max()), curves, rows)
    return time, rows, counted


def relative_flux(
    hours: npt.ArrayLike, value: npt.ArrayLike, unit: npt.ArrayLike | None, scale: str
) -> tuple[Paths, list[Caveat]]:
    """As the standards have it: over each unit's reading at 0 h. Dark readings are left out."""
    paths = Paths.of(hours, value, unit)
    warnings: list[Caveat] = []
    relative = paths.value / new_values(paths, scale, 0, warnings)[paths.unit]
    paths = Paths(paths.names, paths.unit, paths.time, relative, paths.row)
    if np.median(relative) > 1.5:
        raise FitError("these readings rise far above their start, so they are not of flux")
    lit = paths.keeping(~Course(None, False, True, "exponential").dark(paths))
    return lit, [*warnings, *wild_readings(lit)]


def mean_maintenance(
    hours: npt.ArrayLike, value: npt.ArrayLike, unit: npt.ArrayLike | None, scale: str
) -> Maintenance:
    return maintenance_of(*relative_flux(hours, value, unit, scale))


def maintenance_of(paths: Paths, warnings: list[Caveat]) -> Maintenance:
    last = paths.time[paths.last]
    end = _reached_by_half(last)
    slack_h = min(SAME_READ_POINT_H, 0.02 * end)
    lasted = last >= end - slack_h
    if not lasted.all():
        text = "failed or not read to the end, so left out of the mean and of the sample size"
        warnings.append(Doubt.LEFT_OUT.because(text).about(some(paths.names[~lasted])))
    if last.max() > end + slack_h:
        text = f"readings after {end:g} h are left out: under half of the units have any"
        warnings.append(Doubt.LEFT_OUT.because(text))
    time = _common_times(paths, lasted, end + slack_h)
    if (gaps := lasted & (paths.counts < len(time))).any():
        text = f"{some(paths.names[gaps])}: missing readings are interpolated"
        warnings.append(Doubt.ASSUMPTION.because(text))
    mean = _interpolated(paths, lasted, time).mean(axis=0)
    return Maintenance(time, mean, int(lasted.sum()), tuple(warnings))


def _reached_by_half(last: Floats) -> float:
    return float(np.sort(last)[len(last) // 2])


def _common_times(paths: Paths, whole: Flags, until: float) -> Floats:
    """The read points of a typical one of the `whole` units, averaged with those of its like."""
    within = whole[paths.unit] & (paths.time <= until)
    counts = paths.total(within)
    typical = int(np.sort(counts[counts > 0])[np.count_nonzero(counts) // 2])
    alike = paths.time[within & (counts == typical)[paths.unit]].reshape(-1, typical)
    # Units with as many readings may still have missed different read points.
    steps = np.diff(alike[0])
    if len(steps) and np.ptp(alike, axis=0).max() > np.median(steps) / 2:
        return np.unique(alike[0])
    return np.unique(np.where(np.ptp(alike, axis=0) == 0, alike[0], alike.mean(axis=0)))


def _interpolated(paths: Paths, which: Flags, time: Floats) -> Floats:
    spans = zip(paths.first[which], paths.last[which] + 1, strict=True)
    return np.array([np.interp(time, paths.time[a:b], paths.value[a:b]) for a, b in spans])
