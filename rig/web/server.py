"""Puts the routes on a socket."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Iterator

import uvicorn

from rig.config import Rig
from rig.config.reading import refusal
from rig.daemon import Daemon
from rig.daemon.data_dir import Tokens
from rig.web.app import create_app
from rig.web.connections import Connection, Connections


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to our caller; uvicorn would end the process before the safe state."""
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """uvicorn is given no socket, since it would accept connections without limit."""
        await super().startup([])
        self._connections = connections = Connections(
            lambda: Connection(self.config, self.server_state, self.lifespan.state), self.config.ssl
        )
        work = [connections.drop_idle(), *map(connections.accept, sockets or ())]
        self._tasks = [asyncio.create_task(each) for each in work]

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        await super().shutdown(sockets)
        await self._connections.close()


def check_tls(rig: Rig) -> None:
    if certificate := rig.beside(rig.api.cert_file):
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, rig.beside(rig.api.key_file), password="")
        except OSError as error:
            problem = f"cannot be loaded: {error.strerror}; give PEM files, the key unencrypted"
            raise refusal(rig.source, [f"api.cert_file: it or its key {problem}"]) from None


def listening_socket(rig: Rig) -> socket.socket:
    host, port = rig.api.listen
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        remedy = "stop the daemon or program that has the port, or choose another"
        problem = f"api.listen: cannot listen on {host}:{port}: {cause}; {remedy}"
        raise refusal(rig.source, [problem]) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serving(
    daemon: Daemon, tokens: Tokens, listener: socket.socket
) -> contextlib.AbstractAsyncContextManager[asyncio.Task[None]]:
    """The slow part, building the routes, is done now. They are served within the block."""
    rig = daemon.rig
    config = uvicorn.Config(
        create_app(daemon, tokens),
        log_config=None,
        log_level="warning",
        lifespan="on",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=rig.beside(rig.api.cert_file),
        ssl_keyfile=rig.beside(rig.api.key_file),
    )
    config.load()
    return _serving(config, listener)


@contextlib.asynccontextmanager
async def _serving(
    config: uvicorn.Config, listener: socket.socket
) -> AsyncIterator[asyncio.Task[None]]:
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield task
    finally:
        server.should_exit = True
        await asyncio.wait([task])
