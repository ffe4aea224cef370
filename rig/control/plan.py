"""What stays the same for one condition from its start to its end."""

from dataclasses import dataclass
from functools import cached_property

from rig.config.bands import Band, bands_of
from rig.config.campaign import Campaign, Condition, Junction
from rig.config.rig import Zone


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    condition: Condition
    zone: Zone

    @cached_property
    def junction(self) -> Junction:
        return self.campaign.junction_of(self.condition)

    @property
    def continuous(self) -> bool:
        return self.condition.off is None

    @cached_property
    def has_thermocouples(self) -> bool:
        return any(slot.temperature for slot in self.zone.slots[: len(self.condition.units)])

    @cached_property
    def heated(self) -> bool:
        return self.condition.delta_t_k is not None or self.condition.ambient_c is not None

    @cached_property
    def bands(self) -> dict[str, Band]:
        return bands_of(self.condition.bands, self.condition.setpoints)
