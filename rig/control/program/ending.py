"""Why a condition ends, and how one that ended on verdicts goes on."""

from rig.control.lamps import Lamps, limits
from rig.control.plan import Plan
from rig.control.program import summary
from rig.control.program.settling import reached
from rig.control.program.stages import Cue
from rig.control.program.state import Cycle, Program, Tally, View
from rig.control.records import Severity

STOPPED = "stopped by the operator"


def reason(plan: Plan, lamps: Lamps, program: Program) -> str | None:
    stop = plan.campaign.stop
    failed = sum([bool(lamp.dead or lamp.worn) for lamp in lamps.each])
    if failed == len(lamps.each):
        return "every unit has failed"
    if all(lamp.gone or lamp.worn for lamp in lamps.each):
        return "every unit has failed or been removed"
    if stop.failures is not None and failed >= stop.failures:
        return f"{failed} of its units have failed"
    if stop.cycles is not None and program.cycles >= stop.cycles:
        return f"{stop.cycles} cycles are complete"
    if stop.hours is not None and reached(program.elapsed_s, stop.hours * 3600):
        return f"{stop.hours:g} h have passed"
    if program.life_known and stop.early and not stop.early.advise_only:
        return "its life is known"
    return limits.passed_by_the_mean(plan, lamps) if stop.at_first_limit else None


def finish(view: View, why: str) -> None:
    program = view.program
    if program.cycle.on_s > 0:
        view.log.cycles.append(summary.summarise(view, complete=False))
    program.paused, program.end_reason, program.checkpoint = False, why, None
    program.turn(Cue.ENDED)
    view.log.tell("condition_ended", Severity.INFO, f"Ended: {why}")


def can_go_on(plan: Plan, lamps: Lamps, program: Program) -> bool:
    """It ended on verdicts that no longer stand."""
    return program.done and program.end_reason != STOPPED and not reason(plan, lamps, program)


def reopen(view: View) -> None:
    """Into a pause, since nothing may switch on unasked."""
    program = view.program
    program.part_cycles += program.cycle.on_s > 0
    program.cycle, program.read_point_on_s = Cycle(interrupted=True), 0.0
    program.tallies = [Tally() for _ in program.tallies]
    program.turn(Cue.REOPENED)
    program.paused, program.end_reason, program.humid = True, None, False
    program.waiting_for = "the verdict that ended it was withdrawn"
    message = "The verdict that ended it was withdrawn; `ledrig resume` lets it go on"
    view.log.tell("condition_reopened", Severity.INFO, message)
