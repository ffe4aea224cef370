import json
import math
from pathlib import Path

import pytest
import typer

from rig.cli.app import app
from rig.examples import EXAMPLES
from tests.support import campaign_text, condition, query, rig_table, write_files

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


def command_lines(group=None, above=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from command_lines(command, (*above, name))
        else:
            yield (*above, name)


@pytest.mark.parametrize("words", list(command_lines()), ids=" ".join)
def test_each_command_has_an_example_and_is_in_the_manual(cli, words):
    assert f"Example: ledrig {' '.join(words)}" in cli(*words, "--help").stdout
    assert f"`{' '.join(words)}" in MANUAL.read_text(encoding="utf-8")


def test_the_demo_shows_both_kinds_of_failure_and_ends_with_lives(cli):
    result = json.loads(cli("demo", "--json").stdout)
    conditions = result["campaign"]["conditions"]
    assert [len(each["units"]) >= 5 for each in conditions] == [True] * 3
    modes = {f["mode"] for each in conditions for unit in each["units"] for f in unit["failures"]}
    assert modes == {"sudden", "lumen"}
    lives_h = [each["life_h"]["estimate"] for each in result["lives"]]
    assert lives_h == sorted(lives_h, reverse=True)
    assert any("short-lived" in warning for warning in result["warnings"])
    assert "Simulated data" in Path(result["report"]).read_text(encoding="utf-8")
    lengths = query(result["database"], "select sum(length(readings)) as bytes from scans")
    assert lengths == [{"bytes": 4 * result["readings"]}]


def test_the_same_seed_gives_the_same_readings_and_another_seed_does_not(cli):
    cli("init", "demo", ".")

    def readings(seed):
        arguments = ("rig.toml", "campaign.toml", "--hours", 1.5, "--seed", seed, "--json")
        database = json.loads(cli("rehearse", *arguments).stdout)["database"]
        sql = (
            "select readings from scans join conditions on id = condition_id order by name, number"
        )
        return query(database, sql)

    assert readings(4) == readings(4) != readings(5)


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_checks_without_a_warning(cli, example):
    assert cli("init", example, "lab").exit_code == 0
    result = json.loads(cli("check", "lab/rig.toml", "lab/campaign.toml", "--json").stdout)
    assert (result["ok"], result["warnings"]) == (True, [])


def test_a_rehearsal_ignores_the_addresses_and_leaves_the_rigs_own_data_alone(cli, tmp_path):
    table = rig_table()
    table["instruments"]["relays"]["address"] = "modbus-rtu://COM3?baud=9600&unit=1"
    table["instruments"]["daq"]["address"] = "GPIB0::9::INSTR"
    write_files(tmp_path, table)
    Path("campaign.toml").write_text(campaign_text(condition(), stop={"cycles": 1}))
    result = json.loads(cli("rehearse", "rig.toml", "campaign.toml", "--json").stdout)
    assert result["campaign"]["state"] == "finished"
    assert not Path("data").exists()
    refused = cli("rehearse", "rig.toml", "campaign.toml", "--dir", "data")
    assert (refused.exit_code, "data_dir" in refused.stderr) == (2, True)


def test_settle_gives_each_channel_its_time_or_null(cli):
    rows = [f"{t},{80 - 55 * math.exp(-t / 300):.2f},{25 + t / 60:.2f}" for t in range(0, 4000, 10)]
    Path("trace.csv").write_text("\n".join(["time_s,step,ramp", *rows]))
    step, ramp = json.loads(cli("settle", "trace.csv", "--json").stdout)["channels"]
    ideal_s = 300 * math.log(55)
    assert ideal_s <= step["stable_at_s"] <= 1.6 * ideal_s + 300
    assert ramp == {"name": "ramp", "stable_at_s": None}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["settle", "absent.csv"], "absent.csv"),
        (["settle", "absent.csv", "--window", "5"], "--window"),
        (["settle", "absent.csv", "--tolerance", "nan"], "--tolerance"),
        (["rehearse", "rig.toml", "campaign.toml", "--hours", "-1"], "--hours"),
        (["report", "trial", "--database", "absent.db"], "absent.db"),
        (["status"], "rig.toml"),
        (["fit", "application", "a.csv", "--confidence", "0.9999999999999999"], "--confidence"),
        (["plan", "--b50", "9", "--hours", "9", "--precision", "1e-300"], "--precision"),
        (["init", "benhc", "lab"], "bench"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_cause(cli, arguments, cause):
    result = cli(*arguments, "--json")
    assert result.exit_code == 2
    assert cause in result.stderr
    assert cause in json.loads(result.stdout)["error"]
