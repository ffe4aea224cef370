"""Parquet, as `ledrig export` writes it."""

import io
from collections.abc import Iterator

from rig.errors import InputError
from rig.files.cells.delimited import text_grids
from rig.files.cells.grid import Grid

_MOST_CELLS = 20_000_000


def parquet_grids(data: bytes, source: str) -> Iterator[Grid]:
    """By way of CSV, so that one set of rules reads every table."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    from rig.files.writing import printable

    text = io.BytesIO()
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows * file.metadata.num_columns > _MOST_CELLS:
            raise InputError(f"{source}: has over {_MOST_CELLS} cells. Split it.")
        table = file.read()
        csv.write_csv(pa.table(list(map(printable, table.columns)), table.column_names), text)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source}: is not a plain Parquet table: {error}") from None
    return text_grids(text.getvalue(), source)
