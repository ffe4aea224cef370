"""A Watlow F4T chamber controller on data map 1."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

from simulators.physics.heat import HeatSource
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusDevice,
    ModbusRefusal,
    look_up,
)

_AUTO, _MANUAL, _OFF, _ON = 10, 54, 62, 63
_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)


@dataclass(frozen=True)
class F4tBuild:
    """What differs from one chamber to the next."""

    word_order: str = "low-first"
    port: str | None = None
    temperature_register: int = 27586
    error_register: int = 27588
    setpoint_register: int = 2782
    humidity: bool = True
    humidity_register: int = 28906
    run_event: int | None = None
    humidity_event: int | None = None
    alarm_registers: Sequence[int] = ()
    cascade: bool | None = None
    run_key: int | None = None
    running_register: int = 33718


class F4t(ModbusDevice):
    def __init__(self, heat: HeatSource, build: F4tBuild, *, on_ethernet: bool) -> None:
        self.heat = heat
        self._build = build
        on_ethernet = build.port == "ethernet" if build.port else on_ethernet
        self._unit_register = 6730 if on_ethernet else 14080
        # The Ethernet port is believed to ship in °F.
        self.settings = {6730: 30, 14080: 15, 1328: 30} | dict.fromkeys(_EVENTS, _OFF)
        self._heat_mode, self._damp_mode = (4010, 2730) if build.cascade else (2730, 2890)
        self._damp_setpoint = self._damp_mode + 52
        self.settings[self._heat_mode] = _OFF
        if build.humidity:
            self.settings[self._damp_mode] = _OFF
        self.keyed_on = False
        self.input_error = 61
        self.setpoint_writes = 0

    def reboot(self) -> None:
        self.settings |= {key: _OFF for key in (2730, 2890, 4010, *_EVENTS) if key in self.settings}
        self.keyed_on = False

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        build, heat = self._build, self.heat
        floats = dict.fromkeys((build.temperature_register, 2820), self._shown(heat.sensed_c))
        floats |= dict.fromkeys((build.setpoint_register, 2810), self._shown(heat.setpoint_c))
        if build.humidity:
            floats |= dict.fromkeys((build.humidity_register, 2980), heat.humidity_pct)
            floats |= dict.fromkeys((self._damp_setpoint, 2970), heat.humidity_setpoint_pct)
        table = self.settings | {2814: self.settings[self._heat_mode], 16568: 251}
        table[build.running_register] = _ON if self.keyed_on and not self.reads_back_off else _OFF
        if self.reads_back_off:
            table |= dict.fromkeys((self._heat_mode, 2814, *_EVENTS), _OFF)
        table |= dict.fromkeys(build.alarm_registers, 7 if heat.alarm else 61)
        if build.error_register:
            table[build.error_register] = self.input_error
        for register, value in floats.items():
            table[register], table[register + 1] = self._ordered(
                list(struct.unpack(">2H", struct.pack(">f", value)))
            )
        return look_up(table, address, count)

    def write_registers(self, address: int, words: list[int]) -> None:
        if (key := self._build.run_key) and (address, words) == (6830 + 20 * key, [1457]):
            self.keyed_on = not self.keyed_on
            self._act()
            return
        if address in self.settings and len(words) == 1:
            self._write_setting(address, words[0])
            return
        humidity = self._build.humidity and address == self._damp_setpoint
        if len(words) != 2 or not (humidity or address == self._build.setpoint_register):
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        (value,) = struct.unpack(">f", struct.pack(">2H", *self._ordered(words)))
        if not humidity and self._fahrenheit:
            value = (value - 32) * 5 / 9
        if not (0 <= value <= 100 if humidity else -100 <= value <= 400):
            raise ModbusRefusal(ILLEGAL_VALUE)
        if humidity:
            self.heat.humidity_setpoint_pct = value
        else:
            self.heat.setpoint_c = value
        self.setpoint_writes += 1

    def _write_setting(self, address: int, value: int) -> None:
        allowed: tuple[int, ...] = (15, 30)
        if address in _EVENTS:
            allowed = (_OFF, _ON)
        elif address in (self._heat_mode, self._damp_mode):
            allowed = (_AUTO, _MANUAL, _OFF)
        if value not in allowed:
            raise ModbusRefusal(ILLEGAL_VALUE)
        self.settings[address] = value
        self._act()

    def _act(self) -> None:
        self.heat.running = self._loop_acts(self._heat_mode, self._build.run_event)
        self.heat.humidifying = self._loop_acts(self._damp_mode, self._build.humidity_event)

    def _loop_acts(self, mode_register: int, event: int | None) -> bool:
        enabled = event is None or self.settings[_EVENTS[event - 1]] == _ON
        enabled &= self.keyed_on or self._build.run_key is None
        return enabled and self.settings.get(mode_register) == _AUTO

    @property
    def _fahrenheit(self) -> bool:
        return self.settings[self._unit_register] == 30

    def _shown(self, temperature_c: float) -> float:
        return temperature_c * 9 / 5 + 32 if self._fahrenheit else temperature_c

    def _ordered(self, words: list[int]) -> list[int]:
        return words[::-1] if self._build.word_order == "low-first" else words
