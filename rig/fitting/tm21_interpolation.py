"""TM-21 between the tested case temperatures and drive currents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from rig.fitting.caveats import Caveat, Doubt
from rig.fitting.results import BOLTZMANN_EV_PER_K, ZERO_C_IN_K, FitError
from rig.fitting.tm21 import Projection, Tm21

_SAME_TEMPERATURE_K = 1.5
_SAME_CURRENT_A = 0.005
_HIGH_POWER_W = 0.6
_RATIO_HIGH_POWER, _RATIO_LOW_POWER = 2.0, 1.5


@dataclass(frozen=True)
class InSitu(Projection):
    temperature_c: float | None
    current_a: float | None
    """What the result holds for: the lowest tested value, if a lower one was asked for."""
    activation_energy_ev: float | None
    used: tuple[Tm21, ...]


def interpolate_tm21(
    tested: Sequence[Tm21],
    temperature_c: float | None = None,
    current_a: float | None = None,
    *,
    rated_power_w: float | None = None,
) -> InSitu:
    """From conditions of one product. `rated_power_w` is rated maximum current x nominal Vf."""
    if not tested:
        raise FitError("there are no tested conditions")
    rules, warnings = tested[0].rules, list[Caveat]()
    temperatures = _merged([each.temperature_c for each in tested], _SAME_TEMPERATURE_K, 1)
    tested_a = [each.current_a for each in tested]
    # 5 mA would merge the distinct currents of a small LED.
    currents = _merged(tested_a, min([_SAME_CURRENT_A, *(a / 10 for a in tested_a if a)]), 6)
    at_a, low_a, high_a = _bracket(currents, current_a, "current", "A", warnings)
    if rules.edition == 2011 and low_a != high_a:
        warnings.append(
            Doubt.ASSUMPTION.because(
                f"the 2011 edition does not interpolate in current, so {high_a:g} A is used"
            )
        )
        at_a = low_a = high_a
    grid: dict[tuple[float | None, float | None], list[Tm21]] = {}
    for each, corner in zip(tested, zip(temperatures, currents, strict=True), strict=True):
        grid.setdefault(corner, []).append(each)
    whole = [t for t in temperatures if (t, low_a) in grid and (t, high_a) in grid]
    if not whole:
        raise FitError(f"no temperature was tested at both {low_a:g} and {high_a:g} A")
    name = "temperature" + ("" if set(whole) == set(temperatures) else " for that current")
    at_c, low_c, high_c = _bracket(whole, temperature_c, name, "°C", warnings)
    corners = list(dict.fromkeys((t, a) for t in (low_c, high_c) for a in (low_a, high_a)))
    if any(len(grid[corner]) > 1 for corner in corners):
        raise FitError(
            "several conditions share a temperature and current; give one product's only"
        )
    used = tuple(grid[corner][0] for corner in corners)

    share = 0.0
    if at_a and low_a and high_a and low_a != high_a:
        warnings += _check_ratio(high_a / low_a, rated_power_w)
        share = (at_a - low_a) / (high_a - low_a)
    cold, hot = (
        (_between(low.alpha_per_h, high.alpha_per_h, share), _between(low.b, high.b, share))
        for low, high in ((grid[t, low_a][0], grid[t, high_a][0]) for t in (low_c, high_c))
    )
    (alpha, b), energy_ev = cold, None
    if at_c is not None and low_c is not None and high_c is not None and low_c != high_c:
        if min(cold[0], hot[0]) > 0:
            cold_k, at_k, hot_k = (each + ZERO_C_IN_K for each in (low_c, at_c, high_c))
            slope_k = math.log(hot[0] / cold[0]) / (1 / cold_k - 1 / hot_k)
            alpha = cold[0] * math.exp(slope_k * (1 / cold_k - 1 / at_k))
            energy_ev = slope_k * BOLTZMANN_EV_PER_K
            linear_b = _between(cold[1], hot[1], (at_c - low_c) / (high_c - low_c))
            b = linear_b if rules.edition == 2021 else math.sqrt(cold[1] * hot[1])
            if energy_ev < 0:
                warnings.append(
                    Doubt.UNPHYSICAL.because(
                        "the hotter condition decays more slowly, which is unphysical"
                    )
                )
        else:
            alpha, b = max(cold, hot)
            outcome = "the other is used alone" if alpha > 0 else "nor does it at the other"
            warnings.append(
                Doubt.ASSUMPTION.because(
                    f"the flux does not fall at one of the two temperatures; {outcome}"
                )
            )

    if len(used) > 1 and any(each.observed_h for each in used):
        warnings.append(
            Doubt.ASSUMPTION.because(
                "a condition fell to the level during its test; its curve is what is used"
            )
        )
    why_not = next((f"at a condition used, {each.why_not}" for each in used if each.why_not), None)
    observed_h = used[0].observed_h if len(used) == 1 else None
    if b <= rules.level and not observed_h:
        why_not = why_not or "the curve starts below the level"
    if why_not:
        warnings.append(Doubt.NO_RESULT.because(f"no reported life: {why_not}"))
    return InSitu(
        rules=rules,
        alpha_per_h=alpha,
        b=b,
        duration_h=min(each.duration_h for each in used),
        last_reading=min(each.last_reading for each in used),
        limit_h=None if why_not else min(each.limit_h or 0 for each in used),
        observed_h=observed_h,
        why_not=why_not,
        warnings=tuple(warnings),
        temperature_c=at_c,
        current_a=at_a,
        activation_energy_ev=energy_ev,
        used=used,
    )


def _between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


def _merged(values: Sequence[float | None], apart: float, digits: int) -> list[float | None]:
    """Each value becomes the mean of those that stand for the same nominal one."""
    groups: list[list[float]] = []
    for value in sorted(value for value in values if value is not None):
        if groups and value - groups[-1][-1] < apart * (1 - 1e-9):
            groups[-1].append(value)
        else:
            groups.append([value])
    means = {
        value: value if group[0] == group[-1] else round(fmean(group), digits)
        for group in groups
        for value in group
    }
    return [None if value is None else means[value] for value in values]


def _bracket(
    tested: Sequence[float | None],
    wanted: float | None,
    name: str,
    unit: str,
    warnings: list[Caveat],
) -> tuple[float | None, float | None, float | None]:
    """The value that the result will hold for, and the tested ones on either side of it."""
    if wanted is None:
        if len(set(tested)) > 1:
            raise FitError(f"more than one {name} was tested, so say which is in use")
        return tested[0], tested[0], tested[0]
    levels = sorted(level for level in tested if level is not None)
    if len(levels) < len(tested):
        raise FitError(f"the {name} of a tested condition is not known; add a column for it")
    wanted = next((level for level in levels if math.isclose(level, wanted)), wanted)
    if not wanted <= levels[-1]:
        raise FitError(
            f"{wanted:g} {unit} is above the highest tested {name}, {levels[-1]:g} {unit}, and "
            "TM-21 does not extrapolate"
        )
    if wanted < levels[0]:
        warnings.append(
            Doubt.ASSUMPTION.because(
                f"{wanted:g} {unit} is below the lowest tested {name}, "
                f"so {levels[0]:g} {unit} is used"
            )
        )
        wanted = levels[0]
    below = max(level for level in levels if level <= wanted)
    return wanted, below, min(level for level in levels if level >= wanted)


def _check_ratio(ratio: float, rated_power_w: float | None) -> list[Caveat]:
    low_power = rated_power_w is not None and rated_power_w <= _HIGH_POWER_W * (1 + 1e-9)
    most = _RATIO_LOW_POWER if low_power else _RATIO_HIGH_POWER
    apart = f"the two tested currents differ by a factor of {ratio:.3g}"
    if ratio > most * (1 + 1e-9):
        raise FitError(f"{apart}, and TM-21 allows {most:g}; use the higher one as the use current")
    if rated_power_w is None and ratio > _RATIO_LOW_POWER * (1 + 1e-9):
        text = f"{apart}, which is allowed only for a package rated above 0.6 W; give its rating"
        return [Doubt.ASSUMPTION.because(text)]
    return []
