"""The life of units that fail from several causes, and the share failed by a given time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

from scipy.optimize import brentq
from scipy.special import chdtrc

from rig.fitting.competing import joint_life
from rig.fitting.life import LifeFit
from rig.fitting.life_analysis import ConditionLives, LifeAnalysis, Percentile
from rig.fitting.life_sample import Stress
from rig.fitting.results import Estimate, FitError
from rig.fitting.risks import Beyond, Fitted, Risk, Unfitted

_SIGNIFICANT = 0.05
_LOG_HAZARDS = math.log(1e-9), math.log(20)


def as_system(
    pooled: LifeAnalysis, causes: Mapping[str, LifeAnalysis], confidence: float
) -> LifeAnalysis:
    """`pooled`, with the percentiles of all its causes together. They hold the same units."""

    def at_use(share: float) -> Percentile:
        risks = {name: _at_use(each, share) for name, each in causes.items()}
        return _percentile(risks, share, confidence)

    def condition(whole: ConditionLives) -> ConditionLives:
        parts = {
            name: part
            for name, cause in causes.items()
            for part in cause.conditions
            if part.label == whole.label
        }
        if len(parts) < len(causes):
            return whole
        risks = {name: _of_condition(part) for name, part in parts.items()}
        shares = [each.failed_share for each in whole.percentiles]
        return replace(whole, percentiles=tuple(_percentile(risks, x, confidence) for x in shares))

    conditions = tuple(map(condition, pooled.conditions))
    if len(conditions) == 1 and conditions[0].stress == pooled.use:
        percentiles = conditions[0].percentiles
    else:
        percentiles = tuple(at_use(each.failed_share) for each in pooled.percentiles)
    return replace(pooled, percentiles=percentiles, conditions=conditions, _percentile=at_use)


def no_later_than(pooled: LifeAnalysis, system: LifeAnalysis) -> LifeAnalysis:
    """`pooled`, with lower bounds at the use condition that the system's bear out."""
    assert pooled._percentile
    assert system._percentile
    own, other = pooled._percentile, system._percentile

    def lowered(found: Percentile, bound: Percentile) -> Percentile:
        if found.life is None:
            return found
        lower = (bound.life.lower if bound.life else bound.at_least) or 0
        return replace(
            found, life=replace(found.life, lower=min(found.life.lower or 0, lower) or None)
        )

    return replace(
        pooled,
        percentiles=tuple(map(lowered, pooled.percentiles, system.percentiles)),
        _percentile=lambda share: lowered(own(share), other(share)),
    )


def causes_differ(pooled: LifeFit, causes: list[LifeFit]) -> bool:
    """Whether one distribution for them all is rejected, by the likelihood ratio."""
    chances = sum(each.failures * math.log(each.failures / pooled.failures) for each in causes)
    gain = sum(each.log_likelihood for each in causes) - pooled.log_likelihood - chances
    freedom = sum(each.parameters for each in causes) - pooled.parameters - (len(causes) - 1)
    return freedom > 0 and bool(chdtrc(freedom, max(2 * gain, 0)) < _SIGNIFICANT)


def failed_by(analysis: LifeAnalysis, time: float) -> tuple[Estimate | None, float]:
    """The share that has failed by then at the use condition, and its upper bound."""
    assert analysis._percentile
    percentile = cache(analysis._percentile)

    def share_where(life_of: Callable[[Percentile], float]) -> float:
        def ahead(log_hazard: float) -> float:
            try:
                life = life_of(percentile(-math.expm1(-math.exp(log_hazard))))
            except FitError:
                return math.copysign(50, log_hazard)
            # A bound may stop at the very time that is asked for.
            return math.log(min(max(life / time, 1e-20), 1e20)) + 1e-9

        low, high = _LOG_HAZARDS
        if ahead(low) >= 0:
            return 0.0
        if ahead(high) <= 0:
            return 1.0
        return -math.expm1(-math.exp(brentq(ahead, low, high, xtol=1e-4)))

    most = share_where(lambda it: (it.life.lower if it.life else it.at_least) or 0)
    if not any(each.life for each in analysis.percentiles):
        return None, most
    share = share_where(lambda it: it.life.estimate if it.life else math.inf)
    least = share_where(lambda it: (it.life and it.life.upper) or math.inf)
    return Estimate(share, min(least, share), max(most, share)), max(most, share)


def _percentile(risks: Mapping[str, Risk], share: float, confidence: float) -> Percentile:
    joint = joint_life(risks, share, confidence)
    return Percentile(share, joint.life, None, None if joint.life else joint.at_least)


def _of_condition(part: ConditionLives) -> Risk:
    assert part._sample
    return Fitted(part.fit, part.stress) if part.fit else Unfitted(part._sample)


def _at_use(cause: LifeAnalysis, share: float) -> Risk:
    assert cause._percentile
    if cause.fit and any(each.life for each in cause.percentiles):
        return Fitted(cause.fit, cause.use)
    if there := _tested_at(cause, cause.use):
        return _of_condition(there)
    return Beyond(cause._percentile(share).at_least)


def _tested_at(cause: LifeAnalysis, use: Stress) -> ConditionLives | None:
    alike = [each for each in cause.conditions if each.stress == use]
    return alike[0] if len(alike) == 1 else None
