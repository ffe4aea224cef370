"""The 34970A's driver against literal lines. No simulator takes part."""

import pytest

from drivers import Bad, InstrumentError, Quantity
from tests.drivers.script import scripted_driver

IDENTITY = "HEWLETT-PACKARD,34970A,0,13-2-2"
SET_UP = [
    ("SYST:CTYP? 100", "HEWLETT-PACKARD,34901A,0,2.3"),
    ("ABOR",),
    ("*CLS",),
    ("CONF:TEMP TC,K,(@102)",),
    ("UNIT:TEMP C,(@102)",),
    ("TEMP:TRAN:TC:RJUN:TYPE INT,(@102)",),
    ("TEMP:TRAN:TC:CHEC ON,(@102)",),
    ("CONF:VOLT:DC 10,(@101)",),
    ("ROUT:SCAN (@101,102)",),
    ("FORM:READ:CHAN ON",),
]
NO_ERROR = ("SYST:ERR?", '+0,"No error"')
UNITS = [("FORM:READ:UNIT ON",), ("*CLS",)]
OPENING = [("*IDN?", IDENTITY), *SET_UP, NO_ERROR, *UNITS]
SWEEP = ("READ?", "+4.27150000E-03,101,-2.55000000E+01,102")


def daq(script):
    wired = {102: Quantity.TEMPERATURE, 101: Quantity.LIGHT}
    return scripted_driver("keysight-34970a", "socket", script, wired)


@pytest.mark.parametrize(
    "identity", [IDENTITY, "Agilent Technologies,34972A,MY49018071,1.16-1.12-02-02"]
)
async def test_34970a_is_set_up_once_and_never_reset(identity):
    overloads = ("READ?", "-9.9E+37,101,+9.90000000E+37,102\r")
    async with daq([("*IDN?", identity), *OPENING[1:], SWEEP, overloads]) as scanner:
        assert await scanner.read() == {101: 0.0042715, 102: -25.5}
        assert await scanner.read() == {101: Bad.OVERLOAD, 102: Bad.OPEN}


@pytest.mark.parametrize(
    "reply",
    [
        "+4.27150000E-03,+1.32130000E-03",
        "+4.27150000E-03,101",
        "+4.27150000E-03,101,+1.32130000E-03,103",
        "+2.50000000E+01 C,101,+2.50000000E+01 C,102",
        "+4.27150000E-03 VDC,101,+2.50000000E-03 VDC,102",
        "",
    ],
)
async def test_34970a_that_lost_its_set_up_is_set_up_again(reply):
    async with daq([*OPENING, ("READ?", reply), *OPENING, SWEEP]) as scanner:
        with pytest.raises(InstrumentError, match="scan list"):
            await scanner.read()
        assert (await scanner.read())[102] == -25.5


@pytest.mark.parametrize("field", ["+1.00000000E+02 C", "+2.12000000E+02 F", "+3.73150000E+02 K"])
async def test_34970a_follows_a_unit_changed_at_its_panel(field):
    async with daq([*OPENING, ("READ?", f"+4.27150000E-03 VDC,101,{field},102")]) as scanner:
        assert await scanner.read() == {101: 0.0042715, 102: pytest.approx(100.0)}


async def test_34970a_reports_a_refused_set_up():
    async with daq([*OPENING[:1], *SET_UP, ("SYST:ERR?", '-221,"Settings conflict"')]) as scanner:
        with pytest.raises(InstrumentError, match="Settings conflict"):
            await scanner.read()


async def test_34970a_skips_what_an_earlier_session_asked_for():
    stale = ("*IDN?", "45E+01,102", IDENTITY, IDENTITY)
    async with daq([stale, *OPENING[1:], SWEEP]) as scanner:
        assert (await scanner.read())[102] == -25.5


async def test_34970a_does_not_run_one_behind_after_a_stray_line():
    twice = ("READ?", f"{SWEEP[1]}\n{SWEEP[1]}")
    fresh = ("READ?", "+1.00000000E+00,101,+8.50000000E+01,102")
    async with daq([*OPENING, twice, *OPENING, fresh]) as scanner:
        await scanner.read()
        assert await scanner.read() == {101: 1.0, 102: 85.0}
