"""Whatever befalls backups, housekeeping or traces, the lamps go on cycling."""

import threading

import pytest

from rig.daemon import backups, housekeeping, jobs, traces
from rig.errors import LedrigError
from tests import threads
from tests.processes import QuickBench, eventually
from tests.support import campaign_text, condition, events, rig_table

CYCLED = campaign_text(condition(on={"fixed": "5min"}, off={"fixed": "5min"}))


@pytest.mark.parametrize(
    ("module", "name", "error", "kind"),
    [
        (backups, "stamped", PermissionError(13, "Permission denied"), "backup_failed"),
        (backups, "back_up", MemoryError(), "chore_failed"),
        (housekeeping, "calibration_warnings", OverflowError(), "chore_failed"),
    ],
)
def test_a_chore_that_fails_is_a_warning_and_is_tried_again(
    open_lab, monkeypatch, module, name, error, kind
):
    real, failures = getattr(module, name), [error]

    def failing_once(*arguments):
        if failures:
            raise failures.pop()
        return real(*arguments)

    monkeypatch.setattr(module, name, failing_once)
    lab = open_lab(rig_table(backup={"every": "10min"}))
    lab.start(CYCLED)
    lab.run("28min")
    assert [event["severity"] for event in events(lab, kind)] == ["warning"]
    assert events(lab, "backup_made")
    assert lab.world.zones["z1"].closings == 3


def test_a_fit_that_cannot_be_started_is_an_ordinary_error(open_lab, monkeypatch):
    lab = open_lab(rig_table())
    monkeypatch.setattr(jobs.sys, "executable", str(lab.rig.data_dir / "absent"))
    with pytest.raises(LedrigError, match="could not be started"):
        lab.wait(lab.virtual.daemon.jobs.run("lives", "trial"))


def test_disks_that_hang_hold_up_neither_control_nor_the_exit(tmp_path, monkeypatch):
    back, hung = threading.Event(), []

    def hang(*_):
        hung.append(threading.current_thread())
        back.wait()

    monkeypatch.setattr(backups, "_rotate", hang)
    monkeypatch.setattr(backups, "_LEAST_PATIENCE_S", 0.0)
    monkeypatch.setattr(housekeeping.Housekeeping, "_measure_free_bytes", hang)
    monkeypatch.setattr(traces.WireTrace, "_append", hang)
    monkeypatch.setattr(traces, "_LAST_LINES_S", 0.0)
    bench = QuickBench(tmp_path, backup={"every": "1s"})
    bench.rig.write_text(
        bench.rig.read_text().replace('"omega-cn7500"', '"omega-cn7500"\ntrace = true')
    )
    try:
        with threads.simulators(bench.rig):
            with threads.daemon(bench.rig) as api:
                eventually(lambda: "does not answer" in api.get("/api/v1/status").text, "a warning")
                text = campaign_text(condition(delta_t_k=70, on={"dwell": "1h"}))
                api.post("/api/v1/campaigns", json={"text": text}).raise_for_status()
                eventually(lambda: bench.outputs() == [True, True], "lamps and heater on")
            assert bench.outputs() == [False, False]
        assert [thread.daemon for thread in hung] == [True] * 3
    finally:
        back.set()
