"""The event loop on which instruments are spoken to."""

import asyncio
import sys
import time


def new_runner() -> asyncio.Runner:
    return asyncio.Runner(loop_factory=_WindowsLoop if sys.platform == "win32" else None)


class _WindowsLoop(asyncio.SelectorEventLoop):
    """The default loop cannot watch the MQTT client's socket, and until Python 3.13 its clock
    ticks every 16 ms. When it is busy, it skips any shorter wait, such as a bus's quiet time.
    """

    def __init__(self) -> None:
        super().__init__()
        self._clock_resolution = time.get_clock_info("perf_counter").resolution

    def time(self) -> float:
        return time.perf_counter()
