"""From a table of lives at several stresses to the life in an application, by the two lines."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.analysis.refusal import refusing_unfit_data
from rig.errors import InputError
from rig.files import ReadAs
from rig.files.columns import read_columns
from rig.fitting import (
    ApplicationLife,
    FitError,
    StressLine,
    application_life,
    fit_cycles_line,
    fit_l70_line,
)
from rig.fitting.caveats import Caveat, Caveats, Doubt, of_table
from rig.fitting.results import DAYS_PER_YEAR, Floats

_COLUMNS = ("delta_t_avg_k", "cycles", "junction_c", "l70_h", "median_h", "on_h", "off_h")


@dataclass(frozen=True)
class ApplicationFinding:
    life: ApplicationLife
    life_h: float | None
    """In hours lit."""
    lines: Mapping[str, StressLine]
    """Those of `cycles` and `l70` that were asked for, and that the table supports."""
    warnings: Caveats
    read_as: ReadAs


def analyse_application(
    file: Path,
    columns: Mapping[str, str],
    *,
    delta_t_avg_k: float | None = None,
    junction_c: float | None = None,
    hours_per_day: float | None = None,
    cycles_per_day: float = 1.0,
    confidence: float = 0.9,
) -> ApplicationFinding:
    table = read_columns(file, (), _COLUMNS, columns)
    uses = {"cycles": delta_t_avg_k, "l70": junction_c}
    lines, problems = _lines(table.values, [mode for mode in uses if uses[mode] is not None])
    if not lines:
        raise InputError(f"{file}: {'; '.join(problems)}")
    with refusing_unfit_data(file):
        life = application_life(
            lines.get("cycles"),
            lines.get("l70"),
            delta_t_avg_k=delta_t_avg_k,
            junction_c=junction_c,
            hours_per_day=hours_per_day,
            cycles_per_day=cycles_per_day,
            confidence=confidence,
        )
    life_h = hours_per_day and life.life_years * DAYS_PER_YEAR * hours_per_day
    warnings = (*of_table(table.warnings), *problems, *life.warnings)
    return ApplicationFinding(life, life_h, lines, warnings, table.read_as)


def _lines(
    values: dict[str, Floats], modes: list[str]
) -> tuple[dict[str, StressLine], list[Caveat]]:
    """The lines that the table supports, and why it does not support the others."""
    if {"median_h", "on_h", "off_h"} <= values.keys():
        period_h = values["on_h"] + values["off_h"]
        # A lamp that is never off has a life, but no cycles.
        cycled = (values["off_h"] > 0) & (values["on_h"] > 0)
        worked_out = values["median_h"] / np.where(cycled, period_h, np.nan)
        given = values.get("cycles", worked_out)
        values = {**values, "cycles": np.where(np.isnan(given), worked_out, given)}
    fits = {
        "cycles": (fit_cycles_line, "delta_t_avg_k", "cycles"),
        "l70": (fit_l70_line, "junction_c", "l70_h"),
    }
    lines, problems = {}, []
    for mode in modes:
        fit, stress, life = fits[mode]
        if absent := [name for name in (stress, life) if name not in values]:
            text = f"no column {' or '.join(absent)}: add it, or map it with --column"
            problems.append(Doubt.NO_RESULT.because(text))
            continue
        try:
            lines[mode] = fit(values[stress], values[life])
        except FitError as error:
            problems.append(Doubt.NO_RESULT.because(str(error)))
    return lines, problems
