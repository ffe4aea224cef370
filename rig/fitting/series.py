"""From readings as a table gives them to the series and the limit that the fits take."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import Paths
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import FitError, Floats

_FULL = {"percent": 100.0, "fraction": 1.0}
_DEFAULT_LEVEL = 0.7
# Light can gain several percent early in life, and is still a falling quantity.
_CLEAR_GROWTH = 1.2
_NEAR_FULL = 0.025
_NEAR_ZERO = 0.02
_MOST_NAMED = 5


@dataclass(frozen=True)
class Normalised:
    value: Floats
    """In the order given."""
    limit: float | None
    """In the terms of `value`. If none was given: 0.7 for a falling relative series, else None."""
    rising: bool
    relative: bool
    """1 is a new unit. Otherwise the values are as they were given."""
    warnings: Caveats


def normalise(
    time: npt.ArrayLike,
    value: npt.ArrayLike,
    unit: npt.ArrayLike | None = None,
    *,
    scale: str = "raw",
    limit: float | None = None,
    relative: bool | None = None,
    rising: bool | None = None,
) -> Normalised:
    """Falling series become fractions of a new unit; rising ones, and shifts, stay as they are.

    `scale` is "percent", "fraction" or "raw". A falling series takes `limit` as 70 or 0.7, a rising
    one in its own unit. `relative` settles that: True for a multiple of the first reading, False
    for the unit of `value`. `rising` is told from the readings and the limit unless it is given.
    """
    paths = Paths.of(time, value, unit)
    if limit is not None and not math.isfinite(limit):
        raise FitError("the limit must be a finite number")
    start = float(np.median(paths.value[paths.first]))
    end = float(np.median(paths.value[paths.last]))
    if start <= max(_NEAR_ZERO * end, 0):
        if relative:
            raise FitError("these readings start at 0, so give the limit in their own unit")
        if rising is None:
            rising = end >= start if limit is None else limit > start
        return Normalised(np.asarray(value, dtype=float), limit, rising, False, ())

    if rising is None:
        rising = _rises(start, end, limit, relative)
    warnings: list[Caveat] = []
    if limit is not None and relative is None:
        limit, relative = _read_limit(limit, start, scale, rising, warnings)
    if relative is False or (relative is None and rising):
        return Normalised(np.asarray(value, dtype=float), limit, rising, False, tuple(warnings))
    if limit is None:
        limit = None if rising else _DEFAULT_LEVEL
    elif not (limit > 1 if rising else 0 < limit < 1):
        side = "above 100 %" if rising else "between 0 and 100 %"
        raise FitError(f"the limit is {100 * limit:g} % of a new unit; it must be {side}")
    fractions = np.empty(len(paths.value))
    fractions[paths.row] = paths.value / new_values(paths, scale, _NEAR_FULL, warnings)[paths.unit]
    return Normalised(fractions, limit, rising, True, tuple(warnings))


def new_values(paths: Paths, scale: str, near_full: float, warnings: list[Caveat]) -> Floats:
    """What each unit read when it was new.

    Percentages and fractions that all start within `near_full` of 100 % are relative already.
    """
    first, late = paths.value[paths.first], paths.time[paths.first] > 0
    if full := _FULL.get(scale):
        if (np.abs(first[~late] / full - 1) <= near_full).all():
            return np.full(len(first), full)
        first = np.where(late, full, first)
    elif late.any():
        text = (
            f"no reading at time 0 for {some(paths.names[late])}: the first reading stands in for "
            "it, which hides any loss before then"
        )
        warnings.append(Doubt.ASSUMPTION.because(text))
    if (first <= 0).any():
        raise FitError(
            f"the first reading of {some(paths.names[first <= 0])} is not above 0, so nothing can "
            "be relative to it; correct it or take the unit out"
        )
    return first


def some(units: Iterable[object]) -> str:
    """A few of the units by name, for a message."""
    names = [str(name) for name in units]
    if names == [""]:
        return "the series"
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"unit{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"


def _rises(start: float, end: float, limit: float | None, relative: bool | None) -> bool:
    if limit is not None and relative is not None:
        return limit > (1 if relative else start)
    if end > _CLEAR_GROWTH * start:
        return True
    like_a_level = limit is not None and (50 <= limit < 100 or 0.5 <= limit < 1)
    if limit is None or limit <= start:
        return False
    # 0.7 is a level for lumens and a limit for an ESR of 0.1 ohm.
    return end > start and not (like_a_level and (limit > 1 or end < 1.02 * start))


def _read_limit(
    limit: float, start: float, scale: str, rising: bool, warnings: list[Caveat]
) -> tuple[float, bool]:
    """A bare number as a limit, and whether it is relative."""
    if rising:
        if scale == "fraction" and limit > 100:
            return limit / 100, True
        if scale == "percent" and 1 < limit <= 10:
            return limit, True
        if limit > start:
            return limit, False
        raise FitError(
            f"the readings rise from {start:.4g}, so they never fall to {limit:g}; give a limit "
            "above that, or a multiple of the first reading such as 2x"
        )
    if not 0 < limit < 100 or limit == 1:
        if 100 <= limit < start and scale not in _FULL:
            return limit, False
        raise FitError(
            f"the readings do not rise from {start:.4g}, so {limit:g} is no limit for them; give "
            "a level such as 70 or 0.7, or say that they are a rising quantity"
        )
    fraction = limit if limit < 1 else limit / 100
    if scale not in _FULL and 0.3 * start < limit < start:
        text = (
            f"the limit {limit:g} is taken as {100 * fraction:g} % of each unit's first reading, "
            "not as a value in the table's own unit"
        )
        warnings.append(Doubt.ASSUMPTION.because(text))
    return fraction, True
