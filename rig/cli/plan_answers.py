"""How `ledrig plan` prints a demonstration, and the precision of a decay rate."""

import math
from dataclasses import asdict

from rig.cli.output import print_table, show
from rig.fitting.caveats import Doubt, with_kinds
from rig.fitting.demonstration import Demonstration, Trials, demonstrate
from rig.fitting.rate_planning import RateDesign, RateNeeds, RateOutlook, foresee_rate, rate_needs


def show_demonstration(
    asked: Demonstration, hours: float | None, units: int | None, as_json: bool
) -> None:
    found = demonstrate(asked, hours, units)
    result = {
        "claim_h": asked.claim_h,
        "failures": asked.failures,
        "confidence": asked.confidence,
        "one_sided": True,
        "acceleration": asked.acceleration,
        "units_needed": found.for_hours and found.for_hours.units,
        "hours_needed": found.for_units and found.for_units.hours,
        **asdict(found),
        "warnings": list(found.warnings),
    }
    show(with_kinds(result), as_json, lambda: _print_demonstration(asked, found))


def show_rate(design: RateDesign, precision: float | None, unset: list[str], as_json: bool) -> None:
    """`unset` has the flags of the errors that were not guessed."""
    given = foresee_rate(design)
    needs = rate_needs(design, precision) if precision else RateNeeds(None, None, ())
    warnings = list(needs.warnings)
    if unset:
        text = f"{', '.join(unset)}: not given and taken as 0, which flatters a real bench"
        warnings.append(Doubt.ASSUMPTION.because(text))
    result = {
        "rate_per_h": design.rate_per_h,
        "confidence": design.confidence,
        **asdict(given),
        "units_needed": needs.for_hours and needs.for_hours.units,
        "hours_needed": needs.for_units and needs.for_units.hours,
        **asdict(needs),
        "warnings": warnings,
    }
    show(with_kinds(result), as_json, lambda: _print_rate(design, given, needs))


def _print_demonstration(asked: Demonstration, found: Trials) -> None:
    allowed = {0: "no failure", 1: "at most 1 failure"}.get(asked.failures)
    print(
        f"To show a B{100 * asked.failed_share:g} of {asked.claim_h:.10g} h at "
        f"{100 * asked.confidence:g} % one-sided confidence, "
        f"with {allowed or f'at most {asked.failures} failures'}:"
    )
    if asked.acceleration != 1:
        print(f"An hour of test stands for {asked.acceleration:.3g} h of use.")
    trials = {"As given": found.as_given}
    trials |= {"Units needed": found.for_hours, "Hours needed": found.for_units}
    rows = [
        (
            *(label, str(each.units), _hours(each.hours), _percent(each.confidence)),
            *([] if each.pass_chance is None else [_percent(each.pass_chance)]),
        )
        for label, each in trials.items()
        if each
    ]
    if rows:
        print()
        print_table(("", "Units", "Hours", "Confidence", "Chance to pass")[: len(rows[0])], rows)


def _print_rate(design: RateDesign, given: RateOutlook, needs: RateNeeds) -> None:
    print(
        f"If the guesses hold, the mean decay rate is {design.rate_per_h:.3g} per hour. "
        f"Its {100 * design.confidence:g} % two-sided bounds:\n"
    )
    outlooks = {"As given": given, "Units needed": needs.for_hours, "Hours needed": needs.for_units}
    rows = [
        (
            *(label, str(each.units), _hours(each.hours), str(each.read_points)),
            f"±{_percent(each.precision)}",
            *map(_percent, each.parts.values()),
        )
        for label, each in outlooks.items()
        if each
    ]
    parts = map(str.capitalize, given.parts)
    print_table(("", "Units", "Hours", "Read points", "Bounds", *parts), rows)


def _hours(hours: float) -> str:
    """Rounded up, so that a test of this length is enough."""
    return str(math.ceil(hours - 1e-6)) if 100 <= hours < 1e9 else f"{hours:.4g}"


def _percent(share: float) -> str:
    return f"{share:.1%}"
