import codecs
import json
from pathlib import Path

import pytest

from rig.config import load_rig, parse_campaign, parse_duration
from rig.config.reading import read_text
from rig.config.rig import load_location
from rig.daemon.wiring import check_wiring
from rig.rehearsal.simulation import load_simulation
from tests.config.samples import CAMPAIGN, CHAMBER_ZONES, RIG, changed, condition


def test_the_published_examples_mean_what_they_say(check, tmp_path):
    result = check(RIG, CAMPAIGN, "--json")
    assert result.exit_code == 0
    expected = {"ok": True, "rig": "rack-1", "campaign": "a-lamp", "warnings": []}
    shown = json.loads(result.stdout)
    assert [zone["name"] for zone in shown.pop("zones")] == ["box1"]
    assert shown == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["campaign.toml", "rig.toml"]

    rig = load_rig(Path("rig.toml"))
    assert (rig.scan_every_s, rig.api.listen) == (10, ("127.0.0.1", 8470))
    assert rig.database_path == tmp_path / "data" / "ledrig.db"
    assert {name: wired.channels for name, wired in check_wiring(rig).items()} == {
        "relays": {1: "switch"},
        "pad": {},
        "daq": dict.fromkeys((101, 102, 120), "temperature") | dict.fromkeys((111, 112), "light"),
    }
    campaign = parse_campaign(CAMPAIGN)
    (only,) = campaign.conditions
    assert campaign.gate.model_dump() == {"tolerance_k": 1, "window_s": 300, "timeout_s": 14400}
    assert (only.delta_t_k, only.on.dwell_s, only.off.dwell_s) == (90, 3960, 0)
    assert campaign.junction_of(only).lit_c(80, None) == 98


def test_junction_by_resistance_prefers_the_measured_power():
    text = changed(CAMPAIGN, "slope = 1.0, offset_k = 18", "resistance_k_per_w = 2, power_w = 9")
    junction = parse_campaign(text).products["a19"].junction
    assert (junction.lit_c(50, 10), junction.lit_c(50, None)) == (70, 68)
    assert junction.reading_for_c(68) == 50


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8"),
        lambda text: text.replace("\n", "\r").encode("utf-8"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.rstrip().encode("utf-8"),
    ],
    ids=["bom", "crlf", "cr", "cp1252", "utf16-le", "utf16-be", "utf16-unmarked", "no-last-break"],
)
def test_files_saved_by_notepad_read_like_clean_ones(check, save):
    rig, campaign = changed(RIG, "rack-1", "Größe"), changed(CAMPAIGN, "a-lamp", "85 °C")
    seen = []
    for encode in (str.encode, save):
        result = check(encode(rig), encode(campaign))
        assert result.stdout.startswith("Rig Größe is valid.\nCampaign 85 °C can run on it.\n")
        loaded = load_rig(Path("rig.toml")).model_dump()
        seen.append((loaded, parse_campaign(read_text(Path("campaign.toml")))))
    assert seen[0] == seen[1]


def test_durations():
    expected_s = {
        "0.2s": 0.2,
        "20min": 1200,
        "1.5 h": 5400,
        "3d": 259_200,
        "250ms": 0.25,
        " 2 Hours ": 7200,
        "5\u00a0min": 300,
        ".5s": 0.5,
    }
    assert {text: parse_duration(text) for text in expected_s} == expected_s


def test_a_rig_needs_only_a_name(cli):
    Path("rig.toml").write_text('name = "new"')
    assert cli("check", "rig.toml").stdout == "Rig new is valid.\n"


def test_data_dir_is_relative_to_the_file_or_to_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    for written, meant in (("runs/a", "runs/a"), ("~/runs", "home/runs")):
        (tmp_path / "rig.toml").write_text(changed(RIG, '"data"', f'"{written}"'))
        assert load_rig(tmp_path / "rig.toml").data_dir == tmp_path / meant


def test_a_variable_is_filled_in_but_not_kept_in_the_stored_text(tmp_path, monkeypatch):
    monkeypatch.setenv("RELAY_HOST", "192.0.2.7")
    (tmp_path / "rig.toml").write_text(changed(RIG, "127.0.0.1:5020", "${RELAY_HOST}:5020"))
    rig = load_rig(tmp_path / "rig.toml")
    assert rig.instruments["relays"].address == "modbus-rtu+tcp://192.0.2.7:5020?unit=1"
    assert "192.0.2.7" not in rig.text


def test_a_half_edited_zone_does_not_hide_the_daemon(tmp_path):
    (tmp_path / "rig.toml").write_text(changed(RIG, '"relays:1"', '"${UNSET_IN_TESTS}"\npowr = 1'))
    assert load_location(tmp_path / "rig.toml").token_path == tmp_path / "data" / "token"


def test_zones_share_a_chamber_a_room_sensor_and_a_bus(check):
    rig = changed(RIG, "rtu:///dev/ttyUSB0?baud=9600&", "rtu+tcp://127.0.0.1:5020?") + CHAMBER_ZONES
    both = condition("u", "upper", "ambient_c = 60") + condition("l", "lower", "ambient_c = 60.0")
    result = check(rig, CAMPAIGN + both)
    assert (result.exit_code, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (', light = "daq:112"', "", "failures of A02 cannot be seen"),
        ('product = "a19"', "", "the housing reading stands in for Tj"),
        ('"5min"', '"20s"', "gate.window holds under 6 scans"),
        ('"5min", timeout = "4h"', '"20s", timeout = "30s"', "the gate will time out"),
        ("delta_t_k = 90", "ambient_c = 140", "10 K above ambient_c will trip"),
        ("delta_t_k = 90", "ambient_c = 5", "a heater cannot cool"),
    ],
)
def test_doubtful_campaigns_pass_with_a_warning(check, old, new, warning):
    result = check(RIG.replace(old, new), CAMPAIGN.replace(old, new))
    assert result.exit_code == 0
    assert warning in result.stderr


@pytest.mark.parametrize("example", ["bench", "chamber", "demo"])
def test_init_writes_files_that_pass_the_check(cli, example):
    written = json.loads(cli("init", example, "my rig/é", "--json").stdout)["files"]
    assert [Path(each).name for each in written] == ["rig.toml", "campaign.toml", "simulation.toml"]
    result = cli("check", *written[:2])
    assert (result.exit_code, result.stderr) == (0, "")
    assert load_simulation(load_rig(Path(written[0])), seed=7).seed == 7


def test_init_overwrites_nothing(cli, tmp_path):
    Path("campaign.toml").write_text("mine")
    result = cli("init", "bench", ".")
    assert result.exit_code == 2
    assert "campaign.toml: already exists" in result.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"campaign.toml": "mine"}


def test_init_lists_the_examples_for_an_unknown_one(cli):
    result = cli("init", "bnch", "here")
    assert result.exit_code == 2
    assert "choose from bench" in result.stderr
    assert not Path("here").exists()
