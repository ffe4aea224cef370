"""A long file is read by columns, and must give just what it gives row by row."""

import numpy as np
import pytest

from rig.errors import InputError
from rig.files import read_degradation
from rig.files.cells import records

LINES = [f"U{n % 7},{55 + n % 7 * 5},{n // 7 * 10},{100 - n / 999:.4f}" for n in range(2100)]


def outcome(path):
    try:
        table = read_degradation(path)
    except InputError as error:
        return str(error)
    return table.unit, table.time, table.value, table.temperature_c, table.warnings, table.read_as


@pytest.mark.parametrize(
    ("late_line", "footer", "in_bulk"),
    [
        ("U1,60,9999,97.5", "", True),
        (" U1 ,60,9999,", "Average,,,98\nEnd of report\n", True),
        ('"U1",60,9999,n/a', "", True),
        ("U1,60,9999,9O", "", True),
        ("U1,60,0,97.5", "", True),
        ("U1,60,9999,inf", "", True),
        ("Mean,60,9999,97.5", "", False),
        ("unit,temp,hours,value", "", False),
        ("", "", False),
        ("U1,60,9999", "", False),
    ],
)
def test_both_ways_agree(saved, monkeypatch, late_line, footer, in_bulk):
    lines = ["Title", "unit,temp,hours,value", *LINES[:2050], late_line, *LINES[2050:], footer]
    path, blocks, read = saved("\r\n".join(lines)), [], records._in_bulk
    by_rows = outcome(path)
    monkeypatch.setattr(records, "_BULK_FROM_CHARACTERS", 0)
    monkeypatch.setattr("rig.files.meaning.arrays._HASHED_FROM", 0)
    monkeypatch.setattr(records, "_in_bulk", lambda *it: blocks.append(read(*it)) or blocks[0])
    np.testing.assert_equal(outcome(path), by_rows)
    assert (blocks[0] is not None) == in_bulk
