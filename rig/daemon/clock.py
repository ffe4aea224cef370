"""The daemon's one clock. A rehearsal passes a virtual one in its place."""

import asyncio
import sys
import time
from collections.abc import Coroutine
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")

# Two clocks that agree this well have not been set, and the computer has not restarted.
_AGREE_WITHIN_S, _AGREE_WITHIN_SHARE = 2.0, 2e-4


class Moment(NamedTuple):
    utc: datetime
    monotonic_s: float | None = None
    boot: str | None = None

    def since(self, then: "Moment", slack_s: float = 0.0) -> tuple[float, bool]:
        """The seconds between them, and whether a clock that cannot be set has measured those.

        `slack_s` is how far apart the two times of `then` may have been taken.
        """
        wall_s = (self.utc - then.utc).total_seconds()
        if self.monotonic_s is None or then.monotonic_s is None or self.boot != then.boot:
            return wall_s, False
        steady_s = self.monotonic_s - then.monotonic_s
        apart_s = abs(steady_s - wall_s) - slack_s
        if self.boot or apart_s <= _AGREE_WITHIN_S + _AGREE_WITHIN_SHARE * steady_s:
            return steady_s, True
        return wall_s, False


class Clock:
    """Real time. Durations are monotonic and stamps are UTC."""

    simulated = False

    def monotonic_s(self) -> float:
        """It runs on while the PC sleeps, as the lamps do."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        else:  # noqa: RET505 (mypy reads the platform test only as a whole)
            return time.monotonic()

    def utc(self) -> datetime:
        return datetime.now(UTC)

    def boot(self) -> str | None:
        """Names the start of the computer from which `monotonic_s` counts, where Linux tells it."""
        with suppress(OSError):
            return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        return None

    def now(self) -> Moment:
        return Moment(self.utc(), self.monotonic_s(), self.boot())

    async def sleep_until(self, monotonic_s: float) -> None:
        await asyncio.sleep(0)  # even when late, so that others get their turn
        while (remaining_s := monotonic_s - self.monotonic_s()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(remaining_s)

    async def sleep(self, duration_s: float) -> None:
        await self.sleep_until(self.monotonic_s() + duration_s)

    async def pace(self, gap_s: float) -> None:
        """Waits out the gap that a wire needs between requests."""
        await asyncio.sleep(gap_s)

    async def let_finish(self, work: asyncio.Future[None]) -> None:
        """For work that goes on beside control. Only a virtual clock has to wait for it."""

    def start_task(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        """Only tasks started here may sleep on this clock."""
        return asyncio.create_task(work)
