"""What rig.toml says about an instrument's registers. See docs/generic-drivers.md."""

import re
import struct
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.generic_modbus_recipe import ModbusRecipe
from drivers.modbus import ModbusSettings, Register
from drivers.roles import Settings

WordOrder = Literal["high-first", "low-first"]
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
_Word = Annotated[int, Field(ge=0, le=0xFFFF)]

_NUMBER = {"type", "word_order", "scale", "offset", "error_values", "fault_register", "mask"}
_WRITTEN = {"write_register", "write_function"}
_STATE = {"bit", "on", "off", "type", "word_order"}
_OUTPUT = _STATE | _WRITTEN | {"write_on", "write_off"}
_SERIES = {"first_channel", "stride"}
# The keys that each table may have, besides register and function.
_KEYS = {
    "temperature": _NUMBER | {"fahrenheit"},
    "light": _NUMBER,
    "power": _NUMBER,
    "switch": _OUTPUT,
    "input": _STATE,
    "setpoint": _NUMBER | _WRITTEN | {"fahrenheit"},
    "running": _OUTPUT,
    "alarm": {"mask", "good"},
    "humidity": _NUMBER,
    "humidity_setpoint": _NUMBER | _WRITTEN,
    "humidity_running": _OUTPUT,
}
_HUMIDITY = ("humidity", "humidity_setpoint", "humidity_running")
_CONTROLLER = ("temperature", "setpoint", "running")
# The tables that a role needs, and those that it may have.
_TABLES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "scanner": ((), ("temperature", "light", "channels")),
    "power-meter": ((), ("power", "channels")),
    "switch": ((), ("switch", "input", "channels")),
    "inputs": ((), ("input", "channels")),
    "heater": (_CONTROLLER, ("alarm",)),
    "chamber": (_CONTROLLER, ("alarm", *_HUMIDITY)),
}


def _channel_number(key: str) -> str:
    if not re.fullmatch(r"0|[1-9][0-9]{0,5}", key):
        raise ValueError("is not a channel; write a number with no leading zero")
    return key


class Point(Settings):
    """Where one number or state is, and how it is written."""

    address: Register = Field(alias="register")
    function: Annotated[int, Field(ge=1, le=4)]
    first_channel: Annotated[int, Field(ge=0)] = 1
    stride: Annotated[int, Field(ge=1, le=0xFFFF)] | None = None

    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    word_order: WordOrder | None = None
    scale: float = 1.0
    offset: float = 0.0
    fahrenheit: bool = False
    error_values: list[float] = Field(default_factory=list, max_length=100)
    fault_register: Register | None = None
    mask: Annotated[int, Field(ge=1, le=0xFFFF)] = 0xFFFF
    good: _Word = 0

    bit: Annotated[int, Field(ge=0, le=31)] | None = None
    on: _Word = 1
    off: _Word = 0
    write_register: Register | None = None
    write_function: Literal[5, 6, 16] | None = None
    write_on: _Word | None = None
    write_off: _Word | None = None

    @property
    def format(self) -> str:
        return _FORMATS[self.type]

    @property
    def size(self) -> int:
        return struct.calcsize(self.format) // 2

    @property
    def write_address(self) -> int:
        return self.address if self.write_register is None else self.write_register

    @property
    def write_size(self) -> int:
        return self.size if self.bit is None else 1

    @property
    def writes_with(self) -> int:
        usual = 5 if self.function <= 2 else 6 if self.write_size == 1 else 16
        return self.write_function or usual

    @property
    def shares_its_word(self) -> bool:
        """It is written as one bit of a register whose others must stay as they are."""
        in_place = self.function == 3 and self.write_address == self.address
        return self.bit is not None and in_place and self.writes_with != 5

    def written(self, on: bool) -> int:
        given, shown = (self.write_on, self.on) if on else (self.write_off, self.off)
        return shown if given is None else given

    def of_channel(self, channel: int) -> "Point":
        """This general table moved along to one channel."""
        steps = channel - self.first_channel
        step = steps * (self.stride or 1)
        if self.bit is not None and self.stride is None:
            moved, shift = {"bit": self.bit + steps}, 0
        else:
            moved, shift = {}, steps * (self.stride or self.size)
        moved["address"] = self.address + shift
        if self.write_register is not None:
            moved["write_register"] = self.write_register + (
                shift if self.shares_its_word else step
            )
        if self.fault_register is not None:
            moved["fault_register"] = self.fault_register + step
        return self.model_copy(update=moved)

    def problems(self, use: str, *, general: bool = False) -> Iterator[str]:
        keys = _KEYS[use]
        allowed = keys | {"address", "function"} | (_SERIES if general else set())
        for key in sorted(self.model_fields_set - allowed):
            yield f"{key} has no use here; remove it"
        if max(self.address + self.size, self.write_address + self.write_size) > 0x10000:
            yield "it runs past register 65535; check register and stride"
        if (self.fault_register or 0) > 0xFFFF or (self.bit or 0) >= 16 * self.size:
            yield "its bit or fault_register is past the end; give it a table of its own"
        if "scale" in keys:
            yield from self._number_problems()
        elif "on" in keys:
            yield from self._state_problems()
        elif self.good & ~(self.mask if self.function > 2 else 1):
            yield "it can never read as good; correct good or mask"
        if keys >= _WRITTEN:
            yield from self._write_problems(is_state="on" in keys)

    def _number_problems(self) -> Iterator[str]:
        if self.function <= 2:
            yield f"function {self.function} reads bits, not numbers; use 3 or 4"
        if not 1e-15 <= abs(self.scale) <= 1e15:
            yield "its scale should be between 1e-15 and 1e15 in size; correct it"
        if "mask" in self.model_fields_set and self.fault_register is None:
            yield "mask goes with fault_register; add that"
        span = 1 << 16 * self.size
        for value in self.error_values:
            whole = value.is_integer() and -span // 2 <= value < span
            if not (abs(value) < 3.40283e38 if self.type == "float32" else whole):
                yield f"no {self.type} is {value:g}; give error_values as sent, before scale"

    def _state_problems(self) -> Iterator[str]:
        if self.function <= 2 and self.bit is not None:
            yield f"function {self.function} reads single bits already; remove bit"
        if self.model_fields_set & {"type", "word_order"} and (
            self.type != "uint32" or self.bit is None
        ):
            yield 'type and word_order are for a bit of a "uint32"; give both, or remove them'
        if self.on == self.off:
            yield "on and off are the same; give both"
        elif (self.function <= 2 or self.bit is not None) and max(self.on, self.off) > 1:
            yield "a bit reads 0 or 1; correct on and off"

    def _write_problems(self, is_state: bool) -> Iterator[str]:
        values = {self.written(True), self.written(False)}
        if self.function in (2, 4) and self.write_register is None:
            yield f"what function {self.function} reads cannot be written; add write_register"
        elif self.write_register is None and (self.function == 1) != (self.writes_with == 5):
            yield "write_function would not write what function reads; add write_register"
        if not is_state:
            if self.writes_with == 5 or (self.writes_with == 6 and self.size > 1):
                yield f"function {self.writes_with} cannot write a {self.type}; use 16"
        elif self.size > 1 and self.shares_its_word:
            yield "a bit of a uint32 cannot be written in place; add write_register"
        elif len(values) == 1:
            yield "write_on and write_off are the same, so it could not be switched off; give both"
        elif (self.writes_with == 5 or self.shares_its_word) and values != {0, 1}:
            yield "a bit is written as 0 or 1; correct write_on and write_off"

    def places(self, use: str) -> set[tuple[str, int, int]]:
        """Every bit that it reads or writes, so that two points can be seen to overlap."""
        every_bit, own_bit = range(16), range(16) if self.bit is None else [self.bit]
        spans = [(str(self.function), self.address, self.size, own_bit)]
        if _KEYS[use] >= _WRITTEN and not self.shares_its_word:
            written = "1" if self.writes_with == 5 else "3"
            spans.append((written, self.write_address, self.write_size, every_bit))
        return {
            (table, first + word, bit)
            for table, first, size, bits in spans
            for word in range(size)
            for bit in bits
        }


def first_overlap(points: Mapping[str, tuple[str, Point]]) -> str | None:
    """`points` gives each one's use by its name."""
    owners: dict[tuple[str, int, int], str] = {}
    for name, (use, point) in points.items():
        for place in sorted(point.places(use)):
            if (other := owners.setdefault(place, name)) != name:
                return f"{other} and {name} are both at register {place[1]}; give each its own"
    return None


class GenericModbusSettings(ModbusSettings):
    role: Literal["scanner", "power-meter", "switch", "inputs", "heater", "chamber"]
    word_order: WordOrder = "high-first"
    largest_read: Annotated[int, Field(ge=1, le=125)] = 8
    watchdog_recipe: ModbusRecipe | None = None

    channels: dict[Annotated[str, AfterValidator(_channel_number)], Point] = Field(
        default_factory=dict
    )
    temperature: Point | None = None
    light: Point | None = None
    power: Point | None = None
    switch: Point | None = None
    input: Point | None = None
    setpoint: Point | None = None
    running: Point | None = None
    alarm: Point | None = None
    humidity: Point | None = None
    humidity_setpoint: Point | None = None
    humidity_running: Point | None = None

    @property
    def tables(self) -> dict[str, Point]:
        return {key: point for key in _KEYS if (point := getattr(self, key))}

    @model_validator(mode="after")
    def _fits_its_role(self) -> Self:
        needed, allowed = _TABLES[self.role]
        given = [*self.tables, *(["channels"] if self.channels else [])]
        role = f"role = {self.role!r}"
        if strangers := [key for key in given if key not in needed + allowed]:
            raise ValueError(f"{role} has no {strangers[0]}; use {', '.join(needed + allowed)}")
        if not (given or needed):
            raise ValueError(f"{role} needs something to read; add {' or '.join(allowed)}")
        if needed and "running" not in given:
            raise ValueError(f"{role} must be switched off and read back; add running")
        humidity = _HUMIDITY if set(given) & set(_HUMIDITY) else ()
        if missing := [key for key in needed + humidity if key not in given]:
            raise ValueError(f"{role} also needs {' and '.join(missing)}; add what is missing")
        for key, point in self.tables.items():
            if problem := next(point.problems(key, general=not needed), None):
                raise ValueError(f"{key}: {problem}")
        for channel, point in self.channels.items():
            # The first use of each role allows the most.
            read_only = point.function in (2, 4) and point.write_register is None
            use = "input" if self.role == "switch" and read_only else allowed[0]
            if problem := next(point.problems(use), None):
                raise ValueError(f"channels.{channel}: {problem}")
        # An alarm's word often holds the other states too.
        own = {key: (key, point) for key, point in self.tables.items() if key != "alarm"}
        if needed and (problem := first_overlap(own)):
            raise ValueError(problem)
        return self
