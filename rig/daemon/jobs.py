"""Fits, reports and exports, each in a process of its own so that no scan waits for them."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from rig.config import Rig
from rig.daemon.threads import in_background
from rig.errors import InputError, LedrigError

_AT_ONCE = 2
_MOST_WAITING = 8
_LONGEST_S = 3600.0
# Below the daemon, but not so low that a busy computer would never finish a report.
_NICENESS = 5


class Jobs:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._turns, self._asked = rig, asyncio.Semaphore(_AT_ONCE), 0
        self._running: set[subprocess.Popen[bytes]] = set()

    def end_all(self) -> None:
        for process in list(self._running):
            process.kill()

    async def run(self, command: str, campaign: str, *options: str) -> dict[str, Any]:
        """The JSON of a `ledrig` command on this rig's database."""
        if self._asked >= _MOST_WAITING:
            raise LedrigError("too many reports are being made; try again in a minute")
        database = f"--database={self._rig.database_path}"
        ledrig = [sys.executable, "-P", "-m", "rig"]
        words = [*ledrig, command, database, "--json", *options, "--", campaign]
        self._asked += 1
        try:
            async with self._turns:
                status, output = await in_background(lambda: self._run(words))
        except OSError as error:
            raise LedrigError(f"`ledrig {command}` could not be started: {error}") from None
        finally:
            self._asked -= 1
        try:
            result: dict[str, Any] = json.loads(output)
        except ValueError:
            raise LedrigError(
                f"`ledrig {command}` ended with status {status}; see the log"
            ) from None
        if status:
            raise (InputError if status == 2 else LedrigError)(result["error"])
        return result

    def _run(self, words: list[str]) -> tuple[int, bytes]:
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.BELOW_NORMAL_PRIORITY_CLASS
        with subprocess.Popen(words, stdout=subprocess.PIPE, creationflags=flags) as process:
            self._running.add(process)
            if sys.platform != "win32":
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
            try:
                output = process.communicate(timeout=_LONGEST_S)[0]
            except subprocess.TimeoutExpired:
                process.kill()
                output = b""
            self._running.discard(process)
        return process.returncode, output
