"""Eastron SDM120 (channel 1) and SDM630 (channels 1 to 3, one for each phase) power meters."""

from collections.abc import Mapping
from typing import Literal

from drivers.links.modbus import ModbusUnit, float_from_words
from drivers.modbus import Gap, ModbusInstrument, ModbusSettings
from drivers.roles import PowerMeter, Quantity, Readings, plausible

_FIRST_WATTS = 0x0C
_LARGEST_POWER_W = 100_000.0


class EastronSettings(ModbusSettings):
    word_order: Literal["low-first", "high-first"] = "high-first"
    gap_s: Gap = 0.06


class EastronSdm(ModbusInstrument, PowerMeter):
    settings_type = EastronSettings
    signature = "Eastron SDM"

    def __init__(
        self, link: ModbusUnit, settings: EastronSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._low_first = settings.word_order == "low-first"

    @classmethod
    def channel_problem(cls, channel: int, settings: EastronSettings) -> str | None:
        return None if 1 <= channel <= 3 else "its channels are the phases 1 to 3"

    async def read(self) -> Readings:
        phases = self.channels or (1,)
        words = await self._link.read_input_registers(_FIRST_WATTS, 2 * max(phases))
        readings: Readings = {}
        for phase in phases:
            power_w = float_from_words(words[2 * phase - 2 : 2 * phase], low_first=self._low_first)
            # A meter wired back to front reads a lamp as exporting.
            readings[phase] = plausible(abs(power_w), 0.0, _LARGEST_POWER_W)
        return readings
