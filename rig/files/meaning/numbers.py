"""Reads a table's columns as numbers, with either decimal mark."""

import math
import re
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.table import Table

# The patterns run over a whole column at once, a cell to a line, which is several times faster.
_SIGN = r"^[-+]?"
_LEAD = r"[1-9]\d{0,2}"
_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = {mark: re.compile(rf"(?m){_SIGN}{_LEAD}[{mark}]\d{{3}}$") for mark in ".,"}
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"(?m){_SIGN}(?!{_LEAD}[{mark}]\d{{3}}$)(?:\d*|{_LEAD}(?:[ '{other}]\d{{3}})+)"
        rf"[{mark}]\d+(?:[eE][-+]?\d+)?$"
    )
    for mark, other in _OTHER_MARK.items()
}
_SURELY_GROUPED = re.compile(
    rf"(?m){_SIGN}{_LEAD}(?![.,]\d{{3}}$)([ '.,])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d+)?$"
)
_ACCOUNTING_NEGATIVE = re.compile(r"(?m)^(?:\(([\d., ']+)\)|([\d., ']+)-)$")
_PLAIN_CHARACTERS = str.maketrans(
    {"−": "-", "–": "-", "\uff0d": "-", "\uff0e": ".", "\u2019": "'"}
    | dict.fromkeys("\xa0\u2009\u202f", " ")
    | {"_": "?"}  # float() would take 1_0 for ten
)
_HUNDREDS = re.compile(r"(?m)^[1-9]\d\d$")
_PLAIN_THOUSANDS = re.compile(r"(?m)^\d{4}")
# What people type around a number: >5000, 5000+, 55 °C, 98.1 %.
BOUND = re.compile(r"(?m)^[<>≤≥]=? ?(?=\d)|(?<=\d) ?\+$")
UNIT_IN_CELL = re.compile(r"(?m)(?<=\d) ?((?:[%°º℃℉]|[^\W\d_])[^\d\n?+]{0,9})$")
NOT_PLAIN = re.compile(r"[^-\d.,\n]")

_OVERLOAD = 9e37  # SCPI instruments send 9.9E37 for an overload and 9.91E37 for no reading
_MISSING_CODES = (-999.0, -999.9, -9999.0, -9999.9)


def is_missing_code(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The numbers that loggers write where they have no reading."""
    return (np.abs(values) >= _OVERLOAD) | np.isin(values, _MISSING_CODES)


class NumberReader:
    """Settles what 1,234 and 1.234 mean from the other numbers of the column, then of the table."""

    def __init__(self, table: Table, *, dressed: bool = False) -> None:
        """With `dressed`, units and signs such as > are passed over: the caller sees to them."""
        self._table = table
        self._dressed = dressed

    def column(self, *indices: int, below_thousand: bool = False) -> NDArray[np.float64]:
        """NaN where a cell is not a finite number. Several columns are read as one, end to end.

        `below_thousand` says that the quantity is normally that small, so that 22,125 has
        decimals unless the table shows otherwise.
        """
        text = "\n".join(map(self._column_text, indices))
        for mark, pattern in _EITHER_WAY.items():
            doubtful = pattern.search(text) if mark in text else None
            if doubtful and self._groups_thousands(mark, doubtful, indices, below_thousand):
                text = pattern.sub(lambda cell: re.sub("[.,]", "", cell[0]), text)
        text = _SURELY_GROUPED.sub(lambda cell: cell[0].replace(cell[1], ""), text)
        values = np.array([_number(cell) for cell in text.replace(",", ".").split("\n")])
        values[np.isinf(values)] = np.nan
        return values

    def _groups_thousands(
        self, mark: str, doubtful: re.Match[str], indices: tuple[int, ...], below_thousand: bool
    ) -> bool:
        usual_mark = "," if self._table.separator == ";" else "."
        column_marks = _decimal_marks(doubtful.string)
        marks = column_marks or self._table_marks
        # Beside 850, and with no 1200 in sight, 1.298 is hardly a little over one.
        among_hundreds = (
            not (column_marks or below_thousand)
            and _HUNDREDS.search(doubtful.string)
            and not _PLAIN_THOUSANDS.search(doubtful.string)
        )
        if among_hundreds:
            if mark not in (marks or {usual_mark}):
                return True
        elif mark in marks or (not marks and (mark == usual_mark or below_thousand)):
            return False
        elif not column_marks and marks == {usual_mark}:
            return True
        place, row_index = divmod(
            doubtful.string.count("\n", 0, doubtful.start()), len(self._table.rows)
        )
        index = indices[place]
        cell = doubtful[0]
        message = (
            f"{cell!r} in column {self._table.names[index]!r} could be {cell.replace(',', '.')} or "
            f"{cell.replace(mark, '')}. Save the file with one decimal mark throughout and no "
            "thousands separators, or as xlsx."
        )
        raise InputError(self._table.at_row(row_index, message))

    @cached_property
    def _table_marks(self) -> set[str]:
        columns = range(len(self._table.names))
        return {mark for index in columns for mark in _decimal_marks(self._column_text(index))}

    def _column_text(self, index: int) -> str:
        text = "\n".join([cell.replace("\n", "?") for cell in self._table.column(index)])
        if NOT_PLAIN.search(text):
            text = text.translate(_PLAIN_CHARACTERS)
            if self._dressed:
                text = UNIT_IN_CELL.sub("", BOUND.sub("", text))
        return _ACCOUNTING_NEGATIVE.sub(r"-\1\2", text) if "(" in text or "-" in text else text


def _decimal_marks(text: str) -> set[str]:
    return {mark for mark in ".," if mark in text and _SURELY_DECIMAL[mark].search(text)}


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
