"""The core channel of VXI-11, over ONC RPC. It answers as the port mapper too."""

import asyncio
import itertools
import struct
from collections.abc import Callable
from typing import Literal

from simulators.wire.fronts import Behind, Front, Send

_PORT_MAPPER, _GET_PORT = 100000, 3
_CORE = 0x0607AF
_CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK = 10, 11, 12, 15, 23
_NO_PROGRAM, _NO_PROCEDURE, _GARBAGE = 1, 3, 4
_NOT_ACCESSIBLE, _INVALID_LINK, _NOT_SUPPORTED, _LOCKED, _TIMED_OUT = 3, 4, 8, 11, 15
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_BY_COUNT, _BY_TERMINATOR, _BY_END = 1, 2, 4
_LAST = 0x8000_0000


class Vxi11Front(Front):
    """Its instruments go by names such as inst0 or gpib0,9."""

    def __init__(self) -> None:
        super().__init__()
        self.links: dict[int, Behind] = {}
        self._link_ids = itertools.count(1)
        self.mapped_port = 0
        self.link_error = 0
        """With which create_link is refused: 9 is out of resources."""
        self.locked = False
        self.refuses_lock_waits = False
        self.clear: Literal["done", "declined", "unknown", "ignored", "hangs up"] = "done"
        self.longest_piece = 1024
        """Of a write, of a read, and of a record's fragment."""

    async def listen(self, host: str, port: int) -> int:
        self.mapped_port = await super().listen(host, port)
        return self.mapped_port

    def hang_up(self) -> None:
        self.links.clear()
        super().hang_up()

    def take_request(self, received: bytearray) -> bytes | None:
        record, at = b"", 0
        while len(received) >= at + 4:
            mark = int.from_bytes(received[at : at + 4])
            if (end := at + 4 + mark % _LAST) > len(received):
                break
            record, at = record + received[at + 4 : end], end
            if mark & _LAST:
                del received[:at]
                return record
        return None

    def reply_to(self, request: bytes) -> bytes:
        def framed(results: bytes, status: int = 0) -> bytes:
            record, size = request[:4] + _words(1, 0, 0, 0, status) + results, self.longest_piece
            pieces = [record[at : at + size] for at in range(0, len(record), size)]
            marks = [0] * (len(pieces) - 1) + [_LAST]
            return b"".join(_words(m | len(p)) + p for m, p in zip(marks, pieces, strict=True))

        try:
            program, _version, procedure = struct.unpack_from(">3I", request, 12)
            at = 24
            for _ in ("credentials", "verifier"):
                at += 8 + (len(_opaque(request, at + 4)) + 3) // 4 * 4
            if (program, procedure) == (_PORT_MAPPER, _GET_PORT):
                is_core = request[at : at + 4] == _words(_CORE)
                return framed(_words(self.mapped_port if is_core else 0))
            if program != _CORE:
                return framed(b"", _NO_PROGRAM)
            return self._core(procedure, request[at:], framed)
        except struct.error:
            return framed(b"", _GARBAGE)

    def _core(self, procedure: int, arguments: bytes, framed: Callable[..., bytes]) -> bytes:
        if procedure == _CREATE_LINK:
            return framed(self._create_link(arguments))
        if procedure == _DESTROY_LINK:
            known = self.links.pop(int.from_bytes(arguments[:4]), None)
            return framed(_words(0 if known else _INVALID_LINK))
        if procedure == _WRITE:
            link, _, lock_wait_ms, flags = struct.unpack_from(">4I", arguments)
            if error := self._refusal(link, lock_wait_ms):
                return framed(_words(error, 0))
            data = _opaque(arguments, 16)
            taken = data[: self.longest_piece]
            self.links[link].write(taken, bool(flags & _END_FLAG) and taken == data)
            return framed(_words(0, len(taken)))
        if procedure == _READ:
            link, most, wait_ms, lock_wait_ms, flags, end = struct.unpack_from(">6I", arguments)
            if error := self._refusal(link, lock_wait_ms):
                return framed(_words(error, 0, 0))
            terminator = bytes([end & 0xFF]) if flags & _TERMINATOR_FLAG else None
            behind = self.links[link]

            def read() -> bytes:
                return framed(self._read(behind, most, terminator))

            if behind.output:
                return read()
            _once_ready(behind, wait_ms / 1000, read, self.asker)
            return b""
        if procedure != _CLEAR or self.clear == "unknown":
            return framed(b"", _NO_PROCEDURE)
        link, _, lock_wait_ms = struct.unpack_from(">3I", arguments)
        if self.clear == "hangs up":
            self.hang_up()
        if self.clear in ("ignored", "hangs up"):
            return b""
        error = _NOT_SUPPORTED if self.clear == "declined" else self._refusal(link, lock_wait_ms)
        if not error:
            self.links[link].clear()
        return framed(_words(error))

    def _create_link(self, arguments: bytes) -> bytes:
        behind = self.instruments.get(_opaque(arguments, 12).decode("latin-1").lower())
        if behind is None or self.link_error:
            return _words(self.link_error or _NOT_ACCESSIBLE, 0, 0, 0)
        self.links[link := next(self._link_ids)] = behind
        return _words(0, link, 0, self.longest_piece)

    def _refusal(self, link: int, lock_wait_ms: int) -> int:
        if link not in self.links:
            return _INVALID_LINK
        return _LOCKED if self.locked or (self.refuses_lock_waits and lock_wait_ms) else 0

    def _read(self, behind: Behind, most: int, terminator: bytes | None) -> bytes:
        if not behind.output:
            return _words(_TIMED_OUT, 0, 0)
        message = behind.output.popleft()
        data = message[: min(most, self.longest_piece)]
        reason = 0
        if terminator is not None and terminator in data:
            data, reason = data[: data.index(terminator) + 1], _BY_TERMINATOR
        if len(data) == most:
            reason |= _BY_COUNT
        if data == message:
            reason |= _BY_END
        else:
            behind.output.appendleft(message[len(data) :])
        return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)


def _once_ready(behind: Behind, wait_s: float, read: Callable[[], bytes], send: Send) -> None:
    def answer() -> None:
        timer.cancel()
        if behind.on_output is answer:  # else a later read has taken its place
            behind.on_output = lambda: None
            send(read())

    timer = asyncio.get_running_loop().call_later(wait_s, answer)
    behind.on_output = answer


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(data: bytes, at: int) -> bytes:
    (size,) = struct.unpack_from(">I", data, at)
    return data[at + 4 : at + 4 + size]
