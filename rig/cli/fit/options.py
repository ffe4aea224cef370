"""What the fit commands have in common."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.output import show_read
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.files import ReadAs

TableFile = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="NAME=HEADER", help="For a header that is not recognised. Repeatable."
    ),
]
Confidence = Annotated[float, typer.Option(metavar="C", help="Of the two-sided bounds.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw it: SVG, PNG or PDF.")]


def column_map(pairs: list[str] | None) -> dict[str, str]:
    """From each `--column hours=time`."""
    mapped = {}
    for pair in pairs or ():
        name, _, header = (part.strip() for part in pair.partition("="))
        if not (name and header):
            raise InputError(f"--column: {pair!r} is not NAME=HEADER; write it like hours=time")
        mapped[name.lower()] = header
    return mapped


def require_between(
    flag: str, value: float | None, above: float = 0.0, below: float = math.inf
) -> None:
    if value is not None and not above < value < below:
        bounds = f"above {above:g}" + (f" and below {below:g}" if math.isfinite(below) else "")
        raise InputError(f"{flag}: {value:g} is not allowed; give a number {bounds}")


def require_confidence(confidence: float) -> None:
    """Within rounding of 1, the bounds would be infinite."""
    require_between("--confidence", confidence, below=0.999999)


def show_finding(
    result: dict[str, Any],
    as_json: bool,
    for_people: Callable[[], object],
    read_as: "ReadAs | None",
) -> None:
    """Every warning in `result` is a Caveat."""
    from rig.fitting.caveats import with_kinds

    show_read(with_kinds(result), read_as, as_json, for_people)
