"""A condition's channels over any stretch of time, thinned for a chart with every peak kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any

import numpy as np
import numpy.typing as npt
import sqlalchemy as sa
from numpy.lib.stride_tricks import sliding_window_view

from rig.store import tables
from rig.store.scans import HOUR_MS, unpack

Floats = npt.NDArray[np.float64]
Flags = npt.NDArray[np.bool_]

# Past this many scans the hourly summaries are read instead, if the stretch has enough hours.
_MOST_SCANS = 10_000
_FEWEST_HOURS = 24
_GAP_INTERVALS, _NEIGHBOURS, _SHORTEST_GAP_S = 3.5, 4, 0.3
_MOST_PHASES = 400


@dataclass(frozen=True)
class Series:
    """A row of `values` for each time and a column for each channel. NaN is a gap."""

    times_s: Floats
    values: Floats
    phases: list[tuple[float, float, str]]
    resolution: str
    """scans, or the least and greatest of several scans (envelope) or hours (hourly)."""


def channel_series(
    connection: sa.Connection,
    condition_id: int,
    positions: Sequence[int],
    span_ms: tuple[int, int],
    points: int,
) -> Series:
    first, last = (_first_scan_from(connection, condition_id, at_ms) for at_ms in span_ms)
    long = last - first > _MOST_SCANS
    hourly_ms = np.empty(0)
    lows = highs = np.empty((0, len(positions)))
    if long and _hours_between(connection, condition_id, first, last - 1) >= _FEWEST_HOURS:
        hourly_ms, lows, highs, first = _hours(connection, condition_id, positions, first, last)
    scans = tables.scans.c
    rows = connection.execute(
        sa.select(scans.time_ms, scans.phase, scans.readings)
        .where(scans.condition_id == condition_id, scans.number >= first, scans.number < last)
        .order_by(scans.number)
    ).all()
    scan_ms, phases, packed = zip(*rows, strict=True) if rows else ((), (), ())
    values = unpack(packed)[:, positions] if rows else lows[:0]
    # A clock that was set back must not make the chart run backwards.
    times_s = np.maximum.accumulate(np.r_[hourly_ms, scan_ms]) / 1000
    gaps = np.diff(times_s) > 1.5 * HOUR_MS / 1000 if len(hourly_ms) else _gaps(times_s)
    resolution = "hourly" if len(hourly_ms) else "envelope" if len(rows) > points else "scans"
    thinned = thin(times_s, np.r_[lows, values], np.r_[highs, values], points, gaps)
    return Series(*thinned, [] if len(hourly_ms) else _phases(times_s, phases, gaps), resolution)


def scans_between(
    connection: sa.Connection, condition_id: int, start_ms: int, end_ms: int, most: int
) -> tuple[Floats, Floats]:
    """Seconds since `start_ms`, and readings with a column for each channel.

    Past `most` scans, every nth is taken.
    """
    first, last = (_first_scan_from(connection, condition_id, at) for at in (start_ms, end_ms + 1))
    scans, nth = tables.scans.c, max(math.ceil((last - first) / most), 1)
    rows = connection.execute(
        sa.select(scans.time_ms, scans.readings)
        .where(scans.condition_id == condition_id, scans.number >= first, scans.number < last)
        .where(scans.number % nth == 0)
        .order_by(scans.number)
    ).all()
    times_s = np.array([(row.time_ms - start_ms) / 1000 for row in rows])
    return times_s, unpack([row.readings for row in rows]) if rows else np.empty((0, 0))


def _gaps(times_s: Floats) -> Flags:
    """For each interval, whether it is far longer than those around it: the pace may change."""
    intervals_s = np.diff(times_s)
    if len(intervals_s) < 2:
        return np.zeros(len(intervals_s), dtype=bool)
    around = sliding_window_view(np.pad(intervals_s, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    gaps: Flags = intervals_s > _GAP_INTERVALS * np.median(around, axis=1)
    return gaps & (intervals_s > _SHORTEST_GAP_S)


def thin(
    times_s: Floats, lows: Floats, highs: Floats, points: int, gaps: Flags
) -> tuple[Floats, Floats]:
    """About `points` rows, with a row of NaN in each interval that `gaps` marks."""
    count = len(times_s)
    after_gaps = np.flatnonzero(gaps)[:points] + 1
    if count > points or not np.array_equal(lows, highs, equal_nan=True):
        starts = np.union1d(np.arange(0, count, -(-2 * count // points)), after_gaps)
        ends = np.r_[starts[1:], count] - 1
        least, most = np.fmin.reduceat(lows, starts), np.fmax.reduceat(highs, starts)
        falling = lows[ends] < lows[starts]
        pairs = np.stack([np.where(falling, most, least), np.where(falling, least, most)], axis=1)
        times_s = np.column_stack([times_s[starts], times_s[ends]]).ravel()
        lows, after_gaps = pairs.reshape(-1, lows.shape[1]), 2 * np.searchsorted(starts, after_gaps)
    middles_s = (times_s[after_gaps - 1] + times_s[after_gaps]) / 2
    return np.insert(times_s, after_gaps, middles_s), np.insert(lows, after_gaps, np.nan, axis=0)


def _phases(times_s: Floats, phases: Sequence[str], gaps: Flags) -> list[tuple[float, float, str]]:
    """A scan's phase is that of the interval before it."""
    stretch = np.r_[0, np.cumsum(gaps)].tolist()
    found, at = [], 0
    for (phase, _), run in groupby(zip(phases, stretch, strict=False)):
        start = at - 1 if at and stretch[at - 1] == stretch[at] else at
        at += sum(1 for _ in run)
        found.append((float(times_s[start]), float(times_s[at - 1]), phase))
    return found if len(found) <= _MOST_PHASES else []


def _time_ms(connection: sa.Connection, condition_id: int, number: int) -> int:
    query = sa.select(tables.scans.c.time_ms).filter_by(condition_id=condition_id, number=number)
    return connection.scalar(query) or 0


def _hours_between(connection: sa.Connection, condition_id: int, first: int, last: int) -> float:
    start_ms, end_ms = (_time_ms(connection, condition_id, number) for number in (first, last))
    return (end_ms - start_ms) / HOUR_MS


def _first_scan_from(connection: sa.Connection, condition_id: int, time_ms: int) -> int:
    """By halving, since scans are in order of time and an index on it would cost disk."""
    count = sa.select(sa.func.max(tables.scans.c.number)).filter_by(condition_id=condition_id)
    low, high = 1, (connection.scalar(count) or 0) + 1
    while low < high:
        middle = (low + high) // 2
        early = _time_ms(connection, condition_id, middle) < time_ms
        low, high = (middle + 1, high) if early else (low, middle)
    return low


def _hours(
    connection: sa.Connection, condition_id: int, positions: Sequence[int], first: int, last: int
) -> tuple[Floats, Floats, Floats, int]:
    """Each hour's time, lows and highs, and the first scan that has no summary."""
    hours = tables.hours.c
    rows = connection.execute(
        sa.select(hours.last_scan, hours.hour_ms, hours.minima, hours.maxima)
        .where(hours.condition_id == condition_id, hours.last_scan.between(first, last - 1))
        .order_by(hours.last_scan)
    ).all()
    if not rows:
        return np.empty(0), np.empty((0, len(positions))), np.empty((0, len(positions))), first
    numbers, hours_ms, minima, maxima = zip(*rows, strict=True)
    lows, highs = unpack(minima)[:, positions], unpack(maxima)[:, positions]
    return np.array(hours_ms) + HOUR_MS / 2, lows, highs, numbers[-1] + 1


def measurement_series(
    connection: sa.Connection, condition_id: int, slots: Sequence[int], quantity: str, points: int
) -> Series:
    """Against each unit's own ON time, in seconds. Light is relative to its first reading."""
    rows_of = tables.measurements.c
    value = rows_of.relative if quantity == "light" else rows_of.value
    query = sa.select(rows_of.on_h, rows_of.slot, value).filter_by(
        condition_id=condition_id, quantity=quantity
    )
    query = query.where(rows_of.slot.in_(slots), value.is_not(None))
    on_h, slot, values = _columns(connection, query)
    times_s, row = np.unique(on_h * 3600, return_inverse=True)
    table = np.full((len(times_s), len(slots)), np.nan)
    table[row, np.searchsorted(slots, slot)] = values
    resolution = "envelope" if len(times_s) > points else "scans"
    no_gaps = np.zeros(0, dtype=bool)
    return Series(*thin(times_s, table, table, points, no_gaps), [], resolution)


def _columns(connection: sa.Connection, query: sa.Select[Any]) -> Floats:
    """With NaN for NULL. No row is kept, since many would set off Python's collector."""
    with connection.execute(query) as result:
        assert result.cursor is not None
        flat = np.fromiter(chain.from_iterable(iter(result.cursor.fetchone, None)), float)
    return flat.reshape(-1, len(query.selected_columns)).T
