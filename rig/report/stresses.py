"""What a condition's lamps really went through."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rig.analysis.campaign.plain import Achieved
from rig.config import Campaign
from rig.control import Plan
from rig.control.lamps import Lamp
from rig.control.program.summary import summarise
from rig.fitting.results import Floats
from rig.report.data import ConditionData

# The trim needs a few cycles, which should not colour a long test's averages.
_CYCLES_TO_SETTLE = 4
# In a shorter run the warm-up would pull the mean down.
_LONG_RUN_S = 86400.0
_OF_UNITS = (
    "delta_t_k",
    "delta_t_avg_k",
    "delta_t_avg_on_k",
    "junction_peak_c",
    "junction_min_c",
    "capacitor_peak_c",
    "power_w",
)


def may_be_dead(lamp: Lamp) -> bool:
    """It reads dark, and no other witness has shown it alive."""
    spell = lamp.spell
    return bool(
        lamp.dark_suspect and spell and not (spell.vouched or spell.kept_heat or lamp.dropout)
    )


def achieved(campaign: Campaign, data: ConditionData) -> Achieved:
    state = data.stored.state
    cycles = [cycle for cycle in data.cycles if cycle.complete and not cycle.interrupted]
    cycles = cycles[_CYCLES_TO_SETTLE:] if len(cycles) > 4 * _CYCLES_TO_SETTLE else cycles
    cycles = cycles or list(data.cycles)
    stored = data.unit_cycles
    summaries: list[Any] = list(cycles)
    columns = {name: stored[name] for name in (*_OF_UNITS, "cycle", "lit", "slot")}
    continuous = data.asked.off is None
    if (continuous or not summaries) and state.cycle.on_s and not state.program.done:
        # A continuous run has one cycle, which is not summarised until it ends.
        plan = Plan(campaign, data.asked, data.stored.wiring.zone)
        so_far = summarise(state.view(plan), complete=False)
        summaries.append(so_far)
        more = {name: _column(so_far.units, name) for name in (*_OF_UNITS, "lit", "slot")}
        more["cycle"] = np.full(len(so_far.units), so_far.number, dtype=float)
        columns = {name: np.append(values, more[name]) for name, values in columns.items()}
    weight_of = {each.number: each.on_s if continuous else 1.0 for each in summaries}
    weights = np.array(list(weight_of.values()))
    unit_weights = np.array([weight_of.get(number, 0.0) for number in columns["cycle"].tolist()])
    doubtful = [slot for slot, lamp in enumerate(data.units, 1) if may_be_dead(lamp)]
    if (sure := unit_weights * ~np.isin(columns["slot"], doubtful)).any():
        unit_weights = sure
    # A continuous run's lamps all count, each by its own hours lit.
    if not continuous and (unit_weights * columns["lit"]).any():
        unit_weights *= columns["lit"]

    def hours(name: str) -> float | None:
        seconds = _mean(_column(summaries, name), weights)
        return None if seconds is None or continuous else seconds / 3600

    means = {name: _mean(columns[name], unit_weights) for name in _OF_UNITS}
    over_air_k = means.pop("delta_t_avg_on_k")
    found = Achieved(
        **means,
        **{
            name: _mean(_column(summaries, name), weights) for name in ("ambient_c", "humidity_pct")
        },
        **{f"{name}_h": hours(f"{name}_s") for name in ("on", "dwell", "off")},
    )
    if not continuous:
        return found
    # Neither its one highest reading nor the last one of a dying lamp stands for such a run.
    lit_c = data.lit_junction_c
    if lit_c is None and over_air_k is not None and found.ambient_c is not None:
        lit_c = over_air_k + found.ambient_c if weights.max() > _LONG_RUN_S else None
    lit_c, foot_c = found.junction_peak_c if lit_c is None else lit_c, state.program.cold_c
    return replace(
        found,
        junction_peak_c=lit_c,
        delta_t_k=found.delta_t_k if lit_c is None or foot_c is None else lit_c - foot_c,
        delta_t_avg_k=over_air_k,
    )


def _column(rows: Iterable[object], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def _mean(values: Floats, weights: Floats) -> float | None:
    known = ~np.isnan(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else None
