import math

import numpy as np
import pytest
from scipy import optimize, stats

from rig.fitting import FitError, fit_decay, normalise
from rig.fitting.crossings import unit_lives

HOURS = np.arange(0, 6001, 500.0)
TO_70 = -math.log(0.7)


def long_form(rows, time=HOURS):
    rows = np.asarray(rows)
    names = [f"u{number:02}" for number in range(len(rows))]
    return np.tile(time, len(rows)), rows.ravel(), np.repeat(names, len(time))


def decaying(rates, time=HOURS, exponent=1.0):
    return np.exp(-np.outer(rates, time**exponent))


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("limit", [None, 70, 0.7])
@pytest.mark.parametrize(
    ("scale", "new"), [("raw", [810, 790]), ("percent", [100, 100]), ("fraction", [1, 1])]
)
def test_flux_becomes_a_fraction_in_any_scale_and_order(scale, new, limit):
    fractions = decaying([1e-5, 2e-5])
    time, value, unit = (each[::-1] for each in long_form(fractions * np.c_[new]))
    series = normalise(time, value, unit, scale=scale, limit=limit)
    assert series.value == pytest.approx(fractions.ravel()[::-1])
    assert (series.limit, series.rising, series.relative) == (0.7, False, True)


def test_percentages_without_a_reading_at_zero_are_of_100():
    series = normalise([168, 500, 1000], [99, 98, 97], scale="percent")
    assert series.value == pytest.approx([0.99, 0.98, 0.97])
    assert warned(normalise([168, 500, 1000], [990, 980, 970]), "no reading at time 0")


@pytest.mark.parametrize(
    ("values", "asked", "expected"),
    [
        ([800, 810, 820], {"limit": 70}, (0.7, False, True)),
        ([50, 51, 52], {"limit": 70}, (0.7, False, True)),
        ([1, 1.01, 1.03], {"limit": 70, "scale": "fraction"}, (0.7, False, True)),
        ([800, 790, 780], {"limit": 560}, (560, False, False)),
        ([0.14, 0.15, 0.16], {"limit": 1}, (1, True, False)),
        ([0.14, 0.15, 0.16], {"limit": 0.7}, (0.7, True, False)),
        ([0.14, 0.15, 0.16], {"limit": 2, "relative": True}, (2, True, True)),
        ([0.14, 0.2, 0.3], {}, (None, True, False)),
        ([0, 0.001, 0.002], {"limit": 0.007}, (0.007, True, False)),
        ([0, -1, -2], {"limit": -10}, (-10, False, False)),
    ],
)
def test_the_direction_and_the_limit_are_told_from_the_readings(values, asked, expected):
    series = normalise([0, 1, 2], values, **asked)
    assert (series.limit, series.rising, series.relative) == expected


def test_the_exponential_is_least_squares_on_the_log_of_the_mean():
    rows = decaying([2e-5, 3e-5, 4e-5]) + np.random.default_rng(1).normal(0, 0.003, (3, 13))
    line = stats.linregress(HOURS, np.log(rows.mean(axis=0)))
    fit = fit_decay(*long_form(rows), limit=0.7)
    assert fit.curve.rate == pytest.approx(-line.slope)
    assert fit.curve.r_squared == pytest.approx(line.rvalue**2)
    assert fit.crossing.estimate == pytest.approx((line.intercept + TO_70) / -line.slope)


@pytest.mark.parametrize("exponent", [0.4, 1.0, 2.5])
def test_the_stretched_exponential_agrees_with_scipy(exponent):
    logs = -0.1 * (HOURS / 6000) ** exponent + np.random.default_rng(2).normal(0, 0.002, 13)
    (depth, beta), _ = optimize.curve_fit(
        lambda x, a, b: -a * x**b, HOURS[1:] / 6000, logs[1:], (0.1, exponent)
    )
    fit = fit_decay(HOURS, np.exp(logs), limit=0.7, model="stretched")
    assert fit.curve.exponent == pytest.approx(beta, rel=1e-4)
    assert fit.crossing.estimate == pytest.approx(6000 * (TO_70 / depth) ** (1 / beta), rel=1e-4)


@pytest.mark.parametrize(
    ("b", "rate", "limit", "printed"),
    [(0.99, -11.36e-5, 0.7, 3050), (0.143, 8.32e-5, 1, 23362), (0.05, 3.02e-5, 1, 99031)],
)
def test_padmasali_lumen_and_esr_cycles(b, rate, limit, printed):
    cycles = np.arange(0, 2001, 250.0)
    fit = fit_decay(cycles, b * np.exp(rate * cycles), limit=limit)
    assert fit.crossing.estimate == pytest.approx(printed, rel=0.003)


def test_a_shift_from_zero_is_linear_or_a_power():
    assert fit_decay(HOURS, 5e-7 * HOURS, limit=0.007).crossing.estimate == pytest.approx(14000)
    assert fit_decay(HOURS[1:], 5e-7 * HOURS[1:], limit=0.007).curve.model == "linear"
    fit = fit_decay(HOURS, 5e-5 * HOURS**0.5, limit=0.007, model="stretched")
    assert fit.crossing.estimate == pytest.approx(19600, rel=1e-5)
    with pytest.raises(FitError, match="linear or power"):
        fit_decay(HOURS, 5e-7 * HOURS, limit=0.007, model="exponential")


@pytest.mark.parametrize(("model", "exponent"), [("exponential", 1), ("stretched", 0.7)])
def test_the_bounds_cover_the_truth_although_units_differ(model, exponent):
    random, rate = np.random.default_rng(3), 0.1 / 6000**exponent
    covered = 0
    for _ in range(100):
        rows = decaying(rate * random.normal(1, 0.15, 6), exponent=exponent)
        rows += random.normal(0, 0.002, rows.shape)
        life = fit_decay(*long_form(rows), limit=0.7, model=model).crossing
        covered += life.lower < (TO_70 / rate) ** (1 / exponent) < life.upper
    assert 81 <= covered <= 97  # three standard deviations about 90


@pytest.mark.parametrize(("model", "exponent"), [("exponential", 1), ("stretched", 0.7)])
def test_losing_the_worst_units_does_not_flatter_the_mean(model, exponent):
    rows = decaying(np.linspace(0.05, 0.2, 6) / 6000**exponent, exponent=exponent)
    time, value, unit = long_form(rows)
    alive = (unit < "u04") | (time <= 2500)
    fit = fit_decay(time[alive], value[alive], unit[alive], limit=0.7, model=model)
    assert fit.mean == pytest.approx(rows.mean(axis=0), abs=3e-4)
    gone_dark = fit_decay(time, np.where(alive, value, 0), unit, limit=0.7, model=model)
    assert gone_dark.crossing == fit.crossing
    assert warned(gone_dark, "dark")


def test_thousands_of_readings_at_each_unit_s_own_hours():
    random = np.random.default_rng(4)
    times = [np.cumsum(random.uniform(1.4, 1.6, count)) for count in (4000, 3990, 4010, 1500, 2)]
    time, unit = np.concatenate(times), np.repeat(range(5), [len(each) for each in times])
    value = np.exp(-3e-5 * time) + random.normal(0, 0.005, len(time))
    fit = fit_decay(time, value, unit, limit=0.7)
    assert fit.crossing.estimate == pytest.approx(TO_70 / 3e-5, rel=0.01)
    assert [warning.split(":")[0] for warning in fit.warnings] == ["unit 4", "unit 3"]
    seen = fit_decay(time, value, unit, limit=0.9).observed
    assert seen.estimate == pytest.approx(-math.log(0.9) / 3e-5, rel=0.02)


def test_an_observed_crossing_is_interpolated_and_a_passing_dip_is_none():
    fit = fit_decay([0, 1000, 2000, 3000], [1, 0.9, 0.75, 0.65], limit=0.7)
    assert fit.life.estimate == fit.units[0].observed == pytest.approx(2500)
    assert fit_decay([0, 1, 2, 3], [1, 0.69, 0.9, 0.85], limit=0.7).observed is None


@pytest.mark.parametrize("ramp_per_h", [1e-5, 1e-4])
def test_only_the_stretch_of_constant_power_is_fitted(ramp_per_h):
    power = 9 * (1 + ramp_per_h * np.maximum(HOURS - 3500, 0))
    time, value, unit = long_form(decaying([3e-5] * 3) * power / 9)
    fit = fit_decay(time, value, unit, limit=0.7, power_w=np.tile(power, 3))
    assert fit.constant_power_until == 3500
    assert fit.crossing.estimate == pytest.approx(TO_70 / 3e-5)


def test_scatter_and_one_wild_reading_of_power_cut_nothing():
    power = np.random.default_rng(5).normal(9, 0.03, 13)
    power[4], power[7] = 12, np.nan
    fit = fit_decay(HOURS, np.exp(-3e-5 * HOURS), limit=0.7, power_w=power)
    assert fit.constant_power_until is None


def test_the_cut_leaves_out_what_follows_the_depreciation():
    value = np.exp(-3e-5 * HOURS - 5e-5 * np.maximum(HOURS - 3500, 0))
    fit = fit_decay(HOURS, value, limit=0.7, cut=0.1)
    assert fit.time[-1] == 3500
    assert fit.crossing.estimate == pytest.approx(TO_70 / 3e-5)


@pytest.mark.parametrize("rate", [5e-6, 6e-5])
def test_a_dip_is_flagged_only_if_all_units_share_it(rate):
    rows = decaying([rate] * 5) + np.random.default_rng(6).normal(0, 0.001, (5, 13))
    assert not warned(fit_decay(*long_form(rows), limit=0.7), "common")
    rows[0, 6] -= 0.02
    assert not warned(fit_decay(*long_form(rows), limit=0.7), "common")
    rows[1:, 6] -= 0.02
    assert warned(fit_decay(*long_form(rows), limit=0.7), "all units at read point 3000 looks")


def test_what_misleads_is_flagged():
    rising = fit_decay(HOURS, 1 + 5e-6 * HOURS, limit=0.7)
    assert rising.crossing is None
    assert warned(rising, "rising output")
    assert warned(fit_decay(HOURS, np.exp(-1e-6 * HOURS), limit=0.7), "far extrapolation")
    assert warned(fit_decay(HOURS, 1 - 0.1 * (HOURS / 6000) ** 8, limit=0.7), "R²")
    assert fit_decay(*long_form(decaying([2e-5, 3e-5, 4e-5])), limit=0.7).warnings == ()


@pytest.mark.parametrize("model", ["exponential", "stretched", "linear"])
def test_no_unit_is_dropped_from_the_lives(model):
    rows = np.array([np.ones(13), 1 + 1e-6 * HOURS, 1 - 1e-4 * HOURS, np.where(HOURS < 2200, 1, 0)])
    time, value, unit = long_form(rows)
    lives = unit_lives([*time, 0, 500], [*value, 1, 0.9], [*unit, "z", "z"], limit=0.7, model=model)
    assert lives.lower == pytest.approx([6000, 6000, 3000, 2000, 500])
    assert lives.upper == pytest.approx([np.inf, np.inf, 3000, 2500, np.inf])


def test_each_unit_has_its_own_stretched_life():
    rows = [np.exp(-1e-3 * HOURS**0.5), np.exp(-1e-7 * HOURS**1.5)]
    lives = unit_lives(*long_form(rows), limit=0.7, model="stretched")
    assert lives.upper == pytest.approx([(TO_70 / 1e-3) ** 2, (TO_70 / 1e-7) ** (2 / 3)], rel=1e-5)


@pytest.mark.parametrize("model", [None, "stretched", "linear"])
def test_ragged_readings_give_finite_figures_or_a_reason(model):
    random, fitted = np.random.default_rng(7), 0
    for _ in range(100):
        count = random.integers(1, 30)
        time = random.integers(0, 8, count) * random.choice([1e-3, 1000])
        value = np.abs(1 - time / 2e4 + random.normal(0, random.choice([0, 0.01, 0.5]), count))
        try:
            fit = fit_decay(time, value, random.integers(0, 4, count), limit=0.7, model=model)
        except FitError:
            continue
        fitted += 1
        assert np.isfinite([fit.curve.b, fit.curve.rate, fit.curve.r_squared, *fit.mean]).all()
        if life := fit.life:
            assert 0 <= (life.lower or 0) <= life.estimate * (1 + 1e-9) < math.inf
            assert life.estimate <= (life.upper or math.inf) * (1 + 1e-9)
    assert fitted > 40
