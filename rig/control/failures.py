"""Verdicts on lamps that are dark while powered. docs/control.md has them as a table."""

from statistics import median

from rig.config.rig import Slot
from rig.control import lamps, supply
from rig.control.plan import Plan
from rig.control.records import Event, Severity, Step
from rig.control.scan import Scan, SlotReadings
from rig.control.state import ZoneState
from rig.control.unit import DarkSpell, Failure, Unit

# Power meters average over about a second, so a fresh failure still shows the old power.
_METER_LAG_S = 5.0
_DARK_STARTS_TO_FAIL = 2
_FAILED_BECAUSE = {
    "light": "failed, judged on light alone",
    "light+temperature": "failed: it went dark and cooled",
    "driver": "failed: it draws no power, which points to its driver",
    "led": "failed: its power fell, which points to its LEDs",
}


def judge(plan: Plan, result: Step, scan: Scan, interval_s: float) -> None:
    state = result.state
    if state.powered and not state.supplied:
        if not any(unit.lit for unit in state.units):
            return
        supply.returned(result, interval_s)
    if not state.powered:
        return

    supply.note_dip(result)
    for unit, readings in zip(state.units, scan.slots, strict=False):
        if unit.lit:
            _seen_lit(plan, result, unit, interval_s)
        elif unit.lit is False:
            spell = _seen_dark(unit, interval_s)
            spell.unpowered = readings.power_w is None or lamps.draws_nothing(
                unit, readings.power_w
            )
    if supply.lost(plan, state, scan):
        supply.declare_fault(result)
        return

    surround_c = _surround_c(scan)
    if surround_c is not None and (
        state.surround_peak_c is None or surround_c > state.surround_peak_c
    ):
        state.surround_peak_c = surround_c
    for unit, readings, slot in zip(state.units, scan.slots, plan.zone.slots, strict=False):
        if unit.spell and unit.lit is False:
            _weigh(plan, result, unit, unit.spell, readings, slot, surround_c)


def judge_at_read_point(plan: Plan, result: Step, scan: Scan) -> None:
    """Compares each dark lamp with how warm it was at the last read point."""
    state, surround_c = result.state, _surround_c(scan)
    for unit in state.units:
        spell = unit.spell
        if not spell or unit.out or spell.scans < plan.campaign.detection.dark_scans:
            continue
        cooler = _cooler_than_usual(plan, state, unit, surround_c)
        if cooler:
            _confirm(result, unit, spell, "light+temperature")
        elif cooler is False:
            # It may have died a moment ago, so this vouches only for the read point before.
            if spell.read_point_on_s is not None:
                _vouch(unit, spell, spell.read_point_on_s)
            spell.read_point_on_s = unit.on_s
    for unit in state.units:
        if unit.lit or (unit.spell and unit.spell.vouched and not unit.out):
            unit.read_point_c = unit.temperature_c
    state.surround_read_point_c = surround_c


def tell_failure(result: Step, kind: str, unit: Unit, failure: Failure, what: str) -> None:
    when = f"between {failure.lower_s / 3600:.3f} and {failure.upper_s / 3600:.3f} h ON"
    message = f"{unit.name} {what}, {when}"
    result.events.append(Event(kind, Severity.ALARM, message, unit.name, failure.in_hours()))


def _seen_lit(plan: Plan, result: Step, unit: Unit, interval_s: float) -> None:
    spell = unit.spell
    if spell and spell.confirmed:
        unit.on_s += interval_s
        spell.lit_scans += 1
        if spell.lit_scans < plan.campaign.detection.dark_scans:
            return
        unit.switch_ons += 1
        if unit.dead and unit.dropout:
            unit.dead = False
            what = "is lit again, so it is intermittent; it first dropped out"
            tell_failure(result, "intermittent", unit, unit.dropout, what)
    elif unit.suspect:
        result.tell("suspect_cleared", Severity.INFO, f"{unit.name} shows light again", unit.name)
    unit.spell, unit.suspect, unit.last_good_on_s = None, False, unit.on_s


def _seen_dark(unit: Unit, interval_s: float) -> DarkSpell:
    if unit.spell is None:
        at_start = not unit.lit_since_start
        unit.spell = DarkSpell(unit.on_s, unit.cycles, unit.switch_ons, at_start)
        unit.spell.last_lit_on_s = unit.last_good_on_s
        unit.spell.starts = int(at_start)
    unit.spell.scans += 1
    unit.spell.scans_since_start += 1
    unit.spell.dark_s += interval_s
    unit.spell.lit_scans = 0
    return unit.spell


def _weigh(
    plan: Plan,
    result: Step,
    unit: Unit,
    spell: DarkSpell,
    readings: SlotReadings,
    slot: Slot,
    surround_c: float | None,
) -> None:
    needed = plan.campaign.detection.dark_scans
    if spell.confirmed:
        never_restarts = spell.starts >= _DARK_STARTS_TO_FAIL and spell.scans_since_start >= needed
        stays_dark = plan.continuous and spell.dark_s >= plan.campaign.gate.timeout_s
        if (never_restarts or stays_dark) and not unit.dead and unit.dropout:
            unit.dead = True
            tell_failure(result, "failed", unit, unit.dropout, "stays dark; it first dropped out")
        return

    cooling = _cooling_alone(plan, result.state, unit, surround_c)
    spell.cooler_scans = spell.cooler_scans + 1 if cooling else 0
    power_w = readings.power_w
    power_fell = power_w is not None and _power_is_low(result.state, unit, power_w)
    if power_w is not None and not power_fell and spell.scans >= needed:
        if spell.dark_s >= _METER_LAG_S:
            _vouch(unit, spell, unit.on_s)
    elif power_fell and spell.vouched:
        # The sensor failed earlier; the lamp goes dark only now, so its own spell starts here.
        unit.spell = None
        _seen_dark(unit, 0.0)
        return
    if spell.scans < needed:
        return

    if power_w is not None and power_fell:
        hint = "driver" if lamps.draws_nothing(unit, power_w) else "led"
        evidence = "power" if readings.light is None else "light+power"
        _confirm(result, unit, spell, evidence, hint)
    elif spell.cooler_scans >= needed:
        _confirm(result, unit, spell, "light+temperature")
    elif not (slot.power or slot.temperature):
        _confirm(result, unit, spell, "light")
    elif not unit.suspect and not unit.dropout:
        unit.suspect = True
        result.tell(
            "suspect",
            Severity.ALARM,
            f"{unit.name} reads dark, but neither its power nor its temperature has fallen; "
            "unless one does, its light sensor is at fault",
            unit.name,
        )


def _vouch(unit: Unit, spell: DarkSpell, alive_on_s: float) -> None:
    spell.vouched = True
    unit.last_good_on_s = max(unit.last_good_on_s, alive_on_s)


def _confirm(
    result: Step, unit: Unit, spell: DarkSpell, evidence: str, hint: str | None = None
) -> None:
    """The lamp is really out: its clock and counts go back to when it went."""
    if spell.vouched:
        spell.first_bad_on_s, spell.at_start, spell.starts = unit.on_s, False, 0
    else:
        unit.cycles, unit.switch_ons = spell.cycles, spell.switch_ons
    lower_s, upper_s = unit.last_good_on_s, spell.first_bad_on_s
    unit.on_s = (lower_s + upper_s) / 2
    spell.confirmed, unit.suspect = True, False
    if unit.dropout:
        return
    unit.dropout = Failure(
        lower_s, upper_s + unit.uncertain_s, unit.on_s, unit.cycles, evidence, hint
    )
    if spell.at_start and lower_s > 0:
        tell_failure(result, "intermittent", unit, unit.dropout, "did not start")
        return
    unit.dead = True
    tell_failure(result, "failed", unit, unit.dropout, _FAILED_BECAUSE[hint or evidence])


def _power_is_low(state: ZoneState, unit: Unit, power_w: float) -> bool:
    if unit.lit_power_w is None:
        others_w = [other.lit_power_w for other in state.units if other.lit_power_w]
        if others_w:
            return power_w < median(others_w) / 2
    return lamps.power_fell(unit, power_w)


def _surround_c(scan: Scan) -> float | None:
    return scan.ambient_c if scan.heat.temperature_c is None else scan.heat.temperature_c


def _fall_k(before_c: float | None, now_c: float | None) -> float | None:
    return None if before_c is None or now_c is None else before_c - now_c


def _beyond_common_fall_k(
    own_k: float, neighbours_k: list[float | None], surround_k: float | None
) -> float:
    """A fall less what the lit lamps fell too, or their surroundings if none is lit."""
    known_k = [fall_k for fall_k in neighbours_k if fall_k is not None]
    return own_k - (median(known_k) if known_k else surround_k or 0.0)


def _cooling_alone(plan: Plan, state: ZoneState, unit: Unit, surround_c: float | None) -> bool:
    """Has it fallen from its peak since switch-on, and more than the others have?"""
    own_k = _fall_k(unit.peak_since_start_c, unit.temperature_c)
    if own_k is None:
        return False
    neighbours_k = [_fall_k(u.peak_since_start_c, u.temperature_c) for u in state.units if u.lit]
    surround_k = _fall_k(state.surround_peak_c, surround_c)
    alone_k = _beyond_common_fall_k(own_k, neighbours_k, surround_k)
    return alone_k > plan.campaign.detection.cools_by_k


def _cooler_than_usual(
    plan: Plan, state: ZoneState, unit: Unit, surround_c: float | None
) -> bool | None:
    """None if there is nothing to go by."""
    if unit.temperature_c is None:
        return None
    enough_k = plan.campaign.detection.cools_by_k
    lit = [other for other in state.units if other.lit]
    own_k = _fall_k(unit.read_point_c, unit.temperature_c)
    if own_k is not None:
        neighbours_k = [_fall_k(other.read_point_c, other.temperature_c) for other in lit]
        surround_k = _fall_k(state.surround_read_point_c, surround_c)
        return _beyond_common_fall_k(own_k, neighbours_k, surround_k) > enough_k

    # It went dark before its first read point, so only a wide gap to the others counts.
    lit_c = [other.temperature_c for other in lit if other.temperature_c is not None]
    if lit_c:
        gap_k = min(lit_c) - unit.temperature_c
        if gap_k > max(3 * enough_k, 2 * (max(lit_c) - min(lit_c))):
            return True
        if gap_k < enough_k:
            return False
    rise_k = _fall_k(unit.temperature_c, unit.starting_c)
    if state.cycle.on_settled and not plan.zone.heat_source and rise_k is not None:
        return rise_k < enough_k
    return None
