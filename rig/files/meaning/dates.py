"""Hours on test from dates, or from durations written as h:mm."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from rig.errors import InputError
from rig.files.cells.source import quoted
from rig.files.meaning.arrays import Floats
from rig.files.meaning.stamps import ORDERS, Stamp, check_alike, parse_stamp, possible_orders

_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_COMPACT_DATE = re.compile(r"^(20\d\d)(\d\d)(\d\d)$")


def elapsed_hours(
    cells: Sequence[str],
    label: str,
    at: Callable[[int, str], str],
    elapsed: Callable[[Floats], Floats],
) -> Floats:
    """`elapsed` turns hours since some origin into the result; `at` places a message at a cell.

    Day and month need telling apart only if that result depends on it.
    """
    if all(map(_SPREADSHEET_DAY.fullmatch, cells)):
        return elapsed(np.array([float(cell.replace(",", ".")) for cell in cells]) * 24)
    stamps: dict[str, Stamp] = {}
    for cell in dict.fromkeys(cells):
        try:
            stamps[cell] = parse_stamp(_COMPACT_DATE.sub(r"\1-\2-\3", cell), label + " h:mm")
            if stamps[cell].clock_s and stamps[cells[0]].clock_s:
                check_alike(stamps[cell], stamps[cells[0]])
            if (stamps[cell].date is None) != (stamps[cells[0]].date is None):
                raise ValueError("and the first do not both have a date. Give each one.")
        except ValueError as error:
            raise InputError(at(cells.index(cell), f"the time {quoted(cell)} {error}")) from None
    clock_h: Floats = np.array([stamps[cell].clock_s for cell in cells]) / 3600
    if stamps[cells[0]].date is None:
        return clock_h

    dates = [stamps[cell].date or "" for cell in cells]
    readings = {}
    for order, ordinals in possible_orders(at, dates, label).items():
        days = np.array([ordinals[date] for date in dates])
        readings[order] = elapsed((days - days.min()) * 24 + clock_h)
    # 15/03/24 and 28/04/24 are not thirteen years apart.
    spans = {order: np.abs(hours).max() for order, hours in readings.items()}
    if spans.get("ymd", 0) > 3 * min(spans.values()):
        del readings["ymd"]
    first, *others = readings.values()
    for other in others:
        if (other != first).any():
            index = int(np.argmax(other != first))
            message = (
                f"{dates[index]!r} could be {' or '.join(ORDERS[order] for order in readings)}, "
                "and the hours depend on it. Write dates like 2024-03-06, or add (dd/mm/yyyy) or "
                "(mm/dd/yyyy) to the header."
            )
            raise InputError(at(index, message))
    return first
