"""What rig.toml says about a Modbus instrument's watchdog. See docs/generic-drivers.md."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from drivers.modbus import Register
from drivers.roles import Settings
from drivers.watchdog_recipes import MODBUS_RECIPES, Recipe

_MASKS = ("off-levels", "wired", "unwired")
_WORKED_OUT = ("timeout", "changing", "off-level", *_MASKS)
_Uint32 = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]


def _value(given: object) -> object:
    if given not in _WORKED_OUT and not (type(given) is int and given >= 0):
        raise ValueError(f"should be a whole number from 0, or one of {', '.join(_WORKED_OUT)}")
    return given


class Cell(Settings):
    """A bit, a register, or two registers that hold one number."""

    address: Register = Field(alias="register")
    function: Annotated[int, Field(ge=1, le=4)] = 3
    count: Annotated[int, Field(ge=1, le=2)] = 1

    @property
    def largest(self) -> int:
        return 1 if self.function <= 2 else (1 << 16 * self.count) - 1

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self.count > 1 and (self.function <= 2 or self.address == 0xFFFF):
            raise ValueError("no two registers are there; remove count")
        return self


class Check(Cell):
    mask: _Uint32 = 0xFFFFFFFF
    equals: _Uint32 = 1

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        if self.equals & ~(self.mask & self.largest) or not self.mask & self.largest:
            raise ValueError("it could never change; correct equals, mask or count")
        return self


class Write(Cell):
    function: Literal[1, 3] = 3
    value: Annotated[int | str, PlainValidator(_value)]
    write_function: Literal[16] | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if isinstance(self.value, int) and self.value > self.largest:
            raise ValueError(f"its value can be {self.largest} at most; correct value or count")
        if self.function == 1 and self.write_function:
            raise ValueError("function 16 writes no coil; remove write_function")
        return self


class Setting(Write):
    optional: bool = False
    """It is passed over where the instrument has no such register."""


class Outputs(Settings):
    """Where the instrument's outputs are written, which numbers them from 0."""

    address: Register = Field(alias="register")
    function: Literal[1, 3] = 3
    count: Annotated[int, Field(ge=1, le=2000)]
    write_only: bool = False


_Writes = Annotated[tuple[Write, ...], Field(strict=False, max_length=20)]


class ModbusRecipe(Recipe):
    built_in = MODBUS_RECIPES

    outputs: Outputs | None = None
    settings: dict[str, Setting] = Field(max_length=50)
    start: _Writes = ()
    armed: Check | None = None
    feed: _Writes = ()
    feed_unanswered_read: Register | None = None
    fired: Check | None = None
    fired_exception: Annotated[int, Field(ge=1, le=9)] | None = None
    clear: _Writes = ()
    disarm: _Writes = ()
    disarm_to_change: bool = False
    zeroes_outputs: bool = False

    @property
    def timeout(self) -> Setting:
        return next(s for s in self.settings.values() if s.value == "timeout" and not s.optional)

    @property
    def orders(self) -> tuple[Write, ...]:
        return self.start + self.feed + self.clear + self.disarm

    @property
    def tells_firing(self) -> bool:
        return bool(self.fired or self.fired_exception)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not any(s.value == "timeout" and not s.optional for s in self.settings.values()):
            raise ValueError('nothing sets its time-out; add a setting with value = "timeout"')
        if bool(self.start) != bool(self.armed):
            raise ValueError("start and armed go together, so that it is read back; give both")
        if self.tells_firing != bool(self.clear):
            raise ValueError("clear goes with fired or fired_exception; give both or neither")
        if self.disarm_to_change and not self.disarm:
            raise ValueError("disarm_to_change needs disarm; add it")
        if any(setting.value == "changing" for setting in self.settings.values()):
            raise ValueError('a "changing" value cannot be read back; move it to start or feed')
        for write in (*self.settings.values(), *self.orders):
            if problem := self._value_problem(write):
                raise ValueError(f'"{write.value}" at register {write.address} {problem}')
        return self

    def _value_problem(self, write: Write) -> str | None:
        if write.value == "timeout" and self.steps(self.longest_s) > write.largest:
            return "cannot hold longest_s; correct longest_s, step_s or count"
        if write.value == "changing" and write.function == 1:
            return "needs a register; remove function"
        if write.value not in ("off-level", *_MASKS):
            return None
        if self.outputs is None:
            return "needs outputs; add it"
        if write.value in _MASKS and self.outputs.count > write.largest.bit_length():
            return "has too few bits for its outputs; correct count"
        if (
            write.value == "off-level"
            and write.address + write.count * self.outputs.count > 0x10000
        ):
            return "runs past register 65535; correct it"
        return None
