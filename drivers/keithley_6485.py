"""A Keithley 6485 picoammeter: one photodiode, in amperes."""

from collections.abc import Mapping

from drivers.errors import InstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Bad, Quantity, Readings, Scanner, Settings
from drivers.scpi import CTRL_C, Baud, ReplyShape, ScpiInstrument, Terminator, measured, number

_ZERO_CHECK_BIT = 512


class Keithley6485Settings(Settings):
    invert: bool = False
    """For a photodiode whose current is negative."""
    baud: Baud = 9600
    xon_xoff: bool = False
    terminator: Terminator = "CRLF"


class Keithley6485(ScpiInstrument, Scanner):
    settings_type = Keithley6485Settings
    quantities = frozenset({Quantity.LIGHT})
    models = ("MODEL 6485",)
    device_clear = CTRL_C

    def __init__(
        self, link: VisaLink, settings: Keithley6485Settings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._shape = ReplyShape()
        self._tells_status = False
        link.baud, link.xon_xoff = settings.baud, settings.xon_xoff
        link.terminator = settings.terminator

    @classmethod
    def channel_problem(cls, channel: int, settings: Keithley6485Settings) -> str | None:
        return None if channel == 1 else "its only channel is 1"

    async def read(self) -> Readings:
        return await self.talk(self._read)

    def set_up(self, session: VisaSession) -> None:
        # Zero check would pass for a dark lamp. A restart turns it on, and so does one key.
        self._shape, self._tells_status = ReplyShape(), True
        commands = ["*RST", "FORM:ELEM READ,STAT", "*CLS", "SYST:ZCH OFF", "CURR:RANG:AUTO ON"]
        self.send(session, commands)
        self.check_errors(session, "its set-up", "switch it off and on again")

    def _read(self, session: VisaSession) -> Readings:
        if not self._tells_status:
            session.write("SYST:ZCH OFF")
        reply = session.query("READ?")
        current, *others = self._shape.check(reply.split(","))
        time_and_status = [number(field) for field in others]
        if len(others) > 2:
            raise InstrumentError(f"its reply is not a current: {reply[:60]!r}")
        if others and time_and_status[-1] // _ZERO_CHECK_BIT % 2 == 1:
            raise InstrumentError("its zero check is on, so its input is shorted")
        self._tells_status = bool(others)
        current_a = measured(number(current, "A"))
        if self.settings.invert and not isinstance(current_a, Bad):
            current_a = -current_a
        return dict.fromkeys(self.channels, current_a)
