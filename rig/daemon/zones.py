"""One scanning task for each zone, so that a slow or broken zone holds up no other."""

import math
from collections.abc import Callable, Iterable

from rig.config import Rig
from rig.control import Outputs, Step, commands, outage, step
from rig.daemon.bench import Bench
from rig.daemon.channels import closed
from rig.daemon.clock import Clock
from rig.daemon.idle import IdleZones
from rig.daemon.measuring import InPlace
from rig.daemon.outputs import Actuator
from rig.daemon.recorder import Recorder
from rig.daemon.runs import ConditionRun
from rig.daemon.station import FRESH
from rig.daemon.switching_off import Shown, Watched, witness
from rig.daemon.tasks import Tasks

# Scans this far apart, and at least three periods, mean that the PC slept or hung.
_SHORTEST_GAP_S = 120.0


class Zones:
    def __init__(
        self, rig: Rig, clock: Clock, bench: Bench, recorder: Recorder, tasks: Tasks
    ) -> None:
        self._rig, self._clock, self._bench = rig, clock, bench
        self._recorder, self.tasks = recorder, tasks
        self.actuator = Actuator(rig, bench, self._wanted)
        self._watchdogs = self.actuator.watchdogs
        self._in_place = InPlace(rig, clock, bench, self.actuator, recorder, tasks)
        self._idle = IdleZones(rig, bench, self.actuator, recorder)
        self._runs: dict[str, ConditionRun] = {}
        self._origin_s = 0.0
        self._switched_s: dict[str, float] = {}
        self._zones_reading = 0
        self.vacated = False
        self.scanned_s: dict[str, float] = {}
        """When each zone's loop last came round."""
        self.scans = 0
        self.late_scans = 0
        """Turns that were skipped because the one before had not ended."""

    def occupy(self, run: ConditionRun) -> None:
        """A condition that has ended leaves what it learnt of the zone's sensors."""
        if run.done:
            self._idle.take_over(run.zone_name, run.wiring, run.state)
        else:
            self._idle.hand_over(run.zone_name)
            self._runs[run.zone_name] = run

    def start(self) -> None:
        self._origin_s = self._clock.monotonic_s()
        for name in self._rig.zones:
            self.scanned_s[name] = self._origin_s
            self.tasks.start(self._scan_for_ever(name))

    def stalled(self) -> str | None:
        """A zone whose loop has not come round, even allowing for instruments that time out."""
        latest_s = (
            self._clock.monotonic_s() - 3 * self._rig.scan_every_s - self._bench.longest_wait_s
        )
        return next((name for name, at_s in self.scanned_s.items() if at_s < latest_s), None)

    def vacate(self) -> None:
        """Nothing watches the zones any more, so nothing may be wanted on."""
        for run in list(self._runs.values()):
            self._let_go(run)
        self.vacated = True

    async def command(
        self,
        runs: list[ConditionRun],
        change: Callable[[ConditionRun, float], Step],
        *,
        whole_rig: bool = False,
    ) -> Shown:
        """Makes a change that switches off, without waiting for a scan."""
        for run in runs:
            if self._runs.get(run.zone_name) is run:
                self.note_firing(run)
            self._recorder.step(run, change(run, self._clock.monotonic_s()))
            self._in_place.follow(run)
            run.commands_under_way += 1
        self._recorder.write()
        # A zone that another campaign has taken since is no longer theirs to switch.
        ours = [
            run.zone_name
            for run in runs
            if run.zone_name in self._rig.zones and self._runs.get(run.zone_name, run) is run
        ]
        try:
            shown = await self.make_safe(None if whole_rig else ours)
        finally:
            for run in runs:
                run.commands_under_way -= 1
                run.commanded_s = self._clock.monotonic_s()
        for run in runs:
            if run.zone_name not in shown.lit:
                self.note_if_off(run)
        return shown.strictly() if whole_rig else shown

    async def read_back_off(self) -> list[str]:
        """Before anything is known of the sensors. Returns what was not confirmed."""
        return await self.actuator.confirm()

    async def make_safe(self, names: list[str] | None = None) -> Shown:
        """For zones that want nothing on; by default all."""
        problems = await self.actuator.confirm(names)
        zones = {
            name: self._watched(name)
            for name in (self._rig.zones if names is None else names)
            if not self._wanted(name).powered
        }
        shown = await witness(zones, self._bench, self._clock, wait_for_heat=False)
        shown.problems[:0] = problems
        return shown

    async def see_cooling(self) -> Shown:
        """For the daemon's end, after which no guard will watch the heat."""
        zones = {name: self._watched(name) for name in self._rig.zones}
        return await witness(zones, self._bench, self._clock, wait_for_heat=True)

    def still_on(self, names: Iterable[str]) -> list[str]:
        """What the guards of those zones have found on against its orders."""
        return [
            f"{name}: {it}" for name in names for it in self._watched(name).state.guard.still_on
        ]

    def note_firing(self, run: ConditionRun) -> None:
        """Before its clocks are moved on between scans, or a freeze would count as lit time."""
        if not run.stranded and self._watchdogs.has_fired(run.zone_name):
            self._book_firing(run, relay_closed=None)

    def note_if_off(self, run: ConditionRun) -> bool:
        """After its outputs were confirmed: the lamps' clocks stop now, not at the next scan."""
        off = not run.stranded and self.actuator.is_closed(run.plan.zone.power) is False
        if off and (run.state.powered or run.state.ordered_on or run.state.unseen_s):
            self._recorder.step(run, commands.switched_off(run.state, self._clock.monotonic_s()))
        return off

    def _watched(self, zone_name: str) -> Watched:
        if run := self._runs.get(zone_name):
            return Watched(run.plan.zone, run.channels, run.state)
        return self._idle.watched[zone_name]

    def _let_go(self, run: ConditionRun) -> None:
        del self._runs[run.zone_name]
        self._idle.take_over(run.zone_name, run.wiring, run.state)

    def _wanted(self, zone_name: str) -> Outputs:
        run = self._runs.get(zone_name)
        return run.wanted if run else Outputs()

    async def _scan_for_ever(self, zone_name: str) -> None:
        """All zones keep to one grid of times and so share readings.

        A zone that is late scans at once, and skips only the turns that are wholly past.
        """
        period_s, turn = self._rig.scan_every_s, 0
        while True:
            await self._clock.sleep_until(self._origin_s + (turn + 1) * period_s)
            last, turn = turn, max(turn + 1, self._turns_passed())
            self.late_scans += turn - last - 1
            due_s = self._origin_s + turn * period_s
            run = self._runs.get(zone_name)
            if run is not None and not run.done:
                await self._scan(run, due_s)
            else:
                if run is not None:
                    self._let_go(run)
                if zone_name not in self.actuator.lent:
                    await self._look_at_idle(zone_name, due_s)
            self.scanned_s[zone_name] = self._clock.monotonic_s()

    async def _look_at_idle(self, zone_name: str, due_s: float) -> None:
        await self._idle.look(zone_name, due_s)
        await self.actuator.reconcile(zone_name, due_s)
        if self._watchdogs.of_zone[zone_name] and self._is_idle(zone_name):
            while self._watchdogs.firing(zone_name):
                pass  # nothing was on
            await self._watchdogs.feed(zone_name)
        await self._recorder.flush()

    def _is_idle(self, zone_name: str) -> bool:
        return zone_name not in self._runs and zone_name not in self.actuator.lent

    def _turns_passed(self) -> int:
        return math.floor(
            (self._clock.monotonic_s() - self._origin_s) / self._rig.scan_every_s + 1e-9
        )

    async def _scan(self, run: ConditionRun, due_s: float) -> None:
        time, channels = self._clock.utc(), run.channels
        self._zones_reading += 1
        # A zone that is late must not share a reading from before its own last switching.
        since_s = max(due_s, self._switched_s.get(run.zone_name, due_s))
        seen = await self._bench.read(channels.instruments, since_s, outputs_of=channels.routers)
        self._zones_reading -= 1
        guarded = bool(self._watchdogs.of_zone[run.zone_name])
        if guarded and await self._heed_watchdogs(run):
            return
        state = run.state
        in_session = state.program.in_session
        watched = {n for n, it in enumerate(state.lamps.each, 1) if not (it.removed or in_session)}
        readings, news = channels.readings(seen, watched)
        judged = not (run.commands_under_way or run.commanded_s >= due_s)
        if not judged:
            # These readings may date from before the command, so they are stored but not judged.
            result = Step(state)
        else:
            chamber = run.plan.zone.chamber
            scan = channels.scan(
                due_s,
                readings,
                seen,
                hold=self._recorder.hold() or self._watchdogs.hold(run.zone_name),
                humidity_withheld=bool(
                    chamber and not self.actuator.wanted_of(chamber).humidity_pct
                ),
                wanted_elsewhere=self.actuator.wanted_elsewhere(run.zone_name),
            )
            # Closing a relay that could not be read might hide that it had opened.
            kept_open = self.actuator.kept_open
            (kept_open.add if scan.powered is None else kept_open.discard)(run.zone_name)
            self._bridge_gap(run, due_s, closed(seen, run.plan.zone.power))
            result = step(run.plan, run.state, scan)
            readings = channels.stale(readings, result.state.senses)
            if result.state.guard.insists:
                self.actuator.insist([run.zone_name])
        result.events += news
        self.scans += 1
        self._recorder.scan(run, result, time, readings)
        if result.state.guard.tripped and not state.guard.tripped:
            self._trip_neighbours(run, due_s)
        self._in_place.follow(run)
        in_order = self.actuator.in_order(run.zone_name, due_s)
        written = None
        if not self._recorder.can_wait:
            if self._zones_reading and in_order and not result.events:
                self._recorder.gather()
            else:
                written = self._recorder.write()
        switching_on = run.state.ordered_on and not run.state.powered
        # Lamps whose switch-on is not on disk could burn through a crash unrecorded.
        if written and switching_on and await self._recorder.refuses(written):
            self.actuator.kept_open.add(run.zone_name)
        if not in_order:
            await self.actuator.reconcile(run.zone_name, due_s)
        if guarded:
            checked = judged and not result.state.guard.blind_scans
            if await self._watchdogs.feed(run.zone_name, checked=checked):
                await self.actuator.reconcile(run.zone_name, due_s)
            await self._heed_watchdogs(run)
        if not in_order:
            self._switched_s[run.zone_name] = self._clock.monotonic_s()
        await self._recorder.keep_pace()
        if switching_on:
            await self._see_switch_on(run)

    async def _heed_watchdogs(self, run: ConditionRun) -> bool:
        """True if one has fired. Whatever was read before may date from before a freeze."""
        if not self._watchdogs.has_fired(run.zone_name):
            return False
        relay = run.plan.zone.power
        await self.actuator.reads_open(relay)
        self._book_firing(run, relay_closed=self.actuator.is_closed(relay))
        self._in_place.follow(run)
        written = self._recorder.write()
        await self.actuator.reconcile(run.zone_name, FRESH)
        await self._clock.let_finish(written)
        return True

    def _book_firing(self, run: ConditionRun, *, relay_closed: bool | None) -> None:
        firings = list(iter(lambda: self._watchdogs.firing(run.zone_name), None))
        now_s, state, board = self._clock.monotonic_s(), run.state, run.plan.zone.power.instrument
        if run.done or not firings or (state.paused and not any(it.held for it in firings)):
            return
        cut_s = next((it.at_s for it in firings if it.instrument == board), None)
        cut_s = None if relay_closed else cut_s
        last_s = now_s if state.time_s is None else state.time_s
        result = Step(state)
        if (gap_s := now_s - last_s) > 2 * self._rig.scan_every_s:
            result = outage.bridge(
                state,
                now_s,
                gap_s=gap_s,
                found_on=relay_closed,
                found_after_s=gap_s,
                why="the computer slept or hung, or an instrument held up the scan",
                cut_after_s=None if cut_s is None else max(cut_s - last_s, 0.0),
            )
        elif cut_s is not None:
            result = commands.switched_off(state, max(cut_s, last_s))
        self._recorder.step(run, result.then(commands.trip(result.state, now_s, firings[0].reason)))
        if not state.guard.tripped:
            self._trip_neighbours(run, now_s)

    async def _see_switch_on(self, run: ConditionRun) -> None:
        """Should no scan follow, an order counts as a switch-on, unless it was seen to fail."""
        if await self.actuator.reads_open(run.plan.zone.power) and run.state.ordered_on:
            self._recorder.step(run, commands.not_switched_on(run.state))
            await self._recorder.flush()

    def _bridge_gap(self, run: ConditionRun, now_s: float, found_on: bool | None) -> None:
        gap_s = 0.0 if run.state.time_s is None else now_s - run.state.time_s
        if gap_s < max(_SHORTEST_GAP_S, 3.5 * self._rig.scan_every_s):
            return
        why = "the computer slept or hung"
        result = outage.bridge(
            run.state, now_s, gap_s=gap_s, found_on=found_on, found_after_s=gap_s, why=why
        )
        if gap_s > self._rig.resume_within_s:
            reason = f"{why} for longer than resume_within"
            result = result.then(outage.wait_for_operator(result.state, now_s, reason))
        self._recorder.step(run, result)

    def _trip_neighbours(self, run: ConditionRun, time_s: float) -> None:
        """A shared chamber can go to standby only if every zone in it lets go."""
        chamber = run.plan.zone.chamber
        reason = f"zone {run.zone_name}, in the same chamber, tripped"
        for other in self._runs.values():
            if chamber and other is not run and other.plan.zone.chamber == chamber:
                self._recorder.step(other, commands.trip(other.state, time_s, reason))
