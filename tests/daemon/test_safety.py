"""The safe state, seen from the instruments' side of the wire."""

import pytest

from rig.errors import InputError, LedrigError
from simulators.wire.modbus import ILLEGAL_VALUE, ModbusRefusal
from tests.support import campaign_text, condition, events, fault, rig_table, shown, states


def outputs(lab, name="z1"):
    zone = lab.world.zones[name]
    return zone.relay_closed, zone.surroundings.running


OFF, ON = (False, False), (True, True)


@pytest.fixture
def heating(open_lab):
    def start(table=None, **simulation):
        lab = open_lab(table or rig_table(heat="heater"), **simulation)
        lab.start(campaign_text(condition(delta_t_k=80, on={"dwell": "5h"})))
        lab.run("10min")
        assert outputs(lab) == ON
        return lab

    return start


def test_outputs_left_on_are_switched_off_as_the_daemon_starts(heating):
    lab = heating()
    lab.stop("trial")
    lab.shut_down()
    zone = lab.world.zones["z1"]
    lab.virtual.simulated.devices["relays"].write_bit(0, 0xFF00)
    zone.surroundings.running = True
    assert outputs(lab) == ON
    lab.boot()
    assert outputs(lab) == OFF


@pytest.mark.parametrize("command", ["stop", "pause", "emergency_stop", "shut_down"])
def test_a_command_returns_only_once_the_outputs_are_off(heating, command):
    lab = heating()
    getattr(lab, command)(*(["trial"] if command in ("stop", "pause") else []))
    assert outputs(lab) == OFF
    lab.run("5min")
    assert outputs(lab) == OFF


def test_over_temperature_switches_off_at_one_scan_and_trips_for_good_at_two(heating):
    lab = heating()
    lamp = lab.world.zones["z1"].lamps[1]
    lamp.frozen_c = 200
    lab.run_scans(1)
    assert (outputs(lab), events(lab, "trip")) == (OFF, [])
    lab.run_scans(1)
    lamp.frozen_c = None
    assert "A2" in events(lab, "trip")[0]["message"]
    lab.run("30min")
    assert (outputs(lab), shown(lab)["phase"]) == (OFF, "fault")
    with pytest.raises(InputError, match="ledrig ack"):
        lab.resume("trial")
    lab.acknowledge()
    lab.run_scans(2)
    assert outputs(lab) == OFF
    lab.resume("trial")
    lab.run_scans(2)
    assert outputs(lab) == ON


def test_a_heater_is_not_left_on_with_no_sensor_to_guard_it(heating):
    faults = [fault("thermocouple", "20min", slot, lasts="20min") for slot in (1, 2, 3)]
    lab = heating(faults=faults)
    lab.run("14min")
    assert outputs(lab) == OFF
    lab.run("20min")
    assert outputs(lab) == ON
    assert states(lab) == ["alive"] * 3


def test_one_silent_output_does_not_keep_the_others_on(heating):
    table = rig_table(heat="heater")
    table["instruments"]["pad1"]["timeout"] = "0.3s"
    lab = heating(table)
    lab.virtual.servers["pad1"].silent = True
    with pytest.raises(LedrigError, match="not confirmed off: pad1"):
        lab.stop("trial")
    assert outputs(lab) == (False, True)
    lab.virtual.servers["pad1"].silent = False
    lab.run("2min")
    assert outputs(lab) == OFF


def test_a_relay_board_that_rebooted_is_put_right(heating):
    lab = heating()
    lab.virtual.simulated.devices["relays"].reboot()
    lab.run_scans(2)
    assert outputs(lab) == ON
    assert states(lab) == ["alive"] * 3
    assert shown(lab)["units"][0]["switch_ons"] == lab.world.zones["z1"].lamps[0].switch_ons == 2


def test_a_zone_in_use_is_refused_and_the_running_campaign_is_untouched(heating):
    lab = heating()
    with pytest.raises(InputError, match=r"conditions\[1\].zone: .*in use by campaign 'trial'"):
        lab.start(campaign_text(name="second"))
    lab.run_scans(2)
    assert outputs(lab) == ON
    assert [campaign["name"] for campaign in lab.status()["campaigns"]] == ["trial"]


def test_a_refused_campaign_switches_nothing(open_lab):
    lab = open_lab(rig_table(zones=2, heat="heater"))
    with pytest.raises(InputError, match="max_temperature_c = 150"):
        lab.start(campaign_text(condition(1, delta_t_k=80), condition(2, delta_t_k=160)))
    lab.run("10min")
    assert lab.world.zones["z1"].lamps[0].switch_ons == 0
    assert lab.status()["campaigns"] == []


def test_a_crash_in_control_ends_in_the_safe_state(heating, monkeypatch):
    lab = heating()
    monkeypatch.setattr("rig.daemon.zones.step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lab.run_scans(2)
    assert outputs(lab) == OFF


def test_a_controller_that_refuses_its_setpoint_is_not_run_at_its_old_one(open_lab, monkeypatch):
    def refuse(address, words):
        raise ModbusRefusal(ILLEGAL_VALUE)

    lab = open_lab(rig_table(heat="heater"))
    pad = lab.world.zones["z1"].surroundings
    pad.setpoint_c = 300.0
    monkeypatch.setattr(lab.virtual.simulated.devices["pad1"], "write_registers", refuse)
    lab.start(campaign_text(condition(ambient_c=50)))
    for _ in range(10):
        lab.run_scans()
        assert not pad.running
    assert shown(lab)["phase"] == "fault"


def test_a_start_that_arrives_while_the_daemon_ends_turns_nothing_on(open_lab, monkeypatch):
    lab = open_lab(rig_table(heat="heater"))
    zones = lab.virtual.daemon.zones
    make_safe = zones.make_safe

    async def start_first():
        with pytest.raises(LedrigError, match="stopping"):
            await lab.commands.start(campaign_text(condition(ambient_c=50)))
        return await make_safe()

    monkeypatch.setattr(zones, "make_safe", start_first)
    lab.shut_down()
    assert outputs(lab) == OFF


def test_thermocouples_that_cannot_be_read_do_not_vouch_that_the_lamps_are_off(open_lab):
    lab = open_lab(rig_table(sensors=("temperature",)))
    assert lab.wait(lab.commands.emergency_stop()) == []
    for lamp in lab.world.zones["z1"].lamps:
        lamp.thermocouple_open = True
    (warning,) = lab.wait(lab.commands.emergency_stop())
    assert "only the read-back of relays:1" in warning


def test_the_daemon_does_not_end_content_over_a_heater_that_does_not_cool(heating):
    lab = heating()
    lab.run("30min")
    lab.world.zones["z1"].surroundings.stuck_on = True
    with pytest.raises(LedrigError, match=r"not confirmed off: z1: pad1 is at .* no sign of cool"):
        lab.shut_down()


@pytest.mark.parametrize(("deaf", "switch_ons"), [(False, 1), (True, 0)])
def test_an_order_counts_as_a_switch_on_only_if_the_relay_took_it(open_lab, deaf, switch_ons):
    faults = [{"kind": "deaf", "instrument": "relays", "at": "0s", "lasts": "1h"}] * deaf
    lab = open_lab(rig_table(), faults=faults)
    lab.start(campaign_text(condition()))
    while shown(lab)["phase"] != "warming":
        lab.run_scans()
    lab.pause("trial")
    assert lab.world.zones["z1"].lamps[0].switch_ons == switch_ons
    assert shown(lab)["units"][0]["switch_ons"] == switch_ons


def test_a_chamber_that_stays_cold_is_off_only_by_its_read_back(open_lab):
    lab = open_lab(rig_table(heat="chamber"))
    lab.start(campaign_text(condition(ambient_c=-20)))
    lab.run("90min")
    (warning,) = lab.wait(lab.commands.emergency_stop())
    assert "only its read-back shows" in warning


def test_an_orderly_end_over_a_welded_relay_is_not_told_as_a_crash(open_lab):
    weld = {"kind": "welded-relay", "zone": "z1", "at": "8min"}
    lab = open_lab(rig_table(), faults=[weld])
    lab.start(campaign_text(condition(on={"dwell": "5h"})))
    lab.run("10min")
    with pytest.raises(LedrigError, match="not confirmed off"):
        lab.shut_down()
    lab.boot()
    (outage,) = events(lab, "outage")
    assert "because the daemon was shut down" in outage["message"]
