"""What a lamp's temperature says of whether it is lit. It is slow, and often cannot tell."""

from statistics import median
from typing import NamedTuple

from rig.control.lamps.state import DarkSpell, HeatMark, Lamp, Lamps
from rig.control.lamps.table import Says
from rig.control.senses import Senses

_SCANS_BETWEEN_LOOKS = 3
_DARK_FROM_SHARE = 0.7
# Lamps differ in their lag and their place, and that shows most while the heat is changing.
_SHARE_OF_COMMON_CHANGE = 0.15
_SLACK_SETTLED, _SLACK_MOVING, _SLACK_UNLEARNT = 0.1, 0.25, 0.4
_PLAINLY_WARM_SHARE = 0.6


class Scene(NamedTuple):
    """What is the same for every lamp in one scan."""

    lamps: Lamps
    senses: Senses
    plainly_lit: list[int]
    """The lamps that their light or power shows lit."""
    settled: bool
    interval_s: float
    window_s: float
    cools_by_k: float


def mark_now(lamps: Lamps, lamp: Lamp, *, was_lit: bool) -> HeatMark:
    """From the last scan's temperatures."""
    cases_c = tuple(each.last_c for each in lamps.each)
    return HeatMark(cases_c, lamps.last_surround_c, lamp.on_s, was_lit, lamp.last_c)


def says(scene: Scene, index: int, spell: DarkSpell) -> Says:
    lamp, sensor = scene.lamps.each[index], scene.senses.cases[index]
    if spell.mark is None:
        spell.mark = mark_now(scene.lamps, lamp, was_lit=False)
    mark, now_c = spell.mark, sensor.value_c
    mark.look_s += scene.interval_s
    if now_c is None:
        if sensor.doubted:
            spell.mark = None
        return Says.UNKNOWN

    others = [
        (other, other_c)
        for other in scene.plainly_lit
        if other != index and (other_c := scene.senses.cases[other].value_c) is not None
    ]
    self_heat_k = max([lamp.self_heat_k, *(scene.lamps.each[o].self_heat_k for o, _ in others)])
    weigh = _beside_others if others else _alone
    lost_k, kept = weigh(scene, index, now_c, mark, others, self_heat_k)
    if lost_k:
        mark.held = False
        gone = self_heat_k > 0 and lost_k > _DARK_FROM_SHARE * self_heat_k
        return Says.DARK if gone else Says.FAINT

    mark.look_scans += 1
    if mark.look_s >= scene.window_s and mark.look_scans >= _SCANS_BETWEEN_LOOKS:
        falling = mark.look_c is None or now_c < mark.look_c - scene.cools_by_k / 3
        stuck = sensor.noisy and sensor.still is not None and sensor.still.repeats > 3
        held = kept and not stuck and (bool(others) or not falling)
        if held:
            # It may have died a moment ago, so this vouches only for the look before.
            spell.vouched, lamp.last_good_on_s = True, max(lamp.last_good_on_s, mark.on_s)
            cases_c = tuple(each.value_c for each in scene.senses.cases)
            mark = spell.mark = HeatMark(cases_c, scene.senses.surround_c, lamp.on_s, True)
        mark.held, mark.look_c, mark.look_s, mark.look_scans = held, now_c, 0.0, 0
    return Says.LIT if mark.held else Says.UNKNOWN


def learn(lamp: Lamp, now_c: float, surround_c: float) -> None:
    """From a lit lamp: what is warmer than its surroundings and not cooling warms itself."""
    if lamp.last_c is not None and now_c > lamp.last_c:
        # Over a pad an unlit lamp stays cooler than the pad, and that adds to what it gains.
        gained_k = now_c - surround_c - min(lamp.start_excess_k or 0.0, 0.0)
        if gained_k > lamp.self_heat_k:
            lamp.self_heat_k = gained_k


def note_usual(lamps: Lamps, senses: Senses) -> None:
    """At a read point."""
    warm = [
        (lamp, sensor.value_c)
        for lamp, sensor in zip(lamps.each, senses.cases, strict=True)
        if lamp.lit and not lamp.out and sensor.value_c is not None
    ]
    for lamp, now_c in warm:
        if lamp.dips or lamp.wear.step is not None:
            continue
        others_c = [other_c for other, other_c in warm if other is not lamp]
        lamp.usual_gap_k = now_c - median(others_c) if others_c else None
        lamp.usual_c = None if senses.surround_c is None else (now_c, senses.surround_c)


def change_since_read_point_k(lamps: Lamps, senses: Senses, index: int) -> float | None:
    """What has happened to it, and not to the others or to its surroundings."""
    lamp, now_c = lamps.each[index], senses.cases[index].value_c
    others_c = [
        sensor.value_c
        for other, sensor in zip(lamps.each, senses.cases, strict=True)
        if other is not lamp and other.lit and sensor.value_c is not None
    ]
    if now_c is not None and others_c and lamp.usual_gap_k is not None:
        return now_c - median(others_c) - lamp.usual_gap_k
    if now_c is None or lamp.usual_c is None or senses.surround_c is None:
        return None
    return now_c - lamp.usual_c[0] - (senses.surround_c - lamp.usual_c[1])


def _beside_others(
    scene: Scene,
    index: int,
    now_c: float,
    mark: HeatMark,
    others: list[tuple[int, float]],
    self_heat_k: float,
) -> tuple[float, bool]:
    """The heat that it has clearly lost, and whether it has clearly lost none."""
    enough_k, usual_k = scene.cools_by_k, scene.lamps.each[index].usual_gap_k
    others_c = [other_c for _, other_c in others]
    if usual_k is None:
        short_k = min(others_c) - now_c
        spread_k = max(others_c) - min(others_c)
        slack_k = max(3 * enough_k, 2 * spread_k, _SLACK_UNLEARNT * self_heat_k)
    else:
        short_k = (usual_k if scene.settled else min(usual_k, 0.0)) + median(others_c) - now_c
        slack_k = enough_k + (_SLACK_SETTLED if scene.settled else _SLACK_MOVING) * self_heat_k
    lost_k, kept = (short_k if short_k > slack_k else 0.0), short_k < enough_k

    then_c = mark.cases_c[index]
    changes_k = [c - then for other, c in others if (then := mark.cases_c[other]) is not None]
    if then_c is not None and changes_k:
        common_k = median(changes_k)
        behind_k = common_k - (now_c - then_c)
        # One that began warmer than the rest only comes into line with them.
        if behind_k > enough_k + _SHARE_OF_COMMON_CHANGE * abs(common_k) and (
            mark.was_lit or not kept
        ):
            lost_k = max(lost_k, behind_k)
        if mark.was_lit:
            kept = behind_k < enough_k / 2
    return lost_k, kept and self_heat_k >= 2 * enough_k


def _alone(
    scene: Scene,
    index: int,
    now_c: float,
    mark: HeatMark,
    _: list[tuple[int, float]],
    self_heat_k: float,
) -> tuple[float, bool]:
    enough_k, surround_c = scene.cools_by_k, scene.senses.surround_c
    if surround_c is None:
        return 0.0, False
    warms_itself = self_heat_k >= 2 * enough_k
    lost_k, kept = 0.0, now_c - surround_c > max(2 * enough_k, _PLAINLY_WARM_SHARE * self_heat_k)
    then_c = mark.cases_c[index]
    if mark.was_lit and then_c is not None and mark.surround_c is not None:
        fell_k = then_c - now_c - max(mark.surround_c - surround_c, 0.0)
        # A lamp that is back to its old warmth has its supply again.
        lost_k = fell_k if fell_k > enough_k else 0.0
        same_surround = abs(surround_c - mark.surround_c) < enough_k / 3
        kept = kept or (warms_itself and same_surround and fell_k < enough_k / 2)
    usual = scene.lamps.each[index].usual_c
    if usual and abs(surround_c - usual[1]) < 2 * enough_k:
        short_k = usual[0] + surround_c - usual[1] - now_c
        kept = kept or (warms_itself and short_k < enough_k)
        if scene.settled and short_k > enough_k + _SLACK_UNLEARNT * self_heat_k:
            lost_k = max(lost_k, short_k)
    return lost_k, kept
