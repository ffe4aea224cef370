"""The rig files that a journal holds, read with no migration and no check of the rest."""

import json
import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple


class StoredRigFile(NamedTuple):
    campaign: str
    unfinished: bool
    text: str
    addresses: dict[str, str]
    """By instrument, as they last ran and with any ${NAME} filled in."""


def latest_rig_files(database: Path) -> list[StoredRigFile]:
    """Of the newest campaign and every unfinished one, newest first. It leaves no file changed."""
    found: list[StoredRigFile] = []
    with suppress(OSError, ValueError, sqlite3.Error):
        access = "mode=ro" if Path(f"{database}-wal").exists() else "mode=ro&immutable=1"
        # SQLite takes a Windows share only as a path, not as the URI's host.
        uri = re.sub(r"^file://(?!/)", "file:////", database.absolute().as_uri())
        with closing(sqlite3.connect(f"{uri}?{access}", uri=True, timeout=1.0)) as connection:
            for number, name, unfinished, text in connection.execute(
                "SELECT id, name, ended_at IS NULL, rig_file FROM campaigns "
                "WHERE NOT simulated ORDER BY started_at DESC"
            ):
                if unfinished or not found:
                    addresses = _addresses(connection, number)
                    found.append(StoredRigFile(name, bool(unfinished), str(text), addresses))
    return found


def _addresses(connection: sqlite3.Connection, campaign_id: int) -> dict[str, str]:
    found = {}
    with suppress(sqlite3.Error, ValueError, LookupError, TypeError, AttributeError):
        asked = "SELECT instruments FROM conditions WHERE campaign_id = ?"
        for (instruments,) in connection.execute(asked, [campaign_id]):
            for name, described in json.loads(instruments).items():
                found[name] = described.split(" at ", 1)[1]
    return found
