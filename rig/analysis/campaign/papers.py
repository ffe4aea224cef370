"""A life in an application by the papers' own methods: two lines, and a multiplication factor."""

from dataclasses import dataclass

from rig.analysis.campaign.plain import CONFIDENCE, MODE_NAMES
from rig.analysis.campaign.product import ProductFits
from rig.config.campaign import Application
from rig.fitting import ApplicationLife, Estimate, FitError, application_life
from rig.fitting.caveats import Caveat, Doubt, about
from rig.fitting.results import DAYS_PER_YEAR

_SAME_ON_TIME = 1.1


@dataclass(frozen=True)
class ByFactor:
    multiplication_factor: float
    cycles: Estimate
    """Each as long as a cycle of the test."""
    life_years: Estimate


def by_two_lines(
    use: Application, product: ProductFits, warnings: list[Caveat]
) -> ApplicationLife | None:
    # The line of cycles would put a failure from hot hours down to switching.
    by_hours = product.clocks.killed_by == "hours"
    cycles_line = product.cycles_line if use.delta_t_avg_k and not by_hours else None
    if by_hours or not (cycles_line or product.l70_line):
        return None
    try:
        found = application_life(
            cycles_line,
            product.l70_line,
            delta_t_avg_k=use.delta_t_avg_k if cycles_line else None,
            junction_c=use.junction_c if product.l70_line else None,
            hours_per_day=use.hours_per_day,
            cycles_per_day=use.cycles_per_day,
            confidence=CONFIDENCE,
        )
    except FitError as error:
        warnings.append(Doubt.NO_RESULT.because(f"no life by the two lines: {error}"))
        return None
    warnings += about("the two lines", found.warnings)
    return found


def by_factor(
    use: Application, product: ProductFits, warnings: list[Caveat]
) -> dict[str, ByFactor]:
    lives = {}
    for mode, cycling in product.cycling.items():
        subject = f"multiplication factor for {MODE_NAMES[mode]}"
        peak_c = use.junction_c if mode == "lumen" else use.capacitor_c
        try:
            if use.ambient_c is None or peak_c is None:
                keys = "ambient_c" if mode == "lumen" else "ambient_c and capacitor_c"
                raise FitError(f"the application needs its {keys}")
            reference = cycling.fit.life(use.ambient_c, peak_c, limit=None).reference
            tested = cycling.conditions[reference].tested
            found = cycling.fit.life(
                use.ambient_c, peak_c, limit=tested.limits.get(mode), confidence=CONFIDENCE
            )
        except FitError as error:
            warnings.append(Doubt.NO_RESULT.because(f"no life: {error}").about(subject))
            continue
        warnings += about(subject, found.warnings)
        if not (cycles := found.cycles):
            continue
        # The paper counts cycles, but a longer one may wear as much as its hours do.
        by_hours = use.hours_per_day / (tested.stress.on_h or 1)
        if by_hours > _SAME_ON_TIME * use.cycles_per_day:
            text = (
                f"a day's {use.hours_per_day:g} h count as {by_hours:.3g} of the test's cycles; by "
                f"switch-ons alone the life is {by_hours / use.cycles_per_day:.3g} times as long"
            )
            warnings.append(Doubt.HOURS_OR_CYCLES.because(text).about(subject))
        per_year = DAYS_PER_YEAR * max(use.cycles_per_day, by_hours)
        bounds = (each and each / per_year for each in (cycles.lower, cycles.upper))
        years = Estimate(cycles.estimate / per_year, *bounds)
        lives[mode] = ByFactor(found.multiplication_factor, cycles, years)
    return lives
