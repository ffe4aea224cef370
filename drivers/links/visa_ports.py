"""An open VISA resource as bytes out and bytes in. Every call here blocks."""

import atexit
import contextlib
import errno
import selectors
import socket
from dataclasses import dataclass
from typing import Any, Literal

import pyvisa
from pyvisa.resources import MessageBasedResource, SerialInstrument

from drivers.links.address import SerialPort, VisaAddress

Parity = Literal["N", "E", "O"]

_SLICE_S = 0.025
"""A long wait is made of short ones, so that it can be called off."""
_NO_BACK_END = ("please install", "no backend", "visa implementation", "no class registered")
_PACKAGES = {"GPIB": "linux-gpib or gpib-ctypes", "USB": "pyusb and libusb"}


@dataclass(eq=False)
class SerialSettings:
    """With 8 data bits. Other kinds of resource ignore them."""

    baud: int = 9600
    parity: Parity = "N"
    stop_bits: int = 1
    xon_xoff: bool = False
    rts_cts: bool = False


class Port:
    """GPIB, USB or VXI-11, where a reply comes whole and only when it is asked for."""

    is_serial = False

    def __init__(self, resource: MessageBasedResource) -> None:
        self._resource = resource

    def send(self, data: bytes, timeout_s: float) -> None:
        self._resource.timeout = _milliseconds(timeout_s)
        self._resource.write_raw(data)

    def receive(self, most_s: float) -> bytes:
        """Empty if nothing came. It may give up sooner."""
        self._resource.timeout = _milliseconds(most_s)
        message = self._resource.read_raw()
        return message if message.endswith((b"\r", b"\n")) else message + b"\n"

    def waiting(self) -> bytes:
        """Whatever has arrived already."""
        return b""

    def clear(self) -> None:
        self._resource.clear()

    def close(self) -> None:
        with contextlib.suppress(Exception):
            library, handle = self._resource.visalib, self._resource.session
            try:
                self._resource.close()
            finally:
                # pyvisa keeps these for every session ever opened; a dead link opens one a scan.
                for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
                    getattr(library, table, {}).pop(handle, None)


class _SocketPort(Port):
    """Once the peer has closed, pyvisa-py's read spins a core and its clear never returns."""

    def __init__(self, resource: MessageBasedResource, raw: socket.socket) -> None:
        super().__init__(resource)
        self._raw = raw
        # Without this a write and then a query costs 44 ms; the VISA attribute for it raises.
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Each system call hands Python's lock to the event loop and back, so there are few.
        raw.setblocking(False)
        self._arrivals = getattr(selectors, "PollSelector", selectors.SelectSelector)()
        self._arrivals.register(raw, selectors.EVENT_READ)

    def send(self, data: bytes, timeout_s: float) -> None:
        with contextlib.suppress(BlockingIOError):
            data = data[self._raw.send(data) :]
        if data:
            self._raw.settimeout(timeout_s)
            try:
                self._raw.sendall(data)
            finally:
                self._raw.setblocking(False)

    def receive(self, most_s: float) -> bytes:
        return self.waiting() if self._arrivals.select(min(most_s, _SLICE_S)) else b""

    def waiting(self) -> bytes:
        try:
            data = self._raw.recv(65536)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionResetError("it hung up")
        return data

    def clear(self) -> None:
        pass


class _SerialPort(Port):
    """pyvisa-py's read takes a byte at a time, knows one line end, and loses half a line."""

    is_serial = True

    def __init__(self, resource: SerialInstrument, raw: Any, settings: SerialSettings) -> None:
        super().__init__(resource)
        self._raw = raw
        raw.timeout = _SLICE_S
        raw.baudrate, raw.stopbits = settings.baud, settings.stop_bits
        raw.xonxoff, raw.rtscts = settings.xon_xoff, settings.rts_cts
        raw.parity = settings.parity

    def send(self, data: bytes, timeout_s: float) -> None:
        if self._raw.write_timeout != timeout_s:  # setting it sets up the whole port again
            self._raw.write_timeout = timeout_s
        self._raw.write(data)

    def receive(self, most_s: float) -> bytes:
        return bytes(self._raw.read(self._raw.in_waiting or 1))

    def waiting(self) -> bytes:
        return bytes(self._raw.read(count)) if (count := self._raw.in_waiting) else b""

    def clear(self) -> None:
        pass


def open_port(address: VisaAddress, settings: SerialSettings, timeout_s: float) -> Port:
    # A vendor's library is needed only for GPIB, USB and VXI-11, and is used if installed.
    manager = pyvisa.ResourceManager("" if isinstance(address.place, str) else "@py")
    # At exit pyvisa would close every resource, and wait behind any call that is stuck in one.
    if (close_all := getattr(manager, "_atexit_handler", None)) is not None:
        atexit.unregister(close_all)
    resource = manager.open_resource(address.resource, open_timeout=_milliseconds(timeout_s))
    assert isinstance(resource, MessageBasedResource)
    try:
        resource.timeout = _milliseconds(timeout_s)
        backend = getattr(manager.visalib, "sessions", {}).get(resource.session)
        raw = getattr(backend, "interface", None)
        if isinstance(resource, SerialInstrument):
            return _SerialPort(resource, raw, settings)
        if isinstance(raw, socket.socket):
            return _SocketPort(resource, raw)
        resource.read_termination = "\n"
        return Port(resource)
    except BaseException:
        Port(resource).close()
        raise


def why_not_open(address: VisaAddress, error: Exception) -> str:
    """The cause and the remedy where they are known, and else the library's own words."""
    words = " ".join(str(error).split())
    lower, code = words.lower(), getattr(error, "errno", None)
    serial = isinstance(address.place, SerialPort)
    if isinstance(error, ImportError) or any(sign in lower for sign in _NO_BACK_END):
        for kind, packages in _PACKAGES.items():
            if address.resource.upper().startswith(kind):
                return (
                    f"no VISA back end for {kind} is installed; "
                    f"install the vendor's VISA library, or {packages}"
                )
        return f"a VISA back end or a package that it needs is not installed: {words}"
    if code in (errno.EACCES, errno.EPERM) or "permission" in lower:
        remedy = "add it to the dialout group" if serial else "grant it with a udev rule"
        return f"this account has no permission to use it; {remedy}, and close other programs on it"
    if serial and (code in (errno.ENOENT, errno.ENXIO, errno.ENODEV) or "filenotfound" in lower):
        return f"there is no port {address.place}; plug in its adapter, or correct the name"
    if code == errno.EBUSY:
        return "another program is using it; close that program"
    return words


def _milliseconds(duration_s: float) -> int:
    return max(round(duration_s * 1000), 1)
