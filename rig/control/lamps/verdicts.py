"""What follows from the table's verdict on one lamp, while the zone's supply is not in doubt."""

from msgspec.structs import replace

from rig.control.lamps import heat, witnesses
from rig.control.lamps.hearing import SAGGING_BELOW, Hearing
from rig.control.lamps.state import DarkSpell, Failure, Lamp, Lamps, Onset
from rig.control.lamps.table import Says, Testimony, Verdict
from rig.control.lamps.witnesses import Sight
from rig.control.plan import Plan
from rig.control.records import Log, Severity

_DARK_STARTS_TO_FAIL = 2
_WINDOWS_TO_ACCEPT_FAINT = 3
_WINDOWS_TO_BEAR_A_SAG = 12
_FAILED_BECAUSE = {
    "light": "failed, judged on light alone",
    "light+temperature": "failed: it went dark and cooled",
    "driver": "failed: it draws no power, which points to its driver",
    "led": "failed: its power fell, which points to its LEDs",
    "flashing": "failed: it flashes on and off",
}


def act(plan: Plan, log: Log, scene: heat.Scene, lamp: Lamp, heard: Hearing, common: float) -> None:
    verdict, spell = heard.verdict, lamp.spell
    if verdict is Verdict.LIT:
        seen_lit(plan, log, scene, lamp, heard)
    elif spell is None:
        return
    elif verdict is Verdict.UNKNOWN:
        if heard.sight.power is Says.LIT and not (spell.confirmed or lamp.unwatched):
            spell.drew_power, spell.dark_scans, lamp.last_good_on_s = True, 0, lamp.on_s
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
        witnesses.learn_power(lamp, sight.power_w, stands_out=sight.stands_out)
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
            witnesses.accept_faint(lamp, scene.lamps.each)
    elif lamp.lit_level is None and said.light is Says.LIT:
        lamp.lit_level = sight.net
    if sight.power_w is not None and (
        said.power is Says.LIT or (said.power is Says.FAINT and _has_lasted(lamp))
    ):
        witnesses.learn_power(lamp, sight.power_w, stands_out=sight.stands_out)

    if spell and spell.confirmed:
        if said.light is Says.FAINT or not _relit(plan, log, lamp, spell, scene.interval_s):
            return
    elif spell and spell.faint and (said.light is Says.FAINT or said.power is Says.DARK):
        if said.power is Says.LIT or (said.light is Says.LIT and said.heat is not Says.FAINT):
            lamp.last_good_on_s = lamp.on_s
        spell.dark_scans = 0
        if said.light is Says.LIT and spell.dark_s >= scene.window_s and not lamp.dark_suspect:
            lamp.dark_suspect = True
            message = f"{lamp.name} reads lit, but draws no power; check it and its sensors"
            log.tell("suspect", Severity.ALARM, message, lamp.name)
        return
    elif spell and lamp.dips and lamp.dips.light & lamp.dips.power & 0b10 and not lamp.dark_suspect:
        lamp.blinks, lamp.first_blink = lamp.blinks + 1, lamp.first_blink or spell.onset
    elif lamp.dark_suspect and not scene.lamps.light_lost:
        log.tell("suspect_cleared", Severity.INFO, f"{lamp.name} reads as lit again", lamp.name)
    lamp.spell, lamp.dark_suspect = None, False
    if said.light is not Says.FAINT or said.power is Says.LIT:  # faint light may be the room's
        lamp.last_good_on_s = lamp.on_s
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
        if lamp.first_blink and lamp.first_blink.last_good_on_s < onset.last_good_on_s:
            onset = replace(onset, last_good_on_s=lamp.first_blink.last_good_on_s)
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


def _cooling(said: Testimony, spell: DarkSpell) -> bool:
    """By itself. Its light may then be the room's, which only its last warmth will show."""
    return said.heat is Says.FAINT and not spell.shared


def _has_lasted(lamp: Lamp) -> bool:
    """Its power has been low for long under a steady light, so that is its power now."""
    dips = lamp.dips
    return dips is None or (not dips.light and witnesses.stays_dark(dips.power))


def _dark(
    plan: Plan, log: Log, scene: heat.Scene, lamp: Lamp, heard: Hearing, common: float
) -> None:
    spell = lamp.spell
    assert spell is not None
    was_lit = spell.vouched or spell.drew_power
    if was_lit and heard.said.power in (Says.FAINT, Says.DARK) and not spell.dark_scans:
        # The sensor failed earlier, and the meter shows that the lamp goes only now.
        spell.onset, spell.vouched, spell.shared = lamp.onset(), False, False
        spell.drew_power = False
        spell.at_start = not lamp.lit_since_start and scene.lamps.since_switch_s <= scene.interval_s
        spell.starts = int(spell.at_start)
    spell.dark_scans += 1
    # Some drivers drop out in a sag that others ride through.
    draws_less = heard.said.light is Says.ABSENT and heard.said.power is Says.FAINT
    sagging = spell.shared and (common < SAGGING_BELOW or draws_less)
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
    if dropout and dropout.evidence == "light" and not dropout.hint and _never_steady(lamp, spell):
        withdraw(log, lamp, "its light has come and gone from new, so it may only flicker")
        lamp.on_s = spell.onset.first_bad_on_s + spell.dark_s
        return True
    if dropout and dropout.hint == "flashing" and lamp.dips:
        return False
    lamp.on_s += interval_s
    spell.lit_scans, spell.dark_scans = spell.lit_scans + 1, 0
    if spell.lit_scans < plan.campaign.detection.dark_scans:
        return False
    this_one = dropout and _began(spell.onset, dropout) and spell.starts <= spell.at_start
    if this_one and spell.shared:
        withdraw(log, lamp, "it read dark when other lamps were upset too, and came back by itself")
        if dropout and dropout.evidence == "power" and dropout.hint == "led":
            lamp.uncertain_s += spell.dark_s  # it may have burnt on, at less power
            return True
    elif lamp.dead and dropout:
        lamp.dead = False
        what = "is lit again, so it is intermittent; it first dropped out"
        dropout.tell(log, "intermittent", lamp.name, what)
    lamp.switch_ons += 1
    return True


def _never_steady(lamp: Lamp, spell: DarkSpell) -> bool:
    assert lamp.dropout is not None
    first = spell.starts <= spell.at_start and lamp.dropout.upper_s >= spell.onset.first_bad_on_s
    return first and lamp.dips is not None and lamp.dips.from_new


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
