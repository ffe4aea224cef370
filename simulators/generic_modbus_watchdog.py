"""The registers of a watchdog that a generic-modbus recipe describes."""

import struct
from collections.abc import Callable, Mapping
from typing import Any

from simulators.generic_watchdog import SimulatedWatchdog
from simulators.physics.world import World
from simulators.wire.modbus import ILLEGAL_VALUE, ModbusRefusal

_Table = Mapping[str, Any]
_Place = tuple[int, int, int]
"""The function that reads it, its address, and its number of words."""
_ORDERS = ("start", "feed", "clear", "disarm")


def _place(table: _Table, line: int = 0) -> _Place:
    return table["function"], table["address"] + line * table["count"], table["count"]


class WatchdogRegisters(SimulatedWatchdog):
    """Of a list of writes, it acts on the last."""

    def __init__(self, world: World, recipe: _Table, *, low_first: bool) -> None:
        super().__init__(world, recipe, latches=bool(recipe["clear"]))
        self._low_first = low_first
        settings = list(recipe["settings"].values())
        # Where several settings have one kind of value, the first is the one that acts.
        self._by_value = {each["value"]: each for each in settings[::-1] if not each["optional"]}
        self._settings = set(self._places(settings))
        others = [write for key in _ORDERS for write in recipe[key]]
        others += filter(None, [recipe["armed"], recipe["fired"]])
        self.numbers: dict[_Place, int] = dict.fromkeys([*self._settings, *self._places(others)], 0)

    def _places(self, tables: list[_Table]) -> list[_Place]:
        lines = (self._recipe["outputs"] or {}).get("count", 0)
        return [
            _place(table, line)
            for table in tables
            for line in range(lines if table.get("value") == "off-level" else 1)
        ]

    def on_after_firing(self, address: int, off: int, is_on: Callable[[], bool]) -> bool:
        """For the output that is written at `address`, where `off` turns it off."""
        if (row := self._recipe["outputs"]) is None or address < row["address"]:
            return bool(self._recipe["zeroes_outputs"] and off)
        line = address - row["address"]

        def bit(value: str) -> int | None:
            table = self._by_value.get(value)
            return table and self.numbers[_place(table)] >> line & 1

        if bit("unwired") == 1 or bit("wired") == 0:
            return is_on()
        if own := self._by_value.get("off-level"):
            return self.numbers.get(_place(own, line), 0) != off
        return bit("off-levels") not in (None, off)

    def reboot(self) -> None:
        super().reboot()
        if not self._recipe["survives_reboot"]:
            self.numbers = dict.fromkeys(self.numbers, 0)

    def hears(self, request: bytes) -> bool:
        """Is given every request. True for the feed that gets no reply."""
        recipe = self._recipe
        if (unanswered := recipe["feed_unanswered_read"]) is not None:
            if request == struct.pack(">BHH", 3, unanswered, 0):
                self.feed()
                return True
        elif not recipe["feed"]:
            self.feed()
        if self.fired and recipe["fired_exception"]:
            table = {5: 1, 6: 3, 16: 3}.get(request[0]), int.from_bytes(request[1:3])
            if table not in [_place(write)[:2] for write in recipe["clear"]]:
                raise ModbusRefusal(recipe["fired_exception"])
        return False

    def read(self, place: _Place) -> list[int] | None:
        """None where the place is not one of its own."""
        if place not in self.numbers:
            return None
        words = list(struct.unpack(f">{place[2]}H", self._shown(place).to_bytes(2 * place[2])))
        return words[::-1] if self._low_first else words

    def _shown(self, place: _Place) -> int:
        states = [(self._recipe["armed"], self.armed), (self._recipe["fired"], self.fired)]
        checks = [(check, state) for check, state in states if check and _place(check) == place]
        number = 0 if checks else self.numbers[place]
        # "Fired" comes last, so that it wins where both are told in the same bits.
        for check, state in sorted(checks, key=lambda each: each[1]):
            if state:
                number = number & ~check["mask"] | check["equals"]
            while not state and number & check["mask"] == check["equals"]:
                number += check["mask"] & -check["mask"]
        return number

    def write(self, place: _Place, words: list[int]) -> bool:
        """False where the place is not one of its own."""
        if place not in self.numbers:
            return False
        ordered = words[::-1] if self._low_first else words
        number, before = (
            int.from_bytes(struct.pack(f">{len(words)}H", *ordered)),
            self.numbers[place],
        )

        def is_order(key: str) -> bool:
            if not self._recipe[key] or _place(last := self._recipe[key][-1]) != place:
                return False
            if last["value"] == "changing":
                return number not in (0, before)
            return isinstance(last["value"], str) or number == last["value"]

        locked = self.armed and self._recipe["disarm_to_change"] and place in self._settings
        if locked and not is_order("disarm"):
            raise ModbusRefusal(ILLEGAL_VALUE)
        self.numbers[place] = number
        if place == _place(self._by_value["timeout"]):
            self.steps = number
            self.arm(self.armed if self._recipe["start"] else number > 0)
        if is_order("disarm"):
            self.arm(False)
        if is_order("clear"):
            self.clear()
        if is_order("start") and self.steps:
            self.arm(True)
        if is_order("feed"):
            self.feed()
        return True
