"""`ledrig fit boundary` and `ledrig fit endurance`."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit import degradation_input as given
from rig.cli.fit.degradation_input import percent
from rig.cli.fit.life_input import UseTemperature
from rig.cli.fit.options import Columns, Plot, TableFile, column_map, require_between, show_finding
from rig.cli.output import AsJson, print_table
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.analysis.by_condition import Condition
    from rig.fitting import Boundary
    from rig.fitting.caveats import Caveats

_RULING = "verdict reason marginal deviations"
Life = Annotated[float, typer.Option(metavar="H", help="The claimed life, in hours.")]


def boundary(
    life: Life,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Flux readings to judge.")
    ] = None,
    hours: Annotated[
        float, typer.Option(metavar="H", help="The test's length at the use temperature.")
    ] = 6000,
    level: given.Level = 70,
    activation_energy: Annotated[
        float | None,
        typer.Option("--activation-energy", "--ea", metavar="EV", help="To accelerate the test."),
    ] = None,
    use_temperature: UseTemperature = None,
    test_temperature: Annotated[
        float | None, typer.Option(metavar="C", help="At the solder; else the table's, in °C.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="POINTS", help="How far below an earlier reading may lie.")
    ] = 1,
    source: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The LEDs' own flux, for the correlation.")
    ] = None,
    drift_pct: given.Drift = 0,
    only: given.Only = None,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Give the flux that a claimed life requires after a shorter test, and judge a product by it.

    Example: ledrig fit boundary flux.csv --life 25000 --hours 6000
    """
    from rig.analysis.claims import Acceleration, analyse_boundary
    from rig.analysis.refusal import refusing_unfit_data
    from rig.fitting import Boundary

    require_between("--life", life)
    require_between("--hours", hours)
    require_between("--activation-energy", activation_energy, below=5)
    require_between("--use-temperature", use_temperature, above=-273.15)
    require_between("--test-temperature", test_temperature, above=-273.15)
    require_between("--tolerance", tolerance or None, below=100)
    wanted = (activation_energy, use_temperature, test_temperature) != (None, None, None)
    if wanted and (activation_energy is None or use_temperature is None):
        raise InputError(
            "an accelerated test needs both --activation-energy, which has no default, and "
            "--use-temperature"
        )
    if source and not file:
        raise InputError("--source: is compared with a luminaire; give the luminaire's FILE too")
    with refusing_unfit_data("the boundary"):
        claim = Boundary(life, hours, given.level_as_fraction(level))
    acceleration = None
    if activation_energy is not None and use_temperature is not None:
        acceleration = Acceleration(activation_energy, use_temperature, test_temperature)
    found = analyse_boundary(
        file,
        column_map(column),
        claim,
        acceleration=acceleration,
        tolerance=tolerance / 100,
        drift=given.drift_as_fraction(drift_pct),
        only=only,
        source=source,
    )
    conditions, curves = found.conditions, found.boundaries
    alike = len(set(curves)) == 1
    result = {
        "threshold": curves[0].threshold,
        "alpha_per_h": curves[0].alpha_per_h,
        "acceleration_factor": curves[0].acceleration if alike else None,
        "test_h": curves[0].test_h if alike else None,
        **_overall(conditions, found.warnings),
        "conditions": [
            {
                **each.keys(),
                **_fields(each.result, f"{_RULING} maintenance first_below_h units"),
                "acceleration_factor": own.acceleration,
                "test_h": own.test_h,
                "correlation": ratio and {**asdict(ratio), "at_end": ratio.at(own.test_h)},
            }
            for each, own, ratio in zip(conditions, curves, found.correlations, strict=False)
        ],
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.boundary import draw_boundary
        from rig.plots.figure import save

        verdicts = {each.name: each.result for each in conditions}
        save(plot, partial(draw_boundary, boundaries=curves, verdicts=verdicts))
    read_as = conditions[0].table.read_as if conditions else None
    show_finding(result, as_json, lambda: _print_boundary(result, curves[0]), read_as)


def endurance(
    file: TableFile,
    life: Life,
    drift_pct: given.Drift = 0,
    only: given.Only = None,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Judge an endurance test of EU 2019/2020 against the declared L70B50.

    Example: ledrig fit endurance flux.csv --life 15000
    """
    from rig.analysis.claims import analyse_endurance

    require_between("--life", life)
    drift = given.drift_as_fraction(drift_pct)
    conditions, warnings = analyse_endurance(file, column_map(column), life, drift=drift, only=only)
    result = {
        "required": conditions[0].result.required,
        **_overall(conditions, warnings),
        "conditions": [
            {
                **each.keys(),
                **_fields(each.result, f"{_RULING} maintenance survivors"),
                "units": [{"unit": u, "maintenance": x} for u, x in each.result.units.items()],
            }
            for each in conditions
        ],
        "warnings": warnings,
    }
    if plot:
        from rig.plots.boundary import draw_endurance
        from rig.plots.figure import save

        save(plot, partial(draw_endurance, samples={each.name: each.result for each in conditions}))
    read_as = conditions[0].table.read_as
    show_finding(result, as_json, lambda: _print_verdicts(result["conditions"]), read_as)


def _fields(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def _overall(conditions: "Sequence[Condition[Any]]", warnings: "Caveats") -> dict[str, Any]:
    from rig.analysis.claims import overall

    verdict = overall((each.result.verdict for each in conditions), warnings)
    close = [each.result.marginal for each in conditions if each.result.verdict == verdict]
    return {
        "verdict": verdict,
        # One clear failure is a clear failure, and one close pass is a close pass.
        "marginal": bool(close) and (all(close) if verdict == "fail" else any(close)),
        "deviations": [
            f"{each.name}: {text}" if conditions[1:] else text
            for each in conditions
            for text in each.result.deviations
        ],
    }


def _print_verdicts(conditions: list[dict[str, Any]]) -> None:
    rows = [
        (each["name"], each["verdict"] + " (marginal)" * each["marginal"], each["reason"])
        for each in conditions
    ]
    print_table(["condition", "verdict", "reason"], rows)


def _print_boundary(result: dict[str, Any], curve: "Boundary") -> None:
    claim = f"L{100 * curve.level:g} of {curve.life_h:g} h"
    print(f"An {claim} needs {percent(curve.threshold)} at {curve.hours:g} h.")
    if result["acceleration_factor"] not in (None, 1):
        print(f"Accelerated {curve.acceleration:.3g} times, that takes {curve.test_h:.0f} h.")
    if conditions := result["conditions"]:
        _print_verdicts(conditions)
    for each in conditions:
        if found := each["correlation"]:
            formula = f"{found['ratio']:.4f} exp({-found['alpha_per_h']:.3e} t)"
            print(f"{each['name']}: luminaire over source is {formula}")
