"""Degradation curves and their crossings."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from rig.fitting import Decay
from rig.plots.figure import FIT, LIMIT, series_style, thinned

_MOST_UNITS = 60
# In test lengths. Farther than this, the readings would shrink to a corner.
_REACH = 6


def draw_decays(
    axes: Axes, decays: Mapping[str, Decay], axis: str = "hours", quantity: str = "value"
) -> None:
    """Units as thin lines, the mean as markers, and its curve dashed where it extrapolates."""
    tested = max(float(unit.time[-1]) for decay in decays.values() for unit in decay.units)
    lives = [decay.life for decay in decays.values() if decay.life]
    end = min(1.05 * max([tested, *(x.upper or x.estimate for x in lives)]), _REACH * tested)
    alone = len(decays) == 1
    for index, (name, decay) in enumerate(decays.items()):
        colour, marker = series_style(index)
        for unit in decay.units[: _MOST_UNITS // len(decays)]:
            shown = thinned(len(unit.time))
            axes.plot(unit.time[shown], unit.value[shown], color=colour, lw=0.5, alpha=0.3)
        shown, label = thinned(len(decay.time)), "mean" if alone else name
        axes.plot(decay.time[shown], decay.mean[shown], marker, color=colour, ms=3, label=label)
        ink, fitted_until = FIT if alone else colour, float(decay.time[-1])
        times = np.linspace(0, fitted_until)
        label = decay.curve.model if alone else ""
        axes.plot(times, decay.curve.at(times), color=ink, lw=1, label=label)
        if decay.crossing and decay.crossing.estimate > fitted_until:
            times = np.linspace(fitted_until, min(decay.crossing.estimate, end))
            axes.plot(times, decay.curve.at(times), "--", color=ink, lw=1)
        if decay.limit is not None and (life := decay.life):
            axes.plot(life.estimate, decay.limit, "D", color=ink, ms=4, zorder=3)
            if life.lower:
                ends = [life.lower, life.upper or 2 * end]
                axes.plot(ends, [decay.limit] * 2, "|-", color=ink, lw=2, zorder=3)
        if decay.constant_power_until:
            label = "power changes" if alone else ""
            axes.axvline(decay.constant_power_until, color=colour, ls=":", label=label)
    for limit in {decay.limit for decay in decays.values() if decay.limit is not None}:
        axes.axhline(limit, color=LIMIT, ls="--", lw=1, label="limit")
    axes.set(xlabel=axis, ylabel=quantity, xlim=(0, end))
