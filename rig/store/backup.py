"""Consistent copies of the database, made beside a running daemon, and putting one back."""

import os
import re
import shutil
import sqlite3
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from rig.errors import InputError, LedrigError

_STAMP = "%Y%m%dT%H%M%SZ"
_SCHEDULED = re.compile(r"scheduled-(\d{8}T\d{6}Z)\.db")
# Left over for the journal itself.
_SPARE_BYTES = 50_000_000
# Each page is read once, and a daemon would keep the memory that a full cache had taken.
_CACHE_PAGES = 32


def stamped(folder: Path, kind: str, time: datetime) -> Path:
    """A name that is not yet taken."""
    name = f"{kind}-{time.astimezone(UTC):{_STAMP}}"
    names = (folder / f"{name}{f'-{number}' if number > 1 else ''}.db" for number in range(1, 999))
    # Path.exists raises in a folder that cannot be entered, which is for the writer to explain.
    return next(path for path in names if not os.path.lexists(path))


def write_copy(source: sqlite3.Connection, target: Path) -> None:
    """One moment of `source`, checked, as a single file that appears whole or not at all."""
    partial = target.with_name(f"{target.name}.partial")
    try:
        if target.exists():
            raise InputError(f"{target}: already exists; choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        (pages,), (page_bytes,) = (
            source.execute(f"PRAGMA {name}").fetchone() for name in ("page_count", "page_size")
        )
        if shutil.disk_usage(target.parent).free < pages * page_bytes + _SPARE_BYTES:
            raise LedrigError(f"{target}: the disk has no room for it; choose another disk")
        partial.unlink(missing_ok=True)
        with closing(sqlite3.connect(partial)) as copy:
            for each in (source, copy):
                each.execute(f"PRAGMA cache_size={_CACHE_PAGES}")
            source.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")
            if copy.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("the database is damaged")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise LedrigError(f"{target}: cannot be written: {cause}; check the disk") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def scheduled_copies(folder: Path) -> dict[datetime, Path]:
    """Oldest first. Copies made by hand are not among them, and so are never deleted."""
    found = {}
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            with suppress(ValueError):
                if named := _SCHEDULED.fullmatch(path.name):
                    found[datetime.strptime(named[1], _STAMP).replace(tzinfo=UTC)] = path
    return found


def set_aside(database: Path, time: datetime) -> Path | None:
    """Renames a database with its log, which may hold its newest commits. Gives the new name."""
    aside, existed = stamped(database.parent, "before-restore", time), database.exists()
    # Windows refuses to rename a file that is open, and the log must not go without the rest.
    with ExitStack() as undo:
        for suffix in ("-shm", "-wal", ""):
            with suppress(FileNotFoundError):
                moved = Path(f"{database}{suffix}").rename(f"{aside}{suffix}")
                undo.callback(moved.rename, f"{database}{suffix}")
        undo.pop_all()
    return aside if existed else None
