"""Heat that does not do as it is told, whatever its controller reads back."""

from rig.config.rig import Zone
from rig.control.guard.state import Guard, Watch
from rig.control.lamps import Lamps
from rig.control.scan import Orders, Scan
from rig.control.senses import Senses

_NEAR_ROOM_K = 5.0
_AT_ROOM_K = 3.0  # two sensors' errors
_CLEARLY_WARM_K = 20.0
_CALLS_FOR_HEAT_K = 8.0
_RISE_K, _FALL_K = 2.0, 0.5
# A pad goes on warming for a moment after it is switched off.
_OVERSHOOT_K = 15.0
_COOLED_BY_K = 5.0
_PLAIN_SELF_HEAT_K, _KEPT_SHARE = 10.0, 0.8
_AT_REST = Watch()


def watch(
    guard: Guard, zone: Zone, scan: Scan, senses: Senses, lamps: Lamps, orders: Orders, for_s: float
) -> str | None:
    """Moves the watches on, and says why heat that is wanted cannot be trusted, if it cannot.

    Each watch stands still in the other half of the cycle, so short cycles add up.
    """
    if scan.powered is False and not orders.in_session:
        _watch_lamps(guard, zone, senses, lamps, for_s, idle=orders.idle)
    elif guard.lamps_stay_warm.from_c is not None:
        guard.lamps_stay_warm = _stand_still(guard.lamps_stay_warm)
    source_c, setpoint_c = senses.source.value_c, orders.outputs.setpoint_c
    if source_c is None and setpoint_c is not None:
        source_c = scan.heat.temperature_c  # the controller acts on it, believed or not
    if source_c is None:
        return None
    room_c, limit_s = senses.likely_room_c, zone.responds_within_s
    if setpoint_c is None and not (lamps.powered or scan.heat.wanted_elsewhere):
        # A chamber is insulated, and can hold its heat for hours. It cannot gain any.
        patience_s = limit_s if zone.heater else float("inf")
        warm = source_c > room_c + _CLEARLY_WARM_K
        guard.no_fall = _cooling(guard.no_fall, source_c, for_s, patience_s) if warm else _AT_REST
    elif guard.no_fall.from_c is not None:
        guard.no_fall = _stand_still(guard.no_fall)
    if setpoint_c is None:
        return None

    cold = source_c < min(room_c + _NEAR_ROOM_K, setpoint_c - _CALLS_FOR_HEAT_K)
    guard.no_rise = _moving(guard.no_rise, source_c, _RISE_K, for_s) if cold else _AT_REST
    if cases_c := senses.cases_c():
        lamps_c = max(cases_c)
        behind = lamps_c < room_c + _NEAR_ROOM_K and source_c > room_c + _CLEARLY_WARM_K
        at_room = lamps_c < room_c + _AT_ROOM_K
        if lamps.supplied and at_room:  # before a trim goes on to ask for more
            warm_lit = any(it.lit and it.self_heat_k >= _PLAIN_SELF_HEAT_K for it in lamps.each)
            behind = source_c > room_c + _CALLS_FOR_HEAT_K or (warm_lit and setpoint_c > room_c)
        elif at_room and guard.no_follow.stuck_s:  # what the lit lamps began, the pad carries on
            behind = source_c > room_c + _CALLS_FOR_HEAT_K
        if behind:
            guard.no_follow = _moving(guard.no_follow, lamps_c, _RISE_K, for_s)
        elif lamps.supplied or not at_room:
            guard.no_follow = _AT_REST
    if guard.no_rise.stuck_s >= limit_s:
        return f"{zone.heat_source} is on and does not warm up; its sensor may have come off"
    if guard.no_follow.stuck_s >= limit_s:
        return (
            f"{zone.heat_source} is on and no lamp warms up; their thermocouples may have come off"
        )
    return None


def _watch_lamps(
    guard: Guard, zone: Zone, senses: Senses, lamps: Lamps, for_s: float, *, idle: bool
) -> None:
    """Where no photodiode or meter has shown them off, only their warmth shows a welded relay."""
    around_c, least_k = senses.surround_c, 0.0
    if idle and not any(lamp.self_heat_k for lamp in lamps.each):
        # They have never been seen to switch, so they may have been on from the start.
        air_c = (senses.likely_room_c, senses.source.value_c, senses.ambient.value_c)
        around_c = max(each for each in air_c if each is not None)
        least_k = _PLAIN_SELF_HEAT_K / _KEPT_SHARE
    if lamps.shown_off or lamps.powered or around_c is None:
        guard.lamps_stay_warm = _AT_REST
        return
    told = [
        (sensor.value_c, own_k)
        for lamp, sensor in zip(lamps.each, senses.cases, strict=True)
        if (own_k := lamp.self_heat_k or least_k) >= _PLAIN_SELF_HEAT_K and not lamp.out
        if sensor.value_c is not None and not sensor.unmoved
    ]
    warm_c = [now_c for now_c, own_k in told if now_c - around_c > _KEPT_SHARE * own_k]
    if 2 * len(warm_c) > len(told):
        mean_c = sum(warm_c) / len(warm_c)
        guard.lamps_stay_warm = _cooling(
            guard.lamps_stay_warm, mean_c, for_s, zone.responds_within_s
        )
    elif told:
        guard.lamps_stay_warm = _AT_REST


def _cooling(watch: Watch, reading_c: float, for_s: float, patience_s: float) -> Watch:
    if watch.found:
        peak_c = reading_c if watch.from_c is None else max(watch.from_c, reading_c)
        return Watch(watch.stuck_s, peak_c, True) if reading_c > peak_c - _COOLED_BY_K else _AT_REST
    watch = _moving(watch, reading_c, -_FALL_K, for_s)
    runs_away = watch.from_c is not None and reading_c > watch.from_c + _OVERSHOOT_K
    if watch.stuck_s >= patience_s or runs_away:
        return Watch(watch.stuck_s, reading_c, True)
    return watch


def _stand_still(watch: Watch) -> Watch:
    return Watch(watch.stuck_s, None, watch.found)


def _moving(watch: Watch, reading_c: float, expected_k: float, for_s: float) -> Watch:
    """It starts again whenever the reading has moved by `expected_k`."""
    from_c = reading_c if watch.from_c is None else watch.from_c
    if (reading_c - from_c) / expected_k >= 1:
        return Watch(0.0, reading_c)
    return Watch(watch.stuck_s + for_s, from_c)
