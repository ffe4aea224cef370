"""The cells of a file before anything is known about their meaning."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]

    def cell(self, index: int) -> str:
        """Empty past the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a worksheet, or text split at one separator.

    Cells are trimmed and empty rows left out. Rows come lazily, so a wrong guess costs little.
    """

    source: str
    separator: str | None  # None for a worksheet
    rows: Iterator[Row]
    warnings: tuple[str, ...] = ()
    code_page_assumed: bool = False
