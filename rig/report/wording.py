"""Lives as text, the same in the terminal and in the report."""

from rig.control.guard.bands import WORDS
from rig.fitting import Estimate
from rig.report.conditions import MODE_NAMES
from rig.report.excursions import NAMES
from rig.report.lives import CampaignLives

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


def life_rows(lives: CampaignLives) -> list[tuple[str, ...]]:
    return [
        (
            each.name,
            figure(each.delta_t_k),
            figure(each.junction_peak_c),
            f"{each.sudden_failures} of {each.units}",
            figure(each.median_h),
            figure(each.l70_h.estimate if each.l70_h else None),
            with_bounds(each.life_h),
            MODE_NAMES.get(each.limited_by or "", NOTHING),
        )
        for each in lives.conditions
    ]


def application_lines(lives: CampaignLives) -> list[str]:
    return [
        f"{each.name}: {with_bounds(each.life_years)} years, "
        f"limited by {MODE_NAMES[each.limited_by]}."
        for each in lives.applications
        if each.limited_by
    ]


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
        f"{each.name}: {claim.verdict.upper()} for an L70 of {claim.claimed_l70_h:g} h by "
        f"{tests[claim.test]}: {claim.reason}."
        for each in lives.conditions
        if (claim := each.claim)
    ]
