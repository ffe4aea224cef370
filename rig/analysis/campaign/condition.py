"""A condition's life at its own stress: the median of all its failure modes together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rig.analysis.campaign.claim import ClaimVerdict, judge_claim
from rig.analysis.campaign.modes import Modes, by_the_shape, method_of, readings_of
from rig.analysis.campaign.plain import CONFIDENCE, MODE_NAMES, Lamps, Series, Tested
from rig.config.analysis import Analysis
from rig.config.campaign import Claim
from rig.fitting import (
    Convergence,
    Estimate,
    StopRule,
    convergence_of_degradation,
    convergence_of_lives,
)
from rig.fitting.caveats import Caveat, Doubt, about
from rig.fitting.competing import Joint, joint_life
from rig.fitting.life import FEW_FAILURES
from rig.fitting.results import LONGEST_PROJECTION
from rig.fitting.risks import Beyond, Fitted, Risk, Unfitted, Worn

_FEWEST_FOR_A_MEDIAN = 3
_USUAL_SIGMA = 0.1  # of the lives of one or two lamps, which show none


@dataclass(frozen=True)
class ConditionFits:
    """Hours are ON hours."""

    modes: Modes
    modes_h: dict[str, Estimate]
    joint: Joint
    established: bool
    convergence: Convergence | None
    claim: ClaimVerdict | None
    warnings: list[Caveat]

    @property
    def name(self) -> str:
        return self.modes.name


def conclude(
    modes: Modes, settings: Analysis, claim: Claim | None = None, pooled: Fitted | None = None
) -> ConditionFits:
    """`pooled` stands in where too few of its own lamps have gone out for a fit."""
    tested, warnings = modes.tested, list(modes.warnings)
    sudden, modes_h, shown = _sudden(modes, settings, pooled, warnings)
    risks: dict[str, Risk] = {"sudden": sudden}
    for mode, limit in tested.limits.items():
        decay = modes.decays.get(mode)
        if decay and (life := decay.life):
            modes_h[mode] = life
            # A mean that has not crossed yet did not cross sooner, whatever its curve says.
            read_h = 0.0 if decay.observed else min(float(decay.time[-1]), life.estimate)
            life = replace(life, lower=max(life.lower or 0, read_h) or None)
            risks[mode] = Worn(life, decay.life_sigma or _USUAL_SIGMA)
            shown |= {mode} if life.lower and life.upper else set()
        elif decay:
            risks[mode] = Beyond(max(decay.at_least or 0, float(decay.time[-1])))
        elif mode in tested.series and (within_h := _within_h(tested.series[mode], limit, mode)):
            risks[mode] = Beyond(within_h)

    joint = joint_life(risks, confidence=CONFIDENCE)
    if tested.at_worst:
        joint = _allowing_for(tested.at_worst, joint, risks, settings)
    life, limited_by = joint.life, joint.limited_by
    too_far = bool(life and life.estimate > LONGEST_PROJECTION * tested.hours)
    doubts = []
    if life is None:
        text = "no life yet: too few lamps have failed, and none has measurably worn"
        warnings.append(Doubt.NO_RESULT.because(text))
    else:
        doubts = [
            _unshown(mode, modes, joint)
            for mode, floor_h in joint.floors.items()
            if mode not in shown and (mode == limited_by or (floor_h or 0) < life.estimate)
        ]
        doubts += unwatched([tested])
    if too_far:
        doubts.append(
            f"it is over {LONGEST_PROJECTION} times the {tested.hours:.4g} h tested; "
            "do not rely on it"
        )
    if doubts:
        text = f"the life is not established: {'; '.join(doubts)}"
        warnings.append(Doubt.NOT_ESTABLISHED.because(text))
    convergence = _convergence(modes, limited_by, settings)
    if convergence and convergence.stop and too_far:
        reason = "the estimate is steady, but lies too far beyond the hours tested"
        convergence = replace(convergence, stop=False, reason=reason)
    verdict = judge_claim(claim, tested, settings.drift_pct / 100) if claim else None
    warnings += about("the claim", verdict.warnings) if verdict else []
    established = life is not None and not doubts
    return ConditionFits(
        modes, modes_h, joint, established, convergence, verdict, list(dict.fromkeys(warnings))
    )


def _sudden(
    modes: Modes, settings: Analysis, pooled: Fitted | None, warnings: list[Caveat]
) -> tuple[Risk, dict[str, Estimate], set[str]]:
    """The risk; its median if there is one; and its name if enough failures have shown it."""
    lamps, median_h = modes.tested.lamps, modes.median_h
    fit = modes.sudden.fit if modes.sudden else None
    b50 = modes.sudden.percentiles[-1].life if modes.sudden else None
    if fit and b50:
        if median_h is None:
            text = "too few lamps have failed to show the median, so the fit's B50 stands in"
            warnings.append(Doubt.EXTRAPOLATION.because(text))
        else:  # the bounds are the fit's, widened if need be to hold the observed median
            bounds = b50.lower and min(b50.lower, median_h), b50.upper and max(b50.upper, median_h)
            b50 = Estimate(median_h, *bounds)
        enough = lamps.failures >= (_FEWEST_FOR_A_MEDIAN if median_h else FEW_FAILURES)
        shown = {"sudden"} if enough and b50.lower and b50.upper else set()
        return Fitted(fit, median=median_h), {"sudden": b50}, shown
    if pooled and median_h is None:
        life = joint_life({"sudden": pooled}, confidence=CONFIDENCE).life
        if life and life.estimate > modes.tested.hours:
            text = "too few of its lamps have failed, so their median rests on the other conditions"
            warnings.append(Doubt.ASSUMPTION.because(text))
            return pooled, {"sudden": life}, set()
    warnings += by_the_shape(settings)
    risk = Unfitted(lamps.lives().sample(method_of(settings, "sudden").given))
    shown = {"sudden"} if median_h and lamps.failures >= FEW_FAILURES else set()
    return risk, {"sudden": Estimate(median_h)} if median_h else {}, shown


def unwatched(conditions: Sequence[Tested]) -> Iterator[str]:
    """What the rig could not see, and could have cut a life short."""
    if not any("lumen" in each.series for each in conditions):
        yield "no light was measured, so it leaves out light loss"
    if any(each.at_worst for each in conditions):
        yield "some lamps read dark and may have failed; rule on them"


def _allowing_for(lamps: Lamps, joint: Joint, risks: dict[str, Risk], settings: Analysis) -> Joint:
    """The lower bounds, if the lamps fared as badly as these."""
    method = method_of(settings, "sudden")
    fit = method.analyse(lamps.lives()).fit
    sudden = Fitted(fit) if fit else Unfitted(lamps.lives().sample(method.given))
    worst = joint_life(risks | {"sudden": sudden}, confidence=CONFIDENCE)
    at_least = min(joint.at_least or 0, worst.at_least or 0) or None
    life = joint.life and replace(
        joint.life, lower=min(joint.life.lower or 0, at_least or 0) or None
    )
    floors = {it: min(x or 0, worst.floors[it] or 0) or None for it, x in joint.floors.items()}
    return replace(joint, life=life, at_least=at_least, floors=floors)


def _within_h(series: Series, limit: float, mode: str) -> float | None:
    """Of readings too few for a curve: until when they were seen within the limit."""
    lit = series.value > 0 if mode == "lumen" else np.ones(len(series.value), dtype=bool)
    units, counts = np.unique(series.unit[lit], return_counts=True)
    if counts.max(initial=0) < 2:
        return None
    within = lit & (series.value > limit if mode == "lumen" else series.value < limit)
    lasts_h = [series.hours[within & (series.unit == unit)].max(initial=0) for unit in units]
    return max(float(np.median(lasts_h)), 1e-9)


def _unshown(mode: str, modes: Modes, joint: Joint) -> str:
    lamps, floor_h = modes.tested.lamps, joint.floors[mode]
    if mode != "sudden":
        known = f"is only known not to end it before {floor_h:.4g} h" if floor_h else "is unbounded"
        return f"{MODE_NAMES[mode]} {known}"
    if not lamps.failures:
        return f"no lamp is known to have gone out in {modes.tested.hours:.4g} h, but they may yet"
    return f"only {lamps.failures} of {len(lamps.unit)} lamps have gone out"


def _convergence(modes: Modes, mode: str | None, settings: Analysis) -> Convergence | None:
    if mode is None:
        return None
    tested, rule = modes.tested, StopRule(failed_share=0.5)
    options = method_of(settings, mode).options
    if mode == "sudden":
        lamps = tested.lamps
        return convergence_of_lives(lamps.lower_h, lamps.upper_h, rule=rule, **options)
    readings = readings_of(mode, tested.series[mode], tested.limits[mode], settings)
    return convergence_of_degradation(readings, rule=rule, **options)
