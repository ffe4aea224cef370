"""Applies control's steps to the runs, and passes them to the journal, the alarms and the log."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from drivers import Reading
from rig.control import Step
from rig.control.records import Event, Severity
from rig.daemon.alarms import Alarms
from rig.daemon.clock import Clock
from rig.daemon.runs import ConditionRun
from rig.store.entries import CampaignChange, Entry, Notice, Progress, StoredSpectrum
from rig.store.journal import Journal

_log = logging.getLogger("rig.events")
_LEVELS = {
    Severity.INFO: logging.INFO,
    Severity.WARNING: logging.WARNING,
    Severity.ALARM: logging.ERROR,
}
# How long a locked or slow database is borne before the zones are made safe.
_PATIENCE_S = 60.0
# Past this many entries that wait for the disk, plain scans are no longer kept.
_LONGEST_BACKLOG = 20_000
_COMMAND_WAITS_S = 10.0
_GATHER_S = 0.05
_SWITCH_ON_WAITS_S = 0.25


class Recorder:
    """Each method takes effect at once. Nothing but a switch-on waits for the disk."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._journal: Journal
        self._pending: list[Entry] = []
        self._waiting: deque[tuple[float, int]] = deque()
        """For each write that is not on disk: since when, and its number of entries."""
        self._backlog = 0
        self._gathering: asyncio.TimerHandle | None = None
        self._last_write: asyncio.Future[None] | None = None
        self._stalled = False
        self.entries_per_commit = 0
        """Only a rehearsal, which nothing can kill, may keep entries waiting for more."""
        self.alarms = Alarms()
        self.listeners: list[Callable[[Sequence[Entry]], None]] = []
        """Told of all entries as they are queued. They must not block or raise."""

    def begin(self, journal: Journal, alarms: Alarms) -> None:
        self._journal, self.alarms = journal, alarms
        early, self._pending = self._pending, []
        self.notice(Event("daemon_started", Severity.INFO, "The daemon started"))
        for entry in early:
            if isinstance(entry, Notice):
                self._note(entry)

    @property
    def all_stored(self) -> bool:
        return self._journal.committed == self._journal.written

    @property
    def can_wait(self) -> bool:
        return len(self._pending) < self.entries_per_commit

    def hold(self) -> str | None:
        """Why no zone may run, if the journal is the reason."""
        journal, waiting = self._journal, self._waiting
        while len(waiting) > journal.written - journal.committed:
            self._backlog -= waiting.popleft()[1]
        overdue = bool(waiting) and self._clock.monotonic_s() - waiting[0][0] >= _PATIENCE_S
        problem = journal.problem
        reason = None
        if overdue or (problem and (self._stalled or not journal.locked)):
            reason = problem or "the database is not taking its writes; check the disk"
        if reason and not self._stalled:
            self.notice(Event("journal_stalled", Severity.ALARM, reason))
        elif self._stalled and not reason:
            self.notice(Event("journal_back", Severity.INFO, "The database is written again"))
        self._stalled = reason is not None
        return reason

    def notice(self, event: Event, campaign_id: int | None = None) -> None:
        """It is stored with the next write."""
        _log.log(_LEVELS[event.severity], "%s", event.message)
        self._note(Notice(self._clock.utc(), event, campaign_id))

    def add(self, *entries: Entry) -> None:
        self._pending += entries

    def scan(
        self, run: ConditionRun, step: Step, time: datetime, readings: tuple[Reading, ...]
    ) -> None:
        eventful = step.events or step.measurements or step.cycles
        if self._backlog >= _LONGEST_BACKLOG and not eventful:
            run.state = step.state
            return
        run.scans += 1
        phase = run.state.phase
        self._apply(run, Progress(run.campaign.id, run.id, time, step, run.scans, phase, readings))

    def step(self, run: ConditionRun, step: Step, spectrum: StoredSpectrum | None = None) -> None:
        """For a change between scans. It is stored with the next write."""
        now = self._clock.utc()
        self._apply(run, Progress(run.campaign.id, run.id, now, step, run.scans, spectrum=spectrum))

    def suspend(self, run: ConditionRun, step: Step) -> None:
        """The next daemon takes this entry's time for that of the state, however slow the end."""
        now_s, state_s = self._clock.monotonic_s(), step.state.time_s
        time = self._clock.utc() - timedelta(seconds=0.0 if state_s is None else now_s - state_s)
        self._apply(run, Progress(run.campaign.id, run.id, time, step, run.scans))

    def write(self) -> asyncio.Future[None]:
        """Everything so far goes into one transaction. The future ends after a try at it."""
        self.stop_gathering()
        entries, self._pending = self._pending, []
        tried = self._last_write = self._journal.write(*entries)
        self._waiting.append((self._clock.monotonic_s(), len(entries)))
        self._backlog += len(entries)
        for listener in self.listeners:
            listener(entries)
        return tried

    async def refuses(self, tried: asyncio.Future[None]) -> bool:
        """Whether the disk has refused that write. One that is only slow or locked has not."""
        await asyncio.wait([tried], timeout=_SWITCH_ON_WAITS_S)
        return self._journal.problem is not None and not self._journal.locked

    def gather(self) -> None:
        """Gives other zones' scans a moment to join what is pending, and so share its commit."""
        if self._gathering is None:
            self._gathering = asyncio.get_running_loop().call_later(_GATHER_S, self.write)

    def stop_gathering(self) -> None:
        if self._gathering is not None:
            self._gathering.cancel()
            self._gathering = None

    async def flush(self) -> None:
        """For the daemon's own tasks."""
        if self._pending and not self.can_wait:
            await self._clock.let_finish(self.write())

    async def keep_pace(self) -> None:
        """A virtual clock must not run ahead of the disk, or a busy PC would seem to stall."""
        if self._last_write is not None and not self._last_write.done():
            await self._clock.let_finish(self._last_write)

    async def commit(self) -> list[str]:
        """For commands. Returns once all is on disk, or else with a warning that it is not."""
        journal, tried = self._journal, self.write()
        ours = journal.written
        await asyncio.wait([tried], timeout=_COMMAND_WAITS_S)
        if journal.committed >= ours:
            return []
        return [f"this is not yet on disk: {journal.problem or 'the disk is slow'}"]

    def _note(self, notice: Notice) -> None:
        alarms = self.alarms.hear(notice.event, notice.time, notice.campaign_id, None)
        self._pending += [notice, *alarms]

    def _apply(self, run: ConditionRun, entry: Progress) -> None:
        run.state, campaign = entry.step.state, run.campaign
        self._pending.append(entry)
        for event in entry.step.events:
            _log.log(_LEVELS[event.severity], "%s: %s", run.plan.condition.name, event.message)
            self._pending += self.alarms.hear(event, entry.time, campaign.id, run.id)
        if entry.step.events and (state := campaign.state) != campaign.stored_state:
            campaign.stored_state, ended = state, not campaign.unfinished
            self._pending.append(CampaignChange(campaign.id, state, self._clock.utc(), ended))
            if ended:
                message = f"Campaign {campaign.name} {state}"
                self.notice(Event(f"campaign_{state}", Severity.INFO, message), campaign.id)
