"""A rehearsed campaign on the server, as the commands, the views and Grafana read it."""

import json
import re
from pathlib import Path

import pytest

from rig.config import load_rig
from rig.rehearsal import SteppedRig, load_simulation
from tests.servers import DEPLOY, query
from tests.store.copies import contents, forward
from tests.support import campaign_text, fault, rig_table, write_files

NAME = "it's 100% 寿命"


@pytest.fixture(scope="module")
def forwarded(postgres, tmp_path_factory):
    url = postgres.new_database()
    table = rig_table(
        sensors=("temperature", "light", "power"),
        scan_every="2min",
        postgres=url,
        mqtt={"url": "mqtt://127.0.0.1", "password": "Secret-2"},
        alarms={"notify": ["json://127.0.0.1/Secret-3"]},
    )
    path = write_files(tmp_path_factory.mktemp("rig"), table, faults=[fault("led", "2h")])
    rig = load_rig(path)
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.start(campaign_text(name=NAME, gate={"window": "10min"}))
        # In many batches, so that rows which are rewritten have to follow.
        for _ in range(4):
            lab.run("1h")
            forward(rig.database_path, url)
        lab.stop(NAME)
    forward(rig.database_path, url)
    return rig, url


def test_the_server_holds_what_the_journal_does(forwarded):
    rig, url = forwarded
    stored = contents(url)
    assert stored == contents(rig.database_path)
    assert all(stored[name] for name in ("failures", "hours", "unit_cycles", "alarms"))


def test_exports_and_the_report_are_those_of_the_journal_and_have_no_secret(forwarded, cli):
    rig, url = forwarded
    for folder, source in (("here", ["--rig", rig.source]), ("there", ["--database", url])):
        assert cli("export", NAME, "-o", folder, *source).exit_code == 0
    here, there = (
        {each.name: each.read_bytes() for each in Path(folder).iterdir()}
        for folder in ("here", "there")
    )
    assert (len(here) > 5, there) == (True, here)

    # On a computer that has only the rig file.
    Path("rig.toml").write_text(Path(rig.source).read_text())
    report = json.loads(cli("report", NAME, "--json").stdout)
    page = Path(report.pop("report")).read_bytes()
    assert report == json.loads(cli("lives", NAME, "--rig", rig.source, "--json").stdout)
    assert b"A1" in page
    assert not any(b"Secret" in text for text in (page, *there.values()))

    refused = cli("export", NAME, "--database", url.replace("Secret", "Mistake"))
    assert (refused.exit_code, "Mistake" in refused.output) == (1, False)


def test_a_campaign_that_is_reopened_loses_its_end_on_the_server_too(open_lab, server_url):
    lab = open_lab(rig_table(scan_every="2min"))
    lab.start(campaign_text(stop={"failures": 1}))

    def on_the_server():
        forward(lab.rig.database_path, server_url)
        assert contents(server_url) == contents(lab.rig.database_path)
        (row,) = query(server_url, "SELECT state, ended_at FROM campaigns")
        return row["state"], row["ended_at"], len(query(server_url, "SELECT * FROM failures"))

    def fail(unit):
        lab.run("10min")
        lab.wait(lab.commands.rule("trial", unit, "failed"))
        lab.run_until(lambda: lab.status()["campaigns"][0]["state"] == "finished")

    fail("A1")
    state, first_end, failures = on_the_server()
    assert (state, bool(first_end), failures) == ("finished", True, 1)
    lab.wait(lab.commands.rule("trial", "A1", "alive"))
    assert on_the_server() == ("paused", None, 0)
    lab.resume("trial")
    assert on_the_server() == ("running", None, 0)
    fail("A2")
    state, last_end, failures = on_the_server()
    assert (state, last_end > first_end, failures) == ("finished", True, 1)


def test_each_documented_view_has_its_rows(forwarded):
    rig, url = forwarded
    counts = {name: len(rows) for name, rows in contents(rig.database_path).items()}
    expected = {
        "readings": counts["scans"] * counts["channels"],
        "reading_log": counts["scans"] * counts["channels"],
        "hourly_log": counts["hours"] * counts["channels"],
        "unit_log": 3,
        "cycle_log": counts["unit_cycles"],
        "measurement_log": counts["measurements"],
        "event_log": counts["events"],
    }
    page = (DEPLOY.parent / "docs" / "network.md").read_text(encoding="utf-8")
    views = re.findall(r"(?m)^\| `(\w+)", page.partition("## Views")[2])
    assert {view: len(query(url, f"SELECT * FROM {view}")) for view in views} == expected
    (example,) = re.findall(r"(?s)```sql\n(.*?)```", page)
    example = example.replace("rack-1", "test").replace("box1.A01", "z1.A1")
    assert len(query(url, example.replace("1 day", "1000 years"))) == counts["scans"]


def test_every_query_of_grafanas_dashboard_gives_rows(forwarded):
    _, url = forwarded
    dashboard = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text(encoding="utf-8"))
    # As Grafana expands them.
    macros = {
        "$__timeGroupAlias(time, $__interval)": 'floor(extract(epoch from time)/60)*60 AS "time"',
        "$__timeFilter(time)": "time BETWEEN '2000-01-01T00:00:00Z' AND '2200-01-01T00:00:00Z'",
    }

    def rows_of(sql):
        for macro, text in macros.items():
            sql = sql.replace(macro, text)
        return query(url, sql)

    for variable in dashboard["templating"]["list"]:
        (value,) = rows_of(variable["query"])[0].values()
        macros[f"${{{variable['name']}:sqlstring}}"] = "'{}'".format(value.replace("'", "''"))
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            rows = rows_of(target["rawSql"])
            assert rows, panel["title"]
            if target["format"] == "time_series":
                assert list(rows[0]) == ["time", "metric", "value"]
