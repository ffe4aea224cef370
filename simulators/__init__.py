"""Simulated instruments that speak their real wire protocols, over one seeded physical model.

physics/ is the model and keeps the truth. wire/ frames bytes and serves them on sockets and
pseudo-terminals. Each other file is one instrument. Nothing is shared with the drivers.
"""

from simulators.physics.parameters import ChamberModel, LampModel, PadModel, RoughModel, SensorModel
from simulators.physics.world import World

__all__ = ["ChamberModel", "LampModel", "PadModel", "RoughModel", "SensorModel", "World"]
