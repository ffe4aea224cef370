"""A spectrum's flux and colour, worked out by a helper process that ends when it is not needed.

The libraries for it take 150 MB, which a daemon could never give back, and seconds to load.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

_KEPT_S = 600.0
_OF_A_COLOUR = ("u_prime", "v_prime", "cct_k", "duv", "peak_nm")


class UnusableSpectrumError(Exception):
    pass


class _Helper:
    """One for the whole process. Its methods block."""

    def __init__(self) -> None:
        self._turn = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._timer: threading.Timer | None = None
        atexit.register(self._end)

    def start(self) -> subprocess.Popen[bytes]:
        """Or keeps it for longer. The time limit also ends one that hangs."""
        with self._turn:
            if self._process is None or self._process.poll() is not None:
                self._end()
                words = [sys.executable, "-P", "-m", __name__]
                self._process = subprocess.Popen(
                    words, stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(_KEPT_S, _kill, [self._process])
            self._timer.daemon = True
            self._timer.start()
            return self._process

    def photometry(
        self, wavelengths_nm: Sequence[float], values: Sequence[float]
    ) -> dict[str, float]:
        request = json.dumps([list(wavelengths_nm), list(values)]).encode() + b"\n"
        with self._turn:
            # It may have been ended just as it was asked.
            reply = self._ask(request) or self._ask(request)
        if not reply:
            raise UnusableSpectrumError("the process that works it out ended; see the log")
        found: dict[str, float] | str = json.loads(reply)
        if isinstance(found, str):
            raise UnusableSpectrumError(found)
        return found

    def _ask(self, request: bytes) -> bytes:
        with suppress(OSError):
            process = self.start()
            assert process.stdin is not None
            assert process.stdout is not None
            process.stdin.write(request)
            process.stdin.flush()
            if (reply := process.stdout.readline()).endswith(b"\n"):
                return reply
        self._end()
        return b""

    def _end(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def _kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


HELPER = _Helper()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with its parent, which closes the pipe
    replies, sys.stdout = sys.stdout.fileno(), sys.stderr  # chatter must not pass for a reply
    from rig.fitting import FitError, colour_of

    colour_of(range(380, 781), [1.0] * 401)  # loads the libraries before they are waited for
    for line in sys.stdin:
        reply: dict[str, float] | str
        try:
            colour = colour_of(*json.loads(line))
            found = {"flux_lm": colour.flux} | {key: getattr(colour, key) for key in _OF_A_COLOUR}
            reply = {name: value for name, value in found.items() if value is not None}
        except FitError as error:
            reply = str(error)
        try:
            os.write(replies, json.dumps(reply).encode() + b"\n")
        except OSError:  # its parent was killed; Windows does not call that a broken pipe
            return


if __name__ == "__main__":
    _serve()
