"""The SCPI simulators take what the real instruments take, and keep their traps."""

import math

import pytest

from tests.drivers.scpi_rows import documented, simulated


def say(device, lines):
    received, replies = bytearray(lines.replace(" / ", "\r\n").encode() + b"\n"), b""
    while (request := device.take_request(received)) is not None:
        replies += device.reply_to(request)
    return " / ".join(replies.decode().splitlines())


def instrument(driver, settings=None):
    device, _ = simulated(
        driver,
        settings,
        temperatures_c={101: lambda: 25.0} if driver != "generic-scpi" else {},
        lights_v={1: lambda: 2.0} if "6485" in driver or "pm100" in driver else {},
        powers_w={1: lambda: 9.5} if driver == "generic-scpi" else {},
        impedance=lambda: (1.23456, 9.87654e-6),
    )
    if driver in ("thorlabs-pm100", "keysight-e4980"):  # undoes what their last user left
        say(device, "*RST / INIT:CONT ON / *CLS")
    return device


CONFLICT = '-221,"Settings conflict"'
READING = "+9.87654E-06,+1.23456E+00,+0"


@pytest.mark.parametrize(
    ("driver", "lines", "replies"),
    [
        ("keithley-2700", "ROUT:SCAN (@101) / SYST:ERR?", CONFLICT),
        ("keithley-2700", "SAMP:COUN 2 / :system:error:next?", CONFLICT),
        ("keithley-2700", "rout:scan (@105,101:102);scan?", "(@105,101,102)"),
        (
            "keithley-2700",
            '*RST;:SENSe1:FUNCtion "temperature",(@101);:ROUT:CLOS (@101) / READ?',
            "+2.50000000E+01C,+0.050SECS,+0RDNG#",
        ),
        (
            "keithley-2700",
            "*RST / FORM:ELEM CHAN,READ / SAMP:COUN 2 / ROUT:SCAN (@103,102) / "
            "ROUT:SCAN:LSEL INTERNAL / READ?",
            "+0.00000000E+00,103,+0.00000000E+00,102",
        ),
        ("keithley-2700", "SENS2:FUNC 'VOLT' / SYST:ERR?", '-114,"Header suffix out of range"'),
        ("keithley-2700", "DISP:TEXT:DATA 'a;b,c';DATA?", "a;b,c"),
        ("keithley-6485", "*RST / READ?", "+1.200000E-14A,+1.000000E-01,+5.120000E+02"),
        ("keithley-6485", "syst:zch\toff;:form:elem read;:read?", "+2.000000E-06"),
        ("keithley-6485", "SYST:ZCH 0 / FORM:ELEM READ / CURR:RANG 2nA / READ?", "+9.9E37"),
        ("thorlabs-pm100", "SENSE:CORR:WAV 550;WAV?;WAV? MIN", "+5.500000E+02;+4.000000E+02"),
        ("thorlabs-pm100", "POW:UNIT DBM / MEAS:POW?", "3.01029996E+00"),
        ("thorlabs-pm100", "POW:RANG:AUTO OFF / MEAS:POW?", "9.90000000E+37"),
        ("keysight-34970a", "ROUT:CLOS (@201) / MEM:STAT:REC:AUTO?", "1"),
        ("thorlabs-pm100", "measure:scalar:power?", "2.00000000E-03"),
        (
            "keysight-e4980",
            ":FREQuency:CW 100 kHz;CW? / FREQ 1MHZ;FREQ?",
            "+1.000000E+05 / +1.000000E+06",
        ),
        ("keysight-e4980", "FREQ 5 / *ESR?;*STB? / SYST:ERR?", '16;4 / -222,"Data out of range"'),
        ("keysight-e4980", "CURR 1mA / VOLT? / SYST:ERR?", CONFLICT),
        ("keysight-e4980", "TRIG:SOUR BUS / FETC?", "+9.90000E+37,+9.90000E+37,-1"),
        ("keysight-e4980", "TRIG:SOUR BUS;:FUNC:IMP CSRS;*TRG", READING),
        ("keysight-e4980", "TRIG:SOUR BUS;:FUNC:IMP CSRS;:TRIG;:FUNC:IMP RX;:FETC?", READING),
        ("keysight-e4980", "FUNC:IMP CSRS;:COMP ON;:FETC?", f"{READING},+0"),
        ("keysight-e4980", "TRIG:SOUR BUSY / SYST:ERR?", '-224,"Illegal parameter value"'),
        (
            "keysight-34970a",
            "ROUT:CLOS (@201,202);CLOS:EXCL (@203);:ROUT:CLOS? (@201:203)",
            "0,0,1",
        ),
        ("keysight-34970a", "ROUT:CLOS (@201) / *RST / ROUT:CLOS? (@201);DONE?", "0;1"),
        ("keysight-34970a", "ROUT:CLOS (@102,201);SCAN (@101);CLOS? (@102,201)", "0,1"),
    ],
)
def test_lines(driver, lines, replies):
    assert say(instrument(driver), lines) == replies


def test_e4980_converts_to_the_parallel_model():
    loss = 1.23456 * math.tau * 1000 * 9.87654e-6
    reply = [float(field) for field in say(instrument("keysight-e4980"), "FETC?").split(",")]
    assert reply == pytest.approx([9.87654e-6 / (1 + loss**2), loss, 0], rel=1e-5)


def test_34970a_has_the_cards_that_its_wiring_needs():
    relays = dict.fromkeys((120, 234), lambda _: None)
    daq, _ = simulated("keysight-34970a", switches=relays)
    cards = [say(daq, f"SYST:CTYP? {slot}00").split(",")[1] for slot in (1, 2, 3)]
    assert cards == ["34903A", "34904A", "34901A"]


def test_a_generic_instrument_takes_other_spellings_and_refuses_other_commands():
    meter = instrument("generic-scpi", documented("wt310"))
    assert say(meter, "numeric:normal:item3 p;value?;*opc?") == "0,0,+9.50000000E+00;1"
    assert say(meter, "NUM:NORM:ITEM4 P / :STATUS:ERROR?") == '-113,"Undefined header"'
