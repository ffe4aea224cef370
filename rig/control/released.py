"""The flat fields of release 0.1.0, as a thin face on the four parts."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from rig.control.guard import Fault, Guard
from rig.control.guard.state import Watch
from rig.control.lamps import Lamp, Lamps
from rig.control.program import Program, Stage
from rig.control.program.gate import Gate
from rig.control.program.state import Checkpoint, Cycle, Probe, Taken, Tally, Trim
from rig.control.senses import Senses

Value = TypeVar("Value")


class _In(Generic[Value]):
    """A field that lives in one of the parts, under the same name unless another is given."""

    def __init__(self, part: str, name: str = "") -> None:
        self._part, self._name = part, name

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = self._name or name
        self._get: Callable[[object], Value] = attrgetter(f"{self._part}.{self._name}")

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        return self if instance is None else self._get(instance)  # type: ignore[return-value]

    def __set__(self, instance: object, value: Value) -> None:
        setattr(getattr(instance, self._part), self._name, value)


# Where each field of a unit is, if it is not on its lamp under the same name.
_OF_A_UNIT = {
    "temperature_c": ("case", "value_c"),
    "sensor_loose": ("case", "loose"),
    "dark_readings": ("photodiode", "dark_readings"),
    "capacitor_c": ("tally", "capacitor_c"),
    "peak_since_start_c": ("tally", "case_peak_c"),
    "baseline_light": ("wear", "baseline"),
    "relative_light": ("wear", "relative"),
    **{
        name: ("wear", name)
        for name in ("above_limit", "clearly_above_on_s", "crossing_s", "points_below", "anchor")
    },
}


class Unit:
    """One lamp, with its sensors and its tally."""

    __slots__ = ("_index", "_zone")
    _zone: "ReleasedFields"
    _index: int

    def __init__(self, zone: "ReleasedFields", index: int) -> None:
        object.__setattr__(self, "_zone", zone)
        object.__setattr__(self, "_index", index)

    @property
    def tally(self) -> Tally:
        return self._zone.program.tallies[self._index]

    @property
    def recent_temperatures_c(self) -> tuple[float, ...]:
        last_c = self._holder("case").last_c
        return () if last_c is None else (last_c,)

    @property
    def read_point_c(self) -> float | None:
        return self._lamp.usual_c[0] if self._lamp.usual_c else None

    @property
    def starting_c(self) -> float | None:
        return self._zone.program.starting_c

    def copy(self) -> "Unit":
        return Unit(self._zone.copy(), self._index)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        holder, field = _OF_A_UNIT.get(name, ("lamp", name))
        return getattr(self._holder(holder), field)

    def __setattr__(self, name: str, value: Any) -> None:
        holder, field = _OF_A_UNIT.get(name, ("lamp", name))
        if name in self.__slots__:  # as when it is unpickled
            object.__setattr__(self, name, value)
        elif name == "tally":
            self._zone.program.tallies[self._index] = value
        elif holder == "wear":
            self._lamp.wear = replace(self._lamp.wear, **{field: value})
        elif holder == "photodiode":
            self._zone.senses.photodiodes[self._index] = self._holder(holder).having_read(value)
        else:
            setattr(self._holder(holder), "dark_suspect" if name == "suspect" else field, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unit) and all(
            self._holder(each) == other._holder(each)
            for each in ("lamp", "case", "photodiode", "tally")
        )

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"Unit({self._lamp!r})"

    @property
    def _lamp(self) -> Lamp:
        return self._zone.lamps.each[self._index]

    def _holder(self, name: str) -> Any:
        senses, lamp = self._zone.senses, self._lamp
        if name in ("case", "photodiode"):
            return (senses.cases if name == "case" else senses.photodiodes)[self._index]
        return {"lamp": lamp, "wear": lamp.wear, "tally": self.tally}[name]


class ReleasedFields:
    __slots__ = ("boot", "guard", "lamps", "program", "senses", "suspended", "time_s")

    senses: Senses
    lamps: Lamps
    guard: Guard
    program: Program
    time_s: float | None
    """Of the last scan, by the monotonic clock of `boot`."""
    boot: str | None
    """Names the computer's start, where its system can."""
    suspended: bool
    """The daemon ended with the lamps confirmed off."""

    stage = _In[Stage]("program")
    paused = _In[bool]("program")
    waiting_for = _In[str | None]("program")
    end_reason = _In[str | None]("program")
    elapsed_s = _In[float]("program")
    cycles = _In[int]("program")
    cycle = _In[Cycle]("program")
    settling_s = _In[float]("program")
    read_point_on_s = _In[float]("program")
    read_points = _In[int]("program")
    precondition_scans = _In[int]("program")
    soaking = _In[bool]("program")
    humid = _In[bool]("program")
    last_cycle_s = _In[float]("program")
    checkpoint = _In[Checkpoint | None]("program")
    taken = _In[dict[Probe, Taken]]("program")
    session_wanted = _In[bool]("program")
    life_known = _In[bool]("program")
    starting_c = _In[float | None]("program")
    cold_c = _In[float | None]("program")
    hot_pad_c = _In[float | None]("program")
    trim = _In[Trim | None]("program")
    reached_target = _In[bool]("program")
    delta_t_k = _In[float | None]("program")
    gates = _In[tuple[Gate, ...]]("program")
    in_on_half = _In[bool]("program")
    between_cycles = _In[bool]("program")
    in_session = _In[bool]("program")

    fault = _In[Fault | None]("guard")
    blind_scans = _In[int]("guard")

    powered = _In[bool]("lamps")
    ordered_on = _In[bool]("lamps")
    unseen_s = _In[float]("lamps")
    presumed_off_s = _In[float | None]("lamps")
    since_switch_s = _In[float]("lamps")
    supplied_s = _In[float]("lamps")
    starts = _In[int]("lamps")
    uncertain_s = _In[float]("lamps")
    supplied = _In[bool]("lamps")

    surround_peak_c = _In[float | None]("senses", "surround_c")
    surround_read_point_c = _In[float | None]("lamps", "last_surround_c")

    @property
    def units(self) -> list[Unit]:
        return [Unit(self, index) for index in range(len(self.lamps.each))]

    @property
    def disobeyed_scans(self) -> int:
        return max((each.scans for each in self.guard.defiant.values()), default=0)

    @property
    def disobeyed_s(self) -> float:
        return max((each.lasted_s for each in self.guard.defiant.values()), default=0.0)

    @property
    def watches(self) -> tuple[Watch, ...]:
        return self.guard.no_rise, self.guard.no_follow, self.guard.no_fall

    def begin_settling(self, stage: Stage) -> None:
        self.program.begin_settling(stage)

    def interrupt(self) -> None:
        self.program.interrupt()

    def copy(self) -> "ReleasedFields":
        raise NotImplementedError
