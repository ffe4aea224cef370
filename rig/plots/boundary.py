"""The boundary curve, and the EU endurance test."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from rig.fitting import Boundary, BoundaryVerdict, Endurance
from rig.plots.figure import LIMIT, series_style, thinned

_MOST_NAMED = 30


def draw_boundary(
    axes: Axes, boundaries: Sequence[Boundary], verdicts: Mapping[str, BoundaryVerdict]
) -> None:
    for index, boundary in enumerate(dict.fromkeys(boundaries)):
        hours = np.linspace(0, boundary.test_h)
        label = "" if index else f"boundary for {boundary.life_h:g} h"
        axes.plot(hours, 100 * boundary.at(hours), "--", color=LIMIT, label=label)
        axes.plot(boundary.test_h, 100 * boundary.threshold, "D", color=LIMIT, ms=4)
    for index, (name, each) in enumerate(verdicts.items()):
        (colour, marker), shown = series_style(index), thinned(len(each.hours))
        label = f"{name}: {each.verdict}"
        mean = 100 * each.mean[shown]
        axes.plot(each.hours[shown], mean, f"{marker}-", color=colour, ms=3, lw=1, label=label)
    axes.set(xlabel="hours of test", ylabel="flux maintenance (%)", xlim=(0, None))


def draw_endurance(axes: Axes, samples: Mapping[str, Endurance]) -> None:
    names: list[str] = []
    for index, (name, sample) in enumerate(samples.items()):
        colour, marker = series_style(index)
        places = np.arange(len(sample.units)) + len(names)
        finals = 100 * np.array(list(sample.units.values()), dtype=float)
        axes.plot(places, finals, marker, color=colour, label=f"{name}: {sample.verdict}")
        if sample.maintenance is not None:
            axes.hlines(100 * sample.maintenance, places[0] - 0.4, places[-1] + 0.4, color=colour)
        names += (unit if final else f"{unit} (failed)" for unit, final in sample.units.items())
    required = 100 * next(iter(samples.values())).required
    axes.axhline(required, color=LIMIT, ls="--", label="required mean")
    if len(names) <= _MOST_NAMED:
        axes.set_xticks(range(len(names)), [name[-24:] for name in names], rotation=90)
    axes.set(xlabel="unit", ylabel="final flux (% of initial)")
