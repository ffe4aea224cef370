"""All that control remembers about a zone.

Control changes only its own copy of a state, so a state once returned never changes.
States are stored: a new field needs a default, so that older ones still load.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

from msgspec import Struct, field, structs

from rig.control.gate import Gate
from rig.control.unit import Unit


class Stage(StrEnum):
    """The place in the cycle. It is kept through a pause or a fault."""

    PRECONDITION = "precondition"
    WARMING = "warming"
    DWELL = "dwell"
    COOLING = "cooling"
    REST = "rest"
    CHECKPOINT = "checkpoint"
    """Between cycles, with the lamps off and the clocks stopped."""
    DONE = "done"


class FaultKind(StrEnum):
    TRIP = "trip"
    """Stays until the operator acknowledges it."""
    BLIND = "blind"
    """A guard sensor or an output cannot be read, or nothing can be stored. Ends when it can."""
    SUPPLY = "supply"
    """All lamps went dark together. Ends when one lights."""


@dataclass(frozen=True, slots=True)
class Fault:
    kind: FaultKind
    reason: str


class Probe(StrEnum):
    """What a checkpoint measures."""

    ESR = "esr"
    SPECTRUM = "spectrum"
    """In place, at the end of a dwell."""
    GUIDED = "guided"


@dataclass(frozen=True, slots=True)
class Checkpoint:
    probe: Probe
    number: int
    """0 is the baseline."""
    remaining: tuple[int, ...]
    """Slots, counted from 1."""
    ready: bool = False
    sphere_gain: float | None = None
    """Lumens for each unit that the sphere reads, once the standard lamp has been measured."""
    closed: bool = False
    """The operator has put the lamps back."""


@dataclass(frozen=True, slots=True)
class Taken:
    """When a checkpoint last began."""

    number: int
    elapsed_s: float
    cycles: int


@dataclass(frozen=True, slots=True)
class Watch:
    """How long a temperature has failed to move as it should."""

    stuck_s: float = 0.0
    from_c: float | None = None


class Cycle(Struct):
    """The zone's running totals for the cycle in progress."""

    on_s: float = 0.0
    dwell_s: float = 0.0
    off_s: float = 0.0
    rest_s: float = 0.0
    on_settled: bool = False
    off_settled: bool = False
    interrupted: bool = False
    ambient_integral_c_s: float = 0.0
    ambient_seen_s: float = 0.0
    humidity_integral_pct_s: float = 0.0
    humidity_seen_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Trim:
    """The outer loop that finds the heater setpoint for a ΔT."""

    setpoint_c: float
    gain: float
    """Kelvin of ΔT for each kelvin of setpoint."""
    anchor: tuple[float, float] | None = None
    """An earlier setpoint and its ΔT, from which the gain is learnt."""
    stuck: bool = False


class ZoneState(Struct):
    units: list[Unit]
    stage: Stage = Stage.PRECONDITION
    paused: bool = False
    suspended: bool = False
    """The daemon ended with the lamps confirmed off."""
    fault: Fault | None = None
    waiting_for: str | None = None
    end_reason: str | None = None

    time_s: float | None = None
    """Of the last scan. It means nothing to another process."""
    elapsed_s: float = 0.0
    """The test clock. It stops in a pause or a fault."""
    cycles: int = 0
    cycle: Cycle = field(default_factory=Cycle)
    settling_s: float = 0.0
    read_point_on_s: float = 0.0
    read_points: int = 0
    precondition_scans: int = 0
    soaking: bool = False
    humid: bool = False
    """The lamps are above the dew point, so the humidity may be raised."""
    last_cycle_s: float = 0.0

    checkpoint: Checkpoint | None = None
    taken: dict[Probe, Taken] = field(default_factory=dict)
    """Replaced, never changed."""
    session_wanted: bool = False
    life_known: bool = False
    """A refit has met `stop.early`."""

    powered: bool = False
    ordered_on: bool = False
    """By the last scan at which the relay answered."""
    unseen_s: float = 0.0
    """Since the relay or the lamps last showed whether they are on. It is not yet booked."""
    presumed_off_s: float | None = None
    """Since the relay opened, while no lamp's sensor has confirmed it."""
    since_switch_s: float = 0.0
    supplied_s: float = 0.0
    starts: int = 0
    """These two are the ON time and switch-ons of a lamp that never went out."""
    uncertain_s: float = 0.0
    blind_scans: int = 0
    disobeyed_scans: int = 0
    disobeyed_s: float = 0.0
    watches: tuple[Watch, ...] = ()

    starting_c: float | None = None
    cold_c: float | None = None
    """The lamps' mean at the end of the last OFF time: the foot of ΔT."""
    surround_peak_c: float | None = None
    surround_read_point_c: float | None = None
    hot_pad_c: float | None = None
    """The heater's own reading when the lamps were last ON."""
    trim: Trim | None = None
    reached_target: bool = False
    """Once true, light readings are comparable with each other."""
    delta_t_k: float | None = None
    """As last achieved."""

    gates: tuple[Gate, ...] = ()
    """One for each unit, or none. Not stored: an interrupted stage settles again."""

    @classmethod
    def new(cls, unit_names: tuple[str, ...]) -> "ZoneState":
        return cls([Unit(name) for name in unit_names])

    @property
    def phase(self) -> str:
        if self.stage is not Stage.DONE and self.fault:
            return "fault"
        if self.stage is not Stage.DONE and self.paused:
            return "paused"
        if self.checkpoint and self.checkpoint.ready:
            return "checkpoint"
        return self.stage.value

    @property
    def running(self) -> bool:
        return not (self.paused or self.fault or self.stage is Stage.DONE)

    @property
    def in_on_half(self) -> bool:
        return self.stage in (Stage.WARMING, Stage.DWELL)

    @property
    def between_cycles(self) -> bool:
        return self.stage in (Stage.PRECONDITION, Stage.CHECKPOINT)

    @property
    def in_session(self) -> bool:
        """The operator may have the door open and the lamps out."""
        return self.checkpoint is not None and self.checkpoint.probe is Probe.GUIDED

    @property
    def supplied(self) -> bool:
        """Whether mains reaches the lamps."""
        return self.powered and not (self.fault and self.fault.kind is FaultKind.SUPPLY)

    def begin_settling(self, stage: Stage) -> None:
        self.stage, self.gates, self.settling_s, self.waiting_for = stage, (), 0.0, None
        self.soaking = False

    def interrupt(self) -> None:
        """The stage must settle again. The dwell or fixed time already served is kept."""
        self.humid = False
        if self.checkpoint and not self.in_session:
            self.checkpoint = replace(self.checkpoint, ready=False)
        if self.between_cycles:
            self.begin_settling(self.stage)
        else:
            self.begin_settling(Stage.WARMING if self.in_on_half else Stage.COOLING)
            self.cycle.interrupted = True

    def copy(self) -> "ZoneState":
        units = [unit.copy() for unit in self.units]
        return structs.replace(self, units=units, cycle=structs.replace(self.cycle))
