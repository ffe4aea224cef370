"""Runs a service until the system asks it to end."""

import asyncio
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from rig.daemon.loop import new_runner

Result = TypeVar("Result")

# Windows has no SIGHUP or SIGQUIT, and only Windows has SIGBREAK.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


def refuse_suspension() -> None:
    """Ctrl+Z, or output from a background job, would freeze the process with its heaters on."""
    for name in ("SIGTSTP", "SIGTTOU", "SIGTTIN"):
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)


def run_until_signalled(service: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """The event is set at a signal, or when Windows ends the console or the session.

    A second signal does not cut the tidying up short.
    """

    async def run() -> None:
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()

        def on_signal(*_: object) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(stopping.set)

        for name in _NAMES:
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number is not None and not under_nohup:
                signal.signal(number, on_signal)
        with ExitStack() as stack:
            if sys.platform == "win32":
                from rig.cli.windows_session import watching

                stack.enter_context(watching(on_signal))
            await service(stopping)

    run_on_a_loop(run())


def run_on_a_loop(work: Coroutine[Any, Any, Result]) -> Result:
    """As `asyncio.run`, for work that talks to instruments."""
    with new_runner() as runner:
        return runner.run(work)
