"""Whether each lamp is lit, and for how long it has been."""

from rig.control.lamps.state import Failure, Lamp, Lamps
from rig.control.lamps.watching import Findings, hints, lit_although_off, step, step_idle

__all__ = ["Failure", "Findings", "Lamp", "Lamps", "hints", "lit_although_off", "step", "step_idle"]
