import gc
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.servers import broker, migrated_url, postgres, server_url  # noqa: F401
from tests.support import write_files

REAL_TIME = ("test_real_time.py", "test_browser.py", "test_in_a_lab.py", "test_live.py")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since tests wait for the disk and the wall clock."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_modifyitems(items):
    # The long waits go first, so that the other workers have something to do meanwhile.
    items.sort(key=lambda item: item.path.name not in REAL_TIME)
    gc.freeze()  # or each full collection would walk every imported library


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("LEDRIG_REFERENCE_DATA")
    if not folder:
        pytest.skip("LEDRIG_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Copying it is much quicker than running the migrations again."""
    from rig.store import open_for_writing

    path = tmp_path_factory.mktemp("empty") / "ledrig.db"
    open_for_writing(path).dispose()
    return path


@pytest.fixture
def open_lab(tmp_path, empty_database):
    """Gives a daemon on simulators and a virtual clock, from a rig's table and a simulation's."""
    from rig.config import load_rig
    from rig.rehearsal import SteppedRig, load_simulation

    with ExitStack() as stack:

        def open_one(table, **simulation):
            rig = load_rig(write_files(tmp_path, table, **simulation))
            if not rig.data_dir.exists():
                rig.data_dir.mkdir()
                shutil.copy(empty_database, rig.database_path)
            return stack.enter_context(SteppedRig(rig, load_simulation(rig)))

        yield open_one


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    from typer.testing import CliRunner

    from rig.cli.app import app

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, map(str, arguments), catch_exceptions=False)
