"""Whatever a release offered is still offered. interface/snapshot.py explains the files."""

from pathlib import Path

import pytest

from tests.releases.interface import declared, fits, running
from tests.releases.interface.snapshot import breaks, from_text, to_text

SNAPSHOTS = Path(__file__).with_name("interface")


def releases_of(part):
    paths = sorted(SNAPSHOTS.glob(f"*/{part}.txt"))
    assert paths
    return {path.parent.name: from_text(path.read_text(encoding="utf-8")) for path in paths}


def broken_by(observe, folder, *more):
    releases, asked = releases_of(observe.__name__), {}
    for snapshot in releases.values():
        asked |= snapshot
    today = observe(folder, asked, *more)
    return [f"{name}: {each}" for name in releases for each in breaks(releases[name], today)]


@pytest.mark.parametrize(
    "observe",
    [declared.python, declared.commands, declared.files, fits.fits, running.daemon],
    ids=lambda observe: observe.__name__,
)
def test_nothing_released_is_lost(observe, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    broken = broken_by(observe, tmp_path)
    assert not broken, "\n".join(broken)


def test_nothing_released_is_lost_from_the_outlets(tmp_path, postgres):
    broken = broken_by(running.outlets, tmp_path, postgres)
    assert not broken, "\n".join(broken)


def test_a_doctored_snapshot_is_caught(tmp_path):
    doctored = releases_of("python")["0.1.0"] | {
        "rig.control": ["step", "leap"],
        "rig.control.step()": ["state", "plan"],
        "rig.control.ZoneState.units[]": ["on_s", "off_s"],
        "rig.control.Gone": [],
    }
    assert sorted(breaks(doctored, declared.python(tmp_path, doctored))) == [
        "rig.control.Gone: is gone",
        "rig.control.ZoneState.units[]: off_s is gone",
        "rig.control.step(): plan has moved",
        "rig.control.step(): scan is new and required",
        "rig.control.step(): state has moved",
        "rig.control: leap is gone",
    ]


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        ("a b=1 * c= d=", []),
        ("a b=1 e= * f=2 c=3", []),
        ("a= b=1 c=", []),
        ("a * c=", ["b is gone"]),
        ("z b=1 * c=", ["a is gone", "z is new and required"]),
        ("a e= b=1 * c=", ["b has moved"]),
        ("a * b=1 c=", ["b has moved"]),
        ("a b=1 * c", ["c is now required"]),
        ("a b=2 * c=", ["b has another default"]),
    ],
)
def test_a_signature_may_only_grow(today, expected):
    found = breaks({"f()": ["a", "b=1", "*", "c="]}, {"f()": today.split(), "g()": ["new"]})
    assert found == [f"f(): {each}" for each in expected]


def test_a_snapshot_survives_its_text():
    snapshot = {"a": ["x"], "b()": [], "c": ["x"], "d": [f"--word-{n}" for n in range(40)]}
    assert from_text(to_text(snapshot)) == snapshot
