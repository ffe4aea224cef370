"""How many lamps and hours show that a claimed Bx is met, by the exact binomial."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from scipy import special

from rig.fitting._likelihood import FAMILIES
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.life import Distribution

MOST_DEMONSTRATED = 10**9
_AS_LONG_WITHIN = 0.01
_SELDOM_PASSES = 0.5


@dataclass(frozen=True)
class Demonstration:
    """The claim is that no more than `failed_share` have failed by `claim_h` in use."""

    claim_h: float
    failed_share: float
    sigma: float
    """The scale of ln(life). The Weibull shape is 1 / sigma."""
    distribution: Distribution = "weibull"
    failures: int = 0
    """The most with which the test is passed."""
    confidence: float = 0.9
    """One-sided."""
    acceleration: float = 1.0
    """Hours of use for each hour of test."""
    b50_h: float | None = None
    """The product's guessed median life in use."""


@dataclass(frozen=True)
class Trial:
    units: int
    hours: float
    confidence: float
    """With which passing it shows the claim."""
    pass_chance: float | None
    """Of a product with the guessed median life."""


@dataclass(frozen=True)
class Trials:
    for_hours: Trial | None
    for_units: Trial | None
    as_given: Trial | None
    warnings: Caveats


def demonstrate(asked: Demonstration, hours: float | None, units: int | None) -> Trials:
    """The units needed for `hours`, and the hours needed for `units`, which exceed the failures."""
    for_hours = for_units = as_given = None
    warnings = []
    if hours is not None:
        if (needed := _units_needed(asked, hours)) is not None:
            for_hours = _trial(asked, needed, hours)
        else:
            text = f"no number of lamps shows this in {hours:g} h; test for longer, or hotter"
            warnings.append(Doubt.NO_RESULT.because(text))
    if units is not None:
        for_units = _trial(asked, units, _hours_needed(asked, units))
        as_given = None if hours is None else _trial(asked, units, hours)

    plans = [each for each in (for_hours, for_units) if each]
    lengths = [each.hours * asked.acceleration / asked.claim_h for each in plans]
    if unlike := [each for each in lengths if abs(each - 1) > _AS_LONG_WITHIN]:
        name = "shape" if asked.distribution == "weibull" else "sigma"
        times = " or ".join(dict.fromkeys(f"{each:.3g}" for each in unlike))
        text = (
            f"the test stands for {times} times the claimed life, so the answer rests on the "
            f"{name}; try the least and the greatest {name} that you could believe"
        )
        warnings.append(Doubt.SHAPE.because(text))
    if asked.acceleration != 1:
        text = "the answer rests on the activation energy, and on the heat adding no other failure"
        warnings.append(Doubt.ASSUMPTION.because(text))
    if asked.b50_h and _failed_by(asked, asked.claim_h, asked.b50_h, 0.5) > asked.failed_share:
        text = "a product with the guessed median life does not meet the claim; claim less"
        warnings.append(Doubt.MARGINAL.because(text))
    elif any(each.pass_chance is not None and each.pass_chance < _SELDOM_PASSES for each in plans):
        text = "the guessed product meets the claim, but would mostly fail; allow more failures"
        warnings.append(Doubt.MARGINAL.because(text))
    return Trials(for_hours, for_units, as_given, tuple(warnings))


def _failed_by(asked: Demonstration, use_h: float, life_h: float, share: float) -> float:
    """Of a product of which `share` have failed by `life_h`."""
    at_life = FAMILIES[asked.distribution].quantile(share)
    z = at_life + (math.log(use_h) - math.log(life_h)) / asked.sigma
    if asked.distribution == "weibull":
        return -math.expm1(-math.exp(min(z, 100)))
    return float(special.ndtr(z))


def _too_many(asked: Demonstration, units: int, failed: float) -> float:
    """The binomial chance of more failures than are allowed."""
    return float(special.betainc(asked.failures + 1, units - asked.failures, failed))


def _trial(asked: Demonstration, units: int, hours: float) -> Trial:
    use_h, pass_chance = hours * asked.acceleration, None
    if asked.b50_h:
        pass_chance = 1 - _too_many(asked, units, _failed_by(asked, use_h, asked.b50_h, 0.5))
    failed = _failed_by(asked, use_h, asked.claim_h, asked.failed_share)
    return Trial(units, hours, _too_many(asked, units, failed), pass_chance)


def _units_needed(asked: Demonstration, hours: float) -> int | None:
    failed = _failed_by(asked, hours * asked.acceleration, asked.claim_h, asked.failed_share)
    counts = range(asked.failures + 1, MOST_DEMONSTRATED + 1)
    # Rounding must not cost a lamp where the confidence is met exactly.
    index = bisect_left(counts, asked.confidence - 1e-12, key=lambda n: _too_many(asked, n, failed))
    return counts[index] if index < len(counts) else None


def _hours_needed(asked: Demonstration, units: int) -> float:
    failed = special.betaincinv(asked.failures + 1, units - asked.failures, asked.confidence)
    quantile = FAMILIES[asked.distribution].quantile
    lengths = math.exp(asked.sigma * (quantile(float(failed)) - quantile(asked.failed_share)))
    return lengths * asked.claim_h / asked.acceleration
