"""A life in an application rests only on stresses and clocks that the conditions have shown."""

from dataclasses import replace

import pytest

from rig.config import parse_campaign
from rig.errors import InputError
from tests.analysis.made import Truth, analysed, arrhenius, holds, kinds, made
from tests.support import campaign_text, condition

CORRIDOR = {"hours_per_day": 12, "junction_c": 100, "delta_t_avg_k": 60}
BY_HOURS, BY_CYCLES = Truth(sudden_h=1000, shape=4), Truth(sudden_cycles=1000, shape=4)


def heats(truth, on_times_h, hours=2500, **keys):
    layout = [(on_h, heat_c) for on_h in on_times_h for heat_c in (100, 120)]
    return [
        made(
            truth.at(arrhenius(0.4, heat_c)),
            hours,
            n,
            name=f"c{n}",
            junction_c=heat_c,
            on_h=on_h,
            **keys,
        )
        for n, (on_h, heat_c) in enumerate(layout)
    ]


def in_use(conditions, use, **settings):
    return analysed(*conditions, use=use, analysis=settings).applications[0]


@pytest.mark.parametrize(
    ("truth", "on_times_h", "killed_by"),
    [
        (BY_HOURS, (0.5, None), "hours"),
        (BY_HOURS, (0.5, 2), "hours"),
        (BY_CYCLES, (0.5, None), "cycles"),
        (BY_CYCLES, (0.5, 2), "cycles"),
        (replace(BY_CYCLES, sudden_h=1500), (0.5, None), "both"),
    ],
)
def test_the_conditions_say_whether_hours_or_cycles_kill(truth, on_times_h, killed_by):
    found = in_use(heats(truth, on_times_h), CORRIDOR)
    assert found.product.clocks.killed_by == killed_by
    assert found.life.life_years.estimate == pytest.approx(truth.median_h(12) / 12 / 365, rel=0.2)


@pytest.mark.parametrize("truth", [replace(BY_HOURS, sudden_h=500), BY_CYCLES])
@pytest.mark.parametrize("cycles_per_day", [1, 200])
def test_where_they_cannot_tell_both_are_given_and_the_shorter_leads(truth, cycles_per_day):
    life = in_use(heats(truth, [0.5]), CORRIDOR | {"cycles_per_day": cycles_per_day}).life
    by_hours, by_cycles = 500 / 12 / 365, 1000 / cycles_per_day / 365
    assert life.if_hours_years.estimate == pytest.approx(by_hours, rel=0.2)
    assert life.if_cycles_years.estimate == pytest.approx(by_cycles, rel=0.2)
    assert life.life_years.estimate == pytest.approx(min(by_hours, by_cycles), rel=0.2)
    assert holds(life.life_years, max(by_hours, by_cycles))
    assert life.life_years.lower < life.life_years.estimate
    assert (life.established, "hours_or_cycles" in kinds(life.warnings)) == (False, True)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        ({"current_a": 1.4}, "1.4 A"),
        ({"current_a": 0.1}, "0.1 A"),
        ({"humidity_pct": 95}, "95 % RH"),
    ],
)
def test_a_stress_that_was_never_varied_gives_no_life(use, words):
    found = in_use(heats(Truth(4000), [None], current_a=0.35), use)
    assert (found.life.life_years, found.by_lines) == (None, None)
    assert [(each.kind, words in each) for each in found.life.warnings] == [
        ("untested_stress", True)
    ]


def test_nor_does_a_temperature_where_only_the_current_was_varied():
    conditions = [made(Truth(4000 / a), 2500, name=f"c{a}", current_a=a) for a in (1, 2)]
    assert in_use(conditions, {"current_a": 1.5}).life.life_years
    assert not in_use(conditions, {"current_a": 1.5, "junction_c": 70}).life.life_years


def test_a_given_coefficient_carries_the_life_over():
    conditions = [made(Truth(4000, scatter=0.05), 2500, current_a=0.35)]
    known = {"lumen": {"current_exponent": -0.5, "activation_energy_ev": 0.3}}
    life = in_use(conditions, {"current_a": 1.4, "junction_c": 80}, coefficients=known).life
    assert life.life_years.estimate == pytest.approx(2000 * arrhenius(0.3, 80) / 8760, rel=0.05)
    assert not life.established


def test_a_mode_that_came_sooner_in_a_milder_test_leaves_no_life():
    light = heats(Truth(9000), [None])
    dying = made(Truth(9000 * arrhenius(0.4, 120), sudden_h=1500), 2500, name="c1", junction_c=120)
    life = in_use([light[0], dying], {"junction_c": 125}).life
    assert life.life_years is None or life.life_years.estimate < 1500 / 8760


def test_a_mission_adds_up_the_damage_of_its_parts():
    mission = [{"share": 0.25, "junction_c": 120}, {"share": 0.75}]
    life = in_use(heats(Truth(1500, scatter=0.05), [None]), {"mission": mission}).life
    years = 1500 / (0.25 / arrhenius(0.4, 120) + 0.75) / 8760
    assert life.life_years.estimate == pytest.approx(years, rel=0.03)
    assert (life.established, life.life_years.upper < 1.1 * life.life_years.lower) == (True, True)


@pytest.mark.parametrize(
    ("use", "settings"),
    [
        ({"hours_per_day": 23}, {}),
        ({"cycles_per_day": 200}, {}),
        ({}, {"per_unit": True, "drift_pct": 1}),
    ],
)
def test_what_the_bounds_leave_out_keeps_a_life_from_being_established(use, settings):
    conditions = heats(Truth(1500, scatter=0.05), [None])
    assert in_use(conditions, {}).life.established
    assert not in_use(conditions, use, **settings).life.established


def test_the_multiplication_factor_is_carried_to_the_use():
    def factor(air_c, junction_c):
        return ((junction_c - air_c) / 40) ** -1.5 * arrhenius(0.3, junction_c)

    conditions = [
        made(
            Truth(2000 * factor(*at), scatter=0.01),
            600,
            n,
            name=f"c{n}",
            junction_c=at[1],
            on_h=1 / 3,
            ambient_c=at[0],
        )
        for n, at in enumerate([(80, 113), (60, 99), (27, 79), (60, 115)])
    ]
    use = {"hours_per_day": 2, "cycles_per_day": 6, "junction_c": 70, "ambient_c": 25}
    found = in_use(conditions, use).by_factor["lumen"]
    assert found.cycles.estimate == pytest.approx(6000 * factor(25, 70), rel=0.05)
    assert found.life_years.estimate == pytest.approx(found.cycles.estimate / 6 / 365)
    longer = in_use(conditions, use | {"hours_per_day": 12})
    assert longer.by_factor["lumen"].life_years.estimate == pytest.approx(
        found.life_years.estimate / 6
    )
    assert "hours_or_cycles" in kinds(longer.life.warnings)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"analysis": {"drift_pct": -1}}, "analysis.drift_pct"),
        ({"analysis": {"curve": "cubic"}}, "analysis.curve"),
        ({"analysis": {"coefficients": {"lumen": {"current_exponent": 0.5}}}}, "current_exponent"),
        (
            {"applications": [CORRIDOR | {"name": "a", "mission": [{"share": 0.5}]}]},
            "add up to 0.5",
        ),
    ],
)
def test_bad_settings_are_refused_with_their_key(keys, named):
    with pytest.raises(InputError, match=named):
        parse_campaign(campaign_text(condition(), **keys))
