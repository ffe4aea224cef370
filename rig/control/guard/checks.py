"""What puts a zone into its safe state, whatever the program wants. It runs in every state."""

from rig.config.rig import Zone
from rig.control.guard import heat, obedience, overheat
from rig.control.guard.state import Fault, FaultKind, Guard, Overheat, Watch
from rig.control.lamps import Lamps, blackout
from rig.control.records import Log, Severity
from rig.control.scan import Orders, Scan
from rig.control.senses import Doubt, Senses

_SCANS_TO_BELIEVE = 3
_NO_SUPPLY = Fault(FaultKind.SUPPLY, blackout.REASON)


def step(
    guard: Guard,
    log: Log,
    zone: Zone,
    scan: Scan,
    senses: Senses,
    lamps: Lamps,
    orders: Orders,
    interval_s: float,
) -> None:
    too_hot, limit_c = None, zone.max_temperature_c
    if limit_c is not None:
        too_hot = overheat.check(guard.overheat, limit_c, scan, senses, lamps.names, interval_s)
    unresponsive = heat.watch(guard, zone, scan, senses, lamps, orders, interval_s)
    defiance = obedience.check(guard, log, zone, scan, lamps, orders, interval_s)
    if orders.idle:
        _tell_if_too_hot(guard.overheat, log, too_hot, limit_c or 0.0)
    elif guard.tripped:
        return
    elif danger := (
        (too_hot.reason if too_hot and too_hot.confirmed else None)
        or _called_to_stop(zone, scan, orders)
        or defiance
        or unresponsive
    ):
        trip(guard, log, danger)
    else:
        _hold(guard, log, too_hot, scan.hold, _blind(zone, scan, senses, orders))
        if guard.fault is None or guard.fault.kind is FaultKind.SUPPLY:
            guard.fault = _NO_SUPPLY if lamps.supply_lost and not orders.paused else None


def trip(guard: Guard, log: Log, reason: str) -> None:
    guard.fault = Fault(FaultKind.TRIP, reason)
    log.tell("trip", Severity.ALARM, f"Tripped, outputs ordered off until acknowledged: {reason}")


def acknowledge(guard: Guard) -> None:
    guard.fault, guard.no_rise, guard.no_follow = None, Watch(), Watch()
    guard.overheat.suspected_s, guard.overheat.scans_to_hold = 0.0, 0
    obedience.start_counting_again(guard)


def after_a_gap(guard: Guard) -> None:
    guard.no_rise = guard.no_follow = Watch()
    guard.no_fall, guard.lamps_stay_warm = (
        each if each.found else Watch() for each in (guard.no_fall, guard.lamps_stay_warm)
    )
    guard.overheat.last_c, guard.overheat.step_k = None, 0.0
    obedience.start_counting_again(guard)


def stand_down(guard: Guard) -> None:
    """The condition has ended, and its alarms with it."""
    guard.fault, guard.defiant = None, {}


def end_supply_fault(guard: Guard) -> None:
    """The lamps are no longer meant to be lit."""
    if guard.fault and guard.fault.kind is FaultKind.SUPPLY:
        guard.fault = None


def _hold(
    guard: Guard, log: Log, too_hot: overheat.TooHot | None, hold: str | None, blind: str | None
) -> None:
    """The faults that end by themselves."""
    kind = guard.fault and guard.fault.kind
    guard.blind_scans = guard.blind_scans + 1 if hold or blind else 0
    if kind is FaultKind.BLIND and (hold or blind):
        return
    if hold or (blind and guard.blind_scans >= _SCANS_TO_BELIEVE):
        guard.fault = Fault(FaultKind.BLIND, hold or blind or "")
        log.tell(
            "fault", Severity.ALARM, f"Outputs ordered off until it is mended: {hold or blind}"
        )
    elif too_hot and kind is not FaultKind.HOT:
        guard.fault = Fault(FaultKind.HOT, too_hot.reason)
        message = f"Outputs ordered off until more readings are in: {too_hot.reason}"
        log.tell("too_hot", Severity.WARNING, message)
    elif kind is FaultKind.BLIND or (kind is FaultKind.HOT and not guard.overheat.scans_to_hold):
        guard.fault = None
        log.tell("fault_cleared", Severity.INFO, "The fault has ended")


def _tell_if_too_hot(
    course: Overheat, log: Log, too_hot: overheat.TooHot | None, limit_c: float
) -> None:
    if too_hot and too_hot.confirmed and not course.told:
        course.told = True
        message = f"Nothing should be on, but {too_hot.reason}; cut its power by hand"
        log.tell("idle_too_hot", Severity.ALARM, message)
    elif (
        course.told and course.last_c is not None and course.last_c < limit_c - overheat.COOLED_BY_K
    ):
        course.told = False
        log.tell("idle_cooled", Severity.INFO, f"It has cooled to {course.last_c:.1f} °C")


def _called_to_stop(zone: Zone, scan: Scan, orders: Orders) -> str | None:
    if orders.paused or orders.in_session:
        return None
    if scan.interlock_closed is False:
        return f"the interlock {zone.interlock} is open"
    if scan.heat.alarm and orders.heated:
        return f"{zone.heat_source} reports an alarm of its own ({scan.heat.alarm:g})"
    return None


def _blind(zone: Zone, scan: Scan, senses: Senses, orders: Orders) -> str | None:
    if scan.powered is None:
        return f"{zone.power} cannot be read back"
    if scan.interlock_closed is None:
        return f"the interlock {zone.interlock} cannot be read"
    if scan.routed is None:
        return "the relays to the ESR meter or the spectrometer cannot be read back"
    if not orders.heated or orders.in_session:
        return None
    if zone.contactor and scan.contactor_closed is None:
        return f"the contactor {zone.contactor} cannot be read back"
    if scan.heat.temperature_c is None or scan.heat.running is None:
        return f"{zone.heat_source} gives no temperature"
    for sensor in senses.cases:
        if sensor.doubt is None or (sensor.doubt is Doubt.WILD and not sensor.doubted):
            return None
    if any(slot.temperature for slot in zone.slots[: len(senses.cases)]):
        return "no lamp's temperature can be read or believed, so nothing guards the heat"
    return None
