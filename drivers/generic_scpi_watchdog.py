"""Follows the recipe of a watchdog that is set with lines of text."""

import math
from collections.abc import Callable, Collection, Iterable

from drivers.errors import InstrumentError
from drivers.generic_scpi_scan import Scan
from drivers.generic_scpi_settings import Flag, ScpiRecipe
from drivers.links.visa import VisaSession
from drivers.roles import Bad
from drivers.scpi import ScpiInstrument
from drivers.watchdog import ARMED, FIRED, UNARMED, Watchdog

_CHECK_IT = "check watchdog_recipe against its manual"


class ScpiWatchdog(Watchdog):
    def __init__(
        self,
        timeout_s: float,
        recipe: ScpiRecipe,
        instrument: ScpiInstrument,
        scan: Callable[[VisaSession], Scan],
        outputs: Collection[int | str],
    ) -> None:
        """`outputs` are their keys in the readings."""
        super().__init__(timeout_s)
        self.tells_firing = recipe.fired is not None
        self.recipe, self._instrument, self._scan = recipe, instrument, scan
        self._outputs, self._steps = outputs, recipe.steps(timeout_s)
        self._flags = {
            key: fired.model_copy(update={"query": fired.query.replace("{channel}", str(key))})
            for key in outputs
            if (fired := recipe.fired)
        }

    def latched(self, scan: Scan) -> list[int | str]:
        """The outputs that a firing holds off."""
        return [key for key, flag in self._flags.items() if _is_set(scan, flag)]

    def state(self, scan: Scan) -> float:
        if self.latched(scan):
            return FIRED
        return ARMED if self._is_running(scan) and self._has_its_time(scan) else UNARMED

    async def arm(self) -> None:
        def arm(session: VisaSession) -> None:
            recipe, before, commands = self.recipe, self._scan(session), []
            if self.latched(before):
                raise InstrumentError("its watchdog has fired, and must be cleared to be armed")
            if not self._has_its_time(before):
                commands.append(recipe.timeout.write.replace("{value}", str(self._steps)))
            if not self._is_running(before):
                commands.append(recipe.armed.on)
            self._send(session, [*commands, *recipe.feed])
            armed = self.state(self._scan(session)) == ARMED
            self._instrument.check_errors(session, "to arm its watchdog", _CHECK_IT)
            if not armed:
                raise InstrumentError(
                    f"its watchdog does not read back as running for {self.timeout_s:g} s; "
                    f"{_CHECK_IT}"
                )

        await self._instrument.talk(arm)

    async def feed(self, channels: Collection[int]) -> None:
        def feed(session: VisaSession) -> None:
            self._send(session, self.recipe.feed)
            self._is_running(self._scan(session))  # its reply shows that the feed has arrived

        await self._instrument.talk(feed)

    async def clear(self) -> None:
        def clear(session: VisaSession) -> None:
            self._send(session, self.recipe.clear)
            if self.latched(self._scan(session)):
                raise InstrumentError(
                    f"its watchdog stays fired when cleared; look for a fault at it, or {_CHECK_IT}"
                )

        await self._instrument.talk(clear)

    async def disarm(self) -> None:
        def disarm(session: VisaSession) -> None:
            if self._is_running(self._scan(session)):
                self._send(session, [self.recipe.armed.off])
                if self._is_running(self._scan(session)):
                    raise InstrumentError(f"its watchdog still reads back as running; {_CHECK_IT}")

        await self._instrument.talk(disarm)

    def _is_running(self, scan: Scan) -> bool:
        return scan.state(self.recipe.armed) == 1.0

    def _has_its_time(self, scan: Scan) -> bool:
        steps = scan.number(self.recipe.timeout)
        return not isinstance(steps, Bad) and math.isclose(steps, self._steps, rel_tol=1e-6)

    def _send(self, session: VisaSession, commands: Iterable[str]) -> None:
        for command in commands:
            each = (command.replace("{channel}", str(key)) for key in self._outputs)
            self._instrument.send(session, dict.fromkeys(each))


def _is_set(scan: Scan, flag: Flag) -> bool:
    word = scan.state(flag) if flag.bit is None else scan.number(flag)
    if isinstance(word, Bad) or word < 0 or not word.is_integer():
        raise InstrumentError(
            f"its reply to {flag.query} is no status: {scan.text(flag)[:60]!r}; {_CHECK_IT}"
        )
    return bool(int(word) >> (flag.bit or 0) & 1)
