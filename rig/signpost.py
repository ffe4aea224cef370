"""Lets a command find the daemon without validating the rig file, which is slow to start.

The daemon leaves the address that it read from the file beside its token, with a seal over the
file's text and place. A seal that fits shows that loading the file again would give the same
answer. Nothing here judges a file: in any doubt there is no answer, and the caller loads it.
"""

import hashlib
import hmac
import json
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

LOCATION_KEYS = ("name", "data_dir", "api", "backup")
"""What is read of a rig file to find its daemon and its data."""
DEFAULT_DATA_DIR, TOKEN_NAME = "data", "token"

_NAME = "address.json"
_MOST_BYTES = 2**20
_MOST_DOTS = 200  # in a line: a deeply dotted key is costly to parse


class Contact(NamedTuple):
    url: str
    token: str
    certificate: Path | None


def digest_of(rig_text: str) -> bytes:
    return hashlib.sha256(rig_text.encode()).digest()


def put_up(rig_path: Path, digest: bytes, data_dir: Path, contact: Contact) -> None:
    """`digest` is of the text that `contact` came from, whatever the file holds by now."""
    address = [contact.url, contact.certificate and str(contact.certificate)]
    with suppress(OSError):
        seal = _seal(rig_path, digest, data_dir, contact)
        (data_dir / _NAME).write_text(json.dumps([*address, seal]), encoding="utf-8")


def follow(rig_path: Path) -> Contact | None:
    with suppress(OSError, ValueError, TypeError, RuntimeError):
        text = _read(rig_path)
        if any(line.count(".") > _MOST_DOTS for line in text.split("\n")):
            return None
        table = tomllib.loads(text)
        location = repr([table.get(key) for key in LOCATION_KEYS])
        if "${" in location or "~" in location:  # these depend on who asks
            return None
        data_dir = rig_path.parent / table.get("data_dir", DEFAULT_DATA_DIR)
        url, certificate, seal = json.loads(_read(data_dir / _NAME))
        token = _read(data_dir / TOKEN_NAME).strip()
        contact = Contact(url, token, certificate and Path(certificate))
        if seal == _seal(rig_path, digest_of(text), data_dir, contact):
            return contact
    return None


def left_in(data_dir: Path) -> Contact | None:
    """Where the daemon that holds the folder listens, whatever has become of its rig file."""
    with suppress(OSError, ValueError, TypeError):
        url, certificate, _ = json.loads(_read(data_dir / _NAME))
        token = _read(data_dir / TOKEN_NAME).strip()
        return Contact(str(url), token, certificate and Path(certificate))
    return None


def _seal(rig_path: Path, digest: bytes, data_dir: Path, contact: Contact) -> str:
    """Keyed by the token, or it would let a reader try out guesses at the file's passwords."""
    facts = (rig_path.parent.resolve(), data_dir.resolve(), contact.url, contact.certificate)
    sealed = digest + json.dumps(facts, default=str).encode()
    return hmac.new(contact.token.encode(), sealed, "sha256").hexdigest()


def _read(path: Path) -> str:
    # A pipe can be read only once, so it is left to the caller.
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise ValueError(path)
    return path.read_bytes().decode("utf-8-sig")
