"""Finds the columns that a reader did not use, although they may be a stress or a grouping."""

import re
from collections.abc import Iterable

import numpy as np

from rig.files.meaning.arrays import Codes
from rig.files.meaning.points import DATE
from rig.files.meaning.roles import assign, leaves_out
from rig.files.meaning.sheet import EMPTY, Sheet
from rig.files.meaning.units import words

_STRESS_ROLES = {"temperature_c", "current_a", "humidity_pct", "delta_t_k", "cycles_per_day"}
_STRESS_ROLES |= {"power_w"}
_NEVER_A_STRESS = {"hours", "cycles", "date", "lower", "upper", "failed", "censored", "failures"}
_NEVER_A_STRESS |= {"cause", "unit", "condition", "product"}
_STRESS = re.compile(
    r"\b(volt(age)?s?|[km]?v|v(ac|dc|in|cc|dd|rms)|mains|supply|bias|surge|ripple"
    r"|power|watt(s|age)?|[km]?w|current|amps?|ma|duty|pwm|dim(ming)?|dwell"
    r"|freq(uency)?|[km]?hz|rpm|speed|pressure|[hkm]?pa|m?bar|psi|torr|altitude|druck"
    r"|vib(ration)?|g ?rms|shock|load|force|torque|stress|strain|uv[abc]?|ultraviolet"
    r"|(ir)?radia(nce|tion)|dose|salt|sulfur|sulphur|h2s|ozone|ppm|humidity|rh|moisture"
    r"|temp(eratur(es?)?)?|t[acjs]|celsius|fahrenheit|ambient|delta ?t|swing|ramp)\d?\b"
)
# These have a stress's word in their name, but are what a lamp gives.
_OUTPUT = re.compile(
    r"\b(v ?f|forward voltage|power factor|cct|colou?r|chromaticity|cie|prime|(delta |d)u ?v"
    r"|flux|radiant|optical|efficacy|lm|esr)\b"
)
_BOOKKEEPING = re.compile(
    r"\b(notes?|comments?|remarks?|operator|date|datum|time ?stamp|serial|unnamed)\b"
    r"|^(row|line|index|idx|record|obs(ervation)?)( (no|nr|number|id))?$"
)
# How the exports begin that have columns of figures which no fit takes.
_OWN_TABLES = (
    ("condition", "product", "unit", "state", "on_h", "uncertain_h"),
    ("condition", "unit", "cycle", "lit"),
    ("condition", "unit", "number", "time"),
)
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d\d?)?) ?[^\d]{0,9}")
_MOST_LEVELS = 12
_FIRST_ROWS = 2000
_SERIES_LOOKED_AT = 200
# Closer levels of a measured quantity are taken for the scatter between lamps.
_LEAST_STEP = 0.05
_STEP_OVER_WOBBLE = 4


def unused_columns(
    sheet: Sheet, used: Iterable[int], row: Codes | None = None, series: Codes | None = None
) -> tuple[str, ...]:
    """Where units are read again and again, `row` and `series` have an entry for each reading."""
    if any(sheet.table.names[: len(start)] == start for start in _OWN_TABLES):
        return ()
    taken = {*used, *sheet.turned_off}
    taken.update(column for role in _NEVER_A_STRESS for column in sheet.columns(role))
    found = []
    for column, header in enumerate(sheet.headers):
        name = " ".join(words(header))
        if column in taken or not name or _BOOKKEEPING.search(name):
            continue
        # Without the user's mapping, which hides the rivals of a column that it names.
        roles = assign([header], sheet.roles, {}).keys()
        if any(leaves_out(sheet.mapped.get(role, "")) for role in roles):
            continue
        if roles & _STRESS_ROLES or (_STRESS.search(name) and not _OUTPUT.search(name)):
            listed = _stress_varies(sheet, column, row, series)
        else:
            listed = not roles & _NEVER_A_STRESS and _groups_units(sheet, column, row, series)
        if listed:
            found.append(header)
    return tuple(dict.fromkeys(found))


def _level(cell: str) -> float | str | None:
    """Never refuses: a column that is not used must not spoil the table."""
    if EMPTY.fullmatch(cell):
        return None
    number = None if DATE.match(cell) else _NUMBER.fullmatch(cell)
    return float(number[1].replace(",", ".")) if number else cell.casefold()


def _levels(sheet: Sheet, column: int, most: int) -> set[float | str]:
    """The search ends as soon as there are more than `most`."""
    levels: set[float | str] = set()
    cells = sheet.table.columns[column]
    if cells.decimals:
        values = cells.decimals.values
        return set(np.unique(values[~np.isnan(values)])[: most + 1].tolist())
    for cell in cells.texts:
        if (level := _level(cell)) is not None:
            levels.add(level)
        if len(levels) > most:
            break
    return levels


def _by_series(sheet: Sheet, column: int, row: Codes, series: Codes) -> list[list[float]]:
    """The numbers of some of the units, spread over the table, and of some of their readings."""
    chosen = np.zeros(series.max() + 1, dtype=bool)
    chosen[np.linspace(0, series.max(), _SERIES_LOOKED_AT).astype(int)] = True
    readings = np.flatnonzero(chosen[series])
    if len(readings) > _FIRST_ROWS:
        # At random, since a stride could fall in step with the units.
        readings = np.random.default_rng(0).choice(readings, _FIRST_ROWS, replace=False)
    found: dict[int, list[float]] = {}
    for index, owner in zip(row[readings].tolist(), series[readings].tolist(), strict=True):
        if isinstance(level := _level(sheet.table.rows[index].cells[column]), float):
            found.setdefault(owner, []).append(level)
    return list(found.values())


def _stress_varies(sheet: Sheet, column: int, row: Codes | None, series: Codes | None) -> bool:
    levels = _levels(sheet, column, 1)
    if len(levels) < 2 or row is None or series is None:
        return len(levels) > 1
    units = _by_series(sheet, column, row, series)
    if all(min(each) == max(each) for each in units):
        return True
    # It changes between readings: a stress in steps, a stress as measured, or just an output.
    values = np.unique(np.concatenate(units))
    least_step = _LEAST_STEP * np.abs(values).max()
    held = all(2 * len(set(each)) <= len(each) + 1 for each in units)
    if held and len(values) <= _MOST_LEVELS and np.diff(values).max() > least_step:
        return True
    step = np.diff(np.sort([np.mean(each) for each in units])).max(initial=0)
    wobble = np.mean([np.std(each) for each in units])
    return bool(step > max(least_step, _STEP_OVER_WOBBLE * wobble))


def _groups_units(sheet: Sheet, column: int, row: Codes | None, series: Codes | None) -> bool:
    levels = _levels(sheet, column, _MOST_LEVELS)
    if not 2 <= len(levels) <= _MOST_LEVELS or any(isinstance(each, str) for each in levels):
        return False
    if row is None or series is None:
        return 2 * len(levels) <= sheet.size
    return 2 * len(levels) <= series.max() + 1 and all(
        min(each) == max(each) for each in _by_series(sheet, column, row, series)
    )
