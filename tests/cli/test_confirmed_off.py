"""No command says that outputs are off unless that was shown."""

import json

import pytest

from rig.cli import safety
from rig.daemon.switching_off import Shown
from tests.support import campaign_text, condition, rig_table

COMMANDS = [("estop",), ("pause", "trial"), ("stop", "trial")]


def lit_lab(open_desk, table=None, faults=(), **keys):
    lab = open_desk(table or rig_table(), faults=list(faults))
    lab.start(campaign_text(condition(on={"fixed": "1h"}, off=None, **keys)))
    lab.run("20min")
    return lab


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "welded-relay", "zone": "z1"},
        {"kind": "deaf", "instrument": "relays"},
    ],
    ids=lambda fault: fault["kind"],
)
def test_lamps_that_stay_on_are_not_confirmed(open_desk, cli, command, fault):
    lab = lit_lab(open_desk, faults=[fault | {"at": "15min"}])
    result = cli(*command)
    assert lab.world.zones["z1"].lamps[0].lit
    assert (result.exit_code, result.stdout, "not confirmed off" in result.stderr) == (1, "", True)
    assert "not confirmed off" in json.loads(cli(*command, "--json").stdout)["error"]
    assert "not confirmed off" in cli("status").stdout


@pytest.mark.parametrize("command", [("estop",), ("safe", "rig.toml")], ids=" ".join)
def test_lamps_that_went_dark_are_said_to_be_off(open_desk, cli, command):
    lab = lit_lab(open_desk)
    result = cli(*command)
    assert not lab.world.zones["z1"].lamps[0].lit
    assert (result.exit_code, "All outputs are off" in result.stdout) == (0, True)


@pytest.mark.parametrize("command", [("estop",), ("safe", "rig.toml")], ids=" ".join)
def test_a_heater_that_has_yet_to_cool_is_not_said_to_be_off(open_desk, cli, command):
    stuck = {"kind": "stuck-heater", "zone": "z1", "at": "20min"}
    lit_lab(open_desk, rig_table(heat="heater"), [stuck], ambient_c=85)
    result = cli(*command)
    assert (result.exit_code, "are off" in result.stdout) == (0, False)
    assert "warning: z1: pad1 is still at 85 °C" in result.stderr


def test_safe_does_not_overrule_a_daemon_that_saw_lamps_stay_on(open_desk, cli, monkeypatch):
    async def finds_nothing(*_):
        return Shown()

    lit_lab(open_desk, faults=[{"kind": "welded-relay", "zone": "z1", "at": "15min"}])
    monkeypatch.setattr(safety, "switch_off", finds_nothing)
    result = cli("safe", "rig.toml")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "its lamps are lit although relays:1 reads open" in result.stderr
