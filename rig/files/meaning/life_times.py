"""The times of a table of lives, and the bounds that they put on each failure."""

import re
from typing import NamedTuple

import numpy as np

from rig.files.meaning.arrays import Codes, Floats
from rig.files.meaning.dates import elapsed_hours
from rig.files.meaning.points import DATE
from rig.files.meaning.sheet import EMPTY, Sheet
from rig.files.meaning.status import Status
from rig.files.meaning.test_data import time_column
from rig.files.meaning.time_units import times_in
from rig.files.meaning.units import axis_of

_OPEN_END = re.compile(rf"{EMPTY.pattern}|[-+]?(inf(inity)?|∞)")
_NO_TIME = "needs a time. Give that of the failure, or how long a survivor has run."


class Times(NamedTuple):
    """For each row. `column` is that of `last`."""

    first: Floats | None
    last: Floats
    column: int
    axis: str

    @property
    def latest(self) -> Floats:
        return np.nan_to_num(self.last if self.first is None else np.fmax(self.first, self.last))


def times_of(sheet: Sheet) -> Times:
    role, time = time_column(sheet) or ("", None)
    first, last = sheet.column("lower"), sheet.column("upper")
    dated = [
        column
        for column in (first, last)
        if column is not None and any(map(DATE.match, sheet.table.columns[column].texts))
    ]
    if role == "date":
        time = None
    if (
        time is not None
        and (dated or role in sheet.mapped)
        and not sheet.mapped.keys() & {"lower", "upper"}
    ):
        first = last = None
        sheet.taken = {
            name: it for name, it in sheet.taken.items() if name not in ("lower", "upper")
        }
    if first is not None and last is not None and dated:
        return Times(None, _between_dates(sheet, first, last), last, "hours")
    first, last = (time if column is None else column for column in (first, last))
    given = list(dict.fromkeys(column for column in (first, last) if column is not None))
    if not given or DATE.match(sheet.table.rows[0].cells[given[0]]):
        raise sheet.refusal(
            "a life needs hours or cycles, or a start and an end date. "
            "Add them, or name the column with --column hours=HEADER."
        )
    read = [times_in(sheet, c, empty=_OPEN_END, bounds=len(given) == 1) for c in given]
    units = {unit for _, unit in read}
    axes = {axis_of(unit) for unit in units if unit} or {"hours"}
    if len(axes) > 1 or (None in units and any(unit and unit.factor != 1 for unit in units)):
        raise sheet.refusal(f"{sheet.listed(given)} differ in unit. State the same for both.")
    for column, (values, _) in zip(given, read, strict=True):
        sheet.refuse_any(values < 0, column, "is negative. Count from the start of the test.")
    axis = "cycles" if role == "cycles" and time in given else axes.pop()
    return Times(read[0][0] if len(given) > 1 else None, read[-1][0], given[-1], axis)


def bounds_of(sheet: Sheet, times: Times, row: Codes, status: Codes) -> tuple[Floats, Floats]:
    """For entries, each of which is of one `row`."""
    # Everything starting at 0 marks the start of the test, not an inspection.
    if times.first is None or (not times.first.any() and _only_ends(status)):
        return _at(sheet, times.column, times.last, row, status)
    return _between(sheet, times.column, times.first[row], times.last[row], row, status)


def _only_ends(status: Codes) -> bool:
    return not np.isin(status, [Status.UNSTATED, Status.INTERVAL]).any()


def _between_dates(sheet: Sheet, first: int, last: int) -> Floats:
    for column in (first, last):
        complaint = "needs a date. For a survivor, give the day on which it was last seen working."
        sheet.refuse_any(sheet.texts(column) == "", column, complaint)
    sheet.warn("hours were counted from the dates, as if the units ran all the time.")
    hours = elapsed_hours(
        sheet.table.column(first) + sheet.table.column(last),
        sheet.listed([first, last]),
        lambda index, message: sheet.table.at_row(index % sheet.size, message),
        lambda both: both[sheet.size :] - both[: sheet.size],
    )
    sheet.refuse_any(hours < 0, last, "is before the start. Correct one of the dates.")
    return hours


def _refuse(sheet: Sheet, rows: Codes, column: int, complaint: str) -> None:
    if len(rows):
        sheet.refuse_any(np.isin(np.arange(sheet.size), rows), column, complaint)


def _at(
    sheet: Sheet, column: int, time: Floats, row: Codes, status: Codes
) -> tuple[Floats, Floats]:
    """Bounds from one time a row."""
    sheet.refuse_any(~np.isfinite(time), column, _NO_TIME)
    cells = sheet.table.columns[column]
    beyond = before = np.zeros(len(row), dtype=bool)
    if not cells.decimals:
        beyond = cells.where(lambda cell: cell[0] in ">≥" or cell[-1] == "+")[row]
        before = cells.where(lambda cell: cell[0] in "<≤")[row]
    unstated, survived = status == Status.UNSTATED, status == Status.SURVIVED
    clash = (beyond & ~(survived | unstated)) | (before & survived)
    _refuse(sheet, row[clash], column, "contradicts the status. Correct one of them.")
    complaint = "is one time, but the status says interval. Give columns lower and upper."
    _refuse(sheet, row[status == Status.INTERVAL], column, complaint)
    if unstated.all() and not beyond.any():
        sheet.warn("no column says which units failed, so all were taken to have.")
    time = time[row]
    upper = np.where(survived | beyond, np.inf, time)
    _refuse_dead_on_arrival(sheet, column, row, upper)
    return np.where(before | (status == Status.LEFT), 0.0, time), upper


def _between(
    sheet: Sheet, column: int, lower: Floats, upper: Floats, row: Codes, status: Codes
) -> tuple[Floats, Floats]:
    """Bounds from two times a row, either of which may be missing."""
    survived, left = status == Status.SURVIVED, status == Status.LEFT
    earliest, latest = np.fmin(lower, upper), np.fmax(lower, upper)
    spans = (earliest > 0) & (latest > earliest)
    for wrong, complaint in (
        (np.isnan(latest), _NO_TIME),
        (upper < lower, "is below the lower bound. Swap or correct them."),
        (
            survived & spans,
            "ends an interval, but the unit survived. Empty it, or correct the status.",
        ),
        (left & spans, "ends an interval, but the status says left. Set the lower bound to 0."),
        ((status == Status.INTERVAL) & np.isnan(upper), "leaves the interval open. Fill it in."),
    ):
        _refuse(sheet, row[wrong], column, complaint)
    survived |= (status == Status.UNSTATED) & np.isnan(upper)
    lower = np.where(survived, latest, np.where(left, 0.0, np.nan_to_num(lower)))
    upper = np.where(survived, np.inf, latest)
    _refuse_dead_on_arrival(sheet, column, row, upper)
    return lower, upper


def _refuse_dead_on_arrival(sheet: Sheet, column: int, row: Codes, upper: Floats) -> None:
    complaint = (
        "is a failure at time 0. Give the first inspection, or delete a unit that never worked."
    )
    _refuse(sheet, row[upper == 0], column, complaint)
