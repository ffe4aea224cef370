"""The report's plots, as SVG by caption: those that the data allow."""

from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from rig.analysis.campaign.condition import ConditionFits
from rig.analysis.campaign.plain import MODE_NAMES
from rig.analysis.campaign.product import ProductFits
from rig.fitting import LifeAnalysis
from rig.plots.application import draw_stress_line
from rig.plots.colour import draw_spectra
from rig.plots.convergence import draw_convergence
from rig.plots.cycling import draw_cycling
from rig.plots.degradation import draw_decays
from rig.plots.figure import DATA, FIT, LIMIT, Draw, to_svg
from rig.plots.life import draw_life_stress, draw_probability
from rig.report.data import ConditionData

_LONGEST_LABEL, _LEGEND_CHARACTERS = 20, 48
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.47, 1), "borderaxespad": 0}
_STRESSES = {
    "temperature_c": ("peak Tj", "°C"),
    "delta_t_k": ("ΔTavg", "K"),
    "current_a": ("current", "A"),
    "humidity_pct": ("humidity", "%"),
}
_COURSES = {
    "lumen": ("Light", "share of its first reading"),
    "colour": ("Colour shift", "Δu'v'"),
    "esr": ("ESR", "Ω"),
}


def condition_plots(
    data: ConditionData, fits: ConditionFits, cap_h: float | None
) -> dict[str, bytes]:
    """No life is drawn beyond `cap_h`."""
    sudden, draws, life = fits.modes.sudden, dict[str, Draw](), fits.joint.life
    for mode, decay in fits.modes.decays.items():
        caption, quantity = _COURSES[mode]
        draws[caption] = partial(
            draw_decays, decays={"": decay}, axis="ON hours", quantity=quantity
        )
    if sudden and sudden.fit:
        draws["Sudden failures"] = partial(draw_probability, analysis=sudden, axis="ON hours")
    within = not (cap_h and life and life.estimate > cap_h)
    if within and fits.convergence and any(point.life for point in fits.convergence.points):
        draws["Convergence of the life"] = partial(draw_convergence, convergence=fits.convergence)
    if data.trace_c:
        draws["A typical cycle"] = partial(_draw_cycle, data=data)
    if data.spectra:
        spectra = [(name, *spectrum) for name, spectrum in data.spectra.items()]
        draws["Spectra before and after"] = partial(draw_spectra, spectra=spectra)
    return {caption: to_svg(draw) for caption, draw in draws.items()}


def product_plots(fits: ProductFits) -> dict[str, bytes]:
    draws: dict[str, Draw] = {}
    for mode, model in fits.laws:
        name, analysis, axis = MODE_NAMES[mode], model.analysis, model.axis
        capital = name[0].upper() + name[1:] + f", in {axis}," * (mode == "sudden")
        if not model.at_use:  # or the mildest condition would be marked as the use
            unmarked = tuple(replace(each, life=None) for each in analysis.percentiles)
            analysis = replace(analysis, percentiles=unmarked)
        draws[f"{capital.removesuffix(',')}: probability"] = partial(
            _draw_ranks, analysis=analysis, axis=axis
        )
        for stress in analysis.fit.tested if analysis.fit else ():
            draw = partial(_draw_against, analysis=analysis, stress=stress, axis=axis)
            draws[f"{capital} against {_STRESSES[stress][0]}"] = draw
    for caption, line in (("Median cycles", fits.cycles_line), ("L70", fits.l70_line)):
        if line:
            draws[f"{caption}, as a straight line"] = partial(draw_stress_line, line=line)
    for mode, cycling in fits.cycling.items():
        draw = partial(draw_cycling, fits={"": cycling.fit})
        draws[f"Rate for each cycle: {MODE_NAMES[mode]}"] = draw
    return {caption: to_svg(draw) for caption, draw in draws.items()}


def _draw_ranks(axes: Axes, analysis: LifeAnalysis, axis: str) -> None:
    """The lines fill the plot, so the conditions are named above it."""
    draw_probability(axes, analysis, axis)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        names = [_short(label.rpartition(", ")[0] or label) for label in labels]
        columns = min(_LEGEND_CHARACTERS // (max(map(len, names)) + 4), 5)
        axes.legend(handles, names, ncols=columns, columnspacing=0.5, handletextpad=0.1, **_ABOVE)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def _draw_against(axes: Axes, analysis: LifeAnalysis, stress: str, axis: str) -> None:
    draw_life_stress(axes, analysis, stress, axis)
    axes.set_xlabel(", ".join(_STRESSES[stress]))


def _draw_cycle(axes: Axes, data: ConditionData) -> None:
    in_hours = data.trace_s[-1] > 6 * 3600
    times = data.trace_s / (3600 if in_hours else 60)
    controller = {"heater.temperature": "heater", "chamber.temperature": "chamber"}
    label: str | None = "lamps"
    for name, readings_c in data.trace_c.items():
        if name in controller:
            axes.plot(times, readings_c, "--", color=LIMIT, label=controller[name])
        elif name == "ambient":
            axes.plot(times, readings_c, ":", color=FIT, label="ambient")
        else:
            axes.plot(times, readings_c, color=DATA, alpha=0.6, linewidth=1, label=label)
            label = None
    axes.set(xlabel="hours" if in_hours else "minutes", ylabel="°C")
    axes.legend(ncols=3, **_ABOVE)
