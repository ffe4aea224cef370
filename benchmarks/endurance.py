"""Does a daemon stay the same size for 6000 h, and keep time in real time beside a dead unit?"""

import asyncio
import gc
import logging
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil
from _targets import Targets

from rig.config import load_rig
from rig.daemon import Daemon
from rig.daemon.clock import Clock
from rig.daemon.wiring import check_wiring
from rig.rehearsal import SteppedRig, load_simulation, serving, world
from rig.rehearsal.lines import Lines
from tests.support import BUS, campaign_text, condition, query, rig_table, write_files

HOURS = 6000
SENSORS = ("temperature", "light", "power")


async def count_tasks() -> int:
    return len(asyncio.all_tasks())


def long_run(folder: Path, targets: Targets) -> None:
    """A link fails every 50 h, so that what recovery leaves behind would show."""
    troubles = [
        {"kind": kind, "instrument": name, "at": f"{at_h + 10 * offset}h", "lasts": "30min"}
        for at_h in range(20, HOURS - 100, 100)
        for offset, kind, name in ((0, "silent", "daq"), (5, "refusing", "relays"))
    ]
    table = rig_table(heat="heater", sensors=SENSORS, scan_every="5min")
    rig = load_rig(write_files(folder, table, faults=troubles))
    process, levels = psutil.Process(), []
    with SteppedRig(rig, load_simulation(rig)) as lab:
        cycled = condition(delta_t_k=70, on={"dwell": "2h"})
        lab.start(campaign_text(cycled, gate={"window": "30min"}))
        for _ in range(10):
            lab.run(f"{HOURS // 10}h")
            gc.collect()
            handles = process.num_handles() if sys.platform == "win32" else process.num_fds()
            counts = lab.wait(count_tasks()), threading.active_count(), handles
            levels.append((process.memory_info().rss / 1e6, *counts))
        (shown,) = lab.status()["campaigns"][0]["conditions"]
    print(f"{shown['cycles']} cycles, {shown['elapsed_h']:.0f} h on the test clock")
    memory_mb, *counted = zip(*levels, strict=True)
    growth = max(memory_mb) / memory_mb[0] - 1
    figure = f"{growth:.1%}, from {memory_mb[0]:.0f} MB"
    targets.check("memory growth after the first tenth", figure, "under 10 %", growth < 0.1)
    for name, counts in zip(("tasks", "threads", "descriptors"), counted, strict=True):
        targets.check(name, " ".join(map(str, counts)), "level", max(counts) <= counts[0] + 1)


async def one_silent(folder: Path, targets: Targets) -> None:
    """Eight of the nine instruments share a bus, and zone 1's heater is the silent one."""
    table = rig_table(zones=3, heat="heater", sensors=SENSORS, scan_every="2s")
    table["instruments"]["spare"] = {"driver": "eastron-sdm"}
    on_the_bus = [each for name, each in table["instruments"].items() if name != "daq"]
    for unit, instrument in enumerate(on_the_bus, 1):
        instrument["address"] = f"{BUS}?unit={unit}"
    rig = load_rig(write_files(folder, table))
    wiring = check_wiring(rig)
    simulated = world.build(rig, wiring, load_simulation(rig), time.monotonic)
    timing = {"on": {"fixed": "10s"}, "off": {"fixed": "10s"}, "ambient_c": 40}
    async with (
        serving.on_free_ports(wiring, simulated) as (moved, servers),
        Daemon.running(rig, moved, Clock()) as daemon,
    ):
        await daemon.commands.start(campaign_text(*(condition(z, **timing) for z in (1, 2, 3))))
        await asyncio.sleep(5)
        lines = Lines(moved, servers)
        lines.spoil("pad1", "silent")
        await asyncio.sleep(60)
        lines.mend()
    for zone in ("z2", "z3"):
        sql = "select time_ms, bad from scans join conditions on id = condition_id where zone = ?"
        rows = query(rig.database_path, f"{sql} order by number", zone)
        due = round((rows[-1]["time_ms"] - rows[0]["time_ms"]) / 2000) + 1
        whole = sum(row["bad"] is None for row in rows)
        targets.check(f"whole scans of {zone}", f"{whole} of {due}", "all", whole == due)


if __name__ == "__main__":
    logging.disable()
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        long_run(Path(scratch, "long"), targets)
        asyncio.run(one_silent(Path(scratch, "silent"), targets))
    targets.exit()
