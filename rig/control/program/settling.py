"""Whether a zone has settled: every live lamp's gate, and the heat source's target."""

from rig.control.program import trim
from rig.control.program.gate import Gate
from rig.control.program.state import View
from rig.control.records import Severity
from rig.control.scan import Scan
from rig.control.senses import Doubt

# Sums of scan intervals such as 0.2 s fall a hair short of the exact total.
_ROUNDING_S = 1e-4
_NEW_GATE = Gate()


def unsettled(view: View, scan: Scan) -> str | None:
    """Feeds the gates, and says what the zone is waiting for, if anything."""
    plan, senses, lamps, program, _ = view
    tolerance_k, window_s = plan.campaign.gate.tolerance_k, plan.campaign.gate.window_s
    gates = list(program.gates or [_NEW_GATE] * len(lamps.each))
    # Intermittent lamps can all be out at once; the cycle must still turn, so that they relight.
    all_out = all(lamp.out for lamp in lamps.each)
    reason, judged = None, False
    for index, (lamp, sensor) in enumerate(zip(lamps.each, senses.cases, strict=True)):
        gate, doubt = gates[index], sensor.doubt
        if lamp.out and not all_out:
            continue
        if doubt is None or (doubt is Doubt.WILD and not sensor.doubted):
            # The gate has its own way with a spike, and a real jump must reach it.
            assert sensor.last_c is not None
            judged = True
            gate = gate.after(
                scan.time_s, sensor.last_c, tolerance_k=tolerance_k, window_s=window_s
            )
            gates[index] = gate
        elif doubt is not Doubt.MISSING:
            gates[index] = _NEW_GATE
            continue
        elif gate.start_s is None or scan.time_s - gate.last_s > window_s:
            # One missed reading does not excuse a lamp; a sensor that stays bad does.
            continue
        if reason is None and (
            waiting := gate.waiting_for(tolerance_k=tolerance_k, window_s=window_s)
        ):
            reason = f"{lamp.name} {waiting}"
    program.gates = tuple(gates)
    if not judged:
        return "no temperature can be read"
    return _off_target(view) or reason


def timed_out(view: View) -> bool:
    program = view.program
    if not reached(program.settling_s, view.plan.campaign.gate.timeout_s):
        return False
    view.log.tell(
        "gate_timeout",
        Severity.WARNING,
        f"Not settled after {program.settling_s / 60:.4g} min of {program.stage} "
        f"({program.waiting_for}); going on, and recording it as unsettled",
    )
    return True


def unsettled_between_cycles(view: View, scan: Scan) -> str | None:
    """Here a zone with no thermocouples has nothing to wait for but its heat source."""
    return unsettled(view, scan) if view.plan.has_thermocouples else _off_target(view)


def reached(clock_s: float, due_s: float) -> bool:
    return clock_s >= due_s - _ROUNDING_S


def _off_target(view: View) -> str | None:
    plan, target_c, reading_c = view.plan, view.plan.condition.ambient_c, view.senses.source.value_c
    if target_c is None or view.program.in_session:
        return None
    if reading_c is None:
        return f"{plan.zone.heat_source} gives no temperature"
    if abs(reading_c - target_c) > max(trim.ON_TARGET_K, plan.campaign.gate.tolerance_k):
        return f"{plan.zone.heat_source} is at {reading_c:.1f} °C, not yet {target_c:g} °C"
    return None
