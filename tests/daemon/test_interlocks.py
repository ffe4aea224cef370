"""Sensors and outputs that fail in ways which an over-temperature limit alone would miss."""

import pytest

from tests.support import campaign_text, condition, events, rig_table, shown, states

CYCLING = {"on": {"fixed": "30min"}, "off": {"fixed": "20min"}}


@pytest.fixture
def heated(open_lab):
    def start(after="20min", table=None, **timing):
        lab = open_lab(table or rig_table(heat="heater"), pad={"time_constant_s": 120})
        lab.start(campaign_text(condition(delta_t_k=80, **timing or {"on": {"dwell": "5h"}})))
        lab.run(after)
        return lab, lab.world.zones["z1"]

    return start


def trip_reason(lab):
    (trip,) = events(lab, "trip")
    return trip["message"]


@pytest.mark.parametrize("sensors", [("temperature", "light"), ("temperature", "power")])
def test_a_welded_relay_trips_and_its_hours_still_count(heated, sensors):
    lab, zone = heated(table=rig_table(heat="heater", sensors=sensors), **CYCLING)
    zone.weld_relay(True)
    lab.run("30min")
    assert "welded" in trip_reason(lab)
    assert not zone.surroundings.running
    unit = shown(lab)["units"][0]
    assert (unit["on_h"] * 3600, unit["switch_ons"]) == (
        pytest.approx(zone.lamps[0].on_s, abs=1),
        1,
    )


def test_a_heater_that_stays_on_when_told_off_trips(heated):
    lab, zone = heated("32min", **CYCLING)
    zone.surroundings.stuck_on = True
    lab.run("12min")
    assert "does not cool down" in trip_reason(lab)


@pytest.mark.parametrize("after", ["1min", "60min"])
def test_a_heater_whose_own_sensor_fell_off_is_stopped(heated, after):
    lab, zone = heated(after)
    zone.surroundings.sensor_loose = True
    lab.run("15min")
    assert "does not warm up" in trip_reason(lab)
    assert not zone.surroundings.running


def test_a_heater_is_stopped_when_all_the_lamps_thermocouples_fall_off(heated):
    lab, zone = heated("60min")
    for lamp in zone.lamps:
        lamp.thermocouple_loose = True
    lab.run("15min")
    assert "no lamp warms up" in trip_reason(lab)
    assert not zone.surroundings.running
    assert states(lab) == ["alive"] * 3


def test_one_loose_thermocouple_does_not_make_the_trim_overheat_the_rest(heated):
    lab, zone = heated("5h", on={"dwell": "10min"})
    zone.lamps[0].thermocouple_loose = True
    zone.hottest_c = 0
    lab.run("3h")
    assert [event["unit"] for event in events(lab, "sensor_loose", "trip")] == ["A1"]
    assert zone.hottest_c == pytest.approx(25 + 80 - 18, abs=2)


@pytest.mark.parametrize("stuck_at_c", [None, -150.0], ids=["frozen", "implausible"])
def test_guards_that_cannot_be_believed_turn_the_heat_off_until_they_can(heated, stuck_at_c):
    lab, zone = heated("40min")
    for lamp in zone.lamps:
        lamp.frozen_c = stuck_at_c or lamp.housing_c
    lab.run("15min")
    assert not zone.surroundings.running
    assert "nothing guards the heat" in shown(lab)["reason"]
    for lamp in zone.lamps:
        lamp.frozen_c = None
    lab.run("3min")
    assert zone.surroundings.running


def test_a_sensor_with_no_noise_is_not_taken_for_frozen(open_lab):
    lab = open_lab(rig_table(heat="heater"), sensors={"temperature_noise_k": 0})
    lab.start(campaign_text(condition(delta_t_k=70, on={"dwell": "2h"})))
    lab.run("150min")
    assert lab.status()["alarms"] == []


def test_an_open_door_trips_at_the_next_scan_and_closing_it_restarts_nothing(heated):
    table = rig_table(heat="heater")
    table["zones"]["z1"]["interlock"] = "relays:101"
    lab, zone = heated(table=table)
    lab.world.contacts_closed["relays:101"] = False
    lab.run_scans()
    assert (zone.relay_closed, zone.surroundings.running) == (False, False)
    lab.world.contacts_closed["relays:101"] = True
    lab.run("10min")
    assert not zone.relay_closed
    assert "relays:101 is open" in trip_reason(lab)


def test_a_chambers_own_alarm_trips_every_zone_in_it(open_lab):
    table = rig_table(zones=2, heat="chamber")
    table["instruments"]["oven"] = {"driver": "espec", "address": "TCPIP::127.0.0.1::57732::SOCKET"}
    lab = open_lab(table)
    lab.start(campaign_text(condition(1, ambient_c=50), condition(2, ambient_c=50)))
    lab.run("50min")
    chamber = lab.world.heat_sources["oven"]
    chamber.alarm = True
    lab.run_scans(2)
    assert not chamber.running
    assert [shown(lab, index)["phase"] for index in (0, 1)] == ["fault", "fault"]


def test_humidity_is_raised_only_above_the_dew_point_and_the_soak_is_served(open_lab):
    lab = open_lab(rig_table(zones=2, heat="chamber"), lamps={"time_constant_s": 300})
    damp = {"ambient_c": 85, "humidity_pct": 85}
    lab.start(campaign_text(condition(1, soak="30min", **damp)))
    zone, chamber = lab.world.zones["z1"], lab.world.heat_sources["oven"]
    lab.run_until(lambda: chamber.humidifying)
    # Steam tables: 85 % of 57.87 kPa saturates at 80.9 °C.
    assert 80.9 < min(lamp.housing_c for lamp in zone.lamps) < 83
    lab.run_until(lambda: "soaking" in shown(lab)["reason"])
    began_s = lab.world.time_s
    lab.run_until(lambda: zone.relay_closed)
    assert lab.world.time_s - began_s == pytest.approx(1800)

    # Cold lamps join the chamber: the humidity waits for them, and the first zone runs on.
    for lamp in lab.world.zones["z2"].lamps:
        lamp.housing_c = 25
    lab.run_scans()
    lab.start(campaign_text(condition(2, **damp), name="second"))
    lab.run_scans(4)
    assert not chamber.humidifying
    lab.run("20min")
    assert chamber.humidifying
    assert not events(lab, "trip")


def test_an_instrument_that_comes_back_as_another_is_not_believed_until_accepted(heated):
    lab, zone = heated()
    lab.virtual.simulated.devices["daq"].serial_number = "MY00000007"
    lab.virtual.servers["daq"].hang_up()
    lab.run_scans(5)
    (event,) = events(lab, "instrument_replaced", "instrument_lost")
    assert "MY00000007" in event["message"]
    assert not zone.surroundings.running
    lab.kill()
    lab.boot()
    lab.run_scans(5)
    assert not zone.surroundings.running
    lab.acknowledge()
    lab.run_scans(3)
    assert not zone.surroundings.running
    lab.resume("trial")
    lab.run_scans(3)
    assert zone.surroundings.running
    assert "MY00000007" in events(lab, "instrument_identified")[-1]["message"]


def test_a_heater_that_runs_away_between_campaigns_raises_each_alarm_once(open_lab):
    table = rig_table(heat="heater")
    table["zones"]["z1"]["max_temperature_c"] = 100
    lab = open_lab(table)
    pad = lab.world.zones["z1"].surroundings
    pad.stuck_on = True
    lab.run_until(lambda: pad.temperature_c > 100.1)
    assert "the controller reads 1" in events(lab, "idle_too_hot")[0]["message"]
    lab.run("30min")
    pad.stuck_on = False
    lab.run("30min")
    assert [(a["kind"], a["count"], a["active"]) for a in lab.status()["alarms"]] == [
        ("disobeyed", 1, False),
        ("idle_too_hot", 1, False),
    ]


def test_a_chamber_that_is_hot_for_one_zone_is_no_alarm_for_an_idle_one(open_lab):
    table = rig_table(zones=2, heat="chamber")
    table["zones"]["z2"]["max_temperature_c"] = 60
    lab = open_lab(table)
    lab.start(campaign_text(condition(ambient_c=80)))
    lab.run_until(lambda: lab.world.zones["z1"].surroundings.temperature_c > 79)
    lab.stop("trial")
    lab.run("5min")
    assert lab.status()["alarms"] == []
