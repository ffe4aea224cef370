"""What the guard remembers of a zone."""

from dataclasses import dataclass
from enum import StrEnum

from msgspec import Struct, field
from msgspec.structs import replace


class FaultKind(StrEnum):
    TRIP = "trip"
    """Stays until the operator acknowledges it."""
    HOT = "hot"
    """A reading was over the limit, and none has confirmed it. Ends when the next are not."""
    BLIND = "blind"
    """A guard sensor or an output cannot be read, or nothing can be stored. Ends when it can."""
    SUPPLY = "supply"
    """All lamps went dark together. Ends when one lights."""


@dataclass(frozen=True, slots=True)
class Fault:
    kind: FaultKind
    reason: str


@dataclass(frozen=True, slots=True)
class Watch:
    """How long a temperature has failed to move as it should."""

    stuck_s: float = 0.0
    from_c: float | None = None
    found: bool = False
    """It has done so for too long."""


class Overheat(Struct, array_like=True):
    """The course of the zone's hottest reading."""

    last_c: float | None = None
    step_k: float = 0.0
    scans_over: int = 0
    scans_to_hold: int = 0
    suspected_s: float = 0.0
    """For so much longer, one more reading over the limit confirms an earlier one."""
    told: bool = False
    """An idle zone has nothing to trip, so it has an alarm of its own."""


class Defiance(Struct, array_like=True, frozen=True):
    """One output that is not as it was ordered."""

    reason: str
    stays_on: bool
    reads_off: bool = False
    """Only its light, power or heat gives it away."""
    lit: bool = False
    scans: int = 0
    lasted_s: float = 0.0
    told: bool = False


class Excursion(Struct, array_like=True, frozen=True):
    quantity: str
    worst: float
    outside_s: float = 0.0
    scans: int = 0
    told: bool = False

    def in_hours(self) -> dict[str, float | str | None]:
        return {"quantity": self.quantity, "hours": self.outside_s / 3600, "worst": self.worst}


class Course(Struct, array_like=True):
    """One quantity against its band. Its times are on the test clock."""

    value: float | None = None
    armed: bool = False
    watched_s: float = 0.0
    outside_s: float = 0.0
    """Stretches too short to be excursions count too."""
    excursion: Excursion | None = None
    back_s: float = 0.0
    back_scans: int = 0
    """These two: since it came back into its band."""


class Guard(Struct, array_like=True):
    fault: Fault | None = None
    blind_scans: int = 0
    overheat: Overheat = field(default_factory=Overheat)
    defiant: dict[str, Defiance] = field(default_factory=dict)
    """By output. Replaced, never changed."""
    no_rise: Watch = Watch()
    no_follow: Watch = Watch()
    no_fall: Watch = Watch()
    lamps_stay_warm: Watch = Watch()
    courses: dict[str, Course] = field(default_factory=dict)
    excursions: tuple[Excursion, ...] = ()
    """The latest that have ended. The events have them all."""
    probe_in_heat: bool = False
    """The ambient sensor has shown that it stands in what a heater heats, not in the room."""
    lamps_over_air_k: float | None = None
    air_denied_s: float = 0.0
    air_in_doubt: bool = False
    """These three: how the warm lamps usually stand to the controller, and whether they do now."""

    @property
    def tripped(self) -> bool:
        return self.fault is not None and self.fault.kind is FaultKind.TRIP

    @property
    def still_on(self) -> list[str]:
        """What has been shown to stay on against its orders."""
        return [each.reason for each in self.defiant.values() if each.told]

    @property
    def insists(self) -> bool:
        """OFF is due again for an output that reads off and is not: at once, then now and then."""
        return any(
            each.reads_off and (each.scans <= 3 or each.scans % 10 == 0)
            for each in self.defiant.values()
        )

    @property
    def open_excursions(self) -> list[Excursion]:
        return [it for each in self.courses.values() if (it := each.excursion) and it.told]

    def copy(self) -> "Guard":
        courses = {quantity: replace(course) for quantity, course in self.courses.items()}
        return replace(self, overheat=replace(self.overheat), courses=courses)
