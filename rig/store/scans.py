"""A scan's readings packed as float32, and their hourly summaries."""

import contextlib
import math
import struct
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import numpy.typing as npt
import sqlalchemy as sa

from rig.store import tables

HOUR_MS = 3_600_000
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
_SUMMARISED = sa.select(sa.func.coalesce(sa.func.max(tables.hours.c.last_scan), 0)).where(
    tables.hours.c.condition_id == sa.bindparam("of_condition")
)
_UNSUMMARISED = (
    sa.select(tables.scans.c.number, tables.scans.c.time_ms, tables.scans.c.readings)
    .where(tables.scans.c.condition_id == sa.bindparam("of_condition"))
    .where(tables.scans.c.number > _SUMMARISED.scalar_subquery())
    .order_by(tables.scans.c.number)
)
_INSERT_HOUR = tables.hours.insert()


def pack(readings: Sequence[float | str]) -> tuple[bytes, dict[str, str] | None]:
    """The numbers, with NaN for each bad one, and the reasons for those by position."""
    # The usual scan, in which every reading is a number of an ordinary size.
    with contextlib.suppress(TypeError):
        if math.hypot(*readings) <= _LARGEST_FLOAT32:  # type: ignore[arg-type]
            return struct.pack(f"<{len(readings)}f", *readings), None
    # NaN would be a gap with no reason, and an overflow would stop the journal.
    readings = [
        each if isinstance(each, str) or abs(each) <= _LARGEST_FLOAT32 else "implausible"
        for each in readings
    ]
    bad = {str(at): str(why) for at, why in enumerate(readings) if isinstance(why, str)}
    numbers = [math.nan if isinstance(reading, str) else reading for reading in readings]
    return struct.pack(f"<{len(numbers)}f", *numbers), bad or None


def unpack(packed: Sequence[bytes]) -> npt.NDArray[np.float64]:
    """A row for each scan and a column for each channel."""
    flat = np.frombuffer(b"".join(packed), dtype="<f4")
    return flat.reshape(len(packed), -1).astype(np.float64)


def last_hour(connection: sa.Connection, condition_id: int) -> int | None:
    """The hour of the condition's latest scan, counted from 1970."""
    scans = tables.scans.c
    latest = sa.select(scans.time_ms).filter_by(condition_id=condition_id)
    time_ms: int | None = connection.scalar(latest.order_by(scans.number.desc()).limit(1))
    return None if time_ms is None else time_ms // HOUR_MS


def summarise_hours(connection: sa.Connection, condition_id: int) -> None:
    """Summarises the scans that have no summary yet. It reads them back, so a crash loses none."""
    pending = connection.execute(_UNSUMMARISED, {"of_condition": condition_id})
    rows = []
    for hour, group in groupby(pending, key=lambda scan: scan[1] // HOUR_MS):
        numbers, _, packed = zip(*group, strict=True)
        values = unpack(packed)
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        columns = {
            "counts": counts,
            "minima": np.fmin.reduce(values),
            "means": np.nansum(values, axis=0) / np.where(counts, counts, np.nan),
            "maxima": np.fmax.reduce(values),
        }
        row = {"condition_id": condition_id, "last_scan": numbers[-1], "hour_ms": hour * HOUR_MS}
        rows.append(row | {name: each.astype("<f4").tobytes() for name, each in columns.items()})
    if rows:
        connection.execute(_INSERT_HOUR, rows)
