"""Standard output and error that never make their writer wait.

A terminal stops taking output at Ctrl+S or a selection, and a pipe does when it is full.
"""

import io
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO

import typer

from rig.cli.output import reported
from rig.daemon.threads import Spool
from rig.errors import LedrigError

_CHILDREN_END_S = 0.2
_RETRY_S = 0.05


@contextmanager
def never_blocking(patience_s: float, *, as_json: bool = False) -> Iterator[None]:
    """At the end, each stream is given `patience_s` to take what waits for it.

    Errors are printed here, since they would otherwise be printed later, and wait.
    """
    with ExitStack() as stack:
        for name in ("stdout", "stderr"):
            stack.enter_context(_spooled(name, patience_s))
        try:
            yield
        except LedrigError as error:
            raise reported(error, as_json=as_json) from None
        except Exception:
            traceback.print_exc()
            raise typer.Exit(1) from None


class _Spooling(io.RawIOBase):
    def __init__(self, spool: Spool, descriptor: int) -> None:
        self._spool, self._descriptor, self.name = spool, descriptor, descriptor

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._spool.put(bytes(data))
        return len(data)


@contextmanager
def _spooled(name: str, patience_s: float) -> Iterator[None]:
    stream: TextIO = getattr(sys, name)
    try:
        descriptor = stream.fileno()
        # Unbuffered, so that a write that hangs holds no lock that the exit needs.
        real = os.fdopen(os.dup(descriptor), "wb", buffering=0)
    except (AttributeError, OSError, ValueError):
        real = None
    if real is None:  # it is closed, or in memory
        yield
        return

    def write(data: bytes) -> None:
        while data:
            if (count := real.write(data)) is None:  # another program made it non-blocking
                time.sleep(_RETRY_S)
            data = data[count:]

    spool = Spool(write)
    # Child processes and C libraries write to the descriptor itself.
    outflow, inflow = os.pipe()
    os.dup2(inflow, descriptor)
    os.close(inflow)
    drain = threading.Thread(target=_drain, args=(outflow, spool), name=name, daemon=True)
    drain.start()
    spooling = _Spooling(spool, descriptor)
    setattr(sys, name, io.TextIOWrapper(spooling, stream.encoding, "replace", write_through=True))
    try:
        yield
    finally:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), descriptor)
        drain.join(_CHILDREN_END_S)
        # A stream that is still blocked is not put back, or it would hold up the exit.
        if spool.close(patience_s):
            os.dup2(real.fileno(), descriptor)
            setattr(sys, name, stream)
            real.close()


def _drain(outflow: int, spool: Spool) -> None:
    with suppress(OSError):
        while data := os.read(outflow, 65536):
            spool.put(data)
    os.close(outflow)
