"""A Keysight E4980A LCR meter. Like the real one, it hands out its last reading again and again."""

import cmath
import math
from collections.abc import Callable
from functools import partial

from simulators.wire.scpi import (
    OVERLOAD,
    ScpiDevice,
    ScpiError,
    between,
    choice,
    count_to,
    is_on,
    number,
    one_of,
    shown,
)

_NO_DATA, _OVERLOADED, _LEVEL_NOT_HELD = -1, 1, 4
_FUNCTIONS = (
    *("CPD", "CPQ", "CPG", "CPRP", "CSD", "CSQ", "CSRS"),
    *("LPD", "LPQ", "LPG", "LPRP", "LSD", "LSQ", "LSRS"),
    *("RX", "ZTD", "ZTR", "GB", "YTD", "YTR"),
)
# What its last user left: the references of the deviation modes, and a list of one point.
_REFERENCES, _LISTED_HZ = (1e-5, 0.1), 1000.0
_LEVELS = {"VOLTage": (20.0, "V"), "CURRent": (0.1, "A")}


class LcrE4980(ScpiDevice):
    identity = "Agilent Technologies,E4980A,{},A.06.15"
    serial_number = "MY46414844"

    def __init__(self, impedance: Callable[[], tuple[float, float] | None]) -> None:
        """`impedance` gives ohms and farads in series, or None for an open circuit."""
        super().__init__()
        self._impedance = impedance
        self.status = 0
        """Planted: -1 or 1 spoil the values; with 3 or 4 they look normal."""
        self.misses_triggers = False
        self.setting("function", "FUNCtion:IMPedance[:TYPE]", "CPD", one_of(*_FUNCTIONS))
        self.setting("autorange", "FUNCtion:IMPedance:RANGe:AUTO", True, is_on)
        self.setting("frequency", "FREQuency[:CW]", 1000.0, between(20, 2e6, "HZ"))
        self.setting("aperture", "APERture", "MED,+1", self._aperture)
        self.setting("format", "FORMat[:DATA]", "ASC", one_of("ASCii"))
        self.setting("long", "FORMat:ASCii:LONG", False, is_on)
        self.setting("comparator", "COMParator[:STATe]", False, is_on)
        self.setting("level control", "AMPLitude:ALC", False, is_on)
        self.setting("page", "DISPlay:PAGE", "MEAS", one_of("MEASurement", "LIST"))
        self.setting("bias", "BIAS:STATe", False, is_on)
        self.setting("delay", "TRIGger:DELay", 0.0, between(0, 999, "S"))
        modes = one_of("ABSolute", "PERCent", "OFF")
        for n in (1, 2):
            self.setting(f"deviation {n}", f"FUNCtion:DEV{n}:MODE", "OFF", modes)
        sources = one_of("INTernal", "HOLD", "EXTernal", "BUS")
        self.setting("source", "TRIGger:SOURce", "INT", sources)
        self.setting("continuous", "INITiate:CONTinuous", False, is_on)
        for mode in _LEVELS:
            self.command(f"{mode}[:LEVel]", partial(self._set_level, mode))
            self.command(f"{mode}[:LEVel]?", partial(self._show_level, mode))
        self.command("ABORt", lambda _: setattr(self, "_armed", False))
        self.command("INITiate[:IMMediate]", self._initiate)
        self.command("TRIGger[:IMMediate]", self._trigger)
        self.command("*TRG", self._bus_trigger)
        self.command("FETCh[:IMPedance][:FORMatted]?", self._fetch)
        self.reboot()

    def reset(self) -> None:
        super().reset()
        self.level = ("VOLTage", 1.0)
        self._armed = False
        self._latest = (OVERLOAD, OVERLOAD, _NO_DATA)

    def reboot(self) -> None:
        super().reboot()
        self.values["continuous"] = True

    def leave_as_last_used(self) -> None:
        self.values |= {"bias": True, "level control": True, "page": "LIST"}
        self.values |= {"deviation 1": "PERC", "deviation 2": "ABS"}

    def _deviation(self, n: int, value: float) -> float:
        mode, reference = self.values[f"deviation {n}"], _REFERENCES[n - 1]
        return {"OFF": value, "ABS": value - reference, "PERC": 100 * (value / reference - 1)}[mode]

    def _aperture(self, parameters: list[str]) -> str:
        averages = count_to(256)(parameters[1:] or ["1"])
        return f"{choice(parameters, 'SHORt', 'MEDium', 'LONG')},{averages:+d}"

    def _set_level(self, mode: str, parameters: list[str]) -> None:
        self.level = (mode, number(parameters, 0, *_LEVELS[mode]))

    def _show_level(self, mode: str, _: list[str]) -> str:
        if mode != self.level[0]:
            raise ScpiError(-221, "Settings conflict")
        return shown(self.level[1])

    def _initiate(self, _: list[str]) -> None:
        self._armed = True
        if self.values["source"] == "INT":
            self._trigger([])

    def _trigger(self, _: list[str]) -> None:
        if self.misses_triggers:
            raise ScpiError(-211, "Trigger ignored")
        self._armed = False
        seen = self._impedance()
        if seen is None or self.status in (_NO_DATA, _OVERLOADED):
            self._latest = (OVERLOAD, OVERLOAD, self.status or _OVERLOADED)
        else:
            hertz = _LISTED_HZ if self.values["page"] == "LIST" else self.values["frequency"]
            first, second = _pair(self.values["function"], math.tau * hertz, *seen)
            # Level control cannot hold a voltage across so low an impedance.
            status = self.status or _LEVEL_NOT_HELD * self.values["level control"]
            self._latest = (self._deviation(1, first), self._deviation(2, second), status)

    def _bus_trigger(self, _: list[str]) -> str:
        if self.values["source"] != "BUS" or not (self._armed or self.values["continuous"]):
            raise ScpiError(-211, "Trigger ignored")
        self._trigger([])
        return self._fetch([])

    def _fetch(self, _: list[str]) -> str:
        if self.values["source"] == "INT" and self.values["continuous"]:
            self._trigger([])
        first, second, status = self._latest
        digits = 9 if self.values["long"] else 5
        reply = f"{first:+.{digits}E},{second:+.{digits}E},{status:+d}"
        return (
            f"{reply},+0" if self.values["comparator"] or self.values["page"] == "LIST" else reply
        )


def _pair(function: str, omega: float, ohm: float, farad: float) -> tuple[float, float]:
    """The two quantities that a function's name stands for."""
    series = complex(ohm, -1 / (omega * farad))
    parallel = 1 / series
    if function[1] == "T":
        size, angle = cmath.polar(series if function[0] == "Z" else parallel)
        return size, math.degrees(angle) if function[2] == "D" else angle
    if function in ("RX", "GB"):
        parts = series if function == "RX" else parallel
        return parts.real, parts.imag
    first = {
        "CS": farad,
        "CP": parallel.imag / omega,
        "LS": series.imag / omega,
        "LP": -1 / (omega * parallel.imag),
    }
    loss = ohm * omega * farad
    second = {
        "D": loss,
        "Q": 1 / loss if loss else OVERLOAD,
        "G": parallel.real,
        "RP": 1 / parallel.real if ohm else OVERLOAD,
        "RS": ohm,
    }
    return first[function[:2]], second[function[2:]]
