"""From a mission profile, and the files that it names, to a life and the largest heat sink."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rig.analysis.refusal import refusing_unfit_data
from rig.config.mission import Ambient, FittedLife, Led, Profile, load_fitted_life, load_profile
from rig.files import ReadAs, Weather, read_weather
from rig.fitting import (
    BlackModel,
    Climate,
    Estimate,
    FitError,
    Luminaire,
    Mission,
    MissionLife,
    OperatingTable,
    Period,
)
from rig.fitting.caveats import Caveat, Caveats, Doubt, of_table
from rig.fitting.life import log_life_quantile
from rig.fitting.mission import HeatSinkLimit
from rig.fitting.results import BOLTZMANN_EV_PER_K, ZERO_C_IN_K, Floats
from rig.fitting.thermal import Property

_TERMS = ("activation_energy_ev", "current_exponent", "interaction_ev")
_SAME = 0.03  # of two currents


@dataclass(frozen=True)
class MissionFinding:
    profile: Profile
    mission: Mission
    heat_sink_k_per_w: float | None
    """What `life` is for: the given resistance, or else the largest."""
    life: MissionLife | None
    limit: HeatSinkLimit | None
    """None without a target."""
    meets_target: bool | None
    isolines: Mapping[float, tuple[Floats, Floats]]
    """For each life in hours, the currents and junction temperatures that give it."""
    warnings: Caveats
    life_bounds_h: Estimate | None
    """Only a fit gives them."""
    read_as: ReadAs | None = None
    """Of the weather file, if there is one."""


def analyse_mission(file: Path) -> MissionFinding:
    profile = load_profile(file)
    warnings: list[Caveat] = []
    given, target_h = profile.heat_sink_k_per_w, profile.target_life_h
    with refusing_unfit_data(file):
        fit = load_fitted_life(file.parent / profile.life.fit) if profile.life.fit else None
        weather = _weather(profile.ambient, file.parent)
        planned = _mission(profile, fit, weather, warnings)
        limit = planned.largest_heat_sink(target_h) if target_h else None
        largest = limit.resistance_k_per_w if limit else None
        resistance = largest if given is None else given
        life = None if resistance is None else planned.life(resistance)
    warnings += life.warnings if life else ()
    if limit:
        where = "" if largest is None else "with the largest resistance, "
        warnings += [
            each.kind.because(where + each) for each in limit.warnings if each not in warnings
        ]
    meets = None
    if life and target_h:
        meets = (life.life_h or 0) >= target_h and not life.hours_over_rating
    isolines = _isolines(profile, planned.model, life)
    bounds = _bounds(fit, life, profile.wanted_bx / 100) if fit and life else None
    if meets and bounds and target_h and (bounds.lower or 0) < target_h:
        text = "the estimate meets the target, but its lower bound does not"
        warnings.append(Doubt.MARGINAL.because(text))
    read_as = weather.read_as if weather else None
    return MissionFinding(
        profile, planned, resistance, life, limit, meets, isolines, tuple(warnings), bounds, read_as
    )


def _bounds(fit: FittedLife, life: MissionLife, share: float) -> Estimate | None:
    """The delta method: each hour's stress counts by the share of the life that it consumes."""
    if not (fit.covariance and life.life_h):
        return None

    def terms(current_a: float, junction_c: Floats | float) -> Floats:
        heat = 1 / (BOLTZMANN_EV_PER_K * (np.atleast_1d(junction_c) + ZERO_C_IN_K))
        current, both = np.full(len(heat), math.log(current_a)), np.zeros(len(heat))
        if centre := fit.interaction_centre:
            middle = 1 / (BOLTZMANN_EV_PER_K * (centre.temperature_c + ZERO_C_IN_K))
            both = (heat - middle) * (current - math.log(centre.current_a))
        return np.array([heat, current, both])

    mean = sum(terms(it.period.current_a, it.junction_c) @ it.consumed for it in life.loads)
    away = mean / (life.consumed_per_year or 1)
    away -= terms(fit.use.get("current_a", 1.0), fit.use["temperature_c"])[:, 0]
    slope_of = dict(zip(_TERMS, away, strict=True))
    slope_of |= {"log_scale": 1, "sigma": log_life_quantile(fit.distribution, share)}
    slopes = np.array([slope_of.get(name, 0) for name in fit.covariance.names])
    error = math.sqrt(max(slopes @ np.array(fit.covariance.matrix) @ slopes, 0))
    lower, upper = (
        life.life_h * math.exp(sign * reach * error) if reach and reach * error < 14 else None
        for sign, reach in ((-1, fit.covariance.below), (1, fit.covariance.above))
    )
    return Estimate(life.life_h, lower, upper)


def _isolines(
    profile: Profile, model: BlackModel, life: MissionLife | None
) -> dict[float, tuple[Floats, Floats]]:
    middle_h = profile.target_life_h or float(f"{(life and life.life_h) or 50_000:.1g}")
    lives_h = profile.isolines.lives_h or (middle_h / 2, middle_h, middle_h * 2)
    currents_a = profile.isolines.currents_a or profile.led.current_a * np.linspace(0.2, 2, 19)
    return {life_h: model.isoline(life_h, np.sort(currents_a)) for life_h in lives_h}


def _mission(
    profile: Profile, fit: FittedLife | None, weather: Weather | None, warnings: list[Caveat]
) -> Mission:
    schedule = [
        Period(each.start, each.length_h, each.level * profile.led.current_a)
        for each in profile.schedule
    ]
    tested_a = fit.use.get("current_a") if fit else None
    other = [it for it in schedule if tested_a and abs(it.current_a / tested_a - 1) > _SAME]
    if fit and other and "current_exponent" not in fit.coefficients:
        raise FitError(
            f"the fit holds at {tested_a:g} A and does not show the effect of current, so it "
            f"gives no life at {other[0].current_a:g} A; test another current, or fit with "
            "--coefficient current_exponent=N"
        )
    return Mission(
        _model(profile, fit, warnings),
        _luminaire(profile.led),
        schedule,
        _climate(profile.ambient, weather, warnings),
        profile.days_per_year,
    )


def _model(profile: Profile, fit: FittedLife | None, warnings: list[Caveat]) -> BlackModel:
    life, share = profile.life, profile.wanted_bx / 100
    if fit:
        return _fitted_model(fit, share, warnings)
    assert life.c is not None
    c = life.c
    if life.sigma and life.distribution:
        c += life.sigma * log_life_quantile(life.distribution, share)
        if life.c_is_bx:
            c -= life.sigma * log_life_quantile(life.distribution, life.c_is_bx / 100)
    energy_ev = life.activation_energy_ev or BOLTZMANN_EV_PER_K * (
        life.activation_temperature_k or 0
    )
    return BlackModel(c, life.current_exponent or 0.0, energy_ev)


def _fitted_model(fit: FittedLife, share: float, warnings: list[Caveat]) -> BlackModel:
    found = {name: each.estimate for name, each in fit.coefficients.items()}
    exponent, energy_ev = found.get("current_exponent", 0.0), found["activation_energy_ev"]
    interaction_ev = found.get("interaction_ev", 0.0)
    if centre := fit.interaction_centre:
        exponent -= interaction_ev / (BOLTZMANN_EV_PER_K * (centre.temperature_c + ZERO_C_IN_K))
        energy_ev -= interaction_ev * math.log(centre.current_a)
    kinds = {kind.value: kind for kind in Doubt}
    for kind, text in zip(fit.warning_kinds, fit.warnings, strict=False):
        # What the fit assumed or extrapolated of its own use condition does not hold here.
        if kinds.get(kind) not in (Doubt.TABLE, Doubt.ASSUMPTION, Doubt.EXTRAPOLATION, None):
            warnings.append(kinds[kind].because(text).about("in the fit"))
    if fit.causes:
        text = "the fit pools several causes, of which one may not slow down in use; try each alone"
        warnings.append(Doubt.ASSUMPTION.because(text))
    if "current_exponent" not in found and "current_a" not in fit.use:
        warnings.append(
            Doubt.UNTESTED_STRESS.because(
                "the fit does not show the effect of current, which is taken as none"
            )
        )
    if others := sorted(fit.use.keys() - {"temperature_c", "current_a"}):
        held = ", ".join(f"{name} = {fit.use[name]:g}" for name in others)
        warnings.append(
            Doubt.ASSUMPTION.because(
                f"the fit's other stresses are held at its use condition: {held}"
            )
        )
    tested = {
        name: (min(levels), max(levels))
        for name in ("temperature_c", "current_a")
        if (levels := [each.stress[name] for each in fit.conditions if name in each.stress])
    }
    model = BlackModel(0.0, exponent, energy_ev, interaction_ev, tested)
    at_use = float(model.log_life(fit.use.get("current_a", 1.0), fit.use["temperature_c"]))
    log_life = math.log(fit.scale_h) + fit.sigma * log_life_quantile(fit.distribution, share)
    return replace(model, c=log_life - at_use)


def _luminaire(led: Led) -> Luminaire:
    def given(key: str) -> Property:
        if led.tables and (table := getattr(led.tables, key)):
            return OperatingTable(led.tables.currents_a, led.tables.heat_sink_c, table)
        return float(getattr(led, key))

    return Luminaire(
        leds=led.count,
        # A stated heat is that at full current, and falls in proportion when dimmed.
        forward_voltage_v=led.heat_w / led.current_a if led.heat_w else given("forward_voltage_v"),
        heat_share=1.0 if led.heat_w else given("heat_share"),
        junction_to_sink_k_per_w=given("junction_to_sink_k_per_w"),
        max_junction_c=led.max_junction_c,
    )


def _weather(ambient: Ambient, folder: Path) -> Weather | None:
    if not ambient.weather:
        return None
    return read_weather(folder / ambient.weather, ambient.column, ambient.unit)


def _climate(ambient: Ambient, weather: Weather | None, warnings: list[Caveat]) -> Climate:
    if weather:
        warnings += of_table(weather.warnings)
        return Climate(weather.temperature_c + ambient.offset_k, weather.start_h, weather.step_h)
    if ambient.seasons:
        temperature_c, months = np.array([(s.temperature_c, s.months) for s in ambient.seasons]).T
        return Climate(temperature_c + ambient.offset_k, weight=months)
    return Climate(np.array([ambient.temperature_c]) + ambient.offset_k)
