"""Commissioning with no daemon running."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

from rig.config import Rig
from rig.control import Outputs
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.commissioning.procedure import Procedure, choose, occupied
from rig.daemon.commissioning.watch import Watch
from rig.daemon.data_dir import note_sighting
from rig.daemon.outputs import Actuator
from rig.daemon.switching_off import unsafe_message
from rig.store import Reader, queries

BY_SIGNAL = "by the operator, or by a signal"


async def stored_users(rig: Rig) -> dict[str, str]:
    """By zone, the campaigns that the next daemon will take up."""
    if not rig.database_path.exists():
        return {}
    return {
        each.zone_name: campaign.name
        for campaign in await Reader(rig.database_path).ask(queries.load_campaigns)
        for each in campaign.conditions
        if not each.state.program.done
    }


async def commission(
    rig: Rig,
    bench: Bench,
    clock: Clock,
    asked: Sequence[str] = (),
    *,
    stopping: asyncio.Event | None = None,
    stored: bool = True,
    on_step: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """The caller holds the data folder's lock. If not `stored`, that folder is left alone."""
    busy = occupied(rig, await stored_users(rig) if stored else {})
    zones = choose(rig, asked, busy)
    actuator, began = Actuator(rig, bench, lambda _: Outputs()), clock.now()
    unsafe = await actuator.confirm()
    if stored:
        at = bench.found_at(rig, began)
        note_sighting(rig, at, bench.lamps_last_seen(rig), bench.watchdogs_found_fired())
    await actuator.watchdogs.begin()
    watch = Watch(rig, bench, actuator, clock, lambda: busy, alone=True)
    procedure = Procedure(watch, zones, stored=stored, on_step=on_step)
    procedure.found.warnings += [unsafe_message(unsafe)] if unsafe else []

    async def stop_when_told() -> None:
        await (stopping or asyncio.Event()).wait()
        watch.halt(BY_SIGNAL)
        await actuator.confirm(watch.held)  # the procedure may be waiting for a slow instrument

    listening = asyncio.create_task(stop_when_told())
    try:
        result = await procedure.run()
    finally:
        listening.cancel()
        await asyncio.wait([listening])
    if not unsafe and all(it["ok"] for it in result["checks"] if it["name"] == "all off"):
        await actuator.watchdogs.end()
    return result
