"""HiSLIP 1.0, in either mode: pyvisa-py's message formats on two sockets of our own."""

import contextlib
import struct
import time
from typing import NamedTuple

from pyvisa_py.protocols import hislip  # type: ignore[import-untyped]

from drivers.errors import Cause
from drivers.links.address import LanDevice, Socket
from drivers.links.visa_ports import LONGEST_REPLY, Port, PortError, SocketPort, as_line

_VERSION_AND_VENDOR = int.from_bytes(b"\x01\x00xx")
_FIRST_ID, _UNKNOWN_ID = 0xFFFF_FF00, 0xFFFF_FFFF
_TOO_MANY_CLIENTS = 4
_LOCK_INFO_S = 0.2


class _Message(NamedTuple):
    kind: str
    control: int
    parameter: int
    payload: bytes

    def words(self, known: dict[int, str]) -> str:
        text = self.payload[:80].decode("ascii", "replace") or known.get(self.control, "")
        return f"HiSLIP {self.kind} {self.control}: {text!r}"


class _DeclinedError(PortError):
    """An Error message, after which the connection still works."""


class _Channel:
    def __init__(self, place: Socket, timeout_s: float) -> None:
        self._socket, self._received = SocketPort(place, timeout_s), bytearray()
        self.timeout_s = timeout_s

    def send(self, kind: str, control: int = 0, parameter: int = 0, payload: bytes = b"") -> None:
        fields = (b"HS", hislip.MESSAGETYPE[kind], control, parameter, len(payload))
        self._socket.send(struct.pack(hislip.HEADER_FORMAT, *fields) + payload, self.timeout_s)

    def take(self, most_s: float) -> _Message | None:
        if (message := self._whole_message()) is None:
            self._received += self._socket.receive(most_s)
            message = self._whole_message()
        if message is not None and message.kind == "FatalError":
            words = message.words(hislip.FATALERRORMESSAGE)
            if message.control == _TOO_MANY_CLIENTS:
                raise PortError(f"{words}; close other programs on it", Cause.IN_USE)
            raise PortError(words, Cause.NOTHING_LISTENS)
        return message

    def expect(self, kind: str, timeout_s: float) -> _Message:
        """Whatever comes before it is dropped."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            message = self.take(left_s := max(deadline_s - time.monotonic(), 0))
            if message is not None and message.kind == kind:
                return message
            if message is not None and message.kind == "Error":
                raise _DeclinedError(message.words(hislip.ERRORMESSAGE), Cause.NO_FRAME)
            if not left_s:
                raise TimeoutError(f"it gave no reply in {timeout_s:g} s")

    def close(self) -> None:
        self._socket.close()

    def _whole_message(self) -> _Message | None:
        received, head = self._received, hislip.HEADER_SIZE
        if not b"HS".startswith(received[:2]):
            raise PortError("what answers there does not speak HiSLIP", Cause.NO_FRAME)
        if len(received) < head:
            return None
        _, code, control, parameter, size = struct.unpack_from(hislip.HEADER_FORMAT, received)
        if size > LONGEST_REPLY:
            raise PortError("its reply has no end", Cause.NO_FRAME)
        if len(received) < head + size:
            return None
        payload = bytes(received[head : head + size])
        del received[: head + size]
        return _Message(hislip.MESSAGETYPE_STR.get(code, "unknown"), control, parameter, payload)


class HislipPort(Port):
    def __init__(self, device: LanDevice, timeout_s: float) -> None:
        place = Socket(device.host, device.port or hislip.PORT)
        self._next_id, self._latest_id = _FIRST_ID, _UNKNOWN_ID
        self._reply, self._delivered = bytearray(), False
        self._longest_payload = LONGEST_REPLY
        with contextlib.ExitStack() as opened:
            self._sync = _Channel(place, timeout_s)
            opened.callback(self._sync.close)
            self._sync.send("Initialize", 0, _VERSION_AND_VENDOR, device.name.encode("ascii"))
            welcome = self._sync.expect("InitializeResponse", timeout_s)
            self._overlapped = bool(welcome.control & 1)
            self._async = _Channel(place, timeout_s)
            opened.callback(self._async.close)
            self._async.send("AsyncInitialize", 0, welcome.parameter & 0xFFFF)
            self._async.expect("AsyncInitializeResponse", timeout_s)
            self._async.send("AsyncMaxMsgSize", payload=LONGEST_REPLY.to_bytes(8))
            with contextlib.suppress(_DeclinedError, TimeoutError):
                size = self._async.expect("AsyncMaxMsgSizeResponse", min(timeout_s, 1.0)).payload
                if (most := int.from_bytes(size) - hislip.HEADER_SIZE) > 0:
                    self._longest_payload = most
            self._opened = opened.pop_all()

    def send(self, data: bytes, timeout_s: float) -> None:
        self._sync.timeout_s = timeout_s
        if not self._overlapped:
            self._reply.clear()
        while data:
            piece, data = data[: self._longest_payload], data[self._longest_payload :]
            self._sync.send("Data" if data else "DataEnd", self._delivered, self._next_id, piece)
            self._latest_id, self._next_id = self._next_id, (self._next_id + 2) % (1 << 32)
            self._delivered = False

    def receive(self, most_s: float) -> bytes:
        while (message := self._sync.take(most_s)) is not None:
            most_s = 0.0
            if message.kind == "Error":
                raise _DeclinedError(message.words(hislip.ERRORMESSAGE), Cause.NO_FRAME)
            if message.kind not in ("Data", "DataEnd", "Interrupted"):
                return b""
            # In overlapped mode the server numbers its replies by itself.
            is_ours = self._overlapped or message.parameter in (self._latest_id, _UNKNOWN_ID)
            if message.kind == "Interrupted" or not is_ours:
                self._reply.clear()
                return b""
            self._reply += message.payload
            if len(self._reply) > LONGEST_REPLY:
                raise PortError("its reply has no end", Cause.NO_FRAME)
            if message.kind == "DataEnd":
                reply, self._reply, self._delivered = bytes(self._reply), bytearray(), True
                return as_line(reply)
        # Service requests must not pile up, and a FatalError or a hang-up may come only here.
        aside = self._async.take(0.0)
        if aside is not None and aside.kind == "AsyncDeviceClearAcknowledge":
            raise PortError("it answered a device clear too late", Cause.SILENT)
        return b""

    def waiting(self) -> bytes:
        return self.receive(0.0)

    def clear(self) -> None:
        timeout_s = self._sync.timeout_s
        deadline_s = time.monotonic() + timeout_s
        with contextlib.suppress(_DeclinedError):
            self._async.send("AsyncDeviceClear")
            preferred = self._async.expect("AsyncDeviceClearAcknowledge", timeout_s).control & 1
            self._sync.send("DeviceClearComplete", preferred)
            self._next_id, self._latest_id = _FIRST_ID, _UNKNOWN_ID
            self._reply, self._delivered = bytearray(), False
            agreed = self._sync.expect("DeviceClearAcknowledge", deadline_s - time.monotonic())
            self._overlapped = bool(agreed.control & 1)

    def is_locked(self) -> bool:
        with contextlib.suppress(OSError):
            self._async.send("AsyncLockInfo")
            locks = self._async.expect("AsyncLockInfoResponse", _LOCK_INFO_S)
            return bool(locks.control or locks.parameter)
        return False

    def close(self) -> None:
        self._opened.close()
