"""What the witnesses say of one lamp, in the light of what they have said lately."""

from typing import NamedTuple

from rig.control.lamps import heat, witnesses
from rig.control.lamps.state import DarkSpell, Lamp, Lamps
from rig.control.lamps.table import VERDICTS, Says, Testimony, Verdict
from rig.control.lamps.witnesses import Sight
from rig.control.plan import Plan

# Power meters average over about a second, so a fresh failure still shows the old power.
_METER_LAG_S = 5.0
_DIPS_TO_FLASH = 3
# With no neighbour to vouch for the mains, it takes more.
_DIPS_TO_FLASH_ALONE = 6
_CROSSTALK_SHARE, _OWN_LIGHT_SHARE = 0.05, 0.4
SAGGING_BELOW = 0.75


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
        some_light = others_lit or common < 1
        shared = 1.0 if alone else common
        witnesses.note_dips(
            lamp, sight, scene.interval_s, shared, counts=counts, others_lit=some_light
        )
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
        if said.heat is Says.DARK and spell.shared and _dimmed(scene, index, sight):
            said = said._replace(heat=Says.FAINT)
    verdict = VERDICTS[said]
    if verdict is Verdict.SENSOR and light is Says.DARK and sight.glimmer and not spell.confirmed:
        # Its photodiode is only less sensitive than the others.
        return Hearing(sight, said._replace(light=Says.LIT), Verdict.LIT)
    if sight.power is Says.DARK and verdict in (Verdict.LIT, Verdict.SENSOR):
        lamp.meter_lied = True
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


def _dimmed(scene: heat.Scene, index: int, sight: Sight) -> bool:
    """With no neighbour lit, this much light and some warmth are its own, whatever it has lost."""
    lamp, now_c = scene.lamps.each[index], scene.senses.cases[index].value_c
    level, surround_c, least_k = lamp.lit_level, scene.senses.surround_c, scene.cools_by_k / 2
    if scene.plainly_lit or not (level and sight.net) or now_c is None or surround_c is None:
        return False
    # One that lags behind a pad which has just been started shows nothing yet.
    lags = now_c < surround_c and abs(now_c - (lamp.last_c or now_c)) > least_k
    return sight.net > _OWN_LIGHT_SHARE * level and (lags or now_c > surround_c + least_k)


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
        out_again = bool(dips.light & dips.power & 1) and lamp.blinks >= dips_to_flash - 1
        separate = witnesses.separate_dips(dips.light)
        unsteady = out_again or max(separate, dips.brief * (separate > 1)) >= dips_to_flash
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


def _lengthen_spell(
    lamps: Lamps, lamp: Lamp, interval_s: float, common: float, *, faint: bool
) -> DarkSpell:
    spell = lamp.spell
    if spell and spell.faint and not faint and spell.dark_scans == 0:
        unjudged = lamp.on_s - spell.onset.first_bad_on_s > 2 * interval_s
        if spell.scans > 1 or unjudged:
            spell = None  # it may have burnt dimly until now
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
