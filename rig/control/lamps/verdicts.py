"""What follows from the table's verdict on one lamp, while the zone's supply is not in doubt."""

from typing import NamedTuple

from rig.control.lamps import heat, witnesses
from rig.control.lamps.state import DarkSpell, Failure, Lamp, Lamps, Onset
from rig.control.lamps.table import VERDICTS, Says, Testimony, Verdict
from rig.control.lamps.witnesses import Sight
from rig.control.plan import Plan
from rig.control.records import Log, Severity

# Power meters average over about a second, so a fresh failure still shows the old power.
_METER_LAG_S = 5.0
_DARK_STARTS_TO_FAIL = 2
_DIPS_TO_FLASH = 3
# With no neighbour to vouch for the mains, it takes more.
_DIPS_TO_FLASH_ALONE = 6
_WINDOWS_TO_ACCEPT_FAINT = 3
_CROSSTALK_SHARE = 0.05
SAGGING_BELOW = 0.75
_WINDOWS_TO_BEAR_A_SAG = 12
_FAILED_BECAUSE = {
    "light": "failed, judged on light alone",
    "light+temperature": "failed: it went dark and cooled",
    "driver": "failed: it draws no power, which points to its driver",
    "led": "failed: its power fell, which points to its LEDs",
    "flashing": "failed: it flashes on and off",
}


class Hearing(NamedTuple):
    """One lamp in one scan."""

    sight: Sight
    said: Testimony
    verdict: Verdict


def hear(plan: Plan, scene: heat.Scene, index: int, sight: Sight, common: float) -> Hearing:
    """Opens or lengthens the lamp's dark spell if it needs one, and asks the table."""
    lamps, needed = scene.lamps, plan.campaign.detection.dark_scans
    lamp = lamps.each[index]
    alone = sum(not each.out for each in lamps.each) <= 1
    others_lit = any(other != index for other in scene.plainly_lit)
    if sight.light is not Says.UNKNOWN:
        own = (others_lit and common >= SAGGING_BELOW) or alone or sight.power is Says.LIT
        had_dips = lamp.dips is not None
        counts = own or lamp.steady_scans < _DIPS_TO_FLASH_ALONE
        witnesses.note_dips(lamp, sight, counts=counts, others_lit=others_lit)
        if lamp.dips and not had_dips:
            heat.mark_dips(lamps, lamp)
        lamp.pulsed = lamp.pulsed or (_pulses(lamp) and _most_pulse(lamps))
        if lamp.pulsed and not witnesses.graded(lamp) and heat.too_cool_to_pulse(scene, index):
            lamp.pulsed, lamp.usual_gap_k = False, None
    # Lamps that flicker can all be caught dark at once. A steady one that is dark has no supply.
    supplied = others_lit or all(it is lamp or it.out or it.pulsed for it in lamps.each)
    to_flash = _DIPS_TO_FLASH_ALONE if alone else _DIPS_TO_FLASH
    light, power = _light_and_power(lamp, sight, to_flash, supplied=supplied)
    wired = plan.zone.slots[index].temperature is not None
    said = Testimony(light, power, Says.UNKNOWN if wired else Says.ABSENT)
    verdict = VERDICTS[said]
    in_order = verdict is Verdict.LIT and light is not Says.FAINT and power is not Says.DARK
    if in_order or verdict is Verdict.UNKNOWN:
        return Hearing(sight, said, verdict)

    spell = _lengthen_spell(lamps, lamp, scene.interval_s, common, faint=verdict is Verdict.LIT)
    if light is Says.FAINT and power is Says.DARK:
        spell.faint = False
    if wired:
        both_dark = light is Says.DARK and power in (Says.FAINT, Says.DARK)
        said = said._replace(heat=heat.says(scene, index, spell, may_vouch=not both_dark))
    verdict = VERDICTS[said]
    if verdict is Verdict.SENSOR and light is Says.DARK and sight.glimmer and not spell.confirmed:
        # Its photodiode is only less sensitive than the others.
        return Hearing(sight, said._replace(light=Says.LIT), Verdict.LIT)
    too_soon = spell.scans < needed or (power is Says.LIT and spell.dark_s < _METER_LAG_S)
    alone_on_light = said[1:] == (Says.ABSENT, Says.ABSENT)
    if _pulses(lamp) and light is Says.UNSTEADY and not spell.confirmed:
        lamp.pulsed = verdict is Verdict.SENSOR and said.heat is Says.LIT
        verdict = Verdict.DOUBT if alone_on_light or lamp.pulsed else verdict
    if (verdict is Verdict.SENSOR and too_soon) or (
        verdict is Verdict.DARK and alone_on_light and sight.glimmer > _CROSSTALK_SHARE
    ):
        verdict = Verdict.DOUBT
    return Hearing(sight, said, verdict)


def act(plan: Plan, log: Log, scene: heat.Scene, lamp: Lamp, heard: Hearing, common: float) -> None:
    verdict, spell = heard.verdict, lamp.spell
    if verdict is Verdict.LIT:
        seen_lit(plan, log, scene, lamp, heard)
    elif spell is None or verdict is Verdict.UNKNOWN:
        return
    elif spell.confirmed:
        _still_out(plan, log, lamp, spell, heard, scene.lamps)
    elif verdict is Verdict.FLASHING:
        confirm(log, lamp, heard)
    elif verdict is Verdict.DARK:
        _dark(plan, log, scene, lamp, heard, common)
    else:
        spell.dark_scans = 0
        if heard.said.power is Says.LIT and verdict is Verdict.SENSOR:
            spell.vouched, lamp.last_good_on_s = True, lamp.on_s
        if spell.scans >= plan.campaign.detection.dark_scans:
            _suspect(log, scene.lamps, lamp, heard)


def burns_on(lamp: Lamp, sight: Sight) -> bool:
    """The short way of `seen_lit`, for a lamp with nothing to clear up. False for any other."""
    if lamp.spell or lamp.dark_suspect or not lamp.polarity:
        return False
    if lamp.light_distrusted or lamp.power_distrusted:
        return False
    assert sight.net is not None
    witnesses.learn_light(lamp, sight.net)
    if sight.power_w is not None:
        witnesses.learn_power(lamp, sight.power_w)
    lamp.lit = lamp.lit_since_start = True
    lamp.last_good_on_s, lamp.steady_scans = lamp.on_s, lamp.steady_scans + 1
    return True


def seen_lit(plan: Plan, log: Log, scene: heat.Scene, lamp: Lamp, heard: Hearing) -> None:
    sight, said, spell = heard.sight, heard.said, lamp.spell
    lamp.lit_since_start = True
    if sight.net is not None and (sight.light is not Says.DARK or not lamp.light_distrusted):
        witnesses.learn_light(lamp, sight.net)
        lamp.light_distrusted = False
    accepted = spell is not None and (
        said.power is Says.LIT
        or said.heat is Says.LIT
        or spell.dark_s >= _WINDOWS_TO_ACCEPT_FAINT * scene.window_s * (1 + _cooling(said, spell))
    )
    if said.light is Says.FAINT and accepted and spell and not spell.confirmed:
        if lamp.lit_level is None or spell.dark_s >= scene.window_s:
            lamp.lit_level = witnesses.light_now(lamp)[0]
    elif lamp.lit_level is None and said.light is Says.LIT:
        lamp.lit_level = sight.net
    if sight.power_w is not None and (
        said.power is Says.LIT or (said.power is Says.FAINT and _has_lasted(lamp))
    ):
        witnesses.learn_power(lamp, sight.power_w)

    if spell and spell.confirmed:
        if said.light is Says.FAINT or not _relit(plan, log, lamp, spell, scene.interval_s):
            return
    elif spell and spell.faint and (said.light is Says.FAINT or said.power is Says.DARK):
        if said.light is Says.LIT and said.heat is not Says.FAINT:
            lamp.last_good_on_s = lamp.on_s
        spell.dark_scans = 0
        if said.light is Says.LIT and spell.dark_s >= scene.window_s and not lamp.dark_suspect:
            lamp.dark_suspect = True
            message = f"{lamp.name} reads lit, but draws no power; check it and its sensors"
            log.tell("suspect", Severity.ALARM, message, lamp.name)
        return
    elif lamp.dark_suspect and not scene.lamps.light_lost:
        log.tell("suspect_cleared", Severity.INFO, f"{lamp.name} reads as lit again", lamp.name)
    lamp.spell, lamp.dark_suspect, lamp.last_good_on_s = None, False, lamp.on_s
    lamp.steady_scans += 1
    if not lamp.polarity and sight.light is Says.LIT and lamp.steady_scans > 2 and lamp.lit_level:
        lamp.polarity = sight.sign


def confirm(log: Log, lamp: Lamp, heard: Hearing, remark: str = "") -> None:
    """The lamp is really out: its clock and counts go back to when it went."""
    spell, (evidence, hint) = lamp.spell, _evidence(lamp, heard)
    assert spell is not None
    onset, overruled = spell.onset, heard.said.power is Says.LIT and not spell.kept_heat
    if hint == "flashing" and lamp.dips:
        onset, spell.at_start = lamp.dips.onset, False
    elif (spell.vouched and not overruled) or witnesses.flickers(lamp):
        # Its sensor did not show the moment, so only the other witnesses bound it.
        onset, spell.at_start, spell.starts = lamp.onset(), False, 0
    lower_s, upper_s = onset.last_good_on_s, max(onset.first_bad_on_s, onset.last_good_on_s)
    if lamp.dips and not lamp.dropout and witnesses.may_have_flashed(lamp.dips):
        lower_s = min(lower_s, lamp.dips.onset.last_good_on_s)
    spell.confirmed, spell.faint, lamp.dark_suspect = True, False, False
    spell.idle_w = heard.sight.power_w if hint == "led" else None
    lamp.on_s, lamp.cycles, lamp.switch_ons = (
        (lower_s + upper_s) / 2,
        onset.cycles,
        onset.switch_ons,
    )
    if lamp.dropout:
        if hint == "flashing" or remark:
            _fail_for_good(log, lamp, "flashes on and off" if hint == "flashing" else "stays dark")
        return
    upper_s += lamp.uncertain_s
    lamp.dropout = Failure(lower_s, upper_s, lamp.on_s, lamp.cycles, evidence, hint)
    if spell.at_start and lower_s > 0 and not remark:
        lamp.dropout.tell(log, "intermittent", lamp.name, "did not start")
        return
    lamp.dead = True
    lamp.dropout.tell(log, "failed", lamp.name, _FAILED_BECAUSE[hint or evidence] + remark)


def withdraw(log: Log, lamp: Lamp, why: str) -> None:
    lamp.dropout, lamp.dead = None, False
    message = f"{lamp.name} has not failed after all: {why}"
    log.tell("failure_withdrawn", Severity.INFO, message, lamp.name, mode="sudden")


def _pulses(lamp: Lamp) -> bool:
    """It has never burnt steadily, so either it was broken from the start or it is meant to."""
    return lamp.dips is not None and lamp.dips.from_new and heat.repeated_dips(lamp) is not None


def _most_pulse(lamps: Lamps) -> bool:
    pulsing = sum(_pulses(each) for each in lamps.each if not each.removed)
    return pulsing >= 2 and 2 * pulsing > sum(not each.removed for each in lamps.each)


def _light_and_power(
    lamp: Lamp, sight: Sight, dips_to_flash: int, *, supplied: bool
) -> tuple[Says, Says]:
    """As they stand after what the lamp's sensors have done lately."""
    light, power, dips, spell = sight.light, sight.power, lamp.dips, lamp.spell
    if dips:
        if witnesses.separate_dips(dips.power) >= dips_to_flash - (light is not Says.ABSENT):
            power = Says.UNSTEADY if light is Says.ABSENT or dips.light else power
        unsteady = witnesses.separate_dips(dips.light) >= dips_to_flash
        powered = power in (Says.LIT, Says.UNKNOWN, Says.ABSENT)
        like_flicker = lamp.pulsed or (witnesses.graded(lamp) and (dips.from_new or unsteady))
        if powered and (witnesses.flickers(lamp) or like_flicker):
            deep = supplied and (unsteady or witnesses.flickers_to_darkness(lamp))
            if light is Says.DARK and deep and not witnesses.stays_dark(dips.light):
                return _flicker(lamp, sight), power
        elif unsteady and light is not Says.UNKNOWN:
            light = Says.UNSTEADY
    if lamp.power_distrusted:
        lamp.power_distrusted = sight.power is not Says.LIT
        power = Says.UNKNOWN if lamp.power_distrusted else power
    if light is Says.DARK and lamp.light_distrusted:
        light = Says.UNKNOWN
    elif light is Says.UNKNOWN and spell and not spell.faint and power is Says.LIT:
        # Power cannot clear a photodiode that last read dark.
        light = Says.DARK if spell.vouched else Says.UNKNOWN
        power = power if spell.vouched else Says.UNKNOWN
    elif light is Says.ABSENT and power is not Says.LIT and spell and spell.vouched:
        # Its meter is at fault, and is weighed as a photodiode would be.
        light, power = (Says.UNKNOWN if power is Says.UNKNOWN else Says.DARK), Says.UNKNOWN
    return light, power


def _flicker(lamp: Lamp, sight: Sight) -> Says:
    """A dip in flicker is part of the lamp's light, until there are too many in a row."""
    assert lamp.dips is not None
    if lamp.dips.light & 0b111 == 0b111 or lamp.out:
        return Says.DARK if lamp.out or sight.power is Says.UNKNOWN else Says.UNKNOWN
    return Says.LIT


def _cooling(said: Testimony, spell: DarkSpell) -> bool:
    """By itself. Its light may then be the room's, which only its last warmth will show."""
    return said.heat is Says.FAINT and not spell.shared


def _has_lasted(lamp: Lamp) -> bool:
    """Its power has been low for long under a steady light, so that is its power now."""
    dips = lamp.dips
    return dips is None or (not dips.light and witnesses.stays_dark(dips.power))


def _lengthen_spell(
    lamps: Lamps, lamp: Lamp, interval_s: float, common: float, *, faint: bool
) -> DarkSpell:
    spell = lamp.spell
    if spell and spell.faint and not faint and spell.dark_scans == 0 and spell.scans > 1:
        # It burnt dimly until now.
        spell, lamp.last_good_on_s = None, max(lamp.on_s - interval_s, lamp.last_good_on_s)
    if spell is None:
        at_start = not lamp.lit_since_start
        spell = lamp.spell = DarkSpell(lamp.onset(), at_start, lamps.supplied_s, faint=faint)
        spell.starts, spell.shared = int(at_start), common < SAGGING_BELOW
        spell.mark = heat.mark_now(lamps, lamp, was_lit=not at_start)
        for other in lamps.each:
            # One scan of slack: the mains can go in the middle of a scanner's sweep.
            theirs = other.spell if other is not lamp else None
            if theirs and theirs.scans <= 2 and not (theirs.confirmed or at_start):
                spell.shared = theirs.shared = True
    spell.faint = spell.faint and faint
    spell.scans += 1
    spell.dark_s += interval_s
    return spell


def _dark(
    plan: Plan, log: Log, scene: heat.Scene, lamp: Lamp, heard: Hearing, common: float
) -> None:
    spell = lamp.spell
    assert spell is not None
    if spell.vouched and heard.said.power in (Says.FAINT, Says.DARK) and not spell.dark_scans:
        # The sensor failed earlier, and the meter shows that the lamp goes only now.
        spell.onset, spell.vouched, spell.shared = lamp.onset(), False, False
        spell.at_start = not lamp.lit_since_start and scene.lamps.since_switch_s <= scene.interval_s
        spell.starts = int(spell.at_start)
    spell.dark_scans += 1
    # Some drivers drop out in a sag that others ride through.
    sagging = spell.shared and common < SAGGING_BELOW
    if sagging and spell.dark_s < _WINDOWS_TO_BEAR_A_SAG * scene.window_s:
        return
    if spell.dark_scans >= plan.campaign.detection.dark_scans:
        confirm(log, lamp, heard)


def _suspect(log: Log, lamps: Lamps, lamp: Lamp, heard: Hearing) -> None:
    spell = lamp.spell
    assert spell is not None
    # Heat takes a while to tell, and most lamps that read dark have really died.
    waiting = heard.verdict is Verdict.DOUBT and heard.said.heat is Says.UNKNOWN
    if lamp.dark_suspect or lamp.dropout or (waiting and spell.mark and _first_look(spell)):
        return
    lamp.dark_suspect = True
    if lamps.light_lost:
        return
    what = "reads dark now and then" if heard.said.light is Says.UNSTEADY else "reads dark"
    if heard.verdict is Verdict.SENSOR:
        witness = "draws its usual power" if heard.said.power is Says.LIT else "keeps its heat"
        what += f", but {witness}; check its sensor"
    else:
        what += ", and nothing shows whether the lamp or its sensor is at fault; look at it"
    log.tell("suspect", Severity.ALARM, f"{lamp.name} {what}", lamp.name)


def _first_look(spell: DarkSpell) -> bool:
    return spell.mark is not None and spell.mark.look_scans >= spell.scans


def _still_out(
    plan: Plan, log: Log, lamp: Lamp, spell: DarkSpell, heard: Hearing, lamps: Lamps
) -> None:
    spell.lit_scans = 0
    spell.dark_scans += 1
    dropout = lamp.dropout
    if heard.verdict is Verdict.SENSOR and heard.said.light is Says.ABSENT and dropout:
        if dropout.evidence == "power" and not spell.starts and dropout.estimate_s == lamp.on_s:
            withdraw(log, lamp, "it keeps its heat, so its power meter is at fault")
            lamp.on_s = spell.onset.first_bad_on_s + lamps.supplied_s - spell.began_s
            spell.confirmed = False
        return
    needed = plan.campaign.detection.dark_scans
    if heard.verdict is Verdict.FLASHING:
        _fail_for_good(log, lamp, "flashes on and off")
    elif (spell.starts >= _DARK_STARTS_TO_FAIL and spell.dark_scans >= needed) or (
        plan.continuous and spell.dark_s >= plan.campaign.gate.timeout_s
    ):
        _fail_for_good(log, lamp, "stays dark")


def _fail_for_good(log: Log, lamp: Lamp, what: str) -> None:
    if lamp.dropout and not lamp.dead:
        lamp.dead = True
        lamp.dropout.tell(log, "failed", lamp.name, f"{what}; it first dropped out")


def _relit(plan: Plan, log: Log, lamp: Lamp, spell: DarkSpell, interval_s: float) -> bool:
    dropout = lamp.dropout
    if dropout and dropout.hint == "flashing" and lamp.dips:
        return False
    lamp.on_s += interval_s
    spell.lit_scans, spell.dark_scans = spell.lit_scans + 1, 0
    if spell.lit_scans < plan.campaign.detection.dark_scans:
        return False
    this_one = dropout and _began(spell.onset, dropout) and spell.starts <= spell.at_start
    if this_one and spell.shared:
        withdraw(log, lamp, "it went out when the whole bench was upset, and came back by itself")
    elif this_one and dropout and dropout.evidence == "light" and lamp.dips and lamp.dips.from_new:
        withdraw(log, lamp, "its light flickers")
        lamp.on_s += spell.dark_s - interval_s / 2
        return True
    elif lamp.dead and dropout:
        lamp.dead = False
        what = "is lit again, so it is intermittent; it first dropped out"
        dropout.tell(log, "intermittent", lamp.name, what)
    lamp.switch_ons += 1
    return True


def _began(onset: Onset, dropout: Failure) -> bool:
    return dropout.lower_s == onset.last_good_on_s and dropout.hint != "flashing"


def _evidence(lamp: Lamp, heard: Hearing) -> tuple[str, str | None]:
    sight, said = heard.sight, heard.said
    flashing = "flashing" if heard.verdict is Verdict.FLASHING else None
    if sight.power_w is not None and said.power in (Says.FAINT, Says.DARK, Says.UNSTEADY):
        part = "driver" if witnesses.draws_nothing(lamp, sight.power_w) else "led"
        by_light = said.light not in (Says.UNKNOWN, Says.ABSENT, Says.LIT)
        return ("light+power" if by_light else "power"), flashing or part
    cooled = said.heat in (Says.FAINT, Says.DARK)
    return ("light+temperature" if cooled else "light"), flashing
