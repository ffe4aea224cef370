"""`make soak`: the fault campaign and the kills, in full."""

import argparse
import logging
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from tests.soak.draw import draw
from tests.soak.kept import KEPT
from tests.soak.kills import run_kills
from tests.soak.story import Story, tell_scenario
from tests.soak.watch import run_scenario
from tests.soak.worker import prepare_worker, problems_of
from tests.support import folder_in_memory


def replay(scenario, every_scan):
    tell_scenario(scenario)
    with folder_in_memory() as folder:
        logging.disable()
        problems, _ = run_scenario(scenario, Path(folder), partial(Story, every_scan=every_scan))
    print("", *(problems or ["No promise was broken"]), sep="\n")
    return problems


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, help="replay this one, and print its story")
    parser.add_argument("--kept", type=int, choices=KEPT, help="the same, for one of kept.py")
    parser.add_argument("--every-scan", action="store_true", help="in that story")
    options = parser.parse_args()
    if options.seed is not None:
        return bool(replay(draw(options.seed), options.every_scan))
    if options.kept is not None:
        return bool(replay(KEPT[options.kept], options.every_scan))
    seeds, failed = range(options.first, options.first + options.seeds), 0
    began_s = time.monotonic()
    # One more than the cores, since a silent instrument is waited for a moment in real time.
    with ProcessPoolExecutor((os.cpu_count() or 1) + 1, initializer=prepare_worker) as pool:
        runs = {pool.submit(problems_of, seed): seed for seed in seeds}
        for run in as_completed(runs):
            if problems := run.result():
                failed += 1
                cause = problems[0].partition(": {")[0]  # the replay gives the unit in full
                more = f" (and {len(problems) - 1} more)" if problems[1:] else ""
                print(f"seed {runs[run]}: {cause}{more}", flush=True)
    took_s = time.monotonic() - began_s
    print(f"{len(seeds) - failed} of {len(seeds)} seeds passed, in {took_s:.0f} s")
    with tempfile.TemporaryDirectory() as folder:
        problems = run_kills(options.kills, Path(folder)) if options.kills else []
    print(*problems, sep="\n")
    return bool(failed or problems)


if __name__ == "__main__":
    sys.exit(main())
