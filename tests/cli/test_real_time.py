"""`simulate`, `serve` and the operator's commands as separate processes, in real time."""

import os
import sys

import pytest

from tests.processes import (
    QuickBench,
    ask_to_end,
    daemon,
    eventually,
    ledrig,
    ledrig_json,
    simulators,
)
from tests.support import fault, query, write_files


def test_a_campaign_cycles_at_five_scans_a_second_with_modbus_on_a_pseudo_terminal(tmp_path):
    on_terminal = sys.platform != "win32"  # which has none, and uses a socket
    bench = QuickBench(tmp_path, pad_on_terminal=on_terminal, faults=[fault("led", "0s", slot=3)])
    with simulators(bench.rig), daemon(bench.rig):
        assert bench.start("1s")["campaign"]["state"] == "running"
        eventually(lambda: bench.shown()["cycles"] >= 1, "a whole cycle")
        (campaign,) = ledrig_json("status", "--rig", bench.rig)["campaigns"]
        units = campaign["conditions"][0]["units"]
        assert [unit["state"] for unit in units] == ["alive", "alive", "failed"]
        assert ledrig_json("stop", "trial", cwd=tmp_path)["campaign"]["state"] == "stopped"
        assert "A3" in ledrig("events", cwd=tmp_path).stdout
    cycle = query(tmp_path / "data" / "ledrig.db", "select * from unit_cycles")[0]
    assert cycle["delta_t_k"] == pytest.approx(70, abs=3)
    assert ledrig("report", "trial", "-o", "trial.html", cwd=tmp_path).returncode == 0
    assert "A3" in (tmp_path / "trial.html").read_text(encoding="utf-8")


def test_every_way_of_ending_leaves_the_outputs_off(tmp_path):
    bench = QuickBench(tmp_path)

    def resume():
        bench.ask("POST", "ack")
        bench.ask("POST", "campaigns/trial/resume")
        eventually(lambda: bench.outputs() == [True, True], "lamps and heater on")

    with simulators(bench.rig):
        with daemon(bench.rig) as process:
            bench.start("1h")
            for command in (["pause", "trial"], ["estop"], ["safe", bench.rig]):
                resume()
                ledrig_json(*command, cwd=tmp_path)
                assert bench.outputs() == [False, False]
            resume()
            ask_to_end(process)
            assert process.wait(60) == 0
            assert bench.outputs() == [False, False]
        with daemon(bench.rig) as process:
            resume()
            process.kill()
            process.wait()
            assert bench.outputs() == [True, True]
        assert ledrig_json("safe", bench.rig)["safe"]
        assert bench.outputs() == [False, False]


def test_a_second_daemon_is_refused_and_the_first_goes_on(tmp_path):
    bench = QuickBench(tmp_path / "first")
    same_port = write_files(tmp_path / "second", bench.table)
    with simulators(bench.rig), daemon(bench.rig):
        bench.start("1h")
        eventually(lambda: bench.outputs() == [True, True], "lamps and heater on")
        for rig, key in ((bench.rig, "data_dir"), (same_port, "api.listen")):
            refused = ledrig("serve", rig)
            assert refused.returncode == 2
            assert f"rig.toml: {key}:" in refused.stderr
        assert bench.shown()["units"][0]["switch_ons"] == 1

        remote = {"env": os.environ | {"LEDRIG_TOKEN": "wrong"}}
        assert "token" in ledrig("stop", "trial", "--url", bench.url, **remote).stderr
        assert bench.outputs() == [True, True]
        remote["env"]["LEDRIG_TOKEN"] = bench.token
        ledrig_json("stop", "trial", "--url", bench.url, **remote)
        assert bench.outputs() == [False, False]
    gone = ledrig("status", "--rig", bench.rig)
    assert (gone.returncode, "no daemon answers" in gone.stderr) == (1, True)
