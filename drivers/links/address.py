"""The addresses of rig.toml. Parsing raises ValueError, with the remedy."""

import contextlib
import re
from dataclasses import dataclass
from typing import Literal
from urllib.parse import parse_qsl, urlsplit

from pyvisa import rname

_MODBUS_FORMS = (
    "modbus-tcp://host:502?unit=1, modbus-rtu+tcp://host:port?unit=1 "
    "or modbus-rtu:///dev/ttyUSB0?baud=9600&unit=1"
)
_PROLOGIX_FORMS = (
    "PRLGX-TCPIP::192.0.2.5::1234::INTFC?gpib=9 or PRLGX-ASRL::/dev/ttyUSB0::INTFC?gpib=9"
)
_HISLIP_PORT = 4880
_ADAPTERS = (rname.PrlgxTCPIPIntfc, rname.PrlgxASRLIntfc)
_MESSAGE_BASED = (
    rname.TCPIPSocket,
    rname.TCPIPInstr,
    rname.ASRLInstr,
    rname.GPIBInstr,
    rname.USBInstr,
)


@dataclass(frozen=True)
class Socket:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SerialPort:
    path: str

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True)
class ModbusLine:
    """What the instruments on one bus have in common."""

    place: Socket | SerialPort
    framing: Literal["tcp", "rtu"]
    baud: int = 9600
    parity: str = "N"
    stop_bits: int = 1


@dataclass(frozen=True)
class ModbusAddress:
    line: ModbusLine
    unit: int

    @property
    def place(self) -> Socket | SerialPort:
        return self.line.place


@dataclass(frozen=True)
class LanDevice:
    """What TCPIP::...::INSTR names."""

    protocol: Literal["vxi11", "hislip"]
    host: str
    port: int | None
    """None where the host's port mapper is to be asked."""
    name: str


@dataclass(frozen=True)
class VisaAddress:
    resource: str
    place: Socket | SerialPort | str
    """Just the resource's name where it is neither: GPIB, USB, VXI-11 or HiSLIP."""
    gpib: int | None = None
    """The instrument's address behind a Prologix adapter, which is at `place`."""
    lan: LanDevice | None = None


def parse_modbus(text: str) -> ModbusAddress:
    scheme, _, rest = text.strip().partition("://")
    scheme = scheme.lower()
    where, _, query = rest.partition("?")
    if scheme not in ("modbus-tcp", "modbus-rtu+tcp", "modbus-rtu") or not where:
        raise ValueError(f"{text!r} is not a Modbus address; write {_MODBUS_FORMS}")
    serial = scheme == "modbus-rtu"
    options = _options(query, ("unit", "baud", "parity", "stopbits") if serial else ("unit",))
    if scheme == "modbus-tcp":
        line = ModbusLine(_socket(where, default_port=502), "tcp")
        return ModbusAddress(line, _whole_number(options, "unit", 1, 0, 255))
    if serial:
        parity = options.get("parity", "N").upper()
        if parity not in ("N", "E", "O"):
            raise ValueError(f"parity={parity} is unknown; write N, E or O")
        baud = _whole_number(options, "baud", 9600, 300, 1_000_000)
        stop_bits = _whole_number(options, "stopbits", 1, 1, 2)
        line = ModbusLine(_modbus_port(where), "rtu", baud, parity, stop_bits)
    else:
        line = ModbusLine(_socket(where, default_port=None), "rtu")
    # Unit 0 would be a broadcast to every instrument on the bus.
    return ModbusAddress(line, _whole_number(options, "unit", 1, 1, 255))


def parse_visa(text: str) -> VisaAddress:
    resource = text.strip()
    # A USB serial number or a pyserial URL may hold a question mark too.
    name, query, *_ = [*re.split(r"\?(?=[^:]*$)", resource, maxsplit=1), ""]
    try:
        parsed = rname.parse_resource_name(name)
    except (ValueError, IndexError):
        parsed = None
    if not isinstance(parsed, _MESSAGE_BASED + _ADAPTERS):
        raise ValueError(
            f"{text!r} is not the VISA resource name of an instrument; write one such as "
            "TCPIP::192.0.2.5::5025::SOCKET, ASRL/dev/ttyUSB0::INSTR or GPIB0::9::INSTR"
        )
    place, options = _visa_place(parsed), _options(query, ("gpib",))
    if options and isinstance(place, str):
        raise ValueError(f"gpib= is only for a Prologix or AR488 adapter; write {_PROLOGIX_FORMS}")
    if options:
        return VisaAddress(resource, place, _whole_number(options, "gpib", 0, 0, 30))
    if isinstance(parsed, _ADAPTERS):
        raise ValueError(
            f"{text!r} names the adapter, and no instrument on its bus; "
            f"write {name}?gpib=9, with the instrument's GPIB address"
        )
    if isinstance(parsed, rname.USBInstr):
        _check_usb_ids(parsed)
    lan = _lan_device(parsed) if isinstance(parsed, rname.TCPIPInstr) else None
    return VisaAddress(name, place, lan=lan)


def _visa_place(parsed: rname.ResourceName) -> Socket | SerialPort | str:
    if isinstance(parsed, rname.TCPIPSocket | rname.PrlgxTCPIPIntfc):
        return _socket(f"{parsed.host_address}:{parsed.port}", None)
    if isinstance(parsed, rname.ASRLInstr | rname.PrlgxASRLIntfc):
        path = parsed.board if isinstance(parsed, rname.ASRLInstr) else parsed.serial_device
        if path.startswith("socket://"):
            return _socket(path.removeprefix("socket://"), None)
        return _serial_port(re.sub(r"^(\d+)$", r"COM\1", path))
    return str(parsed)


def _lan_device(parsed: rname.TCPIPInstr) -> LanDevice:
    host, name = parsed.host_address, parsed.lan_device_name
    hislip = name.lower().startswith("hislip")
    if hislip:
        name, comma, port = name.partition(",")
    else:
        host, comma, port = host.partition(",")
    with contextlib.suppress(ValueError):
        place = _socket(f"{host}:{port if comma else _HISLIP_PORT}", None)
        if name.isascii() and "," not in host:
            if hislip:
                return LanDevice("hislip", place.host, place.port, name)
            return LanDevice("vxi11", place.host, place.port if comma else None, name)
    raise ValueError(
        f"{str(parsed)!r} has a bad host, port or device name; write TCPIP::192.0.2.5::INSTR, "
        "TCPIP::192.0.2.5,1024::inst0::INSTR or TCPIP::192.0.2.5::hislip0,4880::INSTR"
    )


def _check_usb_ids(parsed: rname.USBInstr) -> None:
    for each in (parsed.manufacturer_id, parsed.model_code):
        if not re.fullmatch(r"0[xX][0-9A-Fa-f]{1,4}|0|[1-9][0-9]{0,4}", each):
            raise ValueError(
                f"{each!r} is not a USB id; write it like USB0::0x1313::0x8078::P0012289::INSTR"
            )


def _serial_port(path: str) -> SerialPort:
    """One spelling for each COM port, so that two instruments on it are seen to share it."""
    com = re.fullmatch(r"(?:/|\\\\\.\\)?(COM[0-9]+)", path, re.IGNORECASE)
    return SerialPort(com[1].upper() if com else path)


def _modbus_port(where: str) -> SerialPort:
    port = _serial_port(where)
    if not re.fullmatch(r"/.+|COM[0-9]+", port.path):
        raise ValueError(
            f"{where!r} is not a serial port; write modbus-rtu:///dev/ttyUSB0 with three slashes, "
            "modbus-rtu://COM3, or modbus-rtu+tcp://host:port for a serial server"
        )
    return port


def _socket(where: str, default_port: int | None) -> Socket:
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//{where}")
        port = default_port if parts.port is None else parts.port
        if port and parts.hostname and not re.search(r"[\s@#?]|/.", where):
            return Socket(parts.hostname, port)
    raise ValueError(f"{where!r} is not a host and port; write it like 192.0.2.5:502")


def _options(query: str, known: tuple[str, ...]) -> dict[str, str]:
    options: dict[str, str] = {}
    for key, value in parse_qsl(query, keep_blank_values=True):
        if key not in known or key in options:
            raise ValueError(f"option {key!r} is unknown or repeated; use {', '.join(known)}")
        options[key] = value
    return options


def _whole_number(options: dict[str, str], key: str, default: int, least: int, most: int) -> int:
    text = options.get(key, str(default))
    if not re.fullmatch(r"[0-9]{1,7}", text) or not least <= int(text) <= most:
        raise ValueError(f"{key}={text} is not allowed; write a number from {least} to {most}")
    return int(text)
