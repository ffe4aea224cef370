import pytest

from rig.errors import InputError
from rig.files import read_degradation, read_lives, read_lives_or_degradation

TWO_LEVELS = "230 230 230 264 264 264"


def lives_with(header, cells):
    rows = [f"{100 * n},1,85,{cell}" for n, cell in enumerate(cells.split(), 1)]
    return "\n".join([f"hours,failed,temperature_c,{header}", *rows])


def readings_with(header, cell):
    """Four units, each read six times."""
    rows = [f"U{u},{1000 * n},{100 - n},{cell(u, n)}" for u in range(4) for n in range(6)]
    return "\n".join([f"unit,hours,flux,{header}", *rows])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((header, TWO_LEVELS) for header in ("voltage", "power_w", "Frequency (Hz)", "rack")),
        *((header, "1 2 3 4 5 6") for header in ("V", "MainsVoltage", "Duty cycle", "Ambient")),
        ("UV", "high high high low low low"),
    ],
)
def test_lives_list_a_stress_or_a_grouping(saved, header, cells):
    lives = read_lives(saved(lives_with(header, cells)))
    assert (lives.unused, lives.count.sum()) == ((header,), 6)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((header, TWO_LEVELS) for header in ("Row", "Serial no", "notes", "lot")),
        *((header, TWO_LEVELS) for header in ("current_ma", "count", "delta_t_k")),
        ("voltage", "230 230.0 230 n/a 230 230"),
        ("k", "1 2 3 4 5 6"),
        ("fitted", "2024-03-06 " * 3 + "2024-03-07 " * 3),
    ],
)
def test_lives_list_no_other_column(saved, header, cells):
    assert read_lives(saved(lives_with(header, cells))).unused == ()


@pytest.mark.parametrize(
    ("header", "cell", "listed"),
    [
        ("voltage", lambda unit, n: 230 + 34 * (unit // 2), True),
        ("voltage", lambda unit, n: 230 + 34 * (unit // 2) + 0.1 * n, True),
        ("voltage", lambda unit, n: 230 + 34 * (n // 3), True),
        ("delta_t_k", lambda unit, n: 80 + 10 * unit, True),
        ("CCT", lambda unit, n: 3000 + 1000 * (unit // 2), True),
        ("voltage", lambda unit, n: 3 + 0.05 * unit + 0.01 * n, False),
        ("Vf", lambda unit, n: 3 + unit + 0.01 * n, False),
        ("CCT", lambda unit, n: 3000 + 10 * (n // 3), False),
        ("x", lambda unit, n: 0.44 + 0.001 * n, False),
        ("power_w", lambda unit, n: 9 + unit, False),
    ],
)
def test_readings_tell_a_stress_from_an_output(saved, header, cell, listed):
    (group,) = read_degradation(saved(readings_with(header, cell))).groups()
    assert group.unused == (header,) * listed


def test_a_wide_table_lists_its_stress_and_not_its_read_points(saved):
    text = "unit,duty,0,1000\nA,50,100,99\nB,50,100,99\nC,90,100,98\nD,90,100,98"
    assert read_degradation(saved(text)).unused == ("duty",)


def test_an_exported_table_lists_nothing(saved):
    text = "condition,unit,cycle,lit,delta_t_k,light\nc,A,1,true,80,1\nc,B,1,true,90,1"
    assert read_degradation(saved(text)).unused == ()


def test_a_level_far_down_a_long_table_is_seen(saved):
    assert read_lives(saved(lives_with("V", "230 " * 2500 + "264"))).unused == ("V",)


@pytest.mark.parametrize(
    ("header", "name"), [("Ambient", "temperature_c"), ("Watts", "power_w"), ("Mains (V)", "mains")]
)
def test_a_column_that_is_turned_off_is_not_listed(saved, header, name):
    lives = read_lives(saved(lives_with(header, TWO_LEVELS)), {name: "none"})
    assert (lives.unused, lives.warnings) == ((), ())


def test_only_a_column_that_is_there_can_be_turned_off(saved):
    with pytest.raises(InputError, match="there is no 'voltge' to set"):
        read_lives(saved(lives_with("voltage", TWO_LEVELS)), {"voltge": "none"})


def test_device_g_has_two_causes_and_survivors_in_cycles(reference_data):
    lives = read_lives_or_degradation(reference_data / "life/device_g.csv")
    failed = lives.upper == lives.lower
    assert (lives.count.sum(), lives.count[failed].sum()) == (30, 22)
    assert (lives.axis, lives.lower[0], lives.unused) == ("cycles", 275_000, ())
    assert set(lives.cause[failed]) == {"Surge", "Wearout"}


def test_the_bearing_cages_are_counted(reference_data):
    lives = read_lives_or_degradation(reference_data / "life/bearing_cage.csv")
    assert (lives.count.sum(), lives.count[lives.upper == lives.lower].sum()) == (1703, 6)


def test_device_b_is_degradation_at_three_temperatures(reference_data):
    table = read_lives_or_degradation(reference_data / "mixed/device_b.csv")
    assert (len(set(table.unit)), set(table.temperature_c)) == (34, {150, 195, 237})
    assert table.unused == ()
