"""What operators add to a campaign: rulings, notes, imports and calibrations."""

import struct
from datetime import date, timedelta

import pytest

from rig.daemon.imports import ImportedRow
from rig.errors import InputError
from rig.report import estimate_lives
from tests.support import (
    campaign_text,
    condition,
    events,
    fault,
    query,
    rig_table,
    shown,
    states,
    write_files,
)

HALF_HOURS = {"on": {"fixed": "30min"}, "off": {"fixed": "15min"}}


@pytest.fixture
def started(open_lab):
    def start(*faults, sensors=("temperature", "light"), **keys):
        lab = open_lab(rig_table(sensors=sensors, **keys), faults=faults)
        lab.start(campaign_text(condition(**HALF_HOURS)))
        lab.run("100min")
        return lab

    return start


def rule(lab, *arguments):
    return lab.wait(lab.commands.rule("trial", *arguments))["unit"]


def stored(lab, table):
    return query(lab.rig.database_path, f"select * from {table}")


def test_a_removed_lamp_is_censored_and_its_empty_slot_raises_nothing(started):
    lab = started()
    removed = rule(lab, "a2", "remove", "for X-ray")
    lamp = lab.world.zones["z1"].lamps[1]
    lamp.fail("driver")
    lamp.thermocouple_open = True
    lab.run("2h")
    assert shown(lab)["units"][1] == removed | {"state": "removed", "temperature_c": None}
    assert lab.status()["alarms"] == []
    assert estimate_lives(lab.rig.database_path, "trial").conditions[0].sudden_failures == 0


def test_a_suspect_ruled_failed_failed_when_it_went_dark(started):
    lab = started(fault("photodiode", "20.5min"))
    assert states(lab)[0] == "suspect"
    (failure,) = rule(lab, "A1", "failed")["failures"]
    assert (failure["lower_h"] * 60, failure["upper_h"] * 60) == pytest.approx((17, 18))
    assert rule(lab, "A1", "cause", "solder")["cause"] == "solder"
    lab.run("1h")
    assert stored(lab, "units")[0].items() >= {"state": "failed", "cause": "solder"}.items()
    assert not any(alarm["active"] for alarm in lab.status()["alarms"])


@pytest.mark.parametrize("sensors", [("temperature", "light"), ("light",)])
def test_a_lamp_ruled_alive_gets_its_hours_back_and_stays_alive(started, sensors):
    lab = started(fault("photodiode", "20.5min"), sensors=sensors)
    rule(lab, "A1", "alive")
    lab.run("2h")
    unit, lamp = shown(lab)["units"][0], lab.world.zones["z1"].lamps[0]
    assert (unit["state"], unit["switch_ons"]) == ("alive", lamp.switch_ons)
    assert unit["on_h"] * 3600 == pytest.approx(lamp.on_s, abs=1)
    assert stored(lab, "failures") == []
    assert len(events(lab, "failed", "suspect")) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("A9", "remove"), "no unit 'A9'"),
        (("A1", "remvoe"), "did you mean 'remove'"),
        (("A1", "alive"), "no sudden failure"),
        (("A1", "cause", "solder"), "has not failed"),
        (("A1", "remove", "a\0b"), "control character"),
    ],
)
def test_a_ruling_that_does_not_fit_is_refused(open_lab, arguments, cause):
    lab = open_lab(rig_table())
    lab.start(campaign_text())
    with pytest.raises(InputError, match=cause):
        rule(lab, *arguments)
    assert states(lab) == ["alive"] * 3


def bring(lab, *rows):
    rows = [
        ImportedRow(line=line, unit=unit, on_h=on_h, values={"flux_lm": flux_lm})
        for line, (unit, on_h, flux_lm) in enumerate(rows, 2)
    ]
    return lab.wait(lab.commands.import_rows("trial", rows, "sphere.csv"))["imported"]


def imported(lab):
    return [row for row in stored(lab, "measurements") if row["source"] == "import"]


def test_an_import_is_all_or_nothing_and_a_repeat_changes_nothing(started):
    lab = started()
    good = [("A1", 1.0, 480.0), ("A1", 0.0, 800.0), ("A2", None, 790.0)]
    for bad, cause in [
        (("A7", 0.0, 800.0), "line 5: .*no unit 'A7'"),
        (("A3", 500.0, 800.0), "line 5: .*give ON hours"),
        (("A3", 0.0, -1.0), "line 5: flux_lm cannot be -1"),
        (("A1", 0.0, 801.0), "line 5: A1 already has flux_lm = 800"),
    ]:
        with pytest.raises(InputError, match=cause):
            bring(lab, *good, bad)
    assert imported(lab) == []
    assert bring(lab, *good) == 3
    before = imported(lab)
    lab.run("30min")
    assert bring(lab, *good) == 0
    assert imported(lab) == before
    (failure,) = shown(lab)["units"][0]["failures"]
    assert (failure["mode"], failure["estimate_h"]) == ("lumen", pytest.approx(0.75))


def test_calibrations_are_applied_kept_with_their_certificate_and_can_be_undone(started, tmp_path):
    due = date.today() - timedelta(days=3)  # noqa: DTZ011
    calibration = {"daq:101": {"gain": 1.02, "offset": -1.5, "certificate": "K-17", "due": due}}
    lab = started(calibration=calibration)
    assert f"was due on {due}" in events(lab, "calibration_overdue")[0]["message"]
    lab.shut_down()
    write_files(tmp_path, rig_table())
    lab.boot()
    lab.run("1h")
    first, second = stored(lab, "calibrations")
    assert (first["from_scan"], first["certificate"], first["due"]) == (1, "K-17", str(due))
    assert (second["from_scan"], second["gain"], second["offset"]) == (101, 1, 0)
    (position,) = [row["position"] for row in stored(lab, "channels") if row["source"] == "daq:101"]
    (value,) = struct.unpack_from("<f", stored(lab, "scans")[0]["readings"], 4 * position)
    assert value == pytest.approx(1.02 * 25 - 1.5, abs=0.2)
    assert (value - first["offset"]) / first["gain"] == pytest.approx(25, abs=0.2)


def test_the_same_alarm_again_is_counted_and_not_raised_anew(started):
    lab = started(*(fault("thermocouple", f"{at}min", lasts="5min") for at in (10, 30, 50)))
    (alarm,) = lab.status()["alarms"]
    assert (alarm["kind"], alarm["count"], alarm["active"]) == ("sensor_bad", 3, False)
    lab.acknowledge()
    assert lab.status()["alarms"] == []
    assert stored(lab, "alarms")[0]["acknowledged_at"] is not None
