"""`commission` as a command, through the daemon, and what `start` makes of its record."""

import json
import signal

import pytest

from rig.config import load_rig
from rig.daemon.commissioning import records
from rig.errors import InputError
from tests.commissioning.miswired import fault, on_bench
from tests.support import campaign_text, condition, events, rig_table, write_files

LIGHT = ("light",)


@pytest.fixture(autouse=True)
def keep_signals(monkeypatch):
    """The command runs in pytest's own process, which must still answer Ctrl+C afterwards."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)


def begin(lab, *zones):
    lab.wait(lab.commands.commission(zones, confirmed=True))


def finish(lab):
    lab.run_until(lambda: not lab.commands.commissioning.state()["running"], "20min")
    return lab.commands.commissioning.state()["result"]


def test_a_rehearsal_prints_json_alone_and_fails_with_status_1(cli, tmp_path):
    rig = write_files(tmp_path, rig_table(sensors=LIGHT), faults=[fault("photodiode", slot=2)])
    ran = cli("commission", rig, "--rehearse", "--json")
    (failed,) = [each for each in json.loads(ran.stdout)["checks"] if not each["ok"]]
    assert ran.exit_code == 1
    assert (failed["zone"], failed["name"]) == ("z1", "photodiode daq:112")


@pytest.mark.parametrize(
    ("options", "said"),
    [([], "add --yes"), (["--yes", "--zone", "z9"], "no zone 'z9'"), (["--rough"], "--rehearse")],
)
def test_bad_input_switches_nothing(options, said, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("rig.daemon.bench.Bench", None)
    ran = cli("commission", write_files(tmp_path, rig_table()), *options)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert said in ran.stderr


@pytest.mark.parametrize("daemon_is_up", [True, False])
def test_a_zone_in_use_and_its_chamber_are_refused(daemon_is_up, cli, open_desk):
    table = rig_table(zones=3, heat="chamber")
    del table["zones"]["z3"]["chamber"]
    lab = open_desk(table)
    lab.start(campaign_text(condition(ambient_c=60)))
    if not daemon_is_up:
        lab.shut_down()
    ran = cli("commission", "rig.toml", "--yes")
    assert ran.exit_code == 2
    for part in ("z1 is in use by campaign 'trial'", "z2 shares oven", "--zone: z3"):
        assert part in ran.stderr


def test_the_daemon_commissions_beside_a_campaign(open_lab):
    table = rig_table(zones=2, scan_every="5s")
    table["instruments"]["relays"]["watchdog"] = "15s"
    lab = open_lab(table)
    lab.start(campaign_text(condition(2), name="beside"))
    begin(lab, "z1")
    with pytest.raises(InputError, match="is being commissioned"):
        lab.start(campaign_text())
    result = finish(lab)
    assert result["ok"]
    assert "watchdog relays" in [each["name"] for each in result["checks"]]
    assert (lab.world.zones["z2"].closings, lab.world.zones["z2"].relay_closed) == (1, True)
    assert lab.status()["alarms"] == []
    assert events(lab, "commissioned")[0]["message"].endswith("z1 passed")
    lab.start(campaign_text())
    lab.run_scans(10)
    assert lab.world.zones["z1"].relay_closed


@pytest.mark.parametrize("how", ["stop", "estop", "end"])
def test_the_daemon_breaks_it_off(how, open_lab):
    lab = open_lab(rig_table(scan_every="2s"))
    begin(lab)
    lab.run_until(lambda: lab.world.zones["z1"].relay_closed, "1min")
    if how == "stop":
        lab.wait(lab.commands.stop_commissioning())
    else:
        (lab.emergency_stop if how == "estop" else lab.shut_down)()
    assert not lab.world.zones["z1"].relay_closed
    lab.run("20s")
    assert lab.world.zones["z1"].closings == 1
    assert "interrupted" in records.warnings(lab.rig, ["z1"])[0]


def test_the_route_switches_nothing_without_yes(cli, open_desk):
    lab = open_desk(rig_table())
    ran = cli("commission", "rig.toml")
    lab.run_scans()
    assert (ran.exit_code, lab.world.zones["z1"].closings) == (2, 0)
    assert "z1: lights its lamps with relays:1" in ran.stderr


def test_start_warns_of_a_zone_that_was_never_commissioned(open_lab, monkeypatch):
    lab = open_lab(rig_table())
    assert not any("commission" in each for each in lab.commands.check(campaign_text())[1])
    monkeypatch.setattr(lab.virtual.clock, "simulated", False)
    assert any("z1 has never been" in each for each in lab.start(campaign_text())["warnings"])


def test_the_record_knows_failure_and_rewiring_from_other_edits(tmp_path):
    table = rig_table(zones=2, sensors=LIGHT)

    def warnings():
        return records.warnings(load_rig(write_files(tmp_path, table)), ["z1", "z2"])

    on_bench(tmp_path, table, faults=[fault("photodiode", "z2", slot=1)])
    table["instruments"]["relays"] |= {"gap_s": 0.02, "timeout": "2s"}
    table["zones"]["z1"]["responds_within"] = "5min"
    (failed,) = warnings()
    assert "zone z2 failed" in failed
    assert "photodiode daq:211" in failed
    table["zones"]["z1"]["slots"][1]["light"] = "daq:119"
    assert "rewired" in warnings()[0]
    assert "(slots[2].light)" in warnings()[0]
    (tmp_path / "data" / "commissioning" / "zones.json").write_text("[", encoding="utf-8")
    assert "never" in warnings()[0]
