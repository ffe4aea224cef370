"""A few of `make soak`'s seeds and kills, and proof that its checks can fail."""

import sys

import pytest

from drivers.links.modbus import ModbusLink
from rig.control import interlocks
from rig.store import rows
from tests.soak.kills import run_kills
from tests.soak.scenario import draw
from tests.soak.watch import run_seed


# 489 owes a reply across a crash. In 501 a lamp never lights, and its relay board goes silent.
@pytest.mark.parametrize("seed", [0, 1, 489, 501])
def test_a_mixture_of_faults_breaks_no_promise(seed, tmp_path):
    assert run_seed(seed, tmp_path)[0] == []


def test_a_seed_replays_exactly(tmp_path):
    seed = next(seeds_with("silent", "crash"))
    assert run_seed(seed, tmp_path / "once") == run_seed(seed, tmp_path / "again")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_real_daemon_loses_nothing_when_it_is_killed(tmp_path):
    assert run_kills(3, tmp_path) == []


def seeds_with(*kinds, **keys):
    for seed in range(1000):
        faults = draw(seed).simulation["faults"]
        if all(any(f["kind"] == k and f.items() >= keys.items() for f in faults) for k in kinds):
            yield seed


def caught(folder, seeds, words):
    found = (run_seed(next(seeds), folder / str(attempt))[0] for attempt in range(4))
    return any(words in problem for problems in found for problem in problems)


def test_it_catches_a_missing_interlock(tmp_path, monkeypatch):
    monkeypatch.setattr(interlocks, "check", lambda *_: None)
    assert caught(tmp_path, seeds_with("loose-heater-sensor"), "past its limit")


def test_it_catches_a_link_that_trusts_a_late_reply(tmp_path, monkeypatch):
    monkeypatch.setattr(ModbusLink, "_give_up_on", lambda link, unit: link.close())
    assert caught(tmp_path, seeds_with("late", instrument="meter20"), "did not read")


def test_it_catches_a_state_that_is_not_committed(tmp_path, monkeypatch):
    never = f"{rows._UPDATE_STATE} AND scans < 0"
    monkeypatch.setattr(rows, "_UPDATE_STATE", never)
    assert caught(tmp_path, seeds_with("crash"), "taken again")
