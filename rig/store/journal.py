"""The one writer. Entries are committed in order, on a thread of their own."""

import asyncio
import contextlib
import logging
import queue
import sqlite3
import threading

import sqlalchemy as sa

from rig.errors import LedrigError
from rig.store.database import driver_of
from rig.store.entries import Entry
from rig.store.rows import RowWriter

_log = logging.getLogger(__name__)
_Job = tuple[tuple[Entry, ...], asyncio.Future[None]]

_RETRY_EVERY_S = 1.0
_BUSY_TIMEOUT_MS = 200
_CLOSING_TRIES = 10
_LONGEST_CLOSE_S = 30.0


class Journal:
    """Each `write` is whole or absent, and none is stored before an earlier one.

    What cannot be committed is kept and tried again, so a full or locked disk loses nothing.
    """

    def __init__(self, engine: sa.Engine, rig_name: str) -> None:
        self._engine, self._rig_name = engine, rig_name
        self._connection = engine.connect().execution_options(writes=True)
        self._rows: RowWriter | None = None
        self._backlog: list[Entry] = []
        self.written = self.committed = self._taken = 0
        """Counts of writes."""
        self.problem: str | None = None
        """Why the last commit failed."""
        self.locked = False
        """The problem is only that another program holds the database."""
        self._commit()
        if self.problem:
            self._connection.close()
            raise LedrigError(self.problem)
        driver_of(self._connection).execute(f"PRAGMA busy_timeout={_BUSY_TIMEOUT_MS}")
        self._closed = False
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)
        self._thread.start()

    def write(self, *entries: Entry) -> asyncio.Future[None]:
        """Queues at once. The future ends after one try at a commit, good or bad."""
        if self._closed:
            raise LedrigError("the daemon is stopping; try again once it is back")
        tried: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.written += 1
        self._jobs.put((entries, tried))
        return tried

    async def close(self) -> None:
        """Raises LedrigError if something could not be stored."""
        self._closed = True
        self._jobs.put(None)
        await asyncio.to_thread(self._thread.join, _LONGEST_CLOSE_S)
        if self.committed < self.written:
            problem = self.problem or f"{self._engine.url.database}: the disk does not answer"
            raise LedrigError(f"{problem}. The latest readings were not stored")

    def _work(self) -> None:
        closing = False
        while not closing:
            batch: list[_Job | None] = []
            with contextlib.suppress(queue.Empty):
                batch.append(self._jobs.get(timeout=_RETRY_EVERY_S if self.problem else None))
                while True:
                    batch.append(self._jobs.get_nowait())
            closing, jobs = None in batch, [job for job in batch if job is not None]
            self._backlog += [entry for entries, _ in jobs for entry in entries]
            self._taken += len(jobs)
            for _ in range(_CLOSING_TRIES if closing else 1):
                if self.committed < self._taken:
                    self._commit()
            for _, tried in jobs:
                with contextlib.suppress(RuntimeError):  # its loop has closed
                    tried.get_loop().call_soon_threadsafe(_end, tried)
        self._connection.close()

    def _commit(self) -> None:
        try:
            with self._connection.begin():
                self._rows = self._rows or RowWriter(self._connection, self._rig_name)
                self._rows.write(self._backlog)
        except Exception as error:
            cause = getattr(error, "orig", error)
            if not (self.problem or isinstance(cause, sqlite3.Error)):
                _log.exception("The journal met an error of its own")
            self._rows = None  # it remembers rows that were rolled back
            self.locked = "locked" in str(cause)
            remedy = "close the program that holds it" if self.locked else "check the disk"
            self.problem = f"{self._engine.url.database}: cannot be written: {cause}; {remedy}"
            # A COMMIT that fails can leave the transaction open.
            with contextlib.suppress(Exception):
                self._connection.connection.rollback()
        else:
            self._backlog, self.committed, self.problem = [], self._taken, None


def _end(tried: asyncio.Future[None]) -> None:
    if not tried.cancelled():
        tried.set_result(None)
