"""What an operator can do. Each command returns its result once that is on disk."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

from rig.config import Campaign, Condition, Rig, parse_campaign
from rig.config.matching import calibration_warnings, chamber_conflicts, check_campaign
from rig.config.reading import nearest, refusal
from rig.control import Step, outage, readings
from rig.control import commands as control
from rig.control.lamps.rulings import RULINGS
from rig.control.records import Event, Severity
from rig.daemon import status
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.commissioning import records
from rig.daemon.commissioning.beside import Commissioning
from rig.daemon.imports import ImportedRow, new_samples
from rig.daemon.recorder import Recorder
from rig.daemon.recovery import adopt_rig_file
from rig.daemon.runs import CampaignRun, Campaigns, ConditionRun, new_campaign
from rig.daemon.sphere import Sessions
from rig.daemon.status import Json
from rig.daemon.switching_off import NotOffError, unsafe_message
from rig.daemon.zones import Zones
from rig.errors import InputError, LedrigError, NotFoundError
from rig.store import Reader, queries
from rig.store.entries import Alarm

LONGEST_TEXT = 4000


class Commands:
    def __init__(
        self,
        rig: Rig,
        clock: Clock,
        bench: Bench,
        zones: Zones,
        sessions: Sessions,
        recorder: Recorder,
        campaigns: Campaigns,
        reader: Reader,
    ) -> None:
        self._rig, self._clock, self._bench, self._zones = rig, clock, bench, zones
        self._sessions, self._recorder = sessions, recorder
        self._campaigns, self._reader = campaigns, reader
        self._importing = asyncio.Lock()
        self.commissioning = Commissioning(rig, clock, bench, zones, recorder, campaigns)

    def check(self, text: str, source: str = "campaign.toml") -> tuple[Campaign, list[str]]:
        """The campaign and its warnings, if it could start now. `source` names it in errors."""
        campaign = parse_campaign(text, source)
        warnings = check_campaign(self._rig, campaign, source)
        if problems := self._clashes(campaign):
            raise refusal(source, problems)
        if not self._clock.simulated:
            warnings += records.warnings(self._rig, (each.zone for each in campaign.conditions))
        today, hours = self._clock.utc().date(), campaign.stop.hours or 0.0
        return campaign, warnings + calibration_warnings(self._rig, today, hours)

    async def start(self, text: str, source: str = "campaign.toml") -> Json:
        campaign, warnings = self.check(text, source)
        self._refuse_if_latched()
        if self._zones.vacated:
            raise LedrigError("the daemon is stopping; try again once it is back")
        if reason := self._recorder.hold():
            raise LedrigError(reason)
        stored = new_campaign(self._rig, campaign, text, self._clock)
        warnings += self._zones.still_on(each.zone for each in campaign.conditions)
        started = self._campaigns.add(stored)
        for run in started.conditions:
            self._zones.occupy(run)
        self._recorder.add(stored)
        message = f"Campaign {started.name} started"
        self._recorder.notice(Event("campaign_started", Severity.INFO, message), started.id)
        return await self._done(started, warnings + self._bench.warnings())

    async def pause(self, name: str) -> Json:
        campaign = self._unfinished(name)
        remarks = await self._switch_off(
            campaign.unfinished,
            lambda run, now_s: control.pause(run.state, now_s, "by the operator"),
        )
        return await self._done(campaign, remarks)

    async def resume(self, name: str) -> Json:
        held = self._reopen(self._campaigns.named(name))
        if held and not self._campaigns.named(name).unfinished:
            raise InputError("\n".join(held))
        campaign, free = self._unfinished(name), []
        self._refuse_if_latched()
        for run in campaign.unfinished:
            state, condition = run.state, run.plan.condition.name
            if run.stranded:
                held.append(
                    f"{condition}: zones.{run.zone_name} is no longer wired for it; "
                    "restore the rig file and restart the daemon, or stop the campaign"
                )
            elif state.fault and state.guard.tripped:
                held.append(
                    f"{condition}: tripped: {state.fault.reason}; mend that, then `ledrig ack`"
                )
            elif state.paused:
                free.append(run)
        if held and not free:
            raise InputError("\n".join(held))
        for run in free:
            self._recorder.step(run, control.resume(run.state, self._clock.monotonic_s()))
        return await self._done(campaign, held)

    async def stop(self, name: str) -> Json:
        """Returns once the outputs are confirmed off."""
        campaign = self._campaigns.named(name)
        campaign.stopped = campaign.stopped or bool(campaign.unfinished)
        remarks = await self._switch_off(
            campaign.conditions, lambda run, now_s: control.stop(run.plan, run.state, now_s)
        )
        return await self._done(campaign, remarks)

    async def emergency_stop(self) -> list[str]:
        """Every output off and every campaign paused. Nothing runs until it is acknowledged."""
        message = "Emergency stop; nothing will run until `ledrig ack`"
        self._recorder.notice(Event("emergency_stop", Severity.ALARM, message))
        self.commissioning.halt("emergency stop")
        remarks = await self._switch_off(
            self._campaigns.active(),
            lambda run, now_s: control.pause(run.state, now_s, "emergency stop"),
            whole_rig=True,
        )
        return remarks + await self._recorder.commit()

    async def commission(self, zones: Sequence[str] = (), *, confirmed: bool = False) -> Json:
        state = self.commissioning.begin(zones, confirmed=confirmed)
        return state | {"warnings": await self._recorder.commit()}

    async def stop_commissioning(self) -> Json:
        if problems := await self.commissioning.stop():
            raise NotOffError(problems)
        return self.commissioning.state() | {"warnings": await self._recorder.commit()}

    async def acknowledge(self, number: int | None = None, name: str | None = None) -> Json:
        """One alarm, or one campaign's and the rig's own, or all. It switches nothing on."""
        alarms = self._recorder.alarms
        if number is not None and all(alarm.number != number for alarm in alarms.open):
            raise NotFoundError(f"there is no open alarm {number}; `ledrig status` lists them")
        owners = None if name is None else (None, self._campaigns.named(name).id)

        def chosen(alarm: Alarm) -> bool:
            return number in (None, alarm.number) and (not owners or alarm.campaign_id in owners)

        seen = alarms.acknowledge(chosen, self._clock.utc())
        self._recorder.add(*seen)
        tripped = {alarm.condition_id for alarm in seen if alarm.kind == "trip"}
        for run in self._campaigns.active():
            if run.id in tripped:
                self._recorder.step(run, control.acknowledge(run.state, self._clock.monotonic_s()))
        for alarm in seen:
            message = f"Alarm {alarm.number} was acknowledged: {alarm.message}"
            event = Event("acknowledged", Severity.INFO, message, data={"alarm": alarm.number})
            self._recorder.notice(event, alarm.campaign_id)
            if alarm.kind == "instrument_replaced" and alarm.subject in self._bench.stations:
                self._accept_replacement(alarm.subject)
        return {
            "acknowledged": [status.of_alarm(alarm, self._campaigns.all()) for alarm in seen],
            "warnings": await self._recorder.commit(),
        }

    async def note(self, text: str, name: str | None = None) -> Json:
        if not (text := _checked(text)):
            raise InputError("the note is empty; write something")
        campaign_id = None if name is None else self._campaigns.named(name).id
        self._recorder.notice(Event("note", Severity.INFO, text), campaign_id)
        return {"note": text, "warnings": await self._recorder.commit()}

    async def rule(self, name: str, unit: str, ruling: str, text: str = "") -> Json:
        """Removes a unit, rules it failed or alive, or records the cause of its failure."""
        campaign = self._campaigns.named(name)
        run, slot = campaign.find_unit(unit)
        if ruling not in RULINGS:
            raise InputError(f"{ruling!r} is not a ruling; {nearest(ruling, RULINGS)}")
        try:
            step = control.rule(run.state, slot, ruling, _checked(text))
        except ValueError as error:
            raise InputError(str(error)) from None
        self._recorder.step(run, step)
        held = self._reopen(campaign)
        shown = status.of_condition(run)["units"][slot - 1]
        return {"unit": shown, "warnings": held + await self._recorder.commit()}

    async def session(
        self, name: str, condition: str, action: str, unit: str | None = None
    ) -> Json:
        """One action of a guided session: request, calibrate, measure, skip or finish."""
        runs = {run.plan.condition.name: run for run in self._unfinished(name).unfinished}
        actions = self._sessions.actions
        if condition not in runs:
            raise NotFoundError(
                f"no condition {condition!r} is running; {nearest(condition, runs)}"
            )
        if action not in actions:
            raise InputError(f"{action!r} is not an action; {nearest(action, actions)}")
        actions[action](runs[condition], unit)
        warnings = await self._recorder.commit()
        return {"condition": status.of_condition(runs[condition]), "warnings": warnings}

    async def import_rows(self, name: str, rows: Sequence[ImportedRow], source: str) -> Json:
        """All or nothing. What the campaign already has is left as it is."""
        campaign = self._campaigns.named(name)
        async with self._importing:
            if problems := await self._recorder.commit():
                raise LedrigError(problems[0])
            stored = await self._reader.ask(queries.imported_measurements, campaign.id)
            found = new_samples(campaign, rows, stored, source)
            count = sum(len(sample.values) for samples in found.values() for sample in samples)
            for run, samples in found.items():
                self._recorder.step(run, readings.record(run.plan, run.state, *samples))
            if count:
                event = Event("imported", Severity.INFO, f"{count} values imported from {source}")
                self._recorder.notice(event, campaign.id)
            return {
                "imported": count,
                "known": sum(len(row.values) for row in rows) - count,
                "warnings": self._reopen(campaign) + await self._recorder.commit(),
            }

    def _accept_replacement(self, instrument: str) -> None:
        """Its zones are held off only by not hearing it, so they would come on by themselves."""
        station, reason = self._bench.stations[instrument], f"{instrument} was replaced"
        for run in self._campaigns.active() if station.replaced else ():
            used = instrument in (*run.channels.instruments, *run.channels.routers)
            if used and not run.state.running:
                now_s = self._clock.monotonic_s()
                self._recorder.step(run, outage.wait_for_operator(run.state, now_s, reason))
        station.accept_replacement()

    def _reopen(self, campaign: CampaignRun) -> list[str]:
        """Pauses what ended on verdicts since withdrawn. Returns what hinders that."""
        held = []
        for run in () if campaign.stopped or self._zones.vacated else campaign.conditions:
            if not control.can_go_on(run.plan, run.state):
                continue
            hindrances = self._in_the_way(run.plan.condition)
            if not hindrances:
                changed = adopt_rig_file(run, self._rig, self._recorder)
                hindrances, run.stranded = [changed or ""] if run.stranded else [], False
            if hindrances:
                held.append(f"{run.plan.condition.name} could go on, but {hindrances[0]}")
                continue
            step = control.reopen(run.plan, run.state, self._clock.monotonic_s())
            step.state.boot = self._clock.boot()
            self._recorder.step(run, step)
            self._zones.occupy(run)
        return held

    async def _done(self, campaign: CampaignRun, warnings: Sequence[str] = ()) -> dict[str, Any]:
        not_stored = await self._recorder.commit()
        return {"campaign": status.of_campaign(campaign), "warnings": [*warnings, *not_stored]}

    async def _switch_off(
        self,
        runs: list[ConditionRun],
        change: Callable[[ConditionRun, float], Step],
        *,
        whole_rig: bool = False,
    ) -> list[str]:
        """Returns what has only its read-back to vouch for it."""
        shown = await self._zones.command(runs, change, whole_rig=whole_rig)
        if problems := shown.problems:
            self._recorder.notice(Event("not_safe", Severity.ALARM, unsafe_message(problems)))
            await self._recorder.commit()
            raise NotOffError(problems)
        return shown.remarks

    def _refuse_if_latched(self) -> None:
        if self._recorder.alarms.emergency_stop:
            raise InputError("an emergency stop is in force; once all is well, run `ledrig ack`")

    def _unfinished(self, name: str) -> CampaignRun:
        campaign = self._campaigns.named(name)
        if not campaign.unfinished:
            raise InputError(f"campaign {name!r} is {campaign.state}; start a new one")
        return campaign

    def _clashes(self, campaign: Campaign) -> list[str]:
        problems = [
            f"conditions[{number}].{problem}"
            for number, condition in enumerate(campaign.conditions, 1)
            for problem in self._in_the_way(condition)
        ]
        if any(other.name == campaign.name for other in self._campaigns.all()):
            problems.append(f"name: this rig already has a campaign {campaign.name!r}; rename it")
        return problems

    def _in_the_way(self, condition: Condition) -> list[str]:
        active = self._campaigns.active()
        if users := [run.campaign.name for run in active if run.zone_name == condition.zone]:
            return [
                f"zone: zone {condition.zone!r} is in use by campaign {users[0]!r}; "
                "stop that first, or choose another zone"
            ]
        if self.commissioning.holds(condition.zone):
            return [f"zone: zone {condition.zone!r} is being commissioned; wait, or stop that"]
        neighbours = [run.plan.condition for run in active if not run.stranded]
        known = condition.zone in self._rig.zones
        return list(chamber_conflicts(self._rig, condition, neighbours)) if known else []


def _checked(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise InputError(f"the text is over the limit of {LONGEST_TEXT} characters; shorten it")
    if any((c < " " and c not in "\t\r\n") or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError("the text holds a control character or broken Unicode; retype it")
    return text.strip()
