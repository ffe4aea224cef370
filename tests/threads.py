"""`simulate` and `serve` on threads of this process, which spares a test their start-up."""

import asyncio
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress

import httpx

from rig import service
from rig.cli.signals import run_on_a_loop
from rig.config import load_rig
from rig.daemon.wiring import check_wiring
from rig.rehearsal import load_simulation, serving, world
from tests.processes import PATIENCE_S, eventually


@contextmanager
def on_a_thread(block):
    """Stays within an async `block`, on a loop of its own, and gives what that gives."""
    entered = Future()

    async def stay():
        leaving = asyncio.Event()
        async with block as value:
            entered.set_result((value, asyncio.get_running_loop(), leaving))
            await leaving.wait()

    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(run_on_a_loop, stay())
        eventually(lambda: entered.done() or (ended.done() and ended.result()))
        value, loop, leaving = entered.result()
        try:
            yield value
        finally:
            loop.call_soon_threadsafe(leaving.set)
            ended.result(PATIENCE_S)


@contextmanager
def simulators(rig_path):
    """Gives the simulated world."""
    rig = load_rig(rig_path, outlets=False)
    wiring, scripted = check_wiring(rig), load_simulation(rig)
    simulated = world.build(rig, wiring, scripted, time.monotonic)
    with on_a_thread(serving.at_own_addresses(rig, wiring, simulated, scripted.faults)):
        yield simulated.world


@contextmanager
def daemon(rig_path):
    """Gives a client of its API that has the operator's token."""
    rig, slice_s = load_rig(rig_path), sys.getswitchinterval()

    @asynccontextmanager
    async def running():
        stopping = asyncio.Event()
        task = asyncio.create_task(service.serve(rig, stopping))
        yield task
        stopping.set()
        await task

    def answers():
        assert not task.done(), task.result()
        with suppress(httpx.TransportError):
            return api.get("/healthz")

    try:
        with on_a_thread(running()) as task, client(rig.api.url) as api:
            eventually(answers, "the API")
            api.headers["Authorization"] = f"Bearer {rig.token_path.read_text()}"
            yield api
    finally:
        sys.setswitchinterval(slice_s)


def client(url, **options):
    """The tests of TLS check certificates with clients of their own."""
    return httpx.Client(base_url=url, verify=False, trust_env=False, timeout=PATIENCE_S, **options)
