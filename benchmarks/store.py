"""The journal beside PyMeasure and QCoDeS, each making a scan of 360 channels durable in turn.

The journal also stores the control state of 90 lamps with each scan, and the hourly summaries.
"""

import asyncio
import logging
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np
import qcodes.dataset
from _racks import write_racks
from _targets import Targets
from pymeasure.experiment import Procedure, Results

from rig.config import load_rig
from rig.control import Step
from rig.rehearsal import SteppedRig, load_simulation
from rig.store import open_for_writing, queries, reading
from rig.store.entries import Progress, StoredCampaign
from rig.store.journal import Journal

CHANNELS, ZONES, SCAN_S = 360, 9, 10
SCANS, ROUNDS, QCODES_SCANS = 360, 21, 30
NAMES = [f"channel_{number}" for number in range(CHANNELS)]

Scans = list[list[float]]
Writer = Callable[[Scans], float]
"""Gives the seconds that it took."""


def warmed_up(folder: Path) -> tuple[Path, StoredCampaign]:
    """The states of 90 lamps that have been cycled, and have had their spectra read."""
    rig_path, campaign_path = write_racks(folder, 1, "1min")
    rig = load_rig(rig_path)
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.start(campaign_path)
        lab.run("6h")
        lab.kill()
    with reading(rig.database_path) as connection:
        (campaign,) = queries.load_campaigns(connection)
    # Started again as a new campaign, since its scans will have 40 channels to a zone.
    conditions = tuple(replace(each, scans=0) for each in campaign.conditions)
    return folder / "store.db", replace(campaign, conditions=conditions)


def ledrig(runner: asyncio.Runner, journal: Journal, campaign: StoredCampaign) -> Writer:
    numbers, each_zone = count(1), CHANNELS // ZONES

    async def write(scans: Scans) -> float:
        # The states move on, as they do in a test: SQLite would skip pages that had not changed.
        steps = [[Step(moved(each.state)) for each in campaign.conditions] for _ in scans]
        began_s = time.perf_counter()
        for values, of_scan in zip(scans, steps, strict=True):
            number = next(numbers)
            now = campaign.started_at + timedelta(seconds=SCAN_S * number)
            await journal.write(
                *(
                    Progress(
                        *(campaign.id, each.id, now, step, number, "dwell"),
                        tuple(values[at * each_zone : (at + 1) * each_zone]),
                    )
                    for at, (each, step) in enumerate(
                        zip(campaign.conditions, of_scan, strict=True)
                    )
                )
            )
        took_s = time.perf_counter() - began_s
        assert journal.committed == journal.written, journal.problem
        return took_s

    def moved(state):
        for unit in state.units:
            unit.on_s += SCAN_S
        return state.copy()

    async def begin() -> None:
        await journal.write(campaign)

    runner.run(begin())
    return lambda scans: runner.run(write(scans))


def pymeasure(folder: Path) -> Writer:
    """Its formatter and a file, as its recorder has them, with the fsync that it lacks."""
    procedure = type("Scan", (Procedure,), {"DATA_COLUMNS": NAMES})()
    results = Results(procedure, str(folder / "pymeasure.csv"))

    def write(scans: Scans) -> float:
        with Path(results.data_filename).open("a") as file:
            began_s = time.perf_counter()
            for values in scans:
                file.write(results.format(dict(zip(NAMES, values, strict=True))) + "\n")
                file.flush()
                os.fsync(file.fileno())
            return time.perf_counter() - began_s

    return write


def qcodes_s(folder: Path, scans: Scans) -> float:
    """Its set-up, which is slow for so many channels, is not counted."""
    qcodes.dataset.initialise_or_create_database_at(folder / "qcodes.db")
    experiment = qcodes.dataset.load_or_create_experiment("life", "lamps")
    measurement = qcodes.dataset.Measurement(experiment).register_custom_parameter("time")
    for name in NAMES:
        measurement.register_custom_parameter(name, setpoints=["time"])
    with measurement.run() as saver:
        began_s = time.perf_counter()
        for number, values in enumerate(scans):
            saver.add_result(("time", SCAN_S * number), *zip(NAMES, values, strict=True))
            saver.flush_data_to_database(block=True)
        return time.perf_counter() - began_s


def main(folder: Path) -> None:
    targets, random = Targets(), np.random.default_rng(1)

    def draw(scans: int) -> Scans:
        """With seven digits, as instruments give them."""
        return random.normal(80, 1, (scans, CHANNELS)).round(5).tolist()

    path, campaign = warmed_up(folder)
    engine = open_for_writing(path)
    with asyncio.Runner() as runner:
        journal = Journal(engine, "rack")
        writers = [ledrig(runner, journal, campaign), pymeasure(folder)]
        # In turns, since the disk's pace wanders.
        rounds_s = [[write(scans) for write in writers] for scans in map(draw, [SCANS] * ROUNDS)]
        runner.run(journal.close())
    engine.dispose()
    ours, theirs = (SCANS * CHANNELS / statistics.median(s) for s in zip(*rounds_s, strict=True))
    slowest = QCODES_SCANS * CHANNELS / qcodes_s(folder, draw(QCODES_SCANS))
    print(f"Readings a second: ledrig {ours:.0f}, PyMeasure {theirs:.0f}, QCoDeS {slowest:.0f}")
    targets.check("Against PyMeasure", f"{ours / theirs:.2f} times", "1 or more", ours >= theirs)
    targets.check(
        "Against QCoDeS", f"{ours / slowest:.0f} times", "100 or more", ours >= 100 * slowest
    )
    targets.exit()


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
