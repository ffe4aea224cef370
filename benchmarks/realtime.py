"""`ledrig serve` at one scan a second, with 90 lamps and with 900, against `ledrig simulate`.

python benchmarks/realtime.py [SECONDS]
"""

import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from _racks import write_racks
from _targets import Targets

from tests import processes
from tests.support import query

SETTLE_S = 10


@dataclass(frozen=True)
class Load:
    share_of_core: float
    memory_mb: float
    missed: int
    spoilt: int
    """Scans with a bad reading."""
    delays_ms: np.ndarray


def measure(folder: Path, racks: int, duration_s: int) -> Load:
    rig_path, campaign_path = write_racks(folder, racks, "1s")
    with processes.simulators(rig_path), processes.daemon(rig_path) as daemon:
        processes.ledrig_json("start", campaign_path, "--rig", rig_path)
        time.sleep(SETTLE_S)
        process = psutil.Process(daemon.pid)
        began_s, busy_s = time.time(), sum(process.cpu_times()[:2])
        time.sleep(duration_s)
        ended_s, busy_s = time.time(), sum(process.cpu_times()[:2]) - busy_s
        memory_mb = process.memory_info().rss / 1e6
    sql = "SELECT condition_id, time_ms, bad FROM scans WHERE time_ms BETWEEN ? AND ?"
    rows = query(folder / "data" / "ledrig.db", sql, 1000 * began_s, 1000 * ended_s)
    # No scan starts early, so the earliest within its second shows when they were all due.
    since_ms = np.array([row["time_ms"] for row in rows]) - rows[0]["time_ms"]
    turns, within_ms = np.divmod(since_ms + 500, 1000)
    inner = (turns > turns.min()) & (turns < turns.max())
    taken = {(row["condition_id"], turn) for row, turn in zip(rows, turns, strict=True)}
    taken = {key for key in taken if turns.min() < key[1] < turns.max()}
    return Load(
        share_of_core=busy_s / (ended_s - began_s),
        memory_mb=memory_mb,
        missed=9 * racks * (np.ptp(turns) - 1) - len(taken),
        spoilt=sum(row["bad"] is not None for row in rows),
        delays_ms=within_ms[inner] - within_ms.min(),
    )


def main(duration_s: int) -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        one, ten = (measure(Path(scratch, str(racks)), racks, duration_s) for racks in (1, 10))
    share = one.share_of_core
    targets.check("90 lamps, share of a core", f"{share:.1%}", "under 10 %", share < 0.1)
    targets.check("90 lamps, memory", f"{one.memory_mb:.0f} MB", "under 150", one.memory_mb < 150)
    for lamps, load in ((90, one), (900, ten)):
        lost = f"{load.missed} missed and {load.spoilt} spoilt, of {len(load.delays_ms)}"
        targets.check(f"{lamps} lamps, scans", lost, "none", not (load.missed or load.spoilt))
        late_ms = np.percentile(load.delays_ms, 99)
        late = f"99 % within {late_ms:.0f} ms, all within {load.delays_ms.max()} ms"
        targets.check(f"{lamps} lamps, starts", late, "99 % within 20 ms", late_ms <= 20)
    for what, small, large in (
        ("per cent of a core", 100 * share, 100 * ten.share_of_core),
        ("MB", one.memory_mb, ten.memory_mb),
    ):
        growth = f"{large:.1f}, {large / small:.1f} times that of 90"
        targets.check(f"900 lamps, {what}", growth, "10 times or less", large <= 10 * small)
    targets.exit()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 120)
