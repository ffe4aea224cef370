"""A Photo Research PR-670 spectroradiometer, or a PR-655."""

import re
from collections.abc import Callable, Sequence

from simulators.physics.colour import RADIANCE_PER_W, colour_of
from simulators.wire.lines import take_line

_WEAK_LIGHT, _BAD_COMMAND = -8, -1000
_PHOTONS_PER_J_NM = 5.034e15
_CD_M2_PER_FOOTLAMBERT = 3.426


class Pr6xx:
    on_serial_line = True

    def __init__(
        self, spectrum: Callable[[Sequence[float]], list[float]], model: str = "PR-670"
    ) -> None:
        self._spectrum, self.model = spectrum, model
        self.serial_number = "67065106"
        self.remote = False
        self.setup = {"U": 0, "E": 0, "N": 1, "S": 0}
        self.add_ons: list[int] = []
        """The accessories that its panel says are fitted."""
        self.error = 0
        """The status that its measurements end with."""
        self.slow = False
        """A measurement then lasts until `finish`, and it hears nothing meanwhile."""
        self.measuring: str | None = None
        """The report that was asked for."""
        self._wavelengths_nm = range(380, 781, 4 if model == "PR-655" else 2)
        self._radiances: list[float] = []
        self._status = _WEAK_LIGHT

    def take_request(self, received: bytearray) -> bytes | None:
        """PHOTO and Q need no line end."""
        if found := re.match(rb"[\r\n]*(PHOTO|Q)", received):
            word = bytes(found[1])
            del received[: found.end()]
            return word
        return take_line(received)

    def reply_to(self, request: bytes) -> bytes:
        command = request.decode("latin-1").strip()
        if self.measuring is not None:
            return b""
        if command in ("PHOTO", "Q"):
            was_remote, self.remote = self.remote, command == "PHOTO"
            return b" REMOTE MODE\r\n" if self.remote and not was_remote else b""
        if not self.remote:
            return b""
        if re.fullmatch("M[0145]", command):
            self.measuring = command[1:]
            return b"" if self.slow else self.finish()
        if found := re.fullmatch("S([UENS])([0-9]{1,5})", command):
            self.setup[found[1]] = int(found[2])
            return b"0000\r\n"
        return _lines(self._report(command[1:]) if command[:1] == "D" else [str(_BAD_COMMAND)])

    def finish(self) -> bytes:
        """Ends the measurement, and gives its report."""
        report, self.measuring = self.measuring or "0", None
        self._radiances = [RADIANCE_PER_W * w for w in self._spectrum(self._wavelengths_nm)]
        self._status = self.error or (0 if max(self._radiances) > 0 else _WEAK_LIGHT)
        return _lines(self._report(report))

    def _report(self, number: str) -> list[str]:
        if number in ("110", "111"):
            return [f"00000,{self.serial_number if number == '110' else self.model}"]
        if number == "601":
            add_ons = ",".join(map(str, [*self.add_ons, -1, -1, -1][:3]))
            units, exposure, cycles, sync = map(self.setup.get, "UENS")
            return [f"00000,0,{add_ons},0,{units},0,{exposure},0,{cycles},2,0,{sync},0,60.00"]
        if number not in ("0", "1", "4", "5"):
            return [str(_BAD_COMMAND)]
        if self._status or number == "0":
            return [f"{self._status:05d}"]
        return self._spectral_report() if number == "5" else [self._colour_report(number)]

    def _spectral_report(self) -> list[str]:
        rows = list(zip(self._wavelengths_nm, self._radiances, strict=True))
        step_nm = self._wavelengths_nm.step
        peak = f"{max(rows, key=lambda row: row[1])[0]:.3e}".replace("e+", "e+0")
        photons = _PHOTONS_PER_J_NM * step_nm * sum(nm * value for nm, value in rows)
        header = f"00000,0,{peak},{step_nm * sum(self._radiances):.3e},{photons:.3e}"
        return [header, *(f"{nm},{value:.3e}" for nm, value in rows)]

    def _colour_report(self, number: str) -> str:
        if (seen := colour_of(self._wavelengths_nm, self._radiances)) is None:
            return f"{_WEAK_LIGHT:05d}"
        luminance = seen.luminance_cd_m2 / (1.0 if self.setup["U"] else _CD_M2_PER_FOOTLAMBERT)
        if number == "1":
            return f"00000,0,{luminance:.3e},{seen.x:.4f},{seen.y:.4f}"
        return f"00000,0,{luminance:.3e},{seen.cct_k:5.0f},{seen.duv:.4f}"


def _lines(lines: list[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()
