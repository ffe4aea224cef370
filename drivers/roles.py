"""What an instrument can do. A driver subclasses one role, or several."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, ClassVar, Final, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from drivers.errors import InstrumentError
from drivers.watchdog import Watchdog

_COLDEST_C, _HOTTEST_C = -200.0, 1800.0


class Bad(StrEnum):
    """Why there is no number."""

    TIMEOUT = "timeout"
    GARBLED = "garbled"
    OPEN = "open"
    OVERLOAD = "overload"
    SENSOR_FAULT = "sensor_fault"
    IMPLAUSIBLE = "implausible"
    STALE = "stale"
    """The sensor has frozen."""
    OFF = "off"
    """The loop is off, so it has no setpoint."""


class Quantity(StrEnum):
    """What a channel is wired for."""

    SWITCH = "switch"
    TEMPERATURE = "temperature"
    LIGHT = "light"
    POWER = "power"
    INPUT = "input"
    """A contact, such as a door's: 1.0 when closed and 0.0 when open."""


Reading = float | Bad
Readings = dict[int | str, Reading]
"""By channel number, or for a controller by the names below."""

TEMPERATURE: Final = "temperature_c"
SETPOINT: Final = "setpoint_c"
RUNNING: Final = "running"
HUMIDITY: Final = "humidity_pct"
HUMIDITY_SETPOINT: Final = "humidity_setpoint_pct"
ALARM: Final = "alarm"
"""0.0 for none, or else the controller's own number for it. Left out where it has no alarms."""


class Impedance(NamedTuple):
    """A capacitor as a resistance and a capacitance in series."""

    esr_ohm: Reading
    capacitance_f: Reading


class Spectrum(NamedTuple):
    """In the instrument's own unit for each nanometre. It holds no error values."""

    wavelengths_nm: tuple[float, ...]
    values: tuple[float, ...]


class Settings(BaseModel):
    """A driver's own keys in rig.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Instrument(ABC):
    """Making one does no I/O. Its methods raise InstrumentError, and are called one at a time."""

    link_kind: ClassVar[Literal["modbus", "visa"]] = "modbus"
    settings_type: ClassVar[type[Settings]] = Settings
    quantities: ClassVar[frozenset[Quantity]] = frozenset()
    link_hides_restarts = False
    """And swaps too, so its identity is asked at every read."""

    def __init__(self, link: Any, settings: Any, channels: Mapping[int, Quantity]) -> None:
        self.channels = dict(sorted(channels.items()))

    @classmethod
    def for_settings(cls, settings: Any) -> "type[Instrument]":
        """The class to make, for a driver whose role depends on its settings."""
        return cls

    @classmethod
    def channel_problem(cls, channel: int, settings: Any) -> str | None:
        """Why the instrument has no such channel, if it has none."""
        return None

    @classmethod
    def wiring_problem(cls, channels: Mapping[int, Quantity], settings: Any) -> str | None:
        """Why its channels cannot be used for these things together, with the remedy."""
        return None

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 1.0

    @classmethod
    def watchdog_problem(
        cls, timeout_s: float, channels: Mapping[int, Quantity], settings: Any
    ) -> str | None:
        """Why it cannot have a watchdog of that time-out, with the remedy."""
        return "it has none; remove the key, and feed it through a relay that has one"

    def use_watchdog(self, timeout_s: float) -> Watchdog:
        """Called once, before any I/O, if there is no `watchdog_problem`."""
        raise NotImplementedError

    async def identify(self) -> str:
        """Its model and serial number, as far as it tells them. The same at every call.

        It is asked at each connection, before anything is believed or written.
        """
        return ""

    @abstractmethod
    async def read(self) -> Readings:
        """Fresh values of everything wired. It changes no output."""

    async def read_outputs(self) -> Readings:
        """At least the read-back of its outputs. A scanner overrides this to spare its relays."""
        return await self.read()


class Switch(Instrument):
    """Reads 1.0 for a closed channel and 0.0 for an open one."""

    quantities = frozenset({Quantity.SWITCH})

    @abstractmethod
    async def switch(self, channel: int, *, on: bool) -> None: ...


class Heater(Instrument):
    """Reads TEMPERATURE, SETPOINT and RUNNING (1.0 or 0.0), in °C whatever its panel shows."""

    runs_on: str | None = None
    """Why it goes on controlling when it reads back as stopped, if it does."""

    @abstractmethod
    async def set_temperature(self, setpoint_c: float) -> None: ...

    @abstractmethod
    async def set_running(self, running: bool) -> None: ...


class Chamber(Heater):
    """Also reads HUMIDITY and HUMIDITY_SETPOINT, if it controls humidity."""

    @abstractmethod
    async def set_humidity(self, setpoint_pct: float | None) -> None:
        """None turns humidity control off."""


class Relays(NamedTuple):
    """Of a scanner's multiplexer."""

    channels_per_s: float
    life: float
    """In operations."""


class Scanner(Instrument):
    """Reads temperatures in °C, and light in the sensor's own unit."""

    quantities = frozenset({Quantity.TEMPERATURE, Quantity.LIGHT})
    relays: ClassVar[Relays | None] = None


class PowerMeter(Instrument):
    """Reads watts."""

    quantities = frozenset({Quantity.POWER})


class EsrMeter(Instrument):
    """It measures only when asked: `read` shows that it answers, and gives nothing."""

    @abstractmethod
    async def measure(self) -> Impedance:
        """A fresh reading of whatever is connected to it."""


class Spectrometer(Instrument):
    """It measures only when asked: `read` shows that it answers, and gives nothing."""

    @abstractmethod
    async def measure(self) -> Spectrum | Bad:
        """A fresh spectrum, which may take minutes, or why the light allowed none."""


def plausible(value: float, lowest: float, highest: float) -> Reading:
    return value if math.isfinite(value) and lowest <= value <= highest else Bad.IMPLAUSIBLE


def to_celsius(value: float, *, fahrenheit: bool) -> Reading:
    """Nothing that a thermocouple survives counts as implausible: it may be a fire."""
    return plausible((value - 32) / 1.8 if fahrenheit else value, _COLDEST_C, _HOTTEST_C)


def from_celsius(value_c: float, *, fahrenheit: bool) -> float:
    """For setpoints. One out of range could wrap around in a register, so it is refused."""
    if not _COLDEST_C <= value_c <= _HOTTEST_C:
        raise InstrumentError(f"{value_c:g} °C cannot be a setpoint")
    return value_c * 1.8 + 32 if fahrenheit else value_c
