"""What the operator may rule on a unit. A ruling that does not fit raises ValueError."""

from msgspec.structs import replace

from rig.control.lamps import wear
from rig.control.lamps.state import DarkSpell, Failure, Lamp, Lamps
from rig.control.records import Log, Severity


def remove(lamps: Lamps, log: Log, lamp: Lamp, text: str, cycles: int) -> None:
    """Its clocks stop, and unless it has failed its life is censored here."""
    if lamp.removed:
        raise ValueError(f"{lamp.name} has been removed already")
    lamp.removed, lamp.dark_suspect, lamp.lit = True, False, None
    message = _with(f"{lamp.name} was removed at {lamp.on_s / 3600:.3f} h ON", text)
    log.tell("unit_removed", Severity.INFO, message, lamp.name, on_h=lamp.on_s / 3600)


def failed(lamps: Lamps, log: Log, lamp: Lamp, text: str, cycles: int) -> None:
    """A suspect failed when it went dark or dim; any other, since it was last known to work."""
    if lamp.dead:
        raise ValueError(f"{lamp.name} has failed already")
    spell = lamp.spell or DarkSpell(lamp.wear.nudged_at or lamp.onset(), at_start=False)
    if not spell.confirmed:
        onset = spell.onset
        lamp.on_s = (onset.last_good_on_s + onset.first_bad_on_s) / 2
        lamp.cycles, lamp.switch_ons = onset.cycles, onset.switch_ons
        upper_s = onset.first_bad_on_s + lamp.uncertain_s
        found = Failure(onset.last_good_on_s, upper_s, lamp.on_s, lamp.cycles, "operator")
        lamp.dropout = lamp.dropout or found
    lamp.spell, lamp.dead, lamp.dark_suspect = replace(spell, confirmed=True), True, False
    lamp.light_distrusted, lamp.ruled_failed = False, True
    lamp.wear = replace(lamp.wear, nudged_at=None)
    assert lamp.dropout is not None
    lamp.dropout.tell(log, "ruled_failed", lamp.name, _with("was ruled failed", text))


def alive(lamps: Lamps, log: Log, lamp: Lamp, text: str, cycles: int) -> None:
    """Its sensor or the bench was at fault: it loses its failures and gets its hours back."""
    shifted = lamp.wear.step is not None
    if lamp.removed or not (lamp.suspect or lamp.failures or shifted):
        raise ValueError(
            f"{lamp.name} is {lamp.state}, with no sudden failure or other to withdraw"
        )
    if lamp.dropout or lamp.dark_suspect:
        # Lamps that were all dark may have had no supply, and then their sensors are sound.
        others_lit = any(not each.out for each in lamps.each if each is not lamp)
        lamp.light_distrusted = lamp.spell is not None and (others_lit or lamp.dark_suspect)
        lamp.heat_distrusted = lamp.unwatched
        lamp.power_distrusted = (
            bool(lamp.spell and lamp.dips and lamp.dips.power & 1) and others_lit
        )
        lamp.on_s, lamp.switch_ons, lamp.cycles = lamps.supplied_s, lamps.starts, cycles
        lamp.uncertain_s, lamp.last_good_on_s, lamp.recent_lights = lamps.uncertain_s, lamp.on_s, ()
        lamp.spell = lamp.dropout = lamp.dips = lamp.first_blink = None
        lamp.blinks = 0
        lamp.dead = lamp.dark_suspect = lamp.ruled_failed = False
    if shifted or "lumen" in lamp.worn:
        # The light that it gives now is worth what it was before the change.
        above = lamp.wear.above_limit
        wear.expect(lamp, above[1] if "lumen" in lamp.worn and above else lamp.wear.relative)
        wear.forget_crossing(lamp)
    lamp.worn, lamp.cause = {}, None
    lamp.wear = replace(lamp.wear, nudged_at=None, nudge=0.0, step=None)
    message = _with(f"{lamp.name} was ruled to be working", text)
    log.tell("ruled_alive", Severity.INFO, message, lamp.name)


def cause(lamps: Lamps, log: Log, lamp: Lamp, text: str, cycles: int) -> None:
    if not lamp.failures:
        raise ValueError(f"{lamp.name} has not failed; rule it failed first")
    if not text:
        raise ValueError("the cause is missing; give it, such as solder or driver")
    lamp.cause = text
    log.tell("cause_found", Severity.INFO, f"{lamp.name} failed from: {text}", lamp.name)


RULINGS = {"remove": remove, "failed": failed, "alive": alive, "cause": cause}
"""Each is given the zone's count of cycles last."""


def _with(message: str, text: str) -> str:
    return f"{message} ({text})" if text else message
