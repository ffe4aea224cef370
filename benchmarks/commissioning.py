"""`commission` on simulators: it must pass every example, and name each planted fault."""

import argparse
import asyncio
import tempfile
from pathlib import Path

from _targets import Targets

from rig.config import load_rig
from rig.examples import EXAMPLES, write_example
from rig.rehearsal import load_simulation
from rig.rehearsal.commission import rehearse_commissioning
from tests.commissioning.miswired import CASES, failures, misjudged

LAMP_LAGS_S = (2, 8, 30, 120, 400)


def examples(targets: Targets, folder: Path) -> None:
    for name in EXAMPLES:
        rig = load_rig(write_example(name, folder / name)[0], outlets=False)
        for bench in ("tidy", "rough"):
            simulation = load_simulation(rig, rough=bench == "rough")
            result = asyncio.run(rehearse_commissioning(rig, simulation))
            failed, minutes = failures(result), result["duration_s"] / 60
            figure = f"{len(failed)} of {len(result['checks'])} checks failed, in {minutes:.1f} min"
            targets.check(f"{name}, {bench}", figure, "none", result["ok"])
            for line in [*failed.values(), *result["warnings"]]:
                print(f"     {line}")


def _models(seed: int) -> dict:
    """From small boards to heavy luminaires."""
    lag_s = LAMP_LAGS_S[seed % len(LAMP_LAGS_S)]
    return {
        "lamps": {"time_constant_s": lag_s},
        "pad": {"time_constant_s": max(lag_s, 30)},
        "sensors": {"temperature_lag_s": min(lag_s / 4, 10)},
    }


def faults(targets: Targets, folder: Path, seeds: int) -> None:
    for name, case in CASES.items():
        wrong = [
            misjudged(case, folder / f"{name}-{seed}", seed, **_models(seed))
            for seed in range(seeds)
        ]
        figure = f"named, with nothing else blamed, in {wrong.count([])} of {seeds} seeds"
        targets.check(name, figure, "all", not any(wrong))
        for seed, lines in enumerate(wrong):
            for line in lines:
                print(f"     seed {seed}: {line}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", choices=("examples", "faults"))
    options, targets = parser.parse_args(), Targets()
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "faults":
            examples(targets, Path(folder))
        if options.only != "examples":
            faults(targets, Path(folder), options.seeds)
    targets.exit()


if __name__ == "__main__":
    main()
