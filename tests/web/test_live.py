"""`demo --live`, with `status --watch` looking on."""

import os
import re
import subprocess
from contextlib import contextmanager

from tests.processes import LEDRIG, OWN_CONSOLE, PATIENCE_S, ask_to_end, eventually


@contextmanager
def running(log, *arguments, **environment):
    with log.open("w") as output:
        command, environment = [*LEDRIG, *map(str, arguments)], os.environ | environment
        process = subprocess.Popen(
            command, stdout=output, stderr=output, env=environment, **OWN_CONSOLE
        )
    with process:
        try:
            yield process, lambda pattern: eventually(lambda: re.search(pattern, log.read_text()))
        finally:
            process.kill()
    assert "Traceback" not in log.read_text()


def test_the_live_demo_can_be_watched_and_its_end_is_noticed(tmp_path):
    live = ("demo", "--live", "--dir", tmp_path / "demo")
    with running(tmp_path / "demo.log", *live) as (demo, demo_prints):
        url, token = demo_prints(r"Dashboard: (\S+)/\nToken: (\S+)\n").groups()
        watch = ("status", "--watch", "--url", url)
        with running(tmp_path / "watch.log", *watch, LEDRIG_TOKEN=token) as (_, watch_prints):
            watch_prints(r"d70 in box1: warming.*h to go\n  A01 A02")
            ask_to_end(demo)
            assert demo.wait(PATIENCE_S) == 0
            watch_prints(r"STALE for \d+ s: .*\n(.*\n)*d70 in box1")
