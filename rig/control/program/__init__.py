"""What should happen now: the cycle, its gate and trim, the checkpoints and the end."""

from rig.control.program.cycle import step
from rig.control.program.stages import Stage
from rig.control.program.state import Program, View

__all__ = ["Program", "Stage", "View", "step"]
