"""Temperatures that cannot be true, and heat that does not do as it is told."""

from rig.control.plan import Plan
from rig.control.records import Severity, Step
from rig.control.scan import Outputs, Scan
from rig.control.state import Watch, ZoneState
from rig.control.unit import Unit

# Nothing in a zone is this much colder than both its heat source and the room that it began in.
_IMPLAUSIBLY_COLD_K = 30.0
_NEAR_ROOM_K = 5.0
_CLEARLY_WARM_K = 20.0
_LOOSE_BELOW_SHARE, _ATTACHED_ABOVE_SHARE = 0.25, 0.5
_CALLS_FOR_HEAT_K = 8.0
_RISE_K, _FALL_K = 2.0, 0.5
# A pad goes on warming for a moment after it is switched off.
_OVERSHOOT_K = 15.0


def screen_sensors(result: Step, scan: Scan) -> None:
    """Drops the readings of thermocouples that no longer tell their lamp's temperature.

    Believing one would pull down the mean ΔT, and the trim would overheat the other lamps.
    """
    state, room_c = result.state, result.state.starting_c
    if room_c is None:
        return
    coldest_c = _coldest_plausible_c(state, scan)
    lit = []
    for unit, readings in zip(state.units, scan.slots, strict=False):
        if unit.temperature_c is not None and unit.temperature_c < coldest_c:
            unit.temperature_c = None
        # One that is dark, or was when last seen, has a better reason to be cold.
        unwatched = readings.light is None and readings.power_w is None and _never_seen(unit)
        if (unit.lit or (unwatched and state.supplied)) and unit.temperature_c is not None:
            lit.append((unit, unit.temperature_c - room_c))
    most_k = max((rise_k for _, rise_k in lit), default=0.0)
    for unit, rise_k in lit if most_k > _CLEARLY_WARM_K else ():
        if not unit.sensor_loose and rise_k < _LOOSE_BELOW_SHARE * most_k:
            unit.sensor_loose, unit.tally.hot_c = True, None
            message = f"{unit.name} reads far colder than the rest; its thermocouple may be loose"
            result.tell("sensor_loose", Severity.WARNING, message, unit.name)
        elif unit.sensor_loose and rise_k > _ATTACHED_ABOVE_SHARE * most_k:
            unit.sensor_loose = False
            result.tell(
                "sensor_attached", Severity.INFO, f"{unit.name} reads warm again", unit.name
            )
    for unit in state.units:
        if unit.sensor_loose:
            unit.temperature_c = None


def _never_seen(unit: Unit) -> bool:
    return all(sign is None for sign in (unit.lit_level, unit.lit_power_w, unit.lit, unit.spell))


def guards_c(state: ZoneState, scan: Scan) -> list[float]:
    """The lamp temperatures that would show it if the zone overheated."""
    coldest_c = _coldest_plausible_c(state, scan)
    return [
        readings.temperature_c
        for unit, readings in zip(state.units, scan.slots, strict=False)
        if readings.temperature_c is not None and readings.temperature_c >= coldest_c
        if not (unit.sensor_loose or unit.removed)
    ]


def unresponsive(
    plan: Plan, state: ZoneState, scan: Scan, wanted: Outputs, interval_s: float
) -> str | None:
    """Why the heat cannot be trusted, once that has gone on for the zone's `responds_within`."""
    source_c, room_c, name = scan.heat.temperature_c, state.starting_c, plan.zone.heat_source
    if source_c is None or room_c is None or state.in_session:
        return None
    no_rise, no_follow, no_fall = state.watches or (Watch(), Watch(), Watch())
    lamps_c = max(guards_c(state, scan), default=None)
    runs_away = False
    # Each watch stands still in the other half of the cycle, so short cycles add up.
    if wanted.setpoint_c is not None:
        cold = source_c < min(room_c + _NEAR_ROOM_K, wanted.setpoint_c - _CALLS_FOR_HEAT_K)
        no_rise = _watched(no_rise, source_c, _RISE_K, interval_s) if cold else Watch()
        if lamps_c is not None:
            left_behind = lamps_c < room_c + _NEAR_ROOM_K and source_c > room_c + _CLEARLY_WARM_K
            no_follow = (
                _watched(no_follow, lamps_c, _RISE_K, interval_s) if left_behind else Watch()
            )
        no_fall = Watch(no_fall.stuck_s)
    elif plan.zone.heater and not state.powered:
        warm = source_c > room_c + _CLEARLY_WARM_K
        no_fall = _watched(no_fall, source_c, -_FALL_K, interval_s) if warm else Watch()
        runs_away = no_fall.from_c is not None and source_c > no_fall.from_c + _OVERSHOOT_K
    else:
        no_fall = Watch(no_fall.stuck_s)
    state.watches = (no_rise, no_follow, no_fall)

    limit_s = plan.zone.responds_within_s
    if no_rise.stuck_s >= limit_s:
        return f"{name} is on and does not warm up; its sensor may have come off"
    if no_follow.stuck_s >= limit_s:
        return f"{name} is hot and no lamp warms up; their thermocouples may have come off"
    if no_fall.stuck_s >= limit_s or runs_away:
        return f"{name} is off and does not cool down; its power switch may have shorted"
    return None


def _watched(watch: Watch, reading_c: float, expected_k: float, interval_s: float) -> Watch:
    """It starts again whenever the reading has moved by `expected_k`."""
    from_c = reading_c if watch.from_c is None else watch.from_c
    if (reading_c - from_c) / expected_k >= 1:
        return Watch(0.0, reading_c)
    return Watch(watch.stuck_s + interval_s, from_c)


def _coldest_plausible_c(state: ZoneState, scan: Scan) -> float:
    source_c = scan.heat.temperature_c
    # With no heat source of its own, a zone may stand in a cold room that nothing reads.
    if source_c is None or state.starting_c is None:
        return float("-inf")
    return min(source_c, state.starting_c) - _IMPLAUSIBLY_COLD_K
