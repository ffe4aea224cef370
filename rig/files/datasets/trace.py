"""A recorded temperature trace: one time axis and a channel for each column of readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.logs import parse_log
from rig.files.cells.source import quoted, read_bytes
from rig.files.cells.table import Table
from rig.files.meaning.cell_units import holds_units
from rig.files.meaning.channel_rows import channel_rows
from rig.files.meaning.channels import Channel, channels_of, chosen_channels, columns_of_readings
from rig.files.meaning.log_titles import doubts
from rig.files.meaning.numbers import NumberReader
from rig.files.meaning.read_as import ReadAs, named
from rig.files.meaning.stamps import Runs
from rig.files.meaning.temperatures import SCALES, in_celsius
from rig.files.meaning.time_axis import (
    TIME_FORMATS,
    find_time_columns,
    read_time_axis,
    time_cells,
    time_key,
)

_MOST_VALUES = 128_000_000  # as many as the largest file could hold in columns


@dataclass(frozen=True)
class TraceChannel:
    """`name` is the header as written. `values_c` has one value a row, NaN for no reading."""

    name: str
    values_c: NDArray[np.float64]


@dataclass(frozen=True)
class Trace:
    """`time_s` counts from the earliest data row and never decreases."""

    time_s: NDArray[np.float64]
    channels: tuple[TraceChannel, ...]
    warnings: tuple[str, ...]
    read_as: ReadAs = field(default_factory=ReadAs)


def read_trace(
    path: Path,
    *,
    time_column: str | None = None,
    time_format: str | None = None,
    channel_column: str | None = None,
    channels: Sequence[str] = (),
    unit: str | None = None,
) -> Trace:
    """Read a logger's export or any table of temperatures against time; see docs/traces.md.

    The keywords are the options of `ledrig settle`, and go before what the file says.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    time_format = _one_of("--time-format", time_format and time_format.lower(), TIME_FORMATS)
    unit = _one_of("--unit", unit and unit.upper().lstrip("°"), list(SCALES))
    log = parse_log(read_bytes(path), str(path), time_key(time_column))
    table, numbers, warnings = log.table, NumberReader(log.table), list(log.table.warnings)
    times = find_time_columns(table, time_column, warnings)
    free = [index for index in range(len(table.names)) if index not in times.named]
    unit_columns = [index for index in free if holds_units(table, index)]
    free = [index for index in free if index not in unit_columns]
    split = channel_rows(table, free, time_cells(table, times), channel_column, warnings)
    runs = list(split.rows.values())
    axis = read_time_axis(table, numbers, times, runs, time_format, warnings)

    free = [index for index in free if index not in split.columns]
    columns = columns_of_readings(table, numbers, free, unit_columns, runs, warnings)
    if not columns:
        message = "no column beside the time holds readings. Give each a column of numbers."
        raise InputError(table.at_header(message))
    found = list(channels_of(log, columns, split))
    chosen = chosen_channels(table, found, channels, warnings)
    time_s, places = _one_axis(axis.time_s, runs)
    if len(time_s) * len(chosen) > _MOST_VALUES:
        raise InputError(f"{table.source}: has too many channels and times. Split the file.")
    built: list[TraceChannel] = []
    names_by_unit: dict[str, list[str]] = {}
    for each in chosen:
        _warn_of_gaps(table, each, warnings)
        celsius = in_celsius(each.readings.values, each.readings.units, each.scale, unit)
        warnings += [table.at_header(f"{each.name!r} {note}") for note in celsius.notes]
        names_by_unit.setdefault(celsius.unit, []).append(each.name)
        built.append(TraceChannel(each.name, np.full(len(time_s), np.nan)))
        built[-1].values_c[places[each.rows]] = celsius.values_c
    for name, count in Counter(each.name for each in chosen).items():
        if count > 1:
            warnings.append(table.at_header(f"{count} channels are called {name!r}."))
    unstated, assumed = names_by_unit.get("taken as °C", []), axis.source.endswith("taken as s")
    warnings += map(table.at_header, doubts(log, unstated, seconds_assumed=assumed))

    taken = {"time": axis.source}
    for role, indices in (("channel", split.columns), ("unit", unit_columns)):
        if indices:
            taken[role] = named(table.names[index] or f"column {index + 1}" for index in indices)
    taken["temperatures"] = ", ".join(f"{named(v)} {how}" for how, v in names_by_unit.items())
    used = {*times.used, times.milliseconds, *split.columns, *unit_columns}
    used |= {each.column for each in columns}
    left_out = [name for index, name in enumerate(table.names) if name and index not in used]
    kept = set(map(id, chosen))
    left_out = [each.name for each in found if id(each) not in kept] + left_out
    layout = "a row for each channel" if split.columns else "a column for each channel"
    layout = f"a {log.logger} file" if log.logger else layout
    read_as = ReadAs(layout, taken, tuple(map(quoted, left_out)))
    return Trace(time_s, tuple(built), tuple(warnings), read_as)


def _one_of(option: str, given: str | None, choices: Sequence[str]) -> str | None:
    if given and given not in choices:
        raise InputError(f"{option}: {quoted(given)} is unknown; choose {', '.join(choices)}")
    return given or None


def _one_axis(
    time_s: NDArray[np.float64], runs: Runs
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The times of all channels together, and each row's place among them."""
    if len(runs) == 1:
        return time_s, runs[0]
    # Coarse stamps give a channel several readings at one time, and each needs a place.
    repeats = np.zeros(len(time_s))
    for run in runs:
        repeats[run] = np.arange(len(run)) - np.searchsorted(time_s[run], time_s[run])
    instants, places = np.unique(time_s + 1j * repeats, return_inverse=True)
    return instants.real.copy(), places


def _warn_of_gaps(table: Table, channel: Channel, warnings: list[str]) -> None:
    missing = channel.rows[np.isnan(channel.readings.values)]
    if missing.size:
        first = int(missing[0])
        cell = table.rows[first].cells[channel.readings.column]
        message = (
            f"{channel.name!r} has no reading in {missing.size} of {channel.rows.size} rows, "
            f"first here ({quoted(cell) if cell else 'blank'})."
        )
        warnings.append(table.at_row(first, message))
