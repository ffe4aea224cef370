"""What one instrument's trouble costs the zones, and the fixture that users' own tests get."""

import asyncio
import re
from pathlib import Path

import pytest

from rig.daemon import Clock
from rig.daemon.alarms import Alarms
from rig.daemon.recorder import Recorder
from tests.store.entries import campaign, journal_at, scan
from tests.support import BUS, campaign_text, condition, events, query, rig_table, states

TIMING = {"on": {"fixed": "10min"}, "off": {"fixed": "10min"}, "ambient_c": 40}


@pytest.mark.parametrize("kind", ["silent", "rubbish"])
def test_one_bad_unit_of_nine_costs_only_its_own_zone(open_lab, kind):
    table = rig_table(zones=3, heat="heater", sensors=("temperature", "light", "power"))
    table["instruments"]["spare"] = {"driver": "eastron-sdm"}
    on_the_bus = [each for name, each in table["instruments"].items() if name != "daq"]
    for unit, instrument in enumerate(on_the_bus, 1):
        instrument["address"] = f"{BUS}?unit={unit}"
    trouble = {"kind": kind, "instrument": "pad1", "zone": "z1", "cycle": 2, "lasts": "30min"}
    lab = open_lab(table, faults=[trouble])
    assert len(lab.status()["instruments"]) == 9
    lab.start(campaign_text(*(condition(zone, **TIMING) for zone in (1, 2, 3))))
    lab.run("2h")

    def column(sql):
        rows = query(lab.rig.database_path, f"{sql} join conditions on id = condition_id")
        return [{row["x"] for row in rows if row["zone"] == zone} for zone in ("z1", "z2", "z3")]

    assert column("select zone, bad is null as x from scans") == [{0, 1}, {1}, {1}]
    assert column("select zone, interrupted as x from cycles") == [{0, 1}, {0}, {0}]
    told = events(lab, "instrument_lost", "instrument_back", "fault", "fault_cleared", "trip")
    assert [event["kind"] for event in told] == [
        "instrument_lost",
        "fault",
        "fault_cleared",
        "instrument_back",
    ]
    assert states(lab) == ["alive"] * 3


def test_a_traced_link_logs_its_frames(open_lab):
    table = rig_table()
    table["instruments"]["relays"]["trace"] = table["instruments"]["daq"]["trace"] = True
    lab = open_lab(table)
    lab.start(campaign_text())
    lab.run("5min")
    lab.shut_down()
    traces = lab.rig.data_dir / "traces"
    assert "> 01 05 00 00 ff 00 8c 3a" in (traces / "link-relays.log").read_text()
    assert "> READ?" in (traces / "link-daq.log").read_text()


def test_the_manuals_example_of_the_fixture_passes(simulated_rig, cli):
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    (source,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert cli("init", "bench", ".").exit_code == 0
    exec(source, names := {})
    names["test_the_bench_survives_a_crash"](simulated_rig)
    assert not Path("data").exists()


def test_zones_share_one_sweep_and_one_commit_at_each_scan(open_lab):
    lab = open_lab(rig_table(zones=3))
    lab.start(campaign_text(*(condition(zone, on={"fixed": "1h"}) for zone in (1, 2, 3))))
    lab.run("10min")
    commits, sweeps = [], lab.virtual.simulated.devices["daq"].relay_cycles
    lab.virtual.listeners.append(commits.append)
    before = sweeps[101]
    lab.run_scans(5)
    assert (sweeps[101] - before, [len(entries) for entries in commits]) == (5, [3] * 5)


@pytest.mark.parametrize("driver", ["omega-cn7500", "watlow-f4", "watlow-f4t", "espec"])
def test_a_setpoint_that_does_not_change_is_not_written_again(open_lab, driver):
    heat = "heater" if driver == "omega-cn7500" else "chamber"
    table, name = rig_table(heat=heat), "pad1" if heat == "heater" else "oven"
    table["instruments"][name]["driver"] = driver
    if driver == "espec":
        table["instruments"][name] = {"driver": driver, "address": "ASRL/dev/ttyS9::INSTR"}
    lab = open_lab(table)
    lab.start(campaign_text(condition(**TIMING)))
    lab.run("30min")
    controller = lab.virtual.simulated.devices[name]
    before = controller.setpoint_writes
    lab.run("1h")
    assert controller.setpoint_writes == before > 0


async def test_a_scan_that_waits_for_a_stuck_zone_is_stored_without_it(tmp_path):
    async with journal_at(tmp_path / "ledrig.db") as journal:
        recorder, written = Recorder(Clock()), asyncio.Event()
        recorder.begin(journal, Alarms())
        recorder.listeners.append(lambda _: written.set())
        recorder.add(campaign(), scan(1))
        recorder.gather()
        await asyncio.wait_for(written.wait(), 60)
    assert query(tmp_path / "ledrig.db", "select number from scans") == [{"number": 1}]
