"""`ledrig fit boundary` and `ledrig fit endurance`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit import degradation_input as given
from rig.cli.fit.degradation_input import percent
from rig.cli.fit.life_input import UseTemperature
from rig.cli.fit.options import Columns, Plot, TableFile, refusing_unfit_data, require_between
from rig.cli.output import AsJson, print_table, show
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.files import Degradation
    from rig.fitting import Boundary, BoundaryVerdict, Curve, Endurance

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
    only: given.Only = None,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Give the flux that a claimed life requires after a shorter test, and judge a product by it.

    Example: ledrig fit boundary flux.csv --life 25000 --hours 6000
    """
    from rig.fitting import Boundary, FitError, arrhenius_factor, judge_boundary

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
    fraction = given.level_as_fraction(level)

    def curve(table: "Degradation | None") -> Boundary:
        if activation_energy is None or use_temperature is None:
            return Boundary(life, hours, fraction)
        test_c = test_temperature
        if test_c is None and table is not None:
            test_c = given.stress(table, "temperature_c")
        if test_c is None:
            raise FitError("the temperature of the test is not known; give --test-temperature")
        factor = arrhenius_factor(activation_energy, use_temperature, test_c)
        return Boundary(life, hours, fraction, factor)

    def judge(table: "Degradation") -> "BoundaryVerdict":
        readings = table.time, table.value, table.unit
        return judge_boundary(
            *readings, boundary=curve(table), scale=table.scale, tolerance=tolerance / 100
        )

    conditions: list[given.Condition[BoundaryVerdict]] = []
    warnings: list[str] = []
    if file:
        groups, warnings = given.read_conditions(file, column, only)
        given.require_hours(file, groups[0])
        conditions = given.fit_each(file, groups, judge, warnings)
    with refusing_unfit_data("the boundary"):
        curves = [curve(each.table) for each in conditions] or [curve(None)]
    if any(each.acceleration < 1 for each in curves):
        warnings.append("the test is cooler than use, so it takes longer")
    alike = len(set(curves)) == 1
    result = {
        "threshold": curves[0].threshold,
        "alpha_per_h": curves[0].alpha_per_h,
        "acceleration_factor": curves[0].acceleration if alike else None,
        "test_h": curves[0].test_h if alike else None,
        "verdict": _overall([each.result.verdict for each in conditions]),
        "conditions": [
            {
                **each.keys(),
                **_fields(each.result, "verdict reason maintenance first_below_h units"),
                "acceleration_factor": own.acceleration,
                "test_h": own.test_h,
                "correlation": source and _correlation(each.table, source, column, own, warnings),
            }
            for each, own in zip(conditions, curves, strict=False)
        ],
        "warnings": warnings,
    }
    if plot:
        from rig.plots.boundary import draw_boundary
        from rig.plots.figure import save

        verdicts = {each.name: each.result for each in conditions}
        save(plot, partial(draw_boundary, boundaries=curves, verdicts=verdicts))
    show(result, as_json, lambda: _print_boundary(result, curves[0]))


def endurance(
    file: TableFile,
    life: Life,
    only: given.Only = None,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Judge an endurance test of EU 2019/2020 against the declared L70B50.

    Example: ledrig fit endurance flux.csv --life 15000
    """
    from rig.fitting.boundary import ENDURANCE_ON_H, judge_endurance

    def judge(table: "Degradation") -> "Endurance":
        lit_h = table.time * (ENDURANCE_ON_H if table.axis == "cycles" else 1)
        return judge_endurance(lit_h, table.value, table.unit, life_h=life, scale=table.scale)

    require_between("--life", life)
    groups, warnings = given.read_conditions(file, column, only)
    conditions = given.fit_each(file, groups, judge, warnings)
    samples = {each.name: each.result for each in conditions}
    result = {
        "required": conditions[0].result.required,
        "verdict": _overall([each.verdict for each in samples.values()]),
        "conditions": [
            {
                **each.keys(),
                **_fields(each.result, "verdict reason maintenance survivors"),
                "units": [{"unit": u, "maintenance": x} for u, x in each.result.units.items()],
            }
            for each in conditions
        ],
        "warnings": warnings,
    }
    if plot:
        from rig.plots.boundary import draw_endurance
        from rig.plots.figure import save

        save(plot, partial(draw_endurance, samples=samples))
    rows = [(name, each.verdict, each.reason) for name, each in samples.items()]
    show(result, as_json, lambda: print_table(["condition", "verdict", "reason"], rows))


def _fields(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def _overall(verdicts: list[str]) -> str | None:
    return next((worst for worst in ("fail", "undecided", "pass") if worst in verdicts), None)


def _correlation(
    luminaire: "Degradation",
    source: Path,
    column: list[str] | None,
    curve: "Boundary",
    warnings: list[str],
) -> dict[str, float] | None:
    from rig.fitting import FitError, fit_decay, normalise
    from rig.fitting.boundary import Correlation

    def exponential(table: "Degradation") -> "Curve":
        series = normalise(table.time, table.value, table.unit, scale=table.scale, rising=False)
        return fit_decay(table.time, series.value, table.unit, limit=None, rising=False).curve

    groups, notes = given.read_conditions(source, column, None)
    given.require_hours(source, groups[0])
    warnings += (note for note in notes if note not in warnings)
    if len(groups) > 1:
        groups = [each for each in groups if each.label == luminaire.label]
    try:
        if not groups:
            raise FitError(f"{source} has several conditions, and none is {luminaire.label!r}")
        found = Correlation.of(exponential(luminaire), exponential(groups[0]))
    except FitError as error:
        warnings.append(f"no correlation: {error}")
        return None
    return {
        "ratio": found.ratio,
        "alpha_per_h": found.alpha_per_h,
        "at_end": found.at(curve.test_h),
    }


def _print_boundary(result: dict[str, Any], curve: "Boundary") -> None:
    claim = f"L{100 * curve.level:g} of {curve.life_h:g} h"
    print(f"An {claim} needs {percent(curve.threshold)} at {curve.hours:g} h.")
    if result["acceleration_factor"] not in (None, 1):
        print(f"Accelerated {curve.acceleration:.3g} times, that takes {curve.test_h:.0f} h.")
    if conditions := result["conditions"]:
        rows = [(each["name"], each["verdict"], each["reason"]) for each in conditions]
        print_table(["condition", "verdict", "reason"], rows)
    for each in conditions:
        if found := each["correlation"]:
            formula = f"{found['ratio']:.4f} exp({-found['alpha_per_h']:.3e} t)"
            print(f"{each['name']}: luminaire over source is {formula}")
