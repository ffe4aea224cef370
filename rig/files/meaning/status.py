"""The many ways to write that a unit failed, or did not."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rig.files.cells.wording import english
from rig.files.meaning.arrays import Codes, Flags, Floats
from rig.files.meaning.read_as import option
from rig.files.meaning.roles import find_header
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.units import split_header, words


class Status(IntEnum):
    UNSTATED = 0
    FAILED = 1
    SURVIVED = 2
    LEFT = 3
    INTERVAL = 4


class Course(NamedTuple):
    """For each row: its latest time, its condition, and how many units it stands for."""

    time: Floats
    group: Codes
    units: Floats


_WORDS = {
    Status.FAILED: "f|fail(ed|ure|s)?|dead|died|death|broken|event|exact( failure)?|observed|ng|nok"
    "|(un|not |non ?)censored|complete|not (ok|working|running|lit|passed)|n i o|nio|bad|dark"
    "|defective|burn(t|ed)( out)?|open( circuit)?|short( circuit|ed)?|no light",
    Status.SURVIVED: "[scrp]|rc|(right ?)?cens(or(ed|ing)?)?|right|susp(ended|ension)?|ok|good"
    "|surviv(ed|or|ing|al)|(still )?(running|working|alive|ok|lit|operating|on test|in test)"
    "|pass(ed)?|removed|withdrawn|(not |un|non ?)failed|no (failure|fail|event)|i o|io|ongoing"
    "|functional|functioning|intact|run ?out|(end of test|test (ended|stopped|end))|in service"
    "|(running|ok) still",
    Status.LEFT: "l|left( ?censored)?",
    Status.INTERVAL: "i|interval( ?censored)?",
}
_YES = re.compile(r"1([.,]0+)?|y|yes|t|true|x|j|ja|wahr|oui|vrai|s[ií]|✓")
_NO = re.compile(r"0([.,]0+)?|n|no|false|nein|falsch|non|faux")
_CODE = r"(?<![\w.])(-?\d|[a-z])(?![\w.]\w)"
_PHRASE = r"([^\W\d]+(?:[ -][^\W\d]+){0,2})"
_MEANS = r" ?(?:[=:]|->|→| - | for | if | means ) ?"
_IN_PAIRS = re.compile(r"([a-z]+) ?/ ?([a-z]+)\W+(\d) ?/ ?(\d)")
_MOSTLY = 0.6


def of_word(text: str) -> Status | None:
    spelled = " ".join(words(text))
    return next((s for s, pattern in _WORDS.items() if re.fullmatch(pattern, spelled)), None)


def _code(cell: str) -> str:
    return re.sub(r"(?<=\d)[.,]0+$", "", english(cell))


def _is_flag(code: str) -> bool:
    return bool(_YES.fullmatch(code) or _NO.fullmatch(code))


def looks_like_status(sheet: Sheet, column: int) -> bool:
    cells = sheet.table.columns[column]
    return not cells.decimals and all(
        _is_flag(_code(it)) or of_word(it) for it in cells.texts if it
    )


def read_status(sheet: Sheet, column: int, course: Course) -> Codes:
    """Words mean what they say. For a code: the user, a legend, the header, and then the times."""
    cells = sheet.table.columns[column]
    codes = [_code(text) for text in cells.texts]
    sides = _two_sides(set(codes))
    legend = _legend(sheet, column, set(codes))
    said = next(
        (
            outcome
            for role, outcome in (("failed", Status.FAILED), ("censored", Status.SURVIVED))
            if find_header(sheet.headers, sheet.mapped.get(role, "")) == column
            if role in sheet.wanted.said
        ),
        None,
    )
    meanings = {code: of_word(code) for code in codes} | legend
    if sides and (said or not set(codes) <= legend.keys()):
        ones = np.array([code in sides for code in codes])[cells.codes]
        one = said or _of_one(sheet, column, ones, legend, sides, course)
        other = Status.SURVIVED if one is Status.FAILED else Status.FAILED
        meanings = {code: one if code in sides else other for code in codes}
        meanings |= {"": None} if sides.isdisjoint({"x", "✓"}) else {}
    elif flags := [code for code in codes if _is_flag(code) and code not in legend]:
        one = said or _by_header(sheet, column) or Status.FAILED
        other = Status.SURVIVED if one is Status.FAILED else Status.FAILED
        meanings |= {code: one if _YES.fullmatch(code) else other for code in flags}
    status = np.array([meanings[code] or Status.UNSTATED for code in codes], dtype=np.intp)
    complaint = (
        "does not say whether the unit failed. Write Failed or Censored, or give the header a "
        "legend such as (1 = failed, 0 = running); numbers of units go under count."
    )
    sheet.refuse_any(status[cells.codes] == Status.UNSTATED, column, complaint)
    failed = [
        text for text, each in zip(cells.texts, status, strict=True) if each != Status.SURVIVED
    ]
    sheet.taken.pop("censored", None)
    sheet.take("failed", [column], " or ".join(failed[:4]) if failed else "none")
    return status[cells.codes]


def _two_sides(codes: set[str]) -> set[str]:
    """Those that stand for 1, in a column that has two codes and no words."""
    filled = codes - {""}
    if filled in ({"1", "2"}, {"1", "-1"}):
        return {"1"}
    if not filled or not all(_is_flag(it) or (it == "f" and "t" in filled) for it in filled):
        return set()
    return set(filter(_YES.fullmatch, filled)) or {"1"}


def _legend(sheet: Sheet, column: int, codes: set[str]) -> dict[str, Status | None]:
    """In the header, or else in a title or a footnote."""
    around = [" ".join(row.cells) for row in (*sheet.block.titles[-20:], *sheet.block.skipped[:20])]
    for text in map(english, (sheet.headers[column], *(each[:300] for each in around))):
        pairs = re.findall(rf"{_CODE}{_MEANS}(?={_PHRASE})", text)
        found: dict[str, Status | None]
        found = {code: _of_phrase(phrase.split(), 1) for code, phrase in pairs}
        if not any(found.values()):
            pairs = re.findall(rf"{_PHRASE}{_MEANS}(?={_CODE})", text)
            found = {code: _of_phrase(phrase.split(), -1) for phrase, code in pairs}
        if paired := _IN_PAIRS.search(text):
            found |= {paired[3]: of_word(paired[1]), paired[4]: of_word(paired[2])}
        if found := {
            code: it for code, it in found.items() if it and (code in codes or code in "01")
        }:
            return dict(found)
    return {}


def _of_phrase(phrase: list[str], direction: int) -> Status | None:
    """The longest run of words, beside the sign, that means something."""
    runs = (phrase[:n] if direction > 0 else phrase[-n:] for n in range(len(phrase), 0, -1))
    return next(filter(None, (of_word(" ".join(run)) for run in runs)), None)


def _by_header(sheet: Sheet, column: int) -> Status | None:
    """Programs disagree on what 1 means under Censor, Status or Event."""
    name = re.sub("^(is|has) ", "", split_header(sheet.headers[column], {})[0])
    return None if re.fullmatch("cens(or|oring)?|event|observed|.", name) else of_word(name)


def _of_one(
    sheet: Sheet,
    column: int,
    ones: Flags,
    legend: dict[str, Status | None],
    sides: set[str],
    course: Course,
) -> Status:
    """What 1, yes or true means."""
    header = sheet.headers[column]
    if legend:
        code, meant = next(iter(legend.items()))
        failed = (code in sides or code == "1") == (meant is not Status.SURVIVED)
        return Status.FAILED if failed else Status.SURVIVED
    shown, clearly = _by_the_times(ones, course)
    worded = _by_header(sheet, column)
    usual = worded or (Status.SURVIVED if column in sheet.columns("censored") else Status.FAILED)
    coded = "2" in sheet.table.columns[column].texts or "-1" in sheet.table.columns[column].texts
    known = column in sheet.columns("failed") + sheet.columns("censored")
    guess = (
        known
        and not coded
        and (worded or column in sheet.columns("censored") or "censor" not in english(header))
    )
    means = {Status.FAILED: "failed", Status.SURVIVED: "still working"}
    choose = {Status.FAILED: option("failed", header), Status.SURVIVED: option("censored", header)}
    one = shown if shown and not worded and (clearly or not guess) else usual
    other = Status.SURVIVED if one is Status.FAILED else Status.FAILED
    taken = f"1 under {header!r} was taken to mean {means[one]}"
    if not guess and not (shown and clearly):
        raise sheet.refusal(
            f"{header!r} seems to say which units failed, and 1 could mean either outcome. If it "
            f"means failed, pass {choose[Status.FAILED]}; if still working, "
            f"{choose[Status.SURVIVED]}."
        )
    if shown is one and (one is not usual or not guess):
        why = ", since survivors share the last time"
    elif shown is other and clearly:
        why = ", although survivors would share the last time"
    elif shown is not one and not worded:
        why = ", which neither the header nor the times confirm"
    else:
        return one
    sheet.warn(f"{taken}{why}. If it means {means[other]}, pass {choose[other]}.")
    return one


def _by_the_times(ones: Flags, course: Course) -> tuple[Status | None, bool]:
    """What 1 means if the survivors share each condition's last time, and if that is clear."""
    last = np.full(course.group.max() + 1, -np.inf)
    np.maximum.at(last, course.group, course.time)
    at_last = course.time == last[course.group]
    for side, meaning in ((ones, Status.SURVIVED), (~ones, Status.FAILED)):
        own, others = course.units[side], course.units[~side]
        ended, others_ended = own[at_last[side]].sum(), others[at_last[~side]].sum()
        if not own.sum():
            # Units that are spread over so many times have more likely failed than survived.
            spread = len(np.unique(course.time)) > 2 * len(last) and others_ended < others.sum() / 2
            if spread:
                return meaning, False
        elif ended == own.sum() and others_ended < others.sum():
            return meaning, ended > len(np.unique(course.group[side]))
        elif ended >= max(_MOSTLY * own.sum(), 3) and others_ended <= len(last) - 1 < others.sum():
            times = np.column_stack([course.group, course.time])[~side]
            if len(np.unique(times, axis=0)) == others.sum():
                return meaning, True
    return None, False
