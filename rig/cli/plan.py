"""`ledrig plan`: whether a test will answer its question, before it is run."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.options import require_between, require_confidence
from rig.cli.output import AsJson, print_table, show
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.fitting.planning import Design

_MOST_TEMPERATURES = 10
_ERRORS = ("--scatter-pct", "--noise-pct", "--shared-pct", "--drift-pct")
_OF_ALL = ("--hours", "--units", "--confidence", "--json")
_ARRHENIUS = ("--temperature", "--use-temperature", "--activation-energy")
_OF_LIVES = ("--b50", "--shape", "--sigma", "--percent", *_ARRHENIUS)
# The flag that asks each question, and those that go with it. The first one given decides.
_QUESTIONS = {
    "--claim": (*_OF_LIVES, "--failures"),
    "--l70": (*_ERRORS, "--every", "--precision"),
    "--b50": (*_OF_LIVES, "--precision", "--runs", "--seed"),
}


def plan(
    context: typer.Context,
    b50: Annotated[float | None, typer.Option(metavar="H", help="The guessed median life.")] = None,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="How long the test may run.")
    ] = None,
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
    percent: Annotated[float, typer.Option(metavar="X", help="The Bx, wanted or claimed.")] = 10,
    precision: Annotated[
        float | None, typer.Option(metavar="P", help="Find the units for this: 0.2 is ±20 %.")
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="C", help="Two-sided, but one-sided with --claim.")
    ] = 0.9,
    runs: Annotated[int, typer.Option(metavar="N", help="Simulated tests.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    claim: Annotated[
        float | None, typer.Option(metavar="H", help="Plan a demonstration of this Bx.")
    ] = None,
    failures: Annotated[int, typer.Option(metavar="R", help="Allowed in a demonstration.")] = 0,
    l70: Annotated[
        float | None, typer.Option(metavar="H", help="Plan for a decay rate, from this guess.")
    ] = None,
    every: Annotated[float, typer.Option(metavar="H", help="Between read points.")] = 1000,
    scatter_pct: Annotated[
        float | None, typer.Option(metavar="PCT", help="Of the lamps' decay rates.")
    ] = None,
    noise_pct: Annotated[float | None, typer.Option(metavar="PCT", help="Of a reading.")] = None,
    shared_pct: Annotated[
        float | None, typer.Option(metavar="PCT", help="Common to all lamps at a read point.")
    ] = None,
    drift_pct: Annotated[
        float | None, typer.Option(metavar="PCT", help="Of the photometry, over the test.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the units and hours to estimate a life (--b50), show a --claim, or get a rate (--l70).

    Example: ledrig plan --b50 2500 --shape 3 --hours 3000 --precision 0.25
    """
    from rig.analysis.refusal import refusing_unfit_data
    from rig.cli.plan_answers import show_demonstration, show_rate
    from rig.fitting.boundary import arrhenius_factor
    from rig.fitting.demonstration import MOST_DEMONSTRATED, Demonstration
    from rig.fitting.planning import MOST_UNITS, Design
    from rig.fitting.rate_planning import LONGEST_H, RateDesign

    given = _flags_given(context)
    question = _question(given)
    for flag, value, above, below in (
        ("--b50", b50, 0, 1e9),
        ("--claim", claim, 1e-6, 1e9),
        ("--l70", l70, 1e-6, 1e9),
        ("--hours", hours, 0 if question == "--b50" else 1e-6, 1e9),
        ("--every", every, 1e-6, LONGEST_H),
        ("--units", units, *((0, MOST_DEMONSTRATED) if claim else (2, MOST_UNITS + 1))),
        ("--failures", failures, -1, 10_000),
        ("--shape", shape, 0.1, 100),
        ("--sigma", sigma, 0.01, 10),
        ("--activation-energy", activation_energy, 0, 5),
        ("--percent", percent, 1e-9 if claim else 0, 100),
        ("--precision", precision, 1e-6, 1000 if l70 else math.inf),
        ("--runs", runs, 19, 10_001),
    ):
        require_between(flag, value, above, below)
    require_confidence(confidence)
    if l70 and hours:
        errors = _errors(scatter_pct, noise_pct, shared_pct, drift_pct)
        rate = RateDesign(l70, hours, units, every, **errors, confidence=confidence)
        # Drift is a bound that many labs lack, so its absence draws no warning.
        show_rate(rate, precision, [flag for flag in _ERRORS[:3] if flag not in given], as_json)
        return

    if (shape is None) == (sigma is None):
        raise InputError("give one guess of the scatter: --shape (Weibull) or --sigma (lognormal)")
    levels_c = tuple(dict.fromkeys(temperature or ()))
    _check_temperatures(len(levels_c), given, question)
    use_c, energy_ev = use_temperature or 0.0, activation_energy or 0.0
    lives: dict[str, Any] = {
        "b50_h": b50,
        "sigma": sigma or 1 / (shape or 1.0),
        "distribution": "weibull" if shape else "lognormal",
        "failed_share": percent / 100,
    }
    if claim:
        require_between("--confidence", confidence, above=1e-6)
        if units <= failures and ("--units" in given or hours is None):
            raise InputError(f"--units: {units} cannot fail the test; give more than --failures")
        with refusing_unfit_data("plan"):
            factor = arrhenius_factor(energy_ev, use_c, levels_c[0]) if levels_c else 1.0
        asked = Demonstration(
            claim, failures=failures, confidence=confidence, acceleration=factor, **lives
        )
        show_demonstration(asked, hours, units if units > failures else None, as_json)
    elif hours:
        design = Design(
            units=units,
            hours=hours,
            temperatures_c=levels_c,
            use_c=use_c,
            activation_energy_ev=energy_ev,
            **lives,
        )
        result = _outlook(design, precision, runs, confidence, seed)
        show(result, as_json, lambda: _print(result, f"B{percent:g}"))


def _flags_given(context: typer.Context) -> list[str]:
    """A flag that is given its default value still counts."""
    return [
        each.opts[0]
        for each in context.command.params
        if (source := context.get_parameter_source(each.name or "")) and source.name != "DEFAULT"
    ]


def _question(given: list[str]) -> str:
    question = next((flag for flag in _QUESTIONS if flag in given), None)
    if question is None:
        raise InputError(
            "say what the test is for: --b50 to estimate a life, --claim to demonstrate one, "
            "or --l70 to measure a decay rate"
        )
    for flag in given:
        if flag not in (question, *_OF_ALL, *_QUESTIONS[question]):
            if flag in _QUESTIONS:
                raise InputError(f"{flag} and {question} ask different questions; keep one")
            owners = " or ".join(each for each, own in _QUESTIONS.items() if flag in own)
            raise InputError(f"{flag} goes with {owners}, not with {question}; leave it out")
    if question != "--claim" and "--hours" not in given:
        raise InputError(f"{question} needs --hours, the length of the test; add it")
    return question


def _errors(*percents: float | None) -> dict[str, float]:
    for flag, value in zip(_ERRORS, percents, strict=True):
        if value is not None and not 0 <= value <= 100:
            raise InputError(f"{flag}: {value:g} is not allowed; give a percentage from 0 to 100")
    if not any(percents):
        raise InputError(f"--l70 needs a guess of the errors; give some of {', '.join(_ERRORS)}")
    names = ("scatter", "noise", "shared", "drift")
    return {name: (value or 0) / 100 for name, value in zip(names, percents, strict=True)}


def _check_temperatures(levels: int, given: list[str], question: str) -> None:
    parts = [flag in given for flag in _ARRHENIUS]
    fits, wanted = 2 <= levels <= _MOST_TEMPERATURES, f"2 to {_MOST_TEMPERATURES} of them"
    if question == "--claim":
        fits, wanted = levels == 1, "just one"
    if any(parts) and not (all(parts) and fits):
        raise InputError(
            f"--temperature: give {wanted}, with --use-temperature and --activation-energy; "
            f"or leave all three out, and give the life in the test as {question}"
        )


def _outlook(
    design: "Design", precision: float | None, runs: int, confidence: float, seed: int
) -> dict[str, Any]:
    from rig.analysis.refusal import refusing_unfit_data
    from rig.fitting.planning import MOST_UNITS, foresee, units_needed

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
    return {
        "life_h": design.true_life_h(),
        **asdict(found),
        "needed": asdict(needed) if needed else None,
        "warnings": warnings,
    }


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
