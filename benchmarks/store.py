"""The journal beside PyMeasure and QCoDeS, each making a scan of 360 channels durable in turn.

The peers store only the readings. So the journal is timed with little else, and then as a daemon
uses it: with the control state of 90 lamps, in nine zones, in every commit.
"""

import asyncio
import logging
import os
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import qcodes.dataset
from _racks import write_racks
from _targets import Targets
from pymeasure.experiment import Procedure, Results
from qcodes.dataset.measurements import DataSaver

from rig.config import load_rig
from rig.control import Step, ZoneState
from rig.rehearsal import SteppedRig, load_simulation
from rig.store import open_for_writing, queries, reading
from rig.store.entries import Progress, StoredCampaign
from rig.store.journal import Journal

CHANNELS, SCAN_S = 360, 10
SCANS, ROUNDS, QCODES_SCANS = 360, 21, 5
NAMES = [f"channel_{number}" for number in range(CHANNELS)]

Scans = list[list[float]]


def ninety_lamps(folder: Path) -> StoredCampaign:
    """They have been cycled, and their spectra read, so that their state has its full size."""
    rig_path, campaign_path = write_racks(folder, 1, "1min")
    rig = load_rig(rig_path)
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.start(campaign_path)
        lab.run("6h")
        lab.kill()
    with reading(rig.database_path) as connection:
        (campaign,) = queries.load_campaigns(connection)
    return campaign


class Ledrig:
    """Waits for each commit before it hands over the next scan."""

    def __init__(self, journal: Journal, campaign: StoredCampaign) -> None:
        self._journal, self._campaign, self._scans = journal, campaign, 0
        width = CHANNELS // len(campaign.conditions)
        self._parts = [slice(first, first + width) for first in range(0, CHANNELS, width)]
        self.spent_s: Counter[str] = Counter()
        journal._commit = self._timed("on the writer's thread", journal._commit)
        journal._rows.write = self._timed("packing and statements", journal._rows.write)

    @classmethod
    @asynccontextmanager
    async def at(cls, path: Path, campaign: StoredCampaign) -> AsyncIterator["Ledrig"]:
        engine = open_for_writing(path)
        journal = Journal(engine, "rack")
        await journal.write(campaign)
        yield cls(journal, campaign)
        await journal.close()
        engine.dispose()

    async def write_s(self, scans: Scans) -> float:
        campaign, took_s = self._campaign, 0.0
        for values in scans:
            steps = [Step(_moved_on(each.state)) for each in campaign.conditions]
            self._scans += 1
            now = campaign.started_at + timedelta(seconds=SCAN_S * self._scans)
            began_s = time.perf_counter()
            await self._journal.write(
                *[
                    Progress(campaign.id, zone.id, now, step, self._scans, "dwell", (*values[at],))
                    for zone, step, at in zip(campaign.conditions, steps, self._parts, strict=True)
                ]
            )
            took_s += time.perf_counter() - began_s
        self.spent_s["in all"] += took_s
        return took_s

    def _timed(self, part: str, work: Callable[..., None]) -> Callable[..., None]:
        def timed(*arguments: object) -> None:
            began_s = time.perf_counter()
            work(*arguments)
            self.spent_s[part] += time.perf_counter() - began_s

        return timed


def _moved_on(state: ZoneState) -> ZoneState:
    """Were it to stand still, SQLite would not write it."""
    for lamp in state.lamps.each:
        lamp.on_s += SCAN_S
    return state.copy()


def pymeasure_s(results: Results, scans: Scans) -> float:
    """Its formatter and a file, as its recorder has them, with the fsync that it lacks."""
    with Path(results.data_filename).open("a") as file:
        began_s = time.perf_counter()
        for values in scans:
            file.write(results.format(dict(zip(NAMES, values, strict=True))) + "\n")
            file.flush()
            os.fsync(file.fileno())
        return time.perf_counter() - began_s


def qcodes_measurement(folder: Path) -> qcodes.dataset.Measurement:
    qcodes.dataset.initialise_or_create_database_at(folder / "qcodes.db")
    experiment = qcodes.dataset.load_or_create_experiment("life", "lamps")
    measurement = qcodes.dataset.Measurement(experiment).register_custom_parameter("time")
    for name in NAMES:
        measurement.register_custom_parameter(name, setpoints=["time"])
    return measurement


def qcodes_s(saver: DataSaver, scans: Scans) -> float:
    began_s = time.perf_counter()
    for values in scans:
        saver.add_result(("time", time.time()), *zip(NAMES, values, strict=True))
        saver.flush_data_to_database(block=True)
    return time.perf_counter() - began_s


async def compare(folder: Path, full: StoredCampaign, targets: Targets) -> None:
    bare = replace(full, conditions=(replace(full.conditions[0], state=ZoneState.new(("A",))),))
    results = Results(type("Scan", (Procedure,), {"DATA_COLUMNS": NAMES})(), str(folder / "p.csv"))
    random, rounds_s = np.random.default_rng(1), []
    async with (
        Ledrig.at(folder / "bare.db", bare) as alone,
        Ledrig.at(folder / "full.db", full) as with_state,
    ):
        with qcodes_measurement(folder).run() as saver:
            # In turns, since the disk's pace wanders.
            for _ in range(ROUNDS):
                scans = random.normal(80, 1, (SCANS, CHANNELS)).round(5).tolist()
                took_s = [await alone.write_s(scans), await with_state.write_s(scans)]
                took_s += [pymeasure_s(results, scans)]
                rounds_s += [
                    [*took_s, qcodes_s(saver, scans[:QCODES_SCANS]) * SCANS / QCODES_SCANS]
                ]
    *ours, csv, slowest = (
        SCANS * CHANNELS / statistics.median(s) for s in zip(*rounds_s, strict=True)
    )
    print(f"Readings a second: PyMeasure {csv:.0f}, QCoDeS {slowest:.0f}")
    cases = {"Readings alone": alone, "With 90 lamps' state": with_state}
    for (case, writer), rate in zip(cases.items(), ours, strict=True):
        parts = (f"{1000 * s / SCANS / ROUNDS:.2f} {part}" for part, s in writer.spent_s.items())
        print(f"{case}: {rate:.0f}. Mean ms a scan: {', '.join(parts)}")
        for peer, theirs, times in (("PyMeasure", csv, 1), ("QCoDeS", slowest, 100)):
            figure, met = f"{rate / theirs:.3g} times", rate >= times * theirs
            targets.check(f"{case}, against {peer}", figure, f"{times} or more", met)


if __name__ == "__main__":
    logging.disable()
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(compare(Path(scratch), ninety_lamps(Path(scratch)), targets))
    targets.exit()
