"""Serves one line's instruments on a loopback socket or a pseudo-terminal."""

import asyncio
import contextlib
import os
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Protocol, cast

_LONGEST_REQUEST = 65536
_SPLIT_GAP_S = 0.02

_Send = Callable[[bytes], object]


class Dialect(Protocol):
    on_serial_line: bool
    """Then a socket stands for a serial server, which passes replies to whoever is connected."""

    def take_request(self, received: bytearray) -> bytes | None:
        """Removes and returns the first whole request, if there is one."""

    def reply_to(self, request: bytes) -> bytes:
        """Empty for no reply."""


class LineServer:
    """`before_request` brings the physics up to date. The attributes spoil the line for tests."""

    def __init__(self, dialect: Dialect, before_request: Callable[[], None]) -> None:
        self.dialect = dialect
        self._before_request = before_request
        self.silent = False
        self.refusing = False
        """Every connection is dropped at once."""
        self.rubbish = False
        """Replies are seeded noise that no checksum or parser accepts."""
        self._static = Random(0)
        self.split_replies = False
        self.echo = False
        """Each request comes back first, as through an adapter that hears itself."""
        self.stray = b""
        """Comes before and after each echo and reply, as on a line with no bias."""
        self.restamps = False
        """A Modbus TCP gateway that answers the next request with the held reply."""
        self.next_reply_late_s = 0.0
        self.hold_next_reply = False
        """Until another request arrives: the worst moment for a late reply, with no timer."""
        self.hang_up_on_next_request = False
        self.on_request: Callable[[bytes], None] = lambda _: None
        """It may set the attributes above, to spoil the line for one unit only."""
        self.loses_reply: Callable[[bytes], bool] | None = None
        """Is asked about each request that has been carried out and has a reply."""
        self._held: tuple[_Send, bytes] | None = None
        self._last_asker: _Send | None = None
        self._terminal: Path | None = None
        self._server: asyncio.Server | None = None
        self._connections: set[asyncio.Transport] = set()
        self._delayed: deque[tuple[float, _Send, bytes]] = deque()
        self._sender: asyncio.Task[None] | None = None
        self._on_close = contextlib.ExitStack()

    async def listen(self, host: str, port: int) -> int:
        """Returns the port, which the system picks when asked for 0."""
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Connection(self), host, port)
        return int(self._server.sockets[0].getsockname()[1])

    def open_terminal(self, link: Path) -> None:
        """Makes a pseudo-terminal, and `link` a symbolic link to it."""
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        ours, theirs = os.openpty()
        # Their end stays open here too, or ours would fail whenever the client closes its own.
        self._on_close.callback(os.close, theirs)
        self._on_close.callback(os.close, ours)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        link.symlink_to(os.ttyname(theirs))
        self._on_close.callback(link.unlink, missing_ok=True)
        self._terminal = link
        received = bytearray()
        # A late reply must not go to whatever file takes the descriptor's number next.
        still_open = [ours]
        self._on_close.callback(still_open.clear)

        def send(data: bytes) -> None:
            if still_open:
                with contextlib.suppress(BlockingIOError):
                    os.write(ours, data)

        loop = asyncio.get_running_loop()
        loop.add_reader(ours, lambda: self.receive(received, os.read(ours, 4096), send))
        self._on_close.callback(loop.remove_reader, ours)

    def receive(self, received: bytearray, data: bytes, send: _Send) -> None:
        received += data
        while (request := self.dialect.take_request(received)) is not None:
            if self.refusing:
                return
            self.on_request(request)
            if self.hang_up_on_next_request:
                self.hang_up_on_next_request = False
                self.hang_up()
                return
            self._last_asker = send
            if self.echo:
                send(self.stray + request + self.stray)
            if self._held is not None:
                held, self._held = self._held, None
                if self.restamps:
                    send(request[:4] + held[1][4:6] + request[6:7] + held[1][7:])
                    continue
                self._deliver(*held)
            if not self.silent:
                self._before_request()
                reply = self.dialect.reply_to(request)
                if reply and not (self.loses_reply and self.loses_reply(request)):
                    self._send(self._garbled(reply) if self.rubbish else reply, send)
        if len(received) > _LONGEST_REQUEST:
            received.clear()

    def send_unasked(self, data: bytes) -> None:
        """To whoever spoke last, as when a long measurement ends."""
        if self._last_asker is not None:
            self._send(data, self._last_asker)

    def hang_up(self) -> None:
        """Drops every connection. A terminal is replaced, as when its adapter is replugged."""
        for transport in list(self._connections):
            transport.abort()
        if self._terminal is not None:
            self._on_close.close()
            self.open_terminal(self._terminal)

    async def close(self) -> None:
        if self._sender is not None:
            self._sender.cancel()
            await asyncio.wait([self._sender])
        self._terminal = None
        self._on_close.close()
        if self._server is not None:
            self._server.close()
            self.hang_up()
            await self._server.wait_closed()
            await asyncio.sleep(0)  # lets the aborted transports close their sockets

    def _garbled(self, reply: bytes) -> bytes:
        """As at a wrong baud rate. The last byte stays, so that a line still ends."""
        return bytes(self._static.randrange(0xF8, 0x100) for _ in reply[:-1]) + reply[-1:]

    def _deliver(self, asker: _Send, data: bytes) -> None:
        send = self._last_asker if self.dialect.on_serial_line else None
        (send or asker)(data)

    def _send(self, reply: bytes, send: _Send) -> None:
        reply = self.stray + reply + self.stray
        if self.hold_next_reply:
            self.hold_next_reply, self._held = False, (send, reply)
            return
        late_s, self.next_reply_late_s = self.next_reply_late_s, 0.0
        if not (late_s or self.split_replies or self._delayed):
            send(reply)
            return
        # An instrument answers in order, so later replies wait behind a late one.
        cut = len(reply) // 2 if self.split_replies else len(reply)
        self._delayed.append((late_s, send, reply[:cut]))
        if reply[cut:]:
            self._delayed.append((_SPLIT_GAP_S, send, reply[cut:]))
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_delayed())

    async def _send_delayed(self) -> None:
        while self._delayed:
            wait_s, send, data = self._delayed[0]
            await asyncio.sleep(wait_s)
            self._deliver(send, data)
            self._delayed.popleft()


class _Connection(asyncio.BufferedProtocol):
    """With a buffer of its own, as asyncio would set aside 256 kB for each request."""

    def __init__(self, server: LineServer) -> None:
        self._server = server
        self._received, self._buffer = bytearray(), bytearray(4096)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._server._connections.add(self._transport)
        if self._server.refusing:
            self._transport.abort()

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._server.receive(self._received, bytes(self._buffer[:nbytes]), self._send)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server._connections.discard(self._transport)

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
