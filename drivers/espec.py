"""ESPEC chambers with the ASCII protocol: P-300, SCP-220 and their relatives."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from pydantic import Field
from pyvisa import VisaIOError

from drivers.errors import InstrumentError, WrongInstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.links.visa_ports import Parity
from drivers.roles import (
    ALARM,
    HUMIDITY,
    HUMIDITY_SETPOINT,
    RUNNING,
    SETPOINT,
    TEMPERATURE,
    Bad,
    Chamber,
    Quantity,
    Reading,
    Readings,
    Settings,
    from_celsius,
    plausible,
    to_celsius,
)
from drivers.scpi import Baud, Terminator
from drivers.text_queries import identify

Result = TypeVar("Result")
_Gap = Annotated[float, Field(ge=0, le=5)]

_REFUSED = "NA:"
_NUMBER = r"[+-]?[0-9]{1,5}(?:\.[0-9]+)?"
_MODE = r"OFF|STANDBY|CONSTANT|(?:RMT)?RUN[A-Z]*"
# Without humidity, that field is empty or left out.
_MONITOR = re.compile(rf"({_NUMBER}),(?:({_NUMBER})?,)?({_MODE}),([0-9]{{1,3}})")
_TEMPERATURE = re.compile(rf"{_NUMBER},({_NUMBER}),({_NUMBER}),({_NUMBER})")
_HUMIDITY = re.compile(rf"(?:{_NUMBER})?,({_NUMBER}|OFF),({_NUMBER}),({_NUMBER})")
_ALARMS = re.compile(r"[0-9]{1,3}((?:,[0-9]{1,4})*),?")
_TYPE = re.compile(r"(?!OK:)[A-Z][!-~]{0,60}")
# A running program is neither under our control nor off.
_RUNNING = {"CONSTANT": 1.0, "STANDBY": 0.0, "OFF": 0.0}


class EspecSettings(Settings):
    bus_address: Annotated[int, Field(ge=1, le=99)] | None = None
    """On RS-485."""
    humidity: bool = True
    baud: Baud = 9600
    parity: Parity = "N"
    stop_bits: Annotated[int, Field(ge=1, le=2)] = 1
    terminator: Terminator = "CRLF"
    query_gap_s: _Gap = 0.3
    setting_gap_s: _Gap = 0.5


class Espec(Chamber):
    link_kind = "visa"
    settings_type = EspecSettings

    def __init__(
        self, link: VisaLink, settings: EspecSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._link, self._settings = link, settings
        self._prefix = "" if settings.bus_address is None else f"{settings.bus_address},"
        self._has_shown_humidity = self._has_told_type = self._is_wrong = False
        link.is_echo = self._is_echo
        link.baud, link.parity, link.stop_bits = settings.baud, settings.parity, settings.stop_bits
        link.terminator, link.gap_s = settings.terminator, settings.query_gap_s

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 3.0

    async def identify(self) -> str:
        """Its sensors, controller and top temperature. It tells no serial number."""
        return await self._talk(self._identify)

    async def read(self) -> Readings:
        return await self._talk(self._read)

    async def set_temperature(self, setpoint_c: float) -> None:
        tenths = round(from_celsius(setpoint_c, fahrenheit=False) * 10)
        await self._set_within_limits("TEMP", f"{tenths / 10:.1f}", _TEMPERATURE)

    async def set_running(self, running: bool) -> None:
        command = "MODE, CONSTANT" if running else "MODE, STANDBY"
        refusal = await self._set(command, at_once=not running)
        # A chamber whose panel is switched off may refuse standby.
        if refusal and (running or await self._set("MODE, OFF")):
            raise _refused(command, refusal)

    async def set_humidity(self, setpoint_pct: float | None) -> None:
        if setpoint_pct is None:
            refusal = self._settings.humidity and await self._set("HUMI, SOFF", at_once=True)
            if refusal and (await self.read()).get(HUMIDITY_SETPOINT, Bad.OFF) is not Bad.OFF:
                raise _refused("HUMI, SOFF", refusal)
        elif not 0 <= setpoint_pct <= 100:
            raise InstrumentError(f"{setpoint_pct:g} % cannot be a humidity setpoint")
        elif not self._settings.humidity:
            raise InstrumentError("it has no humidity control; remove humidity_pct")
        else:
            await self._set_within_limits("HUMI", str(round(setpoint_pct)), _HUMIDITY)

    async def _set_within_limits(self, loop: str, setpoint: str, shape: re.Pattern[str]) -> None:
        """The limits protect the chamber's load, so they are never moved to make room."""
        command = f"{loop}, S{setpoint}"
        if not (refusal := await self._set(command)):
            return
        found = await self._talk(lambda session: self._query_if_known(session, f"{loop}?", shape))
        if found is None and loop == "HUMI":
            raise InstrumentError("it has no humidity control; remove humidity_pct")
        if found and not float(found[3]) <= float(setpoint) <= float(found[2]):
            raise InstrumentError(
                f"it refused {command}, which is outside its limits of {found[3]} to {found[2]}; "
                "change the setpoint, or the limits at its panel"
            )
        raise _refused(command, refusal)

    async def _set(self, command: str, *, at_once: bool = False) -> str | None:
        """The refusal, if it refuses. `at_once` does not wait for a new line to be in step."""
        line, gap_s = self._prefix + command, self._settings.setting_gap_s

        def converse(session: VisaSession) -> str | None:
            if session.fresh:
                if at_once and not self._is_wrong:
                    session.ask(line, gap_s=gap_s)
                self._get_in_step(session)
            reply = session.query(line, gap_s=gap_s)
            if _compact(reply).startswith(_REFUSED):
                return reply
            if _compact(reply) not in ("OK:", _compact(f"OK:{line}"), _compact(f"OK:{command}")):
                raise InstrumentError(f"it replied {reply[:60]!r} to {command}")
            return None

        return await self._link.run(converse)

    async def _talk(self, dialogue: Callable[[VisaSession], Result]) -> Result:
        def converse(session: VisaSession) -> Result:
            if session.fresh:
                self._get_in_step(session)
            return dialogue(session)

        return await self._link.run(converse)

    def _get_in_step(self, session: VisaSession) -> None:
        """MODE? is asked for nothing else, and no other reply is a bare mode."""
        try:
            identify(session, _is_mode, f"{self._prefix}MODE?", varies=True)
        except WrongInstrumentError:
            self._is_wrong = True
            raise
        session.fresh = self._is_wrong = False

    def _is_echo(self, line: str, command: str) -> bool:
        """In E-BUS mode a reply follows its command, or a query's data "OK:" and the query."""
        if line[-1:] != command[-1:]:
            return False
        heard = _compact(line).removeprefix("OK:" if line.endswith("?") else "")
        return heard in (_compact(command), _compact(command.removeprefix(self._prefix)))

    def _identify(self, session: VisaSession) -> str:
        for _ in range(2):  # one lost reply must not pass for a model that lacks the command
            try:
                found = self._query_if_known(session, "TYPE?", _TYPE)
            except VisaIOError:
                self._get_in_step(session)
                continue
            if found:
                self._has_told_type = True
                return f"ESPEC {found[0]}"
        if self._has_told_type:
            raise InstrumentError("it no longer tells its type")
        return "ESPEC"

    def _read(self, session: VisaSession) -> Readings:
        temperature, humidity, mode, alarm_count = self._query(session, "MON?", _MONITOR).groups()
        setpoint = self._query(session, "TEMP?", _TEMPERATURE)[1]
        readings: Readings = {
            TEMPERATURE: to_celsius(float(temperature), fahrenheit=False),
            SETPOINT: to_celsius(float(setpoint), fahrenheit=False),
            RUNNING: _RUNNING.get(mode, Bad.IMPLAUSIBLE),
            ALARM: self._alarm(session, int(alarm_count)),
        }
        self._has_shown_humidity |= humidity is not None
        if self._settings.humidity and self._has_shown_humidity:
            readings[HUMIDITY] = plausible(float(humidity), -5, 110) if humidity else Bad.OFF
            readings[HUMIDITY_SETPOINT] = self._humidity_setpoint(session)
        return readings

    def _humidity_setpoint(self, session: VisaSession) -> Reading:
        if (found := self._query_if_known(session, "HUMI?", _HUMIDITY)) is None:
            return Bad.SENSOR_FAULT
        return Bad.OFF if found[1] == "OFF" else plausible(float(found[1]), 0, 100)

    def _alarm(self, session: VisaSession, count: int) -> float:
        """The first alarm's number. Where that is 0 or untold, how many there are."""
        found = self._query_if_known(session, "ALARM?", _ALARMS) if count else None
        numbers = map(int, found[1].split(",")[1:]) if found else ()
        return float(next(filter(None, numbers), count))

    def _query(self, session: VisaSession, query: str, shape: re.Pattern[str]) -> re.Match[str]:
        reply = session.query(self._prefix + query)
        if _compact(reply).startswith(_REFUSED):
            raise _refused(query, reply)
        if (found := shape.fullmatch(_compact(reply))) is None:
            raise InstrumentError(f"it replied {reply[:60]!r} to {query}")
        return found

    def _query_if_known(
        self, session: VisaSession, query: str, shape: re.Pattern[str]
    ) -> re.Match[str] | None:
        try:
            return self._query(session, query, shape)
        except _RefusalError:
            return None


class _RefusalError(InstrumentError):
    """An NA: reply. The reasons are spelt differently from one model to the next."""


def _refused(command: str, reply: str) -> _RefusalError:
    locked = "; allow remote changes at its panel" if "PROTECT" in reply.upper() else ""
    return _RefusalError(f"it refused {command} with {reply[:60]!r}{locked}")


def _compact(reply: str) -> str:
    return reply.replace(" ", "").upper()


def _is_mode(reply: str) -> bool:
    return re.fullmatch(_MODE, _compact(reply)) is not None
