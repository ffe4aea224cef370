"""How each unit's light, colour and ESR went, from its stored measurements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from rig.fitting.results import Floats

_Rows = list[sa.Row[Any]]
_FEWEST_TO_AVERAGE, _AVERAGED_OVER_H, _AVERAGED_SHARE = 12, 150.0, 0.1


@dataclass(frozen=True)
class Course:
    """An entry for each reading: relative light, colour shift in u'v', or ESR in ohms."""

    slot: Floats
    on_h: Floats
    cycles: Floats
    value: Floats
    power_w: Floats


def courses_of(measurements: Sequence[sa.Row[Any]]) -> dict[str, Course]:
    """By failure mode, and `flux` for the sphere's readings alone."""
    by_slot: defaultdict[int, defaultdict[str, dict[float, sa.Row[Any]]]]
    by_slot = defaultdict(lambda: defaultdict(dict))
    for row in measurements:
        if row.quantity != "light" or row.relative is not None:
            by_slot[row.slot][row.quantity][row.on_h] = row  # a reading taken again replaces it
    parts = defaultdict(list)
    for slot, found in sorted(by_slot.items()):
        rows = {name: [each[on_h] for on_h in sorted(each)] for name, each in found.items()}
        for mode, (basis, values) in {
            "lumen": _light(rows.get("light", []), rows.get("flux_lm", [])),
            "flux": _light([], rows.get("flux_lm", [])),
            "colour": _colour(rows.get("u_prime", []), rows.get("v_prime", [])),
            "esr": (rows.get("esr_ohm", []), _values(rows.get("esr_ohm", []))),
        }.items():
            if basis:
                facts = np.array([(slot, r.on_h, r.cycles, r.power_w) for r in basis], dtype=float)
                parts[mode].append(np.insert(facts.T, 3, values, axis=0))
    if not any(each.shape[1] > 1 for each in parts.get("flux", ())):
        parts.pop("flux", None)
    return {mode: Course(*np.concatenate(each, axis=1)) for mode, each in parts.items()}


def lit_junctions_c(measurements: Sequence[sa.Row[Any]]) -> float | None:
    """The junctions of lamps that gave light, averaged over their hours."""
    rows = [
        row for row in measurements if row.quantity == "light" and row.temperature_c is not None
    ]
    if not rows:
        return None
    slot, on_h, junction_c = np.array(sorted((r.slot, r.on_h, r.temperature_c) for r in rows)).T
    since_h = np.where(np.diff(slot, prepend=0) == 0, np.diff(on_h, prepend=0), on_h)
    return float(np.average(junction_c, weights=since_h + 1e-12))


def _values(rows: _Rows) -> Floats:
    return np.array([row.value for row in rows], dtype=float)


def _light(photodiode: _Rows, flux: _Rows) -> tuple[_Rows, Floats]:
    """The photodiode fills in between flux readings, its drift taken out along straight lines."""
    light, lumens = (
        each / each[0] if len(each) else each for each in map(_values, (photodiode, flux))
    )
    if len(photodiode) < len(flux):
        return flux, lumens
    if len(flux) < 2:
        return photodiode, light
    light_h, flux_h = (np.array([row.on_h for row in rows]) for rows in (photodiode, flux))
    drift = lumens / [_about(hours, light_h, light) for hours in flux_h]
    corrected = light * np.interp(light_h, flux_h, drift)
    # Both count from the first settled reading, unless a mean of many stands for that.
    return photodiode, corrected / _about(light_h[0], light_h, corrected)


def _about(hours: float, light_h: Floats, light: Floats) -> float:
    """The light then. A single reading would tie the curve to that hour's room and mains."""
    hours = min(max(hours, light_h[0]), light_h[-1])
    near = np.abs(light_h - hours) <= min(_AVERAGED_OVER_H, _AVERAGED_SHARE * light_h[-1])
    if near.sum() < _FEWEST_TO_AVERAGE:
        return float(np.interp(hours, light_h, light))
    return float(np.polyfit(light_h[near] - hours, light[near], 1)[1])


def _colour(u_prime: _Rows, v_prime: _Rows) -> tuple[_Rows, Floats]:
    if not u_prime or len(u_prime) != len(v_prime):
        return [], np.empty(0)
    u, v = _values(u_prime), _values(v_prime)
    return u_prime, np.hypot(u - u[0], v - v[0])
