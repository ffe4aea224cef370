"""`ledrig plan`: whether a test will answer its question, before it is run."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import typer

from rig.cli.fit.options import Confidence, refusing_unfit_data, require_between, require_confidence
from rig.cli.output import AsJson, print_table, show
from rig.errors import InputError

_MOST_TEMPERATURES = 10


def plan(
    b50: Annotated[float, typer.Option(metavar="H", help="The guessed median life.")],
    hours: Annotated[float, typer.Option(metavar="H", help="How long the test may run.")],
    units: Annotated[int, typer.Option(metavar="N", help="At each temperature.")] = 10,
    shape: Annotated[
        float | None, typer.Option(metavar="B", help="The guessed Weibull shape.")
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(metavar="S", help="Or the guessed lognormal sigma.")
    ] = None,
    temperature: Annotated[
        list[float] | None, typer.Option(metavar="C", help="A test temperature. Repeatable.")
    ] = None,
    use_temperature: Annotated[
        float | None, typer.Option(metavar="C", help="Where --b50 holds, and the life is wanted.")
    ] = None,
    activation_energy: Annotated[
        float | None, typer.Option(metavar="EV", help="Guessed. Goes with --temperature.")
    ] = None,
    percent: Annotated[float, typer.Option(metavar="X", help="The Bx that is wanted.")] = 10,
    precision: Annotated[
        float | None, typer.Option(metavar="P", help="Find the units for this: 0.2 is ±20 %.")
    ] = None,
    confidence: Confidence = 0.9,
    runs: Annotated[int, typer.Option(metavar="N", help="Simulated tests.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    as_json: AsJson = False,
) -> None:
    """Foresee a test's failures, duration and bounds from guessed lives, and the units it needs.

    Example: ledrig plan --b50 2500 --shape 3 --hours 3000 --precision 0.25
    """
    from rig.fitting.planning import MOST_UNITS, Design, foresee, units_needed

    for flag, value, above, below in (
        ("--b50", b50, 0, 1e9),
        ("--hours", hours, 0, 1e9),
        ("--units", units, 2, MOST_UNITS + 1),
        ("--shape", shape, 0.1, 100),
        ("--sigma", sigma, 0.01, 10),
        ("--activation-energy", activation_energy, 0, 5),
        ("--percent", percent, 0, 100),
        ("--precision", precision, 1e-6, math.inf),
        ("--runs", runs, 19, 10_001),
    ):
        require_between(flag, value, above, below)
    require_confidence(confidence)
    if (shape is None) == (sigma is None):
        raise InputError("give one guess of the scatter: --shape (Weibull) or --sigma (lognormal)")
    levels_c = tuple(dict.fromkeys(temperature or ()))
    given = [bool(levels_c), use_temperature is not None, activation_energy is not None]
    if any(given) and not (all(given) and 2 <= len(levels_c) <= _MOST_TEMPERATURES):
        raise InputError(
            f"--temperature: give 2 to {_MOST_TEMPERATURES} of them, with --use-temperature and "
            "--activation-energy; or leave all three out, and give the life in the test as --b50"
        )
    design = Design(
        b50_h=b50,
        sigma=sigma or 1 / (shape or 1.0),
        units=units,
        hours=hours,
        distribution="weibull" if shape else "lognormal",
        temperatures_c=levels_c,
        use_c=use_temperature or 0.0,
        activation_energy_ev=activation_energy or 0.0,
        failed_share=percent / 100,
    )
    with refusing_unfit_data("plan"):
        found = foresee(design, runs=runs, confidence=confidence, seed=seed)
        needed = precision and units_needed(
            design, precision, runs=runs, confidence=confidence, seed=seed
        )
    warnings = []
    if found.assured_precision is None:
        warnings.append(
            f"{1 - found.bounded:.0%} of such tests give no life with bounds, for lack of failures"
        )
    if precision and not needed:
        warnings.append(f"even {MOST_UNITS} units do not reach it; test for longer, or hotter")
    result = {
        "life_h": design.true_life_h(),
        **asdict(found),
        "needed": asdict(needed) if needed else None,
        "warnings": warnings,
    }
    show(result, as_json, lambda: _print(result, f"B{percent:g}"))


def _print(result: dict[str, Any], name: str) -> None:
    print(f"If the guesses hold, {name} is {result['life_h']:.4g} h.\n")
    rows = [
        (
            label,
            str(each["units"]),
            " + ".join(f"{count:.1f}" for count in each["failures"]),
            f"{each['duration_h']:.0f}",
            *(_width(each[key]) for key in ("precision", "assured_precision")),
        )
        for label, each in (("As given", result), ("Needed", result["needed"]))
        if each
    ]
    print_table(("", "Units", "Failures", "Hours", "Usual bounds", "In 4 tests of 5"), rows)


def _width(precision: float | None) -> str:
    if precision is None:
        return "no bounds"
    return f"±{precision:.0%}" if precision < 1 else f"factor {1 + precision:.3g}"
