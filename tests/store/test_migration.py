"""A database from before the hours and states were packed, in a file and on a server."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command

from rig.control import first_format
from rig.store import open_for_writing, reading, schema, server, tables
from rig.store.queries import load_campaigns
from tests import servers
from tests.store.copies import contents, forward
from tests.store.entries import campaign, journal_at, scan
from tests.support import query

HOURLY = "SELECT * FROM hourly ORDER BY condition_id, last_scan, position"


@pytest.fixture
def old(tmp_path):
    return shutil.copy(Path(__file__).with_name("revision-0002.db"), tmp_path / "old.db")


@pytest.fixture
def new(old, tmp_path):
    open_for_writing(path := shutil.copy(old, tmp_path / "new.db")).dispose()
    return path


def named(value):
    if isinstance(value, msgspec.Struct):
        return {name: named(each) for name, each in msgspec.structs.asdict(value).items()}
    if isinstance(value, dict):
        return {str(name): named(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [named(each) for each in value]
    return json.loads(msgspec.json.encode(value))


def without_new_fields(value, old):
    if isinstance(value, dict) and isinstance(old, dict):
        new = ("case_c", "capacitor_c", "case_peak_c", "found")
        kept = [name for name in value if name in old or name not in new]
        return {name: without_new_fields(value[name], old.get(name)) for name in kept}
    if isinstance(value, list) and isinstance(old, list) and len(value) == len(old):
        return list(map(without_new_fields, value, old))
    return value


def test_every_field_of_every_state_keeps_its_value(old, new):
    before = {r["condition_id"]: r["state"] for r in query(old, "SELECT * FROM control_states")}
    found = {
        row["condition_id"]: named(msgspec.msgpack.decode(row["state"], type=first_format.Zone))
        for row in query(new, "SELECT * FROM control_states")
    }
    unstored = {"gates": [], "time_s": None}
    expected = {key: json.loads(text) | unstored for key, text in before.items()}
    assert without_new_fields(found, expected) == expected
    assert any(unit["gauges"] and unit["dropout"] for s in found.values() for unit in s["units"])


def test_a_migrated_state_is_loaded_with_its_counts_and_verdicts(old, new):
    before = {r["condition_id"]: r["state"] for r in query(old, "SELECT * FROM control_states")}
    with reading(new) as connection:
        states = {c.id: c.state for each in load_campaigns(connection) for c in each.conditions}
    assert states.keys() == before.keys()

    def differences(flat, loaded, *rebuilt):
        found = {name: named(getattr(loaded, name)) for name in flat.keys() - set(rebuilt)}
        return {k for k, value in without_new_fields(found, flat).items() if value != flat[k]}

    for key, state in states.items():
        flat = json.loads(before[key])
        # What is left out is working memory, which the four parts keep in another form.
        assert not differences(flat, state, "units", "surround_peak_c", "surround_read_point_c")
        for was, unit in zip(flat["units"], state.units, strict=True):
            rebuilt = ("recent_temperatures_c", "read_point_c", "starting_c", "spell")
            assert not differences(was, unit, *rebuilt)
            assert (unit.spell and unit.spell.confirmed) == (
                was["spell"] and was["spell"]["confirmed"]
            )


def test_hourly_rows_are_as_they_were_with_means_as_float32(old, new):
    rounded = [
        row | {"mean": row["mean"] and float(np.float32(row["mean"]))} for row in query(old, HOURLY)
    ]
    assert any(row["mean"] is None for row in rounded)
    assert query(new, HOURLY) == rounded


def test_a_server_is_migrated_and_not_sent_its_rows_again(old, new, postgres):
    server_url = postgres.new_database()
    engine, config = server.engine_for(server_url), schema._config()
    source, as_it_was = sa.create_engine(f"sqlite:///{old}"), sa.MetaData()
    with engine.begin() as remote, source.connect() as local:
        config.attributes["connection"] = remote
        command.upgrade(config, "0002")
        as_it_was.reflect(local, only=["hourly", "control_states"])
        first = [tables.rigs, tables.campaigns, tables.conditions, tables.channels]
        for table in first + [as_it_was.tables[name] for name in ("hourly", "control_states")]:
            remote.execute(
                table.insert(), list(map(dict, local.execute(table.select()).mappings()))
            )
        sent = {f"{row['condition_id']} hourly": row["last_scan"] for row in query(old, HOURLY)}
        remote.execute(tables.rigs.update().values(forwarded=sent))
    engine.dispose()
    source.dispose()
    server.migrate(engine)
    engine.dispose()
    assert contents(server_url)["control_states"] == contents(new)["control_states"]
    forward(new, server_url)
    assert contents(server_url) == contents(new)
    assert servers.query(server_url, HOURLY) == query(new, HOURLY)
    assert len(servers.query(server_url, "SELECT * FROM hourly_log")) == len(query(old, HOURLY))


async def test_the_view_gives_back_any_float32(path):
    async with journal_at(path) as journal:
        await journal.write(campaign(), scan(1))
    bits = np.random.default_rng(1).integers(0, 2**32, (300, 3), dtype=np.uint32)
    bits[0], bits[1] = (0, 1, 0x7F7FFFFF), (0x807FFFFF, 0x00800000, 0x7FC00000)
    with closing(sqlite3.connect(path)) as connection, connection:
        rows = [(number, row.astype("<u4").tobytes()) for number, row in enumerate(bits)]
        connection.executemany("INSERT INTO hours VALUES (22, ?1, 0, ?2, ?2, ?2, ?2)", rows)
    expected = [each if np.isfinite(each) else None for each in bits.view("f4").ravel().tolist()]
    assert [row["mean"] for row in query(path, HOURLY)] == expected
