import json
import tomllib
from pathlib import Path

import pytest
from scipy import stats

from rig.config.junction import Junction

PINS = "housing_c,pin_c,power_w 50,61,0.6 70,83,0.5 90,103,0.5 110,126,0.4"


@pytest.fixture
def fit(cli):
    def run(rows, *options):
        Path("points.csv").write_text(rows.replace(" ", "\n"), encoding="utf-8")
        return cli("fit", "housing", "points.csv", *options)

    return run


@pytest.mark.parametrize("header", ["housing_c,pin_c,power_w", "Case(°C),Pin(°C),Pin(W)"])
def test_the_line_is_scipys_and_a_campaign_takes_it(fit, header):
    rows = header + PINS[PINS.index(" ") :]
    found = json.loads(fit(rows, "--resistance", 10, "--json").stdout)
    line, t = stats.linregress([50, 70, 90, 110], [67, 88, 108, 130]), stats.t.ppf(0.95, 2)
    for key, value, error in (
        ("slope", line.slope, line.stderr),
        ("offset_k", line.intercept, line.intercept_stderr),
    ):
        expected = {"estimate": value, "lower": value - t * error, "upper": value + t * error}
        assert found[key] == pytest.approx(expected)
    assert found["r_squared"] == pytest.approx(line.rvalue**2)
    assert found["residual_k"] == pytest.approx(line.stderr * 2000**0.5)
    assert (found["calibrated_c"], found["warnings"]) == ([67, 130], [])
    for key in ("toml", "toml_points"):
        junction = Junction.model_validate(tomllib.loads(found[key])["junction"])
        assert junction.lit_c(100, None) == pytest.approx(100 * line.slope + line.intercept)


@pytest.mark.parametrize(
    ("rows", "kind"),
    [
        ("60,79 90,110", "too_few"),
        ("60,79 75,104 90,110", "poor_fit"),
        ("79,60 94,75 109,90", "unphysical"),
        ("60,79 75,94 80, 90,109", "left_out"),
    ],
)
def test_doubtful_points_draw_a_warning(fit, rows, kind):
    assert json.loads(fit(f"housing_c,junction_c {rows}", "--json").stdout)["warning_kinds"] == [
        kind
    ]
    assert "warning: " in fit(f"housing_c,junction_c {rows}").stderr


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (PINS, (), "add --resistance"),
        (PINS, ("--resistance", 900), "line 2: the junction is at 601 °C"),
        (PINS.replace("0.4", "0"), ("--resistance", 10), "line 5: the power"),
        ("housing_c,pin_c 60,70 90,100", (), "found no junction temperature"),
        ("housing_c,junction_c 60,79 90,110", ("--resistance", 10), "needs the columns pin_c"),
        ("housing_c,junction_c 60,79 60,80", (), "two housing temperatures"),
        ("housing_c,junction_c 60,110 90,80", (), "slope of -1 "),
    ],
)
def test_points_that_give_no_line_are_refused(fit, rows, options, cause):
    result = fit(rows, *options)
    assert (result.exit_code, cause in result.stderr) == (2, True)
