"""All the simulated lamps and heat sources, on one clock."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from simulators.physics.heat import HeatSource, Room
from simulators.physics.lamp import STEADY_K, Lamp
from simulators.physics.probes import Fixture, Optics

_STEPS_PER_LAG = 6
_LEAST_STEP_S_PER_LAMP = 100e-6


@dataclass
class Zone:
    surroundings: Room
    lamps: list[Lamp]
    relay_closed: bool = False
    mains_present: bool = True
    relay_welded: bool = False
    _contact: bool = field(default=False, init=False)
    hottest_c: float = -math.inf
    """The most that any housing has reached."""
    closings: int = 0
    at_closing: dict[int, list[Callable[[], None]]] = field(default_factory=dict)
    """What to do when the relay closes for the nth time."""

    def weld_relay(self, welded: bool) -> None:
        """Once closed, its contact stays closed."""
        self.relay_welded = welded
        self._supply_lamps()

    def set_relay(self, closed: bool) -> None:
        if closed and not self.relay_closed:
            self.closings += 1
            for action in self.at_closing.pop(self.closings, ()):
                action()
        self.relay_closed = closed
        self._supply_lamps()

    def set_mains(self, present: bool) -> None:
        self.mains_present = present
        self._supply_lamps()

    def advance(self, step_s: float, around_c: list[float]) -> None:
        """`around_c` is the temperature of its surroundings now, and after each step."""
        steps_c = [(before_c + after_c) / 2 for before_c, after_c in pairwise(around_c)]
        still = max(around_c) - min(around_c) < STEADY_K
        for lamp in self.lamps:
            # Most of a test is spent at a steady temperature, where one step is as good as many.
            if still and lamp.is_steady(steps_c[-1]):
                lamp.advance(step_s * len(steps_c), steps_c[-1])
                self.hottest_c = max(self.hottest_c, lamp.housing_c)
                continue
            for surround_c in steps_c:
                lamp.advance(step_s, surround_c)
                self.hottest_c = max(self.hottest_c, lamp.housing_c)

    def _supply_lamps(self) -> None:
        self._contact = self.relay_closed or (self.relay_welded and self._contact)
        for lamp in self.lamps:
            lamp.supply(self._contact and self.mains_present)


@dataclass
class World:
    """It moves only in `catch_up`, which the wire calls before it handles each request."""

    clock: Callable[[], float]
    zones: dict[str, Zone] = field(default_factory=dict)
    heat_sources: dict[str, HeatSource] = field(default_factory=dict)
    contacts_closed: dict[str, bool] = field(default_factory=dict)
    """Doors and stop buttons, by their channel. One that is not here is closed."""
    fixtures: dict[str, Fixture] = field(default_factory=dict)
    """By the name of their ESR meter."""
    optics: dict[str, Optics] = field(default_factory=dict)
    """By the name of their spectrometer."""
    time_s: float = field(default=0.0, init=False)
    """Since it was made."""

    def __post_init__(self) -> None:
        self._origin_s = self.clock()
        self._script: list[tuple[float, int, Callable[[], None]]] = []
        self._scripted = 0

    def schedule(self, at_s: float, action: Callable[[], None]) -> None:
        self._scripted += 1
        heapq.heappush(self._script, (at_s, self._scripted, action))

    def catch_up(self) -> None:
        now_s = self.clock() - self._origin_s
        while self._script and self._script[0][0] <= now_s:
            at_s, _, action = heapq.heappop(self._script)
            self._advance_to(at_s)
            action()
        # Or a large rig, with hundreds of requests a second, would do nothing else.
        lamps = sum(len(zone.lamps) for zone in self.zones.values()) if now_s > self.time_s else 0
        if now_s - self.time_s >= _LEAST_STEP_S_PER_LAMP * lamps:
            self._advance_to(now_s)

    def _advance_to(self, time_s: float) -> None:
        span_s = time_s - self.time_s
        if span_s <= 0:
            return
        lags_s = [source.shortest_lag_s for source in self.heat_sources.values()]
        lags_s += [lamp.model.time_constant_s for z in self.zones.values() for lamp in z.lamps[:1]]
        steps = max(math.ceil(span_s * _STEPS_PER_LAG / min(lags_s, default=math.inf)), 1)
        step_s = span_s / steps
        around_c = [[zone.surroundings.at_lamps_c] for zone in self.zones.values()]
        for _ in range(steps):
            for source in self.heat_sources.values():
                source.advance(step_s)
            for course_c, zone in zip(around_c, self.zones.values(), strict=True):
                course_c.append(zone.surroundings.at_lamps_c)
        for course_c, zone in zip(around_c, self.zones.values(), strict=True):
            zone.advance(step_s, course_c)
        self.time_s = time_s
