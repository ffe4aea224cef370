"""The gate against curves whose remaining distance is known from their formula."""

import csv
import math
import pickle

import numpy as np
import pytest

from rig.control import Gate, first_settled_s

RULES = {"tolerance_k": 1.0, "window_s": 300.0}


def seeded_curve(seed, every_s=10.0):
    """Times, readings and the true distance still to go, for one lag or two."""
    draw = np.random.default_rng(seed)
    slow_s = 60 * math.exp(draw.uniform(math.log(2), math.log(60)))
    times_s = np.arange(0, 14 * slow_s + 1800, every_s)
    left = np.exp(-times_s / slow_s)
    fast_s = slow_s * draw.uniform(0.1, 0.8)
    if seed % 3 == 1:  # in series
        left = (slow_s * left - fast_s * np.exp(-times_s / fast_s)) / (slow_s - fast_s)
    elif seed % 3 == 2:  # side by side
        share = draw.uniform(0.3, 0.7)
        left = share * left + (1 - share) * np.exp(-times_s / fast_s)
    step_k = draw.uniform(20, 110) * draw.choice([-1, 1])
    readings_c = 130 - step_k * left + draw.normal(0, draw.uniform(0, 0.25), len(times_s))
    return times_s, np.round(readings_c, 1), abs(step_k) * left


def settles_at(times_s, readings_c, **rules):
    return first_settled_s(list(map(float, times_s)), list(map(float, readings_c)), **RULES | rules)


@pytest.mark.parametrize("every_s", [10.0, 30.0])
def test_200_seeded_curves_open_neither_early_nor_late(every_s):
    early, late = [], []
    for seed in range(200):
        times_s, readings_c, to_go_k = seeded_curve(seed, every_s)
        ideal_s = times_s[np.argmax(to_go_k <= RULES["tolerance_k"])]
        opened_s = settles_at(times_s, readings_c)
        if opened_s is None or opened_s > 1.6 * ideal_s + RULES["window_s"]:
            late.append(seed)
        elif opened_s < ideal_s:
            early.append(seed)
    assert (early, late) == ([], [])


def measured(path):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [float(row["Time"]) for row in rows], [float(row["T1"]) for row in rows]


def test_a_measured_step_opens_only_once_it_stays_within_tolerance(reference_data):
    trace = measured(reference_data / "thermal" / "dowling_step_1.csv")
    assert settles_at(*trace, tolerance_k=2.0, window_s=120.0) >= 466


def test_a_measured_oscillation_never_opens(reference_data):
    trace = measured(reference_data / "thermal" / "dowling_sine.csv")
    assert settles_at(*trace, tolerance_k=2.0, window_s=120.0) is None


def test_a_quick_lamp_read_once_a_minute_is_not_left_waiting():
    times_s = np.arange(0, 7200, 60.0)
    for seed in range(100):
        noise_k = np.random.default_rng(seed).normal(0, 0.05, len(times_s))
        assert settles_at(times_s, 25 + 25 * np.exp(-times_s / 120) + noise_k) <= 1200


def test_a_ramp_never_opens():
    times_s = np.arange(0, 4 * 3600, 10.0)
    assert settles_at(times_s, 25 + times_s / 1200) is None


def test_a_flat_trace_opens_after_one_window():
    times_s = np.arange(0, 3600, 10.0)
    assert settles_at(times_s, np.full(len(times_s), 60.0)) == RULES["window_s"]


@pytest.mark.parametrize("spoil", ["spikes", "gaps"])
def test_spikes_and_gaps_neither_open_it_early_nor_hold_it_shut(spoil):
    for seed in range(20):
        times_s, readings_c, to_go_k = seeded_curve(seed)
        if spoil == "spikes":
            readings_c[17::23] += 40
        else:
            readings_c[(times_s // 60) % 5 == 4] = math.nan
        ideal_s = times_s[np.argmax(to_go_k <= 1)]
        assert ideal_s <= settles_at(times_s, readings_c) <= 2 * ideal_s + RULES["window_s"]


def test_what_a_scan_must_look_at_does_not_grow_with_the_phase():
    gate, sizes = Gate(), []
    for scan in range(40_000):
        gate = gate.after(10.0 * scan, 25 + 0.01 * scan, **RULES)
        if scan % 100 == 99:
            sizes.append(len(pickle.dumps(gate)))
    assert max(sizes[100:]) <= 1.1 * max(sizes[:10])
