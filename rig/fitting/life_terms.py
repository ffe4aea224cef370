"""How stresses enter ln(life), and which of their terms a set of failures can determine."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from rig.fitting.caveats import Caveat, Doubt
from rig.fitting.results import BOLTZMANN_EV_PER_K, ZERO_C_IN_K, FitError, Flags, Floats

INTERACTION = "interaction_ev"
_INTERACTING = ("temperature_c", "current_a")
USUAL_EV = (0.1, 1.2)  # from the lumen decay of LED packages to the wear-out of driver parts
_NIL_EXPONENT = 0.01  # doubling the stress moves the life by under 1 %
_INFLATION_TO_WARN = 10  # of a coefficient's variance by the other stresses: |r| above 0.95


@dataclass(frozen=True)
class Law:
    """ln(life) has a term coefficient × transform(stress)."""

    words: str
    unit: str
    coefficient: str
    transform: Callable[[Floats], Floats]
    above: float
    resolution: float
    """Transformed values closer than this are one level, measured twice: about 2 K, or 2 %."""
    shortens_life: bool = True


def _arrhenius(temperature_c: Floats) -> Floats:
    return 1 / (BOLTZMANN_EV_PER_K * (temperature_c + ZERO_C_IN_K))


LAWS = {
    "temperature_c": Law(
        "temperature", "°C", "activation_energy_ev", _arrhenius, -ZERO_C_IN_K, 0.18
    ),
    "current_a": Law("current", "A", "current_exponent", np.log, 0, 0.02),
    "humidity_pct": Law("humidity", "% RH", "humidity_exponent", np.log, 0, 0.02),
    "delta_t_k": Law("ΔT", "K", "delta_t_exponent", np.log, 0, 0.02),
    "cycles_per_day": Law("cycle rate", "a day", "cycle_rate_exponent", np.log, 0, 0.02, False),
}


def law_of(stress: str) -> Law:
    """A stress without a law of its own enters linearly."""
    return LAWS.get(stress) or Law(stress, "", stress, np.positive, -math.inf, 0.0, False)


def describe(at: Mapping[str, float]) -> str:
    return ", ".join(
        f"{value:.4g} {LAWS[name].unit}" if name in LAWS else f"{name} {value:.4g}"
        for name, value in at.items()
    )


def transformed(stress: str, values: npt.ArrayLike) -> Floats:
    law, numbers = law_of(stress), np.asarray(values, dtype=float)
    if not ((numbers > law.above) & (numbers < math.inf)).all():
        above = f" above {law.above:g} {law.unit}" if stress in LAWS else ""
        raise FitError(f"every {law.words} must be a number{above}")
    return law.transform(numbers)


def level_of(stress: str, term: float) -> float:
    """The inverse of `transformed`."""
    if stress == "temperature_c":
        return 1 / (BOLTZMANN_EV_PER_K * term) - ZERO_C_IN_K
    return math.exp(term) if stress in LAWS else term


def unphysical(coefficients: Mapping[str, float]) -> list[Caveat]:
    texts = []
    for stress, law in LAWS.items():
        if law.coefficient not in coefficients or not law.shortens_life:
            continue
        value = coefficients[law.coefficient]
        if stress != "temperature_c":
            if value > _NIL_EXPONENT:
                texts.append(
                    f"the {law.words} exponent is positive ({value:.3g}): more {law.words} would "
                    "lengthen life, which is unphysical"
                )
        elif value < 0:
            texts.append(
                f"the activation energy is negative ({value:.3g} eV): heat would lengthen life, "
                "which is unphysical"
            )
        elif not USUAL_EV[0] <= value <= USUAL_EV[1]:
            texts.append(
                f"the activation energy of {value:.3g} eV is unusual: 0.1 to 0.4 eV is usual for "
                f"lumen decay, and over {USUAL_EV[1]} eV hints at a new failure mode"
            )
    return [Doubt.UNPHYSICAL.because(text) for text in texts]


class Terms:
    """The columns of the design matrix: 1, then each determined stress, scaled to about ±1.

    Only the `anchors`, the rows that bound a life on both sides, can determine a term. A stress
    that is constant among them, or follows from the stresses before it, is tied to those. Life is
    then known only where the tie holds, and rows elsewhere are left out of the fit.
    """

    def __init__(self, stresses: Mapping[str, Floats], anchors: Flags, interaction: bool) -> None:
        self.kept: list[str] = []
        self.confounded: set[str] = set()
        """Kept stresses whose coefficient also holds the effect of a tied one."""
        self.warnings: list[Caveat] = []
        self.centres: dict[str, float] = {}
        self.spreads: dict[str, float] = {}
        self.interacts = False
        self.usable = np.ones(len(anchors), dtype=bool)
        self._ties: dict[str, tuple[Floats, float]] = {}

        design = np.ones((len(anchors), 1))
        for name in sorted(stresses, key=lambda name: [*LAWS, name].index(name)):
            values = transformed(name, stresses[name])
            seen = values[anchors]
            low, high = float(seen.min()), float(seen.max())
            resolution = max(law_of(name).resolution, 1e-9 * max(-low, high))
            tie, left = _regress(design[anchors], seen)
            if left.max() - left.min() <= resolution:
                holds = np.abs(values - design @ tie) <= resolution
                self._explain_tie(name, stresses[name][anchors], tie, resolution, holds)
                self._ties[name] = tie, resolution
                self.usable &= holds
                continue
            if self.kept and np.var(seen) > _INFLATION_TO_WARN * np.var(left):
                self._warn(
                    f"{_listed([*self.kept, name])} nearly move together, so their separate "
                    "effects are poorly known; test a condition that raises only one"
                )
            self.kept.append(name)
            self.centres[name], self.spreads[name] = (low + high) / 2, (high - low) / 2
            design = np.column_stack([design, (values - self.centres[name]) / self.spreads[name]])
        self.design = self._with_interaction(design, anchors) if interaction else design

    def row(self, at: Mapping[str, float]) -> Floats:
        """The design row of one condition. A tied stress need not be given."""
        if missing := [name for name in self.kept if name not in at]:
            raise FitError(f"the life depends on {_listed(missing)}, which must be given")
        scaled = {
            name: (float(transformed(name, at[name])) - self.centres[name]) / self.spreads[name]
            for name in self.kept
        }
        row = np.array([1.0, *scaled.values()])
        for name, (tie, resolution) in self._ties.items():
            if name in at and abs(transformed(name, at[name]) - row[: len(tie)] @ tie) > resolution:
                raise FitError(f"the failures do not show the effect of {law_of(name).words}")
        if self.interacts:
            return np.append(row, math.prod(scaled[name] for name in _INTERACTING))
        return row

    def coefficients(self) -> dict[str, tuple[int, float]]:
        """For each one that is determined: its column, and what that was divided by."""
        found = {
            law_of(name).coefficient: (column, self.spreads[name])
            for column, name in enumerate(self.kept, 1)
            if name not in self.confounded
        }
        if self.interacts:
            spread = math.prod(self.spreads[name] for name in _INTERACTING)
            found[INTERACTION] = len(self.kept) + 1, spread
        return found

    def interaction_centre(self) -> dict[str, float]:
        if not self.interacts:
            return {}
        return {name: level_of(name, self.centres[name]) for name in _INTERACTING}

    def _warn(self, text: str) -> None:
        self.warnings.append(Doubt.UNTESTED_STRESS.because(text))

    def _with_interaction(self, design: Floats, anchors: Flags) -> Floats:
        if set(_INTERACTING) <= set(self.kept) - self.confounded:
            product = design[:, 1] * design[:, 2]
            self.interacts = bool(np.ptp(_regress(design[anchors], product[anchors])[1]) > 0.05)
            if self.interacts:
                return np.column_stack([design, product])
        self._warn(
            "the interaction is left out: it needs failures at four or more combinations of "
            "temperature and current"
        )
        return design

    def _explain_tie(
        self, name: str, seen: Floats, tie: Floats, resolution: float, holds: Flags
    ) -> None:
        words, level = law_of(name).words, describe({name: float(seen.mean())})
        if np.ptp(transformed(name, seen)) > resolution:
            effects = dict(zip(self.kept, np.abs(tie[1:]), strict=True))
            least = min(resolution / 2, max(effects.values()))
            partners = [other for other, effect in effects.items() if effect >= least]
            self.confounded.update(partners)
            self._warn(
                f"{_listed([*partners, name])} move together among the failures, so their effects "
                "cannot be told apart; life is known only where they keep that relation"
            )
        elif holds.all():
            self._warn(
                f"only one stress level of {words} was tested ({level}), so its effect is unknown"
            )
        else:
            self._warn(
                f"failures were timed at only one level of {words} ({level}), so its effect is "
                "unknown and the other levels are left out of the fit"
            )


def _regress(design: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Least-squares coefficients, and the residuals."""
    coefficients = np.linalg.solve(design.T @ design, values @ design).astype(float)
    return coefficients, values - design @ coefficients


def _listed(stresses: list[str]) -> str:
    return " and ".join(law_of(name).words for name in stresses)
