from datetime import date

import numpy as np
import pytest

from rig.errors import InputError
from rig.files import Degradation, read_degradation, read_lives_or_degradation

READINGS = {
    ("A", 0, 100), ("A", 1000, 99.5), ("A", 2000, 98),
    ("B", 0, 100), ("B", 1000, 98.5), ("B", 2000, 97),
}  # fmt: skip
ROWS = "A,100,99.5,98\nB,100,98.5,97\n"
WIDE = "unit,0,1000,2000\n"
BY_TIME = "0,100,100\n1000,99.5,98.5\n2000,98,97\n"


def entries(table):
    return set(zip(table.unit, table.time, table.value, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        WIDE + ROWS,
        "Second run (1000 h steps),Second run,,\n" + WIDE + ROWS,
        "lot," + WIDE + "x,A,100,99.5,98\nx,B,100,98.5,97\nTotal,2,200,198,195\n",
        'LED,0 h,"1,000 hrs",2 000 Hours\n' + ROWS,
        "Sample ID,Initial,1k,2k\n" + ROWS,
        "Board spot,0,1000,2000\n" + ROWS,
        ",0,1000,2000\n" + ROWS,
        "Hours,0,1000,2000\n" + ROWS,
        "Time (kh),0,1,2\n" + ROWS,
        "unit,t=0,t=1000,t=2000\n" + ROWS,
        "unit,Flux @ 0 h,Flux @ 1000 h,Flux @ 2000 h\n" + ROWS,
        "unit,maint_0h,maint_1000h,maint_2000h\n" + ROWS,
        "unit,0 min,60000 min,120000 min\n" + ROWS,
        "Unit,Hours,,\n,0,1000,2000\n" + ROWS,
        "Temperature,55,85,105\nHours:,6000\nDate,Operator\n\n" + WIDE + ROWS,
        WIDE + ROWS + "Average,100,99,97.5\nStd. Dev.,0,0.7,0.7\nN,2,2,2\nTested by lab 2\n",
        WIDE + "A,100,99.5,98\nMedian,100,99.5,98\n" + WIDE + "B,100,98.5,97\n",
        WIDE + "A,100%,99.5%,98%\nB,100 %,98.5 %,97 %\n",
        "unit;0;1.000;2.000\nA;100;99,5;98\nB;100;98,5;97\n",
        "unit,2000,0,1000\nA,98,100,99.5\nB,97,100,98.5\n",
        "Hours,A,B\n" + BY_TIME,
        "Time,A,B\nh,%,%\n" + BY_TIME + "Min,98,97\n",
        "Time (x1000 h),A,B,Mean\n0,100,100,100\n1,99.5,98.5,99\n2,98,97,97.5\n",
        "hours,A,B\n0 h,100,100\n1000 h,99.5,98.5\n2000 h,98,97\n",
        "Duration,A,B\n0:00,100,100\n1000:00,99.5,98.5\n2000:00,98,97\n",
        "DUT,TIME,Y\nA,0,100\n,1000,99.5\n,2000,98\nB,0,100\n,1000,98.5\n,2000,97\n",
        "hours,unit,flux\n0,A,100\n,B,100\n1000,A,99.5\n,B,98.5\n2000,A,98\n,B,97\n",
    ],
)
def test_every_layout_gives_the_same_readings(saved, content):
    table = read_lives_or_degradation(saved(content))
    assert entries(table) == READINGS
    assert (table.axis, table.scale) == ("hours", "percent")


@pytest.mark.parametrize("header", ["1,2", "101,102", "Lamp A,Lamp B", "T1,T2", "1D,2D"])
def test_units_in_columns_may_have_any_name(saved, header):
    table = read_degradation(saved(f"Hours,{header}\n{BY_TIME}"))
    assert set(table.unit) == set(header.split(","))
    assert set(table.time) == {0, 1000, 2000}


def test_lettered_units_are_not_quantities(saved):
    letters = "ABCDEFGHIJKLMNOPQRST"
    text = f"hours,{','.join(letters)}\n0{',100' * 20}\n500{',99' * 20}\n"
    assert set(read_degradation(saved(text)).unit) == set(letters)


def test_empty_cells_are_missing_readings_even_in_the_last_row(saved):
    table = read_degradation(saved(WIDE + "A,100,n/a,failed\nB,,98.5,-999\n"))
    assert entries(table) == {("A", 0, 100), ("B", 1000, 98.5)}
    assert "4 of 6 readings are missing" in table.warnings[0]


def test_thousands_are_told_from_the_whole_block(saved):
    table = read_degradation(saved('unit,0,1000\nA,"1,020",995\nB,"1,011",990\n'))
    assert (table.value.tolist(), table.scale) == ([1020, 995, 1011, 990], "raw")


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Tc (°F),If (mA)", "185,350"),
        ("TEMP_K,CURRENT_A", "358.15,0.35"),
        ("T (K),I [A]", "358.15,0.35"),
        ("Case temperature,Drive current", "85 °C,350 mA"),
        ("temp degF,current", "185,350"),
    ],
)
def test_stresses_come_in_celsius_and_amperes(saved, headers, cells):
    table = read_degradation(saved(f"unit,{headers},0,500\nA,{cells},100,99\n"))
    assert (table.temperature_c[0], table.current_a[0]) == (85, 0.35)


@pytest.mark.parametrize(
    ("header", "time", "axis"),
    [
        ("days", 72, "hours"),
        ("Time (min)", 0.05, "hours"),
        ("time_d", 72, "hours"),
        ("kh", 3000, "hours"),
        ("Cycles", 3, "cycles"),
        ("cycles (k)", 3000, "cycles"),
        ("Time (cycles)", 3, "cycles"),
    ],
)
def test_time_is_in_the_headers_unit(saved, header, time, axis):
    table = read_degradation(saved(f"{header},value\n0,1\n3,0.9\n"))
    assert (table.time[1], table.axis) == (time, axis)


@pytest.mark.parametrize(
    ("header", "start", "scale"),
    [
        ("value", 1, "fraction"),
        ("value", 100, "percent"),
        ("flux", 104.2, "raw"),
        ("Flux (lm)", 100, "raw"),
        ("Maintenance (%)", 1, "fraction"),
        ("Increase (%)", 1, "percent"),
    ],
)
def test_scale(saved, header, start, scale):
    assert read_degradation(saved(f"hours,{header}\n0,{start}\n9,{start}\n")).scale == scale


def test_merged_cells_and_recurring_names_make_conditions(saved):
    text = "Group,Temp,LED,0,500\nlow,55,1,100,99\n,,2,100,98\nMax,85,1,100,97\n,,2,100,96\n"
    table = read_degradation(saved(text))
    assert len(set(table.unit)) == 4
    assert [(group.label, group.value.tolist()) for group in table.groups()] == [
        ("low, 55 °C", [100, 99, 100, 98]),
        ("Max, 85 °C", [100, 97, 100, 96]),
    ]


def test_measured_temperatures_form_one_condition(saved):
    table = read_degradation(saved("unit,Ts,0,500\nA,84.5,1,1\nB,85.5,1,1\nC,105,1,1\n"))
    assert [group.label for group in table.groups()] == ["85 °C", "105 °C"]
    assert "mean was used" in table.warnings[0]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date", "2024-02-01", "2024-03-01"),
        ("Date", "15/01/24", "13/02/24"),
        ("Date", "2/15/2024", "3/15/2024"),
        ("Date (dd/mm/yyyy)", "01/02/2024", "01/03/2024"),
        ("Date", "45323", "45352"),
        ("Date", "20240201", "20240301"),
    ],
)
def test_dates_become_hours(saved, header, first, second):
    table = read_degradation(saved(f"{header},flux\n{first},800\n{second},790\n"))
    assert table.time.tolist() == [0, 29 * 24]


def test_day_and_month_need_no_order_where_the_hours_agree(saved):
    text = "date,flux\n01/02/2024 06:00,800\n01/02/2024 18:00,790\n"
    assert read_degradation(saved(text)).time.tolist() == [0, 12]


def test_a_workbook_with_a_cover_sheet_and_dates_for_read_points(saved, workbook):
    rows = [["Lamp", date(2024, 2, 1), date(2024, 2, 3)], [7, 1.001, 0.985], [8, 1, None]]
    table = read_degradation(saved(workbook(Cover=[["Date", "Operator"]], Data=rows)))
    assert entries(table) == {("7", 0, 1.001), ("7", 48, 0.985), ("8", 0, 1)}


def test_columns_can_be_named_or_left_out(saved):
    path = saved("wer,wann (d),flux,esr,temp\nA,0,800,1,\nA,2,790,3,25\n")
    mapping = {"unit": "WER", "hours": "wann", "value": "esr", "temperature_c": "none"}
    table = read_degradation(path, mapping)
    assert (entries(table), table.temperature_c) == ({("A", 0, 1), ("A", 48, 3)}, None)
    with pytest.raises(InputError, match="no 'huors' to set; use hours"):
        read_degradation(path, {"huors": "wann"})
    with pytest.raises(InputError, match="no column is called 'lux'"):
        read_degradation(path, mapping | {"value": "lux"})


def test_one_of_several_quantities_is_chosen(saved):
    path = saved("unit,Flux 0h,CCT 0h,Flux 500h,CCT 500h\nA,800,2700,790,2710\n")
    assert read_degradation(path, {"value": "cct"}).value.tolist() == [2700, 2710]
    table = read_degradation(path)
    assert table.value.tolist() == [800, 790]
    assert "'flux' was read, not 'cct'" in table.warnings[0]
    with pytest.raises(InputError, match="'vf', 'cct'"):
        read_degradation(saved("unit,Vf 0h,CCT 0h,Vf 500h,CCT 500h\nA,3,2700,3,2710\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("unit,hours,value\nA,0,1\nA,5,1\na,5,2\n", "line 4: unit 'A' has .* on line 3"),
        ("hours,value\n0,1\n0,2\n", "line 3: .*add a column for the unit"),
        ("unit,hours,value\nA,0,1\nA,-5,1\n", "line 3: '-5' .* is negative"),
        ("unit,hours,value\nA,0,1\nA,,1\nA,9,1\n", "line 3: .* needs a time"),
        ("unit,hours,value\nA,0,1\nA,5,9O\n", "line 3: '9O' .* is not a number"),
        ("unit,hours,value\nA,0,1\nA,5,<0.5\n", "line 3: '<0.5' .* is not a number"),
        ("unit,hours,value\nA,1 h,1\nA,5 d,1\n", "mixes days and hours"),
        ("unit,time (months),value\nA,0,1\n", "unit of .* is not known"),
        ("unit,hours,x,y\nA,0,1,2\n", "could be any of 'x', 'y'"),
        ("unit,temp,hours,value\nA,25,0,1\nA,85,5,1\n", "line 3: a unit moves from 25"),
        ("unit,temp,0,5\nA,55,1,1\nB,55,1,1\nC,,1,1\nD,85,1,1\n", "line 4: .* needs a value"),
        ("unit,temp,0,5\nA,358,1,1\n", "could be in °C or K"),
        ("unit,temp,0,5\nA,-300,1,1\n", "line 2: '-300' .* is outside"),
        ("unit,0,1000,1k\nA,1,1,1\n", "'1k' comes twice"),
        ("unit,0,1000,2OOO\nA,1,1,1\n", "'2OOO' of column 4 is not a read point"),
        ("unit,0,5\nA,1,1\nB,100,99\nC,100,99\n", "line 2: some units start near 1"),
        ("unit,0,5\nA,1,1\nunit,0,7\nA,1,1\n", "line 4: .* on line 2.*--column table=NUMBER"),
        ("date,flux\n01/02/2024,8\n01/03/2024,7\n", "line 3: .* day first or month first"),
        (WIDE + "A,100,99,98\nB,100,99", "line 3: the row has 3 cells"),
        ("A1,0,1.5,2.5\nA2,0,1.6,2.7\n", "found no header"),
        (WIDE, "no data rows"),
        ("unit,hours,flux\nA,0,\nA,5,\n", "holds no readings"),
        ("unit,Tc (°F),0,5\n".encode() + b"\xe9,185,1,1\n", "line 2: this is not valid UTF-8"),
    ],
)
def test_refusals_name_the_line_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_degradation(saved(content))


@pytest.mark.parametrize(
    ("name", "units", "readings", "conditions", "scale"),
    [
        ("lm80/schuld_55c_200ma.csv", 24, 24 * 11, 1, "percent"),
        ("lm80/pnnl_means.csv", 32, 382, 32, "fraction"),
        ("degradation/gaas_laser.csv", 15, 255, 1, "raw"),
        ("degradation/luminosity.csv", 75, 2175, 3, "fraction"),
    ],
)
def test_reference_files(reference_data, name, units, readings, conditions, scale):
    table = read_lives_or_degradation(reference_data / name)
    assert isinstance(table, Degradation)
    assert (np.unique(table.unit).size, table.time.size) == (units, readings)
    assert (len(table.groups()), table.scale) == (conditions, scale)


def test_a_table_of_means(saved):
    text = "dataset,case_c,current_ma,units,failures,hours,maintenance\nE,55,350,24,1,500,0.99\n"
    table = read_degradation(saved(text))
    assert (table.units_tested[0], table.failures[0], table.product[0]) == (24, 1, "E")
