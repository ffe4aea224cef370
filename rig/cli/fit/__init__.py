"""`ledrig fit`: one module for each method. Each reads a table, calls `rig.fitting`, and prints."""

from collections.abc import Callable

from rig.cli.fit import (
    application,
    boundary,
    color,
    convergence,
    cycling,
    decay,
    doe,
    housing,
    junction,
    life,
    mission,
    tm21,
)

COMMANDS: tuple[Callable[..., None], ...] = (
    tm21.tm21,
    decay.decay,
    boundary.boundary,
    boundary.endurance,
    doe.doe,
    life.life,
    convergence.convergence,
    cycling.cycling,
    application.application,
    housing.housing,
    junction.junction,
    mission.mission,
    color.color,
)
