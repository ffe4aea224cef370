"""All that a table of lives supports: the fit, each condition, the use condition, and checks."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt

from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.life import Distribution, LifeFit, fit_sample
from rig.fitting.life_sample import Given, Sample, Shifts, Stress, Stresses
from rig.fitting.life_terms import describe, law_of, transformed
from rig.fitting.ranks import kaplan_meier, life_at_least, median_life, median_ranks
from rig.fitting.ratio_tests import RatioTest, first_failures, ratio_tests
from rig.fitting.results import LONGEST_PROJECTION, Estimate, FitError, Flags, Floats

MOST_CONDITIONS = 50
_SIGNIFICANT = 0.05
AT_LEAST = Doubt.ASSUMPTION.because(
    "a life given as 'at least' assumes that the failure rate does not fall with age, "
    "and that milder stress does not shorten life"
)
_AT_LEAST_BY_SHAPE = Doubt.ASSUMPTION.because(
    "a life given as 'at least' rests on the given shape, and assumes that milder stress does not "
    "shorten life"
)
_POOLED = Doubt.ASSUMPTION.because(
    "some conditions differ only by name: each is fitted alone, but the overall life pools them"
)
_NO_BOUND = Doubt.TOO_FEW.because("a bound is missing because the data do not set one")


@dataclass(frozen=True)
class Percentile:
    """Bx, for x = 100 × `failed_share`."""

    failed_share: float
    life: Estimate | None
    standard_error: float | None = None
    at_least: float | None = None
    """Where there is no estimate: the lower bound that the survivors support."""


@dataclass(frozen=True)
class ConditionLives:
    label: str
    stress: Stress
    units: float
    failures: float
    median: float | None
    """As observed."""
    percentiles: tuple[Percentile, ...]
    fit: LifeFit | None
    """What gave the percentiles: the stress model where it reaches, or else `alone`."""
    alone: LifeFit | None
    """Of this condition's lives only, with a shape of its own."""
    failure_times: Floats
    """A failure found at an inspection stands at the end of its interval."""
    median_ranks: Floats
    surviving: Floats
    """Kaplan-Meier."""
    _sample: Sample | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class LifeAnalysis:
    fit: LifeFit | None
    """None if the lives cannot be fitted. A warning says why."""
    units: float
    failures: float
    use: Stress
    percentiles: tuple[Percentile, ...]
    """At `use`."""
    conditions: tuple[ConditionLives, ...]
    common_shape: RatioTest | None
    lack_of_fit: RatioTest | None
    """The stress model, against a free scale for each condition."""
    warnings: Caveats
    _percentile: Callable[[float], Percentile] | None = field(
        default=None, repr=False, compare=False
    )
    """At `use`, for any failed share."""


def analyse_lives(
    lower: npt.ArrayLike,
    upper: npt.ArrayLike,
    *,
    distribution: Distribution = "weibull",
    counts: npt.ArrayLike | None = None,
    stresses: Stresses | None = None,
    interaction: bool = False,
    labels: npt.ArrayLike | None = None,
    use: Stress | None = None,
    shares: Sequence[float] = (0.1, 0.5),
    confidence: float = 0.9,
    given: Given | None = None,
    shifts: Shifts | None = None,
) -> LifeAnalysis:
    """`fit_life`, with Bx at `use` and at each condition: a label with its stresses.

    Lives that cannot be fitted are no error here: they give lower bounds and a warning.
    Projected lives bring their `shifts`, which widen the bounds.
    """
    if not all(0 < share < 1 for share in (*shares, confidence)):
        raise FitError("the failed shares and the confidence must be between 0 and 1")
    whole = Sample.of(lower, upper, counts, stresses, given, shifts)
    sample = whole.rows(whole.informative)
    if not len(sample.counts):
        raise FitError("no unit has run for any time")
    names = np.broadcast_to(np.asarray("" if labels is None else labels, str), whole.counts.shape)
    groups = _groups(sample, names[whole.informative])
    use, warnings = use_condition(sample, use or {})
    try:
        fit = fit_sample(sample, distribution, interaction)
        warnings += fit.warnings
    except FitError as error:
        fit = None
        warnings.append(Doubt.NO_RESULT.because(f"no fit: {error}"))

    parts = [sample.rows(rows) for _, _, rows in groups]
    # Conditions that differ by label alone are different products, which no stress model covers.
    products = len({tuple(stress.values()) for _, stress, _ in groups}) < len(groups)
    conditions = [
        _condition(label, stress, part, None if products else fit, distribution, shares, confidence)
        for (label, stress, _), part in zip(groups, parts, strict=True)
    ]
    if not groups:
        text = f"over {MOST_CONDITIONS} conditions are not listed or tested one by one"
        warnings.append(Doubt.LEFT_OUT.because(text))
    elif products:
        warnings.append(_POOLED)

    warnings += first_failures(
        (each.label, each.fit, each.stress, part)
        for each, part in zip(conditions, parts, strict=True)
        if each.fit
    )
    percentiles = _at_use(fit, sample, use, conditions, shares, confidence, warnings)
    bounded = (each for owner in conditions for each in owner.percentiles)
    if any(each.at_least for each in (*percentiles, *bounded)):
        warnings.append(_AT_LEAST_BY_SHAPE if sample.given.shape else AT_LEAST)
    common_shape = lack_of_fit = None
    if not sample.given.shape:
        alone = [each.alone for each in conditions]
        common_shape, lack_of_fit = ratio_tests(fit, parts, alone, distribution)
    for test, text in (
        (common_shape, "the conditions do not share one shape{}: they may fail in different ways"),
        (lack_of_fit, "the model does not explain how the conditions differ{}"),
    ):
        if test and test.p_value < _SIGNIFICANT:
            warnings.append(Doubt.POOR_FIT.because(text.format(f" (p = {test.p_value:.2g})")))

    def percentile(share: float) -> Percentile:
        own = [_condition_again(each, share, confidence) for each in conditions if not reached]
        return _at_use(fit, sample, use, own, [share], confidence, [])[0]

    reached = any(each.life for each in percentiles)
    return LifeAnalysis(
        fit,
        float(sample.counts.sum()),
        sample.failures,
        use,
        percentiles,
        tuple(conditions),
        common_shape,
        lack_of_fit,
        tuple(warnings),
        percentile,
    )


def of_one_cause(
    lower: npt.ArrayLike, upper: npt.ArrayLike, causes: npt.ArrayLike, cause: str
) -> tuple[Floats, Floats]:
    """The same lives, with each failure from another cause a survivor until last seen working."""
    ours = np.asarray(causes) == cause
    return np.asarray(lower, dtype=float), np.where(ours, np.asarray(upper, dtype=float), np.inf)


def use_condition(sample: Sample, asked: Stress) -> tuple[dict[str, float], list[Caveat]]:
    """What was asked, completed from the mildest condition with a failure; and warnings."""
    for given in (sample.stresses, asked):
        for name in given:
            transformed(name, given[name])  # refuses a level that its law cannot take
    warnings = []
    wanted = dict.fromkeys([*asked, *sample.given.by_stress])
    if unknown := [law_of(name).words for name in wanted if name not in sample.stresses]:
        text = (
            f"the data give no {' or '.join(unknown)}, so its use value is ignored and the life "
            "is that under the test's own"
        )
        warnings.append(Doubt.UNTESTED_STRESS.because(text))
    if not sample.stresses:
        return {}, warnings
    candidates = sample.rows(sample.failed) if sample.failed.any() else sample
    order = sorted(sample.stresses, key=lambda name: name == "temperature_c")
    mildest = np.lexsort([candidates.stresses[name] for name in order])[0]
    use = {
        name: float(asked.get(name, values[mildest]))
        for name, values in candidates.stresses.items()
    }
    if assumed := {
        name: use[name] for name in use if name not in asked and np.ptp(sample.stresses[name]) > 0
    }:
        text = f"no use value was given, so the life is at the tested {describe(assumed)}"
        warnings.append(Doubt.ASSUMPTION.because(text))
    return use, warnings


def _groups(sample: Sample, labels: npt.NDArray[np.str_]) -> list[tuple[str, Stress, Flags]]:
    names, codes = np.unique(labels, return_inverse=True)
    keys, where = np.unique(
        np.column_stack([codes, *sample.stresses.values()]), axis=0, return_inverse=True
    )
    where = where.ravel()
    if len(keys) > len(names) > 1 and all(
        _one_level(sample, codes == code) for code in range(len(names))
    ):
        where = codes  # each named condition's units differ only by their measured stresses
    if where.max() >= MOST_CONDITIONS:
        return []
    groups: list[tuple[str, Stress, Flags]] = []
    for number in range(where.max() + 1):
        rows = where == number
        stress = {name: float(np.median(values[rows])) for name, values in sample.stresses.items()}
        label = ", ".join(filter(None, [str(labels[rows][0]), describe(stress)]))
        groups.append((label or "all", stress, rows))
    return groups


def _one_level(sample: Sample, rows: Flags) -> bool:
    return all(
        np.ptp(transformed(name, values[rows])) <= 4 * law_of(name).resolution
        for name, values in sample.stresses.items()
    )


def _percentile(
    fit: LifeFit, sample: Sample, share: float, confidence: float, at: Stress
) -> Percentile:
    if sample.shifts and share >= (reach := sample.shifts.reach):
        floors = [fit.life(x, confidence, at).lower for x in (min(0.1, reach / 2), 0.999 * reach)]
        floors += [] if fit.tested else [_floor(sample, share, confidence)]
        return Percentile(share, None, None, max(filter(None, floors), default=None))
    return Percentile(share, fit.life(share, confidence, at), fit.life_error(share, at))


def _floor(sample: Sample, share: float, confidence: float) -> float | None:
    shape = sample.given.shape
    return life_at_least(sample.lower, sample.counts, sample.failures, share, confidence, shape)


def _condition_again(condition: ConditionLives, share: float, confidence: float) -> ConditionLives:
    assert condition._sample
    found = Percentile(share, None, None, _floor(condition._sample, share, confidence))
    if condition.fit:
        with suppress(FitError):
            found = _percentile(
                condition.fit, condition._sample, share, confidence, condition.stress
            )
    return replace(condition, percentiles=(found,))


def _condition(
    label: str,
    stress: Stress,
    sample: Sample,
    model: LifeFit | None,
    distribution: Distribution,
    shares: Sequence[float],
    confidence: float,
) -> ConditionLives:
    alone = chosen = None
    with suppress(FitError):
        alone = fit_sample(replace(sample, stresses={}), distribution)
    for fit in filter(None, (model, alone)):
        with suppress(FitError):
            percentiles = [_percentile(fit, sample, x, confidence, stress) for x in shares]
            chosen = fit
            break
    else:
        percentiles = [Percentile(x, None, None, _floor(sample, x, confidence)) for x in shares]
    seen = np.where(sample.failed, sample.upper, sample.lower), sample.failed, sample.counts
    return ConditionLives(
        label,
        stress,
        float(sample.counts.sum()),
        sample.failures,
        median_life(*seen),
        tuple(percentiles),
        chosen,
        alone,
        *median_ranks(*seen),
        kaplan_meier(*seen)[1],
        sample,
    )


def _at_use(
    fit: LifeFit | None,
    sample: Sample,
    use: Stress,
    conditions: Sequence[ConditionLives],
    shares: Sequence[float],
    confidence: float,
    warnings: list[Caveat],
) -> tuple[Percentile, ...]:
    if fit is not None:
        try:
            percentiles = tuple(_percentile(fit, sample, x, confidence, use) for x in shares)
        except FitError as error:
            text = f"no life at {describe(use) or 'use'}: {error}"
            warnings.append(Doubt.UNTESTED_STRESS.because(text))
        else:
            warnings += fit.extrapolation(use) or _far_beyond(sample, percentiles)
            if any(each.life and not (each.life.lower and each.life.upper) for each in percentiles):
                warnings.append(_NO_BOUND)
            return percentiles

    # Whatever is at least as harsh as the use condition bounds its life from below.
    sample = sample.carried_to(use)
    harsher = as_harsh(sample.stresses, use, len(sample.counts))
    floors = []
    for index, share in enumerate(shares):
        bounds = [_floor(sample.rows(harsher), share, confidence)]
        for condition in conditions:
            if as_harsh(condition.stress, use, 1).all():
                there = condition.percentiles[index]
                bounds.append(there.life.lower if there.life else there.at_least)
        floors.append(Percentile(share, None, None, max(filter(None, bounds), default=None)))
    return tuple(floors)


def as_harsh(stresses: Mapping[str, Floats] | Stress, use: Stress, rows: int) -> Flags:
    harsh = np.ones(rows, dtype=bool)
    for name, values in stresses.items():
        harsh &= values >= use[name] if law_of(name).shortens_life else values == use[name]
    return harsh


def _far_beyond(sample: Sample, percentiles: Sequence[Percentile]) -> list[Caveat]:
    longest = float(np.where(sample.failed, sample.upper, sample.lower).max())
    return [
        Doubt.EXTRAPOLATION.because(
            f"B{100 * each.failed_share:g} is an extrapolation to over {LONGEST_PROJECTION} times "
            f"the longest time in the data ({longest:.6g})"
        )
        for each in percentiles
        if each.life and each.life.estimate > LONGEST_PROJECTION * longest
    ]
