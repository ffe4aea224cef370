import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rig import signpost
from rig.config import load_rig
from rig.config.rig import load_location
from rig.daemon.data_dir import ensure_tokens
from rig.service import put_up_signpost
from tests import threads
from tests.processes import PATIENCE_S, QuickBench
from tests.support import campaign_text, condition

RIG = 'name = "rack"\napi = { listen = "127.0.0.1:9001" }\n'
HEAVY = {"pydantic", "rich", "asyncio", "numpy", "scipy", "sqlalchemy", "matplotlib", "drivers"}
TELLS_ITS_IMPORTS = """
import atexit, json, sys
atexit.register(lambda: print(json.dumps(list(sys.modules)), file=sys.stderr))
from rig.cli import main
main()
"""


def output_and_heavy_imports(*arguments):
    command = [sys.executable, "-c", TELLS_ITS_IMPORTS, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    return done.stdout, HEAVY & set(json.loads(done.stderr.splitlines()[-1]))


def served(folder, text=RIG, encoding="utf-8"):
    """A rig file, with what a daemon on it leaves in its data folder."""
    folder.mkdir(exist_ok=True)
    (path := folder / "rig.toml").write_bytes(text.encode(encoding))
    rig = load_rig(path)
    rig.data_dir.mkdir(parents=True)
    put_up_signpost(rig, ensure_tokens(rig))
    return path


def test_help_imports_nothing_heavy():
    output, heavy = output_and_heavy_imports("--help")
    assert ("status" in output, heavy) == (True, set())


def test_status_imports_nothing_heavy_until_the_rig_file_is_edited(tmp_path):
    bench = QuickBench(tmp_path)
    with threads.simulators(bench.rig), threads.daemon(bench.rig) as api:
        started = api.post("/api/v1/campaigns", json={"text": campaign_text(condition())})
        assert started.status_code == 201, started.text
        output, heavy = output_and_heavy_imports("status", "--rig", bench.rig)
        assert ("Switch-ons" in output, heavy) == (True, set())
        bench.rig.write_text(bench.rig.read_text() + "# edited\n")
        output, heavy = output_and_heavy_imports("status", "--rig", bench.rig)
        assert ("Switch-ons" in output, heavy) == (True, {"pydantic"})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (RIG, "utf-8"),
        (RIG.replace("\n", "\r\n"), "utf-8-sig"),
        (RIG + 'data_dir = "../Prüfstand"\n', "utf-8"),
        ('name = "a"\napi = { listen = "[::]:9001", cert_file = "tls/a.pem" }', "utf-8"),
        (RIG + 'postgres = "postgresql://lab:${SECRET}@127.0.0.1/ledrig"\n', "utf-8"),
    ],
)
def test_the_signpost_says_what_loading_the_file_says(tmp_path, monkeypatch, text, encoding):
    monkeypatch.setenv("SECRET", "hunter2")
    rig = load_location(served(tmp_path / "lab", text, encoding))
    loaded = (rig.api.url, rig.token_path.read_text(), rig.beside(rig.api.cert_file))
    monkeypatch.chdir(tmp_path / "lab")
    assert signpost.follow(Path("rig.toml")) == loaded


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("rig.toml", RIG.replace("9001", "9002")),
        ("rig.toml", "data_dir = 5"),
        ("rig.toml", "name = "),
        ("data/token", "another"),
        ("data/address.json", ""),
        ("data/address.json", "[1, 2, 3]"),
        ("data/address.json", '["http://127.0.0.1:9002", null, "SEAL"]'),
    ],
)
def test_no_signpost_holds_after_a_change(tmp_path, name, content):
    path = served(tmp_path)
    seal = json.loads((tmp_path / "data" / "address.json").read_text())[-1]
    (tmp_path / name).write_text(content.replace("SEAL", seal))
    assert signpost.follow(path) is None


def test_no_signpost_holds_for_a_copy_or_a_variable(tmp_path, monkeypatch):
    served(tmp_path / "lab")
    assert signpost.follow(shutil.copytree(tmp_path / "lab", tmp_path / "b") / "rig.toml") is None
    monkeypatch.setenv("PORT", "9001")
    assert signpost.follow(served(tmp_path / "c", RIG.replace("9001", "${PORT}"))) is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("listen", "lisen", "api.lisen: unknown key; did you mean 'listen'?"),
        ('"rack"', "rack", "line 1: not valid TOML"),
        ("127.0.0.1", "127.0.0..1", "api.listen: '127.0.0..1:9001' is not a host and port"),
    ],
)
def test_a_rig_file_spoilt_after_the_daemon_started_is_refused(cli, tmp_path, old, new, cause):
    served(tmp_path).write_text(RIG.replace(old, new))
    result = cli("status")
    assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize("url", ["http://127.0.0..1:1", "http://127.0.0.1:1/é", "127.0.0.1:1"])
def test_a_mistyped_url_is_bad_input(cli, monkeypatch, url):
    monkeypatch.setenv("LEDRIG_TOKEN", "token")
    result = cli("status", "--url", url)
    assert (result.exit_code, "is not an address" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "line", ['mqtt.url = "mqtt://127.0.0..1"', 'alarms.heartbeat = "http://127.0.0..1/ping"']
)
def test_an_outlet_with_an_impossible_host_is_refused(cli, line):
    Path("rig.toml").write_text(RIG + line)
    result = cli("check", "rig.toml")
    assert (result.exit_code, "is not a usable URL" in result.stderr) == (2, True)
