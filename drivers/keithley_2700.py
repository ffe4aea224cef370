"""Keithley 2700, 2701 and 2750 scanners: thermocouples, and photodiodes as volts."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Annotated

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Quantity, Reading, Readings, Scanner, Settings
from drivers.scpi import (
    CTRL_C,
    ON,
    Baud,
    ReplyShape,
    ScpiInstrument,
    Terminator,
    Thermocouple,
    channel_list,
    measured,
    number,
    number_and_unit,
    temperature_c,
    wired_for,
)

_MOST_SLOTS = 5
_WITH_COLD_JUNCTION = ("7700", "7706", "7708", "7710")
_BATCH_BYTES = 180
"""With the query that ends it, a batch stays under 3/4 of an input buffer of 256 bytes."""
_LISTED_AT_ONCE = 32
_FRONT_INPUTS = ("SYST:FRSW?", ON, "its INPUTS switch selects the front; set it to the rear")


class Keithley2700Settings(Settings):
    thermocouple: Thermocouple = "K"
    light_range_v: Annotated[float, Field(gt=0, le=1000)] | None = None
    baud: Baud = 9600
    xon_xoff: bool = False
    """The factory's is on. Either does, since its buffer is never filled to where it says stop."""
    rts_cts: bool = False
    terminator: Terminator = "CRLF"
    """It ends a command for an instrument that waits for either."""


class Keithley2700(ScpiInstrument, Scanner):
    settings_type = Keithley2700Settings
    models = ("MODEL 2700", "MODEL 2701", "MODEL 2750")
    device_clear = CTRL_C

    def __init__(
        self, link: VisaLink, settings: Keithley2700Settings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._shape = ReplyShape()
        link.baud, link.xon_xoff, link.rts_cts = settings.baud, settings.xon_xoff, settings.rts_cts
        link.terminator = settings.terminator

    @classmethod
    def channel_problem(cls, channel: int, settings: Keithley2700Settings) -> str | None:
        slot, position = divmod(channel, 100)
        if 1 <= slot <= _MOST_SLOTS and 1 <= position <= 40:
            return None
        return "its channels are a slot from 1 to 5 and two digits, such as 101 or 220"

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        # After *RST a reading integrates over five mains cycles, and as long again for its zero.
        return 3.0 + 0.4 * channel_count

    async def read(self) -> Readings:
        if self.channels:
            return await self.talk(self._sweep)
        await self.identify()
        return {}

    def set_up(self, session: VisaSession) -> None:
        self._shape = ReplyShape()
        self._check_cards(session)
        session.write("*RST")
        self._wait_until_done(session)
        # What comes before *CLS may be refused: replies are understood without it.
        commands = ["FORM:ELEM READ,CHAN,UNIT", "TEMP:TC:ODET ON"]
        functions = [
            (command, channel_list(channels[at : at + _LISTED_AT_ONCE]))
            for quantity in (Quantity.TEMPERATURE, Quantity.LIGHT)
            for channels in [wired_for(self.channels, quantity)]
            for at in range(0, len(channels), _LISTED_AT_ONCE)
            for command in self._function(quantity)
        ]
        everything = _scan_list(list(self.channels))
        if len(self.channels) == 1:
            # A scan needs two channels. A channel closed by hand takes the panel's function.
            commands += [command for command, _ in functions]
            route = ["ROUT:SCAN:LSEL NONE", f"ROUT:CLOS {everything}"]
        else:
            route = [f"ROUT:SCAN {everything}", "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT"]
        commands += ["*CLS", "TRAC:CLE", "INIT:CONT OFF", "TRIG:COUN 1"]
        commands += [f"{command},{channels}" for command, channels in functions]
        self._send_paced(session, [*commands, f"SAMP:COUN {len(self.channels)}", *route])
        self.check_errors(session, "its set-up", "check the channels against its cards")

    def _check_cards(self, session: VisaSession) -> None:
        last = max(self.channels)
        if last // 100 > 2 and "MODEL 2750" not in self.full_identity.upper():
            raise InstrumentError(f"it has two slots, and only a 2750 more; correct channel {last}")
        if (reply := self.query_if_known(session, "*OPT?")) is not None:
            cards = dict(enumerate((card.strip().upper() for card in reply.split(",")), 1))
            for channel, use in self.channels.items():
                if problem := _card_problem(cards.get(channel // 100, ""), channel, use):
                    raise InstrumentError(problem)
        self.check_settings(session, [_FRONT_INPUTS])

    def _send_paced(self, session: VisaSession, commands: Iterable[str]) -> None:
        """Flow control may be off at either end, or stop at a serial server."""
        waiting = 0
        for command in commands:
            size = len(command) + 2
            if waiting and waiting + size > _BATCH_BYTES:
                self._wait_until_done(session)
                waiting = 0
            session.write(command)
            waiting += size

    def _wait_until_done(self, session: VisaSession) -> None:
        if self.query_if_known(session, "*OPC?") is None:
            session.query(self.identity_query)

    def _function(self, quantity: Quantity) -> list[str]:
        if quantity is Quantity.TEMPERATURE:
            kind = f"TEMP:TC:TYPE {self.settings.thermocouple}"
            return ["FUNC 'TEMP'", "TEMP:TRAN TC", kind, "TEMP:TC:RJUN:RSEL INT"]
        range_v = self.settings.light_range_v
        return ["FUNC 'VOLT'", *([f"VOLT:RANG {range_v:g}"] if range_v else [])]

    def _sweep(self, session: VisaSession) -> Readings:
        """Readings come in the order of the scan list, which the instrument does not sort."""
        reply = session.query("READ?")
        fields = self._shape.check(reply.split(","))
        each, left_over = divmod(len(fields), len(self.channels))
        if left_over or not self._labels_fit(fields, each):
            raise InstrumentError(f"its reply does not match the scan list: {reply[:60]!r}")
        return {
            channel: _reading(field, quantity)
            for (channel, quantity), field in zip(
                self.channels.items(), fields[::each], strict=True
            )
        }

    def _labels_fit(self, fields: list[str], each: int) -> bool:
        """A value is followed by its channel, or as after *RST by a time and a count."""
        labels = [number_and_unit(field) for at, field in enumerate(fields) if at % each]
        if each == 2:
            return [channel for channel, _ in labels] == list(self.channels)
        units = [unit.removesuffix("#") for _, unit in labels]
        return each == 1 or units == ["SECS", "RDNG"] * len(self.channels)


def _card_problem(card: str, channel: int, use: Quantity) -> str | None:
    slot = channel // 100
    if card == "NONE":
        return f"slot {slot} is empty; fit a card, or correct channel {channel}"
    lacks_junction = re.fullmatch("77[0-9]{2}", card) and card not in _WITH_COLD_JUNCTION
    if use is Quantity.TEMPERATURE and lacks_junction:
        return (
            f"the {card} in slot {slot} has no cold junction; move the thermocouple on {channel} "
            f"to one of {', '.join(_WITH_COLD_JUNCTION)}"
        )
    return None


def _scan_list(channels: list[int]) -> str:
    """It must be one command, so a long one is written as ranges."""
    if len(channels) <= _LISTED_AT_ONCE:
        return channel_list(channels)
    runs = [[n for _, n in run] for _, run in groupby(enumerate(channels), lambda x: x[1] - x[0])]
    return f"(@{','.join(f'{run[0]}:{run[-1]}' if run[1:] else str(run[0]) for run in runs)})"


def _reading(field: str, quantity: Quantity) -> Reading:
    if quantity is Quantity.LIGHT:
        return measured(number(field, "VDC"))
    return temperature_c(measured(number(field, "C", "F", "K")), number_and_unit(field)[1])
