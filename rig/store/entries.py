"""What the daemon hands to the journal, and gets back from it after a restart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from rig.config import Zone
from rig.config.rig import Calibration
from rig.control import Step, ZoneState
from rig.control.records import Event


class StoredChannel(NamedTuple):
    name: str
    source: str
    quantity: str
    slot: int | None = None


@dataclass(frozen=True)
class Wiring:
    """How a condition's zone is wired."""

    zone: Zone
    instruments: Mapping[str, str]
    """Each one's driver and address."""
    channels: tuple[StoredChannel, ...]
    calibrations: Mapping[str, Calibration]
    """By source, for those that have one."""


@dataclass(frozen=True)
class StoredCondition:
    id: int
    name: str
    zone_name: str
    wiring: Wiring
    state: ZoneState
    time: datetime
    """Of its last commit."""
    scans: int = 0


@dataclass(frozen=True)
class StoredCampaign:
    id: int
    name: str
    state: str
    simulated: bool
    started_at: datetime
    ended_at: datetime | None
    ledrig_version: str
    rig_file: str
    campaign_file: str
    conditions: tuple[StoredCondition, ...]


class StoredSpectrum(NamedTuple):
    """As the instrument gave it. Times `gain` it is in W/nm, where the sphere was calibrated."""

    slot: int | None
    """None is the standard lamp."""
    checkpoint: int
    on_h: float | None
    gain: float
    wavelengths_nm: Sequence[float]
    readings: Sequence[float]


@dataclass(frozen=True)
class Progress:
    """A scan or a command, and all that control made of it."""

    campaign_id: int
    condition_id: int
    time: datetime
    step: Step
    scans: int
    """How many the condition has had, this one included."""
    phase: str = ""
    """In which the readings were taken."""
    readings: tuple[float | str, ...] | None = None
    """One for each channel: a number, or why there is none. None for a command."""
    spectrum: StoredSpectrum | None = None


@dataclass(frozen=True)
class Rewiring:
    condition_id: int
    from_scan: int
    wiring: Wiring


@dataclass(frozen=True)
class CampaignChange:
    campaign_id: int
    state: str
    time: datetime
    ended: bool


@dataclass(frozen=True)
class Notice:
    """An event that belongs to no condition."""

    time: datetime
    event: Event
    campaign_id: int | None = None


@dataclass(frozen=True)
class Alarm:
    """A warning or alarm event that waits for a person. A later entry replaces an earlier one."""

    number: int
    campaign_id: int | None
    condition_id: int | None
    subject: str
    """The unit, channel or instrument that it is about, if any."""
    kind: str
    severity: str
    message: str
    count: int
    active: bool
    """Its cause is still there."""
    raised_at: datetime
    cleared_at: datetime | None = None
    acknowledged_at: datetime | None = None


Entry = StoredCampaign | Progress | Rewiring | CampaignChange | Notice | Alarm
