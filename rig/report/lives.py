"""A campaign's lives as plain values: what the commands print and the dashboard shows."""

from dataclasses import asdict, dataclass
from typing import Any

from rig.fitting import Estimate, LifeAnalysis
from rig.report.claims import ClaimVerdict
from rig.report.conditions import CONFIDENCE, ConditionFits, fit_condition
from rig.report.data import CampaignData, Database, load
from rig.report.excursions import Excursion, excursions_of, keeping
from rig.report.products import LifeInUse, ProductFits, fit_product, pooled_median_h


@dataclass(frozen=True)
class SuddenFit:
    failures: int
    weibull_shape: float | None
    weibull_scale_h: float | None
    b10_h: Estimate | None
    b50_h: Estimate | None


@dataclass(frozen=True)
class ConditionLife:
    """Hours are ON hours. Stresses are as achieved."""

    name: str
    units: int
    sudden_failures: int
    lumen_failures: int
    delta_t_k: float | None
    delta_t_avg_k: float | None
    junction_peak_c: float | None
    l70_h: Estimate | None
    tm21: str | None
    median_h: float | None
    """Of the sudden failures, as observed."""
    sudden: SuddenFit | None
    by_cause: dict[str, SuddenFit]
    rates_per_h: dict[str, float]
    """Of the mean's exponential curve, or for colour its straight line."""
    modes_h: dict[str, Estimate]
    life_h: Estimate | None
    limited_by: str | None
    converged: bool
    convergence: str
    claim: ClaimVerdict | None
    warnings: tuple[str, ...]
    excursions: tuple[Excursion, ...] = ()
    not_watched: tuple[str, ...] = ()
    """The quantities of which no excursion could have been seen."""


@dataclass(frozen=True)
class ApplicationLives:
    name: str
    product: str | None
    life_years: Estimate | None
    """The median by competing risks."""
    limited_by: str | None
    modes_years: dict[str, Estimate]
    two_lines_years: float | None
    two_lines_limited_by: str | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CampaignLives:
    name: str
    simulated: bool
    conditions: tuple[ConditionLife, ...]
    applications: tuple[ApplicationLives, ...]
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "confidence": CONFIDENCE,
            "lives": [asdict(each) for each in self.conditions],
            "applications": [asdict(each) for each in self.applications],
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class CampaignFits:
    data: CampaignData
    conditions: list[ConditionFits]
    products: list[ProductFits]

    @classmethod
    def of(cls, data: CampaignData) -> "CampaignFits":
        conditions = [fit_condition(data.campaign, each) for each in data.conditions]
        products = [
            fit_product(
                name,
                [each for each in conditions if each.data.asked.product == name],
                [use for use in data.campaign.applications if use.product in (None, name)],
            )
            for name in dict.fromkeys(each.asked.product for each in data.conditions)
        ]
        of_product = {each.name: each for each in products}
        for index, each in enumerate(conditions):
            # Or a mild condition would claim a long life only because its lamps have yet to fail.
            if "sudden" not in each.modes_h:
                median_h = pooled_median_h(of_product[each.data.asked.product], each)
                if median_h and median_h.estimate > max(u.on_s for u in each.data.units) / 3600:
                    conditions[index] = fit_condition(data.campaign, each.data, median_h)
        return cls(data, conditions, products)

    def lives(self) -> CampaignLives:
        applications = [_in_use(each.name, use) for each in self.products for use in each.uses]
        parts: list[ConditionFits | ProductFits | ApplicationLives]
        parts = [*self.conditions, *self.products, *applications]
        named: dict[str, list[str]] = {}
        for each in parts:
            for text in each.warnings:
                names = named.setdefault(text, [])
                names += [each.name] if each.name and each.name not in names else []
        warnings = [
            f"{', '.join(names)}: {text}" if names else text for text, names in named.items()
        ]
        stored, conditions = self.data.stored, tuple(map(_condition_life, self.conditions))
        return CampaignLives(
            stored.name, stored.simulated, conditions, tuple(applications), warnings
        )


def estimate_lives(database: Database, name: str, rig_name: str | None = None) -> CampaignLives:
    """The lives of the campaign called `name`, from its data so far."""
    return CampaignFits.of(load(database, name, rig_name)).lives()


def _condition_life(fits: ConditionFits) -> ConditionLife:
    units, convergence = fits.data.units, fits.convergence
    reason = convergence.reason if convergence else "there is no life to follow yet"
    return ConditionLife(
        name=fits.name,
        units=len(units),
        sudden_failures=sum(unit.dropout is not None for unit in units),
        lumen_failures=sum("lumen" in unit.worn for unit in units),
        delta_t_k=fits.stress.delta_t_k,
        delta_t_avg_k=fits.stress.delta_t_avg_k,
        junction_peak_c=fits.stress.junction_peak_c,
        l70_h=fits.l70_h,
        tm21=fits.tm21,
        median_h=fits.median_h,
        sudden=_sudden_fit(fits.sudden) if fits.sudden else None,
        by_cause={cause: _sudden_fit(each) for cause, each in fits.by_cause.items()},
        rates_per_h={mode: decay.curve.rate for mode, decay in fits.decays.items()},
        modes_h=fits.modes_h,
        life_h=fits.modes_h[fits.limited_by] if fits.limited_by else None,
        limited_by=fits.limited_by,
        converged=bool(convergence and convergence.stop),
        convergence=f"{reason[0].upper()}{reason[1:].removesuffix('.')}.",
        claim=fits.claim,
        warnings=tuple(fits.warnings),
        excursions=excursions_of(fits.data),
        not_watched=tuple(each.quantity for each in keeping(fits.data) if not each.watched_h),
    )


def _sudden_fit(analysis: LifeAnalysis) -> SuddenFit:
    fit, (b10, b50) = analysis.fit, analysis.percentiles
    shape, scale_h = (1 / fit.sigma, fit.scale()) if fit else (None, None)
    return SuddenFit(round(analysis.failures), shape, scale_h, b10.life, b50.life)


def _in_use(product: str | None, use: LifeInUse) -> ApplicationLives:
    combined, lines = use.combined, use.by_lines
    return ApplicationLives(
        name=use.application.name,
        product=product,
        life_years=combined.life_years if combined else None,
        limited_by=combined.limited_by if combined else None,
        modes_years={mode: each.life_years for mode, each in combined.modes.items()}
        if combined
        else {},
        two_lines_years=lines.life_years if lines else None,
        two_lines_limited_by={"cycles": "sudden", "l70": "lumen"}[lines.limited_by]
        if lines
        else None,
        warnings=tuple(use.warnings),
    )
