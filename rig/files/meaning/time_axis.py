"""Chooses a trace's time column and turns it into seconds from the first row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.logs import KeyColumn
from rig.files.cells.source import quoted
from rig.files.cells.table import Table
from rig.files.meaning.cell_units import numbers_and_units
from rig.files.meaning.headers import (
    TimeName,
    has_time_unit,
    names_date,
    seconds_per_unit,
    time_name,
)
from rig.files.meaning.numbers import NumberReader
from rig.files.meaning.stamps import Runs, stamp_seconds, successive

TIME_FORMATS = ("ms", "s", "min", "h", "d", "h:mm", "mm:ss", "dd/mm/yyyy", "mm/dd/yyyy", "yy/mm/dd")

_UNIT_NAMES = {1e-9: "ns", 1e-6: "µs", 1e-3: "ms", 1: "s", 60: "min", 3600: "h", 86400: "d"}
_MILLISECONDS = re.compile(r"(?i)ms|msec|milli(?:sec(?:ond)?s?|sekunden|tm)|毫秒")
_WRITTEN_DATE = re.compile(r"\d年\d|\d[-/. ]\w+[-/. ]\d|\d, \d{4}")
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_LONGEST_STEP_IN_DAYS = 0.05
_LARGEST_UNIX_TIME_S = 1e11


@dataclass(frozen=True)
class TimeColumns:
    used: tuple[int, ...]  # one, or a date and a time of day
    named: frozenset[int]  # all that hold time, used or not
    milliseconds: int | None  # what a logger writes beside stamps of whole seconds


@dataclass(frozen=True)
class TimeAxis:
    time_s: NDArray[np.float64]  # of each row, from the earliest
    source: str


def time_key(time_column: str | None) -> KeyColumn:
    def find(names: Sequence[str]) -> int | None:
        return next(iter(_candidates(names, time_column)), None)

    if time_column is None:
        remedy = "Call it Time, Time (min) or the like, or name it with --time-column HEADER."
        return KeyColumn(find, "a time column", remedy)
    return KeyColumn(find, f"the column {time_column!r}", "Give the name as the header has it.")


def find_time_columns(table: Table, time_column: str | None, warnings: list[str]) -> TimeColumns:
    named = {i for i, name in enumerate(table.names) if time_name(name) >= TimeName.UNIT}
    candidates = _candidates(table.names, time_column)
    # Elapsed time goes before stamps, which clock changes and rounding spoil.
    filled = [index for index in candidates if table.rows[0].cells[index]] or candidates
    chosen = min(filled, key=lambda i: (_holds_dates(table, i), _holds_stamps(table, i)))
    if len(candidates) > 1 and chosen not in named:
        listed = " or ".join(repr(table.names[index]) for index in candidates)
        message = f"time could be {listed}. Say which column holds it, with --time-column HEADER."
        raise InputError(table.at_header(message))
    used = _with_partner(table, chosen, named)
    milliseconds = _milliseconds_beside(table, max(used))
    if time_column is None and (unused := sorted(named - {*used, milliseconds})):
        listed = ", ".join(repr(table.names[index]) for index in unused)
        message = (
            f"time was taken from {table.names[chosen]!r}, not from {listed}. "
            "--time-column HEADER chooses."
        )
        warnings.append(table.at_header(message))
    named.update(used, () if milliseconds is None else [milliseconds])
    return TimeColumns(tuple(used), frozenset(named), milliseconds)


def time_cells(table: Table, columns: TimeColumns) -> list[str]:
    cells = table.column(columns.used[-1])
    if "" in cells:
        name = table.names[columns.used[-1]]
        message = f"{name!r} is empty. Fill in the time or delete the row."
        raise InputError(table.at_row(cells.index(""), message))
    if len(columns.used) == 1:
        return cells
    days = table.column(columns.used[0])
    return [f"{day} {clock}" for day, clock in zip(days, cells, strict=True)]


def read_time_axis(
    table: Table,
    numbers: NumberReader,
    columns: TimeColumns,
    runs: Runs,
    time_format: str | None,
    warnings: list[str],
) -> TimeAxis:
    """Time has to run forwards within each of `runs`. `time_format` goes before the header."""
    cells = time_cells(table, columns)
    source = " and ".join(quoted(table.names[index]) for index in columns.used)
    stamped = _holds_stamps(table, columns.used[-1])
    if time_format and stamped == time_format.isalpha():
        message = f"--time-format {time_format} does not fit times such as {quoted(cells[0])}."
        raise InputError(table.at_row(0, message))
    if stamped:
        label = time_format or " ".join(map(table.label, columns.used))
        seconds = stamp_seconds(table, cells, label, runs, warnings)
        if columns.milliseconds is not None and not (seconds % 1).any():
            finer = seconds - seconds[0] + numbers.column(columns.milliseconds) / 1000
            earlier, later = successive(runs)
            if (finer[later] >= finer[earlier]).all():
                seconds = finer
                source += f" and {quoted(table.names[columns.milliseconds])}"
    else:
        seconds, unit = _elapsed_seconds(table, numbers, columns.used[0], time_format)
        source += f" {unit}"
    _refuse_backwards(table, seconds, cells, runs)
    if len(seconds) > len(runs) and not np.ptp(seconds):
        warnings.append(table.at_header(f"time stands still at {quoted(cells[0])} in every row."))
    return TimeAxis(seconds - seconds.min(), source)


def _milliseconds_beside(table: Table, stamps: int) -> int | None:
    index = stamps + 1
    if index == len(table.names) or not _MILLISECONDS.fullmatch(table.names[index]):
        return None
    fits = all(cell.isdecimal() and len(cell) <= 3 for cell in set(table.column(index)))
    return index if fits and _holds_stamps(table, stamps) else None


def _candidates(names: Sequence[str], time_column: str | None) -> list[int]:
    if time_column is not None:
        wanted = time_column.strip()
        exact = [i for i, name in enumerate(names) if name == wanted]
        alike = [i for i, name in enumerate(names) if name.casefold() == wanted.casefold()]
        # Graphtec heads one column twice, with Date&Time and with Time.
        twice = [i for i, name in enumerate(names) if name == f"Date&{wanted}"]
        return (exact or alike or twice)[:1]
    ranks = [time_name(name) for name in names]
    best = max(ranks)
    candidates = [i for i, rank in enumerate(ranks) if rank == best != TimeName.NO]
    # By convention t is time and T is temperature.
    lower_case_t = [i for i in candidates if names[i].startswith("t")]
    if best == TimeName.MAYBE:
        return lower_case_t or [i for i in candidates if i == 0 or names[i].islower()]
    return candidates


def _holds_stamps(table: Table, index: int) -> bool:
    return any(
        ":" in row.cells[index] or _WRITTEN_DATE.search(row.cells[index]) for row in table.rows[:5]
    )


def _holds_dates(table: Table, index: int) -> bool:
    """Whether the column has dates without a time of day."""
    cells = [row.cells[index] for row in table.rows[:5]]
    dated = _holds_stamps(table, index) or names_date(table.names[index])
    return dated and not any(":" in cell for cell in cells)


def _with_partner(table: Table, chosen: int, named: set[int]) -> list[int]:
    """The date column and the clock column if the chosen one is half of such a pair."""
    stamped = [index for index in sorted(named | {chosen}) if _holds_stamps(table, index)]
    dates = [index for index in stamped if _holds_dates(table, index)]
    clocks = [
        index
        for index in stamped
        if index not in dates and not _WRITTEN_DATE.search(table.rows[0].cells[index])
    ]
    if dates and chosen in clocks:
        return [dates[0], chosen]
    if clocks and chosen in dates:
        return [chosen, clocks[0]]
    return [chosen]


def _elapsed_seconds(
    table: Table, numbers: NumberReader, index: int, stated: str | None
) -> tuple[NDArray[np.float64], str]:
    """And in which unit they were written."""
    values, units = numbers_and_units(table, numbers, index, _is_time_unit)
    label = table.label(index)
    if np.isnan(values).any():
        row_index = int(np.argmax(np.isnan(values)))
        cell = quoted(table.rows[row_index].cells[index])
        message = f"{cell} in column {label!r} is not a time. Correct it or delete the row."
        raise InputError(table.at_row(row_index, message))
    if units and not stated:
        if "" in units:
            message = f"this time has no unit, unlike others in {label!r}. Write them all alike."
            raise InputError(table.at_row(units.index(""), message))
        scales_s = {unit: seconds_per_unit(unit) for unit in set(units)}
        return values * np.array([scales_s[unit] for unit in units]), "in the units of its cells"
    scale_s = seconds_per_unit(stated or label)
    has_unit = has_time_unit(stated or label)
    if scale_s is None or not (has_unit or _could_be_seconds(values, label)):
        message = (
            f"the unit of {label!r} is not clear from the header, and may not be seconds. "
            "Choose with --time-format s, ms, min, h or, for a spreadsheet's date numbers, d."
        )
        raise InputError(table.at_header(message))
    unit = f"in {_UNIT_NAMES[scale_s]}" if has_unit else "taken as s"
    return (values - float(values[0])) * scale_s, unit


def _is_time_unit(text: str) -> bool:
    return has_time_unit(text) and seconds_per_unit(text) is not None


def _could_be_seconds(values: NDArray[np.float64], label: str) -> bool:
    """False for what looks like a spreadsheet's day numbers or Unix time in milliseconds."""
    day_numbers = _SPREADSHEET_DAYS[0] < values[0] < _SPREADSHEET_DAYS[1] and values[-1] - values[
        0
    ] < _LONGEST_STEP_IN_DAYS * (values.size - 1)
    return not (names_date(label) or day_numbers or values[0] > _LARGEST_UNIX_TIME_S)


def _refuse_backwards(
    table: Table, seconds: NDArray[np.float64], cells: list[str], runs: Runs
) -> None:
    earlier, later = successive(runs)
    for step in np.flatnonzero(seconds[later] < seconds[earlier])[:1]:
        row_index = int(later[step])
        message = (
            f"time runs backwards, from {quoted(cells[earlier[step]])} to "
            f"{quoted(cells[row_index])}. Sort the rows oldest first, or split the file if the "
            "logger restarted or its clock was changed. If a column says which channel each row "
            "is of, name it with --channel-column HEADER."
        )
        raise InputError(table.at_row(row_index, message))
