"""Measurements made between scans: at a checkpoint, or somewhere else."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rig.control.lamps import limits, wear
from rig.control.plan import Plan
from rig.control.program import checkpoints
from rig.control.program.state import Probe, Tally
from rig.control.records import Measurement, Severity
from rig.control.state import Step, ZoneState

IMPORTED = "import"
_OF_THE_CAPACITOR = ("esr_ohm", "capacitance_f")
# An imported reading this close to the unit's ON time is taken to be of the present.
_PRESENT_S = 1800.0


@dataclass(frozen=True)
class Sample:
    """What was measured on one unit at one time, by quantity."""

    slot: int
    source: str
    values: Mapping[str, float]
    raw: Mapping[str, float] = field(default_factory=dict)
    settled: bool = True
    on_h: float | None = None
    """None is now."""
    temperature_c: float | None = None


def record(plan: Plan, state: ZoneState, *samples: Sample) -> Step:
    result = Step(state.copy())
    for sample in samples:
        _record(plan, result, sample)
    return result


def skip(state: ZoneState, slots: tuple[int, ...], reason: str) -> Step:
    result = Step(state.copy())
    for slot in slots:
        checkpoints.tick_off(result.state.program, slot)
    if slots:
        names = ", ".join(state.lamps.each[slot - 1].name for slot in slots)
        result.tell("not_measured", Severity.WARNING, f"Not measured: {names}; {reason}")
    return result


def calibrate(state: ZoneState, sphere_gain: float) -> Step:
    result = Step(state.copy())
    assert state.checkpoint is not None
    result.state.checkpoint = replace(state.checkpoint, sphere_gain=sphere_gain)
    message = "The sphere is calibrated against the standard lamp"
    result.tell("sphere_calibrated", Severity.INFO, message, gain=sphere_gain)
    return result


def request_session(state: ZoneState) -> Step:
    result = Step(state.copy())
    result.state.session_wanted = True
    result.tell("session_requested", Severity.INFO, "A guided session will follow this cycle")
    return result


def close_session(state: ZoneState) -> Step:
    """The lamps are back in their slots."""
    assert state.checkpoint is not None
    result = skip(state, state.checkpoint.remaining, "the operator ended the session")
    result.state.checkpoint = replace(state.checkpoint, remaining=(), closed=True)
    return result


def _record(plan: Plan, result: Step, sample: Sample) -> None:
    state = result.state
    unit, checkpoint = state.lamps.each[sample.slot - 1], state.checkpoint
    on_s = unit.on_s if sample.on_h is None else sample.on_h * 3600
    present = abs(on_s - unit.on_s) <= _PRESENT_S
    in_session = sample.source == IMPORTED and state.in_session and present
    if checkpoint and not (checkpoint.probe == sample.source or in_session):
        checkpoint = None
    if checkpoint:
        checkpoints.tick_off(state.program, sample.slot)
    # Only the daemon's own records tell how many cycles an earlier reading had.
    cycles = unit.cycles if present else round(unit.cycles * on_s / max(unit.on_s, on_s))
    for quantity, value in sample.values.items():
        result.measurements.append(
            Measurement(
                slot=sample.slot,
                quantity=quantity,
                source=sample.source,
                on_h=on_s / 3600 if sample.on_h is None else sample.on_h,
                cycles=cycles,
                value=value,
                raw=sample.raw.get(quantity),
                temperature_c=_temperature_c(
                    state.program.tallies[sample.slot - 1], sample, quantity
                ),
                settled=sample.settled,
                checkpoint=checkpoint.number if checkpoint else None,
            )
        )
    limits.judge(plan, result, unit, sample.values, on_s)
    flux = unit.gauges.get("lumen")
    if flux and present and "flux_lm" in sample.values and flux.latest_on_s > flux.first_on_s:
        worth = limits.level("lumen", flux)
        # A lamp that was taken out does not sit as before, so its next reading is the one.
        wear.expect(unit, worth)
        if sample.source == Probe.SPECTRUM and unit.lit_level:
            wear.anchor(unit, unit.lit_level, worth)


def _temperature_c(tally: Tally, sample: Sample, quantity: str) -> float | None:
    if sample.source == Probe.ESR:
        return tally.case_c if tally.capacitor_c is None else tally.capacitor_c
    if sample.source == Probe.SPECTRUM:
        return tally.hot_c
    return sample.temperature_c if quantity in _OF_THE_CAPACITOR else None
