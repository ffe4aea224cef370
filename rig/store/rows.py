"""From journal entries to table rows."""

import json
from datetime import datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

from rig.control.lamps import Lamp
from rig.control.packing import pack_state
from rig.control.records import Event
from rig.store import scans, tables
from rig.store.database import driver_of
from rig.store.entries import (
    Alarm,
    CampaignChange,
    Entry,
    Notice,
    Progress,
    Rewiring,
    StoredCampaign,
    Wiring,
)

_SPECTRUM_ARRAYS = ("wavelengths_nm", "readings")
# These two run at every scan, and go straight to the driver, in half the time.
_INSERT_SCAN = (
    "INSERT INTO scans (condition_id, number, time_ms, phase, readings, bad) "
    "VALUES (?, ?, ?, ?, ?, ?)"
)
_UPDATE_STATE = (
    "UPDATE control_states SET scans = ?, time_ms = ?, state = ?, revision = revision + 1 "
    "WHERE condition_id = ?"
)
_INSERTS = {table: table.insert() for table in tables.metadata.sorted_tables}
_UPDATE_UNIT = tables.units.update().where(
    tables.units.c.condition_id == sa.bindparam("of_condition"),
    tables.units.c.slot == sa.bindparam("in_slot"),
)


@cache
def _last_number(table: sa.Table) -> sa.Select[Any]:
    """Building a statement takes longer than running it."""
    of_condition = table.c.condition_id == sa.bindparam("condition_id")
    return sa.select(sa.func.max(table.c.number)).where(of_condition)


class RowWriter:
    """Every method runs inside the caller's transaction."""

    def __init__(self, connection: sa.Connection, rig_name: str) -> None:
        self._connection, self._driver = connection, driver_of(connection)
        rig_id = connection.scalar(sa.select(tables.rigs.c.id))
        if rig_id is None:
            rig_id = tables.new_id()
            connection.execute(tables.rigs.insert().values(id=rig_id, name=rig_name))
        connection.execute(tables.rigs.update().values(name=rig_name))
        self._rig_id = rig_id
        self._events = connection.scalar(sa.select(sa.func.max(tables.events.c.number))) or 0
        self._open_hour: dict[int, int | None] = {}
        self._scans: list[tuple[int, int, int, str, bytes, str | None]] = []

    def write(self, entries: list[Entry]) -> None:
        """Scans go in with one statement, and only each condition's last state is written."""
        latest: dict[int, Progress] = {}
        for entry in entries:
            match entry:
                case Progress():
                    latest[entry.condition_id] = entry
                    self._progress(entry)
                case Rewiring():
                    self._rewire(entry)
                case Alarm():
                    stored = tables.alarms.delete().filter_by(number=entry.number)
                    self._connection.execute(stored)
                    self._insert(
                        tables.alarms,
                        [vars(entry) | {"message": _storable(entry.message)}],
                        rig_id=self._rig_id,
                    )
                case StoredCampaign():
                    self._campaign(entry)
                case CampaignChange():
                    self._connection.execute(
                        tables.campaigns.update()
                        .where(tables.campaigns.c.id == entry.campaign_id)
                        .values(state=entry.state, ended_at=entry.time if entry.ended else None)
                    )
                case Notice():
                    self._event(entry.event, entry.time, entry.campaign_id, None)
        self._flush_scans()
        states = [
            (entry.scans, _ms(entry.time), pack_state(entry.step.state), condition_id)
            for condition_id, entry in latest.items()
        ]
        self._driver.executemany(_UPDATE_STATE, states)

    def _flush_scans(self) -> None:
        self._driver.executemany(_INSERT_SCAN, self._scans)
        self._scans = []

    def _summarise_hours(self, condition_id: int) -> None:
        self._flush_scans()
        scans.summarise_hours(self._connection, condition_id)

    def _append(self, table: sa.Table, rows: list[dict[str, Any]], entry: Progress) -> None:
        """To a table whose rows are numbered within each condition."""
        if rows:
            key = {"condition_id": entry.condition_id}
            last = self._connection.scalar(_last_number(table), key)
            numbered = [row | {"number": at} for at, row in enumerate(rows, (last or 0) + 1)]
            self._insert(table, numbered, **key, time=entry.time)

    def _insert(self, table: sa.Table, rows: list[dict[str, Any]], **shared: Any) -> None:
        if rows:
            self._connection.execute(_INSERTS[table], [row | shared for row in rows])

    def _campaign(self, campaign: StoredCampaign) -> None:
        row = {key: value for key, value in vars(campaign).items() if key != "conditions"}
        self._insert(tables.campaigns, [row], rig_id=self._rig_id)
        for position, condition in enumerate(campaign.conditions):
            row = {
                "id": condition.id,
                "position": position,
                "name": condition.name,
                "zone": condition.zone_name,
            } | _wiring_columns(condition.wiring)
            self._insert(tables.conditions, [row], campaign_id=campaign.id)
            self._sensors(condition.id, 1, condition.wiring)
            state = [
                {
                    "scans": 0,
                    "time_ms": _ms(condition.time),
                    "state": pack_state(condition.state),
                }
            ]
            units = [
                {"slot": slot, "name": unit.name} | _counts(unit)
                for slot, unit in enumerate(condition.state.lamps.each, 1)
            ]
            self._insert(tables.control_states, state, condition_id=condition.id, revision=0)
            self._insert(tables.units, units, condition_id=condition.id)

    def _rewire(self, entry: Rewiring) -> None:
        key = {"condition_id": entry.condition_id}
        condition = tables.conditions.update().filter_by(id=entry.condition_id)
        self._connection.execute(condition.values(_wiring_columns(entry.wiring)))
        self._connection.execute(tables.channels.delete().filter_by(**key))
        unused = tables.calibrations.delete().filter_by(**key, from_scan=entry.from_scan)
        self._connection.execute(unused)
        self._sensors(entry.condition_id, entry.from_scan, entry.wiring)

    def _sensors(self, condition_id: int, from_scan: int, wiring: Wiring) -> None:
        channels = [each._asdict() | {"position": at} for at, each in enumerate(wiring.channels)]
        self._insert(tables.channels, channels, condition_id=condition_id)
        rows = [dict(each) | {"source": source} for source, each in wiring.calibrations.items()]
        self._insert(tables.calibrations, rows, condition_id=condition_id, from_scan=from_scan)

    def _progress(self, entry: Progress) -> None:
        step, condition_id = entry.step, entry.condition_id
        if entry.readings is not None:
            self._scan(entry, entry.readings)
            if not (step.events or step.measurements or step.cycles):
                return

        self._connection.execute(
            _UPDATE_UNIT,
            [
                {"of_condition": condition_id, "in_slot": slot} | _counts(unit)
                for slot, unit in enumerate(step.state.lamps.each, 1)
            ],
        )
        for event in step.events:
            self._event(event, entry.time, entry.campaign_id, condition_id)
        if any(event.unit for event in step.events):
            self._failures(entry)
        self._append(tables.measurements, list(map(_fields, step.measurements)), entry)
        if spectrum := entry.spectrum:
            packed = {name: scans.pack(getattr(spectrum, name))[0] for name in _SPECTRUM_ARRAYS}
            self._append(tables.spectra, [spectrum._asdict() | packed], entry)
        for cycle in step.cycles:
            row = _fields(cycle)
            unit_rows = list(map(_fields, row.pop("units")))
            self._insert(tables.cycles, [row], condition_id=condition_id, ended_at=entry.time)
            self._insert(
                tables.unit_cycles, unit_rows, condition_id=condition_id, cycle=cycle.number
            )
        if step.state.program.done:
            self._summarise_hours(condition_id)

    def _scan(self, entry: Progress, readings: tuple[float | str, ...]) -> None:
        time_ms = _ms(entry.time)
        if entry.condition_id not in self._open_hour:
            # So that a restart does not split its hour in two.
            self._open_hour[entry.condition_id] = scans.last_hour(
                self._connection, entry.condition_id
            )
        if self._open_hour[entry.condition_id] != time_ms // scans.HOUR_MS:
            self._open_hour[entry.condition_id] = time_ms // scans.HOUR_MS
            self._summarise_hours(entry.condition_id)
        packed, bad = scans.pack(readings)
        reasons = json.dumps(bad) if bad else None
        self._scans.append((entry.condition_id, entry.scans, time_ms, entry.phase, packed, reasons))

    def _failures(self, entry: Progress) -> None:
        """The verdicts that stand. One that was withdrawn remains among the events."""
        key = {"condition_id": entry.condition_id}
        self._connection.execute(tables.failures.delete().filter_by(**key))
        rows = [
            {"slot": slot, "mode": mode} | failure.in_hours()
            for slot, unit in enumerate(entry.step.state.lamps.each, 1)
            for mode, failure in unit.failures.items()
        ]
        self._insert(tables.failures, rows, **key)

    def _event(
        self, event: Event, time: datetime, campaign_id: int | None, condition_id: int | None
    ) -> None:
        self._events += 1
        self._insert(
            tables.events,
            [_fields(event) | {"message": _storable(event.message)}],
            rig_id=self._rig_id,
            number=self._events,
            time=time,
            campaign_id=campaign_id,
            condition_id=condition_id,
        )


def _fields(record: Any) -> dict[str, Any]:
    """As `asdict`, without its deep copy."""
    return {name: getattr(record, name) for name in record.__slots__}


def _counts(unit: Lamp) -> dict[str, Any]:
    return {
        "state": unit.state,
        "on_h": unit.on_s / 3600,
        "cycles": unit.cycles,
        "switch_ons": unit.switch_ons,
        "uncertain_h": unit.uncertain_s / 3600,
        "cause": unit.cause,
    }


def _wiring_columns(wiring: Wiring) -> dict[str, Any]:
    zone = wiring.zone.model_dump(mode="json", by_alias=True, exclude_none=True)
    return {"wiring": zone, "instruments": dict(wiring.instruments)}


def _ms(time: datetime) -> int:
    return round(time.timestamp() * 1000)


def _storable(text: str) -> str:
    """An instrument's words may hold what PostgreSQL refuses, and a request's what SQLite does."""
    return text.encode(errors="replace").decode().replace("\0", "?")
