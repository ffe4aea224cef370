"""A Keysight 34970A mainframe, with the cards that its wiring calls for."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from simulators.wire.scpi import (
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
    ranged,
    string,
)

_TYPE_K_V_PER_K = 41e-6
# An open junction that nobody checks for reads as some wild value.
_WILD_C = -87.3
_SCALES = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}
_CARDS = {
    "0": range(0),
    "34901A": range(1, 23),
    "34908A": range(1, 41),
    "34903A": range(1, 21),
    "34904A": [10 * row + column for row in range(1, 5) for column in range(1, 9)],
}
_MULTIPLEXERS = ("34901A", "34908A")
_CURRENT_ONLY = (21, 22)


@dataclass
class _Setup:
    thermocouple: bool = False
    range_v: float = 300.0
    unit: str = "C"
    open_check: bool = False


def _card(slot: int, sensors: Iterable[int], relays: Iterable[int]) -> str:
    scanned, switched = ({n % 100 for n in each if n // 100 == slot} for each in (sensors, relays))
    if switched and not scanned:
        for card in ("34903A", "34904A", "34901A"):
            if switched <= set(_CARDS[card]):
                return card
    return "34908A" if max(scanned | switched, default=0) > 20 else "34901A"


class Daq34970a(ScpiDevice):
    identity = "HEWLETT-PACKARD,34970A,{},13-2-2"

    def __init__(
        self,
        thermocouples_c: Mapping[int, Callable[[], float | None]],
        voltages_v: Mapping[int, Callable[[], float]],
        contacts: Mapping[int, Callable[[bool], None]] | None = None,
        *,
        serial: bool = False,
    ) -> None:
        """A thermocouple that gives None is open. `contacts` says what each relay switches."""
        super().__init__(b"\r\n" if serial else b"\n")
        self.on_serial_line = serial
        self._thermocouples_c, self._voltages_v = thermocouples_c, voltages_v
        self._contacts = contacts or {}
        sensors = (*thermocouples_c, *voltages_v)
        self.cards = {slot: _card(slot, sensors, self._contacts) for slot in (1, 2, 3)}
        """An empty slot is "0"."""
        self.recalls = True
        """At power-up it takes the state that it had at power-down, relays included."""
        self.recall_writes = 0
        self.closed: set[int] = set()
        self.relay_cycles: Counter[int] = Counter()
        self.reset()

        self.command("ABORt", lambda _: None)
        self.command("INITiate[:IMMediate]", self._sweep)
        self.command("FETCh?", self._fetch)
        self.command("DATA:POINts?", lambda _: f"{len(self._memory):+d}")
        self.command("SYSTem:CTYPe?", self._card_type)
        self.command("MEMory:STATe:RECall:AUTO", self._set_recall)
        self.command("MEMory:STATe:RECall:AUTO?", lambda _: str(int(self.recalls)))
        self.command("DIAGnostic:PEEK:SLOT:DATA?", lambda _: '""')
        self.command("DIAGnostic:DMM:CYCLes?", lambda _: "+0,+0,+0")
        self.command("DIAGnostic:RELay:CYCLes?", self._show_relay_cycles)
        for function, configure in (
            ("TEMPerature", self._configure_temperature),
            ("VOLTage[:DC]", self._configure_voltage),
        ):
            self.command(f"CONFigure:{function}", configure)
            self.command(f"MEASure:{function}?", partial(self._measure, configure))
            self.setting(function, f"[SENSe:]{function}:NPLCycles", 1.0, between(0.02, 200))
        self.command("UNIT:TEMPerature", self._set_unit)
        transducer = "[SENSe:]TEMPerature:TRANsducer:TCouple"
        self.command(f"{transducer}:RJUNction:TYPE", self._set_reference)
        self.command(f"{transducer}:CHECk", self._set_open_check)
        self.command("ROUTe:SCAN", self._set_scan_list)
        self.command("ROUTe:SCAN?", self._show_scan_list)
        self.command("ROUTe:SCAN:SIZE?", lambda _: f"{len(self._scan_list):+d}")
        self.command("ROUTe:CLOSe", partial(self._close, False))
        self.command("ROUTe:CLOSe:EXCLusive", partial(self._close, True))
        self.command("ROUTe:OPEN", self._open)
        self.command("ROUTe:CLOSe?", partial(self._show_relays, True))
        self.command("ROUTe:OPEN?", partial(self._show_relays, False))
        self.command("ROUTe:DONE?", lambda _: "1")
        for field in ("UNIT", "TIME", "CHANnel", "ALARm"):
            self.setting(field, f"FORMat:READing:{field}", False, is_on)
        self.setting("sweeps", "TRIGger:COUNt", 1, count_to(50000))
        self.setting("trigger", "TRIGger:SOURce", "IMM", one_of("IMMediate", "TIMer"))
        self.setting("text", "DISPlay:TEXT", "", string)
        self.command("READ?", self._read)

    def reset(self) -> None:
        """It opens every relay, whatever hangs on it."""
        super().reset()
        self._setups: dict[int, _Setup] = {}
        self._scan_list: list[int] = []
        self._memory: list[tuple[int, float, str]] = []
        self._set_relays(sorted(self.closed), False)

    def reboot(self) -> None:
        recalled = sorted(self.closed) if self.recalls else []
        super().reboot()
        self._set_relays(recalled, True)

    def _set_recall(self, parameters: list[str]) -> None:
        self.recall_writes += 1
        if "recall" not in self.stuck:
            self.recalls = is_on(parameters)

    def _card_type(self, parameters: list[str]) -> str:
        slot = int(choice(parameters, "100", "200", "300")) // 100
        card = self.cards[slot]
        return f"HEWLETT-PACKARD,{card},0,{'0' if card == '0' else '2.3'}"

    def _channels(self, parameters: list[str]) -> list[int]:
        """Always ascending."""
        return sorted(set(channel_list(parameters, self._exists)))

    def _exists(self, channel: int) -> bool:
        return channel // 100 in self.cards and channel % 100 in _CARDS[self.cards[channel // 100]]

    def _set_relays(self, channels: Iterable[int], closed: bool) -> None:
        for channel in channels:
            if (channel in self.closed) != closed:
                self.closed ^= {channel}
                self.relay_cycles[channel] += closed
                if contact := self._contacts.get(channel):
                    contact(closed)

    def _open_cards_of(self, channels: Iterable[int], but: Iterable[int] = ()) -> None:
        if self.closed:
            slots = {channel // 100 for channel in channels}
            self._set_relays(sorted(n for n in self.closed - {*but} if n // 100 in slots), False)

    def _open(self, parameters: list[str]) -> None:
        if not self.deaf:
            self._set_relays(self._channels(parameters), False)

    def _close(self, exclusive: bool, parameters: list[str]) -> None:
        channels = [] if self.deaf else self._channels(parameters)
        if exclusive:
            self._open_cards_of(channels, but=channels)
        scanned = {channel // 100 for channel in self._scan_list}
        for channel in channels:
            if channel // 100 in scanned or self.cards[channel // 100] == "34908A":
                self._open_cards_of([channel], but=[channel])
            self._set_relays([channel], True)

    def _show_relays(self, closed: bool, parameters: list[str]) -> str:
        shown = set() if self.reads_back_off else self.closed
        return ",".join(str(int((n in shown) == closed)) for n in self._channels(parameters))

    def _show_relay_cycles(self, parameters: list[str]) -> str:
        return ",".join(f"{self.relay_cycles[n]:+d}" for n in self._channels(parameters))

    def _configure(self, parameters: list[str], setup: Callable[[], _Setup]) -> None:
        if any(
            self.cards[channel // 100] == "34901A" and channel % 100 in _CURRENT_ONLY
            for channel in self._channels(parameters)
        ):
            raise ScpiError(308, "Channel not able to perform requested operation")
        self._set_scan_list(parameters)
        self._setups.update({channel: setup() for channel in self._scan_list})
        self.values.update(UNIT=False, TIME=False, CHANnel=False, ALARm=False, sweeps=1)

    def _configure_temperature(self, parameters: list[str]) -> None:
        choice(parameters, "TCouple", "DEFault")
        choice(parameters[1:], *"BEJKNRST", "DEFault")
        self._configure(parameters, lambda: _Setup(thermocouple=True))

    def _configure_voltage(self, parameters: list[str]) -> None:
        fixed = len(parameters) > 1 and not parameters[0].upper().startswith(("AUTO", "DEF"))
        wanted_v = number(parameters, 0, 300, "V") if fixed else 300.0
        range_v = next(each for each in (0.1, 1.0, 10.0, 100.0, 300.0) if each >= wanted_v)
        self._configure(parameters, lambda: _Setup(range_v=range_v))

    def _thermocouple_setups(self, parameters: list[str]) -> list[_Setup]:
        """Without a channel list, a command is for the whole scan list."""
        channels = self._channels(parameters) if len(parameters) > 1 else self._scan_list
        setups = [self._setups.get(channel, _Setup()) for channel in channels]
        if not all(setup.thermocouple for setup in setups):
            raise ScpiError(-221, "Settings conflict")
        return setups

    def _set_unit(self, parameters: list[str]) -> None:
        for setup in self._thermocouple_setups(parameters):
            setup.unit = choice(parameters, "C", "F", "K")

    def _set_reference(self, parameters: list[str]) -> None:
        self._thermocouple_setups(parameters)
        choice(parameters, "INTernal", "EXTernal", "FIXed")

    def _set_open_check(self, parameters: list[str]) -> None:
        for setup in self._thermocouple_setups(parameters):
            setup.open_check = is_on(parameters)

    def _set_scan_list(self, parameters: list[str]) -> None:
        channels = self._channels(parameters)
        if any(self.cards[channel // 100] not in _MULTIPLEXERS for channel in channels):
            raise ScpiError(305, "Not able to perform requested operation")
        self._scan_list = channels
        self._open_cards_of(channels)

    def _show_scan_list(self, _: list[str]) -> str:
        payload = f"(@{','.join(map(str, self._scan_list))})"
        return f"#{len(str(len(payload)))}{len(payload)}{payload}"

    def _measure(self, configure: Callable[[list[str]], None], parameters: list[str]) -> str:
        configure(parameters)
        return self._read([])

    def _read(self, _: list[str]) -> str:
        self._sweep([])
        return self._fetch([])

    def _sweep(self, _: list[str]) -> None:
        if not self._scan_list:
            raise ScpiError(113, "Channel list: empty scan list")
        self._open_cards_of(self._scan_list)
        channels = self._scan_list * self.values["sweeps"]
        self.relay_cycles.update(channels)
        self._memory = [self._reading(channel) for channel in channels]

    def _reading(self, channel: int) -> tuple[int, float, str]:
        setup = self._setups.get(channel) or _Setup()
        if setup.thermocouple:
            return channel, self._temperature(channel, setup), setup.unit
        return channel, ranged(self._volts(channel), 1.2 * setup.range_v), "VDC"

    def _fetch(self, _: list[str]) -> str:
        if not self._memory:
            raise ScpiError(-230, "Data stale")
        fields = []
        units, times, channels, alarms = map(self.values.get, ("UNIT", "TIME", "CHANnel", "ALARm"))
        for index, (channel, value, unit) in enumerate(self._memory):
            fields.append(f"{value:+.8E} {unit}" if units else f"{value:+.8E}")
            if times:
                fields.append(f"{index / 60:012.3f}")
            if channels:
                fields.append(str(channel))
            if alarms:
                fields.append("0")
        return ",".join(fields)

    def _temperature(self, channel: int, setup: _Setup) -> float:
        sensor = self._thermocouples_c.get(channel)
        reading_c = sensor() if sensor else None
        if reading_c is None:
            return OVERLOAD if setup.open_check else _WILD_C
        factor, offset = _SCALES[setup.unit]
        return round(1000 * (reading_c * factor + offset)) / 1000

    def _volts(self, channel: int) -> float:
        if source := self._voltages_v.get(channel):
            return source()
        sensor = self._thermocouples_c.get(channel)
        reading_c = sensor() if sensor else None
        return 0.0 if reading_c is None else (reading_c - 25.0) * _TYPE_K_V_PER_K
