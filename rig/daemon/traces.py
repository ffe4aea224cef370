"""Wire traces: every byte of a link, in a pair of files of bounded size."""

from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

from rig.daemon.threads import Spool

_LARGEST_BYTES = 20_000_000
_LAST_LINES_S = 1.0


class WireTrace:
    """To be called with ">" and what was sent, or "<" and what was received.

    Only its own thread touches the disk, so a trace never holds up an exchange.
    """

    def __init__(self, folder: Path, instrument: str, *, binary: bool) -> None:
        self._binary = binary
        self._path = folder / f"link-{quote(instrument, safe='')[:200]}.log"
        self._spool = Spool(self._append)

    def __call__(self, direction: str, data: bytes) -> None:
        text = data.hex(" ") if self._binary else repr(bytes(data))[2:-1]
        stamp = datetime.now(UTC).isoformat(timespec="milliseconds").removesuffix("+00:00")
        self._spool.put(f"{stamp}Z {direction} {text}\n".encode())

    def close(self) -> None:
        self._spool.close(_LAST_LINES_S)

    def _append(self, lines: bytes) -> None:
        path = self._path
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size + len(lines) > _LARGEST_BYTES:
            path.replace(path.with_name(f"{path.name}.1"))
        with path.open("ab") as file:
            file.write(lines)
