import pytest

from rig.cli.output import console, print_table, table_of


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [("A01", "", "25.0 ±1"), ("[bold]a long name", "x", "")],
        [("灯01", "", "wide"), ("e\u0301", "", "combined")],
        [("A01", "", "two\nlines")],
        [("A01", "", "word " * 300)],
    ],
)
def test_a_table_looks_as_rich_draws_it(capsys, rows):
    headings = ("Unit", "", "Housing, °C")
    console().print(table_of(headings, rows))
    drawn = capsys.readouterr().out.splitlines()
    print_table(headings, iter(rows))
    printed = capsys.readouterr().out.splitlines()
    assert list(map(str.rstrip, printed)) == list(map(str.rstrip, drawn))
