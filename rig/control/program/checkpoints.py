"""When ESR and spectra are measured, and when a zone is ready for that.

The daemon does the measuring, and hands each result back through `rig.control.readings`.
"""

from dataclasses import replace

from rig.config.campaign import Schedule
from rig.control.plan import Plan
from rig.control.program.settling import reached, timed_out, unsettled_between_cycles
from rig.control.program.state import Checkpoint, Probe, Program, Taken, View
from rig.control.records import Severity
from rig.control.scan import Scan

_COOL_ENOUGH_TO_HANDLE_C = 40.0
_WHAT = {Probe.ESR: "ESR", Probe.SPECTRUM: "spectra", Probe.GUIDED: "the guided session"}


def schedule_of(plan: Plan, probe: Probe) -> Schedule | None:
    esr, spectrum = plan.campaign.checkpoints.esr, plan.campaign.checkpoints.spectrum
    if probe is Probe.ESR:
        return esr
    return spectrum if spectrum and spectrum.guided == (probe is Probe.GUIDED) else None


def next_due(plan: Plan, program: Program, probe: Probe) -> tuple[float | None, int | None]:
    """The test clock in seconds and the count of cycles at which it is next due, if ever.

    They are whole multiples of the schedule, so a late checkpoint does not delay the next.
    """
    schedule, last = schedule_of(plan, probe), program.taken.get(probe)
    if schedule is None:
        return None, None
    if last is None:
        return 0.0, 0
    every_s = schedule.hours and schedule.hours * 3600
    return (
        every_s and ((last.elapsed_s + 1e-3) // every_s + 1) * every_s,
        schedule.cycles and (last.cycles // schedule.cycles + 1) * schedule.cycles,
    )


def any_due(plan: Plan, program: Program) -> bool:
    return program.checkpoint is not None or any(
        _due(plan, program, probe, False) for probe in Probe
    )


def begin_if_due(view: View, *probes: Probe, last: bool = False) -> bool:
    """Begins the first of `probes` that is due. At the `last` chance, all are."""
    plan, program = view.plan, view.program
    if Probe.SPECTRUM in probes and program.checkpoint:
        program.checkpoint = replace(program.checkpoint, ready=True)  # it had been interrupted
        return True
    probe = next((each for each in probes if _due(plan, program, each, last)), None)
    if probe is None:
        return False
    number = program.taken[probe].number + 1 if probe in program.taken else 0
    program.taken = program.taken | {
        probe: Taken(number, program.elapsed_s, _cycles(plan, program, probe))
    }
    program.session_wanted = program.session_wanted and probe is not Probe.GUIDED
    slots = _slots(view, probe)
    program.checkpoint = Checkpoint(probe, number, slots, ready=probe is Probe.SPECTRUM)
    message = f"Checkpoint {number} for {_WHAT[probe]} has begun"
    view.log.tell("checkpoint_began", Severity.INFO, message, probe=probe, number=number)
    return True


def prepare(view: View, scan: Scan) -> None:
    """With the lamps off: waits until they have discharged and cooled."""
    plan, senses, lamps, program, _ = view
    checkpoint = program.checkpoint
    assert checkpoint is not None
    if not checkpoint.ready:
        program.waiting_for = unsettled_between_cycles(view, scan)
        readings_c = senses.cases_c()
        if program.in_session and readings_c and max(readings_c) < _COOL_ENOUGH_TO_HANDLE_C:
            program.waiting_for = None
        if scan.powered is not False or lamps.powered:
            program.waiting_for = "the lamps' power is not yet read back as off"
        elif not reached(lamps.since_switch_s, plan.zone.discharge_s):
            program.waiting_for = "the capacitors are discharging"
        elif program.waiting_for is None or timed_out(view):
            program.checkpoint = checkpoint = replace(checkpoint, ready=True)
            if program.in_session:
                message = "The lamps wait to be measured: run `ledrig measure`"
                view.log.tell("session_waiting", Severity.WARNING, message)
    elif lamps.powered and not program.in_session:
        program.interrupt()
        return
    if checkpoint.ready:
        what = "the operator, to measure" if program.in_session else "reading the ESR of"
        program.waiting_for = f"{what} {len(checkpoint.remaining)} more units"


def end_if_complete(view: View) -> bool:
    program = view.program
    checkpoint = program.checkpoint
    assert checkpoint is not None
    # Even with nothing left to measure, the operator must say that the lamps are back.
    if (
        not checkpoint.ready
        or checkpoint.remaining
        or (program.in_session and not checkpoint.closed)
    ):
        return False
    program.checkpoint, program.waiting_for = None, None
    message = f"Checkpoint {checkpoint.number} for {_WHAT[checkpoint.probe]} is complete"
    view.log.tell("checkpoint_ended", Severity.INFO, message, probe=checkpoint.probe)
    return True


def tick_off(program: Program, slot: int) -> None:
    if program.checkpoint:
        remaining = tuple(other for other in program.checkpoint.remaining if other != slot)
        program.checkpoint = replace(program.checkpoint, remaining=remaining)


def _due(plan: Plan, program: Program, probe: Probe, last: bool) -> bool:
    if probe is Probe.GUIDED and program.session_wanted:
        return True
    due_s, due_cycles = next_due(plan, program, probe)
    taken = program.taken.get(probe)
    return (
        (due_s is not None and reached(program.elapsed_s, due_s))
        or (due_cycles is not None and _cycles(plan, program, probe) >= due_cycles)
        or (last and schedule_of(plan, probe) is not None and _has_aged(program, taken))
    )


def _has_aged(program: Program, since: Taken | None) -> bool:
    # The scan that closes a checkpoint with the lamps on must not call for another.
    return since is None or program.elapsed_s > 1.001 * since.elapsed_s


def _cycles(plan: Plan, program: Program, probe: Probe) -> int:
    """Spectra are read in place before their cycle has been counted."""
    return program.cycles + (probe is Probe.SPECTRUM and not plan.continuous)


def _slots(view: View, probe: Probe) -> tuple[int, ...]:
    slots = view.plan.zone.slots
    lone = len(slots) == 1
    return tuple(
        number
        for number, (unit, slot) in enumerate(zip(view.lamps.each, slots, strict=False), 1)
        if not unit.gone
        if probe is Probe.GUIDED
        or (slot.esr if probe is Probe.ESR else (slot.spectrum or lone) and not unit.out)
    )
