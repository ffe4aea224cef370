"""Bx against test time."""

from matplotlib.axes import Axes

from rig.fitting import Convergence
from rig.plots.figure import DATA, FIT, LIMIT, plain_log_ticks


def draw_convergence(axes: Axes, convergence: Convergence, axis: str = "hours") -> None:
    name = f"B{100 * convergence.rule.failed_share:g}"
    axes.set(xlabel=f"test time ({axis})", ylabel=f"{name} ({axis})")
    lives = {point.time: point.life for point in convergence.points if point.life}
    if not lives:
        axes.text(0.5, 0.5, f"no {name} yet", ha="center", transform=axes.transAxes)
        return
    estimates = [life.estimate for life in lives.values()]
    axes.plot(list(lives), estimates, "o", color=DATA, ms=4, label=name)
    # Early bounds can span many decades, which would flatten everything else.
    low, high = min(estimates) / 3, max(estimates) * 3
    lowers = [max(life.lower or low, low) for life in lives.values()]
    uppers = [min(life.upper or high, high) for life in lives.values()]
    axes.fill_between(list(lives), lowers, uppers, color=DATA, alpha=0.15, lw=0, label="bounds")
    averages = {
        each.time: each.moving_average for each in convergence.points if each.moving_average
    }
    axes.plot(list(averages), list(averages.values()), color=FIT, label="moving average")
    if convergence.settled_at:
        axes.axvline(convergence.settled_at, color=LIMIT, ls="--", label="settled")
    axes.set(yscale="log", xlim=(0, None), ylim=(min(lowers) / 1.1, max(uppers) * 1.1))
    plain_log_ticks(axes.yaxis)
