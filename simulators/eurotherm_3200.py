"""A Eurotherm 3200 temperature controller."""

import math
import struct

from simulators.physics.heat import HeatSource
from simulators.physics.world import World
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusDevice,
    ModbusRefusal,
    as_signed,
    as_word,
)

_UNCONFIGURED = 0x8000
_SETPOINT_RANGE_C = (-100.0, 500.0)
_UNITS = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}


class Eurotherm(ModbusDevice):
    most_registers = 32

    def __init__(
        self,
        world: World,
        heat: HeatSource,
        *,
        decimals: int | None = None,
        temperature_unit: str | None = None,
        remote_register: int = 26,
    ) -> None:
        self._world, self.heat, self._remote_register = world, heat, remote_register
        self.decimals, self.unit = 1 if decimals is None else decimals, temperature_unit or "C"
        self.status = 0
        """Bits to show besides those that follow from its state, such as 0x20 for sensor break."""
        self.manual = self.configuring = self.on_remote = False
        self.local_c = self._remote_c = heat.setpoint_c
        self.remote_lasts_s = 5.0
        """Unverified."""
        self._remote_until_s = -math.inf
        self.eeprom_writes = 0
        """Of the local setpoint, which it stores only when it changes."""
        self.calibration_ruined = False

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        heat = self.heat
        lapsed = self.on_remote and self._lapsed
        table = {
            1: self._shown(heat.sensed_c),
            2: self._shown(self.local_c),
            5: self._shown(heat.setpoint_c),
            24: self._shown(self.local_c),
            self._remote_register: self._shown(self._remote_c),
            75: self.status | heat.alarm | self.manual << 4 | lapsed << 14,
            199: 2 if self.configuring else int(self.reads_back_off or not heat.running),
            258: self.status >> 5 & 1,
            273: int(self.manual),
            276: int(self.on_remote),
            516: list(_UNITS).index(self.unit),
            525: self.decimals,
        }
        return [self._word(table, each) for each in range(address, address + count)]

    def write_registers(self, address: int, words: list[int]) -> None:
        for register, word in enumerate(words, address):
            self._write(register, word)
        self._follow()

    def answer(self, request: bytes) -> bytes:
        """With function 16, a write to an address that it lacks seems to succeed."""
        reply = super().answer(request)
        return request[:5] if reply == bytes([0x90, ILLEGAL_ADDRESS]) else reply

    def _write(self, register: int, word: int) -> None:
        if register in (2, 24):
            setpoint_c = self._celsius(word)
            self.eeprom_writes += word != self._shown(self.local_c)
            self.local_c = setpoint_c
        elif register == self._remote_register:
            self._remote_c = self._celsius(word)
            self._remote_until_s = self._world.time_s + self.remote_lasts_s
            self._world.schedule(self._remote_until_s, self._follow)
        elif register == 199:
            self.calibration_ruined |= word > 2
            self.heat.running, self.configuring = word == 0, word == 2
        elif register not in (273, 276):
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        elif word > 1:
            raise ModbusRefusal(ILLEGAL_VALUE)
        elif register == 273:
            self.manual = bool(word)
        else:
            self.on_remote = bool(word)

    @property
    def _lapsed(self) -> bool:
        return self._world.time_s >= self._remote_until_s

    def _follow(self) -> None:
        remote = self.on_remote and not self._lapsed
        self.heat.setpoint_c = self._remote_c if remote else self.local_c

    def _word(self, table: dict[int, int], address: int) -> int:
        """From 0x8000 on it has a copy of each register as a float."""
        if address < 0x8000:
            return table.get(address, _UNCONFIGURED)
        register, half = divmod(address - 0x8000, 2)
        scaled = register in (1, 2, 5, 24, self._remote_register)
        value = as_signed(table.get(register, _UNCONFIGURED)) / 10 ** (self.decimals * scaled)
        return int(struct.unpack(">2H", struct.pack(">f", value))[half])

    def _shown(self, temperature_c: float) -> int:
        gain, zero = _UNITS[self.unit]
        return as_word((temperature_c * gain + zero) * 10**self.decimals)

    def _celsius(self, word: int) -> float:
        gain, zero = _UNITS[self.unit]
        value_c: float = (as_signed(word) / 10**self.decimals - zero) / gain
        if not _SETPOINT_RANGE_C[0] <= value_c <= _SETPOINT_RANGE_C[1]:
            raise ModbusRefusal(ILLEGAL_VALUE)
        return value_c
