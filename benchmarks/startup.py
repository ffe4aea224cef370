"""How long `ledrig --help` and `ledrig status` take, beside a bare Python."""

import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from _racks import write_racks
from _targets import Targets

from tests import processes

LEDRIG = Path(sysconfig.get_path("scripts"), "ledrig")
ROUNDS = 21
BARE = 'python -c "import asyncio"'


def wall_s(command: list[object]) -> float:
    began_s = time.perf_counter()
    subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began_s


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        rig_path, campaign_path = write_racks(Path(scratch), 1, "10s")
        commands = {
            BARE: [sys.executable, "-c", "import asyncio"],
            "ledrig --help": [LEDRIG, "--help"],
            "ledrig status, of 90 lamps": [LEDRIG, "status", "--rig", rig_path],
            "ledrig status --json": [LEDRIG, "status", "--rig", rig_path, "--json"],
        }
        with processes.simulators(rig_path), processes.daemon(rig_path):
            processes.ledrig_json("start", campaign_path, "--rig", rig_path)
            # In turns, so that a busy moment falls on all alike.
            rounds = [list(map(wall_s, commands.values())) for _ in range(ROUNDS)]
    medians_s = dict(zip(commands, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    bare_s = medians_s.pop(BARE)
    print(f"{BARE}: {1000 * bare_s:.0f} ms")
    for name, took_s in medians_s.items():
        figure = f"{1000 * took_s:.0f} ms, {took_s / bare_s:.1f} times that"
        targets.check(name, figure, "6 times or less", took_s <= 6 * bare_s)
    targets.exit()


if __name__ == "__main__":
    main()
