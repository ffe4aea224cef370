"""One condition as plain tables: what the analysis takes, and what an export writes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rig.config.campaign import Condition
from rig.fitting.caveats import Caveats
from rig.fitting.projected_lives import LifeRows, Texts
from rig.fitting.results import Floats
from rig.fitting.verdicts import Deviation

CONFIDENCE = 0.9
MODE_NAMES = {
    "sudden": "sudden failure",
    "lumen": "light loss",
    "colour": "colour shift",
    "esr": "ESR rise",
}


@dataclass(frozen=True)
class Achieved:
    """Means over whole, undisturbed cycles and over the lamps that were lit.

    The stretches of a continuous run that ended and went on count by their length.
    """

    delta_t_k: float | None = None
    delta_t_avg_k: float | None = None
    junction_peak_c: float | None = None
    junction_min_c: float | None = None
    capacitor_peak_c: float | None = None
    ambient_c: float | None = None
    humidity_pct: float | None = None
    power_w: float | None = None
    on_h: float | None = None
    dwell_h: float | None = None
    off_h: float | None = None


@dataclass(frozen=True)
class Series:
    """An entry for each reading. A lamp that has gone out has a last light reading of 0."""

    unit: Texts
    hours: Floats
    value: Floats
    power_w: Floats | None = None


@dataclass(frozen=True)
class Lamps:
    """An entry for each lamp that lit: between which ON hours, and cycles, it first went out."""

    unit: Texts
    lower_h: Floats
    upper_h: Floats
    """Infinite for one that has not."""
    cycles: Floats
    """That it completed."""
    cause: Texts

    @property
    def failures(self) -> int:
        return int(np.isfinite(self.upper_h).sum())

    def lives(self, axis: str = "hours") -> LifeRows:
        if axis == "hours":
            return LifeRows(self.lower_h, self.upper_h, None, {}, None)
        upper = np.where(np.isfinite(self.upper_h), self.cycles + 1, np.inf)
        return LifeRows(self.cycles, upper, None, {}, None)


@dataclass(frozen=True)
class Cycles:
    """An entry for each whole cycle."""

    on_h: Floats
    off_h: Floats
    lost_h: Floats
    """Time in which the test stood still."""
    ambient_c: Floats


@dataclass(frozen=True)
class Tested:
    """Hours are ON hours."""

    asked: Condition
    stress: Achieved
    lamps: Lamps
    series: Mapping[str, Series]
    """By failure mode, for those that were measured."""
    limits: Mapping[str, float]
    flux: Series | None = None
    """The light as the sphere read it, if it did so more than once."""
    cycles: Cycles | None = None
    never_lit: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    """Taken out while they worked."""
    deviations: tuple[Deviation, ...] = ()
    warnings: Caveats = ()
    at_worst: Lamps | None = None
    """If some lamps read dark with no verdict: the same lamps, with those failed."""

    @property
    def hours(self) -> float:
        return float(self.lamps.lower_h.max(initial=0))

    @property
    def photometry(self) -> Series | None:
        """What a standard's procedure is judged on: real readings, and no mixture."""
        return self.flux or self.series.get("lumen")

    @property
    def levels(self) -> dict[str, float | None]:
        """Its stresses, by the names of their laws."""
        humidity_pct, swing_k = self.asked.humidity_pct, self.stress.delta_t_avg_k or 0
        return {
            "temperature_c": self.stress.junction_peak_c,
            "delta_t_k": swing_k if self.stress.on_h and swing_k > 0 else None,
            "current_a": self.asked.current_a,
            "humidity_pct": humidity_pct and (self.stress.humidity_pct or humidity_pct),
        }
