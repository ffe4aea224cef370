"""One lamp with its sensors. Its public attributes are the truth that tests compare with."""

import math
from collections.abc import Sequence
from random import Random
from typing import Literal

from simulators.physics.heat import lagged
from simulators.physics.light import white_spectrum
from simulators.physics.parameters import LampModel, RoughModel, SensorModel
from simulators.physics.rough import Flaws, ripple, stepped

_BOLTZMANN_EV_PER_K = 8.617385e-5
_ZERO_C_IN_K = 273.15
_LN_L70 = -math.log(0.7)
# A driver whose LEDs are open still draws this share of its power.
_IDLE_POWER_SHARE = 0.1
# And this share while the mains is too low for it to start.
_BROWN_OUT_POWER_SHARE = 0.05
_FOLDS_OVER_K = 10.0
# An input that floats sits wherever leakage takes it, and picks up hum.
_FLOATS_BETWEEN_C = (-150.0, 50.0)
_HUM_K = 40.0
# Solder creeps, so a swing does its damage over this many thermal time constants.
_CREEP_LAGS = 4.0
_MOST_BOOST = 1.3
_CHARGED_V = 325.0
_LOOSE_SENSOR_LAG_S = 30.0
STEADY_K = 0.02


class Lamp:
    def __init__(
        self,
        model: LampModel,
        sensors: SensorModel,
        room_c: float,
        seed: str,
        rough: RoughModel | None = None,
    ) -> None:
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
        self._floats_at_c = draw.uniform(*_FLOATS_BETWEEN_C)
        self.flaws = Flaws(rough, seed) if rough else None
        # Each sensor has its own stream, so the order of requests cannot change a run.
        self._noise = {name: Random(f"{seed}/{name}") for name in ("heat", "light", "power")}

        self.room_c = self.housing_c = self._sensed_c = room_c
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
        self._prepare(0.0)

        self.opens_above_c: float | None = None
        self.will_not_start = False
        self._stalled = False
        self.photodiode_dead = False
        self.thermocouple_open = False
        self.thermocouple_loose = False
        self.thermocouple_reversed = False
        self.frozen_c: float | None = None
        self._last_read_c: float | None = None
        self.thermocouple_floats = False
        self.wild: dict[str, float] = {}
        """The next reading of its "temperature", "light" or "power"."""

        self.drive = 1.0
        """The share of its power that the mains and its driver's fold-back let it have."""
        self._mains_drive = 1.0
        self._fold_back: tuple[float, float] | None = None
        self.browned_out = False
        """Its relay is closed on a mains that is too low to count as `supplied`."""
        self.flashing = 0.0
        """The share of the time for which its broken driver still lights it."""
        self.flicker = 0.0
        self.photodiode_gain = 1.0
        self.amplifier_dead = False
        self.stray_light = self.daylight = 0.0
        """As shares of a new lamp's signal."""
        self.neighbours: Sequence[Lamp] = ()

    @property
    def lit(self) -> bool:
        """Steadily. A lamp that flashes is broken, and gains no hours."""
        return self.supplied and not (self.broken or self._stalled)

    @property
    def junction_c(self) -> float:
        return self.housing_c + (self.model.junction_rise_k * self.drive if self.lit else 0.0)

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
            return self.model.power_w * self.boost * self.drive
        if self.supplied and self.flashing:
            return self.model.power_w * self.flashing * self.drive
        if self.browned_out and self.broken != "driver":
            return _BROWN_OUT_POWER_SHARE * self.model.power_w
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
        self.broken, self.flashing = self.broken or part, 0.0
        self._went_dark()

    def start_flashing(self, share: float) -> None:
        """Its driver goes into hiccup mode, for good."""
        if not self.broken:
            self.fail("driver")
            self.flashing = share

    def set_mains_drive(self, share: float) -> None:
        self.drive = self._mains_drive = share
        if self._fold_back:
            above_c, level = self._fold_back
            folded = min(max((self.housing_c - above_c) / _FOLDS_OVER_K, 0.0), 1.0)
            self.drive *= 1.0 - folded * (1.0 - level)

    def fold_back(self, above_c_and_level: tuple[float, float] | None) -> None:
        self._fold_back = above_c_and_level
        self.set_mains_drive(self._mains_drive)

    def freeze_thermocouple(self, frozen: bool) -> None:
        if frozen and self._last_read_c is None:
            self._last_read_c = self._thermocouple_c()
        self.frozen_c = self._last_read_c if frozen else None

    def warm_to(self, temperature_c: float) -> None:
        self.housing_c = self._sensed_c = temperature_c

    def is_steady(self, surround_c: float, within_k: float = STEADY_K) -> bool:
        """Whether its temperature has settled, and it is not about to fail."""
        if not self.lit:
            return abs(self.housing_c - surround_c) < within_k
        sound = self.damage + self._creeping < self._endurance and not self.model.driver_life_h
        to_go_k = self.housing_c - surround_c - self._housing_rise_k * self.drive
        return sound and abs(to_go_k) < within_k and not self._fold_back

    def advance(self, step_s: float, surround_c: float) -> None:
        lit, before_c = self.lit, self.housing_c
        heating = self.drive if lit else self.drive * self.flashing * self.supplied
        target_c = surround_c + self._housing_rise_k * heating
        if step_s != self._step_s:
            self._prepare(step_s)
        self.housing_c = housing_c = target_c + (before_c - target_c) * self._housing_left
        if self.thermocouple_loose:
            self._sensed_c = lagged(self._sensed_c, self.room_c, step_s, _LOOSE_SENSOR_LAG_S)
        else:
            # Exact for a housing that moves in a straight line over the step.
            trail_k = (housing_c - before_c) / step_s * self.sensors.temperature_lag_s
            behind_k = (self._sensed_c - before_c + trail_k) * self._sensor_left
            self._sensed_c = (housing_c - trail_k) + behind_k
        if not self.supplied:
            self.capacitor_v *= self._charge_left
        if lit:
            rise_k = self.model.junction_rise_k * heating
            self._age(step_s, (before_c + housing_c) / 2 + rise_k, housing_c + rise_k)
        if self._fold_back:
            self.set_mains_drive(self._mains_drive)

    def read_temperature_c(self) -> float | None:
        if self.wild and "temperature" in self.wild:
            return self.wild.pop("temperature")
        if self.thermocouple_open:
            return None
        if self.frozen_c is not None:
            return self.frozen_c
        self._last_read_c = self._thermocouple_c()
        return self._last_read_c

    def read_light_v(self) -> float:
        if self.wild and "light" in self.wild:
            return self.wild.pop("light")
        light_v = 0.0 if self.photodiode_dead or self.amplifier_dead else self._photodiode_v()
        read_v = self._noise["light"].gauss(self._dark_v + light_v, self.sensors.light_noise_v)
        return stepped(read_v, self.flaws.model.light_step_v) if self.flaws else read_v

    def read_power_w(self) -> float:
        if self.wild and "power" in self.wild:
            return self.wild.pop("power")
        power_w, noise = self.power_w, self._noise["power"]
        if not power_w:
            return 0.0  # meters show nothing under their starting current
        if self.flashing:  # the meter's window holds now more flashes, now fewer
            power_w *= 1.0 + 0.5 * (1.0 - self.flashing) * ripple(noise)
        read_w = noise.gauss(power_w, self.sensors.power_noise_w)
        return self.flaws.power_w(read_w) if self.flaws else read_w

    def _thermocouple_c(self) -> float:
        noise = self._noise["heat"]
        read_c = noise.gauss(self._sensed_c, self.sensors.temperature_noise_k)
        if self.thermocouple_reversed:  # its voltage counts down from the cold junction
            read_c = 2 * self.room_c - read_c
        if self.thermocouple_floats:
            read_c = self._floats_at_c + _HUM_K * ripple(noise)
        return self.flaws.temperature_c(read_c) if self.flaws else read_c

    def _photodiode_v(self) -> float:
        light_v, noise, flaws = 0.0, self._noise["light"], self.flaws
        if self.lit or (self.flashing and self.supplied and noise.random() < self.flashing):
            drift = math.exp(-self.sensors.light_drift_per_kh * self.on_s / 3.6e6)
            light_v = self._light_v * drift * self._relative_light(self.junction_c)
            light_v *= self.drive * self.photodiode_gain
            if depth := self.flicker or (flaws and flaws.model.flicker):
                light_v *= 1.0 + depth * ripple(noise)
        if flaws is None:
            return light_v + self._light_v * self.stray_light
        others = self.stray_light + self.daylight
        for other in self.neighbours:
            if share := 1.0 if other.lit else other.flashing * other.supplied:
                shines = share * other.drive * other._relative_light(other.junction_c)
                others += flaws.model.crosstalk * shines
        return (light_v + self._light_v * others) * flaws.sensitivity(self.housing_c)

    def _relative_light(self, junction_c: float) -> float:
        return self.maintenance * math.exp(-self.model.droop_per_k * (junction_c - 25.0))

    def _prepare(self, step_s: float) -> None:
        """What each lag leaves after a step. Most steps are as long as the one before."""
        self._step_s: float = step_s
        self._housing_left = math.exp(-step_s / self._lag_s)
        self._sensor_left = math.exp(-step_s / self.sensors.temperature_lag_s)
        self._charge_left = math.exp(-step_s / self.model.discharge_s)
        self._creep_left = math.exp(-step_s / (_CREEP_LAGS * self._lag_s))

    def _age(self, step_s: float, junction_c: float, last_junction_c: float) -> None:
        model = self.model
        # Coffin-Manson on the swing so far; Miner's sum over the cycles.
        swing = max(last_junction_c - self._foot_c, 0.0) / model.reference_swing_k
        strain = max(swing**model.fatigue_exponent, self._strain)
        self._creeping += strain - self._strain
        self._strain = strain
        damage = self._creeping - self._creeping * self._creep_left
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
