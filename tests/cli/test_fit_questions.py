"""A given shape or coefficient, the share failed by a time, several causes, and unused stresses."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

SPREAD = stats.weibull_min.ppf((np.arange(12) + 0.5) / 12, 3)


@pytest.fixture
def fit(cli):
    def run(table, *options):
        if not isinstance(table, Path):
            Path("table.csv").write_text("\n".join(table), encoding="utf-8")
        path = table if isinstance(table, Path) else "table.csv"
        result = cli("fit", "life", path, "--json", *options)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


@pytest.mark.parametrize(("shape", "scale_h"), [(1.5, 28982), (2, 12320), (3, 5409)])
def test_the_bearing_cages_with_a_given_shape(fit, reference_data, shape, scale_h):
    found = fit(reference_data / "life/bearing_cage.csv", "--shape", shape)
    assert (round(found["scale_h"]), found["weibull_shape"]) == (scale_h, pytest.approx(shape))


def test_the_bearing_cages_as_published(fit, reference_data):
    found = fit(reference_data / "life/bearing_cage.csv", "--confidence", 0.95)
    assert [found["weibull_shape"], found["scale_h"]] == pytest.approx([2.035, 11792], rel=3e-4)
    assert list(found["b10_h"].values()) == pytest.approx([3903, 2093, 22144], rel=2e-3)


def test_device_g_is_a_system_of_two_causes(fit, reference_data):
    found = fit(reference_data / "life/device_g.csv")
    fits = [(each["weibull_shape"], each["scale_cycles"] / 1000) for each in found["causes"]]
    assert fits == [pytest.approx(it, rel=3e-4) for it in ((0.6710, 449.4), (4.337, 340.4))]
    for lives, right in ((found, [15.71, 203.06]), (found["pooled"], [21.40, 163.35])):
        kilocycles = [lives[f"b{x}_cycles"]["estimate"] / 1000 for x in (10, 50)]
        assert kilocycles == pytest.approx(right, abs=0.005)


def test_device_b_has_the_published_activation_energy(fit, reference_data):
    options = ("--limit=-0.5", "--distribution", "lognormal")
    found = fit(reference_data / "mixed/device_b.csv", *options)
    assert (found["units"], found["activation_energy_ev"]) == (34, pytest.approx(0.667, abs=0.02))


@pytest.mark.parametrize("failures", [0, 1, 3])
def test_a_given_shape_has_the_chi_squared_bound(fit, failures):
    hours = np.array([1000.0] * failures + [2000.0] * 10)
    rows = [f"{each},{int(each < 2000)}" for each in hours]
    found = fit(["hours,failed", *rows], "--shape", 2, "--at", 3000)
    scale_h = math.sqrt(2 * np.sum(hours**2) / stats.chi2.ppf(0.95, 2 * failures + 2))
    lower_h = found["b50_h"]["lower"] if failures else found["b50_at_least_h"]
    assert lower_h == pytest.approx(stats.weibull_min.median(2, scale=scale_h), rel=1e-4)
    (by,) = found["failed_by"]
    assert by["at_most"] == pytest.approx(stats.weibull_min.cdf(3000, 2, scale=scale_h), rel=1e-3)
    assert (by["share"] is None, "assumption" in found["warning_kinds"]) == (not failures, True)


def test_the_share_failed_is_that_of_the_fit_and_its_bounds_mirror_those_of_bx(fit):
    table = ["hours,failed", *(f"{1000 * each},1" for each in SPREAD)]
    (by,) = fit(table, "--at", 600)["failed_by"]
    share = stats.weibull_min.cdf(600, *stats.weibull_min.fit(1000 * SPREAD, floc=0))
    assert by["share"]["estimate"] == pytest.approx(share, rel=1e-3)
    (by,) = fit(table, "--at", fit(table)["b10_h"]["lower"])["failed_by"]
    assert by["share"]["upper"] == pytest.approx(0.1, rel=1e-3)


def test_a_current_that_was_never_varied_needs_its_coefficient(fit):
    table = ["hours,failed,current_a", *(f"{1000 * each},1,0.35" for each in SPREAD)]
    as_tested, unknown = fit(table), fit(table, "--use-current", 1.4)
    given = fit(table, "--use-current", 1.4, "--coefficient", "current_exponent=-0.5")
    assert (unknown["b10_h"], unknown["b10_at_least_h"]) == (None, None)
    assert given["b10_h"] == pytest.approx({k: x / 2 for k, x in as_tested["b10_h"].items()})
    assert given["log_likelihood"] == pytest.approx(as_tested["log_likelihood"])


def test_a_given_coefficient_carries_survivors_to_the_use(fit):
    table = ["hours,failed,count,temperature_c", "1000,0,30,105"]
    found = fit(table, "--use-temperature", 55, "--coefficient", "activation_energy_ev=0.5")
    factor = math.exp(0.5 / 8.617385e-5 * (1 / 328.15 - 1 / 378.15))
    assert found["b10_at_least_h"] == pytest.approx(1000 * factor)


def test_lamps_that_go_dark_and_lamps_that_fade_are_one_life(fit):
    dark_h = 7000 * stats.weibull_min.ppf((np.arange(12) + 0.5) / 12, 2)
    rows = [
        f"{unit},{hours},{100 * 0.7 ** (hours / 9000 / SPREAD[unit * 5 % 12]) * (hours < end_h)}"
        for unit, end_h in enumerate(dark_h)
        for hours in range(0, 4001, 250)
    ]
    found = fit(["unit,hours,value", *rows])
    curves = [stats.weibull_min(it["weibull_shape"], scale=it["scale_h"]) for it in found["causes"]]
    median_h = optimize.brentq(lambda h: curves[0].sf(h) * curves[1].sf(h) - 0.5, 1, 1e5)
    assert (found["units"], found["b50_h"]["estimate"]) == (12, pytest.approx(median_h))
    assert curves[1].median() == pytest.approx(7000 * math.log(2) ** 0.5, rel=0.15)


def test_a_cause_that_shows_no_law_of_stress_bounds_the_life_in_use(fit):
    rows = [f"{scale_h * x},1,led,{c}" for scale_h, c in ((9000, 85), (2000, 105)) for x in SPREAD]
    rows += [f"{8000 * x},1,driver,85" for x in SPREAD[:6]]
    found = fit(["hours,failed,cause,temperature_c", *rows], "--use-temperature", 55)
    assert found["b10_h"]["lower"] < 8000 * stats.weibull_min.ppf(0.1, 3)
    assert "not_established" in found["warning_kinds"]


def test_products_that_were_tested_at_different_heats_are_named(fit):
    rows = [
        f"{h * x},1,{name},{c}" for name, h, c in (("A", 9e3, 55), ("B", 900, 85)) for x in SPREAD
    ]
    assert "untested_stress" in fit(["hours,failed,product,temperature_c", *rows])["warning_kinds"]


def test_no_failure_by_a_time_bounds_the_share_failed_by_then(fit):
    (by,) = fit(["hours,failed,count", "3000,0,20"], "--at", 3000)["failed_by"]
    assert by["at_most"] == pytest.approx(1 - 0.05 ** (1 / 20), rel=1e-3)


def test_a_stress_column_that_is_not_used_is_named(fit):
    rows = [f"{1000 * x / n},1,{230 + 34 * (n > 1)}" for n in (1, 4) for x in SPREAD]
    table = ["hours,failed,voltage", *rows]
    assert "untested_stress" in fit(table)["warning_kinds"]
    assert "untested_stress" not in fit(table, "--covariate", "voltage=230")["warning_kinds"]


@pytest.mark.parametrize(
    "options",
    [
        ("--shape", 0),
        ("--shape", 2, "--distribution", "lognormal"),
        ("--at", 0),
        ("--coefficient", "colour=1"),
        ("--coefficient", "current_exponent"),
        ("--drift-pct", -1),
    ],
)
def test_bad_options_are_named(cli, options):
    Path("table.csv").write_text("hours,failed\n5,1\n9,1\n", encoding="utf-8")
    result = cli("fit", "life", "table.csv", *options)
    assert (result.exit_code, options[0] in result.stderr) == (2, True)
