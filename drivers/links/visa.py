"""One VISA resource on pyvisa. Its blocking calls stay on a thread of its own."""

import asyncio
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from pyvisa.constants import StatusCode

from drivers.errors import Cause, InstrumentError, NoReplyError
from drivers.links.address import VisaAddress
from drivers.links.visa_causes import why_broken, why_not_open
from drivers.links.visa_open import open_port
from drivers.links.visa_session import Backlog, Call, LineSettings, VisaSession

__all__ = ["VisaLink", "VisaSession"]

Result = TypeVar("Result")
_Dialogue = Callable[[VisaSession], Any]

_CLOSE_WAIT_S = 0.5


class VisaLink(LineSettings):
    """After any failure the resource is closed, since its replies would run one behind."""

    def __init__(self, address: VisaAddress, timeout_s: float, *, paced: bool = True) -> None:
        super().__init__(timeout_s=timeout_s, paced=paced)
        self.address = address
        self.connections = 0
        """How often it has been opened. Another device may answer after each time."""
        self.grace_s = 5.0
        """A step that overruns its time-out by this much is stuck."""
        self._backlog = Backlog()
        self._worker: _Worker | None = None

    @property
    def hides_restarts(self) -> bool:
        """It stays open while the instrument at its far end is restarted or swapped."""
        address = self.address
        by_gpib = address.gpib is not None or "GPIB" in address.resource.upper()
        return by_gpib or address.resource.upper().startswith("ASRL")

    async def run(self, dialogue: Callable[[VisaSession], Result]) -> Result:
        """Runs `dialogue` on the link's thread, for as long as each step keeps to its time-out."""
        resource, worker = self.address.resource, self._worker
        if worker is not None and worker.running and (worker.closed or worker.slack_s() <= 0):
            worker.call_off()
            raise NoReplyError(
                f"an earlier call to {resource} has not returned", cause=Cause.SILENT
            )
        if worker is None or worker.closed:
            worker = self._worker = _Worker(self, self._backlog)
        call = Call()
        job: Future[Result] = worker.submit(dialogue, call)
        result = asyncio.wrap_future(job)
        try:
            while not result.done():
                if (slack_s := worker.slack_s()) <= 0:
                    worker.call_off()
                    raise NoReplyError(f"a call to {resource} is stuck", cause=Cause.SILENT)
                await asyncio.wait([result], timeout=min(slack_s, self.grace_s))
            return result.result()
        finally:
            # One that has not begun must never begin: its command may be out of date by then.
            call.unwanted = True
            job.cancel()
            if not result.cancel() and not result.cancelled():
                result.exception()

    async def close(self) -> None:
        """Ends any wait for a reply. A call that is stuck is left behind."""
        if self._worker is not None and not self._worker.closed:
            self._worker.close()
            await asyncio.to_thread(self._worker.thread.join, _CLOSE_WAIT_S)


class _Worker:
    """The thread of a link, from its first call until it is closed."""

    def __init__(self, link: VisaLink, backlog: Backlog) -> None:
        self._link, self._backlog = link, backlog
        self._session: VisaSession | None = None
        self._jobs: queue.SimpleQueue[tuple[_Dialogue, Call, Future[Any]] | None] = (
            queue.SimpleQueue()
        )
        self.running: Call | None = None
        self.closed = False
        # A daemon thread, so that a call stuck in a vendor's library cannot hold up exit.
        self.thread = threading.Thread(target=self._work, name="visa", daemon=True)
        self.thread.start()

    def submit(self, dialogue: _Dialogue, call: Call) -> Future[Any]:
        job: Future[Any] = Future()
        self._jobs.put((dialogue, call, job))
        return job

    def slack_s(self) -> float:
        """Until the running call counts as stuck."""
        call = self.running
        return self._link.grace_s + (call.due_s - time.monotonic() if call else 0.0)

    def call_off(self) -> None:
        if (call := self.running) is not None:
            call.called_off.set()

    def close(self) -> None:
        self.closed = True
        self.call_off()
        self._jobs.put(None)

    def _work(self) -> None:
        while (item := self._jobs.get()) is not None:
            dialogue, call, job = item
            if not job.set_running_or_notify_cancel():
                continue
            # Opening takes several steps, each with the whole time-out.
            call.due_s = time.monotonic() + 4 * self._link.timeout_s
            self.running = call
            try:
                result = self._converse(dialogue, call)
            except Exception as error:
                self.running = None
                job.set_exception(error)
            else:
                self.running = None
                job.set_result(result)
        self._drop_session()

    def _converse(self, dialogue: _Dialogue, call: Call) -> Any:
        resource = self._link.address.resource
        if self.closed:
            raise NoReplyError(f"the link to {resource} is closed")
        if self._session is not None and self._session.out_of_step():
            self._drop_session()
        session = self._session = self._session or self._open()
        session.call = call
        try:
            return dialogue(session)
        except Exception as error:
            try:
                if isinstance(error, InstrumentError):
                    raise
                if getattr(error, "error_code", None) == StatusCode.error_timeout:
                    raise session.time_out(resource) from None
                why, cause = why_broken(error)
                raise NoReplyError(f"cannot talk to {resource}: {why}", cause=cause) from error
            finally:
                self._drop_session()

    def _open(self) -> VisaSession:
        link = self._link
        try:
            port = open_port(link.address, link, link.timeout_s)
        except Exception as error:  # pyvisa-py raises plain Exception and ValueError too
            why, cause = why_not_open(link.address, error)
            raise NoReplyError(f"cannot open {link.address.resource}: {why}", cause=cause) from None
        link.connections += 1
        return VisaSession(port, link, self._backlog)

    def _drop_session(self) -> None:
        if self._session is not None:
            self._session.close()
            self._session = None
