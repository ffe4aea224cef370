from math import inf

import numpy as np
import pytest

from rig.errors import InputError
from rig.files import read_lives, read_lives_or_degradation
from rig.files.columns import read_columns


def bounds(lives):
    return list(zip(lives.lower, lives.upper, strict=True))


@pytest.mark.parametrize(
    ("header", "failed", "survived"),
    [
        ("failed", "1", "0"),
        ("Failed?", "Yes", "no"),
        ("failed", "T", "F"),
        ("failed", "x", ""),
        ("status", "F", "S"),
        ("event", "TRUE", "FALSE"),
        ("State", "Failed", "Right censored"),
        ("censored", "0", "1"),
        ("Suspended", "no", "yes"),
        ("censored", "F", "T"),
        ("censored", "Failed", "Censored"),
        ("status (1=censored)", "0", "1"),
        ("cause", "solder", ""),
    ],
)
def test_ways_to_say_failed(saved, header, failed, survived):
    lives = read_lives_or_degradation(saved(f"hours,{header}\n800,{failed}\n900,{survived}\n"))
    assert bounds(lives) == [(800, 800), (900, inf)]


@pytest.mark.parametrize(
    "content",
    [
        "lower,upper\n0,100\n100,200\n300,300\n400,\n",
        "from,to\n,100\n100,200\n300,300\n400,Inf\n",
        "lower,upper,event\n100,100,Left\n100,200,Interval\n300,,Failed\n400,400,Right\n",
        "Last Inspected,State End Time,State F or S\n0,100,F\n100,200,F\n300,300,F\n400,400,S\n",
    ],
)
def test_ways_to_write_intervals(saved, content):
    assert bounds(read_lives(saved(content))) == [(0, 100), (100, 200), (300, 300), (400, inf)]


def test_signs_in_the_time_mark_censoring(saved):
    lives = read_lives(saved("Life (days)\n<1\n2\n>3\n4+\n"))
    assert bounds(lives) == [(0, 24), (48, 48), (72, inf), (96, inf)]


def test_times_alone_are_failures_with_a_warning(saved):
    lives = read_lives_or_degradation(saved("Cycles to failure\n850\n1298\n"))
    assert (bounds(lives), lives.axis) == ([(850, 850), (1298, 1298)], "cycles")
    assert "all were taken to have" in lives.warnings[0]


def test_an_empty_upper_bound_means_that_all_survive(saved):
    assert bounds(read_lives(saved("from,to\n5,\n6,\n"))) == [(5, inf), (6, inf)]


def test_one_cause_spelled_in_several_ways(saved):
    text = "hours,failed,cause\n1,1,Lötstelle\n2,1,LÖTSTELLE.\n3,1,lo\u0308tstelle\n"
    assert set(read_lives(saved(text)).cause) == {"Lötstelle"}


def test_tallies_of_both_outcomes(saved):
    lives = read_lives(saved("hours,failures,suspensions\n500,2,0\n900,1,7\nTotal,3,7\n"))
    assert bounds(lives) == [(500, 500), (900, 900), (900, inf)]
    assert lives.count.tolist() == [2, 1, 7]


def test_start_and_end_dates(saved):
    lives = read_lives(saved("Start date,End date,failed\n30/01/2024,02/02/2024,0\n"))
    assert bounds(lives) == [(72, inf)]


def test_stresses_and_labels(saved):
    text = "lot,ΔT (°F),RH (%),cycles/day,cycles,failed,mode\nx,162,85,12,900,1,Solder\n"
    lives = read_lives(saved(text))
    assert (lives.delta_t_k[0], lives.humidity_pct[0], lives.cycles_per_day[0]) == (90, 85, 12)
    assert (lives.condition[0], lives.cause[0], lives.axis) == ("x", "Solder", "cycles")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lower,upper\n1,2\n9,8\n", "line 3: '8' .* below the lower bound"),
        ("hours,failed\n5,1\n-5,1\n", "line 3: '-5' .* is negative"),
        ("hours,failed\n5,1\n0,1\n", "line 3: .* failure at time 0"),
        ("hours,status\n5,Failed\n,Failed\n", "line 3: .* needs a time"),
        ("hours,failed\n5,1\ninf,0\n", "line 3: .* needs a time"),
        ("hours,status\n5,1\n6,2\n", "1 could mean either outcome"),
        ("hours,status\n5,1\n6,3\n", "line 3: '3' .* does not say whether"),
        ("hours,failed\n5,1\n6,\n", "line 3: the empty cell .* does not say whether"),
        ("hours,failed,count\n5,1,-2\n", "line 2: '-2' .* is not a count"),
        ("hours,failed\n>5,1\n", "line 2: .* contradicts the status"),
        ("hours,status\n5,\n6,\n", "line 2: the empty cell .* does not say whether"),
        ("hours,units,failures\n5,10,11\n", "line 2: '11' .* is more than 'units'"),
        ("hours,event\n5,Interval\n", "Give columns lower and upper"),
        ("lower,upper,failed\n5,9,0\n", "line 2: .* but the unit survived"),
        ("hours,kapot\n5,1\n6,0\n", "'kapot' seems to say which units failed"),
        ("hours,censoring\n5,1\n6,0\n", "could mean either outcome"),
        ("hours,failed\n850,1\n1.298,1\n", "line 3: .* could be 1.298 or 1298"),
        ("unit,0,1000\nA,100,99\n", "readings over time, not lives"),
    ],
)
def test_refusals_name_the_line_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_lives(saved(content))


@pytest.mark.parametrize(
    ("name", "units", "failures"),
    [("class_b_motorettes", 40, 17), ("device_a", 165, 33), ("ic_device_interval", 250, 56)],
)
def test_reference_files(reference_data, name, units, failures):
    lives = read_lives_or_degradation(reference_data / "life" / f"{name}.csv")
    assert (lives.count.sum(), lives.count[np.isfinite(lives.upper)].sum()) == (units, failures)
    assert lives.temperature_c is not None


def test_named_columns(saved):
    text = "Results\nCase,ΔT avg (K),Cycles,Tj (°F),L70 (kh)\nD90,70,8500,212,\nD60,,,185,25\n"
    table = read_columns(saved(text), ["delta_t_avg_k", "cycles"], ["junction_c", "l70_h", "on_h"])
    expected = {
        "delta_t_avg_k": [70, np.nan],
        "cycles": [8500, np.nan],
        "junction_c": [100, 85],
        "l70_h": [np.nan, 25000],
    }
    np.testing.assert_equal(table.values, expected)
    assert (table.labels.tolist(), table.lines) == (["D90", "D60"], (3, 4))


def test_a_missing_column_is_named_and_can_be_mapped(saved):
    path = saved("Tmin,hot end\n-10,85\n")
    with pytest.raises(InputError, match="no column for t_max_c among 'Tmin', 'hot end'"):
        read_columns(path, ["t_min_c", "t_max_c"])
    table = read_columns(path, ["t_min_c", "t_max_c"], columns={"t_max_c": "Hot End"})
    assert table.values["t_max_c"].tolist() == [85]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(257 * 2**20)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_lives_or_degradation(tmp_path / "huge.csv")
