"""One temperature channel, reading by reading."""

import math
from random import Random

import pytest

from rig.control.senses import Doubt, Thermometer, thermometer
from rig.control.senses.thermometer import Surroundings

STILL_AIR = Surroundings(interval_s=10.0, window_s=300.0, coldest_c=-5.0)


def doubts(readings_c, sensor=None, burning=True):
    sensor, found = sensor or Thermometer(), []
    for reading_c in readings_c:
        thermometer.read(sensor, reading_c, burning, STILL_AIR)
        sensor.told = None if sensor.doubt is Doubt.WILD else sensor.doubt
        found.append(sensor.doubt)
    return found


def noisy(count, step_k, noise_k, seed=0, about_c=60.0):
    chance = Random(seed)
    return [step_k * round(chance.gauss(about_c, noise_k) / step_k) for _ in range(count)]


@pytest.mark.parametrize("noise_k", [0.0, 0.03, 0.1, 0.5])
@pytest.mark.parametrize("step_k", [0.001, 0.1, 0.25, 1.0])
def test_a_sound_channel_is_believed_whatever_its_steps_and_noise(step_k, noise_k):
    assert set(doubts(noisy(1000, step_k, noise_k))) == {None}


@pytest.mark.parametrize(("step_k", "noise_k"), [(0.001, 0.05), (0.1, 0.15), (0.25, 0.4)])
def test_a_channel_that_stops_showing_its_noise_has_frozen(step_k, noise_k):
    found = doubts([*noisy(100, step_k, noise_k), *[60.0] * 40, 60.0 + 2 * step_k])
    assert found[-2:] == [Doubt.FROZEN, None]


def test_a_fine_channel_that_stops_dead_in_a_rise_has_frozen():
    rise_c = [25.0, 25.002, *(25 + 0.5 * scan for scan in range(1, 20))]
    assert doubts([*rise_c, *[rise_c[-1]] * 12])[-1] is Doubt.FROZEN


def test_one_that_comes_to_rest_by_ever_smaller_steps_has_not():
    lag_c = [round(60 - 35 * math.exp(-scan / 12), 3) for scan in range(400)]
    assert set(doubts(lag_c)) == {None}


def test_a_quiet_coarse_channel_has_frozen_if_its_lamp_does_not_move_it():
    sensor = Thermometer()
    doubts([25.0, 25.5] * 10 + [25.0] * 3, sensor, burning=False)
    assert doubts([25.0] * 35, sensor, burning=True)[-1] is Doubt.FROZEN


@pytest.mark.parametrize("wild_c", [850.0, 75.0, 30.0])
def test_one_wild_sample_is_left_out_and_costs_no_more(wild_c):
    found = doubts([*noisy(20, 0.01, 0.05), wild_c, *noisy(5, 0.01, 0.05)])
    assert found[19:] == [None, Doubt.WILD, *[None] * 5]


def test_a_channel_that_jumps_about_floats():
    chance = Random(3)
    found = doubts([*noisy(20, 0.01, 0.05), *(chance.uniform(0, 120) for _ in range(60))])
    assert set(found[35:]) == {Doubt.FLOATING}


def test_a_channel_that_is_open_from_the_start_is_never_believed():
    assert set(doubts(noisy(30, 0.1, 0.1, about_c=-169.0))) == {Doubt.IMPLAUSIBLE}


def test_a_coarse_channel_that_stops_dead_in_a_rush_has_frozen():
    assert doubts([25.0, 41.0, 53.0, *[62.0] * 8])[-1] is Doubt.FROZEN


@pytest.mark.parametrize("scan_in_lags", [0.2, 1, 3, 10])
def test_a_coarse_channel_that_comes_to_rest_between_two_scans_has_not(scan_in_lags):
    lag_c = [float(round(90 - 65 * math.exp(-scan * scan_in_lags))) for scan in range(60)]
    assert Doubt.FROZEN not in doubts(lag_c)
