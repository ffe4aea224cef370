"""What a product's conditions say together: life against stress, and life in an application.

Each analysis is tried on the achieved stresses, and left out where the data do not allow it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rig.config.campaign import Application
from rig.fitting import (
    ApplicationLife,
    CombinedLife,
    CyclingFit,
    Estimate,
    FailureMode,
    FitError,
    LifeAnalysis,
    StressLine,
    analyse_lives,
    application_life,
    combine_modes,
    fit_cycles_line,
    fit_cycling,
    fit_l70_line,
)
from rig.fitting.results import Floats
from rig.report.conditions import (
    CONFIDENCE,
    MODE_NAMES,
    ConditionFits,
    lit_units,
    readings_of,
    sudden_lives,
)
from rig.report.data import ConditionData

_DISTINCT_SHARE = 0.05
_FEWEST_FOR_CYCLING = 3


@dataclass(frozen=True)
class StressModel:
    analysis: LifeAnalysis
    axis: str
    """hours or cycles."""
    at_use: bool
    """Its percentiles are for the product's first application, not its mildest condition."""


@dataclass(frozen=True)
class LifeInUse:
    application: Application
    combined: CombinedLife | None
    """By competing risks."""
    by_lines: ApplicationLife | None
    warnings: list[str]


@dataclass(frozen=True)
class ProductFits:
    name: str | None
    models: dict[str, StressModel]
    cycles_line: StressLine | None
    l70_line: StressLine | None
    cycling: dict[str, CyclingFit]
    uses: list[LifeInUse]
    warnings: list[str]


def fit_product(
    name: str | None, conditions: list[ConditionFits], applications: list[Application]
) -> ProductFits:
    known = [each for each in conditions if each.stress.junction_peak_c is not None]
    use = _stresses_in(applications[0]) if applications else {}
    models, warnings = {}, []
    for mode in MODE_NAMES if len(known) > 1 else ():
        with suppress(FitError):
            model = (
                _sudden_model(known, use) if mode == "sudden" else _gradual_model(mode, known, use)
            )
            if model and model.analysis.fit and model.analysis.fit.tested:
                models[mode] = model
                warnings += [
                    f"{MODE_NAMES[mode]} against stress: {text}"
                    for text in model.analysis.fit.warnings
                ]
    cycles_line, l70_line = _lines(known)
    cycling = dict(_cycling(known))
    warnings += [
        f"cycling model of {MODE_NAMES[mode]}: {text}"
        for mode, fit in cycling.items()
        for text in fit.warnings
    ]
    seen = {mode for each in conditions for mode in each.modes_h}
    uses = [_in_use(each, models, seen, cycles_line, l70_line) for each in applications]
    return ProductFits(name, models, cycles_line, l70_line, cycling, uses, warnings)


def pooled_median_h(product: ProductFits, condition: ConditionFits) -> Estimate | None:
    """The B50 of sudden failure at a condition's stress, from all the product's conditions."""
    model, on_h = product.models.get("sudden"), condition.stress.on_h
    if model is None or model.analysis.fit is None or (model.axis == "cycles") != bool(on_h):
        return None
    levels = _levels(condition)
    at = {name: level for name in model.analysis.fit.tested if (level := levels[name]) is not None}
    with suppress(FitError, OverflowError):
        life = model.analysis.fit.life(0.5, CONFIDENCE, at)
        lower, upper = (each and each * (on_h or 1.0) for each in (life.lower, life.upper))
        return Estimate(life.estimate * (on_h or 1.0), lower, upper)
    return None


def _levels(condition: ConditionFits) -> dict[str, float | None]:
    asked, stress = condition.data.asked, condition.stress
    return {
        "temperature_c": stress.junction_peak_c,
        "delta_t_k": stress.delta_t_avg_k,
        "current_a": asked.current_a,
        "humidity_pct": asked.humidity_pct and stress.humidity_pct,
    }


def _stresses(conditions: list[ConditionFits], counts: list[int], *names: str) -> dict[str, Floats]:
    """Of those named, the ones that every condition has and that differ between them."""
    values = {
        name: np.array([_levels(each)[name] for each in conditions], dtype=float) for name in names
    }
    return {
        name: np.repeat(each, counts)
        for name, each in values.items()
        if np.ptp(each) > _DISTINCT_SHARE * np.abs(each).max()
    }


def _stresses_in(use: Application) -> dict[str, float]:
    given = {
        "temperature_c": use.junction_c,
        "delta_t_k": use.delta_t_avg_k,
        "current_a": use.current_a,
        "humidity_pct": use.humidity_pct,
    }
    return {name: value for name, value in given.items() if value is not None}


def _model(
    conditions: list[ConditionFits],
    lives: list[tuple[Floats, Floats]],
    stresses: dict[str, Floats],
    use: dict[str, float],
    axis: str,
) -> StressModel:
    lower, upper = (
        np.concatenate([np.asarray(life[end], float) for life in lives]) for end in (0, 1)
    )
    labels = np.repeat([each.name for each in conditions], [np.size(life[0]) for life in lives])
    at = {name: use[name] for name in stresses} if stresses.keys() <= use.keys() else {}
    analysis = analyse_lives(
        lower, upper, stresses=stresses, labels=labels, use=at, confidence=CONFIDENCE
    )
    return StressModel(analysis, axis, bool(at))


def _sudden_model(conditions: list[ConditionFits], use: dict[str, float]) -> StressModel | None:
    """Fatigue counts cycles. Lamps that never switch off can only count hours."""
    cycled = [each for each in conditions if each.stress.on_h]
    chosen = cycled if len(cycled) > 1 else [each for each in conditions if not each.stress.on_h]
    if len(chosen) < 2:
        return None
    of_lamps = _cycles_to_failure if chosen is cycled else sudden_lives
    lives = [np.array(of_lamps(each.data), dtype=float) for each in chosen]
    counts = [life.shape[1] for life in lives]
    # A heater raises the swing and the peak together, and only one of them can be fitted.
    stresses = _stresses(chosen, counts, "delta_t_k") if chosen is cycled else {}
    stresses = stresses or _stresses(chosen, counts, "temperature_c", "current_a", "humidity_pct")
    axis = "cycles" if chosen is cycled else "hours"
    return _model(chosen, [(life[0], life[1]) for life in lives], stresses, use, axis)


def _cycles_to_failure(data: ConditionData) -> tuple[list[float], list[float]]:
    """As counted, since the first cycles are long with the heater's trim."""
    units = lit_units(data)
    return (
        [unit.dropout.cycles if unit.dropout else unit.cycles for unit in units],
        [unit.dropout.cycles + 1 if unit.dropout else math.inf for unit in units],
    )


def _gradual_model(
    mode: str, conditions: list[ConditionFits], use: dict[str, float]
) -> StressModel | None:
    chosen, lives = [], []
    for each in conditions:
        if mode in each.decays and mode in each.limits:
            until_h = each.decays[mode].constant_power_until or math.inf
            rows = readings_of(mode, each.data.courses[mode], each.limits[mode]).lives(until_h)
            chosen.append(each)
            lives.append((rows.lower, rows.upper))
    if len(chosen) < 2:
        return None
    counts = [len(life[0]) for life in lives]
    stresses = _stresses(chosen, counts, "temperature_c", "current_a", "humidity_pct")
    return _model(chosen, list(lives), stresses, use, "hours")


def _lines(conditions: list[ConditionFits]) -> tuple[StressLine | None, StressLine | None]:
    cycles_line = l70_line = None
    with suppress(FitError):
        cycles_line = fit_cycles_line(
            np.array([each.stress.delta_t_avg_k for each in conditions], dtype=float),
            [
                each.median_h / each.stress.on_h if each.median_h and each.stress.on_h else math.nan
                for each in conditions
            ],
        )
    with suppress(FitError):
        l70_line = fit_l70_line(
            np.array([each.stress.junction_peak_c for each in conditions], dtype=float),
            [each.l70_h.estimate if each.l70_h else math.nan for each in conditions],
        )
    return cycles_line, l70_line


def _cycling(conditions: list[ConditionFits]) -> Iterator[tuple[str, CyclingFit]]:
    """The multiplication-factor model, which is for lamps that are switched in a chamber."""
    for mode in ("lumen", "esr"):
        rows = []
        for each in conditions:
            stress, decay = each.stress, each.decays.get(mode)
            peak_c = stress.junction_peak_c if mode == "lumen" else stress.capacitor_peak_c
            if decay and stress.on_h and each.data.asked.ambient_c is not None and peak_c:
                rows.append(
                    (stress.ambient_c, peak_c, decay.curve.b, decay.curve.rate * stress.on_h)
                )
        if len(rows) >= _FEWEST_FOR_CYCLING:
            with suppress(FitError):
                yield mode, fit_cycling(*np.array(rows, dtype=float).T)


def _in_use(
    use: Application,
    models: dict[str, StressModel],
    seen: set[str],
    cycles_line: StressLine | None,
    l70_line: StressLine | None,
) -> LifeInUse:
    given, modes, warnings = _stresses_in(use), {}, []
    for mode in [mode for mode in MODE_NAMES if mode in seen]:
        fit = models[mode].analysis.fit if mode in models else None
        try:
            if fit is None:
                raise FitError("its conditions do not show how it depends on stress")
            at = {name: given[name] for name in fit.tested if name in given}
            fit.scale(at)
        except FitError as error:
            warnings.append(f"{MODE_NAMES[mode]} is left out, so the life may be shorter: {error}")
            continue
        per_day = use.cycles_per_day if models[mode].axis == "cycles" else use.hours_per_day
        modes[mode] = FailureMode(fit, per_day, at)
    combined = by_lines = None
    try:
        combined = combine_modes(modes, confidence=CONFIDENCE) if modes else None
        warnings += map(_in_plain_words, combined.warnings if combined else ())
    except FitError as error:
        warnings.append(f"no life by competing risks: {error}")
    try:
        if (cycles_line and use.delta_t_avg_k) or l70_line:
            by_lines = application_life(
                cycles_line,
                l70_line,
                delta_t_avg_k=use.delta_t_avg_k if cycles_line else None,
                junction_c=use.junction_c if l70_line else None,
                hours_per_day=use.hours_per_day,
                cycles_per_day=use.cycles_per_day,
                confidence=CONFIDENCE,
            )
    except FitError as error:
        warnings.append(f"no life by the two lines: {error}")
    return LifeInUse(use, combined, by_lines, warnings)


def _in_plain_words(warning: str) -> str:
    mode, colon, rest = warning.partition(":")
    return MODE_NAMES.get(mode, mode) + colon + rest.replace("ΔT was", "ΔTavg was")
