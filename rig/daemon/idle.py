"""Zones with no condition under way. A welded relay or a shorted switch heats them all the same."""

import math
from collections import defaultdict
from dataclasses import replace

from drivers.roles import RUNNING
from rig.config import Rig
from rig.control import ZoneState, guard
from rig.control.records import Event, Severity
from rig.control.zone import step_idle
from rig.daemon.bench import Bench
from rig.daemon.channels import ZoneChannels, wiring_of
from rig.daemon.outputs import Actuator
from rig.daemon.recorder import Recorder
from rig.daemon.switching_off import Watched
from rig.store.entries import Wiring

# Sweeps wear a scanner's relays, so a zone that is at rest is read less often.
_AT_REST_EVERY_S, _AT_REST_EVERY_SCANS = 60.0, 10
_LOOKS_TO_REST = 5
_ENDS = {"obeyed": "disobeyed", "idle_cooled": "idle_too_hot"}


def at_rest(rig: Rig, zone_name: str, last: tuple[Wiring, ZoneState] | None = None) -> Watched:
    """As the rig file has it, with what its `last` condition learnt of the same sensors."""
    zone = rig.zones[zone_name]
    if last and last[0].zone.slots == zone.slots:
        state = last[1].copy()
        state.time_s, state.guard = None, guard.Guard()
    else:
        state = ZoneState.new(tuple(f"slot {n}" for n in range(1, len(zone.slots) + 1)))
    # A shared chamber may be as hot as the zone with the highest limit allows.
    sharing = [it for it in rig.zones.values() if zone.chamber and it.chamber == zone.chamber]
    if limits_c := [it.max_temperature_c for it in sharing if it.max_temperature_c is not None]:
        zone = zone.model_copy(update={"max_temperature_c": max(limits_c)})
    names = tuple(state.lamps.names)
    return Watched(zone, ZoneChannels(wiring_of(rig, zone_name, names), names), state)


class IdleZones:
    def __init__(self, rig: Rig, bench: Bench, actuator: Actuator, recorder: Recorder) -> None:
        self._rig, self._bench, self._actuator, self._recorder = rig, bench, actuator, recorder
        self.watched = {name: at_rest(rig, name) for name in rig.zones}
        self._quiet_looks: dict[str, int] = defaultdict(int)
        self._rest_s = min(_AT_REST_EVERY_S, _AT_REST_EVERY_SCANS * rig.scan_every_s)
        # The zones that have raised each alarm, since several may share a chamber.
        self._raised: dict[tuple[str, str], set[str]] = defaultdict(set)

    def take_over(self, zone_name: str, wiring: Wiring, state: ZoneState) -> None:
        self.watched[zone_name] = at_rest(self._rig, zone_name, (wiring, state))
        self._quiet_looks[zone_name] = 0

    def hand_over(self, zone_name: str) -> None:
        """The condition's own guard raises again whatever is still wrong."""
        self.watched.pop(zone_name, None)
        for (_, subject), zones in self._raised.items():
            if zones == {zone_name}:
                message = f"{zone_name}: a campaign now watches {subject}"
                event = Event(
                    "watch_handed_over", Severity.INFO, message, None, {"channel": subject}
                )
                self._recorder.notice(event)
            zones.discard(zone_name)

    async def look(self, zone_name: str, due_s: float) -> None:
        watched = self.watched[zone_name]
        zone, channels, state = watched
        last_s = -math.inf if state.time_s is None else state.time_s
        if self._resting(zone_name) and due_s - last_s < self._rest_s - 1e-6:
            return
        seen = await self._bench.read(channels.instruments, due_s, outputs_of=channels.routers)
        if self.watched.get(zone_name) is not watched:
            return
        elsewhere = self._actuator.wanted_elsewhere(zone_name)
        result = step_idle(zone, state, channels.glance(due_s, seen, wanted_elsewhere=elsewhere))
        self.watched[zone_name] = watched._replace(state=result.state)
        quiet = not (result.state.guard.defiant or result.state.guard.overheat.scans_over)
        self._quiet_looks[zone_name] = self._quiet_looks[zone_name] + 1 if quiet else 0
        if result.state.guard.insists:
            self._actuator.insist([zone_name])
        for event in result.events:
            self._tell(zone_name, event)

    def _resting(self, zone_name: str) -> bool:
        """Its outputs are read back at every scan, so they show when to look more closely."""
        zone = self._rig.zones[zone_name]
        if self._quiet_looks[zone_name] < _LOOKS_TO_REST or self._actuator.is_closed(zone.power):
            return False
        running = zone.heat_source and self._bench.stations[zone.heat_source].latest[RUNNING] == 1
        return not running or self._actuator.wanted_elsewhere(zone_name)

    def _tell(self, zone_name: str, event: Event) -> None:
        source = self._rig.zones[zone_name].heat_source
        subject = str(event.data.get("channel") or source or zone_name)
        zones = self._raised[_ENDS.get(event.kind, event.kind), subject]
        was_raised = bool(zones)
        (zones.discard if event.kind in _ENDS else zones.add)(zone_name)
        if was_raised != bool(zones):
            data = {"channel": subject, "zone": zone_name} | (
                {"instrument": subject} if subject == source else {}
            )
            message = f"{zone_name}: {event.message}"
            self._recorder.notice(replace(event, message=message, data={**data}))
