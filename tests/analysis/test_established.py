"""A condition's life is that of all its modes, and says whether it is established."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rig.analysis.campaign.plain import Series
from tests.analysis.made import Truth, analysed, holds, kinds, made


def concluded(condition, **settings):
    return analysed(condition, analysis=settings).conditions[0]


@pytest.mark.parametrize("units", [3, 10])
def test_no_sudden_failure_yet_bounds_that_mode_and_does_not_remove_it(units):
    found = concluded(made(Truth(100), 30, units=units))
    # With a constant rate, none of n failing in t shows a median of n t ln 2 / ln 20, at 95 %.
    at_least_h = 30 * min(units * np.log(2) / np.log(20), 1)
    assert found.joint.life.estimate == pytest.approx(100, rel=0.15)
    assert found.joint.life.lower == pytest.approx(at_least_h, rel=0.02)
    assert (found.established, "not_established" in kinds(found.warnings)) == (False, True)


def test_a_given_shape_carries_that_bound_beyond_the_test():
    found = concluded(made(Truth(100), 30, units=20), sudden_shape=1)
    assert found.joint.floors["sudden"] == pytest.approx(
        2 * 600 * np.log(2) / stats.chi2.ppf(0.95, 2)
    )
    assert (found.established, kinds(found.warnings)) == (True, {"assumption"})


def test_a_life_whose_light_nobody_measured_is_not_established():
    found = analysed(replace(made(Truth(sudden_h=50), 100), series={}), use={})
    for each in (found.conditions[0], found.applications[0].life):
        assert (each.established, "no light was measured" in each.warnings[-1]) == (False, True)


def test_a_life_that_was_seen_is_established():
    found = concluded(made(Truth(100), 130))
    assert (found.established, found.joint.limited_by) == (True, "lumen")
    assert holds(found.joint.life, 100)
    assert not found.warnings


def test_two_modes_together_end_a_life_sooner_than_either():
    truth = Truth(100, scatter=0.3, sudden_h=100)
    found = concluded(made(truth, 150, units=200))
    assert found.joint.life.estimate == pytest.approx(truth.median_h(), rel=0.05)
    assert found.joint.life.upper < min(each.estimate for each in found.modes_h.values())


def test_one_failure_counts_and_establishes_nothing():
    condition = made(Truth(400), 100)
    lamps = condition.lamps
    first = np.arange(10) == 0
    lamps = replace(lamps, lower_h=np.where(first, 20, 100.0), upper_h=np.where(first, 20, np.inf))
    found, clean = concluded(replace(condition, lamps=lamps)), concluded(condition)
    # The other nine tenths must lose four ninths to the light.
    sooner = np.exp(found.modes.decays["lumen"].life_sigma * stats.norm.ppf(4 / 9))
    assert found.joint.life.estimate == pytest.approx(clean.joint.life.estimate * sooner)
    assert not found.established


def test_a_mode_that_was_read_only_twice_limits_what_is_known():
    condition = made(Truth(sudden_h=50), 100)
    unit = np.repeat(condition.lamps.unit, 2)
    colour = Series(unit, np.tile([0.0, 40], 10), np.tile([0, 0.02], 10))
    series, limits = {**condition.series, "colour": colour}, {"lumen": 0.7, "colour": 0.007}
    assert concluded(condition).established
    assert not concluded(replace(condition, series=series, limits=limits)).established


def test_nothing_seen_gives_a_lower_bound_and_no_life():
    found = concluded(made(Truth(1e12), 500, seed=2))
    assert (found.joint.life, found.joint.at_least) == (None, pytest.approx(500))


def test_l70_from_the_first_tenth_of_the_loss():
    condition = made(Truth(1000, scatter=0.01, noise=1e-4), 900, points=31)
    light = condition.series["lumen"]
    knee = np.exp(-np.maximum(light.hours - 400, 0) / 2000)
    found = concluded(
        replace(condition, series={"lumen": replace(light, value=light.value * knee)})
    )
    assert found.modes.l70_cut_h.estimate == pytest.approx(1000, rel=0.02)
    assert found.modes.l70_h.estimate < 700


@pytest.mark.parametrize(("points", "reported"), [(7, "L70(6k) > 33000 h"), (3, None)])
def test_tm21_takes_only_real_readings_and_the_spheres_first(points, reported):
    flux = made(Truth(80000), 6000, points=points).series["lumen"]
    found = concluded(replace(made(Truth(20000), 6000, points=61), flux=flux))
    assert found.modes.tm21.reported == reported
    assert any(each.startswith("TM-21") for each in found.warnings) == (reported is None)
