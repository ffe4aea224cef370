"""How long tables take to read, beside pandas, and how 5000 drawn layouts are read."""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from _targets import Targets

from rig.files import read_degradation
from tests.files.drawn.judging import READ, SILENT, outcome

READ_POINTS = 1000
REPEATS = 7


def write_readings(path: Path, units: int) -> Path:
    with path.open("w", encoding="utf-8") as stream:
        stream.write("unit,temperature_c,hours,value\n")
        stream.writelines(
            f"U{unit},{55 + unit % 3 * 30},{point * 10},{100 - point / 300 - unit / 1e4:.4f}\n"
            for unit in range(units)
            for point in range(READ_POINTS)
        )
    return path


def least_s(*readers: Callable[[], object]) -> list[float]:
    """Processor time, with all threads counted. They take turns, so that they share any load."""
    times_s: list[list[float]] = [[] for _ in readers]
    for _ in range(REPEATS):
        for own_s, read in zip(times_s, readers, strict=True):
            started_s = time.process_time()
            read()
            own_s.append(time.process_time() - started_s)
    return list(map(min, times_s))


def speed(folder: Path, targets: Targets) -> None:
    small = write_readings(folder / "small.csv", 100)
    large = write_readings(folder / "large.csv", 1000)
    small_s, large_s, pandas_s = least_s(
        lambda: read_degradation(small), lambda: read_degradation(large), lambda: pd.read_csv(large)
    )
    figure = f"{large_s:.2f} s, {large_s / pandas_s:.2f} times pandas' {pandas_s:.2f} s"
    targets.check("a million readings", figure, "twice at most", large_s <= 2 * pandas_s)
    figure = f"{large_s / small_s:.1f} times the time"
    targets.check("ten times the rows", figure, "12 at most", large_s <= 12 * small_s)


def layouts(folder: Path, seeds: range, targets: Targets) -> None:
    outcomes = {seed: outcome(seed, folder / "table.csv")[0] for seed in seeds}
    counts = Counter(outcomes.values())
    print(f"     {len(seeds)} layouts: {dict(counts)}")
    silent = [seed for seed, each in outcomes.items() if each == SILENT]
    targets.check("misread in silence", f"{len(silent)} {silent[:10]}", "none", not silent)
    share = counts[READ] / len(seeds)
    targets.check("read with no option", f"{100 * share:.1f} %", "90 % or more", share >= 0.9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", type=int, default=5000)
    parser.add_argument("--first", type=int, default=100_000, help="seed")
    options, targets = parser.parse_args(), Targets()
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder), targets)
        if options.layouts:
            layouts(Path(folder), range(options.first, options.first + options.layouts), targets)
    targets.exit()


if __name__ == "__main__":
    main()
