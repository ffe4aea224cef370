"""Omega CN7500 (Delta DTB) temperature controller. Select RTU framing at its panel."""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

from drivers.errors import InstrumentError, RefusedError
from drivers.links.modbus import ModbusUnit
from drivers.modbus import ModbusInstrument, ModbusSettings, signed
from drivers.roles import (
    RUNNING,
    SETPOINT,
    TEMPERATURE,
    Bad,
    Heater,
    Quantity,
    Reading,
    Readings,
    from_celsius,
    to_celsius,
)

_PROCESS_VALUE = 0x1000
_SETPOINT = 0x1001
_CONTROL_METHOD = 0x1005
_BUS_WRITES_BIT = 0x0810
_CELSIUS_BIT = 0x0811
_RUN_BIT = 0x0814
_METHODS_THAT_IGNORE_THE_SETPOINT = {2: "manual", 3: "program"}
# Faults arrive in place of the process value, as 0x8002 to 0x8007.
_NO_SENSOR = 0x8003
_STEADY_TENTHS, _MOST_READS = 30, 10


class _Shown(NamedTuple):
    """The last read. Asking for the unit at each one would be a third of the bus's traffic."""

    process_value: int
    setpoint: int
    fahrenheit: bool
    reads: int
    """Since the unit was asked for."""

    def vouches_for(self, process_value: int, setpoint: int) -> bool:
        """The unit can be changed at the panel, but that moves a positive value by 32 or more."""
        steady = abs(process_value - self.process_value) < _STEADY_TENTHS
        positive = process_value < 0x8000
        return steady and positive and setpoint == self.setpoint and self.reads < _MOST_READS


class OmegaCn7500(ModbusInstrument, Heater):
    signature = "Omega CN7500"

    def __init__(
        self, link: ModbusUnit, settings: ModbusSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._bits_are_coils = False
        self._last: _Shown | None = None
        self._obeys = False
        """Whether it was following its setpoint when last asked."""
        self._sure_register = _PROCESS_VALUE

    async def read(self) -> Readings:
        last, self._last = self._last, None
        process_value, setpoint = await self._link.read_holding(_PROCESS_VALUE, 2)
        if last and last.vouches_for(process_value, setpoint):
            fahrenheit, reads = last.fahrenheit, last.reads + 1
        else:
            fahrenheit, reads = not await self._bit(_CELSIUS_BIT), 1
        running = await self._bit(_RUN_BIT)
        if running and (reads == 1 or not self._obeys):
            self._obeys = not await self._other_mode()
        self._obeys &= running
        self._last = _Shown(process_value, setpoint, fahrenheit, reads)
        return {
            TEMPERATURE: _temperature_c(process_value, fahrenheit),
            SETPOINT: _temperature_c(setpoint, fahrenheit),
            RUNNING: Bad.IMPLAUSIBLE if running and not self._obeys else float(running),
        }

    async def set_temperature(self, setpoint_c: float) -> None:
        fahrenheit = not await self._bit(_CELSIUS_BIT)
        tenths = round(10 * from_celsius(setpoint_c, fahrenheit=fahrenheit))
        await self._permit_writes()
        await self._link.write_register(_SETPOINT, tenths & 0xFFFF)

    async def set_running(self, running: bool) -> None:
        if running:
            await self._require_closed_loop()
        else:
            # The stop goes out first, so that no other exchange can fail and hold it back.
            with contextlib.suppress(RefusedError):
                await self._link.write_coil(_RUN_BIT, False)
                if not await self._bit(_RUN_BIT):
                    return
        await self._permit_writes()
        await self._link.write_coil(_RUN_BIT, running)

    async def _bit(self, address: int) -> bool:
        """The manual reads bits with function 2; real units are also seen to take function 1."""
        if not self._bits_are_coils:
            try:
                return (await self._link.read_inputs(address, 1))[0]
            except RefusedError as error:
                if not error.unsupported:
                    raise
        bit = (await self._link.read_coils(address, 1))[0]
        self._bits_are_coils = True
        return bit

    async def _permit_writes(self) -> None:
        try:
            if not await self._bit(_BUS_WRITES_BIT):
                await self._link.write_coil(_BUS_WRITES_BIT, True)
        except RefusedError:
            pass  # one source only for this bit; the write that follows will tell

    async def _other_mode(self) -> str | None:
        method = await self._optional_word(_CONTROL_METHOD)
        return _METHODS_THAT_IGNORE_THE_SETPOINT.get(method or 0)

    async def _require_closed_loop(self) -> None:
        if name := await self._other_mode():
            raise InstrumentError(
                f"it is in {name} mode and would ignore the setpoint; select PID at its panel"
            )


def _temperature_c(word: int, fahrenheit: bool) -> Reading:
    if 0x8000 <= word <= 0x800F:
        return Bad.OPEN if word == _NO_SENSOR else Bad.SENSOR_FAULT
    return to_celsius(signed(word) / 10, fahrenheit=fahrenheit)
