"""Finds the daemon and calls its API."""

import getpass
import http.client
import json
import os
import ssl
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlsplit

import typer

from rig import signpost
from rig.errors import InputError, LedrigError

RigOption = Annotated[
    Path, typer.Option("--rig", envvar="LEDRIG_RIG", metavar="FILE", help="The daemon's rig file.")
]
UrlOption = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", help="The daemon's address; the token is LEDRIG_TOKEN."),
]
DEFAULT_RIG = Path("rig.toml")

_TIMEOUT_S = 120.0  # a stop waits for every silent instrument to time out


def call(
    rig_path: Path,
    url: str | None,
    method: str,
    route: str,
    body: object = None,
    timeout_s: float = _TIMEOUT_S,
) -> dict[str, Any]:
    if url is None:
        contact = signpost.follow(rig_path) or _load_contact(rig_path)
    else:
        contact = signpost.Contact(url, os.environ.get("LEDRIG_TOKEN", "").strip(), None)
    return call_at(contact, method, route, body, timeout_s)


def call_at(
    contact: signpost.Contact,
    method: str,
    route: str,
    body: object = None,
    timeout_s: float = _TIMEOUT_S,
) -> dict[str, Any]:
    """http.client, because it starts quickly and ignores proxy settings."""
    url, token, certificate = contact
    if not (token and token.isascii() and token.isprintable()):
        raise InputError("there is no usable token; set LEDRIG_TOKEN to the text of data_dir/token")
    connection, base = _connection(url, timeout_s, certificate)
    headers = {
        "Authorization": f"Bearer {token}",
        "Content-Type": "application/json",
        "User-Agent": "ledrig",
        "X-Ledrig-User": quote(_user(), errors="replace"),
    }
    try:
        payload = None if body is None else json.dumps(body)
        connection.request(method, f"{base}/api/v1/{route}", payload, headers)
        response = connection.getresponse()
        content = response.read()
    except (OSError, http.client.HTTPException) as error:
        raise LedrigError(
            f"no daemon answers at {url}: {getattr(error, 'strerror', None) or error}; "
            "start one with `ledrig serve`, or turn the outputs off with `ledrig safe`"
        ) from None
    finally:
        connection.close()
    try:
        reply = json.loads(content)
    except ValueError:
        reply = None
    if isinstance(reply, dict) and response.status < 300 and "warnings" in reply:
        return reply
    if isinstance(reply, dict) and "error" in reply:
        bad_input = response.status < 500 and response.status not in (401, 403)
        raise (InputError if bad_input else LedrigError)(reply["error"])
    raise LedrigError(f"{url} answered {response.status} {response.reason}; is it a ledrig daemon?")


def campaign_route(name: str, action: str) -> str:
    return f"campaigns/{quote(name, safe='', errors='replace')}/{action}"


def _user() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return ""


def _load_contact(rig_path: Path) -> signpost.Contact:
    from rig.config.rig import load_location

    rig = load_location(rig_path)
    try:
        token = rig.token_path.read_text(encoding="utf-8-sig", errors="replace").strip()
    except FileNotFoundError:
        raise LedrigError(
            f"no daemon has run on {rig_path}; start one with `ledrig serve {rig_path}`"
        ) from None
    except OSError as error:
        raise LedrigError(
            f"{rig.token_path}: cannot be read: {error.strerror}; use --url with LEDRIG_TOKEN"
        ) from None
    return signpost.Contact(rig.api.url, token, rig.beside(rig.api.cert_file))


def _connection(
    url: str, timeout_s: float, certificate: Path | None
) -> tuple[http.client.HTTPConnection, str]:
    try:
        parts = urlsplit(url)
        host, base = parts.hostname, parts.path.rstrip("/")
        # Either would otherwise raise its UnicodeError in the middle of the request.
        (host or "").encode("idna")
        base.encode("ascii")
        if parts.scheme == "http" and host:
            return http.client.HTTPConnection(host, parts.port, timeout=timeout_s), base
        if parts.scheme == "https" and host:
            context = ssl.create_default_context(cafile=certificate)
            if certificate:
                # The rig file's own certificate is trusted, under whatever name it is reached.
                context.check_hostname = False
                context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
            secure = http.client.HTTPSConnection(
                host, parts.port, timeout=timeout_s, context=context
            )
            return secure, base
    except OSError as error:
        raise InputError(f"{certificate}: cannot be loaded: {error.strerror}; check it") from None
    except (ValueError, http.client.InvalidURL):
        pass
    raise InputError(f"--url: {url!r} is not an address; write it like http://127.0.0.1:8470")
