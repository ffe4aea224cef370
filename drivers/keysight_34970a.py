"""Keysight 34970A, 34972A and DAQ970A: thermocouples, photodiodes as volts, and switch cards.

It never sends *RST, which would open every relay in the mainframe.
"""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Quantity, Reading, Readings, Relays, Scanner, Settings, Switch
from drivers.scpi import (
    CTRL_C,
    OFF,
    ON,
    ScpiInstrument,
    Thermocouple,
    channel_list,
    measured,
    temperature_c,
    wired_for,
)

_LAST_SCANNED, _LAST_CROSSPOINT = 40, 48
_LAST_TWO_WIRE = 20
_CARD = re.compile(r'"?[^,]*, *(0|(?:349|DAQM9)(0[0-9])A) *,[^,]*,[^,]*')
_NO_CARD, _SINGLE_ENDED = "0", "08"
_NOT_MULTIPLEXERS = ("03", "04", "05", "06", "07")
_RECALL = "MEM:STAT:REC:AUTO"


class Keysight34970aSettings(Settings):
    thermocouple: Thermocouple = "K"
    light_range_v: Annotated[float, Field(gt=0, le=300)] = 10.0
    baud: Annotated[int, Field(ge=1200, le=115200)] = 57600
    xon_xoff: bool = True
    rts_cts: bool = False
    isolated_thermocouples: bool = False
    """No two of them touch metal, so they may share the common LO of a 34908A."""


class Keysight34970a(ScpiInstrument, Scanner, Switch):
    settings_type = Keysight34970aSettings
    quantities = Scanner.quantities | Switch.quantities
    relays = Relays(channels_per_s=60, life=100e6)
    models = ("34970A", "34972A", "DAQ970A", "DAQ973A")
    device_clear = CTRL_C

    def __init__(
        self, link: VisaLink, settings: Keysight34970aSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._scanned = wired_for(self.channels, *Scanner.quantities)
        self._switched = wired_for(self.channels, Quantity.SWITCH)
        self._starts_open = False
        link.baud, link.xon_xoff, link.rts_cts = settings.baud, settings.xon_xoff, settings.rts_cts

    @classmethod
    def channel_problem(cls, channel: int, settings: Keysight34970aSettings) -> str | None:
        slot, number = divmod(channel, 100)
        if 1 <= slot <= 3 and 1 <= number <= _LAST_CROSSPOINT:
            return None
        return "its channels are a slot from 1 to 3 and two digits, such as 101 or 220"

    @classmethod
    def wiring_problem(
        cls, channels: Mapping[int, Quantity], settings: Keysight34970aSettings
    ) -> str | None:
        relay_in_slot = {relay // 100: relay for relay in wired_for(channels, Quantity.SWITCH)}
        for sensor in wired_for(channels, *Scanner.quantities):
            if relay := relay_in_slot.get(sensor // 100):
                return (
                    f"the card in slot {sensor // 100} is both scanned ({sensor}) and switched "
                    f"({relay}), and a sweep would open its relays; move them to another card"
                )
            if sensor % 100 > _LAST_SCANNED:
                return f"no card scans channel {sensor}; choose one from 01 to {_LAST_SCANNED}"
        return None

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 2.0 + 0.1 * channel_count

    def is_foreign(self, line: str) -> bool:
        # A card describes itself in the form of an identity, and that reply may come late.
        return super().is_foreign(line) and not _CARD.fullmatch(line)

    def on_connection(self) -> None:
        self._starts_open = False

    async def read(self) -> Readings:
        if not self.channels:
            return await self.read_outputs()
        return await self.talk(
            lambda session: self._sweep(session) | _read_relays(session, self._switched)
        )

    async def read_outputs(self) -> Readings:
        # Relays do without the scan's set-up, so that a refused one cannot keep lamps on.
        if self._switched:
            return await self.talk(lambda s: _read_relays(s, self._switched), set_up=False)
        await self.identify()
        return {}

    async def switch(self, channel: int, *, on: bool) -> None:
        if channel not in self._switched:
            raise InstrumentError(f"channel {channel} is not wired as a switch")
        command = f"ROUT:{'CLOS' if on else 'OPEN'} (@{channel})"

        def switch_and_confirm(session: VisaSession) -> None:
            if on and not self._starts_open:
                self._stop_recall(session)
            session.write(command)
            if _read_relays(session, [channel])[channel] != float(on):
                self.check_errors(session, command, "check the channel against its cards")
                raise InstrumentError(f"relay {channel} stays {'open' if on else 'closed'}")

        if not on:
            await self.send_at_once(command)
        await self.talk(switch_and_confirm, set_up=False)

    def _stop_recall(self, session: VisaSession) -> None:
        """A relay that closed again after a power cut would hide the cut, and heat unwatched."""
        # It is kept in memory that wears, so it is written only if it is not known to be off.
        if not re.fullmatch(OFF, self.query_if_known(session, f"{_RECALL}?") or ""):
            session.write(f"{_RECALL} OFF")
            stays = (
                "it stays set to recall its state after a power cut, so no relay is closed; "
                "turn that off in its Sto/Rcl menu"
            )
            self.check_settings(session, [(f"{_RECALL}?", ON, stays)])
            session.write("*CLS")
        self._starts_open = True

    def _check_cards(self, session: VisaSession) -> None:
        for slot in sorted({channel // 100 for channel in self.channels}):
            if (reply := self.query_if_known(session, f"SYST:CTYP? {slot}00")) is None:
                session.write("*CLS")
                return
            if (card := _CARD.fullmatch(reply)) and (problem := self._card_problem(slot, card)):
                raise InstrumentError(problem)

    def _card_problem(self, slot: int, card: re.Match[str]) -> str | None:
        name, kind = card.groups()
        wired = {n: use for n, use in self.channels.items() if n // 100 == slot}
        if name == _NO_CARD:
            return f"slot {slot} is empty; fit a card, or correct channel {min(wired)}"
        if kind in _NOT_MULTIPLEXERS and (scanned := wired_for(wired, *Scanner.quantities)):
            return f"the {name} in slot {slot} measures nothing; correct channel {scanned[0]}"
        # Only this card has the higher channels, so a rig that uses one has chosen it knowingly.
        chosen = self.settings.isolated_thermocouples or max(wired) % 100 > _LAST_TWO_WIRE
        if kind == _SINGLE_ENDED and wired_for(wired, Quantity.TEMPERATURE) and not chosen:
            return (
                f"the {name} in slot {slot} joins one wire of all its thermocouples; move them to "
                "a 34901A, or insulate each one and set isolated_thermocouples = true"
            )
        return None

    def set_up(self, session: VisaSession) -> None:
        self._check_cards(session)
        if not self._scanned:
            return
        commands = ["ABOR", "*CLS"]
        if thermocouples := channel_list(wired_for(self.channels, Quantity.TEMPERATURE)):
            commands += [
                f"CONF:TEMP TC,{self.settings.thermocouple},{thermocouples}",
                f"UNIT:TEMP C,{thermocouples}",
                f"TEMP:TRAN:TC:RJUN:TYPE INT,{thermocouples}",
                # Without the check, an open junction reads as any wild value.
                f"TEMP:TRAN:TC:CHEC ON,{thermocouples}",
            ]
        if photodiodes := channel_list(wired_for(self.channels, Quantity.LIGHT)):
            commands.append(f"CONF:VOLT:DC {self.settings.light_range_v:g},{photodiodes}")
        # Each CONF replaces the scan list and resets the format, so these come last.
        commands += [f"ROUT:SCAN {channel_list(self._scanned)}", "FORM:READ:CHAN ON"]
        self.send(session, commands)
        self.check_errors(session, "its set-up", "check the channels against its cards")
        # To notice a unit changed at the panel. Replies are understood without it.
        self.send(session, ["FORM:READ:UNIT ON", "*CLS"])

    def _sweep(self, session: VisaSession) -> Readings:
        """Each value must carry the right channel, or the instrument has lost its set-up."""
        if not self._scanned:
            return {}
        reply = session.query("READ?")
        fields = reply.split(",")
        try:
            if list(map(float, fields[1::2])) == self._scanned:
                return {
                    channel: _reading(field, self.channels[channel])
                    for channel, field in zip(self._scanned, fields[::2], strict=True)
                }
        except ValueError:
            pass
        raise InstrumentError(f"its reply does not match the scan list: {reply[:60]!r}")


def _reading(field: str, quantity: Quantity) -> Reading:
    value, _, unit = field.strip().partition(" ")
    reading = measured(float(value))
    if quantity is Quantity.TEMPERATURE and unit in ("", "C", "F", "K"):
        return temperature_c(reading, unit)
    if quantity is Quantity.LIGHT and unit in ("", "VDC", "V"):
        return reading
    raise ValueError(unit)


def _read_relays(session: VisaSession, relays: list[int]) -> Readings:
    if not relays:
        return {}
    reply = session.query(f"ROUT:CLOS? {channel_list(relays)}")
    states = [field.strip().removeprefix("+") for field in reply.split(",")]
    if len(states) != len(relays) or not set(states) <= {"0", "1"}:
        raise InstrumentError(f"its reply does not match the relays asked for: {reply[:60]!r}")
    return dict(zip(relays, map(float, states), strict=True))
