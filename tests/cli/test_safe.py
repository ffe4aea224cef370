"""`safe`, and a `serve` that is refused, leave nothing on, whatever has become of the files."""

import json
import logging
import shutil
import socket
from contextlib import contextmanager

import pytest
import tomli_w
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from rig.cli import signals
from rig.config import load_rig
from rig.daemon import data_dir
from tests import threads
from tests.processes import QuickBench, eventually, free_ports
from tests.support import campaign_text, condition, write_files

ON, OFF = [True, True], [False, False]


class UsedBench(QuickBench):
    """A daemon has run a campaign on it. `crash` leaves it as if that had been killed."""

    def run(self):
        with threads.daemon(self.rig) as api:
            text = campaign_text(condition(delta_t_k=70, on={"dwell": "1h"}))
            api.post("/api/v1/campaigns", json={"text": text}).raise_for_status()
            eventually(lambda: self.outputs() == ON, "lamps and heater on")
            self.records = {path: path.read_bytes() for path in self.folder.rglob("*last-run*")}
        self.text = self.rig.read_text()

    def crash(self, text=None):
        for path, content in self.records.items():
            path.write_bytes(content)
        self.rig.write_text(self.text if text is None else text)
        for port, address in ((self.relay_port, 0), (self.pad_port, 0x0814)):
            with ModbusTcpClient("127.0.0.1", port=port, framer=FramerType.RTU, timeout=30) as wire:
                wire.write_coil(address, True, device_id=1)
        assert self.outputs() == ON

    def edited(self, *removed, **keys):
        return tomli_w.dumps({k: v for k, v in (self.table | keys).items() if k not in removed})


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    bench = UsedBench(tmp_path_factory.mktemp("used"), data_dir="kept")
    with threads.simulators(bench.rig):
        bench.run()
        yield bench


@pytest.fixture(autouse=True)
def process_left_as_it_was(monkeypatch):
    """`serve` takes over the signals and the log."""
    monkeypatch.setattr(signals.signal, "signal", lambda *_: None)
    monkeypatch.setattr(logging, "basicConfig", lambda **_: None)
    level = logging.getLogger("rig").level
    yield
    logging.getLogger("rig").setLevel(level)


EDITS = {
    "empty": lambda bench: "",
    "cut in a line": lambda bench: bench.text[: bench.text.index("modbus") + 3],
    "no zones": lambda bench: bench.edited("zones"),
    "no data_dir": lambda bench: bench.edited("data_dir", "zones", "instruments"),
    "other data_dir": lambda bench: bench.edited("zones", data_dir="elsewhere"),
    "other relay": lambda bench: bench.text.replace("relays:1", "relays:2"),
    "unknown driver": lambda bench: bench.text.replace("omega", "omegga"),
    "unset variable": lambda bench: bench.text.replace(str(bench.pad_port), "${LEDRIG_UNSET}"),
}


@pytest.mark.parametrize("edit", [*EDITS, "missing"])
def test_safe_uses_the_wiring_that_last_ran(used, cli, edit):
    used.crash(EDITS[edit](used) if edit in EDITS else None)
    if edit == "missing":
        used.rig.unlink()
    (used.folder / "kept" / "lamps-found.jsonl").unlink(missing_ok=True)
    result = cli("safe", used.rig, "--json")
    assert (result.exit_code, used.outputs()) == (0, OFF), result.output
    assert "the wiring that last ran" in json.loads(result.stdout)["used"][0]
    used.rig.write_text(used.text)
    assert data_dir.sightings(load_rig(used.rig))[0].lamps_on == {"z1": True}


@pytest.mark.parametrize("text", ["", 'data_dir = "kept"\n[instruments'])
def test_with_no_record_safe_uses_the_rig_file_of_a_stored_campaign(used, cli, text):
    used.crash(text)
    for path in used.records:
        path.unlink()
    result = cli("safe", used.rig)
    assert (result.exit_code, used.outputs()) == (0, OFF), result.output
    assert "campaign 'trial'" in result.stdout


def test_an_edited_address_that_is_silent_is_not_confirmed_and_the_old_goes_off(used, cli):
    used.crash(used.text.replace(str(used.pad_port), str(free_ports(1)[0])))
    result = cli("safe", used.rig, "--json")
    assert (result.exit_code, used.outputs()) == (1, OFF)
    assert "not confirmed off: pad1" in json.loads(result.stdout)["error"]


@pytest.mark.parametrize("text", [None, "", 'name = "bare"', "[zones"])
def test_no_outputs_and_no_record_confirm_nothing(cli, tmp_path, text):
    if text is not None:
        (tmp_path / "rig.toml").write_text(text)
    result = cli("safe", "rig.toml")
    assert (result.exit_code, result.stdout, "not confirmed" in result.stderr) == (1, "", True)
    assert {path.name for path in tmp_path.iterdir()} <= {"rig.toml"}


def test_with_no_record_what_is_left_of_a_broken_file_goes_off_and_is_not_confirmed(
    used, cli, tmp_path
):
    used.crash()
    (tmp_path / "rig.toml").write_text(used.text.replace("keysight", "keysite"))
    result = cli("safe", "rig.toml")
    assert (result.exit_code, used.outputs()) == (1, OFF)
    assert "'instruments.daq', 'zones.z1' cannot be used" in result.stderr


@contextmanager
def folder_in_place_of(path):
    aside = path.rename(path.with_name("aside"))
    path.mkdir()
    yield
    path.rmdir()
    aside.rename(path)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"api": {"cert_file": "absent.pem"}}, "api.cert_file"),
        ({"postgres": "${LEDRIG_UNSET}"}, "LEDRIG_UNSET"),
        ({"alarms": {"notify": ["nothing"]}}, "alarms.notify"),
        ({"data_dir": "rig.toml/data"}, "data_dir"),
        ({"zones": 1}, "zones"),
    ],
)
def test_a_refused_setting_leaves_the_outputs_off(used, cli, keys, words):
    used.crash(used.edited(**keys))
    result = cli("serve", used.rig)
    assert (result.exit_code, words in result.stderr, used.outputs()) == (2, True, OFF)


@pytest.mark.parametrize("spoilt", ["token", "ledrig.db", "port"])
def test_a_refused_file_or_port_leaves_the_outputs_off(used, cli, spoilt):
    used.crash()
    with (
        socket.create_server(load_rig(used.rig).api.listen)
        if spoilt == "port"
        else folder_in_place_of(used.folder / "kept" / spoilt)
    ):
        result = cli("serve", used.rig)
    assert (bool(result.exit_code), spoilt in result.stderr, used.outputs()) == (True, True, OFF)


@pytest.mark.parametrize("edit", ["empty", "other data_dir"])
def test_a_refused_serve_leaves_the_outputs_of_the_daemon_that_has_the_lock(used, cli, edit):
    used.crash()
    with data_dir.claim(load_rig(used.rig)):
        used.rig.write_text(EDITS[edit](used))
        assert (cli("serve", used.rig).exit_code, used.outputs()) == (2, ON)


def test_a_daemon_switches_off_what_its_file_has_lost_and_keeps_the_record(used, cli):
    used.crash(used.edited("zones", "instruments", data_dir="fresh"))
    with threads.daemon(used.rig):
        assert used.outputs() == OFF
        used.records, records = {}, used.records
        used.crash("")
        used.records = records
        result = cli("safe", used.rig)
        assert (result.exit_code, used.outputs()) == (0, OFF), result.output
        assert "this was an emergency stop" in result.stderr
    shutil.rmtree(used.folder / "fresh")


def test_the_record_holds_no_secret_and_needs_no_room_beside_the_rig_file(
    tmp_path, monkeypatch, cli
):
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "account"))
    monkeypatch.setenv("WORD", "Secret")
    api = {"listen": f"127.0.0.1:{free_ports(1)[0]}"}
    mqtt = {"url": f"mqtt://rig:Secret@127.0.0.1:{free_ports(1)[0]}", "password": "${WORD}"}
    rig = write_files(
        tmp_path / "etc", {"name": "t", "data_dir": "../var", "api": api, "mqtt": mqtt}
    )
    (rig.parent / ".rig.toml.last-run.json").mkdir()
    with threads.daemon(rig) as client:
        rig.write_text("")
        assert "not confirmed" in cli("safe", rig).stderr
        assert client.get("/api/v1/status").json()["emergency_stop"]
    records = [path for path in tmp_path.rglob("*last-run*") if path.is_file()]
    assert {path.relative_to(tmp_path).parts[0] for path in records} == {"account", "var"}
    assert not any("Secret" in path.read_text() for path in records)
