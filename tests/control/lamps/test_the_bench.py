"""What happens to all lamps at once, and the ledger through it."""

import pytest

from rig.control import commands, outage
from tests.control.bench import CYCLING, EVERYTHING, LIGHT_ALONE, NO_METER, Bench, half_of

WIRED = [EVERYTHING, NO_METER, LIGHT_ALONE, ("power",)]
WIRINGS = pytest.mark.parametrize("sensors", WIRED, ids="+".join)


def assert_hours_hold(bench):
    for index, lamp in enumerate(bench.state.lamps.each):
        told_min, true_min = bench.lit_minutes(index)
        assert -1 <= true_min - told_min <= lamp.uncertain_s / 60 + 1


@half_of(sensors=WIRED, lamps=[1, 3], when_min=[(0, 10), (2, 4), (15, 1), (15, 25)])
def test_a_lost_supply_fails_no_lamp_and_is_no_lit_time(sensors, lamps, when_min):
    at_min, lasts_min = when_min
    bench = Bench(sensors, lamps).run(at_min)
    bench.mains = 0.0
    bench.power = bench.every(lambda true_w: true_w or 0.5 * bench.wanted.powered * (at_min > 0))
    bench.run(lasts_min).mains = 1.0
    bench.run(10)
    assert (bench.states, bench.wanted.powered) == (["alive"] * lamps, True)
    assert_hours_hold(bench)


@half_of(sensors=WIRED, level=[0.3, 0.65], lasts_min=[5, 45])
def test_a_sag_across_read_points_fails_no_lamp(sensors, level, lasts_min):
    bench = Bench(sensors).run(39)
    bench.mains = level
    bench.run(lasts_min).mains = 1.0
    bench.run(25)
    assert bench.states == ["alive"] * 3
    assert not bench.told("failed") + bench.told("parametric_failure")
    assert_hours_hold(bench)


@pytest.mark.parametrize("sensors", [EVERYTHING, NO_METER], ids="+".join)
@pytest.mark.parametrize("timing", [{}, CYCLING], ids=["burning", "cycling"])
def test_lamps_keep_their_hours_behind_a_dead_amplifier(sensors, timing):
    bench = Bench(sensors, **timing).run(40)
    bench.light = bench.every(lambda _: 0.0)
    bench.run(90)
    assert bench.alarms == ["light_lost"]
    told_min, true_min = bench.lit_minutes()
    assert told_min == pytest.approx(true_min, abs=1)


@WIRINGS
def test_the_last_lamp_is_tried_again_and_ends_the_condition_if_it_really_died(sensors):
    bench = Bench(sensors, lamps=1).run(30)
    bench.output[0] = 0.0
    bench.run(120)
    assert (bench.states, bench.state.phase) == (["failed"], "done")
    assert len(bench.told("supply_retry")) == 3
    failure = bench.state.lamps.each[0].failures["sudden"]
    assert failure.lower_s <= bench.on_s[0] <= failure.upper_s


def test_drivers_that_a_brown_out_latched_off_come_back_with_a_try():
    bench = Bench(EVERYTHING).run(30)
    bench.mains = 0.0
    while bench.wanted.powered:
        bench.run(0.5)
    bench.mains = 1.0
    assert (bench.run(10).states, bench.state.running) == (["alive"] * 3, True)


@pytest.mark.parametrize(("timed", "lit_s", "uncertain_s"), [(True, 3600, 0), (False, 0, 3600)])
def test_a_gap_is_lit_time_only_if_a_clock_that_cannot_be_set_measured_it(
    timed, lit_s, uncertain_s
):
    bench = Bench().run(30)
    before_s = bench.state.lamps.each[0].on_s
    gap = {"gap_s": 3600.0, "found_after_s": 3600.0, "why": "of a crash", "timed": timed}
    lamp = outage.bridge(bench.state, 0.0, found_on=True, **gap).state.lamps.each[0]
    assert (lamp.on_s - before_s, lamp.uncertain_s) == (lit_s, uncertain_s)


def test_a_shift_of_all_lamps_that_stays_does_not_hide_their_later_wear(monkeypatch):
    monkeypatch.setattr("tests.control.bench.SCAN_S", 600.0)
    bench = Bench(LIGHT_ALONE, on={"fixed": "2h"}).run(600)
    bench.mains = 0.75
    bench.run(30 * 60)
    assert bench.alarms == ["light_shifted", "light_rebased"]
    for _ in range(10):
        bench.output[0] *= 0.98
        bench.run(120)
    lights = [lamp.relative_light for lamp in bench.state.lamps.each]
    assert lights == pytest.approx([0.98**10, 1, 1], abs=0.02)


@pytest.mark.parametrize(
    "misread",
    [lambda _: None, lambda _: 0.0, lambda true_v: true_v + 0.6],
    ids=["unread", "dead", "lit room"],
)
def test_a_lost_supply_is_no_lit_time_when_only_heat_shows_it(misread):
    bench = Bench().run(30)
    bench.light = bench.every(misread)
    bench.run(20).mains = 0.0
    bench.run(90).mains = 1.0
    bench.run(30)
    assert {"lamps_cold", "supply_fault"} & set(bench.alarms)
    told_min, true_min = bench.lit_minutes()
    assert -2 <= true_min - told_min <= bench.state.lamps.each[0].uncertain_s / 60 + 2
    assert bench.state.running


def test_a_meters_offset_is_no_sign_of_the_mains():
    bench = Bench(EVERYTHING, lamps=4).run(30)
    bench.output[0], bench.power[0] = 0.0, lambda _: 0.5
    bench.run(30).mains = 0.0
    assert bench.run(90).states == ["failed", *["alive"] * 3]


def test_a_slow_sag_that_takes_the_power_with_it_is_not_wear():
    bench = Bench(EVERYTHING).run(45)
    for step in (*[-0.01] * 40, *[0.01] * 40):
        bench.mains += step
        bench.run(3)
    assert (bench.run(45).states, bench.alarms) == (["alive"] * 3, ["light_shifted"])


def test_cold_lamps_are_not_called_warm_because_their_thermocouples_fall_silent():
    bench = Bench().run(30)
    bench.light, bench.mains = bench.every(lambda _: None), 0.0
    sure_min = bench.run(20).lit_minutes()[0]
    bench.temperature = bench.every(lambda _: None)
    assert bench.run(20).lit_minutes()[0] == sure_min
    assert (len(bench.told("lamps_cold")), bench.told("lamps_warm")) == (1, [])


def test_a_light_in_the_room_gives_cold_lamps_no_sure_hours():
    bench = Bench().run(30)
    bench.take(commands.pause(bench.state, bench.time_s, "for the night"))
    bench.run(20).light = bench.every(lambda true_v: true_v + 1.3)
    told_min, true_min = bench.run(30).lit_minutes()
    assert told_min == pytest.approx(true_min, abs=0.5)


def test_a_sag_that_some_drivers_bear_better_fails_none_on_power_alone():
    bench = Bench(("temperature", "power"), lamps=4).run(30)
    bench.output = [0.6, 0.62, 0.85, 0.88]
    bench.run(20).output = [1.0] * 4
    assert not bench.run(10).told("failed")
    assert_hours_hold(bench)
