"""Tells a table with a row for each reading of each channel from one with a column for each."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.source import quoted
from rig.files.cells.table import Table
from rig.files.cells.wording import folded
from rig.files.meaning.read_as import named

_MOST_CHANNELS = 1000
_NUMBERED = r"(?:[\W_]*(?:name|id|no|nr|num|number|nummer|label|号|名称|编号))"
_SURELY_CHANNELS = re.compile(
    rf"(?:channel|chan|ch|kanal|messstelle|通道|测点){_NUMBERED}?\W*|id"
    rf"|(?:sensor|probe|device|tc|thermocouple|node|fühler|传感器){_NUMBERED}\W*"
)
_SENSORS = re.compile(r"sensor|probe|thermocouple|tc|tag|fühler|传感器")
_CHANNELS = re.compile(
    r"(?:sensor|probe|thermocouple|tc|tag|name|label|location|position|point|variable|parameter"
    r"|signal|series|source|device|node|zone|unit|dut|lamp|led|sample|entity|metric|measurement"
    r"|quantity|field|topic|item|fühler|messpunkt|ort|größe|传感器|名称|位置|设备|参数)"
    rf"{_NUMBERED}?\W*"
)
_STATE = re.compile(
    r"(?i)on|off|true|false|yes|no|ok|high|low|open|closed?|ein|aus|heat\w*|cool\w*"
)
_READING = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)? ?\D{0,6}")


class ChannelRows(NamedTuple):
    """With no `columns`, all rows belong together, under an empty name."""

    columns: tuple[int, ...]
    rows: dict[str, NDArray[np.intp]]


def channel_rows(
    table: Table, free: Sequence[int], times: Sequence[str], wanted: str | None, warnings: list[str]
) -> ChannelRows:
    """`free` are the columns that hold neither time nor units. `wanted` is a header, or "none"."""
    if wanted is None:
        columns = _likely_columns(table, free, times, warnings)
    else:
        names = [name.casefold() for name in table.names]
        columns = [at for at, name in enumerate(names) if name == wanted.strip().casefold()][:1]
        if not columns and wanted.casefold() != "none":
            message = f"--channel-column: no column is {quoted(wanted)}, only {named(table.names)}."
            raise InputError(table.at_header(message))
    if not columns:
        return ChannelRows((), {"": np.arange(len(table.rows))})
    rows: dict[str, list[int]] = {}
    for index, cells in enumerate(zip(*map(table.column, columns), strict=True)):
        rows.setdefault(" ".join(cells).strip(), []).append(index)
    rows = _spelled_alike(rows, table, warnings)
    if "" in rows:
        message = f"{quoted(table.names[columns[0]])} is empty. Name the channel or delete the row."
        raise InputError(table.at_row(rows[""][0], message))
    if len(rows) > _MOST_CHANNELS:
        raise InputError(table.at_header(f"has over {_MOST_CHANNELS} channels. Split the file."))
    return ChannelRows(tuple(columns), {name: np.array(each) for name, each in rows.items()})


def _spelled_alike(
    rows: dict[str, list[int]], table: Table, warnings: list[str]
) -> dict[str, list[int]]:
    """Joins channels that differ only in letter case or a closing point, as when typed by hand."""
    usual: dict[str, str] = {}
    for name in sorted(rows, key=lambda name: -len(rows[name])):
        usual.setdefault(folded(name).rstrip("."), name)
    joined: dict[str, list[int]] = {}
    for name, own in rows.items():
        channel = usual[folded(name).rstrip(".")]
        joined[channel] = sorted([*joined.get(channel, ()), *own])
        if name != channel:
            warnings.append(
                table.at_row(own[0], f"{quoted(name)} was taken for {quoted(channel)}.")
            )
    return joined


class _Odds(Enum):
    """That a column names each row's channel."""

    NONE = auto()
    POSSIBLE = auto()
    LIKELY = auto()
    SURE = auto()


def _odds(table: Table, index: int, times: Sequence[str]) -> _Odds:
    name = folded(table.names[index])
    is_named = _SURELY_CHANNELS.fullmatch(name) or _CHANNELS.fullmatch(name)
    if not is_named and any(_READING.fullmatch(row.cells[index]) for row in table.rows[:3]):
        return _Odds.NONE
    cells = table.column(index)
    labels = set(cells) - {""}
    count = len(labels)
    if not 2 <= count <= len(cells) / 2 or all(map(_STATE.fullmatch, labels)):
        return _Odds.NONE
    # "Sensor" may as well head a sensor's readings in whole degrees.
    numbered = any(map(_READING.fullmatch, labels))
    if numbered and not (is_named and all(map(str.isalnum, labels))):
        return _Odds.NONE
    # Most instants have a row for most labels.
    shares_times = len(set(zip(times, cells, strict=True))) >= len(set(times)) * max(1.5, count / 2)
    changes = sum(map(str.__ne__, cells, cells[1:]))
    in_turn = changes > 0.8 * (len(cells) - 1)
    surely = _SURELY_CHANNELS.fullmatch(name) or (_SENSORS.fullmatch(name) and not numbered)
    if surely or (is_named and not numbered):
        recurs = changes >= count and (surely if not numbered else changes > len(cells) / 3)
        return (
            _Odds.SURE
            if shares_times or in_turn or recurs or _restarts(times, cells)
            else _Odds.POSSIBLE
        )
    in_turn = cells[count:] == cells[:-count] if numbered else in_turn
    likely = shares_times or (in_turn and len(cells) >= 3 * count)
    return _Odds.LIKELY if likely and "" not in cells else _Odds.NONE


def _likely_columns(
    table: Table, free: Sequence[int], times: Sequence[str], warnings: list[str]
) -> list[int]:
    if len(free) < 2:
        return []
    odds = {index: _odds(table, index, times) for index in free}
    # A channel's name goes before its number.
    ordered = sorted(free, key=lambda index: table.rows[0].cells[index].isdecimal())
    sure, likely, possible = (
        [index for index in ordered if odds[index] is level]
        for level in (_Odds.SURE, _Odds.LIKELY, _Odds.POSSIBLE)
    )
    if sure:
        return _telling(table, sure)
    if likely:
        message = (
            f"the rows were split into channels by {quoted(table.names[likely[0]])}. "
            "If they are one series, add --channel-column none."
        )
        warnings.append(table.at_header(message))
    elif possible:
        name = quoted(table.names[possible[0]])
        message = (
            f"the rows were read as one series, though {name} changes. If it names channels, "
            f"add --channel-column {name}."
        )
        warnings.append(table.at_header(message))
    return _telling(table, likely)


def _restarts(times: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether one channel's block of rows begins before the one above it ends."""

    def place(time: str) -> list[float]:
        fields = re.findall(r"\d+(?:[.,]\d+)?", time)
        return [float(field.replace(",", ".")) for field in fields]

    starts = (row for row in range(1, len(cells)) if cells[row] != cells[row - 1])
    return any(place(times[row]) < place(times[row - 1]) for row in starts)


def _telling(table: Table, columns: Sequence[int]) -> list[int]:
    """Without those that tell no more rows apart, as a channel's number beside its name."""
    kept: list[int] = []
    count = 1
    for index in columns:
        more = len(set(zip(*map(table.column, [*kept, index]), strict=True)))
        if more > count:
            kept, count = [*kept, index], more
    return sorted(kept)
