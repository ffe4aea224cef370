"""Each part of the rough bench's mess by itself, against its formula."""

import asyncio
import math
import statistics

import pytest

from simulators import RoughModel
from simulators.physics.rough import Site
from tests.simulators.bench import POWER_W, RISE_K, ROOM_C, Bench, only
from tests.support import campaign_text, condition, query, rig_table, write_files


@pytest.fixture
def new_v(tmp_path):
    """What each photodiode gives on the tidy bench."""
    bench = Bench(tmp_path)
    bench.run(1, on=True)
    return bench.lights_v()


def test_the_room_is_warmest_in_the_afternoon_and_unlit_lamps_follow_it(tmp_path):
    bench = Bench(tmp_path, **only(room_swing_k=3, start_hour=0))
    for hour in range(1, 25):
        bench.run(3600)
        room_c = ROOM_C + 3 * math.cos(math.tau * (hour - 15) / 24)
        assert bench.world.room.temperature_c == pytest.approx(room_c)
        assert bench.lamps[0].housing_c == pytest.approx(room_c, abs=0.05)


def test_the_weather_moves_the_room_by_its_size(tmp_path):
    bench = Bench(tmp_path, **only(weather_k=2))
    rooms_c = bench.trace(lambda: bench.world.room.temperature_c, 6 * 24, every_s=3600)
    assert (min(rooms_c), max(rooms_c)) == pytest.approx((ROOM_C - 2, ROOM_C + 2), abs=0.01)


def test_the_mains_moves_light_and_power_together(tmp_path, new_v):
    bench = Bench(tmp_path, **only(mains_drift=0.05, mains_to_light=0.4))
    bench.run(1, on=True)
    shares = []
    for _ in range(300):
        bench.run(600)
        shares.append(bench.lamps[0].read_power_w() / POWER_W)
        assert bench.lights_v() == pytest.approx([shares[-1] * each_v for each_v in new_v])
    assert 0.05 * 0.4 / 2 < max(abs(share - 1) for share in shares) <= 0.05 * 0.4


def test_sags_come_as_often_and_last_as_long_as_asked():
    sags = Site(RoughModel(sags_per_day=4, sag_s=30, sag_level=0.7), ROOM_C, "1").sags()
    begins_s, ends_s, levels = zip(*(next(sags) for _ in range(4000)), strict=True)
    assert 4000 / (ends_s[-1] / 86400) == pytest.approx(4, rel=0.05)
    assert (sum(ends_s) - sum(begins_s)) / 4000 == pytest.approx(30, rel=0.05)
    assert (min(levels), max(levels)) == pytest.approx((0.7, 0.95), abs=0.001)


def test_a_sag_dims_every_lamp_and_costs_no_hours(tmp_path, new_v):
    bench = Bench(tmp_path, **only(sags_per_day=1))
    begin_s, end_s, level = next(bench.world.site.sags())
    bench.run((begin_s + end_s) / 2, on=True)
    assert bench.lights_v() == pytest.approx([level * each_v for each_v in new_v])
    bench.run(end_s - begin_s)
    assert bench.lights_v() == pytest.approx(new_v)
    assert (bench.lamps[0].on_s, bench.lamps[0].switch_ons) == (pytest.approx(bench.now_s), 1)


def test_a_photodiode_sees_its_next_neighbours(tmp_path, new_v):
    bench = Bench(tmp_path, **only(crosstalk=0.03))
    bench.run(1, on=True)
    bench.lamps[1].fail("led")
    assert bench.lights_v() == pytest.approx([new_v[0], 2 * 0.03 * new_v[1], new_v[2]])


def test_daylight_comes_by_day_only(tmp_path, new_v):
    bench = Bench(tmp_path, **only(daylight=0.04, start_hour=0))
    for hour in range(1, 25):
        bench.run(3600)
        clear_v = 0.04 * new_v[0] * max(math.sin(math.pi * (hour - 6) / 12), 0)
        assert clear_v / 2 - 1e-9 <= bench.lights_v()[0] <= clear_v + 1e-9


def test_flicker_is_a_sine_caught_at_any_phase(tmp_path, new_v):
    bench = Bench(tmp_path, **only(flicker=0.05))
    bench.run(1, on=True)
    shares = [bench.lamps[0].read_light_v() / new_v[0] for _ in range(3000)]
    assert (min(shares), max(shares)) == pytest.approx((0.95, 1.05), abs=1e-4)
    assert statistics.stdev(shares) == pytest.approx(0.05 / math.sqrt(2), rel=0.03)


def test_a_photodiode_drifts_with_its_lamps_heat(tmp_path, new_v):
    bench = Bench(tmp_path, **only(photodiode_per_k=0.001))
    bench.run(3600, on=True)
    for read_v, cold_v in zip(bench.lights_v(), new_v, strict=True):
        assert 0.5 <= (read_v / cold_v - 1) / (0.001 * RISE_K) <= 1.5


def test_sensors_keep_their_offsets(tmp_path):
    bench = Bench(tmp_path, **only(temperature_offset_k=1, power_offset_w=0.2))
    cold_k = [lamp.read_temperature_c() - ROOM_C for lamp in bench.lamps]
    bench.run(7200, on=True)
    assert [lamp.read_temperature_c() - ROOM_C - RISE_K for lamp in bench.lamps] == pytest.approx(
        cold_k
    )
    assert all(0 < abs(offset_k) <= 1 for offset_k in cold_k)
    assert all(0 < abs(lamp.read_power_w() - POWER_W) <= 0.2 for lamp in bench.lamps)


def test_readings_come_in_steps(tmp_path, new_v):
    bench = Bench(tmp_path, **only(temperature_step_k=4, light_step_v=0.25, power_step_w=2.5))
    bench.run(120, on=True)
    lamp = bench.lamps[0]
    assert lamp.read_temperature_c() == 40  # the nearest to 25 + 25 (1 - 1/e)
    assert (lamp.read_light_v(), lamp.read_power_w()) == (round(4 * new_v[0]) / 4, 10)


@pytest.mark.parametrize("heat", ["heater", "chamber"])
def test_a_controller_overshoots_and_then_droops(tmp_path, heat):
    bench = Bench(tmp_path, heat=heat, **only(controller_droop=0.02, controller_overshoot=0.1))
    bench.heat_to(85)
    course_c = bench.trace(lambda: bench.heat.temperature_c, 180)
    held_c = 85 - 0.02 * (85 - ROOM_C)
    assert course_c[-1] == pytest.approx(held_c, abs=0.01)
    assert 0.03 < (max(course_c) - held_c) / (held_c - ROOM_C) < 0.1


def test_the_order_of_requests_changes_no_reading(tmp_path):
    def readings(order):
        bench = Bench(tmp_path, bench="rough", sensors={}, rough={"lost_replies": 0})
        sensors = [
            read
            for lamp in bench.lamps
            for read in (lamp.read_temperature_c, lamp.read_light_v, lamp.read_power_w)
        ]
        bench.run(0, on=True)
        return bench.trace(lambda: {at: sensors[at]() for at in order}, 50)

    assert readings(range(9)) == readings(range(8, -1, -1))


def test_lost_replies_repeat_with_the_seed_and_are_not_waited_for(
    tmp_path, simulated_rig, monkeypatch
):
    # With no second tries, each loss shows in its scan.
    monkeypatch.setattr("drivers.links.modbus.ModbusLink.tries", 1)
    monkeypatch.setattr("rig.daemon.station._TRIES", 1)
    table = rig_table(heat="heater", sensors=("temperature", "light", "power"))
    path = write_files(tmp_path, table, **only(lost_replies=0.02))

    def scans():
        lab = simulated_rig(path, seed=3)
        lab.start(campaign_text(condition(ambient_c=60, off=None)))
        lab.run_scans(200)
        return query(lab.rig.database_path, "select readings, bad from scans order by number")

    timed_out, call_at = [], asyncio.BaseEventLoop.call_at

    def noting_time_outs(loop, when, callback, *arguments, **keywords):
        def expire():
            timed_out.append(callback)
            callback(*arguments)

        if when - loop.time() < 15:  # a rehearsal's instruments are given 20 s
            return call_at(loop, when, callback, *arguments, **keywords)
        return call_at(loop, when, expire, **keywords)

    monkeypatch.setattr(asyncio.BaseEventLoop, "call_at", noting_time_outs)
    once, again = scans(), scans()
    assert once == again
    # A scan takes at least one request to each of four instruments.
    assert 0.5 * (1 - 0.98**4) < sum(row["bad"] is not None for row in once) / 200 < 0.5
    assert timed_out == []


def test_the_fixture_takes_rough(tmp_path, simulated_rig):
    path = write_files(tmp_path, rig_table())
    assert simulated_rig(path).world.site is None
    assert simulated_rig(path, rough=True).world.site.model == RoughModel()


def test_rehearse_takes_rough(tmp_path, cli):
    path = write_files(tmp_path, rig_table(), sensors={"temperature_noise_k": 0})
    (tmp_path / "campaign.toml").write_text(campaign_text())
    for folder, options in (("tidy", []), ("rough", ["--rough"])):
        done = cli("rehearse", path, "campaign.toml", "--hours", 0.1, "--dir", folder, *options)
        assert done.exit_code == 0
    sql = "select readings from scans where number = 1"
    assert query("tidy/ledrig.db", sql) != query("rough/ledrig.db", sql)
