"""A product's life in an application: the median of all its failure modes together."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rig.analysis.campaign.condition import ConditionFits, unwatched
from rig.analysis.campaign.laws import OF_HOURS, Law, alike, sort_stresses, words_of
from rig.analysis.campaign.modes import by_the_shape
from rig.analysis.campaign.plain import CONFIDENCE, MODE_NAMES
from rig.analysis.campaign.product import ProductFits
from rig.config.analysis import Analysis
from rig.config.campaign import Application
from rig.fitting import Estimate, FitError, Given
from rig.fitting.caveats import Caveat, Doubt, about
from rig.fitting.competing import Joint, joint_life
from rig.fitting.life import FEW_FAILURES
from rig.fitting.life_terms import USUAL_EV, describe, level_of, transformed
from rig.fitting.ranks import life_at_least
from rig.fitting.results import DAYS_PER_YEAR, LONGEST_PROJECTION
from rig.fitting.risks import Beyond, Fitted, Risk

Levels = Mapping[str, float | None]

# Sudden failure has two clocks, and may run on both.
_MODE_OF = {"switching": "sudden"}
_NAMES = MODE_NAMES | {"switching": "failure from switching"}
# The steepest that are usual. They only ever shorten a lower bound.
_STEEPEST = {"temperature_c": USUAL_EV[1], "delta_t_k": -6.0}
_SAME_ANSWER = 0.1
_FAR_BEHIND = 3.0  # a mode that comes this much later needs no warnings here


@dataclass(frozen=True)
class LifeInUse:
    life_years: Estimate | None = None
    at_least_years: float | None = None
    established: bool = False
    limited_by: str | None = None
    modes_years: dict[str, Estimate] = field(default_factory=dict)
    warnings: list[Caveat] = field(default_factory=list)
    if_hours_years: Estimate | None = None
    if_cycles_years: Estimate | None = None


class InUse:
    def __init__(
        self,
        use: Application,
        product: ProductFits,
        conditions: Sequence[ConditionFits],
        settings: Analysis,
    ) -> None:
        self._use, self._product, self._settings = use, product, settings
        self._conditions = [
            it for it in conditions if it.modes.tested.levels["temperature_c"] is not None
        ]
        self._seen = {mode for each in conditions for mode in each.modes_h}
        self._seen |= {"sudden" for each in conditions if each.modes.tested.lamps.failures}

    def untested(self) -> list[Caveat]:
        """Why there is no life, if it is used at a stress that no condition varied."""
        if not self._conditions:
            return [Doubt.NO_RESULT.because("no life: the lamps' temperature was not measured")]
        every, found = [each.modes for each in self._conditions], {}
        cycled = [each for each in every if each.tested.stress.on_h]
        held = sort_stresses(every, OF_HOURS)[1]
        if self._product.clocks.killed_by in ("cycles", "both"):
            held |= sort_stresses(cycled, ["delta_t_k"])[1]
        for name, tested in held.items():
            modes = {"sudden"} if name == "delta_t_k" else self._seen or {"sudden"}
            lacking = [m for m in MODE_NAMES if m in modes and name not in self._given(m)]
            for _, levels in self._use.periods:
                if (asked := levels.get(name)) is None or alike(name, asked, tested):
                    continue
                start, words = f"no life at {describe({name: asked})}", words_of(name)
                if tested is None:
                    found[name] = f"{start}: the conditions do not all state their {words}"
                elif lacking:
                    found[name] = (
                        f"{start}: every condition had {describe({name: tested})}; test another "
                        f"{words}, or give its effect in analysis.coefficients for "
                        f"{', '.join(lacking)}"
                    )
        return [Doubt.UNTESTED_STRESS.because(text) for text in found.values()]

    def life(self) -> LifeInUse:
        clocks = self._product.clocks
        if clocks.killed_by == "hours":
            return self._account(clocks.by_hours, None, blameless="switching")
        by_cycles = self._account(clocks.unswitched, clocks.by_cycles, blameless="sudden")
        if clocks.killed_by:
            return by_cycles
        if not (clocks.by_hours or clocks.by_cycles):
            return self._account(None, None, blameless=None)
        return _the_shorter(self._account(clocks.by_hours, None, blameless="switching"), by_cycles)

    def _account(self, hours: Law | None, cycles: Law | None, blameless: str | None) -> LifeInUse:
        """The failures of lamps that switch are not put down to the `blameless` clock."""
        laws: dict[str, Law | None] = {"sudden": hours, "switching": cycles}
        if unswitched := not any(it.modes.tested.stress.on_h for it in self._conditions):
            del laws["switching"]
        for mode in MODE_NAMES.keys() - {"sudden"}:
            if any(mode in each.joint.floors for each in self._conditions):
                laws[mode] = self._product.gradual.get(mode)
        risks: dict[str, Risk] = {}
        warnings, sooner, notes = [], {}, {}
        for mode, law in sorted(laws.items()):
            try:
                if law is None:
                    raise FitError("its conditions do not show how it depends on stress")
                risks[mode], notes[mode] = self._fitted(mode, law)
            except FitError as error:
                risks[mode] = Beyond(self._floor_years(mode, blameless == mode))
                if _MODE_OF.get(mode, mode) in self._seen and (law or blameless != mode):
                    name = MODE_NAMES[_MODE_OF.get(mode, mode)]
                    text = f"{name} is left out, so the life may be shorter: {error}"
                    warnings.append(Doubt.LEFT_OUT.because(text))
                    sooner[name] = self._ceiling_years(mode)
        try:
            joint = joint_life(risks, confidence=CONFIDENCE)
        except FitError as error:
            return LifeInUse(warnings=[*warnings, Doubt.NO_RESULT.because(f"no life: {error}")])
        life, limiting = joint.life, joint.limited_by
        for mode, own in notes.items():
            if not life or (joint.floors[mode] or 0) < _FAR_BEHIND * life.estimate:
                warnings += about(_NAMES[mode], own)
        warnings = list(dict.fromkeys([*warnings, *by_the_shape(self._settings)]))
        if life is None or limiting is None:
            text = "no estimate yet: no failure mode has shown how it depends on stress"
            return LifeInUse(
                None, joint.at_least, warnings=[*warnings, Doubt.NO_RESULT.because(text)]
            )
        if shorter := [name for name, years in sooner.items() if years < life.estimate]:
            text = f"no estimate: {shorter[0]} came sooner in a test no harsher than this use"
            return LifeInUse(
                None, joint.at_least, warnings=[*warnings, Doubt.NO_RESULT.because(text)]
            )
        doubts = list(self._doubts(joint, risks, laws))
        doubts += unwatched([each.modes.tested for each in self._conditions])
        if limiting == "lumen" and self._settings.per_unit and self._settings.drift_pct:
            doubts.append("its bounds leave out the stated drift")
        if unswitched and (self._use.hours_per_day < 24 or self._use.cycles_per_day > 1):
            doubts.append("no condition switched its lamps, so the effect of that is unknown")
        if doubts:
            text = f"the life is not established: {'; '.join(doubts)}"
            warnings.append(Doubt.NOT_ESTABLISHED.because(text))
        alone = sorted(joint.alone.items(), key=lambda each: -each[1].estimate)
        return LifeInUse(
            life,
            life.lower,
            not doubts,
            _MODE_OF.get(limiting, limiting),
            {_MODE_OF.get(mode, mode): years for mode, years in alone},
            [*warnings, *joint.unclear(_NAMES)],
        )

    def _doubts(
        self, joint: Joint, risks: Mapping[str, Risk], laws: Mapping[str, Law | None]
    ) -> Iterable[str]:
        assert joint.life
        assert joint.limited_by
        for mode, risk in risks.items():
            floor, own = joint.floors[mode], joint.alone.get(mode)
            if mode != joint.limited_by and (floor or 0) >= joint.life.estimate:
                continue
            if not isinstance(risk, Fitted):
                known = f"before {floor:.3g} years" if floor else "at any time"
                yield f"{_NAMES[mode]} is {'only ruled out' if floor else 'not ruled out'} {known}"
            elif risk.fit.failures < FEW_FAILURES or not (own and own.lower and own.upper):
                yield f"too few lamps have shown {_NAMES[mode]}"
        law, lamps = laws[joint.limited_by], [it.modes.tested.lamps for it in self._conditions]
        assert law
        longest = max(float(each.lives(law.axis).lower.max(initial=0)) for each in lamps)
        if joint.life.estimate * self._per_year(joint.limited_by) > LONGEST_PROJECTION * longest:
            yield f"it is over {LONGEST_PROJECTION} times the {longest:.4g} {law.axis} tested"

    def _per_year(self, mode: str) -> float:
        use = self._use
        return DAYS_PER_YEAR * (use.cycles_per_day if mode == "switching" else use.hours_per_day)

    def _given(self, mode: str) -> dict[str, float]:
        return Given(None, self._settings.coefficients.of(_MODE_OF.get(mode, mode))).by_stress

    def _fitted(self, mode: str, law: Law) -> tuple[Fitted, list[Caveat]]:
        """Miner's sum. Its bounds are those at the stress where the damage is centred."""
        shares, ats = zip(
            *((share, law.at(levels)) for share, levels in self._use.periods), strict=True
        )
        damage = np.array(shares) / [law.fit.scale(at) for at in ats]
        centre = {
            name: level_of(
                name, float(np.average(transformed(name, [at[name] for at in ats]), weights=damage))
            )
            for name in ats[0]
        }
        risk = Fitted(law.fit, centre, self._per_year(mode) * law.fit.scale(centre) * damage.sum())
        notes = [each for at in ats for each in law.fit.extrapolation(at)]
        notes += [each for each in law.warnings if each.kind is not Doubt.ASSUMPTION]
        return risk, [each.kind.because(each.replace("ΔT was", "ΔTavg was")) for each in notes]

    def _floor_years(self, mode: str, blameless: bool) -> float | None:
        """What the lamps have outlasted, with no credit for a test that was harsher."""
        floors = [0.0]
        for each in self._conditions:
            tested, floor = each.modes.tested, each.joint.floors.get(_MODE_OF.get(mode, mode))
            if mode == "switching" and not tested.stress.on_h:
                continue
            if mode in ("sudden", "switching"):
                lamps = tested.at_worst or tested.lamps
                lives = lamps.lives("cycles" if mode == "switching" else "hours")
                failures = 0 if blameless and tested.stress.on_h else lamps.failures
                ones, shape = np.ones(len(lives.lower)), self._settings.sudden_shape
                floor = life_at_least(lives.lower, ones, failures, 0.5, CONFIDENCE, shape)
            wear = sum(
                share * self._harsher_by(mode, levels, tested.levels)
                for share, levels in self._use.periods
            )
            floors.append((floor or 0) / wear)
        return max(floors) / self._per_year(mode) or None

    def _harsher_by(self, mode: str, use: Levels, tested: Levels) -> float:
        swings = mode == "switching" and use.get("delta_t_k") and tested["delta_t_k"]
        given, logs = self._given(mode), 0.0
        for name in ("delta_t_k" if swings else "temperature_c", *OF_HOURS[1:]):
            asked, level = use.get(name), tested[name]
            if asked is None or alike(name, asked, level):
                continue
            if level is None or (name not in given and name not in _STEEPEST and asked > level):
                return math.inf
            there, here = transformed(name, [asked, level])
            if name in given or asked > level:
                logs -= given.get(name, _STEEPEST.get(name, 0)) * float(there - here)
        return math.exp(min(logs, 50))

    def _ceiling_years(self, mode: str) -> float:
        """The shortest life by this mode in a condition that was no harsher than the use."""
        lives = [math.inf]
        for each in self._conditions:
            tested, life_h = each.modes.tested, each.modes_h.get(_MODE_OF.get(mode, mode))
            milder = all(
                asked >= level or alike(name, asked, level)
                for _, levels in self._use.periods
                for name in OF_HOURS
                if (asked := levels.get(name)) is not None and (level := tested.levels[name])
            )
            per_h = tested.stress.on_h if mode == "switching" else 1.0
            if life_h and milder and per_h:
                lives.append(life_h.estimate / per_h / self._per_year(mode))
        return min(lives)


def _the_shorter(by_hours: LifeInUse, by_cycles: LifeInUse) -> LifeInUse:
    """Where the conditions cannot tell which clock kills. The bounds hold both answers."""
    hours, cycles = by_hours.life_years, by_cycles.life_years
    at_least = min(by_hours.at_least_years or 0, by_cycles.at_least_years or 0) or None
    if hours is None or cycles is None:
        lacking = by_cycles if hours else by_hours
        return replace(
            lacking, at_least_years=at_least, if_hours_years=hours, if_cycles_years=cycles
        )
    lead, other = (
        (by_hours, by_cycles) if hours.estimate <= cycles.estimate else (by_cycles, by_hours)
    )
    upper = hours.upper and cycles.upper and max(hours.upper, cycles.upper)
    warnings = [*lead.warnings, *(it for it in other.warnings if it.kind is Doubt.LEFT_OUT)]
    if differ := abs(math.log(hours.estimate / cycles.estimate)) > _SAME_ANSWER:
        text = (
            f"the conditions do not tell whether hours or cycles kill: {hours.estimate:.3g} years "
            f"if hours do, and {cycles.estimate:.3g} if cycles do; the shorter is given. A "
            "continuous condition, or another cycle length, at the same heat would tell"
        )
        warnings.append(Doubt.HOURS_OR_CYCLES.because(text))
    if lead.established and not other.established:
        warnings += (it for it in other.warnings if it.kind is Doubt.NOT_ESTABLISHED)
    return replace(
        lead,
        life_years=Estimate(min(hours.estimate, cycles.estimate), at_least, upper),
        at_least_years=at_least,
        established=lead.established and other.established and not differ,
        warnings=list(dict.fromkeys(warnings)),
        if_hours_years=hours,
        if_cycles_years=cycles,
    )
