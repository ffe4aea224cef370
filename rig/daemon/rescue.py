"""Switches off what a rig file names and what last ran, whatever state the file is in."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from rig.config.rig import data_dir_of
from rig.daemon import last_run
from rig.daemon.clock import Clock
from rig.daemon.data_dir import daemon_is_running
from rig.daemon.direct import make_safe
from rig.daemon.salvage import Salvaged, read_leniently, salvage
from rig.daemon.switching_off import Shown
from rig.signpost import DEFAULT_DATA_DIR


class Target(NamedTuple):
    origin: str
    bench: Salvaged


class Rescue:
    """Finding out touches no instrument, and raises no InputError."""

    def __init__(self, rig_path: Path) -> None:
        source = str(rig_path)
        table, unreadable = read_leniently(rig_path)
        self.runs = last_run.find(rig_path, table, search=True)
        named_dir = data_dir_of(rig_path, table)
        self._data_dirs = [run.data_dir for run in self.runs]
        if named_dir and ("data_dir" in table or "zones" in table or not self.runs):
            self._data_dirs.append(last_run.real(named_dir))

        # What ran goes first, since that is what is on, and its folder gets the lamps' sighting.
        ran = [
            Target(run.origin, salvage(wiring, source, run.data_dir))
            for run in self.runs
            for wiring in run.wirings
        ]
        folder = next(iter(self._data_dirs), rig_path.parent / DEFAULT_DATA_DIR)
        named = salvage(table, source, folder)
        ran_outputs = set[object]().union(*(each.bench.outputs() for each in ran))
        if named.outputs() == ran_outputs and not named.lost:
            ran = [each._replace(origin=f"{source}, as it last ran") for each in ran]
        self._all = [*ran, Target(source, named)]
        self.targets = beyond(self._all, set())

        self.warnings: list[str] = []
        self.doubts = [f"{each.origin}: {_unusable(each.bench)}" for each in ran if each.bench.lost]
        """Why there may be outputs that no target has."""
        fault = unreadable
        if not fault and named.lost:
            fault = f"{source}: {_unusable(named)}"
        if not fault and not named.rig.zones:
            fault = f"{source}: names no zones"
        if ran_outputs and fault:
            self.warnings.append(f"{fault}; the wiring that last ran was used")
        elif fault:
            self.doubts.append(f"{fault}; no record of the wiring that last ran was found")
        elif ran_outputs - named.outputs():
            self.warnings.append(
                f"{source} lacks outputs of the wiring that last ran; both were used"
            )

    def in_use(self) -> list[Path]:
        """The data folders that a daemon holds."""
        folders = dict.fromkeys(self._data_dirs)
        return [each for each in folders if daemon_is_running(last_run.at(each))]

    def beyond_daemons(self, data_dirs: list[Path]) -> list[Target]:
        """The wiring of a running daemon is the first that its folder has."""
        own = {each.bench.rig.data_dir: each.bench for each in reversed(self._all)}
        outputs = (own[folder].outputs() for folder in data_dirs if folder in own)
        return beyond(self._all, set[object]().union(*outputs))


def beyond(targets: Iterable[Target], outputs: set[object]) -> list[Target]:
    """What each adds to those `outputs` and to the targets before it."""
    found = []
    for origin, bench in targets:
        if bench.outputs() - outputs:
            found.append(Target(origin, bench.without(outputs) if outputs else bench))
            outputs = outputs | bench.outputs()
    return found


async def switch_off(targets: list[Target], clock: Clock, *, witnessed: bool = True) -> Shown:
    """In turn, since two of them may share a bus."""
    if witnessed and len(targets) > 1:
        # None may stay on while another is watched cooling.
        await switch_off(targets, clock, witnessed=False)
    shown = Shown()
    for origin, bench in targets:
        try:
            found = await make_safe(bench.rig, bench.wiring, clock, witnessed=witnessed)
        except Exception as error:  # the next one must still be tried
            found = Shown([repr(error)])
        shown.problems += [f"{problem} (from {origin})" for problem in found.problems]
        shown.remarks += found.remarks
    return shown


def _unusable(bench: Salvaged) -> str:
    return f"{', '.join(map(repr, bench.lost[:10]))} cannot be used"
