"""Accepts the API's connections, and bounds their number and their idle time.

Instruments and the database need descriptors too. A full house drops its idlest connection rather
than refuse a new one, so that nobody can keep an operator out.
"""

import asyncio
import socket
import ssl
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from uvicorn.protocols.http.h11_impl import H11Protocol

_MOST_CONNECTIONS = 100
_DESCRIPTORS_FOR_EACH = 4
_BACKLOG = 2048
_REQUEST_WAIT_S, _REPLY_WAIT_S = 10.0, 60.0
# Less than this is a trickle, which must not keep a connection for ever.
_PROGRESS_BYTES = 16_000
_SWEEP_S = 1.0
_RETRY_ACCEPT_S = 0.1


class Connection(H11Protocol):
    """uvicorn's protocol, which times out only the pause after a reply, with its progress noted."""

    progressed_s = 0.0
    on_lost: Callable[[], None]
    _trickle_bytes = 0

    def note_progress(self) -> None:
        self.progressed_s, self._trickle_bytes = time.monotonic(), 0

    @property
    def has_request(self) -> bool:
        return self.cycle is not None and not self.cycle.more_body

    @property
    def being_served(self) -> bool:
        """The client waits for us, as it may for a report."""
        return self.has_request and not (self.cycle.response_started or self.flow.write_paused)

    def data_received(self, data: bytes) -> None:
        self._trickle_bytes += len(data)
        if self._trickle_bytes >= _PROGRESS_BYTES:
            self.note_progress()
        super().data_received(data)

    def resume_writing(self) -> None:
        self.note_progress()
        super().resume_writing()

    def on_response_complete(self) -> None:
        self.note_progress()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self.on_lost()
        super().connection_lost(exc)


class Connections:
    """They count from their acceptance, so that one that never ends its TLS handshake does too."""

    def __init__(self, new: Callable[[], Connection], tls: ssl.SSLContext | None) -> None:
        self._new, self._tls, self._most = new, tls, _most_connections()
        self._open: dict[Connection, socket.socket] = {}
        self._greetings: set[asyncio.Task[None]] = set()

    async def accept(self, listener: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        listener.listen(_BACKLOG)
        while True:
            try:
                line, _ = await loop.sock_accept(listener)
            except OSError:
                await asyncio.sleep(_RETRY_ACCEPT_S)
                continue
            if len(self._open) >= self._most:
                self._drop(min(self._open, key=lambda each: (each.being_served, each.progressed_s)))
            self._take(line)
            await asyncio.sleep(0)  # a waiting connection is accepted without giving control a turn

    async def drop_idle(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_S)
            for each in list(self._open):
                patience_s = _REPLY_WAIT_S if each.has_request else _REQUEST_WAIT_S
                if each.being_served:
                    each.note_progress()
                elif time.monotonic() - each.progressed_s > patience_s:
                    self._drop(each)

    async def close(self) -> None:
        for each in list(self._open):
            self._drop(each)
        await asyncio.gather(*self._greetings)
        await asyncio.sleep(0)  # transports close at the loop's next turn

    def _take(self, line: socket.socket) -> None:
        connection = self._new()

        def forget() -> None:
            self._open.pop(connection, None)

        async def greet() -> None:
            loop = asyncio.get_running_loop()
            try:
                await loop.connect_accepted_socket(lambda: connection, line, ssl=self._tls)
            except OSError:
                forget()

        connection.on_lost = forget
        connection.note_progress()
        self._open[connection] = line
        self._greetings.add(greeting := asyncio.create_task(greet()))
        greeting.add_done_callback(self._greetings.discard)

    def _drop(self, connection: Connection) -> None:
        # This also ends a handshake, or a close that waits for the client to read.
        with suppress(OSError):
            self._open.pop(connection).shutdown(socket.SHUT_RDWR)
        if connection.transport is not None and not connection.transport.is_closing():
            connection.transport.abort()


def _most_connections() -> int:
    if sys.platform != "win32":
        import resource

        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        if descriptors != resource.RLIM_INFINITY:
            return min(_MOST_CONNECTIONS, descriptors // _DESCRIPTORS_FOR_EACH)
    return _MOST_CONNECTIONS
