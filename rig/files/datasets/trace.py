"""A recorded temperature trace: one time axis and a channel for each column of readings."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.logs import read_table
from rig.files.cells.source import quoted
from rig.files.cells.table import Table
from rig.files.meaning.headers import (
    could_be_counter,
    is_scan_or_alarm,
    says_fahrenheit,
    says_kelvin,
)
from rig.files.meaning.numbers import NumberReader, is_missing_code
from rig.files.meaning.time_axis import read_time_axis, time_key

_NO_READING = re.compile(
    r"(?i)\W*(nan|n/?a|null|none|inf(inity)?|open.*|over.*|ovld|ovf\w*|o\.?l|err.*|burn.*)?\W*"
)
_KELVIN_RANGE = (200, 500)


@dataclass(frozen=True)
class TraceChannel:
    """`name` is the header as written. `values_c` has one value a row, NaN for no reading."""

    name: str
    values_c: NDArray[np.float64]


@dataclass(frozen=True)
class Trace:
    """`time_s` counts from the first data row and never decreases."""

    time_s: NDArray[np.float64]
    channels: tuple[TraceChannel, ...]
    warnings: tuple[str, ...]


def read_trace(path: Path, *, time_column: str | None = None) -> Trace:
    """Read a logger's export or any table of temperatures against time; see docs/tables.md.

    `time_column` is the header of the time column, needed only where it is not recognised.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    table = read_table(path, time_key(time_column))
    numbers = NumberReader(table)
    warnings = list(table.warnings)
    axis = read_time_axis(table, numbers, time_column, warnings)
    columns = [
        _channel(table, numbers, index, warnings)
        for index, name in enumerate(table.names)
        if index not in axis.columns and not is_scan_or_alarm(name)
    ]
    channels = tuple(channel for channel in columns if channel is not None)
    if not channels:
        message = (
            "no column beside the time holds readings. "
            "Give each a column of plain numbers, with the unit in the header."
        )
        raise InputError(table.at_header(message))
    names = [channel.name for channel in channels]
    for name in dict.fromkeys(name for name in names if names.count(name) > 1):
        warnings.append(table.at_header(f"{names.count(name)} channels are called {name!r}."))
    return Trace(axis.time_s, channels, tuple(warnings))


def _channel(
    table: Table, numbers: NumberReader, index: int, warnings: list[str]
) -> TraceChannel | None:
    name, cells = table.names[index], table.column(index)
    values = numbers.column(index, below_thousand=True)
    is_number = ~np.isnan(values)
    if could_be_counter(table.label(index)) and _counts_rows(values):
        return None
    if not is_number.any() and not (name and all(map(_NO_READING.fullmatch, set(cells)))):
        if text := next((cell for cell in cells if cell), None):
            column = repr(name) if name else index + 1
            message = f"column {column} was left out: it holds text, such as {quoted(text)}."
            warnings.append(table.at_header(message))
        return None
    if not name:
        message = f"column {index + 1} holds numbers but has no header. Name it or delete it."
        raise InputError(table.at_row(int(np.argmax(is_number)), message))

    values[is_missing_code(values)] = np.nan
    missing = np.flatnonzero(np.isnan(values))
    if missing.size:
        first = int(missing[0])
        message = (
            f"{name!r} has no reading in {missing.size} of {values.size} rows, "
            f"first here ({quoted(cells[first]) if cells[first] else 'blank'})."
        )
        warnings.append(table.at_row(first, message))
    return TraceChannel(name, _in_celsius(table, index, values, warnings))


def _counts_rows(values: NDArray[np.float64]) -> bool:
    # The header alone is not enough: "Sample" may well be the sample's temperature.
    return bool((values == np.round(values)).all() and (np.diff(values) > 0).all())


def _in_celsius(
    table: Table, index: int, values: NDArray[np.float64], warnings: list[str]
) -> NDArray[np.float64]:
    name, label = table.names[index], table.label(index)
    if says_fahrenheit(label, table.names):
        warnings.append(table.at_header(f"{name!r} was converted from °F to °C."))
        return (values - 32) / 1.8
    # K also marks a type K thermocouple, a rise or a colour temperature, so the values must agree.
    readings = values[~np.isnan(values)]
    typical = float(np.median(readings)) if readings.size else 0
    if says_kelvin(label) and _KELVIN_RANGE[0] <= typical <= _KELVIN_RANGE[1]:
        warnings.append(table.at_header(f"{name!r} was converted from K to °C."))
        return values - 273.15
    return values
