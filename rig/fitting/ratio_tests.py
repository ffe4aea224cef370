"""Whether conditions share one shape, and the fit explains them and their first failures."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, chdtrc

from rig.fitting.caveats import Caveat, Doubt
from rig.fitting.life import Distribution, LifeFit, fit_sample
from rig.fitting.life_sample import Sample, Stress, spread_of
from rig.fitting.results import FitError
from rig.fitting.risks import Fitted

_BY_CHANCE = 0.01
_FIRST_LOOKED_AT = 10


@dataclass(frozen=True)
class RatioTest:
    statistic: float
    degrees_of_freedom: int
    p_value: float


def first_failures(conditions: Iterable[tuple[str, LifeFit, Stress, Sample]]) -> list[Caveat]:
    """Where the first failures came much later, or much sooner, than the fit has them."""
    late, soon = [], []
    for label, fit, stress, sample in conditions:
        with suppress(FitError):
            late += [label] if _came_late(Fitted(fit, stress), sample) else []
            soon += [label] if _came_soon(Fitted(fit, stress), sample) else []
    texts = {
        "the fit expects failures well before any came, so its B10 is too short; try the other "
        "distribution or, for degradation, a simpler curve": late,
        "the first failures came well before the fit expects them, so its B10 may be too long; "
        "some units may be of a weaker kind": soon,
    }
    return [
        Doubt.POOR_FIT.because(text if labels == ["all"] else f"at {'; '.join(labels[:3])} {text}")
        for text, labels in texts.items()
        if labels
    ]


def _came_late(fitted: Fitted, sample: Sample) -> bool:
    first = float(sample.lower.min())
    return first > 0 and sample.counts.sum() * fitted.hazard(math.log(first)) > -math.log(
        _BY_CHANCE
    )


def _came_soon(fitted: Fitted, sample: Sample) -> bool:
    units, times = float(sample.counts.sum()), np.unique(sample.upper[sample.failed])
    for time in times[:_FIRST_LOOKED_AT]:
        failed = float(sample.counts @ (sample.upper <= time))
        share = -math.expm1(-fitted.hazard(math.log(time)))
        if 2 <= failed <= units / 3 and betainc(failed, units - failed + 1, share) < _BY_CHANCE:
            return True
    return False


def ratio_tests(
    model: LifeFit | None,
    parts: Sequence[Sample],
    alone: Sequence[LifeFit | None],
    distribution: Distribution,
) -> tuple[RatioTest | None, RatioTest | None]:
    common_shape = lack_of_fit = None
    of_shapes, of_scales = _projection_doubts(parts, model.sigma if model else math.inf)
    shaped = [(part, fit) for part, fit in zip(parts, alone, strict=True) if fit]
    if len(shaped) > 1 and (shared := _free_scales([part for part, _ in shaped], distribution)):
        ratio = 2 * (sum(fit.log_likelihood for _, fit in shaped) - shared.log_likelihood)
        # Bartlett's correction for variances, with each condition's failures as its size.
        freedom = np.array([part.failures - 1 for part, _ in shaped])
        excess = 1 + (np.sum(1 / freedom) - 1 / freedom.sum()) / (3 * (len(shaped) - 1))
        excess *= of_shapes
        common_shape = _test(ratio * freedom.sum() / shared.failures / excess, len(shaped) - 1)

    failing = [part for part in parts if part.failures]
    if model and len(failing) > 1 and (free := _free_scales(failing, distribution)):
        # A condition with no failures fits perfectly with a free scale, and adds 0 to `free`.
        extra = len(parts) + 1 - model.parameters
        if extra > 0 and math.isclose(model.units, sum(part.counts.sum() for part in parts)):
            shrink = 1 - (len(failing) + 1 - extra / 2) / max(free.units, len(failing) + 2)
            shrink = min(shrink, 1) / of_scales
            lack_of_fit = _test(2 * (free.log_likelihood - model.log_likelihood) * shrink, extra)
    return common_shape, lack_of_fit


def _projection_doubts(parts: Sequence[Sample], sigma: float) -> tuple[float, float]:
    """By how much the doubt about projected lives inflates each statistic."""
    shifts = parts[0].shifts
    if shifts is None or len(parts) < 2:
        return 1.0, 1.0
    own = np.array([shifts.draws[0, it.shifts.batch].mean(axis=0) for it in parts if it.shifts])
    apart = np.mean([spread_of(each) ** 2 for each in own - own.mean(axis=0)])
    units, count = float(np.mean([part.counts.sum() for part in parts])), len(parts)
    of_scales = units * float(apart) * count / (count - 1) / sigma**2
    return 1 + 2 * units * spread_of(shifts.stretch) ** 2, 1 + of_scales


def _free_scales(parts: Sequence[Sample], distribution: Distribution) -> LifeFit | None:
    """One shape, and a scale for each part."""
    number = np.repeat(np.arange(len(parts)), [len(part.counts) for part in parts])
    sample = Sample(
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        np.concatenate([part.counts for part in parts]),
        {str(index): (number == index).astype(float) for index in range(1, len(parts))},
    )
    try:
        fit = fit_sample(sample, distribution)
    except FitError:
        return None
    return fit if fit.parameters == len(parts) + 1 else None


def _test(statistic: float, freedom: int) -> RatioTest:
    statistic = max(float(statistic), 0.0)
    return RatioTest(statistic, freedom, float(chdtrc(freedom, statistic)))
