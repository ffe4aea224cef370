"""What the daemon watches beside the zones: the disk, the wall clock and due dates."""

import asyncio
import shutil
from datetime import date

from rig.config import Rig
from rig.config.matching import calibration_warnings
from rig.control.records import Event, Severity
from rig.daemon.chores import keep_going
from rig.daemon.clock import Clock
from rig.daemon.recorder import Recorder
from rig.daemon.threads import in_background

_EVERY_S = 60.0
_ROUNDS_BETWEEN_DISK_CHECKS = 10
_DISK_WAIT_S = 5.0
_LOW_BYTES = 500e6
_SMALLEST_CLOCK_STEP_S = 2.0


class Housekeeping:
    def __init__(self, rig: Rig, clock: Clock, recorder: Recorder) -> None:
        self._rig, self._clock, self._recorder = rig, clock, recorder
        self._wall_offset_s = self._offset_s()
        self._disk_low = False
        self._free_bytes: asyncio.Task[int | None] | None = None
        self._day: date | None = None
        self._overdue: set[str] = set()

    async def run(self) -> None:
        await keep_going("Housekeeping", self._rounds, self._clock, self._recorder)

    async def _rounds(self) -> None:
        while True:
            await self._look_at_disk()
            for _ in range(_ROUNDS_BETWEEN_DISK_CHECKS):
                self._look_at_clock()
                self._look_at_due_dates()
                self._recorder.hold()
                await self._recorder.flush()
                await self._clock.sleep(max(_EVERY_S, self._rig.scan_every_s))

    def _offset_s(self) -> float:
        return self._clock.utc().timestamp() - self._clock.monotonic_s()

    def _look_at_clock(self) -> None:
        before_s, self._wall_offset_s = self._wall_offset_s, self._offset_s()
        step_s = self._wall_offset_s - before_s
        if abs(step_s) >= _SMALLEST_CLOCK_STEP_S:
            message = f"The computer's clock was set by {step_s:+.0f} s; no duration is affected"
            event = Event("clock_stepped", Severity.WARNING, message, data={"step_s": step_s})
            self._recorder.notice(event)

    def _look_at_due_dates(self) -> None:
        if self._day != (today := self._clock.utc().date()):
            self._day = today
            for warning in sorted(set(calibration_warnings(self._rig, today)) - self._overdue):
                self._overdue.add(warning)
                message = warning[0].upper() + warning[1:]
                self._recorder.notice(Event("calibration_overdue", Severity.WARNING, message))

    def _measure_free_bytes(self) -> int | None:
        try:
            return shutil.disk_usage(self._rig.data_dir).free
        except OSError:
            return None

    async def _look_at_disk(self) -> None:
        # A disk that hangs is not asked again until it has answered.
        if self._free_bytes is None or self._free_bytes.done():
            self._free_bytes = asyncio.create_task(in_background(self._measure_free_bytes))
        answered, _ = await asyncio.wait([self._free_bytes], timeout=_DISK_WAIT_S)
        if not answered or (free := self._free_bytes.result()) is None:
            return  # the journal will say what is wrong
        if free < _LOW_BYTES and not self._disk_low:
            self._disk_low = True
            message = f"The disk of {self._rig.data_dir} has {free / 1e6:.0f} MB left; free some"
            self._recorder.notice(Event("disk_low", Severity.WARNING, message))
        elif free > 1.2 * _LOW_BYTES and self._disk_low:
            self._disk_low = False
            self._recorder.notice(Event("disk_freed", Severity.INFO, "The disk has room again"))
