"""Each way in which Windows ends a program leaves the simulated outputs off."""

import re
import sys
from contextlib import contextmanager

import pytest

from tests import threads
from tests.processes import PATIENCE_S, QuickBench, background, eventually
from tests.support import campaign_text, condition, query

if sys.platform != "win32":
    pytest.skip("needs Windows' consoles and sessions", allow_module_level=True)

from tests import windows

ON, OFF = [True, True], [False, False]
# A virtual environment's python.exe is only a launcher, with another id.
SERVE = "import os; print(f'pid {os.getpid()}', flush=True); from rig.cli import main; main()"
IGNORING_CTRL_C = "import ctypes; ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True); "
IN_SESSION_0 = "from rig.cli import windows_session as it; it._session = lambda: 0; "

with_a_desktop = pytest.mark.skipif(
    not windows.can_make_windows(), reason="no window can be made; Wine needs a graphics driver"
)


@contextmanager
def heating(folder, first=""):
    bench = QuickBench(folder)
    program = (sys.executable, "-c", first + SERVE)
    with (
        threads.simulators(bench.rig),
        background("serve", bench.rig, "is listening", program=program) as process,
        threads.client(bench.url, headers={"Authorization": f"Bearer {bench.token}"}) as api,
    ):
        text = campaign_text(condition(delta_t_k=70, on={"dwell": "1h"}))
        api.post("/api/v1/campaigns", json={"text": text}).raise_for_status()
        eventually(lambda: bench.outputs() == ON, "lamps and heater on")
        yield bench, process, int(re.search(rb"pid (\d+)", (folder / "serve.log").read_bytes())[1])
    assert bench.folder.joinpath("serve.log").read_bytes().count(b"Traceback") == 0
    sql = "SELECT * FROM events WHERE kind = 'daemon_stopped'"
    assert query(folder / "data" / "ledrig.db", sql)


def goes_on(bench):
    def scans():
        return query(bench.folder / "data" / "ledrig.db", "SELECT count(*) AS n FROM scans")[0]["n"]

    before = scans()
    eventually(lambda: scans() > before + 3, "more scans")
    return bench.outputs() == ON


@pytest.mark.parametrize("event", ["CTRL_CLOSE", "CTRL_LOGOFF", "CTRL_SHUTDOWN"])
def test_the_outputs_are_off_before_a_console_event_is_answered(tmp_path, event):
    with heating(tmp_path) as (bench, process, pid):
        windows.console_event(pid, getattr(windows, event))
        process.kill()  # as Windows then does
        assert bench.outputs() == OFF


@pytest.mark.parametrize("key", ["CTRL_C", "CTRL_BREAK"])
def test_a_key_stops_it_though_ctrl_c_was_handed_down_as_ignored(tmp_path, key):
    with heating(tmp_path, IGNORING_CTRL_C) as (bench, process, pid):
        (windows.press if key == "CTRL_C" else windows.console_event)(pid, getattr(windows, key))
        assert (process.wait(PATIENCE_S), bench.outputs()) == (0, OFF)


def test_a_service_outlives_a_log_off_and_stops_as_winsw_asks(tmp_path):
    with heating(tmp_path, IN_SESSION_0) as (bench, process, pid):
        windows.console_event(pid, windows.CTRL_LOGOFF)
        assert goes_on(bench)
        windows.press(pid, windows.CTRL_C)
        assert (process.wait(PATIENCE_S), bench.outputs()) == (0, OFF)


@with_a_desktop
def test_a_log_off_stops_it_unless_it_is_called_off(tmp_path):
    with heating(tmp_path) as (bench, process, pid):
        for goes_ahead in (False, True):
            assert windows.send(pid, windows.WM_QUERYENDSESSION, 0, windows.ENDSESSION_LOGOFF)
            assert goes_on(bench)
            windows.send(pid, windows.WM_ENDSESSION, goes_ahead, windows.ENDSESSION_LOGOFF)
        process.kill()  # as Windows then does
        assert bench.outputs() == OFF


@with_a_desktop
def test_taskkill_without_force_stops_it_in_order(tmp_path):
    with heating(tmp_path) as (bench, process, pid):
        windows.send(pid, windows.WM_CLOSE)
        assert (process.wait(PATIENCE_S), bench.outputs()) == (0, OFF)
