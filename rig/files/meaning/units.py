"""The units in which people write times, temperatures and the like, and the way to ours."""

import re
from functools import lru_cache
from typing import NamedTuple

from rig.files.cells.wording import english, folded


class Unit(NamedTuple):
    name: str
    factor: float = 1.0
    zero: float = 0.0  # taken off before the factor


def _spellings(*units: tuple[str, Unit]) -> dict[str, Unit]:
    return {word: unit for words, unit in units for word in words.split()}


TIME = _spellings(
    ("h hr hrs hour hours std", Unit("hours")),
    ("k kh khr khrs khours kilohours", Unit("kh", 1000)),
    ("s sec secs second seconds", Unit("seconds", 1 / 3600)),
    ("min mins minute minutes", Unit("minutes", 1 / 60)),
    ("d day days", Unit("days", 24)),
    ("wk wks week weeks", Unit("weeks", 168)),
    ("yr yrs year years", Unit("years", 8760)),
    ("cyc cycle cycles", Unit("cycles")),
    ("kcycles kilocycles", Unit("kcycles", 1000)),
)
_CELSIUS, _FAHRENHEIT, _KELVIN = "c celsius centigrade oc", "f fahrenheit", "k kelvin"
TEMPERATURE = _spellings(
    (_CELSIUS, Unit("°C")), (_FAHRENHEIT, Unit("°F", 1 / 1.8, 32)), (_KELVIN, Unit("K", 1, 273.15))
)
DIFFERENCE = _spellings((f"{_KELVIN} {_CELSIUS}", Unit("K")), (_FAHRENHEIT, Unit("°F", 1 / 1.8)))
CURRENT = _spellings(
    ("a amp amps ampere amperes", Unit("A")),
    ("ma milliamps milliamperes", Unit("mA", 1e-3)),
    ("ua μa", Unit("µA", 1e-6)),
)
POWER = _spellings(("w watt watts", Unit("W")), ("mw", Unit("mW", 1e-3)), ("kw", Unit("kW", 1e3)))
SECONDS = _spellings(
    ("s sec seconds", Unit("s")), ("ms msec", Unit("ms", 1e-3)), ("us μs usec", Unit("µs", 1e-6))
)
VOLTAGE = _spellings(("v volt volts", Unit("V")), ("mv", Unit("mV", 1e-3)))
PERCENT = _spellings(("pct percent rh", Unit("%")))
READING = PERCENT | _spellings(("lm lumen lumens lx lux cd mw w ohm ohms mohm ω mω", Unit("raw")))
RELATIVE = re.compile(r"maint|\brel|\bnorm|fraction|lmf")
CHANGE = re.compile("increase|change|drift|loss|shift|degradation|depreciation|delta")

_BRACKETED = re.compile(r"[(\[{](.*?)[)\]}]")
_DEGREE = re.compile(r"°|[¡ø]|(?<![a-z])deg(?:rees?)?(?=[cfk]?(?![a-z]))")
_MULTIPLES = {
    1e6: re.compile(
        r"(?:[x×] ?)?(?:1[ ,.]?000[ ,.]?000|10\^?6|1e6|millions?|mio|百万|m(?=cycles))"
    ),
    1e4: re.compile(r"(?:[x×] ?)?(?:10[ ,.]?000|10\^?4|1e4|万)(?!\d)"),
    1e3: re.compile(r"(?:[x×] ?)?(?:1[ ,.]?000|10\^?3|1e3|thousands?|tsd|tausend|千)(?!\d)"),
    1e2: re.compile(r"[x×] ?100(?!\d)|hundreds?|百"),
}


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    spaced = english(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
    for sign, word in (("%", " pct "), ("δ", " delta "), ("∆", " delta "), ("#", " no ")):
        spaced = spaced.replace(sign, word)
    return tuple(re.findall(r"[^\W_]+", _DEGREE.sub(" ", spaced)))


def split_header(header: str, units: dict[str, Unit]) -> tuple[str, str]:
    """The name, and what stands in brackets or else a closing word that is one of `units`."""
    header = header.replace("\uff08", "(").replace("\uff09", ")")
    inside = " ".join(_BRACKETED.findall(header))
    name = list(words(_BRACKETED.sub(" ", header)) or words(inside))
    closing = ""
    # In "Time to F or S", the S is for suspension.
    while name[1:] and name[-2] != "or" and (name[-1] in units or (closing and name[-1] == "in")):
        closing = f"{name.pop()} {closing}"
    return " ".join(name), f"{closing} {inside}".strip()


def units_named(text: str, units: dict[str, Unit]) -> set[Unit]:
    factor, text = multiple_in(text) if units is TIME else (1.0, text)
    found = {units[word] for word in words(text) if word in units}
    if units is TIME and TIME["k"] in found and len(found) == 2:
        factor, found = 1e3, found - {TIME["k"]}
    if factor == 1:
        return found
    return {_times(factor, unit) for unit in found} or {_times(factor, TIME["h"])}


def multiple_in(text: str) -> tuple[float, str]:
    """The factor in "Hours (thousands)", and the text without it."""
    text = folded(text) if not text.isascii() else text
    for factor, pattern in _MULTIPLES.items():
        if pattern.search(text.lower()):
            return factor, pattern.sub(" ", text.lower())
    return 1.0, text


def _times(factor: float, unit: Unit) -> Unit:
    name = {1e2: "hundreds", 1e3: "thousands", 1e4: "ten thousands", 1e6: "millions"}[factor]
    known = TIME.get("k" + unit.name) if factor == 1e3 else None
    return known or Unit(f"{name} of {unit.name}", factor * unit.factor)


def axis_of(unit: Unit | None) -> str:
    return "cycles" if unit and unit.name.endswith("cycles") else "hours"
