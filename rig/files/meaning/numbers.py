"""Reads a table's columns as numbers, with either decimal mark."""

import math
import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.column import Floats
from rig.files.cells.table import Table
from rig.files.meaning.read_as import option

# The patterns run over a whole column at once, a cell to a line, which is several times faster.
_SIGN = r"^[-+]?"
_LEAD = r"[1-9]\d{0,2}"
_OTHER = {".": ",", ",": "."}
_EITHER_WAY = {mark: re.compile(rf"(?m){_SIGN}{_LEAD}[{mark}]\d{{3}}$") for mark in ".,"}
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"(?m){_SIGN}(?!{_LEAD}[{mark}]\d{{3}}$)(?:\d*|{_LEAD}(?:[ '{other}]\d{{3}})+)"
        rf"[{mark}]\d+(?:[eE][-+]?\d+)?$"
    )
    for mark, other in _OTHER.items()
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
_THOUSANDS = re.compile(r"(?m)^\d{4}")
_WHOLE = re.compile(r"(?m)^\d{1,3}$")
_PADDED = re.compile(r"(?m)^[1-9]\d{0,2}[.,]\d\d0$")
# What people type around a number: >5000, 5000+, 55 °C, 98.1 %.
BOUND = re.compile(r"(?m)^[<>≤≥]=? ?(?=\d)|(?<=\d) ?\+$")
UNIT_IN_CELL = re.compile(r"(?m)(?<=\d) ?((?:[%°º℃℉]|[^\W\d_])[^\d\n?+]{0,9})$")
NOT_PLAIN = re.compile(r"[^-\d.,\n]")

_OVERLOAD = 9e37  # SCPI instruments send 9.9E37 for an overload and 9.91E37 for no reading
_MISSING_CODES = (-999.0, -999.9, -9999.0, -9999.9)


def is_missing_code(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The numbers that loggers write where they have no reading."""
    missing = (values >= _OVERLOAD) | (values <= max(_MISSING_CODES))
    odd = values[missing]
    missing[missing] = (np.abs(odd) >= _OVERLOAD) | np.isin(odd, _MISSING_CODES)
    return missing


class NumberReader:
    """Settles what 1,234 and 1.234 mean from the other numbers of the column, then of the table."""

    def __init__(
        self, table: Table, *, dressed: bool = False, thousands: Mapping[int, bool] | None = None
    ) -> None:
        """With `dressed`, units and signs such as > are passed over: the caller sees to them.

        `thousands` is what the user has said of the marks in a column.
        """
        self._table, self._dressed, self._stated = table, dressed, thousands
        self.warnings: list[str] = []

    def column(self, *indices: int, below_thousand: bool = False, large: bool = False) -> Floats:
        """NaN where a cell is not a finite number. Several columns are read as one, end to end.

        `below_thousand` says that the quantity is normally that small, so that 22,125 has
        decimals unless the table shows otherwise. `large` is for hours, cycles and counts.
        """
        columns = [self._table.columns[index] for index in indices]
        if all(column.decimals for column in columns):
            return np.concatenate([it.decimals.values for it in columns if it.decimals])
        text = "\n".join(map(self._column_text, indices))
        for mark, pattern in _EITHER_WAY.items():
            doubtful = pattern.search(text) if mark in text else None
            if doubtful and self._groups_thousands(mark, doubtful, indices, below_thousand, large):
                text = pattern.sub(lambda cell: re.sub("[.,]", "", cell[0]), text)
        text = _SURELY_GROUPED.sub(lambda cell: cell[0].replace(cell[1], ""), text)
        values = np.array([_number(cell) for cell in text.replace(",", ".").split("\n")])
        values[np.isinf(values)] = np.nan
        parts = np.split(values, np.cumsum([len(column.texts) for column in columns]))
        return np.concatenate([part[it.codes] for part, it in zip(parts, columns, strict=False)])

    def _groups_thousands(
        self, mark: str, doubtful: re.Match[str], indices: tuple[int, ...], small: bool, large: bool
    ) -> bool:
        stated = self._stated or {}
        if named := [stated[index] for index in indices if index in stated]:
            return named[0]
        grouped, sure = self._by_the_numbers(mark, doubtful, small, large)
        if sure and grouped is not None:
            return grouped
        if stated:  # what holds for one column holds for another that is in doubt
            return next(iter(stated.values())) and not small
        index, row_index = self._place(doubtful, indices)
        cell, name = doubtful[0], self._table.label(index)
        decimal, whole = cell.replace(",", "."), cell.replace(mark, "")
        if grouped is None:
            remedy = (
                "Save the file with one decimal mark throughout and no thousands separators, "
                "or as xlsx."
                if self._stated is None
                else f"Choose with {option('decimals', name)} or {option('thousands', name)}."
            )
            message = f"{cell!r} in column {name!r} could be {decimal} or {whole}. {remedy}"
            raise InputError(self._table.at_row(row_index, message))
        message = (
            f"{cell!r} in column {name!r} was read as {whole}, with a thousands mark. "
            f"If it is {decimal}, pass {option('decimals', name)}."
            if grouped
            else f"{cell!r} in column {name!r} was read as {decimal}. If it has a thousands mark, "
            f"and is {whole}, pass {option('thousands', name)}."
        )
        self.warnings.append(self._table.at_row(row_index, message))
        return grouped

    def _by_the_numbers(
        self, mark: str, doubtful: re.Match[str], small: bool, large: bool
    ) -> tuple[bool | None, bool]:
        """Whether the mark is one of thousands, and whether that needs no warning."""
        text, usual_mark = doubtful.string, "," if self._table.separator == ";" else "."
        column_marks = _decimal_marks(text)
        marks = column_marks or self._table_marks
        if not (column_marks or small) and _HUNDREDS.search(text) and not _THOUSANDS.search(text):
            # Beside 850, and with no 1200 in sight, 1.298 is hardly a little over one.
            if mark not in (marks or {usual_mark}):
                return True, True
            return (True, False) if large and not marks and _PADDED.search(text) else (None, False)
        if mark in marks or (not marks and (mark == usual_mark or small)):
            if not large or column_marks:
                return False, True
            # A program that writes 1.000 for one would write 0.000 for nought.
            unlike = bool(_PADDED.search(text) and _WHOLE.search(text))
            return unlike and not marks, bool(marks) and not unlike
        if not column_marks and marks == {usual_mark}:
            return True, True
        if small or not self._dressed:
            return None, False
        if column_marks:
            others = [
                _number(it.replace(",", ".")) for it in _SURELY_DECIMAL[_OTHER[mark]].findall(text)
            ]
            own = abs(float(doubtful[0].replace(",", ".")))
            return (
                (True, True)
                if max(map(abs, np.nan_to_num(others, nan=1e3))) > 30 * own
                else (None, False)
            )
        return (True, bool(marks)) if marks or large else (None, False)

    def _place(self, doubtful: re.Match[str], indices: tuple[int, ...]) -> tuple[int, int]:
        place = doubtful.string.count("\n", 0, doubtful.start())
        for index in indices:
            column = self._table.columns[index]
            if place < len(column.texts):
                break
            place -= len(column.texts)
        return index, int(np.argmax(column.codes == place))

    @cached_property
    def _table_marks(self) -> set[str]:
        return {
            mark
            for index, it in enumerate(self._table.columns)
            for mark in (
                [it.decimals.mark] if it.decimals else _decimal_marks(self._column_text(index))
            )
        }

    def _column_text(self, index: int) -> str:
        text = "\n".join([cell.replace("\n", "?") for cell in self._table.columns[index].texts])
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
