import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

SCATTER = stats.weibull_min.ppf((np.arange(8) + 0.5) / 8, 4)


@pytest.fixture
def fit(cli):
    def run(table, *options, command="life"):
        if not isinstance(table, Path):
            Path("table.csv").write_text("\n".join(table), encoding="utf-8")
            table = "table.csv"
        result = cli("fit", command, table, "--json", *options)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


@pytest.mark.parametrize(
    ("name", "distribution", "ea_ev", "sigma", "log_likelihood"),
    [
        ("class_b_motorettes", "weibull", 0.8379, 0.3254, -146.254),
        ("device_a", "lognormal", 0.6279, 0.9778, -321.703),
        ("device_a", "weibull", 0.6338, 0.7070, -323.619),
        ("ic_device_interval", "lognormal", 0.8265, 0.5165, -88.358),
    ],
)
def test_reference_lives(fit, reference_data, name, distribution, ea_ev, sigma, log_likelihood):
    found = fit(reference_data / f"life/{name}.csv", "--distribution", distribution)
    assert [found["activation_energy_ev"], found["sigma"]] == pytest.approx(
        [ea_ev, sigma], abs=1e-4
    )
    assert found["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)


def test_reference_degradation(fit, cli, reference_data):
    lasers = reference_data / "degradation/gaas_laser.csv"
    projections = fit(lasers, "--limit", 10)["projections"]
    assert (sum(each["life_h"] <= 4000 for each in projections), len(projections)) == (3, 15)
    assert "--limit" in cli("fit", "life", lasers).stderr

    together = fit(reference_data / "lm80/schuld_55c_200ma.csv")
    assert (together["failures"], together["b10_h"]["lower"] > 9000) == (24, True)
    assert together["b50_h"]["lower"] < 111552 < together["b50_h"]["upper"]  # by TM-21
    leds = " ".join(fit(reference_data / "lm80/schuld_55c_200ma.csv", "--per-unit")["warnings"])
    assert "expects failures well before any came" in leds  # none is near L70 by 9000 h
    assert "over 6 times the test's length" in leds

    lamps = fit(reference_data / "degradation/luminosity.csv", "--use-temperature", 25)
    assert [each["units"] for each in lamps["conditions"]] == [25, 25, 25]
    assert lamps["activation_energy_ev"] > 0


def degradation():
    rows = ["unit,hours,value,temperature_c"]
    for celsius in (60, 100):
        scale_h = 2 * math.exp(0.3 / 8.617385e-5 / (celsius + 273.15))
        rows += [
            f"{unit},{hours},{100 * 0.8 ** ((hours / scale_h / factor) ** 0.7):.6f},{celsius}"
            for unit, factor in enumerate(SCATTER)
            for hours in range(0, 10001, 1000)
        ]
    return rows


def test_degradation_is_projected_to_the_level_and_plotted(fit):
    found = fit(degradation(), "--level", 80, "--use-temperature", 40, "--bx", 1, "--plot", "a.svg")
    shape, _, scale = stats.weibull_min.fit(SCATTER, floc=0)
    scale_h = scale * 2 * math.exp(0.3 / 8.617385e-5 / 313.15)
    assert found["b1_h"]["estimate"] == pytest.approx(
        stats.weibull_min.ppf(0.01, shape, scale=scale_h), rel=1e-3
    )
    picture = Path("a.svg").read_text(encoding="utf-8")
    assert "use: 40 °C" in picture
    assert "mathdefault" not in picture


def test_a_unit_that_has_not_degraded_is_censored(fit):
    found = fit([*degradation(), *(f"flat,{hours},100,60" for hours in range(0, 10001, 1000))])
    assert (found["units"], found["failures"]) == (17, 16)
    assert [each["life_h"] for each in found["projections"] if each["censored"]] == [10000]


def test_convergence(fit):
    found = fit(degradation(), "--level", 80, "--plot", "c.svg", command="convergence")
    assert found["stop"]
    assert found["points"][-1]["life_h"] == fit(degradation(), "--level", 80)["b10_h"]
    assert "moving average" in Path("c.svg").read_text(encoding="utf-8")


def test_cycles_and_a_linear_covariate(fit):
    rows = [
        f"{1e7 * delta_t_k**-2 * math.exp(-volts / 100) * factor},1,{delta_t_k},{volts}"
        for delta_t_k, volts in ((60, 110), (100, 110), (60, 230))
        for factor in SCATTER
    ]
    found = fit(
        ["cycles,failed,delta_t_k,Mains", *rows], "--use-delta-t", 60, "--covariate", "Mains=230"
    )
    assert found["delta_t_exponent"] == pytest.approx(-2)
    assert found["coefficients"]["Mains"]["estimate"] == pytest.approx(-0.01)
    scale = stats.weibull_min.fit(SCATTER, floc=0)[2] * 1e7 / 3600 * math.exp(-2.3)
    assert found["scale_cycles"] == pytest.approx(scale, rel=1e-4)


def test_causes(fit, cli):
    solder = np.arange(8) % 2 == 0
    rows = [f"{x},1,{'solder' if y else 'driver'}" for x, y in zip(SCATTER, solder, strict=True)]
    table = ["hours,failed,cause", *rows]
    shape = stats.weibull_min.fit(stats.CensoredData.right_censored(SCATTER, ~solder), floc=0)[0]
    by_cause = {each["cause"]: each for each in fit(table)["causes"]}
    assert by_cause["solder"]["weibull_shape"] == pytest.approx(shape, rel=1e-3)
    assert fit(table, "--cause", "Solder")["b10_h"] == by_cause["solder"]["b10_h"]
    assert "driver, solder" in cli("fit", "life", "table.csv", "--cause", "lens").stderr


def test_no_failures_give_only_a_lower_bound(fit):
    table = ["hours,failed,count", "6000,0,30"]
    found = fit(table, "--plot", "a.svg")
    assert (found["b10_h"], found["sigma"], found["b10_at_least_h"]) == (None, None, 6000)
    assert not fit(table, "--plot", "a.svg", command="convergence")["stop"]


@pytest.mark.parametrize(
    "options",
    [("--use-current", 0), ("--use-temperature", "nan"), ("--bx", 100), ("--ignore", "colour")],
)
def test_bad_options_are_named(cli, options):
    Path("table.csv").write_text("hours,failed\n5,1\n9,1\n", encoding="utf-8")
    result = cli("fit", "life", "table.csv", *options)
    assert result.exit_code == 2
    assert options[0] in result.stderr
