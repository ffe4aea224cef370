"""How many units each row of a table of lives stands for, and what became of them."""

import re
from typing import NamedTuple

import numpy as np

from rig.files.cells.wording import english
from rig.files.meaning.arrays import Codes, Floats, Texts, in_order
from rig.files.meaning.inspections import one_life_each
from rig.files.meaning.life_times import Times, bounds_of
from rig.files.meaning.read_as import named, option
from rig.files.meaning.read_outs import Tally, counts_of, read_out_before, tally_of
from rig.files.meaning.sheet import EMPTY, Sheet
from rig.files.meaning.status import Course, Status, looks_like_status, of_word, read_status
from rig.files.meaning.test_data import counts_rows

_NUMBER = re.compile(r"(no|nr|number|num|#)\W*")
_OF_SURVIVAL = re.compile(r"still|running|working|surviv|not failed|censor|suspend|removed|withdr")
_OF_MANY = re.compile(
    r"\d ?([-–~…]|to|\.\.+) ?[a-z#]*\d|\b(others?|rest|remaining|all)\b|其余|übrige"
)
_READ_OUTS = "read-outs, with each failure since the one before"
_FEWEST_TO_COUNT = 4
_NOTES_LOOKED_AT = 2000


class Entries(NamedTuple):
    layout: str
    row: Codes
    lower: Floats
    upper: Floats
    units: Floats


def entries_of(sheet: Sheet, times: Times, group: Codes) -> Entries:
    """A row that tallies both outcomes gives two. `group` is each row's condition."""
    _tell_counts_from_names(sheet, group)
    if tally := tally_of(sheet, times.latest, group):
        return _of_tally(sheet, times, tally)
    counted, row = sheet.column("count"), np.arange(sheet.size)
    count = np.ones(sheet.size) if counted is None else counts_of(sheet, counted)
    status = _status(sheet, Course(times.latest, group, count))
    _heed_notes(sheet, status)
    lower, upper = bounds_of(sheet, times, row, status)
    logged = None if counted is not None else one_life_each(sheet, group, lower, upper)
    since = read_out_before(sheet, times.latest, group) if times.first is None else None
    if since is not None and not logged:
        return Entries(_READ_OUTS, row, np.where(lower == upper, since, lower), upper, count)
    if counted is not None:
        _doubt_counts(sheet, counted, count[lower == upper])
        return Entries("a row for each number of units", row, lower, upper, count)
    if logged:
        return Entries("a row for each unit at each inspection", *logged, np.ones(len(logged[0])))
    _doubt_names_of_many(sheet)
    return Entries("a row for each unit", row, lower, upper, count)


def _doubt_counts(sheet: Sheet, column: int, of_exact_failures: Floats) -> None:
    """Lamps seldom fail by the handful at one moment, and never every time."""
    if "count" not in sheet.mapped and len(of_exact_failures) > 2 and of_exact_failures.min() > 4:
        sheet.warn(
            f"{sheet.called(column)} was taken to count the units of each row. If it is something "
            "else, pass --column count=none."
        )


def _doubt_names_of_many(sheet: Sheet) -> None:
    for cells in (sheet.table.columns[column] for column in sheet.columns("unit")):
        names = cells.texts[-_NOTES_LOOKED_AT:]
        many = [name for name in names if _OF_MANY.search(english(name))]
        if 0 < len(many) < len(names) / 2:
            sheet.warn(f"{named(many)} counted as one unit. If it is several, add a column Count.")


def causes_of(sheet: Sheet) -> Texts | None:
    """Empty where none is given."""
    column = sheet.column("cause")
    if column is None or sheet.is_empty(column):
        return None
    return np.where(sheet.table.columns[column].where(EMPTY.fullmatch), "", sheet.texts(column))


def _is_no_cause(cell: str) -> bool:
    # A single letter may well name a mode.
    worded = len(english(cell)) > 1 and of_word(cell) is Status.SURVIVED
    return worded or cell == "0" or bool(EMPTY.fullmatch(english(cell)))


def _of_tally(sheet: Sheet, times: Times, tally: Tally) -> Entries:
    row = np.repeat(np.arange(sheet.size), 2)
    count = np.column_stack([tally.failed, tally.censored]).ravel()
    status = np.tile([Status.FAILED, Status.SURVIVED], sheet.size)
    row, status, count = row[count > 0], status[count > 0], count[count > 0]
    survived = status == Status.SURVIVED
    lower, upper = times.latest[row], np.full(len(row), np.inf)
    if times.first is None:
        lower, upper = bounds_of(sheet, times, row, status)
    else:
        lower[~survived], upper[~survived] = bounds_of(
            sheet, times, row[~survived], status[~survived]
        )
    if times.first is None and tally.since is not None:
        lower = np.where(survived, lower, tally.since[row])
        return Entries(_READ_OUTS, row, lower, upper, count)
    return Entries("a row for each time, with numbers of units", row, lower, upper, count)


def _tell_counts_from_names(sheet: Sheet, group: Codes) -> None:
    """ "Number" may count units, and "N" may number them."""
    for column in sheet.columns("count") if "count" not in sheet.mapped else ():
        if sheet.size >= _FEWEST_TO_COUNT and (
            counts_rows(sheet, column) or _restarts(sheet, column, group)
        ):
            sheet.give_role(column, "unit")
            sheet.warn(
                f"{sheet.called(column)} runs 1, 2, 3, and was taken to number the rows. "
                f"If it counts units, pass {option('count', sheet.headers[column])}."
            )
    for column in sheet.columns("count") if "count" not in sheet.mapped else ():
        cells = sheet.table.columns[column]
        sizes = [str(size) for size in np.bincount(group)]
        own = (cells.texts[code] for code in cells.codes)
        if sheet.size >= _FEWEST_TO_COUNT and all(
            map(str.__eq__, own, map(sizes.__getitem__, group))
        ):
            sheet.give_role(column, "other")
            sheet.leave_out([column], "this only says how many rows there are")
    if sheet.has("count") or "unit" in sheet.mapped or "count" in sheet.mapped:
        return
    for column in sheet.columns("unit"):
        cells, header = sheet.table.columns[column], sheet.headers[column]
        if _NUMBER.fullmatch(english(header)) and all(map(str.isdecimal, cells.texts)):
            named = len(np.unique(group * len(cells.texts) + cells.codes)) == sheet.size
            if not named and not _restarts(sheet, column, np.zeros_like(group)):
                sheet.give_role(column, "count")
                sheet.warn(
                    f"{header!r} repeats itself, and was taken to count units. If it names them, "
                    f"pass {option('unit', header)}."
                )
            elif _may_count(header, cells.texts):
                sheet.warn(
                    f"{header!r} was taken to name the units. If it counts them, pass "
                    f"{option('count', header)}."
                )


def _may_count(header: str, cells: list[str]) -> bool:
    """Units are numbered without gaps, or from far above 1."""
    numbers = sorted(map(float, cells))
    gaps = numbers[-1] - numbers[0] + 1 - len(numbers)
    return gaps > 0 if "number" in english(header) else numbers[0] < 3 and gaps >= len(numbers)


def _restarts(sheet: Sheet, column: int, group: Codes) -> bool:
    """It runs 1, 2, 3 under each condition, or begins again at 1 after three or more."""
    cells = sheet.table.columns[column]
    if cells.decimals or not all(map(str.isdecimal, cells.texts)):
        return False
    numbers = np.array(list(map(float, cells.texts)))[cells.codes][
        in_order(group, np.zeros(sheet.size))
    ]
    starts = np.flatnonzero(np.append(True, np.diff(numbers) != 1))
    return bool((numbers[starts] == 1).all() and np.diff([*starts, sheet.size]).min() > 2)


def _status(sheet: Sheet, course: Course) -> Codes:
    failed, censored = sheet.column("failed"), sheet.column("censored")
    if (
        failed is not None
        and censored is not None
        and ("failed" in sheet.mapped) != ("censored" in sheet.mapped)
    ):
        failed, censored = (failed, None) if "failed" in sheet.mapped else (None, censored)
    stated = [read_status(sheet, c, course) for c in (censored, failed) if c is not None]
    if stated:
        differ = (stated[0] == Status.SURVIVED) != (stated[-1] == Status.SURVIVED)
        sheet.refuse_any(differ, censored or 0, "contradicts the status. Correct one of them.")
        return stated[-1]
    likely = [column for column in sheet.unknown_columns() if looks_like_status(sheet, column)]
    if len(likely) > 1:
        raise sheet.refusal(
            f"any of {sheet.listed(likely)} may say which units failed. If 1 or yes means failed, "
            "pass --column failed=HEADER; if still working, --column censored=HEADER."
        )
    if likely:
        status = read_status(sheet, likely[0], course)
        sheet.give_role(likely[0], "failed")
        sheet.warn(f"{sheet.called(likely[0])} was taken to say which units failed.")
        return status
    if causes_of(sheet) is not None and not sheet.has("lower", "upper"):
        sheet.warn("no column says which units failed; those with a cause were taken to have.")
        running = sheet.table.columns[sheet.surest("cause")[0]].where(_is_no_cause)
        return np.where(running, Status.SURVIVED, Status.FAILED)
    return np.full(sheet.size, Status.UNSTATED)


def _heed_notes(sheet: Sheet, status: Codes) -> None:
    """A remark may be the only word that a unit had not failed."""
    for column in sheet.columns("other") + sheet.columns("cause"):
        cells = sheet.table.columns[column]
        if not cells.decimals and len(cells.texts) < _NOTES_LOOKED_AT:
            odd = cells.where(lambda cell: _OF_SURVIVAL.search(english(cell)))
            for row in np.flatnonzero(odd & (status != Status.SURVIVED))[:1].tolist():
                cell = sheet.table.rows[row].cells[column]
                message = (
                    f"this unit was taken to have failed, although the row says {cell[:60]!r}."
                )
                sheet.warnings.append(sheet.table.at_row(row, message))
