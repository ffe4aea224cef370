import json
from pathlib import Path

import numpy as np
import pytest

CALIBRATION = "T (°C),Vf (mV)\n25,2612.5\n85,2522.5\n"
FAST_S = np.geomspace(1e-5, 100, 400)


def cooling_v(time_s, rise_k=40, sink_c=25):
    """By the root of time at first, and at rest after a few seconds."""
    return 2.65 - 0.0015 * (sink_c + rise_k * (1 - np.tanh(np.sqrt(time_s / 0.3))))


@pytest.fixture
def fit(cli):
    def run(time_s, vf_v, *options, calibration=CALIBRATION, header="time_s,vf_v"):
        rows = "".join(f"{t:.9f},{v:.7f}\n" for t, v in zip(time_s, vf_v, strict=True))
        Path("t.csv").write_text(f"{header}\n{rows}", encoding="utf-8")
        Path("c.csv").write_text(calibration, encoding="utf-8")
        done = cli("fit", "junction", "t.csv", "--calibration", "c.csv", "--json", *options)
        return json.loads(done.stdout)

    return run


@pytest.mark.parametrize(("header", "per_s"), [("time_s,vf_v", 1), ("Time (µs),Voltage [V]", 1e6)])
def test_a_planted_junction_comes_back(fit, header, per_s):
    found = fit(FAST_S * per_s, cooling_v(FAST_S), header=header)
    assert (found["junction_c"], found["rise_k"]) == pytest.approx((65, 40), abs=0.02)
    assert found["slope_v_per_k"] == pytest.approx(-0.0015)
    assert set(found["warning_kinds"]) <= {"table"}


def test_a_measured_sink_takes_out_a_drifted_voltage(fit):
    found = fit(FAST_S, cooling_v(FAST_S) - 0.006, "--sink-temperature", 25)
    assert (found["junction_c"], found["end_c"]) == pytest.approx((65, 29), abs=0.02)


@pytest.mark.parametrize(
    ("time_s", "rise_k", "said"),
    [
        (np.arange(1, 9000) / 1000, 40, "reaches past 1 ms"),
        (FAST_S[FAST_S < 0.05], 40, "ends before the LED has cooled"),
        (FAST_S, 90, "outside the calibration"),
    ],
)
def test_doubts(fit, time_s, rise_k, said):
    assert said in " ".join(fit(time_s, cooling_v(time_s, rise_k))["warnings"])


@pytest.mark.parametrize(
    ("time_s", "vf_v", "calibration", "said"),
    [
        (np.arange(1, 99) / 10, cooling_v(np.arange(1, 99) / 10), CALIBRATION, "sample faster"),
        (FAST_S, 5.2 - cooling_v(FAST_S), CALIBRATION, "nothing is cooling"),
        (FAST_S, np.maximum(cooling_v(FAST_S), 2.58), CALIBRATION, "may be clipped"),
        (FAST_S, cooling_v(FAST_S), "temp,vf\n25,2.5\n85,2.6\n", "does not fall"),
        (FAST_S, cooling_v(FAST_S), "temp,vf\n25,2.6\n", "two or more temperatures"),
        (FAST_S, cooling_v(FAST_S), "temp,vf\n25,2.6\n55,\n85,2.5\n", "line 3: vf_v is empty"),
    ],
)
def test_refusals(fit, time_s, vf_v, calibration, said):
    assert said in fit(time_s, vf_v, calibration=calibration)["error"]


@pytest.mark.parametrize(
    ("record", "window", "junction_c", "rise_k"),
    [
        (1, (), 49.20, 20.50),
        (1, ("--from-us", 50, "--to-us", 500), 49.52, 20.82),
        (2, (), 46.27, 21.45),
    ],
)
def test_real_records_give_pyrths_figures(cli, reference_data, record, window, junction_c, rise_k):
    folder = reference_data / "junction"
    files = folder / f"led-cooling-{record}.csv", "--calibration", folder / "led-calibration.csv"
    found = json.loads(cli("fit", "junction", *files, *window, "--json").stdout)
    assert (found["junction_c"], found["rise_k"]) == pytest.approx((junction_c, rise_k), abs=0.01)
    assert (found["slope_v_per_k"], found["warnings"]) == (pytest.approx(-1.5098e-3, abs=1e-7), [])
