"""What a lamp's temperature says of whether it is lit. It is slow, and often cannot tell."""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from msgspec.structs import replace

from rig.control.lamps import witnesses
from rig.control.lamps.state import DarkSpell, Dips, HeatMark, Lamp, Lamps
from rig.control.lamps.table import Says
from rig.control.senses import Senses

_SCANS_BETWEEN_LOOKS = 3
_DARK_FROM_SHARE = 0.7
# Lamps differ in their lag and their place, and that shows most while the heat is changing.
_SHARE_OF_COMMON_CHANGE = 0.15
_SLACK_SETTLED, _SLACK_MOVING, _SLACK_UNLEARNT = 0.1, 0.25, 0.4
_PLAINLY_WARM_SHARE = 0.6
_GAP_MOVES_K = 1.0
_LAST_SCANS = 0b1111
_MOST_OF_USUAL = 1.5
_CLEARLY_HEATED_K, _AT_ROOM_SHARE = 20.0, 0.15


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
    return HeatMark(
        cases_c, lamps.last_surround_c, lamp.on_s, was_lit, lamp.last_c, owed_k=lamps.owed_k
    )


def follow_surroundings(
    lamps: Lamps, surround_c: float | None, interval_s: float, window_s: float
) -> None:
    lamps.last_surround_c = surround_c
    if surround_c is not None:
        left = window_s / (window_s + interval_s)
        lamps.lagging_surround_c = surround_c + left * max(lamps.owed_k, 0.0)


def mark_dips(lamps: Lamps, lamp: Lamp) -> None:
    """A lamp that flashes cools over many short spells, so it is held against the time before."""
    assert lamp.dips is not None
    cases_c = tuple(each.last_c for each in lamps.each)
    lamp.dips = replace(lamp.dips, cases_c=cases_c, surround_c=lamps.last_surround_c)


def says(scene: Scene, index: int, spell: DarkSpell, *, may_vouch: bool) -> Says:
    """Only if it `may_vouch` does heat that was kept count as time lit."""
    lamp, sensor = scene.lamps.each[index], scene.senses.cases[index]
    if spell.mark is None:
        spell.mark = mark_now(scene.lamps, lamp, was_lit=False)
    mark, now_c = spell.mark, sensor.value_c
    mark.look_s += scene.interval_s
    if now_c is None:
        if sensor.doubted:
            spell.mark = None
        return Says.UNKNOWN

    others = [it for it in _lit_others(scene, index) if steady(scene.lamps.each[it[0]])]
    # Theirs is kept up to date, and its own has not been since it began to read dark.
    theirs_k = max([scene.lamps.each[other].self_heat_k for other, _ in others], default=0.0)
    self_heat_k = theirs_k or lamp.self_heat_k
    if others:
        lost_k, kept = _beside_others(scene, index, now_c, mark, others, self_heat_k)
    else:
        lost_k, kept = _alone(scene, index, now_c, mark, self_heat_k)
    if lost_k:
        mark.held = False
        if others and _fallen_off(scene, now_c, min(c for _, c in others) - self_heat_k):
            return Says.UNKNOWN
        if _fell_with_a_live_one(scene, index, mark, others):
            return Says.UNKNOWN
        gone = self_heat_k > 0 and lost_k > _DARK_FROM_SHARE * self_heat_k
        return Says.DARK if gone else Says.FAINT

    mark.look_scans += 1
    mark.look_c = mark.look_c and max(mark.look_c, now_c)
    if mark.look_s >= scene.window_s and mark.look_scans >= _SCANS_BETWEEN_LOOKS:
        falling = mark.look_c is None or now_c < mark.look_c - scene.cools_by_k / 3
        still = sensor.still
        stuck = still is not None and still.repeats >= min(still.allowed / 3, sensor.since_switch)
        held = kept and may_vouch and not stuck and (bool(others) or not falling)
        if held:
            spell.vouched = spell.kept_heat = True
            # It may have died a moment ago, so this vouches only for the look before. A reading
            # that has not moved since then may have frozen, and dates nothing.
            if still is None or still.repeats < mark.look_scans:
                lamp.last_good_on_s = max(lamp.last_good_on_s, mark.on_s)
            cases_c = tuple(each.value_c for each in scene.senses.cases)
            mark = spell.mark = HeatMark(cases_c, scene.senses.surround_c, lamp.on_s, True)
            mark.owed_k = scene.lamps.owed_k
        mark.held, mark.look_c, mark.look_s, mark.look_scans = held, now_c, 0.0, 0
    return Says.LIT if mark.held else Says.UNKNOWN


def _fallen_off(scene: Scene, now_c: float, unlit_c: float) -> bool:
    """In a heated zone even a dark lamp is far warmer than the room."""
    room_c = scene.senses.likely_room_c
    heated_k = min(unlit_c, scene.senses.surround_c or room_c) - room_c
    return heated_k > _CLEARLY_HEATED_K and now_c - room_c < _AT_ROOM_SHARE * heated_k


def _fell_with_a_live_one(
    scene: Scene, index: int, mark: HeatMark, others: list[tuple[int, float]]
) -> bool:
    """One that flashes has lost all its heat too, and readings that stand still deny nothing."""
    cases, surround_c = scene.senses.cases, scene.senses.surround_c
    if surround_c is None or any(cases[other].still is None for other, _ in others):
        return False
    return any(
        now_c - surround_c < scene.cools_by_k < (then_c - now_c) / 2
        for other, (lamp, then_c) in enumerate(zip(scene.lamps.each, mark.cases_c, strict=True))
        if other != index and (dips := repeated_dips(lamp)) and ~dips.light & _LAST_SCANS
        if then_c is not None and (now_c := cases[other].value_c) is not None
    )


def learn(lamp: Lamp, now_c: float, surround_c: float) -> None:
    """From a lit lamp: what is warmer than its surroundings and not cooling warms itself."""
    rising = lamp.last_c is not None and now_c > lamp.last_c
    if rising and (own_k := gained_k(lamp, now_c, surround_c)) > lamp.self_heat_k:
        # Far more than it had when settled is the work of a heater whose sensor has come off.
        usual_k = lamp.usual_c and max(lamp.usual_c[0] - lamp.usual_c[1], 0.0)
        if usual_k is None or own_k < _MOST_OF_USUAL * usual_k + _CLEARLY_HEATED_K / 2:
            lamp.self_heat_k = own_k


def gained_k(lamp: Lamp, now_c: float, surround_c: float) -> float:
    # Over a pad an unlit lamp stays cooler than the pad, and that adds to what it gains.
    return now_c - surround_c - min(lamp.start_excess_k or 0.0, 0.0)


def note_usual(lamps: Lamps, senses: Senses) -> None:
    """At a read point."""
    warm = [
        (lamp, sensor.value_c)
        for lamp, sensor in zip(lamps.each, senses.cases, strict=True)
        if lamp.lit and not lamp.out and sensor.value_c is not None
        if steady(lamp) and lamp.wear.step is None
    ]
    behind = _fallen_behind(warm, senses.surround_c)
    for lamp, _ in warm:
        lamp.self_heat_k -= behind.get(lamp.name, 0.0)  # it is believed at the next read point
    warm = [(lamp, now_c) for lamp, now_c in warm if lamp.name not in behind]
    level_c = _level_c(warm)
    for lamp, now_c in warm:
        level_c = now_c if level_c is None else level_c
        gap_k, usual_k = now_c - level_c, lamp.usual_gap_k
        if usual_k is not None:  # it may be failing already, unseen
            gap_k = min(max(gap_k, usual_k - _GAP_MOVES_K), usual_k + _GAP_MOVES_K)
        lamp.usual_gap_k, lamp.usual_c = gap_k, None
        if senses.surround_c is not None:
            lamp.usual_c = now_c, senses.surround_c
            lamp.self_heat_k = max(gained_k(lamp, now_c, senses.surround_c), 0.0)


def _fallen_behind(warm: list[tuple[Lamp, float]], surround_c: float | None) -> dict[str, float]:
    """Those that have lost more of their heat than the others. They may be flashing, unseen."""
    if surround_c is None:
        return {}
    lost_k = {lamp.name: lamp.self_heat_k - gained_k(lamp, c, surround_c) for lamp, c in warm}
    least_k = max(min(lost_k.values(), default=0.0), 0.0)
    return {name: each for name, each in lost_k.items() if each - least_k > 2 * _GAP_MOVES_K}


def change_since_read_point_k(lamps: Lamps, senses: Senses, index: int) -> float | None:
    """What has happened to it, and not to the others or to its surroundings."""
    lamp, now_c = lamps.each[index], senses.cases[index].value_c
    level_c = _level_c(
        (other, sensor.value_c)
        for other, sensor in zip(lamps.each, senses.cases, strict=True)
        if other is not lamp and other.lit and steady(other) and sensor.value_c is not None
        if not sensor.stalled
    )
    if now_c is not None and level_c is not None:
        # One whose place among them was never learnt is held against their level.
        return now_c - level_c - (lamp.usual_gap_k or 0.0)
    if now_c is None or lamp.usual_c is None or senses.surround_c is None:
        return None
    return now_c - lamp.usual_c[0] - (senses.surround_c - lamp.usual_c[1])


def too_cool_to_pulse(scene: Scene, index: int) -> bool:
    """A lamp that is meant to be caught dark is as warm as its neighbours that are not."""
    lamps, now_c = scene.lamps.each, scene.senses.cases[index].value_c
    others_c = [other_c for other, other_c in _lit_others(scene, index) if not lamps[other].dips]
    if not (scene.settled and others_c and repeated_dips(lamps[index])) or now_c is None:
        return False
    return now_c < min(others_c) - 2 * scene.cools_by_k


def steady(lamp: Lamp) -> bool:
    """Its light has not dipped lately, or only as flicker does."""
    return lamp.dips is None or witnesses.flickers(lamp)


def _lit_others(scene: Scene, index: int) -> list[tuple[int, float]]:
    """Each with its temperature."""
    return [
        (other, other_c)
        for other in scene.plainly_lit
        if other != index and (other_c := scene.senses.cases[other].value_c) is not None
        if not scene.senses.cases[other].stalled
    ]


def _common_change_k(
    others: list[tuple[int, float]], then_c: tuple[float | None, ...]
) -> float | None:
    changes_k = [now_c - then for other, now_c in others if (then := then_c[other]) is not None]
    return median(changes_k) if changes_k else None


def _level_c(lit: Iterable[tuple[Lamp, float]]) -> float | None:
    """It does not depend on which of the lamps happen to be there to show it."""
    levels_c = [now_c - lamp.usual_gap_k for lamp, now_c in lit if lamp.usual_gap_k is not None]
    return median(levels_c) if levels_c else None


def _expected_c(scene: Scene, index: int, others: list[tuple[int, float]]) -> float | None:
    """From how it has stood to the others before."""
    lamps = scene.lamps.each
    gap_k, dips = lamps[index].usual_gap_k, repeated_dips(lamps[index])
    level_c = _level_c((lamps[other], other_c) for other, other_c in others)
    if gap_k is not None and level_c is not None:
        return level_c + gap_k
    if dips is None:
        return None
    # It may have flashed unseen before its first dip, so the coolest of the others counts too.
    coolest_c, then_c = min(c for _, c in others), dips.cases_c[index]
    common_k = _common_change_k(others, dips.cases_c)
    return max(coolest_c, then_c + common_k) if then_c and common_k is not None else coolest_c


def _beside_others(
    scene: Scene,
    index: int,
    now_c: float,
    mark: HeatMark,
    others: list[tuple[int, float]],
    self_heat_k: float,
) -> tuple[float, bool]:
    """The heat that it has clearly lost, and whether it has clearly lost none."""
    enough_k, dips = scene.cools_by_k, repeated_dips(scene.lamps.each[index])
    expected_c = _expected_c(scene, index, others)
    others_c = [other_c for _, other_c in others]
    if expected_c is None:
        short_k = min(others_c) - now_c
        spread_k = max(others_c) - min(others_c)
        slack_k = max(3 * enough_k, 2 * spread_k, _SLACK_UNLEARNT * self_heat_k)
    else:
        short_k = (expected_c if scene.settled else min(expected_c, median(others_c))) - now_c
        slack_k = enough_k + (_SLACK_SETTLED if scene.settled else _SLACK_MOVING) * self_heat_k
    lost_k, kept = (short_k if short_k > slack_k else 0.0), short_k < enough_k

    then_c, common_k = mark.cases_c[index], _common_change_k(others, mark.cases_c)
    if then_c is not None and common_k is not None:
        behind_k = common_k - (now_c - then_c)
        # It may only be coming into line with the rest, or they with it.
        if behind_k > enough_k + _SHARE_OF_COMMON_CHANGE * abs(common_k) and not kept:
            lost_k = max(lost_k, behind_k)
        if mark.was_lit:
            kept = behind_k < enough_k / 2 and (kept or not dips)
    # Thermocouples that have all come off agree with each other too.
    surround_c = scene.senses.surround_c
    warm = surround_c is None or gained_k(scene.lamps.each[index], now_c, surround_c) > enough_k
    warm = warm and abs(now_c - scene.senses.likely_room_c) > enough_k
    return lost_k, kept and warm and self_heat_k >= 2 * enough_k


def _alone(
    scene: Scene,
    index: int,
    now_c: float,
    mark: HeatMark,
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
        lost_k = fell_k if fell_k > enough_k + mark.owed_k else 0.0
        same_surround = abs(surround_c - mark.surround_c) < enough_k / 3
        kept = kept or (warms_itself and same_surround and fell_k < enough_k / 2)
    usual, dips = scene.lamps.each[index].usual_c, repeated_dips(scene.lamps.each[index])
    if not usual and dips and dips.surround_c is not None:
        before_c = dips.cases_c[index]
        usual = None if before_c is None else (before_c, dips.surround_c)
    if usual and abs(surround_c - usual[1]) < 2 * enough_k:
        short_k = usual[0] + surround_c - usual[1] - now_c
        kept = (kept and not dips) or (warms_itself and short_k < enough_k)
        slack = _SLACK_SETTLED if dips else _SLACK_UNLEARNT
        if scene.settled and short_k > enough_k + slack * self_heat_k:
            lost_k = max(lost_k, short_k)
    return lost_k, kept and gained_k(scene.lamps.each[index], now_c, surround_c) > enough_k


def repeated_dips(lamp: Lamp) -> Dips | None:
    return lamp.dips if lamp.dips and witnesses.separate_dips(lamp.dips.light) >= 2 else None
