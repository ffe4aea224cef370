"""The verdict of the endurance test of Regulation (EU) 2019/2020, Annex V."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from rig.fitting.boundary import Boundary
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.series import some
from rig.fitting.verdicts import Conduct, Deviation, Flux, Ruling, Verdict, doubt_of_mean

ENDURANCE_H = 3000
ENDURANCE_ON_H = 2.5
# The regulation allows nothing on the hours. This is only what a table rounds away.
ROUNDED_H = 0.5
_ELAPSED_H = 3600
_NEAR_H = 48
_UNITS = 10
_MOST_ASKED = 0.96


@dataclass(frozen=True)
class Endurance:
    verdict: Verdict
    reason: str
    required: float
    maintenance: float | None
    survivors: int
    units: dict[str, float | None]
    """Final over initial flux; None for a unit that failed."""
    warnings: Caveats
    marginal: bool = False
    deviations: tuple[str, ...] = ()


def judge_endurance(
    hours: npt.ArrayLike,
    value: npt.ArrayLike,
    unit: npt.ArrayLike,
    *,
    life_h: float,
    scale: str = "raw",
    conduct: Conduct | None = None,
) -> Endurance:
    """For a declared L70B50. `hours` are those lit.

    A unit that is dark at the end, or has no reading near it, has failed.
    """
    conduct = conduct or Conduct()
    required = min(Boundary(life_h, ENDURANCE_H).threshold, _MOST_ASKED)
    flux = Flux.of(hours, value, unit, scale, ENDURANCE_H)
    warnings, deviations = flux.warnings, [*conduct.deviations, *flux.deviations]
    read_h, test_h = np.asarray(hours, dtype=float), float(ENDURANCE_H)
    if read_h.max() > ENDURANCE_H and not (np.abs(read_h - ENDURANCE_H) <= _NEAR_H).any():
        if abs(read_h.max() - _ELAPSED_H) <= _NEAR_H:
            test_h = _ELAPSED_H
            text = "the hours are taken as elapsed: 3600 h of cycling are 3000 h lit"
            warnings.append(Doubt.ASSUMPTION.because(text))
        else:
            text = "there is no reading at 3000 h, so the final flux is interpolated"
            deviations.append(Deviation(text, ("pass", "fail")))
    end_h = min(float(read_h.max()), test_h)
    dark = flux.went_dark & (flux.last_h < test_h - ROUNDED_H)
    unread = ~dark & (flux.last_h < end_h - _NEAR_H)
    lasted, names = ~(dark | unread), flux.lit.names
    if unread.any():
        text = "not read at the end, so counted as failed"
        warnings.append(Doubt.ASSUMPTION.because(text).about(some(names[unread])))
    finals = flux.at(end_h, lasted)
    units: dict[str, float | None] = dict.fromkeys([*map(str, names), *conduct.died_unread])
    units |= dict(zip(map(str, names[lasted]), finals.tolist(), strict=True))
    maintenance = float(finals.mean()) if len(finals) else None
    count, failed = conduct.behind_the_mean or (len(units), len(units) - len(finals))

    short = []
    if (least_h := float(flux.last_h[lasted].min(initial=test_h))) < test_h - ROUNDED_H:
        lit = "lit" if test_h == ENDURANCE_H else "in all"
        short.append(f"the test needs {test_h:g} h {lit}, and has run {least_h:g} h")
    if count < _UNITS:
        short.append(f"the test needs 10 units, failed ones included, and has {count}")
    if count > _UNITS:
        text = f"the test is for 10 units; of these {count}, 90 % must survive"
        deviations.append(Deviation(text))
    deviations += map(Deviation, short)

    verdict: Verdict
    margin = None
    if failed > max(count // _UNITS, 1):
        verdict, reason = "fail", f"{failed} of {count} units failed; 9 of 10 must survive"
    elif short or maintenance is None:
        verdict, reason = "undecided", short[0] if short else "no unit was read at the end"
    else:
        verdict = "pass" if maintenance >= required - 1e-12 else "fail"
        margin = maintenance - required, doubt_of_mean(finals, conduct.drift)
        reason = (
            f"{count - failed} of {count} units survive, with {100 * maintenance:.2f} % of their "
            f"flux against {100 * required:.2f} %"
        )
    ruling = Ruling.of(verdict, reason, deviations, margin)
    return Endurance(
        ruling.verdict,
        ruling.reason,
        required,
        maintenance,
        count - failed,
        units,
        (*warnings, *ruling.warnings),
        ruling.marginal,
        ruling.deviations,
    )
