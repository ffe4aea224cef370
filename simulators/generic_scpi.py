"""An instrument that knows just the commands that a generic-scpi table of rig.toml lists."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from simulators.generic_watchdog import SimulatedWatchdog
from simulators.hookup import Hookup
from simulators.wire.scpi import LINE_ENDS, OVERLOAD, ScpiDevice, ScpiError, messages

_Table = Mapping[str, Any]
_Action = Callable[..., str | None]

# Stands for {value} while a command is put in its standard form.
_PLACE = "\0"
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)"


def _short_form(mnemonic: re.Match[str]) -> str:
    """SCPI's rule: four letters, or three if the fourth is a vowel. A suffix of 1 is implied."""
    word, suffix = mnemonic.groups()
    short = word[:3] if word[3:4] in ("A", "E", "I", "O", "U") else word[:4]
    return short + ("" if suffix == "1" else suffix)


def _standard(parts: list[tuple[str, list[str]]], shortened: bool) -> str:
    spell = partial(re.sub, r"([A-Z]+)(\d*)", _short_form) if shortened else str
    return ";".join(f"{spell(head.upper())} {','.join(rest).upper()}" for head, rest in parts)


class TextInstrument(ScpiDevice):
    serial_number = "1"
    request_ends = b"\r\n"

    def __init__(self, hookup: Hookup) -> None:
        settings = self._settings = hookup.settings
        super().__init__(LINE_ENDS[settings["terminator"]])
        self.on_serial_line = hookup.serial_line
        self._hookup = hookup
        self.closed: dict[int, bool] = {}
        self.status: float | None = None
        """Planted in place of an ESR meter's good status."""
        self.planted: str | None = None
        """Sent in place of every measured value."""
        self._latest: tuple[float, float] | None = None
        self._actions: dict[str, _Action] = {}
        self._fields: dict[str, dict[int, Callable[[], str]]] = {}

        for command in settings["setup"]:
            self._actions[command] = lambda asks="?" in command: "0" if asks else None
        self._actions[settings["identity_query"]] = self._identity
        if settings["error_query"]:
            self._actions[settings["error_query"]] = lambda: self._pop_error([])
        self.watchdog: SimulatedWatchdog | None = None
        if recipe := settings["watchdog_recipe"]:
            self.watchdog = self._describe_watchdog(recipe)
        self._describe_channels()
        self._describe_controller()
        self._describe_meter()
        self._actions |= {query: partial(self._reply, query) for query in self._fields}
        # As written first, since a language that is not SCPI has no short forms.
        self._spellings = [
            (shortened, self._pattern(command, shortened), action)
            for shortened in (False, True)
            for command, action in self._actions.items()
        ]

    def reboot(self) -> None:
        super().reboot()
        for channel in self.closed:
            self._switch(channel, False)
        self._hookup.heat.running = self._hookup.heat.humidifying = False
        if self.watchdog:
            self.watchdog.reboot()

    def execute(self, line: str) -> Iterator[str | None]:
        if line.startswith("++") and not line.endswith("?"):  # a Prologix adapter keeps it
            return
        if self.watchdog and not self._settings["watchdog_recipe"]["feed"]:
            self.watchdog.feed()
        parts = list(messages(line))
        whole = self._action(parts)
        actions = [whole] if whole else (self._action([p]) or self._common(*p) for p in parts)
        replied = False
        for action in actions:
            reply = action()
            replied = replied or reply is not None
            yield reply
        if self._settings["acknowledges"] and not replied:
            yield "OK"

    @staticmethod
    def _pattern(command: str, shortened: bool) -> re.Pattern[str]:
        text = _standard(list(messages(command.replace("{value}", _PLACE))), shortened)
        return re.compile(_NUMBER.join(map(re.escape, text.split(_PLACE))))

    def _action(self, parts: list[tuple[str, list[str]]]) -> _Action | None:
        texts = {shortened: _standard(parts, shortened) for shortened in (False, True)}
        for shortened, pattern, action in self._spellings:
            if found := pattern.fullmatch(texts[shortened]):
                return partial(action, *map(float, found.groups()))
        return None

    def _common(self, header: str, parameters: list[str]) -> _Action:
        return partial(self.handler(header), parameters)

    def _identity(self) -> str:
        model = self._settings["model"] or "GENERIC"
        maker = "" if "," in model else "SIMULATED,"
        return f"{maker}{model},{self.serial_number},1.0"

    def _reply(self, query: str) -> str:
        if query in self._measuring_queries:
            self._trigger()
        fields = self._fields[query]
        texts = (fields[at]() if at in fields else "0" for at in range(1, max(fields) + 1))
        return str(self._settings["separator"]).join(texts)

    def _field(self, table: _Table, text: Callable[[], str], channel: int = 0) -> None:
        prefix, suffix = table["prefix"] or "", table["suffix"] or ""
        query = table["query"].replace("{channel}", str(channel))
        self._fields.setdefault(query, {})[table["field"]] = lambda: prefix + text() + suffix

    def _number(self, table: _Table, value: Callable[[], float | None], channel: int = 0) -> None:
        self._field(table, lambda: self.planted or _written(table, value()), channel)

    def _state(self, table: _Table, is_on: Callable[[], bool], channel: int = 0) -> None:
        on, off = table["on_reply"] or "1", table["off_reply"] or "0"
        self._field(table, lambda: on if is_on() else off, channel)

    def _output(
        self,
        table: _Table,
        is_on: Callable[[], bool],
        turn: Callable[[bool], None],
        channel: int = 0,
    ) -> None:
        if self.watchdog:
            is_on, turn = self.watchdog.guard(is_on, turn)

        def obey(on: bool) -> None:
            if not self.deaf:
                turn(on)

        self._state(table, lambda: is_on() and not self.reads_back_off, channel)
        for key in ("on", "off"):
            self._actions[table[key].replace("{channel}", str(channel))] = partial(
                obey, key == "on"
            )

    def _describe_watchdog(self, recipe: _Table) -> SimulatedWatchdog:
        """It has one latch, however many channels tell of it."""
        dog = SimulatedWatchdog(self._hookup.world, recipe, latches=bool(recipe["fired"]))

        def set_time(steps: float) -> None:
            if not 0 < steps <= round(recipe["longest_s"] / recipe["step_s"]):
                raise ScpiError(-222, "Data out of range")
            dog.steps = round(steps)
            dog.feed()

        def act(command: str, action: Callable[[], None]) -> None:
            def obey() -> str | None:
                action()
                return "0" if "?" in command else None

            self._actions[command] = obey

        self._actions[recipe["timeout"]["write"]] = set_time
        self._field(recipe["timeout"], lambda: _written(recipe["timeout"], dog.steps))
        self._state(recipe["armed"], lambda: dog.armed)
        act(recipe["armed"]["on"], partial(dog.arm, True))
        act(recipe["armed"]["off"], partial(dog.arm, False))
        for command in recipe["feed"]:
            act(command, dog.feed)
        for channel in self._hookup.switches or [0]:
            for command in recipe["clear"]:
                act(command.replace("{channel}", str(channel)), dog.clear)
            if (flag := recipe["fired"]) and flag["bit"] is not None:
                self._field(flag, lambda: str(dog.fired << recipe["fired"]["bit"]), channel)
            elif flag:
                self._state(flag, lambda: dog.fired, channel)
        if code := recipe["fired_error"]:
            dog.at_firing = partial(self.queue, ScpiError(code, "Watchdog timeout"))
        return dog

    def _describe_channels(self) -> None:
        def table(use: str, channel: int) -> Any:
            return self._settings["channels"].get(str(channel)) or self._settings[use]

        hookup = self._hookup
        sensors: dict[str, Mapping[int, Callable[[], float | None]]] = {
            "temperature": hookup.temperatures_c,
            "light": hookup.lights_v,
            "power": hookup.powers_w,
        }
        for use, wired in sensors.items():
            for channel, sensor in wired.items():
                self._number(table(use, channel), sensor, channel)
        for channel, contact in hookup.inputs.items():
            self._state(table("input", channel), contact, channel)
        for channel in hookup.switches:
            self.closed[channel] = False
            is_closed = partial(self.closed.__getitem__, channel)
            self._output(
                table("switch", channel), is_closed, partial(self._switch, channel), channel
            )

    def _switch(self, channel: int, closed: bool) -> None:
        self.closed[channel] = closed
        self._hookup.switches[channel](closed)

    def _describe_controller(self) -> None:
        settings, heat = self._settings, self._hookup.heat
        loops = (
            ("temperature", "sensed_c", "setpoint", "setpoint_c", "running", "running"),
            (
                *("humidity", "humidity_pct", "humidity_setpoint", "humidity_setpoint_pct"),
                *("humidity_running", "humidifying"),
            ),
        )
        for value_key, value, setpoint_key, setpoint, output_key, running in loops:
            if table := settings[setpoint_key]:
                self._number(settings[value_key], partial(getattr, heat, value))
                self._field(table, partial(self._show_setpoint, table, setpoint))
                self._actions[table["write"]] = partial(self._take_setpoint, table, setpoint)
                is_on, turn = partial(getattr, heat, running), partial(setattr, heat, running)
                self._output(settings[output_key], is_on, turn)
        if alarm := settings["alarm"]:
            self._field(alarm, lambda: _written(alarm, float(heat.alarm)))

    def _show_setpoint(self, table: _Table, name: str) -> str:
        return _written(table, getattr(self._hookup.heat, name))

    def _take_setpoint(self, table: _Table, name: str, given: float) -> None:
        value = given * table["scale"] + table["offset"]
        value = (value - 32) * 5 / 9 if table["fahrenheit"] else value
        if not -273.15 <= value <= 2000:
            raise ScpiError(-222, "Data out of range")
        if not self.deaf:
            setattr(self._hookup.heat, name, value)

    def _describe_meter(self) -> None:
        """With a trigger command it gives its last reading until the next trigger."""
        settings = self._settings
        self._measuring_queries = []
        for at, key in enumerate(("esr", "capacitance")):
            if table := settings[key]:
                self._number(table, partial(self._measured, at))
                self._measuring_queries += [] if settings["trigger"] else [table["query"]]
        if status := settings["status"]:
            good = status["good"][0]
            self._field(status, lambda: _written(status, self.status or good))
        for command in settings["trigger"]:
            self._actions[command] = partial(self._trigger, "0" if "?" in command else None)

    def _trigger(self, reply: str | None = None) -> str | None:
        self._latest = self._hookup.impedance()
        return reply

    def _measured(self, at: int) -> float | None:
        return self._latest[at] if self._latest else None


def _written(table: _Table, value: float | None) -> str:
    """None is an open sensor."""
    if value is None:
        return str(next(iter(table["error_values"]), f"{OVERLOAD:+.1E}"))
    shown = value * 9 / 5 + 32 if table["fahrenheit"] else value
    return f"{(shown - table['offset']) / table['scale']:+.8E}"
