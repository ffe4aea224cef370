"""The fits of one condition, a failure mode at a time."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rig.analysis.campaign.plain import CONFIDENCE, MODE_NAMES, Series, Tested
from rig.analysis.life import Method
from rig.config.analysis import Analysis
from rig.fitting import (
    Decay,
    Estimate,
    FitError,
    Given,
    LifeAnalysis,
    Readings,
    Tm21,
    fit_decay,
    of_one_cause,
    project_tm21,
)
from rig.fitting.caveats import Caveat, Doubt, about
from rig.fitting.results import Model

_TM21_FROM_H = 5952.0


@dataclass(frozen=True)
class Modes:
    tested: Tested
    sudden: LifeAnalysis | None
    """None while no lamp has gone out."""
    by_cause: dict[str, LifeAnalysis]
    decays: dict[str, Decay]
    unit_lives: dict[str, LifeAnalysis]
    """Of each gradual mode, from its units' projected lives."""
    l70_h: Estimate | None
    l70_cut_h: Estimate | None
    tm21: Tm21 | None
    warnings: list[Caveat]

    @property
    def name(self) -> str:
        return self.tested.asked.name

    @property
    def median_h(self) -> float | None:
        """Of the sudden failures, as observed."""
        return self.sudden.conditions[0].median if self.sudden else None


def method_of(settings: Analysis, mode: str, *, with_coefficients: bool = False) -> Method:
    shape = settings.sudden_shape if mode == "sudden" else None
    known = settings.coefficients.of(mode) if with_coefficients else {}
    distribution = "weibull" if shape else settings.distribution
    return Method(distribution, Given(shape, known), confidence=CONFIDENCE)


def by_the_shape(settings: Analysis) -> list[Caveat]:
    text = "the bound on sudden failure rests on the given shape; a larger one ends the life sooner"
    return [Doubt.ASSUMPTION.because(text)] if settings.sudden_shape else []


def readings_of(mode: str, series: Series, limit: float, settings: Analysis) -> Readings:
    return Readings(
        series.hours,
        series.value,
        series.unit,
        limit,
        _curve(mode, settings),
        rising=mode != "lumen",
        together=not settings.per_unit,
        drift=_drift(mode, settings),
        power_w=series.power_w,
    )


def fit_modes(tested: Tested, settings: Analysis) -> Modes:
    found: dict[str, Iterable[Caveat]] = {}
    sudden, by_cause = _sudden(tested, method_of(settings, "sudden"))
    if sudden:
        found["sudden"] = sudden.warnings
    decays, unit_lives = {}, {}
    for mode, series in tested.series.items():
        try:
            decay = decays[mode] = _decay(mode, series, tested.limits.get(mode), settings)
        except FitError as error:
            found[mode] = [Doubt.NO_RESULT.because(f"no fit: {error}")]
            continue
        found[mode] = decay.warnings
        if decay.limit is not None and decay.life:
            with suppress(FitError):
                lives = readings_of(mode, series, decay.limit, settings).lives()
                own = method_of(settings, mode).analyse(lives.modes.get("gradual", lives))
                unit_lives[mode] = replace(own, warnings=(*lives.warnings, *own.warnings))
    l70_h = l70_cut_h = None
    if light := decays.get("lumen"):
        series, cut = tested.series["lumen"], settings.cut_pct / 100
        l70_h = (light if light.limit == 0.7 else _decay("lumen", series, 0.7, settings)).life
        if light.mean[-1] <= 1 - cut:
            with suppress(FitError):
                l70_cut_h = _decay("lumen", series, 0.7, settings, cut).life
    warnings = [*tested.warnings, *_once(found)]
    tm21 = _tm21(tested, warnings)
    return Modes(tested, sudden, by_cause, decays, unit_lives, l70_h, l70_cut_h, tm21, warnings)


def _once(by_mode: Mapping[str, Iterable[Caveat]]) -> list[Caveat]:
    """What several modes say of the same lamps is said once."""
    names: dict[Caveat, list[str]] = {}
    for mode, caveats in by_mode.items():
        for each in caveats:
            names.setdefault(each, []).append(MODE_NAMES[mode])
    return [each.about(", ".join(modes)) for each, modes in names.items()]


def _curve(mode: str, settings: Analysis) -> Model | None:
    return settings.curve if mode == "lumen" else "linear" if mode == "colour" else None


def _drift(mode: str, settings: Analysis) -> float:
    return settings.drift_pct / 100 if mode == "lumen" else 0.0


def _decay(
    mode: str, series: Series, limit: float | None, settings: Analysis, cut: float | None = None
) -> Decay:
    return fit_decay(
        series.hours,
        series.value,
        series.unit,
        limit=limit,
        model=_curve(mode, settings),
        rising=mode != "lumen",
        power_w=series.power_w,
        cut=cut,
        confidence=CONFIDENCE,
        drift=_drift(mode, settings),
    )


def _sudden(tested: Tested, method: Method) -> tuple[LifeAnalysis | None, dict[str, LifeAnalysis]]:
    lamps = tested.lamps
    if not lamps.failures:
        return None, {}
    lives = lamps.lives()
    by_cause = {
        cause: method.analyse(
            replace(lives, upper=of_one_cause(lives.lower, lives.upper, lamps.cause, cause)[1])
        )
        for cause in sorted({*lamps.cause[np.isfinite(lamps.upper_h)].tolist()} - {""})
    }
    return method.analyse(lives), by_cause


def _tm21(tested: Tested, warnings: list[Caveat]) -> Tm21 | None:
    if tested.asked.off or tested.hours < _TM21_FROM_H or not (flux := tested.photometry):
        return None
    try:
        found = project_tm21(flux.hours, flux.value, flux.unit, scale="fraction")
    except FitError as error:
        warnings.append(Doubt.NO_RESULT.because(f"TM-21: {error}"))
        return None
    warnings += about("TM-21", found.warnings)
    return found
