import pytest

from drivers.links.address import (
    LanDevice,
    ModbusLine,
    SerialPort,
    Socket,
    parse_modbus,
    parse_visa,
)

HOST = "192.0.2.5"
USB = SerialPort("/dev/ttyUSB0")


@pytest.mark.parametrize(
    ("text", "line", "unit"),
    [
        (f"modbus-tcp://{HOST}", ModbusLine(Socket(HOST, 502), "tcp"), 1),
        (f" MODBUS-TCP://{HOST}:1502/?unit=0 ", ModbusLine(Socket(HOST, 1502), "tcp"), 0),
        ("modbus-tcp://[::1]:502?unit=255", ModbusLine(Socket("::1", 502), "tcp"), 255),
        (f"modbus-rtu+tcp://{HOST}:4196?unit=7", ModbusLine(Socket(HOST, 4196), "rtu"), 7),
        ("modbus-rtu:///dev/ttyUSB0", ModbusLine(USB, "rtu", 9600, "N", 1), 1),
        (
            "modbus-rtu:///dev/ttyUSB0?baud=2400&parity=e&stopbits=2&unit=2",
            ModbusLine(USB, "rtu", 2400, "E", 2),
            2,
        ),
    ],
)
def test_modbus_addresses(text, line, unit):
    address = parse_modbus(text)
    assert (address.line, address.unit) == (line, unit)


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (parse_modbus, "modbus-rtu://COM12?baud=9600"),
        (parse_modbus, "modbus-rtu://com12"),
        (parse_modbus, "modbus-rtu:///COM12"),
        (parse_modbus, r"modbus-rtu://\\.\COM12"),
        (parse_visa, "ASRL12::INSTR"),
        (parse_visa, "ASRLCOM12::INSTR"),
    ],
)
def test_every_spelling_of_a_com_port_is_the_same_place(parse, text):
    assert parse(text).place == SerialPort("COM12")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("", "modbus-tcp://"),
        (f"{HOST}:502", "modbus-tcp://"),
        ("modbus-rtu://", "modbus-tcp://"),
        (f"TCPIP::{HOST}::502::SOCKET", "modbus-tcp://"),
        (f"modbus-rtu+tcp://{HOST}", "host and port"),
        *[
            (f"modbus-tcp://{where}", "host and port")
            for where in ("a:0", "a:70000", "a:x", ":502", "[::1", "a:502/1", "me@a", "a b", "a#1")
        ],
        ("modbus-rtu://dev/ttyUSB0", "three slashes"),
        (f"modbus-rtu://{HOST}:4196", "serial server"),
        ("modbus-rtu://COM3?unit=0", "from 1 to 255"),
        ("modbus-rtu://COM3?unit=256", "from 1 to 255"),
        ("modbus-rtu://COM3?unit=", "from 1 to 255"),
        ("modbus-rtu://COM3?baud=fast", "from 300"),
        ("modbus-rtu://COM3?parity=X", "N, E or O"),
        ("modbus-rtu://COM3?stopbits=3", "from 1 to 2"),
        ("modbus-rtu://COM3?slave=1", "use unit, baud"),
        ("modbus-rtu://COM3?unit=1&unit=2", "repeated"),
        (f"modbus-tcp://{HOST}?baud=9600", "use unit"),
    ],
)
def test_bad_modbus_addresses_come_with_a_remedy(text, remedy):
    with pytest.raises(ValueError, match=remedy):
        parse_modbus(text)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (f"TCPIP::{HOST}::5025::SOCKET", Socket(HOST, 5025)),
        ("ASRL/dev/ttyUSB0::INSTR", USB),
        (f"ASRLsocket://{HOST}:4001::INSTR", Socket(HOST, 4001)),
        ("GPIB::9", "GPIB0::9::INSTR"),
        (f"TCPIP::{HOST}::INSTR", f"TCPIP0::{HOST}::inst0::INSTR"),
        ("USB0::0x1313::0x8078::P001::INSTR", "USB0::0x1313::0x8078::P001::0::INSTR"),
    ],
)
def test_visa_addresses(text, place):
    address = parse_visa(text)
    assert (address.resource, address.place) == (text, place)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (f"PRLGX-TCPIP::{HOST}::INTFC", Socket(HOST, 1234)),
        (f"TCPIP::{HOST}::1234::SOCKET", Socket(HOST, 1234)),
        ("PRLGX-ASRL::/dev/ttyUSB0::INTFC", USB),
        ("PRLGX-ASRL0::3::INTFC", SerialPort("COM3")),
        ("ASRL/dev/ttyUSB0::INSTR", USB),
    ],
)
def test_prologix_addresses(text, place):
    address = parse_visa(f"{text}?gpib=9")
    assert (address.place, address.gpib) == (place, 9)


@pytest.mark.parametrize(
    ("text", "lan"),
    [
        (f"TCPIP::{HOST}::INSTR", LanDevice("vxi11", HOST, None, "inst0")),
        (f"TCPIP::{HOST},1024::gpib0,9::INSTR", LanDevice("vxi11", HOST, 1024, "gpib0,9")),
        (f"TCPIP::{HOST}::hislip0::INSTR", LanDevice("hislip", HOST, 4880, "hislip0")),
        (f"TCPIP::{HOST}::hislip1,4881::INSTR", LanDevice("hislip", HOST, 4881, "hislip1")),
    ],
)
def test_lan_addresses(text, lan):
    assert parse_visa(text).lan == lan


@pytest.mark.parametrize(
    "text",
    [
        "",
        "COM3",
        "/dev/ttyUSB0",
        f"modbus-tcp://{HOST}",
        f"TCPIP::{HOST}::SOCKET",
        f"TCPIP::{HOST}::http::SOCKET",
        "GPIB0::INTFC",
        f"PRLGX-TCPIP::{HOST}::1234::INTFC",
        "PRLGX-ASRL::/dev/ttyUSB0::INTFC",
        f"PRLGX-TCPIP::{HOST}::INTFC?gpib=31",
        "GPIB0::9::INSTR?gpib=9",
        f"TCPIP::{HOST},0::inst0::INSTR",
        f"TCPIP::{HOST}::hislip0,x::INSTR",
        f"TCPIP::{HOST},4880::hislip0::INSTR",
        "USB0::thorlabs::0x8078::P001::INSTR",
    ],
)
def test_bad_visa_addresses_come_with_a_remedy(text):
    with pytest.raises(ValueError, match="; write "):
        parse_visa(text)
