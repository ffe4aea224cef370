import math

import numpy as np
import pytest

from rig.fitting import FitError, Tm21Rules, interpolate_tm21, project_tm21

OLD = Tm21Rules(edition=2011)


def means(alpha=1e-5, hours=range(0, 6001, 1000), units=20, b=1.0, **more):
    hours = np.array(hours, dtype=float)
    flux = np.where(hours > 0, b * np.exp(-alpha * hours), 1)
    return project_tm21(hours, flux, sample_size=units, **more)


@pytest.mark.parametrize(
    ("hours", "start_h"),
    [
        ([0, 500, *range(1000, 6001, 1000)], 1000),
        ([0, 1040, 2000, 3000, 4000, 5000, 5960], 1040),
        (range(0, 10001, 1000), 5000),
        (range(0, 12001, 1000), 6000),
        (range(0, 13001, 1000), 6000),
    ],
)
def test_the_window(hours, start_h):
    found = means(hours=hours)
    assert (found.window_start_h, found.why_not) == (start_h, None)


@pytest.mark.parametrize(
    ("whole_lamps", "caps"),
    [
        (False, {9: None, 10: 33000, 19: 33000, 20: 36000}),
        (True, {2: None, 3: 18000, 4: 24000, 5: 30000, 6: 30000, 7: 33000, 9: 33000, 10: 36000}),
    ],
)
def test_the_cap_follows_the_sample_size(whole_lamps, caps):
    rules = Tm21Rules(whole_lamps=whole_lamps)
    assert {units: means(units=units, rules=rules).limit_h for units in caps} == caps


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"hours": range(0, 5001, 1000)}, "6000 h"),
        ({"hours": [0, 500]}, "6000 h"),
        ({"hours": [0, 1000, 2000, 4000, 5000, 6000]}, "gap of 2000 h"),
        ({"hours": [0, 4000, 5000, 6000]}, "start at 4000 h"),
        ({"units": 9}, "10 or more"),
    ],
)
def test_a_test_outside_the_rules_shows_its_fit_and_reports_nothing(given, reason):
    found = means(**given)
    assert found.calculated_h == pytest.approx(-math.log(0.7) / 1e-5)
    assert found.reported is None
    assert reason in found.why_not


def test_rounding_and_the_floor_differ_between_editions():
    assert means(alpha=7e-5, b=1.2).observed_h is None
    assert means(alpha=5e-5).reported == "L70(6k) = 7100 h"
    assert means(alpha=5e-5, rules=OLD).reported == "L70(6k) = 7130 h"
    new, old = means(alpha=-1e-6), means(alpha=-1e-6, rules=OLD)
    assert (new.alpha_per_h, new.b) == pytest.approx((2e-6, math.exp(0.006 + 0.012)))
    assert (old.calculated_h, old.reported) == (None, "L70(6k) > 36000 h")
    assert old.maintenance(30000) == pytest.approx(math.exp(0.006))


def test_a_level_reached_in_the_test_overrides_the_curve():
    flux = [1, 0.99, 0.98, 0.97, 0.96, 0.8, 0.6]
    found = project_tm21(range(0, 6001, 1000), flux, sample_size=20)
    assert found.reported == "L70(6k) = 5500 h"


def test_failed_units_leave_the_mean_and_the_sample_and_actual_hours_are_fitted():
    hours = np.arange(0, 6001, 1000.0) + np.outer(np.linspace(0, 40, 21), [0, 1, 1, 1, 1, 1, 1])
    flux = np.linspace(90, 130, 21)[:, None] * np.exp(-1e-5 * hours)
    flux[0, 1:] *= [0.9, 0.8, 0.7, 0, 0, 0]
    unit = np.repeat(range(21), 7)
    found = project_tm21(hours.ravel()[:-1], flux.ravel()[:-1], unit[:-1])
    assert (found.sample_size, found.limit_h) == (19, pytest.approx(5.5 * 6020))
    assert found.alpha_per_h == pytest.approx(1e-5, rel=0.005)


def test_arrhenius_between_temperatures_with_each_edition_s_b():
    def alpha(celsius):
        return 2 * math.exp(-0.38 / 8.617385e-5 / (celsius + 273.15))

    for rules, b in ((Tm21Rules(), 0.99 - 0.09 / 3), (OLD, math.sqrt(0.99 * 0.9))):
        cold = means(alpha(55), b=0.99, temperature_c=55, rules=rules)
        hot = means(alpha(85), b=0.9, temperature_c=85, units=10, rules=rules)
        found = interpolate_tm21([hot, cold], 65)
        assert (found.alpha_per_h, found.b) == pytest.approx((alpha(65), b))
        assert (found.activation_energy_ev, found.limit_h) == pytest.approx((0.38, 33000))
        assert interpolate_tm21([hot, cold], 20).alpha_per_h == cold.alpha_per_h
        with pytest.raises(FitError, match="above the highest"):
            interpolate_tm21([hot, cold], 86)


def test_2011_uses_the_one_condition_that_decays():
    def at_70(*alphas):
        pairs = zip(alphas, (55, 85), strict=True)
        return interpolate_tm21([means(a, temperature_c=c, rules=OLD) for a, c in pairs], 70)

    assert at_70(-1e-6, 2e-5).alpha_per_h == pytest.approx(2e-5)
    assert at_70(-2e-6, -1e-6).reported == "L70(6k) > 36000 h"
    assert at_70(-2e-6, -1e-6).maintenance(20000) == pytest.approx(math.exp(0.006))


def test_the_rules_for_current():
    def between(high_a, rules=None, **more):
        tested = [
            means(1e-5, current_a=0.1, rules=rules),
            means(2e-5, current_a=high_a, rules=rules),
        ]
        return interpolate_tm21(tested, current_a=0.12, **more)

    assert between(0.2, rated_power_w=0.7).alpha_per_h == pytest.approx(1.2e-5)
    assert between(0.15, rated_power_w=0.6).alpha_per_h == pytest.approx(1.4e-5)
    assert between(0.2, OLD).alpha_per_h == pytest.approx(2e-5)
    assert "0.6 W" in between(0.2).warnings[0]
    with pytest.raises(FitError, match=r"allows 1\.5"):
        between(0.2, rated_power_w=0.6)
    with pytest.raises(FitError, match="allows 2"):
        between(0.21)


def test_a_missing_corner_gives_no_result():
    tested = [means(temperature_c=c, current_a=a) for c, a in ((55, 0.35), (55, 0.5), (85, 0.35))]
    with pytest.raises(FitError, match="for that current"):
        interpolate_tm21(tested, 70, 0.4)


def twenty_units(unread, alpha=1e-5, last_h=6000):
    """`unread` gives the hours that a unit's number lacks."""
    read = [(h, u) for u in range(20) for h in range(0, last_h + 1, 1000) if h not in unread(u)]
    hours, unit = np.array(read).T
    return project_tm21(hours, np.exp(-alpha * hours), unit, scale="fraction")


@pytest.mark.parametrize(
    ("unread", "reason"),
    [
        (lambda u: [1000, 2000, 4000, 5000] * (u < 15), "gap of 3000 h"),
        (lambda u: [1000, 2000, 4000, 5000] * (u < 10), "40 are missing from 10 of the 20"),
        (lambda u: [2000 + u % 4 * 1000], "gap of 2000 h"),
        (lambda u: [2000, 4000] * (u == 7), "2 are missing from 1 of"),
        (lambda u: [1000] * (u < 3), "3 are missing from 3 of"),
        (lambda u: [0, 1000, 2000] * (u == 7), "2 are missing from 1 of"),
    ],
)
def test_interpolated_values_give_no_life(unread, reason):
    found = twenty_units(unread)
    assert found.reported is None
    assert reason in found.why_not
    assert interpolate_tm21([found]).reported is None


def test_an_occasional_missing_reading_is_only_a_warning():
    found = twenty_units(lambda u: [3000] * (u < 2))
    assert found.reported == "L70(6k) = 35700 h"  # -ln(0.7) / 1e-5
    assert "interpolated" in found.warnings[0]


def test_readings_before_the_window_count_only_if_the_level_is_reached_there():
    def early(unit):
        return [2000, 3000] * (unit < 9)

    assert twenty_units(early, last_h=10000).reported == "L70(10k) = 35700 h"
    assert twenty_units(early, alpha=1.4e-4, last_h=10000).reported is None
