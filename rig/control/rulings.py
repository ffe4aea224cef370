"""What the operator may rule on a unit. A ruling that does not fit raises ValueError."""

from msgspec.structs import replace

from rig.control import checkpoints
from rig.control.failures import tell_failure
from rig.control.records import Severity, Step
from rig.control.state import ZoneState
from rig.control.unit import DarkSpell, Failure, Unit


def remove(state: ZoneState, slot: int, text: str) -> Step:
    """Its clocks stop, and unless it has failed its life is censored here."""
    result, unit = _on(state, slot)
    if unit.removed:
        raise ValueError(f"{unit.name} has been removed already")
    unit.removed, unit.suspect, unit.temperature_c, unit.lit = True, False, None, None
    checkpoints.tick_off(result.state, slot)
    message = _with(f"{unit.name} was removed at {unit.on_s / 3600:.3f} h ON", text)
    result.tell("unit_removed", Severity.INFO, message, unit.name, on_h=unit.on_s / 3600)
    return result


def failed(state: ZoneState, slot: int, text: str) -> Step:
    """A suspect failed when it went dark; any other, since it was last known to work."""
    result, unit = _on(state, slot)
    if unit.dead:
        raise ValueError(f"{unit.name} has failed already")
    spell = unit.spell or DarkSpell(unit.on_s, unit.cycles, unit.switch_ons, at_start=False)
    if not spell.confirmed:
        lower_s = spell.last_lit_on_s if unit.spell else unit.last_good_on_s
        unit.on_s = (lower_s + spell.first_bad_on_s) / 2
        unit.cycles, unit.switch_ons = spell.cycles, spell.switch_ons
        upper_s = spell.first_bad_on_s + unit.uncertain_s
        unit.dropout = unit.dropout or Failure(lower_s, upper_s, unit.on_s, unit.cycles, "operator")
    unit.spell, unit.dead, unit.suspect = replace(spell, confirmed=True), True, False
    unit.light_distrusted, unit.ruled_failed = False, True
    checkpoints.tick_off(result.state, slot)
    assert unit.dropout is not None
    tell_failure(result, "ruled_failed", unit, unit.dropout, _with("was ruled failed", text))
    return result


def alive(state: ZoneState, slot: int, text: str) -> Step:
    """Its sensor was at fault: any sudden failure is withdrawn, and its hours are given back."""
    result, unit = _on(state, slot)
    if unit.removed or not (unit.suspect or unit.dropout):
        raise ValueError(f"{unit.name} is {unit.state}, with no sudden failure to withdraw")
    unit.light_distrusted = unit.spell is not None
    unit.on_s, unit.switch_ons, unit.cycles = state.supplied_s, state.starts, state.cycles
    unit.uncertain_s, unit.last_good_on_s, unit.recent_lights = state.uncertain_s, unit.on_s, ()
    unit.spell = unit.dropout = None
    unit.dead = unit.suspect = unit.ruled_failed = False
    message = _with(f"{unit.name} was ruled to be working", text)
    result.tell("ruled_alive", Severity.INFO, message, unit.name)
    return result


def cause(state: ZoneState, slot: int, text: str) -> Step:
    result, unit = _on(state, slot)
    if not unit.failures:
        raise ValueError(f"{unit.name} has not failed; rule it failed first")
    if not text:
        raise ValueError("the cause is missing; give it, such as solder or driver")
    unit.cause = text
    result.tell("cause_found", Severity.INFO, f"{unit.name} failed from: {text}", unit.name)
    return result


RULINGS = {"remove": remove, "failed": failed, "alive": alive, "cause": cause}


def _on(state: ZoneState, slot: int) -> tuple[Step, Unit]:
    result = Step(state.copy())
    return result, result.state.units[slot - 1]


def _with(message: str, text: str) -> str:
    return f"{message} ({text})" if text else message
