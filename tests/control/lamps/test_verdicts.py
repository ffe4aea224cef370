"""One lamp among sound neighbours."""

import math

import pytest

from rig.control import commands, readings
from tests.control.bench import CYCLING, EVERYTHING, LIGHT_ALONE, NO_METER, Bench, half_of

WITH_LIGHT = [EVERYTHING, NO_METER, LIGHT_ALONE, ("light", "power")]
WIRINGS = pytest.mark.parametrize("sensors", WITH_LIGHT, ids="+".join)


def failure_min(bench, index):
    failure = bench.state.lamps.each[index].failures["sudden"]
    return failure.lower_s / 60, failure.upper_s / 60


@half_of(sensors=WITH_LIGHT, at_min=[0, 2.5, 25], stray_v=[0.0, 0.08])
def test_a_dead_lamp_is_found_when_it_died_whatever_light_falls_on_it(sensors, at_min, stray_v):
    bench = Bench(sensors)
    bench.light[1] = lambda true_v: true_v + stray_v * bench.wanted.powered
    bench.run(at_min).output[1] = 0.0
    bench.run(15)
    assert bench.states == ["alive", "failed", "alive"]
    lower_min, upper_min = failure_min(bench, 1)
    assert lower_min <= bench.on_s[1] / 60 <= upper_min <= lower_min + 1


@pytest.mark.parametrize("sensors", [EVERYTHING, NO_METER], ids="+".join)
def test_a_dead_photodiode_fails_no_lamp_and_costs_it_no_hours(sensors):
    bench = Bench(sensors).run(30)
    bench.light[1] = lambda _: 0.02
    bench.run(30)
    assert (bench.states[1], bench.alarms) == ("suspect", ["suspect"])
    told_min, true_min = bench.lit_minutes(1)
    assert told_min == pytest.approx(true_min, abs=0.5)


@half_of(sensors=WITH_LIGHT, duty=[0.3, 0.5, 0.7], stray_v=[0.0, 0.6])
def test_a_lamp_that_flashes_has_failed(sensors, duty, stray_v):
    bench = Bench(sensors).run(30)
    bench.output[1] = duty
    bench.light[1] = lambda _: 0.02 + stray_v + 2 * (bench.chance.random() < duty)
    bench.run(40)
    assert bench.states == ["alive", "failed", "alive"]
    assert list(bench.state.lamps.each[1].failures) == ["sudden"]


@WIRINGS
def test_a_lamp_that_flashes_from_new_is_never_called_alive(sensors):
    bench = Bench(sensors)
    bench.output[1] = 0.5
    bench.light[1] = lambda true_v: 0.02 + 2 * (true_v > 0.5 and bench.chance.random() < 0.5)
    bench.run(60)
    assert bench.states[1] in ("failed", "suspect")


@half_of(sensors=WITH_LIGHT, depth=[0.2, 0.5, 1.0], which=[(0, 1, 2), (1,)])
def test_flicker_fails_no_lamp(sensors, depth, which):
    bench = Bench(sensors, **CYCLING)

    def caught_at_any_phase(true_v):
        return 0.02 + (true_v - 0.02) * (1 + depth * math.sin(bench.chance.uniform(0, math.tau)))

    bench.light = dict.fromkeys(which, caught_at_any_phase)
    bench.run(90)
    assert [lamp.failures for lamp in bench.state.lamps.each] == [{}] * 3
    told_min, true_min = bench.lit_minutes(1)
    assert told_min == pytest.approx(true_min, rel=0.03)


@pytest.mark.parametrize("sensors", [EVERYTHING, NO_METER], ids="+".join)
@pytest.mark.parametrize("which", [(1,), (0, 1, 2)], ids=["one", "all"])
def test_lamps_that_are_dimmed_by_pulses_do_not_flash(sensors, which):
    bench = Bench(sensors)
    bench.light = dict.fromkeys(which, lambda v: v if bench.chance.random() < 0.6 else 0.02)
    bench.run(70)
    assert [lamp.failures for lamp in bench.state.lamps.each] == [{}] * 3


@half_of(sensors=WITH_LIGHT, wild=[("light", 9.5), ("light", 0.0), ("power", 0.0)])
def test_one_wild_sample_decides_nothing(sensors, wild):
    bench, (sensor, reads) = Bench(sensors).run(21), wild
    getattr(bench, sensor)[1] = lambda _: reads
    bench.run(0.5)
    getattr(bench, sensor).clear()
    bench.run(45)
    assert (bench.states, bench.alarms) == (["alive"] * 3, [])
    assert bench.state.lamps.each[1].relative_light == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("gain", [0.6, 1.3])
def test_a_nudged_photodiode_is_told_of_and_is_not_wear(gain):
    bench = Bench(EVERYTHING).run(65)
    bench.light[1] = lambda true_v: 0.02 + gain * (true_v - 0.02)
    bench.run(80)
    lamp = bench.state.lamps.each[1]
    assert (lamp.state, bench.alarms) == ("suspect", ["light_stepped"])
    assert lamp.relative_light == pytest.approx(1, abs=0.01)


def test_a_lamp_that_really_loses_half_its_leds_has_failed():
    bench = Bench(EVERYTHING).run(65)
    bench.output[1] = 0.5
    bench.run(100)
    assert list(bench.state.lamps.each[1].failures) == ["lumen"]


def faded(bench):
    for _ in range(40):
        bench.output[0] *= 0.985
        bench.run(5)
    return bench


def test_a_lumen_failure_is_withdrawn_when_the_light_comes_back():
    bench = faded(Bench(LIGHT_ALONE))
    assert bench.states[0] == "failed"
    for _ in range(40):
        bench.output[0] /= 0.985
        bench.run(5)
    assert (bench.states[0], len(bench.told("failure_withdrawn"))) == ("alive", 1)


def test_a_ruling_withdraws_a_lumen_failure_and_the_condition_goes_on():
    bench = faded(Bench(LIGHT_ALONE, lamps=1))
    assert bench.state.phase == "done"
    assert not commands.can_go_on(bench.plan, bench.state)
    bench.take(commands.rule(bench.state, 1, "alive", "a dirty window"))
    assert commands.can_go_on(bench.plan, bench.state)
    bench.take(commands.reopen(bench.plan, bench.state, bench.time_s))
    assert not bench.run(5).wanted.powered
    bench.take(commands.resume(bench.state, bench.time_s))
    bench.run(100)
    assert (bench.states, bench.wanted.powered) == (["alive"], True)
    told_min, true_min = bench.lit_minutes()
    assert told_min == pytest.approx(true_min, abs=1)


@pytest.mark.parametrize("stress", [{}, {"heat": "heater", "ambient_c": 85}], ids=["room", "pad"])
@pytest.mark.parametrize("dead", [(1,), (0, 1, 2)], ids=["one", "all"])
def test_a_lamp_that_only_a_thermocouple_shows_dead_is_a_suspect(stress, dead):
    bench = Bench(("temperature",), **stress, **CYCLING).run(70)
    assert bench.alarms == []
    for index in dead:
        bench.output[index] = 0.0
    assert bench.run(60).states == ["suspect" if index in dead else "alive" for index in range(3)]
    bench.take(commands.rule(bench.state, 2, "failed", ""))
    lower_min, upper_min = failure_min(bench, 1)
    assert lower_min <= bench.on_s[1] / 60 <= upper_min


def test_a_checkpoint_failure_is_withdrawn_by_a_reading_well_within_the_limit():
    bench, states = Bench(), []
    for flux_lm in (800, 400, 570, 799):
        sample = readings.Sample(1, "import", {"flux_lm": flux_lm})
        bench.run(1).take(readings.record(bench.plan, bench.state, sample))
        states.append(bench.states[0])
    assert states == ["alive", "failed", "failed", "alive"]


@pytest.mark.parametrize(("sensor", "stuck_at"), [("light", 2.02), ("power", 9.0)])
def test_one_sensor_that_sticks_keeps_no_dead_lamp_alive(sensor, stuck_at):
    bench = Bench(EVERYTHING).run(45)
    getattr(bench, sensor)[1], bench.output[1] = (lambda _: stuck_at), 0.0
    assert bench.run(30).states == ["alive", "failed", "alive"]
    lower_min, upper_min = failure_min(bench, 1)
    assert lower_min <= bench.on_s[1] / 60 <= upper_min


def test_light_over_a_meter_that_reads_nothing_is_a_suspect_until_it_is_ruled_on():
    bench = Bench(("light", "power")).run(45)
    bench.power[1] = lambda _: 0.0
    assert bench.run(10).states[1] == "suspect"
    bench.take(commands.rule(bench.state, 2, "alive", "its meter is broken"))
    assert (bench.run(60).states[1], bench.alarms) == ("alive", ["suspect"])


@pytest.mark.parametrize("stray_v", [0.5, 0.9])
def test_bright_stray_light_does_not_turn_a_death_into_wear(stray_v):
    bench = Bench().run(2)
    bench.light = bench.every(lambda true_v: true_v + stray_v)
    bench.run(45).output[1] = 0.0
    assert list(bench.run(60).state.lamps.each[1].failures) == ["sudden"]


def test_a_long_fixed_interval_does_not_delay_the_first_light():
    bench = Bench(on={"fixed": "3h"}).run(200)
    first_h, second_h = (each.on_h for each in bench.measurements if each.slot == 1)
    assert (first_h < 0.5, second_h) == (True, pytest.approx(3, abs=0.01))


def test_a_thermocouple_that_has_frozen_does_not_put_off_a_death():
    bench = Bench()
    bench.temperature = bench.every(lambda true_c: float(round(true_c)))
    bench.run(30).temperature = bench.every(lambda _: 50.0)
    bench.run(1).output[1] = 0.0
    bench.run(20).temperature = {}
    lower_min, upper_min = failure_min(bench.run(10), 1)
    assert lower_min <= bench.on_s[1] / 60 <= upper_min


def test_stray_light_that_falls_on_a_dark_lamp_does_not_put_off_its_death():
    bench = Bench().run(30)
    bench.output[1], bench.temperature[1] = 0.0, lambda _: None
    bench.run(4).light[1] = lambda true_v: true_v + 0.6
    bench.run(4).temperature = {}
    lower_min, upper_min = failure_min(bench.run(10), 1)
    assert lower_min <= bench.on_s[1] / 60 <= upper_min


def test_flashing_is_dated_from_before_it_was_first_caught_and_not_from_one_wild_sample():
    bench = Bench(EVERYTHING).run(30)
    bench.light[1] = lambda _: 0.0
    bench.run(0.5).light = {}
    began_min = bench.run(3).on_s[1] / 60
    for _ in range(4):
        bench.run(1).output[1] = 0.0
        bench.run(0.5).output[1] = 1.0
    lower_min, upper_min = failure_min(bench.run(1), 1)
    assert lower_min <= began_min <= upper_min


def test_a_thermocouple_that_falls_off_a_faint_lamp_on_a_hot_pad_does_not_fail_it():
    bench = Bench(heat="heater", ambient_c=85).run(90)
    bench.light[1], bench.temperature[1] = lambda true_v: true_v / 2, lambda _: bench.room_c
    assert "sudden" not in bench.run(15).state.lamps.each[1].failures


def test_a_lamp_whose_photodiode_was_ruled_out_is_still_watched_by_its_heat():
    bench = Bench().run(30)
    bench.light[1] = lambda _: 0.02
    bench.take(commands.rule(bench.run(15).state, 2, "alive", ""))
    assert bench.run(15).states == ["alive"] * 3
    bench.output[1] = 0.0
    assert bench.run(10).states == ["alive", "suspect", "alive"]
    assert not bench.state.lamps.each[1].working


@pytest.mark.parametrize(
    ("sensors", "every_min"), [(EVERYTHING, 9), (EVERYTHING, 25), (LIGHT_ALONE, 9)]
)
def test_a_lamp_that_blinks_now_and_then_has_failed(sensors, every_min):
    bench = Bench(sensors).run(30)
    first_min = bench.on_s[1] / 60
    for _ in range(3):
        bench.output[1] = 0.0
        bench.run(1).output[1] = 1.0
        bench.run(every_min)
    lower_min, upper_min = failure_min(bench, 1)
    assert lower_min <= first_min <= upper_min


def test_flicker_that_begins_with_dark_scans_fails_no_lamp_on_light_alone():
    bench = Bench(LIGHT_ALONE)
    phases = iter([0, -1.5, -1.4, -1.6, *(bench.chance.uniform(0, math.tau) for _ in range(99))])

    def rippling(true_v):
        return 0.02 + 2 * (1 + math.sin(next(phases))) if true_v > 1 else true_v

    bench.light[1] = rippling
    assert not bench.run(40).state.lamps.each[1].failures
    told_min, true_min = bench.lit_minutes(1)
    assert told_min == pytest.approx(true_min, abs=1)
