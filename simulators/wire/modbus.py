"""The instrument's side of Modbus TCP and RTU.

Written here, not on pymodbus's server, which refuses the quirks that real instruments have.
"""

import math
import struct
import time
from collections.abc import Callable, Mapping
from typing import Any

from simulators.wire.outputs import Fallible

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class ModbusRefusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class ModbusDevice(Fallible):
    """Subclasses override the functions that their instrument has."""

    most_registers = 125
    serial_number: str | None = None
    _identity: Mapping[str, Any] | None = None

    def keep_identity(self, identity: Mapping[str, Any]) -> None:
        """Gives it a serial number, at the registers that the rig file names."""
        self._identity = identity
        self.serial_number = str(4711 if identity["equals"] is None else identity["equals"])

    def _identity_bytes(self, function: int, address: int, count: int) -> bytes | None:
        at = self._identity
        if at is None or (at["function"], at["address"], at["count"]) != (function, address, count):
            return None
        return (int(self.serial_number or 0) % (1 << 16 * count)).to_bytes(2 * count)

    def read_bits(self, function: int, address: int, count: int) -> bytes:
        raise ModbusRefusal(ILLEGAL_FUNCTION)

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        raise ModbusRefusal(ILLEGAL_FUNCTION)

    def write_bit(self, address: int, value: int) -> None:
        raise ModbusRefusal(ILLEGAL_FUNCTION)

    def write_registers(self, address: int, words: list[int]) -> None:
        raise ModbusRefusal(ILLEGAL_FUNCTION)

    def answer(self, request: bytes) -> bytes:
        """Empty for no reply."""
        try:
            return self._answer(request)
        except ModbusRefusal as refusal:
            return bytes([request[0] | 0x80, refusal.code])

    def _answer(self, request: bytes) -> bytes:
        function = request[0]
        if function not in (1, 2, 3, 4, 5, 6, 16):
            raise ModbusRefusal(ILLEGAL_FUNCTION)
        if len(request) < 5:
            raise ModbusRefusal(ILLEGAL_VALUE)
        address, value = struct.unpack_from(">HH", request, 1)
        if identity := self._identity_bytes(function, address, value):
            return bytes([function, len(identity)]) + identity
        if function <= 4:
            if not 1 <= value <= (2000 if function <= 2 else self.most_registers):
                raise ModbusRefusal(ILLEGAL_VALUE)
            if function <= 2:
                data = self.read_bits(function, address, value)
            else:
                data = struct.pack(f">{value}H", *self.read_registers(function, address, value))
            return bytes([function, len(data)]) + data
        if self.deaf:
            return request[:5]
        if function == 5:
            self.write_bit(address, value)
        elif function == 6:
            self.write_registers(address, [value])
        elif 1 <= value <= 123 and len(request) == 6 + 2 * value:
            self.write_registers(address, list(struct.unpack_from(f">{value}H", request, 6)))
        else:
            raise ModbusRefusal(ILLEGAL_VALUE)
        return request[:5]


def pack_bits(bits: list[bool]) -> bytes:
    number = sum(1 << position for position, bit in enumerate(bits) if bit)
    return number.to_bytes((len(bits) + 7) // 8, "little")


def as_word(number: float) -> int:
    """A signed register, which stops at its ends."""
    return round(min(max(number, -0x8000), 0x7FFF)) % 0x10000


def as_signed(word: int) -> int:
    return int.from_bytes(word.to_bytes(2), signed=True)


def look_up(table: Mapping[int, int], address: int, count: int) -> list[int]:
    try:
        return [table[each] for each in range(address, address + count)]
    except KeyError:
        raise ModbusRefusal(ILLEGAL_ADDRESS) from None


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


def _request_length(received: bytearray) -> int:
    """Noise must not pass for the head of a long write, or the bus would wait for the rest."""
    function, count, byte_count = received[1], int.from_bytes(received[4:6]), received[6]
    is_block_write = byte_count == {15: (count + 7) // 8, 16: 2 * count}.get(function)
    return 9 + byte_count if is_block_write else 8


class RtuBus:
    """Units that share a line. A bad CRC, or an absent unit, gets no reply."""

    on_serial_line = True

    def __init__(
        self, units: Mapping[int, ModbusDevice], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.units = units
        self.deaf_after_s = 0.0
        """A unit misses a request that comes this soon after another unit's reply."""
        self._clock = clock
        self._last_unit: int | None = None
        self._deaf_until_s = -math.inf

    def take_request(self, received: bytearray) -> bytes | None:
        while len(received) >= 8:
            length = _request_length(received)
            if len(received) < length:
                return None
            frame = bytes(received[:length])
            if with_crc(frame[:-2]) == frame:
                del received[:length]
                return frame
            del received[0]  # sockets do not keep the silence that would mark the next frame
        return None

    def reply_to(self, request: bytes) -> bytes:
        unit = request[0]
        if self.deaf_after_s and unit != self._last_unit and self._clock() < self._deaf_until_s:
            return b""
        device = self.units.get(unit)
        answer = device.answer(request[1:-2]) if device else b""
        if answer and self.deaf_after_s:
            self._last_unit, self._deaf_until_s = unit, self._clock() + self.deaf_after_s
        return answer and with_crc(request[:1] + answer)


class TcpGateway:
    on_serial_line = False

    def __init__(self, units: Mapping[int, ModbusDevice]) -> None:
        self.units = units

    def take_request(self, received: bytearray) -> bytes | None:
        length = 6 + int.from_bytes(received[4:6])
        if len(received) < max(length, 8):
            return None
        frame = bytes(received[: max(length, 8)])
        del received[: len(frame)]
        return frame

    def reply_to(self, request: bytes) -> bytes:
        device = self.units.get(request[6])
        if device is None or not (answer := device.answer(request[7:])):
            return b""
        body = request[6:7] + answer
        return request[:4] + len(body).to_bytes(2) + body
