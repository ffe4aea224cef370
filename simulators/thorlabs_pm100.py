"""A Thorlabs PM100D power meter with a photodiode head."""

import math
from collections.abc import Callable
from functools import partial

from simulators.wire.scpi import (
    OVERLOAD,
    ScpiDevice,
    ScpiError,
    count_to,
    is_on,
    number,
    one_of,
    ranged,
    shown,
)

WATTS_PER_VOLT = 1e-3
"""The model's photodiodes give volts."""

_SHORTEST_NM, _LONGEST_NM = 400.0, 1100.0
_MOST_W = 0.05
# What its last user left: a fixed range, and a reference for delta mode.
_FIXED_RANGE_W, _REFERENCE_W = 1e-4, 2e-5
_AMPS_PER_WATT = 0.3
_WAVELENGTH = "[SENSe[1]:]CORRection:WAVelength"


class Pm100(ScpiDevice):
    identity = "Thorlabs,PM100D,{},2.4.0"
    serial_number = "P0012289"

    def __init__(self, power_w: Callable[[], float]) -> None:
        super().__init__()
        self._power_w = power_w
        self._in_amps = False
        self.head: str | None = "S120C,190512,12-May-2019,1,18,289"
        """None when it is unplugged. That a measurement then gets no reply is a guess."""
        self.setting("wavelength", _WAVELENGTH, 635.0, self._wavelength_nm)
        self.command(f"{_WAVELENGTH}?", self._show_wavelength)
        self.setting("averages", "[SENSe[1]:]AVERage[:COUNt]", 1, count_to(10000))
        for function in ("POWer", "CURRent"):
            sense = f"[SENSe[1]:]{function}[:DC]"
            self.setting(f"{function} autorange", f"{sense}:RANGe:AUTO", True, is_on)
            self.setting(f"{function} delta", f"{sense}:REFerence:STATe", False, is_on)
        self.setting("unit", "[SENSe[1]:]POWer[:DC]:UNIT", "W", one_of("W", "DBM"))
        self.command("SYSTem:SENSor:IDN?", lambda _: self.head or "no sensor,no sensor,,0,0,0")
        self.command("MEASure[:SCALar][:POWer]?", partial(self._measure, False))
        self.command("MEASure[:SCALar]:CURRent[:DC]?", partial(self._measure, True))
        self.command("READ?", lambda given: self._measure(self._in_amps, given))

    def leave_as_last_used(self) -> None:
        self.values["unit"] = "DBM"
        for function in ("POWer", "CURRent"):
            self.values |= {f"{function} autorange": False, f"{function} delta": True}

    def reboot(self) -> None:
        """It keeps its settings."""
        self.errors.clear()

    def _wavelength_nm(self, parameters: list[str]) -> float:
        return number(parameters, _SHORTEST_NM, _LONGEST_NM, "NM")

    def _show_wavelength(self, parameters: list[str]) -> str:
        return shown(self._wavelength_nm(parameters) if parameters else self.values["wavelength"])

    def _measure(self, in_amps: bool, _: list[str]) -> str:
        if self.head is None:
            raise ScpiError(-241, "Hardware missing")
        self._in_amps = in_amps
        function = "CURRent" if in_amps else "POWer"
        most_w = _MOST_W if self.values[f"{function} autorange"] else _FIXED_RANGE_W
        if abs(value := ranged(self._power_w(), most_w)) < OVERLOAD:
            value -= _REFERENCE_W * self.values[f"{function} delta"]
            if in_amps:
                value *= _AMPS_PER_WATT
            elif self.values["unit"] == "DBM":
                value = 10 * math.log10(max(value, 1e-12) / 1e-3)
        return f"{value:.8E}"
