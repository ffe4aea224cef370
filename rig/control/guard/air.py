"""The temperature round the lamps, by the probe and the controller, checked against the lamps."""

from statistics import median

from rig.control.guard.state import Guard
from rig.control.lamps import Lamps
from rig.control.plan import Plan
from rig.control.records import Log, Severity
from rig.control.scan import Orders
from rig.control.senses import Senses

_CLEARLY_K = 10.0
# A deep sag takes this share of the lamps' own heat, and a pad passes on at least as much of its.
_HALF = 0.5
_GAP_DRIFTS_OVER_S = 24 * 3600.0


def reading_c(
    guard: Guard,
    log: Log,
    plan: Plan,
    senses: Senses,
    lamps: Lamps,
    orders: Orders,
    interval_s: float,
) -> float | None:
    """The worse of the two, or None if nothing vouches for it."""
    probe_c, source_c, band = senses.ambient.value_c, senses.source.value_c, plan.bands["ambient_c"]
    if plan.condition.ambient_c is None:
        by_chamber = probe_c is None and not (plan.zone.heater or senses.source.told_hung)
        return source_c if by_chamber else probe_c
    if plan.zone.heater and probe_c is not None:
        in_heat = not band.beyond(probe_c) and probe_c > senses.likely_room_c + _CLEARLY_K
        guard.probe_in_heat = guard.probe_in_heat or in_heat
        probe_c = probe_c if guard.probe_in_heat else None
    if probe_c is not None:
        worse = source_c is not None and band.beyond(source_c) > band.beyond(probe_c)
        return source_c if worse else probe_c
    if source_c is None or band.beyond(source_c):
        return source_c
    if senses.source.told_hung:
        return None
    if orders.warm and orders.running:
        _ask_the_lamps(guard, log, plan, senses, lamps, source_c, interval_s)
    return None if guard.air_in_doubt else source_c


def _ask_the_lamps(
    guard: Guard, log: Log, plan: Plan, senses: Senses, lamps: Lamps, source_c: float, for_s: float
) -> None:
    """A controller's sensor can freeze, or lie beside a heater that no longer reaches the lamps."""
    plain_c = [
        sensor.value_c
        for lamp, sensor in zip(lamps.each, senses.cases, strict=True)
        if sensor.value_c is not None and lamp.spell is None and not lamp.removed
    ]
    if not plain_c or not lamps.supplied:
        return
    lamps_c, room_c = median(plain_c), senses.likely_room_c
    gap_k, usual_k = lamps_c - source_c, guard.lamps_over_air_k
    least_c = source_c - _CLEARLY_K if plan.zone.chamber else room_c + _HALF * (source_c - room_c)
    denied = lamps_c < least_c
    if usual_k is not None:
        denied = denied or abs(gap_k - usual_k) > max(_CLEARLY_K, _HALF * usual_k)
    guard.air_denied_s = guard.air_denied_s + for_s if denied else 0.0
    name = plan.zone.heat_source
    if not denied:
        usual_k = gap_k if usual_k is None else usual_k
        guard.lamps_over_air_k = usual_k + (gap_k - usual_k) * for_s / (for_s + _GAP_DRIFTS_OVER_S)
        if guard.air_in_doubt:
            guard.air_in_doubt = False
            log.tell("air_agreed", Severity.INFO, f"The lamps agree with {name} again")
    elif guard.air_denied_s >= plan.zone.responds_within_s and not guard.air_in_doubt:
        guard.air_in_doubt = True
        message = (
            f"{name} reads {source_c:.1f} °C, but the lit lamps are at {lamps_c:.1f} °C, which "
            "does not fit that; check its sensor and theirs. The air counts as not watched"
        )
        log.tell("air_in_doubt", Severity.ALARM, message)
