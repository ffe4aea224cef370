"""Degradation readings as life data, with each unit's stresses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import Model
from rig.fitting.crossings import unit_lives
from rig.fitting.life import Stresses
from rig.fitting.results import LONGEST_PROJECTION, Floats

Texts = npt.NDArray[np.str_]


@dataclass(frozen=True)
class LifeRows:
    """The arguments of `analyse_lives`."""

    lower: Floats
    upper: Floats
    counts: Floats | None
    stresses: Mapping[str, Floats]
    labels: Texts | None
    units: Texts | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Readings:
    """An entry for each reading. `value`, `limit`, `rising` and `relative` are `normalise`'s."""

    time: npt.ArrayLike
    value: npt.ArrayLike
    unit: npt.ArrayLike
    limit: float
    model: Model | None = "stretched"
    stresses: Stresses = field(default_factory=dict)
    labels: npt.ArrayLike | None = None
    rising: bool | None = None
    relative: bool | None = None

    def lives(self, until: float = math.inf) -> LifeRows:
        """Each unit's life from its readings up to that time, at its mean stress."""
        time = np.asarray(self.time, dtype=float)
        known = ~(time > until)
        unit = np.asarray(self.unit)[known]
        lives = unit_lives(
            time[known],
            np.asarray(self.value, dtype=float)[known],
            unit,
            limit=self.limit,
            model=self.model,
            rising=self.rising,
            relative=self.relative,
        )
        _, first, codes = np.unique(unit, return_index=True, return_inverse=True)
        stresses = {}
        for name, levels in self.stresses.items():
            values = np.asarray(levels, dtype=float)[known]
            # As a mean of differences, so that a constant level stays exactly what it was.
            drift = np.bincount(codes, values - values[first][codes]) / np.bincount(codes)
            stresses[name] = values[first] + drift
        labels = None if self.labels is None else np.asarray(self.labels, dtype=str)[known][first]
        units = lives.unit.astype(str)
        warnings = lives.warnings
        if far := np.count_nonzero(lives.lower > LONGEST_PROJECTION * time[known].max()):
            warnings += (
                f"{far} of {len(units)} lives are an extrapolation to over {LONGEST_PROJECTION} "
                f"times the test's length, and rest on the form of the {lives.model} curve",
            )
        return LifeRows(lives.lower, lives.upper, None, stresses, labels, units, warnings)
