"""A daemon whose output nobody reads still guards, stops and exits."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import httpx
import pytest

from rig.daemon.threads import Spool
from tests import threads
from tests.processes import LEDRIG, PATIENCE_S, QuickBench, eventually
from tests.support import campaign_text, condition


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_full_log_pipe_and_ctrl_z_stop_neither_control_nor_the_exit(tmp_path):
    bench = QuickBench(tmp_path)
    unread, log = os.pipe()
    os.set_blocking(log, False)
    with suppress(BlockingIOError):
        while True:
            os.write(log, b".")
    os.set_blocking(log, True)

    def answers():
        with suppress(httpx.TransportError):
            return api.get("/healthz")

    with (
        threads.simulators(bench.rig),
        threads.client(bench.url) as api,
        subprocess.Popen([*LEDRIG, "serve", bench.rig], stdout=log, stderr=log) as process,
    ):
        try:
            eventually(answers, "the API")
            process.send_signal(signal.SIGTSTP)
            api.headers["Authorization"] = f"Bearer {bench.token}"
            text = campaign_text(condition(delta_t_k=70, on={"dwell": "1h"}))
            api.post("/api/v1/campaigns", json={"text": text}).raise_for_status()
            eventually(lambda: bench.outputs() == [True, True], "lamps and heater on")
            process.terminate()
            assert (process.wait(PATIENCE_S), bench.outputs()) == (0, [False, False])
        finally:
            process.kill()
            os.close(unread)
            os.close(log)


def test_children_warnings_and_a_crash_do_not_wait_for_the_console():
    script = """
import subprocess, sys, warnings
from rig.cli.console import never_blocking
import typer
try:
    with never_blocking(0.1):
        flood = "import os; os.write(1, bytes(500_000)); os.write(2, bytes(500_000))"
        subprocess.run([sys.executable, "-c", flood], check=True)
        print("x" * 500_000)
        warnings.warn("x" * 500_000)
        raise ValueError("x" * 500_000)
except typer.Exit as ending:
    print("at the exit", file=sys.stderr)
    sys.exit(40 + ending.exit_code)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert process.wait(PATIENCE_S) == 41
        finally:
            process.kill()


def test_a_spool_keeps_the_newest_lines_and_counts_the_rest():
    written, free = [], threading.Event()
    spool = Spool(lambda lines: (free.wait(), written.append(lines)))
    for number in range(3000):
        spool.put(b"%999d\n" % number)
    free.set()
    assert spool.close(PATIENCE_S)
    lines = b"".join(written).splitlines()
    dropped = sum(int(line[1:].split()[0]) for line in lines if b"dropped" in line)
    kept = [int(line) for line in lines if b"dropped" not in line]
    assert (dropped + len(kept), kept[-1], dropped >= 1000) == (3000, 2999, True)
