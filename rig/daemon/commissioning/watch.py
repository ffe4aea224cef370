"""Switches the zones that are lent for commissioning, and guards them in place of control."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Collection, Iterable
from typing import TypeVar

from drivers import Bad
from drivers.roles import ALARM
from rig.config import Rig
from rig.config.rig import HEADROOM_K
from rig.control import Outputs
from rig.daemon.bench import Bench
from rig.daemon.channels import closed
from rig.daemon.clock import Clock
from rig.daemon.commissioning.trials import QUICK, Kind, Look, Sensor, Trial, among, sensors_of
from rig.daemon.outputs import Actuator
from rig.daemon.station import FRESH, Snapshot

Result = TypeVar("Result")

_EVERY_S, _SLOWEST_S = 1.0, 4.0
# Sweeps wear a scanner's relays, so a long wait is sampled less often.
_SHARE_OF_WAIT = 1 / 15
_REST_LOOKS, _REST_S, _LONGEST_REST_S = 8, 8.0, 20.0
_BLIND_LOOKS, _BLIND_S = 3, 10.0
_KEPT_LOOKS = 400


class StoppedError(Exception):
    """Nothing more may be switched on. Its text says why."""


class Watch:
    """`busy` gives the zones that campaigns have, with those that share their chambers."""

    def __init__(
        self,
        rig: Rig,
        bench: Bench,
        actuator: Actuator,
        clock: Clock,
        busy: Callable[[], Collection[str]],
        *,
        alone: bool,
    ) -> None:
        self.rig, self.bench, self.actuator, self.clock = rig, bench, actuator, clock
        self.busy, self._alone = busy, alone
        self.held: list[str] = []
        self.sensors = [
            each for name in rig.zones if name not in busy() for each in sensors_of(rig, name)
        ]
        self.seen: dict[str, Snapshot] = {}
        self.looks: list[Look] = []
        """Since anything was last switched."""
        self.stopped: str | None = None
        self.hushed: str | None = None
        """An instrument whose watchdog is being starved: it hears nothing, and none is fed."""
        self.may_fire = False
        self.lamps_off_s = self._switched_s = self._looked_s = self._sighted_s = self.now_s
        self.longest_look_s = 0.0
        self._blind_looks = 0
        self._ever_read: set[Sensor] = set()

    @property
    def now_s(self) -> float:
        return self.clock.monotonic_s()

    def hold(self, zones: Iterable[str]) -> None:
        for name in zones:
            if name not in self.held:
                self.held.append(name)
                self.actuator.lent[name] = Outputs()

    def release(self) -> None:
        self.want_nothing()
        while self.held:
            del self.actuator.lent[self.held.pop()]

    def halt(self, reason: str) -> None:
        """At once, so that whoever confirms the outputs next turns them off."""
        self.stopped = self.stopped or reason
        self.want_nothing()

    def want_nothing(self) -> None:
        for name in self.held:
            zone = self.rig.zones[name]
            self.actuator.lent[name] = Outputs()
            self.actuator.contactors_held.pop(zone.heat_source or "", None)
            self.actuator.routed.difference_update(zone.routes())

    def sharing(self, zone: str) -> list[str]:
        """It, and the zones in its chamber."""
        chamber = self.rig.zones[zone].chamber
        zones = self.rig.zones.items()
        return [name for name, it in zones if name == zone or (chamber and it.chamber == chamber)]

    def go_on(self) -> None:
        if self.stopped:
            raise StoppedError(self.stopped)

    async def switch(self, zone: str, wish: Outputs, *, contactor: bool | None = None) -> list[str]:
        """Returns what was not confirmed. `contactor` holds that closed or open."""
        actuator, source = self.actuator, self.rig.zones[zone].heat_source or ""
        if wish != Outputs():
            if hindrance := self.hindrance(zone):
                raise StoppedError(hindrance)
            for name in self.held:
                while actuator.watchdogs.firing(name):
                    pass  # nothing was on, or it was starved on purpose
            await actuator.watchdogs.feed(zone)
        self.go_on()
        was_lit = actuator.lent[zone].powered
        actuator.lent[zone] = wish
        actuator.contactors_held.pop(source, None)
        if contactor is not None:
            actuator.contactors_held[source] = contactor
        problems = await actuator.confirm([zone])
        power = self.rig.zones[zone].power
        if wish.powered and not problems and not actuator.is_closed(power):
            problems = [f"{power} could not be closed"]
        if problems and wish != Outputs() and (hold := actuator.watchdogs.hold(zone)):
            problems = [hold]
        self.looks, self._switched_s = [], self.now_s
        self._sighted_s, self._blind_looks = self.now_s, 0
        if was_lit:
            self.may_fire = False
        self.lamps_off_s = self.now_s
        return problems

    async def rest(self) -> list[Look]:
        """Enough looks since the last switch to tell each sensor's level, noise and trend."""
        while len(self.looks) < _REST_LOOKS or self.now_s - self.looks[0].time_s < _REST_S:
            await self.look()
        recent = [it for it in self.looks if it.time_s >= self.now_s - _LONGEST_REST_S]
        return self.looks[-max(len(recent), _REST_LOOKS) :]

    async def follow(self, trial: Trial, enough: Callable[[], bool]) -> None:
        """With its output on, until there is `enough`, or a temperature nears its limit."""
        while True:
            trial.on.append(await self.look())
            trial.near_limit = self.near_limit(trial.before[-1])
            if trial.near_limit or enough():
                return

    def near_limit(self, then: Look) -> bool:
        """One that was there already, and has not risen since, is not ours to answer for."""
        return any(
            value >= max(self.limit_c(each) - HEADROOM_K, then.values.get(each, value) + 1.0)
            for each, value in self.looks[-1].values.items()
        )

    def limit_c(self, sensor: Sensor) -> float:
        limit_c = self.rig.zones[sensor.zone].max_temperature_c
        return math.inf if limit_c is None or sensor.kind in QUICK else limit_c

    async def look(self, *, hurried: bool = False) -> Look:
        """Waits for its turn, reads, checks the limits, and only then feeds the watchdogs."""
        slowed_s = 0.0 if hurried else (self.now_s - self._switched_s) * _SHARE_OF_WAIT
        period_s = min(max(_EVERY_S, slowed_s), _SLOWEST_S, self.rig.scan_every_s)
        await self.clock.sleep_until(self._looked_s + period_s)
        return await self._look_now()

    async def during(self, work: Awaitable[Result]) -> Result:
        """A measurement may take minutes, in which the limits still count."""
        task = asyncio.ensure_future(work)
        try:
            period_s = min(_EVERY_S, self.rig.scan_every_s)
            while not (await asyncio.wait([task], timeout=period_s))[0]:
                await self._look_now()
            return task.result()
        finally:
            task.cancel()

    async def read(self) -> Look:
        """With no guarding."""
        busy = self.busy()
        self.sensors = [each for each in self.sensors if each.zone not in busy]
        interlocks = (self.rig.zones[name].interlock for name in self.held)
        names = {it.instrument for it in self.sensors} | {it.instrument for it in interlocks if it}
        self._looked_s = self.now_s
        self.seen = await self.bench.read(sorted(names - {self.hushed}), FRESH)
        look = Look(self.now_s, {})
        for each in self.sensors:
            if (seen := self.seen.get(each.instrument)) and not isinstance(
                it := seen[each.key], Bad
            ):
                look.values[each] = self.rig.calibration_of(each.instrument, each.key).corrected(it)
        self._ever_read.update(look.values)
        self.looks = [*self.looks[-_KEPT_LOOKS:], look]
        if not any(each.error for each in self.seen.values()):
            self.longest_look_s = max(self.longest_look_s, look.time_s - self._looked_s)
        return look

    def hindrance(self, zone: str) -> str | None:
        """Why nothing may be on in it, as of the last look."""
        for name in self.sharing(zone):
            interlock, source = self.rig.zones[name].interlock, self.rig.zones[name].heat_source
            heard = interlock and interlock.instrument in self.seen
            if interlock and heard and closed(self.seen, interlock) is False:
                return f"the interlock {interlock} of zone {name} is open"
            alarm = self.seen[source][ALARM] if source in self.seen else 0.0
            if alarm and not isinstance(alarm, Bad):
                return f"{source} reports alarm {alarm:g}"
        return None

    async def _look_now(self) -> Look:
        self.go_on()
        look = await self.read()
        self.go_on()
        for sensor, value in look.values.items():
            if value > (limit_c := self.limit_c(sensor)):
                raise StoppedError(
                    f"{sensor} reads {value:.0f} °C, over zone {sensor.zone}'s limit of {limit_c:g}"
                )
        live = [name for name in self.held if self.actuator.lent[name] != Outputs()]
        if hindrance := next(filter(None, map(self.hindrance, live)), None):
            raise StoppedError(hindrance)
        for name in () if self.may_fire else live:
            if firing := self.actuator.watchdogs.firing(name):
                raise StoppedError(firing.reason)
        if unseen := next(filter(None, (self._unseen(name, look) for name in live)), None):
            self._blind_looks += 1
            if self._blind_looks >= _BLIND_LOOKS or self.now_s - self._sighted_s > _BLIND_S:
                raise StoppedError(f"{unseen} cannot be read, so the limits cannot be watched")
            return look
        self._blind_looks, self._sighted_s = 0, self.now_s
        if self.hushed is None:
            for name in self.rig.zones if self._alone else self.held:
                await self.actuator.watchdogs.feed(name)
        return look

    def _unseen(self, zone: str, look: Look) -> str | None:
        for name in self.sharing(zone):
            interlock = self.rig.zones[name].interlock
            asked = interlock and interlock.instrument != self.hushed
            if interlock and asked and closed(self.seen, interlock) is None:
                return f"the interlock {interlock}"
        for kind in (Kind.SOURCE, Kind.CASE):
            known = [it for it in among(self._ever_read, zone, kind) if it.instrument in self.seen]
            if known and not any(each in look.values for each in known):
                return str(min(known))
        return None
