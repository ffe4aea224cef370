"""`import` and `measure`, through the API of a daemon on a virtual clock."""

import json
from pathlib import Path

import httpx
import pytest

from rig.cli import measuring
from rig.daemon.data_dir import Tokens
from rig.errors import InputError
from rig.files.measurements import read_measurements
from rig.web.app import create_app
from tests.support import campaign_text, condition, query, rig_table, shown, with_spectrometer

TABLE = "Unit,Hours,Flux (lm),ESR (mΩ),x,y\nA1,0,812.5,140,0.4578,0.4101\nA2,0,790,,,\n"


@pytest.fixture
def connect(open_lab, monkeypatch):
    def start(table, **keys):
        lab = open_lab(table)
        lab.start(campaign_text(condition(units=2), **keys))
        transport = httpx.ASGITransport(create_app(lab.virtual.daemon, Tokens("key", "look")))
        headers = {"Authorization": "Bearer key"}
        client = httpx.AsyncClient(transport=transport, base_url="http://rig", headers=headers)

        def call(rig, url, method, route, body=None):
            reply = lab.wait(client.request(method, f"/api/v1/{route}", json=body))
            if reply.is_error:
                raise InputError(reply.json()["error"])
            return reply.json()

        monkeypatch.setattr(measuring, "call", call)
        return lab

    return start


def values(lab):
    rows = query(lab.rig.database_path, "select slot, quantity, value from measurements")
    return {(row["slot"], row["quantity"]): row["value"] for row in rows}


def test_a_table_is_imported_in_si_units_once(connect, cli):
    lab = connect(rig_table())
    Path("sphere.csv").write_text(f"{TABLE}A9,0,800,,,\n", encoding="utf-8")
    refused = cli("import", "trial", "sphere.csv")
    assert (refused.exit_code, "line 4" in refused.stderr, values(lab)) == (2, True, {})

    Path("sphere.csv").write_text(TABLE, encoding="utf-8")
    results = [json.loads(cli("import", "trial", "sphere.csv", "--json").stdout) for _ in range(2)]
    assert [(each["imported"], each["known"]) for each in results] == [(5, 0), (0, 5)]
    assert results[0]["read_as"]["taken"]["flux_lm"] == "'Flux (lm)'"
    # ANSI C78.377's centre for 2700 K, in u'v'.
    expected = {"flux_lm": 812.5, "esr_ohm": 0.14, "u_prime": 0.2614, "v_prime": 0.5269}
    assert values(lab) == pytest.approx(
        {(1, name): value for name, value in expected.items()} | {(2, "flux_lm"): 790}, abs=1e-4
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace(",", ";").replace(".", ","), "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (f"Sphere results\n\n{TABLE}\n,,,,,\n", "utf-8"),
        (TABLE.replace("Unit,Hours,Flux (lm),ESR (mΩ)", "UNIT,HOURS,FLUX_LM,ESR [mOhm]"), "cp1252"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    def read(text, encoding):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return [row | {"line": 0} for row in read_measurements(tmp_path / "t.csv")[0]]

    assert read(text, encoding) == read(TABLE, "utf-8")


def test_a_guided_session_can_be_broken_off_and_taken_up_again(connect, cli, monkeypatch):
    table = with_spectrometer(rig_table(slots=2), in_place=False)
    table["sphere"]["settle_window"] = "4min"
    lab = connect(table, checkpoints={"spectrum": {"hours": 1000, "guided": True}})
    lab.run_until(lambda: shown(lab)["checkpoint"])
    zone, asked, leaves_at = lab.world.zones["z1"], [], "A2"
    monkeypatch.setattr(measuring, "_pause", lab.run_scans)

    def operator(question, *answers):
        asked.append(question.split()[1])
        if asked[-1] == leaves_at:
            raise InputError("gone to lunch")
        lamps = {"A1": zone.lamps[0], "A2": zone.lamps[1]}
        lab.world.optics["spec"].present(lamps.get(asked[-1]))
        return ""

    monkeypatch.setattr(measuring, "_ask", operator)
    assert cli("measure", "trial").exit_code == 2
    lab.run("10min")
    assert (shown(lab)["checkpoint"]["remaining"], zone.relay_closed) == (["A2"], False)
    leaves_at = None
    assert "goes on" in cli("measure", "trial").stdout
    assert asked == ["the", "A1", "A2", "again?", "A2", "every"]
    lab.run("5min")
    assert zone.relay_closed
    assert [values(lab)[slot, "flux_lm"] for slot in (1, 2)] == pytest.approx([720, 720], rel=0.15)
