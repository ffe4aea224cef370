"""Commissioning through the real drivers and sockets, on simulators and a virtual clock."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from rig.config import Rig
from rig.daemon.bench import Bench
from rig.daemon.commissioning.alone import commission
from rig.daemon.wiring import check_wiring
from rig.rehearsal import serving
from rig.rehearsal.clock import VirtualClock
from rig.rehearsal.faults import Script
from rig.rehearsal.lines import Lines
from rig.rehearsal.simulation import Simulation
from rig.rehearsal.world import SimulatedRig, build


class VirtualBench(NamedTuple):
    bench: Bench
    clock: VirtualClock
    simulated: SimulatedRig


@asynccontextmanager
async def virtual_bench(
    rig: Rig, simulation: Simulation, as_built: Rig | None = None
) -> AsyncIterator[VirtualBench]:
    """`as_built` is how the simulators are really wired, where `rig` has that wrong."""
    built, clock = as_built or rig, VirtualClock()
    real = check_wiring(built)
    simulated = build(built, real, simulation, clock.monotonic_s)
    clock.on_jump = simulated.world.catch_up
    async with serving.on_free_ports(real, simulated) as (moved, servers):
        lines = Lines(moved, servers)
        script = Script(built, simulated, lines, lambda *_: None)
        for fault in simulation.faults:
            script.add(fault)
        wiring = {
            name: replace(wired, address=moved[name].address)
            for name, wired in check_wiring(rig).items()
        }
        async with aclosing(Bench(rig, wiring, clock, lambda _: None)) as bench:
            lines.set_time_outs_of(bench.links)
            yield VirtualBench(bench, clock, simulated)


async def rehearse_commissioning(
    rig: Rig,
    simulation: Simulation,
    zones: Sequence[str] = (),
    *,
    as_built: Rig | None = None,
    stopping: asyncio.Event | None = None,
    on_step: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """It stores nothing, since it proves nothing of the real bench."""
    async with virtual_bench(rig, simulation, as_built) as (bench, clock, _):
        return await commission(
            rig, bench, clock, zones, stopping=stopping, stored=False, on_step=on_step
        )
