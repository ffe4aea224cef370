"""From life data to its percentiles, by cause and all together, and to the stop rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rig.analysis.life_table import LifeTable
from rig.fitting import (
    Convergence,
    Estimate,
    Given,
    LifeAnalysis,
    StopRule,
    analyse_lives,
    convergence_of_degradation,
    convergence_of_lives,
)
from rig.fitting.caveats import Caveat, Caveats, Doubt, about
from rig.fitting.life import Distribution
from rig.fitting.life_sample import Stress
from rig.fitting.projected_lives import LifeRows
from rig.fitting.system import as_system, causes_differ, failed_by, no_later_than

_POOLED = Doubt.ASSUMPTION.because(
    "several causes are pooled in the overall fit; --cause picks one"
)
_AS_SYSTEM = Doubt.ASSUMPTION.because(
    "the causes differ in shape, so the lives are those of their separate fits, taken as "
    "independent; the parameters and the plot are of the pooled fit"
)
_WITH_THE_DARK = Doubt.SUDDEN_FAILURE.because(
    "the lives are those of gradual and sudden failure together; the parameters and the plot are "
    "of the gradual alone, which --cause gradual picks"
)
_WITHOUT_THE_DARK = Doubt.SUDDEN_FAILURE.because(
    "only the gradual change is followed; --cause sudden follows the units that went dark"
)


@dataclass(frozen=True)
class Method:
    distribution: Distribution = "weibull"
    given: Given = field(default_factory=Given)
    interaction: bool = False
    confidence: float = 0.9

    def analyse(
        self, lives: LifeRows, use: Stress | None = None, shares: Sequence[float] = (0.1, 0.5)
    ) -> LifeAnalysis:
        return analyse_lives(
            lives.lower,
            lives.upper,
            counts=lives.counts,
            stresses=lives.stresses,
            labels=lives.labels,
            shifts=lives.shifts,
            use=use,
            shares=shares,
            **self.options,
        )

    @property
    def options(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class FailedBy:
    time: float
    share: Estimate | None
    at_most: float


@dataclass(frozen=True)
class LifeFinding:
    analysis: LifeAnalysis
    by_cause: Mapping[str, LifeAnalysis]
    system: LifeAnalysis | None
    """The causes' own fits together, where each has one."""
    pooled: LifeAnalysis | None
    """One fit of them all, where `analysis` is the system."""
    failed_by: list[FailedBy]
    warnings: Caveats


def analyse_life(
    table: LifeTable, method: Method, use: Stress, shares: Sequence[float], times: Sequence[float]
) -> LifeFinding:
    warnings: list[Caveat] = []
    system = pooled = None
    if table.readings and table.causes:
        analysis = method.analyse(table.causes["gradual"], use, shares)
        sudden = method.analyse(table.causes["sudden"], analysis.use, shares)
        by_cause = {"gradual": analysis, "sudden": sudden}
        # Only its counts and ranks are kept.
        counted = method.analyse(table.lives, analysis.use, shares)
        counted = replace(counted, fit=analysis.fit, warnings=analysis.warnings)
        counted = replace(counted, common_shape=None, lack_of_fit=None)
        system = as_system(counted, by_cause, method.confidence)
        analysis, warnings = system, [_WITH_THE_DARK, *about("sudden failure", sudden.warnings)]
    else:
        analysis = method.analyse(table.lives, use, shares)
        by_cause = {
            name: method.analyse(lives, analysis.use, shares)
            for name, lives in table.causes.items()
        }
        if by_cause:
            analysis, system, pooled = _of_causes(analysis, by_cause, method.confidence, warnings)
    found = [FailedBy(time, *failed_by(analysis, time)) for time in times]
    longest = float(table.lives.lower.max())
    warnings += (
        Doubt.EXTRAPOLATION.because(
            f"the share failed by {each.time:g} is an extrapolation beyond the longest life in "
            f"the data ({longest:.6g})"
        )
        for each in found
        if each.time > longest
    )
    everything = (*table.warnings, *analysis.warnings, *warnings)
    return LifeFinding(analysis, by_cause, system, pooled, found, everything)


def _of_causes(
    pooled: LifeAnalysis,
    by_cause: Mapping[str, LifeAnalysis],
    confidence: float,
    warnings: list[Caveat],
) -> tuple[LifeAnalysis, LifeAnalysis | None, LifeAnalysis | None]:
    """The headline, the system if every cause has a life, and the pooled fit if it is rejected."""
    fits = [each.fit for each in by_cause.values() if each.fit and each.percentiles[0].life]
    # A fit that leaves units out has a likelihood that cannot be compared.
    whole = sum(fit.failures for fit in fits if fit.units == pooled.units) == pooled.failures
    carried = bool(pooled.fit and pooled.fit.extrapolation(pooled.use))
    system = as_system(pooled, by_cause, confidence) if whole or carried else None
    if whole and system and pooled.fit and causes_differ(pooled.fit, fits):
        warnings.append(_AS_SYSTEM)
        return system, system, pooled
    warnings.append(_POOLED)
    if not (carried and system):
        return pooled, system, None
    # Where it was tested a pooled fit follows the failures. Elsewhere each cause goes its own way.
    if lawless := [name for name, each in by_cause.items() if not each.percentiles[0].life]:
        text = (
            f"the failures do not show how {', '.join(lawless[:5])} depends on stress, so it may "
            "not slow down in use; rely on the lower bounds, which allow for that"
        )
        warnings.append(Doubt.NOT_ESTABLISHED.because(text))
    return no_later_than(pooled, system), system if whole else None, None


def follow_life(table: LifeTable, method: Method, use: Stress, rule: StopRule) -> Convergence:
    lives, warnings = table.lives, list(table.warnings)
    if table.readings:
        found = convergence_of_degradation(table.readings, rule=rule, use=use, **method.options)
        warnings += [_WITHOUT_THE_DARK] if table.causes else []
    else:
        found = convergence_of_lives(
            lives.lower,
            lives.upper,
            counts=lives.counts,
            stresses=lives.stresses,
            rule=rule,
            use=use,
            **method.options,
        )
    return replace(found, warnings=(*warnings, *found.warnings))
