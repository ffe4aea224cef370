"""Whether anything may be on, and whether the test's stresses are as asked."""

from rig.control.guard.checks import (
    acknowledge,
    after_a_gap,
    end_supply_fault,
    stand_down,
    step,
    trip,
)
from rig.control.guard.state import Excursion, Fault, FaultKind, Guard

__all__ = [
    "Excursion",
    "Fault",
    "FaultKind",
    "Guard",
    "acknowledge",
    "after_a_gap",
    "end_supply_fault",
    "stand_down",
    "step",
    "trip",
]
