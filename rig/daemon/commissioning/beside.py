"""Commissioning inside a daemon, beside its campaigns."""

import logging
from collections.abc import Sequence
from typing import Any

from rig.config import Rig
from rig.control.records import Event, Severity
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.commissioning import records
from rig.daemon.commissioning.procedure import Procedure, choose, occupied, plan
from rig.daemon.commissioning.trials import listed
from rig.daemon.commissioning.watch import Watch
from rig.daemon.recorder import Recorder
from rig.daemon.runs import Campaigns
from rig.daemon.zones import Zones
from rig.errors import InputError, LedrigError

Json = dict[str, Any]

_log = logging.getLogger(__name__)


class Commissioning:
    """One at a time, since it takes every change in a free zone for its own doing."""

    def __init__(
        self,
        rig: Rig,
        clock: Clock,
        bench: Bench,
        zones: Zones,
        recorder: Recorder,
        campaigns: Campaigns,
    ) -> None:
        self._rig, self._clock, self._bench, self._zones = rig, clock, bench, zones
        self._recorder, self._campaigns = recorder, campaigns
        self._procedure: Procedure | None = None
        self._result: Json | None = None
        self._number = 0

    def holds(self, zone: str) -> bool:
        return self._procedure is not None and zone in self._procedure.watch.held

    def state(self) -> Json:
        busy, running = self._busy(), self._procedure
        return {
            "number": self._number,
            "running": running is not None,
            "step": running and running.step,
            "zones": [
                each | {"busy": busy.get(each["zone"])}
                for each in records.standing(self._rig, self._rig.zones)
            ],
            "result": None if running else self._result or records.newest(self._rig),
            "warnings": [],
        }

    def begin(self, asked: Sequence[str], *, confirmed: bool) -> Json:
        """Unless `confirmed`, it only says what it would switch."""
        if self._recorder.alarms.emergency_stop:
            raise InputError("an emergency stop is in force; once all is well, run `ledrig ack`")
        if self._zones.vacated:
            raise LedrigError("the daemon is stopping; try again once it is back")
        if self._procedure:
            raise InputError(
                f"zone {listed(self._procedure.zones)} is being commissioned; wait, or stop that"
            )
        zones = choose(self._rig, asked, self._busy())
        if confirmed:
            actuator = self._zones.actuator
            watch = Watch(self._rig, self._bench, actuator, self._clock, self._busy, alone=False)
            self._procedure, self._result = Procedure(watch, zones), None
            self._number += 1
            self._zones.tasks.start(self._run(self._procedure))
        return self.state() | {"plan": plan(self._rig, zones)}

    def halt(self, reason: str) -> None:
        if self._procedure:
            self._procedure.watch.halt(reason)

    async def stop(self) -> list[str]:
        """Returns what was not confirmed off."""
        if self._procedure is None:
            return []
        self.halt("by the operator")
        return await self._zones.actuator.confirm(self._procedure.watch.held)

    def _busy(self) -> dict[str, str]:
        users = {run.zone_name: run.campaign.name for run in self._campaigns.active()}
        return occupied(self._rig, users)

    async def _run(self, procedure: Procedure) -> None:
        outcome, severity = "was broken off", Severity.WARNING
        try:
            self._result = result = await procedure.run()
            failed = [it for it in result["checks"] if not it["ok"]]
            if unsafe := [
                f"{it['zone']}: {it['detail']}" for it in failed if it["name"] == "all off"
            ]:
                self._recorder.notice(Event("not_safe", Severity.ALARM, "; ".join(unsafe)))
            if result["ok"]:
                outcome, severity = "passed", Severity.INFO
            elif not result["interrupted"]:
                outcome = f"failed: {listed(dict.fromkeys(it['name'] for it in failed))}"
        except Exception:  # the campaigns beside it must go on
            _log.exception("commissioning failed")
        finally:
            self._procedure = None
            message = f"The commissioning of zone {listed(procedure.zones)} {outcome}"
            self._recorder.notice(Event("commissioned", severity, message))
        await self._recorder.flush()
