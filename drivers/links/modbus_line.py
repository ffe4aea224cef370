"""One Modbus line. Its instruments take turns."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from drivers.errors import Cause, InstrumentError, NoReplyError, RefusedError
from drivers.links import modbus_frames as frames
from drivers.links.address import ModbusLine, SerialPort
from drivers.links.modbus_port import Port, open_port

Pace = Callable[[float], Awaitable[None]]

_REFUSALS = {
    1: "it has no such function",
    2: "it has no such register",
    3: "it does not accept the value",
    4: "it has an internal fault",
    6: "it is busy",
}
_BUSY, _GATEWAY_CODES = 6, (10, 11)
_BUSY_PAUSE_S = 0.1
# Some units miss a request that comes soon after another unit's reply.
_TURNAROUND_S = 0.02
_QUIET_SLICES = 10
_MOST_QUIET_TIMES = 5
_LATENESS_MARGIN, _LONGEST_STRETCH = 1.2, 3.0
# A leftover is already on its way, so only the true reply behind it has to be waited for.
_QUIET_AFTER_LEFTOVER_S = 0.2
_IDLE_NOISE = b"\x00\xff"
_MOST_HEARD_BYTES, _BYTES_SHOWN = 2048, 16
_WHOLE_LINE = -1
_COPY_MARGIN = 1.5


class _Missed(Exception):
    """A try has failed with this error, and another may succeed."""

    def __init__(self, error: InstrumentError) -> None:
        self.error = error


class _Answer(NamedTuple):
    request: bytes
    reply: bytes
    delay_s: float


class _Asking:
    """A request that is on the wire."""

    def __init__(self, frame: bytes, ended: asyncio.Future[None]) -> None:
        self.frame, self.ended = frame, ended
        self.heard = b""
        self.found: frames.Found | None = None
        self.doubt: asyncio.TimerHandle | None = None

    def end(self) -> None:
        if not self.ended.done():
            self.ended.set_result(None)


class ModbusLink:
    """Connects when needed. After a time-out no reply can be taken for another's.

    `pace` waits out the gap that the wire or an instrument needs between requests.
    """

    tries = 3
    """One fewer for each exchange running that the unit has failed, so as not to hog the bus."""

    def __init__(self, line: ModbusLine, timeout_s: float, pace: Pace = asyncio.sleep) -> None:
        self.line = line
        self.timeout_s = timeout_s
        self.quiet_s = timeout_s
        """The silence after which a unit is taken to owe no more replies."""
        self.may_have_leftover = False
        """A program that has ended may still be owed a reply, which a gateway would give to us."""
        self.connections = 0
        """How often it has been opened. Another device may answer after each time."""
        self.trace: Callable[[str, bytes], None] | None = None
        """Is given ">" and each frame sent, and "<" and all bytes received, garbage included."""
        self.pace = pace
        self._rtu = line.framing == "rtu"
        self._turn = asyncio.Lock()
        self._port: Port | None = None
        self._asking: _Asking | None = None
        self._transaction = self._misses = self._bytes_unasked = 0
        self._heard = False
        self._echoes: bool | None = None
        self._sent_s = self._idle_since_s = -math.inf
        self._last_unit: int | None = None
        self._failures: dict[int, int] = {}
        self._owed_since_s: dict[int, float] = {}
        """By debtor: when the oldest request that may still be answered went out."""
        self._last_answers: dict[int, _Answer] = {}
        self._may_object: set[int] = set()
        """Debtors that may yet refuse a request to which no reply was expected."""
        self._character_s = 11 / line.baud if isinstance(line.place, SerialPort) else 0.0
        # RTU frames are 3.5 characters apart, and never under 1.75 ms.
        self._frame_gap_s = self._character_s and max(3.5 * self._character_s, 0.00175)

    async def exchange(
        self, unit: int, request: bytes, gap_s: float = 0.0, *, once: bool = False
    ) -> bytes:
        """From PDU to PDU. With `once` there is one try, and a write goes out just once."""
        failures = self._failures.get(unit, 0)
        tries = 1 if once else max(self.tries - failures, 1)
        while True:
            try:
                async with self._turn:
                    if not once or request[0] in frames.READS:
                        await self._settle(unit, request, gap_s)
                    return self._judged(unit, await self._send(unit, request, gap_s))
            except _Missed as missed:
                if not (tries := tries - 1):
                    self._failures[unit] = failures + 1
                    raise missed.error from None
                if isinstance(missed.error, RefusedError):
                    await self.pace(_BUSY_PAUSE_S)

    async def send_unanswered(self, unit: int, request: bytes, gap_s: float = 0.0) -> None:
        """For a request that can get nothing but a refusal or a reply with no data."""
        async with self._turn:
            port = await self._ready(unit, gap_s)
            frame = self._frame(unit, request)
            self._write(port, frame)
            self._may_object.add(self._debtor(unit))
            try:
                await self.pace(len(frame) * self._character_s + _TURNAROUND_S)
                for _ in range(2):  # lets it arrive, where the pace takes no time
                    await asyncio.sleep(0)
            finally:
                self._idle_since_s = asyncio.get_running_loop().time()

    def cut_short(self) -> Callable[[], None]:
        """For rehearsals: what makes the request that is under way time out at once."""
        return partial(_end, self._asking)

    async def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None

    def _debtor(self, unit: int) -> int:
        """An RTU reply names its unit. A gateway may put any new header on an old reply."""
        return unit if self._rtu else _WHOLE_LINE

    async def _settle(self, unit: int, request: bytes, gap_s: float) -> None:
        """The first reply after a time-out may be the old one. Drops it and whatever follows."""
        since_s = self._owed_since_s.get(self._debtor(unit))
        if since_s is None and not self.may_have_leftover:
            return
        await self._send(unit, request, gap_s)
        if since_s is None:
            await self._until_quiet(min(self.quiet_s, _QUIET_AFTER_LEFTOVER_S))
        else:
            # If that was the old reply, the next may take as long again.
            late_s = asyncio.get_running_loop().time() - since_s
            stretch = _LATENESS_MARGIN * late_s / self.timeout_s
            await self._until_quiet(self.quiet_s * min(max(stretch, 1), _LONGEST_STRETCH))
            if stretch > _LONGEST_STRETCH:
                # A unit that is slower still cannot give two replies running in time.
                await self._send(unit, request, gap_s)
        self.may_have_leftover = False
        self._owed_since_s.pop(self._debtor(unit), None)
        self._may_object.discard(self._debtor(unit))

    def _judged(self, unit: int, found: frames.Found) -> bytes:
        self._failures.pop(unit, None)
        if found.echoed is not None:
            self._echoes = found.echoed
        debtor, reply = self._debtor(unit), found.pdu
        suspect = debtor in self._may_object
        self._may_object.discard(debtor)
        error: InstrumentError
        if found.problem:
            error = InstrumentError(found.problem, cause=Cause.NO_FRAME)
        elif reply[0] & 0x80:
            code, why = reply[1], _REFUSALS.get(reply[1], "see its manual")
            error = RefusedError(f"unit {unit} refused with Modbus exception {code}: {why}", code)
        else:
            return reply
        if found.problem or suspect:  # the true reply may still come
            self._owed_since_s.setdefault(debtor, self._idle_since_s)
        busy = isinstance(error, RefusedError) and error.code == _BUSY
        raise _Missed(error) if suspect or busy else error

    async def _send(self, unit: int, request: bytes, gap_s: float) -> frames.Found:
        port, loop = await self._ready(unit, gap_s), asyncio.get_running_loop()
        asking = self._asking = _Asking(self._frame(unit, request), loop.create_future())
        self._sent_s = loop.time()
        timer = loop.call_at(self._sent_s + self.timeout_s, asking.end)
        try:
            if port.is_open:
                self._write(port, asking.frame)
                await asking.ended
        except asyncio.CancelledError:
            await self._give_up_on(unit)
            raise
        finally:
            timer.cancel()
            if asking.doubt is not None:
                asking.doubt.cancel()
            self._asking, self._idle_since_s = None, loop.time()
        if (found := asking.found) is None:
            error = self._unanswered(unit, asking, port)
            if asking.frame in asking.heard and not frames.repeats_itself(request):
                self._echoes = True
            await self._give_up_on(unit)
            if self._rtu:
                # A reply that is only just late would collide with the next request on the bus.
                await asyncio.sleep(self.quiet_s / 4)
            raise _Missed(error)
        self._misses = 0
        if found.pdu[0] & 0x80 and found.pdu[1] in _GATEWAY_CODES:
            self._owed_since_s.setdefault(self._debtor(unit), self._sent_s)
            what = f"the gateway at {self.line.place} cannot reach unit {unit}"
            raise _Missed(NoReplyError(what, cause=Cause.SILENT))
        if self._rtu:
            await self._rule_out_copy(unit, request, found.pdu)
        return found

    async def _rule_out_copy(self, unit: int, request: bytes, reply: bytes) -> None:
        """If this is the last reply over again, the true one is right behind it."""
        last, delay_s = self._last_answers.get(unit), self._idle_since_s - self._sent_s
        if last and last.reply == reply and last.request != request:
            self._bytes_unasked, delay_s = 0, max(delay_s, last.delay_s)
            await self.pace(min(_COPY_MARGIN * delay_s, self.timeout_s))
            if self._bytes_unasked >= len(reply) + 3:  # and not just stray bytes
                self._owed_since_s.setdefault(unit, self._sent_s)
                del self._last_answers[unit]
                what = f"unit {unit} at {self.line.place} answers twice; look for a second one"
                raise _Missed(InstrumentError(what, cause=Cause.NO_FRAME))
        self._last_answers[unit] = _Answer(request, reply, delay_s)

    def _unanswered(self, unit: int, asking: _Asking, port: Port) -> NoReplyError:
        heard = asking.heard
        what, cause = f"gave no reply in {self.timeout_s:g} s", Cause.SILENT
        if not port.is_open:
            what = "hung up"
            if isinstance(self.line.place, SerialPort):
                cause = Cause.NOTHING_LISTENS
            elif not port.has_spoken:  # as a server does whose connections are all taken
                cause = Cause.IN_USE
        elif frames.is_only_echo(heard, asking.frame):
            what, cause = f"{what}: only the echo of the request came back", Cause.ECHO
        elif heard:
            shown = heard.replace(asking.frame, b"", 1)[:_BYTES_SHOWN].hex(" ")
            what, cause = f"sent bytes that make no reply: {shown}", Cause.NO_FRAME
        return NoReplyError(f"unit {unit} at {self.line.place} {what}", cause=cause)

    async def _give_up_on(self, unit: int) -> None:
        self._owed_since_s.setdefault(self._debtor(unit), self._sent_s)
        self._misses += 1
        # A serial server may be slow to take a new connection, so one miss does not end it.
        if not self._rtu or self._misses > 1:
            await self.close()

    async def _until_quiet(self, quiet_s: float) -> None:
        """The wait is real in rehearsals too.

        It is cut into slices, so that a stalled event loop cannot pass for a quiet line.
        """
        quiet_slices = 0
        for _ in range(_MOST_QUIET_TIMES * _QUIET_SLICES):
            self._heard = False
            await asyncio.sleep(quiet_s / _QUIET_SLICES)
            quiet_slices = 0 if self._heard else quiet_slices + 1
            if quiet_slices == _QUIET_SLICES:
                return
        what = f"{self.line.place} is never quiet; look for a second master on it"
        raise InstrumentError(what, cause=Cause.NO_FRAME)

    async def _ready(self, unit: int, gap_s: float) -> Port:
        gap_s = max(gap_s, self._frame_gap_s, 0.0 if unit == self._last_unit else _TURNAROUND_S)
        if gap_s and (wait_s := self._idle_since_s + gap_s - asyncio.get_running_loop().time()) > 0:
            await self.pace(wait_s)
        if self._port is None or not self._port.is_open:
            await self.close()
            port = Port(self._hear, lambda: _end(self._asking))
            try:
                await open_port(port, self.line, self.timeout_s)
            except BaseException:
                port.is_open = False  # or its end would cut a later request short
                raise
            self._port, self._misses = port, 0
            self.connections += 1
        self._last_unit = unit
        return self._port

    def _frame(self, unit: int, request: bytes) -> bytes:
        if self._rtu:
            return frames.rtu_frame(unit, request)
        self._transaction = self._transaction % 0xFFFF + 1
        return frames.tcp_frame(self._transaction, unit, request)

    def _write(self, port: Port, frame: bytes) -> None:
        if self.trace is not None:
            self.trace(">", frame)
        port.transport.write(frame)

    def _hear(self, data: bytes) -> None:
        if self.trace is not None:
            self.trace("<", data)
        if (asking := self._asking) is None or asking.ended.done():
            self._heard = self._heard or bool(data.strip(_IDLE_NOISE))
            self._bytes_unasked += len(data)
            return
        heard = asking.heard = (asking.heard + data)[-_MOST_HEARD_BYTES:]
        if self._rtu:
            found = asking.found = frames.find_rtu(heard, asking.frame, self._echoes)
        else:
            found = asking.found = frames.find_tcp(heard, asking.frame)
        if asking.doubt is not None:
            asking.doubt.cancel()
        if found is not None and found.sure:
            asking.end()
        elif found is not None:
            asking.doubt = asyncio.get_running_loop().call_later(self.quiet_s, asking.end)


def _end(asking: _Asking | None) -> None:
    if asking is not None:
        asking.end()
