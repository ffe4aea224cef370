"""A Prologix adapter with instruments on its GPIB bus."""

import asyncio
import re

from simulators.wire.fronts import Behind, Front

_LINE = re.compile(rb"[\r\n]*((?:\x1b.|[^\x1b\r\n])+)[\r\n]", re.DOTALL)
_ESCAPED_OR_DROPPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)
_EOS = (b"\r\n", b"\r", b"\n", b"")
_GREATEST = {
    "addr": 30,
    "auto": 1,
    "eoi": 1,
    "eos": 3,
    "eot_char": 255,
    "eot_enable": 1,
    "mode": 1,
    "read_tmo_ms": 3000,
    "savecfg": 1,
}


class PrologixFront(Front):
    """Its instruments go by their GPIB addresses. Any command breaks off a read in progress."""

    on_serial_line = True

    def __init__(self) -> None:
        super().__init__()
        self.version = b"LEDRIG simulated GPIB controller version 1.0\r\n"
        self.settings = dict.fromkeys(_GREATEST, 0)
        self.settings |= {"auto": 1, "eoi": 1, "mode": 1, "read_tmo_ms": 500, "savecfg": 1}
        self.eeprom_writes = 0
        self.clears = True
        """Whether the instruments heed a device clear."""
        self._reading: tuple[Behind, asyncio.TimerHandle] | None = None

    def take_request(self, received: bytearray) -> bytes | None:
        if (found := _LINE.match(received)) is None:
            return None
        line = bytes(found[1])
        del received[: found.end()]
        return line

    def reply_to(self, request: bytes) -> bytes:
        self._end_read()
        settings = self.settings
        behind = self.instruments.get(str(settings["addr"])) if settings["mode"] else None
        if not request.startswith(b"++"):
            if behind is not None:
                data = _ESCAPED_OR_DROPPED.sub(lambda found: found[1] or b"", request)
                behind.write(data + _EOS[settings["eos"]], bool(settings["eoi"]))
            return self._read(behind) if settings["auto"] else b""
        name, _, value = request[2:].decode("latin-1").strip().partition(" ")
        if name == "read":
            return self._read(behind)
        if name == "ver":
            return self.version
        if name == "clr":
            if behind is not None and self.clears:
                behind.clear()
        elif name not in settings:
            return b"Unrecognized command\r\n"
        elif not value:
            return b"%d\r\n" % settings[name]
        elif re.fullmatch("[0-9]{1,4}", value) and int(value) <= _GREATEST[name]:
            settings[name] = int(value)
            self.eeprom_writes += settings["savecfg"]
        return b""

    def _read(self, behind: Behind | None) -> bytes:
        if behind is None:
            return b""
        if behind.output:
            mark = bytes([self.settings["eot_char"]]) if self.settings["eot_enable"] else b""
            return behind.output.popleft() + mark

        def pass_on() -> None:
            self._end_read()
            self.send_unasked(self._read(behind))

        wait_s, behind.on_output = self.settings["read_tmo_ms"] / 1000, pass_on
        self._reading = behind, asyncio.get_running_loop().call_later(wait_s, self._end_read)
        return b""

    def _end_read(self) -> None:
        if self._reading is not None:
            (behind, timer), self._reading = self._reading, None
            behind.on_output = lambda: None
            timer.cancel()
