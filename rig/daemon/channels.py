"""A zone's channels: their order in a stored scan, and their meaning to control."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from drivers import Bad, Reading
from drivers.roles import ALARM, HUMIDITY, HUMIDITY_SETPOINT, RUNNING, SETPOINT, TEMPERATURE
from rig.config import Rig, Zone
from rig.config.rig import SLOT_USES, Calibration
from rig.config.values import ChannelRef
from rig.control.records import Event
from rig.control.scan import HeatReadings, Scan, SlotReadings
from rig.control.senses import Doubt, Senses
from rig.daemon.sensors import SensorHealth
from rig.daemon.station import Snapshot
from rig.store.entries import StoredChannel, Wiring

_Source = tuple[str, int | str]
_UNCALIBRATED = Calibration()


def wiring_of(rig: Rig, zone_name: str, unit_names: tuple[str, ...]) -> Wiring:
    """The zone as the rig file has it now."""
    zone = rig.zones[zone_name]
    listed = _listed(zone, unit_names)
    calibrations = {
        channel.source: rig.calibration_of(*source)
        for source, channel in listed
        # A controller's calibration is that of its temperature.
        if source[1] == TEMPERATURE or (isinstance(source[1], int) and channel.quantity != "switch")
    }
    meters = [name for name in (zone.esr_meter, zone.spectrometer) if name]
    calibrations |= {name: rig.calibration_of(name) for name in meters}
    return Wiring(
        zone=zone,
        instruments={
            name: f"{rig.instruments[name].driver} at {rig.instruments[name].address}"
            for name in zone.instruments().values()
        },
        channels=tuple(channel for _, channel in listed),
        calibrations={key: each for key, each in calibrations.items() if each != _UNCALIBRATED},
    )


def _listed(zone: Zone, unit_names: tuple[str, ...]) -> list[tuple[_Source, StoredChannel]]:
    listed: list[tuple[_Source, StoredChannel]] = []

    def add(name: str, source: _Source, quantity: str, slot: int | None = None) -> None:
        listed.append((source, StoredChannel(name, f"{source[0]}:{source[1]}", quantity, slot)))

    add("power", zone.power, "switch")
    if zone.heat_source:
        role = "heater" if zone.heater else "chamber"
        for key in [TEMPERATURE, SETPOINT, RUNNING] + ([HUMIDITY] if zone.chamber else []):
            quantity = key.removesuffix("_c").removesuffix("_pct")
            add(f"{role}.{quantity}", (zone.heat_source, key), quantity)
    if zone.ambient:
        add("ambient", zone.ambient, "temperature")
    for number, slot in enumerate(zone.slots, 1):
        owner = unit_names[number - 1] if number <= len(unit_names) else f"slot {number}"
        for quantity in SLOT_USES:
            if channel := getattr(slot, quantity):
                add(f"{owner}.{quantity}", channel, quantity, number)
    return listed


class ZoneChannels:
    def __init__(self, wiring: Wiring, unit_names: tuple[str, ...]) -> None:
        self._zone = zone = wiring.zone
        self._sources = [source for source, _ in _listed(zone, unit_names)]
        self._corrections = [
            (position, calibration)
            for position, channel in enumerate(wiring.channels)
            if (calibration := wiring.calibrations.get(channel.source))
        ]
        self._health = SensorHealth(wiring.channels)
        # The place after the last reading stands for every sensor that is not wired.
        at: dict[_Source | None, int] = {source: n for n, source in enumerate(self._sources)}
        self._at = at = at | {None: len(self._sources)}
        self._slots = [
            itemgetter(*(at[getattr(slot, key)] for key in SLOT_USES)) for slot in zone.slots
        ]
        self._routes = [route for route in zone.routes() if route != zone.esr_short]
        read = [*self._sources, *filter(None, (zone.interlock, zone.contactor))]
        self.instruments = tuple(dict.fromkeys(name for name, _ in read))
        self.routers = tuple({name for name, _ in zone.routes()} - set(self.instruments))

    def readings(
        self, seen: Mapping[str, Snapshot], watched_slots: set[int]
    ) -> tuple[tuple[Reading, ...], list[Event]]:
        """Calibrated and in their stored order, with any news of the sensors."""
        readings = self._calibrated(seen)
        return tuple(readings), self._health.screen(readings, watched_slots)

    def stale(self, readings: tuple[Reading, ...], senses: Senses) -> tuple[Reading, ...]:
        """What a frozen thermocouple repeats is not stored as a temperature."""
        if not any(sensor.doubt for sensor in senses.cases):
            return readings
        frozen = {
            self._at[slot.temperature]
            for slot, sensor in zip(self._zone.slots, senses.cases, strict=False)
            if sensor.doubt is Doubt.FROZEN
        }
        return tuple(Bad.STALE if at in frozen else each for at, each in enumerate(readings))

    def glance(
        self, time_s: float, seen: Mapping[str, Snapshot], *, wanted_elsewhere: bool = False
    ) -> Scan:
        """A scan that is not stored, and makes no news of its sensors."""
        readings = tuple(self._calibrated(seen))
        return self.scan(time_s, readings, seen, wanted_elsewhere=wanted_elsewhere)

    def _calibrated(self, seen: Mapping[str, Snapshot]) -> list[Reading]:
        try:
            readings = [seen[name].readings[key] for name, key in self._sources]
        except KeyError:
            readings = [seen[name][key] for name, key in self._sources]
        for position, calibration in self._corrections:
            if not isinstance(reading := readings[position], Bad):
                readings[position] = calibration.corrected(reading)
        return readings

    def scan(
        self,
        time_s: float,
        readings: tuple[Reading, ...],
        seen: Mapping[str, Snapshot],
        *,
        hold: str | None = None,
        humidity_withheld: bool = False,
        wanted_elsewhere: bool = False,
    ) -> Scan:
        zone = self._zone
        numbers: list[Any] = [None if type(each) is Bad else each for each in readings]
        numbers.append(None)
        heat = HeatReadings()
        if name := zone.heat_source:
            heat = HeatReadings(
                temperature_c=numbers[self._at[name, TEMPERATURE]],
                setpoint_c=_number(seen[name][SETPOINT]),
                running=None if seen[name].error else seen[name][RUNNING] == 1.0,
                humidity_pct=_number(seen[name][HUMIDITY]),
                humidity_setpoint_pct=_number(seen[name][HUMIDITY_SETPOINT]),
                alarm=_number(seen[name][ALARM]),
                humidity_withheld=humidity_withheld,
                wanted_elsewhere=wanted_elsewhere,
            )
        routes = [closed(seen, route) for route in self._routes]
        return Scan(
            time_s,
            powered=closed(seen, zone.power),
            slots=tuple([tuple.__new__(SlotReadings, of(numbers)) for of in self._slots]),
            heat=heat,
            ambient_c=numbers[self._at[zone.ambient]],
            interlock_closed=closed(seen, zone.interlock) if zone.interlock else True,
            routed=None if None in routes else any(routes),
            hold=hold,
            contactor_closed=closed(seen, zone.contactor) if zone.contactor else None,
        )


def closed(seen: Mapping[str, Snapshot], contact: ChannelRef) -> bool | None:
    reading = seen[contact.instrument][contact.channel]
    return None if type(reading) is Bad else bool(reading)


def _number(reading: Reading) -> float | None:
    return None if isinstance(reading, Bad) else reading
