"""The daemon's life, from safe state to safe state."""

import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, Self

from rig.config import Rig
from rig.control import outage
from rig.control.commands import command_at
from rig.control.records import Event, Severity
from rig.daemon import data_dir, recovery, status
from rig.daemon.alarms import Alarms
from rig.daemon.backups import back_up_on_schedule
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.commands import Commands
from rig.daemon.housekeeping import Housekeeping
from rig.daemon.jobs import Jobs
from rig.daemon.recorder import Recorder
from rig.daemon.refits import Refits
from rig.daemon.runs import Campaigns
from rig.daemon.sphere import Sessions
from rig.daemon.status import Json
from rig.daemon.switching_off import NotOffError, unsafe_message
from rig.daemon.tasks import Tasks
from rig.daemon.wiring import Wired
from rig.daemon.zones import Zones
from rig.store import Reader, open_for_writing, queries
from rig.store.journal import Journal

_log = logging.getLogger(__name__)


class Daemon:
    """Use `Daemon.running`."""

    def __init__(self, rig: Rig, wiring: Mapping[str, Wired], clock: Clock) -> None:
        self.rig, self.clock = rig, clock
        self.recorder, self.tasks, self.campaigns = Recorder(clock), Tasks(clock), Campaigns()
        self.bench = Bench(rig, wiring, clock, self.recorder.notice)
        self.zones = Zones(rig, clock, self.bench, self.recorder, self.tasks)
        self.reader, self.jobs = Reader(rig.database_path), Jobs(rig)
        sessions = Sessions(rig, clock, self.bench, self.recorder, self.tasks)
        self.commands = Commands(
            rig, clock, self.bench, self.zones, sessions, self.recorder, self.campaigns, self.reader
        )
        self.outlets: dict[str, str | None] = {}
        """Each outlet's trouble, if it has any."""
        self.gauges: dict[str, Callable[[], float]] = {}
        self.killed = False
        """For rehearsals: it ends as a killed process does, switching and storing nothing."""

    @classmethod
    @asynccontextmanager
    async def running(
        cls,
        rig: Rig,
        wiring: Mapping[str, Wired],
        clock: Clock,
        prepare: Callable[[Self], None] | None = None,
    ) -> AsyncIterator[Self]:
        """Scans for as long as the block runs. Outputs are made safe before it and after it.

        `prepare` is given the daemon before it has touched an instrument or the database.
        """
        async with AsyncExitStack() as stack:
            stack.enter_context(data_dir.claim(rig))
            daemon = cls(rig, wiring, clock)
            stack.push_async_callback(daemon.bench.aclose)
            if prepare:
                prepare(daemon)
            # Before the database: a heater must go off even if that cannot be opened.
            began = clock.now()
            daemon._tell_if_unsafe(await daemon.zones.read_back_off())
            at, fired = daemon.bench.found_at(rig, began), daemon.bench.watchdogs_found_fired()
            found = data_dir.Sighting(at, daemon.bench.lamps_found_on(rig), fired)
            data_dir.note_sighting(rig, at, daemon.bench.lamps_last_seen(rig), fired)
            engine = open_for_writing(rig.database_path)
            stack.callback(engine.dispose)
            journal = Journal(engine, rig.name)
            stack.push_async_callback(journal.close)
            await daemon._restore(journal, found)
            stack.push_async_callback(daemon._shut_down)
            daemon.zones.start()
            daemon.tasks.start(Housekeeping(rig, clock, daemon.recorder).run())
            refits = Refits(clock, daemon.campaigns, daemon.recorder, daemon.jobs)
            daemon.tasks.start(refits.run(rig.scan_every_s))
            if rig.backup.keep:
                daemon.tasks.start(back_up_on_schedule(rig, clock, daemon.recorder))
            yield daemon

    async def until_broken(self) -> None:
        """Raises whatever has crashed one of its tasks."""
        await self.tasks.until_crash()

    def trouble(self) -> str | None:
        """Why scans are not being taken and stored, if they are not."""
        if self.zones.stalled() is not None:
            return "a zone has stopped scanning"
        return "the database cannot be written" if self.recorder.hold() else None

    def alarms(self) -> list[Json]:
        campaigns = self.campaigns.all()
        return [status.of_alarm(alarm, campaigns) for alarm in self.recorder.alarms.open]

    def audit(self, who: str, door: str, what: str, **data: str) -> None:
        """Before a command is carried out, so that it is stored with what it does."""
        who = "".join(filter(str.isprintable, who))[:100] or "somebody"
        told = {"who": who, "door": door, "what": what, **data}
        self.recorder.notice(
            Event("command", Severity.INFO, f"{who} ({door}): {what}", data={**told})
        )

    async def audit_refusal(self, what: str, why: str) -> None:
        self.recorder.notice(Event("command_failed", Severity.INFO, f"{what}: {why[:1000]}"))
        await self.recorder.commit()

    def status(self) -> Json:
        campaigns = self.campaigns.all()
        outlets = [f"{name}: {problem}" for name, problem in self.outlets.items() if problem]
        return {
            "rig": self.rig.name,
            "time": status.stamp(self.clock.utc()),
            "simulated": self.clock.simulated,
            "scan_every_s": self.rig.scan_every_s,
            "trouble": self.trouble(),
            "emergency_stop": self.recorder.alarms.emergency_stop,
            "alarms": self.alarms(),
            "instruments": [
                {"name": name, "identity": station.identity, "error": station.error}
                for name, station in self.bench.stations.items()
            ],
            "campaigns": [status.of_campaign(campaign) for campaign in campaigns],
            "warnings": self.bench.warnings() + outlets,
        }

    async def events(self, campaign: str | None = None, **which: Any) -> list[Json]:
        """`which` are the further filters of `queries.list_events`."""
        campaign_id = None if campaign is None else self.campaigns.named(campaign).id
        return await self.reader.ask(queries.list_events, campaign_id=campaign_id, **which)

    def _tell_if_unsafe(self, problems: list[str]) -> None:
        if problems:
            self.recorder.notice(Event("not_safe", Severity.ALARM, unsafe_message(problems)))

    async def _restore(self, journal: Journal, found: data_dir.Sighting) -> None:
        alarms = Alarms(*await self.reader.ask(queries.load_open_alarms))
        self.recorder.begin(journal, alarms)
        if data_dir.restored_marker(self.rig).exists():
            self.recorder.notice(Event("restored", Severity.INFO, "A backup has been restored"))
        stored = await self.reader.ask(queries.load_campaigns)
        last_commits = {each.id: each.time for campaign in stored for each in campaign.conditions}
        runs = [run for campaign in stored for run in self.campaigns.add(campaign).conditions]
        for run in sorted(runs, key=lambda run: last_commits[run.id]):
            if run.done and run.zone_name in self.rig.zones:
                self.zones.occupy(run)
        active = self.campaigns.active()

        # Between campaigns an instrument may be changed without a word.
        known = await self.reader.ask(queries.known_identities)
        in_use = {name for run in active for name in run.wiring.instruments}
        for name, station in self.bench.stations.items():
            station.expect(known.get(name) if name in in_use else None)

        sightings = [*data_dir.sightings(self.rig), found]
        for run in active:
            recovery.take_up(
                run,
                last_commits[run.id],
                sightings,
                rig=self.rig,
                clock=self.clock,
                recorder=self.recorder,
            )
            self.zones.note_if_off(run)
            if not run.stranded:
                self.zones.occupy(run)
        if not await self.recorder.commit():
            data_dir.forget_outage(self.rig)
        data_dir.note_watchdogs(self.rig)

    async def _shut_down(self) -> None:
        """The outputs come first: whatever ended the daemon may be in control or the journal."""
        await self.tasks.stop()
        self.recorder.stop_gathering()
        self.zones.vacate()
        self.jobs.end_all()
        if self.killed:
            return
        shown = await self.zones.make_safe()
        for run in self.campaigns.active():
            self.zones.note_firing(run)
            state = run.state
            if run.zone_name not in shown.lit and self.zones.note_if_off(run):
                state = command_at(run.state, self.clock.monotonic_s()).state
            self.recorder.suspend(run, outage.suspend(state))
        if shown.warm and not shown.problems:
            self.recorder.write()
            shown = await self.zones.see_cooling()
        self._tell_if_unsafe(shown.problems)
        if not shown.problems:
            await self.zones.actuator.watchdogs.end()
        for remark in shown.remarks:
            _log.warning("%s", remark)
        self.recorder.notice(Event("daemon_stopped", Severity.INFO, "The daemon stopped"))
        await self.recorder.commit()
        if shown.problems:
            raise NotOffError(shown.problems)
