"""A table of lives, or of degradation, as life data."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.analysis.by_condition import unused_columns
from rig.analysis.limit import limit_asked
from rig.errors import InputError
from rig.files import Degradation, Lives, ReadAs, read_lives_or_degradation
from rig.files.columns import read_columns
from rig.fitting import Readings, normalise, of_one_cause
from rig.fitting.caveats import Caveats, Doubt, of_table
from rig.fitting.life_terms import LAWS
from rig.fitting.projected_lives import LifeRows
from rig.fitting.results import Floats, Model

MOST_CAUSES = 20


@dataclass(frozen=True)
class Reading:
    """How the user wants a table to be taken."""

    columns: Mapping[str, str]
    covariates: Sequence[str]
    ignored: Collection[str]
    cause: str | None
    level: float | None
    limit: str | None
    curve: Model
    together: bool
    drift: float


@dataclass(frozen=True)
class LifeTable:
    axis: str
    lives: LifeRows
    warnings: Caveats
    readings: Readings | None = None
    causes: Mapping[str, LifeRows] = field(default_factory=dict)
    """If there are several: the same units by each cause alone, the commonest first."""
    read_as: ReadAs | None = None

    @property
    def unit(self) -> str:
        return "h" if self.axis == "hours" else "cycles"

    @property
    def level_name(self) -> str:
        """L70, to stand before B10."""
        falling = self.readings and self.readings.relative and not self.readings.rising
        return f"L{100 * self.readings.limit:g}" if self.readings and falling else ""


def read_life_table(file: Path, asked: Reading) -> LifeTable:
    if unknown := [name for name in asked.ignored if name not in LAWS]:
        raise InputError(f"--ignore: {unknown[0]!r} is no stress; use {', '.join(LAWS)}")
    table = read_lives_or_degradation(file, asked.columns)
    if isinstance(table, Degradation):
        table = table.with_the_dark()
    stresses = {
        name: values
        for name in LAWS
        if name not in asked.ignored and (values := getattr(table, name, None)) is not None
    }
    rows = len(table.lower if isinstance(table, Lives) else table.time)
    stresses |= _covariates(file, asked.covariates, rows)
    for name, values in stresses.items():
        if not all(map(math.isfinite, (values.min(), values.max()))):
            remedy = f", or pass --ignore {name}" if name in LAWS else ""
            raise InputError(f"{file}: {name} has empty cells; fill them in{remedy}")
    if isinstance(table, Lives):
        found = _observed(table, stresses, asked)
    else:
        found = _projected(file, table, stresses, asked)
    unused = unused_columns(table, "--covariate HEADER=USE fits it", asked.covariates)
    notes = (*of_table(table.warnings), *unused, *_of_products(table, stresses))
    found = replace(found, warnings=(*notes, *found.warnings), read_as=table.read_as)
    if asked.cause is None:
        return found if len(found.causes) > 1 else replace(found, causes={})
    if asked.cause.lower() not in found.causes:
        remedy = (
            f"use {', '.join(list(found.causes)[:10])}" if found.causes else "add a cause column"
        )
        raise InputError(f"{file}: no failure has the --cause {asked.cause!r}; {remedy}")
    readings = found.readings if asked.cause.lower() == "gradual" else None
    return replace(found, lives=found.causes[asked.cause.lower()], readings=readings, causes={})


def _of_products(table: Lives | Degradation, stresses: Mapping[str, Floats]) -> Caveats:
    if table.product is None or len(names := np.unique(table.product)) < 2:
        return ()
    if not any(np.ptp(levels) for levels in stresses.values()):
        return ()
    text = (
        f"the table holds several products ({', '.join(names[:5])}), and one law of stress is "
        "fitted to them all, so their differences pass for its effect; fit each alone"
    )
    return (Doubt.UNTESTED_STRESS.because(text),)


def _covariates(file: Path, names: Sequence[str], rows: int) -> dict[str, Floats]:
    headers = {f"covariate_{number}": name for number, name in enumerate(names)}
    if not headers:
        return {}
    if taken := set(names) & set(LAWS):
        raise InputError(f"--covariate: {taken.pop()} has a law of its own; rename the column")
    values = read_columns(file, tuple(headers), columns=headers).values
    if any(len(each) != rows for each in values.values()):
        raise InputError(f"{file}: --covariate needs one complete row for each life or reading")
    return {header: values[name] for name, header in headers.items()}


def _observed(table: Lives, stresses: dict[str, Floats], asked: Reading) -> LifeTable:
    lives = LifeRows(table.lower, table.upper, table.count, stresses, table.condition)
    by_cause, warnings = {}, []
    if table.cause is not None:
        causes = np.where(table.cause == "", "unknown", np.strings.lower(table.cause))
        failed = np.isfinite(table.upper)
        found, codes = np.unique(causes[failed], return_inverse=True)
        names = found[np.argsort(-np.bincount(codes, table.count[failed]), kind="stable")].tolist()
        wanted = [*names[:MOST_CAUSES], *({(asked.cause or "").lower()} & {*names})]
        for name in wanted:
            by_cause[name] = replace(
                lives, upper=of_one_cause(table.lower, table.upper, causes, name)[1]
            )
        if len(names) > MOST_CAUSES and not asked.cause:
            text = f"only the {MOST_CAUSES} commonest causes are fitted alone"
            warnings.append(Doubt.LEFT_OUT.because(text))
    if asked.level or asked.limit or asked.drift:
        text = "the table holds lives, so --level, --limit and --drift-pct are ignored"
        warnings.append(Doubt.TABLE.because(text))
    return LifeTable(table.axis, lives, tuple(warnings), None, by_cause)


def _projected(
    file: Path, table: Degradation, stresses: dict[str, Floats], asked: Reading
) -> LifeTable:
    if asked.level is not None and asked.limit is not None:
        raise InputError("--level and --limit both set the failure limit; give one of them")
    options: dict[str, Any] = (
        limit_asked([table], asked.limit, absolute=False, rising=None)
        if asked.level is None
        else {"limit": asked.level, "relative": True}
    )
    if table.units_tested is not None:
        raise InputError(
            f"{file}: holds means, which do not show how units scatter; "
            "give each unit's readings, or use `ledrig fit tm21`"
        )
    series = normalise(table.time, table.value, table.unit, scale=table.scale, **options)
    if series.limit is None:
        raise InputError(f"{file}: these readings have no default failure limit; give --limit")
    readings = Readings(
        table.time,
        series.value,
        table.unit,
        series.limit,
        asked.curve,
        stresses,
        table.condition,
        series.rising,
        series.relative,
        asked.together,
        asked.drift,
        table.power_w,
    )
    lives = readings.lives()
    causes = lives.modes or {"gradual": lives}
    return LifeTable(table.axis, lives, (*series.warnings, *lives.warnings), readings, causes)
