"""Exports, opened by other libraries and by `ledrig fit`; and the Python API."""

import json
import re
import struct
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from rig.errors import InputError
from rig.files.cells.parquet import parquet_grids
from rig.files.writing import write_csv, write_parquet, write_xlsx
from rig.report import open_campaign
from rig.report.export import export
from tests.report.planted import HOT, HOT_UNITS, MILD, NAME, NOTE
from tests.report.same import compared, same
from tests.support import campaign_text, query, rig_table

READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}


@pytest.fixture(scope="session", params=READERS)
def exported(request, rehearsed, tmp_path_factory):
    """Gives the path of a table."""
    folder = tmp_path_factory.mktemp(request.param)
    files = export(rehearsed.database, NAME, folder, request.param).files
    assert sorted(map(Path, files)) == sorted(folder.iterdir())
    assert (folder / "SIMULATED.txt").exists()
    return lambda table: next(folder.glob(f"{table}.{request.param}"))


def read(path):
    return READERS[path.suffix[1:]](path)


def fitted(cli, *arguments):
    result = cli("fit", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_fit_life_gives_the_reports_weibull(exported, rehearsed, cli):
    conditions = fitted(cli, "life", exported("lives"), "--column", "temperature_c=none")
    (hot,) = [each for each in conditions["conditions"] if each["failures"]]
    ours = rehearsed.lives.conditions[1].sudden
    assert hot["b10_h"] == pytest.approx(vars(ours.b10_h), rel=1e-6)
    assert hot["b50_h"] == pytest.approx(vars(ours.b50_h), rel=1e-6)


@pytest.mark.parametrize(
    ("table", "mode", "options"),
    [
        ("light", "lumen", ("--limit", 0.7)),
        ("colour", "colour", ("--limit", 0.007, "--model", "linear")),
    ],
)
def test_fit_decay_gives_the_reports_lives(exported, rehearsed, cli, table, mode, options):
    found = fitted(cli, "decay", exported(table), *options)["conditions"]
    ours = sorted(each.modes_h[mode].estimate for each in rehearsed.lives.conditions)
    assert sorted(each["life_h"]["estimate"] for each in found) == pytest.approx(ours, rel=1e-6)


def test_the_export_gives_the_same_bounds_and_warnings(rehearsed, tmp_path):
    found = list(compared(rehearsed.database, NAME, tmp_path))
    assert len(found) == 21
    assert [each for each in found if not same(*each[1:])] == []


def test_lives_in_cycles_are_those_counted(exported, cli):
    found = fitted(cli, "life", exported("lives_in_cycles"), "--ignore", "delta_t_k")
    (hot,) = [each for each in found["conditions"] if each["failures"]]
    assert hot["failure_times_cycles"] == [3, 4, 5, 6]


def test_the_scans_are_those_stored_with_units_and_utc_times(exported, rehearsed):
    sql = "select s.* from scans s join conditions c on c.id = condition_id where c.position = 0"
    stored, table = query(rehearsed.database, sql), read(exported("scans-1*"))
    times = pd.to_datetime(table.get("time", table.get("time (UTC)")), utc=True)
    assert [time.timestamp() for time in times] == pytest.approx(
        [row["time_ms"] / 1000 for row in stored], abs=1e-3, rel=0
    )
    width = len(stored[0]["readings"]) // 4
    values = [struct.unpack(f"<{width}f", row["readings"]) for row in stored]
    np.testing.assert_array_equal(table.iloc[:, -width:].to_numpy(np.float32), np.float32(values))
    assert "A1.temperature_c" in table


def test_names_and_notes_stay_text(exported):
    csv = exported("units").suffix == ".csv"

    def guarded(text):
        return f"'{text}" if csv and text[0] in "=+-@" else text

    units = read(exported("units"))
    assert list(units["unit"][6:]) == list(map(guarded, HOT_UNITS))
    assert set(units["condition"]) == {guarded(MILD), HOT}
    assert guarded(NOTE) in list(read(exported("events"))["message"])
    assert guarded("@B2.light") in read(exported("scans-2*"))
    if exported("units").suffix == ".xlsx":
        cells = openpyxl.load_workbook(exported("units")).active.iter_rows()
        assert "f" not in {cell.data_type for row in cells for cell in row}


def test_a_workbook_keeps_odd_text_and_goes_on_in_a_new_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr("rig.files.writing._ROWS_IN_A_SHEET", 3)
    texts = ["{=A1}", "<r><t>x&</t></r>", "http://127.0.0.1/", "#N/A", "007"]
    write_xlsx(tmp_path / "a.xlsx", iter([pa.record_batch({"=text": texts})]))
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for cell in sheet["A"]]
    assert [cell.value.strip() for cell in cells] == ["=text", *texts[:3], "=text", *texts[3:]]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_times_are_written_and_read_where_arrow_cannot_find_their_zone(tmp_path):
    """As it cannot find even UTC on a Windows with no database of zones."""
    times = pa.array([1_700_000_000_123, None], pa.timestamp("ms", "Nowhere/Land"))
    batch = pa.record_batch({"scan": [1, 2], "time": times})
    write_csv(tmp_path / "a.csv", iter([batch]))
    write_parquet(tmp_path / "a.parquet", iter([batch]))
    first, second = read(tmp_path / "a.csv")["time"]
    assert (first, pd.isna(second)) == ("2023-11-14 22:13:20.123Z", True)
    grid = next(parquet_grids((tmp_path / "a.parquet").read_bytes(), "a"))
    assert first in repr(list(grid.rows))


def test_a_ruling_made_after_the_end_is_among_the_events(exported):
    assert "cause_found" in list(read(exported("events"))["kind"])


def test_nothing_is_overwritten(rehearsed, tmp_path):
    (tmp_path / "lives.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        export(rehearsed.database, NAME, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_workbook_leaves_out_what_is_too_long_and_says_so(open_lab, tmp_path, monkeypatch):
    monkeypatch.setattr("rig.report.export._MOST_READINGS_IN_WORKBOOKS", 10)
    lab = open_lab(rig_table())
    lab.start(campaign_text())
    lab.run_scans(2)
    written = export(lab.rig.database_path, "trial", tmp_path, "xlsx")
    assert not list(tmp_path.glob("scans*"))
    assert (tmp_path / "lives.xlsx").exists()
    assert "scans" in written.warnings[0]
    assert "scans" in (tmp_path / "LEFT-OUT.txt").read_text()


def test_the_manuals_example_runs_and_it_lists_every_table(rehearsed):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    example, names = re.search(r"(?s)```python\n(.*?)```", manual)[1], {}
    ours = f"{str(rehearsed.database)!r}, {NAME!r}"
    exec(example.replace('"data/ledrig.db", "a-lamp"', ours), names)
    assert names["light"]["maintenance"][0] == 1
    assert list(names["cycles"]["on_s"]) == pytest.approx([2400] * 12, abs=240)
    for table in names["campaign"].names:
        assert f"`{re.sub('^scans-.*', 'scans-1-NAME', table)}`" in manual


def test_an_unknown_table_is_told_the_nearest(rehearsed):
    with open_campaign(rehearsed.database, NAME) as it, pytest.raises(InputError, match="cycles"):
        it.arrays("cycle")
