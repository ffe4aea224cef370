"""The tables as they are now. A change here needs a migration.

Ids are random, so that the journals of many rigs can meet in one database.
"""

import math
import secrets
from array import array
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

metadata = sa.MetaData()


def new_id() -> int:
    return secrets.randbits(47)  # SQLite takes six bytes for these, in every row that has one


class UtcTime(sa.TypeDecorator[datetime]):
    """SQLite forgets the zone; every time in the database is UTC."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Packed(sa.TypeDecorator[bytes]):
    """Little-endian float32. PostgreSQL holds them as an array, with NULL for NaN."""

    impl = sa.LargeBinary
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return postgresql.ARRAY(sa.REAL) if dialect.name == "postgresql" else sa.LargeBinary()

    def process_bind_param(self, value: bytes | None, dialect: sa.Dialect) -> Any:
        if value is None or dialect.name != "postgresql":
            return value
        return [None if math.isnan(each) else each for each in array("f", value)]

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> bytes | None:
        if not isinstance(value, list):
            return None if value is None else bytes(value)
        return array("f", [math.nan if each is None else each for each in value]).tobytes()


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _condition_key() -> sa.Column[Any]:
    return sa.Column("condition_id", sa.ForeignKey("conditions.id"), primary_key=True)


def _optional_numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _packed(name: str) -> sa.Column[Any]:
    return _required(name, Packed)


rigs = sa.Table(
    "rigs",
    metadata,
    _key("id", sa.BigInteger),
    _required("name", sa.Text),
    # These two are filled on the server only.
    sa.Column("forwarded", sa.JSON(none_as_null=True)),
    sa.Column("forwarded_at", UtcTime),
    sa.UniqueConstraint("name", name="one_rig_for_each_name"),
)

campaigns = sa.Table(
    "campaigns",
    metadata,
    _key("id", sa.BigInteger),
    sa.Column("rig_id", sa.ForeignKey("rigs.id"), nullable=False),
    _required("name", sa.Text),
    _required("state", sa.Text),
    _required("simulated", sa.Boolean),
    _required("started_at", UtcTime),
    sa.Column("ended_at", UtcTime),
    _required("ledrig_version", sa.Text),
    _required("rig_file", sa.Text),
    _required("campaign_file", sa.Text),
    sa.UniqueConstraint("rig_id", "name", name="one_campaign_for_each_name"),
)

conditions = sa.Table(
    "conditions",
    metadata,
    _key("id", sa.BigInteger),
    sa.Column("campaign_id", sa.ForeignKey("campaigns.id"), nullable=False),
    _required("position", sa.Integer),
    _required("name", sa.Text),
    _required("zone", sa.Text),
    _required("wiring", sa.JSON),
    _required("instruments", sa.JSON),
)

# Apart from `conditions`, because it is rewritten at every scan.
control_states = sa.Table(
    "control_states",
    metadata,
    _condition_key(),
    _required("scans", sa.BigInteger),
    _required("time_ms", sa.BigInteger),
    _required("revision", sa.BigInteger),
    _required("state", sa.LargeBinary),
)

channels = sa.Table(
    "channels",
    metadata,
    _condition_key(),
    _key("position"),
    _required("name", sa.Text),
    _required("source", sa.Text),
    _required("quantity", sa.Text),
    sa.Column("slot", sa.Integer),
)

# A new set of rows whenever the rig file's calibrations change in mid-test.
calibrations = sa.Table(
    "calibrations",
    metadata,
    _condition_key(),
    _key("from_scan", sa.BigInteger),
    _key("source", sa.Text),
    _required("gain", sa.Double),
    _required("offset", sa.Double),
    sa.Column("certificate", sa.Text),
    sa.Column("due", sa.Date),
)

units = sa.Table(
    "units",
    metadata,
    _condition_key(),
    _key("slot"),
    _required("name", sa.Text),
    _required("state", sa.Text),
    _required("on_h", sa.Double),
    _required("cycles", sa.Integer),
    _required("switch_ons", sa.Integer),
    _required("uncertain_h", sa.Double),
    sa.Column("cause", sa.Text),
)

failures = sa.Table(
    "failures",
    metadata,
    _condition_key(),
    _key("slot"),
    _key("mode", sa.Text),
    _required("lower_h", sa.Double),
    _required("upper_h", sa.Double),
    _required("estimate_h", sa.Double),
    _required("cycles", sa.Integer),
    _required("evidence", sa.Text),
    sa.Column("hint", sa.Text),
)

scans = sa.Table(
    "scans",
    metadata,
    _condition_key(),
    _key("number", sa.BigInteger),
    _required("time_ms", sa.BigInteger),
    _required("phase", sa.Text),
    _packed("readings"),
    sa.Column("bad", sa.JSON(none_as_null=True)),
)

# Packed as scans are. The view `hourly` has a row for each channel.
hours = sa.Table(
    "hours",
    metadata,
    _condition_key(),
    _key("last_scan", sa.BigInteger),
    _required("hour_ms", sa.BigInteger),
    *map(_packed, ("counts", "minima", "means", "maxima")),
)

cycles = sa.Table(
    "cycles",
    metadata,
    _condition_key(),
    _key("number"),
    _required("ended_at", UtcTime),
    _required("complete", sa.Boolean),
    _required("interrupted", sa.Boolean),
    _required("on_s", sa.Double),
    _required("dwell_s", sa.Double),
    _required("off_s", sa.Double),
    _required("on_settled", sa.Boolean),
    _required("off_settled", sa.Boolean),
    *_optional_numbers("setpoint_c", "ambient_c", "humidity_pct"),
)

unit_cycles = sa.Table(
    "unit_cycles",
    metadata,
    _condition_key(),
    _key("cycle"),
    _key("slot"),
    _required("lit", sa.Boolean),
    *_optional_numbers(
        "junction_min_c",
        "junction_peak_c",
        "delta_t_k",
        "delta_t_avg_k",
        "delta_t_avg_on_k",
        "light",
        "power_w",
        "capacitor_peak_c",
    ),
    sqlite_with_rowid=False,
)

measurements = sa.Table(
    "measurements",
    metadata,
    _condition_key(),
    _key("number", sa.BigInteger),
    _required("time", UtcTime),
    _required("slot", sa.Integer),
    _required("quantity", sa.Text),
    _required("source", sa.Text),
    sa.Column("checkpoint", sa.Integer),
    _required("on_h", sa.Double),
    _required("cycles", sa.Integer),
    _required("value", sa.Double),
    *_optional_numbers("raw", "relative", "temperature_c", "power_w"),
    _required("settled", sa.Boolean),
    sqlite_with_rowid=False,
)

spectra = sa.Table(
    "spectra",
    metadata,
    _condition_key(),
    _key("number", sa.BigInteger),
    _required("time", UtcTime),
    sa.Column("slot", sa.Integer),
    _required("checkpoint", sa.Integer),
    sa.Column("on_h", sa.Double),
    _required("gain", sa.Double),
    _packed("wavelengths_nm"),
    _packed("readings"),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("rig_id", sa.ForeignKey("rigs.id"), primary_key=True),
    _key("number", sa.BigInteger),
    _required("time", UtcTime),
    sa.Column("campaign_id", sa.ForeignKey("campaigns.id")),
    sa.Column("condition_id", sa.ForeignKey("conditions.id")),
    sa.Column("unit", sa.Text),
    _required("kind", sa.Text),
    _required("severity", sa.Text),
    _required("message", sa.Text),
    _required("data", sa.JSON),
)

alarms = sa.Table(
    "alarms",
    metadata,
    sa.Column("rig_id", sa.ForeignKey("rigs.id"), primary_key=True),
    _key("number", sa.BigInteger),
    sa.Column("campaign_id", sa.ForeignKey("campaigns.id")),
    sa.Column("condition_id", sa.ForeignKey("conditions.id")),
    _required("subject", sa.Text),
    _required("kind", sa.Text),
    _required("severity", sa.Text),
    _required("message", sa.Text),
    _required("count", sa.Integer),
    _required("active", sa.Boolean),
    _required("raised_at", UtcTime),
    sa.Column("cleared_at", UtcTime),
    sa.Column("acknowledged_at", UtcTime),
)
