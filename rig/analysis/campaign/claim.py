"""Whether a condition bears out the life that is claimed for its product."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rig.analysis.campaign.plain import Cycles, Lamps, Series, Tested
from rig.config.campaign import Claim
from rig.fitting import (
    Boundary,
    BoundaryVerdict,
    Endurance,
    FitError,
    arrhenius_factor,
    judge_boundary,
    judge_endurance,
)
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.endurance import ENDURANCE_H, ENDURANCE_ON_H
from rig.fitting.series import some
from rig.fitting.verdicts import Conduct, Deviation, Verdict

_CYCLES, _OFF_H, _AMBIENT_C = 1200, 0.5, (15.0, 35.0)
_TIMING_SHARE = 0.05
# ledrig's own: a restart of the daemon is listed, and does not void five months of test.
_BRIEF_H = _TIMING_SHARE * (ENDURANCE_ON_H + _OFF_H)
_UNREAD_SHARE = 0.01
_NO_LIGHT = "no light has been measured yet"
_EITHER: tuple[Verdict, ...] = ("pass", "fail")


@dataclass(frozen=True)
class ClaimVerdict:
    test: str
    claimed_l70_h: float
    verdict: Verdict
    reason: str
    marginal: bool = False
    deviations: tuple[str, ...] = ()
    warnings: Caveats = ()


def judge_claim(claim: Claim, tested: Tested, drift: float = 0.0) -> ClaimVerdict:
    try:
        light = tested.photometry or _only_lit_or_not(tested.lamps)
        kept = ~np.isin(light.unit, tested.removed)
        light = Series(light.unit[kept], light.hours[kept], light.value[kept])
        dead = [*tested.never_lit, *tested.lamps.unit[np.isfinite(tested.lamps.upper_h)].tolist()]
        working = {*tested.lamps.unit.tolist()} - {*dead, *tested.removed}
        deviations = list(tested.deviations)
        if tested.removed:
            deviations.append(Deviation(f"{some(tested.removed)}: taken out while working"))
        if unread := sorted(working - {*light.unit.tolist()}):
            deviations.append(Deviation(f"{some(unread)}: no light was read", ("pass",)))
        conduct = Conduct(deviations, sorted({*dead} - {*light.unit.tolist()}), drift)
        judge = _boundary if claim.test == "boundary" else _endurance
        found = judge(claim, tested, light, conduct)
        if not tested.photometry and found.verdict != "fail":
            raise FitError(_NO_LIGHT)
    except FitError as error:
        warning = Doubt.NO_RESULT.because(str(error))
        return ClaimVerdict(claim.test, claim.l70_h, "undecided", str(error), warnings=(warning,))
    return ClaimVerdict(
        claim.test,
        claim.l70_h,
        found.verdict,
        found.reason,
        found.marginal,
        found.deviations,
        found.warnings,
    )


def _only_lit_or_not(lamps: Lamps) -> Series:
    """With no light measured, dead lamps can still fail a claim."""
    if not lamps.failures:
        raise FitError(_NO_LIGHT)
    dead, units = np.isfinite(lamps.upper_h), len(lamps.unit)
    return Series(
        np.concatenate([lamps.unit, lamps.unit, lamps.unit[dead]]),
        np.concatenate([np.zeros(units), lamps.lower_h, lamps.upper_h[dead]]),
        np.append(np.ones(2 * units), np.zeros(lamps.failures)),
    )


def _boundary(claim: Claim, tested: Tested, light: Series, conduct: Conduct) -> BoundaryVerdict:
    acceleration, junction_c = 1.0, tested.stress.junction_peak_c
    if claim.activation_energy_ev is not None and claim.use_c is not None:
        if junction_c is None:
            raise FitError("the lamps' temperature has not been measured")
        acceleration = arrhenius_factor(claim.activation_energy_ev, claim.use_c, junction_c)
    boundary = Boundary(claim.l70_h, claim.use_hours, acceleration=acceleration)
    return judge_boundary(
        light.hours, light.value, light.unit, boundary=boundary, scale="fraction", conduct=conduct
    )


def _endurance(claim: Claim, tested: Tested, light: Series, conduct: Conduct) -> Endurance:
    hours, deviations = light.hours, list(conduct.deviations)
    if tested.cycles is None or not len(tested.cycles.on_h):
        raise FitError("the test needs cycles of 150 min ON and 30 min OFF")
    cycles = Cycles(*(each[:_CYCLES] for each in vars(tested.cycles).values()))
    deviations += _of_the_cycles(cycles)
    # The test is complete with its last cycle, if that comes after 3000 h.
    if len(cycles.on_h) == _CYCLES and (lit_h := float(cycles.on_h.sum())) > ENDURANCE_H:
        hours = hours * ENDURANCE_H / lit_h
    conduct = Conduct(deviations, conduct.died_unread, conduct.drift)
    return judge_endurance(
        hours, light.value, light.unit, life_h=claim.l70_h, scale="fraction", conduct=conduct
    )


def _of_the_cycles(cycles: Cycles) -> Iterator[Deviation]:
    on_h, off_h = float(np.median(cycles.on_h)), float(np.median(cycles.off_h))
    if max(abs(on_h / ENDURANCE_ON_H - 1), abs(off_h / _OFF_H - 1)) > _TIMING_SHARE:
        text = "the test needs cycles of 150 min ON and 30 min OFF"
        yield Deviation(f"{text}, not {60 * on_h:.0f} and {60 * off_h:.0f}", _EITHER)
    if (count := len(cycles.on_h)) < _CYCLES:
        yield Deviation(f"the test needs {_CYCLES} cycles, and has run {count}", ("pass",))
    upset_h = cycles.lost_h + np.abs(cycles.on_h - on_h) + np.abs(cycles.off_h - off_h)
    if (broken := (upset_h > _BRIEF_H) | (cycles.lost_h > 0)).any():
        text = (
            f"the cycles must be uninterrupted, and {broken.sum()} of them were upset, by "
            f"{upset_h[broken].sum():.3g} h in all"
        )
        yield Deviation(text, ("pass",) if upset_h.max() > _BRIEF_H else ())
    read_c, (low_c, high_c) = cycles.ambient_c[np.isfinite(cycles.ambient_c)], _AMBIENT_C
    if len(read_c) < (1 - _UNREAD_SHARE) * count:
        yield Deviation(f"the ambient was not known in {count - len(read_c)} cycles", ("pass",))
    if (outside := (read_c < low_c) | (read_c > high_c)).any():
        worst_c = read_c[np.abs(read_c - (low_c + high_c) / 2).argmax()]
        text = f"the ambient must be 15 to 35 °C, and was not in {outside.sum()} cycles"
        # A few cycles of it do not explain a failure.
        voids = _EITHER if outside.sum() > _UNREAD_SHARE * count else ("pass",)
        yield Deviation(f"{text} (at worst {worst_c:.1f} °C)", voids)
