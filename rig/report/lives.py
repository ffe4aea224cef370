"""A campaign's lives as plain values: what the commands print and the dashboard shows."""

from dataclasses import asdict, dataclass, field
from typing import Any

from rig.analysis.campaign.claim import ClaimVerdict
from rig.analysis.campaign.condition import ConditionFits
from rig.analysis.campaign.findings import ApplicationFits, Findings, analyse_campaign
from rig.analysis.campaign.papers import ByFactor
from rig.analysis.campaign.plain import CONFIDENCE
from rig.analysis.campaign.product import ProductFits
from rig.fitting import Estimate, LifeAnalysis
from rig.fitting.caveats import Caveat, Caveats, with_kinds
from rig.report.data import CampaignData, ConditionData, Database, load
from rig.report.excursions import Excursion, excursions_of, keeping
from rig.report.plain import plain_tables

_LINES = {"cycles": "sudden", "l70": "lumen"}


@dataclass(frozen=True)
class UnitLives:
    """Of a gradual mode."""

    b10_h: Estimate | None
    b50_h: Estimate | None
    warnings: Caveats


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
    """The median of all modes together."""
    limited_by: str | None
    converged: bool
    convergence: str
    claim: ClaimVerdict | None
    warnings: Caveats
    excursions: tuple[Excursion, ...] = ()
    not_watched: tuple[str, ...] = ()
    """The quantities of which no excursion could have been seen."""
    established: bool = False
    at_least_h: float | None = None
    """The life's lower bound, which is the headline unless it is `established`."""
    l70_cut_h: Estimate | None = None
    unit_lives: dict[str, UnitLives] = field(default_factory=dict)
    tm21_cap_h: float | None = None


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
    warnings: Caveats
    established: bool = False
    at_least_years: float | None = None
    killed_by: str | None = None
    """hours, cycles or both: what the product's sudden failures were shown to come from."""
    if_hours_years: Estimate | None = None
    if_cycles_years: Estimate | None = None
    by_factor: dict[str, ByFactor] = field(default_factory=dict)


@dataclass(frozen=True)
class CampaignLives:
    name: str
    simulated: bool
    conditions: tuple[ConditionLife, ...]
    applications: tuple[ApplicationLives, ...]
    warnings: list[Caveat]

    def as_json(self) -> dict[str, Any]:
        found = {
            "confidence": CONFIDENCE,
            "lives": [asdict(each) for each in self.conditions],
            "applications": [asdict(each) for each in self.applications],
            "warnings": self.warnings,
        }
        return dict(with_kinds(found))


def estimate_lives(database: Database, name: str, rig_name: str | None = None) -> CampaignLives:
    """The lives of the campaign called `name`, from its data so far."""
    data = load(database, name, rig_name)
    return lives_of(data, analyse_campaign(data.campaign, plain_tables(data)))


def lives_of(data: CampaignData, findings: Findings) -> CampaignLives:
    conditions = tuple(map(_condition_life, data.conditions, findings.conditions))
    applications = tuple(map(_in_use, findings.applications))
    parts: list[ConditionLife | ProductFits | ApplicationLives]
    parts = [*conditions, *findings.products, *applications]
    named: dict[Caveat, list[str]] = {}
    for each in parts:
        for warning in each.warnings:
            names = named.setdefault(warning, [])
            names += [each.name] if each.name and each.name not in names else []
    warnings = [warning.about(", ".join(names)) for warning, names in named.items()]
    return CampaignLives(
        data.stored.name, data.stored.simulated, conditions, applications, warnings
    )


def _condition_life(data: ConditionData, fits: ConditionFits) -> ConditionLife:
    units, convergence, modes = data.units, fits.convergence, fits.modes
    reason = convergence.reason if convergence else "there is no life to follow yet"
    return ConditionLife(
        name=fits.name,
        units=len(units),
        sudden_failures=sum(unit.dropout is not None for unit in units),
        lumen_failures=sum("lumen" in unit.worn for unit in units),
        delta_t_k=modes.tested.stress.delta_t_k,
        delta_t_avg_k=modes.tested.stress.delta_t_avg_k,
        junction_peak_c=modes.tested.stress.junction_peak_c,
        l70_h=modes.l70_h,
        tm21=modes.tm21.reported if modes.tm21 else None,
        median_h=modes.median_h,
        sudden=_sudden_fit(modes.sudden) if modes.sudden else None,
        by_cause={cause: _sudden_fit(each) for cause, each in modes.by_cause.items()},
        rates_per_h={mode: decay.curve.rate for mode, decay in modes.decays.items()},
        modes_h=fits.modes_h,
        life_h=fits.joint.life,
        limited_by=fits.joint.limited_by,
        converged=bool(convergence and convergence.stop),
        convergence=f"{reason[0].upper()}{reason[1:].removesuffix('.')}.",
        claim=fits.claim,
        warnings=tuple(fits.warnings),
        excursions=excursions_of(data),
        not_watched=tuple(each.quantity for each in keeping(data) if not each.watched_h),
        established=fits.established,
        at_least_h=fits.joint.life.lower if fits.joint.life else fits.joint.at_least,
        l70_cut_h=modes.l70_cut_h,
        unit_lives={
            mode: UnitLives(it.percentiles[0].life, it.percentiles[1].life, it.warnings)
            for mode, it in modes.unit_lives.items()
        },
        tm21_cap_h=modes.tm21.limit_h if modes.tm21 and modes.tm21.reported else None,
    )


def _sudden_fit(analysis: LifeAnalysis) -> SuddenFit:
    fit, (b10, b50) = analysis.fit, analysis.percentiles
    weibull = fit is not None and fit.distribution == "weibull"
    shape, scale_h = (1 / fit.sigma, fit.scale()) if fit and weibull else (None, None)
    return SuddenFit(round(analysis.failures), shape, scale_h, b10.life, b50.life)


def _in_use(fits: ApplicationFits) -> ApplicationLives:
    life, lines = fits.life, fits.by_lines
    return ApplicationLives(
        name=fits.use.name,
        product=fits.product.name,
        life_years=life.life_years,
        limited_by=life.limited_by,
        modes_years=life.modes_years,
        two_lines_years=lines.life_years if lines else None,
        two_lines_limited_by=_LINES[lines.limited_by] if lines else None,
        warnings=tuple(life.warnings),
        established=life.established,
        at_least_years=life.at_least_years,
        killed_by=fits.product.clocks.killed_by,
        if_hours_years=life.if_hours_years,
        if_cycles_years=life.if_cycles_years,
        by_factor=fits.by_factor,
    )
