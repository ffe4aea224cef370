"""The socket or serial port under a Modbus line. It knows nothing of frames."""

import asyncio
import errno
import os
from collections.abc import Callable
from contextlib import suppress

from pymodbus.transport.serialtransport import SerialTransport

from drivers.errors import Cause, NoReplyError
from drivers.links.address import ModbusLine, SerialPort, Socket

_RECEIVE_BYTES = 4096


class Port(asyncio.BufferedProtocol):
    """With a buffer of its own: asyncio's 256 kB take longer to set aside than a reply to come."""

    transport: asyncio.Transport

    def __init__(self, on_data: Callable[[bytes], None], on_loss: Callable[[], None]) -> None:
        self.is_open = True
        self.has_spoken = False
        self._on_data, self._on_loss = on_data, on_loss
        self._buffer = memoryview(bytearray(_RECEIVE_BYTES))

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._buffer[:nbytes]))

    def data_received(self, data: bytes) -> None:
        self.has_spoken = True
        self._on_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.is_open:
            self.is_open = False
            self._on_loss()

    def close(self) -> None:
        self.connection_lost(None)
        with suppress(OSError):  # an adapter that was pulled out
            self.transport.abort()


async def open_port(port: Port, line: ModbusLine, timeout_s: float) -> None:
    if isinstance(line.place, SerialPort):
        _open_serial(port, line)
    else:
        await _connect(port, line.place, timeout_s)


async def _connect(port: Port, place: Socket, timeout_s: float) -> None:
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(timeout_s):
            port.transport, _ = await loop.create_connection(lambda: port, place.host, place.port)
    except PermissionError:
        why, cause = "this computer forbids it; check its firewall", Cause.NO_PERMISSION
    except (OSError, UnicodeError):  # the latter for a name that no host can have
        why = "check the address, the cable and that the instrument is on"
        cause = Cause.NOTHING_LISTENS
    else:
        return
    raise NoReplyError(f"cannot open {place}: {why}", cause=cause)


def _open_serial(port: Port, line: ModbusLine) -> None:
    loop, path = asyncio.get_running_loop(), str(line.place)
    try:
        transport = SerialTransport(loop, port, path, line.baud, 8, line.parity, line.stop_bits, 0)
    except Exception as error:  # termios.error, for one, is not an OSError
        why, cause = _serial_trouble(error)
        raise NoReplyError(f"cannot open {path}: {why}", cause=cause) from None
    port.transport = transport
    transport.setup()

    def polling_ended(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            port.close()

    # On Windows a task polls the port, and dies unheard when the adapter is pulled out.
    if transport.poll_task is not None:
        transport.poll_task.add_done_callback(polling_ended)


def _serial_trouble(error: Exception) -> tuple[str, Cause]:
    """On Windows pyserial gives only text, and a port that is taken denies access."""
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.EBUSY, errno.EAGAIN) or (os.name == "nt" and "PermissionError" in text):
        return "another program has it open; end that program", Cause.IN_USE
    if number in (errno.EACCES, errno.EPERM):
        return "this account may not use it; add it to the port's group", Cause.NO_PERMISSION
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return "there is no such port; check its name and the adapter", Cause.NOTHING_LISTENS
    return f"{text}; check that it is a serial port, and the line settings", Cause.NOTHING_LISTENS
