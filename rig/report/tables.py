"""A stored campaign as plain tables, for exports and for Python."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import sqlalchemy as sa

from rig.analysis.campaign.plain import Lamps, Series, Tested
from rig.config.reading import nearest
from rig.errors import NotFoundError
from rig.report.data import ConditionData, Database, load_from, located
from rig.report.plain import plain_tables
from rig.store import reading, tables
from rig.store.scans import unpack

if TYPE_CHECKING:
    import pandas

_BATCH_ROWS = 5000
_TIME = pa.timestamp("ms", "UTC")
_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string(), datetime: _TIME}
_UNITS = {
    "temperature": "_c",
    "capacitor_temperature": "_c",
    "setpoint": "_c",
    "power": "_w",
    "humidity": "_pct",
}
_STRESSES = ("temperature_c", "current_a", "humidity_pct")
_COURSES = {
    "lumen": ("light", "maintenance"),
    "flux": ("flux", "maintenance"),
    "colour": ("colour", "shift"),
    "esr": ("esr", "esr_ohm"),
}

Batches = Iterator[pa.RecordBatch]


@contextmanager
def open_campaign(
    database: Database, name: str, rig_name: str | None = None
) -> Iterator["CampaignTables"]:
    """One moment of a campaign, from a SQLite file or a PostgreSQL URL."""
    with reading(located(database)) as connection:
        yield CampaignTables(connection, name, rig_name)


class CampaignTables:
    """docs/results.md lists the tables. Make one with `open_campaign`."""

    def __init__(self, connection: sa.Connection, name: str, rig_name: str | None) -> None:
        self._connection, self._data = connection, load_from(connection, name, rig_name)
        self.simulated = self._data.stored.simulated
        self._plain = plain_tables(self._data)
        makers: dict[str, Callable[[], Batches]] = {"units": self._units, "lives": self._lives}
        if any(each.stress.on_h for each in self._plain):
            makers["lives_in_cycles"] = self._lives_in_cycles
        for mode, (table_name, _) in _COURSES.items():
            if any(mode in each.courses for each in self._data.conditions):
                makers[table_name] = partial(self._course, mode)
        for table in (tables.cycles, tables.unit_cycles, tables.measurements, tables.calibrations):
            makers[table.name] = partial(self._stored, table)
        makers |= {"spectra": self._spectra, "events": self._events, "hourly": self._hourly}
        for number, each in enumerate(self._data.conditions, 1):
            plain = re.sub(r"[^\w-]+", "-", each.asked.name).strip("-")[:40]
            makers[f"scans-{number}-{plain}".removesuffix("-")] = partial(self._scans, each)
        self._makers = makers
        self.names = tuple(makers)
        self.readings = sum(
            each.stored.scans * len(each.stored.wiring.channels) for each in self._data.conditions
        )

    def batches(self, name: str) -> Batches:
        """A table in pieces of bounded size. There is always at least one."""
        if name not in self._makers:
            raise NotFoundError(f"there is no table {name!r}; {nearest(name, self.names)}")
        return self._makers[name]()

    def arrays(self, name: str) -> dict[str, npt.NDArray[Any]]:
        """By column. A missing number is NaN, and times are UTC."""
        table = pa.Table.from_batches(self.batches(name))
        return {column: table[column].to_numpy() for column in table.column_names}

    def frame(self, name: str) -> "pandas.DataFrame":
        """Needs pandas."""
        return pa.Table.from_batches(self.batches(name)).to_pandas()

    def _units(self) -> Batches:
        types = {"condition": str, "product": str, "unit": str, "state": str, "on_h": float}
        types |= {
            "uncertain_h": float,
            "cycles": int,
            "switch_ons": int,
            "modes": str,
            "cause": str,
        }
        rows = [
            (
                *(each.asked.name, each.asked.product, unit.name, unit.state, unit.on_s / 3600),
                *(unit.uncertain_s / 3600, unit.cycles, unit.switch_ons),
                *(" ".join(unit.failures), unit.cause),
            )
            for each in self._data.conditions
            for unit in each.units
        ]
        yield _batch(types, rows)

    def _lives(self) -> Batches:
        types = {"condition": str, "unit": str, "lower_h": float, "upper_h": float, "failed": int}
        stresses = _stated(self._plain, *_STRESSES)
        rows = [
            (
                *(each.asked.name, unit, lower, upper if upper < math.inf else lower),
                *(int(upper < math.inf), cause or None, *map(each.levels.get, stresses)),
            )
            for each in self._plain
            for unit, lower, upper, _, cause in _rows_of(each.lamps)
        ]
        yield _batch(types | {"cause": str} | dict.fromkeys(stresses, float), rows)

    def _lives_in_cycles(self) -> Batches:
        types = {"condition": str, "unit": str, "lower_cycles": int, "upper_cycles": int}
        cycled = [each for each in self._plain if each.stress.on_h]
        stresses = _stated(cycled, "delta_t_k", *_STRESSES[1:])
        rows = [
            (
                *(each.asked.name, unit, int(cycles), int(cycles) + (upper < math.inf)),
                *(int(upper < math.inf), cause or None, *map(each.levels.get, stresses)),
            )
            for each in cycled
            for unit, _, upper, cycles, cause in _rows_of(each.lamps)
        ]
        yield _batch(types | {"failed": int, "cause": str} | dict.fromkeys(stresses, float), rows)

    def _course(self, mode: str) -> Batches:
        measured = [(each, found) for each in self._plain if (found := _series(each, mode))]
        powered = any(series.power_w is not None for _, series in measured)
        stresses = _stated(self._plain, *_STRESSES)
        types = {"condition": str, "unit": str, "hours": float, _COURSES[mode][1]: float}
        types |= dict.fromkeys([*["power_w"] * powered, *stresses], float)
        for each, series in measured:
            power_w = series.hours * np.nan if series.power_w is None else series.power_w
            columns = (series.unit, series.hours, series.value, *[power_w] * powered)
            levels = [each.levels[name] for name in stresses]
            rows = zip(*(column.tolist() for column in columns), strict=True)
            yield _batch(types, [(each.asked.name, *row, *levels) for row in rows])

    def _stored(self, table: sa.Table) -> Batches:
        columns = [column for column in table.c if column.name not in ("condition_id", "slot")]
        slot = [table.c.slot] if "slot" in table.c else []
        types: dict[str, type] = {"condition": str} | ({"unit": str} if slot else {})
        types |= {column.name: _python_type(column) for column in columns}
        yield _batch(types, [])
        for each in self._data.conditions:
            for rows in self._pieces(table, each, *slot, *columns):
                if slot:
                    rows = [(each.asked.units[row[0] - 1], *row[1:]) for row in rows]
                yield _batch(types, [(each.asked.name, *row) for row in rows])

    def _hourly(self) -> Batches:
        hours = tables.hours.c
        numbers = dict.fromkeys(("minimum", "mean", "maximum"), float)
        types = {"condition": str, "channel": str, "time": datetime, "readings": int} | numbers
        yield _batch(types, [])
        for each in self._data.conditions:
            names = _channel_names(each)
            wanted = (hours.hour_ms, hours.counts, hours.minima, hours.means, hours.maxima)
            for rows in self._pieces(tables.hours, each, *wanted, rows=_BATCH_ROWS // len(names)):
                listed = [
                    (each.asked.name, name, hour_ms, int(count), *values)
                    for hour_ms, *packed in rows
                    for name, (count, *values) in zip(names, unpack(packed).T.tolist(), strict=True)
                ]
                yield _batch(types, listed)

    def _spectra(self) -> Batches:
        types = {"condition": str, "unit": str, "checkpoint": int, "on_h": float}
        types |= {"wavelength_nm": float, "value": float, "raw": float}
        yield _batch(types, [])
        for each in self._data.conditions:
            for rows in self._pieces(tables.spectra, each, tables.spectra):
                for row in rows:
                    unit = each.asked.units[row.slot - 1] if row.slot else None
                    pairs = unpack([row.wavelengths_nm, row.readings]).T.tolist()
                    of_it = (each.asked.name, unit, row.checkpoint, row.on_h)
                    yield _batch(types, [(*of_it, nm, row.gain * raw, raw) for nm, raw in pairs])

    def _events(self) -> Batches:
        texts = dict.fromkeys(("condition", "unit", "kind", "severity", "message"), str)
        rows = [
            (event["number"], datetime.fromisoformat(event["time"]), *(event[key] for key in texts))
            for event in self._data.events
        ]
        yield _batch({"number": int, "time": datetime} | texts, rows)

    def _scans(self, of: ConditionData) -> Batches:
        names, scans = _channel_names(of), tables.scans.c

        def batch(rows: Sequence[Any]) -> pa.RecordBatch:
            numbers, times_ms, phases, bad, packed = list(zip(*rows, strict=True)) or [()] * 5
            reasons = [
                each and "; ".join(f"{why}: {names[int(at)]}" for at, why in each.items())
                for each in bad
            ]
            values = np.frombuffer(b"".join(packed), "<f4").reshape(-1, len(names))
            columns = [
                *(pa.array(numbers, pa.int64()), pa.array(times_ms, _TIME)),
                *(pa.array(phases, pa.string()), pa.array(reasons, pa.string())),
                *(pa.array(column, from_pandas=True) for column in values.T.copy()),
            ]
            return pa.record_batch(columns, ["scan", "time", "phase", "bad", *names])

        yield batch([])
        wanted = (scans.number, scans.time_ms, scans.phase, scans.bad, scans.readings)
        yield from map(batch, self._pieces(tables.scans, of, *wanted))

    def _pieces(
        self, table: sa.Table, of: ConditionData, *columns: Any, rows: int = _BATCH_ROWS
    ) -> Iterable[Sequence[Any]]:
        query = sa.select(*columns).where(table.c.condition_id == of.stored.id)
        streamed = query.order_by(*table.primary_key).execution_options(yield_per=max(rows, 1))
        return self._connection.execute(streamed).partitions()


def _stated(conditions: Sequence[Tested], *stresses: str) -> list[str]:
    """Those that every condition has, so that `ledrig fit` finds no empty cell."""
    return [name for name in stresses if all(it.levels[name] is not None for it in conditions)]


def _series(condition: Tested, mode: str) -> Series | None:
    return condition.flux if mode == "flux" else condition.series.get(mode)


def _rows_of(lamps: Lamps) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in vars(lamps).values()), strict=True)


def _channel_names(of: ConditionData) -> list[str]:
    return [each.name + _UNITS.get(each.quantity, "") for each in of.stored.wiring.channels]


def _python_type(column: sa.Column[Any]) -> type:
    if isinstance(column.type, tables.UtcTime):
        return datetime
    return str if isinstance(column.type, sa.Date) else column.type.python_type


def _batch(types: Mapping[str, type], rows: Sequence[Sequence[Any]]) -> pa.RecordBatch:
    columns = list(zip(*rows, strict=True)) or [()] * len(types)
    arrays = [
        pa.array(
            [v and str(v) for v in column] if kind is str else column,
            _TYPES[kind],
            from_pandas=True,
        )
        for column, kind in zip(columns, types.values(), strict=True)
    ]
    return pa.record_batch(arrays, names=list(types))
