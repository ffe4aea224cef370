"""A campaign that a release left in any phase resumes with its hours and verdicts.

phases/write.py made each sample. A zone, its campaign and its condition share one name.
"""

import json
import shutil
import tomllib
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from rig.config import load_rig, parse_duration
from rig.rehearsal import SteppedRig, load_simulation
from tests.releases.phases.write import CASES
from tests.support import query, write_files

SAMPLES = sorted(Path(__file__).with_name("phases").glob("*.db"))
SHORT_GAP, LONG_GAP = "10min", "1000h"
ENDED = ("done", "all-failed")
HELD = ("paused", "trip")
UNFINISHED = [name for name in CASES if name not in ENDED]
OF_A_CONDITION = ("cycles", "elapsed_h", "delta_t_k")
OF_A_UNIT = ("id", "state", "on_h", "cycles", "switch_ons", "light", "flux", "esr_ohm", "cause")


def conditions(status):
    return {each["name"]: each["conditions"][0] for each in status["campaigns"]}


def closings(lab):
    return {name: zone.closings for name, zone in lab.world.zones.items()}


def boot_on(lab, sample, stored, gap):
    """After a power cut of `gap`, whenever the sample was written."""
    lab.shut_down()
    shutil.rmtree(lab.rig.data_dir)
    lab.rig.data_dir.mkdir()
    shutil.copy(sample, lab.rig.database_path)
    clock, killed = lab.virtual.clock, datetime.fromisoformat(stored["status"]["time"])
    clock.step_wall_clock((killed - clock.utc()).total_seconds() + parse_duration(gap))
    for damage in stored["damage"]:
        lamp = lab.world.zones[damage["zone"]].lamps[damage["slot"] - 1]
        lamp.photodiode_dead, lamp.decay = damage["photodiode_dead"], damage["decay"]
        if damage["broken"]:
            lamp.fail(damage["broken"])
    lab.boot()


@pytest.fixture(
    scope="module",
    params=[(sample, gap) for sample in SAMPLES for gap in (SHORT_GAP, LONG_GAP)],
    ids=lambda param: f"{param[0].stem}-{param[1]}",
)
def story(request, tmp_path_factory):
    """The conditions at the kill, as opened, and at the end. An operator comes after 20 min."""
    sample, gap = request.param
    folder = tmp_path_factory.mktemp("phases")
    stored = json.loads(sample.with_suffix(".json").read_text(encoding="utf-8"))
    copy = shutil.copy(sample, folder / "as-released.db")
    (row,) = query(copy, "select distinct rig_file from campaigns")
    rig = load_rig(write_files(folder, tomllib.loads(row["rig_file"])))
    told = SimpleNamespace(gap=gap, killed=conditions(stored["status"]))
    with SteppedRig(rig, load_simulation(rig)) as lab:
        boot_on(lab, sample, stored, gap)
        told.opened = conditions(lab.status())
        lab.run("20min")
        told.alone, told.closings_alone = conditions(lab.status()), closings(lab)

        lab.acknowledge()
        for name in UNFINISHED if gap == LONG_GAP else HELD:
            lab.resume(name)
        lab.run_until(lambda: conditions(lab.status())["guided"]["checkpoint"]["ready"], "1h")
        told.session = conditions(lab.status())["guided"]["checkpoint"]
        lab.wait(lab.commands.session("guided", "guided", "finish"))
        lab.run("100min")
        told.ended, told.closings = conditions(lab.status()), closings(lab)
        told.lamps = {name: zone.lamps for name, zone in lab.world.zones.items()}
        told.trimmed_c = told.lamps["trim"][0].junction_c  # while it is still lit
        told.measured = query(
            rig.database_path,
            """select distinct name, slot from measurements
            join conditions on conditions.id = condition_id where checkpoint = 1""",
        )
    return told


def assert_same_verdicts(before, after):
    for was, now in zip(before["units"], after["units"], strict=True):
        assert (now["state"], now["cause"]) == (was["state"], was["cause"]), was["id"]
        assert len(now["failures"]) == len(was["failures"]), was["id"]
        for old, new in zip(was["failures"], now["failures"], strict=True):
            assert {key: new[key] for key in old} == pytest.approx(old), was["id"]


@pytest.mark.parametrize("name", CASES)
def test_it_opens_with_its_hours_and_verdicts(story, name):
    before, after = story.killed[name], story.opened[name]
    assert_same_verdicts(before, after)
    assert [after[key] for key in OF_A_CONDITION] == pytest.approx(
        [before[key] for key in OF_A_CONDITION]
    )
    for was, now in zip(before["units"], after["units"], strict=True):
        assert {k: now[k] for k in OF_A_UNIT} == pytest.approx({k: was[k] for k in OF_A_UNIT})
        assert now["uncertain_h"] >= was["uncertain_h"]


@pytest.mark.parametrize("name", UNFINISHED)
def test_it_goes_on(story, name):
    before, after = story.killed[name], story.ended[name]
    assert after["phase"] not in ("paused", "fault", "done"), after["reason"]
    assert story.closings[name] > 0
    assert after["elapsed_h"] > before["elapsed_h"] + 0.3
    assert after["cycles"] > before["cycles"] or name == "trim"  # which never switches off
    assert_same_verdicts(before, after)
    for was, now, lamp in zip(before["units"], after["units"], story.lamps[name], strict=True):
        gained_h = now["on_h"] - was["on_h"]
        assert gained_h == pytest.approx(lamp.on_s / 3600, abs=0.05), was["id"]
        assert (gained_h == 0) if lamp.broken else (gained_h > 0.2), was["id"]
        if was["light"] and not lamp.broken:
            # It is still measured against its first light.
            assert now["light"] == pytest.approx(was["light"], abs=0.03), was["id"]


@pytest.mark.parametrize("name", ENDED)
def test_what_had_ended_stays_so(story, name):
    before, after = story.killed[name], story.ended[name]
    assert (after["phase"], after["reason"], story.closings[name]) == ("done", before["reason"], 0)
    assert [unit["on_h"] for unit in after["units"]] == [unit["on_h"] for unit in before["units"]]
    assert_same_verdicts(before, after)


def test_only_what_was_running_goes_on_by_itself_and_only_after_a_short_gap(story):
    switched = {name for name, count in story.closings_alone.items() if count}
    if story.gap == LONG_GAP:
        assert not switched
    else:
        assert switched >= {"precondition", "warming", "dwell", "blind", "supply", "trim"}
        assert not switched & {*HELD, "guided"}
    assert [story.alone[name]["phase"] for name in HELD] == ["paused", "fault"]


def test_checkpoints_that_were_under_way_are_completed(story):
    assert story.session["remaining"] == story.killed["guided"]["checkpoint"]["remaining"]
    measured = {(row["name"], row["slot"]) for row in story.measured}
    assert measured == {(n, slot) for n in ("before-esr", "esr", "spectrum") for slot in (1, 2)}


def test_the_trim_holds_its_delta_t_again(story):
    assert story.ended["trim"]["delta_t_k"] == pytest.approx(70, abs=1.5)
    assert story.trimmed_c == pytest.approx(25 + 70, abs=3)
