"""Whether outputs that read back as off are off: by the lamps' light and power, and by heat."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers import Heater
from rig.config import Zone
from rig.control import Scan, ZoneState, lamps
from rig.control.records import mean, spoken
from rig.daemon.bench import Bench
from rig.daemon.channels import ZoneChannels
from rig.daemon.clock import Clock
from rig.daemon.station import FRESH
from rig.errors import LedrigError

# Power meters average over seconds, and capacitors keep a lamp glowing.
_LOOKS, _BETWEEN_LOOKS_S, _LONGEST_GLOW_S = 8, 0.5, 3.0
_LONGEST_WATCH_S, _WATCH_EVERY_S = 30.0, 0.5
_WARM_SOURCE_K, _WARM_LAMPS_K = 20.0, 10.0
_DAMP_PCT = 75.0
_FALL_K, _RISE_K = 0.5, 2.0


class NotOffError(LedrigError):
    def __init__(self, problems: list[str]) -> None:
        super().__init__(unsafe_message(problems))


class Watched(NamedTuple):
    """A zone, and what has been learnt of its sensors."""

    zone: Zone
    channels: ZoneChannels
    state: ZoneState


@dataclass
class Shown:
    problems: list[str] = field(default_factory=list)
    """What was not confirmed off."""
    remarks: list[str] = field(default_factory=list)
    """What has only its read-back to vouch for it."""
    lit: set[str] = field(default_factory=set)
    """The zones whose lamps are still on."""
    warm: bool = False
    """Something has yet to show that it cools."""
    parked: list[str] = field(default_factory=list)
    """Those of the remarks that tell of a heat source which nothing can stop."""

    def strictly(self) -> "Shown":
        """For the commands whose one promise is that everything is off."""
        self.problems += self.parked
        self.remarks = [each for each in self.remarks if each not in self.parked]
        return self


class _Warmth(NamedTuple):
    what: str
    now_c: float
    insulated: bool = False


def unsafe_message(problems: list[str]) -> str:
    return f"not confirmed off: {'; '.join(problems)}. Cut the power to those outputs by hand"


async def witness(
    zones: Mapping[str, Watched], bench: Bench, clock: Clock, *, wait_for_heat: bool
) -> Shown:
    """For zones that have just been switched off. With a daemon, its guard watches the heat."""
    shown, scans, verdicts = Shown(), dict[str, Scan](), dict[str, bool | None]()
    in_doubt, until_s = dict(zones), clock.monotonic_s() + _LONGEST_GLOW_S
    for look in range(_LOOKS):
        scans |= await _glance(in_doubt, bench, clock)
        for name, (zone, _, state) in list(in_doubt.items()):
            verdicts[name] = lamps.lit_although_off(state.lamps, zone, scans[name], state.senses)
            unread = verdicts[name] is None and _unread(zones[name], scans[name])
            if not (verdicts[name] or (unread and not look)):
                del in_doubt[name]
        if not in_doubt or (look and clock.monotonic_s() > until_s):
            break
        await clock.pace(_BETWEEN_LOOKS_S)

    warm = {}
    for name, watched in zones.items():
        relay, lit, scan = watched.zone.power, verdicts[name], scans[name]
        warm[name] = list(_warmth(watched, scan, of_lamps=lit is None))
        if lit:
            shown.lit.add(name)
            if scan.powered is False:
                shown.problems.append(f"{name}: its lamps are lit although {relay} reads open")
        elif lit is None and _unread(watched, scan):
            shown.problems.append(f"{name}: the sensors that would show its lamps cannot be read")
        elif lit is None and _lamps_c(scan) is None:
            shown.remarks.append(f"{name}: only the read-back of {relay} shows its lamps off")
        cut = scan.contactor_closed is False
        if scan.heat.running is False and (parked := only_parked(watched.zone, bench, cut=cut)):
            shown.parked.append(f"{name}: {parked}")
            shown.remarks.append(f"{name}: {parked}")
        else:
            shown.remarks += [f"{name}: {each}" for each in _only_read_back(watched, scan)]
    if wait_for_heat:
        shown.problems += await _watch_heat(zones, warm, bench, clock)
        return shown
    shown.warm = any(warm.values())
    for name, found in warm.items():
        defiant = zones[name].state.guard.defiant.values()
        hot = [each.reason for each in defiant if each.reads_off and not each.lit]
        hot = hot or _stays_too_hot(zones[name], scans[name])
        shown.problems += [f"{name}: {reason}" for reason in hot]
        shown.remarks += [
            f"{name}: {what} still at {now_c:.0f} °C, with no cooling seen yet"
            for what, now_c, insulated in found
            if not (hot or insulated)
        ]
    return shown


async def _glance(zones: Mapping[str, Watched], bench: Bench, clock: Clock) -> dict[str, Scan]:
    names = {name for each in zones.values() for name in each.channels.instruments}
    routers = {name for each in zones.values() for name in each.channels.routers}
    seen = await bench.read(names, FRESH, outputs_of=routers - names)
    return {name: each.channels.glance(clock.monotonic_s(), seen) for name, each in zones.items()}


def only_parked(zone: Zone, bench: Bench, *, cut: bool) -> str | None:
    """Of a stopped heat source that runs on, unless a contactor is known to `cut` its supply."""
    driver = bench.stations[zone.heat_source].driver if zone.heat_source else None
    if isinstance(driver, Heater) and driver.runs_on and not cut:
        return f"{zone.heat_source} is still on: {driver.runs_on}"
    return None


def _unread(watched: Watched, scan: Scan) -> bool:
    """It has photodiodes or meters, and none of them gives a reading."""
    wired = [
        reading
        for slot, readings in zip(watched.zone.slots, scan.slots, strict=True)
        for channel, reading in ((slot.light, readings.light), (slot.power, readings.power_w))
        if channel
    ]
    return bool(wired) and all(reading is None for reading in wired)


def _warmth(watched: Watched, scan: Scan, *, of_lamps: bool) -> Iterator[_Warmth]:
    zone, room_c = watched.zone, watched.state.senses.likely_room_c
    source_c = scan.heat.temperature_c
    if source_c is not None and source_c > room_c + _WARM_SOURCE_K:
        yield _Warmth(f"{zone.heat_source} is", source_c, insulated=zone.chamber is not None)
    around_c = max(each for each in (room_c, source_c, scan.ambient_c) if each is not None)
    lamps_c = _lamps_c(scan)
    if of_lamps and lamps_c is not None and lamps_c > around_c + _WARM_LAMPS_K:
        yield _Warmth(_LAMPS, lamps_c)


def _stays_too_hot(watched: Watched, scan: Scan) -> list[str]:
    zone, source_c = watched.zone, scan.heat.temperature_c
    stuck_s = watched.state.guard.no_fall.stuck_s
    if source_c is None or not stuck_s or source_c <= (zone.max_temperature_c or math.inf):
        return []
    return [
        f"{zone.heat_source} is over its limit, at {source_c:.0f} °C, "
        f"with no sign of cooling in {spoken(stuck_s)}"
    ]


def _only_read_back(watched: Watched, scan: Scan) -> Iterator[str]:
    """Heat that is too mild, too cold or too well insulated to show whether it has stopped."""
    zone, heat = watched.zone, scan.heat
    if heat.temperature_c is None or heat.running:
        return
    over_k = heat.temperature_c - watched.state.senses.likely_room_c
    watched_cooling = zone.heater and over_k > _WARM_SOURCE_K
    damp = (heat.humidity_pct or 0.0) > _DAMP_PCT
    if damp or (abs(over_k) > _WARM_LAMPS_K and not watched_cooling):
        humidity = f" and {heat.humidity_pct:.0f} % RH" if damp else ""
        yield (
            f"only its read-back shows {zone.heat_source} off; "
            f"it is at {heat.temperature_c:.0f} °C{humidity}"
        )


_LAMPS = "its lamps are"


def _lamps_c(scan: Scan) -> float | None:
    return mean(slot.temperature_c for slot in scan.slots)


async def _watch_heat(
    zones: Mapping[str, Watched], warm: Mapping[str, list[_Warmth]], bench: Bench, clock: Clock
) -> list[str]:
    """What is off cools. A chamber may hold its heat for hours, but it cannot gain any."""
    peaks_c = {(name, each): each.now_c for name, found in warm.items() for each in found}
    began_s, problems = clock.monotonic_s(), []
    while peaks_c:
        await clock.sleep(_WATCH_EVERY_S)
        scans = await _glance({name: zones[name] for name, _ in peaks_c}, bench, clock)
        waited_s = clock.monotonic_s() - began_s
        for (name, each), peak_c in list(peaks_c.items()):
            scan = scans[name]
            now_c = _lamps_c(scan) if each.what == _LAMPS else scan.heat.temperature_c
            peaks_c[name, each] = peak_c = max(peak_c, now_c or peak_c)
            cooled = now_c is not None and now_c <= peak_c - _FALL_K
            if cooled or waited_s >= min(_LONGEST_WATCH_S, zones[name].zone.responds_within_s):
                del peaks_c[name, each]
                if not (cooled or (each.insulated and peak_c < each.now_c + _RISE_K)):
                    problems.append(
                        f"{name}: {each.what} at {peak_c:.0f} °C, "
                        f"with no sign of cooling in {spoken(waited_s)}"
                    )
    return problems
