"""Settled light at each read point, and the parametric failure when it passes its limit.

Wear is smooth. A sudden change is held back until the next read point has shown what it was.
"""

import math
from statistics import median

from msgspec.structs import replace

from rig.control.lamps import heat, witnesses
from rig.control.lamps.state import Failure, Lamp, Lamps, Onset, Shift
from rig.control.plan import Plan
from rig.control.records import Log, Severity
from rig.control.senses import Senses

# Readings within this share of the limit could be on either side of it.
_NOISE_MARGIN = 0.01
_POINTS_BELOW_TO_BELIEVE, _CLEAR_POINTS_TO_BELIEVE = 3, 2
# More than mains drift, daylight and a photodiode's own warmth make together.
_LEAST_STEP = 0.1
_TIMES_LAST_CHANGE, _TIMES_ERROR = 4.0, 5.0
_POWER_CHANGED, _STARVED_BELOW = 0.04, 0.85
_POINTS_TO_TRUST_BASELINE = 3
# Longer than a day's sag or sunshine.
_POINTS_TO_STAY, _STAYS_AFTER_S = 3, 24 * 3600.0


def read(
    lamps: Lamps, log: Log, plan: Plan, senses: Senses, *, at_test_temperature: bool, settled: bool
) -> dict[int, tuple[float, float | None]]:
    """Each lit lamp's light, and its relative light if it can be compared with the first.

    Light droops with heat, so only readings at the test's temperature are compared.
    """
    lights = {
        index: witnesses.light_now(lamp)
        for index, lamp in enumerate(lamps.each)
        if lamp.lit and not lamp.out and lamp.recent_lights
        if not lamp.dark_suspect or (lamp.spell and lamp.spell.faint)
        if not heat.repeated_dips(lamp) or witnesses.flickers(lamp)
    }
    lights = {index: found for index, found in lights.items() if found[0] > 0}
    relatives = _compare(lamps, log, plan, senses, lights) if at_test_temperature else {}
    for index, (light, _) in lights.items():
        lamp = lamps.each[index]
        if lamp.spell is None and not lamps.dimmed:
            lamp.lit_level = light
    if (at_test_temperature or settled) and not lamps.dimmed:
        heat.note_usual(lamps, senses)
    return {index: (light, relatives.get(index)) for index, (light, _) in lights.items()}


def anchor(lamp: Lamp, light: float, worth: float) -> None:
    """From now on the photodiode's reading `light` stands for the relative flux `worth`."""
    lamp.wear = replace(lamp.wear, baseline=light / worth, relative=worth, anchor=None, step=None)


def expect(lamp: Lamp, worth: float | None) -> None:
    """Its next reading stands for the relative flux `worth`."""
    lamp.wear = replace(lamp.wear, anchor=worth)


def forget_crossing(lamp: Lamp) -> None:
    lamp.wear = replace(lamp.wear, above_limit=None, crossing_s=None, points_below=0)


def _compare(
    lamps: Lamps, log: Log, plan: Plan, senses: Senses, lights: dict[int, tuple[float, float]]
) -> dict[int, float]:
    changes: dict[int, float] = {}
    sudden: set[int] = set()
    starved = _starved([lamps.each[index] for index in lights])
    for index, (light, error) in lights.items():
        lamp = lamps.each[index]
        if lamp.wear.anchor or lamp.wear.baseline is None:
            anchor(lamp, light, lamp.wear.anchor or 1.0)
        wear = lamp.wear
        assert wear.baseline is not None
        change = changes[index] = math.log(light / wear.baseline / (wear.relative or 1.0))
        least = max(_LEAST_STEP, _TIMES_LAST_CHANGE * abs(wear.change), _TIMES_ERROR * error)
        if (abs(change) > least and (lamp.jolted or wear.step is not None)) or starved:
            sudden.add(index)
        lamp.jolted = False

    if _is_the_bench(lamps, log, changes, sudden):
        return {}
    relatives, others = {}, [change for index, change in changes.items() if index not in sudden]
    for index, (light, error) in lights.items():
        lamp = lamps.each[index]
        own = changes[index] - (median(others) if others else 0.0)
        if index in sudden and abs(own) > _LEAST_STEP / 2:
            if lamp.wear.step is None:
                lamp.wear = replace(lamp.wear, step=changes[index])
                continue
            if _has_stopped(lamp, own) and _only_its_sensor(lamps, senses, plan, index):
                _nudged(log, lamp, own)
        relatives[index] = _accept(lamp, light)
        _check_limit(log, lamp, plan.campaign.limits.flux, error)
    return relatives


def _is_the_bench(lamps: Lamps, log: Log, changes: dict[int, float], sudden: set[int]) -> bool:
    """Whether all the lamps have changed at once: a sag, drivers that fold back, a room's light."""
    each = {index: lamps.each[index] for index in changes}
    typical = median(changes.values()) if changes else 0.0
    together = 2 * len(sudden) > len(changes) and all(
        change / typical > 1 / 3 for change in changes.values() if typical
    )
    held = [index for index, lamp in each.items() if lamp.wear.step is not None]
    shift = lamps.shift or Shift(typical, lamps.supplied_s)
    if together and len(changes) == 1:
        # With no neighbour to compare, it is the bench only if its power fell with its light.
        (lamp,) = each.values()
        together = _power_changed(lamp) and lamp.wear.points_held < _POINTS_BELOW_TO_BELIEVE
        lamp.wear = replace(lamp.wear, points_held=lamp.wear.points_held + together)
    elif together and 2 * len(held) > len(changes):
        steps = [each[index].wear.step or 0.0 for index in held]
        going_on = not any(_has_stopped(each[index], changes[index]) for index in held)
        if abs(typical) < abs(median(steps)) / 2:
            together = False  # it is over, and what is left is the wear of that time
        elif (
            going_on and shift.moves and typical < 0 and not any(map(_power_changed, each.values()))
        ):
            together = False  # they are wearing out that fast
        elif typical > 0 and all(
            lamp.wear.points <= _POINTS_TO_TRUST_BASELINE for lamp in each.values()
        ):
            for index, lamp in each.items():  # it was the first reading that was taken in a sag
                assert lamp.wear.baseline is not None
                anchor(
                    lamp,
                    lamp.wear.baseline * (lamp.wear.relative or 1.0) * math.exp(changes[index]),
                    1.0,
                )
            together = False
        elif going_on:
            shift = Shift(typical, lamps.supplied_s, moves=shift.moves + 1)
        else:
            shift = replace(shift, points=shift.points + 1, moves=0)
            together = not _taken_out(lamps, log, shift)
        if not together:
            sudden.clear()
    if together:
        for index, lamp in each.items():
            lamp.wear = replace(lamp.wear, step=changes[index])
    if together and not lamps.dimmed:
        message = (
            f"The light of all lamps has changed together, by {math.expm1(typical):+.0%}; "
            "it is not counted as wear while that lasts. Check the mains and the photodiodes"
        )
        log.tell("light_shifted", Severity.WARNING, message, change=math.expm1(typical))
    elif lamps.dimmed and changes and not together:
        log.tell("light_steady", Severity.INFO, "The lamps' light is compared again")
    if changes:
        lamps.dimmed, lamps.shift = together, shift if together else None
    return together


def _taken_out(lamps: Lamps, log: Log, shift: Shift) -> bool:
    """A shift that has come to stay must not hide the wear of the rest of the test."""
    if shift.points < _POINTS_TO_STAY or lamps.supplied_s - shift.supplied_s < _STAYS_AFTER_S:
        return False
    for lamp in lamps.each:
        if lamp.wear.baseline:
            baseline = lamp.wear.baseline * math.exp(shift.change)
            lamp.wear = replace(lamp.wear, baseline=baseline, first_power_w=None)
    message = (
        f"The change of {math.expm1(shift.change):+.0%} in the light of all lamps has stayed, "
        "and is left out of their wear from now on"
    )
    log.tell("light_rebased", Severity.WARNING, message, change=math.expm1(shift.change))
    return True


def _starved(lit: list[Lamp]) -> bool:
    """Every lamp has lost much of its first power, however slowly. Wear takes only light."""
    return len(lit) > 1 and all(
        (lamp.lit_power_w or math.inf) < _STARVED_BELOW * (lamp.wear.first_power_w or 0.0)
        for lamp in lit
    )


def _has_stopped(lamp: Lamp, change: float) -> bool:
    """Wear that is fast enough to look like a step goes on as fast."""
    step = lamp.wear.step or 0.0
    return abs(change) < abs(step) + min(abs(step), 3 * _LEAST_STEP) / 3


def _power_changed(lamp: Lamp) -> bool:
    before_w, now_w = lamp.wear.power_w, lamp.recent_powers_w
    if lamp.dips and lamp.dips.power & 1:
        return True
    return bool(before_w and now_w and abs(median(now_w) / before_w - 1) > _POWER_CHANGED)


def _only_its_sensor(lamps: Lamps, senses: Senses, plan: Plan, index: int) -> bool:
    """A lamp that loses some of its LEDs draws another power, and runs at another temperature."""
    lamp = lamps.each[index]
    change_k = heat.change_since_read_point_k(lamps, senses, index)
    if _power_changed(lamp) or abs(change_k or 0.0) > plan.campaign.detection.cools_by_k:
        return False
    return (lamp.wear.step or 0.0) > 0 or lamp.wear.power_w is not None or change_k is not None


def _nudged(log: Log, lamp: Lamp, step: float) -> None:
    wear = lamp.wear
    assert wear.baseline is not None
    nudge, onset = wear.nudge + step, wear.nudged_at
    if onset and abs(nudge) < _LEAST_STEP / 2:
        step, nudge, onset = -wear.nudge, 0.0, None
        log.tell("light_restored", Severity.INFO, f"{lamp.name} reads as before", lamp.name)
    else:
        onset = onset or Onset(wear.on_s, lamp.on_s, lamp.cycles, lamp.switch_ons)
        message = (
            f"The light of {lamp.name} stepped by {math.expm1(step):+.0%}, and nothing else "
            "about it changed. Its photodiode may have moved, so the step is not counted as wear; "
            "look at it, and rule it alive or failed"
        )
        log.tell("light_stepped", Severity.ALARM, message, lamp.name, change=math.expm1(step))
    lamp.wear = replace(wear, baseline=wear.baseline * math.exp(step), nudge=nudge, nudged_at=onset)


def _accept(lamp: Lamp, light: float) -> float:
    wear = lamp.wear
    assert wear.baseline is not None
    relative = light / wear.baseline
    change = math.log(relative / (wear.relative or relative))
    lamp.wear = replace(
        wear,
        relative=relative,
        points=wear.points + 1,
        points_held=0,
        change=change if wear.step is None else change / 2,
        power_w=lamp.lit_power_w,
        first_power_w=wear.first_power_w or lamp.lit_power_w,
        step=None,
        on_s=lamp.on_s,
    )
    return relative


def _check_limit(log: Log, lamp: Lamp, limit: float, error: float) -> None:
    wear, known = lamp.wear, lamp.worn.get("lumen")
    relative = wear.relative or 1.0
    # The first reading has that error too.
    margin = max(_NOISE_MARGIN, 3 * math.sqrt(2) * error)
    if known:
        if known.evidence == "light" and relative > limit * (1 + 5 * margin):
            lamp.worn = {mode: each for mode, each in lamp.worn.items() if mode != "lumen"}
            message = f"{lamp.name} has not failed after all: it is back at {relative:.0%}"
            log.tell("failure_withdrawn", Severity.INFO, message, lamp.name, mode="lumen")
        else:
            return
    if relative >= limit or wear.above_limit is None:
        clear_s = lamp.on_s if relative >= limit * (1 + margin) else wear.clearly_above_on_s
        lamp.wear = replace(
            wear,
            above_limit=(lamp.on_s, relative),
            crossing_s=None,
            points_below=0,
            clearly_above_on_s=clear_s,
        )
        return
    crossing_s, (above_s, above) = wear.crossing_s, wear.above_limit
    if crossing_s is None:
        share = (above - limit) / (above - relative) if above > limit else 0.0
        crossing_s = above_s + (lamp.on_s - above_s) * share
    lamp.wear = replace(wear, crossing_s=crossing_s, points_below=wear.points_below + 1)
    clearly = relative < limit * (1 - margin)
    if margin > 5 * _NOISE_MARGIN and not clearly:
        return
    if lamp.wear.points_below >= (
        _CLEAR_POINTS_TO_BELIEVE if clearly else _POINTS_BELOW_TO_BELIEVE
    ):
        upper_s = lamp.on_s + lamp.uncertain_s
        failure = Failure(wear.clearly_above_on_s, upper_s, crossing_s, lamp.cycles, "light")
        lamp.worn = lamp.worn | {"lumen": failure}
        what = f"fell below {limit:.0%} of its first light at {crossing_s / 3600:.2f} h"
        failure.tell(log, "parametric_failure", lamp.name, what)
