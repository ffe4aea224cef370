"""LabVIEW measurement files (.lvm): segments of rows, each under its own settings."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import chain

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.loggers import Export
from rig.files.cells.source import at_line, quoted

_X = "X_Value"
_NUMBER = re.compile(r"(?i)|[-+]?(?:[.,]?\d.*|nan|inf)")
_MOST_CELLS = 50_000_000

_Name = tuple[str, int]  # and how many channels of that name come before it


@dataclass
class _Segment:
    settings: dict[str, Row]
    header: Row
    rows: list[Row] = field(default_factory=list)

    def setting(self, name: str, column: int) -> str:
        """With an X column for each channel, a setting may stand over either of the two."""
        row = self.settings.get(name, Row(0, ()))
        beside_x = column > 1 and self.header.cells[column - 1] == _X
        return row.cell(column) or (row.cell(column - 1) if beside_x else "")


@dataclass
class _Channel:
    unit: str
    start_s: float  # on the calendar
    readings: list[tuple[float, int, str]] = field(default_factory=list)  # time, line, cell


def find(grid: Grid, top: list[Row]) -> Export | None:
    if not any(row.cells[0] == "LabVIEW Measurement" for row in top[:10]):
        return None
    header = next((row for row in top if row.cells[0] == _X and len(row.cells) > 1), None)
    if header is None:
        return None
    channels: dict[_Name, _Channel] = {}
    warnings: dict[str, str] = {}
    for segment in _segments(chain(top, grid.rows), grid.source, warnings):
        for name, column in _columns(segment.header):
            _extend(channels, name, segment, column, grid.source, warnings)
    names = Row(header.line, (_X, *(name for name, _ in channels)))
    units = ("s", *(each.unit for each in channels.values()))
    rows = _side_by_side(list(channels.values()), grid.source)
    return Export("LabVIEW", names, units, rows, tuple(warnings.values()))


def _segments(rows: Iterable[Row], source: str, warnings: dict[str, str]) -> list[_Segment]:
    segments: list[_Segment] = []
    settings: dict[str, Row] = {}
    in_settings = special = False
    for row in rows:
        opener = row.cells[0]
        if special or opener == "***Start_Special***":
            special = opener != "***End_Special***"
        elif opener == _X:
            segments.append(_Segment(dict(settings), row))
            in_settings = False
        elif segments and _NUMBER.fullmatch(opener):
            if in_settings and "Delta_X" in settings:
                segments.append(_Segment(dict(settings), segments[-1].header))
            in_settings = False
            segments[-1].rows.append(row)
        elif opener in ("LabVIEW Measurement", "Notes", "Channels") or in_settings:
            settings[opener] = row
            in_settings = True
        elif segments:
            message = f"skipped {quoted(', '.join(row.cells))}, which is not a data row."
            warnings.setdefault("skipped", at_line(source, row.line, message))
    return segments


def _columns(header: Row) -> Iterator[tuple[_Name, int]]:
    for column, name in enumerate(header.cells):
        if name not in (_X, "Comment", ""):
            yield (name, header.cells[:column].count(name)), column


def _extend(
    channels: dict[_Name, _Channel],
    name: _Name,
    segment: _Segment,
    column: int,
    source: str,
    warnings: dict[str, str],
) -> None:
    line = segment.header.line
    dimension, unit = (segment.setting(key, column) for key in ("X_Dimension", "Y_Unit_Label"))
    if dimension.lower() not in ("", "time"):
        message = f"{quoted(name[0])} runs over {quoted(dimension)}. Export a trace over time."
        raise InputError(at_line(source, line, message))
    start_s = _calendar_s(segment.setting("Date", column), segment.setting("Time", column))
    channel = channels.setdefault(name, _Channel(unit, start_s))
    if unit != channel.unit:
        message = f"the unit of {quoted(name[0])} changes here. Split the file at this segment."
        raise InputError(at_line(source, line, message))
    readings = list(_readings(segment, column, source, warnings))
    if readings and channel.readings and readings[0][0] <= channel.readings[-1][0]:
        # X begins again in each segment, so only the segment's date and time can place it.
        shift_s = start_s - channel.start_s + channel.readings[0][0] - readings[0][0]
        if not readings[0][0] + shift_s > channel.readings[-1][0]:
            message = "neither X nor the time of this segment follows the last. Split the file."
            raise InputError(at_line(source, line, message))
        readings = [(time_s + shift_s, at, cell) for time_s, at, cell in readings]
    channel.readings += readings


def _readings(
    segment: _Segment, column: int, source: str, warnings: dict[str, str]
) -> Iterator[tuple[float, int, str]]:
    x_column = max(index for index in range(column) if segment.header.cells[index] == _X)
    has_x = any(row.cell(x_column) for row in segment.rows)
    first_s, step_s = (_number(segment.setting(key, column)) for key in ("X0", "Delta_X"))
    if not has_x and len(segment.rows) > 1 == _number(segment.setting("Samples", column)):
        message = (
            f"there are no X values, so rows were taken to be Delta_X = {step_s:g} s apart. Of "
            "readings written one at a time that may be untrue; if so, log with an X column."
        )
        warnings.setdefault("step", at_line(source, segment.header.line, message))
    for count, row in enumerate(segment.rows):
        if not row.cell(column):
            continue
        time_s = _number(row.cell(x_column)) if has_x else first_s + count * step_s
        if not math.isfinite(time_s):
            message = "the row has no time, from X_Value or from X0 and Delta_X. Export it again."
            raise InputError(at_line(source, row.line, message))
        yield time_s, row.line, row.cells[column].replace(",", ".")


def _side_by_side(channels: list[_Channel], source: str) -> Iterator[Row]:
    rows: dict[tuple[float, int], tuple[int, dict[int, str]]] = {}
    for column, channel in enumerate(channels):
        last_s, repeats = -math.inf, 0
        for time_s, line, cell in channel.readings:
            if time_s < last_s:
                message = f"time runs backwards, from {last_s:g} to {time_s:g}. Split the file."
                raise InputError(at_line(source, line, message))
            last_s, repeats = time_s, repeats + 1 if time_s == last_s else 0
            rows.setdefault((time_s, repeats), (line, {}))[1][column] = cell
    if len(rows) * len(channels) > _MOST_CELLS:
        raise InputError(f"{source}: has too many channels and times. Split the file.")
    for (time_s, _), (line, cells) in sorted(rows.items()):
        yield Row(line, (f"{time_s:.9f}", *(cells.get(at, "") for at in range(len(channels)))))


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _calendar_s(day: str, clock: str) -> float:
    try:
        hours, minutes, seconds = map(_number, clock.split(":"))
        days = (date.fromisoformat(day.replace("/", "-")) - date(2020, 1, 1)).days
    except ValueError:
        return math.nan
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
