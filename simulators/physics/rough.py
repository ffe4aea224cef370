"""The everyday mess of a working lab: its room, its mains, and the flaws of its sensors.

The room, the daylight and the mains are functions of time, and each sensor has its own stream of
chance, so the order of requests cannot change a run.
"""

import math
from collections.abc import Iterator
from random import Random

from simulators.physics.parameters import RoughModel

_DAY_S = 86_400.0
_WEATHER_S = 5.3 * _DAY_S
# The load on a feeder follows the day, shifts and machines. Periods that never fall in step.
_MAINS_PERIODS_S = (_DAY_S, 11_300.0, 1_370.0)
_MAINS_SHARES = (0.6, 0.25, 0.15)
_CLOUDS_S = 2_900.0
_SHALLOWEST_SAG = 0.95


def stepped(value: float, step: float) -> float:
    return round(value / step) * step if step else value


def ripple(chance: Random) -> float:
    """A sine that is far quicker than the scans, caught at whatever phase it has."""
    return math.sin(math.tau * chance.random())


class Site:
    """What the whole rig shares. Times count from the start of the simulation."""

    def __init__(self, model: RoughModel, mean_room_c: float, seed: str) -> None:
        self.model, self.seed, self._mean_room_c = model, seed, mean_room_c
        draw = Random(f"{seed}/site")
        self._weather, self._clouds, *self._mains = (draw.uniform(0, math.tau) for _ in range(5))

    def room_c(self, time_s: float) -> float:
        """Warmest at 15:00 and coolest at 03:00, on top of the weather."""
        day_k = self.model.room_swing_k * self._daily(time_s, peak_hour=15)
        weather_k = self.model.weather_k * math.sin(math.tau * time_s / _WEATHER_S + self._weather)
        return self._mean_room_c + day_k + weather_k

    def daylight(self, time_s: float) -> float:
        """As a share of a new lamp's signal. Clouds take up to half."""
        clear = 0.75 + 0.25 * math.sin(math.tau * time_s / _CLOUDS_S + self._clouds)
        return self.model.daylight * max(self._daily(time_s, peak_hour=12), 0.0) * clear

    def drive(self, time_s: float) -> float:
        """The share of their power that the drifting mains lets the lamps have."""
        drift = sum(
            share * math.sin(math.tau * time_s / period_s + phase)
            for share, period_s, phase in zip(
                _MAINS_SHARES, _MAINS_PERIODS_S, self._mains, strict=True
            )
        )
        return 1.0 + self.model.mains_to_light * self.model.mains_drift * drift

    def sags(self) -> Iterator[tuple[float, float, float]]:
        """When each begins and ends, and the share of their power that the lamps keep."""
        model, draw, end_s = self.model, Random(f"{self.seed}/sags"), 0.0
        while model.sags_per_day:
            begin_s = end_s + draw.expovariate(model.sags_per_day / _DAY_S)
            end_s = begin_s + draw.expovariate(1 / model.sag_s)
            shallowest = max(_SHALLOWEST_SAG, model.sag_level)
            yield begin_s, end_s, draw.uniform(model.sag_level, shallowest)

    def _daily(self, time_s: float, peak_hour: float) -> float:
        return math.cos(math.tau * (time_s / _DAY_S + (self.model.start_hour - peak_hour) / 24))


class Flaws:
    """What one slot's sensors, or one thermometer, make of the truth."""

    def __init__(self, model: RoughModel, seed: str) -> None:
        self.model = model
        draw = Random(f"{seed}/flaws")
        self.offset_k = draw.uniform(-1, 1) * model.temperature_offset_k
        self.offset_w = draw.uniform(-1, 1) * model.power_offset_w
        self.photodiode_per_k = draw.uniform(0.5, 1.5) * model.photodiode_per_k

    def temperature_c(self, sensed_c: float) -> float:
        return stepped(sensed_c + self.offset_k, self.model.temperature_step_k)

    def sensitivity(self, housing_c: float) -> float:
        return 1.0 + self.photodiode_per_k * (housing_c - 25.0)

    def power_w(self, sensed_w: float) -> float:
        return stepped(sensed_w + self.offset_w, self.model.power_step_w)
