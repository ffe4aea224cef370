import json
import math
from pathlib import Path

import pytest

CLAIM = ("--life", 25000, "--hours", 6000)


def run(cli, *arguments):
    result = cli("fit", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def write(name, alpha):
    rows = [f"a,95,{hours},{800 * math.exp(-alpha * hours)}" for hours in range(0, 2001, 500)]
    Path(name).write_text("\n".join(["unit,temperature_c,hours,value", *rows]))


def test_the_threshold_needs_no_file(cli):
    result = run(cli, "boundary", *CLAIM)
    assert (result["threshold"], result["verdict"]) == (pytest.approx(0.918, abs=5e-4), None)


def test_the_activation_energy_has_no_default(cli):
    result = cli("fit", "boundary", *CLAIM, "--use-temperature", 65, "--test-temperature", 95)
    assert result.exit_code == 2
    assert "--activation-energy" in result.stderr


def test_an_accelerated_verdict_and_the_correlation(cli):
    write("lamp.csv", 4e-5)
    write("leds.csv", 1e-5)
    assert run(cli, "boundary", "lamp.csv", *CLAIM)["verdict"] == "fail"
    options = ("--ea", 0.396, "--use-temperature", 65, "--source", "leds.csv", "--plot", "a.svg")
    result = run(cli, "boundary", "lamp.csv", *CLAIM, *options)
    assert (result["verdict"], result["test_h"]) == ("pass", pytest.approx(6000 / 3.03, rel=0.002))
    assert result["conditions"][0]["correlation"] == pytest.approx(
        {"ratio": 1, "alpha_per_h": 3e-5, "at_end": math.exp(-3e-5 * result["test_h"])}
    )
    assert "boundary for 25000 h" in Path("a.svg").read_text()


def test_endurance_over_cycles(cli):
    rows = [f"{unit},0,800\n{unit},1200,{760 if unit else 0}" for unit in range(10)]
    Path("eu.csv").write_text("\n".join(["unit,cycles,value", *rows]))
    result = run(cli, "endurance", "eu.csv", "--life", 15000, "--plot", "a.svg")
    (sample,) = result["conditions"]
    assert (result["verdict"], sample["survivors"]) == ("pass", 9)
    assert sample["maintenance"] == pytest.approx(0.95)
    assert "0 (failed)" in Path("a.svg").read_text()
    assert run(cli, "endurance", "eu.csv", "--life", 50000)["verdict"] == "fail"


@pytest.mark.parametrize(("failed", "verdict"), [(0, "pass"), (4, "undecided"), (14, "fail")])
def test_the_dead_behind_a_series_of_means_count(cli, failed, verdict):
    rows = [f"{hours},{100 - hours / 2000},20,{failed}" for hours in range(0, 6001, 1000)]
    Path("means.csv").write_text("\n".join(["hours,maintenance,units,failures", *rows]))
    assert run(cli, "boundary", "means.csv", *CLAIM)["verdict"] == verdict
    by_endurance = run(cli, "endurance", "means.csv", "--life", 15000)["verdict"]
    assert by_endurance == ("fail" if failed else "pass")


@pytest.mark.parametrize(
    ("readings", "deviation"),
    [
        ({0: 800, 1000: 0, 3000: 780}, "lit again"),
        ({0: 800, 2955: 780}, "has run 2955 h"),
        ({500: 800, 3000: 780}, "not read at the start"),
        ({0: 800, 6000: 780}, "no reading at 3000 h"),
    ],
)
def test_a_table_that_shows_the_test_was_not_run_gives_no_pass(cli, readings, deviation):
    rows = [f"{unit},{hours},{lumens}" for unit in range(10) for hours, lumens in readings.items()]
    Path("eu.csv").write_text("\n".join(["unit,hours,lumens", *rows]))
    result = run(cli, "endurance", "eu.csv", "--life", 15000)
    assert (result["verdict"], deviation in result["deviations"][0]) == ("undecided", True)


def test_a_few_hours_pass_no_long_claim(cli):
    write("lamp.csv", 0)
    result = run(cli, "boundary", "lamp.csv", "--life", 100000, "--hours", 500)
    assert (result["verdict"], "200 times" in result["deviations"][-1]) == ("undecided", True)
