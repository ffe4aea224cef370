"""How each unit's light, colour and ESR went, from its stored measurements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from rig.fitting.results import Floats

_Rows = list[sa.Row[Any]]
_FEWEST_TO_AVERAGE = 12


@dataclass(frozen=True)
class Course:
    """An entry for each reading: relative light, colour shift in u'v', or ESR in ohms."""

    slot: Floats
    on_h: Floats
    cycles: Floats
    value: Floats
    power_w: Floats
    by_photodiode: bool = False
    """No flux readings vouch for this light."""

    def steadied(self, over_h: float) -> "Course":
        """Light that is read often, averaged about each unit's trend and relative to its start.

        Day and night in the room and on the mains move one reading by as much as a claim turns on.
        """
        value = self.value.copy()
        for slot in np.unique(self.slot):
            own = (self.slot == slot) & (self.value > 0)
            on_h, logs = self.on_h[own], np.log(self.value[own])
            if len(on_h) < _FEWEST_TO_AVERAGE or on_h[_FEWEST_TO_AVERAGE - 1] - on_h[0] > over_h:
                continue
            trend = np.polyval(np.polyfit(on_h, logs, 1), on_h)
            from_h = np.maximum(np.minimum(on_h - over_h / 2, on_h[-1] - over_h), on_h[0])
            first = np.searchsorted(on_h, from_h)
            last = np.maximum(np.searchsorted(on_h, from_h + over_h, "right"), first + 1)
            sums = np.append(0, np.cumsum(logs - trend))
            steady = trend + (sums[last] - sums[first]) / (last - first)
            value[own] = np.exp(steady - steady[0])
        return replace(self, value=value)

    def at(self, on_h: Floats) -> "Course":
        """Each unit interpolated at those of these hours that it lived to see."""
        parts = []
        for slot in np.unique(self.slot):
            own = self.slot == slot
            hours = on_h[on_h <= self.on_h[own].max()]
            columns = (self.slot, self.on_h, self.cycles, self.value, self.power_w)
            parts.append([np.interp(hours, self.on_h[own], column[own]) for column in columns])
            parts[-1][1] = hours
        return Course(*np.concatenate(parts, axis=1))


def courses_of(measurements: Sequence[sa.Row[Any]]) -> dict[str, Course]:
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
            "colour": _colour(rows.get("u_prime", []), rows.get("v_prime", [])),
            "esr": (rows.get("esr_ohm", []), _values(rows.get("esr_ohm", []))),
        }.items():
            if basis:
                facts = np.array([(slot, r.on_h, r.cycles, r.power_w) for r in basis], dtype=float)
                parts[mode].append(np.insert(facts.T, 3, values, axis=0))
    no_flux = not any("flux_lm" in found for found in by_slot.values())
    return {
        mode: replace(Course(*np.concatenate(each, axis=1)), by_photodiode=no_flux)
        for mode, each in parts.items()
    }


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
    light_h, flux_h = ([row.on_h for row in rows] for rows in (photodiode, flux))
    drift = lumens / np.interp(flux_h, light_h, light)
    corrected = light * np.interp(light_h, flux_h, drift)
    return photodiode, corrected / corrected[0]


def _colour(u_prime: _Rows, v_prime: _Rows) -> tuple[_Rows, Floats]:
    if not u_prime or len(u_prime) != len(v_prime):
        return [], np.empty(0)
    u, v = _values(u_prime), _values(v_prime)
    return u_prime, np.hypot(u - u[0], v - v[0])
