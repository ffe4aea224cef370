"""What the simulator planted in a zone, in ON hours at the stress that its lamps really met."""

import math
from dataclasses import dataclass
from statistics import fmean

from rig.config import Campaign
from simulators.physics.lamp import Lamp


@dataclass(frozen=True)
class Planted:
    rates_per_h: dict[str, float]
    """The mean of the lamps that were drawn."""
    lives_h: dict[str, float]
    """Of the population that they were drawn from, which is what bounds are meant to hold."""

    @property
    def limited_by(self) -> str:
        return min(self.lives_h, key=self.lives_h.__getitem__)


def planted_in(lamps: list[Lamp], campaign: Campaign) -> Planted:
    model, limits = lamps[0].model, campaign.limits

    def per_on_h(amount) -> float:
        return fmean(3600 * amount(lamp) / lamp.on_s for lamp in lamps)

    pace = per_on_h(lambda lamp: lamp.aged_h)
    # The mean of a lognormal rate lies this far above its median.
    mean_pace = pace * math.exp(model.decay_scatter**2 / 2)
    rates_per_h = {
        "lumen": per_on_h(lambda lamp: lamp.decay),
        "esr": per_on_h(lambda lamp: math.log(lamp.esr_growth)),
        "colour": per_on_h(lambda lamp: lamp.colour_shift),
    }
    median_damage = model.fatigue_cycles * math.log(2) ** (1 / model.fatigue_shape)
    lives_h = {
        "lumen": model.l70_h * math.log(limits.flux) / math.log(0.7) / mean_pace,
        "sudden": median_damage / per_on_h(lambda lamp: lamp.damage),
    }
    if campaign.checkpoints.spectrum:
        lives_h["colour"] = limits.colour_shift / rates_per_h["colour"]
    if campaign.checkpoints.esr:
        doublings = math.log2(limits.highest_esr_ohm(model.esr_ohm) / model.esr_ohm)
        lives_h["esr"] = doublings * model.esr_doubles_h / mean_pace
    return Planted(rates_per_h, lives_h)
