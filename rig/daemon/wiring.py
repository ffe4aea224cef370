"""The rig file checked against the drivers: which driver, where, and which of its channels."""

import ipaddress
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from drivers import DRIVERS, Chamber, EsrMeter, Heater, Instrument, Quantity, Spectrometer
from drivers.catalogue import BUILT_IN
from drivers.links.address import (
    ModbusAddress,
    SerialPort,
    Socket,
    VisaAddress,
    parse_modbus,
    parse_visa,
)
from drivers.plugins import PluginError
from drivers.roles import Settings
from rig.config import Rig
from rig.config.reading import nearest, refusal, validate
from rig.errors import InputError

_SCANS_IN_A_WATCHDOG = 3
_PORT_MAPPER = 111
_ROLES: dict[str, tuple[type, str]] = {
    "heater": (Heater, "a heater"),
    "chamber": (Chamber, "a chamber"),
    "esr_meter": (EsrMeter, "an ESR meter"),
    "spectrometer": (Spectrometer, "a spectrometer"),
}


@dataclass(frozen=True)
class Wired:
    """One instrument of the rig."""

    driver_name: str
    driver: type[Instrument]
    address: ModbusAddress | VisaAddress
    settings: Settings
    given_timeout_s: float | None
    channels: dict[int, Quantity] = field(default_factory=dict)
    watchdog_s: float | None = None

    @property
    def timeout_s(self) -> float:
        return self.given_timeout_s or self.driver.default_timeout_s(len(self.channels))


def check_wiring(rig: Rig) -> dict[str, Wired]:
    """Each instrument by name. Raises InputError; touches no instrument."""
    wiring = wire_up(rig)
    if problems := [*_api_clashes(rig, wiring), *_short_watchdogs(rig, wiring)]:
        raise refusal(rig.source, problems)
    return wiring


def wire_up(rig: Rig) -> dict[str, Wired]:
    """As `check_wiring`, for a rig that will have no API."""
    wiring: dict[str, Wired] = {}
    errors: list[str] = []
    for name in rig.instruments:
        try:
            wiring[name] = _instrument(rig, name)
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))
    if problems := [*_address_clashes(wiring), *_role_problems(rig, wiring)]:
        raise refusal(rig.source, problems)
    for zone in rig.zones.values():
        for wire in zone.wires():
            wiring[wire.channel.instrument].channels[wire.channel.channel] = Quantity(wire.use)
    if problems := [
        f"instruments.{name}: {problem}"
        for name, wired in wiring.items()
        if (problem := wired.driver.wiring_problem(wired.channels, wired.settings))
    ]:
        raise refusal(rig.source, problems)
    if problems := [
        f"instruments.{name}.watchdog: {problem}"
        for name, wired in wiring.items()
        if (timeout_s := wired.watchdog_s)
        if (problem := wired.driver.watchdog_problem(timeout_s, wired.channels, wired.settings))
    ]:
        raise refusal(rig.source, problems)
    return wiring


def _short_watchdogs(rig: Rig, wiring: dict[str, Wired]) -> Iterator[str]:
    least_s = _SCANS_IN_A_WATCHDOG * rig.scan_every_s
    for name, wired in wiring.items():
        if wired.watchdog_s and wired.watchdog_s < least_s * (1 - 1e-9):
            yield (
                f"instruments.{name}.watchdog: {wired.watchdog_s:g} s is shorter than three scans, "
                f"so one late scan would fire it; give {least_s:g} s or more, or lower scan_every"
            )


def _instrument(rig: Rig, name: str) -> Wired:
    entry, place = rig.instruments[name], f"instruments.{name}"
    try:
        driver = DRIVERS.get(entry.driver)
    except PluginError as error:
        raise refusal(rig.source, [f"{place}.driver: {error}"]) from None
    if driver is None:
        remedy = nearest(entry.driver, DRIVERS)
        raise refusal(rig.source, [f"{place}.driver: unknown driver {entry.driver!r}; {remedy}"])
    settings = validate(
        driver.settings_type,
        entry.model_extra or {},
        rig.source,
        under=place,
        other_keys=("driver", "address", "timeout", "watchdog"),
    )
    if not entry.address.strip().isprintable():
        problem = "holds a control character; retype it, in single quotes if it has a backslash"
        raise refusal(rig.source, [f"{place}.address: {problem}"])
    parse = parse_modbus if driver.link_kind == "modbus" else parse_visa
    try:
        address = parse(entry.address)
    except ValueError as error:
        raise refusal(rig.source, [f"{place}.address: {error}"]) from None
    made = driver.for_settings(settings)
    return Wired(entry.driver, made, address, settings, entry.timeout_s, {}, entry.watchdog_s)


def _address_clashes(wiring: dict[str, Wired]) -> Iterator[str]:
    """Only units on one bus may share a port, each with its own number and the same settings."""
    ports = {name: _port(_place(wired.address)) for name, wired in wiring.items()}
    for index, (name, wired) in enumerate(wiring.items()):
        for other_name, other in list(wiring.items())[:index]:
            ours, theirs = wired.address, other.address
            if ports[name] != ports[other_name]:
                continue
            clash = f"instruments.{name}.address: {other_name!r} is at {ours.place} too"
            if isinstance(ours, VisaAddress) and isinstance(theirs, VisaAddress):
                if problem := _visa_clash(ours, theirs):
                    yield clash + problem
            elif not (isinstance(ours, ModbusAddress) and isinstance(theirs, ModbusAddress)):
                yield f"{clash}; give each instrument its own address"
            elif ours.place != theirs.place:
                # Links are shared by spelling, so these two would talk over each other.
                yield f"{clash}, written {theirs.place}; write both the same way"
            elif ours.line != theirs.line:
                yield f"{clash}, with other line settings; make them the same"
            elif ours.unit == theirs.unit:
                yield f"{clash}, as the same unit {ours.unit}; give each its own unit number"


def _visa_clash(ours: VisaAddress, theirs: VisaAddress) -> str | None:
    """Of two at one port, which an adapter or a gateway may share out."""
    if ours.gpib is not None and theirs.gpib is not None:
        if ours.place != theirs.place:
            return f", written {theirs.place}; write both the same way"
        if ours.gpib == theirs.gpib:
            return f", at the same GPIB address {ours.gpib}; give each its own"
        return None
    if ours.lan and theirs.lan and ours.lan.protocol == theirs.lan.protocol:
        is_same = ours.lan.name.lower() == theirs.lan.name.lower()
        return "; give each instrument its own address" if is_same else None
    return "; give each instrument its own address"


def _place(address: ModbusAddress | VisaAddress) -> Socket | SerialPort | str:
    if isinstance(address, VisaAddress) and address.lan:
        return Socket(address.lan.host, address.lan.port or _PORT_MAPPER)
    return address.place


def _api_clashes(rig: Rig, wiring: dict[str, Wired]) -> Iterator[str]:
    listen = _port(Socket(*rig.api.listen))
    for name, wired in wiring.items():
        if _port(_place(wired.address)) == listen:
            yield f"api.listen: instrument {name!r} is at {listen} too; choose another port"


def _port(place: Socket | SerialPort | str) -> str:
    """The same for every spelling of one port, as far as can be told without a name server."""
    if isinstance(place, Socket):
        host = place.host.lower().rstrip(".")
        try:
            host = str(ipaddress.ip_address(host))
        except ValueError:
            host = "127.0.0.1" if host == "localhost" else host
        return str(Socket(host, place.port))
    if isinstance(place, str):
        return place.upper()
    if windows := re.fullmatch(r"(?:\\\\\.\\)?(COM[0-9]+)", place.path, re.IGNORECASE):
        return windows[1].upper()
    return os.path.realpath(place.path)  # /dev/serial/by-id holds links


def _role_problems(rig: Rig, wiring: dict[str, Wired]) -> Iterator[str]:
    for zone_name, zone in rig.zones.items():
        for key, (name, channel), use in zone.wires():
            wired, place = wiring[name], f"zones.{zone_name}.{key}"
            if Quantity(use) not in wired.driver.quantities:
                able = [n for n, driver in BUILT_IN.items() if Quantity(use) in driver.quantities]
                yield (
                    f"{place}: {name!r} ({wired.driver_name}) has no {use} channels; "
                    f"name an instrument whose driver is {' or '.join(able)}"
                )
            elif problem := wired.driver.channel_problem(channel, wired.settings):
                yield f"{place}: {name!r} has no channel {channel}: {problem}"
    named = {
        f"zones.{zone_name}.{key}": (key, name)
        for zone_name, zone in rig.zones.items()
        for key, name in zone.devices().items()
    }
    if rig.sphere:
        named["sphere.spectrometer"] = ("spectrometer", rig.sphere.spectrometer)
    for place, (key, name) in named.items():
        role, what = _ROLES[key]
        if not issubclass(wiring[name].driver, role):
            able = [each for each, driver in BUILT_IN.items() if issubclass(driver, role)]
            yield (
                f"{place}: {name!r} ({wiring[name].driver_name}) is not {what}; "
                f"name an instrument whose driver is {' or '.join(able)}"
            )
