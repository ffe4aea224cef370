"""A table of cells under a header, and what the ways of finding one in a file share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import itemgetter

from rig.errors import InputError
from rig.files.cells.bulk import Bulk
from rig.files.cells.column import Column
from rig.files.cells.delimited import text_grids
from rig.files.cells.grid import Grid, Row
from rig.files.cells.parquet import parquet_grids
from rig.files.cells.source import at_line, quoted
from rig.files.cells.workbook import workbook_grids

HEADER_SEARCH_ROWS = 2000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV or xlsx",
}
UNIT = re.compile(
    r"[(\[].*[)\]]|[^\d\s]{1,3}|.*[°º%].*|deg.*|[ymdhsf]+(?:[-/:. ]+[ymdhsf]+)+|celsius|fahrenheit"
    r"|kelvin|(?:milli|micro|m)?sec(?:ond)?s?|min(?:ute)?s?|hours?|days?|cycles",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """Every row is as wide as `names`. A column without a name or a unit has an empty one."""

    source: str
    separator: str | None
    header_line: int
    names: tuple[str, ...]
    units: tuple[str, ...]
    rows: Sequence[Row]
    warnings: tuple[str, ...]

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    @cached_property
    def columns(self) -> Sequence[Column]:
        if isinstance(self.rows, Bulk):
            return self.rows.columns
        cells = list(map(itemgetter(1), self.rows))
        return [Column.of(map(itemgetter(index), cells)) for index in range(len(self.names))]

    def label(self, index: int) -> str:
        """The column's name, followed by what the row of units says about it."""
        unit = self.units[index]
        unit = unit[1:-1] if unit[:1] in "([" and unit[-1:] in ")]" else unit
        return f"{self.names[index]} ({unit})" if unit else self.names[index]

    def at_row(self, row_index: int, message: str) -> str:
        return at_line(self.source, self.rows[row_index].line, message)

    def at_header(self, message: str) -> str:
        return at_line(self.source, self.header_line, message)


def grids_of(data: bytes, source: str) -> Iterator[Grid]:
    for signature, explanation in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{source}: this is {explanation}.")
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return parquet_grids(data, source)
    return (workbook_grids if data.startswith(b"PK\x03\x04") else text_grids)(data, source)


def no_header(source: str, description: str, remedy: str, widest: Row | None) -> InputError:
    if widest is None:
        return InputError(f"{source}: the file has no cells. Export the data again.")
    if len(widest.cells) == 1:
        return InputError(
            f"{source}: found only one column, {quoted(widest.cells[0])}. Separate columns by "
            f"commas, semicolons or tabs. If it is the only one: {remedy}"
        )
    return InputError(
        f"{source}: found no header with {description}; line {widest.line} reads "
        f"{quoted(', '.join(widest.cells))}. {remedy}"
    )


def assemble(
    grid: Grid, header: Row, units: tuple[str, ...], rows: list[Row], skipped: list[Row]
) -> Table:
    """Square off the rows that a caller has sorted into data and the rest."""
    if not rows:
        message = "no data rows follow the header. Export the data again."
        raise InputError(at_line(grid.source, header.line, message))

    if grid.separator is None:
        width = max(len(row.cells) for row in chain([header], rows))
    else:
        width = len(header.cells)
        _refuse_ragged(grid, header, rows)
    return Table(
        source=grid.source,
        separator=grid.separator,
        header_line=header.line,
        names=_fitted(header.cells, width),
        units=_fitted(units, width),
        rows=[
            row if len(row.cells) == width else Row(row.line, _fitted(row.cells, width))
            for row in rows
        ],
        warnings=(
            *grid.warnings,
            *_code_page_warnings(grid, [Row(header.line, header.cells + units), *rows]),
            *_skipped_warnings(grid.source, sorted(skipped)),
        ),
    )


def _refuse_ragged(grid: Grid, header: Row, rows: list[Row]) -> None:
    width = len(header.cells)
    named_width = max(index for index, name in enumerate(header.cells) if name) + 1
    for row in rows:
        if len(row.cells) == width:
            continue
        if len(row.cells) < named_width:
            remedy = "Complete the row or delete it."
        elif any(row.cells[width:]):
            remedy = "Name every column, and put quotes around cells that contain the separator."
            if grid.separator == ",":
                remedy += " Decimal commas need quotes, or semicolons between the columns."
        else:
            continue
        message = (
            f"the row has {len(row.cells)} cells but the header on line {header.line} "
            f"has {named_width}. {remedy}"
        )
        raise InputError(at_line(grid.source, row.line, message))


def _code_page_warnings(grid: Grid, rows: list[Row]) -> tuple[str, ...]:
    for line, cells in rows if grid.code_page_assumed else ():
        for cell in cells:
            if not (cell.isascii() or re.sub("[°µ\xa0]", "", cell).isascii()):
                message = (
                    f"the file is not UTF-8 and was read as Windows-1252. If {quoted(cell)} looks "
                    "wrong, save it as UTF-8."
                )
                return (at_line(grid.source, line, message),)
    return ()


def _skipped_warnings(source: str, skipped: list[Row]) -> tuple[str, ...]:
    if not skipped:
        return ()
    text = quoted(", ".join(cell for cell in skipped[0].cells if cell))
    message = f"skipped {text}, which is not a data row"
    if len(skipped) > 1:
        message += f", and {len(skipped) - 1} more up to line {skipped[-1].line}"
    return (at_line(source, skipped[0].line, message + "."),)


def _fitted(cells: tuple[str, ...], width: int) -> tuple[str, ...]:
    return cells[:width] + ("",) * (width - len(cells))
