"""The arrays that readers pass about, and the grouping of rows."""

import numpy as np
from numpy.typing import NDArray

from rig.files.cells.column import Codes, Floats
from rig.files.meaning.units import Unit

__all__ = ["Codes", "Flags", "Floats", "Texts", "codes", "converted", "first_rows", "in_order"]

Texts = NDArray[np.str_]
Flags = NDArray[np.bool_]

_HASHED_FROM = 50_000


def converted(values: Floats, unit: Unit) -> Floats:
    # Rounded, so that 350 mA and 0.35 A, or 185 °F and 85 °C, are the very same number.
    with np.errstate(over="ignore"):
        exact = (values - unit.zero) * unit.factor
        return np.where(np.abs(exact) < 1e6, np.round(exact, 10), exact)


def codes(*keys: NDArray[np.generic] | None, size: int) -> Codes:
    """Numbers each combination of the keys, in order of first appearance."""
    combined: Codes | None = None
    for key in keys:
        if key is not None:
            own = _numbered(key)
            combined = own if combined is None else _numbered(combined * (own.max() + 1) + own)
    return np.zeros(size, dtype=np.intp) if combined is None else combined


def first_rows(numbered: Codes) -> Codes:
    """Where each of `codes`' numbers first appears."""
    highest = np.maximum.accumulate(numbered)
    return np.flatnonzero(np.append(True, highest[1:] != highest[:-1]))


def in_order(series: Codes, time: Floats) -> Codes:
    """By series and then by time. Most tables are in order of time already, which is quicker."""
    order = np.argsort(series.astype(np.min_scalar_type(series.max())), kind="stable")
    whose, when = series[order], time[order]
    if ((when[1:] >= when[:-1]) | (whose[1:] != whose[:-1])).all():
        return order
    return np.lexsort((time, series))


def _numbered(key: NDArray[np.generic]) -> Codes:
    if len(key) < _HASHED_FROM:
        _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[inverse]
    import pyarrow as pa

    # Adding 0 makes -0.0 and 0.0 the same bytes.
    flat = np.add(key, 0.0) if key.dtype.kind == "f" else np.ascontiguousarray(key)
    if flat.dtype.kind in "if":
        cells = pa.array(flat)
    else:
        buffers = [None, pa.py_buffer(flat.view(np.uint8))]
        cells = pa.Array.from_buffers(pa.binary(flat.itemsize), len(flat), buffers)
    numbered: Codes = cells.dictionary_encode().indices.to_numpy().astype(np.intp)
    return numbered
