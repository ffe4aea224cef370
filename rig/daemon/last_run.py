"""The record of the wiring that last ran, for when the rig file no longer says it.

It is kept in the data folder, and again beside the rig file, whose data_dir may be what is lost.
"""

import hashlib
import json
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from rig.config.reading import parse_toml
from rig.config.rig import Rig, data_dir_of
from rig.daemon.data_dir import daemon_is_running
from rig.errors import InputError
from rig.store.rig_files import StoredRigFile, latest_rig_files

Table = dict[str, Any]

_NAME = "last-run.json"
_MOST_WIRINGS = 5


class LastRun(NamedTuple):
    data_dir: Path
    wirings: list[Table]
    origin: str
    may_be_on: bool
    """It ran here, and did not end with every output confirmed off."""


class _Record(BaseModel):
    computer: str
    rig_file: Path
    data_dir: Path
    wirings: list[Table]
    left_off: bool


def at(data_dir: Path) -> Rig:
    """A rig of which only the data folder is known."""
    return Rig(name="rig").model_copy(update={"data_dir": data_dir})


def keep(rig: Rig, wirings: list[Table], *, left_off: bool) -> bool:
    """Whether both copies were written."""
    rig_path = Path(rig.source)
    record = _Record(
        computer=socket.gethostname(),
        rig_file=_whole(rig_path),
        data_dir=real(rig.data_dir),
        wirings=wirings[:_MOST_WIRINGS],
        left_off=left_off,
    )
    written = _write(rig.data_dir / _NAME, record)
    return any(_write(path, record) for path in _places_by(rig_path)) and written


def find(rig_path: Path, table: Table, *, search: bool = False) -> list[LastRun]:
    """`table` is what can be read of the rig file. `search` also looks in the folders beside it."""
    runs: list[LastRun] = []
    named = data_dir_of(rig_path, table)
    places = [path for path in _places_by(rig_path) if os.path.isfile(path)]  # noqa: PTH113
    for path in sorted(places, key=os.path.getmtime, reverse=True):
        if (own := _read(path)) and own.rig_file == _whole(rig_path):
            runs.append(_run(own, own.data_dir, path))
            # Another rig file may have run on the same data since.
            if (later := _read(own.data_dir / _NAME)) and later != own:
                runs.insert(0, _run(later, own.data_dir, own.data_dir / _NAME))
            break
    if named and all(run.data_dir != real(named) for run in runs):
        # An empty file points at the default folder, which may be another rig's.
        meant = "data_dir" in table or "zones" in table
        if record := _read(named / _NAME):
            copied = record.data_dir != real(named) and daemon_is_running(at(record.data_dir))
            if (meant or record.rig_file.name == rig_path.name) and not copied:
                runs.append(_run(record, real(named), named / _NAME))
        elif meant or not runs:
            runs += _from_journal(named)
    return _search_beside(rig_path, table) if search and not runs else runs


def _search_beside(rig_path: Path, table: Table) -> list[LastRun]:
    """Only one folder may fit, or it could be another rig's."""
    runs: list[LastRun] = []
    with suppress(OSError):
        for folder in rig_path.parent.iterdir():
            if record := _read(folder / _NAME):
                if record.rig_file == _whole(rig_path):
                    runs.append(_run(record, real(folder), folder / _NAME))
            else:
                runs += [
                    run
                    for run in _from_journal(folder)
                    if table.get("name") in (None, run.wirings[0].get("name"))
                ]
    return runs if len({run.data_dir for run in runs}) == 1 else []


def _run(record: _Record, data_dir: Path, path: Path) -> LastRun:
    here = (record.computer, record.data_dir) == (socket.gethostname(), data_dir)
    origin = f"the wiring that last ran ({path})"
    return LastRun(data_dir, record.wirings, origin, here and not record.left_off)


def _from_journal(data_dir: Path) -> list[LastRun]:
    """Release 0.1.0 kept no record, but each campaign has its rig file."""
    database = at(data_dir).database_path
    return [
        LastRun(
            real(data_dir),
            [_table_of(stored)],
            f"the wiring that last ran (campaign {stored.campaign!r} in {database})",
            stored.unfinished,
        )
        for stored in latest_rig_files(database)
    ]


def _table_of(stored: StoredRigFile) -> Table:
    table: Table = {}
    with suppress(InputError, ValueError):
        # One whose secrets could not be masked in place is stored as JSON.
        is_json = stored.text.startswith("{")
        table = json.loads(stored.text) if is_json else parse_toml(stored.text, stored.campaign)
    for name, address in stored.addresses.items():
        with suppress(LookupError, TypeError):
            table["instruments"][name]["address"] = address
    return table


def _places_by(rig_path: Path) -> list[Path]:
    """A service may not write beside its rig file, and then uses its account's own folder."""
    whole = _whole(rig_path)
    places = [whole.parent / f".{whole.name}.{_NAME}"]
    with suppress(RuntimeError):  # the account has no home
        state = os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
        name = hashlib.sha256(os.fsencode(whole)).hexdigest()[:16]
        places.append(Path(state) / "ledrig" / f"{name}.{_NAME}")
    return places


def real(folder: Path) -> Path:
    """Path.resolve raises for a loop of links."""
    return Path(os.path.realpath(folder))


def _whole(rig_path: Path) -> Path:
    """The file itself may be a link that is lost or pointed elsewhere."""
    return real(rig_path.parent) / rig_path.name


def _read(path: Path) -> _Record | None:
    try:
        return _Record.model_validate(json.loads(path.read_bytes()))
    except (OSError, ValueError, RecursionError):
        return None


def _write(path: Path, record: _Record) -> bool:
    """A power cut leaves the old record or the new. Only this account can read it."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            json.dump(record.model_dump(), file, indent=2, default=str)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        return False
    return True
