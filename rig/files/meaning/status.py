"""The many ways to write that a unit failed, or did not."""

import re
from enum import IntEnum

import numpy as np

from rig.files.meaning.roles import TEST_DATA
from rig.files.meaning.sheet import Codes, Sheet
from rig.files.meaning.units import split_header, words


class Status(IntEnum):
    UNSTATED = 0
    FAILED = 1
    SURVIVED = 2
    LEFT = 3
    INTERVAL = 4


_WORDS = {
    Status.FAILED: "f|fail(ed|ure)?|dead|died|broken|event|exact|observed|uncensored|not censored"
    "|complete|defekt|ausgefallen|ausfall",
    Status.SURVIVED: "[scrp]|rc|(right ?)?cens(or(ed)?)?|right|susp(ended|ension)?|ok|good|alive"
    "|surviv(ed|or|ing)|(still )?(running|working)|pass(ed)?|removed|withdrawn|not failed|unfailed"
    "|no failure|intakt",
    Status.LEFT: "l|left( ?censored)?",
    Status.INTERVAL: "i|interval( ?censored)?",
}
_YES = re.compile(r"1([.,]0+)?|y|yes|t|true|x|ja|wahr|oui|vrai|s[ií]|✓")
_NO = re.compile(r"0([.,]0+)?|n|no|false|nein|falsch|non|faux")
_LEGEND = re.compile(r"(?i)\b([01])\s*[=:]\s*([a-z]+)")


def _of_word(text: str) -> Status | None:
    spelled = " ".join(words(text))
    return next((s for s, pattern in _WORDS.items() if re.fullmatch(pattern, spelled)), None)


def looks_like_status(sheet: Sheet, column: int) -> bool:
    cells = {cell.casefold() for cell in set(sheet.table.column(column))} - {""}
    return all(_YES.fullmatch(cell) or _NO.fullmatch(cell) or _of_word(cell) for cell in cells)


def read_status(sheet: Sheet, column: int) -> Codes:
    """Words mean what they say; 1, yes and true mean what the header says."""
    header = sheet.headers[column]
    inverted = column in sheet.columns("censored") or bool(
        re.fullmatch(TEST_DATA["censored"].patterns[0], split_header(header, {})[0])
    )
    if (legend := _LEGEND.search(header)) and (meaning := _of_word(legend[2])):
        inverted = (legend[1] == "1") == (meaning == Status.SURVIVED)
    yes, no = (Status.SURVIVED, Status.FAILED) if inverted else (Status.FAILED, Status.SURVIVED)
    cells = [cell.casefold() for cell in sheet.table.column(column)]
    distinct = set(cells)
    meanings = {
        cell: yes if _YES.fullmatch(cell) else no if _NO.fullmatch(cell) else _of_word(cell)
        for cell in distinct
    }
    if "t" in distinct:
        meanings["f"] = no
    if distinct in ({"x", ""}, {"✓", ""}):
        meanings[""] = no
    flags = any(_YES.fullmatch(cell) or _NO.fullmatch(cell) for cell in distinct)
    if flags and not legend and "censor" in header.casefold() and not inverted:
        raise sheet.refusal(
            f"1 under {header!r} could mean either outcome. Call the column failed or censored."
        )
    status = np.array([meanings[cell] or Status.UNSTATED for cell in cells], dtype=np.intp)
    complaint = (
        f"does not say whether the unit failed. Write Failed or Censored, or {int(not inverted)} "
        f"for a failure and {int(inverted)} for a survivor; numbers of units go under count."
    )
    sheet.refuse_any(status == Status.UNSTATED, column, complaint)
    return status
