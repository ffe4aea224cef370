"""The core channel of VXI-11: pyvisa-py's packers on a socket of our own."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from pyvisa_py.protocols import rpc, vxi11  # type: ignore[import-untyped]

from drivers.errors import Cause
from drivers.links.address import LanDevice, Socket
from drivers.links.visa_ports import (
    LONGEST_REPLY,
    SLICE_S,
    Port,
    PortError,
    SocketPort,
    milliseconds,
)

_PORT_MAPPER = 111
_GET_PORT = 3
_LAST_FRAGMENT = 1 << 31
_READ_SIZE = 16384
_NO_LOCK_WAIT = 0
"""Some meters refuse a call with any other lock time-out."""
_FAREWELL_S = 0.2
_REREAD_PAUSE_S = 4 * SLICE_S
_Codes = vxi11.ErrorCodes
_NO_SUCH_DEVICE = (
    "it has no such device; check the name, which is mostly inst0",
    Cause.NOTHING_LISTENS,
)
_ERRORS = {
    1: _NO_SUCH_DEVICE,
    3: _NO_SUCH_DEVICE,
    4: ("it has dropped the link", Cause.NOTHING_LISTENS),
    9: ("it has no free link; close other programs on it, or restart it", Cause.IN_USE),
    11: ("another program has locked it; close that program", Cause.IN_USE),
    15: ("it took no command in time", Cause.SILENT),
    21: _NO_SUCH_DEVICE,
}
_NOT_VXI11 = "what answers there does not speak VXI-11"

_Pack = Callable[[Any, Any], None]


class _RefusedCallError(PortError):
    """The server has no such program or procedure."""


class _Rpc:
    """Replies name their calls, so the late reply to one that was given up is passed over."""

    def __init__(self, place: Socket, program: int, version: int, timeout_s: float) -> None:
        self._socket, self._program = SocketPort(place, timeout_s), (program, version)
        self._received, self._record = bytearray(), bytearray()
        self._call_id = 0

    def begin(self, procedure: int, pack: _Pack, arguments: object, timeout_s: float) -> None:
        self._call_id = self._call_id % 0x7FFFFFFF + 1
        packer, nobody = vxi11.Vxi11Packer(), (0, b"")
        packer.pack_callheader(self._call_id, *self._program, procedure, nobody, nobody)
        pack(packer, arguments)
        call = packer.get_buffer()
        self._socket.send((_LAST_FRAGMENT | len(call)).to_bytes(4) + call, timeout_s)

    def reply(self, most_s: float) -> Any:
        """An unpacker for the results of the latest call, or None if they have not come."""
        self._received += self._socket.receive(most_s)
        while len(self._received) >= 4:
            is_last, size = divmod(int.from_bytes(self._received[:4]), _LAST_FRAGMENT)
            if size + len(self._record) > LONGEST_REPLY:
                raise PortError(_NOT_VXI11, Cause.NO_FRAME)
            if len(self._received) < 4 + size:
                break
            self._record += self._received[4 : 4 + size]
            del self._received[: 4 + size]
            if is_last:
                record, self._record = bytes(self._record), bytearray()
                if int.from_bytes(record[:4]) == self._call_id:
                    return _results(record)
        return None

    def finish(self, timeout_s: float) -> Any:
        deadline_s = time.monotonic() + timeout_s
        while (results := self.reply(left_s := max(deadline_s - time.monotonic(), 0))) is None:
            if not left_s:
                raise TimeoutError(f"it gave no reply in {timeout_s:g} s")
        return results

    def call(self, procedure: int, pack: _Pack, arguments: object, timeout_s: float) -> Any:
        self.begin(procedure, pack, arguments, timeout_s)
        return self.finish(timeout_s)

    def close(self) -> None:
        self._socket.close()


class Vxi11Port(Port):
    def __init__(self, device: LanDevice, timeout_s: float) -> None:
        self._name, self._timeout_s = device.name, timeout_s
        self._reading, self._mid_line = False, False
        self._read_flags = vxi11.OP_FLAG_TERMCHAR_SET
        place = Socket(device.host, device.port or _mapped_port(device.host, timeout_s))
        self._rpc = _Rpc(place, vxi11.DEVICE_CORE_PROG, vxi11.DEVICE_CORE_VERS, timeout_s)
        try:
            self._create_link()
        except BaseException:
            self._rpc.close()
            raise

    def send(self, data: bytes, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        if self._reading:  # a read that was given up; a server takes one call at a time
            self._reading = False
            self._rpc.finish(timeout_s)
        error, size = self._write(data)
        if error == _Codes.invalid_link_identifier:
            # It dropped a link that lay idle, and has carried out nothing.
            self._create_link()
            error, size = self._write(data)
        while not error and 0 < size < len(data):
            error, size = self._write(data := data[size:])
        _check(error or (0 if size else _Codes.io_timeout))

    def receive(self, most_s: float) -> bytes:
        if not self._reading:
            waits = (milliseconds(most_s) + 1, _NO_LOCK_WAIT)
            read = (self._link, _READ_SIZE, *waits, self._read_flags, ord("\n"))
            pack = vxi11.Vxi11Packer.pack_device_read_parms
            self._rpc.begin(vxi11.DEVICE_READ, pack, read, self._timeout_s)
            self._reading = True
        data = self._take_read(most_s)
        if not (data or self._reading):
            time.sleep(min(most_s, _REREAD_PAUSE_S))  # not every device waits for its reply
        return data

    def waiting(self) -> bytes:
        return self._take_read(0.0)

    def clear(self) -> None:
        clear = (self._link, 0, _NO_LOCK_WAIT, milliseconds(self._timeout_s))
        pack = vxi11.Vxi11Packer.pack_device_generic_parms
        self._reading = False
        with contextlib.suppress(_RefusedCallError):
            self._rpc.call(vxi11.DEVICE_CLEAR, pack, clear, self._timeout_s)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            pack = vxi11.Vxi11Packer.pack_device_link
            self._rpc.call(vxi11.DESTROY_LINK, pack, self._link, _FAREWELL_S)
        self._rpc.close()

    def _create_link(self) -> None:
        create = (0, False, _NO_LOCK_WAIT, self._name)
        pack = vxi11.Vxi11Packer.pack_create_link_parms
        results = self._rpc.call(vxi11.CREATE_LINK, pack, create, self._timeout_s)
        _check(_unpacked(results.unpack_int))
        self._link, _abort_port, most = (_unpacked(results.unpack_int) for _ in range(3))
        self._longest_write = most if most > 0 else 1024

    def _write(self, data: bytes) -> tuple[int, int]:
        """The error, and how many bytes it took."""
        flags = vxi11.OP_FLAG_END if len(data) <= self._longest_write else 0
        waits = (milliseconds(self._timeout_s), _NO_LOCK_WAIT)
        write = (self._link, *waits, flags, data[: self._longest_write])
        pack = vxi11.Vxi11Packer.pack_device_write_parms
        results = self._rpc.call(vxi11.DEVICE_WRITE, pack, write, self._timeout_s)
        error, size = _unpacked(results.unpack_device_write_resp)
        return error, size

    def _take_read(self, most_s: float) -> bytes:
        if (results := self._rpc.reply(most_s)) is None or not self._reading:
            return b""
        self._reading = False
        error, reason, piece = _unpacked(results.unpack_device_read_resp)
        if error == _Codes.operation_not_supported and self._read_flags:
            self._read_flags = 0  # it ends its replies by END alone
        elif error != _Codes.io_timeout:
            _check(error)
        if data := bytes(piece):
            self._mid_line = not data.endswith((b"\r", b"\n"))
        if self._mid_line and reason & vxi11.RX_END and not error:
            self._mid_line = False
            return data + b"\n"
        return data


def _mapped_port(host: str, timeout_s: float) -> int:
    mapper = _Rpc(Socket(host, _PORT_MAPPER), rpc.PMAP_PROG, rpc.PMAP_VERS, timeout_s)
    with contextlib.closing(mapper):
        wanted = (vxi11.DEVICE_CORE_PROG, vxi11.DEVICE_CORE_VERS, rpc.IPPROTO_TCP, 0)
        results = mapper.call(_GET_PORT, rpc.PortMapperPacker.pack_mapping, wanted, timeout_s)
    if not 0 < (port := int(_unpacked(results.unpack_uint))) < 65536:
        why = "it offers no VXI-11; turn that on in its LAN settings, or use its raw socket"
        raise PortError(why, Cause.NOTHING_LISTENS)
    return port


def _results(record: bytes) -> Any:
    unpacker = vxi11.Vxi11Unpacker(record)
    try:
        _unpacked(unpacker.unpack_replyheader)
    except rpc.RPCError as error:
        raise _RefusedCallError(f"{_NOT_VXI11} ({error})", Cause.NO_FRAME) from None
    return unpacker


def _unpacked(unpack: Callable[[], Any]) -> Any:
    try:
        return unpack()
    except EOFError:
        raise PortError("its VXI-11 reply is cut short", Cause.NO_FRAME) from None


def _check(error: int) -> None:
    if error:
        words, cause = _ERRORS.get(error, ("it could not pass on the message", Cause.SILENT))
        raise PortError(f"VXI-11 error {error}: {words}", cause)
