"""A clock that jumps ahead as soon as every task on it is asleep.

The event loop keeps real time, so time-outs on sockets and threads mean what they say.
"""

import asyncio
import secrets
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime, timedelta
from typing import Any

from rig.daemon.clock import Clock, Result


class VirtualClock(Clock):
    """Its owner counts as one task: time moves only while the owner sleeps on it too."""

    simulated = True

    def __init__(self) -> None:
        self._now_s = 0.0
        self._began = datetime.now(UTC).replace(microsecond=0)
        self._tasks = 1
        self.restart_computer()
        self.on_jump: Callable[[], None] = lambda: None
        self._sleepers: dict[asyncio.Future[None], float] = {}

    def monotonic_s(self) -> float:
        return self._now_s

    def utc(self) -> datetime:
        return self._began + timedelta(seconds=self._now_s)

    def boot(self) -> str | None:
        return self._boot

    def restart_computer(self) -> None:
        """Nothing but the wall clock links the times before it with those after."""
        self._boot = secrets.token_hex(8)

    async def sleep_until(self, monotonic_s: float) -> None:
        alarm: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._sleepers[alarm] = monotonic_s
        self._jump_if_idle()
        try:
            await alarm
        finally:
            self._sleepers.pop(alarm, None)
        await asyncio.sleep(0)  # a lone sleeper never really waits, and would starve the loop

    async def pace(self, gap_s: float) -> None:
        """Exchanges take no virtual time, and neither do the gaps between them."""

    async def let_finish(self, work: asyncio.Future[None]) -> None:
        await work

    def step_wall_clock(self, step_s: float) -> None:
        self._began += timedelta(seconds=step_s)

    def skip(self, duration_s: float) -> None:
        """Time passes and wakes nobody, as when the PC sleeps."""
        self._now_s += duration_s

    def start_task(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        self._tasks += 1
        task = super().start_task(work)
        task.add_done_callback(self._task_ended)
        return task

    def _task_ended(self, task: asyncio.Task[Any]) -> None:
        # A task that crashed keeps its place, so time stands still until somebody notices.
        if task.cancelled() or task.exception() is None:
            self._tasks -= 1
            self._jump_if_idle()

    def _jump_if_idle(self) -> None:
        if not self._sleepers or len(self._sleepers) < self._tasks:
            return
        self._now_s = max(self._now_s, min(self._sleepers.values()))
        self.on_jump()
        for alarm, due_s in list(self._sleepers.items()):
            if due_s <= self._now_s:
                del self._sleepers[alarm]
                if not alarm.done():
                    alarm.set_result(None)
