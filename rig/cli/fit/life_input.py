"""The options that `fit life` and `fit convergence` share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.fit.degradation_input import drift_as_fraction, level_as_fraction
from rig.cli.fit.options import column_map, require_between, require_confidence
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.analysis.life import Method
    from rig.analysis.life_table import LifeTable

STRESSES = {
    "temperature_c": "--use-temperature",
    "current_a": "--use-current",
    "humidity_pct": "--use-humidity",
    "delta_t_k": "--use-delta-t",
    "cycles_per_day": "--use-cycles-per-day",
}


class Family(StrEnum):
    weibull = "weibull"
    lognormal = "lognormal"


class Curve(StrEnum):
    stretched = "stretched"
    exponential = "exponential"
    linear = "linear"


DistributionOption = Annotated[Family, typer.Option(case_sensitive=False, help="Of the lives.")]
UseTemperature = Annotated[float | None, typer.Option(metavar="C", help="In use, in °C.")]
UseCurrent = Annotated[float | None, typer.Option(metavar="A", help="In use, in amperes.")]
UseHumidity = Annotated[float | None, typer.Option(metavar="PCT", help="In use, in % RH.")]
UseDeltaT = Annotated[float | None, typer.Option(metavar="K", help="A cycle's swing in use.")]
UseCyclesPerDay = Annotated[float | None, typer.Option(metavar="N", help="In use.")]
Covariates = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADER=USE", help="A linear term, and its value in use. Repeatable."),
]
Ignored = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="A stress to leave out, such as current_a. Repeatable."),
]
Interaction = Annotated[
    bool, typer.Option("--interaction", help="Add the temperature × current term.")
]
Cause = Annotated[
    str | None, typer.Option(metavar="NAME", help="Fit this cause alone; others are censored.")
]
Level = Annotated[
    float | None, typer.Option(metavar="P", help="Falling readings fail at P %; 70 if not given.")
]
Limit = Annotated[
    str | None,
    typer.Option(metavar="X", help="Rising readings fail at this value, or a multiple such as 2x."),
]
CurveOption = Annotated[Curve, typer.Option(help="The units' curve, for degradation.")]
PerUnit = Annotated[
    bool, typer.Option("--per-unit", help="Project each unit alone, as Schuld and others do.")
]
Shape = Annotated[float | None, typer.Option(metavar="B", help="Take this Weibull shape as given.")]
Coefficients = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=X", help="Take one as given: current_exponent=-0.5. Repeatable."),
]


def use_stress(*values: float | None, covariates: list[str] | None) -> dict[str, float]:
    """`values` are in the order of STRESSES."""
    use = {}
    for (name, flag), value in zip(STRESSES.items(), values, strict=True):
        require_between(flag, value, above=-273.15 if name == "temperature_c" else 0)
        if value is not None:
            use[name] = value
    for pair in covariates or ():
        header, _, text = pair.partition("=")
        if text:
            use[header.strip()] = _number(f"--covariate {header}", text)
    return use


def read(
    file: Path,
    column: list[str] | None,
    covariates: list[str] | None,
    ignore: list[str] | None,
    cause: str | None,
    level: float | None,
    limit: str | None,
    curve: Curve,
    per_unit: bool,
    drift_pct: float,
) -> "LifeTable":
    from rig.analysis.life_table import Reading, read_life_table

    asked = Reading(
        column_map(column),
        [pair.partition("=")[0].strip() for pair in covariates or ()],
        ignore or (),
        cause,
        None if level is None else level_as_fraction(level),
        limit,
        curve.value,
        not per_unit,
        drift_as_fraction(drift_pct),
    )
    return read_life_table(file, asked)


def method(
    family: Family,
    shape: float | None,
    coefficients: list[str] | None,
    interaction: bool,
    confidence: float,
) -> "Method":
    from rig.analysis.life import Method
    from rig.analysis.refusal import refusing_unfit_data
    from rig.fitting import Given

    require_confidence(confidence)
    require_between("--shape", shape, above=0.05, below=100)
    if shape and family is not Family.weibull:
        raise InputError("--shape: is Weibull's; leave out either it or --distribution")
    pairs = (pair.partition("=") for pair in coefficients or ())
    known = {name.strip(): _number(f"--coefficient {name}", text) for name, _, text in pairs}
    with refusing_unfit_data("--coefficient"):
        return Method(family.value, Given(shape, known), interaction, confidence)


def _number(flag: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{flag}: {text!r} is not a number; write it like 1.5")
    return number
