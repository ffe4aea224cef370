"""An instrument that has just the registers that a generic-modbus table of rig.toml lists."""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from simulators.generic_modbus_watchdog import WatchdogRegisters
from simulators.hookup import Hookup
from simulators.wire.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    ModbusDevice,
    ModbusRefusal,
    pack_bits,
)

_Table = Mapping[str, Any]
_Sensor = Callable[[], float | None]


class RegisterInstrument(ModbusDevice):
    def __init__(self, hookup: Hookup) -> None:
        self._hookup, self._settings = hookup, hookup.settings
        self.most_registers = max(self._settings["largest_read"], 2)
        self.closed: dict[int, bool] = dict.fromkeys(hookup.switches, False)
        self.planted: float | None = None
        """Sent, unscaled, in place of a controller's temperature."""
        # Several states may each have a bit of one register.
        self._shown: dict[tuple[int, int], list[Callable[[], int]]] = defaultdict(list)
        self._taken: dict[tuple[bool, int, int], list[Callable[[list[int]], None]]]
        self._taken = defaultdict(list)
        self.watchdog: WatchdogRegisters | None = None
        if recipe := self._settings["watchdog_recipe"]:
            low_first = self._settings["word_order"] == "low-first"
            self.watchdog = WatchdogRegisters(hookup.world, recipe, low_first=low_first)
        self._describe_channels()
        self._describe_controller()

    def reboot(self) -> None:
        for channel in self.closed:
            self._switch(channel, False)
        if self.watchdog:
            self.watchdog.reboot()

    def _answer(self, request: bytes) -> bytes:
        if self.watchdog and self.watchdog.hears(request):
            return b""
        return super()._answer(request)

    def read_bits(self, function: int, address: int, count: int) -> bytes:
        return pack_bits(list(map(bool, self.read_registers(function, address, count))))

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if self.watchdog and (own := self.watchdog.read((function, address, count))):
            return own
        words = []
        for at in range(address, address + count):
            if (parts := self._shown.get((function, at))) is None:
                raise ModbusRefusal(ILLEGAL_ADDRESS)
            word = 0
            for part in parts:
                word |= part()
            words.append(word)
        return words

    def write_bit(self, address: int, value: int) -> None:
        if value not in (0xFF00, 0):
            raise ModbusRefusal(ILLEGAL_VALUE)
        self._take((True, address, 1), [int(bool(value))])

    def write_registers(self, address: int, words: list[int]) -> None:
        self._take((False, address, len(words)), words)

    def _take(self, place: tuple[bool, int, int], words: list[int]) -> None:
        if self.watchdog and self.watchdog.write((1 if place[0] else 3, *place[1:]), words):
            return
        if place not in self._taken:
            raise ModbusRefusal(ILLEGAL_ADDRESS)
        for take in self._taken[place]:
            take(words)

    def _describe_channels(self) -> None:
        hookup = self._hookup
        sensors: dict[str, Mapping[int, _Sensor]] = {
            "temperature": hookup.temperatures_c,
            "light": hookup.lights_v,
            "power": hookup.powers_w,
        }
        for use, wired in sensors.items():
            for channel, sensor in wired.items():
                self._number(self._table(use, channel), sensor)
        for channel, contact in hookup.inputs.items():
            self._state(self._table("input", channel), contact)
        for channel in hookup.switches:
            is_closed = partial(self.closed.__getitem__, channel)
            self._output(self._table("switch", channel), is_closed, partial(self._switch, channel))
        # What is described and not wired reads 0.
        general = [self._settings[use] for use in (*sensors, "switch", "input")]
        for table in filter(None, [*general, *self._settings["channels"].values()]):
            for at in range(_size(table)):
                self._shown.setdefault((table["function"], table["address"] + at), [])
            if table["fault_register"] is not None:
                self._shown.setdefault((table["function"], table["fault_register"]), [])

    def _table(self, use: str, channel: int) -> _Table:
        if own := self._settings["channels"].get(str(channel)):
            return dict(own)
        table = dict(self._settings[use])
        index, stride = channel - table["first_channel"], table["stride"]
        in_one_word = table["bit"] is not None and not stride
        moved = [
            "fault_register",
            *([] if in_one_word and _in_place(table) else ["write_register"]),
        ]
        if in_one_word:
            table["bit"] += index
        else:
            table["address"] += index * (stride or _size(table))
        return table | {k: table[k] + index * (stride or 1) for k in moved if table[k] is not None}

    def _switch(self, channel: int, closed: bool) -> None:
        self.closed[channel] = closed
        self._hookup.switches[channel](closed)

    def _describe_controller(self) -> None:
        settings, heat = self._settings, self._hookup.heat
        loops = [("temperature", "sensed_c", "setpoint", "setpoint_c", "running", "running")]
        loops += [
            (
                *("humidity", "humidity_pct", "humidity_setpoint", "humidity_setpoint_pct"),
                *("humidity_running", "humidifying"),
            )
        ]
        for value_key, value, setpoint_key, setpoint, output_key, output in loops:
            if table := settings[setpoint_key]:
                sensor = partial(getattr, heat, value)
                self._number(settings[value_key], sensor, plantable=value_key == "temperature")
                self._number(table, partial(getattr, heat, setpoint))
                self._taken[_written_at(table)].append(partial(self._set, table, setpoint))
                is_on, turn = partial(getattr, heat, output), partial(setattr, heat, output)
                self._output(settings[output_key], is_on, turn)
        if alarm := settings["alarm"]:
            good, lowest_bit = alarm["good"], alarm["mask"] & -alarm["mask"]
            place = alarm["function"], alarm["address"]
            self._shown[place].append(lambda: good ^ lowest_bit if heat.alarm else good)

    def _number(self, table: _Table, sensor: _Sensor, *, plantable: bool = False) -> None:
        # A sensor is asked once for both words, or its noise would tear the number.
        latest: list[int] = []

        def word(at: int) -> int:
            if at == 0 or not latest:
                planted = self.planted if plantable else None
                latest[:] = self._words(table, sensor(), planted)
            return latest[at]

        for at in range(_size(table)):
            self._shown[table["function"], table["address"] + at].append(partial(word, at))
        if table["fault_register"] is not None:
            flag = table["mask"] & -table["mask"]
            place = table["function"], table["fault_register"]
            self._shown[place].append(lambda: flag if sensor() is None else 0)

    def _words(self, table: _Table, value: float | None, raw: float | None) -> list[int]:
        """An open sensor (None) gives its first error value, or else goes off the scale."""
        if raw is None and value is None and table["error_values"]:
            raw = table["error_values"][0]
        planted = raw is not None
        if raw is None:
            shown = math.inf if value is None else value
            shown = shown * 9 / 5 + 32 if table["fahrenheit"] else shown
            raw = (shown - table["offset"]) / table["scale"]
        if table["type"] == "float32":
            raw = math.copysign(math.inf, raw) if abs(raw) > 3.4028235e38 else raw
            return self._ordered(table, list(struct.unpack(">2H", struct.pack(">f", raw))))
        size = _size(table)
        lowest = 0 if table["type"].startswith("u") else -(1 << 16 * size - 1)
        if not planted:
            raw = min(max(raw, lowest), lowest + (1 << 16 * size) - 1)
        data = (round(raw) % (1 << 16 * size)).to_bytes(2 * size)
        return self._ordered(table, list(struct.unpack(f">{size}H", data)))

    def _set(self, table: _Table, name: str, words: list[int]) -> None:
        data = struct.pack(f">{len(words)}H", *self._ordered(table, words))
        if table["type"] == "float32":
            (raw,) = struct.unpack(">f", data)
        else:
            raw = int.from_bytes(data, signed=table["type"].startswith("int"))
        value = raw * table["scale"] + table["offset"]
        value = (value - 32) * 5 / 9 if table["fahrenheit"] else value
        if not -273.15 <= value <= 2000:
            raise ModbusRefusal(ILLEGAL_VALUE)
        setattr(self._hookup.heat, name, value)

    def _ordered(self, table: _Table, words: list[int]) -> list[int]:
        order = table["word_order"] or self._settings["word_order"]
        return words if order == "high-first" else words[::-1]

    def _state(self, table: _Table, is_on: Callable[[], bool]) -> None:
        word, bit = divmod(table["bit"] or 0, 16)
        on, off = (table[key] << bit for key in ("on", "off"))
        addresses = self._ordered(table, [table["address"] + at for at in range(_size(table))])
        for address in addresses:
            self._shown.setdefault((table["function"], address), [])
        self._shown[table["function"], addresses[-1 - word]].append(lambda: on if is_on() else off)

    def _output(
        self, table: _Table, is_on: Callable[[], bool], turn: Callable[[bool], None]
    ) -> None:
        meanings = {
            table[key] if table[f"write_{key}"] is None else table[f"write_{key}"]: key == "on"
            for key in ("on", "off")
        }
        if watchdog := self.watchdog:
            off = next(value for value, on in meanings.items() if not on)
            afterwards = partial(watchdog.on_after_firing, _written_at(table)[1], off, is_on)
            is_on, turn = watchdog.guard(is_on, turn, afterwards)
        self._state(table, lambda: is_on() and not self.reads_back_off)

        def take(words: list[int]) -> None:
            one_bit = table["bit"] is not None and _in_place(table)
            value = words[0] >> table["bit"] & 1 if one_bit else words[0]
            if value not in meanings:
                raise ModbusRefusal(ILLEGAL_VALUE)
            turn(meanings[value])

        self._taken[_written_at(table)].append(take)


def _size(table: _Table) -> int:
    return 2 if table["type"].endswith("32") else 1


def _written_at(table: _Table) -> tuple[bool, int, int]:
    """Whether it is a coil, its address, and its number of words."""
    is_coil = table["write_function"] == 5 if table["write_function"] else table["function"] < 3
    elsewhere = table["write_register"]
    size = _size(table) if table["bit"] is None else 1
    return is_coil, table["address"] if elsewhere is None else elsewhere, size


def _in_place(table: _Table) -> bool:
    return bool(table["function"] == 3 and _written_at(table)[:2] == (False, table["address"]))
