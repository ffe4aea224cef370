"""One column's cells, with each text once, so that a long table costs little more than a short."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]


class Decimals(NamedTuple):
    """A column of nothing but numbers, whose decimal mark is beyond doubt. NaN is an empty cell."""

    values: Floats
    mark: str


def stems(texts: Iterable[str]) -> list[str]:
    """With 0 for each number, so that U1 to U9999 need one look between them."""
    joined = "\0".join(texts)
    return list(dict.fromkeys(re.sub(r"\d+", "0", joined).split("\0")))


class Column:
    def __init__(
        self, split: Callable[[], tuple[list[str], Codes]], decimals: Decimals | None = None
    ) -> None:
        """With `decimals`, the texts are seldom needed."""
        self._split, self.decimals = split, decimals

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Column":
        def split() -> tuple[list[str], Codes]:
            places: dict[str, int] = {}
            codes = [places.setdefault(cell, len(places)) for cell in cells]
            return list(places), np.array(codes, dtype=np.intp)

        return cls(split)

    @cached_property
    def _parts(self) -> tuple[list[str], Codes]:
        return self._split()

    @property
    def texts(self) -> list[str]:
        """In the order in which they first appear."""
        return self._parts[0]

    @property
    def codes(self) -> Codes:
        """For each row, the place of its cell in `texts`."""
        return self._parts[1]

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        passed = np.array([bool(test(text)) for text in self.texts])
        return passed[self.codes] if passed.any() else np.zeros(len(self.codes), dtype=bool)
