"""What a cell looks like: a number, a summary's name, a note, or the title of a group."""

import re

from rig.files.cells.grid import Row
from rig.files.cells.wording import english

STARTS_AS_NUMBER = re.compile(r"[-+−–<>≤≥(\[]?=? ?[.,]?\d")
_OF_LIGHT = (
    "(relative |normali[sz]ed )?((lumen|luminous|flux|light) )*"
    "(value|maint(enance)?|flux|lumens?|output|lm)"
)
_SUMMARY = re.compile(
    rf"((group|overall|grand|sample|{_OF_LIGHT}) )?"
    r"(average|avg|ave|mean|median|med|min(imum)?|max(imum)?|ø|⌀|x̄"
    r"|st(an)?d?(ard)?[ ._]*dev(iation)?|std|sd|sigma|σ|variance|range|(sub)?totals?|sum|count)"
    rf"\.?( ({_OF_LIGHT}\.?|of .*|(at |@ ?)?\d.*[c%]))?( ?[(\[%].*)?:?"
)
_NOTE = re.compile(
    r"#(?!\s?\d+$|n/a)|//|\*|(notes?|source|exported|generated|printed|created|operator"
    r"|end of|page|tested by|comments?|remarks?)\b|[^:]*[^\d:]:(\s|$)|\d ?[=:] ?[a-z]"
)
_STRESS = re.compile(
    r"\d\s*(°|deg|[cf]\b|ma\b|%\s*rh)|\b(t[scja]|temp\w*|current|if)\b[^=:]{0,20}[=:]\s*-?\d"
)
_STRESS_LABEL = re.compile(r"\D*\b(t[scja]|temp(erature)?|current|if|humidity)\b\D*")
_GROUP = re.compile(
    r"(test )?(data ?set|set|group|condition|lot|batch|oven|chamber|leg|series|product|model"
    r"|table|test|run)\b[ #:.]*(no\.? ?)?(\d+|[a-z]|[ivx]+)\b|(no )?\d+ group"
)
_LONGEST = 200


def is_summary(cell: str) -> bool:
    return len(cell) < _LONGEST and bool(_SUMMARY.fullmatch(english(cell)))


def is_note(cell: str) -> bool:
    return bool(_NOTE.match(english(cell[:_LONGEST])))


def states_stress(text: str) -> bool:
    return bool(_STRESS.search(english(text[:_LONGEST])))


def labels_stress(cell: str) -> bool:
    """As "Case temperature (°C)" does for the number beside it."""
    return len(cell) < _LONGEST and bool(_STRESS_LABEL.fullmatch(english(cell)))


def names_group(text: str) -> bool:
    return bool(_GROUP.match(english(text[:_LONGEST])))


def has_number(row: Row) -> bool:
    return any(map(STARTS_AS_NUMBER.match, row.cells))


def has_figure(row: Row) -> bool:
    """A number that is more than a stress such as 85 °C."""
    return any(STARTS_AS_NUMBER.match(cell) and not states_stress(cell) for cell in row.cells)
