"""Keeps PostgreSQL up to date with the journal."""

import asyncio
import time
from contextlib import suppress

from rig.daemon import Daemon
from rig.daemon.threads import in_background
from rig.errors import LedrigError
from rig.notify.common import Health
from rig.store.forwarding import Forwarder

_EVERY_S = 2.0
_BETWEEN_BATCHES_S = 0.02
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 5.0
_PATIENCE_S = 30.0
_LAST_WORDS_S = 5.0


class PostgresOutlet:
    def __init__(self, daemon: Daemon, url: str) -> None:
        self._daemon, self._health = daemon, Health(daemon, "PostgreSQL")
        self._forwarder = Forwarder(daemon.rig.database_path, url)
        self._complete_s = time.monotonic()
        daemon.gauges["forwarding_lag_seconds"] = lambda: time.monotonic() - self._complete_s

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            began_s = time.monotonic()
            try:
                complete = await self._forward_batch()
            except LedrigError as error:
                self._health.failed(str(error))
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                continue
            self._health.worked()
            retry_s = _FIRST_RETRY_S
            self._complete_s = began_s if complete else self._complete_s
            await asyncio.sleep(_EVERY_S if complete else _BETWEEN_BATCHES_S)

    async def finish(self) -> None:
        """After the daemon's last commit. What does not go now goes at the next start."""
        with suppress(LedrigError, TimeoutError):
            async with asyncio.timeout(_LAST_WORDS_S):
                while not await in_background(self._forwarder.forward_batch):
                    pass
        self._forwarder.close()

    async def _forward_batch(self) -> bool:
        """A server that hangs, or a lock on it, gives no error by itself."""
        problem = f"{self._forwarder.name}: a batch has waited for {_PATIENCE_S:g} s"
        warning = asyncio.get_running_loop().call_later(_PATIENCE_S, self._health.failed, problem)
        try:
            return await in_background(self._forwarder.forward_batch)
        finally:
            warning.cancel()
