"""Whether a condition bears out the life that is claimed for its product."""

import math
from dataclasses import dataclass

import numpy as np

from rig.config.campaign import Claim
from rig.fitting import Boundary, FitError, arrhenius_factor, judge_boundary, judge_endurance
from rig.fitting.boundary import ENDURANCE_H, ENDURANCE_ON_H, Verdict
from rig.fitting.results import Floats
from rig.report.data import ConditionData
from rig.report.stresses import Achieved

_READ_POINTS = 20
_AVERAGED_OVER_H = 72.0
_ENDURANCE_OFF_H = 0.5
_TIMING_SHARE = 0.05


@dataclass(frozen=True)
class ClaimVerdict:
    test: str
    claimed_l70_h: float
    verdict: Verdict
    reason: str


def judge_claim(claim: Claim, data: ConditionData, stress: Achieved) -> ClaimVerdict:
    judge = _boundary if claim.test == "boundary" else _endurance
    try:
        verdict, reason = judge(claim, data, stress)
    except FitError as error:
        verdict, reason = "undecided", str(error)
    return ClaimVerdict(claim.test, claim.l70_h, verdict, reason)


def _boundary(claim: Claim, data: ConditionData, stress: Achieved) -> tuple[Verdict, str]:
    acceleration = 1.0
    if claim.activation_energy_ev is not None and claim.use_c is not None:
        if stress.junction_peak_c is None:
            raise FitError("the lamps' temperature has not been measured")
        acceleration = arrhenius_factor(
            claim.activation_energy_ev, claim.use_c, stress.junction_peak_c
        )
    boundary = Boundary(claim.l70_h, claim.use_hours, acceleration=acceleration)
    found = judge_boundary(*_readings(data, boundary.test_h), boundary=boundary)
    return found.verdict, found.reason


def _endurance(claim: Claim, data: ConditionData, stress: Achieved) -> tuple[Verdict, str]:
    halves = ((stress.on_h, ENDURANCE_ON_H), (stress.off_h, _ENDURANCE_OFF_H))
    if not all(math.isclose(was or 0.0, asked, rel_tol=_TIMING_SHARE) for was, asked in halves):
        raise FitError("the test needs cycles of 150 min ON and 30 min OFF")
    found = judge_endurance(*_readings(data, ENDURANCE_H), life_h=claim.l70_h)
    return found.verdict, found.reason


def _readings(data: ConditionData, until_h: float) -> tuple[Floats, Floats, Floats]:
    """Hours, light and slot at even steps. Every unit starts at 1, even one that never lit."""
    if (course := data.courses.get("lumen")) is None:
        raise FitError("no light has been measured yet")
    slots = [n for n, unit in enumerate(data.units, 1) if unit.dropout or not unit.removed]
    # Units that were switched together may differ by a scan at their last reading.
    lasts_h = np.array([course.on_h[course.slot == slot].max(initial=0) for slot in slots])
    end_h = min(until_h, lasts_h[lasts_h >= 0.995 * lasts_h.max(initial=0)].min(initial=until_h))
    if course.by_photodiode:
        course = course.steadied(min(_AVERAGED_OVER_H, until_h / _READ_POINTS))
    course = course.at(np.linspace(0, end_h, _READ_POINTS + 1)[1:])
    kept = np.isin(course.slot, slots)
    return (
        np.append(np.zeros(len(slots)), course.on_h[kept]),
        np.append(np.ones(len(slots)), course.value[kept]),
        np.append(slots, course.slot[kept]),
    )
