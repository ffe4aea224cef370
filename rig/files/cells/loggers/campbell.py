"""Campbell Scientific TOA5: a row each for the station, the names, the units and the processing."""

from itertools import chain, zip_longest

from rig.files.cells.grid import Grid, Row
from rig.files.cells.loggers import Export

_SEARCH_ROWS = 10
# These keep their sensor's unit in the file, but are not readings of it.
_STATISTICS = {"std": "standard deviation", "tot": "total", "cov": "covariance", "hst": "histogram"}
_OUT_OF_RANGE = frozenset({"7999", "-7999", "-6999"})  # the ends of the two-byte number format


def find(grid: Grid, top: list[Row]) -> Export | None:
    for index in range(min(_SEARCH_ROWS, len(top) - 2)):
        header, units, processing = top[index : index + 3]
        if header.cells[0].upper() != "TIMESTAMP" or units.cells[0].upper() != "TS":
            continue
        # An empty row of processing is no row at all.
        words = () if processing.cells[0] else processing.cells
        stated = zip_longest(units.cells, words, fillvalue="")
        headings = {header.cells, units.cells, words}  # again wherever files were joined
        rows = (
            _within_range(row)
            for row in chain(top[index + 2 :], grid.rows)
            if row.cells not in headings and row.cells[0] != "TOA5"
        )
        in_units = tuple(_STATISTICS.get(word.lower(), unit) for unit, word in stated)
        return Export("Campbell TOA5", header, ("", *in_units[1:]), rows)
    return None


def _within_range(row: Row) -> Row:
    readings = row.cells[2:]  # the record's number may well be 7999
    if _OUT_OF_RANGE.isdisjoint(readings):
        return row
    marked = ("OVER" if cell in _OUT_OF_RANGE else cell for cell in readings)
    return Row(row.line, (*row.cells[:2], *marked))
