"""A campaign run through the real daemon, drivers, sockets and database, on a virtual clock."""

import gc
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig import colorimeter
from rig.config import Rig, parse_campaign
from rig.config.matching import check_campaign
from rig.config.rig import Backup
from rig.control import outlook
from rig.daemon.runs import ConditionRun
from rig.daemon.status import of_condition
from rig.errors import InputError
from rig.rehearsal.operator import operate_sphere
from rig.rehearsal.simulation import Simulation
from rig.rehearsal.virtual import VirtualRig
from rig.store import queries, reading
from simulators import World

# With no operator to resume it, a rehearsal that waits this long in a fault would wait for ever.
_LONGEST_FAULT_H = 24.0
_WAITING = ("fault", "paused")
_SCANS_BETWEEN_LOOKS = 10
# Only these can tell whether each scan had a commit of its own.
_OF_THE_DISK = ("crash", "power-cut", "disk-full")
_ENTRIES_PER_COMMIT = 300
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@dataclass(frozen=True)
class Rehearsal:
    simulated_h: float
    wall_s: float
    readings: int
    database: Path
    campaign: dict[str, Any]
    """As in `status`."""
    warnings: list[str]
    world: World
    """The truth: what really happened to each simulated lamp."""


async def rehearse(
    rig: Rig,
    campaign_text: str,
    simulation: Simulation,
    folder: Path,
    *,
    source: str = "campaign.toml",
    hours: float | None = None,
    on_progress: Callable[[float, float], None] | None = None,
) -> Rehearsal:
    """Runs to the campaign's end, or for `hours`, in a new database in `folder`.

    `on_progress` is given the simulated hours and the share that is done.
    """
    campaign = parse_campaign(campaign_text, source)
    check_campaign(rig, campaign, source)
    continuous = any(condition.off is None for condition in campaign.conditions)
    if hours is None and campaign.stop.hours is None and (continuous or not campaign.stop.cycles):
        raise InputError(
            f"{source}: stop: nothing is sure to end it; add stop.hours or give --hours"
        )
    own = with_own_data(rig, folder)
    began_s = time.monotonic()
    if campaign.checkpoints.spectrum:
        colorimeter.HELPER.start()  # it loads on another core meanwhile
    async with _collecting_seldom(), VirtualRig.running(own, simulation) as virtual:
        if not any(fault.kind in _OF_THE_DISK for fault in simulation.faults):
            virtual.daemon.recorder.entries_per_commit = _ENTRIES_PER_COMMIT
        warnings = (await virtual.daemon.commands.start(campaign_text, source))["warnings"]
        warnings += await _run_to_end(virtual, hours, on_progress)
        if not virtual.up:
            await virtual.boot()
        virtual.mend_links()
        status = (await virtual.daemon.commands.stop(campaign.name))["campaign"]
    return Rehearsal(
        simulated_h=round(virtual.clock.monotonic_s() / 3600, 6),
        wall_s=time.monotonic() - began_s,
        readings=_count_readings(own.database_path),
        database=own.database_path,
        campaign=status,
        warnings=warnings,
        world=virtual.simulated.world,
    )


@asynccontextmanager
async def _collecting_seldom() -> AsyncIterator[None]:
    """Entries that wait for their commit form no cycles, and are slow to search for some."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def with_own_data(rig: Rig, folder: Path) -> Rig:
    own = rig.model_copy(update={"data_dir": folder.absolute(), "backup": Backup(keep=0)})
    if own.data_dir.resolve() == rig.data_dir.resolve():
        raise InputError(f"{folder}: is the rig's data_dir, for real data; choose another --dir")
    if own.database_path.exists():
        raise InputError(f"{own.database_path}: already exists; choose another --dir")
    return own


async def _run_to_end(
    virtual: VirtualRig,
    hours: float | None,
    on_progress: Callable[[float, float], None] | None,
) -> list[str]:
    period_h = virtual.rig.scan_every_s / 3600
    scans_left = float("inf") if hours is None else max(round(hours / period_h), 1)
    moving_h, at_the_sphere = 0.0, False
    unfinished: list[ConditionRun] = []
    while scans_left:
        scans = int(min(scans_left, 1 if at_the_sphere else _SCANS_BETWEEN_LOOKS))
        await virtual.run_scans(scans)
        scans_left -= scans
        now_h = virtual.clock.monotonic_s() / 3600
        if not virtual.up:
            continue
        at_the_sphere = await operate_sphere(virtual)
        unfinished = virtual.daemon.campaigns.active()
        if on_progress:
            shares = [outlook.share_done(run.plan, run.state) or 0.0 for run in unfinished]
            on_progress(now_h, max(min(shares, default=1.0), now_h / hours if hours else 0.0))
        if any(run.state.phase not in _WAITING for run in unfinished):
            moving_h = now_h
        elif not unfinished or now_h - moving_h >= _LONGEST_FAULT_H:
            break
    return [
        f"{each['name']}: ended while waiting: {each['reason']}"
        for each in map(of_condition, unfinished)
        if each["phase"] in _WAITING
    ]


def _count_readings(database: Path) -> int:
    with reading(database) as connection:
        (campaign,) = queries.load_campaigns(connection)
    return sum(each.scans * len(each.wiring.channels) for each in campaign.conditions)
