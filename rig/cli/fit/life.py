"""`ledrig fit life`."""

from dataclasses import asdict
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit import life_input as given
from rig.cli.fit.degradation_input import Drift
from rig.cli.fit.options import Columns, Confidence, Plot, TableFile, require_between, show_finding
from rig.cli.fit.wording import bounded, figure
from rig.cli.output import AsJson, print_table

if TYPE_CHECKING:
    from rig.analysis.life import LifeFinding
    from rig.analysis.life_table import LifeTable
    from rig.fitting import LifeAnalysis, LifeFit
    from rig.fitting.life_analysis import Percentile


def life(
    file: TableFile,
    distribution: given.DistributionOption = given.Family.weibull,
    use_temperature: given.UseTemperature = None,
    use_current: given.UseCurrent = None,
    use_humidity: given.UseHumidity = None,
    use_delta_t: given.UseDeltaT = None,
    use_cycles_per_day: given.UseCyclesPerDay = None,
    covariate: given.Covariates = None,
    ignore: given.Ignored = None,
    interaction: given.Interaction = False,
    bx: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="Also give Bx, such as 1 for B1. Repeatable."),
    ] = None,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="HOURS", help="Also give the share failed by then. Repeatable."),
    ] = None,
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
    """Fit Weibull or lognormal lives against stress, from lives or from degradation.

    Example: ledrig fit life lives.csv --use-temperature 55 --plot life.svg
    """
    from rig.analysis.life import analyse_life
    from rig.analysis.refusal import refusing_unfit_data

    method = given.method(distribution, shape, coefficient, interaction, confidence)
    for percent in bx or ():
        require_between("--bx", percent, below=100)
    for time in at or ():
        require_between("--at", time, below=1e15)
    levels = use_temperature, use_current, use_humidity, use_delta_t, use_cycles_per_day
    use = given.use_stress(*levels, covariates=covariate)
    shares = [percent / 100 for percent in sorted({10, 50, *(bx or ())})]
    with refusing_unfit_data(file):
        table = given.read(
            file, column, covariate, ignore, cause, level, limit, model, per_unit, drift_pct
        )
        found = analyse_life(table, method, use, shares, at or ())
    analysis, unit = found.analysis, table.unit
    result = {
        "distribution": distribution.value,
        "axis": table.axis,
        "confidence": confidence,
        "b10_h": None,
        "b50_h": None,
        **_json(analysis, unit),
        "covariance": _covariance_json(analysis, confidence),
        "causes": [{"cause": name, **_json(each, unit)} for name, each in found.by_cause.items()],
        "system": found.system and _percentiles_json(found.system.percentiles, unit),
        "pooled": found.pooled and _percentiles_json(found.pooled.percentiles, unit),
        "failed_by": [
            {table.axis: it.time, "share": it.share and asdict(it.share), "at_most": it.at_most}
            for it in found.failed_by
        ],
        **_projections_json(table),
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.figure import save
        from rig.plots.life import draw_life_stress, draw_probability

        drawn: dict[str, Any] = {"analysis": analysis, "axis": table.axis}
        stresses = analysis.fit.tested if analysis.fit else ()
        panels = [partial(draw_life_stress, stress=name, **drawn) for name in stresses]
        save(plot, partial(draw_probability, **drawn), *panels)
    show_finding(result, as_json, lambda: _print(found, table, confidence), table.read_as)


def _json(analysis: "LifeAnalysis", unit: str) -> dict[str, Any]:
    from rig.fitting.life_terms import INTERACTION, LAWS

    named = [*(law.coefficient for law in LAWS.values()), INTERACTION]
    fit = analysis.fit
    coefficients = fit.coefficients if fit else {}
    return {
        "units": _count(analysis.units),
        "failures": _count(analysis.failures),
        **_shape_json(fit),
        "activation_energy_ev": None,
        "current_exponent": None,
        "coefficients": {name: asdict(each) for name, each in coefficients.items()},
        **{name: coefficients[name].estimate for name in named if name in coefficients},
        "interaction_centre": (fit and fit.centre) or None,
        "use": dict(analysis.use),
        f"scale_{unit}": fit.scale(analysis.use) if fit and analysis.percentiles[0].life else None,
        **_percentiles_json(analysis.percentiles, unit),
        "common_shape": analysis.common_shape and asdict(analysis.common_shape),
        "lack_of_fit": analysis.lack_of_fit and asdict(analysis.lack_of_fit),
        "conditions": [
            {
                "condition": each.label,
                "stress": dict(each.stress),
                **{name: value for name, value in each.stress.items() if name in given.STRESSES},
                "units": _count(each.units),
                "failures": _count(each.failures),
                f"median_{unit}": each.median,
                **_percentiles_json(each.percentiles, unit),
                "alone": each.alone
                and {**_shape_json(each.alone), f"scale_{unit}": each.alone.scale()},
                f"failure_times_{unit}": each.failure_times.tolist(),
                "median_ranks": each.median_ranks.tolist(),
                "surviving": each.surviving.tolist(),
            }
            for each in analysis.conditions
        ],
        "warnings": list(analysis.warnings),
    }


def _covariance_json(analysis: "LifeAnalysis", confidence: float) -> dict[str, Any] | None:
    """With how many standard errors the bounds on B10 lie off, from which `fit mission` works."""
    if not (analysis.fit and analysis.percentiles[0].life):
        return None
    names, matrix = analysis.fit.covariance(analysis.use)
    below, above = analysis.fit.reaches(0.1, confidence, analysis.use)
    return {"names": names, "matrix": matrix.tolist(), "below": below, "above": above}


def _projections_json(table: "LifeTable") -> dict[str, Any]:
    lives = table.lives
    if table.readings is None or lives.units is None or lives.read_until is None:
        return {}
    columns = lives.units, lives.lower, lives.upper, lives.read_until
    projections = [
        {
            "unit": unit,
            f"life_{table.unit}": read if upper == inf else upper,
            "censored": upper == inf,
            f"censored_at_{table.unit}": lower if upper == inf else None,
        }
        for unit, lower, upper, read in zip(*(each.tolist() for each in columns), strict=True)
    ]
    return {"limit": table.readings.limit, "projections": projections}


def _count(units: float) -> float:
    return int(units) if units.is_integer() else units


def _shape_json(fit: "LifeFit | None") -> dict[str, Any]:
    return {
        "log_likelihood": fit and fit.log_likelihood,
        "sigma": fit and fit.sigma,
        "sigma_standard_error": fit and fit.sigma_error,
        "weibull_shape": 1 / fit.sigma if fit and fit.distribution == "weibull" else None,
    }


def _percentiles_json(percentiles: "tuple[Percentile, ...]", unit: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in percentiles:
        name = f"b{100 * each.failed_share:g}"
        found[f"{name}_{unit}"] = each.life and asdict(each.life)
        found[f"{name}_standard_error_{unit}"] = each.standard_error
        found[f"{name}_at_least_{unit}"] = each.at_least
    return found


def _print(found: "LifeFinding", table: "LifeTable", confidence: float) -> None:
    from rig.fitting.life_terms import describe

    analysis = found.analysis
    ended = "reach the limit or are projected to" if table.readings else "failed"
    print(f"{analysis.units:.15g} units, of which {analysis.failures:.15g} {ended}")
    if fit := analysis.fit:
        print(f"{fit.distribution}, log-likelihood {fit.log_likelihood:.3f}\n")
        rows = [
            (name, each.estimate, each.standard_error) for name, each in fit.coefficients.items()
        ]
        rows.append(("sigma", fit.sigma, fit.sigma_error))
        if fit.distribution == "weibull":
            rows.append(("weibull_shape", 1 / fit.sigma, fit.sigma_error / fit.sigma**2))
        print_table(
            ["parameter", "estimate", "standard error"],
            [(name, f"{value:.4g}", f"{error:.2g}") for name, value, error in rows],
        )
        if fit.centre:
            print(f"The coefficients hold at {describe(fit.centre)}.")

    def cells(percentiles: "tuple[Percentile, ...]") -> list[str]:
        return [
            f"at least {figure(each.at_least)}" if each.at_least else bounded(each.life)
            for each in percentiles
        ]

    at_use = f"use: {describe(analysis.use)}" if analysis.use else "all"
    lines = [
        [each.label, f"{each.failures:.15g} of {each.units:.15g}", *cells(each.percentiles)]
        for each in analysis.conditions
    ]
    if len(lines) != 1 or analysis.use != analysis.conditions[0].stress:
        lines.append([at_use, "", *cells(analysis.percentiles)])
    for name, one in found.by_cause.items():
        failed = f"{one.failures:.15g} of {one.units:.15g}"
        lines.append([f"{at_use}, {name} alone", failed, *cells(one.percentiles)])
    for name, other in (("as a system", found.system), ("pooled", found.pooled)):
        if other and other is not analysis:
            lines.append([f"{at_use}, {name}", "", *cells(other.percentiles)])
    print(f"\nLives in {table.axis}, with {100 * confidence:g} % bounds:")
    names = [f"{table.level_name}B{100 * each.failed_share:g}" for each in analysis.percentiles]
    print_table(["condition", "failed", *names], lines)
    if table.readings and not found.by_cause:
        print("These lives are by gradual change alone. They say nothing of sudden failure.")
    for it in found.failed_by:
        share = f"at most {100 * it.at_most:.3g} %"
        if it.share:
            least, most = 100 * (it.share.lower or 0), 100 * it.at_most
            share = f"{100 * it.share.estimate:.3g} % ({least:.3g} to {most:.3g})"
        print(f"Failed by {it.time:g} {table.axis}: {share}")
    for title, test in (
        ("Common shape", analysis.common_shape),
        ("Lack of fit", analysis.lack_of_fit),
    ):
        if test:
            print(f"{title}: p = {test.p_value:.2g}")
