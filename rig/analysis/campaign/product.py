"""What a product's conditions say together, on the stresses that they achieved."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rig.analysis.campaign.clocks import Clocks, compare_clocks
from rig.analysis.campaign.laws import Law, gradual_law
from rig.analysis.campaign.modes import Modes
from rig.analysis.campaign.plain import MODE_NAMES
from rig.config.analysis import Analysis
from rig.fitting import CyclingFit, FitError, StressLine, fit_cycles_line, fit_cycling, fit_l70_line
from rig.fitting.caveats import Caveat, about
from rig.fitting.life_sample import Stress
from rig.fitting.risks import Fitted

_FEWEST_FOR_CYCLING = 3


@dataclass(frozen=True)
class Cycling:
    fit: CyclingFit
    conditions: list[Modes]


@dataclass(frozen=True)
class ProductFits:
    name: str | None
    clocks: Clocks
    gradual: dict[str, Law]
    cycles_line: StressLine | None
    l70_line: StressLine | None
    cycling: dict[str, Cycling]

    @property
    def laws(self) -> list[tuple[str, Law]]:
        """Those that depend on a stress and that the data have not ruled out, by mode."""
        clocks = self.clocks
        sudden = {
            "hours": [clocks.by_hours],
            "cycles": [clocks.by_cycles],
            "both": [clocks.by_cycles, clocks.unswitched],
            None: [clocks.by_cycles, clocks.by_hours],
        }[clocks.killed_by]
        every = [*(("sudden", law) for law in sudden), *self.gradual.items()]
        return [(mode, law) for mode, law in every if law and law.fit.tested]

    @property
    def warnings(self) -> list[Caveat]:
        found = []
        for mode, law in self.laws:
            found += about(f"{MODE_NAMES[mode]} against stress", law.warnings)
        for mode, cycling in self.cycling.items():
            found += about(f"cycling model of {MODE_NAMES[mode]}", cycling.fit.warnings)
        return list(dict.fromkeys(found))

    def sudden_at(self, condition: Modes) -> Fitted | None:
        """Sudden failure in ON hours at a condition's stress, from all the product's conditions."""
        clocks, on_h = self.clocks, condition.tested.stress.on_h
        law = clocks.by_cycles if on_h else clocks.unswitched
        law = clocks.by_hours if clocks.killed_by == "hours" else law
        if law and law.fit.tested and condition.tested.stress.junction_peak_c is not None:
            with suppress(FitError):
                per_h = 1 / on_h if on_h and law.axis == "cycles" else 1.0
                risk = Fitted(law.fit, law.at(condition.tested.levels), per_h)
                risk.fit.log_life(0.5, risk.at)
                return risk
        return None


def fit_product(
    name: str | None, conditions: Sequence[Modes], settings: Analysis, use: Stress
) -> ProductFits:
    """`use` is where the laws' percentiles are wanted."""
    known = [each for each in conditions if each.tested.stress.junction_peak_c is not None]
    laws = {
        mode: gradual_law(mode, known, settings, use) for mode in MODE_NAMES if mode != "sudden"
    }
    return ProductFits(
        name,
        compare_clocks(known, settings, use),
        {mode: law for mode, law in laws.items() if law},
        *_lines(known),
        dict(_cycling(known)),
    )


def _lines(conditions: list[Modes]) -> tuple[StressLine | None, StressLine | None]:
    cycles_line = l70_line = None
    stresses = [each.tested.stress for each in conditions]
    with suppress(FitError):
        cycles_line = fit_cycles_line(
            np.array([each.delta_t_avg_k for each in stresses], dtype=float),
            [
                each.median_h / stress.on_h if each.median_h and stress.on_h else math.nan
                for each, stress in zip(conditions, stresses, strict=True)
            ],
        )
    with suppress(FitError):
        lives_h = [each.l70_cut_h or each.l70_h for each in conditions]
        l70_line = fit_l70_line(
            np.array([each.junction_peak_c for each in stresses], dtype=float),
            [each.estimate if each else math.nan for each in lives_h],
        )
    return cycles_line, l70_line


def _cycling(conditions: list[Modes]) -> Iterator[tuple[str, Cycling]]:
    """The multiplication-factor model, which is for lamps that are switched in a chamber."""
    for mode in ("lumen", "esr"):
        rows, chosen = [], []
        for each in conditions:
            stress, decay = each.tested.stress, each.decays.get(mode)
            peak_c = stress.junction_peak_c if mode == "lumen" else stress.capacitor_peak_c
            in_chamber = stress.on_h and each.tested.asked.ambient_c is not None
            if decay and decay.curve.model == "exponential" and in_chamber and peak_c:
                rate = decay.curve.rate * (stress.on_h or 0)
                rows.append((stress.ambient_c, peak_c, decay.curve.b, rate))
                chosen.append(each)
        if len(rows) >= _FEWEST_FOR_CYCLING:
            with suppress(FitError):
                yield mode, Cycling(fit_cycling(*np.array(rows, dtype=float).T), chosen)
