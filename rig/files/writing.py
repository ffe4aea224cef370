"""Tables out, a batch at a time: CSV, Parquet and xlsx. Text never becomes a formula."""

import codecs
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

Batches = Iterator[pa.RecordBatch]

_ROWS_IN_A_SHEET = 1_048_575
_ROWS_IN_A_GROUP = 50_000
_WORKBOOK: dict[str, object] = {
    "constant_memory": True,
    "remove_timezone": True,
    "default_date_format": "yyyy-mm-dd hh:mm:ss",
    "nan_inf_to_errors": True,
}


def write_csv(path: Path, batches: Batches) -> None:
    from pyarrow.csv import CSVWriter

    plain = map(_for_spreadsheets, batches)
    first = next(plain)
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # or Excel takes it for Windows-1252
        with CSVWriter(file, first.schema) as writer:
            for batch in chain([first], plain):
                writer.write_batch(batch)


def write_parquet(path: Path, batches: Batches) -> None:
    from pyarrow.parquet import ParquetWriter

    group = [next(batches)]
    # Noisy readings gain nothing from a dictionary, and trying one takes time.
    texts = [field.name for field in group[0].schema if pa.types.is_string(field.type)]
    with ParquetWriter(path, group[0].schema, compression="zstd", use_dictionary=texts) as writer:
        for batch in batches:
            if sum(map(len, group)) >= _ROWS_IN_A_GROUP:
                writer.write_table(pa.Table.from_batches(group))
                group = []
            group.append(batch)
        writer.write_table(pa.Table.from_batches(group))


def write_xlsx(path: Path, batches: Batches) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    first = next(batches)
    header = [
        f"{field.name} (UTC)" if pa.types.is_timestamp(field.type) else field.name
        for field in first.schema
    ]
    rows = (
        row
        for batch in chain([first], batches)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )

    def new_sheet() -> Any:
        sheet = book.add_worksheet(str(len(book.worksheets()) + 1))
        sheet.add_write_handler(str, _write_text)
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(header):
            sheet.set_column(column, column, 20 if name.endswith("(UTC)") else len(name) + 4)
        sheet.write_row(0, 0, header)
        return sheet

    try:
        with Workbook(path, _WORKBOOK | {"tmpdir": path.parent}) as book:
            sheet = new_sheet()
            for number, row in enumerate(rows):
                if number and not number % _ROWS_IN_A_SHEET:
                    sheet = new_sheet()
                sheet.write_row(number % _ROWS_IN_A_SHEET + 1, 0, row)
    except FileCreateError as error:
        raise OSError(str(error)) from None


def _write_text(sheet: Any, row: int, column: int, text: str, *_: object) -> Any:
    """Never a formula or a link. XlsxWriter would also take <r>...</r> for its own XML."""
    return sheet.write_string(row, column, f"{text} " if text.endswith("</r>") else text)


WRITERS: dict[str, Callable[[Path, Batches], None]] = {
    "csv": write_csv,
    "parquet": write_parquet,
    "xlsx": write_xlsx,
}


def printable(column: pa.Array) -> pa.Array:
    """Times become text in UTC where Arrow cannot find their zone, as on Windows it may not."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        try:
            pa.array([0], column.type).cast(pa.string())
        except pa.ArrowInvalid:
            in_utc = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
            return pc.binary_join_element_wise(in_utc, "Z", "")
    return column


def _for_spreadsheets(batch: pa.RecordBatch) -> pa.RecordBatch:
    columns = [
        _defused(each) if pa.types.is_string(each.type) else printable(each)
        for each in batch.columns
    ]
    return pa.record_batch(columns, _defused(pa.array(batch.schema.names)).to_pylist())


def _defused(texts: pa.Array) -> pa.Array:
    """Quotes do not keep a spreadsheet from running a formula; an apostrophe does."""
    return pc.replace_substring_regex(texts, r"^([=+\-@\t\r])", r"'\1")
