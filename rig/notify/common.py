"""What the outlets have in common."""

import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from rig.control.records import Event, Severity
from rig.daemon import Daemon
from rig.daemon.threads import in_background
from rig.errors import LedrigError

# An outlet that is lost this often within this time must then work for a while to count as back.
_FLAPS, _FLAPS_WITHIN_S, _STEADY_S = 3, 600.0, 60.0


async def remember(path: Path, text: str) -> None:
    """For the next daemon. A crash leaves the old text or the new; a full disk, the old."""

    def write() -> None:
        partial = path.with_name(f"{path.name}.partial")
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)

    with suppress(OSError):
        await in_background(write)


class Health:
    """Tells of an outlet's trouble once, with its end. Call `worked` for as long as it works."""

    def __init__(self, daemon: Daemon, name: str) -> None:
        self._daemon, self._name = daemon, name
        self._lost_s: deque[float] = deque(maxlen=_FLAPS)
        self._failed_s = 0.0
        daemon.outlets.setdefault(name, None)

    def failed(self, problem: str) -> None:
        problem, self._failed_s = self._daemon.rig.masked(problem), time.monotonic()
        if self._daemon.outlets[self._name] is None:
            self._lost_s.append(self._failed_s)
            self._tell("outlet_lost", Severity.WARNING, f"{self._name} is not reached: {problem}")
        self._daemon.outlets[self._name] = problem

    def worked(self) -> None:
        lost_s = self._lost_s
        flapping = len(lost_s) == _FLAPS and lost_s[-1] - lost_s[0] < _FLAPS_WITHIN_S
        if flapping and time.monotonic() - self._failed_s < _STEADY_S:
            return
        if self._daemon.outlets[self._name] is not None:
            self._tell("outlet_back", Severity.INFO, f"{self._name} is reached again")
        self._daemon.outlets[self._name] = None

    def _tell(self, kind: str, severity: Severity, message: str) -> None:
        recorder = self._daemon.recorder
        recorder.notice(Event(kind, severity, message, data={"outlet": self._name}))
        with suppress(LedrigError):  # the daemon has ended
            recorder.write()
