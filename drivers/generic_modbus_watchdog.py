"""Follows a Modbus watchdog's recipe."""

import struct
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from typing import TypeVar

from drivers.errors import InstrumentError, RefusedError
from drivers.generic_modbus_recipe import Cell, Check, ModbusRecipe, Setting, Write
from drivers.generic_modbus_settings import Point
from drivers.links.modbus import ModbusUnit
from drivers.watchdog import ARMED, FIRED, UNARMED, Watchdog

_AnyWrite = TypeVar("_AnyWrite", bound=Write)
_CHECK_IT = "check watchdog_recipe against its manual"


def outputs_problem(
    recipe: ModbusRecipe, outputs: Mapping[str, Point], read: Iterable[Point]
) -> str | None:
    """Why the recipe would not leave these outputs off. `read` is all that a scan reads."""
    row = recipe.outputs
    for name, point in outputs.items():
        if recipe.zeroes_outputs and point.written(False):
            return f"a firing writes 0, which is not off for {name}; wire it so that 0 is off"
        if row and not (
            _written_at(point)[0] == row.function
            and 0 <= point.write_address - row.address < row.count
            and not point.shares_its_word
            and {point.written(False), point.written(True)} == {0, 1}
        ):
            kind = "coils" if row.function == 1 else "registers"
            return (
                f"its watchdog covers 0 or 1 written to {kind} {row.address} to "
                f"{row.address + row.count - 1}, and so not {name}; correct where that is written"
            )
    for point in read if row and row.write_only else ():
        if row and point.function == row.function and 0 <= point.address - row.address < row.count:
            return (
                f"reading register {point.address} would change that output; "
                "read it back elsewhere, and give this one as write_register"
            )
    writes = _for_outputs((*recipe.settings.values(), *recipe.orders), recipe, outputs.values())
    taken = {(write.function, write.address + at) for write in writes for at in range(write.count)}
    for name, point in outputs.items():
        if _written_at(point) in taken:
            return (
                f"its recipe would write to {name}, at {point.write_address}; correct one of them"
            )
    return None


def _written_at(point: Point) -> tuple[int, int]:
    return 1 if point.writes_with == 5 else 3, point.write_address


def _for_outputs(
    writes: Iterable[_AnyWrite], recipe: ModbusRecipe, outputs: Iterable[Point]
) -> list[_AnyWrite]:
    """With numbers for the values that depend on the wiring."""
    if (row := recipe.outputs) is None:
        return list(writes)
    levels = {point.write_address - row.address: point.written(False) for point in outputs}
    wired = sum(1 << line for line in levels)
    masks: dict[int | str, int] = {
        "off-levels": sum(level << line for line, level in levels.items()),
        "wired": wired,
        "unwired": (1 << row.count) - 1 - wired,
    }
    filled = []
    for write in writes:
        if write.value != "off-level":
            filled.append(write.model_copy(update={"value": masks.get(write.value, write.value)}))
            continue
        for line, level in levels.items():
            address = write.address + line * write.count
            filled.append(write.model_copy(update={"address": address, "value": level}))
    return filled


class ModbusWatchdog(Watchdog):
    def __init__(
        self,
        timeout_s: float,
        recipe: ModbusRecipe,
        link: ModbusUnit,
        outputs: Collection[Point],
        *,
        low_first: bool,
        before_arming: Callable[[], Awaitable[None]],
    ) -> None:
        super().__init__(timeout_s)
        self.tells_firing = recipe.tells_firing
        self.recipe, self._link, self._outputs = recipe, link, outputs
        self._order, self._before_arming = -1 if low_first else 1, before_arming
        self._settings = _for_outputs(recipe.settings.values(), recipe, outputs)
        self._settings_seen = False
        """All of them have been read as right since it was last seen unarmed."""
        self._last_changing: dict[int, int] = {}

    def shows_firing(self, error: RefusedError) -> bool:
        return error.code == self.recipe.fired_exception

    async def state(self) -> float:
        state = await self._flags()
        if state == ARMED:
            # A last user may have left it running with safe values that are on.
            to_read = [self.recipe.timeout] if self._settings_seen else self._settings
            state = UNARMED if await self._differing(to_read) else ARMED
        self._settings_seen = state == ARMED
        return state

    async def arm(self) -> None:
        recipe = self.recipe
        await self._before_arming()
        if (state := await self._flags()) == FIRED:
            raise InstrumentError("its watchdog has fired, and must be cleared before it is armed")
        differing = await self._differing(self._settings)
        if differing and state == ARMED and recipe.disarm_to_change:
            await self._send(recipe.disarm)
            state = UNARMED
            differing = await self._differing(self._settings)  # disarming may zero the time-out
        for setting in differing:
            await self._write(setting)
        if state != ARMED:
            await self._send(recipe.start)
        if wrong := await self._differing(self._settings if differing else []):
            raise InstrumentError(
                f"its watchdog did not keep {self._number(wrong[0])} "
                f"at register {wrong[0].address}; {_CHECK_IT}"
            )
        if await self._flags() != ARMED:
            raise InstrumentError(f"its watchdog does not read back as running; {_CHECK_IT}")
        self._settings_seen = True
        if state == ARMED:  # nobody knows how much of its time was left
            await self.feed(())

    async def feed(self, channels: Collection[int]) -> None:
        recipe = self.recipe
        if recipe.feed_unanswered_read is not None:
            await self._link.send_unanswered_read(recipe.feed_unanswered_read)
        elif not recipe.feed:  # any request will do
            await self._read(recipe.timeout)
        await self._send(recipe.feed)

    async def clear(self) -> None:
        await self._send(self.recipe.clear)
        if self.tells_firing and await self._flags() == FIRED:
            raise InstrumentError(
                f"its watchdog stays fired when cleared; look for a fault at it, or {_CHECK_IT}"
            )

    async def disarm(self) -> None:
        if self.recipe.disarm and await self._flags() != UNARMED:
            await self._send(self.recipe.disarm)
            if await self._flags() == ARMED:
                raise InstrumentError(f"its watchdog still reads back as running; {_CHECK_IT}")

    async def _flags(self) -> float:
        recipe = self.recipe
        numbers: dict[tuple[int, int, int], int] = {}

        async def holds(check: Check) -> bool:
            if (place := (check.function, check.address, check.count)) not in numbers:
                numbers[place] = await self._read(check)
            return numbers[place] & check.mask == check.equals

        try:
            if recipe.fired and await holds(recipe.fired):
                return FIRED
            running = await (holds(recipe.armed) if recipe.armed else self._read(recipe.timeout))
        except RefusedError as error:
            if not self.shows_firing(error):
                raise
            return FIRED
        return ARMED if running else UNARMED

    async def _differing(self, settings: Iterable[Setting]) -> list[Setting]:
        differing = []
        for setting in settings:
            try:
                if await self._read(setting) != self._number(setting):
                    differing.append(setting)
            except RefusedError as error:
                if not (setting.optional and error.unsupported):
                    raise
        return differing

    def _number(self, write: Write) -> int:
        return write.value if isinstance(write.value, int) else self.recipe.steps(self.timeout_s)

    async def _send(self, writes: Iterable[Write]) -> None:
        for write in _for_outputs(writes, self.recipe, self._outputs):
            if write.value != "changing":
                await self._write(write)
                continue
            # The first number may be the one that an earlier run left there.
            for _ in range(1 if write.address in self._last_changing else 2):
                number = self._last_changing.get(write.address, 0) % 0xFFFF + 1
                self._last_changing[write.address] = number
                await self._write(write.model_copy(update={"value": number}))

    async def _read(self, cell: Cell) -> int:
        link = self._link
        reads = (link.read_coils, link.read_inputs, link.read_holding, link.read_input_registers)
        try:
            words = await reads[cell.function - 1](cell.address, cell.count)
        except RefusedError as error:
            raise _explained(error, "reading", cell) from None
        return int.from_bytes(struct.pack(f">{cell.count}H", *words[:: self._order]))

    async def _write(self, write: Write) -> None:
        number = self._number(write)
        try:
            if write.function == 1:
                await self._link.write_coil(write.address, bool(number))
            elif write.count == 1 and not write.write_function:
                await self._link.write_register(write.address, number)
            else:
                words = struct.unpack(f">{write.count}H", number.to_bytes(2 * write.count))
                await self._link.write_registers(write.address, list(words[:: self._order]))
        except RefusedError as error:
            raise _explained(error, "writing", write) from None


def _explained(error: RefusedError, doing: str, cell: Cell) -> RefusedError:
    return RefusedError(
        f"{error} ({doing} {cell.address} of its watchdog); {_CHECK_IT}", error.code
    )
