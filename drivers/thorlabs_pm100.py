"""Thorlabs PM100D, PM100A and PM100USB: one head, in watts or amperes."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.visa import VisaSession
from drivers.roles import Bad, Quantity, Readings, Scanner, Settings
from drivers.scpi import OFF, ON, ScpiInstrument, measured, number

_HEAD = "SYST:SENSOR:IDN?"
_MEASURES_POWER, _TAKES_WAVELENGTH = 1, 32
_AT_PANEL = "change that at its panel"


class Pm100Settings(Settings):
    wavelength_nm: Annotated[float, Field(ge=100, le=25000)] = 550.0
    measure: Literal["power", "current"] = "power"
    averages: Annotated[int, Field(ge=1, le=10000)] = 100
    """One sample alone would catch the lamp's flicker."""


class ThorlabsPm100(ScpiInstrument, Scanner):
    settings_type = Pm100Settings
    quantities = frozenset({Quantity.LIGHT})
    models = ("PM100",)
    _head: str | None = None
    _wavelength: tuple[str, ...] = ()

    @classmethod
    def channel_problem(cls, channel: int, settings: Pm100Settings) -> str | None:
        return None if channel == 1 else "its only channel is 1"

    async def read(self) -> Readings:
        return await self.talk(self._read)

    def set_up(self, session: VisaSession) -> None:
        self._fit_head(session, self.query_if_known(session, _HEAD))

    def _fit_head(self, session: VisaSession, head: str | None) -> None:
        self._head = head
        if _unplugged(head):
            return
        flags = _MEASURES_POWER | _TAKES_WAVELENGTH
        if head is not None:
            if head.count(",") < 5 or not (text := head.rpartition(",")[2].strip()).isdecimal():
                raise InstrumentError(f"its reply does not describe a head: {head[:60]!r}")
            flags = int(text)
        if not flags & _MEASURES_POWER:
            raise InstrumentError("its head does not measure power; fit a photodiode head")
        wavelength = f"SENS:CORR:WAV {self.settings.wavelength_nm:g}"
        self._wavelength = (wavelength,) if flags & _TAKES_WAVELENGTH else ()
        self.send(session, [f"SENS:AVER:COUN {self.settings.averages}", *self._plain_reading()])
        self.check_settings(session, self._faults())
        if self._wavelength:
            self.send(session, ["*CLS", wavelength])
            self.check_errors(session, "the wavelength", "set a wavelength_nm that its head covers")

    @property
    def _function(self) -> str:
        return "POW" if self.settings.measure == "power" else "CURR"

    def _plain_reading(self) -> list[str]:
        sense = f"SENS:{self._function}"
        return ["SENS:POW:UNIT W", f"{sense}:RANG:AUTO ON", f"{sense}:REF:STAT OFF"]

    def _faults(self) -> list[tuple[str, str, str]]:
        sense = f"SENS:{self._function}"
        unit = ("SENS:POW:UNIT?", "DBM", f"it stays in dBm, not watts; {_AT_PANEL}")
        return [
            *([unit] if self.settings.measure == "power" else []),
            (f"{sense}:RANG:AUTO?", OFF, f"it stays on a fixed range; {_AT_PANEL}"),
            (f"{sense}:REF:STAT?", ON, f"it stays in delta mode; {_AT_PANEL}"),
        ]

    def _read(self, session: VisaSession) -> Readings:
        # With no head it might read zero, which would pass for a dark lamp.
        if self._head is not None and (head := session.query(_HEAD)) != self._head:
            self._fit_head(session, head)
        if _unplugged(self._head):
            return dict.fromkeys(self.channels, Bad.OPEN)
        # Every time: the reply is a bare number, which shows nothing that was changed at the panel.
        self.send(session, [*self._plain_reading(), *self._wavelength])
        reply = session.query(f"MEAS:{self._function}?")
        return dict.fromkeys(self.channels, measured(number(reply)))


def _unplugged(head: str | None) -> bool:
    return head is not None and head.strip('"').lower().startswith("no sensor")
