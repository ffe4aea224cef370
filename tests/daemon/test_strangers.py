"""Units that are not what the rig file says, and a chamber that nothing can stop."""

import pytest

from rig.errors import LedrigError
from tests.lossy import differences, rehearsed
from tests.support import campaign_text, condition, events, rig_table


def requests_to(lab, name):
    heard = []
    lab.virtual.servers[name].on_request = heard.append
    return heard


def test_a_unit_with_the_wrong_identity_is_not_even_told_off(open_lab):
    table = rig_table(heat="heater")
    table["instruments"]["pad1"]["identity"] = {"register": 0x2000, "equals": 7}
    lab = open_lab(table)
    lab.kill()
    lab.virtual.simulated.devices["pad1"].serial_number = "8"
    heard = requests_to(lab, "pad1")
    assert "holds 8, not 7" in lab.wait(lab.virtual.make_safe())[0]
    lab.boot()
    lab.start(campaign_text(condition(ambient_c=40)))
    lab.run("5min")
    assert {request[1] for request in heard} == {3}


def test_a_replaced_scanner_is_not_set_up(open_lab):
    lab = open_lab(rig_table())
    lab.start(campaign_text())
    lab.run("2min")
    lab.virtual.simulated.devices["daq"].serial_number = "another"
    lab.virtual.servers["daq"].hang_up()
    lab.run_until(lambda: events(lab, "instrument_replaced"), "5min")
    lab.virtual.servers["daq"].hang_up()
    heard = requests_to(lab, "daq")
    lab.run("5min")
    assert set(heard) == {b"*IDN?"}


@pytest.mark.parametrize("contactor", [False, True])
def test_an_f4_with_no_run_event_is_off_only_behind_a_contactor(open_lab, contactor):
    table = rig_table(heat="chamber")
    table["instruments"]["oven"] = {"driver": "watlow-f4", "address": "modbus-tcp://127.0.0.1:5022"}
    table["zones"]["z1"] |= {"contactor": "relays:8"} if contactor else {}
    lab = open_lab(table)
    lab.start(campaign_text(condition(ambient_c=30)))
    lab.run("3min")
    warnings = " ".join(lab.pause("trial")["warnings"])
    assert lab.world.heat_sources["oven"].working is not contactor
    assert ("oven is still on" in warnings) is not contactor
    if contactor:
        lab.emergency_stop()
    else:
        with pytest.raises(LedrigError, match="not confirmed off: z1: oven is still on"):
            lab.emergency_stop()
    lab.shut_down()
    assert bool(lab.wait(lab.virtual.make_safe())) is not contactor


def test_lost_replies_raise_no_alarm_and_change_no_value(tmp_path):
    clean, lossy = (rehearsed(tmp_path / str(share), share, 0.25, 1) for share in (0.0, 0.01))
    assert (lossy.lost > 10, lossy.alarms, differences(clean, lossy)) == (True, [], (0, 0))
