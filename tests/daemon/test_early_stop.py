"""Ending a condition once its life is known, and verdicts on a claimed life."""

from types import SimpleNamespace

import numpy as np
import pytest

from rig.config.campaign import Claim, EarlyStop
from rig.daemon.refits import why_not_known
from rig.report import estimate_lives
from rig.report.claims import judge_claim
from rig.report.courses import Course
from tests.support import campaign_text, condition, events, query, rig_table, shown

STEADY = {"off": None, "on": {"dwell": "20min"}}
LAMPS = {"l70_h": 12, "activation_energy_ev": 0, "decay_scatter": 0.02}


def test_a_condition_ends_once_its_life_is_known_and_advice_ends_nothing(open_lab):
    lab = open_lab(rig_table(zones=2, scan_every="2min"), lamps=LAMPS)
    for zone, name in enumerate(("stops", "advises"), 1):
        early = {"least_hours": 4, "precision": 0.2, "advise_only": name == "advises"}
        lab.start(campaign_text(condition(zone, **STEADY), name=name, stop={"early": early}))
    lab.run("235min")
    assert events(lab, "refit", "life_known") == []
    lab.run("1h")
    assert [zone.relay_closed for zone in lab.world.zones.values()] == [False, True]
    assert [each["severity"] for each in events(lab, "life_known")] == ["info", "warning"]
    (found,) = estimate_lives(lab.rig.database_path, "stops").conditions
    # Light counts from the first settled reading.
    (first,) = query(lab.rig.database_path, "select min(on_h) as on_h from measurements")
    assert found.life_h.estimate == pytest.approx(12 + first["on_h"], rel=0.05)
    assert shown(lab)["phase"] == "dwell"


@pytest.mark.parametrize(
    ("life_h", "converged", "doubt"),
    [
        (None, False, "do not support a fit"),
        ((7000, 6900, 7100), True, "over 6 times"),
        ((2000, 1900, 2100), False, "still moving"),
        ((2000, 1900, None), True, "no bounds"),
        ((2000, 1600, 2500), True, "±25.0%"),
    ],
)
def test_a_life_that_is_not_known_says_why(life_h, converged, doubt):
    life = life_h and dict(zip(("estimate", "lower", "upper"), life_h, strict=True))
    found = {"life_h": life, "converged": converged, "convergence": "still moving"}
    assert doubt in why_not_known(EarlyStop(least_hours=1, precision=0.2), found, 1000, 6)


def verdict(claim, l70_h, lasts_h, daily=0.0, **stress):
    """On lamps that decay exactly, each read every 2.5 h for as long as it lasts."""
    rows = [(n, h) for n, last_h in enumerate(lasts_h, 1) for h in np.arange(2.5, last_h + 1, 2.5)]
    slot, on_h = np.array(rows).T
    light = 0.7 ** (on_h / l70_h) * (1 + daily * (np.sin(on_h * np.pi / 10) - np.sin(np.pi / 4)))
    course = Course(slot, on_h, on_h, light, on_h * np.nan, by_photodiode=bool(daily))
    units = [SimpleNamespace(dropout=None, removed=False) for _ in lasts_h]
    data = SimpleNamespace(courses={"lumen": course}, units=units)
    return judge_claim(Claim(**claim), data, SimpleNamespace(**stress)).verdict


@pytest.mark.parametrize(
    ("l70_h", "lasts_h", "on_h", "expected"),
    [
        (15500, [3000] * 9 + [100], 2.5, "pass"),
        (14500, [3000] * 10, 2.5, "fail"),
        (90000, [3000] * 8 + [100, 0], 2.5, "fail"),
        (90000, [2000] * 10, 2.5, "undecided"),
        (90000, [3000] * 10, 5.0, "undecided"),
    ],
)
def test_the_endurance_verdict(l70_h, lasts_h, on_h, expected):
    claim = {"test": "eu-endurance", "l70_h": 15000}
    assert verdict(claim, l70_h, lasts_h, on_h=on_h, off_h=0.5) == expected


@pytest.mark.parametrize(
    ("l70_h", "daily", "expected"), [(14000, -0.02, "fail"), (16000, 0.02, "pass")]
)
def test_the_hour_of_the_first_and_last_reading_does_not_turn_a_verdict(l70_h, daily, expected):
    claim = {"test": "eu-endurance", "l70_h": 15000}
    assert verdict(claim, l70_h, [3000] * 10, daily, on_h=2.5, off_h=0.5) == expected


@pytest.mark.parametrize(
    ("l70_h", "hours", "expected"),
    [(26000, 2000, "pass"), (24000, 2000, "fail"), (26000, 1500, "undecided")],
)
def test_the_boundary_verdict_allows_for_the_heat(l70_h, hours, expected):
    claim = {"test": "boundary", "l70_h": 25000, "activation_energy_ev": 0.396, "use_c": 65}
    # From 65 to 95 °C the published factor is 3.03.
    assert verdict(claim, l70_h / 3.03, [hours] * 3, junction_peak_c=95) == expected
