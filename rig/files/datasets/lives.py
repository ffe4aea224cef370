"""Times to failure: exact, between two inspections, or not yet reached."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.files.datasets.degradation import Degradation, degradation_of
from rig.files.meaning.dates import elapsed_hours
from rig.files.meaning.points import DATE
from rig.files.meaning.readings import wide_points
from rig.files.meaning.sheet import EMPTY, Codes, Floats, Sheet, Texts, without_garbage_collection
from rig.files.meaning.status import Status, looks_like_status, read_status
from rig.files.meaning.test_data import open_test_data, time_column
from rig.files.meaning.units import TIME, axis_of
from rig.files.meaning.unused import unused_columns

_OPEN_END = re.compile(rf"{EMPTY.pattern}|[-+]?(inf(inity)?|∞)")
_STRESSES = ("temperature_c", "current_a", "humidity_pct", "delta_t_k", "cycles_per_day")
_NO_TIME = "needs a time. Give that of the failure, or how long a survivor has run."


@dataclass(frozen=True)
class Lives:
    """`count` units failed between `lower` and `upper`, in the unit that `axis` names.

    Equal bounds are an exact time, an infinite `upper` a survivor, a `lower` of 0 a failure
    before the first inspection. `cause` is empty where none is given. `unused` has the headers
    of the columns that were not read, although they vary and may be a stress or a grouping.
    """

    lower: Floats
    upper: Floats
    count: Floats
    axis: str
    temperature_c: Floats | None = None
    current_a: Floats | None = None
    humidity_pct: Floats | None = None
    delta_t_k: Floats | None = None
    cycles_per_day: Floats | None = None
    condition: Texts | None = None
    cause: Texts | None = None
    warnings: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    product: Texts | None = None


def read_lives(path: Path, columns: Mapping[str, str] | None = None) -> Lives:
    """Read a table of failures and survivors; see docs/tables.md.

    `columns` gives the header for a name such as "failed", where it is not recognised.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    with without_garbage_collection():
        sheet = open_test_data(path, columns)
        if wide_points(sheet) or (sheet.has("value") and _holds_readings(sheet)):
            raise sheet.refusal(
                "this table holds readings over time, not lives. Give each unit's hours and "
                "whether it failed."
            )
        return _lives_of(sheet)


def read_lives_or_degradation(
    path: Path, columns: Mapping[str, str] | None = None
) -> Lives | Degradation:
    """Read whichever of the two the columns show the table to be."""
    with without_garbage_collection():
        sheet = open_test_data(path, columns)
        return degradation_of(sheet) if _holds_readings(sheet) else _lives_of(sheet)


def _holds_readings(sheet: Sheet) -> bool:
    if sheet.mapped.keys() & {"failed", "censored", "lower", "upper"}:
        return False
    of_lives = sheet.has("failed", "censored", "lower", "upper", "cause")
    if "value" in sheet.mapped or wide_points(sheet) or (sheet.has("value") and not of_lives):
        return True
    unknown = sheet.unknown_columns()
    naming = [c for role in ("unit", "condition", "product") for c in sheet.columns(role)]
    naming += [c for role in ("temperature_c", "current_a") for c in sheet.columns(role)]
    names = list(zip(*map(sheet.table.column, naming), strict=True)) if sheet.has("unit") else []
    read_again = len(set(names)) < len(names)
    if of_lives:
        return read_again and (sheet.has("value") or any(map(sheet.holds_numbers, unknown)))
    if any(looks_like_status(sheet, column) for column in unknown) or (names and not read_again):
        return False
    return any(map(sheet.holds_numbers, unknown)) and not sheet.has("failures")


def _lives_of(sheet: Sheet) -> Lives:
    sheet.require_mapped()
    row, status, count = _outcomes(sheet)
    lower, upper, axis = _bounds(sheet, row, status)
    kept = (count > 0) & ((lower > 0) | np.isfinite(upper))
    if not kept.any():
        raise sheet.refusal("no unit has any time on test. Check the hours and the counts.")
    if ((count > 0) & ~kept).any():
        sheet.warn("survivors at time 0 were left out: they say nothing about life.")
    row = row[kept]
    stresses = {n: values[row] for n in _STRESSES if (values := sheet.stress(n)) is not None}
    condition, cause = sheet.conditions(), _causes(sheet)
    product = sheet.labels("product", sheet.columns("product"), None)
    if unknown := sheet.unknown_columns():
        sheet.warn(f"these columns are not known as stresses: {sheet.listed(unknown)}.")
    used = [column for role in (*_STRESSES, "count") for column in sheet.surest(role)]
    return Lives(
        lower[kept],
        upper[kept],
        count[kept],
        axis,
        **stresses,
        condition=None if condition is None else condition[row],
        cause=None if cause is None else cause[row],
        warnings=tuple(dict.fromkeys(sheet.warnings)),
        unused=unused_columns(sheet, used),
        product=None if product is None else product[row],
    )


def _causes(sheet: Sheet) -> Texts | None:
    column = sheet.column("cause")
    if column is None or sheet.is_empty(column):
        return None
    texts = sheet.texts(column)
    return np.where(np.isin(texts, list(filter(EMPTY.fullmatch, set(texts)))), "", texts)


def _counts(sheet: Sheet, column: int, blank: float | None = None) -> Floats:
    count = sheet.numbers(column)[0]
    if blank is not None:
        count[np.isnan(count)] = blank
    sheet.refuse_any(~(count >= 0), column, "is not a count. Give 0 or more units.")
    return count


def _outcomes(sheet: Sheet) -> tuple[Codes, Codes, Floats]:
    """The row, status and count of each entry. A row that tallies both outcomes gives two."""
    rows = np.arange(sheet.size)
    if sheet.has("failures") and not sheet.has("failed"):
        if sheet.has("count"):
            raise sheet.refusal(
                f"{sheet.listed(sheet.columns('count'))} could count the failures or all units. "
                "Give failures and survivors a column each, or a row each with its count."
            )
        sheet.reassign("failures", "failed")
    failed, censored, counted = map(sheet.column, ("failed", "censored", "count"))
    tallied = [c for c in (failed, censored) if c is not None and sheet.holds_numbers(c)]
    if len(tallied) == 2 and counted is None:
        tallies = np.column_stack([_counts(sheet, column, 0) for column in tallied])
        status = np.tile([Status.FAILED, Status.SURVIVED], sheet.size)
        return np.repeat(rows, 2), status, tallies.ravel()
    count = np.ones(sheet.size) if counted is None else _counts(sheet, counted)
    stated = [read_status(sheet, column) for column in (failed, censored) if column is not None]
    if stated:
        if censored is not None:
            differ = (stated[0] == Status.SURVIVED) != (stated[-1] == Status.SURVIVED)
            sheet.refuse_any(differ, censored, "contradicts the status. Correct one of them.")
        return rows, stated[0], count
    for column in sheet.unknown_columns():
        if looks_like_status(sheet, column):
            raise sheet.refusal(
                f"{sheet.listed([column])} seems to say which units failed. If 1 or yes means "
                "failed, pass --column failed=HEADER; if still working, --column censored=HEADER."
            )
    if (causes := _causes(sheet)) is not None and not sheet.has("lower", "upper"):
        sheet.warn("no column says which units failed; those with a cause were taken to have.")
        running = np.isin(np.strings.lower(causes), ["", "censored", "suspended", "survived", "ok"])
        return rows, np.where(running, Status.SURVIVED, Status.FAILED), count
    return rows, np.full(sheet.size, Status.UNSTATED), count


def _bounds(sheet: Sheet, row: Codes, status: Codes) -> tuple[Floats, Floats, str]:
    role, time = time_column(sheet) or ("", None)
    first, last = sheet.column("lower"), sheet.column("upper")
    dated = [
        c for c in (first, last) if c is not None and any(map(DATE.match, sheet.table.column(c)))
    ]
    if role == "date":
        time = None
    if (
        time is not None
        and (dated or role in sheet.mapped)
        and not sheet.mapped.keys() & {"lower", "upper"}
    ):
        first = last = None
    if first is not None and last is not None and dated:
        return *_at(sheet, last, _between_dates(sheet, first, last), row, status), "hours"
    first, last = (time if column is None else column for column in (first, last))
    given = list(dict.fromkeys(column for column in (first, last) if column is not None))
    if not given or DATE.match(sheet.table.rows[0].cells[given[0]]):
        raise sheet.refusal(
            "a life needs hours or cycles, or a start and an end date. "
            "Add them, or name the column with --column hours=HEADER."
        )
    read = [sheet.quantity(c, TIME, empty=_OPEN_END, bounds=len(given) == 1) for c in given]
    units = {unit for _, unit in read}
    axes = {axis_of(unit) for unit in units if unit} or {"hours"}
    if len(axes) > 1 or (None in units and any(unit and unit.factor != 1 for unit in units)):
        raise sheet.refusal(f"{sheet.listed(given)} differ in unit. State the same for both.")
    for column, (values, _) in zip(given, read, strict=True):
        sheet.refuse_any(values < 0, column, "is negative. Count from the start of the test.")
    axis = "cycles" if role == "cycles" and time in given else axes.pop()
    # Everything starting at 0 marks the start of the test, not an inspection.
    if len(given) == 1 or (not read[0][0].any() and (status != Status.UNSTATED).all()):
        return *_at(sheet, given[-1], read[-1][0], row, status), axis
    return *_between(sheet, given[1], read[0][0][row], read[1][0][row], row, status), axis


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
    sheet.refuse_any(np.isin(np.arange(sheet.size), rows), column, complaint)


def _at(
    sheet: Sheet, column: int, time: Floats, row: Codes, status: Codes
) -> tuple[Floats, Floats]:
    """Bounds from one time a row."""
    sheet.refuse_any(~np.isfinite(time), column, _NO_TIME)
    cells = sheet.table.column(column)
    beyond = np.array([cell[0] in ">≥" or cell[-1] == "+" for cell in cells])[row]
    before = np.array([cell[0] in "<≤" for cell in cells])[row]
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
