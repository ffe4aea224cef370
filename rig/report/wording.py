"""Lives as text, the same in the terminal and in the report."""

import math

from rig.analysis.campaign.plain import MODE_NAMES
from rig.control.guard.bands import WORDS
from rig.fitting import Estimate
from rig.report.excursions import NAMES
from rig.report.lives import ApplicationLives, CampaignLives, ConditionLife

NOTHING = "–"
HEADINGS = (
    "Condition",
    "ΔT, K",
    "Peak Tj, °C",
    "Sudden",
    "Median, h",
    "L70, h",
    "Life, h",
    "Limited by",
    "Established",
)


def figure(value: float | None) -> str:
    """Three significant digits, without an exponent."""
    if value is None:
        return NOTHING
    rounded = float(f"{value:.3g}")
    return f"{rounded:.0f}" if abs(rounded) >= 100 else f"{rounded:#.3g}"


def with_bounds(value: Estimate | None) -> str:
    if value is None:
        return NOTHING
    if value.lower is None and value.upper is None:
        return figure(value.estimate)
    upper = "∞" if value.upper is None else figure(value.upper)
    return f"{figure(value.estimate)} ({figure(value.lower or 0.0)} to {upper})"


def at_least(value: float) -> str:
    """Rounded down, so that it claims no more than was shown."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"at least {figure(math.floor(value / step + 1e-6) * step)}"


def headline(life: ConditionLife | ApplicationLives) -> str:
    """With no unit. The lower bound, unless the life is established."""
    if isinstance(life, ConditionLife):
        found, lower = life.life_h, life.at_least_h
    else:
        found, lower = life.life_years, life.at_least_years
    if life.established:
        return with_bounds(found)
    return at_least(lower) if lower else "not established" if found else NOTHING


def capped(value: Estimate | None, life: ConditionLife) -> str:
    """Beside a TM-21 projection no life may be shown beyond its cap."""
    cap_h = life.tm21_cap_h or math.inf
    if value and value.estimate > cap_h:
        lower = value.lower or 0
        return f"over {cap_h:.0f}" if lower > cap_h else at_least(lower) if lower else NOTHING
    if value and (value.upper or 0) > cap_h:
        return f"{figure(value.estimate)} ({figure(value.lower or 0.0)} to over {cap_h:.0f})"
    return with_bounds(value)


def life_rows(lives: CampaignLives) -> list[tuple[str, ...]]:
    return [
        (
            each.name,
            figure(each.delta_t_k),
            figure(each.junction_peak_c),
            f"{each.sudden_failures} of {each.units}",
            figure(each.median_h),
            capped(each.l70_h, each).partition(" (")[0],
            headline(each),
            MODE_NAMES.get(each.limited_by or "", NOTHING),
            "yes" if each.established else "no",
        )
        for each in lives.conditions
    ]


def application_lines(lives: CampaignLives) -> list[str]:
    return [f"{each.name}: {in_use(each)}." for each in lives.applications]


def in_use(life: ApplicationLives) -> str:
    limit = f"limited by {MODE_NAMES.get(life.limited_by or '')}"
    if life.established:
        return f"{headline(life)} years, {limit}"
    known = f"{headline(life)} years" if life.at_least_years else "no lower bound"
    if life.life_years is None:
        return known if life.at_least_years else "the data give no life"
    estimate = figure(life.life_years.estimate)
    return f"{known}; the estimate of {estimate} years, {limit}, is not established"


def excursion_lines(lives: CampaignLives) -> list[str]:
    """One for each condition that has an excursion, or a quantity that nobody watched."""
    lines = []
    for each in lives.conditions:
        parts = []
        for quantity, name in NAMES.items():
            if own := [it for it in each.excursions if it.quantity == quantity]:
                longest, unit = max(own, key=lambda it: it.hours), WORDS[quantity][1]
                worst = f"at worst {longest.worst:.1f} {unit}"
                if len(own) > 1:
                    worst = f"in {len(own)} excursions, the longest {worst}"
                hours = figure(sum(it.hours for it in own))
                parts.append(f"{name} outside its band for {hours} h, {worst}")
        if each.not_watched:
            parts.append(f"not watched: {', '.join(NAMES[it] for it in each.not_watched)}")
        if parts:
            lines.append(f"{each.name}: {'; '.join(parts)}.")
    return lines


def claim_lines(lives: CampaignLives) -> list[str]:
    tests = {"boundary": "the boundary curve", "eu-endurance": "the EU endurance test"}
    return [
        f"{each.name}: {claim.verdict.upper()}{' (marginal)' * claim.marginal} for an L70 of "
        f"{claim.claimed_l70_h:g} h by {tests[claim.test]}: {claim.reason}."
        + (f" Deviations: {'; '.join(claim.deviations)}." if claim.deviations else "")
        for each in lives.conditions
        if (claim := each.claim)
    ]
