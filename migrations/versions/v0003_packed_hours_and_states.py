"""Packs the hourly summaries and the control states, which were most of what the disk was given.

`hourly` stays, as a view.
"""

import json
import math
import struct
from itertools import groupby
from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"

_PACKED = sa.LargeBinary().with_variant(postgresql.ARRAY(sa.REAL()), "postgresql")
_ARRAYS = {"counts": "readings", "minima": "minimum", "means": "mean", "maxima": "maximum"}
_EVERY_BYTE = f"x'{bytes(range(256)).hex()}'"


def upgrade() -> None:
    on_server = op.get_bind().dialect.name == "postgresql"
    op.create_table(
        "hours",
        sa.Column("condition_id", sa.BigInteger(), nullable=False),
        sa.Column("last_scan", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("hour_ms", sa.BigInteger(), nullable=False),
        *(sa.Column(name, _PACKED, nullable=False) for name in _ARRAYS),
        sa.ForeignKeyConstraint(["condition_id"], ["conditions.id"]),
        sa.PrimaryKeyConstraint("condition_id", "last_scan"),
    )
    if on_server:
        _pack_hours_on_server()
    else:
        _pack_hours_in_file()
    _pack_states(on_server)


def _create_hourly(values: list[str]) -> None:
    count, minimum, mean, maximum = values
    op.execute(
        f"""CREATE VIEW hourly AS SELECT condition_id, last_scan, position, hour_ms,
        CAST({count} AS integer) AS readings,
        {minimum} AS minimum, {mean} AS mean, {maximum} AS maximum
        FROM hours JOIN channels USING (condition_id)"""
    )


def _pack_hours_on_server() -> None:
    arrays = ", ".join(f"array_agg({old}::real ORDER BY position)" for old in _ARRAYS.values())
    op.execute(
        f"INSERT INTO hours SELECT condition_id, last_scan, hour_ms, {arrays} "
        "FROM hourly GROUP BY 1, 2, 3"
    )
    log = op.get_bind().exec_driver_sql("SELECT pg_get_viewdef('hourly_log')").scalar()
    op.execute("ALTER TABLE hourly RENAME TO unpacked")
    _create_hourly([f"{name}[position + 1]::double precision" for name in _ARRAYS])
    # Replaced and not dropped, so that it keeps its grants and the views that rest on it.
    op.execute(f"CREATE OR REPLACE VIEW hourly_log AS {log}")
    op.drop_table("unpacked")
    op.execute(
        """UPDATE rigs SET forwarded = replace(forwarded::text, ' hourly"', ' hours"')::json"""
    )


def _pack_hours_in_file() -> None:
    connection = op.get_bind()
    rows = connection.exec_driver_sql(
        f"SELECT condition_id, last_scan, hour_ms, {', '.join(_ARRAYS.values())} FROM hourly "
        "ORDER BY condition_id, last_scan, position"
    )
    for key, channels in groupby(rows, key=lambda row: row[:3]):
        packed = [
            struct.pack(
                f"<{len(column)}f", *(math.nan if each is None else each for each in column)
            )
            for column in list(zip(*channels, strict=True))[3:]
        ]
        connection.exec_driver_sql(
            "INSERT INTO hours VALUES (?, ?, ?, ?, ?, ?, ?)", (*key, *packed)
        )
    op.drop_table("hourly")
    _create_hourly([_float32_in_sqlite(name) for name in _ARRAYS])


def _float32_in_sqlite(column: str) -> str:
    """The number at `position`, or NULL for NaN, in SQL that needs no extension."""
    bits = " + ".join(
        f"{256**at} * (instr({_EVERY_BYTE}, substr({column}, 4 * position + {at + 1}, 1)) - 1)"
        for at in range(4)
    )
    # 2 to the power of (exponent - 150), from five shifts that each fit in an integer.
    scale = " * ".join(f"(1 << ((max(exponent, 1) + {at}) / 5)) / (1 << 30)" for at in range(5))
    return f"""(SELECT CASE WHEN exponent < 255 THEN
        (1.0 - 2 * (bits >> 31)) * (bits % (1 << 23) + (exponent > 0) * (1 << 23)) * {scale} END
        FROM (SELECT bits, (bits >> 23) % 256 AS exponent FROM (SELECT {bits} AS bits LIMIT 1)))"""


def _pack_states(on_server: bool) -> None:
    """From JSON to MessagePack, in which a unit's fields have an order and no names."""
    connection = op.get_bind()
    states = connection.exec_driver_sql("SELECT condition_id, state FROM control_states").all()
    using = {"postgresql_using": "''::bytea"} if on_server else {}
    with op.batch_alter_table("control_states") as table:
        table.alter_column("state", type_=sa.LargeBinary(), **using)  # type: ignore[arg-type]
    update = sa.text("UPDATE control_states SET state = :state WHERE condition_id = :id")
    for condition_id, text in states:
        state = json.loads(text)
        state["units"] = [_in_order(unit) for unit in state["units"]]
        connection.execute(update, {"state": msgspec.msgpack.encode(state), "id": condition_id})


def _in_order(unit: dict[str, Any]) -> list[Any]:
    gauges = {mode: list(gauge.values()) for mode, gauge in unit["gauges"].items()}
    return list((unit | {"gauges": gauges, "tally": list(unit["tally"].values())}).values())
