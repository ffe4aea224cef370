"""What can make a degradation curve mislead."""

import numpy as np
from scipy.special import stdtrit

from rig.fitting._curves import FEWEST_READINGS, Paths
from rig.fitting.caveats import Caveat, Doubt
from rig.fitting.results import Floats
from rig.fitting.series import some

_LEAST_DIP = 0.002
_WILD = 0.15  # in ln(value)
_LEAST_RISE = 0.01
_FALSE_ALARMS = 0.001
_MOST_DIPS_NAMED = 3
_SIGMA_PER_MEDIAN_STEP = 1.048  # of normal scatter


def constant_power_until(paths: Paths, power_w: Floats, tolerance: float) -> Floats:
    """Each unit's last time at its first input power; infinite if it never leaves it."""
    until = np.full(len(paths.names), np.inf)
    for index, (first, last) in enumerate(zip(paths.first, paths.last + 1, strict=True)):
        known = np.isfinite(power_w[first:last]) & (power_w[first:last] > 0)
        time, power = paths.time[first:last][known], power_w[first:last][known]
        if len(time) < FEWEST_READINGS:
            continue
        early = power[: max(FEWEST_READINGS, len(power) // 20)]
        away = np.abs(power / np.median(early) - 1)
        left = int(Paths.of_rows(time, away[None]).first_past(away > tolerance)[0])
        if left < 0:
            continue
        # A ramp began before it passed the tolerance: go back to where it left the scatter.
        steps = np.abs(np.diff(away[: max(left // 2, FEWEST_READINGS)]))
        scatter = max(2 * _SIGMA_PER_MEDIAN_STEP * float(np.median(steps)), tolerance / 20)
        quiet = np.flatnonzero(away[:left] <= scatter)
        end = max(quiet[-1] if len(quiet) else 0, left // 3, min(FEWEST_READINGS, left) - 1)
        until[index] = time[end]
    return until


def wild_readings(paths: Paths) -> list[Caveat]:
    """Of a quantity that falls: one far from both its neighbours, or a last one far above."""
    if (paths.value <= 0).any():
        return []
    step = np.diff(np.log(paths.value), prepend=0)
    step[paths.first] = 0
    back = np.append(step[1:], 0)
    back[paths.last] = -np.inf
    wild = (np.minimum(step, -back) > _WILD) | (np.maximum(step, -back) < -_WILD)
    if not wild.any():
        return []
    at = int(wild.argmax())
    more = f", like {wild.sum() - 1} more" if wild.sum() > 1 else ""
    text = (
        f"the reading at {paths.time[at]:g} is {np.exp(step[at]):.3g} times the one before{more}; "
        "it is used as it stands, so check it for a slip"
    )
    return [Doubt.TABLE.because(text).about(some(paths.names[[paths.unit[at]]]))]


def common_dips(time: Floats, rows: Floats, rising: bool) -> list[Caveat]:
    """Read points at which the units all look worse than before and after."""
    units, points = rows.shape
    if units < 3 or points < 4:
        return []
    good = -rows if rising else rows
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    off_line = good[:, 1:-1] - (1 - share) * good[:, :-2] - share * good[:, 2:]
    depth, mean = -off_line.mean(axis=0), good.mean(axis=0)
    error = np.sqrt(off_line.var(axis=0, ddof=1).mean() / units)
    chance = stdtrit((units - 1) * (points - 2), 1 - _FALSE_ALARMS / points) * error
    least = max(chance, _LEAST_DIP * np.abs(mean).max())
    # A knee in the curve also lies below its neighbours' line, but it does not come back.
    later = np.maximum(mean[2:], np.append(mean[3:], -np.inf))
    comes_back = (later > mean[1:-1] + least) & (mean[:-2] > mean[1:-1])
    around = np.pad(depth, 1, constant_values=np.nan)
    notch = np.maximum(around[:-2], around[2:]) < -depth / 4
    shared = (off_line < 0).mean(axis=0) >= 0.9
    dips = time[1:-1][shared & (depth > least) & (comes_back | notch)]
    if not len(dips):
        return []
    named = ", ".join(f"{each:g}" for each in dips[:_MOST_DIPS_NAMED])
    more = f" and {len(dips) - _MOST_DIPS_NAMED} more" if len(dips) > _MOST_DIPS_NAMED else ""
    text = (
        f"a {'jump' if rising else 'dip'} common to all units at read point {named}{more} looks "
        "like a drifting reference, not ageing; check the calibration"
    )
    return [Doubt.SHARED_ERROR.because(text)]


def rising_output(mean: Floats, from_one: bool, trend_is_up: bool) -> list[Caveat]:
    """For a quantity that should fall. Long series are smoothed, or their scatter would count."""
    width = max(len(mean) // 20, 1)
    smooth = np.convolve(mean, np.full(width, 1 / width), "valid")
    start = max(smooth[0], 1.0) if from_one and smooth[0] < 1 else smooth[0]
    rise = smooth.max() / start - 1 if start > 0 else 0
    if rise > _LEAST_RISE:
        text = (
            f"rising output: the mean reaches {100 * rise:.1f} % above its start; a driver or "
            "early annealing may be hiding the decay"
        )
        return [Doubt.UNPHYSICAL.because(text)]
    return [Doubt.UNPHYSICAL.because("rising output: the trend is upwards")] if trend_is_up else []
