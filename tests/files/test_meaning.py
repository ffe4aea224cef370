"""Each meaning is held against the numbers, a doubt is spoken, and the option named works."""

import json
import re
import shlex
from math import inf

import pytest
from typer.testing import CliRunner

from rig.cli.app import app
from rig.errors import InputError
from rig.files import read_degradation, read_lives, read_lives_or_degradation

LATER = ["99.0,98.1,97.0", "99.1,98.0,97.2", "98.9,97.9,96.9", "99.0,98.2,97.1", "99.1,98.1,97.1"]


def wide(first, header="unit,0,1000,2000,3000", more=""):
    rows = (f"L{n},{lm},{rest}\n" for n, (lm, rest) in enumerate(zip(first, LATER, strict=True), 1))
    return f"{header}\n{''.join(rows)}{more}"


def options_in(message):
    pairs = re.findall(r'--column ("[^"]+"|\S+?)[.,;]?(?:\s|$)', message)
    return [dict([shlex.split(pair)[0].split("=", 1)]) for pair in pairs]


def entries(lives):
    return sorted(zip(lives.lower, lives.upper, lives.count, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        wide([84, 85, 84, 86, 85]),
        wide([1020, 1011, 990, 1003, 998]),
        wide([96, 103, 99, 105, 94]),
        wide([99] * 5, "unit,0,1000,2000,3000\n,lm,%,%,%"),
        wide([99] * 5, "No.,Φ (lm),Lumen maintenance (%),,\n,0 h,1000 h,2000 h,3000 h"),
        wide([101.3] * 5, "No.,Φ (lm),1000 h,2000 h,3000 h"),
        wide([99] * 5, "No.,Flux (lm),1000 h (%),2000 h (%),3000 h (%)"),
    ],
)
def test_lumens_then_percent(saved, content):
    table = read_degradation(saved(content))
    assert (table.scale, table.value[:4].tolist()) == ("percent", [100, 99, 98.1, 97])
    assert "unit of their own" in table.read_as.taken["initial"]


def test_lumens_near_a_hundred_stay_lumens(saved):
    text = "unit,0,1000,2000\nA,96,95,94\nB,103,102,101\nC,99,98.1,97\nD,106,105,103.9\n"
    table = read_degradation(saved(text))
    assert (table.value[0], table.scale, table.warnings) == (96, "raw", ())


def test_a_first_reading_that_may_be_either_is_a_doubt(saved):
    path = saved("hours,value\n0,96\n1000,99\n2000,98\n")
    table = read_degradation(path)
    assert table.value[0] == 96
    assert read_degradation(path, *options_in(table.warnings[0])).value[0] == 100


def test_the_user_can_say_that_all_is_in_one_unit(saved):
    path = saved(wide([84, 85, 84, 86, 85]))
    again = read_degradation(path, *options_in(read_degradation(path).warnings[0]))
    assert (again.value[0], again.warnings) == (84, ())


@pytest.mark.parametrize(
    "row",
    [
        "Limit,70,70,70,70",
        "L70,70,70,70,70",
        "Spec,>70,>70,>70,>70",
        "Ref. lamp,100,100.1,99.9,100",
        "TM-21 fit,100,99,98,97",
        "Mean lumen maintenance (%),100,99.02,98.06,97.06",
        "Zusammen,100,99.02,98.06,97.06",
        "L6 (control),100,100.1,99.9,100",
        "Tc actual,85,85.1,84.9,85",
        "Spread,0,0.08,0.11,0.11",
    ],
)
def test_what_is_not_under_test_is_left_out(saved, row):
    table = read_degradation(saved(wide([100] * 5, more=row)))
    assert set(table.unit) == {"L1", "L2", "L3", "L4", "L5"}
    assert table.read_as.left_out == (repr(row.split(",")[0]),)


@pytest.mark.parametrize(
    "content", [wide([100] * 5, more="Control,100,99,98,97"), "hours,A,B,Control\n0,1,1,1\n9,1,1,1"]
)
def test_the_user_can_keep_or_drop_any_unit(saved, content):
    path = saved(content)
    kept = read_degradation(path, {"control": "unit"})
    assert options_in(read_degradation(path).warnings[0]) == [{"Control": "unit"}]
    assert "Control" in kept.unit
    first = str(kept.unit[0])
    assert first not in read_degradation(path, {first: "none", "control": "unit"}).unit


def test_units_that_are_all_called_reference_are_units(saved):
    assert len(read_degradation(saved("unit,0,9\nRef 1,1,1\nRef 2,1,1\n")).value) == 4


def test_a_cell_that_says_failed_is_a_dead_lamp(saved):
    text = "unit,0,1000,2000\nA,100,failed,\nB,100,99,98\nC,100,n/a,98\n"
    table = read_degradation(saved(text))
    assert table.went_dark == {"A": 1000}
    dark = table.with_the_dark()
    assert dark.value[dark.unit == "A"].tolist() == [100, 0]


def coded(header, failed, running, times=(100, 250, 400, 500, 500, 500)):
    return f"hours,{header}\n" + "".join(
        f"{time},{failed if n < 3 else running}\n" for n, time in enumerate(times)
    )


@pytest.mark.parametrize(
    ("header", "failed", "running", "warned"),
    [
        ("status", 1, 0, False),
        ("status", 0, 1, True),
        ("status", 2, 1, True),
        ("Censor", 1, 0, True),
        ("Censor", 0, 1, False),
        ("Pass/Fail", 0, 1, True),
        ("Pass/Fail (1/0)", 0, 1, False),
        ("State (0: failed; 1: still running)", 0, 1, False),
        ("State (A = failed B = alive)", "A", "B", False),
        ("Zustand", "defekt", "läuft noch", False),
        ("状态", "失效", "正常", False),
        ("Verdict", "NG", "OK", True),
    ],
)
def test_codings_of_the_status(saved, header, failed, running, warned):
    lives = read_lives(saved(coded(header, failed, running)))
    assert (lives.upper.tolist(), bool(lives.warnings)) == ([100, 250, 400, inf, inf, inf], warned)


def test_a_legend_in_a_footnote_goes_before_the_numbers(saved):
    lives = read_lives(saved(coded("status", 1, 0) + "\n0 = failed; 1 = removed\n"))
    assert lives.upper.tolist() == [inf, inf, inf, 500, 500, 500]


@pytest.mark.parametrize(
    ("header", "times"), [("status", (1, 4, 6, 2, 3, 5)), ("failed", (500, 500, 500, 1, 2, 3))]
)
def test_a_status_that_the_times_do_not_bear_out_names_the_option(saved, header, times):
    path = saved(coded(header, 1, 0, times))
    lives = read_lives(path)
    assert lives.upper[:3].tolist() == list(times[:3])
    other = read_lives(path, *options_in(lives.warnings[0]))
    assert (other.upper.tolist(), other.warnings) == ([inf, inf, inf, *times[3:]], ())


def test_the_users_word_goes_before_a_legend(saved):
    path = saved(coded("s (1=running)", 1, 0))
    assert read_lives(path, {"failed": "s"}).upper[0] == 100


@pytest.mark.parametrize(
    "content",
    [
        "hours,failures,survivors\n100,1,9\n200,0,9\n300,3,6\n",
        "hours,failed,working\n100,1,9\n200,1,9\n300,4,6\n",
        "hours,cumulative failures,sample size\n100,1,10\n200,1,10\n300,4,10\n",
        "hours,at risk,failed\n100,10,1\n200,9,0\n300,9,3\n",
        "hours,units,failures\n100,10,1\n200,10,0\n300,10,3\n",
        "hours,on test,failures,suspensions\n100,10,1,0\n200,9,0,0\n300,9,3,2\n",
        "hours,sample size,failures,withdrawn\n100,10,1,0\n200,10,0,0\n300,10,3,2\n",
        "read-out,status,count\n100,F,1\n200,F,0\n300,F,3\n300,S,6\n",
        "hours,lamps burning\n0,10\n100,9\n200,9\n300,6\n",
        "Zeit (h);Geprüft;Ausfälle gesamt\n100;10;1\n200;10;1\n300;10;4\n",
        "hours,surviving\n0,10\n100,9\n200,9\n300,6\n",
        "Sample size: 10\nread-out,failures\n100,1\n300,3\n200,0\n",
        "from,to,failed,survivors\n0,100,1,9\n100,200,0,9\n200,300,3,6\n",
        "hours,count\n<100,1\n200-300,3\n>300,6\n",
    ],
)
def test_ways_to_count_at_read_outs(saved, content):
    found = entries(read_lives_or_degradation(saved(content)))
    assert found == [(0, 100, 1), (200, 300, 3), (300, inf, 6)]


def test_failures_that_may_be_cumulative_are_refused_with_both_options(saved):
    path = saved("hours,sample size,failed\n100,20,1\n200,20,2\n300,20,4\n")
    with pytest.raises(InputError) as refusal:
        read_lives(path)
    survivors = [read_lives(path, each).count[-1] for each in options_in(str(refusal.value))]
    assert survivors == [20 - (1 + 2 + 4), 20 - 4]


@pytest.mark.parametrize("header", ["", "rownames", "X", "N"])
def test_row_numbers_are_neither_hours_nor_counts(saved, header):
    lives = read_lives_or_degradation(saved(f"{header},time\n1,700\n2,300\n3,900\n4,500\n"))
    assert (lives.lower.tolist(), lives.count.sum()) == ([700, 300, 900, 500], 4)


@pytest.mark.parametrize(
    "content", ["read point,A,B\n1,9,9\n2,8,8\n3,7,7\n", "unit,1,2,3\nA,9,8,7"]
)
def test_a_time_that_only_counts_is_a_doubt(saved, content):
    assert "taken for hours" in read_degradation(saved(content)).warnings[0]


@pytest.mark.parametrize(
    ("cells", "hours", "other"),
    [
        ('"3,700"\n"4,800"', [3700, 4800], [3.7, 4.8]),
        ("3.700\n4.800", [3.7, 4.8], [3700, 4800]),
        ("500\n1.000", [500, 1000], [500, 1]),
    ],
)
def test_a_mark_that_may_be_of_thousands_names_the_option(saved, cells, hours, other):
    path = saved("hours,status\n" + cells.replace("\n", ",F\n") + ",F\n")
    lives = read_lives(path)
    assert lives.lower.tolist() == hours
    assert read_lives(path, *options_in(lives.warnings[0])).lower.tolist() == other


def test_a_remark_that_a_unit_runs_is_not_passed_over(saved):
    lives = read_lives(saved("hours,notes\n5,\n9,still running\n"))
    assert any("although the row says 'still running'" in each for each in lives.warnings)


@pytest.mark.parametrize("content", ["lamps\n620\n890\n", "Temp,Ende\n85,620\n85,890\n"])
def test_the_option_in_a_refusal_works(saved, content):
    with pytest.raises(InputError, match="--column hours=HEADER"):
        read_lives_or_degradation(saved(content))
    header = content.split("\n")[0].split(",")[-1]
    assert read_lives_or_degradation(saved(content), {"hours": header}).lower.tolist() == [620, 890]


def test_a_fit_shows_its_reading(saved):
    path = str(saved(wide([100] * 5, more="Limit,70,70,70,70")))
    said = CliRunner().invoke(app, ["fit", "decay", path]).stdout
    assert "Read as readings, a row for each unit: unit = 'unit'" in said
    assert "Left out: 'Limit'." in said
    read_as = json.loads(CliRunner().invoke(app, ["fit", "decay", path, "--json"]).stdout)[
        "read_as"
    ]
    assert (read_as["taken"]["unit"], read_as["left_out"]) == ("'unit'", ["'Limit'"])


@pytest.mark.parametrize(
    ("content", "time", "axis"),
    [
        ("All times in days\nTime,Status\n2,F\n", 48, "hours"),
        ("Test time: 42 days\nTime,Status\n2,F\n", 2, "hours"),
        ("Time,Unit,Status\n2,weeks,F\n", 336, "hours"),
        ("Lebensdauer (Tsd. h),Status\n2,F\n", 2000, "hours"),
        ("寿命(万小时),Status\n2,F\n", 20_000, "hours"),
        ("Hours (hundreds),Status\n2,F\n", 200, "hours"),
        ("Cycles (millions),Status\n2,F\n", 2e6, "cycles"),
        ("Years Lower,Years Upper\n2,3\n", 17_520, "hours"),
        ('"time" "status"\n2 "F"\n', 2, "hours"),
        (",Days on test,\nSample,2,30\nA,1,1\n", 48, "hours"),
        ("Cycles\nSample,2,30\nA,1,1\n", 2, "cycles"),
    ],
)
def test_a_unit_of_time_is_heeded_wherever_it_stands(saved, content, time, axis):
    table = read_lives_or_degradation(saved(content))
    assert (getattr(table, "lower", getattr(table, "time", None))[0], table.axis) == (time, axis)


@pytest.mark.parametrize("content", ["Time in days\ntime,A\n0,1\n2,1\n", "unit,0 h,2 h\nA,1,1\n"])
def test_the_user_can_give_the_unit_of_time(saved, content):
    assert read_degradation(saved(content), {"time_unit": "kh"}).time.tolist() == [0, 2000]


def test_a_log_of_inspections_gives_one_life_for_each_lamp(saved):
    text = (
        "lamp,hours,status\nA,100,OK\nB,100,OK\nC,100,NG\nA,200,NG\nB,200,OK\nA,300,NG\nB,300,OK\n"
    )
    lives = read_lives(saved(text))
    assert entries(lives) == [(0, 100, 1), (100, 200, 1), (300, inf, 1)]
    assert read_lives(saved(text), *options_in(lives.warnings[0])).count.sum() == 7


def test_a_slot_that_is_filled_again_has_a_life_for_each_row(saved):
    lives = read_lives(saved("slot,hours,status\n1,100,F\n1,900,S\n2,700,F\n"))
    assert (lives.count.sum(), "names recur" in lives.warnings[0]) == (3, True)


def test_samples_that_are_each_inspected_once(saved):
    path = saved("hours,inspected,failed\n100,9,1\n200,12,5\n")
    with pytest.raises(InputError) as refusal:
        read_lives(path)
    lives = read_lives(path, *options_in(str(refusal.value)))
    assert entries(lives) == [(0, 100, 1), (0, 200, 5), (100, inf, 8), (200, inf, 7)]


@pytest.mark.parametrize(
    ("content", "units", "said"),
    [
        ("Number of units: 20\nhours,status\n5,F\n6,F\n", 2, "say 20 units, but the table has 2"),
        ("unit,hours,status\n1,5,F\n2,6,F\n3-20,9,S\n", 3, "'3-20' counted as one unit"),
        ("hours,status,sample size\n5,F,4\n6,F,4\n7,F,4\n9,S,4\n", 4, "how many rows there are"),
        ("hours,status,frequency\n5,F,50\n6,F,60\n7,F,50\n", 160, "--column count=none"),
        ("hours,status,removed\n5,F,2024-01-02\n9,S,2024-02-03\n", 2, "'removed'"),
        ("hours,status,no.\n5,F,1\n6,F,2\n9,S,14\n", 3, "--column count=no."),
        ("hours,status,aantal\n5,F,1\n6,F,1\n9,S,14\n", 3, "--column count=HEADER"),
        ("life (km),status\n5,F\n", 1, "is no time"),
    ],
)
def test_what_may_upset_the_count_is_spoken(saved, content, units, said):
    lives = read_lives(saved(content))
    assert (lives.count.sum(), said in " ".join(lives.warnings)) == (units, True)


@pytest.mark.parametrize("bounds", ["Best,Worst", "Lower 95%,Upper 95%", "P10,P90"])
def test_a_mean_beside_its_bounds_is_what_is_read(saved, bounds):
    table = read_degradation(saved(f"hours,Mean,{bounds}\n0,100,100,100\n1000,98,97,99\n"))
    assert table.value.tolist() == [100, 98]


def test_a_trend_that_leads_back_to_a_hundred_is_a_doubt(saved):
    table = read_degradation(saved(wide([101.2, 101.3, 101.4, 101.5, 101.3])))
    assert "initial=apart" in table.warnings[0]


@pytest.mark.parametrize(
    ("title", "header", "said"),
    [
        ("Time in minutes", "T1", "--time-format min"),
        ("Units: Fahrenheit", "T1", "--unit F"),
        ("Oven", "T (0.1 °C)", "tenths"),
    ],
)
def test_a_unit_that_a_trace_did_not_follow_is_spoken(read, title, header, said):
    assert said in " ".join(read(f"{title}\nTime,{header}\n0,25\n1,26\n").warnings)


def test_a_status_of_one_code_is_not_turned_round_by_the_times(saved):
    lives = read_lives(saved(coded("status", 0, 0, range(1, 7))))
    assert (set(lives.upper), "--column censored=status" in lives.warnings[0]) == ({inf}, True)


@pytest.mark.parametrize("sign", ["", "-"])
def test_lumens_then_what_was_lost_begin_at_nothing(saved, sign):
    table = read_degradation(saved(f"LED,0 h (lm),1000 h (%),2000 h (%)\nA,800,{sign}1,{sign}2\n"))
    assert abs(table.value).tolist() == [0, 1, 2]


def test_numbered_read_points_are_no_units(saved):
    table = read_lives_or_degradation(saved("No.,Hours,A,B\n1,0,9,9\n2,500,8,8\n3,900,7,7\n"))
    assert set(table.unit) == {"A", "B"}


def test_a_remark_that_a_unit_is_a_reference_is_not_passed_over(saved):
    table = read_degradation(saved("LED,0,9,Remark\nA,1,1,\nB,1,1,reference\n"))
    assert "line 3: this row was counted" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Temp,Qty,168 h,500 h\n85,77,0,1\n", "seem to count failures"),
        ("Hours,Survival (%)\n0,100\n500,90\n", "is in percent"),
    ],
)
def test_counts_that_cannot_be_used_do_not_pass_for_light(saved, content, said):
    with pytest.raises(InputError, match=said):
        read_lives_or_degradation(saved(content))
