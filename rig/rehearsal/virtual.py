"""The real daemon, wired to simulators through real sockets, on a virtual clock."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import replace
from typing import Self

from rig.config import Rig
from rig.daemon import Daemon, direct
from rig.daemon.switching_off import NotOffError
from rig.daemon.wiring import Wired, check_wiring
from rig.errors import LedrigError
from rig.rehearsal import serving
from rig.rehearsal.clock import VirtualClock
from rig.rehearsal.faults import Script
from rig.rehearsal.lines import Lines
from rig.rehearsal.simulation import ScriptedFault, Simulation
from rig.rehearsal.world import SimulatedRig, build
from rig.store.entries import Entry
from simulators.wire.server import LineServer

_JUST_AFTER_S = 1e-3
# Every scan updates this table, so this is a full disk as far as the daemon can tell.
_FILL_DISK = """CREATE TRIGGER disk_full BEFORE UPDATE ON control_states
    BEGIN SELECT RAISE(FAIL, 'database or disk is full'); END"""
_FREE_DISK = "DROP TRIGGER IF EXISTS disk_full"


class VirtualRig:
    """Use `VirtualRig.running`. Time stands still except in `run_scans`."""

    def __init__(
        self,
        rig: Rig,
        wiring: Mapping[str, Wired],
        clock: VirtualClock,
        simulated: SimulatedRig,
        servers: dict[str, LineServer],
    ) -> None:
        self.rig, self.clock, self.simulated, self.servers = rig, clock, simulated, servers
        self._wiring, self._lines = wiring, Lines(wiring, servers)
        self._mishaps: list[tuple[ScriptedFault, bool]] = []
        self.script = Script(rig, simulated, self._lines, lambda *it: self._mishaps.append(it))
        self.listeners: list[Callable[[Sequence[Entry]], None]] = []
        """Given to each daemon's recorder."""
        self._up = AsyncExitStack()
        self._broken: asyncio.Task[None] | None = None
        self._booted_s, self._outages, self._disk_full = 0.0, 0, False
        self.daemon: Daemon

    @classmethod
    @asynccontextmanager
    async def running(cls, rig: Rig, simulation: Simulation) -> AsyncIterator[Self]:
        wiring, clock = check_wiring(rig), VirtualClock()
        simulated = build(rig, wiring, simulation, clock.monotonic_s)
        clock.on_jump = simulated.world.catch_up
        async with serving.on_free_ports(wiring, simulated) as (moved, servers):
            virtual = cls(rig, moved, clock, simulated, servers)
            for fault in simulation.faults:
                virtual.script.add(fault)
            await virtual.boot()
            try:
                yield virtual
            finally:
                virtual.mend_links()
                await virtual._set_disk_full(False)
                with suppress(NotOffError):  # a scripted weld is in the log already
                    await virtual.shut_down()

    @property
    def up(self) -> bool:
        return self._broken is not None

    async def boot(self) -> None:
        # The rig file may have been edited, but the simulators are where they were.
        wiring = {
            name: replace(wired, address=self._wiring[name].address)
            for name, wired in check_wiring(self.rig).items()
        }

        def prepare(daemon: Daemon) -> None:
            self._lines.set_time_outs_of(daemon.bench.links)
            daemon.recorder.listeners = self.listeners

        running = Daemon.running(self.rig, wiring, self.clock, prepare)
        self.daemon = await self._up.enter_async_context(running)
        self._booted_s = self.clock.monotonic_s()
        self._broken = asyncio.create_task(self.daemon.until_broken())
        self._up.callback(self._broken.cancel)

    async def shut_down(self) -> None:
        """Ends the daemon as a signal would. The simulators stay."""
        self._broken = None
        await self._up.aclose()

    async def kill(self) -> None:
        """Ends the daemon as SIGKILL would, between two scans."""
        self.daemon.killed = True
        with suppress(LedrigError):  # what waited for a full disk dies with it
            await self.shut_down()

    async def make_safe(self) -> list[str]:
        """As `ledrig safe` does, while the daemon is down."""
        return (await direct.make_safe(self.rig, self._wiring, self.clock)).problems

    def mend_links(self) -> None:
        """So that the outputs can be switched off at the end."""
        self._lines.mend()

    async def run_scans(self, count: int) -> None:
        """Returns just after the last of them. What ends the daemon is raised here."""
        period_s = self.rig.scan_every_s
        for _ in range(count):
            turn = (self.clock.monotonic_s() - self._booted_s + _JUST_AFTER_S) // period_s + 1
            await self._sleep_until(self._booted_s + turn * period_s + _JUST_AFTER_S)
            while self._mishaps:
                await self._befall(*self._mishaps.pop(0))

    async def _sleep_until(self, time_s: float) -> None:
        sleep, broken = asyncio.create_task(self.clock.sleep_until(time_s)), self._broken
        try:
            await asyncio.wait([sleep, broken or sleep], return_when=asyncio.FIRST_COMPLETED)
        finally:
            sleep.cancel()
        if broken and broken.done():
            await self.shut_down()
            broken.result()

    async def _befall(self, fault: ScriptedFault, present: bool) -> None:
        if fault.kind == "disk-full":
            await self._set_disk_full(present)
        elif fault.kind == "clock-step":
            self.clock.step_wall_clock(fault.by_s)
        elif fault.kind == "sleep":
            self.clock.skip((fault.lasts_s or 0.0) * present)
        else:
            self._outages += 1 if present else -1
            if present and self.up:
                await self.kill()
            if present and fault.kind == "power-cut":
                self.script.cut_power()
                self.clock.restart_computer()
            self._outages -= fault.lasts_s is None
            if not self._outages:
                await self.boot()

    async def _set_disk_full(self, full: bool) -> None:
        if full != self._disk_full:
            self._disk_full = full
            with closing(sqlite3.connect(self.rig.database_path, timeout=60)) as connection:
                connection.execute(_FILL_DISK if full else _FREE_DISK)
            if self.up:
                await self.daemon.recorder.commit()  # or its next try would come by real time
