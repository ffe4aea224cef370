"""A HiSLIP 1.0 server, in synchronized or overlapped mode."""

import itertools
import struct
from dataclasses import dataclass
from functools import partial
from typing import Literal

from simulators.wire.fronts import Behind, Front, Send

_HEADER = struct.Struct(">2sBBIQ")
_INITIALIZE, _FATAL_ERROR, _ERROR, _DATA, _DATA_END, _CLEAR_COMPLETE = 0, 2, 3, 6, 7, 8
_MAXIMUM_SIZE, _ASYNC_INITIALIZE, _ASYNC_CLEAR, _CLEAR_ACKNOWLEDGE, _LOCK_INFO = 15, 17, 19, 23, 24
_BAD_HEADER, _ONE_CHANNEL_ONLY, _BAD_INITIALIZATION, _TOO_MANY_CLIENTS = 1, 2, 3, 4
_UNKNOWN_TYPE, _TOO_LARGE = 1, 4
_VERSION = 0x0100
_FIRST_ID = 0xFFFF_FF00


@dataclass
class _Session:
    behind: Behind
    overlapped: bool
    is_clearing: bool = False
    next_id: int = _FIRST_ID


class HislipFront(Front):
    """Its instruments go by names such as hislip0. A response's type is its request's plus one."""

    def __init__(self) -> None:
        super().__init__()
        self.prefers_overlapped = False
        self.full = False
        """It has as many clients as it can take."""
        self.locked = False
        """By another client, so that commands get nowhere."""
        self.clear: Literal["done", "declined", "ignored", "hangs up"] = "done"
        self.longest_piece = 1024
        """Of the payload of a message, either way."""
        self._sessions: dict[Send, _Session] = {}
        self._half_open: dict[int, tuple[Send, _Session]] = {}
        self._session_ids = itertools.cycle(range(1, 1 << 16))

    def take_request(self, received: bytearray) -> bytes | None:
        if len(received) < _HEADER.size:
            return None
        prologue, *_, size = _HEADER.unpack_from(received)
        end = _HEADER.size + size if prologue == b"HS" else len(received)
        if len(received) < end:
            return None
        request = bytes(received[:end])
        del received[:end]
        return request

    def reply_to(self, request: bytes) -> bytes:
        prologue, kind, control, parameter, _ = _HEADER.unpack_from(request)
        payload = request[_HEADER.size :]
        if prologue != b"HS":
            return _message(_FATAL_ERROR, _BAD_HEADER)
        if kind == _INITIALIZE:
            return self._initialize(payload.decode("latin-1").lower() or "hislip0")
        if kind == _ASYNC_INITIALIZE:
            if (opened := self._half_open.pop(parameter, None)) is None:
                return _message(_FATAL_ERROR, _BAD_INITIALIZATION)
            self._sessions[opened[0]] = self._sessions[self.asker] = opened[1]
            return _message(kind + 1, 0, int.from_bytes(b"LR"))
        if (session := self._sessions.get(self.asker)) is None:
            return _message(_FATAL_ERROR, _ONE_CHANNEL_ONLY)
        if kind in (_DATA, _DATA_END):
            if len(payload) > self.longest_piece:
                return _message(_ERROR, _TOO_LARGE)
            if not (session.is_clearing or self.locked):
                answer = partial(self._answer, session, parameter, self.asker)
                session.behind.write(payload, kind == _DATA_END, answer)
            return b""
        if kind == _MAXIMUM_SIZE:
            return _message(kind + 1, payload=(self.longest_piece + _HEADER.size).to_bytes(8))
        if kind == _LOCK_INFO:
            return _message(kind + 1, self.locked, self.locked)
        if kind == _CLEAR_COMPLETE:
            session.is_clearing, session.next_id = False, _FIRST_ID
            session.overlapped = bool(control & 1)
            return _message(kind + 1, session.overlapped)
        if kind == _ASYNC_CLEAR and self.clear != "declined":
            return self._begin_clear(session)
        return _message(_ERROR, _UNKNOWN_TYPE)

    def hang_up(self) -> None:
        self._sessions.clear()
        super().hang_up()

    def _initialize(self, name: str) -> bytes:
        if self.full:
            return _message(_FATAL_ERROR, _TOO_MANY_CLIENTS)
        if name not in self.instruments:
            return _message(_FATAL_ERROR, _BAD_INITIALIZATION, payload=b"no such sub-address")
        session, number = (
            _Session(self.instruments[name], self.prefers_overlapped),
            next(self._session_ids),
        )
        self._half_open[number] = self.asker, session
        return _message(_INITIALIZE + 1, session.overlapped, _VERSION << 16 | number)

    def _begin_clear(self, session: _Session) -> bytes:
        if self.clear == "hangs up":
            self.hang_up()
        if self.clear != "done":
            return b""
        session.is_clearing = True
        session.behind.clear()
        return _message(_CLEAR_ACKNOWLEDGE, self.prefers_overlapped)

    def _answer(self, session: _Session, request_id: int, send: Send, reply: bytes) -> None:
        while reply:
            piece, reply = reply[: self.longest_piece], reply[self.longest_piece :]
            message_id = session.next_id if session.overlapped else request_id
            session.next_id = (session.next_id + 2) % (1 << 32)
            send(_message(_DATA if reply else _DATA_END, 0, message_id, piece))


def _message(kind: int, control: int = 0, parameter: int = 0, payload: bytes = b"") -> bytes:
    return _HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload
