"""Units that are written row by row: inside the cells, or in a column beside them."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rig.files.cells.table import Table
from rig.files.cells.wording import folded
from rig.files.meaning.numbers import NumberReader

# A degree sign from another code page arrives as one or two strange characters.
_SCALE = re.compile(
    r"(?:.*(?:temp\w*|type)[\s._]*)?(?:[^\0-\x7f]{1,3}|[o?'*]|deg(?:rees?)?|grad)?[\s._]*"
    r"(c(?:elsius|entigrade)?|f(?:ahrenheit)?|k(?:elvin)?)"
)
_SCALE_WORDS = {"摄氏度": "C", "华氏度": "F"}
OTHER_UNIT = re.compile(
    r"[nμumk]?(?:v|a|w|ω|ohms?|hz|pa)(?: ?[ad]c)?|volts?|amps?|watts?|%.{0,5}|r\.?h\.?(?: ?%)?|pct"
    r"|percent|hpa|m?bar|psi|lx|lux|lm|cd|rpm|ppm|db|ms|m/s|w/m.{1,2}"
)
_NAMES_UNITS = re.compile(
    r"(?:.*[\W_\d])?(?:units?|uom|scale|einheit|单位|單位)[\W_\d]*|.*(?:单位|einheit)"
)
_QUANTITY = re.compile(r"[-+−–]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)? ?([^\d.,]{1,10})")
_MOST_UNITS = 30


@lru_cache(maxsize=256)
def scale_of(unit: str) -> str | None:
    """C, F or K, if the unit is one of temperature."""
    text = folded(unit).strip("()[] ")
    match = _SCALE.fullmatch(text) if text not in ("μf", "μk") else None
    return match[1][0].upper() if match else _SCALE_WORDS.get(text)


@lru_cache(maxsize=256)
def is_unit(text: str) -> bool:
    return bool(scale_of(text) or OTHER_UNIT.fullmatch(folded(text).strip("()[] ")))


def numbers_and_units(
    table: Table, numbers: NumberReader, index: int, known: Callable[[str], bool] = is_unit
) -> tuple[NDArray[np.float64], list[str] | None]:
    """A column's numbers, and each cell's unit if any cell has a `known` one."""
    values = numbers.column(index, below_thousand=known is is_unit)
    unread = np.flatnonzero(np.isnan(values)).tolist()
    cells = table.column(index) if unread else []
    matches = map(_QUANTITY.fullmatch, {cells[row] for row in unread})
    unit_of = {match[0]: match[1] for match in matches if match and known(match[1])}
    if not unit_of:
        return values, None
    units = [unit_of.get(cell, "") for cell in cells]
    bare = NumberReader(table, dressed=True).column(index, below_thousand=known is is_unit)
    return np.where([bool(unit) for unit in units], bare, values), units


def holds_units(table: Table, index: int) -> bool:
    # Most columns show at once that they hold numbers.
    if any(row.cells[index].lstrip("+-")[:1].isdigit() for row in table.rows[:3]):
        return False
    words = {cell for cell in set(table.column(index)) if cell.strip("-")}
    if not 0 < len(words) <= _MOST_UNITS:
        return False
    name = folded(table.names[index])
    unknown = [word for word in words if not is_unit(word)]
    scales = [word for word in words if scale_of(word)]
    if name and not _NAMES_UNITS.fullmatch(name):
        # A lone letter may be a probe's type, a status or a lamp.
        return not unknown and any(len(folded(word)) > 1 for word in scales)
    if unknown:
        return bool(scales) and all(len(word) > 1 for word in unknown)
    return bool(scales) or len(words) == 1 or any(len(word) > 1 for word in words)


def pair_units(table: Table, values: Sequence[int], units: Sequence[int]) -> dict[int, int]:
    """For each column of values, the column that has its units."""
    if not (values and units):
        return {}
    if len(units) == 1 and re.fullmatch(r"[^\W\d_]*", table.names[units[0]]):
        words = set(table.column(units[0]))
        if any(map(scale_of, words)):
            return dict.fromkeys(values, units[0])
        if words == {"A"}:  # more likely the unit under test than amperes
            return {}
    leading = units[0] < values[0] and units[-1] < values[-1]
    pairs: dict[int, int] = {}
    for column in units:
        beside = [at for at in (values if leading else values[::-1]) if (at > column) == leading]
        own = [at for at in values if _stem(table.names[at]) == _stem(table.names[column]) != ""]
        if found := own if len(own) == 1 else beside:
            pairs.setdefault(found[0], column)
    return pairs


def _stem(name: str) -> str:
    return re.sub(r"units?|einheit|单位|value|wert|[\W_]", "", folded(name))
