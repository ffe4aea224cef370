"""What scripted faults do to the truth and to the readings, against formulas."""

import math
import statistics

import pytest

from tests.simulators.bench import LAG_S, POWER_W, RISE_K, ROOM_C, Bench, only

HOUR_S = 3600


def on_zone(kind, **keys):
    return {"kind": kind, "zone": "z1", "at": "1h"} | keys


def on_lamp(kind, **keys):
    return on_zone(kind, slot=1, **keys)


@pytest.fixture(params=[{}, only()], ids=["tidy", "rough"])
def struck(request, tmp_path):
    """Gives a lit and settled bench just as the faults begin, with its lights before that."""

    def run(*faults, **keys):
        bench = Bench(tmp_path, *faults, **request.param, **keys)
        bench.run(HOUR_S - 1, on=True)
        before_v = bench.lights_v()
        bench.run(1)
        return bench, before_v

    return run


def test_a_brown_out_stops_the_hours_and_breaks_nothing(struck):
    bench, before_v = struck(on_zone("brown-out", lasts="10min"))
    assert bench.lights_v() == [0, 0, 0]
    assert [lamp.read_power_w() for lamp in bench.lamps] == pytest.approx([0.05 * POWER_W] * 3)
    bench.run(900)
    lamp = bench.lamps[0]
    assert bench.lights_v() == pytest.approx(before_v)
    assert (lamp.on_s, lamp.switch_ons) == (pytest.approx(HOUR_S + 300), 2)
    assert (lamp.broken, lamp.first_dark_on_s) == (None, None)


def test_an_open_relay_draws_nothing_in_a_brown_out(struck):
    bench, _ = struck(on_zone("brown-out"))
    bench.run(1, on=False)
    assert bench.lamps[0].read_power_w() == 0


def test_a_sag_dims_light_power_and_heat_alike(struck):
    bench, before_v = struck(on_zone("sag", level=0.6))
    bench.run(LAG_S)
    lamp = bench.lamps[0]
    assert bench.lights_v() == pytest.approx([0.6 * each_v for each_v in before_v])
    assert lamp.read_power_w() == pytest.approx(0.6 * POWER_W)
    assert lamp.housing_c == pytest.approx(ROOM_C + RISE_K * (0.6 + 0.4 / math.e))
    assert lamp.on_s == pytest.approx(bench.now_s)


def test_of_two_sags_the_one_that_is_left_holds(struck):
    outer = on_zone("sag", level=0.8, lasts="30min")
    bench, _ = struck(outer, on_zone("sag", level=0.5, at="65min", lasts="10min"))
    shares = bench.trace(lambda: bench.lamps[0].power_w / POWER_W, 3, every_s=660)
    assert shares == pytest.approx([0.5, 0.8, 1])


def test_a_driver_folds_back_until_its_heat_balances(struck):
    bench, before_v = struck(on_zone("fold-back", above_c=40, level=0.5))
    bench.run(HOUR_S)
    # share = 1 - 0.05 (room + rise * share - 40)
    share = (1 - 0.05 * (ROOM_C - 40)) / (1 + 0.05 * RISE_K)
    assert bench.lights_v() == pytest.approx([share * each_v for each_v in before_v])
    assert bench.lamps[0].housing_c == pytest.approx(ROOM_C + RISE_K * share)


def test_lamps_burn_on_behind_a_dead_amplifier(struck):
    bench, _ = struck(on_zone("amplifier"), on_zone("stray-light"))
    bench.run(600)
    assert bench.lights_v() == [0, 0, 0]
    assert (bench.lamps[0].on_s, bench.lamps[0].power_w) == pytest.approx((bench.now_s, POWER_W))


def test_stray_light_reaches_a_dead_lamps_photodiode_too(struck):
    bench, before_v = struck(on_zone("stray-light", level=0.2), on_lamp("led"))
    assert bench.lights_v() == pytest.approx(
        [0.2 * before_v[0], 1.2 * before_v[1], 1.2 * before_v[2]]
    )


def test_a_nudge_changes_one_photodiodes_gain(struck):
    bench, before_v = struck(on_lamp("nudged-photodiode", level=1.3))
    assert bench.lights_v() == pytest.approx([1.3 * before_v[0], *before_v[1:]])


def test_a_flickering_lamp_is_healthy(struck):
    bench, before_v = struck(on_lamp("flicker", level=0.4))
    lamp = bench.lamps[0]
    shares = bench.trace(lambda: lamp.read_light_v() / before_v[0], 1000, every_s=1)
    assert (min(shares), max(shares)) == pytest.approx((0.6, 1.4), abs=0.001)
    assert (lamp.broken, lamp.on_s) == (None, pytest.approx(bench.now_s))


def test_a_flashing_lamp_is_broken(struck):
    bench, before_v = struck(on_lamp("flashing", level=0.4))
    lamp = bench.lamps[0]
    shares = bench.trace(lambda: round(lamp.read_light_v() / before_v[0], 6), 2000, every_s=2)
    assert (set(shares), statistics.mean(shares)) == ({0, 1}, pytest.approx(0.4, abs=0.04))
    powers_w = [lamp.read_power_w() for _ in range(2000)]
    assert statistics.mean(powers_w) == pytest.approx(0.4 * POWER_W, rel=0.02)
    assert lamp.housing_c == pytest.approx(ROOM_C + 0.4 * RISE_K)
    assert (lamp.broken, lamp.lit) == ("driver", False)
    assert lamp.on_s == lamp.first_dark_on_s == pytest.approx(HOUR_S)
    bench.run(1, on=False)
    assert {lamp.read_light_v() + lamp.read_power_w() for _ in range(50)} == {0}


def test_a_floating_thermocouple_hums_about_some_value(struck):
    bench, _ = struck(on_lamp("floating-thermocouple", lasts="1h"))
    read_c = bench.trace(bench.lamps[0].read_temperature_c, 1000, every_s=1)
    assert max(read_c) - min(read_c) == pytest.approx(80, abs=0.1)
    assert -150 <= statistics.mean(read_c) <= 50
    assert bench.trace(bench.lamps[0].read_temperature_c, 1, HOUR_S) == [
        pytest.approx(ROOM_C + RISE_K)
    ]


def test_a_frozen_thermocouple_holds_its_last_stepped_reading(tmp_path):
    keys = only(temperature_step_k=0.5, temperature_offset_k=1)
    bench = Bench(tmp_path, on_lamp("frozen-thermocouple", at="90s"), sensors={}, **keys)
    bench.run(0, on=True)
    first_c, *later_c = bench.trace(bench.lamps[0].read_temperature_c, 10)
    assert (set(later_c), first_c % 0.5) == ({first_c}, 0)


@pytest.mark.parametrize(
    ("keys", "method", "wild"),
    [
        ({}, "read_temperature_c", 850),
        ({"sensor": "light", "reads": -3}, "read_light_v", -3),
        ({"sensor": "power"}, "read_power_w", 0),
    ],
)
def test_a_wild_sample_is_one_reading(struck, keys, method, wild):
    bench, before_v = struck(on_lamp("wild-sample", **keys))
    read = getattr(bench.lamps[0], method)
    sound = {"light": before_v[0], "power": POWER_W}.get(keys.get("sensor"), ROOM_C + RISE_K)
    assert [read(), read()] == pytest.approx([wild, sound])


@pytest.mark.parametrize(("heat", "most_k"), [("heater", 300 * 0.4), ("chamber", 180 - ROOM_C)])
def test_a_weak_heater_holds_what_its_power_allows(struck, heat, most_k):
    bench, _ = struck(on_zone("weak-heater", level=0.1), heat=heat)
    bench.heat_to(85)
    bench.run(2 * HOUR_S)
    assert bench.heat.temperature_c == pytest.approx(ROOM_C + 0.1 * most_k)


def test_a_warm_start_cools_to_the_room(tmp_path):
    bench = Bench(tmp_path, {"kind": "warm-start", "zone": "z1", "start_c": 75}, heat="heater")
    assert (bench.heat.temperature_c, bench.lamps[0].read_temperature_c()) == (75, 75)
    bench.run(300)
    assert bench.heat.temperature_c == pytest.approx(ROOM_C + 50 / math.e)


def test_a_script_makes_an_instrument_mislead_for_a_while(struck):
    kinds = ("deaf", "false-read-back")
    faults = [{"kind": kind, "instrument": "relays", "at": "1h", "lasts": "1min"} for kind in kinds]
    bench, _ = struck(*faults)
    board = bench.devices["relays"]
    assert (board.deaf, board.reads_back_off) == (True, True)
    bench.run(60)
    assert (board.deaf, board.reads_back_off) == (False, False)
