"""What `fit life` and `fit convergence` share: their options, and a table as life data."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.degradation_input import level_as_fraction
from rig.cli.fit.limit import limit_asked
from rig.cli.fit.options import column_map, require_between
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.files import Degradation, Lives
    from rig.fitting import Readings
    from rig.fitting.projected_lives import LifeRows, Texts
    from rig.fitting.results import Floats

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
CurveOption = Annotated[Curve, typer.Option(help="Each unit's curve, for degradation.")]


@dataclass(frozen=True)
class LifeTable:
    axis: str
    lives: "LifeRows"
    warnings: tuple[str, ...]
    readings: "Readings | None" = None
    causes: "Texts | None" = None
    cause_names: list[str] = field(default_factory=list)
    """The commonest first."""

    @property
    def unit(self) -> str:
        return "h" if self.axis == "hours" else "cycles"

    @property
    def level_name(self) -> str:
        """L70, to stand before B10."""
        falling = self.readings and self.readings.relative and not self.readings.rising
        return f"L{100 * self.readings.limit:g}" if self.readings and falling else ""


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
) -> LifeTable:
    from rig.files import Lives, read_lives_or_degradation

    if unknown := [name for name in ignore or () if name not in STRESSES]:
        raise InputError(f"--ignore: {unknown[0]!r} is no stress; use {', '.join(STRESSES)}")
    table = read_lives_or_degradation(file, column_map(column))
    stresses = {
        name: values
        for name in STRESSES
        if name not in (ignore or ()) and (values := getattr(table, name, None)) is not None
    }
    rows = len(table.lower if isinstance(table, Lives) else table.time)
    stresses |= _covariates(file, covariates or [], rows)
    for name, values in stresses.items():
        if not all(map(math.isfinite, (values.min(), values.max()))):
            remedy = f", or pass --ignore {name}" if name in STRESSES else ""
            raise InputError(f"{file}: {name} has empty cells; fill them in{remedy}")
    if isinstance(table, Lives):
        ignored = ("the table holds lives, so --level and --limit are ignored",)
        return _observed(file, table, stresses, cause, ignored if level or limit else ())
    if cause is not None:
        raise InputError(f"{file}: holds degradation, which has no causes; leave out --cause")
    return _projected(file, table, stresses, level, limit, curve)


def _number(flag: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{flag}: {text!r} is not a number; write it like 1.5")
    return number


def _covariates(file: Path, pairs: list[str], rows: int) -> "dict[str, Floats]":
    from rig.files.columns import read_columns

    headers = {f"covariate_{n}": pair.partition("=")[0].strip() for n, pair in enumerate(pairs)}
    if not headers:
        return {}
    if taken := set(headers.values()) & set(STRESSES):
        raise InputError(f"--covariate: {taken.pop()} has a law of its own; rename the column")
    values = read_columns(file, tuple(headers), columns=headers).values
    if any(len(each) != rows for each in values.values()):
        raise InputError(f"{file}: --covariate needs one complete row for each life or reading")
    return {header: values[name] for name, header in headers.items()}


def _observed(
    file: Path,
    table: "Lives",
    stresses: "dict[str, Floats]",
    cause: str | None,
    warnings: tuple[str, ...],
) -> LifeTable:
    import numpy as np

    from rig.fitting import of_one_cause
    from rig.fitting.projected_lives import LifeRows

    lower, upper, names, causes = table.lower, table.upper, [], None
    if table.cause is not None:
        causes = np.where(table.cause == "", "unknown", np.strings.lower(table.cause))
        failed = np.isfinite(upper)
        found, codes = np.unique(causes[failed], return_inverse=True)
        names = found[np.argsort(-np.bincount(codes, table.count[failed]), kind="stable")].tolist()
    if cause is not None:
        if causes is None or cause.lower() not in names:
            remedy = f"use {', '.join(names[:10])}" if names else "add a cause column"
            raise InputError(f"{file}: no failure has the --cause {cause!r}; {remedy}")
        lower, upper = of_one_cause(lower, upper, causes, cause.lower())
        names = [cause.lower()]
    lives = LifeRows(lower, upper, table.count, stresses, table.condition)
    return LifeTable(table.axis, lives, (*table.warnings, *warnings), None, causes, names)


def _projected(
    file: Path,
    table: "Degradation",
    stresses: "dict[str, Floats]",
    level: float | None,
    limit: str | None,
    curve: Curve,
) -> LifeTable:
    from rig.fitting import Readings, normalise

    if level is not None and limit is not None:
        raise InputError("--level and --limit both set the failure limit; give one of them")
    asked: dict[str, Any] = (
        limit_asked([table], limit, absolute=False, direction=None)
        if level is None
        else {"limit": level_as_fraction(level), "relative": True}
    )
    if table.units_tested is not None:
        raise InputError(
            f"{file}: holds means, which do not show how units scatter; "
            "give each unit's readings, or use `ledrig fit tm21`"
        )
    series = normalise(table.time, table.value, table.unit, scale=table.scale, **asked)
    if series.limit is None:
        raise InputError(f"{file}: these readings have no default failure limit; give --limit")
    readings = Readings(
        table.time,
        series.value,
        table.unit,
        series.limit,
        curve.value,
        stresses,
        table.condition,
        series.rising,
        series.relative,
    )
    lives = readings.lives()
    return LifeTable(
        table.axis, lives, (*table.warnings, *series.warnings, *lives.warnings), readings
    )
