"""A zone's state as release 0.1.0 stored it, and how that is split into the four parts.

The order of a unit's fields is part of the format.
"""

from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from rig.control.guard import Fault, FaultKind, Guard
from rig.control.guard.state import Watch
from rig.control.lamps import state as of_lamps
from rig.control.lamps.state import Blackout, Failure, Gauge, Lamp, Lamps, Onset, Wear
from rig.control.lamps.witnesses import SCANS_TO_BE_STEADY
from rig.control.program import Program, Stage
from rig.control.program.gate import Gate
from rig.control.program.state import Checkpoint, Cycle, Probe, Taken, Tally, Trim
from rig.control.senses import WARMEST_ROOM_C, Doubt, Senses, Thermometer
from rig.control.senses.photodiode import Photodiode


class DarkSpell(Struct):
    first_bad_on_s: float
    cycles: int
    switch_ons: int
    at_start: bool
    last_lit_on_s: float = 0.0
    unpowered: bool = False
    scans: int = 0
    scans_since_start: int = 0
    starts: int = 0
    dark_s: float = 0.0
    cooler_scans: int = 0
    lit_scans: int = 0
    read_point_on_s: float | None = None
    vouched: bool = False
    confirmed: bool = False


class Unit(Struct, array_like=True):
    name: str
    on_s: float = 0.0
    cycles: int = 0
    switch_ons: int = 0
    uncertain_s: float = 0.0
    removed: bool = False
    cause: str | None = None
    temperature_c: float | None = None
    capacitor_c: float | None = None
    sensor_loose: bool = False
    recent_temperatures_c: tuple[float, ...] = ()
    peak_since_start_c: float | None = None
    read_point_c: float | None = None
    starting_c: float | None = None
    dark_readings: tuple[float, ...] = ()
    recent_lights: tuple[float, ...] = ()
    recent_powers_w: tuple[float, ...] = ()
    lit_level: float | None = None
    lit_power_w: float | None = None
    lit: bool | None = None
    lit_since_start: bool = False
    last_good_on_s: float = 0.0
    spell: DarkSpell | None = None
    suspect: bool = False
    light_distrusted: bool = False
    dead: bool = False
    ruled_failed: bool = False
    dropout: Failure | None = None
    baseline_light: float | None = None
    relative_light: float | None = None
    above_limit: tuple[float, float] | None = None
    clearly_above_on_s: float = 0.0
    crossing_s: float | None = None
    points_below: int = 0
    anchor: float | None = None
    gauges: dict[str, Gauge] = field(default_factory=dict)
    worn: dict[str, Failure] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)


class Zone(Struct):
    units: list[Unit]
    stage: Stage = Stage.PRECONDITION
    paused: bool = False
    suspended: bool = False
    fault: Fault | None = None
    waiting_for: str | None = None
    end_reason: str | None = None
    time_s: float | None = None
    elapsed_s: float = 0.0
    cycles: int = 0
    cycle: Cycle = field(default_factory=Cycle)
    settling_s: float = 0.0
    read_point_on_s: float = 0.0
    read_points: int = 0
    precondition_scans: int = 0
    soaking: bool = False
    humid: bool = False
    last_cycle_s: float = 0.0
    checkpoint: Checkpoint | None = None
    taken: dict[Probe, Taken] = field(default_factory=dict)
    session_wanted: bool = False
    life_known: bool = False
    powered: bool = False
    ordered_on: bool = False
    unseen_s: float = 0.0
    presumed_off_s: float | None = None
    since_switch_s: float = 0.0
    supplied_s: float = 0.0
    starts: int = 0
    uncertain_s: float = 0.0
    blind_scans: int = 0
    disobeyed_scans: int = 0
    disobeyed_s: float = 0.0
    watches: tuple[Watch, ...] = ()
    starting_c: float | None = None
    cold_c: float | None = None
    surround_peak_c: float | None = None
    surround_read_point_c: float | None = None
    hot_pad_c: float | None = None
    trim: Trim | None = None
    reached_target: bool = False
    delta_t_k: float | None = None
    gates: tuple[Gate, ...] = ()


def split(zone: Zone) -> tuple[Senses, Lamps, Guard, Program]:
    """`zone.units` may also be the units of a state of today."""
    units = zone.units
    # It was read at the start, and is no room's if the lamps were still warm then.
    seen_c = [each for each in (zone.starting_c, zone.cold_c) if each is not None]
    room_c = min([each for each in seen_c if each <= WARMEST_ROOM_C], default=None)
    photodiodes = [Photodiode().having_read(unit.dark_readings) for unit in units]
    senses = Senses([_case(unit) for unit in units], photodiodes, relay=zone.powered, room_c=room_c)

    lamps = Lamps([_lamp(unit, zone) for unit in units], **_shared(zone, Lamps))
    lamps.last_lit_s = zone.supplied_s
    if zone.fault and zone.fault.kind is FaultKind.SUPPLY:
        lamps.blackout = Blackout(0.0, 0, scans=1, drawing=False, shown_dark=True, declared=True)

    tallies = [
        replace(unit.tally, capacitor_c=unit.capacitor_c, case_peak_c=unit.peak_since_start_c)
        for unit in units
    ]
    program = Program(tallies, **_shared(zone, Program))
    return senses, lamps, Guard(zone.fault, zone.blind_scans), program


def _shared(old: Struct | Any, new: type[Struct], of: type[Struct] = Zone) -> dict[str, Any]:
    names = set(of.__struct_fields__) & set(new.__struct_fields__)
    return {name: getattr(old, name) for name in names}


def _case(unit: Unit) -> Thermometer:
    doubt = Doubt.MISSING if unit.temperature_c is None else None
    told = Doubt.LOOSE if unit.sensor_loose else None
    return Thermometer(unit.temperature_c, doubt, told, unit.temperature_c, loose=unit.sensor_loose)


def _lamp(unit: Unit, zone: Zone) -> Lamp:
    wear = Wear(unit.baseline_light, unit.relative_light, **_shared(unit, Wear, Unit))
    lamp = Lamp(**_shared(unit, Lamp, Unit), dark_suspect=unit.suspect, last_c=unit.temperature_c)
    lamp.wear = replace(wear, points=zone.read_points, power_w=unit.lit_power_w)
    lamp.steady_scans = SCANS_TO_BE_STEADY if unit.baseline_light else 0
    if isinstance(old := unit.spell, DarkSpell):
        onset = Onset(old.last_lit_on_s, old.first_bad_on_s, old.cycles, old.switch_ons)
        kept = _shared(old, of_lamps.DarkSpell, DarkSpell)
        began_s = max(zone.supplied_s - old.dark_s, 0.0)
        lamp.spell = of_lamps.DarkSpell(onset, began_s=began_s, **kept)
    return lamp.copy()
