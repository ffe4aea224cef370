"""All that control remembers about a zone: one state for each of its four parts.

Control changes only its own copy of a state, so a state once returned never changes.
"""

import inspect
from dataclasses import dataclass, field
from typing import Any

from rig.control import first_format
from rig.control.guard import Guard
from rig.control.lamps import Lamps
from rig.control.plan import Plan
from rig.control.program import Program, View
from rig.control.program.orders import running
from rig.control.records import CycleSummary, Event, Log, Measurement
from rig.control.released import ReleasedFields
from rig.control.senses import Senses


class ZoneState(ReleasedFields):
    """Use `ZoneState.new`. The constructor takes the flat fields of release 0.1.0."""

    __slots__ = ()
    __signature__ = inspect.signature(first_format.Zone)

    def __init__(self, *fields: Any, **named: Any) -> None:
        flat = first_format.Zone(*fields, **named)
        self.senses, self.lamps, self.guard, self.program = first_format.split(flat)
        self.time_s, self.boot, self.suspended = flat.time_s, None, flat.suspended

    @classmethod
    def of(
        cls,
        senses: Senses,
        lamps: Lamps,
        guard: Guard,
        program: Program,
        time_s: float | None = None,
        boot: str | None = None,
        suspended: bool = False,
    ) -> "ZoneState":
        state = cls.__new__(cls)
        state.senses, state.lamps, state.guard, state.program = senses, lamps, guard, program
        state.time_s, state.boot, state.suspended = time_s, boot, suspended
        return state

    @classmethod
    def new(cls, unit_names: tuple[str, ...]) -> "ZoneState":
        count = len(unit_names)
        return cls.of(Senses.new(count), Lamps.new(unit_names), Guard(), Program.new(count))

    @property
    def phase(self) -> str:
        program = self.program
        if not program.done and self.guard.fault:
            return "fault"
        if not program.done and program.paused:
            return "paused"
        if program.checkpoint and program.checkpoint.ready:
            return "checkpoint"
        return program.stage.value

    @property
    def running(self) -> bool:
        return running(self.guard, self.program)

    def view(self, plan: Plan, log: Log | None = None) -> View:
        return View(plan, self.senses, self.lamps, self.program, log or Log())

    def copy(self) -> "ZoneState":
        parts = self.senses.copy(), self.lamps.copy(), self.guard.copy(), self.program.copy()
        return self.of(*parts, self.time_s, self.boot, self.suspended)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZoneState) and self._all() == other._all()

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"ZoneState.of{self._all()!r}"

    def _all(self) -> tuple[object, ...]:
        return tuple(getattr(self, name) for name in ReleasedFields.__slots__)


@dataclass
class Step(Log):
    """The next state, and what happened on the way to it."""

    state: ZoneState
    events: list[Event] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    cycles: list[CycleSummary] = field(default_factory=list)

    def then(self, later: "Step") -> "Step":
        """Both, where `later` began from this one's state."""
        return Step(
            later.state,
            self.events + later.events,
            self.measurements + later.measurements,
            self.cycles + later.cycles,
        )
