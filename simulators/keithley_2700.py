"""A Keithley 2700 scanner with a multiplexer in each slot, or a 2750 if it needs more than two."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from simulators.wire.scpi import (
    NO_VALUE,
    OVERLOAD,
    ScpiDevice,
    ScpiError,
    between,
    channel_list,
    choice,
    count_to,
    is_on,
    number,
    one_of,
    string,
)

_CLOCK_WRAPS_S = 100_000
_READING_S = 0.05
# What an open junction reads as while nobody checks for it is a guess.
_WILD_C = 412.6
_FRONT = 0
_CHANNELS = {"NONE": 0, "7700": 22}
_SENSE = "[SENSe[1]:]"
_THERMOCOUPLE = f"{_SENSE}TEMPerature:TCouple"
_ELEMENTS = ("READing", "UNITs", "TSTamp", "RNUMber", "CHANnel", "LIMits")


@dataclass
class _Setup:
    function: str = "VOLT"
    range_v: float = 1000.0


def _fixed_range_v(parameters: list[str]) -> float:
    wanted_v = number(parameters, 0, 1010, "V")
    return next((each for each in (0.1, 1.0, 10.0, 100.0) if each >= wanted_v), 1000.0)


def _function(parameters: list[str]) -> str:
    return choice([string(parameters)], "VOLTage[:DC]", "TEMPerature")


class Scanner2700(ScpiDevice):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2700,{},B09  /A02  "
    serial_number = "1150720"
    no_error = '0,"No error"'
    request_ends = b"\r\n"

    def __init__(
        self,
        thermocouples_c: Mapping[int, Callable[[], float | None]],
        voltages_v: Mapping[int, Callable[[], float]],
        *,
        serial: bool = False,
    ) -> None:
        super().__init__(b"\r" if serial else b"\n")
        self.on_serial_line = serial
        self._thermocouples_c, self._voltages_v = thermocouples_c, voltages_v
        wide = {n // 100 for n in (*thermocouples_c, *voltages_v) if n % 100 > 20}
        slots = 5 if max((*thermocouples_c, *voltages_v), default=0) > 300 else 2
        if slots == 5:
            self.identity = self.identity.replace("2700", "2750")
        self.cards = {slot: "7708" if slot in wide else "7700" for slot in range(1, slots + 1)}
        """An empty slot is "NONE"."""
        self.front_inputs = False
        self.elapsed_s = 0.0
        self._readings_taken = 0

        self.command("*OPT?", lambda _: ",".join(self.cards.values()))
        self.command("SYSTem:FRSWitch?", lambda _: str(int(self.front_inputs)))
        for idle in ("ABORt", "TRACe:CLEar", "SYSTem:REMote", "SYSTem:LOCal"):
            self.command(idle, lambda _: None)
        self.command("SYSTem:CLEar", lambda _: self.errors.clear())
        self.setting("continuous", "INITiate:CONTinuous", False, self._continuous)
        self.setting("samples", "SAMPle:COUNt", 1, self._samples)
        self.setting("triggers", "TRIGger[:SEQuence[1]]:COUNt", 1, count_to(55000))
        self.setting("source", "TRIGger[:SEQuence[1]]:SOURce", "IMM", one_of("IMMediate"))
        self.setting("unit", "UNIT:TEMPerature", "C", one_of("C[EL]", "F[AR]", "K"))
        self.setting("elements", "FORMat:ELEMents", "READ,UNIT,TST,RNUM", self._elements)
        self.setting("text", "DISPlay[:WINDow[1]]:TEXT:DATA", "", string)
        self.setting("text shown", "DISPlay[:WINDow[1]]:TEXT:STATe", False, is_on)
        self.setting("open check", f"{_THERMOCOUPLE}:ODETect", False, is_on)
        self.setting("type", f"{_THERMOCOUPLE}[:TYPE]", "K", one_of(*"BEJKNRST"))
        junctions = one_of("INTernal", "SIMulated", "EXTernal")
        self.setting("junction", f"{_THERMOCOUPLE}:RJUNction:RSELect", "INT", junctions)
        self.setting("transducer", f"{_SENSE}TEMPerature:TRANsducer", "TC", one_of("TCouple"))
        for function in ("TEMPerature", "VOLTage[:DC]"):
            self.setting(function, f"{_SENSE}{function}:NPLCycles", 5.0, between(0.01, 60))
        self.command(f"{_SENSE}FUNCtion", partial(self._set_up, "function", _function))
        volts = f"{_SENSE}VOLTage[:DC]:RANGe"
        self.command(f"{volts}[:UPPer]", partial(self._set_up, "range_v", _fixed_range_v))
        self.command(f"{volts}:AUTO", self._set_autorange)
        self.command("ROUTe:SCAN[:INTernal]", self._set_scan_list)
        self.command("ROUTe:SCAN[:INTernal]?", lambda _: _listed(self._scan_list))
        self.setting("scan trigger", "ROUTe:SCAN:TSOurce", "IMM", one_of("IMMediate"))
        self.setting("scan", "ROUTe:SCAN:LSELect", "NONE", self._select_scan)
        self.command("ROUTe:CLOSe", self._close)
        self.command("ROUTe:CLOSe?", lambda _: _listed([self._closed] if self._closed else []))
        self.command("ROUTe:OPEN:ALL", lambda _: setattr(self, "_closed", _FRONT))
        self.command("INITiate[:IMMediate]", self._initiate)
        self.command("FETCh?", self._fetch)
        self.command("READ?", self._read)
        self.reboot()

    def reset(self) -> None:
        super().reset()
        self._setups = {_FRONT: _Setup()}
        self._scan_list: list[int] = []
        self._closed = _FRONT
        self._memory: list[str] = []

    def reboot(self) -> None:
        super().reboot()
        self.values["continuous"] = True

    def _channels(self, parameters: list[str]) -> list[int]:
        """As listed, and not sorted."""
        most = {slot: _CHANNELS.get(card, 40) for slot, card in self.cards.items()}
        return channel_list(parameters, lambda n: 1 <= n % 100 <= most.get(n // 100, 0))

    def _continuous(self, parameters: list[str]) -> bool:
        if is_on(parameters) and self.values["samples"] > 1:
            raise ScpiError(-221, "Settings conflict")
        return is_on(parameters)

    def _samples(self, parameters: list[str]) -> int:
        count = count_to(55000)(parameters)
        if count > 1 and self.values["continuous"]:
            raise ScpiError(-221, "Settings conflict")
        return count

    def _elements(self, parameters: list[str]) -> str:
        return ",".join(choice(parameters[at:], *_ELEMENTS) for at in range(len(parameters) or 1))

    def _set_up(self, key: str, parse: Callable[[list[str]], object], given: list[str]) -> None:
        value = parse(given)
        for channel in self._channels(given) if len(given) > 1 else [_FRONT]:
            setattr(self._setups.setdefault(channel, _Setup()), key, value)

    def _set_autorange(self, parameters: list[str]) -> None:
        if is_on(parameters):
            self._set_up("range_v", lambda _: 1000.0, parameters)

    def _set_scan_list(self, parameters: list[str]) -> None:
        if len(channels := self._channels(parameters)) < 2:
            raise ScpiError(-221, "Settings conflict")
        self._scan_list = channels

    def _select_scan(self, parameters: list[str]) -> str:
        selected = choice(parameters, "INTernal", "NONE")
        if selected == "INT" and not self._scan_list:
            raise ScpiError(-221, "Settings conflict")
        return selected

    def _close(self, parameters: list[str]) -> None:
        if len(channels := self._channels(parameters)) != 1:
            raise ScpiError(-223, "Too much data")
        self._closed = channels[0]

    def _read(self, _: list[str]) -> str:
        self._initiate([])
        return self._fetch([])

    def _initiate(self, _: list[str]) -> None:
        if self.values["continuous"]:
            self.queue(ScpiError(-213, "Init ignored"))
        channels = self._scan_list if self.values["scan"] == "INT" else [self._closed]
        # The sample count, not the list, says how many readings there are.
        samples = range(self.values["samples"])
        self._memory = [self._reading(channels[at % len(channels)]) for at in samples]

    def _fetch(self, _: list[str]) -> str:
        if not self._memory:
            raise ScpiError(-230, "Data corrupt or stale")
        return ",".join(self._memory)

    def _reading(self, channel: int) -> str:
        value, unit = self._measure(channel)
        self.elapsed_s = (self.elapsed_s + _READING_S) % _CLOCK_WRAPS_S
        self._readings_taken += 1
        # The sign of an overflow is not shown, and invalid data looks the same.
        fields = {
            "READ": ("+9.9E37" if abs(value) >= OVERLOAD else f"{value:+.8E}", unit),
            "TST": (f"{self.elapsed_s:+.3f}", "SECS"),
            "RNUM": (f"{self._readings_taken - 1:+d}", "RDNG#"),
            "CHAN": (f"{channel:03d}", ""),
            "LIM": ("0000", "LIMITS"),
        }
        chosen = self.values["elements"].split(",")
        return ",".join(
            text + suffix * ("UNIT" in chosen)
            for element, (text, suffix) in fields.items()
            if element in chosen
        )

    def _measure(self, channel: int) -> tuple[float, str]:
        setup = self._setups.get(channel, self._setups[_FRONT])
        channel = _FRONT if self.front_inputs else channel
        if setup.function == "VOLT":
            value_v = self._voltages_v.get(channel, lambda: 0.0)()
            return value_v if abs(value_v) <= 1.2 * setup.range_v else NO_VALUE, "VDC"
        value_c = self._thermocouples_c.get(channel, lambda: None)()
        if value_c is None:
            value_c = OVERLOAD if self.values["open check"] else _WILD_C
        unit = self.values["unit"]
        return round({"C": value_c, "F": value_c * 1.8 + 32, "K": value_c + 273.15}[unit], 3), unit


def _listed(channels: list[int]) -> str:
    return f"(@{','.join(map(str, channels))})"
