"""Scheduled backups, and restoring one."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from rig.config import Rig
from rig.control.records import Event, Severity
from rig.daemon import data_dir
from rig.daemon.chores import keep_going
from rig.daemon.clock import Clock
from rig.daemon.recorder import Recorder
from rig.daemon.threads import Result, in_background
from rig.errors import InputError, LedrigError
from rig.store import back_up
from rig.store.backup import scheduled_copies, set_aside, stamped

_RETRY_S = 3600.0
# A backup is late once the next is due, within these bounds.
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 10.0, 3600.0


async def back_up_on_schedule(rig: Rig, clock: Clock, recorder: Recorder) -> None:
    await keep_going("The backup", partial(_schedule, rig, clock, recorder), clock, recorder)


async def _schedule(rig: Rig, clock: Clock, recorder: Recorder) -> None:
    folder, every_s = rig.backup_dir, rig.backup.every_s
    # Counted from the last copy, so that frequent restarts do not put it off for ever.
    copies = await _patiently(partial(scheduled_copies, folder), rig, recorder)
    last = max(copies, default=clock.utc())
    wait_s = every_s - min(max((clock.utc() - last).total_seconds(), 0.0), every_s)
    while True:
        await clock.sleep(wait_s)
        try:
            copy = await _patiently(partial(_rotate, rig, clock.utc()), rig, recorder)
        except (LedrigError, OSError) as error:
            recorder.notice(Event("backup_failed", Severity.WARNING, f"No backup: {error}"))
            wait_s = min(every_s, _RETRY_S)
        else:
            recorder.notice(Event("backup_made", Severity.INFO, f"Backed up to {copy}"))
            wait_s = every_s


async def _patiently(call: Callable[[], Result], rig: Rig, recorder: Recorder) -> Result:
    """Warns of a folder that hangs, and waits on: another try would only hang another thread."""
    patience_s = min(max(rig.backup.every_s, _LEAST_PATIENCE_S), _MOST_PATIENCE_S)
    work = asyncio.create_task(in_background(call))
    try:
        while not (await asyncio.wait([work], timeout=patience_s))[0]:
            message = f"No backup yet: {rig.backup_dir} is slow or does not answer; check its disk"
            recorder.notice(Event("backup_failed", Severity.WARNING, message))
            patience_s = _MOST_PATIENCE_S
        return work.result()
    finally:
        work.cancel()


def restore(rig: Rig, copy: Path) -> Path | None:
    """Puts `copy` in place of the rig's database. Gives the name under which that was kept."""
    if copy.resolve() == rig.database_path.resolve():
        raise InputError(f"{copy}: is the rig's own database; name a backup")
    with data_dir.claim(rig):
        now = datetime.now(UTC)
        incoming = stamped(rig.data_dir, "incoming", now)
        back_up(copy, incoming)
        marker = data_dir.restored_marker(rig)
        litter = [incoming] if marker.exists() else [incoming, marker]
        try:
            marker.touch()
            kept = set_aside(rig.database_path, now)
            incoming.rename(rig.database_path)
        except OSError as error:
            for path in litter:
                with suppress(OSError):
                    path.unlink()
            raise LedrigError(
                f"{rig.database_path}: cannot be replaced: {error}; "
                "close any program that has it open, and check the disk"
            ) from None
    return kept


def _rotate(rig: Rig, now: datetime) -> Path:
    copy = stamped(rig.backup_dir, "scheduled", now)
    back_up(rig.database_path, copy)
    older = [path for path in scheduled_copies(rig.backup_dir).values() if path != copy]
    for path in older[: max(len(older) + 1 - rig.backup.keep, 0)]:
        with suppress(OSError):
            path.unlink()
    return copy
