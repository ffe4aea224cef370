"""A verdict needs the test to have been run, and dead lamps count."""

from dataclasses import replace

import numpy as np
import pytest

from rig.analysis.campaign.claim import judge_claim
from rig.analysis.campaign.plain import Cycles, Lamps, Series
from rig.config.campaign import Claim
from rig.fitting.verdicts import Deviation
from tests.analysis.made import Truth, made

EU = Claim(test="eu-endurance", l70_h=15000)
BOUNDARY = Claim(test="boundary", l70_h=25000, activation_energy_ev=0.396, use_c=65)


def run(l70_h, hours=3000, dead_h=(), daily=0.0, on_h=2.5, units=10, **cycles):
    """Lamps that decay exactly, each read at the end of every cycle that it lasts."""
    ends_h = np.array([*dead_h, *[np.inf] * (units - len(dead_h))])
    names, read_h = np.array([f"L{n}" for n in range(units)]), np.arange(on_h, hours + 1e-6, on_h)
    light = 0.7 ** (read_h / l70_h) * (
        1 + daily * (np.sin(read_h * np.pi / 10) - np.sin(np.pi / 4))
    )
    rows = [
        (name, time_h, value)
        for name, end_h in zip(names, ends_h, strict=True)
        for time_h, value in [*zip(read_h, light, strict=True), (end_h, 0)]
        if time_h <= min(end_h, hours) and end_h > on_h
    ]
    usual = {"on_h": on_h, "off_h": 0.5, "lost_h": 0.0, "ambient_c": 25.0}
    columns = {name: np.full(len(read_h), value) for name, value in usual.items()}
    for name, (where, value) in cycles.items():
        columns[name][where] = value
    return replace(
        made(Truth(), 10, junction_c=95, units=1),
        lamps=Lamps(names, np.minimum(ends_h, hours), ends_h, ends_h, np.full(units, "")),
        series={"lumen": Series(*map(np.array, zip(*rows, strict=True)))},
        cycles=Cycles(**columns),
    )


@pytest.mark.parametrize(
    ("test", "verdict", "marginal", "deviation"),
    [
        ({"l70_h": 20000}, "pass", False, None),
        ({"l70_h": 15200, "dead_h": [100]}, "pass", True, None),
        ({"l70_h": 14500}, "fail", True, None),
        ({"l70_h": 14000, "daily": -0.02}, "fail", True, None),
        ({"l70_h": 16000, "daily": 0.02}, "pass", True, None),
        ({"dead_h": [100, 1]}, "fail", False, None),
        ({"dead_h": [2989, 2991, 2999]}, "fail", False, None),
        ({"hours": 3250, "dead_h": [3011, 3013]}, "pass", False, None),
        ({"on_h": 2.55, "hours": 3060, "dead_h": [3040, 3050]}, "fail", False, None),
        ({"hours": 2955}, "undecided", False, "has run 1182"),
        ({"units": 9}, "undecided", False, "has 9"),
        ({"on_h": 5.0}, "undecided", False, "not 300 and 30"),
        ({"ambient_c": (slice(None), 2)}, "undecided", False, "2.0 °C"),
        ({"ambient_c": (slice(None), 50), "dead_h": [9, 9]}, "undecided", False, "50.0 °C"),
        ({"ambient_c": (slice(None), np.nan)}, "undecided", False, "not known"),
        ({"lost_h": (400, 10)}, "undecided", False, "by 10 h"),
        ({"lost_h": (400, 0.01)}, "pass", False, "uninterrupted"),
    ],
)
def test_the_endurance_verdict(test, verdict, marginal, deviation):
    found = judge_claim(EU, run(**{"l70_h": 90000} | test))
    assert (found.verdict, found.marginal) == (verdict, marginal)
    assert deviation in " ".join(found.deviations) if deviation else not found.deviations


@pytest.mark.parametrize(
    ("l70_h", "hours", "dead", "verdict"),
    [
        (26000, 2000, 0, "pass"),
        (24000, 2000, 0, "fail"),
        (26000, 1500, 0, "undecided"),
        (90000, 2000, 1, "pass"),
        (90000, 2000, 2, "undecided"),
        (90000, 2000, 5, "fail"),
        (90000, 1500, 9, "fail"),
    ],
)
def test_the_boundary_verdict_allows_for_the_heat_and_counts_the_dead(l70_h, hours, dead, verdict):
    # From 65 to 95 °C the published factor is 3.03.
    found = judge_claim(BOUNDARY, run(l70_h / 3.03, hours, [505] * dead, on_h=10))
    assert (found.verdict, bool(found.deviations)) == (verdict, dead > 0)


def test_lamps_that_die_after_the_boundarys_end_stay_in_its_mean():
    condition = run(20000 / 3.03, 3000, [2500] * 6, on_h=10)
    light = condition.series["lumen"]
    better = np.where(light.unit > "L5", light.value**0.7, light.value)
    found = judge_claim(
        BOUNDARY, replace(condition, series={"lumen": replace(light, value=better)})
    )
    assert (found.verdict, found.deviations) == ("fail", ())


@pytest.mark.parametrize(("dead", "verdict"), [(0, "undecided"), (1, "undecided"), (6, "fail")])
def test_with_no_light_measured_only_dead_lamps_decide(dead, verdict):
    unseen = replace(run(90000, dead_h=[505] * dead), series={})
    assert [judge_claim(claim, unseen).verdict for claim in (EU, BOUNDARY)] == [verdict] * 2


def test_an_early_loss_is_not_averaged_away():
    condition = run(17000)
    light = condition.series["lumen"]
    dropped = light.value * (1 - 0.02 * -np.expm1((2.5 - light.hours) / 10))
    assert (
        judge_claim(EU, replace(condition, series={"lumen": replace(light, value=dropped)})).verdict
        == "fail"
    )


def test_a_stated_drift_makes_a_verdict_marginal_and_a_deviation_can_void_it():
    assert judge_claim(EU, run(20000), drift=0.015).marginal
    voided = replace(run(20000), deviations=(Deviation("the air was cold", ("pass",)),))
    found = judge_claim(EU, voided)
    assert (found.verdict, found.reason.endswith("the air was cold")) == ("undecided", True)
