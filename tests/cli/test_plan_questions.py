import json
import math

import numpy as np
import pytest
from scipy import constants, stats

RATE = "--l70 50000 --scatter-pct 15 --noise-pct 0.4 --shared-pct 0.1"


def planned(cli, words):
    return json.loads(cli("plan", *words.split(), "--json").stdout)


@pytest.mark.parametrize(
    ("hours", "units", "kinds"), [(1000, 2995, []), (3000, 999, ["shape"])], ids=["once", "thrice"]
)
def test_a_success_run_is_that_of_the_reliability_manual(cli, hours, units, kinds):
    claim = "--claim 1000 --percent 0.1 --shape 1 --confidence 0.95"
    found = planned(cli, f"{claim} --hours {hours} --units {units}")
    assert (found["units_needed"], found["warning_kinds"]) == (units, kinds)
    assert found["hours_needed"] == pytest.approx(1000 * math.log(0.05) / math.log(0.999) / units)


@pytest.mark.parametrize(
    ("flag", "family"), [("--shape 2", stats.weibull_min(2)), ("--sigma 0.5", stats.lognorm(0.5))]
)
def test_a_hot_demonstration_with_failures_follows_the_binomial(cli, flag, family):
    found = planned(
        cli,
        f"--claim 25000 {flag} --hours 4000 --units 20 --failures 2 --b50 90000 "
        "--temperature 85 --use-temperature 55 --activation-energy 0.5",
    )
    factor = math.exp(0.5 * constants.e / constants.k * (1 / 328.15 - 1 / 358.15))

    def passes(units, hours, life_h=25000, share=0.1):
        return stats.binom.cdf(2, units, family.cdf(hours * factor / life_h * family.ppf(share)))

    units = found["units_needed"]
    assert passes(units, 4000) <= 0.1 < passes(units - 1, 4000)
    assert passes(20, found["hours_needed"]) == pytest.approx(0.1, rel=1e-3)
    assert found["as_given"]["confidence"] == pytest.approx(1 - passes(20, 4000), rel=1e-3)
    chance = passes(units, 4000, 90000, 0.5)
    assert found["for_hours"]["pass_chance"] == pytest.approx(chance, rel=1e-3)


def test_a_hopeless_demonstration_says_so(cli):
    found = planned(cli, "--claim 50000 --shape 8 --hours 10 --b50 50000")
    assert found["units_needed"] is None
    assert {"no_result", "marginal"} <= set(found["warning_kinds"])


def test_the_precision_of_a_rate_is_that_of_simulated_tests(cli):
    chance, runs, rate_per_h = np.random.default_rng(1), 10_000, -math.log(0.7) / 50000
    hours = np.array([0, 1000, 2000, 3000, 4000, 4500])
    light = np.exp(-rate_per_h * chance.normal(1, 0.15, (runs, 8, 1)) * hours)
    light *= chance.normal(1, 0.004, light.shape) * chance.normal(1, 0.001, (runs, 1, 6))
    rates_per_h = -np.polyfit(hours, np.log(light).mean(axis=1).T, 1)[0]
    found = planned(cli, f"{RATE} --hours 4500 --units 8")
    missed = np.quantile(np.abs(rates_per_h / rate_per_h - 1), 0.9)
    assert (found["precision"], found["read_points"]) == (pytest.approx(missed, rel=0.025), 6)
    drifting = planned(cli, f"{RATE} --hours 4500 --units 8 --drift-pct 0.2")
    assert drifting["precision"] - found["precision"] == pytest.approx(0.002 / 4500 / rate_per_h)


def test_the_lamps_and_hours_for_a_rate_are_the_fewest(cli):
    def precision(units, hours):
        return planned(cli, f"{RATE} --drift-pct 0.1 --units {units} --hours {hours}")["precision"]

    found = planned(cli, f"{RATE} --drift-pct 0.1 --hours 6000 --precision 0.1")
    units, hours = found["units_needed"], found["hours_needed"]
    assert precision(units, 6000) <= 0.1 < precision(units - 1, 6000)
    assert precision(10, hours) <= 0.1 < precision(10, hours - 1000)


def test_lamps_cannot_beat_a_shared_error_nor_hours_the_scatter(cli):
    found = planned(cli, "--l70 50000 --hours 3000 --scatter-pct 25 --shared-pct 1 --precision 0.1")
    assert (found["units_needed"], found["hours_needed"]) == (None, None)
    assert found["warning_kinds"] == ["shared_error", "too_few", "assumption"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--hours 100", "say what the test is for"),
        ("--b50 100 --shape 2", "--b50 needs --hours"),
        ("--b50 100 --shape 2 --hours 9 --failures 0", "--failures goes with --claim, not"),
        ("--claim 100 --l70 100", "different questions"),
        ("--claim 100 --shape 2 --precision 0.1", "goes with --l70 or --b50, not with --claim"),
        ("--claim 100 --shape 2 --units 3 --failures 3", "more than --failures"),
        ("--claim 100 --shape 2 --temperature 85", "give just one, with --use-temperature"),
        ("--l70 100 --hours 9", "a guess of the errors"),
        ("--l70 100 --hours 9 --noise-pct nan", "--noise-pct: nan"),
    ],
)
def test_flags_that_make_no_question_are_refused(cli, words, cause):
    result = cli("plan", *words.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)
