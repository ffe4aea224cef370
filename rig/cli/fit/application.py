"""`ledrig fit application`."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.options import (
    Columns,
    Confidence,
    Plot,
    TableFile,
    column_map,
    require_between,
    require_confidence,
    show_finding,
)
from rig.cli.fit.wording import bounded, figure
from rig.cli.output import AsJson, print_table
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.fitting import ApplicationLife, StressLine

_MODES = {"cycles": "sudden failure", "l70": "lumen depreciation"}


def application(
    file: TableFile,
    delta_t_avg: Annotated[
        float | None,
        typer.Option(metavar="K", help="In use: the time-averaged junction temperature over room."),
    ] = None,
    junction: Annotated[
        float | None, typer.Option(metavar="C", help="In use: the peak junction temperature.")
    ] = None,
    hours_per_day: Annotated[float | None, typer.Option(metavar="H", help="Hours lit.")] = None,
    cycles_per_day: Annotated[float, typer.Option(metavar="N", help="Times switched on.")] = 1,
    confidence: Confidence = 0.9,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Give the life in an application: the shorter of sudden failure and L70.

    Example: ledrig fit application lamps.csv --delta-t-avg 50 --junction 95 --hours-per-day 3
    """
    from rig.analysis.application import analyse_application

    require_confidence(confidence)
    require_between("--delta-t-avg", delta_t_avg, below=1000)
    require_between("--junction", junction, above=-273.15, below=1000)
    require_between("--cycles-per-day", cycles_per_day, above=1e-6, below=1e6)
    if hours_per_day is not None and not 1e-6 < hours_per_day <= 24:
        raise InputError(f"--hours-per-day: {hours_per_day:g} is not allowed; give above 0, to 24")
    if junction is not None and hours_per_day is None:
        raise InputError("--junction needs --hours-per-day, to turn L70 into years; add it")
    if junction is None and delta_t_avg is None:
        raise InputError("the application is not described; give --delta-t-avg, --junction or both")
    found = analyse_application(
        file,
        column_map(column),
        delta_t_avg_k=delta_t_avg,
        junction_c=junction,
        hours_per_day=hours_per_day,
        cycles_per_day=cycles_per_day,
        confidence=confidence,
    )
    life, lines = found.life, found.lines
    uses = {"cycles": delta_t_avg, "l70": junction}
    result = {
        "cycles": life.cycles and life.cycles.estimate,
        "l70_h": life.l70_h and life.l70_h.estimate,
        "life_years": life.life_years,
        "limited_by": life.limited_by,
        "life_h": found.life_h,
        "cycles_years": life.cycles_years,
        "l70_years": life.l70_years,
        "cycles_bounds": life.cycles and asdict(life.cycles),
        "l70_bounds_h": life.l70_h and asdict(life.l70_h),
        **{f"{mode}_line": _line_json(lines[mode]) if mode in lines else None for mode in uses},
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.application import draw_stress_line
        from rig.plots.figure import save

        save(plot, *(partial(draw_stress_line, line=lines[m], use=uses[m]) for m in lines))
    show_finding(result, as_json, lambda: _print(life, lines), found.read_as)


def _line_json(line: "StressLine") -> dict[str, Any]:
    keys = ("intercept", "slope", "r_squared", "zero_at")
    return {**{key: getattr(line, key) for key in keys}, "points": len(line.stress)}


def _print(life: "ApplicationLife", lines: "Mapping[str, StressLine]") -> None:
    found = {
        "cycles": (life.cycles, life.cycles_years, "ΔTavg"),
        "l70": (life.l70_h, life.l70_years, "Tj"),
    }
    rows = []
    for mode, line in lines.items():
        estimate, years, symbol = found[mode]
        formula = f"{line.intercept:.6g} {'-' if line.slope < 0 else '+'} {abs(line.slope):.5g}"
        name = "cycles" if mode == "cycles" else "L70 (h)"
        r_squared = "-" if line.r_squared is None else f"{line.r_squared:.3f}"
        in_use = figure(estimate.estimate) if estimate and not estimate.upper else bounded(estimate)
        rows.append((name, f"{formula} {symbol}", r_squared, in_use, figure(years)))
    print_table(["", "line", "R²", "in use", "years"], rows)
    print(f"\nLife: {life.life_years:.3g} years, limited by {_MODES[life.limited_by]}.")
