"""All that a campaign's conditions support."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rig.analysis.campaign.condition import ConditionFits, conclude
from rig.analysis.campaign.in_use import InUse, LifeInUse
from rig.analysis.campaign.modes import fit_modes
from rig.analysis.campaign.papers import ByFactor, by_factor, by_two_lines
from rig.analysis.campaign.plain import Tested
from rig.analysis.campaign.product import ProductFits, fit_product
from rig.config.analysis import Analysis
from rig.config.campaign import Application, Campaign
from rig.fitting import ApplicationLife


@dataclass(frozen=True)
class ApplicationFits:
    use: Application
    product: ProductFits
    life: LifeInUse
    by_lines: ApplicationLife | None = None
    by_factor: dict[str, ByFactor] = field(default_factory=dict)


@dataclass(frozen=True)
class Findings:
    conditions: list[ConditionFits]
    products: list[ProductFits]
    applications: list[ApplicationFits]


def analyse_campaign(campaign: Campaign, conditions: Sequence[Tested]) -> Findings:
    settings, products = campaign.analysis, []
    concluded: dict[str, ConditionFits] = {}
    applications: list[ApplicationFits] = []
    for name in dict.fromkeys(each.asked.product for each in conditions):
        uses = [use for use in campaign.applications if use.product in (None, name)]
        modes = [fit_modes(each, settings) for each in conditions if each.asked.product == name]
        first = uses[0].periods[0][1] if uses else {}
        product = fit_product(name, modes, settings, first)
        claim = campaign.products[name].claim if name is not None else None
        own = [conclude(each, settings, claim, product.sudden_at(each)) for each in modes]
        concluded |= {each.name: each for each in own}
        products.append(product)
        applications += (_in_use(use, product, own, settings) for use in uses)
    return Findings([concluded[each.asked.name] for each in conditions], products, applications)


def _in_use(
    use: Application, product: ProductFits, conditions: list[ConditionFits], settings: Analysis
) -> ApplicationFits:
    asked = InUse(use, product, conditions, settings)
    if untested := asked.untested():
        return ApplicationFits(use, product, LifeInUse(warnings=untested))
    life = asked.life()
    # The papers' methods know only temperature, and only one at a time.
    others = [
        (getattr(use, name), each.modes.tested.levels[name])
        for name in ("current_a", "humidity_pct")
        for each in conditions
    ]
    if use.mission or any(a and b and abs(a / b - 1) > 0.06 for a, b in others):
        return ApplicationFits(use, product, life)
    warnings = list(life.warnings)
    papers = by_two_lines(use, product, warnings), by_factor(use, product, warnings)
    return ApplicationFits(use, product, replace(life, warnings=warnings), *papers)
