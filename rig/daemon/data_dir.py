"""The data folder's small files: the lock, the API's token, and how the lamps were last found."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import filelock

from rig.config import Rig
from rig.daemon.clock import Moment
from rig.errors import InputError, LedrigError

_LOCK_NAME = "ledrig.lock"
_SIGHTINGS_NAME = "lamps-found.jsonl"
_WATCHDOGS_NAME = "watchdogs.json"


class Tokens(NamedTuple):
    operator: str
    reader: str


class Sighting(NamedTuple):
    """Which zones' lamps were on, just before they were made safe with no daemon running."""

    time: Moment
    lamps_on: dict[str, bool]
    fired: dict[str, bool]
    """By instrument, where its watchdog tells."""


@contextmanager
def claim(rig: Rig) -> Iterator[None]:
    """The system releases the lock when the process ends, however it ends."""
    lock = filelock.FileLock(rig.data_dir / _LOCK_NAME)
    try:
        rig.data_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"{rig.source}: data_dir: another daemon is already using {rig.data_dir}; "
            "stop it, or choose another data_dir"
        ) from None
    except OSError as error:
        raise InputError(
            f"{rig.source}: data_dir: {rig.data_dir} cannot be used: {error.strerror}; "
            "choose a folder that this account may write to"
        ) from None
    try:
        yield
    finally:
        lock.release()


def daemon_is_running(rig: Rig) -> bool:
    path = rig.data_dir / _LOCK_NAME
    try:
        if path.exists():
            with filelock.FileLock(path, timeout=0):
                pass
    except filelock.Timeout:
        return True
    except OSError:
        return False
    return False


def ensure_tokens(rig: Rig) -> Tokens:
    return Tokens(_ensure_token(rig.token_path), _ensure_token(rig.data_dir / "read-token"))


def _ensure_token(path: Path) -> str:
    """The token that is there, or else a new one. Only this account can read its file."""
    try:
        token = path.read_text(encoding="utf-8-sig").strip() if path.exists() else ""
        if not token:
            token = secrets.token_urlsafe(32)
            path.unlink(missing_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(token)
        path.chmod(0o600)
    except (OSError, UnicodeError) as error:
        raise LedrigError(f"{path}: cannot be used: {error}; delete it to get a new one") from None
    return token


def note_sighting(
    rig: Rig, time: Moment, lamps_on: dict[str, bool], fired: dict[str, bool] | None = None
) -> None:
    """The next daemon counts the ON hours of its outage from this. Safety does not rest on it."""
    with suppress(OSError), (rig.data_dir / _SIGHTINGS_NAME).open("a", encoding="utf-8") as file:
        file.write(json.dumps([time.utc.isoformat(), lamps_on, *time[1:], fired or {}]) + "\n")


def sightings(rig: Rig) -> list[Sighting]:
    """Oldest first. A line that a crash cut short is passed over."""
    found = []
    with suppress(OSError):
        for line in (rig.data_dir / _SIGHTINGS_NAME).read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                utc, lamps_on, *later = json.loads(line)
                time = Moment(datetime.fromisoformat(utc), *later[:2])
                found.append(Sighting(time, dict(lamps_on), dict(*later[2:])))
    return found


def note_watchdogs(rig: Rig) -> None:
    """The rig file may be edited before the next daemon asks what guarded this one's outputs."""
    timeouts_s = {name: it.watchdog_s for name, it in rig.instruments.items() if it.watchdog_s}
    if timeouts_s != last_watchdogs(rig):
        with suppress(OSError), (rig.data_dir / _WATCHDOGS_NAME).open("wb") as file:
            file.write(json.dumps(timeouts_s).encode())
            file.flush()
            os.fsync(file.fileno())


def last_watchdogs(rig: Rig) -> dict[str, float]:
    """Their time-outs, by instrument."""
    with suppress(OSError, ValueError, TypeError):
        timeouts_s = dict(json.loads((rig.data_dir / _WATCHDOGS_NAME).read_bytes()))
        return {name: float(timeout_s) for name, timeout_s in timeouts_s.items()}
    return {}


def forget_outage(rig: Rig) -> None:
    for path in (rig.data_dir / _SIGHTINGS_NAME, restored_marker(rig)):
        with suppress(OSError):
            path.unlink()


def restored_marker(rig: Rig) -> Path:
    """It exists from a restore until the next daemon has taken up the campaigns."""
    return rig.data_dir / "restored"
