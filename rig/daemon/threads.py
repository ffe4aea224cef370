"""Threads for what may hang: a console, a share, a slow disk.

None is from asyncio's executor, which links and queries need, and none holds up the exit.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

_MOST_WAITING_BYTES = 1_000_000


async def in_background(call: Callable[[], Result]) -> Result:
    """As `asyncio.to_thread`, but a call that hangs holds up neither the exit nor other calls."""
    done: Future[Result] = Future()
    done.set_running_or_notify_cancel()

    def work() -> None:
        try:
            done.set_result(call())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(done)


class Spool:
    """Passes lines to `write` on a thread. If that falls behind, the oldest are dropped."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = self._dropped_lines = 0
        self._closing = False
        self._news = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="spool", daemon=True)
        self._thread.start()

    def put(self, lines: bytes) -> None:
        """Never waits and never raises."""
        with self._news:
            self._waiting.append(lines)
            self._waiting_bytes += len(lines)
            while self._waiting_bytes > _MOST_WAITING_BYTES:
                oldest = self._waiting.popleft()
                self._waiting_bytes -= len(oldest)
                self._dropped_lines += oldest.count(b"\n")
            self._news.notify()

    def close(self, patience_s: float) -> bool:
        """Whether the last write ended in time."""
        with self._news:
            self._closing = True
            self._news.notify()
        self._thread.join(patience_s)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(lambda: self._waiting or self._closing)
                if not self._waiting:
                    return
                batch, self._waiting, self._waiting_bytes = self._waiting, deque(), 0
                dropped, self._dropped_lines = self._dropped_lines, 0
            lines = b"".join(batch)
            gap = f"[{dropped} lines were dropped: they could not be written in time]\n"
            try:
                self._write(gap.encode() + lines if dropped else lines)
            except OSError:
                with self._news:
                    self._dropped_lines += dropped + lines.count(b"\n")
