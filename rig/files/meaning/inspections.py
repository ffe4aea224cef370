"""A log with a row for each unit at each inspection, which is not a row for each unit."""

import numpy as np

from rig.files.meaning.arrays import Codes, Floats, codes, first_rows, in_order
from rig.files.meaning.cell_values import unit_columns
from rig.files.meaning.sheet import Sheet


def one_life_each(
    sheet: Sheet, group: Codes, lower: Floats, upper: Floats
) -> tuple[Codes, Floats, Floats] | None:
    """Each unit's deciding row, with its bounds. None if no name recurs as it would in a log."""
    cells = [sheet.table.columns[column] for column in unit_columns(sheet)]
    if not cells or any("" in each.texts for each in cells):
        return None
    unit = codes(group, *(each.codes for each in cells), size=sheet.size)
    if unit.max() + 1 == sheet.size:
        return None
    order = in_order(unit, lower)
    goes_on, failed = np.diff(unit[order]) == 0, np.isfinite(upper[order])
    exact = ((lower == upper) | np.isinf(upper)).all()
    in_turn = (np.diff(lower[order])[goes_on] > 0).all()
    revived = (goes_on & failed[:-1] & ~failed[1:]).any()
    names = sheet.listed(unit_columns(sheet))
    if not (exact and in_turn and (goes_on & ~failed[:-1]).any()) or revived:
        sheet.warn(f"names recur under {names}, and each row was taken for a unit of its own.")
        return None
    sheet.warn(
        f"names recur under {names}, so the rows were taken for inspections, with each failure "
        "since the one before. If each row is a unit, pass --column unit=none."
    )
    heads = first_rows(unit[order])
    survived_rows = np.add.reduceat(~failed, heads)
    ever_failed = np.add.reduceat(failed, heads) > 0
    last_good = np.where(survived_rows > 0, lower[order[heads + survived_rows - 1]], 0.0)
    row = order[heads + survived_rows - ~ever_failed]
    return row, last_good, upper[row]
