"""Bounds on a projected life hold what all the units share. benchmarks/bounds.py has more cells."""

import math

import numpy as np
import pytest
from scipy import stats

from rig.analysis.life import Method
from rig.fitting import Boundary, Readings, fit_decay, judge_boundary, project_tm21
from tests.analysis.made import Truth, holds, kinds

HOURS, RUNS = np.linspace(0, 6000, 7), 40
LEAST = stats.binom.ppf(0.01, RUNS, 0.9)


def read(truth, seed, units=10, hours=HOURS):
    return table(truth.light(np.random.default_rng(seed), units, hours), hours)


def table(rows, hours=HOURS):
    return np.tile(hours, len(rows)), np.ravel(rows), np.repeat(np.arange(len(rows)), len(hours))


@pytest.mark.parametrize(
    "mess",
    [{"shared": 0.005}, {"exponent": 0.9}, {"exponent": 1.15}, {"shared": 0.01, "exponent": 1.2}],
)
def test_the_bounds_hold_a_shared_error_and_another_shape(mess):
    lives = [fit_decay(*read(Truth(25000, **mess), seed), limit=0.7).life for seed in range(RUNS)]
    assert sum(holds(life, 25000) for life in lives) >= LEAST


def test_ideal_lamps_keep_close_bounds():
    lives = [fit_decay(*read(Truth(25000), seed), limit=0.7).life for seed in range(9)]
    assert np.median([life.lower / life.estimate for life in lives]) > 0.85
    assert np.median([life.upper / life.estimate for life in lives]) < 1.15


def test_a_slow_swing_in_dense_readings_is_not_taken_for_many_independent_errors():
    hours, held = np.linspace(0, 3000, 600), 0
    for seed in range(RUNS):
        time, value, unit = read(Truth(60000, scatter=0.02), seed, 5, hours)
        weather = 0.01 * np.sin(time / (70 + seed) + seed)
        held += holds(fit_decay(time, value * (1 + weather), unit, limit=0.7).life, 60000)
    assert held >= LEAST


@pytest.mark.parametrize("drift", [0.01, -0.01])
def test_a_stated_drift_is_allowed_for_in_full(drift):
    readings = read(Truth(50000, scatter=0.01, noise=0.0002, drift=drift), 1)
    assert not holds(fit_decay(*readings, limit=0.7).life, 50000)
    assert holds(fit_decay(*readings, limit=0.7, drift=0.0105).life, 50000)
    b50 = Method().analyse(Readings(*readings, 0.7, drift=0.0105).lives()).percentiles[1].life
    assert holds(b50, 50000)


def test_a_decay_that_speeds_up_leads_with_its_own_life_unless_a_curve_was_named():
    readings = read(Truth(20000, scatter=0.02, exponent=1.5, noise=0.0002), 1)
    own, named = (fit_decay(*readings, limit=0.7, model=it) for it in (None, "exponential"))
    assert own.life.estimate == pytest.approx(20000, rel=0.05)
    assert named.life.estimate > 30000
    assert holds(named.life, 20000)
    assert "shape" in kinds(own.warnings) & kinds(named.warnings)


@pytest.mark.parametrize("model", [None, "stretched"])
def test_an_early_drop_does_not_pass_for_a_decay_that_dies_away(model):
    rows = 0.7 ** (HOURS / 60000) * np.where(HOURS > 0, 0.98, 1)
    rows = rows * (1 + np.random.default_rng(1).normal(0, 0.001, (10, 7)))
    l70_h = 60000 * math.log(0.7 / 0.98) / math.log(0.7)
    assert fit_decay(*table(rows), limit=0.7, model=model).life.lower < l70_h


def test_light_that_has_not_fallen_has_a_lower_bound_and_no_life():
    found = fit_decay(*read(Truth(1e12), 2), limit=0.7)
    assert (found.life, found.at_least > 6 * 6000) == (None, True)


def test_noise_does_not_drag_a_b10_down():
    truth, b10_h = Truth(100000, scatter=0.1, noise=0.004), 100000 * math.exp(-0.128)

    def usual(together):
        rows = (
            Readings(*read(truth, seed), 0.7, "exponential", together=together)
            for seed in range(15)
        )
        found = (Method("lognormal").analyse(each.lives()).percentiles[0] for each in rows)
        return np.median([each.life.estimate for each in found])

    assert usual(together=False) < 0.92 * b10_h < usual(together=True) < 1.08 * b10_h


@pytest.mark.parametrize("flat", [3, 5, 7])
def test_flat_units_neither_drag_a_b10_down_nor_get_a_life(flat):
    lives_h = np.append(np.linspace(30000, 35000, 10 - flat), np.geomspace(1e6, 1e8, flat))
    rows = 0.7 ** (HOURS / lives_h[:, None]) + np.random.default_rng(3).normal(0, 3e-4, (10, 7))
    found = Method().analyse(Readings(*table(rows), 0.7).lives())
    b10, b50 = found.percentiles
    assert (found.units, found.failures) == (10, 10 - flat)
    assert b10.life.estimate == pytest.approx(31000, rel=0.1)
    assert (b50.life is None) == (flat >= 5)


def test_errors_that_last_for_weeks_do_not_pass_for_a_bend():
    hours, lives = np.linspace(0, 3000, 200), []
    for seed in range(20):
        time, value, unit = read(Truth(22000, scatter=0.05), seed, 5, hours)
        random = np.random.default_rng(seed)
        wander = sum(0.005 * np.sin(time / h + random.uniform(0, 7)) for h in (300, 600))
        lives.append(fit_decay(time, value * (1 + wander), unit, limit=0.7).life)
    assert sum(holds(life, 22000) for life in lives) >= stats.binom.ppf(0.01, 20, 0.9)
    assert min(life.estimate for life in lives) > 22000 / 2


def test_light_that_falls_in_a_straight_line_is_within_the_bounds():
    rows = 1 - 0.3 * HOURS / np.linspace(23000, 25000, 20)[:, None]
    rows += np.random.default_rng(1).normal(0, 0.0005, rows.shape)
    assert holds(fit_decay(*table(rows), limit=0.7).life, 24000)


def test_a_first_step_does_not_hide_a_decay_that_speeds_up():
    rows = 0.7 ** ((HOURS / 20000) ** 1.3) * np.where(HOURS > 0, 0.98, 1)
    rows = rows * (1 + np.random.default_rng(1).normal(0, 0.0005, (10, 7)))
    l70_h = 20000 * (math.log(0.7 / 0.98) / math.log(0.7)) ** (1 / 1.3)
    assert holds(fit_decay(*table(rows), limit=0.7).life, l70_h)


def test_units_that_bend_their_own_way_keep_their_own_lives():
    lives_h = np.append([7000, 7200, 7400, 7600], np.linspace(22000, 28000, 16))
    exponents = np.where(lives_h < 1e4, 2.5, 1)[:, None]
    rows = 0.7 ** ((HOURS / lives_h[:, None]) ** exponents)
    rows += np.random.default_rng(1).normal(0, 0.0005, rows.shape)
    found = Readings(*table(rows), 0.7).lives()
    assert found.upper == pytest.approx(lives_h, rel=0.12)
    assert "shape" in kinds(found.warnings)
    assert any("weaker kind" in each for each in Method().analyse(found).warnings)


def test_a_slip_of_the_pen_is_named():
    time, value, unit = read(Truth(25000), 1)
    value[4] *= 10
    for found in (
        fit_decay(time, value, unit, limit=0.7),
        Readings(time, value, unit, 0.7).lives(),
        project_tm21(time, value, unit),
    ):
        assert any(each.startswith("unit 0: the reading at 4000") for each in found.warnings)
    assert judge_boundary(time, value, unit, boundary=Boundary(20000, 6000)).verdict == "undecided"
