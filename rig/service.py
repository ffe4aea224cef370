"""`ledrig serve`: a daemon with its API and its outlets, until a signal or a crash ends them."""

import asyncio
import gc
import logging
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

from rig import signpost
from rig.config import Rig
from rig.daemon import Clock, Daemon
from rig.daemon.data_dir import Tokens, claim, ensure_tokens
from rig.daemon.handover import Handover
from rig.daemon.wiring import check_wiring
from rig.errors import InputError
from rig.notify import people, system
from rig.web import server

_log = logging.getLogger(__name__)

_RESTART_OUTLET_S = 10.0
_LAST_WORDS_S = 10.0
# A thread that computes, as when a backlog is forwarded, would keep each of a scan's many
# exchanges waiting for Python's usual 5 ms.
_THREAD_SLICE_S = 0.0002

_Work = Callable[[], Awaitable[None]]


class _Outlet(Protocol):
    """One that has something left to do once the daemon has ended."""

    async def run(self) -> None: ...
    async def finish(self) -> None: ...


def check_outlets(rig: Rig) -> list[str]:
    """Raises InputError for an outlet that could never work, and gives warnings."""
    server.check_tls(rig)
    people.destinations(rig)
    if rig.postgres:
        from rig.store.server import engine_for

        try:
            engine_for(rig.postgres.get_secret_value())
        except InputError as error:
            raise InputError(f"{rig.source}: {error}") from None
    if rig.mqtt:
        from rig.notify.mqtt import tls_for

        tls_for(rig, rig.mqtt)
    return rig.api.warnings()


def put_up_signpost(rig: Rig, tokens: Tokens) -> None:
    contact = signpost.Contact(rig.api.url, tokens.operator, rig.beside(rig.api.cert_file))
    signpost.put_up(Path(rig.source), rig.digest, rig.data_dir, contact)


async def serve(
    rig: Rig, stopping: asyncio.Event, taking_over: Callable[[], None] = lambda: None
) -> None:
    """Runs until `stopping` is set.

    The daemon answers for the outputs from when it calls `taking_over`. Bad settings, or a folder
    or port in use, are refused before that, and it is then for the caller to make the bench safe.
    """
    wiring, clock = check_wiring(rig), Clock()
    for warning in check_outlets(rig):
        _log.warning("%s", warning)
    handover = Handover(rig, wiring)
    with claim(rig):
        tokens = ensure_tokens(rig)
        put_up_signpost(rig, tokens)
        await handover.switch_off_the_rest(clock)
    sys.setswitchinterval(_THREAD_SLICE_S)
    system.keep_awake()
    # The outlets outlast the daemon, so that they pass on its last words and never delay them.
    async with AsyncExitStack() as outlets:
        listener = outlets.enter_context(server.listening_socket(rig))
        built: list[AbstractAsyncContextManager[asyncio.Task[None]]] = []

        def build_api(daemon: Daemon) -> None:
            """Before the first scan, which it would make late."""
            built.append(server.serving(daemon, tokens, listener))
            taking_over()

        async with Daemon.running(rig, wiring, clock, build_api) as daemon:
            handover.begin(daemon)
            await outlets.enter_async_context(_outlets(daemon, tokens))
            serving = await outlets.enter_async_context(built[0])
            # Or each full collection would walk every imported library, and hold up a scan.
            gc.freeze()
            _log.info("Rig %s is listening on %s", rig.name, rig.api.url)
            system.tell_systemd("READY=1")
            watches = [asyncio.create_task(w) for w in (daemon.until_broken(), stopping.wait())]
            ended, _ = await asyncio.wait([serving, *watches], return_when=asyncio.FIRST_COMPLETED)
            system.tell_systemd("STOPPING=1")
            for watch in watches:
                watch.cancel()
            ended.pop().result()
        handover.end(daemon)


@asynccontextmanager
async def _outlets(daemon: Daemon, tokens: Tokens) -> AsyncIterator[None]:
    rig = daemon.rig
    work: list[_Work] = [partial(system.feed_watchdog, daemon)]
    outlets: list[_Outlet] = [people.AlarmOutlet(daemon, each) for each in people.destinations(rig)]
    if rig.alarms.heartbeat:
        work.append(
            partial(people.send_heartbeats, daemon, rig.alarms.heartbeat.get_secret_value())
        )
    if rig.postgres:
        from rig.notify.postgres import PostgresOutlet

        outlets.append(PostgresOutlet(daemon, rig.postgres.get_secret_value()))
    if rig.mqtt:
        from rig.notify.mqtt import MqttOutlet

        work.append(MqttOutlet(daemon, rig.mqtt, tokens.operator).run)
    work += [outlet.run for outlet in outlets]
    tasks = [asyncio.create_task(_come_what_may(each)) for each in work]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        tasks += [asyncio.create_task(outlet.finish()) for outlet in outlets]
        await asyncio.wait(tasks, timeout=_LAST_WORDS_S)


async def _come_what_may(work: _Work) -> None:
    """A fault in an outlet is no reason to end a test."""
    while True:
        try:
            return await work()
        except Exception:
            _log.exception("An outlet failed, and will be started again")
            await asyncio.sleep(_RESTART_OUTLET_S)
