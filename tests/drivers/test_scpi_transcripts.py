"""The SCPI drivers on literal lines from manuals and other drivers, with no simulator."""

import pytest

from drivers import DRIVERS, Bad, InstrumentError, Quantity
from tests.drivers.connect import make_driver
from tests.drivers.scpi_rows import RELAY_BOX, documented
from tests.drivers.script import scripted, scripted_driver

TEMPERATURE, LIGHT, SWITCH = Quantity.TEMPERATURE, Quantity.LIGHT, Quantity.SWITCH
NO_ERROR = ("SYST:ERR?", '+0,"No error"')
DAQ = ("*IDN?", "HEWLETT-PACKARD,34970A,0,13-2-2")
NO_RECALL = ("MEM:STAT:REC:AUTO?", "0")


def sent(commands):
    return [(command,) for command in commands.split(" / ")]


def crlf(script):
    return [(f"{request}\r", *replies) for request, *replies in script]


async def test_34970a_with_only_relays_sets_up_no_scan():
    script = [
        DAQ,
        ("SYST:CTYP? 200", "HEWLETT-PACKARD,34904A,0,2.3"),
        ("ROUT:CLOS? (@201,234)", "1,0"),
        NO_RECALL,
        ("ROUT:CLOS (@234)",),
        ("ROUT:CLOS? (@234)", "1"),
    ]
    async with scripted_driver(
        "keysight-34970a", "socket", script, {234: SWITCH, 201: SWITCH}
    ) as d:
        assert await d.read() == {201: 1.0, 234: 0.0}
        await d.switch(234, on=True)


async def test_34970a_opens_a_relay_first_and_reads_it_back_without_a_sweep():
    off, read_back = ("ROUT:OPEN (@201)",), ("ROUT:CLOS? (@201)", "0")
    script = [off, DAQ, off, read_back, read_back]
    async with scripted_driver("keysight-34970a", "socket", script, {101: LIGHT, 201: SWITCH}) as d:
        await d.switch(201, on=False)
        assert await d.read_outputs() == {201: 0.0}


async def test_34970a_reports_a_relay_that_does_not_follow():
    script = [DAQ, NO_RECALL, ("ROUT:CLOS (@201)",), ("ROUT:CLOS? (@201)", "0"), NO_ERROR]
    async with scripted_driver("keysight-34970a", "socket", script, {201: SWITCH}) as daq:
        with pytest.raises(InstrumentError, match="201 stays open"):
            await daq.switch(201, on=True)


def test_34970a_refuses_a_card_that_is_scanned_and_switched():
    daq = DRIVERS["keysight-34970a"]
    settings = daq.settings_type()
    assert "slot 1" in daq.wiring_problem({101: LIGHT, 120: SWITCH}, settings)
    assert "148" in daq.wiring_problem({148: LIGHT}, settings)
    assert daq.wiring_problem({101: LIGHT, 248: SWITCH}, settings) is None


DONE = ("*OPC?", "1")
K2700 = [
    ("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2700,1150720,B09  /A02  "),
    *[("*OPT?", "7700, NONE"), ("SYST:FRSW?", "0"), ("*RST",), DONE],
    *sent("FORM:ELEM READ,CHAN,UNIT / TEMP:TC:ODET ON"),
]
K2700_START = "*CLS / TRAC:CLE / INIT:CONT OFF / TRIG:COUN 1"
K2700_OPENING = [
    *K2700,
    *sent(f"{K2700_START} / FUNC 'TEMP',(@101) / TEMP:TRAN TC,(@101) / TEMP:TC:TYPE K,(@101)"),
    DONE,
    *sent(
        "TEMP:TC:RJUN:RSEL INT,(@101) / FUNC 'VOLT',(@102) / SAMP:COUN 2 / "
        "ROUT:SCAN (@101,102) / ROUT:SCAN:TSO IMM / ROUT:SCAN:LSEL INT"
    ),
    ("SYST:ERR?", '0,"No error"'),
]


def k2700(script, channels=None):
    wired = channels or {102: LIGHT, 101: TEMPERATURE}
    return scripted_driver("keithley-2700", "socket", crlf(script), wired)


@pytest.mark.parametrize(
    ("reply", "temperature_c"),
    [
        ("+2.5E+01C,+11.6SECS,+235RDNG#,+1.23456789E-03VDC,+11.664SECS,+236RDNG#", 25.0),
        ("-2.5E+01C,+11.6SECS,+235RDNG,+1.23456789E-03VDC,+11.664SECS,+236RDNG", -25.0),
        ("+9.9E37,+11.6SECS,+235RDNG,+1.23456789E-03VDC,+11.664SECS,+236RDNG", Bad.OPEN),
        ("+9.9E37C,101,+1.23456789E-03VDC,102", Bad.OPEN),
        ("+2.12E+02F,101,+1.23456789E-03VDC,102", 100.0),
        ("+2.5E+01,101,+1.23456789E-03,102", 25.0),
    ],
)
async def test_2700_understands_each_format(reply, temperature_c):
    async with k2700([*K2700_OPENING, ("READ?", reply)]) as scanner:
        assert await scanner.read() == {101: temperature_c, 102: 0.00123456789}


@pytest.mark.parametrize(
    "reply",
    [
        "+1.2E-03,102,+2.5E+01,101",
        "+1.2E-03VDC,+11.664SECS,+236RDNG#",
        "+1.2E-03VDC,101,+1.2E-03VDC,102",
        "+1.2E-03VDC,+11.664SECS",
        "+1,+2,+3,+4,+5,+6",
        "+1.2E-03",
    ],
)
async def test_2700_believes_no_reading_of_another_channel_or_kind(reply):
    async with k2700([*K2700_OPENING, ("READ?", reply)]) as scanner:
        with pytest.raises(InstrumentError, match=r"scan list|wrong unit"):
            await scanner.read()


async def test_2700_closes_a_single_channel_and_notices_a_restart():
    set_up = (
        f"FUNC 'VOLT' / {K2700_START} / FUNC 'VOLT',(@101) / SAMP:COUN 1 / "
        "ROUT:SCAN:LSEL NONE / ROUT:CLOS (@101)"
    )
    reads = [("READ?", "+1.5E+00VDC,101"), ("READ?", "+1.2E-06VDC,+11.664SECS,+236RDNG#")]
    async with k2700([*K2700, *sent(set_up), NO_ERROR, *reads], {101: LIGHT}) as scanner:
        assert await scanner.read() == {101: 1.5}
        with pytest.raises(InstrumentError, match="lost its set-up"):
            await scanner.read()


K6485_OPENING = [
    ("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 6485,4126216,C01   Jun 23 2010 12:22:00/A02  /J"),
    *sent("*RST / FORM:ELEM READ,STAT / *CLS / SYST:ZCH OFF / CURR:RANG:AUTO ON"),
    NO_ERROR,
]


@pytest.mark.parametrize(
    ("reply", "invert", "reading"),
    [
        ("+1.040564E-06A,+2.236299E+02,+1.380000E+02", False, 1.040564e-6),
        ("+1.040564E-06,+0.000000E+00", False, 1.040564e-6),
        ("-1.040564E-06", True, 1.040564e-6),
        ("+9.9E37", True, Bad.OVERLOAD),
        ("+9.91E37A,+2.236299E+02,+1.380000E+02", False, Bad.SENSOR_FAULT),
    ],
)
async def test_6485(reply, invert, reading):
    script = crlf([*K6485_OPENING, ("READ?", reply)])
    async with scripted_driver(
        "keithley-6485", "socket", script, {1: LIGHT}, invert=invert
    ) as meter:
        assert await meter.read() == {1: reading}


async def test_6485_in_zero_check_is_not_a_dark_lamp():
    script = crlf([*K6485_OPENING, ("READ?", "+1.2E-14A,+2.236299E+02,+5.120000E+02")])
    async with scripted_driver("keithley-6485", "socket", script, {1: LIGHT}) as meter:
        with pytest.raises(InstrumentError, match="zero check"):
            await meter.read()


async def test_pm100_sets_the_wavelength_again_for_a_head_that_comes_back():
    head = ("SYST:SENSOR:IDN?", "S120C,190512,12-May-2019,1,18,33")
    plain = sent("SENS:POW:UNIT W / SENS:POW:RANG:AUTO ON / SENS:POW:REF:STAT OFF")
    read_back = [("SENS:POW:UNIT?", "W"), ("SENS:POW:RANG:AUTO?", "1"), ("SENS:POW:REF:STAT?", "0")]
    wavelength = ("SENS:CORR:WAV 550",)
    set_up = [("SENS:AVER:COUN 100",), *plain, *read_back, ("*CLS",), wavelength, NO_ERROR]
    script = [
        *[("*IDN?", "Thorlabs,PM100D,P0012289,2.4.0"), head, *set_up],
        *[head, *plain, wavelength, ("MEAS:POW?", "1.25E-04")],
        ("SYST:SENSOR:IDN?", "no sensor,,,0,0,0"),
        *[head, *set_up, *plain, wavelength, ("MEAS:POW?", "9.9E37")],
    ]
    async with scripted_driver("thorlabs-pm100", "socket", script, {1: LIGHT}) as meter:
        assert [(await meter.read())[1] for _ in range(3)] == [1.25e-4, Bad.OPEN, Bad.OVERLOAD]


E4980 = ("*IDN?", "Agilent Technologies,E4980A,MY46414844,A.06.15")
E4980_PLAIN = (
    "BIAS:STAT OFF / AMPL:ALC OFF / FUNC:DEV1:MODE OFF / FUNC:DEV2:MODE OFF / DISP:PAGE MEAS / "
    "TRIG:DEL 0"
)
E4980_OPENING = [
    *[E4980, *sent(E4980_PLAIN), ("BIAS:STAT?", "0"), ("AMPL:ALC?", "0")],
    *[("FUNC:DEV1:MODE?", "OFF"), ("FUNC:DEV2:MODE?", "OFF"), ("DISP:PAGE?", "MEAS")],
]


def e4980_set_up(frequency="100000", level="0.5"):
    return sent(
        f"{E4980_PLAIN} / *CLS / FORM ASC / FUNC:IMP CSRS / FREQ {frequency} / VOLT {level} / "
        "FUNC:IMP:RANG:AUTO ON / APER MED,1 / TRIG:SOUR BUS / INIT:CONT ON"
    )


@pytest.mark.parametrize(
    ("reply", "impedance"),
    [
        ("+9.87654E-06,+1.23456E+00,+0", (1.23456, 9.87654e-6)),
        ("+9.876540001E-06,+1.234560001E+00,+0,+3", (1.234560001, 9.876540001e-6)),
        ("+9.90000E+37,+9.90000E+37,-1", (Bad.SENSOR_FAULT,) * 2),
        ("+9.90000E+37,+9.90000E+37,+1", (Bad.OVERLOAD,) * 2),
        ("+9.87654E-06,+1.23456E+00,+3", (Bad.OVERLOAD,) * 2),
        ("+9.87654E-06,+1.23456E+00,+4", (Bad.SENSOR_FAULT,) * 2),
        ("+9.90000E+37,+1.23456E+00,+0", (1.23456, Bad.OVERLOAD)),
    ],
)
async def test_e4980(reply, impedance):
    script = [
        *E4980_OPENING,
        *e4980_set_up("120", "1"),
        NO_ERROR,
        ("TRIG:IMM",),
        ("FETC?", reply),
        NO_ERROR,
    ]
    async with scripted_driver(
        "keysight-e4980", "socket", script, frequency_hz=120, level_v=1
    ) as m:
        assert await m.measure() == impedance


async def test_e4980_gives_no_old_reading_after_an_ignored_trigger():
    fetch = [("TRIG:IMM",), ("FETC?", "+9.87654E-06,+1.23456E+00,+0")]
    script = [
        *E4980_OPENING,
        *e4980_set_up(),
        NO_ERROR,
        *fetch,
        ("SYST:ERR?", '-211,"Trigger ignored"'),
    ]
    async with scripted_driver("keysight-e4980", "socket", script) as meter:
        with pytest.raises(InstrumentError, match="Trigger ignored"):
            await meter.measure()


async def test_an_instrument_with_no_error_queue_is_asked_only_once():
    fetch = [("TRIG:IMM",), ("FETC?", "+9.87654E-06,+1.23456E+00,+0")]
    script = [*E4980_OPENING, *e4980_set_up(), ("SYST:ERR?",), E4980, *fetch]
    script += [*e4980_set_up(), *fetch]
    async with scripted("socket", script) as link:
        meter = make_driver("keysight-e4980", link)
        await meter.identify()
        link.timeout_s = 2.0  # one reply is waited for in vain, and the others must not miss it
        assert [(await meter.measure()).esr_ohm for _ in range(2)] == [1.23456] * 2


async def test_wt310_as_the_manual_describes_it():
    script = [
        ("*IDN?", "YOKOGAWA,WT310,C2PK04001V,F1.02"),
        *sent(
            "*CLS / :COMM:HEAD OFF / :NUM:FORM ASCII / :NUM:NORM:NUM 3 / :NUM:NORM:ITEM1 U / "
            ":NUM:NORM:ITEM2 I / :NUM:NORM:ITEM3 P"
        ),
        (":STAT:ERR?", '0,"No error"'),
        (":NUM:NORM:VAL?", "104.75E+00,105.02E+00,-0.38E+00"),
        (":NUM:NORM:VAL?", "104.75E+00,105.02E+00,NAN"),
        (":NUM:NORM:VAL?", "NAN,105.02E+00,INF"),
        (":NUM:NORM:VAL?", "1,2,3,4,5,6,7,8,9,10"),
    ]
    wired, settings = {1: Quantity.POWER}, documented("wt310")
    async with scripted_driver("generic-scpi", "socket", script, wired, **settings) as meter:
        assert [(await meter.read())[1] for _ in range(3)] == [
            -0.38,
            Bad.SENSOR_FAULT,
            Bad.OVERLOAD,
        ]
        with pytest.raises(InstrumentError, match="lost its set-up"):
            await meter.read()


async def test_im3536_as_the_manual_describes_it():
    script = [
        ("*IDN?", "HIOKI,IM3536,123456789,V1.00\r"),
        *sent(":MEAS:OUTP:AUTO OFF / :TRIG EXT / :PAR1 CS;:PAR2 RS / :FREQ 100000 / *TRG"),
        ("MEAS?", " 9.87654E-06, 1.23456E+00\r"),
    ]
    async with scripted_driver("generic-scpi", "socket", crlf(script), **documented("im3536")) as m:
        assert await m.measure() == (1.23456, 9.87654e-6)


async def test_generic_off_goes_out_before_anything_else():
    off = ("ROUT:OPEN (@3)",)
    late_then_identity = ("*IDN?", "+1.0,+2.0,+3.0,+4.0", '0,"No error"', "ACME,BOX,7,1.0")
    script = [off, late_then_identity, off, ("ROUT:CLOS? (@3)", "0")]
    async with scripted_driver("generic-scpi", "socket", script, {3: SWITCH}, **RELAY_BOX) as box:
        await box.switch(3, on=False)


@pytest.mark.parametrize("reply", ["1.5m", "1_000", "", "V 1.5", "1.5.2"])
async def test_generic_takes_no_number_out_of_other_text(reply):
    script = [("*IDN?", "ACME,BOX,7,1.0"), ("V?", reply)]
    settings = {"role": "scanner", "light": {"query": "V?"}}
    async with scripted_driver("generic-scpi", "socket", script, {1: LIGHT}, **settings) as box:
        with pytest.raises(InstrumentError, match=r"set suffix|not a number"):
            await box.read()
