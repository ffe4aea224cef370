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
from rig.files.meaning.headers import (
    TimeName,
    has_time_unit,
    names_date,
    seconds_per_unit,
    time_name,
)
from rig.files.meaning.numbers import NumberReader
from rig.files.meaning.stamps import stamp_seconds

_WRITTEN_DATE = re.compile(r"\d[-/. ]\w+[-/. ]\d|\d, \d{4}")
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_LONGEST_STEP_IN_DAYS = 0.05
_LARGEST_UNIX_TIME_S = 1e11


@dataclass(frozen=True)
class TimeAxis:
    time_s: NDArray[np.float64]
    columns: frozenset[int]  # all that hold time, used or not


def time_key(time_column: str | None) -> KeyColumn:
    def find(names: Sequence[str]) -> int | None:
        return next(iter(_candidates(names, time_column)), None)

    if time_column is None:
        remedy = "Call it Time, Time (min) or the like, or say which column holds the time."
        return KeyColumn(find, "a time column", remedy)
    return KeyColumn(find, f"the column {time_column!r}", "Give the name as the header has it.")


def read_time_axis(
    table: Table, numbers: NumberReader, time_column: str | None, warnings: list[str]
) -> TimeAxis:
    named = {i for i, name in enumerate(table.names) if time_name(name) >= TimeName.UNIT}
    candidates = _candidates(table.names, time_column)
    # Elapsed time goes before stamps, which clock changes and rounding spoil.
    filled = [index for index in candidates if table.rows[0].cells[index]] or candidates
    chosen = min(filled, key=lambda i: (_holds_dates(table, i), _holds_stamps(table, i)))
    if len(candidates) > 1 and chosen not in named:
        listed = " or ".join(repr(table.names[index]) for index in candidates)
        raise InputError(table.at_header(f"time could be {listed}. Say which column holds it."))
    used = _with_partner(table, chosen, named)
    if time_column is None and (unused := sorted(named - set(used))):
        listed = ", ".join(repr(table.names[index]) for index in unused)
        message = f"time was taken from {table.names[chosen]!r}, not from {listed}."
        warnings.append(table.at_header(message))

    cells = table.column(used[-1])
    if "" in cells:
        message = f"{table.names[used[-1]]!r} is empty. Fill in the time or delete the row."
        raise InputError(table.at_row(cells.index(""), message))
    if len(used) == 2:
        cells = [f"{day} {clock}" for day, clock in zip(table.column(used[0]), cells, strict=True)]
    if _holds_stamps(table, chosen):
        seconds = stamp_seconds(table, cells, " ".join(map(table.label, used)), warnings)
    else:
        seconds = _elapsed_seconds(table, numbers, chosen)
    _refuse_backwards(table, seconds, cells)
    return TimeAxis(seconds - seconds[0], frozenset(named | set(used)))


def _candidates(names: Sequence[str], time_column: str | None) -> list[int]:
    if time_column is not None:
        wanted = time_column.strip()
        exact = [i for i, name in enumerate(names) if name == wanted]
        alike = [i for i, name in enumerate(names) if name.casefold() == wanted.casefold()]
        return (exact or alike)[:1]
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


def _elapsed_seconds(table: Table, numbers: NumberReader, index: int) -> NDArray[np.float64]:
    values = numbers.column(index)
    label = table.label(index)
    if np.isnan(values).any():
        row_index = int(np.argmax(np.isnan(values)))
        cell = quoted(table.rows[row_index].cells[index])
        message = f"{cell} in column {label!r} is not a time. Correct it or delete the row."
        raise InputError(table.at_row(row_index, message))
    scale_s = seconds_per_unit(label)
    if scale_s is None or not (has_time_unit(label) or _could_be_seconds(values, label)):
        message = (
            f"the unit of {label!r} is not clear from the header, and may not be seconds. "
            "Call the column Time (s), Time (ms), Time (min), Time (h) or, for a spreadsheet's "
            "date numbers, Time (d)."
        )
        raise InputError(table.at_header(message))
    return (values - float(values[0])) * scale_s


def _could_be_seconds(values: NDArray[np.float64], label: str) -> bool:
    """False for what looks like a spreadsheet's day numbers or Unix time in milliseconds."""
    day_numbers = _SPREADSHEET_DAYS[0] < values[0] < _SPREADSHEET_DAYS[1] and values[-1] - values[
        0
    ] < _LONGEST_STEP_IN_DAYS * (values.size - 1)
    return not (names_date(label) or day_numbers or values[0] > _LARGEST_UNIX_TIME_S)


def _refuse_backwards(table: Table, seconds: NDArray[np.float64], cells: list[str]) -> None:
    backwards = np.flatnonzero(np.diff(seconds) < 0)
    if backwards.size:
        row_index = int(backwards[0]) + 1
        message = (
            f"time runs backwards, from {quoted(cells[row_index - 1])} to "
            f"{quoted(cells[row_index])}. Sort the rows oldest first, or split the file if the "
            "logger restarted or its clock was changed."
        )
        raise InputError(table.at_row(row_index, message))
