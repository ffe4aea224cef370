"""From a rehearsed campaign to its lives, against what was planted in the lamps."""

import math
import statistics

import pytest
from scipy import optimize, stats

from rig.report import estimate_lives
from tests.report.planted import AMBIENTS_C, LAMPS, SELF_HEATING_K, slower_by
from tests.support import campaign_text, condition, fault, rig_table, shown


@pytest.mark.parametrize("index", [0, 1])
def test_each_gradual_life_is_the_planted_one_at_the_temperature_reached(rehearsed, index):
    life, junction_c = rehearsed.lives.conditions[index], AMBIENTS_C[index] + SELF_HEATING_K
    assert life.junction_peak_c == pytest.approx(junction_c, abs=1)
    at_reference_h = {
        "lumen": LAMPS["l70_h"],
        "esr": LAMPS["esr_doubles_h"],
        "colour": 1000 * 0.007 / LAMPS["colour_shift_per_kh"],
    }
    for mode, hours in at_reference_h.items():
        # Light and colour are relative to their first readings, at the end of the first ON time.
        planted_h = hours * slower_by(junction_c) + (0 if mode == "esr" else 40 / 60)
        assert life.modes_h[mode].estimate == pytest.approx(planted_h, rel=0.04)


def test_the_earliest_mode_limits_each_life(rehearsed):
    mild, hot = rehearsed.lives.conditions
    assert (mild.limited_by, mild.life_h.estimate) == ("lumen", pytest.approx(mild.l70_h.estimate))
    assert (hot.limited_by, hot.life_h.estimate) == ("sudden", pytest.approx(hot.median_h))
    assert (mild.established, hot.established) == (False, True)
    assert mild.at_least_h == pytest.approx(6 * 40 / 60, rel=0.05)


def test_sudden_failures_give_the_median_and_a_censored_weibull_fit(rehearsed):
    life, true_h = rehearsed.lives.conditions[1], rehearsed.hot_on_h
    censored = stats.CensoredData(true_h[:4], right=true_h[4:])
    shape, _, scale_h = stats.weibull_min.fit(censored, floc=0)
    assert life.median_h == pytest.approx(statistics.median(true_h), abs=2 / 60)
    assert life.sudden.weibull_shape == pytest.approx(shape, rel=0.01)
    assert life.sudden.weibull_scale_h == pytest.approx(scale_h, rel=0.01)


def test_life_in_use_follows_the_planted_law_and_says_what_it_leaves_out(rehearsed):
    (use,) = rehearsed.lives.applications
    planted_years = LAMPS["l70_h"] * slower_by(70) / (4 * 365)
    assert (use.limited_by, use.life_years.estimate) == (
        "lumen",
        pytest.approx(planted_years, rel=0.08),
    )
    assert any("sudden failure is left out" in warning for warning in use.warnings)
    assert any("extrapolation" in warning for warning in use.warnings)


def test_a_continuous_test_has_a_life_early_but_one_far_ahead_has_not_converged(open_lab):
    lab = open_lab(rig_table(scan_every="3min"), lamps=LAMPS | {"l70_h": 20})
    lab.start(campaign_text(condition(off=None, on={"dwell": "15min"})))
    lab.run("5h")
    (life,) = estimate_lives(lab.rig.database_path, "trial").conditions
    assert life.junction_peak_c == pytest.approx(25 + SELF_HEATING_K, abs=1)
    rate_per_h = -math.log(0.7) / (20 * slower_by(25 + SELF_HEATING_K))
    assert life.rates_per_h["lumen"] == pytest.approx(rate_per_h, rel=0.05)
    assert not life.converged
    assert "do not rely" in life.warnings[-1]


@pytest.mark.parametrize("sensors", [("temperature", "light"), ("temperature", "power")])
def test_dead_lamps_do_not_lower_the_stress_of_a_continuous_run(open_lab, sensors):
    deaths = [fault("driver", f"{hours}h", slot) for slot, hours in enumerate((8, 16), 1)]
    table = rig_table(scan_every="10min", sensors=sensors)
    lab = open_lab(table, lamps=LAMPS | {"l70_h": 1000}, faults=deaths)
    lab.start(campaign_text(condition(off=None, on={"dwell": "1h"}), gate={"window": "1h"}))
    lab.run("28h")
    (life,) = estimate_lives(lab.rig.database_path, "trial").conditions
    assert life.sudden_failures == 2
    stresses = [life.junction_peak_c - 25, life.delta_t_k, life.delta_t_avg_k]
    assert stresses == pytest.approx([SELF_HEATING_K] * 3, abs=1)


@pytest.mark.parametrize("on", ["1min", "2min"])
def test_a_death_is_counted_where_an_on_time_holds_too_few_scans_for_a_verdict(open_lab, on):
    table = rig_table(scan_every="1min", sensors=("light",))
    lab = open_lab(table, faults=[fault("led", "30min", 2)])
    lab.start(campaign_text(condition(on={"fixed": on}, off={"fixed": "1min"})))
    lab.run("50min")
    (life,) = estimate_lives(lab.rig.database_path, "trial").conditions
    unit, lamp = shown(lab)["units"][1], lab.world.zones["z1"].lamps[1]
    assert life.sudden_failures == 1
    assert unit["on_h"] == pytest.approx(lamp.on_s / 3600, abs=1 / 60)


def test_lamps_that_only_look_dead_lower_the_bound_and_not_the_stress(open_lab):
    deaths = [fault("led", "10h", slot) for slot in (1, 2, 3)]
    lab = open_lab(rig_table(slots=5, scan_every="10min", sensors=("temperature",)), faults=deaths)
    lab.start(
        campaign_text(condition(units=5, off=None, on={"dwell": "1h"}), gate={"window": "1h"})
    )
    lab.run("30h")
    (life,) = estimate_lives(lab.rig.database_path, "trial").conditions
    assert (life.sudden_failures, life.at_least_h < 10) == (0, True)
    assert life.junction_peak_c == pytest.approx(25 + SELF_HEATING_K, abs=1)


def test_a_warning_that_conditions_share_is_given_once(open_lab):
    lab = open_lab(rig_table(zones=2))
    lab.start(campaign_text(condition(1, name="left"), condition(2, name="right")))
    lab.run_scans(5)
    (warning,) = estimate_lives(lab.rig.database_path, "trial").warnings
    assert warning.startswith("left, right: no life yet")


def test_a_condition_whose_lamps_have_yet_to_fail_is_limited_by_the_others_law(open_lab):
    # Cycles to failure go as the swing to the power of -3: 5 at 100 K, 8 at 85 K and 40 at 50 K.
    fatigue = {"fatigue_cycles": 5, "reference_swing_k": 100, "fatigue_exponent": 3}
    lamps = fatigue | {"fatigue_shape": 5, "l70_h": 100, "activation_energy_ev": 0}
    lab = open_lab(
        rig_table(zones=3, slots=6, heat="heater"),
        lamps=lamps,
        pad={"time_constant_s": 60, "power_limit_w": 600},
        sensors={"temperature_noise_k": 0.005},
    )
    timing = {"on": {"dwell": "10min"}, "off": {"dwell": "0s"}}
    swings = (condition(z, 6, delta_t_k=k, **timing) for z, k in enumerate((50, 85, 100), 1))
    lab.start(campaign_text(*swings, stop={"cycles": 11}))
    lab.run_until(lambda: shown(lab)["phase"] == "done")
    lives = estimate_lives(lab.rig.database_path, "trial").conditions
    mild = lives[0]
    units = [shown(lab, index)["units"] for index in range(3)]

    def minus_log_likelihood(logs):
        total = 0.0
        for life, of_zone in zip(lives, units, strict=True):
            scale = math.exp(logs[1]) * (life.delta_t_avg_k / mild.delta_t_avg_k) ** -logs[2]
            survival = stats.weibull_min(math.exp(logs[0]), scale=scale).sf
            for unit in of_zone:
                beyond = survival(unit["cycles"] + 1) if unit["failures"] else 0.0
                total -= math.log(max(survival(unit["cycles"]) - beyond, 1e-300))
        return total

    log_shape, log_scale, _ = optimize.minimize(
        minus_log_likelihood, [1, 3.5, 3], method="Powell"
    ).x
    median_cycles = math.exp(log_scale) * math.log(2) ** math.exp(-log_shape)
    on_h = lab.world.zones["z1"].lamps[0].on_s / 3600 / 11
    assert (mild.sudden_failures, mild.limited_by) == (0, "sudden")
    assert mild.life_h.estimate == pytest.approx(median_cycles * on_h, rel=0.01)
    assert any("rests on the other conditions" in warning for warning in mild.warnings)
    assert not mild.converged
