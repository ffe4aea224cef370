import math

import numpy as np
import pytest

from rig.fitting import Boundary, arrhenius_factor, judge_boundary, judge_endurance


@pytest.mark.parametrize(
    ("life_h", "percent"), [(15000, 86.7), (25000, 91.8), (35000, 94.1), (50000, 95.8)]
)
def test_the_energy_star_thresholds(life_h, percent):
    assert round(100 * Boundary(life_h, 6000).threshold, 1) == percent


def test_qian_s_figures():
    assert Boundary(25000, 6000).alpha_per_h == pytest.approx(1.427e-5, abs=5e-9)
    assert arrhenius_factor(0.396, 65, 95) == pytest.approx(3.03, abs=0.005)


@pytest.mark.parametrize(
    ("flux", "verdict"),
    [
        ([1, 0.98, 0.95, 0.92], "pass"),
        ([1, 0.98, 0.95, 0.917], "fail"),
        ([1, 0.968, 0.95, 0.92], "pass"),
        ([1, 0.95, 0.95, 0.92], "fail"),
        ([1, 0.98, 0.95], "undecided"),
        ([1, 0.9], "fail"),
        ([1, 0.98, 0.95, 0.92, 0.5], "pass"),
    ],
)
@pytest.mark.parametrize("factor", [1, 3])
def test_the_verdict(flux, verdict, factor):
    hours = 2000 / factor * np.arange(len(flux))
    boundary = Boundary(25000, 6000, acceleration=factor)
    assert judge_boundary(hours, flux, boundary=boundary).verdict == verdict


def read_often(life_h, seed, step=0.0):
    hours = np.linspace(0, 6000, 201)
    flux = 0.7 ** (hours / life_h) * (1 + np.random.default_rng(seed).normal(0, 0.006, 201))
    flux[0], flux[-1] = 1, flux[-1] - step
    return judge_boundary(hours, flux, boundary=Boundary(25000, 6000)).verdict


@pytest.mark.parametrize(("life_h", "verdict"), [(30000, "pass"), (20000, "fail")])
def test_scatter_among_many_read_points_decides_nothing(life_h, verdict):
    assert {read_often(life_h, seed) for seed in range(20)} == {verdict}


def test_a_real_drop_at_the_last_of_many_read_points_is_not_averaged_away():
    assert read_often(30000, 0, step=0.06) == "fail"


def test_a_verdict_on_averaged_readings_gives_the_reading_too():
    hours = np.linspace(0, 6000, 201)
    flux = 0.7 ** (hours / 30000) + np.resize([0, 0.004, -0.004], 201)
    reason = judge_boundary(hours, flux, boundary=Boundary(25000, 6000)).reason
    assert f"averaged over the read points near it ({100 * flux[-1]:.2f} % as read)" in reason


def endure(finals, life_h=15000, end_h=3000):
    initial = np.linspace(700, 900, len(finals))
    readings = [(0, flux, unit) for unit, flux in enumerate(initial)]
    readings += [(end_h, x * initial[unit], unit) for unit, x in enumerate(finals) if x is not None]
    return judge_endurance(*zip(*readings, strict=True), life_h=life_h)


def test_the_endurance_requirement_is_capped():
    assert endure([1] * 10).required == pytest.approx(math.exp(3000 * math.log(0.7) / 15000))
    assert endure([1] * 10, 26211).required < endure([1] * 10, 26213).required == 0.96


@pytest.mark.parametrize(
    ("finals", "end_h", "verdict"),
    [
        ([0.932] * 10, 3000, "pass"),
        ([0.931] * 10, 3000, "fail"),
        ([0.932] * 9 + [0], 3000, "pass"),
        ([0.932] * 9 + [None], 3600, "pass"),
        ([0.99] * 8 + [0, None], 3000, "fail"),
        ([0] * 10, 3000, "fail"),
        ([0.99] * 9, 3000, "undecided"),
        ([0.99] * 10, 2000, "undecided"),
    ],
)
def test_the_endurance_verdict(finals, end_h, verdict):
    assert endure(finals, end_h=end_h).verdict == verdict
