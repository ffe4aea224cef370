"""Waveshare Modbus RTU relay boards, protocol V2 or later. Inputs are channels 101 and up."""

import math
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Literal

from drivers.errors import InstrumentError, RefusedError
from drivers.links.modbus import ModbusUnit
from drivers.modbus import ModbusInstrument, ModbusSettings
from drivers.roles import Bad, Quantity, Readings, Switch
from drivers.watchdog import ARMED, WATCHDOG, Watchdog

_FIRST_INPUT = 101
_FLASH_ON = 0x0200  # 0x0400 is its opposite, which ends with the relay closed
_FLASH_STEPS_PER_S = 10
_LONGEST_FLASH_S = 3276.7


class WaveshareSettings(ModbusSettings):
    relays: Literal[4, 8, 16, 32] = 8
    reversed_read_back: bool | None = None
    """By default true for 32 relays, as captured from a real board. 16 are read in eights."""
    inverted_inputs: bool = False
    """A closed contact reads 0."""


class _Flashes(Watchdog):
    """A relay is closed only by a flash, which the board ends by itself unless it is renewed."""

    per_output = True

    def __init__(
        self, timeout_s: float, link: ModbusUnit, read_relays: Callable[[], Awaitable[Readings]]
    ) -> None:
        super().__init__(timeout_s)
        self._link, self._read_relays = link, read_relays
        self._ordered_on: set[int] = set()

    async def arm(self) -> None:
        """Each flash carries its own time."""

    async def feed(self, channels: Collection[int]) -> None:
        if due := sorted(self._ordered_on.intersection(channels)):
            # Read afresh: a flash may have run out since the scan, and a new one would hide that.
            closed = await self._read_relays()
            for channel in filter(closed.get, due):
                await self.switch(channel, on=True)

    async def switch(self, channel: int, *, on: bool) -> None:
        # Noted first, since an order whose reply is lost may have been obeyed.
        if on:
            self._ordered_on.add(channel)
            steps = round(self.timeout_s * _FLASH_STEPS_PER_S)
            await self._link.write_coil_word(_FLASH_ON + channel - 1, steps)
        else:
            self._ordered_on.discard(channel)
            await self._link.write_coil(channel - 1, False)


class WaveshareRelay(ModbusInstrument, Switch):
    settings_type = WaveshareSettings
    signature = "Waveshare relay board"
    quantities = frozenset({Quantity.SWITCH, Quantity.INPUT})

    def __init__(
        self, link: ModbusUnit, settings: WaveshareSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._inverted_inputs = settings.inverted_inputs
        self._relays = settings.relays
        reversed_bytes = settings.reversed_read_back
        self._reversed = settings.relays == 32 if reversed_bytes is None else reversed_bytes
        self._order_unknown = settings.relays == 16 and reversed_bytes is None
        self._flashes: _Flashes | None = None

    @classmethod
    def channel_problem(cls, channel: int, settings: WaveshareSettings) -> str | None:
        if 1 <= channel <= settings.relays or 0 <= channel - _FIRST_INPUT < settings.relays:
            return None
        if channel >= _FIRST_INPUT:
            return f"its inputs, if it has any, are 101 to {100 + settings.relays}"
        return f"its relays are 1 to {settings.relays}; for a larger board set relays = 16 or 32"

    @classmethod
    def wiring_problem(
        cls, channels: Mapping[int, Quantity], settings: WaveshareSettings
    ) -> str | None:
        for channel, use in channels.items():
            if use is Quantity.INPUT and channel < _FIRST_INPUT:
                return f"channel {channel} is a relay; for input {channel} write {100 + channel}"
            if use is Quantity.SWITCH and channel >= _FIRST_INPUT:
                return f"channel {channel} is an input; its relays are 1 to {settings.relays}"
        return None

    @classmethod
    def watchdog_problem(
        cls, timeout_s: float, channels: Mapping[int, Quantity], settings: WaveshareSettings
    ) -> str | None:
        if channels and Quantity.SWITCH not in channels.values():
            return "none of its relays is wired; remove the key"
        if not 1 / _FLASH_STEPS_PER_S <= timeout_s <= _LONGEST_FLASH_S:
            return f"its relays can be timed for 0.1 to {_LONGEST_FLASH_S} s; choose such a time"
        steps = timeout_s * _FLASH_STEPS_PER_S
        if not math.isclose(steps, round(steps)):
            return "its relays are timed in steps of 0.1 s; choose a whole number of them"
        return None

    def use_watchdog(self, timeout_s: float) -> Watchdog:
        self._flashes = _Flashes(timeout_s, self._link, self._read_relays)
        return self._flashes

    async def read(self) -> Readings:
        readings = await self._read_relays() | await self._inputs()
        if self._flashes:
            readings[WATCHDOG] = ARMED
        return readings

    async def _read_relays(self) -> Readings:
        wired = [channel for channel in self.channels if channel < _FIRST_INPUT]
        if self._order_unknown:  # a single byte cannot come in reverse order
            bits = await self._link.read_coils(0, 8)
            if max(wired, default=0) > 8:
                bits += await self._link.read_coils(8, 8)
        else:
            bits = await self._link.read_coils(0, self._relays)
        if self._reversed:
            starts = reversed(range(0, self._relays, 8))
            bits = [bit for start in starts for bit in bits[start : start + 8]]
        return {channel: float(bits[channel - 1]) for channel in wired}

    async def _inputs(self) -> Readings:
        """Eight at a time, since a single byte cannot come in reverse order."""
        wired = [channel - _FIRST_INPUT for channel in self.channels if channel >= _FIRST_INPUT]
        readings: Readings = {}
        for group in sorted({index // 8 for index in wired}):
            try:
                bits = await self._link.read_inputs(8 * group, min(self._relays, 8))
            except RefusedError:  # it has no inputs, but its relays must still be read back
                bits = []
            for index in (index for index in wired if index // 8 == group):
                closed = float(bits[index % 8] != self._inverted_inputs) if bits else None
                readings[_FIRST_INPUT + index] = Bad.SENSOR_FAULT if closed is None else closed
        return readings

    async def switch(self, channel: int, *, on: bool) -> None:
        # Higher addresses mean all relays at once, or a timed flash.
        if not 1 <= channel <= self._relays:
            raise InstrumentError(f"it has no relay {channel}")
        if self._flashes:
            await self._flashes.switch(channel, on=on)
        else:
            await self._link.write_coil(channel - 1, on)
