"""From a table of flux to each condition's TM-21 projection, and the one in use."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.analysis.by_condition import Condition, fit_each, read_conditions, require_hours, stress
from rig.files import Degradation
from rig.fitting import FitError, InSitu, Tm21, Tm21Rules, interpolate_tm21, project_tm21
from rig.fitting.caveats import Caveat, Caveats, Doubt, about

_DRY_PCT, _SAME_PCT = 65, 5


@dataclass(frozen=True)
class Tm21Finding:
    conditions: tuple[Condition[Tm21], ...]
    in_situ: InSitu | None
    lives: Mapping[str, Tm21 | InSitu]
    """All of those, by name."""
    warnings: Caveats


def analyse_tm21(
    file: Path,
    columns: Mapping[str, str],
    rules: Tm21Rules,
    *,
    only: str | None = None,
    units: int | None = None,
    use_temperature_c: float | None = None,
    use_current_a: float | None = None,
    rated_power_w: float | None = None,
    at_h: float | None = None,
) -> Tm21Finding:
    """`units` is the sample size behind a series of means. `at_h` is held against the caps."""
    groups, warnings = read_conditions(file, columns, only)
    require_hours(file, groups[0])

    def project(table: Degradation) -> Tm21:
        return project_tm21(
            table.time,
            table.value,
            table.unit,
            rules=rules,
            scale=table.scale,
            sample_size=_sample_size(table, units),
            temperature_c=stress(table, "temperature_c"),
            current_a=stress(table, "current_a"),
        )

    conditions = fit_each(file, groups, project, warnings)
    if any(each.result.sample_size == 1 for each in conditions):
        warnings.append(
            Doubt.TOO_FEW.because("if a series is a mean, give its sample size with --units")
        )
    in_situ = None
    if use_temperature_c is not None or use_current_a is not None:
        in_situ = _in_situ(conditions, use_temperature_c, use_current_a, rated_power_w, warnings)
    lives: dict[str, Tm21 | InSitu] = {each.name: each.result for each in conditions}
    if in_situ:
        lives["in use"] = in_situ
    if at_h and any(at_h > (each.limit_h or 0) for each in lives.values()):
        warnings.append(
            Doubt.EXTRAPOLATION.because(
                f"the maintenance at {at_h:g} h is beyond what may be reported"
            )
        )
    return Tm21Finding(tuple(conditions), in_situ, lives, tuple(warnings))


def _sample_size(table: Degradation, units: int | None) -> int | None:
    """None for a table of units, which counts its own."""
    tested = units or stress(table, "units_tested")
    if tested is None:
        return None
    if (table.unit != table.unit[0]).any():
        if units is not None:
            raise FitError("--units is for a series of means, and these are units; leave it out")
        return None
    failures = 0 if table.failures is None else np.nan_to_num(table.failures).max()
    return max(int(tested - failures), 0)


def _in_situ(
    conditions: list[Condition[Tm21]],
    temperature_c: float | None,
    current_a: float | None,
    rated_power_w: float | None,
    warnings: list[Caveat],
) -> InSitu | None:
    tested = [each.result for each in conditions]
    try:
        if len(products := _products(conditions)) > 1:
            raise FitError(f"the table holds {', '.join(products[:5])}; choose one with --only")
        damp = [x for each in conditions if (x := stress(each.table, "humidity_pct")) is not None]
        # LM-80 asks only that the air be drier than this.
        if damp and max(damp) >= _DRY_PCT and max(damp) - min(damp) > _SAME_PCT:
            raise FitError("the conditions differ in humidity too; choose some with --only")
        found = interpolate_tm21(tested, temperature_c, current_a, rated_power_w=rated_power_w)
    except FitError as error:
        warnings.append(Doubt.NO_RESULT.because(f"no result in use: {error}"))
        return None
    warnings += about("in use", found.warnings)
    return found


def _products(conditions: list[Condition[Tm21]]) -> list[str]:
    """Failing a product column, a label that covers several stress levels names a product."""
    tables = [each.table for each in conditions]
    products = [str(each.product[0]) for each in tables if each.product is not None]
    labels = [str(each.condition[0]) for each in tables if each.condition is not None]
    return list(dict.fromkeys(products or (labels if len(set(labels)) < len(labels) else [])))
