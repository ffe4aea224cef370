"""The published studies' examples get under way. benchmarks/studies.py rehearses them in full."""

import json
import math
import re
import shlex
from pathlib import Path

import pytest

from rig.config import load_rig
from rig.examples import write_example
from rig.rehearsal import SteppedRig, load_simulation


@pytest.mark.parametrize(
    ("example", "lamps"),
    [
        ("delta-t-dwell", 90),
        ("chamber-cycling", 36),
        ("lm80", 120),
        ("boundary-2000h", 20),
        ("eu-endurance", 20),
    ],
)
def test_every_zone_is_scanned_and_leaves_its_precondition(tmp_path, example, lamps):
    rig_path, campaign_path, *_ = write_example(example, tmp_path)
    rig = load_rig(rig_path)
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.start(campaign_path)
        lab.run_scans(60)
        status = lab.status()
    conditions = status["campaigns"][0]["conditions"]
    assert [unit["state"] for each in conditions for unit in each["units"]] == ["alive"] * lamps
    assert {each["phase"] for each in conditions}.isdisjoint({"precondition", "fault"})
    assert {alarm["kind"] for alarm in status["alarms"]} <= {"session_waiting"}


def test_the_commands_in_the_mission_profile_give_the_life_of_a_planted_law(cli):
    def b50_h(current_a, case_c):
        return math.exp(7.82 + 0.11 / 8.617385e-5 / (case_c + 273.15)) / math.sqrt(current_a)

    cli("init", "lm80", ".")
    rows = [
        f"{case_c}-{amps}-{z},{case_c},{amps},{hours},"
        f"{0.7 ** (hours / b50_h(amps, case_c) / math.exp(0.35 * z))}"
        for case_c in (55, 85, 105)
        for amps in (0.35, 1.0)
        for z in (-1, 1)
        for hours in range(0, 7000, 1000)
    ]
    Path("tables").mkdir()
    header = "unit,temperature_c,current_a,hours,maintenance"
    Path("tables/light.csv").write_text("\n".join([header, *rows]))
    (options,) = re.findall('FIT="(.*)"', Path("mission.toml").read_text())
    Path("life.json").write_text(cli("fit", "life", *shlex.split(options), "--json").stdout)
    found = json.loads(cli("fit", "mission", "mission.toml", "--json").stdout)
    cases_c = [ambient_c + 1.2 * (4 + 18 * 2.5) for ambient_c in (5, 20)]
    b50_in_use_h = 2 / sum(1 / b50_h(0.7, case_c) for case_c in cases_c)
    assert found["life_h"] == pytest.approx(b50_in_use_h * math.exp(-1.28155 * 0.35), rel=1e-3)

    # A mission at one stress has the bounds that the fit has there.
    steady = Path("mission.toml").read_text().partition("[[ambient.seasons]]")[0]
    steady = re.sub(r"(?s)\[ambient\].*", "", steady) + "\n[ambient]\ntemperature_c = 5\n"
    Path("mission.toml").write_text(steady)
    found = json.loads(cli("fit", "mission", "mission.toml", "--json").stdout)
    there = ("--use-temperature", cases_c[0], "--use-current", 0.7, "--json")
    b10_h = json.loads(cli("fit", "life", *shlex.split(options), *there).stdout)["b10_h"]
    assert found["life_bounds_h"] == pytest.approx(b10_h, rel=0.04)
