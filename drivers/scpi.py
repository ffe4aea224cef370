"""What SCPI instruments have in common: identity, set-up, the error queue and error values."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field

from drivers.errors import InstrumentError, WrongInstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Bad, Instrument, Quantity, Reading, to_celsius
from drivers.text_queries import BRIEF_WAIT_S, identify, looks_like_identity, query_if_known

Result = TypeVar("Result")
Baud = Annotated[int, Field(ge=300, le=921600)]
Terminator = Literal["CR", "LF", "CRLF"]
Thermocouple = Literal["B", "E", "J", "K", "N", "R", "S", "T"]

CTRL_C = b"\x03"
ON, OFF = r"\+?1|ON", r"\+?0|OFF"
"""Patterns for the replies of a setting."""
_SENTINEL_FROM = 9.8e37
_NO_VALUE = 9.91e37
_NUMBER = re.compile(
    r"([+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]+)?|NAN|INF))\s*([^0-9]*)",
    re.IGNORECASE,
)


class ScpiInstrument(Instrument):
    """At each connection it is identified, then set up, before anything else is asked of it."""

    link_kind = "visa"
    models: ClassVar[tuple[str, ...]] = ()
    """Its reply to *IDN? holds one of these."""
    device_clear: ClassVar[bytes] = b""
    """Sent on a serial line, to abort whatever an earlier session left unfinished."""
    greeting: Sequence[str] = ()
    """Commands with no reply, which open each connection: they may choose who is listening."""
    identity_query = "*IDN?"
    error_query: str | None = "SYST:ERR?"

    def __init__(self, link: VisaLink, settings: Any, channels: Mapping[int, Quantity]) -> None:
        super().__init__(link, settings, channels)
        self.link, self.settings = link, settings
        self.full_identity = ""
        """As given on the latest connection."""
        self._is_set_up = self._is_wrong = self._echoes = False
        self._answers: dict[str, bool] = {}
        self.link_hides_restarts = link.hides_restarts
        link.replies_are_one_line = True
        # An acknowledgement may be the command itself.
        if not getattr(settings, "acknowledges", False):
            link.is_echo = self._is_echo

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 3.0

    def recognises(self, identity: str) -> bool:
        return any(model in identity.upper() for model in self.models)

    def is_foreign(self, line: str) -> bool:
        """Whether a line that it does not recognise can only be another instrument's identity."""
        return looks_like_identity(line)

    def on_connection(self) -> None:
        """For forgetting what was known: it may have restarted, or be another of its model."""

    def set_up(self, session: VisaSession) -> None:
        """It runs again after every failure, so it must leave the outputs as they are."""

    async def identify(self) -> str:
        """Maker, model and serial number. The firmware may be updated, so it is left out."""
        identity = await self.link.run(self._ask_identity)
        return ",".join(field.strip() for field in identity.strip('"').split(",")[:3])

    async def talk(self, dialogue: Callable[[VisaSession], Result], set_up: bool = True) -> Result:
        """Runs `dialogue` on the link's thread. If it raises, the next call starts afresh."""

        def converse(session: VisaSession) -> Result:
            if session.fresh:
                self._ask_identity(session)
            if set_up and not self._is_set_up:
                self.set_up(session)
                self._is_set_up = True
            return dialogue(session)

        return await self.link.run(converse)

    async def send_at_once(self, command: str) -> None:
        """For an off command, which on a new connection does not wait to be identified.

        Nothing confirms it, so the caller goes on to send it in the usual way. It is withheld
        from an instrument that last showed itself to be another.
        """

        def write(session: VisaSession) -> None:
            if session.fresh and not self._is_wrong:
                self._greet(session)
                session.write(command)

        await self.link.run(write)

    def send(self, session: VisaSession, commands: Iterable[str]) -> None:
        for command in commands:
            session.write(command)

    def query_if_known(
        self, session: VisaSession, query: str, wait_s: float = BRIEF_WAIT_S
    ) -> str | None:
        """None if it does not answer, and then it is not asked again on this connection.

        An unknown query queues an error, so *CLS must come before the next `check_errors`.
        """
        if (answers := self._answers.get(query)) is not None:
            return session.query(query) if answers else None
        wait_s = min(wait_s, self.link.timeout_s)
        reply = query_if_known(session, query, wait_s, self.recognises, self.identity_query)
        self._answers[query] = reply is not None
        return reply

    def check_settings(self, session: VisaSession, faults: Iterable[tuple[str, str, str]]) -> None:
        """Each is a query, the pattern of a wrong reply and its meaning. Silence ends the list."""
        for query, wrong, meaning in faults:
            if (reply := self.query_if_known(session, query)) is None:
                return
            if re.fullmatch(wrong, reply.strip('"'), re.IGNORECASE):
                raise InstrumentError(meaning)

    def check_errors(self, session: VisaSession, what: str, remedy: str) -> None:
        """Raises the oldest queued error. An instrument that never answers is not asked again."""
        if self.error_query is None:
            return
        # The whole time-out, as it answers only once it has carried out the commands before.
        error = self.query_if_known(session, self.error_query, self.link.timeout_s)
        if error is not None and not re.fullmatch(r"[+-]?0+\s*(,.*)?", error):
            raise InstrumentError(f"it refused {what} with {error[:80]!r}; {remedy}")

    def _is_echo(self, line: str, command: str) -> bool:
        """Only once it has echoed *IDN?, since a state may be told in the words that set it."""
        if line != command:
            return False
        self._echoes |= command == self.identity_query
        return self._echoes

    def _greet(self, session: VisaSession) -> None:
        for command in self.greeting:
            session.write(command)

    def _ask_identity(self, session: VisaSession) -> str:
        try:
            identity = self._connect(session) if session.fresh else self._ask_again(session)
        except WrongInstrumentError:
            self._is_wrong = True
            raise
        self._is_wrong = False
        return identity

    def _connect(self, session: VisaSession) -> str:
        self._is_set_up = False
        self._answers.clear()
        self.on_connection()
        self._greet(session)
        self.full_identity = identify(
            session,
            self.recognises,
            self.identity_query,
            abort=self.device_clear,
            is_foreign=self.is_foreign,
        )
        session.fresh = False
        return self.full_identity

    def _ask_again(self, session: VisaSession) -> str:
        if self.recognises(identity := session.query(self.identity_query)):
            return identity
        if self.is_foreign(identity):
            raise WrongInstrumentError(f"it now calls itself {identity[:80]!r}")
        raise InstrumentError(f"it replied {identity[:80]!r} to {self.identity_query}")


class ReplyShape:
    """Notices a restart, which no serial link shows: the factory's replies have other fields."""

    def __init__(self) -> None:
        self._field_count: int | None = None

    def check(self, fields: list[str]) -> list[str]:
        self._field_count = self._field_count or len(fields)
        if len(fields) != self._field_count:
            raise InstrumentError(f"it has lost its set-up: it replied {','.join(fields)[:60]!r}")
        return fields


def number_and_unit(field: str) -> tuple[float, str]:
    if found := _NUMBER.fullmatch(field.strip()):
        return float(found[1]), found[2].upper()
    raise InstrumentError(f"it replied {field[:60]!r}, which is not a number")


def number(field: str, *units: str) -> float:
    """A field of a reply, which may end in one of `units`."""
    value, unit = number_and_unit(field)
    if unit and unit not in units:
        raise InstrumentError(f"it replied {field[:60]!r}, which is in the wrong unit")
    return value


def measured(value: float) -> Reading:
    """SCPI's error values parse as numbers: ±9.9E37 is an overload, and 9.91E37 no value."""
    if abs(value) < _SENTINEL_FROM:
        return value
    no_value = math.isnan(value) or math.isclose(value, _NO_VALUE, rel_tol=1e-4)
    return Bad.SENSOR_FAULT if no_value else Bad.OVERLOAD


def temperature_c(reading: Reading, unit: str = "C") -> Reading:
    """An open thermocouple reads as an overload."""
    if isinstance(reading, Bad):
        return Bad.OPEN if reading is Bad.OVERLOAD else reading
    return to_celsius(reading - 273.15 if unit == "K" else reading, fahrenheit=unit == "F")


def channel_list(channels: Iterable[int]) -> str:
    """Empty for no channels."""
    listed = ",".join(map(str, channels))
    return listed and f"(@{listed})"


def wired_for(channels: Mapping[int, Quantity], *quantities: Quantity) -> list[int]:
    return [channel for channel, quantity in channels.items() if quantity in quantities]
