"""Read points in the header of a wide table: 1000, 1,000 hrs, 1k, Flux at 1000 h, or a date."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rig.files.cells.wording import english
from rig.files.meaning.titles import without_stresses
from rig.files.meaning.units import TIME, Unit, units_named

DATE = re.compile(r"(?i)\d{1,4}([-/. ])(\d\d?|[a-z]{3,9})\1\d{1,4}(?!\d)|[a-z]{3,9} \d\d?,? \d{4}")
_POINT = re.compile(
    r"(?P<before>\D*?)(?P<number>-?\d(?:[\d.,' ]*\d)?(?:e\+?\d\d?)?)[ _-]?"
    r"(?P<unit>(?:k )?[a-z]*)\.?(?P<after>(?:[ _()\[]\D*)?)"
)
_BARE_PREFIX = re.compile(r"(|x|t ?=|@|at|after|nach) ?")
_NEW = "initial|init\\.?|start|baseline|t0"
_OF_LIGHT = "(luminous |light )?(flux|lumens?|lm|output|value|reading|φv?)"
_START = re.compile(rf"(({_NEW})( {_OF_LIGHT})?|{_OF_LIGHT} ({_NEW})|φ ?0)( ?[(\[]\D*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*([.,]\d+)?")


class Point(NamedTuple):
    time: float | None  # in `unit`; None for a date
    unit: Unit | None
    quantity: str  # the words around the time, such as "flux"


def read_points(headers: Sequence[str]) -> dict[int, Point]:
    """By column. Empty unless there are two or more."""
    points = {i: point for i, header in enumerate(headers) if (point := _point(header))}
    if points and all(point.time for point in points.values()):
        first = next(iter(points.values()))
        for index, header in enumerate(headers):
            if is_start(header):
                points[index] = first._replace(time=0.0)
    return dict(sorted(points.items())) if len(points) > 1 else {}


def is_start(header: str) -> bool:
    return bool(_START.fullmatch(english(header.replace("_", " "))))


def _point(header: str) -> Point | None:
    if DATE.match(header):
        return Point(None, None, "")
    if len(header) >= 80 or not re.search(r"\d", header):
        return None
    plain = header if header.isdigit() else english(without_stresses(header))
    match = _POINT.fullmatch(plain.replace("( ", "(").replace(" )", ")"))
    if match is None:
        return None
    before, number, unit_text, after = match.groups()
    if before in ("l", "b", "q") or "=" in after:
        return None  # L70 is a life, and "0 = failed" a legend
    if number.startswith("-") and before:
        number = number[1:]
    if before.endswith("(") and after.startswith(")"):
        before, after = before[:-1], after[1:]
    if not unit_text and units_named(after, TIME):
        unit_text, after = after, ""
    elif not unit_text and before.strip(" _") in TIME and len(before) > 2:
        unit_text, before = before, ""
    named = units_named(unit_text, TIME)
    if len(named) > 1 or (not named and (unit_text or not _BARE_PREFIX.fullmatch(before))):
        return None
    unit = named.pop() if named else None
    grouped = _GROUPED.fullmatch(number)
    # Nobody reads at 1.000 h to the thousandth, but 1.250 kh is 1250 h.
    if grouped and not (unit and unit.factor >= 1000 and grouped[1] in ".,"):
        number = number.replace(grouped[1], "")
    try:
        time = float(number.replace(",", "."))
    except ValueError:
        return None
    quantity = re.sub(rf"\(?\b({_NEW})\b\)?|\b(at|after|[tx])\b|[@=_-]", " ", f"{before} {after}")
    return Point(time, unit, " ".join(quantity.split()))
