import configparser
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import yaml

from tests.programs import need
from tests.servers import DEPLOY

INSTALLED = "/opt/ledrig/bin/ledrig"


def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    for unit in DEPLOY.glob("*.service"):
        # It checks that the program exists.
        (tmp_path / unit.name).write_text(unit.read_text().replace(INSTALLED, sys.executable))
    command = [need("systemd-analyze"), "verify", *sorted(tmp_path.iterdir())]
    done = subprocess.run(command, capture_output=True, text=True)
    # An unknown key is only a line of output. Other lines may be of this computer's own units.
    assert (done.returncode, "ledrig" in done.stdout + done.stderr) == (0, False), done.stderr


def test_both_services_serve_restart_and_end_with_safe():
    unit = configparser.ConfigParser(interpolation=None, strict=False)
    unit.read(DEPLOY / "ledrig.service")
    service = unit["Service"]
    assert service["ExecStopPost"] == service["ExecStart"].replace(" serve ", " safe ")
    assert (service["Type"], service["Restart"], service["WatchdogSec"]) == (
        "notify",
        "always",
        "60",
    )
    windows = ElementTree.parse(DEPLOY / "ledrig-winsw.xml").getroot()
    serve, safe = (windows.findtext(f"{at}arguments").split() for at in ("", "poststop/"))
    assert (serve[0], safe[0], serve[1:]) == ("serve", "safe", safe[1:])
    assert windows.find("onfailure").get("action") == "restart"


def test_winsw_stops_with_ctrl_c_and_a_shutdown_waits_for_it():
    """From the manual and the source of WinSW 3.0.0-alpha.11."""
    service = ElementTree.parse(DEPLOY / "ledrig-winsw.xml").getroot()

    def seconds(text):
        count, unit = re.fullmatch(r"(\d+) ?(sec|min)", text).groups()  # whole numbers only
        return int(count) * {"sec": 1, "min": 60}[unit]

    # With either of these it sends no Ctrl+C, and waits without limit.
    assert {"stopexecutable", "stoparguments"}.isdisjoint(each.tag for each in service)
    assert service.findtext("preshutdown") == "true"
    stop_s, shutdown_s = map(seconds, map(service.findtext, ("stoptimeout", "preshutdownTimeout")))
    assert shutdown_s >= stop_s + 60
    # No poststop follows a crash, so every failure must lead to a start, and soon.
    for failure in service.iter("onfailure"):
        assert (failure.get("action"), seconds(failure.get("delay")) <= 5) == ("restart", True)
    # It makes no folder but the logs'.
    assert service.findtext("poststop/stderrPath").startswith(service.findtext("logpath"))


def test_compose_stays_on_loopback_and_mounts_files_that_exist():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    assert compose["services"].keys() == {"postgres", "mosquitto", "grafana"}
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert source in compose["volumes"] or (DEPLOY / source).is_file()
    (source,) = yaml.safe_load((DEPLOY / "grafana" / "datasource.yaml").read_text())["datasources"]
    dashboard = (DEPLOY / "grafana" / "dashboard.json").read_text(encoding="utf-8")
    assert set(re.findall(r'"uid": "(.*)"', dashboard)) == {source["uid"]}


def test_the_ci_example_passes_beside_an_examples_files(cli, simulated_rig):
    assert cli("init", "bench", ".").exit_code == 0
    Path("rig.toml").write_text(Path("rig.toml").read_text().replace('"10s"', '"1min"'))
    copy = shutil.copy(DEPLOY / "ci-example" / "test_campaign.py", Path.cwd())
    exec(Path(copy).read_text(), names := {"__file__": copy})
    (test,) = (value for name, value in names.items() if name.startswith("test_"))
    test(simulated_rig)

    workflow = yaml.safe_load((DEPLOY / "ci-example" / "workflow.yml").read_text())
    steps = workflow["jobs"]["rehearse"]["steps"]
    (line,) = (step["run"] for step in steps if step.get("run", "").startswith("ledrig"))
    assert cli(*shlex.split(re.sub(r"--hours \d+", "--hours 0.02", line))[1:]).exit_code == 0
    assert Path(steps[-1]["with"]["path"]).is_file()
