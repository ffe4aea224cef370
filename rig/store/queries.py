"""Reading the database."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from rig.config import Zone
from rig.config.reading import nearest
from rig.config.rig import Calibration
from rig.control.packing import unpack_state
from rig.errors import InputError, NotFoundError
from rig.store import tables
from rig.store.entries import (
    Alarm,
    StoredCampaign,
    StoredChannel,
    StoredCondition,
    Wiring,
)


def load_campaigns(connection: sa.Connection) -> list[StoredCampaign]:
    """Oldest first, each condition as it was at its last commit."""
    campaigns = connection.execute(tables.campaigns.select().order_by("started_at", "name"))
    return [_load_campaign(connection, row) for row in campaigns.mappings().all()]


def find_campaign(
    connection: sa.Connection, name: str, rig_name: str | None = None
) -> tuple[str, StoredCampaign]:
    """The name of its rig, and the campaign. A server may have one name on several rigs."""
    campaigns, rigs = tables.campaigns.c, tables.rigs.c
    query = sa.select(rigs.name.label("rig"), campaigns.name, campaigns.id).join(tables.campaigns)
    known = [row for row in connection.execute(query) if rig_name in (None, row.rig)]
    found = [row for row in known if row.name == name]
    if not found:
        remedy = nearest(name, {row.name for row in known}) if known else "none has been started"
        raise NotFoundError(f"there is no campaign {name!r}; {remedy}")
    if len(found) > 1:
        owners = ", ".join(sorted(row.rig for row in found))
        raise InputError(f"several rigs have a campaign {name!r}; give --rig-name: {owners}")
    row = connection.execute(tables.campaigns.select().filter_by(id=found[0].id)).mappings().one()
    return found[0].rig, _load_campaign(connection, row)


def _load_campaign(connection: sa.Connection, row: sa.RowMapping) -> StoredCampaign:
    return StoredCampaign(
        **{key: value for key, value in row.items() if key != "rig_id"},
        conditions=_load_conditions(connection, row["id"]),
    )


def _load_conditions(connection: sa.Connection, campaign_id: int) -> tuple[StoredCondition, ...]:
    query = (
        sa.select(tables.conditions, tables.control_states)
        .join(tables.control_states)
        .where(tables.conditions.c.campaign_id == campaign_id)
        .order_by(tables.conditions.c.position)
    )
    return tuple(
        StoredCondition(
            id=row.id,
            name=row.name,
            zone_name=row.zone,
            wiring=_load_wiring(connection, row),
            time=datetime.fromtimestamp(row.time_ms / 1000, UTC),
            state=unpack_state(row.state),
            scans=row.scans,
        )
        for row in connection.execute(query).all()
    )


def _load_wiring(connection: sa.Connection, condition: sa.Row[Any]) -> Wiring:
    calibrations = rows_of(connection, tables.calibrations, condition.id)
    return Wiring(
        zone=Zone.model_validate(condition.wiring),
        instruments=condition.instruments,
        channels=tuple(
            StoredChannel(channel.name, channel.source, channel.quantity, channel.slot)
            for channel in rows_of(connection, tables.channels, condition.id)
        ),
        calibrations={
            row.source: Calibration(
                gain=row.gain, offset=row.offset, certificate=row.certificate, due=row.due
            )
            for row in calibrations
        },
    )


def load_open_alarms(connection: sa.Connection) -> tuple[list[Alarm], int]:
    """Those that are active or not yet acknowledged, and the highest number so far."""
    alarms = tables.alarms.c
    query = sa.select(*(column for column in alarms if column is not alarms.rig_id))
    rows = connection.execute(query.where(alarms.active | alarms.acknowledged_at.is_(None)))
    found = sorted((Alarm(**row) for row in rows.mappings()), key=lambda alarm: alarm.number)
    return found, connection.scalar(sa.select(sa.func.max(alarms.number))) or 0


def known_identities(connection: sa.Connection) -> dict[str, str]:
    """What each instrument last called itself, when it was believed."""
    events = tables.events.c
    query = sa.select(events.data).where(events.kind == "instrument_identified")
    rows = connection.scalars(query.order_by(events.number))
    return {data["instrument"]: data["identity"] for data in rows}


def rows_of(connection: sa.Connection, table: sa.Table, condition_id: int) -> Sequence[sa.Row[Any]]:
    """One condition's rows of a table, in the order of its key."""
    query = table.select().where(table.c.condition_id == condition_id)
    return connection.execute(query.order_by(*table.primary_key)).all()


def list_events(
    connection: sa.Connection,
    *,
    rig_name: str | None = None,
    campaign_id: int | None = None,
    condition: str | None = None,
    unit: str | None = None,
    after: int | None = None,
    before: int | None = None,
    limit: int | None = None,
) -> list[dict[str, Any]]:
    """Oldest first: the first `limit` whose number is above `after`, or else the last `limit`."""
    events = tables.events.c
    query = (
        sa.select(
            events.number,
            events.time,
            tables.campaigns.c.name.label("campaign"),
            tables.conditions.c.name.label("condition"),
            events.unit,
            events.kind,
            events.severity,
            events.message,
            events.data,
        )
        .outerjoin(tables.campaigns, events.campaign_id == tables.campaigns.c.id)
        .outerjoin(tables.conditions, events.condition_id == tables.conditions.c.id)
        .where(events.number > (after or 0))
        .order_by(events.number.desc() if after is None else events.number)
        .limit(limit)
    )
    if campaign_id is not None:
        query = query.where(events.campaign_id == campaign_id)
    if rig_name is not None:
        rig_id = sa.select(tables.rigs.c.id).filter_by(name=rig_name).scalar_subquery()
        query = query.where(events.rig_id == rig_id)
    if condition is not None:
        query = query.where(tables.conditions.c.name == condition)
    if unit is not None:
        query = query.where(events.unit == unit)
    if before is not None:
        query = query.where(events.number < before)
    rows = sorted(connection.execute(query).mappings(), key=lambda row: row["number"])
    return [dict(row) | {"time": row["time"].isoformat(timespec="milliseconds")} for row in rows]


def imported_measurements(connection: sa.Connection, campaign_id: int) -> Sequence[sa.Row[Any]]:
    query = tables.measurements.select().filter_by(source="import").join(tables.conditions)
    return connection.execute(query.where(tables.conditions.c.campaign_id == campaign_id)).all()


def last_number_of(connection: sa.Connection, kind: str) -> int:
    """Of the latest event of a kind, or 0."""
    events = tables.events.c
    return connection.scalar(sa.select(sa.func.max(events.number)).filter_by(kind=kind)) or 0


def has_command(connection: sa.Connection, command_id: str) -> bool:
    events = tables.events.c
    audited = (events.kind == "command") & (events.data["id"].as_string() == command_id)
    return connection.scalar(sa.select(events.number).where(audited).limit(1)) is not None
