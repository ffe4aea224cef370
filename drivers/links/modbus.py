"""What a driver sees of Modbus: one unit on a line, and numbers in its registers."""

import math
import struct
from collections.abc import Awaitable, Sequence

from drivers.links.modbus_line import ModbusLink

__all__ = ["ModbusLink", "ModbusUnit", "float_from_words", "words_from_float"]

_HEAD = struct.Struct(">BHH")
_SMALLEST_FLOAT = 1e-20


class ModbusUnit:
    """One instrument on a line. A request may be repeated, unless it is made with `once`."""

    def __init__(self, link: ModbusLink, unit: int) -> None:
        self._link = link
        self._unit = unit
        self.gap_s = 0.0
        """The quiet time that this instrument needs before each request."""

    @property
    def on_ethernet(self) -> bool:
        return self._link.line.framing == "tcp"

    async def read_coils(self, address: int, count: int) -> list[bool]:
        return _bits(await self._ask(1, address, count), count)

    async def read_inputs(self, address: int, count: int) -> list[bool]:
        return _bits(await self._ask(2, address, count), count)

    async def read_holding(self, address: int, count: int, *, once: bool = False) -> list[int]:
        return _words(await self._ask(3, address, count, once=once), count)

    async def read_input_registers(self, address: int, count: int) -> list[int]:
        return _words(await self._ask(4, address, count), count)

    async def write_coil(self, address: int, on: bool) -> None:
        await self._ask(5, address, 0xFF00 if on else 0)

    async def write_coil_word(self, address: int, word: int) -> None:
        """Function 5 with any value, which some relay boards take for a time."""
        await self._ask(5, address, word)

    async def write_register(self, address: int, value: int, *, once: bool = False) -> None:
        await self._ask(6, address, value, once=once)

    async def write_registers(self, address: int, values: list[int]) -> None:
        data = struct.pack(f">B{len(values)}H", 2 * len(values), *values)
        await self._ask(16, address, len(values), data)

    async def send_unanswered_read(self, address: int) -> None:
        """Reads no registers, which feeds some watchdogs. They do not reply."""
        await self._link.send_unanswered(self._unit, _HEAD.pack(3, address, 0), self.gap_s)

    async def pause(self, duration_s: float) -> None:
        """Gives it time to act. The bus is free meanwhile."""
        await self._link.pace(duration_s)

    def _ask(
        self, function: int, address: int, word: int, data: bytes = b"", *, once: bool = False
    ) -> Awaitable[bytes]:
        request = _HEAD.pack(function, address, word) + data
        return self._link.exchange(self._unit, request, self.gap_s, once=once)


def _bits(reply: bytes, count: int) -> list[bool]:
    number = int.from_bytes(reply[2:], "little")
    return [bool(number >> position & 1) for position in range(count)]


def _words(reply: bytes, count: int) -> list[int]:
    return list(struct.unpack_from(f">{count}H", reply, 2))


def float_from_words(words: Sequence[int], *, low_first: bool) -> float:
    """NaN for a tiny value: that is a round number in the other word order, not a zero."""
    high, low = reversed(words) if low_first else words
    value = float(struct.unpack(">f", struct.pack(">HH", high, low))[0])
    return math.nan if 0 < abs(value) < _SMALLEST_FLOAT else value


def words_from_float(value: float, *, low_first: bool) -> list[int]:
    high, low = struct.unpack(">HH", struct.pack(">f", value))
    return [low, high] if low_first else [high, low]
