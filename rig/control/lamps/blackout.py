"""When no lamp shows itself lit, the fault is the bench's until something shows otherwise."""

from collections.abc import Sequence

from rig.control.lamps import by_heat, heat, ledger, verdicts, witnesses
from rig.control.lamps.hearing import Hearing
from rig.control.lamps.state import Blackout, Lamp, Lamps
from rig.control.lamps.table import VERDICTS, Says, Verdict
from rig.control.lamps.witnesses import Sight
from rig.control.plan import Plan
from rig.control.records import Log, Severity, spoken

REASON = "all lamps read dark together; check the zone's supply and fuse"

# In gate windows, which is the user's own measure of how quickly the lamps respond.
_HEAT_SPEAKS_WITHIN = 1.5
_BETWEEN_TRIES = 4
_TRIES = 3
_SCANS_BETWEEN_TRIES = 8
_REST_S, _REST_SCANS = 30.0, 2
_MOST_LAST_LAMPS = 2
_BRIGHTER = 1.3
_LONGEST_BLINK_SCANS = 3
_LIT = (Verdict.LIT, Verdict.SENSOR)

Heard = dict[int, Hearing]


def begins(lamps: Lamps, heard: Heard) -> bool:
    """Some working lamp has just gone dark, and none is shown lit."""
    if any(map(_shows_supply, heard.values())):
        return False
    for index, each in heard.items():
        spell = lamps.each[index].spell
        if spell and not spell.confirmed:
            known = spell.vouched or lamps.each[index].dark_suspect
            if each.verdict is Verdict.DARK or (each.verdict is Verdict.DOUBT and not known):
                return each.said.light is not Says.UNSTEADY  # that is its own trouble
    return False


def begin(lamps: Lamps, interval_s: float) -> None:
    """Takes back the time that was booked since a lamp was last shown lit."""
    working = [lamp for lamp in lamps.each if not lamp.out]
    unshown_s = lamps.supplied_s - lamps.last_lit_s
    if not any(lamp.lit_since_start for lamp in working):
        blackout = Blackout(min(unshown_s, interval_s), held_starts=1)
    else:
        # They went out at some time in the last interval.
        blackout = Blackout(min(unshown_s, interval_s) / 2, held_starts=0)
    blackout.unseen_s = max(unshown_s - interval_s, 0.0)
    ledger.book(lamps, -blackout.held_s - blackout.unseen_s, -blackout.held_starts)
    lamps.blackout = blackout
    for lamp in working:
        lamp.last_good_on_s = min(lamp.last_good_on_s, lamp.on_s)
        if lamp.spell and lamp.spell.mark:  # what its heat showed before says nothing of now
            mark = lamp.spell.mark
            mark.held, mark.look_c, mark.look_s, mark.look_scans = False, lamp.last_c, 0.0, 0


def go_on(plan: Plan, log: Log, scene: heat.Scene, heard: Heard) -> tuple[float, bool]:
    """Gives the ON time that has been shown after all, and whether the lamps have restarted."""
    lamps = scene.lamps
    blackout = lamps.blackout
    assert blackout is not None
    working = {index: each for index, each in heard.items() if not lamps.each[index].out}
    if blackout.scans:
        if any(_is_back(blackout, each, heard) for each in heard.values()):
            return _light_returned(log, scene, blackout, working)
        if any(each.verdict is Verdict.SENSOR for each in working.values()):
            return _lit_after_all(log, scene, blackout, working)
    told = [each for each in working.values() if each.verdict is not Verdict.UNKNOWN]
    if not told:
        return 0.0, False

    if not blackout.scans:
        blackout.first_c = tuple(each.value_c for each in scene.senses.cases)
        blackout.first_light = _all_light(heard)
    blackout.scans += 1
    blackout.age_s += scene.interval_s
    blackout.drawing = blackout.drawing and any(each.said.power is Says.LIT for each in told)
    if _shown_dark(told):
        # Only the stretch in which they were not read can still have been lit.
        ledger.add_uncertain(lamps, blackout.unseen_s)
        blackout.held_s = blackout.unseen_s = 0.0
        blackout.shown_dark, blackout.held_starts = True, 0
    elif blackout.shown_dark and by_heat.most_are_cold(scene):
        blackout.held_s = 0.0
    may_speak = any(each.said.heat is Says.UNKNOWN for each in told) or blackout.drawing
    waited = blackout.age_s >= _HEAT_SPEAKS_WITHIN * scene.window_s and blackout.scans > 4
    decided = blackout.shown_dark or not may_speak or (waited and not blackout.drawing)
    if blackout.declared:
        _try_again(plan, log, scene, blackout, heard, working)
    elif decided and blackout.scans >= plan.campaign.detection.dark_scans:
        # The heater stops now, and lamps that lag behind its pad will look warm.
        blackout.declared, blackout.cooled = True, _have_cooled(scene, blackout)
        what = "The last lamp is dark; check it, and the zone's supply"
        what = what if len(working) == 1 else REASON.capitalize()
        log.tell("supply_fault", Severity.ALARM, f"{what}. The clocks are stopped")
    return 0.0, False


def rest(lamps: Lamps, interval_s: float, window_s: float) -> None:
    """While the relay is open between two tries."""
    blackout = lamps.blackout
    assert blackout is not None
    blackout.since_try_s += interval_s
    blackout.since_try_scans += 1
    if blackout.since_try_scans >= _REST_SCANS and blackout.since_try_s >= min(_REST_S, window_s):
        blackout.resting, blackout.since_try_s, blackout.since_try_scans = False, 0.0, 0
        blackout.tries += 1


def doubt_idle_power(lamps: Lamps, sights: list[Sight]) -> None:
    """With the relay open. What a meter reads now is its offset, and no sign of the mains."""
    for lamp, sight in zip(lamps.each, sights, strict=True):
        if lamp.spell and (sight.power_w or 0.0) > (lamp.spell.idle_w or 0.0) / 2:
            lamp.spell.idle_w = None


def break_off(lamps: Lamps) -> None:
    """The lamps have been switched off for another reason, with nothing decided."""
    if blackout := lamps.blackout:
        _end(lamps, blackout, lit=blackout.drawing and blackout.scans > 0)
        _forget_spells(lamps)


def forget_shared_dip(lamps: Lamps, *, but: Sequence[Lamp] = ()) -> None:
    """It was the bench's, and says nothing of a lamp that had none before."""
    for lamp in lamps.each:
        if lamp.dips and not lamp.out and witnesses.separate_dips(lamp.dips.light | 1) == 0:
            lamp.dips = lamp.dips if lamp in but else None


def _shows_supply(heard: Hearing) -> bool:
    """Heat outlasts the supply, so a verdict that rests on it shows none."""
    if heard.said.heat is Says.LIT and VERDICTS[heard.said._replace(heat=Says.UNKNOWN)] not in _LIT:
        return False
    if heard.verdict is Verdict.FLASHING:
        return heard.sight.light is Says.LIT or heard.sight.power in (Says.LIT, Says.FAINT)
    return heard.verdict in _LIT


def _is_back(blackout: Blackout, lamp: Hearing, heard: Heard) -> bool:
    """A faint light that has been there all along is the room's."""
    plain = Says.LIT in (lamp.said.light, lamp.said.power) or lamp.said.heat is Says.LIT
    brighter = _all_light(heard) > _BRIGHTER * blackout.first_light
    return lamp.verdict is Verdict.LIT and (plain or brighter)


def _all_light(heard: Heard) -> float:
    return sum(each.sight.net or 0.0 for each in heard.values())


def _shown_dark(told: list[Hearing]) -> bool:
    less = (Says.FAINT, Says.DARK)
    dark = sum(each.said.power in less or each.said.heat in less for each in told)
    return dark == len(told) or dark >= 2


def _end(lamps: Lamps, blackout: Blackout, *, lit: bool) -> float:
    lamps.blackout, held_s = None, blackout.held_s + blackout.unseen_s
    if blackout.scans > _LONGEST_BLINK_SCANS:
        forget_shared_dip(lamps)
    if lit:
        ledger.book(lamps, held_s, blackout.held_starts)
        lamps.last_lit_s = lamps.supplied_s
        return held_s
    if not blackout.shown_dark:
        ledger.add_uncertain(lamps, held_s)
    lamps.last_lit_s = lamps.supplied_s
    return 0.0


def _forget_spells(lamps: Lamps) -> None:
    for lamp in lamps.each:
        if lamp.spell and not (lamp.out or lamp.dark_suspect):
            lamp.spell = None


def _light_returned(
    log: Log, scene: heat.Scene, blackout: Blackout, working: Heard
) -> tuple[float, bool]:
    lamps = scene.lamps
    if blackout.drawing or _kept_warm(scene, blackout, working):
        return _end(lamps, blackout, lit=True), False
    just_tried = blackout.tries and blackout.since_try_scans < _REST_SCANS
    if just_tried and len(working) == 1:
        lamps.revivals += 1
        ((index, heard),) = working.items()
        # Once, a brown-out may have latched its driver off. Twice, it is the lamp.
        if lamps.revivals > 1 and lamps.each[index].spell:
            verdicts.confirm(log, lamps.each[index], heard)
    # It came back at some time since the last scan, or else with the relay.
    lit_s = scene.interval_s if lamps.since_switch_s <= scene.interval_s else scene.interval_s / 2
    blackout.held_s = max(blackout.held_s - lit_s, 0.0)
    _end(lamps, blackout, lit=False)
    _forget_spells(lamps)
    ledger.begin_anew(lamps)
    ledger.book(lamps, lit_s, starts=1 if just_tried or not _never_cooled(scene, blackout) else 0)
    if blackout.declared:
        log.tell("supply_restored", Severity.INFO, "The lamps are lit again")
    else:
        message = f"All lamps read dark for about {spoken(blackout.age_s)}; check the zone's supply"
        log.tell("supply_dip", Severity.WARNING, message)
    return 0.0, True


def _have_cooled(scene: heat.Scene, blackout: Blackout) -> bool:
    surround_c, cases = scene.senses.surround_c, scene.senses.cases
    return surround_c is not None and all(
        sensor.value_c is not None
        and first_c is not None
        and sensor.value_c < min(first_c - scene.cools_by_k, surround_c)
        for lamp, sensor, first_c in zip(scene.lamps.each, cases, blackout.first_c, strict=False)
        if not lamp.out
    )


def _never_cooled(scene: heat.Scene, blackout: Blackout) -> bool:
    """Heat has had time to show them out, and has not. So no new switch-on has been shown."""
    if blackout.shown_dark or blackout.held_starts or blackout.age_s < scene.window_s:
        return False
    surround_c = None if blackout.cooled else scene.senses.surround_c
    return surround_c is not None and all(
        sensor.value_c is not None
        and sensor.value_c - surround_c > lamp.self_heat_k / 2 > 2 * scene.cools_by_k
        for lamp, sensor in zip(scene.lamps.each, scene.senses.cases, strict=True)
        if not lamp.out
    )


def _kept_warm(scene: heat.Scene, blackout: Blackout, working: Heard) -> bool:
    """Too soon for a verdict by heat, but lamps that had been off for so long would have cooled."""
    if blackout.shown_dark or blackout.declared or blackout.age_s < scene.window_s / 5:
        return False
    if all(_warmed_itself(scene, blackout, index) for index in working):
        return True
    for index in working:
        lamp, now_c = scene.lamps.each[index], scene.senses.cases[index].value_c
        mark = lamp.spell.mark if lamp.spell else None
        then_c = mark.cases_c[index] if mark and mark.was_lit else None
        if now_c is None or then_c is None or lamp.self_heat_k < 4 * scene.cools_by_k:
            return False
        assert mark is not None
        helped_k = max((scene.senses.surround_c or 0.0) - (mark.surround_c or 0.0), 0.0)
        # A lamp that was warming up went on doing so until it went dark, between two scans.
        peak_c = max(then_c, blackout.first_c[index] or then_c)
        fell_k = peak_c + helped_k - min(now_c, lamp.last_c or now_c)
        if max(fell_k, (peak_c - then_c) * (blackout.scans < 3)) > scene.cools_by_k / 4:
            return False
    return True


def _warmed_itself(scene: heat.Scene, blackout: Blackout, index: int) -> bool:
    """Between its first dark scan and its last, although it was warmer than its surroundings."""
    first_c, last_c = blackout.first_c[index], scene.lamps.each[index].last_c
    surround_c = scene.lamps.last_surround_c
    if first_c is None or last_c is None or surround_c is None:
        return False
    return last_c > max(first_c, surround_c) + scene.cools_by_k / 2


def _lit_after_all(
    log: Log, scene: heat.Scene, blackout: Blackout, working: Heard
) -> tuple[float, bool]:
    lamps, restarted = scene.lamps, blackout.shown_dark
    if restarted:
        blackout.held_starts = max(blackout.held_starts, 1)
        if not any(each.said.power is Says.LIT for each in working.values()):
            ledger.add_uncertain(lamps, scene.window_s)  # heat takes a while to show them
    regained_s = _end(lamps, blackout, lit=True)
    for index, each in working.items():
        if each.verdict is Verdict.SENSOR:
            lamps.each[index].lit_since_start = True
    if blackout.declared:
        log.tell("supply_restored", Severity.INFO, "The lamps are lit, although they read dark")
    return (0.0 if blackout.declared else regained_s), restarted


def _try_again(
    plan: Plan, log: Log, scene: heat.Scene, blackout: Blackout, heard: Heard, working: Heard
) -> None:
    """A driver can latch off in a brown-out, and only switching it off and on brings it back."""
    lamps = scene.lamps
    blackout.since_try_s += scene.interval_s
    blackout.since_try_scans += 1
    mains_shown = _dead_lamp_idles(lamps, heard)
    if mains_shown:
        tries, due = 1, blackout.since_try_scans >= plan.campaign.detection.dark_scans
    else:
        wait_s = min(_BETWEEN_TRIES * scene.window_s, plan.campaign.gate.timeout_s / _TRIES)
        tries = _TRIES
        due = blackout.since_try_s >= wait_s and blackout.since_try_scans >= _SCANS_BETWEEN_TRIES
    if blackout.tries < tries:
        if due:
            blackout.resting, blackout.since_try_s, blackout.since_try_scans = True, 0.0, 0
            message = f"Switching the lamps off and on, try {blackout.tries + 1} of {tries}"
            log.tell("supply_retry", Severity.INFO, message)
        return
    if blackout.since_try_scans < plan.campaign.detection.dark_scans:
        return
    # Several lamps that go at one moment are far more often a fuse than so many deaths.
    last_few = len(working) <= _MOST_LAST_LAMPS and any(lamp.dead for lamp in lamps.each)
    long_enough = last_few and blackout.age_s >= plan.campaign.gate.timeout_s
    if not (mains_shown or len(working) == 1 or long_enough):
        return
    _end(lamps, blackout, lit=False)
    remark = "" if mains_shown else " (nothing showed that it had a supply)"
    for index, each in working.items():
        if lamps.each[index].spell:
            verdicts.confirm(log, lamps.each[index], each, f", and did not restart{remark}")


def _dead_lamp_idles(lamps: Lamps, heard: Heard) -> bool:
    """A lamp whose LEDs failed earlier still draws what it did, which shows the mains."""
    return any(
        0.8 < (each.sight.power_w or 0.0) / spell.idle_w < 1.25
        for index, each in heard.items()
        if (spell := lamps.each[index].spell) and spell.confirmed and spell.idle_w
    )
