"""One live instrument. Zones take turns at it, and it reports a fault once, with its end."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from drivers import Bad, Instrument, InstrumentError, Reading
from drivers.errors import Cause, NoReplyError, WrongInstrumentError
from drivers.roles import Readings
from drivers.watchdog import FIRED, WATCHDOG, Watchdog
from rig.control.records import Event, Severity
from rig.daemon.clock import Clock, Moment

FRESH = math.inf
"""As `not_before_s`: ask the instrument, whatever was heard last."""

# An instrument that stays silent is left alone for this many of its time-outs between tries,
# so that it cannot take up a bus that others share.
_REST_TIMEOUTS = 5
_SILENCES_BEFORE_REST = 2
# A link that comes and goes is one fault, not hundreds.
_GOOD_READS_TO_BE_BACK = 3
# Every long wire loses a reply now and then.
_FAILURES_TO_TELL = 2
_TRIES = 3

Change = Callable[[], Awaitable[None]]
Result = TypeVar("Result")


class Link(Protocol):
    connections: int


@dataclass(frozen=True)
class Snapshot:
    """One reading of an instrument, or why there is none."""

    readings: Readings
    error: str | None = None
    missing: Bad = Bad.OFF
    cause: Cause | None = None

    def __getitem__(self, key: int | str) -> Reading:
        return self.readings.get(key, self.missing)


class Station:
    def __init__(
        self,
        name: str,
        driver: Instrument,
        link: Link,
        timeout_s: float,
        clock: Clock,
        tell: Callable[[Event], None],
    ) -> None:
        self.name, self.driver = name, driver
        self._link, self._timeout_s, self._clock, self._tell = link, timeout_s, clock, tell
        self._turn = asyncio.Lock()
        self.first: Snapshot | None = None
        """How it was found, before anything was switched."""
        self.first_at: Moment | None = None
        self.latest = self._whole = Snapshot({})
        self._latest_began_s = self._whole_began_s = self._rest_until_s = -math.inf
        self._silences = self._reads_until_back = self._failed_reads = self._failed_writes = 0
        self._write_error: str | None = None
        self._shared: asyncio.Task[Snapshot] | None = None
        self._shared_for = -math.inf, False

        self.identity: str | None = None
        self._heard: str | None = None
        self._heard_on = -1
        self._checks_identity = self._wrong = self._latched = False
        self.watchdog: Watchdog | None = None
        self.firings = 0
        """How often its watchdog has been found fired."""

    @property
    def error(self) -> str | None:
        return self.latest.error or self._write_error

    @property
    def replaced(self) -> bool:
        return self._heard != self.identity and self._heard is not None

    def expect(self, identity: str | None) -> None:
        """From now on it must be this instrument. None takes whichever answers first."""
        self._checks_identity, self.identity = True, identity
        heard, self._heard = self._heard, None
        if heard is not None:
            self._hear(heard)
        self._latest_began_s = self._whole_began_s = -math.inf

    def accept_replacement(self) -> None:
        if self.replaced:
            self.expect(None)

    async def read(self, not_before_s: float, *, outputs_only: bool = False) -> Snapshot:
        """A reading that began at `not_before_s` or later."""
        async with self._turn:
            return await self._read(not_before_s, outputs_only)

    def shared_read(self, due_s: float, *, outputs_only: bool = False) -> asyncio.Task[Snapshot]:
        """As `read`, with one task for all the zones that ask while it is under way."""
        asked = due_s, outputs_only
        if self._shared is None or self._shared.done() or self._shared_for != asked:
            self._shared = asyncio.create_task(self.read(due_s, outputs_only=outputs_only))
            self._shared_for = asked
        return self._shared

    def in_order(self, not_before_s: float, changes: Callable[[Snapshot], list[Change]]) -> bool:
        """Whether a reading that is recent enough is at hand, and calls for no `changes`."""
        recent = self._latest_began_s >= not_before_s and not self._turn.locked()
        return recent and not (self._write_error or changes(self.latest))

    async def reconcile(
        self, not_before_s: float, changes: Callable[[Snapshot], list[Change]]
    ) -> bool:
        """Makes the `changes` that a reading calls for. True if it called for none.

        `changes` is asked only once it is this caller's turn, so it acts on the latest wishes.
        """
        async with self._turn:
            needed = changes(await self._read(not_before_s, True))
            if not needed:
                self._write_error, self._failed_writes = None, 0
            elif not self._foreign and (not_before_s == FRESH or not self._resting()):
                await self._write(needed)
            return not needed

    async def ask(self, question: Callable[[], Awaitable[Result]]) -> Result:
        """Has the driver do something, once it is known to be the right instrument."""
        async with self._turn:
            if (seen := await self._read(FRESH, True)).error:
                raise (NoReplyError if seen.missing is Bad.TIMEOUT else InstrumentError)(seen.error)
            return await self._with_retries(question)

    async def act(self, change: Change) -> str | None:
        """For what switches nothing. Gives the error, if it fails."""
        async with self._turn:
            if self._foreign:
                return self.error
            try:
                await self._with_retries(change)
            except InstrumentError as error:
                return str(error)
        return None

    async def pause(self, duration_s: float) -> None:
        """Gives it time to act on what it was told."""
        await self._clock.pace(duration_s)

    @property
    def _foreign(self) -> bool:
        """Nothing is written to another instrument, not even OFF."""
        return self._wrong or self.replaced

    async def _with_retries(self, call: Callable[[], Awaitable[Result]]) -> Result:
        """A Modbus link repeats each request itself, but a dialogue can only start again."""
        tries = _TRIES - self._failed_reads if self.driver.link_kind == "visa" else 1
        for _ in range(tries - 1):
            with suppress(NoReplyError):
                return await call()
        return await call()

    def _resting(self) -> bool:
        return self._clock.monotonic_s() < self._rest_until_s

    async def _read(self, not_before_s: float, outputs_only: bool) -> Snapshot:
        if not_before_s != FRESH and self._resting():
            return self.latest
        if outputs_only and self._latest_began_s >= not_before_s:
            return self.latest
        if self._whole_began_s >= not_before_s:
            return self._whole
        began_s = self._clock.monotonic_s()
        snapshot = await self._take(outputs_only)
        self._silences = self._silences + 1 if snapshot.missing is Bad.TIMEOUT else 0
        resting = self._silences >= _SILENCES_BEFORE_REST
        rest_s = _REST_TIMEOUTS * self._timeout_s
        self._rest_until_s = self._clock.monotonic_s() + rest_s if resting else -math.inf
        self._report_health(snapshot)
        if self.watchdog and not snapshot.error:
            was_latched, self._latched = self._latched, snapshot[WATCHDOG] == FIRED
            self.firings += self._latched and not was_latched
        if self.first is None:
            self.first, self.first_at = snapshot, self._clock.now()
        self.latest, self._latest_began_s = snapshot, began_s
        if not outputs_only or snapshot.error or not self._sweeps:
            self._whole, self._whole_began_s = snapshot, began_s
        return snapshot

    @property
    def _sweeps(self) -> bool:
        return type(self.driver).read_outputs is not Instrument.read_outputs

    async def _take(self, outputs_only: bool) -> Snapshot:
        try:
            readings = await self._with_retries(partial(self._identify_and_read, outputs_only))
        except InstrumentError as error:
            self._wrong |= isinstance(error, WrongInstrumentError)
            reason = Bad.TIMEOUT if isinstance(error, NoReplyError) else Bad.GARBLED
            return Snapshot({}, str(error), reason, error.cause)
        if self.replaced:
            return Snapshot({}, self._replacement, Bad.GARBLED, Cause.WRONG_INSTRUMENT)
        return Snapshot(readings)

    async def _identify_and_read(self, outputs_only: bool) -> Readings:
        """In that order, since a read may set it up. Only a read shows that it is there at all."""
        identity, asked_on = None, self._heard_on
        unseen = self.driver.link_hides_restarts
        if asked_on != self._link.connections or self.latest.error or unseen:
            identity = await self.driver.identify()
            asked_on, self._wrong = self._link.connections, False
            maybe_latched = self.watchdog and not identity
            if (
                self._checks_identity
                and self.identity not in (None, identity)
                and not maybe_latched
            ):
                self._hear(identity)
                return {}
        readings = await (self.driver.read_outputs() if outputs_only else self.driver.read())
        if asked_on != self._link.connections:
            identity = await self.driver.identify()
        # A fired watchdog may refuse to tell the identity, until it is cleared.
        if identity or (identity is not None and readings.get(WATCHDOG) != FIRED):
            self._heard_on = self._link.connections
            self._hear(identity)
        return readings

    @property
    def _replacement(self) -> str:
        return f"it now calls itself {self._heard!r}, not {self.identity!r}"

    def _hear(self, identity: str) -> None:
        if identity == self._heard:
            return
        self._heard = identity
        if self.identity is None or not self._checks_identity:
            self.identity = identity
        if not self._checks_identity:
            return
        if self.replaced:
            remedy = "put it back, or accept the new one with `ledrig ack`"
            what = f"is another instrument: {self._replacement}; {remedy}"
            self._report("instrument_replaced", Severity.ALARM, what)
        else:
            what = f"is connected: {identity}" if identity else "is connected"
            self._report("instrument_identified", Severity.INFO, what, identity=identity)

    def _report_health(self, snapshot: Snapshot) -> None:
        self._failed_reads = self._failed_reads + 1 if snapshot.error else 0
        if snapshot.error and not self.replaced:
            if not self._reads_until_back:
                if self._failed_reads < _FAILURES_TO_TELL:
                    return
                self._report("instrument_lost", Severity.ALARM, f"cannot be read: {snapshot.error}")
            self._reads_until_back = _GOOD_READS_TO_BE_BACK
        elif self._reads_until_back and not snapshot.error:
            self._reads_until_back -= 1
            if not self._reads_until_back:
                self._report("instrument_back", Severity.INFO, "answers again")

    async def _write(self, needed: list[Change]) -> None:
        self._latest_began_s = -math.inf
        # A scanner's sweep is not spoilt by a change to its relays, and is costly to repeat.
        if not self._sweeps:
            self._whole_began_s = -math.inf
        for change in needed:
            try:
                await self._with_retries(change)
            except InstrumentError as error:
                self._failed_writes += not self.latest.error
                if self._failed_writes == _FAILURES_TO_TELL and not self.latest.error:
                    self._report("write_failed", Severity.WARNING, f"was not set: {error}")
                self._write_error = str(error)
                if isinstance(error, NoReplyError | WrongInstrumentError):
                    return

    def _report(self, kind: str, severity: Severity, what: str, **data: str) -> None:
        self._tell(
            Event(kind, severity, f"{self.name} {what}", data={"instrument": self.name, **data})
        )
