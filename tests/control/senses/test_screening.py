"""Channels against each other, dark levels, and the room."""

import pytest

from rig.control.senses import least_light
from rig.control.senses.photodiode import Photodiode
from tests.control.bench import CYCLING, Bench

GATED = {"on": {"dwell": "5min"}, "off": {"dwell": "0s"}}


def test_one_wild_dark_reading_moves_neither_the_dark_level_nor_the_noise():
    photodiode = Photodiode().having_read([0.020, 0.021, 9.5, 0.019, 0.020])
    assert (photodiode.dark, photodiode.noise) == (0.020, pytest.approx(0.002))


@pytest.mark.parametrize(
    "readings", [[0.04, 0.04, 0.55], [0.0425, 0.04, 0.555, 0.5525, 0.04]], ids=str
)
def test_room_light_among_the_dark_readings_does_not_hide_a_lamp(readings):
    photodiode = Photodiode().having_read(readings)
    assert 0.55 < least_light(photodiode, [photodiode]) < 1.5


def test_a_step_of_the_last_digit_is_noise():
    assert Photodiode().having_read([0.02, 0.0175, 0.02]).noise == pytest.approx(0.0025)


def test_dark_readings_that_agree_by_chance_do_not_make_noise_into_light():
    photodiode = Photodiode().having_read([0.03] * 3)
    assert least_light(photodiode, [photodiode]) > 5 * 0.002


@pytest.mark.parametrize("reads", [(-190, -60), (0, 140), (-169, -169)], ids=str)
def test_a_doubted_channel_leaves_the_gate_the_trim_and_delta_t_together(reads):
    bench = Bench(heat="heater", delta_t_k=70, **GATED)
    bench.temperature[1] = lambda _: bench.chance.uniform(*reads)
    bench.run(180)
    assert bench.alarms == ["sensor_bad"]
    assert bench.state.cycles >= 2
    assert bench.state.delta_t_k == pytest.approx(70, abs=1.5)
    # The junction is 18 K over the case, which is 25 K over the pad.
    assert bench.state.trim.setpoint_c == pytest.approx(25 + 70 - 18 - 25, abs=1.5)


def test_a_warm_start_is_not_taken_for_the_room():
    bench = Bench(heat="heater", delta_t_k=70, **GATED)
    bench.pad_c, bench.cases_c = 85.0, [85.0] * 3
    bench.run(150)
    assert bench.alarms == []
    assert bench.state.senses.room_c == pytest.approx(25, abs=1)
    assert bench.state.delta_t_k == pytest.approx(70, abs=1.5)


@pytest.mark.parametrize("night_c", [12.0, 34.0])
def test_the_room_is_followed_down_and_up(night_c):
    bench = Bench(**GATED).run(60)
    for _ in range(20):
        bench.room_c += (night_c - 25) / 20
        bench.run(1)
    bench.run(150)
    assert bench.state.senses.room_c == pytest.approx(night_c, abs=1)
    assert bench.alarms == []


def test_the_light_behind_a_welded_relay_is_not_learnt_as_darkness():
    bench = Bench(**CYCLING).run(15)
    bench.welded = True
    bench.run(30)
    assert [each.dark for each in bench.state.senses.photodiodes] == pytest.approx([0.02] * 3, 0.3)


def test_a_thermocouple_that_lifts_a_little_does_not_make_the_trim_overheat_the_rest():
    bench = Bench(heat="heater", delta_t_k=70, **GATED).run(150)
    while bench.state.phase != "cooling":
        bench.run(0.5)
    bench.temperature[1] = lambda true_c: round(25 + 0.6 * (true_c - 25), 2)
    hottest_c = max(bench.run(0.5).cases_c[0] for _ in range(200))
    assert (bench.alarms, hottest_c) == (["sensor_loose"], pytest.approx(25 + 70 - 18, abs=2))


def test_one_lamp_that_runs_hot_discredits_no_other_thermocouple():
    bench = Bench(lamps=4).run(45)
    bench.temperature[0] = lambda true_c: true_c + min((bench.time_s - 2700) / 30, 30)
    assert not bench.run(45).told("sensor_loose")
