"""The cells of a file before anything is known about their meaning."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

# Besides spaces: NUL padding, the DOS end-of-file mark and the byte-order marks of joined files.
PADDING = " \t\n\f\0\x1a\xa0\u2009\u200b\u202f\u3000\ufeff"


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]

    def cell(self, index: int) -> str:
        """Empty past the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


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
    sheet: str = ""
    text: str = ""
    """All of a text file, with its line ends made alike."""
