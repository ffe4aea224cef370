import gzip
from datetime import date, datetime, time, timedelta

import pytest

from rig.errors import InputError
from rig.files import read_trace
from rig.files.cells.logs import KeyColumn, parse_table

HEADER = "Time,Case,Board\n"
BODY = "0,-1.5,20\n30,2.25,21\n60,4,22\n"
CLEAN = HEADER + BODY
SEMICOLONS = CLEAN.replace(",", ";")
SAME_TABLE = {
    "clean": CLEAN,
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": HEADER + '0,"-1,5",20\n30,"2,25",21\n60,4,22\n',
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "padding": CLEAN.replace(",", "\xa0, ") + "\x1a",
    "Unicode minus": CLEAN.replace("-", "−"),
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator in the header": "Time,Case,Board,\n" + BODY,
    "empty columns": "".join(f",{line.replace(',', ',,')}\n" for line in CLEAN.splitlines()),
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "title": "Time trial, box 1\n\n" + CLEAN,
    "padded title": "Elapsed time,,\n" + CLEAN,
    "export details": "Date:,2024-03-06\nTime,12:00\n101,K\nEvery,10 sec\n1,2\n" + CLEAN,
    "comma title over semicolons": "Time, and again\n" + SEMICOLONS,
    "group names": "Time,Temperature,Temperature\n" + CLEAN,
    "units": HEADER + "seconds,°C,°C\n" + BODY,
    "commented header": "# " + CLEAN,
    "index column": ",Time,Case,Board\n0,0,-1.5,20\n1,30,2.25,21\n2,60,4,22\n",
}
WITH_SKIPPED_LINE = {
    "footer": (CLEAN + "End of data\n", 5),
    "summary": (CLEAN + "Mean,1.58,21\nMax,4,22\n", 5),
    "repeated header": (CLEAN.replace("\n30", "\n" + HEADER + "30"), 3),
    "comment": (CLEAN.replace("\n30", "\n# door opened\n30"), 3),
}


def assert_is_the_table(trace):
    assert trace.time_s.tolist() == [0, 30, 60]
    assert [(channel.name, channel.values_c.tolist()) for channel in trace.channels] == [
        ("Case", [-1.5, 2.25, 4]),
        ("Board", [20, 21, 22]),
    ]


@pytest.mark.parametrize("form", SAME_TABLE)
def test_reads_like_the_clean_file(read, form):
    trace = read(SAME_TABLE[form])
    assert_is_the_table(trace)
    assert trace.warnings == ()


@pytest.mark.parametrize("form", WITH_SKIPPED_LINE)
def test_skipped_lines_are_reported(read, form):
    content, line = WITH_SKIPPED_LINE[form]
    trace = read(content)
    assert_is_the_table(trace)
    (warning,) = trace.warnings
    assert f"line {line}: skipped" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "line 1: no data rows"),
        (BODY, "no header with a time column"),
        (CLEAN.replace(",", " "), "only one column"),
        (CLEAN + "90,5\n", "line 5: the row has 2 cells"),
        (CLEAN.replace(".", ","), "line 2: the row has 4 cells"),
        ("Time,Case,\n0,21,5\n1,21,5\n", "line 2: column 3 holds numbers but has no header"),
        ('Time,T,Note\n0,1,"on\n1,2,\n2,3,off"\n3,4,\n', "line 2: a quote"),
        ('Time,T,Note\n\n0,1,"two\nlines"\n1\n', "line 5: the row has 1 cells"),
        ("x" * 200_000, "line 1: the line is too long"),
        (bytes(range(256)), "binary"),
        (gzip.compress(CLEAN.encode()), "gzip"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: no such file"):
        read_trace(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_trace(tmp_path)


def test_oversized_file_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as stream:
        stream.truncate(256 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_trace(path)


def test_size_limit_applies_to_an_unpacked_workbook(refusal, workbook, monkeypatch):
    monkeypatch.setattr("rig.files.cells.workbook.SIZE_LIMIT_BYTES", 1000)
    assert "once unpacked" in refusal(workbook(Log=[["Time", "T"], [0, 1]]))


def test_assumed_code_page_is_reported_only_where_it_could_matter(read):
    assert read("Time,T (°C)\n0,1\n".encode("cp1252")).warnings == ()
    assert "Windows-1252" in read("Time,T (℉)\n0,1\n".encode("gbk")).warnings[0]


@pytest.mark.parametrize(
    "times",
    [
        [[0], [30], [60]],
        [
            [datetime.fromisoformat("2024-03-06T23:59:30") + timedelta(seconds=s)]
            for s in (0, 30, 60)
        ],
        [[time(23, 59, 30)], [time(0, 0)], [time(0, 0, 30)]],
        [[timedelta(seconds=86370 + s)] for s in (0, 30, 60)],
        [
            [time(23, 59, 30), date(2024, 3, 6)],
            [time(0, 0), date(2024, 3, 7)],
            [time(0, 0, 30), date(2024, 3, 7)],
        ],
    ],
)
def test_workbook_times(read, workbook, times):
    header = ["Case", "Board", "Time", "Date"][: 2 + len(times[0])]
    readings = [[-1.5, 20], ["2,25", 21], [4, 22]]
    rows = [values + stamp for values, stamp in zip(readings, times, strict=True)]
    trace = read(workbook(Cover=[["Box 1"]], Log=[["Warm-up"], [], header, *rows]))
    assert_is_the_table(trace)
    assert "not 'Cover'" in trace.warnings[0]


def test_workbook_numbers_are_never_taken_for_thousands(read, workbook):
    trace = read(workbook(Log=[["Time", "T"], [0, 22.125], [1, "22,5"]]))
    assert trace.channels[0].values_c.tolist() == [22.125, 22.5]


def test_table_of_another_kind_keeps_cells_and_line_numbers():
    key = KeyColumn(lambda names: names.index("500") if "500" in names else None, "", "")
    table = parse_table(b"LM-80\nunit;500;1000\nA01;99,5;99\n\nA02;98;97\n", "lm80.csv", key)
    assert table.names == ("unit", "500", "1000")
    assert table.rows == [(3, ("A01", "99,5", "99")), (5, ("A02", "98", "97"))]
