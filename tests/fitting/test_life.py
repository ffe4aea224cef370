import csv
import math

import numpy as np
import pytest
from scipy import optimize, stats

from rig.fitting import (
    FitError,
    analyse_lives,
    fit_life,
    of_one_cause,
)
from rig.fitting.ranks import kaplan_meier, median_life, median_ranks

K = 8.617385e-5
ERRORS = {"weibull": stats.gumbel_l, "lognormal": stats.norm}
INF = math.inf


def scatter(units, sigma=0.3, distribution="weibull"):
    """Factors on life that follow the distribution closely, with no chance in them."""
    return np.exp(sigma * ERRORS[distribution].ppf((np.arange(units) + 0.5) / units))


def ended(hours, end_h):
    return np.minimum(hours, end_h), np.where(hours <= end_h, hours, INF)


def crossed(life, units=10, **levels):
    """The same scatter at each condition, so that the coefficients come back exactly."""
    stresses = {name: np.repeat(np.array(each, float), units) for name, each in levels.items()}
    hours = life(**stresses) * np.resize(scatter(units), len(next(iter(stresses.values()))))
    return hours, stresses


def black(temperature_c, current_a=1.0, ea_ev=0.3, n=-0.6):
    return 0.5 * current_a**n * np.exp(ea_ev / K / (temperature_c + 273.15))


def plain_log_likelihood(distribution, lower, upper, counts, mu, sigma):
    errors = ERRORS[distribution]
    with np.errstate(all="ignore"):
        low, high = (np.log(lower) - mu) / sigma, (np.log(upper) - mu) / sigma
        between = np.log(
            np.where(low > 0, errors.sf(low) - errors.sf(high), errors.cdf(high) - errors.cdf(low))
        )
        return counts @ np.where(
            lower == upper, errors.logpdf(low) - np.log(sigma * lower), between
        )


@pytest.mark.parametrize("distribution", ERRORS)
@pytest.mark.parametrize("seed", range(4))
def test_no_optimiser_improves_on_the_fit_with_every_kind_of_censoring(distribution, seed):
    random = np.random.default_rng(seed)
    units = int(random.integers(30, 300))
    temperature_c = np.resize([60.0, 85, 110], units)
    hours = black(temperature_c) * np.exp(ERRORS[distribution].rvs(size=units, random_state=random))
    lower, upper = ended(hours, np.quantile(hours, (0.15, 0.4, 0.7, 1)[seed]))
    kind = random.integers(0, 5, units)
    lower[(kind == 0) & (upper < INF)] = 0
    lower[kind == 1] *= 0.7
    counts = random.integers(1, 4, units)
    stresses = {"temperature_c": temperature_c}

    fit = fit_life(lower, upper, distribution=distribution, counts=counts, stresses=stresses)

    x = (1 / (temperature_c + 273.15) - 1 / 358.15) / K
    ea = fit.coefficients["activation_energy_ev"]
    ours = [math.log(fit.scale({"temperature_c": 85})), ea.estimate, fit.sigma]

    def cost(p):
        return -plain_log_likelihood(distribution, lower, upper, counts, p[0] + p[1] * x, p[2])

    assert fit.log_likelihood == pytest.approx(-cost(ours), abs=1e-7)
    assert -optimize.minimize(cost, ours).fun <= fit.log_likelihood + 1e-6
    steps = 1e-4 * np.eye(3)
    hessian = [
        [
            cost(ours + a + b) - cost(ours + a - b) - cost(ours - a + b) + cost(ours - a - b)
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    assert [ea.standard_error, fit.sigma_error] == pytest.approx(errors[1:], rel=1e-3)


def test_bounds_on_a_lognormal_median_are_students():
    hours = np.array([1200, 1900, 2300, 3100, 4400, 6100.0])
    life = fit_life(hours, hours, distribution="lognormal").life(0.5)
    logs = np.log(hours)
    exact = np.exp(stats.t.interval(0.9, 5, logs.mean(), stats.sem(logs)))
    assert [life.lower, life.upper] == pytest.approx(exact, rel=1e-5)


def test_bounds_at_a_use_stress_are_those_of_a_normal_regression():
    hours, stresses = crossed(black, units=4, temperature_c=[60, 85, 110])
    life = fit_life(hours, hours, distribution="lognormal", stresses=stresses).life(
        0.5, 0.95, {"temperature_c": 25}
    )
    line = stats.linregress(1 / (stresses["temperature_c"] + 273.15) - 1 / 298.15, np.log(hours))
    exact = np.exp(stats.t.interval(0.95, 10, line.intercept, line.intercept_stderr))
    assert [life.lower, life.upper] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("end", [INF, 0.85])
def test_bounds_on_b10_cover_the_truth(end):
    random, covered = np.random.default_rng(5), 0
    for _ in range(200):
        b10 = fit_life(*ended(random.weibull(2, 30), end)).life(0.1)
        covered += b10.lower < stats.weibull_min.ppf(0.1, 2) < b10.upper
    assert stats.binom.ppf(0.01, 200, 0.9) <= covered <= stats.binom.ppf(0.99, 200, 0.9)


def test_published_motorettes(reference_data):
    with (reference_data / "life/class_b_motorettes.csv").open() as file:
        temperature_c, hours, status = np.array(list(csv.reader(file))[1:], float).T
    fit = fit_life(
        hours,
        np.where(status, hours, INF),
        distribution="lognormal",
        counts=temperature_c > 150,
        stresses={"temperature_c": temperature_c},
    )
    at = {"temperature_c": 130}
    assert (round(fit.sigma, 3), round(fit.log_likelihood, 1)) == (0.604, -145.9)
    found = [(fit.life(x, at=at).estimate, fit.life_error(x, at)) for x in (0.1, 0.5)]
    assert np.ravel(found) == pytest.approx([12033, 5482, 26096, 11359], rel=2e-3)


@pytest.mark.parametrize(
    ("c", "n", "ea_ev", "current_a", "temperature_c", "b50_h"),
    [
        (7.82, -0.50, 0.11, 1, 85, 87914),
        (9.98, -0.19, 0.07, 1, 105, 185002),
        (0.55, 0.15, 0.34, 0.15, 85, 79364),
        (1.92, -2.89, 0.11, 0.15, 85, 57919),
        (4.52, -0.72, 0.16, 0.15, 85, 64222),
    ],
)
def test_schulds_cases(c, n, ea_ev, current_a, temperature_c, b50_h):
    stresses = {
        "temperature_c": np.repeat([55.0, 55, 120, 120], 10),
        "current_a": np.repeat([0.1, 0.5, 0.1, 0.5], 10),
    }
    hours = 2 * math.exp(c) * black(**stresses, ea_ev=ea_ev, n=n)
    hours *= np.tile(scatter(10, distribution="lognormal"), 4)
    fit = fit_life(hours, hours, distribution="lognormal", stresses=stresses)
    at = {"temperature_c": temperature_c, "current_a": current_a}
    assert fit.life(0.5, at=at).estimate == pytest.approx(b50_h, rel=1e-4)
    assert any("current exponent is positive" in text for text in fit.warnings) == (n > 0)
    assert any("is unusual" in text for text in fit.warnings) == (ea_ev < 0.1)


def test_a_current_with_next_to_no_effect_is_not_called_unphysical():
    currents_a = np.repeat([0.35, 1.0], 10)
    hours = 1000 * currents_a**0.001 * np.tile(scatter(10, distribution="lognormal"), 2)
    fit = fit_life(hours, hours, distribution="lognormal", stresses={"current_a": currents_a})
    assert fit.coefficients["current_exponent"].estimate == pytest.approx(0.001, abs=1e-5)
    assert fit.warnings == ()


@pytest.mark.parametrize(
    ("b10", "b1", "n", "slope_k", "shape", "ea_ev"),
    [(3.956, 3.628, -0.570, 2588, 7.16, 0.223), (2.558, 2.221, -0.698, 2636, 6.97, 0.227)],
)
def test_qus_lives(b10, b1, n, slope_k, shape, ea_ev):
    stresses = {
        "temperature_c": np.repeat([70.0, 100, 120], 2000),
        "current_a": np.repeat([0.7, 0.35, 1], 2000),
    }
    log_b10 = (
        b10 + n * np.log(stresses["current_a"]) + slope_k / (stresses["temperature_c"] + 273.15)
    )
    hours = np.exp(log_b10) * np.tile(scatter(2000, 1 / shape), 3) / (-math.log(0.9)) ** (1 / shape)
    fit = fit_life(hours, hours, stresses=stresses)
    assert round(fit.coefficients["activation_energy_ev"].estimate, 3) == ea_ev
    at = {"temperature_c": 85, "current_a": 1}
    assert fit.log_life(0.01, at) == pytest.approx(b1 + slope_k / 358.15, abs=1e-3)


def test_every_law_gives_back_its_coefficient():
    levels = {
        "temperature_c": [60, 90, 60, 60, 60, 60, 60],
        "current_a": [1, 1, 2, 1, 1, 1, 1],
        "humidity_pct": [50, 50, 50, 85, 50, 50, 50],
        "delta_t_k": [60, 60, 60, 60, 100, 60, 60],
        "cycles_per_day": [6, 6, 6, 6, 6, 12, 6],
        "volts": [0, 0, 0, 0, 0, 0, 20],
    }

    def life(temperature_c, current_a, humidity_pct, delta_t_k, cycles_per_day, volts):
        cycling = delta_t_k**-1.9 * cycles_per_day**0.33
        return black(temperature_c, current_a) * humidity_pct**-2.7 * cycling * np.exp(-volts / 50)

    hours, stresses = crossed(life, **levels)
    fit = fit_life(hours, hours, stresses=stresses)
    assert {name: each.estimate for name, each in fit.coefficients.items()} == pytest.approx(
        {
            "activation_energy_ev": 0.3,
            "current_exponent": -0.6,
            "humidity_exponent": -2.7,
            "delta_t_exponent": -1.9,
            "cycle_rate_exponent": 0.33,
            "volts": -0.02,
        }
    )
    assert fit.warnings == ()


def test_the_interaction_needs_four_conditions():
    def life(temperature_c, current_a):
        return black(temperature_c, current_a, 0.3 + 0.05 * np.log(current_a))

    hours, stresses = crossed(life, temperature_c=[60, 60, 110, 110], current_a=[0.5, 2, 0.5, 2])
    fit = fit_life(hours, hours, stresses=stresses, interaction=True)
    assert fit.coefficients["interaction_ev"].estimate == pytest.approx(0.05)
    assert fit.centre["current_a"] == pytest.approx(1)
    assert fit.coefficients["activation_energy_ev"].estimate == pytest.approx(0.3)

    three = fit_life(hours, hours, stresses=stresses, interaction=True, counts=np.arange(40) < 30)
    assert set(three.coefficients) == {"activation_energy_ev", "current_exponent"}
    assert "interaction is left out" in three.warnings[0]


def test_one_level_drops_that_stress_alone_even_when_measured_with_scatter():
    hours, stresses = crossed(black, temperature_c=[85.2, 84.7, 85], current_a=[0.3, 0.6, 1])
    fit = fit_life(hours, hours, stresses=stresses)
    assert list(fit.coefficients) == ["current_exponent"]
    assert "only one stress level of temperature" in fit.warnings[0]
    assert fit.life(0.1, at={"current_a": 0.2, "temperature_c": 85}).lower
    with pytest.raises(FitError, match="effect of temperature"):
        fit.life(0.1, at={"current_a": 0.2, "temperature_c": 55})
    with pytest.raises(FitError, match="depends on current"):
        fit.life(0.1)


def test_stresses_that_move_together_give_lives_but_no_coefficient():
    hours, stresses = crossed(black, temperature_c=[60, 110], current_a=[0.35, 1])
    analysis = analyse_lives(
        hours, hours, stresses=stresses, use={"temperature_c": 60, "current_a": 1}
    )
    assert analysis.fit.coefficients == {}
    assert "move together" in analysis.warnings[0]
    assert analysis.percentiles[0].life is None
    mild, harsh = (each.percentiles[0].life.estimate for each in analysis.conditions)
    assert mild / harsh == pytest.approx(black(60, 0.35) / black(110, 1))


def test_survivors_at_other_levels_are_not_pooled_with_the_only_level_that_failed():
    hours, stresses = crossed(black, temperature_c=[25, 125])
    lower, upper = ended(hours, 6000)
    analysis = analyse_lives(lower, upper, stresses=stresses, use={"temperature_c": 25})
    shape, _, scale = stats.weibull_min.fit(hours[10:], floc=0)
    assert [1 / analysis.fit.sigma, analysis.fit.scale()] == pytest.approx([shape, scale], rel=1e-4)
    assert "only one level of temperature" in analysis.warnings[0]
    assert analysis.percentiles[0].life is None
    assert 0 < analysis.percentiles[0].at_least <= 6000


@pytest.mark.parametrize(("units", "at_least"), [(10, 1000 * 10 * 0.10536 / 2.9957), (29, 1000)])
def test_no_failures_give_a_lower_bound(units, at_least):
    analysis = analyse_lives([1000], [INF], counts=[units])
    assert analysis.fit is None
    assert "no failures" in analysis.warnings[0]
    assert analysis.percentiles[0].at_least == pytest.approx(at_least, rel=1e-4)


def test_survivors_of_a_mild_test_say_nothing_of_harsher_use():
    analysis = analyse_lives(
        [1000], [INF], counts=[50], stresses={"temperature_c": [60]}, use={"temperature_c": 90}
    )
    assert analysis.percentiles[0].at_least is None


@pytest.mark.parametrize(
    ("lower", "upper", "options", "reason"),
    [
        ([5, 9], [5, INF], {}, "too few units"),
        ([5, 9], [5, 9], {"stresses": {"current_a": [1, 2]}}, "too few units"),
        ([5, 5, 5], [9, 9, 9], {}, "one moment"),
        ([5, 5, 1, 1], [9, 9, 2, 2], {"stresses": {"current_a": [1, 1, 2, 2]}}, "not converge"),
        ([0, 0, 5, 9, 9], [5, 5, INF, INF, INF], {}, "not converge"),
        ([5, 9], [4, 9], {}, "lower <= upper"),
        ([5, math.nan], [5, 9], {}, "lower <= upper"),
        ([5, 9], [5, 9], {"counts": [1, -1]}, "count"),
        ([5, 9], [5], {}, "one length"),
        ([5, 9], [5, 9], {"stresses": {"current_a": [0, 1]}}, "current must be a number above 0"),
    ],
)
def test_refusals_say_why(lower, upper, options, reason):
    with pytest.raises(FitError, match=reason):
        fit_life(lower, upper, **options)


def test_a_negative_activation_energy_and_extrapolation_are_flagged():
    hours, stresses = crossed(lambda temperature_c: temperature_c * 10, temperature_c=[60, 110])
    text = " ".join(
        analyse_lives(hours, hours, stresses=stresses, use={"temperature_c": 25}).warnings
    )
    assert "activation energy is negative" in text
    assert "25 °C is an extrapolation" in text


def test_the_test_of_a_common_shape_is_bartletts_for_lognormal_lives():
    narrow, wide = scatter(12, 0.2, "lognormal"), 3 * scatter(12, 0.5, "lognormal")
    hours = np.append(narrow, wide)
    analysis = analyse_lives(
        hours, hours, distribution="lognormal", labels=np.repeat(["a", "b"], 12)
    )
    bartlett = stats.bartlett(np.log(narrow), np.log(wide))
    assert analysis.common_shape.p_value == pytest.approx(bartlett.pvalue, rel=1e-4)
    assert any("do not share one shape" in text for text in analysis.warnings)
    medians = [each.percentiles[1].life.estimate for each in analysis.conditions]
    assert medians == pytest.approx([1, 3], rel=1e-5)


@pytest.mark.parametrize("bend", [1, 3])
def test_a_bent_arrhenius_line_is_flagged(bend):
    hours, stresses = crossed(black, temperature_c=[60, 85, 110])
    hours[20:] /= bend
    analysis = analyse_lives(hours, hours, stresses=stresses)
    assert (analysis.lack_of_fit.p_value < 0.05) == (bend > 1)


def test_ranks():
    # Johnson's increments by hand: 1, then (6 - 1) / (1 + 3), then (6 - 2.25) / (1 + 1).
    times, ranks = median_ranks([10, 20, 30, 40, 50], [1, 0, 1, 0, 1])
    assert list(times) == [10, 30, 50]
    assert ranks == pytest.approx((np.array([1, 2.25, 4.125]) - 0.3) / 5.4)

    hours, failed, counts = np.array([3, 5, 5, 8, 9]), np.array([1, 1, 0, 1, 0]), [2, 1, 3, 2, 1]
    sample = stats.CensoredData.right_censored(hours.repeat(counts), failed.repeat(counts) == 0)
    times, surviving = kaplan_meier(hours, failed, counts)
    assert surviving == pytest.approx(stats.ecdf(sample).sf.evaluate(times))
    assert median_life(range(1, 11), [True] * 10) == 5.5


def test_other_causes_are_censored_when_last_seen_working():
    lower, upper = of_one_cause([1, 2, 9], [3, 4, INF], ["solder", "driver", ""], "solder")
    assert (list(lower), list(upper)) == ([1, 2, 9], [3, INF, INF])


def test_awkward_small_tests_give_sound_numbers_or_none():
    random = np.random.default_rng(3)
    for _ in range(25):
        units = int(random.integers(2, 12))
        stresses = {
            "temperature_c": random.choice([60.0, 85, 110], units),
            "current_a": random.choice([0.35, 0.7], units),
        }
        hours = black(**stresses) * random.weibull(random.uniform(0.5, 8), units)
        step_h = random.choice([1, 3000, 10000])
        lower = hours // step_h * step_h
        upper = np.where(random.random(units) < 0.7, lower + step_h, INF)
        upper[0] = lower[0] + step_h
        analysis = analyse_lives(lower, upper, stresses=stresses, use={"temperature_c": 40})
        for each in analysis.percentiles:
            if life := each.life:
                assert 0 < (life.lower or life.estimate) <= life.estimate
                assert life.estimate <= (life.upper or life.estimate) < INF
            else:
                assert any(text.startswith("no ") for text in analysis.warnings)
