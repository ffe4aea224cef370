"""From the wiring that last ran to the one that is about to: no output may be left behind."""

import logging
from pathlib import Path

from rig.config.rig import Rig, wiring_table
from rig.control.records import Event, Severity
from rig.daemon import last_run
from rig.daemon.clock import Clock
from rig.daemon.daemon import Daemon
from rig.daemon.data_dir import daemon_is_running
from rig.daemon.rescue import Target, beyond, switch_off
from rig.daemon.salvage import Salvaged, salvage
from rig.daemon.switching_off import unsafe_message
from rig.daemon.wiring import Wired
from rig.errors import InputError

_log = logging.getLogger(__name__)


class Handover:
    def __init__(self, rig: Rig, wiring: dict[str, Wired]) -> None:
        self._rig, self._outputs = rig, Salvaged(rig, wiring).outputs()
        self._problems: list[str] = []
        self._before: list[last_run.Table] = []
        self._unconfirmed: list[last_run.Table] = []

    async def switch_off_the_rest(self, clock: Clock) -> None:
        """Of outputs that the rig file has lost. Call it with the data folder's lock held."""
        rig, done = self._rig, self._outputs
        for run in last_run.find(Path(rig.source), {"data_dir": rig.data_dir}):
            moved = run.data_dir != last_run.real(rig.data_dir)
            if moved and daemon_is_running(last_run.at(run.data_dir)):
                raise InputError(
                    f"{rig.source}: data_dir: another daemon is already running this rig, "
                    f"with {run.data_dir}; stop it first"
                )
            self._before += [table for table in run.wirings if table.get("zones")]
            for table in run.wirings if run.may_be_on else ():
                bench = salvage(table, rig.source, run.data_dir)
                rest = beyond([Target(run.origin, bench)], done)
                done = done | bench.outputs()
                if problems := (await switch_off(rest, clock, witnessed=False)).problems:
                    _log.error("%s", unsafe_message(problems))
                    self._problems += problems
                    self._unconfirmed.append(table)
                elif rest:
                    _log.info("Outputs that only %s has read back as off", run.origin)

    def begin(self, daemon: Daemon) -> None:
        """Call it before the first scan can switch anything on."""
        if self._problems:
            daemon.recorder.notice(
                Event("not_safe", Severity.ALARM, unsafe_message(self._problems))
            )
        if not self._keep(left_off=False):
            _log.warning("The wiring could not be recorded, so `ledrig safe` needs the rig file")

    def end(self, daemon: Daemon) -> None:
        """Call it once the daemon has confirmed its own outputs off."""
        # An instrument that is gone for good is given up once somebody has seen the alarm.
        if all(alarm.kind != "not_safe" for alarm in daemon.recorder.alarms.open):
            self._unconfirmed = []
        self._keep(left_off=not self._unconfirmed)

    def _keep(self, *, left_off: bool) -> bool:
        # A file that has lost every zone must not wipe the record.
        older = self._unconfirmed if self._rig.zones else self._before
        return last_run.keep(self._rig, [wiring_table(self._rig), *older], left_off=left_off)
