"""What the spectroradiometers on a serial line have in common."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from drivers.errors import InstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Bad, Quantity, Readings, Spectrometer, Spectrum
from drivers.text_queries import BRIEF_WAIT_S, query_if_known

Result = TypeVar("Result")

FIRST_NM, LAST_NM = 380, 780
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?(e[+-]?[0-9]+)?", re.IGNORECASE)
_SENTINEL_FROM = 1e9
"""The sun's disc has about 3e4 W/(sr m² nm)."""


class Spectroradiometer(Spectrometer):
    """Its methods that take a session run on the link's thread."""

    link_kind = "visa"

    def __init__(self, link: VisaLink, settings: Any, channels: Mapping[int, Quantity]) -> None:
        super().__init__(link, settings, channels)
        self._link = link
        self._is_set_up = False

    @abstractmethod
    def connect(self, session: VisaSession) -> None:
        """Takes remote control, and gets past whatever an earlier session left behind."""

    @abstractmethod
    def ask_model(self, session: VisaSession) -> str:
        """In one quick exchange."""

    def ask_identity(self, session: VisaSession) -> str:
        return self.ask_model(session)

    @abstractmethod
    def set_up(self, session: VisaSession) -> None:
        """Before the first measurement of each connection."""

    @abstractmethod
    def take_spectrum(self, session: VisaSession) -> Spectrum | Bad: ...

    async def identify(self) -> str:
        return await self._talk(self.ask_identity)

    async def read(self) -> Readings:
        await self._talk(self.ask_model)
        return {}

    async def measure(self) -> Spectrum | Bad:
        return await self._talk(self._measure)

    def query_if_known(
        self, session: VisaSession, query: str, is_model: Callable[[str], bool], model_query: str
    ) -> str | None:
        wait_s = min(BRIEF_WAIT_S, self._link.timeout_s)
        return query_if_known(session, query, wait_s, is_model, model_query)

    def _measure(self, session: VisaSession) -> Spectrum | Bad:
        # So that a dead instrument costs one ordinary time-out, and not a measurement's.
        self.ask_model(session)
        if not self._is_set_up:
            self.set_up(session)
            self._is_set_up = True
        return self.take_spectrum(session)

    async def _talk(self, dialogue: Callable[[VisaSession], Result]) -> Result:
        def converse(session: VisaSession) -> Result:
            if session.fresh:
                self._is_set_up = False
                self.connect(session)
                session.fresh = False
            return dialogue(session)

        return await self._link.run(converse)


def spectral_value(field: str) -> float:
    if not _NUMBER.fullmatch(field.strip()):
        raise InstrumentError(f"its spectrum holds {field[:60]!r}, which is not a number")
    return float(field)


def evenly_spaced(values: Sequence[float]) -> Spectrum | Bad:
    """From FIRST_NM to LAST_NM. One error value spoils the whole spectrum."""
    if not all(math.isfinite(value) and abs(value) < _SENTINEL_FROM for value in values):
        return Bad.SENSOR_FAULT
    step_nm = (LAST_NM - FIRST_NM) / (len(values) - 1)
    return Spectrum(tuple(FIRST_NM + step_nm * at for at in range(len(values))), tuple(values))
