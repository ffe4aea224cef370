import json
from pathlib import Path

import pytest


@pytest.fixture
def fit(cli):
    def run(l70s_h, end_h=6000, step_h=1000, dark_from_h=(), dark="0"):
        hours = range(0, end_h + 1, step_h)
        ends_h = [*dark_from_h, *[end_h + 1] * len(l70s_h)]
        rows = [
            f"L{n},"
            + ",".join(f"{800 * 0.7 ** (h / l70_h):.9f}" if h < ends_h[n] else dark for h in hours)
            for n, l70_h in enumerate(l70s_h)
        ]
        text = "\n".join([f"lamp,{','.join(map(str, hours))}", *rows])
        Path("flux.csv").write_text(text, encoding="utf-8")
        return json.loads(cli("fit", "doe", "flux.csv", "--json").stdout)

    return run


def test_the_lifetime_is_the_median_and_not_that_of_the_mean(fit):
    found = fit([14000] * 6 + [60000] * 4)
    assert (found["lifetime_h"], found["warnings"]) == (14000, [])


@pytest.mark.parametrize("dark", ["0", "failed"])
def test_dark_lamps_stay_in_the_sample_with_their_last_good_reading(fit, dark):
    found = fit([40000] * 10, dark_from_h=range(1000, 6000, 1000), dark=dark)
    assert found["lifetime_h"] == (4000 + 36000) / 2


@pytest.mark.parametrize(
    ("end_h", "lifetime_h"), [(2500, 2500), (3000, 3000), (4500, 15750), (6000, 36000)]
)
def test_the_length_of_the_test_caps_it(fit, end_h, lifetime_h):
    found = fit([1e6] * 10, end_h, 500)
    assert (found["lifetime_h"], found["warning_kinds"]) == (lifetime_h, ["extrapolation"])


def test_a_crossing_is_not_interpolated(fit):
    assert fit([4900] * 10)["lifetime_h"] == 4000


@pytest.mark.parametrize(
    ("lamps", "step_h", "said"),
    [(8, 1000, "has 8"), (11, 1000, "has 11"), (10, 2000, "gap of 2000")],
)
def test_deviations(fit, lamps, step_h, said):
    (deviation,) = fit([14000] * lamps, step_h=step_h)["conditions"][0]["deviations"]
    assert said in deviation


def test_a_lamp_that_was_not_read_to_the_end_is_named(fit):
    found = fit([14000] * 10, dark_from_h=[2000], dark="")
    assert any("L0: not read to the end" in each for each in found["warnings"])


def test_a_mean_has_no_lifetime(fit):
    assert "each lamp's own readings" in fit([14000])["error"]
