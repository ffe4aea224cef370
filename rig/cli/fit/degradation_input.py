"""The options that the commands on degradation tables share."""

from typing import Annotated

import typer

from rig.cli.fit.options import require_between
from rig.errors import InputError

Level = Annotated[float, typer.Option(metavar="P", help="The flux at end of life: 70, or 0.7.")]
Only = Annotated[
    str | None, typer.Option(metavar="NAME", help="Only the conditions with this in their name.")
]
Drift = Annotated[
    float, typer.Option(metavar="P", help="The instrument's stated drift over the test, in %.")
]


def level_as_fraction(level: float) -> float:
    require_between("--level", level, below=100)
    if level == 1:
        raise InputError("--level: 1 could be 1 % or 100 %; write it like 70 or 0.7")
    return level if level < 1 else level / 100


def drift_as_fraction(drift_pct: float) -> float:
    require_between("--drift-pct", drift_pct or None, below=50)
    return drift_pct / 100


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f} %"
