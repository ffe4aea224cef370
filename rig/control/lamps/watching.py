"""One scan of a zone's lamps: the ledger first, then what is common, then each lamp."""

from typing import NamedTuple

from rig.config.rig import Zone
from rig.control.lamps import blackout, by_heat, heat, ledger, verdicts, witnesses
from rig.control.lamps.hearing import Hearing, hear
from rig.control.lamps.state import Lamp, Lamps
from rig.control.lamps.table import LIT, Says, Testimony, Verdict
from rig.control.lamps.witnesses import Sight
from rig.control.plan import Plan
from rig.control.records import Log, Severity
from rig.control.scan import Orders, Scan
from rig.control.senses import LampHints, Senses, least_light

_USUAL_DARK_BELOW = 0.2
_AGREES = (Says.LIT, Says.ABSENT)


class Findings(NamedTuple):
    """What this scan showed, beyond what the state keeps."""

    dropped: bool = False
    """They were powered at the last scan, and are not now."""
    restarted: bool = False
    """The lamps were out for a while, and are lit again."""
    regained_s: float = 0.0
    """Time that was held back, and has now been shown lit."""


def hints(lamps: Lamps) -> LampHints:
    burning: list[bool | None] = []
    dipped = []
    for lamp in lamps.each:
        if lamps.powered and (lamp.spell or lamp.dips) and _may_be_cooling(lamp):
            dipped += [len(burning)] if lamp.dips else []
            burning.append(None)
        elif lamp.lit or not lamps.powered or lamp.out:
            burning.append(bool(lamp.lit))
        else:
            # One with no sensor to say otherwise burns when it is powered.
            never_seen = lamp.lit_level is None and lamp.lit_power_w is None and not lamp.spell
            burning.append(True if never_seen and lamps.supplied and lamp.unwatched else None)
    removed = [lamp.removed for lamp in lamps.each]
    may_be_lit = lamps.powered or lamps.presumed_off_s is not None
    return LampHints(lamps.names, burning, removed, may_be_lit, dipped)


def _may_be_cooling(lamp: Lamp) -> bool:
    """Then its thermocouple has a better reason to read cold than having come off."""
    spell, dips = lamp.spell, lamp.dips
    if heat.repeated_dips(lamp) and not (lamp.pulsed and witnesses.graded(lamp)):
        return True
    if spell and spell.confirmed:
        return bool(lamp.lit) or spell.dark_scans < witnesses.SCANS_TO_BE_STEADY
    if spell:
        return not spell.kept_heat or bool(dips and dips.power & 1)
    return dips is not None and bool(dips.power & 1 or (dips.light and not lamp.pulsed))


def step(
    lamps: Lamps,
    log: Log,
    plan: Plan,
    scan: Scan,
    senses: Senses,
    orders: Orders,
    interval_s: float,
) -> Findings:
    rules, was_powered = plan.campaign.detection, lamps.powered
    sights, common = witnesses.look(
        lamps.each, plan.zone.slots, scan.slots, senses, rules.dark_below
    )
    # In a session the door is open, and the photodiodes see the room.
    most_lit = None
    if not (scan.powered or orders.in_session):
        most_lit = witnesses.shown_lit(lamps.each, sights, expected=orders.outputs.powered)
    any_lit = _any_lit(lamps, sights, senses) if scan.powered is None else None
    known = ledger.follow(lamps, scan.powered, most_lit, any_lit)
    if known:
        ledger.pass_time(lamps, interval_s)
    else:
        lamps.unseen_s += interval_s

    regained_s, restarted = 0.0, False
    for lamp in lamps.each:
        lamp.lit = None
    if known and lamps.powered:
        for lamp, sight, seen, own in zip(
            lamps.each, sights, scan.slots, senses.photodiodes, strict=False
        ):
            if sight.net == 0 and seen.light is not None and not lamp.out:
                least = least_light(own, senses.photodiodes)
                witnesses.forget_false_light(lamp, seen.light - own.dark, least)
        plain = [
            index
            for index, sight in enumerate(sights)
            if sight.light is LIT or (sight.power is LIT and sight.light is not Says.DARK)
            if not lamps.each[index].out
        ]
        # Darkness means nothing unless the switch is known to be closed.
        judged = bool(scan.powered or plain) and lamps.since_switch_s >= rules.start_within_s
        window_s = plan.campaign.gate.window_s
        scene = heat.Scene(
            lamps, senses, plain, orders.warm, interval_s, window_s, rules.cools_by_k
        )
        regained_s, restarted = _judge(plan, log, scene, sights, common, judged=judged)
        if judged and lamps.supplied:
            by_heat.watch(log, scene)
            if lamps.gone_cold or not plain:
                by_heat.doubt_the_supply(log, scene)
            elif scan.powered is False and not any(sight.power is LIT for sight in sights):
                by_heat.doubt_the_light(scene)
    elif known and lamps.blackout:
        blackout.doubt_idle_power(lamps, sights)
        if lamps.blackout.resting:
            blackout.rest(lamps, interval_s, plan.campaign.gate.window_s)
        elif not orders.outputs.powered:
            blackout.break_off(lamps)

    surround_c = senses.surround_c
    heat.follow_surroundings(lamps, surround_c, interval_s, plan.campaign.gate.window_s)
    # They are compared with each other, so they must all be of one scan.
    any_read = any(sensor.value_c is not None for sensor in senses.cases)
    for lamp, sensor in zip(lamps.each, senses.cases, strict=True):
        now_c = sensor.value_c
        burning = lamp.lit or (lamp.unwatched and lamps.supplied and not lamp.spell)
        if burning and now_c is not None and surround_c is not None:
            heat.learn(lamp, now_c, surround_c)
        if any_read or sensor.told:
            lamp.last_c = now_c
    return Findings(was_powered and not lamps.powered, restarted, regained_s)


def lit_although_off(lamps: Lamps, zone: Zone, scan: Scan, senses: Senses) -> bool | None:
    """By light and power alone, and with nothing booked. None if no sensor can tell."""
    sights, _ = witnesses.look(lamps.each, zone.slots, scan.slots, senses, _USUAL_DARK_BELOW)
    lit = witnesses.shown_lit(lamps.each, sights, expected=False)
    if lit is None and lamps.ordered_on:  # a contact may weld as it first closes
        return witnesses.shown_lit(lamps.each, sights, expected=True) or None
    return lit


def step_idle(lamps: Lamps, zone: Zone, scan: Scan, senses: Senses) -> None:
    """No condition is under way, so there is only the question whether they are off."""
    if scan.powered is not None:
        ledger.follow(lamps, scan.powered, lit_although_off(lamps, zone, scan, senses), None)


def _any_lit(lamps: Lamps, sights: list[Sight], senses: Senses) -> bool | None:
    """For when the relay cannot be read."""
    told = [
        # Faint light with no power drawn is the room's.
        Says.LIT in said or (said == {Says.FAINT} and (lamps.ordered_on or lamps.powered))
        for lamp, sight, photodiode in zip(lamps.each, sights, senses.photodiodes, strict=True)
        if not (lamp.spell or lamp.out or lamp.light_distrusted or witnesses.flickers(lamp))
        if sight.net is None or (photodiode.known and lamp.lit_level)
        if (said := {sight.light, sight.power} - {Says.UNKNOWN, Says.ABSENT})
    ]
    # Lamps that read dark may have lost their supply, or their sensors, behind a closed relay.
    if not told or (lamps.ordered_on and not any(told)):
        return None
    return any(told) if lamps.ordered_on else 2 * sum(told) > len(told)


def _judge(
    plan: Plan, log: Log, scene: heat.Scene, sights: list[Sight], common: float, *, judged: bool
) -> tuple[float, bool]:
    lamps, heard = scene.lamps, {}
    as_usual = lamps.blackout is None
    for index, (lamp, sight) in enumerate(zip(lamps.each, sights, strict=True)):
        if lamp.removed or lamp.ruled_failed:
            continue
        agreed = sight.light is LIT and sight.power in _AGREES and not lamp.dips
        if agreed and as_usual and verdicts.burns_on(lamp, sight):
            lamps.last_lit_s = lamps.supplied_s
        elif agreed:
            heard[index] = Hearing(
                sight, Testimony(Says.LIT, sight.power, Says.UNKNOWN), Verdict.LIT
            )
        elif judged or index in scene.plainly_lit:
            heard[index] = hear(plan, scene, index, sight, common)

    outcome = 0.0, False
    if lamps.blackout is None and not scene.plainly_lit and blackout.begins(lamps, heard):
        blackout.begin(lamps, scene.interval_s)
    if lamps.blackout:
        outcome = blackout.go_on(plan, log, scene, heard)
        if lamps.blackout or not any(map(_lit, heard.values())):
            return outcome

    if all(sight.light is not LIT for sight in sights):
        _watch_photodiodes(log, lamps, heard)
    unproven = [lamp for lamp in lamps.each if _may_flash(lamp)] if lamps.light_lost else []
    for index, each in heard.items():
        lamp = lamps.each[index]
        lamp.lit = None if each.verdict in (Verdict.UNKNOWN, Verdict.DOUBT) else _lit(each)
        lamp.unwatched = _unwatched(lamp, each)
        verdicts.act(plan, log, scene, lamp, each, common)
        by_faint_light = each.said.light is Says.FAINT and each.sight.power_w is None
        if (lamp.lit and not by_faint_light) or each.said[:2] == (Says.ABSENT, Says.ABSENT):
            lamps.last_lit_s = lamps.supplied_s
    if lamps.light_lost and not any(lamp.dark_suspect for lamp in lamps.each):
        lamps.light_lost = False
        blackout.forget_shared_dip(lamps, but=unproven)
        log.tell("light_back", Severity.INFO, "The photodiodes show light again")
    return outcome


def _may_flash(lamp: Lamp) -> bool:
    """It has never burnt steadily, and nothing vouched for it while its light was lost."""
    return bool(lamp.dips and lamp.dips.from_new and lamp.spell and not lamp.spell.vouched)


def _unwatched(lamp: Lamp, heard: Hearing) -> bool:
    light, power, _ = heard.said
    no_light = light is Says.ABSENT or (light is Says.UNKNOWN and lamp.light_distrusted)
    return no_light and (power is Says.ABSENT or (power is Says.UNKNOWN and lamp.power_distrusted))


def _lit(heard: Hearing) -> bool:
    return heard.verdict is Verdict.LIT or heard.verdict is Verdict.SENSOR


def _watch_photodiodes(log: Log, lamps: Lamps, heard: blackout.Heard) -> None:
    """Where they all fail together there is one fault, and one alarm."""
    if lamps.light_lost:
        return
    fresh = [
        each
        for index, each in heard.items()
        if each.sight.light is Says.DARK
        if not (lamps.each[index].out or lamps.each[index].dark_suspect)
    ]
    if len(fresh) >= 2 and any(each.verdict is Verdict.SENSOR for each in fresh):
        lamps.light_lost = True
        for index, each in heard.items():
            lamps.each[index].dark_suspect |= each in fresh
        message = (
            "All photodiodes read dark, but the lamps are lit and keep their hours; "
            "check the amplifier and its supply"
        )
        log.tell("light_lost", Severity.ALARM, message)
