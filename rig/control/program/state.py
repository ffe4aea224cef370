"""Where a condition stands in its program."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct, field, structs

from rig.control.lamps import Lamps
from rig.control.plan import Plan
from rig.control.program.gate import Gate
from rig.control.program.stages import TRANSITIONS, Cue, Stage
from rig.control.records import Log
from rig.control.senses import Senses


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


class Tally(Struct, array_like=True):
    """One unit's running totals for the cycle in progress."""

    took_part: bool = False
    lowest_c: float | None = None
    peak_c: float | None = None
    hot_c: float | None = None
    cold_c: float | None = None
    capacitor_peak_c: float | None = None
    integral_c_s: float = 0.0
    seen_s: float = 0.0
    on_integral_c_s: float = 0.0
    on_seen_s: float = 0.0
    light: float | None = None
    power_w: float | None = None
    case_c: float | None = None
    capacitor_c: float | None = None
    """These two are of the last scan."""
    case_peak_c: float | None = None


@dataclass(frozen=True, slots=True)
class Trim:
    """The outer loop that finds the heater setpoint for a ΔT."""

    setpoint_c: float
    gain: float
    """Kelvin of ΔT for each kelvin of setpoint."""
    anchor: tuple[float, float] | None = None
    """An earlier setpoint and its ΔT, from which the gain is learnt."""
    stuck: bool = False
    unanswered_at_k: float | None = None
    """More heat left ΔT at this value, so none is tried while it stays there."""


class Program(Struct, array_like=True):
    tallies: list[Tally]
    stage: Stage = Stage.PRECONDITION
    paused: bool = False
    waiting_for: str | None = None
    end_reason: str | None = None

    elapsed_s: float = 0.0
    """The test clock. It stops in a pause or a fault."""
    cycles: int = 0
    part_cycles: int = 0
    """Those that an end cut short before the condition went on. Each has used up a number."""
    cycle: Cycle = field(default_factory=Cycle)
    last_cycle_s: float = 0.0
    settling_s: float = 0.0
    read_point_on_s: float = 0.0
    read_points: int = 0
    precondition_scans: int = 0
    soaking: bool = False
    humid: bool = False
    """The lamps are above the dew point, so the humidity may be raised."""

    checkpoint: Checkpoint | None = None
    taken: dict[Probe, Taken] = field(default_factory=dict)
    """Replaced, never changed."""
    session_wanted: bool = False
    life_known: bool = False
    """A refit has met `stop.early`."""

    starting_c: float | None = None
    cold_c: float | None = None
    """The lamps' mean at the end of the last OFF time: the foot of ΔT."""
    cooled_to_c: float | None = None
    """The same, where they had settled with no heat on."""
    hot_pad_c: float | None = None
    """The heater's own reading when the lamps were last ON."""
    trim: Trim | None = None
    about_to_trim: bool = False
    reached_target: bool = False
    """Once true, light readings are comparable with each other."""
    delta_t_k: float | None = None
    """As last achieved."""

    gates: tuple[Gate, ...] = ()
    """One for each unit, or none. Not stored: an interrupted stage settles again."""

    @classmethod
    def new(cls, lamps: int) -> "Program":
        return cls([Tally() for _ in range(lamps)])

    @property
    def done(self) -> bool:
        return self.stage is Stage.DONE

    @property
    def in_on_half(self) -> bool:
        return self.stage is Stage.WARMING or self.stage is Stage.DWELL

    @property
    def between_cycles(self) -> bool:
        return self.stage is Stage.PRECONDITION or self.stage is Stage.CHECKPOINT

    @property
    def in_session(self) -> bool:
        """The operator may have the door open and the lamps out."""
        return self.checkpoint is not None and self.checkpoint.probe is Probe.GUIDED

    def turn(self, cue: Cue) -> None:
        self.begin_settling(TRANSITIONS[self.stage, cue])

    def begin_settling(self, stage: Stage) -> None:
        self.stage, self.gates, self.settling_s, self.soaking = stage, (), 0.0, False
        self.about_to_trim = False
        self.waiting_for = self.waiting_for if self.paused else None

    def interrupt(self) -> None:
        """The stage must settle again. The dwell or fixed time already served is kept."""
        self.humid = False
        if self.checkpoint and not self.in_session:
            self.checkpoint = replace(self.checkpoint, ready=False)
        self.cycle.interrupted |= not (self.between_cycles or self.done)
        self.turn(Cue.INTERRUPTED)

    def copy(self) -> "Program":
        tallies = [structs.replace(tally) for tally in self.tallies]
        return structs.replace(self, tallies=tallies, cycle=structs.replace(self.cycle))


class View(NamedTuple):
    """The program, with what the earlier parts have concluded."""

    plan: Plan
    senses: Senses
    lamps: Lamps
    program: Program
    log: Log
