"""A simulated rig for tests that are not async: each call returns when its work is done."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Self

from rig.config import Rig, load_rig, parse_duration
from rig.config.reading import read_text
from rig.daemon.commands import Commands
from rig.daemon.loop import new_runner
from rig.errors import LedrigError
from rig.rehearsal.simulation import Simulation
from rig.rehearsal.virtual import VirtualRig


class SteppedRig:
    """Use it in a `with` block. Time passes only in `run` and `run_until`."""

    def __init__(self, rig: Rig, simulation: Simulation) -> None:
        self.rig = rig
        self._runner, self._open = new_runner(), AsyncExitStack()
        self.wait = self._runner.run
        """Runs a coroutine, such as one of `commands`, and gives its result."""
        try:
            running = VirtualRig.running(rig, simulation)
            self.virtual = self.wait(self._open.enter_async_context(running))
        except BaseException:
            self._runner.close()
            raise
        self.world = self.virtual.simulated.world
        """The truth: the simulated lamps, relays and heat sources."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self.wait(self._open.aclose())

    @property
    def commands(self) -> Commands:
        return self.virtual.daemon.commands

    def start(self, campaign: Path | str) -> dict[str, Any]:
        """Starts a campaign file, or the text of one."""
        text = read_text(campaign) if isinstance(campaign, Path) else campaign
        return self.wait(self.commands.start(text))

    def pause(self, name: str) -> dict[str, Any]:
        return self.wait(self.commands.pause(name))

    def resume(self, name: str) -> dict[str, Any]:
        return self.wait(self.commands.resume(name))

    def stop(self, name: str) -> dict[str, Any]:
        return self.wait(self.commands.stop(name))

    def emergency_stop(self) -> None:
        self.wait(self.commands.emergency_stop())

    def acknowledge(self) -> dict[str, Any]:
        return self.wait(self.commands.acknowledge())

    def status(self) -> dict[str, Any]:
        return self.virtual.daemon.status()

    def events(self) -> list[dict[str, Any]]:
        return self.wait(self.virtual.daemon.events())

    def run(self, duration: str) -> None:
        """Lets a duration such as "2h" pass, rounded to whole scans."""
        self.run_scans(max(round(parse_duration(duration) / self.rig.scan_every_s), 1))

    def run_scans(self, count: int = 1) -> None:
        self.wait(self.virtual.run_scans(count))

    def run_until(self, reached: Callable[[], object], within: str = "24h") -> None:
        """Scans until `reached` is true. Raises LedrigError if that takes too long."""
        deadline_s = self.world.time_s + parse_duration(within)
        while not reached():
            if self.world.time_s >= deadline_s:
                raise LedrigError(f"what was waited for did not happen within {within}")
            self.run_scans()

    def shut_down(self) -> None:
        """Ends the daemon as a signal would. Time can still be run."""
        self.wait(self.virtual.shut_down())

    def kill(self) -> None:
        """Ends the daemon with no chance to switch anything off."""
        self.wait(self.virtual.kill())

    def boot(self) -> None:
        """Starts the daemon again, on the same data and the rig file as it now is."""
        self.rig = self.virtual.rig = load_rig(Path(self.rig.source), outlets=False).model_copy(
            update={"data_dir": self.rig.data_dir, "backup": self.rig.backup}
        )
        self.wait(self.virtual.boot())
