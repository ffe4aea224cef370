"""TM-21 projections."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from rig.fitting import InSitu, Tm21
from rig.plots.figure import FIT, LIMIT, series_style, thinned


def draw_tm21(axes: Axes, projections: Mapping[str, Tm21 | InSitu]) -> None:
    """Filled markers were fitted. A curve goes no farther than may be reported."""
    level = next(iter(projections.values())).rules.level
    for index, (name, each) in enumerate(projections.items()):
        colour, marker, start_h = FIT, "", 0.0
        if isinstance(each, Tm21):
            (colour, marker), start_h = series_style(index), each.window_start_h
            shown = thinned(len(each.hours))
            hours, mean = each.hours[shown], 100 * each.mean[shown]
            axes.plot(hours, mean, marker, color=colour, ms=3, mfc="none")
            axes.plot(hours[hours >= start_h], mean[hours >= start_h], marker, color=colour, ms=3)
        hours = np.linspace(start_h, max(each.reported_h or 0, each.duration_h))
        if each.why_not:  # a life could be read off the curve
            hours = hours[:0]
        curve = [100 * each.maintenance(time) for time in hours]
        label = f"{name}: {each.reported or 'not reportable'}"
        axes.plot(hours, curve, "-" if marker else "--", color=colour, lw=1, label=label)
    axes.axhline(100 * level, color=LIMIT, ls="--", lw=1)
    axes.set(xlabel="hours", ylabel="flux maintenance (%)", xlim=(0, None))
