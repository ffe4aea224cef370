"""What a rig file promises for the moment when the PC dies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rig.config import Rig, Zone
from rig.daemon.wiring import Wired

# A lost reply is waited for, asked for again, and followed by a wait for a quiet line.
_TIMEOUTS_FOR_A_LOST_REPLY = 3


@dataclass(frozen=True)
class Fate:
    name: str
    if_the_pc_dies: str
    lamps_off_within_s: float | None
    heat_off_within_s: float | None
    """None where it stays on, or the zone has no heat source."""


def fates(rig: Rig) -> list[Fate]:
    return [_fate(rig, name, zone) for name, zone in rig.zones.items()]


def tight_watchdogs(rig: Rig, wiring: Mapping[str, Wired]) -> Iterator[str]:
    for name, wired in wiring.items():
        used = [set(zone.instruments().values()) for zone in rig.zones.values()]
        scanned = {
            other
            for zone, names in zip(rig.zones.values(), used, strict=True)
            if name in names
            for other in names - {zone.esr_meter, zone.spectrometer}
        }
        if not (wired.watchdog_s and scanned):
            continue
        slowest = max(sorted(scanned), key=lambda other: wiring[other].timeout_s)
        needed_s = rig.scan_every_s + _TIMEOUTS_FOR_A_LOST_REPLY * wiring[slowest].timeout_s
        if wired.watchdog_s <= needed_s:
            yield (
                f"instruments.{name}.watchdog: a lost reply of {slowest} could fire it; "
                f"give more than {needed_s:g} s, or lower that instrument's timeout"
            )


def _fate(rig: Rig, name: str, zone: Zone) -> Fate:
    lamps_s = rig.instruments[zone.power.instrument].watchdog_s
    words = f"its lamps stay as they are, since {zone.power.instrument} has no watchdog"
    if lamps_s:
        words = f"the watchdog of {zone.power.instrument} turns its lamps off within {lamps_s:g} s"
    if (source := zone.heat_source) is None:
        return Fate(name, words, lamps_s, None)
    ways = [(rig.instruments[source].watchdog_s, f"the watchdog of {source} stops the heat")]
    remedy = "give the zone a contactor on an instrument that has a watchdog"
    if contactor := zone.contactor:
        how = f"the watchdog of {contactor.instrument} opens the contactor {contactor} of {source}"
        ways.append((rig.instruments[contactor.instrument].watchdog_s, how))
        remedy = f"give {contactor.instrument}, which holds its contactor, a watchdog"
    if not (armed := [(timeout_s, how) for timeout_s, how in ways if timeout_s]):
        return Fate(name, f"{words}; {source} stays on, unwatched: {remedy}", lamps_s, None)
    heat_s, how = min(armed)
    return Fate(name, f"{words}; {how} within {heat_s:g} s", lamps_s, heat_s)
