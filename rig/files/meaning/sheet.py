"""A table whose columns are known by their role, and read in our units."""

import gc
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.records import STARTS_AS_NUMBER, Wanted, read_records
from rig.files.cells.source import quoted
from rig.files.meaning import units
from rig.files.meaning.headers import folded
from rig.files.meaning.numbers import BOUND, NOT_PLAIN, UNIT_IN_CELL, NumberReader
from rig.files.meaning.points import read_points
from rig.files.meaning.roles import assign, find_header, leaves_out
from rig.files.meaning.units import Unit, split_header, units_named, words

Floats = NDArray[np.float64]
Texts = NDArray[np.str_]
Codes = NDArray[np.intp]

EMPTY = re.compile(r"(?i)[-–—.?*/]*|#?n[./]?a\.?|nan|null|none|missing|n\.?d\.?")
_LONGEST_LABEL = 200  # every entry of an array of text takes the room of the longest
_UNKNOWN_TIME_UNIT = re.compile(r"\b(months?|mo|ms|us|μs|m|y|\d+)\b")
_BOUNDS = {
    "temperature_c": (-273.15, 2000.0, "°C"),
    "current_a": (0.0, 1000.0, "A"),
    "humidity_pct": (0.0, 100.0, "%"),
    "delta_t_k": (0.0, 2000.0, "K"),
}
_MILLIAMPERES_FROM = 20
_TELLING_WHEN_EMPTY = ("value", "failed", "censored", "upper")


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Rows form no cycles, and searching millions of them for some doubles the time to read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Sheet:
    def __init__(self, path: Path, wanted: Wanted) -> None:
        strangers = sorted(wanted.mapped.keys() - wanted.roles.keys())
        for name in strangers:
            if not leaves_out(wanted.mapped[name]):
                raise _no_such_role(name, wanted)
        self.table, self.above = read_records(path, wanted)
        self.roles, self.mapped = wanted.roles, wanted.mapped
        self.size = len(self.table.rows)
        self.warnings = list(self.table.warnings)
        self.headers = [self.table.label(index) for index in range(len(self.table.names))]
        self._numbers = NumberReader(self.table, dressed=True)
        self.turned_off: set[int] = set()  # by --column HEADER=none
        for name in strangers:
            column = find_header(self.headers, name)
            if column is None or column in read_points(self.table.names):
                raise _no_such_role(name, wanted)
            self.turned_off.add(column)
        headers = ["" if i in self.turned_off else text for i, text in enumerate(self.headers)]
        self._found = {
            name: filled
            for name, matches in assign(headers, self.roles, self.mapped).items()
            if (
                filled := [m for m in matches if not self.is_empty(m.column)]
                or [m for m in matches if m.rank < 0 or name in _TELLING_WHEN_EMPTY]
            )
        }

    def require_mapped(self, but: str = "") -> None:
        for name, header in self.mapped.items():
            if name != but and not leaves_out(header) and find_header(self.headers, header) is None:
                raise self.refusal(
                    f"no column is called {header!r} (--column {name}); "
                    f"there are {self.listed(range(len(self.headers)))}."
                )

    def refusal(self, message: str, row: int | np.intp | None = None) -> InputError:
        table = self.table
        return InputError(
            table.at_header(message) if row is None else table.at_row(int(row), message)
        )

    def refuse_any(self, wrong: NDArray[np.bool_], column: int, complaint: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            cell = self.table.rows[row].cells[column]
            what = quoted(cell) if cell else "the empty cell"
            raise self.refusal(f"{what} in column {self.headers[column]!r} {complaint}", row)

    def warn(self, message: str) -> None:
        self.warnings.append(self.table.at_header(message))

    def listed(self, columns: Sequence[int]) -> str:
        names = [quoted(self.headers[index]) for index in columns if self.headers[index]]
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")

    def has(self, *roles: str) -> bool:
        return any(role in self._found for role in roles)

    def columns(self, role: str) -> list[int]:
        return [match.column for match in self._found.get(role, ())]

    def surest(self, role: str) -> list[int]:
        matches = self._found.get(role, [])
        return [match.column for match in matches if match.rank == matches[0].rank]

    def column(self, role: str) -> int | None:
        """The role's one column. Equal claims are refused, lesser ones reported."""
        if not self.has(role):
            return None
        chosen, *rivals = self.surest(role)
        if rivals:
            raise self.refusal(
                f"{role} could be any of {self.listed([chosen, *rivals])}. "
                f"Rename all but one, or choose with --column {role}=HEADER."
            )
        if others := self.columns(role)[1:]:
            self.warn(f"{role} was taken from {self.listed([chosen])}, not {self.listed(others)}.")
        return chosen

    def reassign(self, role: str, new_role: str) -> None:
        self._found[new_role] = self._found.pop(role)

    def unknown_columns(self) -> list[int]:
        known = {match.column for matches in self._found.values() for match in matches}
        known |= self.turned_off
        return [i for i in range(len(self.headers)) if i not in known and not self.is_empty(i)]

    def is_empty(self, column: int) -> bool:
        return all(EMPTY.fullmatch(row.cells[column]) for row in self.table.rows)

    def holds_numbers(self, column: int) -> bool:
        return any(STARTS_AS_NUMBER.match(row.cells[column]) for row in self.table.rows[:2000])

    def numbers(
        self,
        *columns: int,
        of: dict[str, Unit] | None = None,
        small: bool = False,
        empty: re.Pattern[str] = EMPTY,
        bounds: bool = False,
    ) -> tuple[Floats, Unit | None]:
        """The columns end to end, NaN where `empty` matches, and the unit in the cells, if any.

        `small` says that values are normally below 1000; `bounds` allows >5000 and the like.
        """
        values = self._numbers.column(*columns, below_thousand=small)
        seen: set[Unit] = set()
        for column, part in zip(columns, values.reshape(len(columns), -1), strict=True):
            cells = self.table.column(column)
            wrong = {cells[row] for row in np.flatnonzero(np.isnan(part)).tolist()}
            wrong = {cell for cell in wrong if not empty.fullmatch(cell)}
            for cell in set(cells) if NOT_PLAIN.search("\n".join(cells)) else ():
                plain = BOUND.sub("", cell)
                suffix = UNIT_IN_CELL.search(" ".join(plain.split()))
                named = units_named(suffix[1], of or {}) if suffix else set()
                seen |= named
                if (suffix and not named) or (plain != cell and not bounds):
                    wrong.add(cell)
            if wrong:
                complaint = "is not a number. Correct it, or empty the cell if there is no value."
                self.refuse_any(np.array([cell in wrong for cell in cells]), column, complaint)
            if len(seen) > 1:
                names = " and ".join(sorted(unit.name for unit in seen))
                raise self.refusal(f"{self.listed([column])} mixes {names}. Use one unit.")
        return values, next(iter(seen), None)

    def quantity(
        self,
        column: int,
        of: dict[str, Unit],
        *,
        empty: re.Pattern[str] = EMPTY,
        bounds: bool = False,
    ) -> tuple[Floats, Unit | None]:
        """In our unit, with the one that the file gave."""
        small = bool(of) and of is not units.TIME and of is not units.CURRENT
        values, in_cells = self.numbers(column, of=of, small=small, empty=empty, bounds=bounds)
        header = self.headers[column]
        name, stated = split_header(header, of)
        # The name's own words count only when they are spelled out: Tc is no unit, Hours is.
        named = units_named(stated, of) or {of[w] for w in words(name) if w in of and len(w) > 1}
        if of is units.TIME:
            if named == {units.TIME["k"]} and "cycle" in name:
                named = {units.TIME["kcycles"]}
            if _UNKNOWN_TIME_UNIT.search(" ".join(words(stated or name))) and not (
                named and (not stated or next(iter(named)).factor >= 1000)
            ):
                raise self.refusal(f"the unit of {header!r} is not known. Give hours or days.")
        named |= {in_cells} if in_cells else set()
        if len(named) > 1:
            names = " and ".join(sorted(unit.name for unit in named))
            raise self.refusal(f"{header!r} is given in both {names}. State one unit.")
        unit = named.pop() if named else None
        if unit and (unit.factor, unit.zero) != (1, 0):
            self.warn(f"{header!r} was converted from {unit.name}.")
            values = converted(values, unit)
        return values, unit

    def stress(self, role: str, owner: Codes | None = None) -> Floats | None:
        """A condition of the test, which every row must have. `owner` says whose row each is."""
        column = self.column(role)
        if column is None or self.is_empty(column):
            return None
        values, unit = self.quantity(column, self.roles[role].units)
        header, highest = self.headers[column], np.nanmax(values)
        if unit is None and role == "current_a" and highest >= _MILLIAMPERES_FROM:
            self.warn(f"{header!r} has no unit and was read as mA. Add (A) if that is wrong.")
            values = converted(values, units.CURRENT["ma"])
        elif unit is None and role == "temperature_c" and np.nanmin(values) > 273:
            raise self.refusal(f"{header!r} could be in °C or K. Add the unit to the header.")
        elif role == "humidity_pct" and 0 < highest <= 1:
            self.warn(f"{header!r} holds fractions, which were converted to percent.")
            values = values * 100
        low, high, symbol = _BOUNDS.get(role, (0.0, np.inf, ""))
        span = f"outside {low:g} to {high:g} {symbol}" if symbol else "negative"
        self.refuse_any(
            (values < low) | (values > high), column, f"is {span}. Correct it or its unit."
        )
        return values[self.sources(column, role, values, np.isnan(values), owner)]

    def texts(self, column: int) -> Texts:
        cells = self.table.column(column)
        if max(map(len, cells)) > _LONGEST_LABEL:
            too_long = np.array([len(cell) > _LONGEST_LABEL for cell in cells])
            self.refuse_any(too_long, column, f"has over {_LONGEST_LABEL} characters. Shorten it.")
        # "Oven A" and "oven  a" are one thing, under its first spelling.
        first: dict[str, str] = {}
        spelling = {
            cell: first.setdefault(" ".join(folded(cell).split()).rstrip("."), _tidy(cell))
            for cell in dict.fromkeys(cells)
        }
        return np.array([spelling[cell] for cell in cells])

    def labels(self, role: str, columns: Sequence[int], owner: Codes | None = None) -> Texts | None:
        """The columns' texts side by side, for every row."""
        joined = None
        for column in columns:
            if not self.is_empty(column):
                texts = self.texts(column)
                texts = texts[self.sources(column, role, texts, texts == "", owner)]
                joined = (
                    texts if joined is None else np.strings.add(np.strings.add(joined, " "), texts)
                )
        return joined

    def conditions(self, owner: Codes | None = None) -> Texts | None:
        return self.labels("condition", self.columns("product") + self.columns("condition"), owner)

    def sources(
        self,
        column: int,
        role: str,
        values: Floats | Texts,
        blank: NDArray[np.bool_],
        owner: Codes | None,
    ) -> Codes:
        """For each row, the row whose cell stands for it."""
        rows = np.arange(self.size)
        if not blank.any():
            return rows
        repeats = (values[1:] == values[:-1]) & ~blank[1:]
        really_blank = all(not self.table.rows[row].cells[column] for row in rows[blank].tolist())
        # Merged cells leave a value at the head of each block, and never twice running.
        if really_blank and not (blank[0] or repeats.any()) and 2 * blank.sum() >= self.size - 1:
            self.warn(f"empty cells of {self.listed([column])} were filled from the cell above.")
            return np.maximum.accumulate(np.where(blank, 0, rows))
        if owner is not None:
            donor = np.full(owner.max() + 1, -1)
            donor[owner[~blank]] = rows[~blank]
            sources = donor[owner]
            if (sources >= 0).all() and (values[sources] == values)[~blank].all():
                self.warn(f"empty cells of {self.listed([column])} were filled from the same unit.")
                return sources
        complaint = f"needs a value. Fill it in, or leave the column out with --column {role}=none."
        self.refuse_any(blank, column, complaint)
        return rows


def _no_such_role(name: str, wanted: Wanted) -> InputError:
    known = [role for role in wanted.roles if role != "other"]
    nearest = get_close_matches(name, known, n=1) or known
    return InputError(f"--column: there is no {name!r} to set; use {', '.join(nearest)}.")


def _tidy(label: str) -> str:
    return unicodedata.normalize("NFC", " ".join(label.split()))


def converted(values: Floats, unit: Unit) -> Floats:
    # Rounded, so that 350 mA and 0.35 A, or 185 °F and 85 °C, are the very same number.
    with np.errstate(over="ignore"):
        exact = (values - unit.zero) * unit.factor
        return np.where(np.abs(exact) < 1e6, np.round(exact, 10), exact)


def codes(*keys: NDArray[np.generic] | None, size: int) -> Codes:
    """Numbers each combination of the keys, in order of first appearance."""
    combined = np.zeros(size, dtype=np.intp)
    for key in keys:
        if key is not None:
            distinct, own = np.unique(key, return_inverse=True)
            _, first, inverse = np.unique(
                combined * len(distinct) + own, return_index=True, return_inverse=True
            )
            combined = np.argsort(np.argsort(first))[inverse]
    return combined
