"""Opens a table of lives or of degradation, and finds its column of time."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

from rig.files.cells.records import STARTS_AS_NUMBER, SURE, Wanted
from rig.files.meaning.points import read_points
from rig.files.meaning.roles import TEST_DATA, assign
from rig.files.meaning.sheet import Sheet

TIME_ROLES = ("hours", "cycles", "date")
_SYNONYMS = {"time": "hours", "status": "failed", "units_tested": "count"}


def open_test_data(path: Path, columns: Mapping[str, str] | None) -> Sheet:
    mapped = {_SYNONYMS.get(name, name): header for name, header in (columns or {}).items()}
    description = "a column of hours, cycles or dates, or with read points such as 1000 h"
    remedy = "Rename the column, or name it with --column hours=HEADER."
    return Sheet(path, Wanted(TEST_DATA, mapped, partial(_score, mapped), description, remedy))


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
    return role, column


def _score(mapped: Mapping[str, str], cells: Sequence[str]) -> float:
    filled = [cell for cell in cells if cell]
    if len(cells) == 1 and re.search("[,;\t|]", cells[0]):
        return 0  # split at the wrong separator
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
