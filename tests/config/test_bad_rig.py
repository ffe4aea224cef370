import json
import sys
from pathlib import Path

import pytest

from tests.config.samples import CAMPAIGN, CHAMBER_ZONES, RIG, changed

PAD = "modbus-rtu:///dev/ttyUSB0?baud=9600&unit=2"
DAQ = "TCPIP::127.0.0.1::5025::SOCKET"
RELAYS = "modbus-rtu+tcp://127.0.0.1:5020?unit=1"
LIMIT = "max_temperature_c = 150"
TWICE = "daq:101 is wired twice, here and at zones.box1.slots[1].temperature; give each its own"

# The key that the error must name: the text to replace, its replacement, and the cause and remedy.
CASES = {
    "scan_evry": [("scan_every", "scan_evry", "unknown key; did you mean 'scan_every'?")],
    "api.Listen": [("listen =", "Listen =", "did you mean 'listen'?")],
    "zones.box1.powr": [("power =", "powr =", "did you mean 'power'?")],
    "zones.box1.slots[1].lite": [("light =", "lite =", "did you mean 'light'?")],
    "instruments.relays.adress": [("address =", "adress =", "did you mean 'address'?")],
    "instruments.relays.Driver": [("driver =", "Driver =", "did you mean 'driver'?")],
    "instruments.daq.timeout_s": [(f'{DAQ}"', f'{DAQ}"\ntimeout_s = 2', "did you mean 'timeout'?")],
    "instruments.daq.termocouple": [(f'{DAQ}"', f'{DAQ}"\ntermocouple = "K"', "'thermocouple'?")],
    "instruments.daq.thermocouple": [(f'{DAQ}"', f'{DAQ}"\nthermocouple = "Q"', "'K'")],
    "instruments.daq.timeout": [(f'{DAQ}"', f'{DAQ}"\ntimeout = "0s"', "above 0 s, not '0s'")],
    "instruments.oven.error_register": [('f4t"', 'f4t"\nerror_register = "x"', "a whole number")],
    "instruments.pad.driver": [("omega-cn7500", "omega7500", "did you mean 'omega-cn7500'?")],
    "instruments.a:b": [("instruments.pad", 'instruments."a:b"', "cannot hold a colon; use -")],
    "zones.a\\x1bb": [("zones.box1", 'zones."a\\u001bb"', "control characters; retype it")],
    "name": [
        ('name = "rack-1"', "", "is missing; add it"),
        ('"rack-1"', "1", "should be text, not 1; put it in quotes"),
        ("rack-1", "", "cannot be blank"),
        ("rack-1", "x" * 101, "at most 100 characters; shorten it"),
    ],
    "data_dir": [
        ('"data"', '""', "is not a folder; write one"),
        ('"data"', "5", "is not a folder; write one"),
        ('"data"', '"C:\\temp"', "write a path with / or in single quotes"),
        ('"data"', '"a\\u0000"', "holds a control character"),
        ('"data"', '"rig.toml/data"', "rig.toml is a file; name a folder"),
    ],
    "scan_every": [
        ('"10s"', '"50ms"', "should be at least 0.1 s, not '50ms'; raise it"),
        ('"10s"', '"2h"', "should be at most 3600 s, not '2h'; lower it"),
        *(
            ('"10s"', bad, "is not a duration; write a number and ms, s, min, h or d")
            for bad in ("10", "true", '"10"', '"-1s"', '"5m"', '"1,5s"', '"nan s"', "00:00:10")
        ),
    ],
    "api.listen": [
        ("127.0.0.1:8470", "8470", 'write it like "127.0.0.1:8470"'),
        (":8470", ":70000", "is not a host and port"),
        (":8470", ":5025", "instrument 'daq' is at 127.0.0.1:5025 too; choose another port"),
    ],
    "zones.box1.max_temperature_c": [
        (LIMIT, "", "a heated zone needs a limit, add it"),
        ("= 150", "= nan", "not nan; "),
        ("= 150", "= inf", "not inf; "),
        ("= 150", "= -5", "should be above 0, not -5; raise it"),
        ("= 150", "= 1500", "should be at most 400, not 1500; lower it"),
        ("= 150", "= true", "should be a number, not true; write digits"),
        ("= 150", '= "150"', "with no quotes"),
        ("= 150", "= 0x" + "f" * 5000, "has too many digits"),
    ],
    "zones.box1": [(LIMIT, f'{LIMIT}\nchamber = "oven"', "both a heater and a chamber; keep one")],
    "zones.box1.power": [
        ('"relays:1"', '"relay:1"', "unknown instrument 'relay'; did you mean 'relays'?"),
        ('"relays:1"', '"relays:9"', "has no channel 9: its relays are 1 to 8"),
        ('"relays:1"', '"relays:0"', "has no channel 0"),
        ('"relays:1"', '"relays:one"', 'write "instrument:number"'),
        ('"relays:1"', '"pad:1"', "no switch channels; name an instrument whose driver is"),
    ],
    "zones.box1.heater": [
        ('heater = "pad"', 'heater = "pads"', "did you mean 'pad'?"),
        ('heater = "pad"', 'heater = "daq"', "is not a heater; name an instrument whose driver"),
    ],
    "zones.upper.chamber": [('chamber = "oven"', 'chamber = "daq"', "is not a chamber; name an")],
    "zones.upper.heater": [('chamber = "oven"', 'heater = "pad"', "pad is wired twice")],
    "zones.upper.power": [("relays:2", same, "wired twice") for same in ("relays:1", "relays")],
    "zones.upper.slots": [('[{ temperature = "daq:103", light = "daq:113" }]', "[]", "is empty")],
    "zones.box1.slots[2].light": [
        *(("daq:112", same, TWICE) for same in ("daq:101", "daq:0101", " daq : 101 ")),
        ("daq:112", "daq:999", "has no channel 999"),
        ("daq:112", "relays:5", "has no light channels"),
        ("daq:112", "${UNSET_IN_TESTS}", "variable UNSET_IN_TESTS is not set; set it"),
    ],
    "instruments.pad.address": [
        (PAD, "/dev/ttyUSB0", "is not a Modbus address; write modbus-tcp://"),
        (PAD, "modbus-tcp://127.0.0.1:99999", "is not a host and port"),
        (PAD, "modbus-rtu:///dev/tty\\u0000", "holds a control character"),
        ("unit=2", "unit=0", "from 1 to 255"),
        (PAD, RELAYS, "as the same unit 1; give each its own unit number"),
        (PAD, RELAYS.replace("127.0.0.1", "LocalHost"), "write both the same way"),
        (PAD, "modbus-tcp://127.0.0.1:5020?unit=2", "other line settings; make them the same"),
    ],
    "instruments.daq.address": [
        (DAQ, "127.0.0.1:5025", "write one such as TCPIP::"),
        (DAQ, "ASRL/dev/ttyUSB0::INSTR", "give each instrument its own address"),
        (DAQ, "TCPIP0::localhost::5020::SOCKET", "give each instrument its own address"),
    ],
    "line 1": [
        ('"rack-1"', "“rack-1”", "replace the curly quotes"),
        ('"rack-1"', '"rack-1', "check the quotes"),
        ("name =", "name\u00a0=", "not a plain space"),
    ],
    "line 2": [
        ('"data"', '"C:\\Users\\lab"', "write a Windows path with / or in single quotes"),
        ("data_dir", "name", "only once"),
    ],
    "line 3": [('"10s"', "10s", "put a duration in quotes")],
    "line 24": [("= 150", "= 150,5", "write decimals with a point")],
}


@pytest.mark.parametrize(
    ("key", "old", "new", "words"),
    [
        pytest.param(key, *case, id=f"{key}-{number}")
        for key, cases in CASES.items()
        for number, case in enumerate(cases)
    ],
)
def test_a_mistake_is_named_with_its_place_and_remedy(check, key, old, new, words):
    result = check(changed(RIG + CHAMBER_ZONES, old, new))
    assert (result.exit_code, result.stdout) == (2, "")
    first = result.stderr.splitlines()[0]
    assert first.startswith(f"error: rig.toml: {key}: ")
    assert words in first


@pytest.mark.parametrize(
    "name", ["Стенд".encode("cp1251"), "寿命".encode("gbk"), "Prüf".encode() + b"\xe9"]
)
def test_another_code_page_is_refused_in_a_name_and_ignored_in_a_comment(check, refusal, name):
    line = refusal(changed(RIG.encode(), b"rack-1", name))
    assert line.startswith("rig.toml: line 1: ")
    assert line.endswith("save the file again as UTF-8")
    assert check(b"# " + name + b"\n" + RIG.encode()).exit_code == 0


def test_one_windows_port_under_two_names(refusal):
    rig = changed(changed(RIG, PAD, "modbus-rtu://com3"), DAQ, "ASRL3::INSTR")
    assert "'pad' is at COM3 too" in refusal(rig)


@pytest.mark.skipif(sys.platform == "win32", reason="ports are not files there")
def test_one_serial_port_behind_a_link(refusal, tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    rig = changed(RIG, PAD, f"modbus-rtu://{tmp_path}/tty?unit=2")
    rig = changed(rig, RELAYS, f"modbus-rtu://{tmp_path}/by-id?unit=1")
    assert refusal(rig).endswith("write both the same way")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        pytest.param(b"", "name: is missing; add it", id="empty"),
        pytest.param(b"#" * 2_000_001, "over the limit of 2 MB", id="huge"),
        pytest.param(bytes(range(256)) * 8, "binary data", id="binary"),
        pytest.param(b'name = "a"\nzones = [', "line 2: not valid TOML", id="cut-short"),
        pytest.param(b"a = " + b"[" * 5000, "nested too deeply", id="deep-list"),
        pytest.param(b"a." * 1100 + b"a = 1", "nested too deeply", id="deep-key"),
        pytest.param(b"a = " + b"9" * 5000, "far too long", id="long-number"),
        pytest.param(b"k" * 50_000 + b" = 1", "unknown key", id="long-key"),
        pytest.param(CAMPAIGN, "this is a campaign file; give the rig file", id="swapped"),
    ],
)
def test_a_file_that_is_no_rig_file(refusal, content, words):
    line = refusal(content)
    assert line.startswith("rig.toml: ")
    assert words in line
    assert len(line) < 700


@pytest.mark.parametrize("name", ["absent.toml", "folder"])
def test_a_path_that_is_no_file(cli, name):
    Path("folder").mkdir()
    Path("rig.toml").write_text(RIG)
    for result in (cli("check", name), cli("check", "rig.toml", name)):
        assert result.exit_code == 2
        assert result.stderr.startswith(f"error: {name}: cannot be read: ")
        assert result.stderr.endswith("; check the path\n")


def test_problems_are_listed_together_up_to_twenty(check):
    lines = check("".join(f"key{n} = 1\n" for n in range(25)) + RIG).stderr.splitlines()
    assert len(lines) == 21
    assert lines[-1] == "error: rig.toml: and 5 more problems"


def test_a_refusal_as_json(check):
    result = check(changed(RIG, "scan_every", "scan_evry"), CAMPAIGN, "--json")
    assert result.exit_code == 2
    assert json.loads(result.stdout)["error"].startswith("rig.toml: scan_evry: unknown key")
