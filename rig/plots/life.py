"""Probability and life-stress plots."""

from contextlib import suppress
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rig.fitting import FitError, LifeAnalysis, LifeFit
from rig.fitting.life import log_life_quantile
from rig.fitting.life_sample import Stress
from rig.fitting.life_terms import describe, law_of
from rig.plots.figure import DATA, FIT, LIMIT, plain_log_ticks, series_style, thinned

_PERCENT_TICKS = (0.01, 0.1, 1, 5, 10, 20, 50, 90, 99)
_MOST_POINTS = 400


def draw_probability(axes: Axes, analysis: LifeAnalysis, axis: str = "hours") -> None:
    """Median ranks on the paper of the distribution, where each fitted condition is a line."""
    fit = analysis.fit
    distribution = fit.distribution if fit else "weibull"
    quantile = partial(log_life_quantile, distribution)
    ranked = [each for each in analysis.conditions if each.failures]
    least = min([0.02, *(each.median_ranks[0] for each in ranked)]) / 2
    ends = np.array([quantile(least), quantile(0.995)])

    def line(model: LifeFit, at: Stress, **style: str) -> None:
        axes.plot(model.scale(at) * np.exp(model.sigma * ends), ends, lw=1, **style)  # type: ignore[arg-type]

    for index, condition in enumerate(ranked):
        colour, marker = series_style(index)
        shown = thinned(len(condition.failure_times), _MOST_POINTS)
        heights = [quantile(rank) for rank in condition.median_ranks[shown]]
        axes.plot(
            condition.failure_times[shown],
            heights,
            marker,
            color=colour,
            ms=4,
            label=condition.label,
        )
        if condition.fit:
            line(condition.fit, condition.stress, color=colour)
    if fit and analysis.percentiles and analysis.percentiles[0].life:
        if not any(each.fit is fit and each.stress == analysis.use for each in ranked):
            label = f"use: {describe(analysis.use)}" if analysis.use else "all"
            line(fit, analysis.use, color=FIT, ls="--", label=label)
        for each in analysis.percentiles:
            if each.life and each.life.lower and each.life.upper:
                height = quantile(each.failed_share)
                axes.plot([each.life.lower, each.life.upper], [height] * 2, "|-", color=FIT, lw=1)
    if not analysis.failures:
        axes.text(0.5, 0.5, "no failures", ha="center", transform=axes.transAxes)
    ticks = [percent for percent in _PERCENT_TICKS if percent / 100 >= least]
    axes.set_yticks([quantile(percent / 100) for percent in ticks], [f"{x:g}" for x in ticks])
    axes.set(xscale="log", ylim=ends, xlabel=axis, ylabel=f"failed (%), {distribution} scale")
    plain_log_ticks(axes.xaxis)
    axes.grid(alpha=0.3)


def draw_life_stress(axes: Axes, analysis: LifeAnalysis, stress: str, axis: str = "hours") -> None:
    """Bx against one of `analysis.fit.tested`, with the other stresses at their use values.

    The failures are moved to those use values by the model.
    """
    fit, use, law = analysis.fit, analysis.use, law_of(stress)
    if fit is None:
        return
    label: str | None = "failures"
    for condition in analysis.conditions:
        with suppress(FitError):
            level = condition.stress[stress]
            factor = fit.scale({**use, stress: level}) / fit.scale(condition.stress)
            times = condition.failure_times[thinned(len(condition.failure_times), 50)]
            axes.plot([level] * len(times), times * factor, "o", color=DATA, ms=3, label=label)
            label = None
    reach = (*fit.tested[stress], use[stress])
    levels = np.linspace(min(reach), max(reach), 40)
    for index, each in enumerate(analysis.percentiles):
        with suppress(FitError):
            logs = [fit.log_life(each.failed_share, {**use, stress: level}) for level in levels]
            style = ("--", "-", ":", "-.")[index % 4]
            axes.plot(levels, np.exp(logs), style, color=FIT, label=f"B{100 * each.failed_share:g}")
        if life := each.life:
            axes.plot(use[stress], life.estimate, "D", color=LIMIT, label=None if index else "use")
            ends = [life.lower or life.estimate, life.upper or life.estimate]
            axes.plot([use[stress]] * 2, ends, "_-", color=LIMIT)
    axes.set(yscale="log", ylabel=axis, xlabel=law.words + (f" ({law.unit})" if law.unit else ""))
    plain_log_ticks(axes.yaxis)
    axes.grid(alpha=0.3)
