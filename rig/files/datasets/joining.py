"""Makes one data set of the blocks of a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.files.meaning.read_as import ReadAs, named, some
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.titles import STRESS_SYMBOLS

CHOOSE = "Read one at a time, with --column table=NUMBER."
_MAY_LACK = ("power_w", "units_tested", "failures", "dark_at")


def joined(
    sheets: Sequence[Sheet], name: str, parts: Sequence[NDArray[Any] | None], sizes: Sequence[int]
) -> NDArray[Any] | None:
    """A block may lack a label or a count, but no stress that the others have."""
    given = [part for part in parts if part is not None]
    if len(parts) == 1 or not given:
        return parts[0]
    blank = "" if given[0].dtype.kind == "U" else np.nan
    for sheet, part in zip(sheets, parts, strict=True):
        if part is None and blank != "" and name not in _MAY_LACK:
            raise sheet.refusal(f"this table gives no {name}, and another does. {CHOOSE}")
    filled = [
        np.full(size, blank) if it is None else it for it, size in zip(parts, sizes, strict=True)
    ]
    return np.concatenate(filled)


def require_one_axis(sheets: Sequence[Sheet], axes: Sequence[str]) -> None:
    for sheet, axis in zip(sheets, axes, strict=True):
        if axis != axes[0]:
            raise sheet.refusal(f"this table is in {axis}, and the first in {axes[0]}. {CHOOSE}")


def warnings_of(sheets: Sequence[Sheet]) -> tuple[str, ...]:
    """What is said of several blocks alike is said once."""
    first: dict[str, str] = {}
    for sheet in sheets:
        for warning in sheet.warnings:
            first.setdefault(warning.removeprefix(sheet.table.at_header("")), warning)
    return tuple(first.values())


def read_as(sheets: Sequence[Sheet], layout: str) -> ReadAs:
    taken: dict[str, str] = {}
    for sheet in sheets:
        taken = taken | sheet.taken | taken
    for role in (*STRESS_SYMBOLS, "count", "failures"):
        stated = [f"{it.setting.stated[role]:g}" for it in sheets if role in it.setting.stated]
        if stated:
            taken.setdefault(role, f"{some(list(dict.fromkeys(stated)))} (from the titles)")
    if labels := [sheet.setting.label for sheet in sheets if sheet.setting.label]:
        taken.setdefault("condition", f"{named(dict.fromkeys(labels))} (from the titles)")
    left_out = tuple(dict.fromkeys(each for sheet in sheets for each in sheet.left_out))
    return ReadAs(f"{layout}, in {len(sheets)} blocks" if sheets[1:] else layout, taken, left_out)
