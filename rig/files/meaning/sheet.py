"""A table whose columns are known by their role, and read in our units."""

import gc
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from rig.errors import InputError
from rig.files.cells import kinds
from rig.files.cells.records import Block
from rig.files.cells.source import quoted
from rig.files.cells.wording import english, folded
from rig.files.meaning import units
from rig.files.meaning.arrays import Codes, Flags, Floats, Texts, converted
from rig.files.meaning.numbers import BOUND, NOT_PLAIN, UNIT_IN_CELL, NumberReader
from rig.files.meaning.points import read_points
from rig.files.meaning.read_as import named, option, some
from rig.files.meaning.roles import Match, assign, find_header, leaves_out
from rig.files.meaning.settings import Setting
from rig.files.meaning.units import Unit, split_header, units_named, words
from rig.files.meaning.wanted import Wanted

EMPTY = re.compile(r"(?i)[-–—.?*/]*|#?n[./]?a\.?|nan|null|none|missing|n\.?d\.?")
_LONGEST_LABEL = 200  # every entry of an array of text takes the room of the longest
_UNKNOWN_TIME_UNIT = re.compile(r"\b(months?|mo|ms|us|μs|m|y|\d+)\b")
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
    def __init__(self, block: Block, wanted: Wanted, setting: Setting) -> None:
        self.block, self.wanted, self.setting = block, wanted, setting
        self.table, self.above = block.table, block.above
        self.roles, self.mapped = wanted.roles, wanted.mapped
        self.headers = [self.table.label(index) for index in range(len(self.table.names))]
        self.warnings = [*self.table.warnings, *map(self.table.at_header, setting.warnings)]
        self.taken: dict[str, str] = {}
        self.in_labels: set[str] = set()
        """The stresses that were read from the conditions' names."""
        self.left_out = [
            quoted(row.filled[0]) for row in block.skipped if kinds.is_summary(row.filled[0])
        ]
        named_columns = {name: self._column_called(name) for name in wanted.choices}
        self.turned_off = {
            column
            for name, column in named_columns.items()
            if column is not None and not wanted.choices[name]
        }
        self.kept = set(named_columns.values()) - self.turned_off
        self.left_out += [self.called(column) for column in self.turned_off]
        headers = ["" if i in named_columns.values() else h for i, h in enumerate(self.headers)]
        self._found = {
            name: filled
            for name, matches in assign(headers, self.roles, self.mapped).items()
            if (
                filled := [m for m in matches if not self.is_empty(m.column)]
                or [m for m in matches if m.rank < 0 or name in _TELLING_WHEN_EMPTY]
            )
        }
        self._read_numbers_anew()

    @property
    def size(self) -> int:
        return len(self.table.rows)

    def _read_numbers_anew(self) -> None:
        thousands = {}
        for name in ("thousands", "decimals"):
            if header := self.wanted.setting(name):
                thousands[self.require(name, header)] = name == "thousands"
        self._numbers = NumberReader(self.table, dressed=True, thousands=thousands)

    def _column_called(self, name: str) -> int | None:
        column = find_header(self.headers, name)
        exact = column is not None and self.headers[column].casefold() == name
        return None if column in read_points(self.table.names) and not exact else column

    def naming_columns(self) -> list[int]:
        return self.columns("unit") or [column for column in self.unknown_columns() if column < 1]

    def knows(self, name: str) -> bool:
        """As a column's or a unit's."""
        columns = [self.block.table.columns[column] for column in self.naming_columns()]
        in_rows = any(text.casefold() == name for column in columns for text in column.texts)
        return in_rows or self._column_called(name) is not None

    def keep_rows(self, kept: Flags) -> None:
        rows = [row for row, stays in zip(self.table.rows, kept, strict=True) if stays]
        self.table = replace(self.table, rows=rows)
        self._read_numbers_anew()

    def leave_out_units(self, names: Sequence[str], why: str) -> None:
        self.left_out += map(quoted, names)
        self.warn(f"left out {named(names)}: {why}. To keep one, pass {option(names[0], 'unit')}.")

    def require(self, name: str, header: str) -> int:
        column = find_header(self.headers, header)
        if column is None:
            raise self.refusal(
                f"no column is called {header!r} (--column {name}); "
                f"there are {self.listed(range(len(self.headers)))}."
            )
        return column

    def require_mapped(self, but: str = "") -> None:
        for name, header in self.mapped.items():
            if name != but and not leaves_out(header):
                self.require(name, header)

    def refusal(self, message: str, row: int | np.intp | None = None) -> InputError:
        table = self.table
        return InputError(
            table.at_header(message) if row is None else table.at_row(int(row), message)
        )

    def refuse_any(self, wrong: Flags, column: int, complaint: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            cell = self.table.rows[row].cells[column]
            what = quoted(cell) if cell else "the empty cell"
            raise self.refusal(f"{what} in column {self.headers[column]!r} {complaint}", row)

    def warn(self, message: str) -> None:
        self.warnings.append(self.table.at_header(message))

    def listed(self, columns: Sequence[int]) -> str:
        names = [self.called(index) for index in columns]
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")

    def called(self, column: int) -> str:
        return quoted(self.headers[column]) if self.headers[column] else f"column {column + 1}"

    def take(self, role: str, columns: Sequence[int], how: str = "") -> None:
        """For `read_as`."""
        self.taken[role] = some([self.called(c) for c in columns]) + (f" ({how})" if how else "")

    def leave_out(self, columns: Sequence[int], why: str = "these columns were left out") -> None:
        if columns:
            self.left_out += map(self.called, columns)
            self.warn(f"{why}: {self.listed(columns)}.")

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
        self.taken.setdefault(role, self.called(chosen))
        return chosen

    def reassign(self, role: str, new_role: str) -> None:
        self.taken.pop(role, None)
        self._found[new_role] = self._found.pop(role)

    def give_role(self, column: int, role: str) -> None:
        """Where its numbers say more than its header."""
        self.take_role_from(column)
        self._found.setdefault(role, []).append(Match(0, column))

    def take_role_from(self, column: int) -> None:
        self._found = {
            name: rest
            for name, matches in self._found.items()
            if (rest := [match for match in matches if match.column != column])
        }

    def unknown_columns(self) -> list[int]:
        known = {match.column for matches in self._found.values() for match in matches}
        known |= self.turned_off
        return [i for i in range(len(self.headers)) if i not in known and not self.is_empty(i)]

    def is_empty(self, column: int) -> bool:
        if not EMPTY.fullmatch(self.table.rows[0].cells[column]):
            return False
        return all(map(EMPTY.fullmatch, self.table.columns[column].texts))

    def holds_numbers(self, column: int) -> bool:
        return any(
            kinds.STARTS_AS_NUMBER.match(row.cells[column]) for row in self.table.rows[:1000]
        )

    def numbers(
        self,
        *columns: int,
        of: dict[str, Unit] | None = None,
        small: bool = False,
        large: bool = False,
        empty: re.Pattern[str] = EMPTY,
        bounds: bool = False,
    ) -> tuple[Floats, Unit | None]:
        """The columns end to end, NaN where `empty` matches, and the unit in the cells, if any.

        `small` says that values are normally below 1000; `bounds` allows >5000 and the like.
        """
        values = self._numbers.column(*columns, below_thousand=small, large=large)
        self.warnings += self._numbers.warnings
        seen: set[Unit] = set()
        for column, part in zip(columns, values.reshape(len(columns), -1), strict=True):
            own = self.table.columns[column]
            if own.decimals:
                continue
            cells = own.texts
            wrong = {cells[code] for code in np.unique(own.codes[np.isnan(part)]).tolist()}
            wrong = {cell for cell in wrong if not empty.fullmatch(english(cell))}
            for cell in cells if NOT_PLAIN.search("\n".join(cells)) else ():
                plain = BOUND.sub("", cell)
                suffix = UNIT_IN_CELL.search(" ".join(plain.split()))
                named = units_named(suffix[1], of or {}) if suffix else set()
                seen |= named
                if (suffix and not named) or (plain != cell and not bounds):
                    wrong.add(cell)
            if wrong:
                complaint = "is not a number. Correct it, or empty the cell if there is no value."
                self.refuse_any(own.where(wrong.__contains__), column, complaint)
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
        small = bool(of) and of not in (units.TIME, units.CURRENT, units.SECONDS)
        header = self.headers[column]
        large = of is units.TIME and all(it.factor <= 1 for it in units_named(header, of))
        values, in_cells = self.numbers(
            column, of=of, small=small, large=large, empty=empty, bounds=bounds
        )
        name, stated = split_header(header, of)
        # The name's own words count only when they are spelled out: Tc is no unit, Hours is.
        named = units_named(stated, of) or {of[w] for w in words(name) if w in of and len(w) > 1}
        if of is units.TIME:
            if named == {units.TIME["k"]} and "cycle" in name:
                named = {units.TIME["kcycles"]}
            elif units.multiple_in(stated)[0] > 1:
                named = units_named(f"{stated} {name}", of)  # the unit may be in either
            if _UNKNOWN_TIME_UNIT.search(" ".join(words(stated or name))) and not (
                named and (not stated or next(iter(named)).factor >= 100)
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

    def texts(self, column: int) -> Texts:
        cells = self.table.columns[column]
        if max(map(len, cells.texts)) > _LONGEST_LABEL:
            too_long = cells.where(lambda cell: len(cell) > _LONGEST_LABEL)
            self.refuse_any(too_long, column, f"has over {_LONGEST_LABEL} characters. Shorten it.")
        # "Oven A" and "oven  a" are one thing, under its first spelling.
        first: dict[str, str] = {}
        spellings = [
            first.setdefault(" ".join(folded(cell).split()).rstrip("."), _tidy(cell))
            for cell in cells.texts
        ]
        return np.array(spellings).take(cells.codes)

    def labels(self, role: str, columns: Sequence[int], owner: Codes | None = None) -> Texts | None:
        """The columns' texts side by side, for every row."""
        joined = None
        for column in columns:
            if not self.is_empty(column):
                texts = self.texts(column)
                if "" in self.table.columns[column].texts:
                    texts = texts[self.sources(column, role, texts, texts == "", owner)]
                joined = (
                    texts if joined is None else np.strings.add(np.strings.add(joined, " "), texts)
                )
        if joined is not None:
            self.take(role, columns)
        return joined

    def conditions(self, owner: Codes | None = None) -> Texts | None:
        own = self.labels("condition", self.columns("product") + self.columns("condition"), owner)
        return np.full(self.size, self.setting.label) if own is None and self.setting.label else own

    def sources(
        self,
        column: int,
        role: str,
        values: Floats | Texts,
        blank: Flags,
        owner: Codes | None,
    ) -> Codes | slice:
        """For each row, the row whose cell stands for it."""
        if not blank.any():
            return slice(None)
        rows = np.arange(self.size)
        repeats = (values[1:] == values[:-1]) & ~blank[1:]
        really_blank = not self.table.columns[column].where(bool)[blank].any()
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


def _tidy(label: str) -> str:
    return unicodedata.normalize("NFC", " ".join(label.split()))
