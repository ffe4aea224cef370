"""A Watlow Series F4 chamber controller. With no run event wired, it always controls."""

from collections.abc import Sequence

from simulators.physics.heat import HeatSource
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusDevice,
    ModbusRefusal,
    as_signed,
    as_word,
    look_up,
)

_EVENTS = range(2000, 2080, 10)


class F4(ModbusDevice):
    most_registers = 32

    def __init__(
        self,
        heat: HeatSource,
        *,
        run_event: int | None = None,
        humidity: bool = True,
        humidity_event: int | None = None,
        alarm_registers: Sequence[int] = (),
    ) -> None:
        self.heat = heat
        self._run_event, self._humidity_event = run_event, humidity_event
        self._humidity, self._alarm_registers = humidity, alarm_registers
        self.fahrenheit = False
        self.decimals, self.humidity_decimals = 1, 1
        self.input_error = self.humidity_error = 0
        self.limits_c = (-73.0, 200.0)
        self.events = dict.fromkeys(_EVENTS, 0)
        self.loop_off = False
        """Its setpoint is one step under the low limit."""
        self.setpoint_writes = 0
        self._static_c: float | None = None
        """The setpoint that a running profile has displaced."""

    def start_profile(self, setpoint_c: float) -> None:
        """That it then refuses setpoints and events is a guess."""
        self._static_c, self.heat.setpoint_c = self.heat.setpoint_c, setpoint_c
        if self._run_event:
            self.events[_EVENTS[self._run_event - 1]] = 1
        self._act()

    def reboot(self) -> None:
        self._end_profile()
        self.events = dict.fromkeys(_EVENTS, 0)

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        self._act()
        heat, in_profile = self.heat, self._static_c is not None
        low, high = map(self._shown, self.limits_c)
        static_c = heat.setpoint_c if self._static_c is None else self._static_c
        loop_off = self.loop_off or (self.reads_back_off and self._run_event is None)
        table = (dict.fromkeys(_EVENTS, 0) if self.reads_back_off else self.events) | {
            0: 5270,
            100: self._shown(heat.sensed_c),
            101: self.input_error,
            200: 2 * in_profile,
            300: (low - 1) % 0x10000 if loop_off else self._shown(static_c),
            602: low,
            603: high,
            606: self.decimals,
            901: int(not self.fahrenheit),
            4122: self._shown(heat.setpoint_c),
        }
        if self._humidity:
            steps = 10**self.humidity_decimals
            table |= dict.fromkeys((319, 4123), as_word(heat.humidity_setpoint_pct * steps))
            table |= {104: as_word(heat.humidity_pct * steps), 105: self.humidity_error}
            table |= {612: 0, 613: as_word(100 * steps), 616: self.humidity_decimals}
        table |= dict.fromkeys(self._alarm_registers, int(heat.alarm))
        return look_up(table, address, count)

    def write_registers(self, address: int, words: list[int]) -> None:
        setpoints = (300, 319) if self._humidity else (300,)
        if len(words) != 1 or address not in (25, 901, 1217, *setpoints, *_EVENTS):
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        value = as_signed(words[0])
        held = self._static_c is not None and address in (*setpoints, *_EVENTS)
        if held or (address not in setpoints and value not in (0, 1)):
            raise ModbusRefusal(ILLEGAL_VALUE)
        if address in setpoints:
            (self._set_temperature if address == 300 else self._set_humidity)(value)
            self.setpoint_writes += 1
        elif address in _EVENTS:
            self.events[address] = value
        elif address == 901:
            self.fahrenheit = not value
        elif address == 1217 and value:
            self._end_profile()
        self._act()

    def _set_temperature(self, value: int) -> None:
        low, high = (as_signed(self._shown(limit_c)) for limit_c in self.limits_c)
        if not low - 1 <= value <= high:
            raise ModbusRefusal(ILLEGAL_VALUE)
        self.loop_off = value < low
        shown = value / 10**self.decimals
        self.heat.setpoint_c = (shown - 32) * 5 / 9 if self.fahrenheit else shown

    def _set_humidity(self, value: int) -> None:
        setpoint_pct = value / 10**self.humidity_decimals
        if not 0 <= setpoint_pct <= 100:
            raise ModbusRefusal(ILLEGAL_VALUE)
        self.heat.humidity_setpoint_pct = setpoint_pct

    def _end_profile(self) -> None:
        if self._static_c is not None:
            self.heat.setpoint_c, self._static_c = self._static_c, None

    def _act(self) -> None:
        heat = self.heat
        heat.running = self._enabled(self._run_event) and not self.loop_off
        wet = self._humidity and heat.running and heat.humidity_setpoint_pct > 0
        heat.humidifying = wet and self._enabled(self._humidity_event)

    def _enabled(self, event: int | None) -> bool:
        return event is None or self.events[_EVENTS[event - 1]] == 1

    def _shown(self, temperature_c: float) -> int:
        shown = temperature_c * 9 / 5 + 32 if self.fahrenheit else temperature_c
        return as_word(shown * 10**self.decimals)
