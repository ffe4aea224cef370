"""One Modbus line on pymodbus. Its instruments take turns."""

import asyncio
import logging
import math
import struct
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU, bit_message, register_message

from drivers.errors import InstrumentError, NoReplyError, RefusedError
from drivers.links.address import ModbusLine, SerialPort

Pace = Callable[[float], Awaitable[None]]

_REFUSALS = {
    1: "it has no such function",
    2: "it has no such register",
    3: "it does not accept the value",
    4: "it has an internal fault",
    6: "it is busy",
}
_GATEWAY_CODES = (10, 11)
_QUIET_SLICES = 10
_MOST_QUIET_TIMES = 5
# A leftover is already on its way, so only the true reply behind it has to be waited for.
_QUIET_AFTER_LEFTOVER_S = 0.2
_SMALLEST_FLOAT = 1e-20
# asyncio would set aside 256 kB for each reply, which takes longer than receiving it.
_RECEIVE_BYTES = 4096


class ModbusLink:
    """Connects when needed. After a time-out no reply can be taken for another's.

    `pace` waits out the gap that the wire or an instrument needs between requests.
    """

    def __init__(self, line: ModbusLine, timeout_s: float, pace: Pace = asyncio.sleep) -> None:
        self.line = line
        self.timeout_s = timeout_s
        self.quiet_s = timeout_s
        """The silence after which an RTU unit is taken to owe no more replies."""
        self.may_have_leftover = False
        """A program that has ended may still be owed a reply, which a gateway would give to us."""
        self.connections = 0
        """How often it has been opened. Another device may answer after each time."""
        self.trace: Callable[[str, bytes], None] | None = None
        """Is given ">" and each frame sent, and "<" and all bytes received, garbage included."""
        self._pace = pace
        self._turn = asyncio.Lock()
        self._client: ModbusBaseClient | None = None
        self._asking = False
        self._heard = False
        self._idle_since_s = -math.inf
        self._may_answer_late: set[int] = set()
        serial = isinstance(line.place, SerialPort)
        # RTU frames are 3.5 characters of 11 bits apart, and never under 1.75 ms.
        self._frame_gap_s = max(38.5 / line.baud, 0.00175) if serial else 0.0
        # It logs every time-out; our callers report a fault once, with its end.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

    async def exchange(self, request: ModbusPDU, gap_s: float = 0.0) -> ModbusPDU:
        unit = request.dev_id
        async with self._turn:
            late = unit in self._may_answer_late
            if late or (self.may_have_leftover and self.line.framing == "rtu"):
                # An RTU reply does not name its request, so the first one heard after a time-out
                # may be the old one. Drop it and whatever follows. Our requests are idempotent.
                await self._send(request, gap_s)
                self.may_have_leftover = False
                await self._until_quiet(
                    self.quiet_s if late else min(self.quiet_s, _QUIET_AFTER_LEFTOVER_S)
                )
                self._may_answer_late.discard(unit)
            reply = await self._send(request, gap_s)
        if reply.isError():
            code = reply.exception_code
            if code in _GATEWAY_CODES:
                raise NoReplyError(f"the gateway at {self.line.place} cannot reach unit {unit}")
            why = _REFUSALS.get(code, "see its manual")
            raise RefusedError(f"unit {unit} refused with Modbus exception {code}: {why}", code)
        return reply

    def cut_short(self) -> Callable[[], None]:
        """For rehearsals: what makes the request that is under way time out at once."""
        return partial(_time_out, self._client.ctx.response_future if self._client else None)

    async def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _send(self, request: ModbusPDU, gap_s: float) -> ModbusPDU:
        unit = request.dev_id
        wait_s = self._idle_since_s + max(gap_s, self._frame_gap_s) - time.monotonic()
        if wait_s > 0:
            await self._pace(wait_s)
        client = self._client
        if client is None or not client.connected:
            with _cancellation_kept():
                client = await self._connect()
        # Not the client's `execute`, whose own lock, retries and wait_for double the cost.
        loop, manager = asyncio.get_running_loop(), client.ctx
        request.transaction_id, manager.recv_buffer = manager.getNextTID(), b""
        reply: asyncio.Future[ModbusPDU] = loop.create_future()
        manager.response_future, self._asking = reply, True
        timer = loop.call_later(self.timeout_s, _time_out, reply)
        try:
            manager.pdu_send(request)
            return await reply
        except (ModbusException, OSError):
            what = f"gave no reply in {self.timeout_s:g} s" if client.connected else "hung up"
            await self._give_up_on(unit)
            if self.line.framing == "rtu":
                # A reply that is only just late would collide with the next request on the bus.
                await asyncio.sleep(self.quiet_s / 4)
            raise NoReplyError(f"unit {unit} at {self.line.place} {what}") from None
        except asyncio.CancelledError:
            await self._give_up_on(unit)
            raise
        finally:
            timer.cancel()
            self._asking = False
            self._idle_since_s = time.monotonic()

    async def _give_up_on(self, unit: int) -> None:
        if self.line.framing == "rtu":
            self._may_answer_late.add(unit)
        await self.close()

    async def _until_quiet(self, quiet_s: float) -> None:
        """Listens while pymodbus drops what nobody asked for. The wait is real in rehearsals too.

        It is cut into slices, so that a stalled event loop cannot pass for a quiet line.
        """
        quiet_slices = 0
        for _ in range(_MOST_QUIET_TIMES * _QUIET_SLICES):
            self._heard = False
            await asyncio.sleep(quiet_s / _QUIET_SLICES)
            quiet_slices = 0 if self._heard else quiet_slices + 1
            if quiet_slices == _QUIET_SLICES:
                return
        raise InstrumentError(f"{self.line.place} is never quiet; look for a second master on it")

    def _listen_through(self, client: ModbusBaseClient) -> None:
        """pymodbus parses one frame a read, so a late reply would hide the one right behind it."""
        parse_one = client.ctx.callback_data

        def parse_all(data: bytes, addr: object = None) -> int:
            self._heard = True
            used = 0
            try:
                while used < len(data) and (length := parse_one(data[used:])):
                    used += length
            except ModbusException:  # a frame that it cannot decode
                return len(data)
            return used

        client.ctx.callback_data = parse_all  # type: ignore[method-assign]

    def _trace_through(self, client: ModbusBaseClient) -> None:
        """pymodbus's own hook sees its whole buffer, so it would repeat half of a split reply."""
        send, receive = client.ctx.low_level_send, client.ctx.datagram_received

        def traced_send(data: bytes, addr: Any = None) -> None:
            if self.trace is not None:
                self.trace(">", data)
            send(data, addr)

        def traced_receive(data: bytes, addr: Any) -> None:
            if self.trace is not None:
                self.trace("<", data)
            receive(data, addr)

        client.ctx.low_level_send = traced_send
        client.ctx.datagram_received = traced_receive  # type: ignore[method-assign]

    def _on_connection(self, connected: bool) -> None:
        """Left alone, pymodbus sits out the time-out for a peer that has hung up."""
        if self._asking and not connected and self._client is not None:
            reply = self._client.ctx.response_future
            if not reply.done():
                reply.set_exception(ConnectionResetError())

    async def _connect(self) -> ModbusBaseClient:
        await self.close()
        place = self.line.place
        # reconnect_delay=0: we reconnect.
        if isinstance(place, SerialPort):
            self._client = AsyncModbusSerialClient(
                place.path,
                baudrate=self.line.baud,
                parity=self.line.parity,
                stopbits=self.line.stop_bits,
                timeout=self.timeout_s,
                reconnect_delay=0,
                trace_connect=self._on_connection,
            )
            advice = "check that the port exists, is free and may be used by this account"
        else:
            self._client = AsyncModbusTcpClient(
                place.host,
                port=place.port,
                framer=FramerType.RTU if self.line.framing == "rtu" else FramerType.SOCKET,
                timeout=self.timeout_s,
                reconnect_delay=0,
                trace_connect=self._on_connection,
            )
            advice = "check the address, the cable and that the instrument is on"
        self._listen_through(self._client)
        self._trace_through(self._client)
        try:
            if await self._client.connect():
                self.connections += 1
                if hasattr(transport := self._client.ctx.transport, "max_size"):
                    transport.max_size = _RECEIVE_BYTES
                return self._client
        except Exception as error:  # termios.error, for one, is not an OSError
            advice = f"{error}; check the line settings"
        raise NoReplyError(f"cannot open {place}: {advice}")


def _time_out(reply: asyncio.Future[ModbusPDU] | None) -> None:
    if reply is not None and not reply.done():
        reply.set_exception(TimeoutError())


@contextmanager
def _cancellation_kept() -> Iterator[None]:
    """pymodbus uses wait_for, which in Python 3.11 swallows a cancel that meets the result."""
    task = asyncio.current_task()
    assert task is not None
    cancels = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > cancels:
            raise asyncio.CancelledError


class _Raw(ModbusPDU):
    def __init__(self, function: int, data: bytes) -> None:
        super().__init__()
        self.function_code, self._data = function, data  # type: ignore[misc]

    def encode(self) -> bytes:
        return self._data


class ModbusUnit:
    """One instrument on a line. pymodbus lets short and wrong replies through; this does not."""

    def __init__(self, link: ModbusLink, unit: int) -> None:
        self._link = link
        self._unit = unit
        self.gap_s = 0.0
        """The quiet time that this instrument needs before each request."""

    @property
    def on_ethernet(self) -> bool:
        return self._link.line.framing == "tcp"

    async def read_coils(self, address: int, count: int) -> list[bool]:
        request = bit_message.ReadCoilsRequest(address=address, count=count)
        return self._bits(await self._ask(request), count)

    async def read_inputs(self, address: int, count: int) -> list[bool]:
        request = bit_message.ReadDiscreteInputsRequest(address=address, count=count)
        return self._bits(await self._ask(request), count)

    async def read_holding(self, address: int, count: int) -> list[int]:
        request = register_message.ReadHoldingRegistersRequest(address=address, count=count)
        return self._registers(await self._ask(request), count)

    async def read_input_registers(self, address: int, count: int) -> list[int]:
        request = register_message.ReadInputRegistersRequest(address=address, count=count)
        return self._registers(await self._ask(request), count)

    async def write_coil(self, address: int, on: bool) -> None:
        reply = await self._ask(bit_message.WriteSingleCoilRequest(address=address, bits=[on]))
        self._check_echo((address, [on]), (reply.address, reply.bits[:1]))

    async def write_coil_word(self, address: int, word: int) -> None:
        """Function 5 with any value, which some relay boards take for a time."""
        await self._ask(_Raw(5, struct.pack(">HH", address, word)))

    async def send_unanswered_read(self, address: int) -> None:
        """Reads no registers, which feeds some watchdogs. They do not reply."""
        with suppress(InstrumentError):
            await self._ask(_Raw(3, struct.pack(">HH", address, 0)))

    async def write_register(self, address: int, value: int) -> None:
        request = register_message.WriteSingleRegisterRequest(address=address, registers=[value])
        reply = await self._ask(request)
        self._check_echo((address, [value]), (reply.address, reply.registers))

    async def write_registers(self, address: int, values: list[int]) -> None:
        request = register_message.WriteMultipleRegistersRequest(address=address, registers=values)
        reply = await self._ask(request)
        self._check_echo((address, len(values)), (reply.address, reply.count))

    def _ask(self, request: ModbusPDU) -> Awaitable[ModbusPDU]:
        request.dev_id = self._unit
        return self._link.exchange(request, self.gap_s)

    @staticmethod
    def _check_echo(sent: tuple[int, object], echoed: tuple[int, object]) -> None:
        if echoed != sent:
            raise InstrumentError(f"the write {sent} was echoed as {echoed}")

    @staticmethod
    def _bits(reply: ModbusPDU, count: int) -> list[bool]:
        if not count <= len(reply.bits) < count + 8:
            raise InstrumentError(f"asked for {count} bits and got {len(reply.bits)}")
        return list(reply.bits[:count])

    @staticmethod
    def _registers(reply: ModbusPDU, count: int) -> list[int]:
        if len(reply.registers) != count:
            raise InstrumentError(f"asked for {count} registers and got {len(reply.registers)}")
        return list(reply.registers)


def float_from_words(words: Sequence[int], *, low_first: bool) -> float:
    """NaN for a tiny value: that is a round number in the other word order, not a zero."""
    high, low = reversed(words) if low_first else words
    value = float(struct.unpack(">f", struct.pack(">HH", high, low))[0])
    return math.nan if 0 < abs(value) < _SMALLEST_FLOAT else value


def words_from_float(value: float, *, low_first: bool) -> list[int]:
    high, low = struct.unpack(">HH", struct.pack(">f", value))
    return [low, high] if low_first else [high, low]
