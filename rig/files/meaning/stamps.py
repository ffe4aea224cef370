"""Reads clock times, durations and dates written as text."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.source import quoted
from rig.files.cells.table import Table

_HOUR_S = 3600
_DAY_S = 86400
# Spelled out because the calendar module's names follow the locale.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_STAMP = re.compile(
    r"""
    (?: (?P<date> \d{1,4} [-/.\s] (?:\d\d?|[a-z]{3,9}) [-/.\s] \d{1,4}
                | [a-z]{3,9} \s \d\d? ,? \s \d{4} ) (?: ,?\s+ | [T_] | $ )
      | (?P<days> \d+ ) \s* d(?:ays?)? ,? \s* )?
    (?: (?P<first> \d{1,6} ) : (?P<second> [0-5]?\d ) (?: : (?P<third> [0-5]?\d | 60 ) )?
        (?: [.,] (?P<fraction> \d+ ) | : (?P<milliseconds> \d{1,3} ) )?
        (?: \s* (?P<half> [ap] ) \.? \s? m \.? )?
        (?: \s* (?P<zone> (?:UTC|GMT)? \s* [-+] \d\d? (?: :? \d\d )? | [a-z]{1,5} ) )? )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_IDEOGRAPHIC_DATE = re.compile(r"(\d{4})年(\d\d?)月(\d\d?)日 ?")
_IDEOGRAPHIC_HALF = re.compile(r"([上下])午 ?([\d:.]+)")
_OFFSET = re.compile(r"([-+])(\d\d??):?(\d\d)?$")

Runs = Sequence[NDArray[np.intp]]  # for each series in a table, its rows


class _TwoFieldsError(ValueError):
    """14:30 under a header that does not say what its fields are."""


class Stamp(NamedTuple):
    date: str | None
    clock_s: float  # since that date's midnight, less any offset from UTC
    zone: str  # "UTC" once an offset is taken out, else the name as written, or empty


def successive(runs: Runs) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The earlier and the later row of each step in time."""
    return np.concatenate([run[:-1] for run in runs]), np.concatenate([run[1:] for run in runs])


def stamp_seconds(
    table: Table, cells: Sequence[str], label: str, runs: Runs, warnings: list[str]
) -> NDArray[np.float64]:
    """Seconds from an arbitrary origin. The caller checks that they do not run backwards."""
    stamps: list[Stamp] = []
    for row_index, cell in enumerate(cells):
        try:
            stamp = parse_stamp(cell, label)
            if stamps:
                check_alike(stamp, stamps[0])
        except ValueError as error:
            message = f"the time {quoted(cell)} {error}"
            if isinstance(error, _TwoFieldsError):
                message += " Or choose with --time-format h:mm or --time-format mm:ss."
            raise InputError(table.at_row(row_index, message)) from None
        stamps.append(stamp)
    if not any(":" in cell for cell in cells):
        message = f"{label!r} holds dates without a time of day. Export the time as well."
        raise InputError(table.at_header(message))

    clock_s = np.array([stamp.clock_s for stamp in stamps])
    if stamps[0].date is None:
        for run in runs:
            # A channel that is read a moment after the others may begin on the next day.
            begins_next_day = clock_s[0] - clock_s[run[0]] > _DAY_S - _HOUR_S
            clock_s[run] = _past_midnight(clock_s[run]) + begins_next_day * _DAY_S
        return clock_s
    dates = [stamp.date or "" for stamp in stamps]
    seconds = _with_dates(table, dates, clock_s, label, runs, warnings)
    if not stamps[0].zone:
        _warn_of_clock_change(table, seconds, runs[0], warnings)
    return seconds


def parse_stamp(cell: str, label: str) -> Stamp:
    if not cell.isascii():
        cell = _IDEOGRAPHIC_DATE.sub(r"\1-\2-\3 ", cell)
        cell = _IDEOGRAPHIC_HALF.sub(
            lambda m: m[2] + ("AM" if m[1] == "上" else "PM"), cell
        ).strip()
    match = _STAMP.fullmatch(cell)
    if match is None or not (match["first"] or match["date"]):
        raise ValueError(
            "cannot be read. Write it like 2024-03-06 14:30:00 or 14:30:00, or delete the row."
        )
    day, days, first, second, third, fraction, milliseconds, half, zone = match.groups()
    if first is None:
        return Stamp(day, 0.0, "")
    if third is None and _is_minutes_and_seconds(match, label):
        first, second, third = "0", first, second
    hours = int(first)
    if (half and hours > 12) or (day and hours > 24):
        raise ValueError("has an hour that does not exist. Correct it or delete the row.")
    if half:
        hours = hours % 12 + (12 if half in "pP" else 0)
    clock_s = int(days or 0) * _DAY_S + hours * _HOUR_S + int(second) * 60 + int(third or 0)
    part_s = float("0." + fraction) if fraction else int(milliseconds or 0) / 1000
    zone = (zone or "").upper()
    if offset := zone and _OFFSET.search(zone):
        offset_s = int(offset[2]) * _HOUR_S + int(offset[3] or 0) * 60
        clock_s -= offset_s if offset[1] == "+" else -offset_s
    return Stamp(day, clock_s + part_s, "UTC" if offset or zone in ("Z", "GMT") else zone)


def _is_minutes_and_seconds(match: re.Match[str], label: str) -> bool:
    if match["fraction"]:
        return True
    if match["date"] or match["half"] or re.search("(?i)h:m", label):
        return False
    if re.search("(?i)m(in)?:s", label):
        return True
    raise _TwoFieldsError(
        "could be hours and minutes or minutes and seconds. "
        "Add (h:mm) or (mm:ss) to the header, or write h:mm:ss."
    )


def check_alike(stamp: Stamp, first: Stamp) -> None:
    if (stamp.date is None) != (first.date is None):
        raise ValueError("and the first row's do not both have a date. Give every row one.")
    if stamp.zone != first.zone:
        raise ValueError(
            "is not in the first row's time zone. Give every row an offset such as +01:00."
        )


def _ordinary_step_s(steps_s: NDArray[np.float64]) -> float:
    """The longest step over midnight that still looks like uninterrupted logging."""
    return max(_HOUR_S, 2 * float(steps_s.max(initial=0)))


def _past_midnight(clock_s: NDArray[np.float64]) -> NDArray[np.float64]:
    steps_s = np.diff(clock_s)
    # Half a day or more would also swallow a 12-hour clock that lacks AM and PM.
    longest_s = min(_ordinary_step_s(steps_s), _DAY_S / 2)
    midnights = (steps_s + _DAY_S >= 0) & (steps_s + _DAY_S <= longest_s)
    days: NDArray[np.float64] = np.concatenate(([0.0], np.cumsum(midnights)))
    return clock_s + days * _DAY_S


def _with_dates(
    table: Table,
    dates: list[str],
    clock_s: NDArray[np.float64],
    label: str,
    runs: Runs,
    warnings: list[str],
) -> NDArray[np.float64]:
    earlier, later = successive(runs)
    readings: dict[str, NDArray[np.float64]] = {}
    for order, ordinals in possible_orders(table.at_row, dates, label).items():
        days = np.array([ordinals[text] for text in dates])
        readings[order] = (days - days[0]) * _DAY_S + clock_s
    forward = {
        order: s for order, s in readings.items() if (s[later] >= s[earlier]).all()
    } or readings
    first, *others = forward.values()
    differing = [int(np.argmax(other != first)) for other in others if (other != first).any()]
    if not differing or (first[later] < first[earlier]).any():
        return first

    # Logging straight through midnight shows the order: the other would leap a month just then.
    written = np.array(dates)
    date_changes = written[later] != written[earlier]
    ordinary_s = _ordinary_step_s((clock_s[later] - clock_s[earlier])[~date_changes])
    unbroken = [
        order
        for order, seconds in forward.items()
        if date_changes.any()
        and (seconds[later] - seconds[earlier])[date_changes].max() <= ordinary_s
    ]
    row_index = min(differing)
    if unbroken:
        message = f"dates were read {ORDERS[unbroken[0]]}, as only then is there no gap here."
        warnings.append(table.at_row(row_index, message))
        return forward[unbroken[0]]
    message = (
        f"{dates[row_index]!r} could be {' or '.join(ORDERS[order] for order in forward)}, and "
        "the elapsed time depends on it. Choose with --time-format dd/mm/yyyy, mm/dd/yyyy or "
        "yy/mm/dd, or add that to the header in brackets."
    )
    raise InputError(table.at_row(row_index, message))


def possible_orders(
    at: Callable[[int, str], str], dates: list[str], label: str
) -> dict[str, dict[str, int]]:
    """For each order in which all the dates exist, their day numbers. `at` places a message."""
    stated = re.search(r"(d|m|y)\1*[-/.](d|m|y)\2*[-/.](d|m|y)", label.lower())
    stated_order = "".join(stated.groups()) if stated else ""
    orders: dict[str, dict[str, int]] = {
        order: {} for order in ([stated_order] if stated_order in ORDERS else ORDERS)
    }
    for text in dict.fromkeys(dates):
        for order in list(orders):
            try:
                orders[order][text] = _ordinal(text, order)
            except ValueError:
                del orders[order]
        if not orders:
            message = (
                f"{text!r} is not a date, or not in the order of the header and the rows above. "
                "Write all dates alike, best as 2024-03-06."
            )
            raise InputError(at(dates.index(text), message))
    return orders


def _ordinal(text: str, order: str) -> int:
    fields = re.findall(r"\w+", text.lower())
    # A year in front leaves no doubt, even among dates spelled another way.
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    parts = dict(zip(order, fields, strict=True))
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"][:3]) + 1
    if len(parts["y"]) not in (2, 4):
        raise ValueError(text)
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    return date(year, month, int(parts["d"])).toordinal()


def _warn_of_clock_change(
    table: Table, seconds: NDArray[np.float64], run: NDArray[np.intp], warnings: list[str]
) -> None:
    steps_s = np.diff(seconds[run])
    usual_s = float(np.median(steps_s)) if steps_s.size else _HOUR_S
    leaps = np.flatnonzero(np.abs(steps_s - usual_s - _HOUR_S) <= usual_s / 2)
    if leaps.size and usual_s < _HOUR_S / 2:
        message = (
            "time leaps by one hour, which was kept as a gap. If summer time began there, "
            "export elapsed time or UTC."
        )
        warnings.append(table.at_row(int(run[leaps[0] + 1]), message))
