"""Campaign files as they arrive over HTTP or MQTT, before control's loop parses them."""

import asyncio

from rig.config import Rig, parse_campaign
from rig.config.matching import check_campaign
from rig.config.reading import refuse_large_campaign
from rig.daemon.threads import in_background


class Intake:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._turn = rig, asyncio.Lock()

    async def screen(self, text: str, source: str = "campaign.toml") -> None:
        """Raises InputError for a bad file. Explaining one is slow; reading a good one is not."""

        def read() -> None:
            refuse_large_campaign(text, source)
            check_campaign(self._rig, parse_campaign(text, source), source)

        # In turn, so that many files slow control no more than one does.
        async with self._turn:
            await in_background(read)
