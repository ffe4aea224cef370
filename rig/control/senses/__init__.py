"""Which readings can be believed, and how warm the room is."""

from rig.control.senses.photodiode import least_light
from rig.control.senses.screening import LampHints, after_a_gap, step
from rig.control.senses.state import USUAL_ROOM_C, WARMEST_ROOM_C, Senses
from rig.control.senses.thermometer import Doubt, Thermometer

__all__ = [
    "USUAL_ROOM_C",
    "WARMEST_ROOM_C",
    "Doubt",
    "LampHints",
    "Senses",
    "Thermometer",
    "after_a_gap",
    "least_light",
    "step",
]
