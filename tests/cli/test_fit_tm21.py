import csv
import json
import math
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from rig.fitting import project_tm21
from rig.plots.tm21 import draw_tm21


def project(cli, *arguments):
    result = cli("fit", "tm21", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def assert_as_pnnl(found, row):
    assert found["alpha_per_h"] == pytest.approx(float(row["alpha"]), rel=1e-6)
    assert found["b"] == pytest.approx(float(row["B"]), abs=1e-7)
    assert found["calculated_h"] == pytest.approx(float(row["L80_calculated_h"]), abs=0.06)
    assert found["reported"].endswith(f" {row['L80_reported']} h")


@pytest.mark.parametrize("edition", [2011, 2021])
def test_schuld(cli, reference_data, edition):
    table = reference_data / "lm80/schuld_55c_200ma.csv"
    (found,) = project(cli, table, "--edition", edition)["conditions"]
    assert (found["temperature_c"], found["window_start_h"], found["limit_h"]) == (55, 4000, 54000)
    assert found["alpha_per_h"] == pytest.approx(3.3201e-6, abs=5e-11)
    assert found["b"] == pytest.approx(1.01379, abs=5e-6)
    assert (round(found["calculated_h"]), found["reported"]) == (111552, "L70(9k) > 54000 h")
    (found,) = project(cli, table, "--edition", edition, "--level", 0.9)["conditions"]
    assert (round(found["calculated_h"]), found["reported"]) == (35858, "L90(9k) = 35900 h")


def test_every_fit_of_the_pnnl_calculator(cli, reference_data):
    conditions = project(cli, reference_data / "lm80/pnnl_means.csv", "--level", 80)["conditions"]
    rows = rows_of(reference_data / "lm80/pnnl_calculator_fits.csv")
    for found, row in zip(conditions, rows, strict=True):
        assert_as_pnnl(found, row)
        for key in ("window_start_h", "points", "limit_h", "floor_applied"):
            assert found[key] == int(row[key])
        assert found["fitted_alpha_per_h"] == pytest.approx(float(row["alpha_fit"]), rel=1e-6)
        assert found["fitted_b"] == pytest.approx(float(row["B_fit"]), abs=1e-7)


def test_every_interpolation_of_the_pnnl_calculator(cli, reference_data):
    rows = rows_of(reference_data / "lm80/pnnl_calculator_interpolations.csv")
    assert len(rows) == 8
    for row in rows:
        found = project(
            cli,
            reference_data / "lm80/pnnl_means.csv",
            *("--only", row["dataset"], "--level", 80, "--at-hours", 35000),
            *("--use-temperature", row["in_situ_c"], "--use-current", int(row["in_situ_ma"]) / 1e3),
            *("--rated-current", 1, "--forward-voltage", 3.2),
        )["in_situ"]
        assert_as_pnnl(found, row)
        assert found["maintenance"] == pytest.approx(float(row["maintenance_at_35000h"]), abs=6e-6)


def test_products_are_never_mixed_in_an_interpolation(cli, reference_data):
    table = reference_data / "lm80/pnnl_means.csv"
    result = project(cli, table, "--use-temperature", 95, "--use-current", 0.32)
    assert result["in_situ"] is None
    assert "--only" in result["warnings"][-1]


def test_a_series_of_means_needs_its_sample_size(cli):
    rows = [f"{hours},{100 - hours / 2000}" for hours in range(0, 6001, 1000)]
    Path("means.csv").write_text("\n".join(["hours,value", *rows]))
    assert project(cli, "means.csv")["conditions"][0]["reported"] is None
    options = ["--units", 4, "--tm28", "--flux", "photon", "--plot", "a.svg"]
    assert project(cli, "means.csv", *options)["conditions"][0]["reported"] == "Q70(6k) > 24000 h"
    assert "Q70(6k)" in Path("a.svg").read_text()
    assert cli("fit", "tm21", "means.csv", "--edition", 2019).exit_code == 2


@pytest.mark.parametrize(
    ("alpha", "units", "shown"),
    [(2e-5, 20, True), (5e-6, 20, False), (2e-5, 9, False), (1e-4, 9, False)],
)
def test_people_see_no_life_that_may_not_be_reported(cli, alpha, units, shown):
    rows = [f"{hours},{math.exp(-alpha * hours)}" for hours in range(0, 6001, 1000)]
    Path("means.csv").write_text("\n".join(["hours,value", *rows]))
    options = ["means.csv", "--units", units, "--at-hours", 30000 if shown else 40000]
    life_h = -math.log(0.7) / alpha
    result = project(cli, *options)
    (found,) = result["conditions"]
    assert found["calculated_h"] == pytest.approx(life_h)
    assert ("no_result" in result["warning_kinds"]) == (units < 10)
    printed = cli("fit", "tm21", *options).output
    assert (f"{life_h:.0f}" in printed) == ("%" in printed) == shown


@pytest.mark.parametrize(("units", "ends_h"), [(20, [36000]), (9, [])])
def test_a_curve_ends_at_the_cap_and_there_is_none_without_a_life(units, ends_h):
    hours = range(0, 6001, 1000)
    found = project_tm21(hours, [math.exp(-5e-6 * h) for h in hours], sample_size=units)
    axes = Figure().subplots()
    draw_tm21(axes, {"a": found})
    (curve,), _ = axes.get_legend_handles_labels()
    assert list(curve.get_xdata()[-1:]) == ends_h
