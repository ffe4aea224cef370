"""A stored condition as the plain tables that the analysis takes."""

import math
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from rig.analysis.campaign.plain import Achieved, Cycles, Lamps, Series, Tested
from rig.config import Campaign
from rig.control.lamps import Lamp
from rig.fitting.caveats import Caveat, Doubt
from rig.fitting.verdicts import Deviation
from rig.report import excursions
from rig.report.courses import Course
from rig.report.data import CampaignData, ConditionData
from rig.report.stresses import achieved, may_be_dead

# Less than this between two cycles is the scan's own beat.
_LEAST_LOST_S = 30.0
_VOIDING_SHARE = 0.05
_BEYOND_CALIBRATION_K = 5.0


def plain_tables(data: CampaignData) -> list[Tested]:
    stepped = any(event["kind"] == "clock_stepped" for event in data.events)
    return [_tested(data.campaign, each, stepped) for each in data.conditions]


def _tested(campaign: Campaign, data: ConditionData, clock_stepped: bool) -> Tested:
    stress, lit = achieved(campaign, data), _lit(data)
    series = {mode: _series(data, mode, course) for mode, course in data.courses.items()}
    flux, doubtful = series.pop("flux", None), [it.name for it in lit if may_be_dead(it)]
    return Tested(
        asked=data.asked,
        stress=stress,
        lamps=_lamps(lit, ()),
        series=series,
        limits=_limits(campaign, data),
        flux=flux,
        cycles=_cycles(data, clock_stepped) if data.asked.off else None,
        never_lit=tuple(unit.name for unit in data.units if unit.dropout and unit not in lit),
        removed=tuple(unit.name for unit in data.units if unit.removed and not unit.dropout),
        deviations=tuple(_deviations(data)),
        warnings=tuple(_warnings(campaign, data, stress)),
        at_worst=_lamps(lit, doubtful) if doubtful else None,
    )


def _lamps(lit: list[Lamp], taken_as_failed: Collection[str]) -> Lamps:
    def life(unit: Lamp) -> tuple[float, float, int]:
        if out := unit.dropout:
            return out.lower_s, out.upper_s, out.cycles
        if unit.spell and unit.name in taken_as_failed:
            onset = unit.spell.onset
            return (
                onset.last_good_on_s,
                max(onset.first_bad_on_s, onset.last_good_on_s + 1),
                onset.cycles,
            )
        return unit.on_s, math.inf, unit.cycles

    lower_s, upper_s, cycles = np.array(list(map(life, lit)), dtype=float).reshape(-1, 3).T
    names, causes = [unit.name for unit in lit], [unit.cause or "" for unit in lit]
    return Lamps(
        np.array(names, str), lower_s / 3600, upper_s / 3600, cycles, np.array(causes, str)
    )


def _lit(data: ConditionData) -> list[Lamp]:
    """A lamp that never lit says nothing about life."""
    return [
        unit for unit in data.units if (unit.dropout.lower_s if unit.dropout else unit.on_s) > 0
    ]


def _series(data: ConditionData, mode: str, course: Course) -> Series:
    rows = np.column_stack([course.slot, course.on_h, course.value, course.power_w])
    dark = []
    for slot, unit in enumerate(data.units, 1):
        read_h = course.on_h[course.slot == slot]
        if mode in ("lumen", "flux") and unit.dropout and len(read_h):
            dark.append((slot, max(unit.dropout.upper_s / 3600, read_h.max() + 1e-3), 0, math.nan))
    rows = np.vstack([rows, np.reshape(dark, (-1, 4))])
    slots, hours, value, power_w = rows[np.argsort(rows[:, 0], kind="stable")].T
    names = np.array(data.asked.units)[slots.astype(int) - 1]
    return Series(names, hours, value, power_w if np.isfinite(power_w).any() else None)


def _limits(campaign: Campaign, data: ConditionData) -> dict[str, float]:
    limits = {"lumen": campaign.limits.flux, "colour": campaign.limits.colour_shift}
    if esr := data.courses.get("esr"):
        firsts_ohm = esr.value[np.unique(esr.slot, return_index=True)[1]]
        if highest_ohm := campaign.limits.highest_esr_ohm(float(firsts_ohm.mean())):
            limits["esr"] = highest_ohm
    return limits


def _cycles(data: ConditionData, clock_stepped: bool) -> Cycles:
    """A gap in the time of day is lost time, unless a step of the clock may have made it."""
    whole = [cycle for cycle in data.cycles if cycle.complete]
    lost_s = [0.0] * bool(whole)
    for before, cycle in pairwise(whole):
        gap_s = (cycle.ended_at - before.ended_at).total_seconds() - cycle.on_s - cycle.off_s
        believed = gap_s > _LEAST_LOST_S and (cycle.interrupted or not clock_stepped)
        lost_s.append(gap_s if believed else float(cycle.interrupted))
    on_s, off_s, ambient_c = (
        np.array([getattr(cycle, name) for cycle in whole], dtype=float)
        for name in ("on_s", "off_s", "ambient_c")
    )
    return Cycles(on_s / 3600, off_s / 3600, np.array(lost_s) / 3600, ambient_c)


def _deviations(data: ConditionData) -> Iterator[Deviation]:
    state = data.stored.state
    much_h = _VOIDING_SHARE * state.elapsed_s / 3600
    for each in excursions.keeping(data):
        if any(it.quantity == each.quantity for it in excursions.excursions_of(data)):
            text = f"the {each.name} was outside its band for {each.outside_h:.3g} h"
            yield Deviation(text, ("pass", "fail") if each.outside_h > much_h else ())
        # ΔT is not held against its band while the trim seeks it.
        if each.band and each.unwatched_h and each.quantity != "delta_t_k":
            text = f"the {each.name} was not watched for {each.unwatched_h:.3g} h"
            yield Deviation(text, ("pass",) if each.unwatched_h > much_h else ())
    if suspects := [unit.name for unit in data.units if unit.dark_suspect]:
        yield Deviation(f"{', '.join(suspects)}: reads dark, and may have failed", ("pass",))
    if nudged := [unit.name for unit in data.units if unit.wear.nudged_at]:
        yield Deviation(f"{', '.join(nudged)}: a step in its light was put down to its photodiode")


def _warnings(campaign: Campaign, data: ConditionData, stress: Achieved) -> Iterator[Caveat]:
    out, lit = [unit for unit in data.units if unit.dropout], _lit(data)
    texts = [
        f"{', '.join(unit.name for unit in chosen)}: {what}"
        for chosen, what in (
            ([u for u in out if u not in lit], "never lit, and left out of the life"),
            (
                [u for u in out if u.dropout and u.dropout.evidence == "light"],
                "failed on light alone",
            ),
            ([u for u in data.units if u.dark_suspect], "reads dark, but is counted as working"),
            (
                [u for u in data.units if u.wear.nudged_at],
                "its light stepped, which was put down to its photodiode and not counted as wear",
            ),
            (
                [u for u in data.units if u.wear.step is not None],
                "its last light readings changed suddenly, and are not counted as wear",
            ),
        )
        if chosen
    ]
    texts += excursions.warnings_of(data)
    complete = [cycle for cycle in data.cycles if cycle.complete]
    if unsettled := sum(not (cycle.on_settled and cycle.off_settled) for cycle in complete):
        texts.append(f"the lamps were not seen to settle in {unsettled} of {len(complete)} cycles")
    asked_k, achieved_k = data.asked.delta_t_k, stress.delta_t_k
    if asked_k is not None and achieved_k is not None and abs(asked_k - achieved_k) > 2:
        texts.append(f"ΔT averaged {achieved_k:.1f} K, not the {asked_k:g} K asked for")
    if uncertain_s := data.stored.state.uncertain_s:
        texts.append(f"the lamps may have been on for {uncertain_s / 3600:.3g} h more, in outages")
    yield from map(Doubt.BENCH.because, texts)
    calibrated_c, peak_c = campaign.junction_of(data.asked).calibrated_c, stress.junction_peak_c
    if calibrated_c and peak_c is not None:
        low_c, high_c = calibrated_c
        if not low_c - _BEYOND_CALIBRATION_K <= peak_c <= high_c + _BEYOND_CALIBRATION_K:
            yield Doubt.EXTRAPOLATION.because(
                f"the junction's {peak_c:.0f} °C lies outside its calibration, from {low_c:.0f} "
                f"to {high_c:.0f} °C"
            )
