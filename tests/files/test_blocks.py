"""Several conditions in one file, and what titles say of them."""

import pytest

from rig.errors import InputError
from rig.files import read_degradation, read_lives
from rig.files.meaning.titles import stated_in

COOL, HOT = "A,100,99,98\nB,100,99.2,98.4\n", "A,100,97,94\nB,100,97.5,95\n"
WIDE = "unit,0 h,1000 h,2000 h\n"
LAST = {(55, 98), (55, 98.4), (85, 94), (85, 95)}


def at_the_end(table):
    end = table.time == 2000
    return set(zip(table.temperature_c[end], table.value[end], strict=True))


@pytest.mark.parametrize(
    "content",
    [
        f"55 °C\n{WIDE}{COOL}\n85 °C\n{WIDE}{HOT}",
        f"{WIDE}Ts=55°C\n{COOL}Average,100,99.1,98.2\nTs=85°C\n{HOT}",
        f"Tested at 55 and 85 °C\n55°C\n{WIDE}{COOL}85°C\n{HOT}",
        f"Case temperature (°C),55\n{WIDE}{COOL}\nCase temperature (°C),85\n{WIDE}{HOT}",
        f"55C\nunit,0,2000\nA,100,98\nB,100,98.4\n85C\n{WIDE}{HOT}",
        f"Flux, 55 °C\n{WIDE}{COOL}CCT, 55 °C\n{WIDE}A,3000,3001,3002\nFlux, 85 °C\n{WIDE}{HOT}",
        "55 °C\nunit,0,1000\nA,100,99\nB,100,99\n55 °C (continued)\nunit,2000,3000\nA,98,97\n"
        f"B,98.4,97\n85 °C\n{WIDE}{HOT}",
        ",55°C,,85°C,\nHours,A,B,A,B\n0,100,100,100,100\n2000,98,98.4,94,95\n",
        "Hours,55°C,,85°C,\n,S1,S2,S1,S2\n0,100,100,100,100\n2000,98,98.4,94,95\n",
        "Tc (°F),131,,185\nHours,A,B,A,B\n0,100,100,100,100\n2000,98,98.4,94,95\n",
        "Hours,55°C,,85°C,,\n,S1,S2,S1,S2,Limit\n0,100,100,100,100,70\n2000,98,98.4,94,95,70\n",
        f"55 °C\n{WIDE}{COOL}85 °C\n{WIDE}{HOT}Forward voltage maintenance\n{WIDE}{COOL}",
        "Hours,55C #1,55C #2,85C #1,85C #2\n0,100,100,100,100\n2000,98,98.4,94,95\n",
        ",55 °C,,85 °C,\nunit,0 h,2000 h,0 h,2000 h\nA,100,98,100,94\nB,100,98.4,100,95\n",
        "55°C,,,,85°C,,\nHours,A,B,,Hours,A,B\n0,100,100,,0,100,100\n2000,98,98.4,,1000,97,97\n"
        ",,,,2000,94,95\n",
        "Sample,0,2000\n55C-1,100,98\n55C-2,100,98.4\n85C-1,100,94\n85C-2,100,95\n",
        "壳温55℃\n序号,0小时,2000小时\n1,100,98\n2,100,98.4\n壳温85℃\n1,100,94\n2,100,95\n".encode(
            "gbk"
        ),
    ],
)
def test_every_arrangement_gives_the_same_conditions(saved, content):
    assert at_the_end(read_degradation(saved(content))) == LAST


def test_a_sheet_for_each_temperature(saved, workbook):
    def rows(text):
        return [line.split(",") for line in (WIDE + text).splitlines()]

    path = saved(workbook(**{"Cover": [["Report"]], "55C": rows(COOL), "Ts85": rows(HOT)}))
    table = read_degradation(path)
    assert (at_the_end(table), table.read_as.left_out) == (LAST, ("sheet 'Cover'",))
    assert at_the_end(read_degradation(path, {"table": "ts85"})) == {(85, 94), (85, 95)}


def test_a_copy_of_a_sheet_is_not_more_data(saved, workbook):
    rows = [["hours", "failed"], [5, 1], [9, 0]]
    lives = read_lives(saved(workbook(Data=rows, Backup=rows)))
    assert lives.count.sum() == 2
    assert "not 'Backup'. To read another, pass --column table=SHEET" in lives.warnings[0]


def test_groups_with_no_stress_are_conditions_under_the_files_own(saved):
    text = f"LM-80 at Ts = 85 °C, 700 mA\n{WIDE}Data Set 1\n{COOL}Data Set 2\n{HOT}"
    assert [group.label for group in read_degradation(saved(text)).groups()] == [
        "Data Set 1, 85 °C, 0.7 A",
        "Data Set 2, 85 °C, 0.7 A",
    ]


def test_a_table_of_another_quantity_is_left_out_unless_it_is_asked_for(saved):
    path = saved(f"Lumen maintenance\n{WIDE}{COOL}Forward voltage\n{WIDE}A,3,3.1,3.2\n")
    assert "left out table 2 ('Forward voltage')" in read_degradation(path).warnings[0]
    assert read_degradation(path, {"table": "2"}).value.tolist() == [3, 3.1, 3.2]
    with pytest.raises(InputError, match="there is no table '3'; there is table 1"):
        read_degradation(path, {"table": "3"})


def test_the_layout_of_pnnls_calculator(saved):
    text = "Condition 1,,Condition 2,,Condition 3,\n55,,85,,,\n350,,700,,,\n20,,20,,,\n0,,1,,,\n"
    text += "Hours,Flux,Hours,Flux,Hours,Flux\n0,1,0,1,,\n1000,0.99,1000,0.98,,\n"
    facts = [
        (it.label, it.units_tested[0], it.failures[0])
        for it in read_degradation(saved(text)).groups()
    ]
    assert facts == [("55 °C, 0.35 A", 20, 0), ("85 °C, 0.7 A", 20, 1)]


def test_details_to_the_left_of_the_tables(saved):
    text = ",,,Test Data for 55⁰C Case Temperature,,,Test Data for 85⁰C Case Temperature,\n"
    text += "Number of units tested:,20,,Time (hours),Lumen Maintenance (%),,"
    text += "Time (hours),Lumen Maintenance (%)\n"
    text += "Tested drive current (mA):,350,,0,100%,,0,100%\n,,,1000,99%,,1000,98%\n"
    facts = [(it.label, it.units_tested[0]) for it in read_degradation(saved(text)).groups()]
    assert facts == [("55 °C, 0.35 A", 20), ("85 °C, 0.35 A", 20)]


def test_a_column_for_each_current(saved):
    table = read_degradation(saved("Hours,350 mA,1000 mA,2 A,L70\n0,1,1,1,0.7\n"))
    assert table.current_a.tolist() == [0.35, 1, 2]


def test_bare_temperatures_over_like_headers(saved):
    table = read_degradation(saved("Temperature,55,85\nHours,LM (%),LM (%)\n0,100,100\n"))
    assert table.temperature_c.tolist() == [55, 85]


def test_a_title_that_was_cut_at_its_thousands_mark(saved):
    assert read_degradation(saved(f"Ts = 85 °C, If = 1,050 mA\n{WIDE}{COOL}")).current_a[0] == 1.05


def test_a_life_beside_the_read_points_is_none_of_them(saved):
    table = read_degradation(saved("unit,0 h,1000 h,L70 (h)\nA,100,99,35000\n"))
    assert (table.value.tolist(), table.read_as.left_out) == ([100, 99], ("'L70 (h)'",))


def test_a_title_can_be_overruled(saved):
    path = saved(f"Ts=85°C\n{WIDE}{COOL}")
    assert read_degradation(path).read_as.taken["temperature_c"] == "85 (from the titles)"
    assert read_degradation(path, {"temperature_c": "none"}).temperature_c is None


def test_lives_in_blocks_and_on_their_side(saved):
    stacked = read_lives(saved("85 °C\nhours,status\n5,F\n9,S\n105 °C\nhours,status\n2,F\n"))
    turned = read_lives(saved("Temp,85,85,105\nHours,5,9,2\nStatus,F,S,F\n"))
    for lives in (stacked, turned):
        assert (lives.temperature_c.tolist(), lives.lower.tolist()) == ([85, 85, 105], [5, 9, 2])


@pytest.mark.parametrize(
    ("title", "stated"),
    [
        ("Ts = 85 °C ± 2 °C, Ta = 83 °C", {"temperature_c": 85}),
        ("Ambient 25°C, case temperature 55°C", {"temperature_c": 55}),
        ("Tc=185 °F; If=1,050 mA", {"temperature_c": 85, "current_a": 1.05}),
        ("Ta = 83 °C, Ts = 85 °C, Tj = 102 °C", {"temperature_c": 85}),
        ("Data Set 1, 55°C, 700mA", {"temperature_c": 55, "current_a": 0.7}),
        ("Test 12 - 85 °C", {"temperature_c": 85}),
        ("Group 1 -85 °C_1A", {"temperature_c": 85, "current_a": 1}),
        ("85°C/85%RH, 0.35A", {"temperature_c": 85, "humidity_pct": 85, "current_a": 0.35}),
        ("Flux at Tj = 25 °C, aged at Ta = 85 °C", {"temperature_c": None}),
        ("85C/85%RH", {"temperature_c": 85, "humidity_pct": 85}),
        ("-40 °C, 0.7 A", {"temperature_c": -40, "current_a": 0.7}),
        ("Temperature: 358.15 K", {"temperature_c": 85}),
        ("55, 85 and 105 °C", {"temperature_c": None}),
        ("-40 to 125 °C", {"temperature_c": None}),
        ("A19 lamp, 2700 K, lot 3C, table 2A", {}),
        ("Rated max. 125 °C; measured at 25 °C", {}),
        ("Colour temperature: 3000", {}),
    ],
)
def test_what_a_title_states(title, stated):
    assert stated_in([title]) == pytest.approx(stated)
