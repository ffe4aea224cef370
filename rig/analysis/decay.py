"""From a table of readings to each condition's curve and its crossing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from rig.analysis.by_condition import Condition, fit_each, read_conditions
from rig.analysis.limit import limit_asked
from rig.analysis.refusal import refusing_unfit_data
from rig.files import Degradation
from rig.fitting import Decay, Normalised, fit_decay, normalise
from rig.fitting.caveats import Caveats, Doubt
from rig.fitting.results import Model


@dataclass(frozen=True)
class DecayFinding:
    conditions: list[Condition[Decay]]
    kind: Normalised
    """How the first condition's readings were taken."""
    warnings: Caveats


def analyse_decay(
    file: Path,
    columns: Mapping[str, str],
    *,
    only: str | None,
    limit: str | None,
    absolute: bool,
    rising: bool | None,
    model: Model | None,
    power_tolerance: float,
    cut: float | None,
    drift: float,
    confidence: float,
) -> DecayFinding:
    groups, warnings = read_conditions(file, columns, only)
    with refusing_unfit_data(file):
        asked = limit_asked(groups, limit, absolute, rising)
    kinds: list[Normalised] = []

    def fit(table: Degradation) -> Decay:
        series = normalise(table.time, table.value, table.unit, scale=table.scale, **asked)
        found = fit_decay(
            table.time,
            series.value,
            table.unit,
            limit=series.limit,
            model=model,
            rising=series.rising,
            relative=series.relative,
            power_w=table.power_w,
            power_tolerance=power_tolerance,
            cut=cut,
            confidence=confidence,
            drift=drift,
        )
        kinds.append(series)
        return replace(found, warnings=(*series.warnings, *found.warnings))

    conditions = fit_each(file, groups, fit, warnings)
    if kinds[0].limit is None:
        text = "these readings have no default limit; give --limit for their crossings"
        warnings.append(Doubt.NO_RESULT.because(text))
    return DecayFinding(conditions, kinds[0], tuple(warnings))
