"""Any Modbus instrument, in the role and with the registers that rig.toml gives it."""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from drivers.errors import InstrumentError, RefusedError, WrongInstrumentError
from drivers.generic_modbus_recipe import ModbusRecipe
from drivers.generic_modbus_settings import GenericModbusSettings, Point, first_overlap
from drivers.generic_modbus_watchdog import ModbusWatchdog, outputs_problem
from drivers.links.modbus import ModbusUnit, float_from_words
from drivers.modbus import ModbusInstrument
from drivers.roles import (
    ALARM,
    HUMIDITY,
    HUMIDITY_SETPOINT,
    RUNNING,
    SETPOINT,
    TEMPERATURE,
    Bad,
    Chamber,
    Heater,
    Instrument,
    PowerMeter,
    Quantity,
    Reading,
    Readings,
    Scanner,
    Switch,
    from_celsius,
    plausible,
    to_celsius,
)
from drivers.watchdog import FIRED, WATCHDOG, Watchdog

# No measurement is this large, but undeclared error values often are.
_LARGEST = 1e30


_Words = Mapping[int, Mapping[int, int]]
"""Of one read, by function and address."""
_Decoder = Callable[[_Words], Reading]


def _number(point: Point, word_order: str) -> _Decoder:
    """What can be worked out beforehand is, since one scan may have hundreds of numbers."""
    function, fault, mask = point.function, point.fault_register, point.mask
    addresses = _ordered([point.address + at for at in range(point.size)], point, word_order)
    errors = [_error_words(point, value) for value in point.error_values]
    kind, scale, offset = point.type, point.scale, point.offset

    def decode(scan: _Words) -> Reading:
        registers = scan[function]
        words = [registers[address] for address in addresses]
        if words in errors or (fault is not None and registers[fault] & mask):
            return Bad.SENSOR_FAULT
        if kind == "float32":
            raw = float_from_words(words, low_first=False)
        else:
            (raw,) = struct.unpack(point.format, struct.pack(f">{len(words)}H", *words))
        return plausible(raw * scale + offset, -_LARGEST, _LARGEST)

    return decode


def _temperature_c(point: Point, word_order: str) -> _Decoder:
    return _unless_bad(_number(point, word_order), partial(to_celsius, fahrenheit=point.fahrenheit))


def _percentage(point: Point, word_order: str) -> _Decoder:
    # A wet sensor reads a little over 100 %.
    return _unless_bad(_number(point, word_order), lambda value: plausible(value, -5.0, 110.0))


def _unless_bad(number: _Decoder, convert: Callable[[float], Reading]) -> _Decoder:
    return lambda scan: value if isinstance(value := number(scan), Bad) else convert(value)


def _state(point: Point, word_order: str) -> _Decoder:
    function, address, bit = point.function, point.address, point.bit
    if bit is not None and point.size > 1:
        high, low = _ordered([address, address + 1], point, word_order)
        address, bit = high if bit > 15 else low, bit % 16
    meanings: dict[int, Reading] = {point.off: 0.0, point.on: 1.0}

    def decode(scan: _Words) -> Reading:
        word = scan[function][address]
        return meanings.get(word if bit is None else word >> bit & 1, Bad.IMPLAUSIBLE)

    return decode


def _alarm(point: Point, _: str) -> _Decoder:
    def decode(scan: _Words) -> Reading:
        value = scan[point.function][point.address] & point.mask
        return 0.0 if value == point.good else float(value or 1)

    return decode


# By a channel's use, or the name of a controller's table. The rest are plain numbers.
_DECODERS: dict[str, Callable[[Point, str], _Decoder]] = {
    **dict.fromkeys(("switch", "input", "running", "humidity_running"), _state),
    **dict.fromkeys(("temperature", "setpoint"), _temperature_c),
    **dict.fromkeys(("humidity", "humidity_setpoint"), _percentage),
    "alarm": _alarm,
}


class GenericModbus(ModbusInstrument):
    """`for_settings` gives the subclass that has the role."""

    settings_type = GenericModbusSettings

    def __init__(
        self, link: ModbusUnit, settings: GenericModbusSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._settings = settings
        self._points = {n: _channel_point(settings, n, use) for n, use in self.channels.items()}
        # With nothing wired, one point still shows whether it answers.
        described = [*settings.tables.values(), *settings.channels.values()]
        wanted = described if isinstance(self, Heater) else self._points.values() or described[:1]
        self._blocks = list(_blocks(wanted, settings.largest_read))
        uses: dict[int | str, tuple[str, Point]] = {
            channel: (use, self._points[channel]) for channel, use in self.channels.items()
        }
        if isinstance(self, Heater):
            uses = {name: (name, point) for name, point in settings.tables.items()}
        self._decoders = {
            key: _DECODERS.get(use, _number)(point, settings.word_order)
            for key, (use, point) in uses.items()
        }
        self._outputs = _outputs(settings, self.channels)
        self._bit_orders: dict[int, dict[int, tuple[int, bool]]] = defaultdict(dict)
        """By register and bit: the value that was last ordered, and whether that means on."""
        self._watchdog: ModbusWatchdog | None = None
        self._name, self._name_is_assumed = self.signature, False

    @classmethod
    def for_settings(cls, settings: GenericModbusSettings) -> type[Instrument]:
        return _ROLES[settings.role]

    @classmethod
    def wiring_problem(
        cls, channels: Mapping[int, Quantity], settings: GenericModbusSettings
    ) -> str | None:
        points: dict[str, tuple[str, Point]] = {}
        for channel, use in channels.items():
            general = str(channel) not in settings.channels
            if general and (table := settings.tables.get(use)) is None:
                return f"nothing says where channel {channel} is; add {use} or channels.{channel}"
            if general and table and channel < table.first_channel:
                return f"its {use} channels begin at {table.first_channel}; set first_channel"
            point = _channel_point(settings, channel, use)
            if problem := next(point.problems(use, general=general), None):
                return f"channel {channel}, wired as {use}: {problem}"
            points[f"channel {channel}"] = (use, point)
        return first_overlap(points)

    @classmethod
    def watchdog_problem(
        cls, timeout_s: float, channels: Mapping[int, Quantity], settings: GenericModbusSettings
    ) -> str | None:
        if not (outputs := _outputs(settings, channels)):
            return "it switches nothing, so a watchdog has nothing to turn off; remove the key"
        if (recipe := settings.watchdog_recipe) is None:
            return ModbusRecipe.absence_problem()
        named = {f"channel {k}" if isinstance(k, int) else k: point for k, point in outputs.items()}
        wired = [_channel_point(settings, channel, use) for channel, use in channels.items()]
        read = wired or settings.tables.values()
        return recipe.timeout_problem(timeout_s) or outputs_problem(recipe, named, read)

    def use_watchdog(self, timeout_s: float) -> Watchdog:
        assert self._settings.watchdog_recipe is not None
        self._watchdog = ModbusWatchdog(
            timeout_s,
            self._settings.watchdog_recipe,
            self._link,
            self._outputs.values(),
            low_first=self._settings.word_order == "low-first",
            before_arming=self._confirm_name,
        )
        return self._watchdog

    async def identify(self) -> str:
        """While a firing refuses reads, it is the last name that it gave, if any."""
        try:
            self._name, self._name_is_assumed = await super().identify(), False
        except RefusedError as error:
            if not (self._watchdog and self._watchdog.shows_firing(error)):
                raise
            self._name_is_assumed = True
        return self._name

    async def _confirm_name(self) -> None:
        if self._name_is_assumed:
            name = await super().identify()
            if self._name not in (name, self.signature):
                raise WrongInstrumentError(f"it now calls itself {name!r}, not {self._name!r}")
            self._name, self._name_is_assumed = name, False

    async def read(self) -> Readings:
        if (watchdog := self._watchdog) is None:
            return self._named(await self._scan())
        try:
            # Its state comes second, so that outputs that have just dropped come with the reason.
            seen, state = await self._scan(), await watchdog.state()
        except RefusedError as error:
            if not watchdog.shows_firing(error):
                raise
            return {WATCHDOG: FIRED}
        if state == FIRED and watchdog.recipe.reads_programmed_state:
            seen |= dict.fromkeys(self._outputs, 0.0)
        return self._named(seen) | {WATCHDOG: state}

    def _named(self, seen: Readings) -> Readings:
        """From the names of its tables to those of its role."""
        return seen

    async def _scan(self) -> Readings:
        for orders in self._bit_orders.values():
            for bit in [bit for bit, (_, on) in orders.items() if on]:
                del orders[bit]  # or one that a watchdog has dropped would be closed again
        scan: dict[int, dict[int, int]] = defaultdict(dict)
        for function, first, count in self._blocks:
            words = await self._block(function, first, count, "register, function and largest_read")
            scan[function].update(enumerate(words, first))
        return {key: decode(scan) for key, decode in self._decoders.items()}

    async def _write(self, point: Point, words: list[int]) -> None:
        if point.writes_with == 5:
            await self._link.write_coil(point.write_address, bool(words[0]))
        elif point.writes_with == 6:
            await self._link.write_register(point.write_address, words[0])
        else:
            await self._link.write_registers(point.write_address, words)

    async def _turn(self, point: Point, on: bool) -> None:
        word = point.written(on)
        if point.shares_its_word and point.bit is not None:
            # The read-back may lag, and must not undo the order for a neighbouring bit.
            orders = self._bit_orders[point.address]
            orders[point.bit], word = (word, on), await self._word(point.address)
            for bit, (value, _) in orders.items():
                word = word & ~(1 << bit) | value << bit
        await self._write(point, [word])

    async def _set(self, point: Point, value: float) -> None:
        try:
            words = _words(point, (value - point.offset) / point.scale)
        except (struct.error, OverflowError):
            raise InstrumentError(
                f"{value:g} cannot be a setpoint: it does not fit a {point.type} "
                f"with scale = {point.scale:g}"
            ) from None
        words = _ordered(words, point, self._settings.word_order)
        # A command register elsewhere may hold something other than what is read back.
        in_place = point.function == 3 and point.write_address == point.address
        if not in_place or await self._link.read_holding(point.address, point.size) != words:
            await self._write(point, words)


class _Scanner(GenericModbus, Scanner):
    pass


class _PowerMeter(GenericModbus, PowerMeter):
    pass


class _Inputs(GenericModbus):
    quantities = frozenset({Quantity.INPUT})


class _Switch(GenericModbus, Switch):
    quantities = frozenset({Quantity.SWITCH, Quantity.INPUT})

    async def switch(self, channel: int, *, on: bool) -> None:
        if self.channels.get(channel) is not Quantity.SWITCH:
            raise InstrumentError(f"channel {channel} is not wired as a switch")
        await self._turn(self._points[channel], on)


class _Heater(GenericModbus, Heater):
    def _named(self, seen: Readings) -> Readings:
        readings: Readings = {
            TEMPERATURE: seen["temperature"],
            SETPOINT: seen["setpoint"],
            RUNNING: seen["running"],
        }
        if "alarm" in seen:
            readings[ALARM] = seen["alarm"]
        if "humidity" in seen:
            readings[HUMIDITY], state = seen["humidity"], seen["humidity_running"]
            not_on = Bad.OFF if state == 0.0 else Bad.IMPLAUSIBLE
            readings[HUMIDITY_SETPOINT] = seen["humidity_setpoint"] if state == 1.0 else not_on
        return readings

    async def set_temperature(self, setpoint_c: float) -> None:
        point = self._settings.tables["setpoint"]
        await self._set(point, from_celsius(setpoint_c, fahrenheit=point.fahrenheit))

    async def set_running(self, running: bool) -> None:
        await self._turn(self._settings.tables["running"], running)


class _Chamber(_Heater, Chamber):
    async def set_humidity(self, setpoint_pct: float | None) -> None:
        output = self._settings.humidity_running
        if setpoint_pct is not None:
            if output is None:
                raise InstrumentError("its settings describe no humidity control; add humidity")
            if not 0 <= setpoint_pct <= 100:
                raise InstrumentError(f"{setpoint_pct:g} % cannot be a setpoint")
            await self._set(self._settings.tables["humidity_setpoint"], setpoint_pct)
        if output is not None:
            await self._turn(output, setpoint_pct is not None)


_ROLES: dict[str, type[Instrument]] = {
    "scanner": _Scanner,
    "power-meter": _PowerMeter,
    "switch": _Switch,
    "inputs": _Inputs,
    "heater": _Heater,
    "chamber": _Chamber,
}


def _channel_point(settings: GenericModbusSettings, channel: int, use: Quantity) -> Point:
    return settings.channels.get(str(channel)) or settings.tables[use].of_channel(channel)


def _outputs(
    settings: GenericModbusSettings, channels: Mapping[int, Quantity]
) -> dict[int | str, Point]:
    """By channel, or by the name of a controller's table."""
    switches = [channel for channel, use in channels.items() if use is Quantity.SWITCH]
    return {
        **{channel: _channel_point(settings, channel, Quantity.SWITCH) for channel in switches},
        **{name: point for name, point in settings.tables.items() if name.endswith("running")},
    }


def _blocks(points: Iterable[Point], largest: int) -> Iterator[tuple[int, int, int]]:
    """Function, first address and count. Gaps are not bridged, nor is a number ever split."""
    spans = set()
    for point in points:
        spans.add((point.function, point.address, point.address + point.size))
        if point.fault_register is not None:
            spans.add((point.function, point.fault_register, point.fault_register + 1))
    (function, first, end), *others = sorted(spans)
    for next_function, start, stop in others:
        if next_function != function or start > end or stop - first > largest:
            yield function, first, end - first
            function, first, end = next_function, start, stop
        end = max(end, stop)
    yield function, first, end - first


def _ordered(words: list[int], point: Point, usual_order: str) -> list[int]:
    """From the wire's order to high word first, or back."""
    return words[::-1] if (point.word_order or usual_order) == "low-first" else words


def _words(point: Point, raw: float) -> list[int]:
    data = struct.pack(point.format, raw if point.type == "float32" else round(raw))
    return list(struct.unpack(f">{point.size}H", data))


def _error_words(point: Point, value: float) -> list[int]:
    """Manuals write one and the same error as 0x8000 or as -32768."""
    if point.type == "float32":
        return _words(point, math.copysign(min(abs(value), 3.4028234e38), value))
    return [int(value) >> 16 * at & 0xFFFF for at in reversed(range(point.size))]
