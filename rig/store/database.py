"""Opening the SQLite journal, and bringing its tables up to date."""

import asyncio
import os
import re
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from rig.errors import InputError, LedrigError
from rig.store import schema, server
from rig.store.backup import stamped, write_copy

_BUSY_TIMEOUT_S = 5.0

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def open_for_writing(path: Path) -> sa.Engine:
    """Makes the database if it is absent, and migrates it if it is older.

    A damaged, foreign or newer file is refused before a byte of it changes.
    """
    revision = None
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
        with _looking_at(path) as connection:
            revision = schema.revision_of(connection, path)
            if revision is None and sa.inspect(connection).get_table_names():
                raise LedrigError(f"{path}: belongs to another program; choose another data_dir")
            if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
                raise sqlite3.DatabaseError("it is damaged")
            if revision not in (None, schema.revisions()[0]):
                copy = stamped(path.parent, f"before-migration-{revision}", datetime.now(UTC))
                write_copy(driver_of(connection), copy)
    engine = _engine(path, "mode=rwc")
    with _explained(path, engine):
        with engine.connect() as connection:
            driver_of(connection).execute("PRAGMA journal_mode=WAL")  # never inside a transaction
        if revision != schema.revisions()[0]:
            _migrate(engine)
    return engine


@contextmanager
def reading(path: Path | str) -> Iterator[sa.Connection]:
    """A connection that sees one moment of the database. Safe beside a running daemon.

    Text is a PostgreSQL URL. An older file is read through a migrated copy, and left as it is.
    """
    if isinstance(path, str):
        with server.reading(path) as connection:
            yield connection
        return
    with _ours(path) as (connection, revision):
        if revision == schema.revisions()[0]:
            yield connection
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / path.name
            write_copy(driver_of(connection), copy)
            engine = _engine(copy, "mode=rw")
            _migrate(engine)
            engine.dispose()
            with _looking_at(copy) as migrated:
                yield migrated


def open_for_reading(path: Path) -> sa.Engine:
    """For a journal that this process has opened for writing."""
    return _engine(path, "mode=ro")


def back_up(path: Path, target: Path) -> None:
    """Writes one moment of the database to a new file. Safe beside a running daemon."""
    with _ours(path) as (connection, _):
        write_copy(driver_of(connection), target)


@contextmanager
def _ours(path: Path) -> Iterator[tuple[sa.Connection, str]]:
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
        raise InputError(f"{path}: there is no database; check --rig or --database")
    with _looking_at(path) as connection:
        if (revision := schema.revision_of(connection, path)) is None:
            raise InputError(f"{path}: is not a ledrig database; check --rig or --database")
        yield connection, revision


def _migrate(engine: sa.Engine) -> None:
    with engine.begin() as connection:
        schema.upgrade(connection)


def driver_of(connection: sa.Connection) -> sqlite3.Connection:
    driver = connection.connection.driver_connection
    assert isinstance(driver, sqlite3.Connection)
    return driver


class Reader:
    """Runs queries off the event loop, each on a connection of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path

    async def ask(
        self,
        query: Callable[Concatenate[sa.Connection, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        def run() -> Result:
            with _looking_at(self._path) as connection:
                return query(connection, *args, **kwargs)

        return await asyncio.to_thread(run)


@contextmanager
def _looking_at(path: Path) -> Iterator[sa.Connection]:
    """A connection that leaves the file and its folder as they were."""
    real = path.resolve()
    if Path(f"{real}-wal").exists():
        access = "mode=ro"  # any other would fold the log of a crashed daemon into the file
    elif os.access(real.parent, os.W_OK):
        access = "mode=rw"  # a read-only one would leave its -wal and -shm files behind
    else:
        access = "immutable=1"  # an archive, where those two cannot be made
    engine = _engine(path, access)
    with _explained(path, engine), engine.connect() as connection:
        connection.exec_driver_sql("PRAGMA query_only=ON")
        yield connection
    engine.dispose()


def _engine(path: Path, access: str) -> sa.Engine:
    # SQLite takes a Windows share only as a path, not as the URI's host.
    uri = re.sub(r"^file://(?!/)", "file:////", path.absolute().as_uri())
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)),
        creator=lambda: sqlite3.connect(
            f"{uri}?{access}", uri=True, timeout=_BUSY_TIMEOUT_S, check_same_thread=False
        ),
    )

    @sa.event.listens_for(engine, "connect")
    def configure(driver: sqlite3.Connection, _: object) -> None:
        driver.isolation_level = None
        driver.execute("PRAGMA synchronous=FULL")
        driver.execute("PRAGMA foreign_keys=ON")

    # sqlite3 would leave reads and migrations outside any transaction.
    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A transaction that reads first would fail at once on another's lock, and not wait.
        writes = connection.get_execution_options().get("writes")
        driver_of(connection).execute("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


@contextmanager
def _explained(path: Path, engine: sa.Engine) -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        engine.dispose()
        raise LedrigError(
            f"{path}: cannot be opened: {getattr(error, 'orig', error)}. It was left as it is; "
            "check the disk and the file's permissions, or restore a copy"
        ) from None
    except BaseException:
        engine.dispose()
        raise
