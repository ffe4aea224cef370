"""Every decision, as pure functions: no I/O and no clock. docs/control.md gives the rules.

`step` takes a plan, a state and a scan, and returns the next state with what to record.
`wanted_outputs` says what the instruments should be doing in a state.
"""

from rig.control.plan import Plan
from rig.control.program.gate import Gate, first_settled_s
from rig.control.scan import Outputs, Scan
from rig.control.state import Step, ZoneState
from rig.control.zone import step, wanted_outputs

__all__ = [
    "Gate",
    "Outputs",
    "Plan",
    "Scan",
    "Step",
    "ZoneState",
    "first_settled_s",
    "step",
    "wanted_outputs",
]
