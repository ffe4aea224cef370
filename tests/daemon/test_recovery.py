"""Going on after a kill, a shutdown, a sleep, a changed rig file, and a disk that fails."""

import shutil
import sqlite3
import time
from collections import namedtuple
from contextlib import closing

import pytest
import sqlalchemy as sa

from rig.daemon.station import Station
from rig.errors import InputError
from rig.store.journal import Journal
from rig.store.rows import RowWriter
from tests.support import (
    campaign_text,
    condition,
    events,
    query,
    rig_table,
    shown,
    states,
    write_files,
)


@pytest.fixture
def running(open_lab):
    def start(phase="dwell", table=None, **simulation):
        lab = open_lab(
            table or rig_table(heat="heater"), pad={"time_constant_s": 120}, **simulation
        )
        lab.start(
            campaign_text(condition(delta_t_k=60, on={"dwell": "20min"}, off={"dwell": "5min"}))
        )
        lab.run_until(lambda: shown(lab)["phase"] == phase)
        lab.run_scans(2 if phase != "precondition" else 1)
        return lab

    return start


def lamp(lab):
    return lab.world.zones["z1"].lamps[0]


def unit(lab):
    return shown(lab)["units"][0]


def alarms(lab):
    return {alarm["kind"]: alarm for alarm in lab.status()["alarms"]}


@pytest.mark.parametrize("phase", ["precondition", "warming", "dwell", "cooling", "rest"])
def test_after_a_kill_in_any_phase_it_goes_on_with_true_counts(running, phase):
    lab = running(phase)
    lab.kill()
    lab.run("10min")
    lab.boot()
    assert not lamp(lab).supplied
    lab.run_until(lambda: shown(lab)["cycles"] == 1)
    lab.run_scans(2)
    assert unit(lab)["switch_ons"] == lamp(lab).switch_ons
    assert (unit(lab)["on_h"] * 3600, unit(lab)["uncertain_h"]) == pytest.approx(
        (lamp(lab).on_s, 0), abs=1
    )
    assert states(lab) == ["alive"] * 3
    (outage,) = events(lab, "outage")
    assert outage["data"]["gap_s"] == pytest.approx(600, abs=1)
    assert outage["data"]["lamps_found"] == ("on" if phase in ("warming", "dwell") else "off")
    numbers = [row["number"] for row in query(lab.rig.database_path, "select number from scans")]
    assert numbers == list(range(1, len(numbers) + 1))


def test_lamps_that_burn_on_while_their_board_is_slow_to_answer_keep_that_time(
    running, monkeypatch
):
    lab, read = running(), Station._identify_and_read

    async def slow_at_first(station, outputs_only):
        if station.first is None:
            await station._clock.sleep_until(station._clock.monotonic_s() + 5)
        return await read(station, outputs_only)

    lab.kill()
    monkeypatch.setattr(Station, "_identify_and_read", slow_at_first)
    lab.boot()
    assert unit(lab)["on_h"] * 3600 == pytest.approx(lamp(lab).on_s, abs=1)


def test_an_interrupted_dwell_settles_again_and_is_served_in_full(running):
    lab = running()
    lab.kill()
    lab.boot()
    lab.run_scans(2)
    assert shown(lab)["phase"] == "warming"
    lab.run_until(lambda: shown(lab)["cycles"] == 1)
    (cycle,) = query(lab.rig.database_path, "select * from cycles")
    assert (cycle["interrupted"], cycle["dwell_s"]) == (1, pytest.approx(1200, abs=60))


def test_hours_of_a_power_cut_are_kept_apart_and_widen_a_later_failure(running):
    lab = running()
    lab.kill()
    lab.run("4min")
    lab.virtual.simulated.devices["relays"].reboot()
    lab.run("26min")
    lab.boot()
    lab.run("5min")
    assert unit(lab)["uncertain_h"] == pytest.approx(0.5, abs=0.01)
    assert unit(lab)["on_h"] * 3600 == pytest.approx(lamp(lab).on_s - 240, abs=1)
    lab.run_until(lambda: shown(lab)["phase"] == "dwell")
    lamp(lab).fail("led")
    lab.run("10min")
    (failure,) = unit(lab)["failures"]
    assert failure["lower_h"] <= lamp(lab).on_s / 3600 <= failure["upper_h"]


def test_the_safe_command_leaves_word_of_how_it_found_the_lamps(running):
    lab = running()
    lab.kill()
    lab.run("3min")
    lab.wait(lab.virtual.make_safe())
    lab.run("1h")
    lab.boot()
    assert (unit(lab)["on_h"] * 3600, unit(lab)["uncertain_h"]) == pytest.approx(
        (lamp(lab).on_s, 0), abs=1
    )


def test_after_an_orderly_shutdown_it_goes_on_with_no_alarm(running):
    lab = running()
    lab.shut_down()
    lab.run("1h")
    lab.boot()
    lab.run("5min")
    assert lamp(lab).lit
    assert (unit(lab)["switch_ons"], unit(lab)["uncertain_h"], alarms(lab)) == (2, 0, {})
    assert unit(lab)["on_h"] * 3600 == pytest.approx(lamp(lab).on_s, abs=1)


def test_after_a_long_outage_it_waits_for_the_operator(running):
    lab = running(table=rig_table(heat="heater", resume_within="30min"))
    lab.shut_down()
    lab.run("31min")
    lab.boot()
    lab.run("5min")
    assert not lamp(lab).supplied
    assert "resume_within" in shown(lab)["reason"]
    assert alarms(lab)["waiting_for_operator"]["active"]
    lab.resume("trial")
    lab.run_scans(2)
    assert lamp(lab).lit
    assert not alarms(lab)["waiting_for_operator"]["active"]


@pytest.mark.parametrize("change", ["limit", "channel", "sensor"])
def test_a_changed_rig_file_is_taken_up_only_as_far_as_is_safe(running, tmp_path, change):
    lab, table = running(), rig_table(heat="heater")
    lab.shut_down()
    zone = table["zones"]["z1"]
    if change == "limit":
        zone["max_temperature_c"] = 140
    elif change == "channel":
        zone["slots"][0], zone["slots"][1] = zone["slots"][1], zone["slots"][0]
    else:
        del zone["slots"][0]["light"]
    write_files(tmp_path, table)
    lab.boot()
    lab.run_scans(3)
    assert lamp(lab).lit == (change == "limit")
    if change == "channel":
        assert "slots[1].light from daq:111 to daq:112" in events(lab, "rig_changed")[0]["message"]
        lab.resume("trial")
        lab.run_scans(2)
        assert lamp(lab).lit
    if change == "sensor":
        with pytest.raises(InputError, match="no longer wired"):
            lab.resume("trial")
        assert lab.stop("trial")["campaign"]["state"] == "stopped"


@pytest.mark.parametrize("cause", ["emergency stop", "trip"])
def test_a_latch_outlives_restarts_until_it_is_acknowledged(running, cause):
    lab = running()
    if cause == "trip":
        lamp(lab).frozen_c = 200
        lab.run_scans(2)
        lamp(lab).frozen_c = None
    else:
        lab.emergency_stop()
    for end in (lab.kill, lab.shut_down):
        end()
        lab.boot()
        lab.run("10min")
        with pytest.raises(InputError, match="ledrig ack"):
            lab.resume("trial")
    assert lamp(lab).switch_ons == 1
    lab.acknowledge()
    lab.kill()
    lab.boot()
    lab.resume("trial")
    lab.run_scans(2)
    assert lamp(lab).lit


def test_no_campaign_starts_during_an_emergency_stop(open_lab):
    lab = open_lab(rig_table())
    lab.emergency_stop()
    with pytest.raises(InputError, match="emergency stop"):
        lab.start(campaign_text())


def test_a_computer_that_slept_books_the_gap_and_settles_again(running):
    lab = running()
    elapsed_h = shown(lab)["elapsed_h"]
    lab.virtual.clock.skip(3600)
    lab.run_scans(2)
    assert "slept" in events(lab, "outage")[0]["message"]
    assert shown(lab)["phase"] == "warming"
    assert shown(lab)["elapsed_h"] - elapsed_h < 0.1
    assert unit(lab)["on_h"] * 3600 == pytest.approx(lamp(lab).on_s, abs=1)


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_wall_clock_changes_no_duration(running, step_s):
    lab = running()
    lab.virtual.clock.step_wall_clock(step_s)
    lab.run_until(lambda: shown(lab)["cycles"] == 1)
    (cycle,) = query(lab.rig.database_path, "select * from cycles")
    assert (cycle["interrupted"], cycle["dwell_s"]) == (0, 1200)
    assert [event["data"]["step_s"] for event in events(lab, "clock_stepped")] == [
        pytest.approx(step_s)
    ]


def scans_stored(lab):
    return query(lab.rig.database_path, "select count(*) as n, max(number) as last from scans")[0]


def test_a_full_disk_means_the_safe_state_and_loses_nothing(running, monkeypatch):
    lab = running()
    before, write = scans_stored(lab)["n"], RowWriter.write

    def write_to_a_full_disk(self, entries):
        write(self, entries)
        raise sa.exc.OperationalError("", (), sqlite3.OperationalError("database or disk is full"))

    with monkeypatch.context() as patch:
        patch.setattr(RowWriter, "write", write_to_a_full_disk)
        lab.run_scans(2)
        assert not lamp(lab).supplied
        assert not lab.world.zones["z1"].surroundings.running
        lab.run_scans(8)
        assert "disk is full" in shown(lab)["reason"]
        assert scans_stored(lab)["n"] == before
    lab.run_scans(5)
    assert lamp(lab).lit
    assert scans_stored(lab) == {"n": before + 15, "last": before + 15}
    assert len(events(lab, "journal_stalled", "journal_back")) == 2


def test_an_outside_reader_holds_up_nothing(running):
    lab = running()
    before = scans_stored(lab)["n"]
    with closing(sqlite3.connect(lab.rig.database_path)) as outsider:
        outsider.execute("begin")
        outsider.execute("select * from scans").fetchone()
        lab.run_scans(5)
        assert scans_stored(lab)["n"] == before + 5
    assert lamp(lab).switch_ons == 1


def test_an_outside_lock_is_borne_for_a_minute_and_then_waited_out_safely(running):
    lab = running(table=rig_table(heat="heater", scan_every="30s"))
    before = scans_stored(lab)["n"]
    with closing(sqlite3.connect(lab.rig.database_path)) as outsider:
        outsider.execute("begin exclusive")
        lab.run_scans(2)
        assert lamp(lab).lit
        lab.run_scans(2)
        assert not lamp(lab).supplied
    lab.run_scans(4)
    assert lamp(lab).lit
    assert scans_stored(lab)["n"] == before + 8


def test_a_filling_disk_is_warned_of_once(open_lab, monkeypatch):
    usage = namedtuple("usage", "free")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(100e6))
    lab = open_lab(rig_table())
    lab.run("30min")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(10e9))
    lab.run("15min")
    assert [event["kind"] for event in events(lab, "disk_low", "disk_freed")] == [
        "disk_low",
        "disk_freed",
    ]


def test_a_lamp_that_dies_during_an_outage_is_found(running):
    lab = running()
    lab.kill()
    lab.run("5min")
    lamp(lab).fail("driver")
    lab.run("5min")
    lab.boot()
    lab.run_until(lambda: unit(lab)["state"] == "failed")
    (failure,) = unit(lab)["failures"]
    assert failure["lower_h"] <= lamp(lab).on_s / 3600 <= failure["upper_h"]


def test_a_rehearsal_waits_for_a_slow_disk_whoever_began_the_write(running, monkeypatch):
    lab = running()
    recorder, commit = lab.virtual.daemon.recorder, Journal._commit
    recorder.entries_per_commit = 300
    monkeypatch.setattr(Journal, "_commit", lambda self: (time.sleep(0.3), commit(self)))

    async def write():
        recorder.write()

    lab.wait(write())
    lab.run("3min")
    assert lab.status()["alarms"] == []
