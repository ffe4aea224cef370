"""All the simulated lamps and heat sources, on one clock."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from simulators.physics.heat import HeatSource, Room
from simulators.physics.lamp import STEADY_K, Lamp
from simulators.physics.probes import Fixture, Optics
from simulators.physics.rough import Site

_STEPS_PER_LAG = 6
_LEAST_STEP_S_PER_LAMP = 100e-6
# On a rough bench nothing is ever quite still, and the sensors are coarser.
_ROUGHLY_STEADY_K = 0.15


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
    browned_out: bool = False
    sag_level: float = 1.0
    """The share of their power that a sag of its own leaves the lamps."""
    _site_drive: float = field(default=1.0, init=False)

    def __post_init__(self) -> None:
        for at, lamp in enumerate(self.lamps):
            lamp.neighbours = self.lamps[max(at - 1, 0) : at] + self.lamps[at + 1 : at + 2]

    def set_brown_out(self, present: bool) -> None:
        self.browned_out = present
        self._supply_lamps()

    def set_sag(self, level: float) -> None:
        self.sag_level = level
        for lamp in self.lamps:
            lamp.set_mains_drive(self._site_drive * level)

    def set_site(self, room_c: float, daylight: float, drive: float) -> None:
        self._site_drive = drive
        for lamp in self.lamps:
            lamp.room_c, lamp.daylight = room_c, daylight
            lamp.set_mains_drive(drive * self.sag_level)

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

    def advance(self, step_s: float, around_c: list[float], steady_k: float = STEADY_K) -> None:
        """`around_c` is the temperature of its surroundings now, and after each step."""
        steps_c = [(before_c + after_c) / 2 for before_c, after_c in pairwise(around_c)]
        still = max(around_c) - min(around_c) < steady_k
        for lamp in self.lamps:
            # Most of a test is spent at a steady temperature, where one step is as good as many.
            if still and lamp.is_steady(steps_c[-1], steady_k):
                lamp.advance(step_s * len(steps_c), steps_c[-1])
                if lamp.housing_c > self.hottest_c:
                    self.hottest_c = lamp.housing_c
                continue
            for surround_c in steps_c:
                lamp.advance(step_s, surround_c)
                if lamp.housing_c > self.hottest_c:
                    self.hottest_c = lamp.housing_c

    def _supply_lamps(self) -> None:
        self._contact = self.relay_closed or (self.relay_welded and self._contact)
        live = self._contact and self.mains_present
        for lamp in self.lamps:
            lamp.browned_out = live and self.browned_out
            lamp.supply(live and not self.browned_out)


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
    room: Room = field(default_factory=lambda: Room(25.0))
    site: Site | None = field(default=None, init=False)
    """None on the tidy bench."""
    sag_level: float = field(default=1.0, init=False)
    """The share of their power that the site's present sag leaves all lamps."""

    def __post_init__(self) -> None:
        self._origin_s = self.clock()
        self._script: list[tuple[float, int, Callable[[], None]]] = []
        self._scripted = 0

    def roughen(self, site: Site) -> None:
        """To be called once, when the zones are there."""
        self.site = site
        for source in self.heat_sources.values():
            source.rough = site.model
        self._next_sag(site, site.sags())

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
        site = self.site
        for step in range(1, steps + 1):
            if site:
                self._set_room(site.room_c(self.time_s + step * step_s))
            for source in self.heat_sources.values():
                source.advance(step_s)
            for course_c, zone in zip(around_c, self.zones.values(), strict=True):
                course_c.append(zone.surroundings.at_lamps_c)
        for course_c, zone in zip(around_c, self.zones.values(), strict=True):
            zone.advance(step_s, course_c, _ROUGHLY_STEADY_K if site else STEADY_K)
        self.time_s = time_s
        if site:
            self._follow(site)

    def _set_room(self, room_c: float) -> None:
        self.room.set_room(room_c)
        for zone in self.zones.values():
            zone.surroundings.set_room(room_c)

    def _follow(self, site: Site) -> None:
        daylight, drive = site.daylight(self.time_s), site.drive(self.time_s) * self.sag_level
        for zone in self.zones.values():
            zone.set_site(self.room.room_c, daylight, drive)

    def _next_sag(self, site: Site, sags: Iterator[tuple[float, float, float]]) -> None:
        self.sag_level = 1.0
        self._follow(site)
        if (sag := next(sags, None)) is None:
            return
        begin_s, end_s, level = sag

        def begin() -> None:
            self.sag_level = level
            self._follow(site)

        self.schedule(begin_s, begin)
        self.schedule(end_s, lambda: self._next_sag(site, sags))
