import io
import zipfile
from pathlib import Path

import pytest

from tests.support import campaign_text, condition, query
from tests.web.site import CAMPAIGN, CONDITION, UNITS, of_campaign


def chart(ask, quantity, **asked):
    asked |= {"condition": CONDITION, "quantity": quantity}
    return ask("GET", of_campaign("chart"), params=asked).raise_for_status().json()


def test_a_campaign_is_checked_started_paused_and_stopped(lab, ask):
    name = "a/b/stop"
    file = {"text": campaign_text(condition(2), name=name)}
    assert ask("POST", "check", json=file).json()["ok"]
    assert ask("POST", "campaigns", json=file).status_code == 201
    assert "in use" in ask("POST", "check", json=file).json()["problems"][0]
    for verb, state in (("pause", "paused"), ("resume", "running"), ("stop", "stopped")):
        assert ask("POST", of_campaign(verb, name)).json()["campaign"]["state"] == state
    assert not lab.world.zones["z2"].relay_closed


def test_the_status_gives_names_as_they_were_typed_and_what_lies_ahead(ask):
    campaign = ask("GET", "status").json()["campaigns"][0]
    (shown,) = campaign["conditions"]
    assert (campaign["name"], shown["name"]) == (CAMPAIGN, CONDITION)
    assert [unit["id"] for unit in shown["units"]] == UNITS
    # Ten cycles of 30 min ON and 10 min OFF.
    assert shown["progress"] == shown["cycles"] / 10
    assert shown["elapsed_h"] + shown["left_h"] == pytest.approx(400 / 60, abs=0.1)
    assert 0 <= shown["phase_left_s"] <= 1800


def test_a_note_comes_back_as_it_was_typed(ask):
    text = "'); drop table events; --\n<script>=cmd|' /c'!A0 灯"
    ask("POST", "notes", json={"text": text, "campaign": CAMPAIGN}).raise_for_status()
    (event,) = ask("GET", "events", params={"campaign": CAMPAIGN, "limit": 1}).json()["events"]
    assert event["message"] == text


def test_paging_either_way_meets_each_event_once(lab, ask):
    stored = query(lab.rig.database_path, "select number from events order by number")

    def page(**where):
        found = ask("GET", "events", params={"limit": 4, **where}).json()["events"]
        assert len(found) <= 4
        return [{"number": event["number"]} for event in found]

    forwards, backwards = page(after=0), page()
    while later := page(after=forwards[-1]["number"]):
        forwards += later
    while earlier := page(before=backwards[0]["number"]):
        backwards = earlier + backwards
    assert forwards == backwards == stored
    assert len(stored) > 8


def test_a_chart_shows_the_outage_as_a_gap_and_shades_the_rest(ask):
    found = chart(ask, "temperature")
    assert [line["name"] for line in found["lines"]] == [*UNITS, "heater", "ambient"]
    assert [line["lamp"] for line in found["lines"]] == [True] * 3 + [False] * 2
    (gap,) = [at for at, value in enumerate(found["lines"][0]["values"]) if value is None]
    before_s, middle_s, after_s = found["times_s"][gap - 1 : gap + 2]
    assert after_s - before_s == pytest.approx(20 * 60, abs=120)
    assert not any(start_s < middle_s < end_s for start_s, end_s, _ in found["phases"])
    assert {"warming", "dwell", "cooling"} <= {phase for *_, phase in found["phases"]}


def test_the_scans_around_a_failure_are_given_at_full_rate(lab, ask):
    whole = chart(ask, "light", unit=UNITS[1])
    failed_s = whole["times_s"][0] + 49.5 * 60
    found = chart(ask, "light", unit=UNITS[1], from_s=failed_s - 180, to_s=failed_s + 180)
    (line,) = found["lines"]
    assert [value > 0.2 for value in line["values"]] == [True] * 3 + [False] * 3


def test_charts_of_what_is_not_wired_or_not_there_are_empty(ask):
    assert chart(ask, "power")["lines"] == []
    assert chart(ask, "esr")["times_s"] == []
    assert chart(ask, "light", from_s=2, to_s=1)["times_s"] == []
    assert chart(ask, "maintenance")["lines"][0]["values"][0] == 1


def test_an_export_comes_as_a_zip_whose_names_hold_no_path(ask):
    reply = ask("GET", of_campaign("export"), params={"format": "parquet"}).raise_for_status()
    assert not set("/<>\\") & set(reply.headers["content-disposition"])
    names = zipfile.ZipFile(io.BytesIO(reply.content)).namelist()
    assert "lives.parquet" in names
    assert not set("/\\") & set("".join(names))


CHART = of_campaign("chart?condition=c&quantity=light")


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("POST", "campaigns", {"text": "name = "}, 400, "line 1"),
        ("POST", "campaigns", {"txet": ""}, 400, "txet"),
        ("POST", "campaigns", {"text": "x" * 3_000_000}, 400, "text"),
        ("POST", "campaigns", {"text": "x" * 13_000_000}, 413, "too large"),
        ("POST", "/signin", {"token": "x" * 5000}, 413, "too large"),
        ("POST", "notes", {"text": "x" * 4001}, 400, "4000"),
        ("POST", "campaigns/absent/pause", None, 404, "absent"),
        ("GET", "campaigns/absent/report", None, 404, "absent"),
        ("GET", "events?limit=10001", None, 400, "10000"),
        ("GET", f"events?after={2**63}", None, 400, "after"),
        ("GET", f"{CHART}&points=5001", None, 400, "5000"),
        ("GET", f"{CHART}&from_s=nan", None, 400, "from_s"),
        ("GET", CHART, None, 404, "no condition"),
        ("GET", of_campaign("export?format=pdf"), None, 400, "parquet"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_request_is_told_its_cause(ask, method, path, body, status, cause):
    reply = ask(method, path, json=body)
    assert (reply.status_code, cause in reply.json()["error"]) == (status, True)


def test_openapi_and_the_manual_cover_every_route(ask):
    manual = (Path(__file__).parents[2] / "docs" / "network.md").read_text(encoding="utf-8")
    paths = ask("GET", "openapi.json").json()["paths"]
    assert "/api/v1/campaigns/{name}/stop" in paths
    for path, methods in paths.items():
        assert f"/{path.rpartition('/')[2]}" in manual
        for described in methods.values():
            (success,) = [each for code, each in described["responses"].items() if code < "300"]
            assert all(kind["schema"] for kind in success.get("content", {}).values()), path
            assert ("security" in described) == (path != "/healthz")
