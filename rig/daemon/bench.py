"""The rig's instruments, live: one owner for each link, and readings shared between zones."""

import asyncio
from collections.abc import Callable, Iterable, Mapping

from drivers.links.address import ModbusAddress, ModbusLine
from drivers.links.modbus import ModbusLink, ModbusUnit
from drivers.links.visa import VisaLink
from drivers.watchdog import FIRED, WATCHDOG
from rig.config import Rig
from rig.control.records import Event
from rig.daemon.channels import closed
from rig.daemon.clock import Clock, Moment
from rig.daemon.station import FRESH, Snapshot, Station
from rig.daemon.traces import WireTrace
from rig.daemon.wiring import Wired


class Bench:
    def __init__(
        self, rig: Rig, wiring: Mapping[str, Wired], clock: Clock, tell: Callable[[Event], None]
    ) -> None:
        self.clock = clock
        self.stations: dict[str, Station] = {}
        self.links: dict[str, ModbusLink | VisaLink] = {}
        """By instrument. Those on one bus share a link."""
        self.longest_wait_s = 15 + 12 * sum(wired.timeout_s for wired in wiring.values())
        """A bound on one scan, were every instrument to hang in turn."""
        self._traces: list[WireTrace] = []
        lines: dict[ModbusLine, ModbusLink] = {}
        for name, wired in wiring.items():
            address = wired.address
            port: ModbusUnit | VisaLink
            if isinstance(address, ModbusAddress):
                if address.line not in lines:
                    on_line = (w for w in wiring.values() if w.address.place == address.place)
                    timeout_s = max(other.timeout_s for other in on_line)
                    lines[address.line] = ModbusLink(address.line, timeout_s, clock.pace)
                    lines[address.line].may_have_leftover = True
                self.links[name] = lines[address.line]
                port = ModbusUnit(lines[address.line], address.unit)
            else:
                port = VisaLink(address, wired.timeout_s, paced=not clock.simulated)
                self.links[name] = port
            driver = wired.driver(port, wired.settings, wired.channels)
            link = self.links[name]
            self.stations[name] = Station(name, driver, link, wired.timeout_s, clock, tell)
            if wired.watchdog_s:
                self.stations[name].watchdog = driver.use_watchdog(wired.watchdog_s)
            if rig.instruments[name].trace and link.trace is None:
                binary = isinstance(link, ModbusLink)
                link.trace = trace = WireTrace(rig.data_dir / "traces", name, binary=binary)
                self._traces.append(trace)

    async def read(
        self, names: Iterable[str], not_before_s: float, *, outputs_of: Iterable[str] = ()
    ) -> dict[str, Snapshot]:
        """Links work side by side. Zones share all but FRESH readings, and are cancelled as one."""
        only_outputs = dict.fromkeys(names, False) | dict.fromkeys(outputs_of, True)
        read = Station.read if not_before_s == FRESH else Station.shared_read
        snapshots = await asyncio.gather(
            *(
                read(self.stations[name], not_before_s, outputs_only=only)
                for name, only in only_outputs.items()
            )
        )
        return dict(zip(only_outputs, snapshots, strict=True))

    def warnings(self) -> list[str]:
        return [f"{name}: {each.error}" for name, each in self.stations.items() if each.error]

    def lamps_found_on(self, rig: Rig) -> dict[str, bool]:
        """By zone, where its relay could be read before anything was switched."""
        first = {name: station.first or Snapshot({}) for name, station in self.stations.items()}
        found = {name: closed(first, zone.power) for name, zone in rig.zones.items()}
        return {name: on for name, on in found.items() if on is not None}

    def found_at(self, rig: Rig, began: Moment) -> Moment:
        """When the first of those relays answered. The lamps burn on while its link is opened."""
        boards = (
            self.stations[rig.zones[name].power.instrument] for name in self.lamps_found_on(rig)
        )
        moments = [board.first_at for board in boards if board.first_at]
        return min(moments, key=lambda each: each.since(began, 0.0)[0], default=began)

    def watchdogs_found_fired(self) -> dict[str, bool]:
        """By instrument, where it tells, before anything was cleared."""
        return {
            name: first[WATCHDOG] == FIRED
            for name, station in self.stations.items()
            if station.watchdog and station.watchdog.tells_firing
            if (first := station.first) and not first.error
        }

    def lamps_last_seen(self, rig: Rig) -> dict[str, bool]:
        """The same, without those that would not go off: their time has not ended here."""
        latest = {name: station.latest for name, station in self.stations.items()}
        return {
            name: on
            for name, on in self.lamps_found_on(rig).items()
            if not on or closed(latest, rig.zones[name].power) is False
        }

    async def aclose(self) -> None:
        await asyncio.gather(*(link.close() for link in set(self.links.values())))
        for trace in self._traces:
            trace.close()
