"""The one table that turns what the witnesses say of a powered lamp into a verdict."""

from enum import Enum, auto
from itertools import product
from typing import NamedTuple


class Says(Enum):
    LIT = auto()
    FAINT = auto()
    """Clearly less than usual, and more than nothing."""
    DARK = auto()
    UNSTEADY = auto()
    """It comes and goes."""
    UNKNOWN = auto()
    """It is wired, and cannot tell just now."""
    ABSENT = auto()


LIT = Says.LIT
"""Looking a member up on its enum is slow, and this one is needed for every lamp at every scan."""


class Verdict(Enum):
    LIT = auto()
    DARK = auto()
    FLASHING = auto()
    SENSOR = auto()
    """It is lit, and the sensor that calls it dark is at fault."""
    DOUBT = auto()
    """It reads dark, and nothing has confirmed or denied that."""
    UNKNOWN = auto()


class Testimony(NamedTuple):
    light: Says
    power: Says
    heat: Says


_ANY = frozenset(Says)
_LIT, _FAINT, _DARK = {Says.LIT}, {Says.FAINT}, {Says.DARK}
_UNSTEADY, _ABSENT = {Says.UNSTEADY}, {Says.ABSENT}
_LESS = {Says.FAINT, Says.DARK}
_SILENT = {Says.UNKNOWN, Says.ABSENT}

# Light, power, heat. The first row that fits decides.
_ROWS = (
    (_LIT, _DARK, _DARK, Verdict.DARK),  # two against a photodiode that sticks
    (_LIT, _ANY, _ANY, Verdict.LIT),
    (_UNSTEADY, _LESS | _UNSTEADY, _ANY, Verdict.FLASHING),
    (_UNSTEADY, _ANY, _LESS, Verdict.FLASHING),
    (_UNSTEADY, _ABSENT, _ABSENT, Verdict.FLASHING),
    (_UNSTEADY, _LIT, _ANY, Verdict.SENSOR),
    (_UNSTEADY, _ANY, _LIT, Verdict.SENSOR),
    (_UNSTEADY, _ANY, _ANY, Verdict.DOUBT),
    (_FAINT, _DARK, _ANY, Verdict.DARK),  # the light is its neighbours'
    (_FAINT, _SILENT, _DARK, Verdict.DARK),
    (_FAINT, _ANY, _ANY, Verdict.LIT),
    (_DARK, _LESS | _UNSTEADY, _ANY, Verdict.DARK),
    (_DARK, _LIT, _DARK, Verdict.DARK),
    (_DARK, _LIT, _ANY, Verdict.SENSOR),
    (_DARK, _ANY, _LESS, Verdict.DARK),
    (_DARK, _ANY, _LIT, Verdict.SENSOR),
    (_DARK, _ABSENT, _ABSENT, Verdict.DARK),
    (_DARK, _ANY, _ANY, Verdict.DOUBT),
    (_SILENT, _LIT, _ANY, Verdict.LIT),
    (_ABSENT, _UNSTEADY, _ANY, Verdict.FLASHING),
    (_SILENT, _LESS, _LIT, Verdict.SENSOR),
    (_SILENT, _LESS, _ANY, Verdict.DARK),
    (_ANY, _ANY, _ANY, Verdict.UNKNOWN),
)

VERDICTS = {
    Testimony(*said): next(
        row[3] for row in _ROWS if said[0] in row[0] and said[1] in row[1] and said[2] in row[2]
    )
    for said in product(Says, repeat=3)
}
