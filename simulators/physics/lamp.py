"""One lamp with its sensors. Its public attributes are the truth that tests compare with."""

import math
from collections.abc import Sequence
from random import Random
from typing import Literal

from simulators.physics.heat import lagged
from simulators.physics.light import white_spectrum
from simulators.physics.parameters import LampModel, SensorModel

_BOLTZMANN_EV_PER_K = 8.617385e-5
_ZERO_C_IN_K = 273.15
_LN_L70 = -math.log(0.7)
# A driver whose LEDs are open still draws this share of its power.
_IDLE_POWER_SHARE = 0.1
# Solder creeps, so a swing does its damage over this many thermal time constants.
_CREEP_LAGS = 4.0
_MOST_BOOST = 1.3
_CHARGED_V = 325.0
_LOOSE_SENSOR_LAG_S = 30.0
STEADY_K = 0.02


class Lamp:
    def __init__(self, model: LampModel, sensors: SensorModel, room_c: float, seed: str) -> None:
        self.model, self.sensors = model, sensors
        draw = Random(seed)
        self._housing_rise_k = model.housing_rise_k * draw.lognormvariate(0, model.thermal_scatter)
        self._lag_s = model.time_constant_s * draw.lognormvariate(0, 3 * model.thermal_scatter)
        self._decay_per_h = _LN_L70 / model.l70_h * draw.lognormvariate(0, model.decay_scatter)
        self._endurance = draw.weibullvariate(model.fatigue_cycles, model.fatigue_shape)
        self._weak_part: Literal["led", "driver"] = (
            "driver" if draw.random() < model.driver_share else "led"
        )
        self._light_v = sensors.light_v * draw.lognormvariate(0, 0.1)
        self._dark_v = sensors.dark_offset_v * draw.uniform(0.5, 1.5)
        self._new_lm = model.flux_lm * draw.lognormvariate(0, 0.03)
        self.new_esr_ohm = model.esr_ohm * draw.lognormvariate(0, 0.05)
        self._esr_pace = draw.lognormvariate(0, model.decay_scatter)
        self._driver_life_h = draw.weibullvariate(model.driver_life_h or 1.0, model.driver_shape)
        # Each sensor has its own stream, so the order of requests cannot change a run.
        self._noise = {name: Random(f"{seed}/{name}") for name in ("heat", "light", "power")}

        self._room_c = self.housing_c = self._sensed_c = room_c
        self.aged_h = 0.0
        """ON hours at the reference temperature that would have aged it as much."""
        self.capacitor_v = 0.0
        self.supplied = False
        self.on_s = 0.0
        self.switch_ons = 0
        self.decay = 0.0
        """-ln of its lumen maintenance."""
        self.damage = 0.0
        """In cycles of the reference swing."""
        self.broken: Literal["led", "driver"] | None = None
        self.first_dark_on_s: float | None = None
        self.swings_k: list[float] = []
        """The junction's fall over each OFF time."""
        self._foot_c = self._top_c = room_c
        self._strain = self._creeping = 0.0

        self.opens_above_c: float | None = None
        self.will_not_start = False
        self._stalled = False
        self.photodiode_dead = False
        self.thermocouple_open = False
        self.thermocouple_loose = False
        self.frozen_c: float | None = None

    @property
    def lit(self) -> bool:
        return self.supplied and not (self.broken or self._stalled)

    @property
    def junction_c(self) -> float:
        return self.housing_c + (self.model.junction_rise_k if self.lit else 0.0)

    @property
    def boost(self) -> float:
        """By how much feedback has raised its power."""
        below = self.model.feedback_below
        return 1.0 if below is None else min(max(below * math.exp(self.decay), 1.0), _MOST_BOOST)

    @property
    def maintenance(self) -> float:
        return self.boost * math.exp(-self.decay)

    @property
    def colour_shift(self) -> float:
        return self.model.colour_shift_per_kh * self.aged_h / 1000

    @property
    def esr_growth(self) -> float:
        return math.exp2(min(self._esr_pace * self.aged_h / self.model.esr_doubles_h, 20.0))

    @property
    def impedance(self) -> tuple[float, float]:
        """Its capacitor's ESR in ohms and capacitance in farads."""
        warm = math.exp(-self.model.esr_fall_per_k * (self.housing_c - 25.0))
        growth = self.esr_growth
        return self.new_esr_ohm * growth * warm, self.model.capacitance_f * growth**-0.15

    def spectrum(self, wavelengths_nm: Sequence[float], junction_c: float) -> list[float]:
        """In W/nm, when lit at this junction temperature."""
        flux_lm = self._new_lm * self._relative_light(junction_c)
        return white_spectrum(wavelengths_nm, flux_lm, self.colour_shift)

    @property
    def power_w(self) -> float:
        if self.lit:
            return self.model.power_w * self.boost
        idling = self.supplied and self.broken != "driver"
        return _IDLE_POWER_SHARE * self.model.power_w if idling else 0.0

    def supply(self, on: bool) -> None:
        if on == self.supplied:
            return
        if not on:
            self._top_c = self.junction_c
        elif self.switch_ons and not self.broken:
            self.swings_k.append(self._top_c - self.housing_c)
        self.supplied = on
        if on:
            self._foot_c, self._strain, self.capacitor_v = self.housing_c, 0.0, _CHARGED_V
            self._stalled = self.will_not_start
            self.switch_ons += not self.broken
            if not self.lit:
                self._went_dark()

    def fail(self, part: Literal["led", "driver"]) -> None:
        self.broken = self.broken or part
        self._went_dark()

    def is_steady(self, surround_c: float) -> bool:
        """Whether its temperature has settled, and it is not about to fail."""
        if not self.lit:
            return abs(self.housing_c - surround_c) < STEADY_K
        sound = self.damage + self._creeping < self._endurance and not self.model.driver_life_h
        return sound and abs(self.housing_c - surround_c - self._housing_rise_k) < STEADY_K

    def advance(self, step_s: float, surround_c: float) -> None:
        lit, before_c = self.lit, self.housing_c
        target_c = surround_c + (self._housing_rise_k if lit else 0.0)
        self.housing_c = lagged(before_c, target_c, step_s, self._lag_s)
        if self.thermocouple_loose:
            self._sensed_c = lagged(self._sensed_c, self._room_c, step_s, _LOOSE_SENSOR_LAG_S)
        else:
            # Exact for a housing that moves in a straight line over the step.
            trail_k = (self.housing_c - before_c) / step_s * self.sensors.temperature_lag_s
            self._sensed_c = (self.housing_c - trail_k) + lagged(
                self._sensed_c - before_c + trail_k, 0.0, step_s, self.sensors.temperature_lag_s
            )
        if not self.supplied:
            self.capacitor_v = lagged(self.capacitor_v, 0.0, step_s, self.model.discharge_s)
        if lit:
            self._age(step_s, (before_c + self.housing_c) / 2 + self.model.junction_rise_k)

    def read_temperature_c(self) -> float | None:
        if self.thermocouple_open:
            return None
        if self.frozen_c is not None:
            return self.frozen_c
        return self._noise["heat"].gauss(self._sensed_c, self.sensors.temperature_noise_k)

    def read_light_v(self) -> float:
        light_v = 0.0
        if self.lit and not self.photodiode_dead:
            drift = math.exp(-self.sensors.light_drift_per_kh * self.on_s / 3.6e6)
            light_v = self._light_v * drift * self._relative_light(self.junction_c)
        return self._noise["light"].gauss(self._dark_v + light_v, self.sensors.light_noise_v)

    def read_power_w(self) -> float:
        power_w = self.power_w
        return self._noise["power"].gauss(power_w, self.sensors.power_noise_w) if power_w else 0.0

    def _relative_light(self, junction_c: float) -> float:
        return self.maintenance * math.exp(-self.model.droop_per_k * (junction_c - 25.0))

    def _age(self, step_s: float, junction_c: float) -> None:
        model = self.model
        # Coffin-Manson on the swing so far; Miner's sum over the cycles.
        swing = max(self.junction_c - self._foot_c, 0.0) / model.reference_swing_k
        strain = max(swing**model.fatigue_exponent, self._strain)
        self._creeping += strain - self._strain
        self._strain = strain
        damage = self._creeping - lagged(self._creeping, 0.0, step_s, _CREEP_LAGS * self._lag_s)
        self._creeping -= damage
        breaks = self.damage + damage >= self._endurance
        lit_s = step_s * (self._endurance - self.damage) / damage if breaks else step_s
        self.damage += damage

        inverse_k = 1 / (model.reference_junction_c + _ZERO_C_IN_K) - 1 / (
            junction_c + _ZERO_C_IN_K
        )
        arrhenius = math.exp(model.activation_energy_ev / _BOLTZMANN_EV_PER_K * inverse_k)
        left_h = self._driver_life_h - self.aged_h if model.driver_life_h else math.inf
        if driver_dies := left_h * 3600 / arrhenius <= lit_s:
            lit_s = left_h * 3600 / arrhenius
        self.aged_h += arrhenius * lit_s / 3600
        self.decay += self._decay_per_h * arrhenius * lit_s / 3600
        self.on_s += lit_s
        if breaks or driver_dies:
            self.fail("driver" if driver_dies else self._weak_part)
        elif self.opens_above_c is not None and self.housing_c > self.opens_above_c:
            self._stalled = True
            self._went_dark()

    def _went_dark(self) -> None:
        if self.first_dark_on_s is None:
            self.first_dark_on_s = self.on_s
