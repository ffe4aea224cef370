"""Copies the journal to PostgreSQL, a batch at a time.

How far a rig has got is kept on the server, in the transaction that stores the batch. So a batch
counts once however it is broken off, and a new or restored server asks for what it lacks.
"""

import json
import math
import threading
import zlib
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from rig.errors import LedrigError
from rig.store import schema, server, tables
from rig.store.database import open_for_reading

_BATCH = 2000
# Rows that are only ever added, each with the column that orders it within its condition.
_GROWING = (
    tables.scans.c.number,
    tables.hours.c.last_scan,
    tables.cycles.c.number,
    tables.unit_cycles.c.cycle,
    tables.measurements.c.number,
    tables.spectra.c.number,
)
_REWRITTEN = (tables.channels, tables.calibrations, tables.units, tables.failures)

Marks = dict[str, Any]


class Forwarder:
    """Its methods block, and raise LedrigError."""

    def __init__(self, journal: Path, url: str) -> None:
        self._engine, self._journal = server.engine_for(url), open_for_reading(journal)
        self.name = server.name_of(self._engine)
        self._migrated = False
        # A batch that its caller gave up on must not land after a newer one.
        self._one_at_a_time = threading.Lock()

    def forward_batch(self) -> bool:
        """True once the server has all that the journal had when this began."""
        with self._one_at_a_time:
            # After any failure the server may come back empty, or newer.
            migrated, self._migrated = self._migrated, False
            try:
                if not migrated:
                    server.migrate(self._engine)
                with self._journal.connect() as journal, self._engine.begin() as remote:
                    complete = _Batch(journal, remote, self.name).send()
            except (sa.exc.SQLAlchemyError, psycopg.Error) as error:
                self._engine.dispose()
                raise LedrigError(f"{self.name}: {server.cause_of(error)}") from None
            self._migrated = True
            return complete

    def close(self) -> None:
        self._engine.dispose()
        self._journal.dispose()


class _Batch:
    def __init__(self, journal: sa.Connection, remote: sa.Connection, server_name: str) -> None:
        self._journal, self._remote, self._server_name = journal, remote, server_name
        self._rig = journal.execute(sa.select(tables.rigs.c.id, tables.rigs.c.name)).one()
        self._marks: Marks = {}

    def send(self) -> bool:
        self._remote.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
        revision = self._remote.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if revision not in schema.revisions():
            raise LedrigError(
                f"{self._server_name}: was written by a newer ledrig; upgrade this one"
            )
        self._marks = self._claim()
        campaigns = tables.campaigns.c
        summary = self._rows(sa.select(campaigns.id, campaigns.state, campaigns.ended_at))
        if self._changed("campaigns", summary):
            self._replace(tables.campaigns, self._rows(tables.campaigns.select()))
        states = tables.control_states.c
        stale = [
            row
            for row in self._rows(sa.select(states.condition_id, states.revision))
            if self._marks.get(f"{row['condition_id']} revision") != row["revision"]
        ]
        for row in stale:
            self._summaries(row["condition_id"])
        complete = self._events()
        for row in stale:
            # Every table gets its turn, so none lags far behind another.
            done = [self._grow(order, row["condition_id"], len(stale)) for order in _GROWING]
            if all(done):
                self._marks[f"{row['condition_id']} revision"] = row["revision"]
            complete = complete and all(done)
        progress = {"forwarded": self._marks, "forwarded_at": datetime.now(UTC)}
        self._remote.execute(tables.rigs.update().filter_by(id=self._rig.id).values(progress))
        return complete

    def _claim(self) -> Marks:
        """Locks this rig's row on the server, and checks that what is there came from here."""
        rigs, (rig_id, name) = tables.rigs.c, self._rig
        either = tables.rigs.select().where((rigs.id == rig_id) | (rigs.name == name))
        found = {
            row.id: row for row in self._remote.execute(either.with_for_update(key_share=True))
        }
        if found.keys() - {rig_id}:
            raise LedrigError(
                f"{self._server_name}: another rig is called {name!r} there; "
                "give this one a name of its own in its rig file"
            )
        marks: Marks = dict(found[rig_id].forwarded or {}) if found else {}
        restored = None
        if not marks or self._event_time(marks.get("events", 0) + 1) or not self._agrees(marks):
            restored = self._last_restore()
        if marks and restored and restored != marks.get("restored"):
            _set_aside(self._remote, rig_id, f"{name} until the restore of {restored}")
            found, marks = {}, {}
        if not self._agrees(marks):
            raise LedrigError(
                f"{self._server_name}: holds other data under this rig's id, so its database is a "
                "copy; start a new data_dir, or put a backup back with `ledrig restore`"
            )
        if not found or found[rig_id].name != name:
            self._replace(tables.rigs, [{"id": rig_id, "name": name}])
        return marks | ({"restored": restored} if restored else {})

    def _agrees(self, marks: Marks) -> bool:
        return self._event_time(marks.get("events", 0)) == marks.get("event_time")

    def _event_time(self, number: int) -> str | None:
        query = sa.select(tables.events.c.time).filter_by(rig_id=self._rig.id, number=number)
        time = self._journal.scalar(query)
        return None if time is None else str(time.isoformat())

    def _last_restore(self) -> str | None:
        events = tables.events.c
        query = sa.select(events.time).filter_by(kind="restored").order_by(events.number.desc())
        time = self._journal.scalar(query.limit(1))
        return None if time is None else str(time.isoformat())

    def _summaries(self, condition_id: int) -> None:
        rows = self._rows(tables.conditions.select().filter_by(id=condition_id))
        if self._changed(f"{condition_id} conditions", rows):
            self._replace(tables.conditions, rows)
        key = {"condition_id": condition_id}
        self._replace(
            tables.control_states, self._rows(tables.control_states.select().filter_by(**key))
        )
        for table in _REWRITTEN:
            rows = self._rows(table.select().filter_by(**key).order_by(*table.primary_key))
            if self._changed(f"{condition_id} {table.name}", rows):
                self._remote.execute(table.delete().filter_by(**key))
                self._insert(table, rows)

    def _events(self) -> bool:
        events, alarms = tables.events.c, tables.alarms.c
        newer = (events.rig_id == self._rig.id) & (events.number > self._marks.get("events", 0))
        rows = self._rows(tables.events.select().where(newer).order_by(events.number).limit(_BATCH))
        if rows:
            self._insert(tables.events, rows)
            last = rows[-1]["number"]
            self._marks |= {"events": last, "event_time": self._event_time(last)}
            # An alarm changes only with an event, and never once it is closed.
            first_open = self._marks.get("alarms", 0)
            changed = self._rows(tables.alarms.select().where(alarms.number >= first_open))
            self._replace(tables.alarms, changed)
            still_open = [a["number"] for a in changed if a["active"] or not a["acknowledged_at"]]
            newest = max((alarm["number"] for alarm in changed), default=first_open)
            self._marks["alarms"] = min(still_open, default=newest)
        return len(rows) < _BATCH

    def _grow(self, order: sa.Column[Any], condition_id: int, sharers: int) -> bool:
        table, mark = order.table, f"{condition_id} {order.table.name}"
        newer = (table.c.condition_id == condition_id) & (order > self._marks.get(mark, 0))
        # Rows with one number go together, so the batch ends on a number and not on a count.
        beyond = sa.select(order).where(newer).order_by(order).offset(_BATCH // sharers + 1)
        last = self._journal.scalar(beyond.limit(1))
        query = table.select().where(newer if last is None else newer & (order <= last))
        if table is tables.scans:
            if scans := self._journal.execute(query.order_by(order)).all():
                _copy_scans(self._remote, scans)
                self._marks[mark] = scans[-1].number
        elif rows := self._rows(query.order_by(order)):
            self._insert(table, rows)
            self._marks[mark] = rows[-1][order.name]
        return last is None

    def _changed(self, mark: str, rows: Sequence[dict[str, Any]]) -> bool:
        before, self._marks[mark] = self._marks.get(mark), zlib.crc32(repr(rows).encode())
        return bool(before != self._marks[mark])

    def _rows(self, query: sa.Select[Any]) -> list[dict[str, Any]]:
        rows = self._journal.execute(query).mappings()
        return [{name: _acceptable(value) for name, value in row.items()} for row in rows]

    def _insert(self, table: sa.Table, rows: list[dict[str, Any]]) -> None:
        if rows:
            self._remote.execute(table.insert(), rows)

    def _replace(self, table: sa.Table, rows: list[dict[str, Any]]) -> None:
        if rows:
            upsert, keys = insert(table), table.primary_key.columns.keys()
            new = {name: upsert.excluded[name] for name in rows[0] if name not in keys}
            self._remote.execute(upsert.on_conflict_do_update(index_elements=keys, set_=new), rows)


def _copy_scans(remote: sa.Connection, scans: Sequence[Sequence[Any]]) -> None:
    """They are nearly all of a backlog, and COPY takes them several times as fast as INSERT."""
    driver = remote.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    statement = "COPY scans (condition_id, number, time_ms, phase, readings, bad) FROM STDIN"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for condition_id, number, time_ms, phase, packed, bad in scans:
            values = tuple(array("f", packed))
            # Nine digits give back every float32.
            listed = (",".join(["%.9g"] * len(values)) % values).replace("nan", "NULL")
            reasons = bad and json.dumps(bad)
            copy.write_row((condition_id, number, time_ms, phase, f"{{{listed}}}", reasons))


def _acceptable(value: Any, in_json: bool = False) -> Any:
    """SQLite takes a NUL in text and a NaN in JSON. One such row would block all that follow."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode().replace("\0", "?")
    if isinstance(value, dict):
        return {_acceptable(key): _acceptable(each, True) for key, each in value.items()}
    if isinstance(value, list):
        return [_acceptable(each, True) for each in value]
    return None if in_json and isinstance(value, float) and not math.isfinite(value) else value


def _set_aside(remote: sa.Connection, rig_id: int, name: str) -> None:
    """Gives all of a rig's rows new ids and a new name. They may hold what its journal lost."""

    def move(table: sa.Table, old_id: int, **changes: Any) -> int:
        row = dict(remote.execute(table.select().filter_by(id=old_id)).mappings().one())
        # The unique names stay with the old row until its children have moved.
        new_id = tables.new_id()
        remote.execute(table.insert(), row | changes | {"id": new_id, "name": str(new_id)})
        for child in tables.metadata.sorted_tables:
            for column in (key.parent for key in child.foreign_keys if key.references(table)):
                remote.execute(child.update().where(column == old_id).values({column: new_id}))
        remote.execute(table.delete().filter_by(id=old_id))
        remote.execute(table.update().filter_by(id=new_id).values({"name": row["name"]} | changes))
        return new_id

    new_rig = move(tables.rigs, rig_id, name=name)
    for old in remote.scalars(sa.select(tables.campaigns.c.id).filter_by(rig_id=new_rig)).all():
        of_it = sa.select(tables.conditions.c.id).filter_by(campaign_id=move(tables.campaigns, old))
        for condition_id in remote.scalars(of_it).all():
            move(tables.conditions, condition_id)
