"""What the Modbus drivers share: identity, optional registers and fixed-point numbers."""

import struct
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from drivers.errors import InstrumentError, NoReplyError, RefusedError, WrongInstrumentError
from drivers.links.modbus import ModbusUnit
from drivers.roles import Instrument, Quantity, Settings

Register = Annotated[int, Field(ge=0, le=0xFFFF)]
Gap = Annotated[float, Field(ge=0, le=2)]

_SKIPS_AFTER_SILENCE = 300


class Identity(Settings):
    """Registers that hold a model or serial number."""

    address: Register = Field(alias="register")  # every class has a method of that name
    count: Annotated[int, Field(ge=1, le=32)] = 1
    function: Literal[3, 4] = 3
    equals: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.count > 0x10000:
            raise ValueError("it runs past register 65535; lower register or count")
        if self.equals is not None and self.equals >> 16 * self.count:
            raise ValueError(f"{self.equals} does not fit in its registers; raise count")
        return self


class ModbusSettings(Settings):
    identity: Identity | None = None
    gap_s: Gap = 0.0


class ModbusInstrument(Instrument):
    """No identity register is asked for unbidden: some units meet an unknown one with silence."""

    settings_type: ClassVar[type[Settings]] = ModbusSettings
    signature: ClassVar[str] = ""

    def __init__(
        self, link: ModbusUnit, settings: ModbusSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._link = link
        link.gap_s = settings.gap_s
        self._identity = settings.identity
        self._sure_register: int | None = None
        """One that it always has, which tells an ignored request from a dead unit."""
        self._skips: dict[int, int] = {}
        """By optional register that it has ignored: how often that is yet to go unasked."""
        self._answered: set[int] = set()

    async def identify(self) -> str:
        if (identity := self._identity) is None:
            return self.signature
        try:
            words = await self._block(
                identity.function, identity.address, identity.count, "identity"
            )
        except RefusedError as error:
            if error.unsupported:
                raise WrongInstrumentError(f"{error}, and that the address is its own") from None
            raise
        data = struct.pack(f">{len(words)}H", *words)
        number, text = int.from_bytes(data), data.replace(b"\0", b"").decode("latin-1").strip()
        if identity.equals not in (None, number):
            raise WrongInstrumentError(
                f"register {identity.address} holds {number}, not {identity.equals}; "
                "check that the address is this instrument's"
            )
        is_text = identity.count > 2 and text and text.isascii() and text.isprintable()
        return f"{self.signature} {text if is_text else number}".strip()

    async def _block(self, function: int, address: int, count: int, key: str) -> list[int]:
        """Reads what the setting `key` describes."""
        link = self._link
        reads = (link.read_coils, link.read_inputs, link.read_holding, link.read_input_registers)
        try:
            return list(map(int, await reads[function - 1](address, count)))
        except RefusedError as error:
            asked = f"reading {count} from register {address} with function {function}"
            raise RefusedError(f"{error} ({asked}); check {key}", error.code) from None

    async def _word(self, register: int) -> int:
        return (await self._link.read_holding(register, 1))[0]

    async def _optional_word(self, register: int) -> int | None:
        words = await self._optional(register, 1)
        return words[0] if words else None

    async def _word_of_option(self, register: int) -> int | None:
        """Of a feature that most units lack, and that some refuse as a bad value or a fault."""
        try:
            return await self._optional_word(register)
        except RefusedError as error:
            if error.code not in (3, 4) or register in self._answered:
                raise
        return None

    async def _optional(self, register: int, count: int) -> list[int] | None:
        """None where it has no such register. Asked each time, or one refusal would last."""
        try:
            if register in self._answered or self._sure_register is None:
                return await self._link.read_holding(register, count)
            return await self._untried(register, count, self._sure_register)
        except RefusedError as error:
            if not error.unsupported:
                raise
        self._answered.add(register)
        return None

    async def _untried(self, register: int, count: int, sure_register: int) -> list[int] | None:
        """Some units meet a register that they lack with silence, which is slow to wait for."""
        if self._skips.get(register):
            self._skips[register] -= 1
            return None
        for _ in range(1 if register in self._skips else 2):
            try:
                words = await self._link.read_holding(register, count, once=True)
            except NoReplyError:
                await self._word(sure_register)
            else:
                self._answered.add(register)
                return words
        self._skips[register] = _SKIPS_AFTER_SILENCE
        return None

    async def _write_changed(self, register: int, word: int) -> None:
        """Spares the EEPROM."""
        if await self._word(register) != word:
            await self._link.write_register(register, word)


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def fixed_point_word(value: float, decimals: int) -> int:
    """A setpoint as a signed register. One that would wrap around is refused."""
    number: int = round(value * 10**decimals)
    if not -0x8000 < number < 0x7FFF:
        raise InstrumentError(
            f"{value:g} cannot be a setpoint with {decimals} decimals; select fewer at its panel"
        )
    return number & 0xFFFF
