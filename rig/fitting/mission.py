"""Life over a mission profile, by Miner's sum. See docs/methods/mission.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import numpy.typing as npt

from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import BOLTZMANN_EV_PER_K, ZERO_C_IN_K, FitError, Floats
from rig.fitting.thermal import HOTTEST_SINK_C, Luminaire

SinkLimit = Literal["life", "rating", "runaway"]

_DAY_H = 24.0
_AMBIENT_RANGE_C = (-95.0, 200.0)
_USUAL_RATING_C = 150.0
_LARGEST_LOG_LIFE = 60.0
_SINK_RANGE_K_PER_W = (1e-6, 1e6)


@dataclass(frozen=True)
class BlackModel:
    """ln(life in hours) = c + n ln(I) + (Ea + interaction × ln(I)) / k Tj, for one Lp and Bx."""

    c: float
    current_exponent: float
    activation_energy_ev: float
    interaction_ev: float = 0.0
    tested: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The ranges of `temperature_c` and `current_a` behind it, where they are known."""

    def log_life(self, current_a: float, junction_c: npt.ArrayLike) -> Floats:
        log_current = math.log(current_a)
        energy_ev = self.activation_energy_ev + self.interaction_ev * log_current
        thermal_ev = BOLTZMANN_EV_PER_K * (np.asarray(junction_c, dtype=float) + ZERO_C_IN_K)
        log_life: Floats = self.c + self.current_exponent * log_current + energy_ev / thermal_ev
        return log_life

    def isoline(self, life_h: float, currents_a: npt.ArrayLike) -> tuple[Floats, Floats]:
        """The currents at which a junction temperature gives this life, and those temperatures."""
        currents = np.asarray(currents_a, dtype=float)
        energy_ev = self.activation_energy_ev + self.interaction_ev * np.log(currents)
        exponent = math.log(life_h) - self.c - self.current_exponent * np.log(currents)
        with np.errstate(all="ignore"):
            junction_c = energy_ev / (BOLTZMANN_EV_PER_K * exponent) - ZERO_C_IN_K
        real = (junction_c > _AMBIENT_RANGE_C[0]) & (junction_c < HOTTEST_SINK_C)
        return currents[real], junction_c[real]


@dataclass(frozen=True)
class Period:
    """A stretch of each day at one current. It may run past midnight."""

    start_h: float
    length_h: float
    current_a: float


@dataclass(frozen=True)
class Climate:
    """Ambient temperatures, each holding for `length_h` from the time of day `start_h`."""

    temperature_c: Floats
    start_h: Floats | float = 0.0
    length_h: float = _DAY_H
    weight: Floats | float = 1.0
    """Relative, such as the months of each season."""


@dataclass(frozen=True)
class PeriodLoad:
    period: Period
    hours_per_year: float
    ambient_c: Floats
    """Each ambient that occurs in the period. The other arrays match it."""
    hours: Floats
    junction_c: Floats
    consumed: Floats
    heat_w: float
    """Of one LED, averaged over time."""


@dataclass(frozen=True)
class MissionLife:
    """After a runaway there are no loads, and the figures that need them are None."""

    service_h_per_year: float
    consumed_per_year: float | None
    life_h: float | None
    life_years: float | None
    mean_junction_c: float | None
    max_junction_c: float | None
    runaway: bool
    hours_over_rating: float
    loads: tuple[PeriodLoad, ...]
    warnings: Caveats


@dataclass(frozen=True)
class HeatSinkLimit:
    resistance_k_per_w: float | None
    limited_by: SinkLimit | None
    warnings: Caveats = ()


class Mission:
    """A luminaire on a daily schedule in a climate, ready to be tried with any heat sink."""

    def __init__(
        self,
        model: BlackModel,
        luminaire: Luminaire,
        schedule: Sequence[Period],
        climate: Climate,
        days_per_year: float = 365.0,
    ) -> None:
        ambient_c = climate.temperature_c
        if not ((ambient_c >= _AMBIENT_RANGE_C[0]) & (ambient_c <= _AMBIENT_RANGE_C[1])).all():
            raise FitError("every ambient must be between -95 and 200 °C; check its unit")
        if not schedule or min(min(each.length_h, each.current_a) for each in schedule) <= 0:
            raise FitError("the schedule needs periods with a length and a current above zero")
        _refuse_overlaps(schedule)
        self.model, self.luminaire, self.schedule = model, luminaire, tuple(schedule)
        self.service_h_per_year = days_per_year * sum(each.length_h for each in schedule)
        self._exposures = [_exposure(each, climate, days_per_year) for each in schedule]

    def life(self, sink_k_per_w: float) -> MissionLife:
        """With this resistance from the heat sink to the ambient."""
        service_h = self.service_h_per_year
        loads, covered = [], True
        for period, (ambient_c, hours) in zip(self.schedule, self._exposures, strict=True):
            sink_c = self.luminaire.heat_sink_c(period.current_a, ambient_c, sink_k_per_w)
            if sink_c is None:
                warning = Doubt.NO_RESULT.because(
                    f"thermal runaway: at {period.current_a:g} A and {ambient_c.max():.4g} °C the "
                    f"heat sink finds no balance below {HOTTEST_SINK_C:g} °C, so there is no life"
                )
                return MissionLife(service_h, None, None, None, None, None, True, 0, (), (warning,))
            covered &= self.luminaire.tables_cover(period.current_a, sink_c)
            loads.append(self._load(period, ambient_c, hours, sink_c))
        hours = np.concatenate([load.hours for load in loads])
        junction_c = np.concatenate([load.junction_c for load in loads])
        consumed = sum(float(load.consumed.sum()) for load in loads)
        rating_c = self.luminaire.max_junction_c
        hours_over = 0.0 if rating_c is None else float(hours[junction_c > rating_c].sum())
        warnings = self._doubts(junction_c, hours_over)
        if not covered:
            warnings.append(
                Doubt.EXTRAPOLATION.because(
                    "the electro-thermal tables are extrapolated past their edges"
                )
            )
        return MissionLife(
            service_h_per_year=service_h,
            consumed_per_year=consumed,
            life_h=service_h / consumed,
            life_years=1 / consumed,
            mean_junction_c=float(np.average(junction_c, weights=hours)),
            max_junction_c=float(junction_c.max()),
            runaway=False,
            hours_over_rating=hours_over,
            loads=tuple(loads),
            warnings=tuple(warnings),
        )

    def largest_heat_sink(self, target_h: float) -> HeatSinkLimit:
        """The largest resistance that meets the target, within the rating and without runaway."""
        good, bad = _SINK_RANGE_K_PER_W
        if broken := self._broken(good, target_h):
            why = {
                "life": f"the life is only {self.life(good).life_h or 0:.0f} h",
                "rating": "the junction is above its rating",
                "runaway": "the LEDs run away",
            }[broken]
            warning = Doubt.NO_RESULT.because(
                f"no heat sink meets the target: even with a perfect one {why}"
            )
            return HeatSinkLimit(None, broken, (warning,))
        if not (broken := self._broken(bad, target_h)):
            warning = Doubt.NO_RESULT.because("any heat sink meets the target; check the heat")
            return HeatSinkLimit(None, None, (warning,))
        while bad / good > 1 + 1e-7:
            middle = math.sqrt(good * bad)
            if fault := self._broken(middle, target_h):
                bad, broken = middle, fault
            else:
                good = middle
        return HeatSinkLimit(good, broken, self.life(good).warnings)

    def _broken(self, sink_k_per_w: float, target_h: float) -> SinkLimit | None:
        found = self.life(sink_k_per_w)
        if found.life_h is None:
            return "runaway"
        if found.hours_over_rating:
            return "rating"
        return "life" if found.life_h < target_h else None

    def _load(self, period: Period, ambient_c: Floats, hours: Floats, sink_c: Floats) -> PeriodLoad:
        junction_c = self.luminaire.junction_c(period.current_a, sink_c)
        log_life = self.model.log_life(period.current_a, junction_c)
        if not (np.abs(log_life) < _LARGEST_LOG_LIFE).all():
            raise FitError("the life model gives absurd lives; check its coefficients and units")
        heat_w = float(np.average(self.luminaire.heat_w(period.current_a, sink_c), weights=hours))
        consumed = hours * np.exp(-log_life)
        return PeriodLoad(
            period, float(hours.sum()), ambient_c, hours, junction_c, consumed, heat_w
        )

    def _doubts(self, junction_c: Floats, hours_over: float) -> list[Caveat]:
        doubts = []
        reaches = f"the junction reaches {junction_c.max():.1f} °C"
        if hours_over:
            doubts.append(
                Doubt.EXTRAPOLATION.because(
                    f"{reaches}, and is above its rating of {self.luminaire.max_junction_c:g} °C "
                    f"for {hours_over:.0f} h a year; the life model does not hold there"
                )
            )
        elif self.luminaire.max_junction_c is None and junction_c.max() > _USUAL_RATING_C:
            doubts.append(
                Doubt.EXTRAPOLATION.because(f"{reaches}, above most LEDs' rating; give this one's")
            )
        if self.model.current_exponent > 0 and not self.model.interaction_ev:
            doubts.append(
                Doubt.UNPHYSICAL.because(
                    "the current exponent is positive: life grows with current; check its sign"
                )
            )
        if self.model.activation_energy_ev <= 0 and not self.model.interaction_ev:
            doubts.append(
                Doubt.UNPHYSICAL.because(
                    "the activation energy is not above zero, which is unphysical"
                )
            )
        currents_a = np.array([each.current_a for each in self.schedule])
        for name, unit, used in (
            ("temperature_c", "°C", junction_c),
            ("current_a", "A", currents_a),
        ):
            low, high = self.model.tested.get(name, (-math.inf, math.inf))
            if used.min() < low - 1e-9 or used.max() > high + 1e-9:
                doubts.append(
                    Doubt.EXTRAPOLATION.because(
                        f"the life model is extrapolated: tested from {low:g} to {high:g} {unit}, "
                        f"used from {used.min():.4g} to {used.max():.4g} {unit}"
                    )
                )
        return doubts


def _shared_h(period: Period, start_h: Floats | float, length_h: float) -> Floats:
    """How long a stretch of the day overlaps the period, on a clock that wraps at midnight."""
    after_h = (np.asarray(start_h) - period.start_h) % _DAY_H
    today = np.clip(period.length_h - after_h, 0, length_h)
    shared_h: Floats = today + np.clip(after_h + length_h - _DAY_H, 0, period.length_h)
    return shared_h


def _refuse_overlaps(schedule: Sequence[Period]) -> None:
    for number, period in enumerate(schedule, 1):
        for later, other in enumerate(schedule[number:], number + 1):
            if _shared_h(period, other.start_h, other.length_h) > 1e-9:
                raise FitError(
                    f"the schedule's periods {number} and {later} overlap; "
                    "end one where the next begins"
                )


def _exposure(period: Period, climate: Climate, days_per_year: float) -> tuple[Floats, Floats]:
    """Each ambient that the period meets, and its hours a year."""
    shares = _shared_h(period, climate.start_h, climate.length_h) * climate.weight
    shares = np.broadcast_to(shares, climate.temperature_c.shape)
    met = shares > 1e-9
    if not met.any():
        raise FitError("the weather has no reading during one of the schedule's periods")
    ambient_c, places = np.unique(climate.temperature_c[met], return_inverse=True)
    totals = np.bincount(places, shares[met])
    return ambient_c, totals / totals.sum() * period.length_h * days_per_year
