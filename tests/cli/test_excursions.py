"""What left its band, and what nobody watched, in `status`, `lives`, the API and the report."""

import json
import re
from pathlib import Path

import pytest

from rig.cli.client import call
from tests.support import campaign_text, condition, fault, rig_table

SCAN_H = 2 / 60


def reported(cli):
    """The cells of the report's table of bands, by quantity."""
    assert cli("report", "trial").exit_code == 0
    page = Path("report.html").read_text(encoding="utf-8")
    table = page.partition("<h2>Bands and excursions")[2].partition("</table>")[0]
    rows = [re.findall(r"(?s)<td[^>]*>(.*?)</td>", row) for row in table.split("<tr>")[2:]]
    return {name: [cell.strip() for cell in cells] for _, name, *cells in rows}


def test_an_excursion_is_told_everywhere_while_it_lasts_and_afterwards(open_desk, cli):
    weak = {"kind": "weak-heater", "zone": "z1", "at": "1h", "lasts": "1h"}
    lab = open_desk(rig_table(heat="heater", scan_every="2min"), faults=[weak])
    lab.start(campaign_text(condition(ambient_c=60, off=None)))
    pad, truth_c = lab.world.zones["z1"].surroundings, []

    def run(scans):
        for _ in range(scans):
            lab.run_scans()
            truth_c.append(pad.temperature_c)
        # The usual band is 3 K either way. A jump is believed only at its second reading.
        hours = SCAN_H * sum(each < 57 for each in truth_c)
        worst_c = pytest.approx(min(truth_c), abs=0.2)
        return {
            "quantity": "ambient_c",
            "hours": pytest.approx(hours, abs=2.1 * SCAN_H),
            "worst": worst_c,
        }

    def shown():
        return json.loads(cli("status", "--json").stdout)["campaigns"][0]["conditions"][0]

    lab.run("56min")
    assert "air 60.0 °C (set 60, band 57 to 63 °C)" in cli("status").stdout
    assert (shown()["excursions"], "xcursion" in cli("status").stdout.lower()) == ([], False)

    excursion = run(25)
    air = shown()["environment"]["ambient_c"]
    assert (air["value"], air["setpoint"]) == (pytest.approx(truth_c[-1], abs=0.2), 60)
    assert shown()["excursions"] == [excursion | {"open": True}]
    assert "EXCURSION: air has been outside its band" in cli("status").stdout
    assert json.loads(cli("lives", "trial", "--json").stdout)["lives"][0]["excursions"] == [
        excursion
    ]

    excursion = run(30)
    assert shown()["excursions"] == [excursion | {"open": False}]
    # A weak pad holds 18 K over a room at 25 °C.
    assert re.search(r"Excursion: air was .* at worst 43\.0 °C", cli("status").stdout)
    assert re.search(r"c1: air outside .* at worst 43\.0 °C", cli("lives", "trial").stdout)
    assert "h, at worst 43.0 °C." in reported(cli)["Air"][-1]
    (life,) = call(Path(), None, "GET", "campaigns/trial/lives")["lives"]
    assert life["excursions"] == [excursion]
    assert life["not_watched"] == ["case_c", "humidity_pct", "delta_t_k"]


def test_nothing_is_vouched_for_that_nobody_watched(open_desk, cli):
    """The case has a band and no readings, and two quantities have no band."""
    faults = [fault("thermocouple", "0s", slot) for slot in (1, 2, 3)]
    lab = open_desk(rig_table(scan_every="2min"), faults=faults)
    bands = {"ambient_c": {"high": 30}, "case_c": {"high": 90}}
    lab.start(campaign_text(condition(on={"fixed": "1h"}, off=None, bands=bands)))
    lab.run("1h")
    assert lab.world.zones["z1"].lamps[0].lit

    status = cli("status").stdout
    assert "case not watched (band at most 90 °C)" in status
    assert "not watched: humidity, ΔT" in status
    assert "c1: not watched: case, humidity, ΔT." in cli("lives", "trial").stdout
    verdicts = {name: cells[-1] for name, cells in reported(cli).items()}
    assert verdicts.pop("Air").startswith("None was seen.")
    assert verdicts == dict.fromkeys(("Case", "Humidity", "ΔT"), "Not watched.")


def test_a_stretch_with_no_readings_is_given_as_not_watched(open_desk, cli):
    faults = [fault("thermocouple", "1h", slot) for slot in (1, 2, 3)]
    lab = open_desk(rig_table(scan_every="2min"), faults=faults)
    lit = condition(on={"fixed": "1h"}, off=None, bands={"case_c": {"high": 90}})
    lab.start(campaign_text(lit))
    lab.run("90min")
    (hours,) = re.findall(r"Not watched for ([\d.]+) h", reported(cli)["Case"][-1])
    assert float(hours) == pytest.approx(0.5, abs=2 * SCAN_H)


def test_a_swing_that_has_not_reached_its_band_is_not_said_to_have_kept_it(open_desk, cli):
    weak = {"kind": "weak-heater", "zone": "z1", "at": "0s"}
    lab = open_desk(rig_table(heat="heater", scan_every="2min"), faults=[weak])
    lab.start(campaign_text(condition(delta_t_k=90, on={"dwell": "20min"})))
    lab.run_until(lambda: lab.status()["campaigns"][0]["conditions"][0]["phase"] == "cooling")
    assert lab.world.zones["z1"].hottest_c + 18 - 25 < 87
    assert "None was seen" not in reported(cli)["ΔT"][-1]


def test_a_flashing_lamp_is_called_that(open_desk, cli):
    lab = open_desk(rig_table(), faults=[fault("flashing", "20min", 2)])
    lab.start(campaign_text(condition(off=None)))
    lab.run("1h")
    assert re.search(r"A2 +failed \(sudden, flashing\)", cli("status").stdout)
