"""GPIB through a Prologix or AR488 adapter, whose one connection its instruments share.

The adapter does not say whose bytes it passes on, nor that a read has timed out. So a turn ends
only at the mark of EOI, or else at the adapter's reply to ++ver, which nothing can overtake.
"""

import contextlib
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from drivers.errors import Cause
from drivers.links.visa_ports import LONGEST_REPLY, SLICE_S, Port, PortError, milliseconds

_EOT = b"\x04"
# Without the first, a Prologix writes each change of address to its EEPROM.
_SET_UP = b"++savecfg 0\n++mode 1\n++auto 0\n++eoi 1\n++eot_enable 1\n++eot_char 4\n"
_EOS = {b"\r\n": 0, b"\r": 1, b"\n": 2, b"": 3}
_MESSAGE = re.compile(rb"(.*?)(\r\n|\r|\n|)", re.DOTALL)
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
_READ_S = 0.2
"""A longer wait is made of several reads, between which the other instruments have their turns."""
_LONGEST_TMO_MS = 3000
_LONGEST_TURN_S = 4.0
_GREETING_S, _SERIAL_GREETINGS = 3.0, 3
"""An AR488 restarts when its port is opened, and is deaf for a second or two."""


class _Connection:
    def __init__(self, line: Port, timeout_s: float) -> None:
        self.line, self.users, self.is_open = line, 0, True
        self._settings: dict[str, int] = {}
        self._marked: set[int] = set()
        """The addresses whose replies have ended in EOI."""
        try:
            self._version = self._greet(timeout_s)
        except BaseException:
            self.close()
            raise

    def send(self, data: bytes, timeout_s: float, **settings: int) -> None:
        changes = "".join(
            f"++{name} {value}\n"
            for name, value in settings.items()
            # An adapter that has restarted would talk to the address that it has saved.
            if self._settings.get(name) != value or name == "addr"
        )
        self._settings |= settings
        self.line.send(changes.encode() + data, timeout_s)

    def read(self, gpib: int, most_s: float) -> bytes:
        """As much of a message as comes, with _EOT where it ends."""
        if self.line.waiting():
            self._rest_of_turn(b"")  # nobody asked for it
        read_s = min(most_s, _READ_S)
        self.send(b"++read eoi\n", _LONGEST_TURN_S, addr=gpib, read_tmo_ms=milliseconds(read_s))
        # ++ver is not sent along with the read, since a command may break off a read.
        data = self._gather(b"", read_s + 2 * SLICE_S, lambda data: _EOT in data)
        data = data if data.endswith(_EOT) else self._rest_of_turn(data)
        if data.endswith(_EOT):
            self._marked.add(gpib)
        elif gpib in self._marked and data.endswith(b"\n"):
            raise PortError("its GPIB adapter has lost its settings", Cause.NO_FRAME)
        return data

    def set_up_again(self, timeout_s: float) -> None:
        self._settings.clear()
        self.line.send(_SET_UP, timeout_s)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.line.close()

    def _greet(self, timeout_s: float) -> bytes | None:
        """Its version, which comes twice to tell it from what an earlier program left behind."""
        tries = _SERIAL_GREETINGS if self.line.is_serial else 1
        for _ in range(tries):
            self.line.send(_SET_UP + b"++ver\n++ver\n", timeout_s)
            data = self._gather(b"", _GREETING_S / tries, lambda data: _repeated(data) is not None)
            if version := _repeated(self._gather(data, SLICE_S, lambda _: False)):
                return version
        return None

    def _rest_of_turn(self, data: bytes) -> bytes:
        if (version := self._version) is None:
            return self._gather(data, _READ_S, lambda data: data.endswith(_EOT))
        self.line.send(b"++ver\n", _LONGEST_TURN_S)
        data = self._gather(data, _LONGEST_TURN_S, lambda data: data.endswith(version))
        if not data.endswith(version):
            raise PortError("its GPIB adapter has stopped answering", Cause.SILENT)
        return data.removesuffix(version)

    def _gather(self, data: bytes, quiet_s: float, is_whole: Callable[[bytes], bool]) -> bytes:
        heard_at_s = began_s = time.monotonic()
        while not is_whole(data):
            left_s = heard_at_s + quiet_s - time.monotonic()
            if more := self.line.receive(left_s) if left_s > 0 else self.line.waiting():
                data, heard_at_s = data + more, time.monotonic()
            elif left_s <= 0:
                break
            if len(data) > LONGEST_REPLY or heard_at_s - began_s > 15 * _LONGEST_TURN_S:
                raise PortError("its reply has no end", Cause.NO_FRAME)
        return data


class _Adapter:
    """Turns go in the order of asking, or a silent instrument could keep the others waiting."""

    def __init__(self) -> None:
        self.connection: _Connection | None = None
        self.changed = threading.Condition()
        self._queue: deque[object] = deque()

    @contextlib.contextmanager
    def turn(self, most_s: float) -> Iterator[bool]:
        """Gives whether the turn came in time."""
        ticket = object()
        with self.changed:
            self._queue.append(ticket)
            came = self.changed.wait_for(lambda: self._queue[0] is ticket, most_s)
        try:
            yield came
        finally:
            with self.changed:
                self._queue.remove(ticket)
                self.changed.notify_all()


_ADAPTERS: dict[object, _Adapter] = {}


class PrologixPort(Port):
    def __init__(
        self, place: object, gpib: int, open_line: Callable[[], Port], timeout_s: float
    ) -> None:
        self._adapter = adapter = _ADAPTERS.setdefault(place, _Adapter())
        self._gpib, self._timeout_s, self._mid_line = gpib, timeout_s, False
        with adapter.turn(timeout_s + _LONGEST_TURN_S) as came:
            _check_turn(came)
            with adapter.changed:
                connection = adapter.connection
                if connection is not None and connection.is_open:
                    connection.users += 1
                else:
                    connection = None
            if connection is None:
                connection = _Connection(open_line(), timeout_s)
                connection.users, adapter.connection = 1, connection
            else:  # a restart of the adapter may be why this instrument's link failed
                try:
                    connection.set_up_again(timeout_s)
                except BaseException:
                    connection.close()
                    raise
        self._connection = connection

    def send(self, data: bytes, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        message = _MESSAGE.fullmatch(data)
        assert message is not None
        self._command(_SPECIAL.sub(b"\x1b\\g<0>", message[1]), eos=_EOS[message[2]])

    def receive(self, most_s: float) -> bytes:
        with self._turn(most_s + _LONGEST_TURN_S) as came:
            _check_turn(came)
            data, ended, _ = self._connection.read(self._gpib, most_s).partition(_EOT)
        if data:
            self._mid_line = not data.endswith((b"\r", b"\n"))
        if ended and self._mid_line:
            self._mid_line = False
            return data + b"\n"
        return data

    def waiting(self) -> bytes:
        """A reply waits in its instrument. This only notices a connection that has gone."""
        with self._turn(0.0) as came:
            if came:
                self._connection.line.waiting()
        return b""

    def clear(self) -> None:
        self._command(b"++clr")

    def close(self) -> None:
        with self._adapter.changed:
            self._connection.users -= 1
            if not self._connection.users:
                self._connection.close()

    def _command(self, line: bytes, **settings: int) -> None:
        # The read time-out may also bound the wait for a busy listener.
        settings = {"addr": self._gpib, "read_tmo_ms": _LONGEST_TMO_MS, **settings}
        with self._turn(self._timeout_s + _LONGEST_TURN_S) as came:
            _check_turn(came)
            self._connection.send(line + b"\n", self._timeout_s, **settings)

    @contextlib.contextmanager
    def _turn(self, most_s: float) -> Iterator[bool]:
        with self._adapter.turn(most_s) as came:
            if not self._connection.is_open:
                raise PortError(
                    "the connection to its GPIB adapter was lost", Cause.NOTHING_LISTENS
                )
            try:
                yield came
            except BaseException:
                if came:  # what is still on its way could now land on anyone
                    self._connection.close()
                raise


def _check_turn(came: bool) -> None:
    if not came:
        raise PortError("its GPIB adapter is held up by another instrument", Cause.SILENT)


def _repeated(data: bytes) -> bytes | None:
    """The last line, with its end, if the one before it is the same."""
    last = data.splitlines(keepends=True)[-1] if data else b""
    is_line = last.strip() and last.endswith((b"\r", b"\n"))
    return last if is_line and data.endswith(2 * last) else None
