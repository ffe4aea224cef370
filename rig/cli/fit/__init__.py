"""`ledrig fit`: one module for each method. Each reads a table, calls `rig.fitting`, and prints."""

from collections.abc import Callable

from rig.cli.fit import (
    application,
    boundary,
    color,
    convergence,
    cycling,
    decay,
    housing,
    life,
    mission,
    tm21,
)

COMMANDS: tuple[Callable[..., None], ...] = (
    tm21.tm21,
    decay.decay,
    boundary.boundary,
    boundary.endurance,
    life.life,
    convergence.convergence,
    cycling.cycling,
    application.application,
    housing.housing,
    mission.mission,
    color.color,
)
