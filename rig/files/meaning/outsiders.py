"""Averages, limits and reference lamps stand among the units, and are not under test."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from rig.files.cells.column import stems
from rig.files.cells.wording import english
from rig.files.meaning.arrays import Floats

_OUTSIDER = re.compile(
    r"((the|unaged) )?(ref(erence)?|control|ctrl|monitor|witness|golden|standard|std|master|unaged"
    r"|cal(ibration)?)[ ._-]*(lamp|led|unit|sample|device|source|dut|part)?[ ._#-]*(\d+|\b[a-z])?"
    r"( ?[(\[].*)?"
    r"|(.*\b)?(limits?|spec(ification)?|threshold|target|requirement|required|criteri(on|a)"
    r"|boundary|[lu][sc]l|tm.?\d+|fit(ted)?|project(ed|ion)|predicted|trend"
    r"|average|avg|mean|median|stdev|best|worst|energy star|dlc|ref|reference|control|unaged)\b.*"
    # What else was noted at each read point.
    r"|(\D*\b)?(t[scja]|temp(erature)?|hours|time|date|current|humidity|voltage|chamber)\b\D*"
)
_STATISTIC = re.compile(
    r"\b(best|worst|lower|upper|low|high|[lu]cl|ci|percentile|sigma|[pb](5|10|25|50|75|90|95)|q[13])\b"
)
_LONGEST = 80
_MOST_SHARE = 0.5
_FEWEST_UNITS, _FEWEST_POINTS = 4, 3
_FAR_FROM_THE_REST, _LIMIT_BELOW = 0.3, 0.99
_USUAL_LIMITS = (70, 80, 90)
_SAME_SHARE = 6e-4  # of a figure that was rounded to a tenth of a percent


def by_name(names: Sequence[str]) -> list[str]:
    """None, where most are so called: then that is what the units are called."""
    if len(names) > _LONGEST and not any(map(_is_outsider, stems(names))):
        return []
    found = list(filter(_is_outsider, names))
    return found if len(found) <= _MOST_SHARE * len(names) else []


def is_statistic(header: str) -> bool:
    """Beside a mean, such columns show its spread."""
    return bool(_STATISTIC.search(english(header[:_LONGEST]))) or _is_outsider(header)


def _is_outsider(name: str) -> bool:
    return len(name) < _LONGEST and bool(_OUTSIDER.fullmatch(english(name)))


def by_numbers(names: Sequence[str], values: Floats) -> Iterator[tuple[str, str | None]]:
    """Each with the reason, or None if it may be a unit that has not aged.

    `values` has a row for each unit of one condition, in order of time.
    """
    if len(names) < _FEWEST_UNITS or values.shape[1] < _FEWEST_POINTS:
        return
    kinds = [re.sub(r"\d+", "0", name.casefold()) for name in names]
    stem, count = Counter(kinds).most_common(1)[0]
    whole = ~np.isnan(values).any(axis=1)
    flat = whole & (np.ptp(values, axis=1) == 0)
    odd = np.array([each != stem for each in kinds]) & (count > _MOST_SHARE * len(names))
    rest = values[whole & ~flat & ~odd]
    if len(rest) < _FEWEST_UNITS - 1:
        return
    low, high = rest[:, 0].min(), rest[:, 0].max()
    figures = {"mean": rest.mean(axis=0), "median": np.median(rest, axis=0)}
    figures |= {"least": rest.min(axis=0), "greatest": rest.max(axis=0)}
    for index in np.flatnonzero(whole & (odd | flat)).tolist():
        own = values[index]
        far = low > 0 and not (1 - _FAR_FROM_THE_REST) * low < own[0] < high / (
            1 - _FAR_FROM_THE_REST
        )
        is_limit = 0 < own[0] < _LIMIT_BELOW * low or (own[0] in _USUAL_LIMITS and low > 0)
        if flat[index] and is_limit and (odd[index] or low == high):
            yield names[index], f"it reads {own[0]:g} throughout, as a limit does"
        elif flat[index] and odd[index] and not far:
            yield names[index], None
        elif odd[index] and far and (own < rest.min()).all() | (own > rest.max()).all():
            yield names[index], "neither its name nor its numbers are like the units'"
        elif odd[index] and not re.search(r"\d", names[index]):
            for what, figure in figures.items():
                if np.allclose(own, figure, rtol=_SAME_SHARE, atol=0):
                    yield names[index], f"it is the {what} of the others"
                    break
