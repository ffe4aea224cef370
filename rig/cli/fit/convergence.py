"""`ledrig fit convergence`."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.fit import life_input as given
from rig.cli.fit.degradation_input import Drift
from rig.cli.fit.options import Columns, Confidence, Plot, TableFile, require_between, show_finding
from rig.cli.fit.wording import bounded, figure
from rig.cli.output import AsJson, print_table

if TYPE_CHECKING:
    from rig.analysis.life_table import LifeTable
    from rig.fitting import Convergence


def convergence(
    file: TableFile,
    bx: Annotated[float, typer.Option(metavar="X", help="The Bx to follow.")] = 10,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="The change that counts as small.")
    ] = 0.05,
    points: Annotated[
        int, typer.Option(metavar="N", help="Read points in a row at which it must be small.")
    ] = 3,
    distribution: given.DistributionOption = given.Family.weibull,
    use_temperature: given.UseTemperature = None,
    use_current: given.UseCurrent = None,
    use_humidity: given.UseHumidity = None,
    use_delta_t: given.UseDeltaT = None,
    use_cycles_per_day: given.UseCyclesPerDay = None,
    covariate: given.Covariates = None,
    ignore: given.Ignored = None,
    interaction: given.Interaction = False,
    cause: given.Cause = None,
    level: given.Level = None,
    limit: given.Limit = None,
    model: given.CurveOption = given.Curve.stretched,
    per_unit: given.PerUnit = False,
    drift_pct: Drift = 0,
    shape: given.Shape = None,
    coefficient: given.Coefficients = None,
    confidence: Confidence = 0.9,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Follow Bx against test time, and say whether the test may stop.

    Example: ledrig fit convergence flux.csv --level 80 --bx 50
    """
    from rig.analysis.life import follow_life
    from rig.analysis.refusal import refusing_unfit_data
    from rig.fitting import StopRule

    require_between("--bx", bx, below=100)
    require_between("--tolerance", tolerance, below=1)
    require_between("--points", points)
    method = given.method(distribution, shape, coefficient, interaction, confidence)
    levels = use_temperature, use_current, use_humidity, use_delta_t, use_cycles_per_day
    use = given.use_stress(*levels, covariates=covariate)
    with refusing_unfit_data(file):
        table = given.read(
            file, column, covariate, ignore, cause, level, limit, model, per_unit, drift_pct
        )
        found = follow_life(table, method, use, StopRule(bx / 100, tolerance, points))
    unit = table.unit
    result = {
        "bx": bx,
        "tolerance": tolerance,
        "axis": table.axis,
        "use": dict(found.use),
        "points": [
            {
                table.axis: point.time,
                "failures": point.failures,
                f"life_{unit}": point.life and asdict(point.life),
                f"moving_average_{unit}": point.moving_average,
                "change": point.change,
                "why_not": point.why_not,
            }
            for point in found.points
        ],
        "stop": found.stop,
        f"settled_at_{unit}": found.settled_at,
        "reason": found.reason,
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.convergence import draw_convergence
        from rig.plots.figure import save

        save(plot, partial(draw_convergence, convergence=found, axis=table.axis))
    show_finding(result, as_json, lambda: _print(found, table), table.read_as)


def _print(found: "Convergence", table: "LifeTable") -> None:
    name = f"{table.level_name}B{100 * found.rule.failed_share:g}"
    print_table(
        [table.axis, "projected" if table.readings else "failed", name, "moving average", "change"],
        [
            (
                f"{point.time:.7g}",
                f"{point.failures:.15g}",
                bounded(point.life),
                figure(point.moving_average),
                "-" if point.change is None else f"{100 * point.change:.1f} %",
            )
            for point in found.points
        ],
    )
    print(f"\n{'The test may stop' if found.stop else 'Keep testing'}: {found.reason}.")
