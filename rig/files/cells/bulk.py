"""Reads the plain body of a long text file column by column, which is many times faster."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, overload

import numpy as np

from rig.files.cells.column import Codes, Column, Decimals, stems
from rig.files.cells.grid import PADDING, Row

_PLAIN = {mark: re.compile(rf"-?\d+(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?") for mark in ".,"}
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_BLOCK_BYTES = 1 << 22


class Bulk(Sequence[Row]):
    """Rows on consecutive lines, all of one width. A `Row` is made only when it is asked for."""

    def __init__(self, body: memoryview, separator: str, sample: list[Row]) -> None:
        """`sample` has its first rows. Raises ValueError if the rest is not like them."""
        self._body, self._separator, self._sample = body, separator, sample
        width = len(sample[0].cells)
        marks = [_decimal_mark([row.cells[index] for row in sample]) for index in range(width)]
        self._mark = next(filter(None, marks), ".")
        try:
            self.columns = self._read([mark == self._mark for mark in marks])
        except ValueError:
            self.columns = self._read([False] * width)

    def _read(self, decimal: list[bool]) -> list[Column]:
        table = self._parse(dict(enumerate(decimal)))
        self._size: int = table.num_rows
        if self._size != np.count_nonzero(np.frombuffer(self._body, np.uint8) == ord("\n")):
            raise ValueError("a line is empty, or a cell runs over two")
        columns = []
        for index, cells in enumerate(table.columns):
            if not decimal[index]:
                columns.append(Column(partial(_split, cells)))
            elif np.isfinite(values := cells.to_numpy()).sum() + cells.null_count == self._size:
                columns.append(Column(partial(self._as_text, index), Decimals(values, self._mark)))
            else:
                raise ValueError("a cell is no number")
        return columns

    def _as_text(self, index: int) -> tuple[list[str], Codes]:
        return _split(self._parse({index: False}).column(0))

    def _parse(self, decimal: dict[int, bool]) -> Any:
        import pyarrow as pa
        from pyarrow import csv as arrow

        text = pa.dictionary(pa.int32(), pa.string())
        types = {str(index): pa.float64() if each else text for index, each in decimal.items()}
        names = [str(index) for index in range(len(self._sample[0].cells))]
        return arrow.read_csv(
            pa.BufferReader(pa.py_buffer(self._body)),
            arrow.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
            arrow.ParseOptions(delimiter=self._separator),
            arrow.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=self._mark,
                check_utf8=False,
            ),
        )

    def is_plain(self, remarkable: Callable[[int, str], object]) -> bool:
        """Every row has a number and one more cell, and no cell is `remarkable` in its column."""
        numeric = filled = 0
        for index, column in enumerate(self.columns):
            if column.decimals:
                worded = [""] if np.isnan(column.decimals.values).any() else []
            else:
                worded = stems(text for text in column.texts if not text[:1].isdigit())
                worded = worded if "" in column.texts else list(filter(None, worded))
            numeric, filled = numeric + (not worded), filled + ("" not in worded)
            # After a space, a quote opens a cell for the rows' reader and not for this one.
            if any(text.startswith('"') or remarkable(index, text) for text in worded):
                return False
        return numeric > 0 and filled > 1

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Row]:
        lines = bytes(self._body).decode().split("\n")[:-1]
        return self._rows(lines, 0)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self[each] for each in range(self._size)[index]]
        index = range(self._size)[index]
        if index < len(self._sample):
            return self._sample[index]
        line = bytes(self._body[self._ends[index - 1] + 1 : self._ends[index]]).decode()
        return next(self._rows([line], index))

    @cached_property
    def _ends(self) -> Codes:
        return np.flatnonzero(np.frombuffer(self._body, np.uint8) == ord("\n"))

    def _rows(self, lines: list[str], first: int) -> Iterator[Row]:
        records = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        for line, record in enumerate(records, self._sample[0].line + first):
            yield Row(line, tuple([cell.strip(PADDING) for cell in record]))


def _decimal_mark(cells: list[str]) -> str | None:
    filled = set(cells) - {""}
    for mark, plain in _PLAIN.items():
        marked = (cell for cell in filled if mark in cell)
        if not all(map(_MAYBE_THOUSANDS.fullmatch, marked)) and all(map(plain.fullmatch, filled)):
            return mark
    return None


def _split(cells: Any) -> tuple[list[str], Codes]:
    coded = cells.unify_dictionaries()
    texts = [text.strip(PADDING) for text in coded.chunk(0).dictionary.to_pylist()]
    codes = np.concatenate([each.indices.to_numpy() for each in coded.chunks], dtype=np.intp)
    if len(set(texts)) == len(texts):
        return texts, codes
    trimmed = Column.of(texts)
    return trimmed.texts, trimmed.codes[codes]
