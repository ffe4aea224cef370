"""A few of `make soak`'s seeds and kills, and proof that its checks can fail."""

import json
import sys
import zlib
from dataclasses import asdict

import pytest

from drivers.links.modbus import ModbusLink
from rig.rehearsal import SteppedRig
from rig.rehearsal.simulation import KINDS
from rig.store import rows
from tests.soak import scenario
from tests.soak.draw import draw
from tests.soak.kept import KEPT, KEPT_SEEDS
from tests.soak.kills import run_kills
from tests.soak.scenario import CONTINUOUS, FIXED, NO_POWER, WITH_POWER, build, fault
from tests.soak.watch import run_scenario, run_seed

HELD = CONTINUOUS | {"ambient_c": 85}


@pytest.mark.parametrize("seed", KEPT_SEEDS)
def test_a_mixture_of_faults_breaks_no_promise(seed, tmp_path):
    assert run_seed(seed, tmp_path)[0] == []


def test_the_kept_seeds_still_draw_what_they_drew():
    """If the draw has to change, spell them out in kept.py first."""
    drawn = json.dumps([asdict(draw(seed)) for seed in range(20)], sort_keys=True)
    assert zlib.crc32(drawn.encode()) == 4118663346


@pytest.mark.parametrize("seed", KEPT)
def test_a_mixture_that_once_broke_a_promise_keeps_it(seed, tmp_path):
    assert run_scenario(KEPT[seed], tmp_path)[0] == []


def test_a_seed_replays_exactly(tmp_path):
    # Which of two zones on one line meets a hang-up depends on which asks first, in real time.
    wanted, racy = {"silent", "crash"}, {"reboot", "hang-up", "late", "refusing", "power-cut"}
    mixture = draw(next(seed for seed in range(1000) if kinds_of(seed) & (wanted | racy) == wanted))
    mixture.simulation["rough"]["lost_replies"] = 0
    assert run_scenario(mixture, tmp_path / "once") == run_scenario(mixture, tmp_path / "again")


def test_the_draw_has_every_kind_of_scripted_fault():
    found_by_commissioning = {"reversed-thermocouple"}
    assert set().union(*map(kinds_of, range(300))) == set(KINDS) - found_by_commissioning


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_real_daemon_loses_nothing_when_it_is_killed(tmp_path):
    assert run_kills(3, tmp_path) == []


def kinds_of(seed):
    return {each["kind"] for each in draw(seed).simulation["faults"]}


def with_faults(*faults, sensors=NO_POWER):
    return build(0, sensors, [HELD, FIXED], list(faults), bench="rough")


def problems_of(mixture, folder):
    return "\n".join(run_scenario(mixture, folder)[0])


def falsify_status(monkeypatch, change):
    true_status = SteppedRig.status

    def status(lab):
        change(shown := true_status(lab))
        return shown

    monkeypatch.setattr(SteppedRig, "status", status)


def test_it_catches_a_missing_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(scenario, "LIMIT_C", 400)
    mixture = with_faults(fault("loose-heater-sensor", 30, 20, zone="z1"))
    assert "z1 is heated past its limit" in problems_of(mixture, tmp_path)


def test_it_catches_missing_alarms(tmp_path, monkeypatch):
    falsify_status(monkeypatch, lambda status: status["alarms"].clear())
    weak = fault("weak-heater", 30, 40, zone="z1", level=0.25)
    found = problems_of(with_faults(weak, fault("welded-relay", 20, 25, zone="z2")), tmp_path)
    assert "no alarm tells of z1's excursion" in found
    assert "no alarm tells that z2's lamps did not go off" in found


def test_it_catches_off_said_over_a_live_output(tmp_path, monkeypatch):
    monkeypatch.setattr(SteppedRig, "emergency_stop", lambda _: None)
    mixture = with_faults()
    mixture.emergency_stop_min = 20
    found = problems_of(mixture, tmp_path)
    assert "says off over z1's live heater" in found
    assert "says off over z2's live lamps" in found


def test_it_catches_wrong_verdicts_and_hours(tmp_path, monkeypatch):
    def change(status):
        held, switched = (each["units"] for each in status["campaigns"][0]["conditions"])
        held[0] |= {"state": "alive", "failures": []}
        held[1]["state"] = "failed"
        held[2]["on_h"] += 0.1
        switched[0]["uncertain_h"] = 1.0
        switched[1]["switch_ons"] += 1

    falsify_status(monkeypatch, change)
    found = problems_of(with_faults(fault("led", 40, zone="z1", slot=1)), tmp_path)
    for words in ("A1 was missed", "A2 was invented", "A3 was on for", "B1 can be in", "B2 had"):
        assert words in found


def test_it_catches_a_missed_dropout(tmp_path, monkeypatch):
    def change(status):
        status["campaigns"][0]["conditions"][1]["units"][0] |= {"state": "alive", "failures": []}

    falsify_status(monkeypatch, change)
    mixture = with_faults(fault("opens-when-hot", 30, zone="z2", slot=1))
    assert "the dropout of B1 was missed" in problems_of(mixture, tmp_path)


def test_it_catches_heat_under_a_controllers_alarm(tmp_path):
    mixture = with_faults(fault("chamber-alarm", 30, 20, zone="z1"))
    mixture.rig["instruments"]["pad1"]["driver"] = "omega-cn7500"
    assert "z1 is heated under its controller's alarm" in problems_of(mixture, tmp_path)


def test_it_catches_a_link_that_trusts_a_late_reply(tmp_path, monkeypatch):
    monkeypatch.setattr(ModbusLink, "_give_up_on", lambda link, *_: link.close())
    monkeypatch.setattr(ModbusLink, "tries", 1)  # a retry would take the late reply for its own
    mixture = with_faults(fault("late", 10.5, instrument="meter20"), sensors=WITH_POWER)
    assert "did not read" in problems_of(mixture, tmp_path)


def test_it_catches_a_state_that_is_not_committed(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "_UPDATE_STATE", f"{rows._UPDATE_STATE} AND scans < 0")
    assert "taken again" in problems_of(with_faults(fault("crash", 30, 5)), tmp_path)
