"""A Konica Minolta CS-2000A spectroradiometer."""

import struct
from collections.abc import Callable, Sequence

from simulators.physics.colour import RADIANCE_PER_W, colour_of
from simulators.wire.lines import take_line

_WAVELENGTHS_NM = range(380, 781)
_BLOCKS = {"1": slice(0, 100), "2": slice(100, 200), "3": slice(200, 300), "4": slice(300, 401)}
_NO_VALUE = -9.9999e9


class Cs2000:
    on_serial_line = True

    def __init__(self, spectrum: Callable[[Sequence[float]], list[float]]) -> None:
        self._spectrum = spectrum
        self.serial_number = "1002345"
        self.remote_mode = "0"
        self.old_firmware = False
        """It lacks the remote mode that spares the flash memory."""
        self.flash_writes = 0
        self.sync_hz: float | None = None
        self.close_up_lens, self.nd_filter, self.calibration_channel = False, 0, 0
        """What its panel says is in use. The filter passes 10 to the minus `nd_filter`."""
        self.error: str | None = None
        """The code that its measurements end with."""
        self.gives_sentinel = False
        self.slow = False
        """A measurement then lasts until `finish`."""
        self.measuring = False
        self._radiances: list[float] | None = None
        self._line_end = b"\r"

    def take_request(self, received: bytearray) -> bytes | None:
        return take_line(received)

    def reply_to(self, request: bytes) -> bytes:
        line = request.rstrip(b"\r\n")
        self._line_end = request[len(line) :]
        command = line.decode("latin-1").split(",")
        reply = self._execute(command).encode() + self._line_end
        return reply + self.finish() if self.measuring and not self.slow else reply

    def finish(self) -> bytes:
        """Ends the measurement, and gives its second reply."""
        self.measuring = False
        if self.error is None:
            self._radiances = [RADIANCE_PER_W * w for w in self._spectrum(_WAVELENGTHS_NM)]
            if self.gives_sentinel:
                self._radiances[250] = _NO_VALUE
        return (self.error or "OK00").encode() + self._line_end

    def _execute(self, command: list[str]) -> str:
        if self.measuring and command != ["MEAS", "0"]:
            return "ER02"
        if self.remote_mode == "0" and command[0] != "RMTS":
            return "ER00"
        match command:
            case ["RMTS", "0" | "1" | "2" as mode] if not (mode == "2" and self.old_firmware):
                self.remote_mode = mode
            case ["IDDR"]:
                return f"OK00,CS-2000A ,2,{self.serial_number}"
            case ["MEAS", "1"]:
                self.measuring, self._radiances = True, None
                return "OK00,242" if self.slow else "OK00,002"
            case ["MEAS", "0"] if self.measuring:
                self.measuring = False
            case ["MEDR", "0", "0", "1"] if self._radiances is not None:
                optics = f"{self.close_up_lens:d},{self.nd_filter},0,{self.calibration_channel:02d}"
                return f"OK00,0,0,000033333,0,{optics}"
            case ["MEDR", *what]:
                return "ER20" if self._radiances is None else _data(what, self._radiances)
            case ["MSWE" | "SCMS", *_]:
                return self._store(command)
            case _:
                return "ER17" if command[0] in ("RMTS", "IDDR", "MEAS") else "ER00"
        return "OK00"

    def _store(self, command: list[str]) -> str:
        match command:
            case ["MSWE", "0" | "1"]:
                pass
            case ["SCMS", "0"]:
                self.sync_hz = None
            case ["SCMS", "1", hz] if hz.isdecimal() and 2000 <= float(hz) <= 20000:
                self.sync_hz = int(hz) / 100
            case _:
                return "ER17"
        self.flash_writes += self.remote_mode == "1"
        return "OK00"


def _data(what: list[str], radiances: list[float]) -> str:
    match what:
        case ["1", "0", block] if block in _BLOCKS:
            fields = [_short_exponent(value) for value in radiances[_BLOCKS[block]]]
        case ["1", "1", block] if block in _BLOCKS:
            fields = [struct.pack(">f", value).hex().upper() for value in radiances[_BLOCKS[block]]]
        case ["2", "0", "2" | "4" as kind]:
            fields = ["-9.999", "-9.999"] if kind == "2" else ["-9999", "-9.9999"]
            if seen := colour_of(_WAVELENGTHS_NM, radiances):
                xy = [f"{seen.x:.4f}", f"{seen.y:.4f}"]
                fields = xy if kind == "2" else [f"{seen.cct_k:.0f}", f"{seen.duv:+.4f}"]
            fields.append(f"{seen.luminance_cd_m2:.5g}" if seen else "-9.9e9")
        case _:
            return "ER17"
    return ",".join(["OK00", *fields])


def _short_exponent(value: float) -> str:
    """1.2345e-3. The exponent has one digit, so anything smaller is zero."""
    mantissa, exponent = f"{value if abs(value) >= 1e-9 else 0.0:.4e}".split("e")
    return f"{mantissa}e{int(exponent)}"
