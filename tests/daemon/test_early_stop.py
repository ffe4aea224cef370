"""Ending a condition once its life is known."""

import math
import statistics

import pytest

from rig.config.campaign import EarlyStop
from rig.daemon.refits import why_not_known
from rig.report import estimate_lives
from tests.support import campaign_text, condition, events, query, rig_table, shown

STEADY = {"off": None, "on": {"dwell": "20min"}}
LAMPS = {"l70_h": 11, "activation_energy_ev": 0, "decay_scatter": 0.15}


def test_a_condition_ends_once_its_life_is_known_and_advice_ends_nothing(open_lab):
    lab = open_lab(rig_table(zones=2, slots=8, scan_every="2min"), lamps=LAMPS)
    for zone, name in enumerate(("stops", "advises"), 1):
        early = {"every": "9h", "precision": 0.2, "advise_only": name == "advises"}
        early["least_hours"] = 13 if name == "advises" else 4
        lab.start(campaign_text(condition(zone, 8, **STEADY), name=name, stop={"early": early}))
    lab.run("235min")
    assert events(lab, "refit", "life_known") == []
    lab.run("1h")
    # The light is steady by now, but the lamps could all go out tomorrow.
    assert [
        "no lamp is known to have gone out" in it["message"] for it in events(lab, "refit")
    ] == [True]
    lab.run("9h")
    assert [zone.relay_closed for zone in lab.world.zones.values()] == [False, True]
    assert [each["severity"] for each in events(lab, "life_known")] == ["info", "warning"]
    (found,) = estimate_lives(lab.rig.database_path, "stops").conditions
    # Light counts from the first settled reading.
    (first,) = query(lab.rig.database_path, "select min(on_h) as on_h from measurements")
    paces = [3600 * lamp.decay / lamp.on_s for lamp in lab.world.zones["z1"].lamps]
    l70_h = -math.log(0.7) / statistics.fmean(paces)
    assert found.life_h.estimate == pytest.approx(l70_h + first["on_h"], rel=0.05)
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
    found["established"] = True
    assert doubt in why_not_known(EarlyStop(least_hours=1, precision=0.2), found, 1000, 6)
