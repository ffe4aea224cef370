"""Each condition's life at its own stress: the shortest of its failure modes."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rig.config import Campaign
from rig.control.lamps import Lamp
from rig.fitting import (
    Convergence,
    Decay,
    Estimate,
    FitError,
    LifeAnalysis,
    Readings,
    StopRule,
    Tm21Rules,
    analyse_lives,
    convergence_of_degradation,
    convergence_of_lives,
    fit_decay,
    of_one_cause,
    project_tm21,
)
from rig.fitting.results import LONGEST_PROJECTION
from rig.report import excursions
from rig.report.claims import ClaimVerdict, judge_claim
from rig.report.courses import Course
from rig.report.data import ConditionData
from rig.report.stresses import Achieved, achieved

CONFIDENCE = 0.9
MODE_NAMES = {
    "sudden": "sudden failure",
    "lumen": "light loss",
    "colour": "colour shift",
    "esr": "ESR rise",
}
# Every gradual mode says these three things of the same lamps. Once is enough.
_OF_LAMPS_THAT_ENDED = ("read too briefly", "the readings end early", "the mean ends at")
_LAMPS_ENDED = (
    "some lamps were not read to the end; the means go on with each one's own curve, leave out "
    "any that was read too briefly, and end where under half of the lamps remain"
)
_READ_POINTS = 16
_TM21_FROM_H, _TM21_EVERY_H = 5952.0, 1000.0


@dataclass(frozen=True)
class ConditionFits:
    """Hours are ON hours."""

    data: ConditionData
    stress: Achieved
    sudden: LifeAnalysis | None
    by_cause: dict[str, LifeAnalysis]
    decays: dict[str, Decay]
    limits: dict[str, float]
    l70_h: Estimate | None
    tm21: str | None
    modes_h: dict[str, Estimate]
    convergence: Convergence | None
    warnings: list[str]
    claim: ClaimVerdict | None = None

    @property
    def name(self) -> str:
        return self.data.asked.name

    @property
    def median_h(self) -> float | None:
        return self.sudden.conditions[0].median if self.sudden else None

    @property
    def limited_by(self) -> str | None:
        return min(self.modes_h, key=lambda mode: self.modes_h[mode].estimate, default=None)


def lit_units(data: ConditionData) -> list[Lamp]:
    """A lamp that never lit says nothing about life."""
    return [
        unit for unit in data.units if (unit.dropout.lower_s if unit.dropout else unit.on_s) > 0
    ]


def sudden_lives(data: ConditionData) -> tuple[list[float], list[float]]:
    """For each of `lit_units`, the ON hours between which it first went out."""
    lives = [
        (unit.dropout.lower_s, unit.dropout.upper_s) if unit.dropout else (unit.on_s, math.inf)
        for unit in lit_units(data)
    ]
    return [life[0] / 3600 for life in lives], [life[1] / 3600 for life in lives]


def fit_condition(
    campaign: Campaign, data: ConditionData, pooled_median_h: Estimate | None = None
) -> ConditionFits:
    """`pooled_median_h` stands in where too few of its own lamps have gone out for a fit."""
    stress = achieved(campaign, data)
    warnings = _test_warnings(data, stress)
    sudden, by_cause, modes_h = _sudden(data, warnings)
    if pooled_median_h:
        modes_h["sudden"] = pooled_median_h
    elif sudden and not modes_h:
        warnings.append("sudden failure is left out for lack of a fit, so the life may be shorter")

    limits, decays = _limits(campaign, data), {}
    for mode in data.courses:
        try:
            decay = decays[mode] = _decay(data, mode, limits.get(mode))
        except FitError as error:
            warnings.append(f"no fit of its {MODE_NAMES[mode]}: {error}")
            continue
        warnings += _about(mode, decay.warnings)
        modes_h |= {mode: decay.life} if decay.life else {}
    l70_h = modes_h.get("lumen")
    if "lumen" in decays and limits["lumen"] != 0.7:
        l70_h = _decay(data, "lumen", 0.7).life

    limited_by = min(modes_h, key=lambda mode: modes_h[mode].estimate, default=None)
    tested_h = max(unit.on_s for unit in data.units) / 3600
    if pooled_median_h and limited_by == "sudden":
        warnings.append(
            "too few of its lamps have failed, so its life rests on the other conditions"
        )
    if limited_by is None:
        warnings.append("no life yet: too few lamps have failed, and none has measurably worn")
    too_far = bool(limited_by and modes_h[limited_by].estimate > LONGEST_PROJECTION * tested_h)
    if too_far:
        warnings = [text for text in warnings if "far extrapolation" not in text]  # said next
        warnings.append(
            f"the life is over {LONGEST_PROJECTION} times the {tested_h:.4g} h tested; "
            "do not rely on it"
        )
    convergence = _convergence(data, limited_by, limits)
    if convergence and convergence.stop and too_far:
        reason = "the estimate is steady, but lies too far beyond the hours tested"
        convergence = replace(convergence, stop=False, reason=reason)
    tm21, warnings = _tm21(data, tested_h), list(dict.fromkeys(warnings))
    product = campaign.products.get(data.asked.product or "")
    claim = judge_claim(product.claim, data, stress) if product and product.claim else None
    return ConditionFits(
        data,
        stress,
        sudden,
        by_cause,
        decays,
        limits,
        l70_h,
        tm21,
        modes_h,
        convergence,
        warnings,
        claim,
    )


def _about(mode: str, warnings: Iterable[str]) -> Iterator[str]:
    """A fit's warnings, for a reader who did not ask for that fit and does not see its table."""
    for text in warnings:
        if any(words in text for words in _OF_LAMPS_THAT_ENDED):
            yield _LAMPS_ENDED
        elif "'at least'" not in text:
            text = text.removeprefix("no fit: ")
            yield f"{MODE_NAMES[mode]}{' in' if text.startswith('unit') else ':'} {text}"


def readings_of(mode: str, course: Course, limit: float) -> Readings:
    return Readings(
        course.on_h, course.value, course.slot, limit, _model(mode), rising=mode != "lumen"
    )


def _model(mode: str) -> Literal["linear", "exponential"]:
    return "linear" if mode == "colour" else "exponential"


def _decay(data: ConditionData, mode: str, limit: float | None) -> Decay:
    course = data.courses[mode]
    powered = np.isfinite(course.power_w).any()
    return fit_decay(
        course.on_h,
        course.value,
        np.array(data.asked.units)[course.slot.astype(int) - 1],
        limit=limit,
        model=_model(mode),
        rising=mode != "lumen",
        power_w=course.power_w if powered else None,
        confidence=CONFIDENCE,
    )


def _limits(campaign: Campaign, data: ConditionData) -> dict[str, float]:
    limits = {"lumen": campaign.limits.flux, "colour": campaign.limits.colour_shift}
    if esr := data.courses.get("esr"):
        firsts_ohm = esr.value[np.unique(esr.slot, return_index=True)[1]]
        if highest_ohm := campaign.limits.highest_esr_ohm(float(firsts_ohm.mean())):
            limits["esr"] = highest_ohm
    return limits


def _sudden(
    data: ConditionData, warnings: list[str]
) -> tuple[LifeAnalysis | None, dict[str, LifeAnalysis], dict[str, Estimate]]:
    lower, upper = sudden_lives(data)
    if not any(map(math.isfinite, upper)):
        return None, {}, {}
    analysis = analyse_lives(lower, upper, confidence=CONFIDENCE)
    warnings += _about("sudden", analysis.warnings)
    causes = [unit.cause or "" for unit in lit_units(data)]
    by_cause = {
        cause: analyse_lives(*of_one_cause(lower, upper, causes, cause), confidence=CONFIDENCE)
        for cause in sorted({unit.cause for unit in lit_units(data) if unit.cause and unit.dropout})
    }
    median_h, b50 = analysis.conditions[0].median, analysis.percentiles[-1].life
    if b50 is None:
        return analysis, by_cause, {"sudden": Estimate(median_h)} if median_h else {}
    if median_h is None:
        warnings.append(
            "too few lamps have failed to show the median, so the Weibull B50 stands in"
        )
        return analysis, by_cause, {"sudden": b50}
    # The bounds are the Weibull fit's, widened if need be to hold the observed median.
    bounds = (b50.lower and min(b50.lower, median_h), b50.upper and max(b50.upper, median_h))
    return analysis, by_cause, {"sudden": Estimate(median_h, *bounds)}


def _convergence(
    data: ConditionData, mode: str | None, limits: dict[str, float]
) -> Convergence | None:
    rule = StopRule(failed_share=0.5)
    if mode is None:
        return None
    if mode == "sudden":
        return convergence_of_lives(*sudden_lives(data), rule=rule, confidence=CONFIDENCE)
    course = data.courses[mode]
    if np.bincount(course.slot.astype(int)).max() > _READ_POINTS:
        course = course.at(np.linspace(course.on_h.min(), course.on_h.max(), _READ_POINTS))
    readings = readings_of(mode, course, limits[mode])
    return convergence_of_degradation(readings, rule=rule, confidence=CONFIDENCE)


def _tm21(data: ConditionData, tested_h: float) -> str | None:
    if data.asked.off or tested_h < _TM21_FROM_H or "lumen" not in data.courses:
        return None
    course = data.courses["lumen"]
    hours = np.arange(0, tested_h + 48, _TM21_EVERY_H)
    course = course.at(np.minimum(hours, course.on_h.max()))
    with suppress(FitError):
        return project_tm21(course.on_h, course.value, course.slot, rules=Tm21Rules()).reported
    return None


def _test_warnings(data: ConditionData, stress: Achieved) -> list[str]:
    def named(chosen: list[Lamp], what: str) -> list[str]:
        return [f"{', '.join(unit.name for unit in chosen)}: {what}"] if chosen else []

    out = [unit for unit in data.units if unit.dropout]
    warnings = [
        *named([u for u in out if u not in lit_units(data)], "never lit, and left out of the life"),
        *named(
            [u for u in out if u.dropout and u.dropout.evidence == "light"], "failed on light alone"
        ),
        *named([u for u in data.units if u.dark_suspect], "reads dark, but is counted as working"),
        *named(
            [u for u in data.units if u.wear.nudged_at],
            "its light stepped, which was put down to its photodiode and not counted as wear",
        ),
        *named(
            [u for u in data.units if u.wear.step is not None],
            "its last light readings changed suddenly, and are not counted as wear",
        ),
        *excursions.warnings_of(data),
    ]
    complete = [cycle for cycle in data.cycles if cycle.complete]
    if unsettled := sum(not (cycle.on_settled and cycle.off_settled) for cycle in complete):
        warnings.append(
            f"the lamps were not seen to settle in {unsettled} of {len(complete)} cycles"
        )
    asked_k, achieved_k = data.asked.delta_t_k, stress.delta_t_k
    if asked_k is not None and achieved_k is not None and abs(asked_k - achieved_k) > 2:
        warnings.append(f"ΔT averaged {achieved_k:.1f} K, not the {asked_k:g} K asked for")
    if uncertain_s := data.stored.state.uncertain_s:
        warnings.append(
            f"the lamps may have been on for {uncertain_s / 3600:.3g} h more, in outages"
        )
    return warnings
