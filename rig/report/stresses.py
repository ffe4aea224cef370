"""What a condition's lamps really went through."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rig.config import Campaign
from rig.control import Plan
from rig.control.program.summary import summarise
from rig.fitting.results import Floats
from rig.report.data import ConditionData

# The trim needs a few cycles, which should not colour a long test's averages.
_CYCLES_TO_SETTLE = 4
_OF_UNITS = (
    "delta_t_k",
    "delta_t_avg_k",
    "junction_peak_c",
    "junction_min_c",
    "capacitor_peak_c",
    "power_w",
)


@dataclass(frozen=True)
class Achieved:
    """Means over whole, undisturbed cycles and over the lamps that were lit."""

    delta_t_k: float | None
    delta_t_avg_k: float | None
    junction_peak_c: float | None
    junction_min_c: float | None
    capacitor_peak_c: float | None
    ambient_c: float | None
    humidity_pct: float | None
    power_w: float | None
    on_h: float | None
    dwell_h: float | None
    off_h: float | None


def achieved(campaign: Campaign, data: ConditionData) -> Achieved:
    cycles = [cycle for cycle in data.cycles if cycle.complete and not cycle.interrupted]
    cycles = cycles[_CYCLES_TO_SETTLE:] if len(cycles) > 4 * _CYCLES_TO_SETTLE else cycles
    cycles = cycles or list(data.cycles)
    stored = data.unit_cycles
    chosen = np.isin(stored["cycle"], [cycle.number for cycle in cycles]) & (stored["lit"] > 0)
    of_units = {name: stored[name][chosen if chosen.any() else slice(None)] for name in _OF_UNITS}
    summaries: list[object] = list(cycles)
    if not summaries and data.stored.state.cycle.on_s:
        # A continuous run has one cycle, which is not summarised until it ends.
        plan = Plan(campaign, data.asked, data.stored.wiring.zone)
        so_far = summarise(data.stored.state.view(plan), complete=False)
        summaries, lit = [so_far], [unit for unit in so_far.units if unit.lit]
        of_units = {name: _column(lit, name) for name in _OF_UNITS}

    def hours(name: str) -> float | None:
        seconds = _mean(_column(summaries, name))
        return None if seconds is None or data.asked.off is None else seconds / 3600

    return Achieved(
        **{name: _mean(values) for name, values in of_units.items()},
        **{name: _mean(_column(summaries, name)) for name in ("ambient_c", "humidity_pct")},
        **{f"{name}_h": hours(f"{name}_s") for name in ("on", "dwell", "off")},
    )


def _column(rows: Iterable[object], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None
