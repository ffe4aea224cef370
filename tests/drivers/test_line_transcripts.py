"""ESPEC, CS-2000 and PR-6xx on the lines that their documents print, with no simulator."""

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, Bad, InstrumentError
from drivers.errors import NoReplyError
from tests.drivers.memory_line import transcribed


def crlf(*pairs):
    return [(f"{request}\r\n", reply and f"{reply}\r\n") for request, reply in pairs]


def espec(*pairs, **settings):
    return transcribed("espec", crlf(("MODE?", "STANDBY"), *pairs), **settings)


TEMP = ("TEMP?", "26.4,0.0,140.0,-50.0")
DRY = {"temperature_c": 23.0, "setpoint_c": 0.0, "running": 1.0, "alarm": 0.0}


@pytest.mark.parametrize(("setpoint", "expected"), [("85", 85.0), ("OFF", Bad.OFF)])
async def test_espec_with_humidity(setpoint, expected):
    humi = ("HUMI?", f"25,{setpoint},100,0")
    async with espec(("MON?", "23.0,85,CONSTANT,0"), TEMP, humi) as chamber:
        wet = {"humidity_pct": 85.0, "humidity_setpoint_pct": expected}
        assert await chamber.read() == DRY | wet


@pytest.mark.parametrize("reply", ["23.0,,CONSTANT,0", "23.0,CONSTANT,0", " 23.0,  , CONSTANT, 0"])
async def test_espec_without_humidity(reply):
    refused = [("HUMI, SOFF", "NA:CONT NOT READY-1"), ("MON?", reply), TEMP]
    asked = [("HUMI, S85", "NA:INVALID REQ"), ("HUMI?", "NA:CMD_ERR")]
    async with espec(("MON?", reply), TEMP, *refused, *asked) as chamber:
        assert await chamber.read() == DRY
        await chamber.set_humidity(None)
        with pytest.raises(InstrumentError, match="no humidity control"):
            await chamber.set_humidity(85.0)


@pytest.mark.parametrize(
    ("reply", "alarm"), [("2,7,12", 7.0), ("2,0,12", 12.0), ("NA:CMD ERR", 2.0), ("0", 2.0)]
)
async def test_espec_alarms_and_a_running_program(reply, alarm):
    async with espec(("MON?", "-40.5,RUN,2"), TEMP, ("ALARM?", reply)) as chamber:
        changed = {"temperature_c": -40.5, "running": Bad.IMPLAUSIBLE, "alarm": alarm}
        assert await chamber.read() == DRY | changed


async def test_espec_settings_on_rs485():
    commands = ["TEMP, S85.0", "TEMP, S0.0", "HUMI, S85", "MODE, CONSTANT", "HUMI, SOFF"]
    script = crlf(("1,MODE?", "OFF"), *((f"1,{each}", f"OK:1,{each}") for each in commands))
    async with transcribed("espec", script, bus_address=1) as chamber:
        await chamber.set_temperature(85.0)
        await chamber.set_temperature(-0.01)
        await chamber.set_humidity(84.6)
        await chamber.set_running(True)
        await chamber.set_humidity(None)


async def test_espec_is_told_to_stop_before_anything_else():
    async with transcribed("espec", crlf(("MODE, STANDBY", ""), ("MODE?", ""))) as chamber:
        with pytest.raises(NoReplyError):
            await chamber.set_running(False)


async def test_espec_refusals_are_explained():
    script = [
        *[("TEMP, S150.0", "NA:DATA OUT OF RANGE"), TEMP],
        *[("MODE, STANDBY", "NA:PROTECT ON"), ("MODE, OFF", "NA:PROTECT ON")],
        *[("HUMI, SOFF", "NA:PROTECT ON"), ("MON?", "23.0,85,CONSTANT,0"), TEMP],
        *[("HUMI?", "25,85,100,0"), ("MODE, CONSTANT", "OK:MODE, STANDBY")],
    ]
    async with espec(*script) as chamber:
        with pytest.raises(InstrumentError, match=r"limits of -50\.0 to 140\.0"):
            await chamber.set_temperature(150.0)
        with pytest.raises(InstrumentError, match="allow remote changes"):
            await chamber.set_running(False)
        with pytest.raises(InstrumentError, match="allow remote changes"):
            await chamber.set_humidity(None)
        with pytest.raises(InstrumentError, match="replied 'OK:MODE, STANDBY'"):
            await chamber.set_running(True)


LOST_TYPE = [("TYPE?", ""), ("MODE?", "OFF")]


@pytest.mark.parametrize(
    ("script", "identity"),
    [
        ([("TYPE?", "T,T,S2,160.0")], "ESPEC T,T,S2,160.0"),
        ([*LOST_TYPE, ("TYPE?", "T,T,S2,160.0")], "ESPEC T,T,S2,160.0"),
        ([("TYPE?", "NA:CMD ERR")] * 2, "ESPEC"),
        (LOST_TYPE * 2, "ESPEC"),
    ],
)
async def test_espec_identity(script, identity):
    async with espec(*script) as chamber:
        assert await chamber.identify() == identity


IDDR = ("IDDR", "OK00,CS-2000  ,1,0001234")
KONICA_START = [("RMTS,2", "OK00"), IDDR, IDDR, ("MSWE,0", "OK00")]
MEAS = ("MEAS,1", "OK00,002\r\nOK00")
NO_CONDITIONS = ("MEDR,0,0,1", "ER17")
BLOCKS = [
    (f"MEDR,1,0,{block}", "OK00" + f",{block}.2345e-3" * size)
    for block, size in enumerate((100, 100, 100, 101), 1)
]


def konica(*pairs, **settings):
    return transcribed("konica-cs2000", crlf(*pairs), **settings)


async def test_konica_spectrum():
    sync = ("SCMS,1,10000", "OK00")
    conditions = ("MEDR,0,0,1", "OK00,0,1,000859000,1,0,0,0,00")
    async with konica(*KONICA_START, sync, MEAS, *BLOCKS, conditions, IDDR, sync_hz=100.0) as meter:
        by_nm = dict(zip(*await meter.measure(), strict=True))
        assert await meter.identify() == "CS-2000,0001234"
    assert list(by_nm) == list(range(380, 781))
    assert [by_nm[nm] for nm in (479, 480, 679, 780)] == [
        1.2345e-3,
        2.2345e-3,
        3.2345e-3,
        4.2345e-3,
    ]


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ([("MEAS,1", "ER10")], Bad.OVERLOAD),
        ([("MEAS,1", "OK00,242\r\nER71")], Bad.SENSOR_FAULT),
        ([MEAS, ("MEDR,1,0,1", "ER20")], Bad.SENSOR_FAULT),
        (
            [MEAS, *BLOCKS[:3], ("MEDR,1,0,4", "OK00" + ",-9.9999e9" * 101), NO_CONDITIONS],
            Bad.SENSOR_FAULT,
        ),
    ],
)
async def test_konica_errors(script, reason):
    async with konica(*KONICA_START, *script) as meter:
        assert await meter.measure() is reason


async def test_konica_block_that_is_short():
    async with konica(*KONICA_START, MEAS, ("MEDR,1,0,1", "OK00" + ",1.2345e-3" * 99)) as meter:
        with pytest.raises(InstrumentError, match="99 values"):
            await meter.measure()


@pytest.mark.parametrize("busy", ["ER00", "ER02", "OK00,017\r\nER02"])
async def test_konica_measurement_left_running_is_cancelled(busy):
    async with konica(("RMTS,2", busy), ("MEAS,0", "OK00"), *KONICA_START[:3]) as meter:
        assert await meter.read() == {}


async def test_konica_with_old_firmware_is_set_up_once_to_spare_its_flash():
    start = [("RMTS,2", "ER17"), ("RMTS,1", "OK00"), IDDR, IDDR]
    first = [*start, ("MSWE,0", "OK00"), ("MEAS,1", "OK00,002")]
    async with konica(*first, *start, ("MEAS,1", "ER10")) as meter:
        with pytest.raises(NoReplyError, match=r"32\.5 s"):
            await meter.measure()
        assert await meter.measure() is Bad.OVERLOAD


HEADER = "00000,0,0.000e+000,1.827e-01,5.147e+01\r\n"


def photo_research(*script, model="PR-670", greeting=" REMOTE MODE\r\n", **settings):
    d111 = ("D111\r", f"00000,{model}\r\n")
    start = [("Q\r", ""), ("PHOTO", greeting), d111, d111]
    return transcribed("photoresearch-pr6xx", [*start, *script], **settings)


def spectrum_lines(step_nm):
    return [f"{nm},9.910e-{'0' * (nm % 8 // 4)}07\r\n" for nm in range(380, 781, step_nm)]


METRIC = ("SU1\r", "0000\r\n")
REPORT = ("D601\r", "00000,0,-1,-1,-1,0,0,0,0,0,1,2,0,0,0,60.00\r\n")


@pytest.mark.parametrize(("model", "step_nm"), [("PR-670", 2), ("PR-655", 4)])
async def test_photo_research_spectrum(model, step_nm):
    setup = [METRIC, ("SE500\r", "0000\r\n"), ("SN3\r", "0000\r\n"), REPORT]
    m5 = ("M5\r", HEADER + "".join(spectrum_lines(step_nm)))
    async with photo_research(*setup, m5, model=model, exposure_ms=500, averages=3) as meter:
        wavelengths_nm, values = await meter.measure()
    assert wavelengths_nm == tuple(range(380, 781, step_nm))
    assert set(values) == {9.91e-7}


@pytest.mark.parametrize(
    "greeting",
    [" REMOTE MODE", " REMOTE MODE\r", HEADER + "".join(spectrum_lines(2)) + " REMOTE MODE\r\n"],
    ids=["no line end", "CR", "after an earlier session's spectrum"],
)
async def test_photo_research_greetings(greeting):
    async with photo_research(("D110\r", "00000,67065106\r\n"), greeting=greeting) as meter:
        assert await meter.identify() == "PR-670,67065106"


@pytest.mark.parametrize("status", ["-8", "-0008", "-00008"])
async def test_photo_research_status_of_any_width(status):
    async with photo_research(METRIC, REPORT, ("M5\r", f"{status}\r\n")) as meter:
        assert await meter.measure() is Bad.IMPLAUSIBLE


@pytest.mark.parametrize("lost", [0, 1, 2, 100, 200])
async def test_photo_research_spectrum_that_lacks_a_line(lost):
    lines = spectrum_lines(2)
    del lines[lost]
    async with photo_research(METRIC, REPORT, ("M5\r", HEADER + "".join(lines))) as meter:
        with pytest.raises(InstrumentError, match=r"its spectrum|no reply"):
            await meter.measure()


@pytest.mark.parametrize(
    ("driver", "settings"),
    [
        ("espec", {"bus_address": "1,MODE, CONSTANT"}),
        ("espec", {"terminator": ";"}),
        ("konica-cs2000", {"sync_hz": 240.0}),
        ("photoresearch-pr6xx", {"averages": 0}),
    ],
)
def test_bad_settings_are_refused(driver, settings):
    with pytest.raises(ValidationError):
        DRIVERS[driver].settings_type(**settings)
