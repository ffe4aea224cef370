"""What rig.toml says about an instrument that speaks lines of text. See docs/generic-drivers.md."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.roles import Settings
from drivers.scpi import Baud, Terminator
from drivers.watchdog_recipes import SCPI_RECIPES, Recipe

_HUMIDITY = ("humidity", "humidity_setpoint", "humidity_running")
_CONTROLLER = ("temperature", "setpoint", "running")
# The tables that a role needs, and those that it may have.
_TABLES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "scanner": ((), ("temperature", "light", "channels")),
    "power-meter": ((), ("power", "channels")),
    "switch": ((), ("switch", "input", "channels")),
    "heater": (_CONTROLLER, ("alarm",)),
    "chamber": (_CONTROLLER, ("alarm", *_HUMIDITY)),
    "esr-meter": (("esr",), ("capacitance", "status", "trigger")),
}
_EVERY_TABLE = sorted({key for needed, allowed in _TABLES.values() for key in needed + allowed})


def _one_line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError("should be one line of plain ASCII; give each command on its own")
    return text


def _with_places(*allowed: str) -> AfterValidator:
    def check(command: str) -> str:
        if unknown := [place for place in re.findall(r"\{.*?\}", command) if place not in allowed]:
            remedy = f"write {' or '.join(allowed)}" if allowed else "remove it"
            raise ValueError(f"{unknown[0]} stands for nothing here; {remedy}")
        return command

    return AfterValidator(check)


def _channel_number(key: str) -> str:
    if not re.fullmatch(r"0|[1-9][0-9]{0,5}", key):
        raise ValueError("is not a channel; write a number with no leading zero")
    return key


Line = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]
Command = Annotated[Line, _with_places()]
ChannelCommand = Annotated[Line, _with_places("{channel}")]
Commands = Annotated[list[Command], Field(max_length=200)]


class Point(Settings):
    """One field of one query's reply. Its value is field x scale + offset."""

    query: ChannelCommand
    field: Annotated[int, Field(ge=1, le=1000)] = 1
    prefix: Line | None = None
    suffix: Line | None = None
    scale: float = 1.0
    offset: float = 0.0
    fahrenheit: bool = False
    error_values: list[float | Line] = Field(default_factory=list, max_length=100)

    @model_validator(mode="after")
    def _scale_keeps_the_reading(self) -> Self:
        if not 1e-15 <= abs(self.scale) <= 1e15:
            raise ValueError("its scale should be between 1e-15 and 1e15 in size; correct it")
        return self


class Setpoint(Point):
    write: Annotated[Line, _with_places("{value}")]
    decimals: Annotated[int, Field(ge=0, le=6)] = 1

    @model_validator(mode="after")
    def _has_a_place_for_the_value(self) -> Self:
        if self.write.count("{value}") != 1:
            raise ValueError("its write command needs {value} once, where the number goes; add it")
        return self


def _check_pair(pair: str, on: str | None, off: str | None) -> None:
    if (on is None) != (off is None) or (on and off and on.upper() == off.upper()):
        raise ValueError(f"its {pair} go together and must differ; give both")


class State(Point):
    """It reads 1 or ON, and 0 or OFF, unless told otherwise."""

    on_reply: Line | None = None
    off_reply: Line | None = None

    @model_validator(mode="after")
    def _replies_differ(self) -> Self:
        _check_pair("on_reply and off_reply", self.on_reply, self.off_reply)
        return self


class Channel(State):
    """An output has `on` and `off`."""

    on: ChannelCommand | None = None
    off: ChannelCommand | None = None

    @model_validator(mode="after")
    def _commands_differ(self) -> Self:
        _check_pair("on and off", self.on, self.off)
        return self


class Output(Channel):
    on: ChannelCommand
    off: ChannelCommand


class Status(Point):
    good: list[float] = Field(default=[0.0], min_length=1)


class Flag(State):
    """A state, or one bit of a status number."""

    bit: Annotated[int, Field(ge=0, le=31)] | None = None


class ScpiRecipe(Recipe):
    built_in = SCPI_RECIPES

    timeout: Setpoint
    armed: Output
    feed: Commands = Field(default_factory=list)
    fired: Flag | None = None
    fired_error: int | None = None
    clear: list[ChannelCommand] = Field(default_factory=list, max_length=20)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.fired) != bool(self.clear):
            raise ValueError("fired and clear go together; give both or neither")
        for key in ("timeout", "armed", "fired"):
            table: Point | None = getattr(self, key)
            given = table.model_fields_set if table else set()
            if unused := sorted(given & {"scale", "offset", "fahrenheit", "decimals"}):
                raise ValueError(f"{key}.{unused[0]} has no use, as step_s is the unit; remove it")
            if key != "fired" and "{channel}" in repr(table):
                raise ValueError(f"there is one timer for all; remove {{channel}} from {key}")
        return self


class GenericScpiSettings(Settings):
    role: Literal["scanner", "power-meter", "switch", "heater", "chamber", "esr-meter"]
    setup: Commands = Field(default_factory=list)
    identity_query: Command = "*IDN?"
    model: Line | None = None
    error_query: Command | None = None
    acknowledges: bool = False
    separator: Literal[",", ";", " "] = ","
    terminator: Terminator = "LF"
    baud: Baud = 9600
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    xon_xoff: bool = False
    rts_cts: bool = False
    gap_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    watchdog_recipe: ScpiRecipe | None = None

    channels: dict[Annotated[str, AfterValidator(_channel_number)], Channel] = Field(
        default_factory=dict
    )
    temperature: Point | None = None
    light: Point | None = None
    power: Point | None = None
    switch: Output | None = None
    input: Channel | None = None
    setpoint: Setpoint | None = None
    running: Output | None = None
    alarm: Point | None = None
    humidity: Point | None = None
    humidity_setpoint: Setpoint | None = None
    humidity_running: Output | None = None
    trigger: Commands = Field(default_factory=list)
    esr: Point | None = None
    capacitance: Point | None = None
    status: Status | None = None

    @model_validator(mode="after")
    def _fits_its_role(self) -> Self:
        needed, allowed = _TABLES[self.role]
        given = [key for key in _EVERY_TABLE if getattr(self, key)]
        role = f"role = {self.role!r}"
        if strangers := [key for key in given if key not in needed + allowed]:
            raise ValueError(f"{role} has no {strangers[0]}; use {', '.join(needed + allowed)}")
        if not (given or needed):
            raise ValueError(f"{role} needs something to read; add {' or '.join(allowed)}")
        humidity = _HUMIDITY if set(given) & set(_HUMIDITY) else ()
        if missing := [key for key in needed + humidity if key not in given]:
            raise ValueError(f"{role} also needs {' and '.join(missing)}; add what is missing")
        for key in given if needed else ():
            if "{channel}" in repr(getattr(self, key)):
                raise ValueError(f"{role} has no channels; remove {{channel}} from {key}")
        if self.identity_query.upper() != "*IDN?" and self.model is None:
            raise ValueError("identity_query needs model, a part of its reply; add it")
        return self
