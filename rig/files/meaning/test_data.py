"""Opens a table of lives or of degradation, and finds its column of time."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from rig.files.cells.header import SURE
from rig.files.cells.kinds import STARTS_AS_NUMBER
from rig.files.meaning.blocks import open_sheets
from rig.files.meaning.points import read_points
from rig.files.meaning.read_as import option
from rig.files.meaning.roles import TEST_DATA, assign
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.unit_rows import leave_out_rows
from rig.files.meaning.units import TIME, split_header, units_named
from rig.files.meaning.wanted import Wanted

TIME_ROLES = ("hours", "cycles", "date")
_SYNONYMS = {"time": "hours", "status": "failed", "units_tested": "count"}
# These also say how the numbers count.
_SYNONYMS |= {"readout": "hours", "tested": "count", "survivors": "censored"}
_SYNONYMS |= {"cumulative": "failures", "samples": "count"}
_MAY_BE_ANYTHING = re.compile(
    "removed|withdrawn|remaining|passed|ok|good|lit|burning|survival|tested|inspected|on test"
)
_FEWEST_TO_COUNT = 3


def open_test_data(path: Path, columns: Mapping[str, str] | None) -> list[Sheet]:
    description = "a column of hours, cycles or dates, or with read points such as 1000 h"
    remedy = "Rename the column, or name it with --column hours=HEADER."
    sheets = open_sheets(
        path, Wanted(TEST_DATA, columns or {}, _score, description, remedy, _SYNONYMS)
    )
    for sheet in sheets:
        _set_namesakes_aside(sheet)
        _set_row_numbers_aside(sheet)
        leave_out_rows(sheet)
    return sheets


def counts_rows(sheet: Sheet, column: int) -> bool:
    """1, 2, 3 and so on, or from 0."""
    cells = sheet.table.columns[column]
    if cells.decimals or not len(cells.texts) == sheet.size >= _FEWEST_TO_COUNT:
        return False
    first = cells.texts[0]
    return first in ("0", "1") and cells.texts == [str(i + int(first)) for i in range(sheet.size)]


def _set_namesakes_aside(sheet: Sheet) -> None:
    """ "Removed" or "Tested" count units in a table of counts. Elsewhere they may hold anything."""
    worded = any(not sheet.holds_numbers(column) for column in sheet.columns("failed"))
    spare = worded or sheet.has("value") or bool(read_points(sheet.table.names))
    for role in {"censored", "count"} - sheet.mapped.keys():
        for column in sheet.columns(role):
            if _MAY_BE_ANYTHING.fullmatch(split_header(sheet.headers[column], {})[0]):
                cells = sheet.table.columns[column].texts
                counts = all(re.fullmatch(r"[\d., ]*", cell) for cell in cells)
                if spare or (not counts and (role == "count" or sheet.holds_numbers(column))):
                    sheet.take_role_from(column)


def _set_row_numbers_aside(sheet: Sheet) -> None:
    """R and pandas write them in front. Where the units are in rows, they are the units' names."""
    role = time_role(sheet) or next(filter(sheet.has, ("lower", "upper")), None)
    if role is None or read_points(sheet.table.names):
        return
    times = sheet.table.columns[sheet.columns(role)[0]]
    readings = sheet.has("value") or sum(map(sheet.holds_numbers, sheet.unknown_columns())) > 1
    for column in sheet.columns("unit") if readings and "unit" not in sheet.mapped else ():
        outcomes = sheet.has("failed", "censored", "cause")
        if counts_rows(sheet, column) and not outcomes and _are_read_points(times.texts):
            sheet.give_role(column, "other")
            sheet.left_out.append(f"{sheet.called(column)} (row numbers)")
    for column in sheet.unknown_columns():
        if column < sheet.columns(role)[0] and column not in sheet.kept:
            names = sheet.table.columns[column].texts
            unnamed = not sheet.headers[column] and len(names) == sheet.size > 1
            if counts_rows(sheet, column) or (unnamed and all(map(str.isdecimal, names))):
                sheet.give_role(column, "other")
                sheet.left_out.append(f"{sheet.called(column)} (row numbers)")


def _are_read_points(cells: list[str]) -> bool:
    """They begin at 0 or go in even steps, which lives do not."""
    if len(cells) < _FEWEST_TO_COUNT or not all(map(str.isdecimal, cells)):
        return len(cells) >= _FEWEST_TO_COUNT and cells[0] == "0"
    return cells[0] == "0" or len(set(np.diff([*map(float, cells)]))) == 1


def time_role(sheet: Sheet) -> str | None:
    """The user's choice, or else hours before cycles before dates."""
    present = [role for role in TIME_ROLES if sheet.has(role)]
    present.sort(
        key=lambda role: (role not in sheet.mapped, sheet.is_empty(sheet.columns(role)[0]))
    )
    return present[0] if present else None


def time_column(sheet: Sheet) -> tuple[str, int] | None:
    role = time_role(sheet)
    column = sheet.column(role) if role else None
    if role is None or column is None:
        return None
    if role == "hours" and sheet.has("cycles") and role not in sheet.mapped:
        sheet.warn("hours were used, not cycles. For those, pass --column cycles=HEADER.")
    header = sheet.headers[column]
    unstated = not ({role, "time_unit"} & {*sheet.mapped, *sheet.wanted.said}) and not units_named(
        header, TIME
    )
    if unstated and _numbers_readings(sheet, column):
        sheet.warn(
            f"{header!r} was taken for hours, but counts 1, 2, 3 as row numbers do. If so, give "
            f"the hours a column; if not, pass {option('hours', header)}."
        )
    return role, column


def _numbers_readings(sheet: Sheet, column: int) -> bool:
    cells = sheet.table.columns[column]
    if cells.decimals or len(cells.texts) < _FEWEST_TO_COUNT or cells.texts[0] not in ("0", "1"):
        return False
    return all(map(str.isdecimal, cells.texts)) and bool(
        (np.diff([*map(int, cells.texts)]) == 1).all()
    )


def _score(cells: Sequence[str], mapped: Mapping[str, str]) -> float:
    filled = [cell for cell in cells if cell]
    if all(map(STARTS_AS_NUMBER.match, filled)) and cells[0] and not cells[0][-1].isalpha():
        return 0
    points = read_points(cells)
    named = ["" if i in points or STARTS_AS_NUMBER.match(c) else c for i, c in enumerate(cells)]
    roles = assign(named, TEST_DATA, mapped).keys() - {"other"}
    has_time = bool(roles & {*TIME_ROLES, "lower", "upper"})
    breadth = min(len(filled), 100) / 1000
    if not points:
        if not has_time or (len(filled) == 2 and any(map(STARTS_AS_NUMBER.match, filled))):
            return 0
        return len(roles) - ("date" in roles) / 2 + breadth
    if any(cell.endswith(":") for cell in named):
        return 0
    worded = all(point.unit or point.time is None for point in points.values())
    together = max(points) - min(points) < len(points)
    if worded or (together and (has_time or "unit" in roles)):
        return SURE + len(roles) + breadth
    rising = all((a.time or 0) < (b.time or 0) for a, b in pairwise(points.values()))
    if not (rising and together) or re.search(r"\d", "".join(named)):
        return 0
    return (0.9 if any(named) else SURE + 0.5) + breadth
