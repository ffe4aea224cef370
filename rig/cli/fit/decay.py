"""`ledrig fit decay`."""

from dataclasses import asdict
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.degradation_input import Drift, Only, drift_as_fraction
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

if TYPE_CHECKING:
    from rig.analysis.by_condition import Condition
    from rig.fitting import Curve, Decay, Estimate, Normalised

_MOST_PRINTED_UNITS = 100


class Direction(StrEnum):
    falling = "falling"
    rising = "rising"


class Model(StrEnum):
    exponential = "exponential"
    stretched = "stretched"
    linear = "linear"
    power = "power"


def decay(
    file: TableFile,
    limit: Annotated[
        str | None,
        typer.Option(metavar="X", help="Flux: 70 (the default) or 0.7. Rising: a value, or 2x."),
    ] = None,
    model: Annotated[
        Model | None, typer.Option(help="Exponential if not given; linear for a shift from 0.")
    ] = None,
    absolute: Annotated[
        bool, typer.Option("--absolute", help="The limit is in the table's own unit.")
    ] = False,
    direction: Annotated[
        Direction | None, typer.Option(help="Which way is worse, if the readings do not show it.")
    ] = None,
    cut: Annotated[
        float | None, typer.Option(metavar="P", help="Fit only until the mean has changed by P %.")
    ] = None,
    power_tolerance: Annotated[
        float, typer.Option(metavar="P", help="Input power within P % counts as constant.")
    ] = 2,
    drift_pct: Drift = 0,
    only: Only = None,
    confidence: Confidence = 0.9,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Fit degradation curves, by condition and by unit, and find where they cross a limit.

    Example: ledrig fit decay flux.csv --limit 80 --model stretched --plot flux.svg
    """
    from rig.analysis.decay import analyse_decay

    require_confidence(confidence)
    require_between("--cut", cut, below=100)
    require_between("--power-tolerance", power_tolerance)
    found = analyse_decay(
        file,
        column_map(column),
        only=only,
        limit=limit,
        absolute=absolute,
        rising=None if direction is None else direction is Direction.rising,
        model=model.value if model else None,
        power_tolerance=power_tolerance / 100,
        cut=cut and (cut if cut < 1 else cut / 100),
        drift=drift_as_fraction(drift_pct),
        confidence=confidence,
    )
    conditions, kind, first = found.conditions, found.kind, found.conditions[0].table
    axis = first.axis
    result = {
        "axis": axis,
        "direction": "rising" if kind.rising else "falling",
        "relative": kind.relative,
        "limit": kind.limit,
        "conditions": [_as_json(each, axis) for each in conditions],
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.degradation import draw_decays
        from rig.plots.figure import save

        decays = {each.name: each.result for each in conditions}
        quantity = "share of a new unit" if kind.relative else first.value_header
        save(plot, partial(draw_decays, decays=decays, axis=axis, quantity=quantity))
    read_as = conditions[0].table.read_as
    show_finding(result, as_json, lambda: _print(conditions, kind, axis, confidence), read_as)


def _as_json(condition: "Condition[Decay]", axis: str) -> dict[str, Any]:
    found, unit = condition.result, "h" if axis == "hours" else "cycles"

    def curve(fit: "Curve | None") -> dict[str, float | None]:
        names = ("b", "rate", "exponent", "r_squared")
        return {name: getattr(fit, name) if fit else None for name in names}

    return {
        **condition.keys(),
        "model": found.curve.model,
        **curve(found.curve),
        f"crossing_{unit}": found.crossing and asdict(found.crossing),
        f"observed_{unit}": found.observed and asdict(found.observed),
        f"life_{unit}": found.life and asdict(found.life),
        f"at_least_{unit}": found.life.lower if found.life else found.at_least,
        "own_exponent": found.exponent and asdict(found.exponent),
        "scatter": found.scatter and asdict(found.scatter),
        f"fitted_until_{unit}": float(found.time[-1]),
        f"constant_power_until_{unit}": found.constant_power_until,
        "units": [
            {
                "unit": each.unit,
                **curve(each.curve),
                f"crossing_{unit}": each.crossing,
                f"observed_{unit}": each.observed,
                f"fitted_until_{unit}": each.fitted_until,
            }
            for each in found.units
        ],
        "warnings": list(found.warnings),
    }


def _print(
    conditions: "list[Condition[Decay]]", kind: "Normalised", axis: str, confidence: float
) -> None:
    def cells(curve: "Curve | None") -> list[str]:
        if curve is None:
            return ["-"] * 4
        return [
            *(f"{x:.4g}" for x in (curve.b, curve.rate, curve.exponent)),
            f"{curve.r_squared:.3f}",
        ]

    def life(estimate: "Estimate | None") -> str:
        return figure(estimate.estimate) if estimate and not estimate.lower else bounded(estimate)

    way = "Rising" if kind.rising else "Falling"
    if kind.limit is not None:
        way += f" to {100 * kind.limit:g} %" if kind.relative else f" to {kind.limit:g}"
    print(f"{way}; crossings in {axis}, with {100 * confidence:g} % bounds:")
    headings = ["b", "rate", "exponent", "R²", "crossing", "observed"]
    means = [(each.name, each.result) for each in conditions]
    print_table(
        ["condition", "model", *headings],
        [(n, x.curve.model, *cells(x.curve), life(x.crossing), life(x.observed)) for n, x in means],
    )
    for name, found in means:
        if found.bent:
            print(f"{name}: by the readings' own exponent, the life is {bounded(found.bent)}.")
        elif found.at_least and not found.life:
            print(f"{name}: the life is at least {figure(found.at_least)}.")
    units = [
        (name, unit.unit, *cells(unit.curve), figure(unit.crossing), figure(unit.observed))
        for name, found in means
        if len(found.units) > 1
        for unit in found.units
    ]
    if units:
        print()
        print_table(["condition", "unit", *headings], units[:_MOST_PRINTED_UNITS])
    if len(units) > _MOST_PRINTED_UNITS:
        print(f"and {len(units) - _MOST_PRINTED_UNITS} more units, which --json lists")
