"""An open VISA resource as bytes out and bytes in. Every call here blocks."""

import contextlib
import selectors
import socket
import sys
import time
from dataclasses import dataclass
from typing import Any, Literal

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource
from serial import SerialTimeoutException, serial_for_url

from drivers.errors import Cause
from drivers.links.address import SerialPort, Socket

Parity = Literal["N", "E", "O"]

SLICE_S = 0.025
"""A long wait is made of short ones, so that it can be called off."""
LONGEST_REPLY = 1 << 20
_HELD_S = 0.3
"""A serial line that has sent nothing for this long is held by its flow control."""
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


@dataclass(eq=False)
class SerialSettings:
    """With 8 data bits. Other kinds of resource ignore them."""

    baud: int = 9600
    parity: Parity = "N"
    stop_bits: int = 1
    xon_xoff: bool = False
    rts_cts: bool = False


class PortError(OSError):
    """A failure whose cause the port knows. The link adds the resource's name."""

    def __init__(self, words: str, cause: Cause) -> None:
        super().__init__(words)
        self.cause = cause


class Port:
    is_serial = False

    def send(self, data: bytes, timeout_s: float) -> None:
        raise NotImplementedError

    def receive(self, most_s: float) -> bytes:
        """Empty if nothing came. It may give up sooner."""
        raise NotImplementedError

    def waiting(self) -> bytes:
        """Whatever has arrived already."""
        return b""

    def clear(self) -> None:
        """A device clear, which may be declined. Raises TimeoutError if it is not answered."""

    def is_locked(self) -> bool:
        """Is asked after a silence, which another program's lock may explain."""
        return False

    def close(self) -> None:
        """Never raises."""


class LibraryPort(Port):
    """A VISA library's resource, where a reply comes whole and only when it is asked for."""

    def __init__(self, resource: MessageBasedResource) -> None:
        self._resource = resource

    def send(self, data: bytes, timeout_s: float) -> None:
        self._resource.timeout = milliseconds(timeout_s)
        self._resource.write_raw(data)

    def receive(self, most_s: float) -> bytes:
        self._resource.timeout = milliseconds(most_s)
        return as_line(self._resource.read_raw())

    def clear(self) -> None:
        try:
            self._resource.clear()
        except (VisaIOError, NotImplementedError) as error:  # pyvisa-py has none on USB
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise TimeoutError from None

    def close(self) -> None:
        with contextlib.suppress(Exception):
            library, handle = self._resource.visalib, self._resource.session
            try:
                self._resource.close()
            finally:
                # pyvisa keeps these for every session ever opened; a dead link opens one a scan.
                for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
                    getattr(library, table, {}).pop(handle, None)


class SocketPort(Port):
    """Once the peer has closed, pyvisa-py's reads spin a core and its clear never returns."""

    def __init__(self, place: Socket, timeout_s: float) -> None:
        try:
            self._raw = raw = socket.create_connection((place.host, place.port), timeout_s)
        except PermissionError:
            why = f"a firewall or a sandbox keeps this program from {place}"
            raise PortError(why, Cause.NO_PERMISSION) from None
        except (OSError, UnicodeError) as error:
            why = "connection refused" if isinstance(error, ConnectionRefusedError) else str(error)
            raise PortError(f"nothing listens at {place} ({why})", Cause.NOTHING_LISTENS) from None
        # Without this a write and then a query costs 44 ms.
        with contextlib.suppress(OSError):  # it may have hung up already
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Each system call hands Python's lock to the event loop and back, so there are few.
        raw.setblocking(False)
        self._arrivals = _Selector()
        self._arrivals.register(raw, selectors.EVENT_READ)
        self._has_answered = False

    def send(self, data: bytes, timeout_s: float) -> None:
        try:
            with contextlib.suppress(BlockingIOError):
                data = data[self._raw.send(data) :]
            if data:
                self._raw.settimeout(timeout_s)
                try:
                    self._raw.sendall(data)
                finally:
                    self._raw.setblocking(False)
        except ConnectionError:
            raise self._hang_up() from None

    def receive(self, most_s: float) -> bytes:
        return self.waiting() if self._arrivals.select(min(most_s, SLICE_S)) else b""

    def waiting(self) -> bytes:
        try:
            data = self._raw.recv(65536)
        except BlockingIOError:
            return b""
        except ConnectionError:
            data = b""
        if not data:
            raise self._hang_up()
        self._has_answered = True
        return data

    def close(self) -> None:
        self._arrivals.close()
        with contextlib.suppress(OSError):
            self._raw.close()

    def _hang_up(self) -> PortError:
        if self._has_answered:
            return PortError("it hung up", Cause.NOTHING_LISTENS)
        return PortError("it hung up at once, as when its only connection is taken", Cause.IN_USE)


class SerialLinePort(Port):
    """pyvisa-py's read takes a byte at a time, knows one line end, and loses half a line."""

    is_serial = True

    def __init__(self, place: SerialPort, settings: SerialSettings) -> None:
        # Opening it with no flow control frees a line whose XON was lost.
        raw: Any = serial_for_url(place.path, settings.baud, timeout=SLICE_S)
        try:
            raw.parity, raw.stopbits = settings.parity, settings.stop_bits
            raw.xonxoff, raw.rtscts = settings.xon_xoff, settings.rts_cts
        except BaseException:
            raw.close()
            raise
        self._raw = raw
        self._may_be_held = settings.xon_xoff or settings.rts_cts

    def send(self, data: bytes, timeout_s: float) -> None:
        if self._raw.write_timeout != timeout_s:  # setting it sets up the whole port again
            self._raw.write_timeout = timeout_s
        try:
            self._await_room(timeout_s)
            self._raw.write(data)
        except SerialTimeoutException:
            why = "the line is held by XOFF or by CTS; check the flow control and the cable"
            raise PortError(why, Cause.SILENT) from None

    def receive(self, most_s: float) -> bytes:
        return bytes(self._raw.read(self._raw.in_waiting or 1))

    def waiting(self) -> bytes:
        return bytes(self._raw.read(count)) if (count := self._raw.in_waiting) else b""

    def close(self) -> None:
        """Linux would wait 30 s for a held line. One that moves may be sending an off command."""
        with contextlib.suppress(Exception):
            least, moved_at_s = sys.maxsize, 0.0
            while self._may_be_held and (unsent := self._raw.out_waiting):
                if unsent < least:
                    least, moved_at_s = unsent, time.monotonic()
                elif time.monotonic() - moved_at_s >= _HELD_S:
                    self._raw.reset_output_buffer()
                    break
                time.sleep(SLICE_S)
        with contextlib.suppress(Exception):
            self._raw.close()

    def _await_room(self, timeout_s: float) -> None:
        """On a held terminal pyserial's write would spin a core."""
        if self._may_be_held and (descriptor := getattr(self._raw, "fd", None)) is not None:
            with _Selector() as room:
                room.register(descriptor, selectors.EVENT_WRITE)
                if not room.select(timeout_s):
                    raise SerialTimeoutException


def as_line(message: bytes) -> bytes:
    """A message may end by END or EOI alone."""
    return message if message.endswith((b"\r", b"\n")) else message + b"\n"


def milliseconds(duration_s: float) -> int:
    return max(round(duration_s * 1000), 1)
