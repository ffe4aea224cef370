"""Rehearses the published studies in full, and sets what comes back beside what was planted.

python benchmarks/studies.py [EXAMPLE ...] [--rough] [--keep DIR]
"""

import argparse
import asyncio
import json
import logging
import math
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from _planted import Planted, planted_in
from _targets import Targets
from scipy.stats import binomtest

from rig.config import load_rig, parse_campaign
from rig.examples import write_example
from rig.rehearsal import load_simulation, rehearse
from rig.report import estimate_lives
from tests.report.same import compared, same

STUDIES = ("delta-t-dwell", "chamber-cycling", "lm80", "eu-endurance", "boundary-2000h")
VERDICTS = {"good": "pass", "bad": "fail"}
BOLTZMANN_EV_PER_K = 8.617385e-5


def lm80_b50_h(current_a: float, case_c: float) -> float:
    """Case 1a of Schuld, van Driel and Jacobs, as its simulation.toml has it."""
    return math.exp(
        7.82 - 0.5 * math.log(current_a) + 0.11 / BOLTZMANN_EV_PER_K / (case_c + 273.15)
    )


# The life in years, and what limits it.
APPLICATIONS = {
    "table lamp": (2979 / 365, "sudden"),
    "downlight": (630 / 365, "sudden"),
    "street lamp": (lm80_b50_h(1.0, 85) / 3650, "lumen"),
}


class Comparison(Targets):
    def __init__(self) -> None:
        super().__init__()
        self.covered: list[bool] = []

    def life(self, what: str, found: dict, planted: float) -> None:
        """A miss is no fault: one in ten is due."""
        lower, upper = found["lower"] or 0, found["upper"] or math.inf
        self.covered.append(lower <= planted <= upper)
        where = "in " if self.covered[-1] else "OUT"
        bounds = f"{found['estimate']:.5g} ({lower:.5g} to {upper:.5g})"
        print(f"{where}  {what}: {bounds}, planted {planted:.5g}")

    def same(self, what: str, found: str | None, right: str) -> None:
        self.check(what, str(found), right, found == right)

    def near(self, what: str, found: float, planted: float) -> None:
        error = found / planted - 1
        figure = f"{found:.5g} against {planted:.5g}, {error:+.2%}"
        self.check(what, figure, "within 5 %", abs(error) < 0.05)

    def coverage(self) -> None:
        inside, count = sum(self.covered), len(self.covered)
        likely = binomtest(inside, count, 0.9).pvalue > 0.05
        self.check(
            "Planted lives inside their bounds", f"{inside} of {count}", "about 90 %", likely
        )


def rehearsed(example: str, folder: Path, *, rough: bool) -> dict:
    """A run that `folder` already holds is not made again."""
    record = folder / "planted.json"
    if not record.exists():
        rig_path, campaign_path, *_ = write_example(example, folder)
        rig, text = load_rig(rig_path), campaign_path.read_text("utf-8")
        simulation = load_simulation(rig, rough=rough)
        done = asyncio.run(rehearse(rig, text, simulation, folder / "rehearsal"))
        campaign, zones = parse_campaign(text), done.world.zones
        planted = {
            each.name: asdict(planted_in(zones[each.zone].lamps, campaign))
            for each in campaign.conditions
        }
        run = {key: getattr(done, key) for key in ("simulated_h", "wall_s", "readings", "warnings")}
        size = {"bytes": done.database.stat().st_size}
        record.write_text(json.dumps(run | size | {"planted": planted}))
    return json.loads(record.read_text())


def compare_costs(example: str, run: dict, check: Comparison) -> None:
    speed, size = 3600 * run["simulated_h"] / run["wall_s"], run["bytes"] / run["readings"]
    print(
        f"\n{example}: {run['simulated_h']:.0f} h in {run['wall_s']:.0f} s, {speed:.0f} times real "
        f"time; {run['readings']} readings at {size:.2f} bytes each",
        *run["warnings"],
    )
    if example == "delta-t-dwell":
        check.check("90 lamps, times real time", f"{speed:.0f}", "3000 or more", speed >= 3000)
        check.check("90 lamps, bytes a reading", f"{size:.2f}", "7 or less", size <= 7)


def compare_condition(found: dict, planted: Planted, check: Comparison) -> None:
    name = found["name"]
    for mode, rate_per_h in found["rates_per_h"].items():
        check.near(f"{name}, {mode} rate", rate_per_h, planted.rates_per_h[mode])
    # No scatter is planted in the colour, so its bounds have nothing to hold.
    for mode in sorted(found["modes_h"].keys() - {"colour"}):
        check.life(f"{name}, {mode} life", found["modes_h"][mode], planted.lives_h[mode])
    check.same(f"{name}, limited by", found["limited_by"], planted.limited_by)
    if found["tm21"]:
        print(f"     {name}: {found['tm21']}. {found['convergence']}")
    if claim := found["claim"]:
        check.same(f"{name}, {claim['reason']}", claim["verdict"], VERDICTS[name])


def compare_lm80(folder: Path, check: Comparison) -> None:
    """With the commands at the top of its mission.toml."""

    def ledrig(words: str) -> dict:
        command = [sys.executable, "-m", "rig", *words.split(), "--json"]
        return json.loads(
            subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
        )

    if not (folder / "tables").exists():
        ledrig("export lm80 --database rehearsal/ledrig.db -o tables")
    options = "--model exponential --distribution lognormal --use-temperature 85 --use-current 1"
    life = ledrig(f"fit life tables/light.csv {options}")
    (folder / "life.json").write_text(json.dumps(life))
    b10_share = math.exp(-1.28155 * 0.35)
    check.life("L70B50 at 1 A and 85 °C", life["b50_h"], lm80_b50_h(1, 85))
    check.life("L70B10", life["b10_h"], b10_share * lm80_b50_h(1, 85))
    for name, planted in (("activation_energy_ev", 0.11), ("current_exponent", -0.5)):
        print(f"     {name}: {life['coefficients'][name]}, planted {planted}")
    print(f"     {ledrig(f'fit convergence tables/light.csv {options}')['reason']}")
    print(f"     sigma: {life['sigma']:.3f}, planted 0.35")
    # Half the year at each, with 18 LEDs of 1.2 W on 2.5 K/W, and 4 K/W from case to sink.
    cases_c = [ambient_c + 1.2 * (4 + 18 * 2.5) for ambient_c in (5, 20)]
    planted_h = 2 * b10_share / sum(1 / lm80_b50_h(0.7, case_c) for case_c in cases_c)
    found_h = ledrig("fit mission mission.toml")["life_bounds_h"]
    check.life("The mission profile's B10", found_h, planted_h)


def compare(example: str, folder: Path, check: Comparison, *, rough: bool) -> None:
    run = rehearsed(example, folder, rough=rough)
    compare_costs(example, run, check)
    lives = estimate_lives(folder / "rehearsal" / "ledrig.db", example).as_json()
    for found in lives["lives"]:
        compare_condition(found, Planted(**run["planted"][found["name"]]), check)
    for use in lives["applications"]:
        years, mode = APPLICATIONS[use["name"]]
        check.life(f"{use['name']}, years", use["life_years"], years)
        print(f"     Established: {use['established']}. Killed by: {use['killed_by']}")
        check.same(f"{use['name']}, limited by", use["limited_by"], mode)
        print(f"     By the two lines: {use['two_lines_years']} years")
    with tempfile.TemporaryDirectory() as tables:
        pairs = list(compared(folder / "rehearsal" / "ledrig.db", example, Path(tables)))
    unlike = [each for each in pairs if not same(*each[1:])]
    check.check(f"Of {len(pairs)} results, its export differs in", str(unlike), "none", not unlike)
    if example == "lm80":
        compare_lm80(folder, check)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=STUDIES)
    parser.add_argument("--rough", action="store_true", help="on the rough bench")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave, or find, the runs")
    arguments, comparison = parser.parse_args(), Comparison()
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        for study in arguments.examples:
            folder = Path(arguments.keep or scratch, f"{study}-rough" if arguments.rough else study)
            compare(study, folder, comparison, rough=arguments.rough)
    comparison.coverage()
    comparison.exit()
