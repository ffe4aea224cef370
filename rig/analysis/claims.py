"""From a table of flux to the verdict on a claimed life."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.analysis.by_condition import Condition, fit_each, read_conditions, require_hours, stress
from rig.analysis.refusal import refusing_unfit_data
from rig.files import Degradation
from rig.fitting import (
    Boundary,
    BoundaryVerdict,
    Curve,
    Endurance,
    FitError,
    arrhenius_factor,
    fit_decay,
    judge_boundary,
    judge_endurance,
    normalise,
)
from rig.fitting.boundary import Correlation
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.doe import DoeLifetime, doe_lifetime
from rig.fitting.endurance import ENDURANCE_ON_H
from rig.fitting.verdicts import Conduct, Deviation, Verdict

_SAME_K = 3.0


@dataclass(frozen=True)
class Acceleration:
    activation_energy_ev: float
    use_c: float
    test_c: float | None
    """None for the table's."""


@dataclass(frozen=True)
class BoundaryFinding:
    conditions: list[Condition[BoundaryVerdict]]
    boundaries: list[Boundary]
    """For each condition, or just one if there is no table."""
    correlations: list[Correlation | None]
    warnings: Caveats


def analyse_boundary(
    file: Path | None,
    columns: Mapping[str, str],
    claim: Boundary,
    *,
    acceleration: Acceleration | None,
    tolerance: float,
    drift: float,
    only: str | None,
    source: Path | None,
) -> BoundaryFinding:
    def curve(table: Degradation | None) -> Boundary:
        if acceleration is None:
            return claim
        test_c = acceleration.test_c
        if test_c is None and table is not None:
            test_c = stress(table, "temperature_c")
        if test_c is None:
            raise FitError("the temperature of the test is not known; give --test-temperature")
        factor = arrhenius_factor(acceleration.activation_energy_ev, acceleration.use_c, test_c)
        return Boundary(claim.life_h, claim.hours, claim.level, factor)

    def judge(table: Degradation) -> BoundaryVerdict:
        return judge_boundary(
            table.time,
            table.value,
            table.unit,
            boundary=curve(table),
            scale=table.scale,
            tolerance=tolerance,
            conduct=_conduct(table, drift),
        )

    conditions: list[Condition[BoundaryVerdict]] = []
    warnings: list[Caveat] = []
    if file:
        groups, warnings = read_conditions(file, columns, only)
        require_hours(file, groups[0])
        conditions = fit_each(file, [each.with_the_dark() for each in groups], judge, warnings)
    with refusing_unfit_data("the boundary"):
        curves = [curve(each.table) for each in conditions] or [curve(None)]
    if any(each.acceleration < 1 for each in curves):
        warnings.append(Doubt.ASSUMPTION.because("the test is cooler than use, so it takes longer"))
    if acceleration and (given_c := acceleration.test_c) is not None:
        tabled_c = {stress(each.table, "temperature_c") for each in conditions}
        if others := [x for x in tabled_c if x is not None and abs(x - given_c) > _SAME_K]:
            text = f"the test is taken as at {given_c:g} °C, though the table says {min(others):g}"
            warnings.append(Doubt.ASSUMPTION.because(text))
    correlations = [
        _correlation(each.table, source, columns, warnings) if source else None
        for each in conditions
    ]
    return BoundaryFinding(conditions, curves, correlations, tuple(warnings))


def analyse_endurance(
    file: Path, columns: Mapping[str, str], life_h: float, *, drift: float, only: str | None
) -> tuple[list[Condition[Endurance]], Caveats]:
    def judge(table: Degradation) -> Endurance:
        lit_h = table.time * (ENDURANCE_ON_H if table.axis == "cycles" else 1)
        conduct = _conduct(table, drift)
        return judge_endurance(
            lit_h, table.value, table.unit, life_h=life_h, scale=table.scale, conduct=conduct
        )

    groups, warnings = read_conditions(file, columns, only)
    groups = [each.with_the_dark() for each in groups]
    return fit_each(file, groups, judge, warnings), tuple(warnings)


def analyse_doe(
    file: Path, columns: Mapping[str, str], *, only: str | None
) -> tuple[list[Condition[DoeLifetime]], int | None, Caveats]:
    """The table has a lifetime only if it has one condition."""

    def find(table: Degradation) -> DoeLifetime:
        if (table.unit == table.unit[0]).all():
            raise FitError("the lifetime needs each lamp's own readings, and this is one series")
        return doe_lifetime(table.time, table.value, table.unit, scale=table.scale)

    groups, warnings = read_conditions(file, columns, only)
    require_hours(file, groups[0])
    conditions = fit_each(file, [each.with_the_dark() for each in groups], find, warnings)
    if len(groups) > 1:
        text = "each condition has a lifetime of its own; choose one with --only"
        return conditions, None, (*warnings, Doubt.NO_RESULT.because(text))
    return conditions, conditions[0].result.lifetime_h, tuple(warnings)


def overall(verdicts: Iterable[Verdict], warnings: Caveats) -> Verdict | None:
    """The worst. A condition that could not be judged has not passed."""
    found = {*verdicts}
    if any(each.kind is Doubt.NO_RESULT for each in warnings):
        found.add("undecided")
    ranked: tuple[Verdict, ...] = ("fail", "undecided", "pass")
    return next((worst for worst in ranked if worst in found), None)


def _conduct(table: Degradation, drift: float) -> Conduct:
    """A series of means hides its sample and its dead, which the table may count in columns."""
    dead = 0 if table.failures is None else round(float(np.nan_to_num(table.failures).max()))
    if table.units_tested is not None and (table.unit == table.unit[0]).all():
        return Conduct(drift=drift, behind_the_mean=(round(table.units_tested.max()), dead))
    unknown = Deviation(f"{dead} units failed, and the table does not say of how many", ("pass",))
    return Conduct([unknown] if dead else [], drift=drift)


def _correlation(
    luminaire: Degradation, source: Path, columns: Mapping[str, str], warnings: list[Caveat]
) -> Correlation | None:
    def exponential(table: Degradation) -> Curve:
        series = normalise(table.time, table.value, table.unit, scale=table.scale, rising=False)
        return fit_decay(table.time, series.value, table.unit, limit=None, rising=False).curve

    groups, notes = read_conditions(source, columns, None)
    require_hours(source, groups[0])
    warnings += (note for note in notes if note not in warnings)
    if len(groups) > 1:
        groups = [each for each in groups if each.label == luminaire.label]
    try:
        if not groups:
            raise FitError(f"{source} has several conditions, and none is {luminaire.label!r}")
        return Correlation.of(exponential(luminaire), exponential(groups[0]))
    except FitError as error:
        warnings.append(Doubt.LEFT_OUT.because(f"no correlation: {error}"))
        return None
