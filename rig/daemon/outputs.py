"""Makes the relays and heat sources match what control wants.

A read-back may be false, so each change is sent whatever it says, and so is OFF on every command.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial

from drivers import Bad, Chamber, Heater, Switch
from drivers.errors import RefusedError
from drivers.roles import HUMIDITY_SETPOINT, RUNNING, SETPOINT, TEMPERATURE
from drivers.watchdog import FIRED, WATCHDOG
from rig.config import Rig
from rig.config.values import ChannelRef
from rig.control import Outputs
from rig.daemon.bench import Bench
from rig.daemon.channels import closed
from rig.daemon.station import FRESH, Change, Snapshot, Station
from rig.daemon.watchdogs import Output, Watchdogs, instrument_of, outputs_of

_SAME_SETPOINT = 0.06
# A controller may round what it is given; writing it again would only wear its EEPROM.
_ROUNDED_SETPOINT = 0.6
_CHECKS_TO_CONFIRM, _READ_BACK_LAG_S = 3, 0.3

_Job = tuple[Station, Callable[[Snapshot], list[Change]]]


class Actuator:
    """`wanted` gives a zone's outputs as of now. Relays that no zone uses are left alone."""

    def __init__(self, rig: Rig, bench: Bench, wanted: Callable[[str], Outputs]) -> None:
        self._rig, self._bench, self._wanted_by_control = rig, bench, wanted
        self.lent: dict[str, Outputs] = {}
        """The wishes of zones that are being commissioned."""
        self.contactors_held: dict[str, bool] = {}
        """By heat source, where commissioning tries the contactor apart from the controller."""
        self.watchdogs = Watchdogs(rig, bench, self.wanted_on)
        self._contactors = {
            zone.contactor: zone.heat_source or "" for zone in rig.zones.values() if zone.contactor
        }
        self._written: dict[tuple[str, str], float] = {}
        self._routes = {name: zone.routes() for name, zone in rig.zones.items()}
        self._heated_by: dict[str | None, list[str]] = defaultdict(list)
        for name, zone in rig.zones.items():
            self._heated_by[zone.heat_source].append(name)
        self._owed_off: set[Output] = set()
        self._sent_on: set[Output] = set()
        self._jobs_of = {name: self._jobs([name]) for name in rig.zones}
        self.routed: set[ChannelRef] = set()
        """The relays to meters that are wanted closed just now."""
        self.kept_open: set[str] = set()
        """Zones whose lamps' relay must not be closed before their next scan."""

    def in_order(self, zone: str, not_before_s: float) -> bool:
        """Whether `reconcile` would have nothing to do."""
        return all(station.in_order(not_before_s, job) for station, job in self._jobs_of[zone])

    async def reconcile(self, zone: str, not_before_s: float) -> None:
        """One round of changes. The next scan reads them back."""
        # Only what was last read can be in need of a change, which spares most scans any work.
        jobs = [
            station.reconcile(not_before_s, job)
            for station, job in self._jobs_of[zone]
            if not station.in_order(not_before_s, job)
        ]
        if jobs:
            await asyncio.gather(*jobs)

    def insist(self, zones: Iterable[str] | None = None) -> None:
        """Whatever is not wanted on is sent OFF with the next round, even if it reads off."""
        for name in self._rig.zones if zones is None else zones:
            self._owed_off.update(outputs_of(self._rig.zones[name]))
        if zones is None:
            self._owed_off.update(self._bench.stations)

    def wanted_on(self, name: str) -> set[Output]:
        """The outputs that this zone itself wants on."""
        zone, wish = self._rig.zones[name], self._wanted(name)
        outputs: set[Output] = {*self.routed.intersection(self._routes[name])}
        if wish.powered:
            outputs.add(zone.power)
        if source := zone.heat_source:
            heated = wish.setpoint_c is not None
            outputs |= {source} if heated else set()
            if zone.contactor and self.contactors_held.get(source, heated):
                outputs.add(zone.contactor)
        return outputs

    def wanted_elsewhere(self, zone: str) -> bool:
        """Whether another zone in its chamber has that running, or warms it with its lamps."""
        chamber = self._rig.zones[zone].chamber
        others = self._heated_by[chamber] if chamber else ()
        return any(self._wanted(other) != Outputs() for other in others if other != zone)

    def is_closed(self, relay: ChannelRef) -> bool | None:
        """As it was last read back."""
        return closed({relay.instrument: self._bench.stations[relay.instrument].latest}, relay)

    async def reads_open(self, relay: ChannelRef) -> bool:
        """Just now. One whose board has stopped answering is not asked again."""
        station = self._bench.stations[relay.instrument]
        if not station.error:
            await station.read(FRESH, outputs_only=True)
        return not station.error and self.is_closed(relay) is False

    def wanted_of(self, heat_source: str) -> Outputs:
        """A shared chamber runs for any zone, and humidifies only when all of them allow it."""
        wishes = [
            wish
            for name in self._heated_by[heat_source]
            if (wish := self._wanted(name)).setpoint_c is not None
        ]
        return min(wishes, key=lambda wish: wish.humidity_pct or 0.0, default=Outputs())

    async def confirm(self, zones: Iterable[str] | None = None) -> list[str]:
        """Changes and reads back, for the whole rig by default. Returns what was not confirmed.

        One output that fails does not hold up or skip the others.
        """
        chosen = None if zones is None else list(zones)
        self.insist(chosen)
        return await _confirm_all(self._jobs(chosen))

    async def confirm_routes(self, relays: list[ChannelRef]) -> list[str]:
        """As `confirm`, for relays to meters alone."""
        names = {relay.instrument for relay in relays}
        jobs: list[_Job] = [
            (station, partial(self._switch_changes, name, [], _of(name, relays)))
            for name, station in self._bench.stations.items()
            if name in names
        ]
        return await _confirm_all(jobs)

    def _wanted(self, zone: str) -> Outputs:
        return self.lent[zone] if zone in self.lent else self._wanted_by_control(zone)

    def _jobs(self, zones: Iterable[str] | None) -> list[_Job]:
        chosen = list(self._rig.zones if zones is None else zones)
        sources = {self._rig.zones[zone].heat_source for zone in chosen}
        guarded = {name for zone in chosen for name in self.watchdogs.of_zone[zone]}
        jobs: list[_Job] = [
            (station, partial(self._latch_changes, station))
            for name, station in self._bench.stations.items()
            if station.watchdog and (zones is None or name in guarded)
        ]
        for name, station in self._bench.stations.items():
            if isinstance(station.driver, Heater) and (zones is None or name in sources):
                jobs.append((station, partial(self._heat_changes, name, station.driver)))
        routes = [route for zone in chosen for route in self._routes[zone]]
        routes += [relay for relay, source in self._contactors.items() if source in sources]
        relays = [*routes, *(self._rig.zones[zone].power for zone in chosen)]
        for name in dict.fromkeys(relay.instrument for relay in relays):
            powered = [zone for zone in chosen if self._rig.zones[zone].power.instrument == name]
            changes = partial(self._switch_changes, name, powered, _of(name, routes))
            jobs.append((self._bench.stations[name], changes))
        return jobs

    def _switch_changes(
        self, name: str, zones: list[str], routes: list[ChannelRef], seen: Snapshot
    ) -> list[Change]:
        """`zones` are powered through this instrument, and `routes` are its other relays."""
        switch = self._bench.stations[name].driver
        assert isinstance(switch, Switch)
        wrong: dict[ChannelRef, bool] = {}
        for zone in zones:
            power, on = self._rig.zones[zone].power, self._wanted(zone).powered
            if self._amiss(power, on, seen) and not (on and self._must_stay_open(zone)):
                wrong[power] = on
        for route in routes:
            on = route in self.routed
            if source := self._contactors.get(route):
                on = self.contactors_held.get(source, self.wanted_of(source).setpoint_c is not None)
            if self._amiss(route, on, seen):
                wrong[route] = on
        # Unread, an output is worth a blind try at off, and never at on. Off comes first.
        return [
            partial(self._send, relay, on, partial(switch.switch, relay.channel, on=on))
            for relay, on in sorted(wrong.items(), key=lambda wish: wish[1])
            if not (on and seen.error)
        ]

    def _amiss(self, relay: ChannelRef, on: bool, seen: Snapshot) -> bool:
        owed = relay not in self._sent_on if on else relay in self._owed_off
        return owed or seen[relay.channel] != on

    def _latch_changes(self, station: Station, seen: Snapshot) -> list[Change]:
        return [partial(self._clear_latch, station)] if seen[WATCHDOG] == FIRED else []

    async def _clear_latch(self, station: Station) -> None:
        """That may bring back the old outputs, and a latched instrument may refuse OFF."""
        driver, orders = station.driver, dict[Output, Change]()
        if isinstance(driver, Heater):
            orders[station.name] = partial(driver.set_running, False)
        for zone in self._rig.zones.values() if isinstance(driver, Switch) else ():
            for relay in outputs_of(zone):
                if isinstance(relay, ChannelRef) and instrument_of(relay) == station.name:
                    assert isinstance(driver, Switch)
                    orders[relay] = partial(driver.switch, relay.channel, on=False)
        for output, order in orders.items():
            with suppress(RefusedError):
                await self._send(output, False, order)
        assert station.watchdog is not None
        await station.watchdog.clear()
        for output, order in orders.items():
            await self._send(output, False, order)

    async def _send(self, output: Output, on: bool, change: Change) -> None:
        if on and not self.watchdogs.allows(output):
            return
        self.watchdogs.sending(output, on)
        self._owed_off.add(output)
        self._sent_on.discard(output)
        await change()
        if on:
            self._sent_on.add(output)
        else:
            self._owed_off.discard(output)
            self.watchdogs.taken_off(output)

    def _must_stay_open(self, zone: str) -> bool:
        """Mains on a capacitor would destroy an ESR meter that is connected to it."""
        return zone in self.kept_open or any(
            route in self.routed or self.is_closed(route) is not False
            for route in self._routes[zone]
            if route != self._rig.zones[zone].esr_short
        )

    def _heat_changes(self, name: str, heater: Heater, seen: Snapshot) -> list[Change]:
        wanted = self.wanted_of(name)
        changes: list[Change] = []
        if wanted.setpoint_c is None:
            if seen[RUNNING] != 0.0 or name in self._owed_off:
                changes.append(partial(self._send, name, False, partial(heater.set_running, False)))
        elif seen.error or isinstance(seen[TEMPERATURE], Bad):
            return []
        else:
            steps: list[Change] = []
            if self._differs(name, SETPOINT, wanted.setpoint_c, seen):
                steps.append(
                    partial(self._set, name, SETPOINT, heater.set_temperature, wanted.setpoint_c)
                )
            if seen[RUNNING] != 1.0 or name not in self._sent_on:
                steps.append(partial(self._send, name, True, partial(heater.set_running, True)))
            # As one change: a controller that refuses the setpoint must not run at its old one.
            changes += [partial(_in_turn, steps)] if steps else []
        if isinstance(heater, Chamber):
            humidity_pct = wanted.humidity_pct
            if humidity_pct is None and seen[HUMIDITY_SETPOINT] is not Bad.OFF:
                changes.append(partial(heater.set_humidity, None))
            elif humidity_pct and self._differs(name, HUMIDITY_SETPOINT, humidity_pct, seen):
                changes.append(
                    partial(self._set, name, HUMIDITY_SETPOINT, heater.set_humidity, humidity_pct)
                )
        return changes

    def _differs(self, name: str, key: str, wanted: float, seen: Snapshot) -> bool:
        reading = seen[key]
        slack = _ROUNDED_SETPOINT if self._written.get((name, key)) == wanted else _SAME_SETPOINT
        return isinstance(reading, Bad) or abs(reading - wanted) > slack

    async def _set(
        self, name: str, key: str, write: Callable[[float], Awaitable[None]], value: float
    ) -> None:
        await write(value)
        self._written[name, key] = value


def _of(instrument: str, relays: list[ChannelRef]) -> list[ChannelRef]:
    return [relay for relay in relays if relay.instrument == instrument]


async def _in_turn(steps: list[Change]) -> None:
    for step in steps:
        await step()


async def _confirm_all(jobs: list[_Job]) -> list[str]:
    results = await asyncio.gather(*(_confirm(*job) for job in jobs))
    return [problem for problem in results if problem]


async def _confirm(station: Station, changes: Callable[[Snapshot], list[Change]]) -> str | None:
    for check in range(1, _CHECKS_TO_CONFIRM + 1):
        if check == _CHECKS_TO_CONFIRM and not station.error:
            await station.pause(_READ_BACK_LAG_S)
        if await station.reconcile(FRESH, changes):
            return None
    return f"{station.name}: {station.error or 'it reads back differently from what it was told'}"
