"""A file for each logger whose export is more than a header over rows. logs.py lists them."""

from collections.abc import Iterable
from typing import NamedTuple

from rig.files.cells.grid import Row


class Export(NamedTuple):
    """A logger's file put as one header, one row of units and the rows below."""

    logger: str
    header: Row
    units: tuple[str, ...]
    rows: Iterable[Row]
    warnings: tuple[str, ...] = ()
