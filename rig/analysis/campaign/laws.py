"""How each failure mode's life depends on stress, over a product's conditions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rig.analysis.campaign.modes import Modes, method_of, readings_of
from rig.analysis.campaign.plain import Series
from rig.analysis.life import Method
from rig.config.analysis import Analysis
from rig.fitting import FitError, LifeAnalysis, LifeFit
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.life_sample import Stress
from rig.fitting.life_terms import law_of, transformed
from rig.fitting.projected_lives import LifeRows
from rig.fitting.results import Floats

OF_HOURS = ("temperature_c", "current_a", "humidity_pct")
# In a law's resolutions: about 3 K, or 3 %. Humidity is held less closely than that.
_ALIKE = {"humidity_pct": 3.0}


@dataclass(frozen=True)
class Law:
    analysis: LifeAnalysis
    fit: LifeFit
    axis: str
    """hours or cycles."""
    held: Mapping[str, float | None]
    """The stresses that did not vary, or None for those that are not known."""
    at_use: bool
    """Its percentiles are for the product's first application, not its mildest condition."""
    warnings: Caveats

    def at(self, levels: Mapping[str, float | None]) -> dict[str, float]:
        """What the fit needs of these levels. Raises FitError if it does not reach them."""
        for name, level in self.held.items():
            if (asked := levels.get(name)) is not None and not alike(name, asked, level):
                raise FitError(f"its lamps do not show the effect of {words_of(name)}")
        at = {name: x for name in self.analysis.use if (x := levels.get(name)) is not None}
        self.fit.scale(at)
        return at


def words_of(stress: str) -> str:
    return "ΔTavg" if stress == "delta_t_k" else law_of(stress).words


def alike(stress: str, *levels: float | None) -> bool:
    if None in levels:
        return False
    spread = float(np.ptp(transformed(stress, np.array(levels, dtype=float))))
    return spread <= _ALIKE.get(stress, 1.5) * law_of(stress).resolution


def sort_stresses(
    conditions: Sequence[Modes], names: Collection[str], given: Collection[str] = ()
) -> tuple[dict[str, list[float]], dict[str, float | None]]:
    """Those that vary, or whose effect is `given`, with each condition's level; and the others."""
    varied: dict[str, list[float]] = {}
    held: dict[str, float | None] = {}
    for name in names:
        levels = [each.tested.levels[name] for each in conditions]
        known = [x for x in levels if x is not None]
        if len(known) < len(levels):
            held[name] = None
        elif name in given or not alike(name, *known):
            varied[name] = known
        else:
            held[name] = float(np.mean(known))
    return varied, held


def sudden_rows(
    conditions: Sequence[Modes], axis: str, stresses: Mapping[str, Sequence[float]]
) -> LifeRows:
    lives = [each.tested.lamps.lives(axis) for each in conditions]
    counts = [len(each.lower) for each in lives]
    return LifeRows(
        np.concatenate([each.lower for each in lives]),
        np.concatenate([each.upper for each in lives]),
        None,
        {name: np.repeat(levels, counts) for name, levels in stresses.items()},
        np.repeat([each.name for each in conditions], counts),
    )


def sudden_law(
    conditions: Sequence[Modes], axis: str, names: Collection[str], settings: Analysis, use: Stress
) -> Law | None:
    if not any(each.tested.lamps.failures for each in conditions):
        return None
    method = method_of(settings, "sudden", with_coefficients=True)
    varied, held = sort_stresses(conditions, names, method.given.by_stress)
    return _law(conditions, sudden_rows(conditions, axis, varied), axis, held, method, use)


def gradual_law(
    mode: str, conditions: Sequence[Modes], settings: Analysis, use: Stress
) -> Law | None:
    chosen = [each for each in conditions if mode in each.decays and mode in each.tested.limits]
    if not any(each.decays[mode].life for each in chosen):
        return None
    method = method_of(settings, mode, with_coefficients=True)
    varied, held = sort_stresses(chosen, OF_HOURS, method.given.by_stress)
    parts = [each.tested.series[mode] for each in chosen]
    counts, limit = [len(each.hours) for each in parts], chosen[0].tested.limits[mode]
    powers_w: list[Floats] = [
        np.full(len(each.hours), np.nan) if each.power_w is None else each.power_w for each in parts
    ]
    whole = Series(
        np.concatenate([each.unit for each in parts]),
        np.concatenate([each.hours for each in parts]),
        # A limit on ESR may be a multiple of each condition's own start.
        np.concatenate(
            [
                it.value * limit / of.tested.limits[mode]
                for it, of in zip(parts, chosen, strict=True)
            ]
        ),
        np.concatenate(powers_w),
    )
    readings = replace(
        readings_of(mode, whole, limit, settings),
        stresses={name: np.repeat(levels, counts) for name, levels in varied.items()},
        labels=np.repeat([each.name for each in chosen], counts),
    )
    try:
        lives = readings.lives()
    except FitError:
        return None
    return _law(chosen, lives.modes.get("gradual", lives), "hours", held, method, use)


def _law(
    conditions: Sequence[Modes],
    lives: LifeRows,
    axis: str,
    held: dict[str, float | None],
    method: Method,
    use: Stress,
) -> Law | None:
    at = {name: use[name] for name in lives.stresses} if lives.stresses.keys() <= use.keys() else {}
    try:
        analysis = method.analyse(lives, at)
    except FitError:
        return None
    if analysis.fit is None:
        return None
    # The rest is said of each condition, or of each application.
    warnings = [
        *(each for each in lives.warnings if each.kind in (Doubt.SHAPE, Doubt.SHARED_ERROR)),
        *analysis.fit.warnings,
        *(each for each in analysis.warnings if each.kind is Doubt.POOR_FIT),
    ]
    for name, level in held.items():
        if level is None and any(each.tested.levels[name] for each in conditions):
            text = f"only some conditions state their {words_of(name)}, so its effect is left out"
            warnings.append(Doubt.UNTESTED_STRESS.because(text))
    return Law(analysis, analysis.fit, axis, held, bool(at), tuple(warnings))
