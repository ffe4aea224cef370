"""Turns the sheets of an xlsx workbook into rows of text, spelled so that nothing is ambiguous."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from itertools import islice

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.source import SIZE_LIMIT_BYTES, too_large

_ROWS_PER_BATCH = 500


def workbook_grids(data: bytes, source: str) -> Iterator[Grid]:
    """Yield each visible sheet. Formulas give the value that was saved with them."""
    import openpyxl

    with _guarded(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > SIZE_LIMIT_BYTES:
        raise too_large(f"{source}, once unpacked")
    with _guarded(source):
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        # Some writers state a wrong size, which would cut rows off.
        sheet.reset_dimensions()
        sheet_source = f"{source}, sheet {sheet.title!r}"
        others = ", ".join(repr(other.title) for other in sheets if other is not sheet)
        notes = (f"{sheet_source}: only this sheet was used, not {others}.",) if others else ()
        rows = _rows(sheet.iter_rows(values_only=True), source)
        yield Grid(sheet_source, None, rows, notes, sheet=sheet.title)


@contextmanager
def _guarded(source: str) -> Iterator[None]:
    # openpyxl warns about styles and extensions, and has no error type of its own for damage.
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except Exception as error:
            raise InputError(
                f"{source}: not a readable xlsx workbook ({error}). "
                "Unpack it if it is an archive, or save it again as xlsx or CSV."
            ) from None


def _rows(records: Iterator[tuple[object, ...]], source: str) -> Iterator[Row]:
    numbered = enumerate(records, start=1)
    while True:
        # In batches, so that the warning filter is never left in place across a yield.
        with _guarded(source):
            batch = list(islice(numbered, _ROWS_PER_BATCH))
        if not batch:
            return
        for line, record in batch:
            cells = tuple([_spelled(value) for value in record])
            if any(cells):
                yield Row(line, cells)


def _spelled(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value)
        # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime):
        if value.year == 1900:
            # A time of day that was counted on past 24 h lands in the calendar's first days.
            return _spelled(value - value.replace(1899, 12, 31, 0, 0, 0, 0))
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    return str(value).strip()
