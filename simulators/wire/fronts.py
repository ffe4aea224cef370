"""What the VXI-11, HiSLIP and Prologix servers share: instruments that take whole messages."""

import asyncio
from collections import deque
from collections.abc import Callable

from simulators.wire.server import Dialect, LineServer

Send = Callable[[bytes], object]


class Behind(LineServer):
    """One instrument behind a front. Spoiling it leaves its neighbours and the front alone.

    A reply that nobody read stays ahead of the next one, which is the worst that a device can do.
    """

    def __init__(self, device: Dialect, before_request: Callable[[], None], front: "Front") -> None:
        super().__init__(device, before_request)
        self._front, self._input = front, bytearray()
        self.output: deque[bytes] = deque()
        self.on_output: Callable[[], None] = lambda: None

    def write(self, data: bytes, is_end: bool, send: Send | None = None) -> None:
        """Replies go to `send`, or else wait in `output`."""
        if self.refusing:
            self.hang_up()
            return
        self.receive(self._input, data, send or self._keep)
        if is_end:
            if self._input.strip():  # END stands for any terminator
                self.receive(self._input, b"\r\n", send or self._keep)
            self._input.clear()

    def clear(self) -> None:
        self._input.clear()
        self.output.clear()

    def hang_up(self) -> None:
        self._front.hang_up()

    def _keep(self, reply: bytes) -> None:
        self.output.append(reply)
        self.on_output()


class Front(LineServer):
    """It is its own dialect. Subclasses give `take_request` and `reply_to`."""

    on_serial_line = False

    def __init__(self) -> None:
        super().__init__(self, lambda: None)
        self.instruments: dict[str, Behind] = {}
        self.asker: Send = lambda _: None
        """Stands for the connection of the request in hand."""
        self.idle_s: float | None = None
        """It hangs up after so long with no request."""
        self._idle: asyncio.TimerHandle | None = None

    @property
    def connection_count(self) -> int:
        return len(self._connections)

    def add(self, name: str, device: Dialect, before_request: Callable[[], None]) -> Behind:
        behind = self.instruments[name.lower()] = Behind(device, before_request, self)
        return behind

    def take_request(self, received: bytearray) -> bytes | None:
        raise NotImplementedError

    def reply_to(self, request: bytes) -> bytes:
        raise NotImplementedError

    def receive(self, received: bytearray, data: bytes, send: Send) -> None:
        self.asker = send
        if self._idle is not None:
            self._idle.cancel()
        if self.idle_s is not None:
            self._idle = asyncio.get_running_loop().call_later(self.idle_s, self.hang_up)
        super().receive(received, data, send)

    async def close(self) -> None:
        if self._idle is not None:
            self._idle.cancel()
        for behind in self.instruments.values():
            await behind.close()
        await super().close()
