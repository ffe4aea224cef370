"""Ambient temperatures by time of day, from EPW, TMY3 or any table, gzipped or not."""

import gzip
import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.grid import Row
from rig.files.cells.logs import KeyColumn, Log, parse_log
from rig.files.cells.source import SIZE_LIMIT_BYTES, at_line, quoted, read_bytes, too_large
from rig.files.cells.table import Table, grids_of
from rig.files.meaning.cell_units import holds_units, numbers_and_units, scale_of
from rig.files.meaning.headers import TimeName, time_name
from rig.files.meaning.numbers import NumberReader
from rig.files.meaning.read_as import ReadAs, named
from rig.files.meaning.temperatures import header_scale, in_celsius

# In order of preference.
_TEMPERATURE_NAMES = (
    re.compile(
        r"(?i)dry[\W_]*bulb|ambient|air[\W_]*temp|temp[\W_]*air|lufttemp|outdoor|t2m"
        r"|^air_?t[cfk]?(?![a-z])|au(?:ß|ss)entemp|气温|干球|环境温度|室外温度"
    ),
    re.compile(r"(?i)temp|温度|^(?:t|ta|tair|tamb|tavg|tmp[cf]?)(?:$|[\W_])"),
)
_OTHER_NAMES = re.compile(
    r"(?i)dew|wet|soil|ground|apparent|feels|source|uncert|flag|humid|pressure|tempo\b|temps\b"
    r"|taupunkt|boden|露点|湿球|最[高低]|_(?:std|tmx|tmn)$|[\W_]units?$"
    r"|(?<![a-z])(?:max|min)|m(?:ax|in)(?:imum)?(?![a-z])"
)
_CLOCK = re.compile(
    r"(?i)(?:^|[\sT_])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap])?|^\d{8}:(\d\d)(\d\d)$"
)
_UTC = re.compile(r"(?i)\b(?:utc|gmt)\b|\dZ$|\+00:?00$")
_MISSING_CODES = (-99, -99.9, -999, -999.9, -9900, -9999, 999, 999.9, 9999, 9999.9, 99999)
_MISSING_IN_CELSIUS = 99.9  # but an ordinary reading in °F
_PLAUSIBLE_C = (-95, 150)
_HOTTEST_WEATHER_C = 60
_MOST_MISSING = 0.25
_EPW_HEADER_ROWS = 12
_EPW_NAMES = ("year", "month", "day", "hour", "minute", "flags", "dry bulb (C)")

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Weather:
    """Each temperature holds for `step_h` from the time of day `start_h`."""

    temperature_c: Floats
    start_h: Floats
    step_h: float
    warnings: tuple[str, ...]
    read_as: ReadAs = field(default_factory=ReadAs)


def read_weather(path: Path, column: str | None = None, unit: str | None = None) -> Weather:
    """`column` is the temperature's header and `unit` "C", "F" or "K", if they are not evident."""
    data, source = _unpacked(read_bytes(path), str(path)), str(path)
    key = KeyColumn(
        lambda names: next(iter(_temperature_columns(names, column)), None),
        f"a column {quoted(column)}" if column else "an air temperature column",
        'Name it in the profile, as column = "..." beside weather.',
    )
    epw = _epw_table(data, source)
    table, logger, _ = Log(epw) if epw else parse_log(data, source, key)
    index, *rivals = [len(_EPW_NAMES) - 1] if epw else _temperature_columns(table.names, column)
    warnings = list(table.warnings)
    if epw and column and column.casefold() not in ("dry bulb", _EPW_NAMES[-1].casefold()):
        message = f"an EPW file has no headers, so its dry bulb was read, not {quoted(column)}."
        warnings.append(f"{source}: {message}")
    if rivals := [at for at in rivals if not holds_units(table, at)]:
        message = (
            f"the temperature was taken from {quoted(table.names[index])}, not from "
            f'{named(table.names[at] for at in rivals)}. Choose with column = "..." beside weather.'
        )
        warnings.append(table.at_header(message))
    temperature_c, written = _temperatures(table, index, unit, warnings)
    start_h, step_h, clock = (*_epw_times(table), "its hours") if epw else _times(table, warnings)
    known = ~np.isnan(temperature_c)
    days = len(known) * step_h / 24
    if step_h < 24 and abs(days - 365 * max(1, round(days / 365))) > 15:
        warnings.append(f"{source}: covers {days:.4g} days, not whole years; taken as typical.")
    taken = {"temperature": f"{quoted(table.names[index])} {written}", "time of day": clock}
    kind = "an EPW file" if epw else f"a {logger} file" if logger else "a table"
    layout = f"{kind} of {len(known)} readings, {step_h:.4g} h apart"
    read_as = ReadAs(layout, taken, tuple(quoted(table.names[at]) for at in rivals))
    return Weather(temperature_c[known], start_h[known], step_h, tuple(warnings), read_as)


def _unpacked(data: bytes, source: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as archive:
            unpacked = archive.read(SIZE_LIMIT_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source}: the gzip archive is damaged. Fetch it again.") from None
    if len(unpacked) > SIZE_LIMIT_BYTES:
        raise too_large(f"{source}, unpacked")
    return unpacked


def _temperature_columns(names: Sequence[str], wanted: str | None) -> list[int]:
    """All that have an equal claim."""
    if wanted:
        return [at for at, name in enumerate(names) if name.casefold() == wanted.casefold()][:1]
    for pattern in _TEMPERATURE_NAMES:
        found = [at for at, name in enumerate(names) if pattern.search(name)]
        if found := [at for at in found if not _OTHER_NAMES.search(names[at])]:
            return found
    return []


def _epw_table(data: bytes, source: str) -> Table | None:
    if b"DATA PERIODS" not in data[:100_000].replace(b"\0", b"").upper():
        return None
    for grid in grids_of(data, source):
        for header in islice(grid.rows, _EPW_HEADER_ROWS):
            if header.cells[0].upper() != "DATA PERIODS":
                continue
            rows = []
            for row in grid.rows:
                if len(row.cells) <= len(_EPW_NAMES):
                    message = "the EPW record is cut short. Fetch the file again."
                    raise InputError(at_line(source, row.line, message))
                rows.append(Row(row.line, row.cells[: len(_EPW_NAMES)]))
            if not rows:
                raise InputError(f"{source}: the EPW file has no records. Fetch it again.")
            return Table(
                source=source,
                separator=grid.separator,
                header_line=header.line,
                names=_EPW_NAMES,
                units=("",) * len(_EPW_NAMES),
                rows=rows,
                warnings=(),
            )
    return None


def _temperatures(
    table: Table, index: int, unit: str | None, warnings: list[str]
) -> tuple[Floats, str]:
    """And in which unit they were written."""
    values, units = numbers_and_units(table, NumberReader(table), index)
    if not units and index + 1 < len(table.names) and holds_units(table, index + 1):
        units = table.column(index + 1)
    values[np.isin(values, _MISSING_CODES)] = np.nan
    label = table.label(index)
    usual = "F" if label.lower() == "tmpf" else header_scale(label, table.names)
    usual = usual or ("C" if re.search(r"(?i)\Wc(?![a-z])", label) else None)
    scales = {unit} if unit else set(map(scale_of, set(units or ()))) - {None} or {usual}
    if scales <= {None, "C"}:
        values[values == _MISSING_IN_CELSIUS] = np.nan
    if scales == {None} and (values > _HOTTEST_WEATHER_C).any():
        message = (
            f"{quoted(label)} has no unit and reaches {np.nanmax(values):g}, too hot for weather "
            'in °C. Add unit = "C", "F" or "K" beside weather in the profile.'
        )
        raise InputError(table.at_header(message))
    # Weather in K is no rise and no probe, so one scale throughout counts as stated.
    values, written, _ = in_celsius(values, units, None, scales.pop() if len(scales) == 1 else None)
    for row_index in np.flatnonzero((values < _PLAUSIBLE_C[0]) | (values > _PLAUSIBLE_C[1]))[:1]:
        cell = quoted(table.rows[row_index].cells[index])
        message = f"{cell} is not an ambient temperature. Check the unit, or empty the cell."
        raise InputError(table.at_row(int(row_index), message))
    missing = np.isnan(values)
    if missing.any():
        message = f"{missing.sum()} of {len(values)} temperatures are missing, the first here"
        if missing.mean() > _MOST_MISSING:
            raise InputError(
                table.at_row(int(missing.argmax()), f"{message}. Use a fuller record.")
            )
        warnings.append(table.at_row(int(missing.argmax()), f"{message}; the rest stand for them."))
    return values, written


def _numbers_up_to(table: Table, index: int, most: int) -> Floats:
    values = NumberReader(table).column(index)
    for row_index in np.flatnonzero(~((values >= 0) & (values <= most)))[:1]:
        cell = quoted(table.rows[row_index].cells[index])
        message = f"{cell} is not a possible {table.names[index]}. Correct it or delete the row."
        raise InputError(table.at_row(int(row_index), message))
    return values


def _epw_times(table: Table) -> tuple[Floats, float]:
    """Hour n ends at n:00. Hourly files write its minute as 0 or 60; others, where it ends."""
    hours, minutes = _numbers_up_to(table, 3, 24), _numbers_up_to(table, 4, 60)
    per_hour = round(len(hours) / (1 + np.count_nonzero(np.diff(hours))))
    if per_hour == 1:
        return (hours - 1) % 24, 1.0
    return (hours - 1 + minutes / 60 - 1 / per_hour) % 24, 1 / per_hour


def _times(table: Table, warnings: list[str]) -> tuple[Floats, float, str]:
    """Each reading's start, the step, and where they came from."""
    found = _clock_column(table, warnings) or _hour_column(table) or _serial_column(table)
    clock_h, source = (found[0], quoted(table.names[found[1]])) if found else (None, "row number")
    rows = len(table.rows)
    if clock_h is None and rows in (8760, 8784):
        warnings.append(f"{table.source}: has no times; taken as hourly from midnight.")
        clock_h = (np.arange(rows) % 24).astype(float)
    gaps_h = np.abs((np.diff(clock_h) + 12) % 24 - 12) if clock_h is not None else np.zeros(0)
    gaps_h = gaps_h[gaps_h > 1e-9]
    if clock_h is None or not len(gaps_h):
        warnings.append(
            f"{table.source}: has no times of day, so each reading stands for whole days and the "
            "difference between day and night is missed."
        )
        return np.zeros(rows), 24.0, "none"
    step_h = float(np.median(gaps_h))
    if np.mean(np.abs(gaps_h - step_h) > 0.1 * step_h) > 0.1:
        warnings.append(f"{table.source}: the readings are uneven in time, but count equally.")
    # A day that runs to 24:00 and has no 00:00, as in TMY3, stamps the end of each step.
    ends = clock_h.max() == 24 and clock_h.min() > 0
    return (
        (clock_h - step_h * ends) % 24,
        step_h,
        source + (", at the end of a step" if ends else ""),
    )


def _clock_column(table: Table, warnings: list[str]) -> tuple[Floats, int] | None:
    for index, name in enumerate(table.names):
        # A spreadsheet may leave the time off a stamp at midnight, so look past the first row.
        if not any(_CLOCK.search(row.cells[index]) for row in table.rows[:3]):
            continue
        cells = table.column(index)
        if _UTC.search(name) or _UTC.search(cells[0]):
            warnings.append(f"{table.source}: its times are in UTC; write the schedule in UTC too.")
        return np.array(
            [_clock_h(table, row_index, cell) for row_index, cell in enumerate(cells)]
        ), index
    return None


def _clock_h(table: Table, row_index: int, cell: str) -> float:
    match = _CLOCK.search(cell)
    if match is None and re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", cell):
        return 0.0
    if match:
        hour, minute = int(match[1] or match[5]), int(match[2] or match[6])
        if match[4]:
            hour = hour % 12 + (12 if match[4] in "pP" else 0)
        clock_h = hour + minute / 60 + int(match[3] or 0) / 3600
        if minute < 60 and clock_h <= 24:
            return clock_h
    message = f"{quoted(cell)} is not a time of day. Write it like 14:30, or delete the row."
    raise InputError(table.at_row(row_index, message))


def _serial_column(table: Table) -> tuple[Floats, int] | None:
    """Stamps that a spreadsheet wrote as days since 1900."""
    for index, name in enumerate(table.names):
        if time_name(name) is TimeName.SURE:
            days = NumberReader(table).column(index)
            if ((days > 10_000) & (days < 80_000)).all():
                return np.round(days % 1 * 24 * 60) / 60 % 24, index
    return None


def _hour_column(table: Table) -> tuple[Floats, int] | None:
    """Hours of the day or of the year, counted from 0 or from 1."""

    def find(pattern: str) -> int | None:
        found = (at for at, name in enumerate(table.names) if re.fullmatch(pattern, name.lower()))
        return next(found, None)

    index = find(r"(?:hours?|hr|hh|hoy|stunde|小时|时|time[\W_]+h)(?:[\W_].*)?|h")
    if index is None:
        return None
    hours = _numbers_up_to(table, index, 10**7)
    if hours.min() == 1 and hours.max() >= 24:
        hours = hours - 1
    minute_index = find(r"minutes?|min")
    minutes = 0 if minute_index is None else _numbers_up_to(table, minute_index, 60)
    # Hourly files that stamp the middle of the hour, as at minute 30, mean that whole hour.
    return (hours + (minutes / 60 if np.ptp(minutes) else 0)) % 24, index
