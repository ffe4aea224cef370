"""What surrounds the lamps: the room, a heater pad or a chamber."""

import math

from simulators.physics.parameters import ChamberModel, PadModel, RoughModel

_ROOM_HUMIDITY_PCT = 45.0
_HOTTEST_CHAMBER_C = 180.0
_STANDBY_LAG_S = 1800.0
_HUMIDITY_LAG_S = 300.0
_ARRIVED_K = 0.1


def lagged(value: float, target: float, step_s: float, time_constant_s: float) -> float:
    """A first-order lag, exact for a target that holds over the step."""
    return target + (value - target) * math.exp(-step_s / time_constant_s)


class Room:
    """Surroundings that nothing controls."""

    def __init__(self, room_c: float) -> None:
        self.room_c = self.temperature_c = room_c

    @property
    def at_lamps_c(self) -> float:
        return self.temperature_c

    @property
    def shortest_lag_s(self) -> float:
        return math.inf

    def set_room(self, room_c: float) -> None:
        self.room_c = self.temperature_c = room_c

    def advance(self, step_s: float) -> None:
        pass


class HeatSource(Room):
    def __init__(self, room_c: float) -> None:
        super().__init__(room_c)
        self.running = False
        self.setpoint_c = room_c
        self.humidity_pct = _ROOM_HUMIDITY_PCT
        self.humidity_setpoint_pct = 50.0
        self.humidifying = False
        self.alarm = False
        self.stuck_on = False
        """Its power switch has shorted."""
        self.supplied = True
        """False while a contactor in its supply is open. Its controller has a supply of its own."""
        self.sensor_loose = False
        self.strength = 1.0
        """The share of its heating power that is left."""
        self.rough: RoughModel | None = None
        self._aimed_at_c: float | None = None
        self._wound_up_k = 0.0
        self._arrived = False

    def set_room(self, room_c: float) -> None:
        self.room_c = room_c

    def _aim_c(self, step_s: float) -> float:
        """A real controller falls short under load, and winds up on its way to a new setpoint."""
        if self.rough is None or not self.working:
            self._aimed_at_c = None
            return self.setpoint_c
        held_c = self.setpoint_c - self.rough.controller_droop * (self.setpoint_c - self.room_c)
        to_go_k = held_c - self.temperature_c
        if self._aimed_at_c != self.setpoint_c:
            self._aimed_at_c, self._arrived = self.setpoint_c, False
            self._wound_up_k = self.rough.controller_overshoot * to_go_k
        elif self._arrived or math.copysign(1, self._wound_up_k) * to_go_k < _ARRIVED_K:
            self._arrived = True
            self._wound_up_k = lagged(self._wound_up_k, 0.0, step_s, 2 * self.shortest_lag_s)
        return held_c + self._wound_up_k

    @property
    def sensed_c(self) -> float:
        """What its controller reads."""
        return self.room_c if self.sensor_loose else self.temperature_c

    @property
    def runs_away(self) -> bool:
        misled = self.running and self.sensor_loose and self.setpoint_c > self.room_c
        return self.supplied and (self.stuck_on or misled)

    @property
    def working(self) -> bool:
        return self.running and self.supplied


class Pad(HeatSource):
    def __init__(self, room_c: float, model: PadModel) -> None:
        super().__init__(room_c)
        self.model = model

    @property
    def at_lamps_c(self) -> float:
        return self.room_c + self.model.coupling * (self.temperature_c - self.room_c)

    @property
    def shortest_lag_s(self) -> float:
        return self.model.time_constant_s

    def advance(self, step_s: float) -> None:
        """Its controller is held between no power and the pad's limit."""
        model = self.model
        unheated_c = lagged(self.temperature_c, self.room_c, step_s, model.time_constant_s)
        hottest_c = self.room_c + model.power_limit_w * model.rise_k_per_w * self.strength
        flat_out_c = lagged(self.temperature_c, hottest_c, step_s, model.time_constant_s)
        aim_c = self._aim_c(step_s)
        wanted_c = lagged(self.temperature_c, aim_c, step_s, model.time_constant_s / 3)
        if self.runs_away:
            self.temperature_c = flat_out_c
        elif self.working:
            self.temperature_c = min(max(wanted_c, unheated_c), flat_out_c)
        else:
            self.temperature_c = unheated_c


class Chamber(HeatSource):
    def __init__(self, room_c: float, model: ChamberModel) -> None:
        super().__init__(room_c)
        self.model = model

    @property
    def shortest_lag_s(self) -> float:
        return self.model.time_constant_s

    def advance(self, step_s: float) -> None:
        aim_c = self._aim_c(step_s)
        if self.working or self.runs_away:
            target_c = _HOTTEST_CHAMBER_C if self.runs_away else aim_c
            if self.strength < 1:
                hottest_c = self.room_c + self.strength * (_HOTTEST_CHAMBER_C - self.room_c)
                target_c = min(target_c, hottest_c)
            lag_s = self.model.time_constant_s
            change_k = lagged(self.temperature_c, target_c, step_s, lag_s) - self.temperature_c
            most_k = self.model.ramp_k_per_min * step_s / 60
            self.temperature_c += min(max(change_k, -most_k), most_k)
        else:
            self.temperature_c = lagged(self.temperature_c, self.room_c, step_s, _STANDBY_LAG_S)
        damp = self.humidifying and self.supplied
        target_pct = self.humidity_setpoint_pct if damp else _ROOM_HUMIDITY_PCT
        self.humidity_pct = lagged(self.humidity_pct, target_pct, step_s, _HUMIDITY_LAG_S)
