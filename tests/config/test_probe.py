import json
import socket
from pathlib import Path

from rig.config import load_rig
from rig.daemon.data_dir import claim


def test_an_instrument_that_does_not_answer_fails_the_probe(cli):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"modbus-tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        relays = f'{{ driver = "waveshare-relay", address = "{address}", timeout = "0.1s" }}'
        Path("rig.toml").write_text(f'name = "r"\ninstruments.relays = {relays}')
        result = cli("check", "rig.toml", "--probe", "--json")
    shown = json.loads(result.stdout)
    assert (result.exit_code, shown["ok"]) == (1, False)
    assert [each["name"] for each in shown["instruments"] if each["error"]] == ["relays"]


def test_the_probe_keeps_off_a_running_daemons_instruments(cli):
    Path("rig.toml").write_text('name = "r"')
    with claim(load_rig(Path("rig.toml"))):
        result = cli("check", "rig.toml", "--probe")
    assert result.exit_code == 2
    assert "the daemon is using the instruments" in result.stderr
