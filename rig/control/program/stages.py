"""The stages of a condition, and the one table of the ways between them."""

from enum import Enum, StrEnum, auto


class Stage(StrEnum):
    """The place in the cycle. It is kept through a pause or a fault."""

    PRECONDITION = "precondition"
    WARMING = "warming"
    DWELL = "dwell"
    COOLING = "cooling"
    REST = "rest"
    CHECKPOINT = "checkpoint"
    """Between cycles, with the lamps off and the clocks stopped."""
    DONE = "done"


class Cue(Enum):
    NEXT_CYCLE = auto()
    SETTLED = auto()
    ON_SERVED = auto()
    NEW_SETPOINT = auto()
    CHECKPOINT_DUE = auto()
    UNPREPARED = auto()
    INTERRUPTED = auto()
    ENDED = auto()
    REOPENED = auto()


_ON, _OFF = (Stage.WARMING, Stage.DWELL), (Stage.COOLING, Stage.REST)
_BETWEEN = (Stage.PRECONDITION, Stage.CHECKPOINT)

# From any of these stages, on this cue, to that one. Fixed timing can end a half unsettled.
_ROWS = (
    ((*_BETWEEN, *_OFF), Cue.NEXT_CYCLE, Stage.WARMING),
    ((Stage.WARMING,), Cue.SETTLED, Stage.DWELL),
    ((Stage.DWELL,), Cue.NEW_SETPOINT, Stage.WARMING),
    (_ON, Cue.ON_SERVED, Stage.COOLING),
    ((Stage.COOLING,), Cue.SETTLED, Stage.REST),
    ((*_BETWEEN, *_ON, *_OFF), Cue.CHECKPOINT_DUE, Stage.CHECKPOINT),
    ((Stage.CHECKPOINT,), Cue.UNPREPARED, Stage.PRECONDITION),
    (_ON, Cue.INTERRUPTED, Stage.WARMING),
    (_OFF, Cue.INTERRUPTED, Stage.COOLING),
    *(((stage,), Cue.INTERRUPTED, stage) for stage in (*_BETWEEN, Stage.DONE)),
    ((*_BETWEEN, *_ON, *_OFF), Cue.ENDED, Stage.DONE),
    ((Stage.DONE,), Cue.REOPENED, Stage.PRECONDITION),
)

TRANSITIONS = {(stage, cue): to for stages, cue, to in _ROWS for stage in stages}
