"""Work beside control, such as backups and refits. A fault in it is no reason to end a test."""

import logging
from collections.abc import Awaitable, Callable

from rig.control.records import Event, Severity
from rig.daemon.clock import Clock
from rig.daemon.recorder import Recorder

_log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 60.0, 3600.0


async def keep_going(
    name: str, chore: Callable[[], Awaitable[None]], clock: Clock, recorder: Recorder
) -> None:
    """Runs `chore`. Whatever it raises becomes a warning, and it is started again."""
    retry_s = _FIRST_RETRY_S
    while True:
        try:
            return await chore()
        except Exception as error:
            _log.exception("%s met an error", name)
            message = f"{name} failed, and will be tried again: {error!r:.300}"
            recorder.notice(Event("chore_failed", Severity.WARNING, message, data={"chore": name}))
        await clock.sleep(retry_s)
        retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
