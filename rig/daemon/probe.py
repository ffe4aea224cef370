"""`check --probe`: what each instrument is and reads, or the likely reason why it does not."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass

from drivers import Reading, Scanner
from drivers.errors import Cause
from drivers.links.address import ModbusAddress, SerialPort
from drivers.watchdog import ARMED, FIRED, UNARMED, WATCHDOG
from rig.config import Rig
from rig.daemon.advice import likely_cause
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.station import FRESH, Snapshot, Station
from rig.daemon.wiring import Wired

# A scan must leave its link some time for switching.
_BUSIEST_SHARE = 0.8
_BITS_A_BYTE = 11
_YEAR_S = 365 * 86400.0
_SHORTEST_RELAY_LIFE_YEARS = 5.0
_WATCHDOG_STATES: dict[Reading, str] = {
    UNARMED: "not armed",
    ARMED: "armed",
    FIRED: "fired; `ledrig safe` clears it",
}


@dataclass(frozen=True)
class Probed:
    name: str
    identity: str | None
    readings: dict[str, Reading | str]
    error: str | None
    likely_cause: str | None
    read_s: float | None
    """How long one reading keeps its link busy."""
    cause: Cause | None = None


async def probe(rig: Rig, wiring: Mapping[str, Wired]) -> list[Probed]:
    """Reads every instrument twice, to time it once it is set up, and switches nothing."""
    async with aclosing(Bench(rig, wiring, Clock(), lambda _: None)) as bench:
        seen, read_s = await bench.read(wiring, FRESH), {}
        for name in [name for name in wiring if not seen[name].error]:
            seen[name], read_s[name] = await _timed_read(bench, name, wiring[name])
    answering = {wiring[name].address.place for name in read_s}
    return [
        Probed(
            name,
            identity=bench.stations[name].identity,
            readings=_named(bench.stations[name], seen[name]),
            error=seen[name].error,
            likely_cause=seen[name].error
            and likely_cause(wired, seen[name], others_answer=wired.address.place in answering),
            read_s=read_s.get(name),
            cause=seen[name].cause,
        )
        for name, wired in wiring.items()
    ]


def scan_rate_warnings(
    rig: Rig, wiring: Mapping[str, Wired], probed: list[Probed] | None = None
) -> Iterator[str]:
    """From the drivers' own figures, and from the probe's times if there are any."""
    period_s, measured_s = rig.scan_every_s, {each.name: each.read_s for each in probed or ()}
    busy_s: defaultdict[object, dict[str, float]] = defaultdict(dict)
    for name, wired in wiring.items():
        least_s = 0.0
        if issubclass(wired.driver, Scanner) and (relays := wired.driver.relays):
            swept = sum(use in Scanner.quantities for use in wired.channels.values())
            least_s, life_years = swept / relays.channels_per_s, relays.life * period_s / _YEAR_S
            if swept and life_years < _SHORTEST_RELAY_LIFE_YEARS:
                yield (
                    f"scan_every: a scan every {period_s:g} s would wear out the relays of {name} "
                    f"in about {life_years:.2g} years; scan less often"
                )
        busy_s[wired.address.place][name] = max(least_s, measured_s.get(name) or 0.0)
    for place, times_s in busy_s.items():
        if (total_s := sum(times_s.values())) > _BUSIEST_SHARE * period_s:
            yield (
                f"scan_every: {place} needs {total_s:.2g} s to read {', '.join(times_s)}, which is "
                f"too long for a scan every {period_s:g} s; scan less often, or split the link"
            )


def _named(station: Station, seen: Snapshot) -> dict[str, Reading | str]:
    readings: dict[str, Reading | str] = {str(key): it for key, it in seen.readings.items()}
    if station.watchdog and station.watchdog.per_output:
        readings.pop(WATCHDOG, None)  # it has no state to read
    elif state := _WATCHDOG_STATES.get(seen[WATCHDOG]):
        readings[WATCHDOG] = state
    return readings


async def _timed_read(bench: Bench, name: str, wired: Wired) -> tuple[Snapshot, float]:
    link, sizes = bench.links[name], []
    trace, link.trace = link.trace, lambda _, data: sizes.append(len(data))
    began_s = time.monotonic()
    seen = await bench.stations[name].read(FRESH)
    read_s, link.trace = time.monotonic() - began_s, trace
    address = wired.address
    # A pseudo-terminal is faster than the baud rate that it stands in for.
    if isinstance(address, ModbusAddress) and isinstance(address.place, SerialPort):
        read_s = max(read_s, _BITS_A_BYTE * sum(sizes) / address.line.baud)
    return seen, read_s
