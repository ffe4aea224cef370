"""A campaign that has finished may go on, and nothing keeps its first end."""

import csv
import json
from datetime import datetime
from pathlib import Path

import pytest

from tests.support import campaign_text, condition, query, rig_table


def state(lab):
    return lab.status()["campaigns"][0]["state"]


def end_on_a_ruling(lab, cli, unit):
    assert cli("unit", "trial", unit, "failed").exit_code == 0
    lab.run_until(lambda: state(lab) == "finished")


def report(cli):
    assert cli("report", "trial").exit_code == 0
    return Path("report.html").read_text(encoding="utf-8")


def table(name):
    with Path("export", f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_from_finished_to_paused_to_running_and_to_a_later_end(open_desk, cli):
    lab = open_desk(rig_table(scan_every="2min"))
    cycled = condition(on={"fixed": "20min"}, off={"fixed": "10min"})
    lab.start(campaign_text(cycled, stop={"failures": 1}))

    def stored():
        (row,) = query(lab.rig.database_path, "select state, ended_at from campaigns")
        return row["state"], row["ended_at"]

    lab.run("44min")
    end_on_a_ruling(lab, cli, "A1")
    first_end = stored()[1]
    lab.run("1h")

    assert "c1 had ended, and is now paused" in cli("unit", "trial", "A1", "alive").stdout
    assert (stored(), lab.world.zones["z1"].relay_closed) == (("paused", None), False)
    assert "Campaign trial: paused" in cli("status").stdout
    page = report(cli)
    assert ("results are interim" in page, "It ended after" in page) == (True, False)
    assert "Survived" not in page

    assert cli("resume", "trial").stdout == "trial is running.\n"
    assert stored() == ("running", None)
    lab.run("40min")
    cli("note", "while it ran again")
    end_on_a_ruling(lab, cli, "A2")
    lab.run("10min")
    cli("note", "after its last end")

    between = datetime.fromisoformat(stored()[1]) - datetime.fromisoformat(first_end)
    assert between.total_seconds() / 60 == pytest.approx(100, abs=4)
    assert cli("export", "trial").exit_code == 0
    notes = [each["message"] for each in table("events") if each["kind"] == "note"]
    assert notes == ["while it ran again"]
    # Each end cut a cycle short.
    cycles = [(each["number"], each["complete"].lower()) for each in table("cycles")]
    assert cycles == [("1", "true"), ("2", "false"), ("3", "true"), ("4", "false")]
    lamp, unit = lab.world.zones["z1"].lamps[0], table("units")[0]
    assert (unit["cycles"], int(unit["switch_ons"])) == ("2", lamp.switch_ons)
    assert float(unit["on_h"]) == pytest.approx(lamp.on_s / 3600, abs=0.04)
    hourly = [row for row in table("hourly") if row["channel"] == "A1.light"]
    assert sum(int(row["readings"]) for row in hourly) == len(table("scans-1-c1"))


def test_an_import_that_withdraws_the_verdict_says_that_the_test_can_go_on(open_desk, cli):
    lab = open_desk(rig_table(scan_every="2min"))
    lab.start(campaign_text(condition(off=None), stop={"failures": 1}))
    lab.run("30min")
    Path("flux.csv").write_text("Unit,Hours,Flux (lm)\nA1,0.1,1200\nA1,0.2,800\n")
    assert json.loads(cli("import", "trial", "flux.csv", "--json").stdout)["reopened"] == []
    lab.run_until(lambda: state(lab) == "finished")
    # The true baseline shows that the first reading was too high.
    Path("flux.csv").write_text("Unit,Hours,Flux (lm)\nA1,0,810\n")
    assert "c1 had ended, and is now paused" in cli("import", "trial", "flux.csv").stdout
    assert state(lab) == "paused"


def test_a_continuous_run_has_the_stress_of_all_its_stretches_by_their_length(open_desk, cli):
    lab = open_desk(rig_table(scan_every="2min"), lamps={"thermal_scatter": 0})
    lab.start(campaign_text(condition(off=None), stop={"failures": 1}))
    lab.run("1h")
    end_on_a_ruling(lab, cli, "A1")
    cli("unit", "trial", "A1", "alive")
    cli("resume", "trial")
    zone = lab.world.zones["z1"]
    zone.surroundings.set_room(33)
    lab.run("3h")

    def peak_c():
        return json.loads(cli("lives", "trial", "--json").stdout)["lives"][0]["junction_peak_c"]

    # The housing is 25 K over the room, and the junction 18 K over that. Two lamps count as lit
    # for the first hour, and three for the next three.
    expected_c = pytest.approx((2 * 25 + 9 * 33) / 11 + 25 + 18, abs=0.4)
    assert peak_c() == expected_c
    cli("stop", "trial")
    assert peak_c() == expected_c
