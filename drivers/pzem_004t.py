"""Peacefair PZEM-004T v3 and PZEM-016 power meters, whose one channel is 1."""

from drivers.errors import Cause, NoReplyError
from drivers.modbus import ModbusInstrument, ModbusSettings
from drivers.roles import PowerMeter, Readings, plausible

_LARGEST_POWER_W = 26_000.0  # 100 A at 260 V


class Pzem004t(ModbusInstrument, PowerMeter):
    signature = "PZEM"

    @classmethod
    def channel_problem(cls, channel: int, settings: ModbusSettings) -> str | None:
        return None if channel == 1 else "its one channel is 1"

    async def read(self) -> Readings:
        try:
            words = await self._link.read_input_registers(0, 10)
        except NoReplyError as error:
            if error.cause not in (Cause.SILENT, Cause.ECHO):
                raise
            # Silence is not 0 W: a pulled cable would then kill the lamp.
            hint = "a PZEM is silent without mains, so feed its voltage input from before the relay"
            raise NoReplyError(f"{error}; {hint}", cause=error.cause) from None
        low, high = words[3:5]
        return {1: plausible((high << 16 | low) / 10, 0.0, _LARGEST_POWER_W)}
