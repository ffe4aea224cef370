"""What is known of a zone's sensors."""

from msgspec import Struct, field
from msgspec.structs import replace

from rig.control.senses.photodiode import Photodiode
from rig.control.senses.thermometer import Thermometer

USUAL_ROOM_C = 25.0
WARMEST_ROOM_C = 45.0
"""Anything warmer is being heated, or has been."""


class Senses(Struct, array_like=True):
    cases: list[Thermometer]
    photodiodes: list[Photodiode]
    """These two have one for each lamp."""
    source: Thermometer = field(default_factory=Thermometer)
    ambient: Thermometer = field(default_factory=Thermometer)
    relay: bool = False
    room_c: float | None = None
    """None until something has shown it."""
    surround_c: float | None = None
    """What an unlit lamp tends to."""
    humidity: Thermometer = field(default_factory=Thermometer)
    """Followed only to see whether it freezes."""

    @classmethod
    def new(cls, lamps: int) -> "Senses":
        return cls([Thermometer() for _ in range(lamps)], [Photodiode()] * lamps)

    @property
    def likely_room_c(self) -> float:
        return USUAL_ROOM_C if self.room_c is None else self.room_c

    def cases_c(self) -> list[float]:
        """Those that are believed."""
        return [each.value_c for each in self.cases if each.value_c is not None]

    def copy(self) -> "Senses":
        return replace(
            self,
            cases=[replace(each) for each in self.cases],
            photodiodes=self.photodiodes.copy(),
            source=replace(self.source),
            ambient=replace(self.ambient),
            humidity=replace(self.humidity),
        )
