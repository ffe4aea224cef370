"""What is recorded while an output is switched, and what is concluded from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from drivers.roles import TEMPERATURE
from rig.config import Rig


class Kind(StrEnum):
    """As a person would call it."""

    LIGHT = "photodiode"
    POWER = "meter channel"
    CASE = "thermocouple"
    CAPACITOR = "capacitor thermocouple"
    AIR = "ambient thermocouple"
    SOURCE = "sensor of"


QUICK = (Kind.LIGHT, Kind.POWER)
ON_LAMPS = (*QUICK, Kind.CASE, Kind.CAPACITOR)


class Sensor(NamedTuple):
    """One that several zones share is listed for each."""

    zone: str
    kind: Kind
    instrument: str
    key: int | str
    slot: int | None = None

    @property
    def channel(self) -> str:
        return self.instrument if self.kind is Kind.SOURCE else f"{self.instrument}:{self.key}"

    def __str__(self) -> str:
        return f"{self.kind} {self.channel}"


class Look(NamedTuple):
    time_s: float
    values: dict[Sensor, float]
    """Calibrated. A bad reading is left out."""


@dataclass
class Trial:
    before: list[Look]
    on_s: float
    on: list[Look] = field(default_factory=list)
    off_s: float = 0.0
    off: list[Look] = field(default_factory=list)
    near_limit: bool = False
    """It was cut short, to keep under a zone's limit."""
    complete: bool = False

    @property
    def lasted_s(self) -> float:
        return self.on[-1].time_s - self.on_s if self.on else 0.0

    @property
    def off_for_s(self) -> float:
        return self.off[-1].time_s - self.off_s if self.off else 0.0


class Check(NamedTuple):
    zone: str
    name: str
    ok: bool
    detail: str


@dataclass
class Findings:
    checks: list[Check] = field(default_factory=list)
    measured: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By zone."""
    warnings: list[str] = field(default_factory=list)

    def add(self, zones: Iterable[str], name: str, ok: bool, detail: str) -> None:
        self.checks += [Check(zone, name, ok, detail) for zone in zones]

    def note(self, zones: Iterable[str], **figures: Any) -> None:
        for zone in zones:
            self.measured.setdefault(zone, {}).update(figures)


def sensors_of(rig: Rig, name: str) -> list[Sensor]:
    zone = rig.zones[name]
    found = [
        Sensor(name, kind, channel.instrument, channel.channel, number)
        for number, slot in enumerate(zone.slots, 1)
        for kind, channel in zip(
            ON_LAMPS,
            (slot.light, slot.power, slot.temperature, slot.capacitor_temperature),
            strict=True,
        )
        if channel
    ]
    if zone.ambient:
        found.append(Sensor(name, Kind.AIR, zone.ambient.instrument, zone.ambient.channel))
    if zone.heat_source:
        found.append(Sensor(name, Kind.SOURCE, zone.heat_source, TEMPERATURE))
    return found


def among(sensors: Iterable[Sensor], zone: str, *kinds: Kind) -> list[Sensor]:
    return [each for each in sensors if each.zone == zone and each.kind in kinds]


def listed(things: Iterable[object], most: int = 6) -> str:
    names = [str(each) for each in things]
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
