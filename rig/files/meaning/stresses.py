"""A condition of the test, from its column, from the titles or from the names of the groups."""

import numpy as np

from rig.files.meaning import units
from rig.files.meaning.arrays import Codes, Floats, converted
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.titles import STRESS_SYMBOLS, stresses_in

_BOUNDS = {
    "temperature_c": (-273.15, 2000.0, "°C"),
    "current_a": (0.0, 1000.0, "A"),
    "humidity_pct": (0.0, 100.0, "%"),
    "delta_t_k": (0.0, 2000.0, "K"),
}
_MILLIAMPERES_FROM = 20


def stress_of(sheet: Sheet, role: str, owner: Codes | None = None) -> Floats | None:
    """A condition of the test, which every row must have. `owner` says whose row each is."""
    column = sheet.column(role)
    if column is None or sheet.is_empty(column):
        stated = sheet.setting.stated.get(role)
        return _in_labels(sheet, role, owner) if stated is None else np.full(sheet.size, stated)
    values, unit = sheet.quantity(column, sheet.roles[role].units)
    header, highest = sheet.headers[column], np.nanmax(values)
    if unit is None and role == "current_a" and highest >= _MILLIAMPERES_FROM:
        sheet.warn(f"{header!r} has no unit and was read as mA. Add (A) if that is wrong.")
        values = converted(values, units.CURRENT["ma"])
    elif unit is None and role == "temperature_c" and np.nanmin(values) > 273:
        raise sheet.refusal(f"{header!r} could be in °C or K. Add the unit to the header.")
    elif role == "humidity_pct" and 0 < highest <= 1:
        sheet.warn(f"{header!r} holds fractions, which were converted to percent.")
        values = values * 100
    low, high, symbol = _BOUNDS.get(role, (0.0, np.inf, ""))
    span = f"outside {low:g} to {high:g} {symbol}" if symbol else "negative"
    sheet.refuse_any(
        (values < low) | (values > high), column, f"is {span}. Correct it or its unit."
    )
    return values[sheet.sources(column, role, values, np.isnan(values), owner)]


def _in_labels(sheet: Sheet, role: str, owner: Codes | None) -> Floats | None:
    """As "85 °C" under Condition. It takes two levels to show that they are no mere names."""
    if role not in STRESS_SYMBOLS or role in sheet.mapped:
        return None
    for column in [*sheet.columns("condition"), *sheet.naming_columns()]:
        cells = sheet.table.columns[column]
        if cells.decimals or role not in stresses_in(cells.texts[0]):
            continue
        levels = [stresses_in(text).get(role, np.nan if text else np.inf) for text in cells.texts]
        if not np.isnan(levels).any() and len({*levels} - {np.inf}) > 1:
            sheet.take(role, [column])
            sheet.in_labels |= {role} if column in sheet.columns("condition") else set()
            texts = sheet.texts(column)
            rows = sheet.sources(column, "condition", texts, texts == "", owner)
            return np.array(levels)[cells.codes[rows]]
    return None
