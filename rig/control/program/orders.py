"""What the program wants of the outputs, and what the earlier parts need to know of it."""

from rig.control.guard import FaultKind, Guard
from rig.control.lamps import Lamps
from rig.control.plan import Plan
from rig.control.program.cycle import achieved_k
from rig.control.program.stages import Stage
from rig.control.program.state import Program, View
from rig.control.scan import Orders, Outputs

_ALL_OFF = Outputs()
# With fixed timing the lamps may never settle, and are as warm as they get towards the end.
_WARM_FROM_SHARE = 0.9


def running(guard: Guard, program: Program) -> bool:
    return not (program.paused or guard.fault or program.stage is Stage.DONE)


def outputs(plan: Plan, lamps: Lamps, guard: Guard, program: Program) -> Outputs:
    fault, powered = guard.fault, program.in_on_half
    if program.paused or program.stage is Stage.DONE or program.in_session:
        return _ALL_OFF
    if fault and fault.kind is not FaultKind.SUPPLY:
        return _ALL_OFF
    # The switch stays closed in a supply fault, or the supply's return could not be seen.
    if lamps.blackout and lamps.blackout.resting:
        powered = False
    if plan.condition.ambient_c is not None:
        humidity_pct = plan.condition.humidity_pct if program.humid else None
        return Outputs(powered, plan.condition.ambient_c, humidity_pct)
    if program.trim and powered and not fault:
        return Outputs(True, program.trim.setpoint_c)
    return Outputs(powered)


def orders(view: View, guard: Guard) -> Orders:
    plan, _, lamps, program, _ = view
    is_running, settled = running(guard, program), program.stage is Stage.DWELL
    fixed_s, delta_t_k = plan.condition.on.fixed_s, program.delta_t_k
    if settled and "delta_t_k" in plan.bands and (fixed_s is None or plan.continuous):
        delta_t_k = achieved_k(view)
    ending = fixed_s and program.in_on_half and program.cycle.on_s >= _WARM_FROM_SHARE * fixed_s
    return Orders(
        outputs(plan, lamps, guard, program),
        idle=program.done,
        heated=plan.heated,
        running=is_running,
        on_test=is_running and not program.between_cycles,
        paused=program.paused,
        warm=settled
        or program.about_to_trim
        or bool(ending and not (program.cycle.interrupted or plan.continuous)),
        cooled_to_c=program.cooled_to_c,
        in_session=program.in_session,
        measuring=program.checkpoint is not None and program.checkpoint.ready,
        delta_t_k=delta_t_k,
        trim_done=program.trim is None
        or program.trim.stuck
        or (program.reached_target and program.read_points > 1),
    )
