"""Any instrument that speaks lines of text, in the role and with the commands of rig.toml."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import takewhile

from drivers.errors import InstrumentError
from drivers.generic_scpi_scan import Scan
from drivers.generic_scpi_settings import (
    Channel,
    GenericScpiSettings,
    Output,
    Point,
    ScpiRecipe,
    Setpoint,
)
from drivers.generic_scpi_watchdog import ScpiWatchdog
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import (
    ALARM,
    HUMIDITY,
    HUMIDITY_SETPOINT,
    RUNNING,
    SETPOINT,
    TEMPERATURE,
    Bad,
    Chamber,
    EsrMeter,
    Heater,
    Impedance,
    Instrument,
    PowerMeter,
    Quantity,
    Readings,
    Scanner,
    Switch,
    from_celsius,
)
from drivers.scpi import ReplyShape, ScpiInstrument, wired_for
from drivers.watchdog import WATCHDOG, Watchdog

# A maker's name and two more fields, which no late reading or error message looks like.
_ANY_IDENTITY = re.compile(r'"?(?!(NAN|INF|ON|OFF),)[A-Z*][^,]*,[^,]*,.*', re.IGNORECASE)
_RESETS = re.compile(r"\*(RST|RCL)|SYST(EM)?:PRES", re.IGNORECASE)
_LONGEST_ERROR_QUEUE = 30
_READS_BETWEEN_SET_UPS, _JUMP_K = 10, 3.0


class GenericScpi(ScpiInstrument):
    """`for_settings` gives the subclass that has the role."""

    settings_type = GenericScpiSettings

    def __init__(
        self, link: VisaLink, settings: GenericScpiSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self.identity_query, self.error_query = settings.identity_query, settings.error_query
        self._points = {n: _channel_point(settings, n, use) for n, use in self.channels.items()}
        self._shapes: dict[str, ReplyShape] = defaultdict(ReplyShape)
        # A Prologix adapter must be told whom to address before anything can be identified.
        self.greeting = list(takewhile(lambda line: line.startswith("++"), settings.setup))
        self._watchdog: ScpiWatchdog | None = None
        self._last_readings: Readings = {}
        self._reads_since_set_up = 0
        link.baud, link.xon_xoff, link.rts_cts = settings.baud, settings.xon_xoff, settings.rts_cts
        link.parity, link.stop_bits = settings.parity, settings.stop_bits
        link.terminator, link.gap_s = settings.terminator, settings.gap_s

    @classmethod
    def for_settings(cls, settings: GenericScpiSettings) -> type[Instrument]:
        return _ROLES[settings.role]

    @classmethod
    def wiring_problem(
        cls, channels: Mapping[int, Quantity], settings: GenericScpiSettings
    ) -> str | None:
        first_user: dict[object, int] = {}
        for channel, use in channels.items():
            if str(channel) not in settings.channels and getattr(settings, use) is None:
                return (
                    f"nothing says how to read channel {channel}; add {use} or channels.{channel}"
                )
            point = _channel_point(settings, channel, use)
            marks: list[object] = [(point.query, point.field)]
            if use is Quantity.SWITCH:
                if not (isinstance(point, Channel) and point.on):
                    return f"channel {channel} is a switch; add on and off to channels.{channel}"
                marks += [point.on, point.off]
            for mark in marks:
                if (other := first_user.setdefault(mark, channel)) != channel:
                    return (
                        f"channels {other} and {channel} would be one and the same; "
                        "put {channel} in their commands, or give each its own table"
                    )
        return None

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 3.0 + 0.1 * channel_count

    @classmethod
    def watchdog_problem(
        cls, timeout_s: float, channels: Mapping[int, Quantity], settings: GenericScpiSettings
    ) -> str | None:
        if not _outputs(settings, channels):
            return "it switches nothing, so a watchdog has nothing to turn off; remove the key"
        if (recipe := settings.watchdog_recipe) is None:
            return ScpiRecipe.absence_problem()
        if settings.running and "{channel}" in repr(recipe):
            return (
                f"a {settings.role} has no channels; write a number for {{channel}} in its recipe"
            )
        return recipe.timeout_problem(timeout_s)

    def use_watchdog(self, timeout_s: float) -> Watchdog:
        recipe, outputs = self.settings.watchdog_recipe, _outputs(self.settings, self.channels)
        self._watchdog = ScpiWatchdog(timeout_s, recipe, self, self._scan, outputs)
        return self._watchdog

    def recognises(self, identity: str) -> bool:
        if model := self.settings.model:
            return model.upper() in identity.upper()
        return _ANY_IDENTITY.fullmatch(identity) is not None

    def send(self, session: VisaSession, commands: Iterable[str]) -> None:
        """A reply that nobody read would pass for the next one."""
        for command in commands:
            if self.settings.acknowledges or re.search(r"(^|;)\s*[^\s;]+\?", command):
                session.query(command)
            else:
                session.write(command)

    def set_up(self, session: VisaSession) -> None:
        self._send_set_up(session, self.settings.setup[len(self.greeting) :])

    def _set_up_again(self, session: VisaSession) -> None:
        """In the middle of a test, a reset would drop the outputs."""
        lines = self.settings.setup[len(self.greeting) :]
        if _outputs(self.settings, self.channels):
            kept = ([it for it in line.split(";") if not _RESETS.search(it)] for line in lines)
            lines = tuple(";".join(commands) for commands in kept if commands)
        self._send_set_up(session, lines)

    def _send_set_up(self, session: VisaSession, lines: Iterable[str]) -> None:
        self._shapes.clear()
        self._reads_since_set_up = 0
        self.send(session, lines)
        self.check_errors(session, "its set-up", "check the commands in setup against its manual")

    def check_errors(self, session: VisaSession, what: str, remedy: str) -> None:
        """The error that a firing queues is no refusal of what was sent after it."""
        code = self._watchdog and self._watchdog.recipe.fired_error
        if not (code and self.error_query):
            super().check_errors(session, what, remedy)
            return
        for _ in range(_LONGEST_ERROR_QUEUE):
            error = session.query(self.error_query)
            if re.fullmatch(r"[+-]?0+\s*(,.*)?", error):
                return
            if not re.fullmatch(rf"\+?{code}\s*(,.*)?", error):
                raise InstrumentError(f"it refused {what} with {error[:80]!r}; {remedy}")

    async def read(self) -> Readings:
        if readings := await self.talk(self._read_as_set_up):
            return readings
        await self.identify()
        return {}

    def _read_as_set_up(self, session: VisaSession) -> Readings:
        """An unseen restart may have changed a unit, which shows as a jump."""
        readings = self._read_all(self._scan(session))
        if self.link_hides_restarts and self.settings.setup[len(self.greeting) :]:
            self._reads_since_set_up += 1
            if self._reads_since_set_up >= _READS_BETWEEN_SET_UPS or self._jumped(readings):
                self._set_up_again(session)
                readings = self._read_all(self._scan(session))
            self._last_readings = readings
        return readings

    def _jumped(self, readings: Readings) -> bool:
        temperatures = {TEMPERATURE, *wired_for(self.channels, Quantity.TEMPERATURE)}
        return any(
            not isinstance(before := self._last_readings.get(key, now), Bad)
            and not isinstance(now, Bad)
            and abs(now - before) >= _JUMP_K
            for key, now in readings.items()
            if key in temperatures
        )

    def _read_all(self, scan: Scan) -> Readings:
        readings = self._read(scan)
        if watchdog := self._watchdog:
            readings[WATCHDOG] = watchdog.state(scan)
            if watchdog.recipe.reads_programmed_state:
                readings |= dict.fromkeys(watchdog.latched(scan), 0.0)
                if HUMIDITY_SETPOINT in readings and watchdog.latched(scan):
                    readings[HUMIDITY_SETPOINT] = Bad.OFF
        return readings

    def _scan(self, session: VisaSession) -> Scan:
        return Scan(session, self.settings.separator, self._shapes)

    def _read(self, scan: Scan) -> Readings:
        readings: Readings = {}
        for channel, point in self._points.items():
            use = self.channels[channel]
            if use in (Quantity.SWITCH, Quantity.INPUT):
                assert isinstance(point, Channel)
                readings[channel] = scan.state(point)
            else:
                read = scan.temperature_c if use is Quantity.TEMPERATURE else scan.number
                readings[channel] = read(point)
        return readings

    async def _write(self, command: str, read_back: Point, *, is_off: bool = False) -> None:
        def write(session: VisaSession) -> None:
            self.send(session, [command])
            self._scan(session).text(read_back)  # its reply shows that the command has arrived
            try:
                self.check_errors(session, command, "check that command against its manual")
            except InstrumentError:
                # What a firing holds off is off, whatever it thinks of the order.
                if not (is_off and self._watchdog and self._watchdog.latched(self._scan(session))):
                    raise

        await self.talk(write)

    async def _turn(self, output: Channel, on: bool) -> None:
        command = output.on if on else output.off
        assert command is not None
        if not on:
            await self.send_at_once(command)
        await self._write(command, output, is_off=not on)

    async def _set(self, setpoint: Setpoint, value: float) -> None:
        text = f"{(value - setpoint.offset) / setpoint.scale:z.{setpoint.decimals}f}"
        await self._write(setpoint.write.replace("{value}", text), setpoint)


class _Scanner(GenericScpi, Scanner):
    pass


class _PowerMeter(GenericScpi, PowerMeter):
    pass


class _Switch(GenericScpi, Switch):
    quantities = frozenset({Quantity.SWITCH, Quantity.INPUT})

    async def switch(self, channel: int, *, on: bool) -> None:
        point = self._points.get(channel)
        if not isinstance(point, Channel) or self.channels[channel] is not Quantity.SWITCH:
            raise InstrumentError(f"channel {channel} is not wired as a switch")
        await self._turn(point, on)


class _Heater(GenericScpi, Heater):
    async def set_temperature(self, setpoint_c: float) -> None:
        setpoint = self.settings.setpoint
        await self._set(setpoint, from_celsius(setpoint_c, fahrenheit=setpoint.fahrenheit))

    async def set_running(self, running: bool) -> None:
        await self._turn(self.settings.running, running)

    def _read(self, scan: Scan) -> Readings:
        settings = self.settings
        readings: Readings = {
            TEMPERATURE: scan.temperature_c(settings.temperature),
            SETPOINT: scan.temperature_c(settings.setpoint),
            RUNNING: scan.state(settings.running),
        }
        if settings.alarm:
            state = {"ON": 1.0, "OFF": 0.0}.get(scan.text(settings.alarm).upper())
            readings[ALARM] = scan.number(settings.alarm) if state is None else state
        if settings.humidity:
            readings[HUMIDITY] = scan.percentage(settings.humidity)
            off = scan.state(settings.humidity_running) == 0.0
            setpoint = settings.humidity_setpoint
            readings[HUMIDITY_SETPOINT] = Bad.OFF if off else scan.percentage(setpoint)
        return readings


class _Chamber(_Heater, Chamber):
    async def set_humidity(self, setpoint_pct: float | None) -> None:
        output: Output | None = self.settings.humidity_running
        if setpoint_pct is not None:
            if output is None:
                raise InstrumentError("its settings describe no humidity control; add humidity")
            if not 0 <= setpoint_pct <= 100:
                raise InstrumentError(f"{setpoint_pct:g} % cannot be a setpoint")
            await self._set(self.settings.humidity_setpoint, setpoint_pct)
        if output is not None:
            await self._turn(output, setpoint_pct is not None)


class _EsrMeter(GenericScpi, EsrMeter):
    async def measure(self) -> Impedance:
        return await self.talk(self._measure, set_up=False)

    def _measure(self, session: VisaSession) -> Impedance:
        # Set up every time: nothing in a reply shows that someone has turned a knob since.
        settings, scan = self.settings, self._scan(session)
        self.set_up(session)
        self.send(session, settings.trigger)
        esr_ohm = scan.number(settings.esr)
        capacitance_f = scan.number(settings.capacitance) if settings.capacitance else Bad.OFF
        good = not settings.status or scan.number(settings.status) in settings.status.good
        self.check_errors(session, "the measurement", "its reading may be an old one")
        return Impedance(esr_ohm, capacitance_f) if good else Impedance(*[Bad.SENSOR_FAULT] * 2)


_ROLES: dict[str, type[Instrument]] = {
    "scanner": _Scanner,
    "power-meter": _PowerMeter,
    "switch": _Switch,
    "heater": _Heater,
    "chamber": _Chamber,
    "esr-meter": _EsrMeter,
}


def _outputs(settings: GenericScpiSettings, channels: Mapping[int, Quantity]) -> list[int | str]:
    """Their keys in the readings."""
    return [RUNNING] if settings.running else [*wired_for(channels, Quantity.SWITCH)]


def _channel_point(settings: GenericScpiSettings, channel: int, use: Quantity) -> Point:
    """The channel's own table, or else the one for its use, with its number filled in."""
    point: Point = settings.channels.get(str(channel)) or getattr(settings, use)
    commands = {key: getattr(point, key, None) for key in ("query", "on", "off")}
    filled = {
        key: text.replace("{channel}", str(channel)) for key, text in commands.items() if text
    }
    return point.model_copy(update=filled)
