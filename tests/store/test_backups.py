import json
import shutil
import sqlite3
from contextlib import closing
from importlib.resources import files
from pathlib import Path

import pytest

from rig.errors import LedrigError
from rig.store import open_for_writing, reading, schema
from tests.support import campaign_text, events, query, rig_table, shown


def scans(path):
    return query(path, "select number, readings from scans order by number")


def test_a_backup_of_a_running_rig_is_restored_whole_and_waits_for_the_operator(open_lab, cli):
    lab = open_lab(rig_table())
    lab.start(campaign_text())
    lab.run("30min")
    copy = json.loads(cli("backup", "--json").stdout)["backup"]
    then = scans(lab.rig.database_path)
    lab.run("1h")
    assert "another daemon" in cli("restore", copy).stderr
    lab.shut_down()

    kept = json.loads(cli("restore", copy, "--json").stdout)["kept"]
    assert (scans(lab.rig.database_path), len(then), len(scans(kept))) == (then, 30, 90)
    lab.boot()
    lab.run("5min")
    unit, lamp = shown(lab)["units"][0], lab.world.zones["z1"].lamps[0]
    assert "backup" in shown(lab)["reason"]
    assert unit["on_h"] < lamp.on_s / 3600 < unit["on_h"] + unit["uncertain_h"]
    lab.resume("trial")
    lab.run_until(lambda: lamp.lit)


def test_a_backup_overwrites_nothing_and_a_bad_one_replaces_nothing(open_lab, cli, tmp_path):
    lab = open_lab(rig_table())
    lab.shut_down()
    before = lab.rig.database_path.read_bytes()
    (tmp_path / "notes.db").write_text("not a database " * 100)
    assert "already exists" in cli("backup", "-o", "notes.db").stderr
    assert cli("restore", "notes.db").exit_code != 0
    assert lab.rig.database_path.read_bytes() == before


def test_a_database_that_is_held_open_keeps_its_log_and_is_not_marked_as_restored(
    open_lab, cli, monkeypatch
):
    lab = open_lab(rig_table())
    lab.shut_down()
    copy = json.loads(cli("backup", "--json").stdout)["backup"]
    Path(f"{lab.rig.database_path}-wal").touch()
    before, rename = sorted(lab.rig.data_dir.iterdir()), Path.rename

    def as_windows_does(path, target):
        if path.name == "ledrig.db":
            raise PermissionError("it is being used by another process")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_windows_does)
    assert "close any program" in cli("restore", copy).stderr
    assert sorted(lab.rig.data_dir.iterdir()) == before


def test_scheduled_backups_keep_the_newest_and_leave_other_files(open_lab, tmp_path):
    (tmp_path / "safe").mkdir()
    (tmp_path / "safe" / "mine.db").touch()
    lab = open_lab(rig_table(backup={"every": "20min", "keep": 2, "dir": "safe"}))
    lab.start(campaign_text())
    lab.run("90min")
    mine, *copies = sorted((tmp_path / "safe").iterdir())
    assert (mine.name, len(events(lab, "backup_made"))) == ("mine.db", 4)
    assert [len(scans(copy)) for copy in copies] == pytest.approx([60, 80], abs=1)


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Makes the migrations those of a later release, with one more step."""

    def install(step):
        folder = shutil.copytree(files("migrations"), tmp_path / "migrations")
        head = schema.revisions()[0]
        (folder / "versions" / "v9999.py").write_text(
            f"from alembic import op\nrevision, down_revision = '9999', {head!r}\n"
            f"def upgrade():\n    op.execute('create table later (x)')\n    {step}\n"
        )
        monkeypatch.setattr(schema, "files", lambda _: folder)
        schema.revisions.cache_clear()

    yield install
    schema.revisions.cache_clear()


def tables(path):
    return {row["name"] for row in query(path, "select name from sqlite_master")}


def test_a_copy_is_made_before_a_migration_and_a_reader_changes_nothing(path, next_release):
    next_release("pass")
    before = path.read_bytes()
    with reading(path) as connection:
        assert connection.exec_driver_sql("select count(*) from later").scalar() == 0
    assert path.read_bytes() == before
    open_for_writing(path).dispose()
    (copy,) = path.parent.glob("before-migration-*.db")
    assert tables(path) - tables(copy) == {"later"}


def test_a_migration_that_fails_leaves_the_database_as_it_was(path, next_release):
    next_release("op.execute('drop table absent')")
    with pytest.raises(LedrigError):
        open_for_writing(path)
    assert "later" not in tables(path)
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("pragma integrity_check").fetchone() == ("ok",)
