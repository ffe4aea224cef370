"""Outputs that are not as they were ordered, by their read-back or by what they do."""

from msgspec.structs import replace

from rig.config.rig import Zone
from rig.control.guard.state import Defiance, Guard
from rig.control.lamps import Lamps
from rig.control.records import Log, Severity
from rig.control.scan import Orders, Scan

_SCANS_TO_BELIEVE = 3
# Power meters average over seconds, and phosphors and capacitors keep a lamp glowing.
_LEAST_DEFIANCE_S = 3.0
_SETPOINT_SLACK_K = 0.6
_ROUTES = "a relay to the ESR meter or the spectrometer"

Finding = Defiance | bool
"""True if the output is shown to obey, and False if this scan cannot tell."""


def check(
    guard: Guard, log: Log, zone: Zone, scan: Scan, lamps: Lamps, orders: Orders, interval_s: float
) -> str | None:
    """Raises and ends the alarms for outputs that stay on. Gives any defiance that has lasted."""
    of_relay = _of_relay(guard, zone, scan, lamps, orders)
    of_heat = _of_heat(guard, zone, scan, orders) if zone.heat_source else True
    of_routes: Finding = scan.routed is not None
    if scan.routed and not orders.measuring:
        of_routes = Defiance(f"{_ROUTES} does not open", stays_on=True)
    of_contactor = _of_contactor(guard, zone, scan, orders) if zone.contactor else True
    if of_relay is of_heat is of_routes is of_contactor is True and not guard.defiant:
        return None

    found = {_ROUTES: of_routes, str(zone.power): of_relay, zone.heat_source or "": of_heat}
    unread = {str(zone.power): scan.powered is None, zone.heat_source: scan.heat.running is None}
    if zone.contactor:
        found[str(zone.contactor)] = of_contactor
        unread[str(zone.contactor)] = scan.contactor_closed is None
    defiant, lasting = {}, None
    for output, finding in found.items():
        known = guard.defiant.get(output)
        if isinstance(finding, Defiance):
            key = output
            if known and known.told and not finding.stays_on:
                # Not coming on says nothing of whether it would go off.
                defiant[output], key = known, f"{output}, ordered on"
            defiant[key] = now = _lengthened(guard.defiant.get(key), finding, interval_s)
            if now.scans >= _SCANS_TO_BELIEVE and now.lasted_s >= _LEAST_DEFIANCE_S:
                lasting = lasting or now.reason
                if now.stays_on and not now.told:
                    defiant[output] = replace(now, told=True)
                    message = f"Not off: {now.reason}. Cut its power by hand"
                    log.tell("disobeyed", Severity.ALARM, message, channel=output)
        elif known and not finding:
            # The order cannot get through meanwhile, so the first scan after will count wrongly.
            excused = unread.get(output, False) and not known.told and known.scans > 0
            defiant[output] = replace(known, scans=known.scans - excused)
        elif known and known.told:
            log.tell("obeyed", Severity.INFO, f"Off at last: {output}", channel=output)
    guard.defiant = defiant
    return lasting


def start_counting_again(guard: Guard) -> None:
    guard.defiant = {
        output: replace(each, scans=0, lasted_s=0.0)
        for output, each in guard.defiant.items()
        if each.told
    }


def _lengthened(known: Defiance | None, finding: Defiance, interval_s: float) -> Defiance:
    if known is None:
        return replace(finding, scans=1, lasted_s=interval_s)
    scans, lasted_s = known.scans + 1, known.lasted_s + interval_s
    if known.stays_on != finding.stays_on:
        scans, lasted_s = 1, interval_s
    return replace(finding, scans=scans, lasted_s=lasted_s, told=known.told)


def _of_relay(guard: Guard, zone: Zone, scan: Scan, lamps: Lamps, orders: Orders) -> Finding:
    relay, known = zone.power, guard.defiant.get(str(zone.power)) if guard.defiant else None
    if orders.outputs.powered:
        # Lamps are not switched on while the relays to the meters cannot be read.
        if scan.powered is False and scan.routed is not None:
            return Defiance(f"{relay} does not switch on", stays_on=False)
        # Being on says nothing of whether it will go off, and short cycles must add up.
        return scan.powered is not None and not (known and known.stays_on)
    if scan.powered:
        return Defiance(f"{relay} does not switch off", stays_on=True)
    if scan.powered is None:
        return False
    if lamps.powered or guard.lamps_stay_warm.found:
        what = "are lit" if lamps.powered else "stay warm"
        reason = f"the lamps {what} although {relay} reads open; its contact may be welded"
        if lamps.powered and not any(lamp.lit_power_w for lamp in lamps.each):
            reason += ", or the room's light falls on their photodiodes"
        return Defiance(reason, stays_on=True, reads_off=True, lit=lamps.powered)
    # The light that gave it away has to show it off too.
    return lamps.presumed_off_s is None or not (known and known.lit)


def _of_contactor(guard: Guard, zone: Zone, scan: Scan, orders: Orders) -> Finding:
    closed, wanted = scan.contactor_closed, orders.outputs.setpoint_c is not None
    if closed is None:
        return False
    if wanted and not closed:
        return Defiance(f"the contactor {zone.contactor} does not close", stays_on=False)
    if closed and not (wanted or scan.heat.wanted_elsewhere):
        return Defiance(f"the contactor {zone.contactor} does not open", stays_on=True)
    known = guard.defiant.get(str(zone.contactor))
    return not (closed and known and known.stays_on)


def _of_heat(guard: Guard, zone: Zone, scan: Scan, orders: Orders) -> Finding:
    name, heat, wanted = zone.heat_source, scan.heat, orders.outputs
    if heat.running is None:
        return False
    if wanted.setpoint_c is None and not heat.wanted_elsewhere:
        if heat.running:
            return Defiance(f"{name} does not stop {'heating' if zone.heater else 'running'}", True)
        if guard.no_fall.found:
            reason = f"{name} is off and does not cool down; its power switch may have shorted"
            return Defiance(reason, stays_on=True, reads_off=True)
        return True
    if wanted.setpoint_c is not None and heat.temperature_c is not None:
        if not heat.running:
            return Defiance(f"{name} does not start", stays_on=False)
        set_c = wanted.setpoint_c if heat.setpoint_c is None else heat.setpoint_c
        if abs(set_c - wanted.setpoint_c) > _SETPOINT_SLACK_K:
            return Defiance(f"{name} does not take the setpoint {wanted.setpoint_c:.1f} °C", False)
        asked_pct, set_pct = wanted.humidity_pct, heat.humidity_setpoint_pct
        taken = asked_pct is None or (set_pct is not None and abs(set_pct - asked_pct) <= 1)
        if not (taken or heat.humidity_withheld):
            return Defiance(f"{name} does not take the humidity setpoint {asked_pct:g} %", False)
    known = guard.defiant.get(name or "")
    return not (known and known.stays_on)
