"""The instruments' watchdogs: fed by scans that checked the limits, and never after they lapse.

A freeze can begin between any two lines, so the time since the last feed is looked at again
just before anything is fed or switched on.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from drivers.roles import RUNNING
from drivers.watchdog import ARMED, UNARMED, WATCHDOG, Watchdog
from rig.config import Rig, Zone
from rig.config.rig import Use
from rig.config.values import ChannelRef
from rig.daemon.bench import Bench
from rig.daemon.station import FRESH

Output = ChannelRef | str
"""A relay, or a heat source by its name."""

# The instrument's clock may run faster than ours, and a feed that came too late would restart it.
_LAST_SHARE = 0.95


def instrument_of(output: Output) -> str:
    return output if isinstance(output, str) else output.instrument


def outputs_of(zone: Zone) -> list[Output]:
    relays: list[Output] = [wire.channel for wire in zone.wires() if wire.use is Use.SWITCH]
    return relays + ([zone.heat_source] if zone.heat_source else [])


class Firing(NamedTuple):
    instrument: str
    at_s: float
    reason: str
    held: bool
    """The zone had something on through it."""


@dataclass
class _Watch:
    """One zone's share in one watchdog."""

    fed_s: float = -math.inf
    vouched: bool = False
    firings: int = 0
    held: set[Output] = field(default_factory=set)
    seen_on: set[Output] = field(default_factory=set)
    pending: Firing | None = None


class Watchdogs:
    """`wanted_on` gives the outputs that a zone wants on just now."""

    def __init__(self, rig: Rig, bench: Bench, wanted_on: Callable[[str], set[Output]]) -> None:
        self._bench, self._now_s, self._wanted_on = bench, bench.clock.monotonic_s, wanted_on
        self._period_s = rig.scan_every_s
        self._dogs = {name: it.watchdog for name, it in bench.stations.items() if it.watchdog}
        self._watches: dict[str, dict[str, _Watch]] = {name: {} for name in self._dogs}
        self.of_zone: dict[str, list[str]] = {zone_name: [] for zone_name in rig.zones}
        for zone_name, zone in rig.zones.items():
            for name in sorted(set(map(instrument_of, outputs_of(zone))) & self._dogs.keys()):
                self._watches[name][zone_name] = _Watch()
                self.of_zone[zone_name].append(name)
        self._on: set[Output] = set()
        self._going_off: set[Output] = set()
        self._armed_once: set[str] = set()
        self._arming_errors: dict[str, str | None] = {}

    def zones_of(self, instrument: str) -> list[str]:
        return list(self._watches.get(instrument, ()))

    async def begin(self) -> None:
        for zone in self.of_zone:
            await self.feed(zone)

    async def end(self) -> None:
        """Only with every output confirmed off: otherwise they are left to fire."""
        for name, dog in self._dogs.items():
            if self._bench.stations[name].latest[WATCHDOG] == ARMED:
                await self._bench.stations[name].act(dog.disarm)

    def hold(self, zone: str) -> str | None:
        """Why the zone must not run, if a watchdog is the reason."""
        for name in self.of_zone[zone]:
            if (error := self._arming_errors.get(name)) and not self._armed(name):
                return f"the watchdog of {name} cannot be armed: {error}"
        return None

    def allows(self, output: Output) -> bool:
        """Whether it may be switched on."""
        if (name := instrument_of(output)) not in self._dogs:
            return True
        return self._armed(name) and not any(
            self._look(name, watch) or self._stale(name, watch)
            for zone, watch in self._watches[name].items()
            if output in self._wanted_on(zone)
        )

    def sending(self, output: Output, on: bool) -> None:
        """Just before it is sent, since it may act without an answer."""
        name = instrument_of(output)
        for zone, watch in self._watches.get(name, {}).items():
            if not on:
                self._look(name, watch)  # an order that comes too late must not hide a firing
                watch.seen_on.discard(output)
                self._going_off.add(output)
            elif output in self._wanted_on(zone):
                self._going_off.discard(output)
                self._on.add(output)
                watch.held.add(output)

    def taken_off(self, output: Output) -> None:
        self._on.discard(output)
        for watch in self._watches.get(instrument_of(output), {}).values():
            watch.held.discard(output)

    def has_fired(self, zone: str) -> bool:
        return any(self._look(name, self._watches[name][zone]) for name in self.of_zone[zone])

    def firing(self, zone: str) -> Firing | None:
        """Each is given once. Until then the zone's outputs on that instrument stay off."""
        for name in self.of_zone[zone]:
            watch = self._watches[name][zone]
            if found := self._look(name, watch):
                watch.pending, watch.held, watch.seen_on = None, set(), set()
                return found
        return None

    async def feed(self, zone: str, *, checked: bool = True) -> bool:
        """After a scan, which has `checked` the limits. True if that lets outputs come on again."""
        became_ready = False
        for name in self.of_zone[zone]:
            watches = self._watches[name]
            was_ready = self._armed(name) and not self._stale(name, watches[zone])
            self._vouch(name, zone, checked)
            if not self._bench.stations[name].latest.error and await self._arm(name):
                await self._feed(name, [zone] if self._dogs[name].per_output else list(watches))
                became_ready |= not (was_ready or self._stale(name, watches[zone]))
        return became_ready

    def _wanted(self, name: str, zone: str) -> set[Output]:
        return {output for output in self._wanted_on(zone) if instrument_of(output) == name}

    def _vouch(self, name: str, zone: str, checked: bool) -> None:
        watch, wanted = self._watches[name][zone], self._wanted(name, zone)
        stuck = watch.held.difference(*(self._wanted_on(each) for each in self._watches[name]))
        if not (self._look(name, watch) or self._stale(name, watch)):
            watch.held = stuck | (wanted & self._on)
            watch.seen_on &= watch.held
        watch.vouched = not stuck and (checked or not wanted)

    def _armed(self, name: str) -> bool:
        return name in self._armed_once and self._bench.stations[name].latest[WATCHDOG] == ARMED

    async def _arm(self, name: str) -> bool:
        """One that has fired is cleared first, with its outputs."""
        station = self._bench.stations[name]
        if self._armed(name) or station.latest[WATCHDOG] not in (ARMED, UNARMED):
            return self._armed(name)
        error = await station.act(self._dogs[name].arm)
        if not error and name not in self._armed_once:
            self._armed_once.add(name)
            for watch in self._watches[name].values():
                watch.firings = station.firings  # the daemon's start has dealt with those
        if not error:
            seen = await station.read(FRESH, outputs_only=True)
            error = None if self._armed(name) else seen.error or "it does not read back as armed"
        self._arming_errors[name] = error
        return not error

    async def _feed(self, name: str, zones: list[str]) -> None:
        dog, watches = self._dogs[name], [self._watches[name][zone] for zone in zones]
        wanted = [self._wanted(name, zone) for zone in zones]
        owed = [
            watch for watch, outputs in zip(watches, wanted, strict=True) if outputs or watch.held
        ]
        began_s = self._now_s()
        if not all(watch.vouched for watch in owed):
            return
        if not owed and began_s - watches[0].fed_s < self._period_s / 2:
            return
        if owed or not dog.per_output:
            feed = partial(self._feed_in_time, name, dog, watches)
            if await self._bench.stations[name].act(feed):
                return
        if not self._lapsed(name, watches):
            for watch in watches:
                watch.fed_s, watch.vouched = began_s, False

    async def _feed_in_time(self, name: str, dog: Watchdog, watches: list[_Watch]) -> None:
        if not self._lapsed(name, watches):
            held = {output for watch in watches for output in watch.held}
            await dog.feed(sorted(it.channel for it in held if isinstance(it, ChannelRef)))

    def _lapsed(self, name: str, watches: list[_Watch]) -> bool:
        return any(self._look(name, it) or (it.held and self._stale(name, it)) for it in watches)

    def _stale(self, name: str, watch: _Watch) -> bool:
        return self._now_s() - watch.fed_s >= _LAST_SHARE * self._dogs[name].timeout_s

    def _look(self, name: str, watch: _Watch) -> Firing | None:
        if watch.pending:
            return watch.pending
        dog, station, now_s = self._dogs[name], self._bench.stations[name], self._now_s()
        due_s, reason = watch.fed_s + dog.timeout_s, None
        states = {
            output: station.latest[RUNNING if isinstance(output, str) else output.channel]
            for output in watch.held - self._going_off
        }
        if name in self._armed_once and station.firings != watch.firings:
            watch.firings, reason = station.firings, f"the watchdog of {name} fired"
        elif watch.held and now_s >= due_s:
            reason = f"the watchdog of {name} went unfed for its {dog.timeout_s:g} s"
        elif not dog.tells_firing and (off := [it for it in watch.seen_on if states.get(it) == 0]):
            reason = f"{off[0]} went off by itself: its watchdog fired, or it lost its supply"
        watch.seen_on.update(output for output, state in states.items() if state == 1.0)
        if reason:
            watch.pending = Firing(name, min(due_s, now_s), reason, bool(watch.held))
        return watch.pending
