"""Which column is which: the usual headers for each quantity, and the user's own mapping."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rig.files.meaning import units
from rig.files.meaning.units import Unit, split_header, words


class Role(NamedTuple):
    """`patterns` match a header's words without its unit, the surest first."""

    patterns: tuple[str, ...]
    units: dict[str, Unit]


def _role(*patterns: str, of: dict[str, Unit] | None = None) -> Role:
    return Role(patterns, of or {})


_TEMP = "(t|temp|temperature)"
_NO = "( ?(id|no|nr|num|number|name|label|code))?"
_OF = "((no|number|num|n) (of )?)"
_TIME = "(time|hours?|hrs?|cycles?|days?|weeks?|months?|years?|minutes)"
_SWING = "(delta ?t|d ?t|delta temp(erature)?|(temp(erature)? )?swing|temp(erature)? range)"
_LIGHT = "(lumens?|(luminous |radiant )?flux|light( output)?|output|luminosity|intensity|lop)"
_MEAN = "((mean|average|avg) )?"
_WHEN = "(test|elapsed|operating|operation|burn|burning|ag(e)?ing|stress|run|running|on|total)"

_HOURS = _role(
    f"({_WHEN} ?)?(hours?|hrs?)( (on test|of operation|elapsed))?",
    f"({_WHEN} ?)?(time|duration|age)( on test)?|elapsed"
    r"|(time|hours|days) (to|at|of|until) (fail(ure)?|event)( or \w+)?|ttf|lit hours"
    "|(fail|failure|survival|event|state end) (time|hours)|time failed|life ?(time)?"
    "|time to f or s|(fail|failure) ?time|(lamp|service) life|(read ?out|inspection) (time|hours)",
    "read ?(point|out)s?|inspection",
    f"({_WHEN} )?(days?|weeks?|minutes|seconds|years?|months?|kh|khrs?|kilohours)",
    "t|h",
    of=units.TIME,
)
_CYCLES = _role(
    f"{_OF}?((thermal|power|switching|test|median) )?(k|kilo)?cycles?( (count|no|number))?"
    "|((median|mean) )?cycles to fail(ure)?|nf|n50",
    of=units.TIME,
)
_JUNCTION = f"t ?j|junction( {_TEMP})?|{_TEMP} junction"
_STRESSES = {
    "temperature_c": _role(
        f"temperature|{_JUNCTION}",
        f"(case|solder( point)?|board|led|in situ)( {_TEMP})?(?<!led)(?<!board)|t ?(case|c|s|sp)",
        f"((test|stress|ag(e)?ing) )?{_TEMP}|celsius|fahrenheit|kelvin",
        f"(ambient|oven|chamber|air) {_TEMP}|ambient|t ?(a|amb|air)",
        of=units.TEMPERATURE,
    ),
    "current_a": _role(
        "((drive|forward|test|stress|led) )?current|i ?f|i|ma|amps|drive", of=units.CURRENT
    ),
    "humidity_pct": _role("((relative|rel) )?humidity|(pct )?rh", of=units.PERCENT),
}
_LABELS = {
    "unit": _role(
        f"(unit|sample|led|lamp|device|dut|specimen|serial|part|item|luminaire|module|bulb|ballast){_NO}"
        f"|s ?n|(board|slot|position){_NO}",
        "id|name|label|no|nr|number",
    ),
    "product": _role(f"(product|data ?set|model|manufacturer|vendor|brand){_NO}"),
    "condition": _role(f"((test|stress) )?(condition|group|lot|batch|leg|zone|cell|subset){_NO}"),
}
_COUNTED = "(units|samples|leds|lamps|devices)"
STILL_WORKING = (
    "surviv(ed|ors?|ing|al)|(still )?(alive|running|working|burning|lit)|remaining|passed|ok|good"
)
ON_TEST = f"sample size|{_OF}?({_COUNTED} )?(tested|on test|at risk|inspected)|n risk"

# One set for lives and degradation, so that a header is found before it is known which it heads.
TEST_DATA = {
    "hours": _HOURS,
    "cycles": _CYCLES,
    "date": _role(r"((test|read|reading|measurement) )?date( ?time)?|time ?stamp"),
    "value": _role(
        f"values?|{_MEAN}(pct )?((lumen|(luminous )?flux) )?maint(enance)?|lmf"
        f"|{_MEAN}(relative|rel|normali[sz]ed|norm|pct)( {_LIGHT})?",
        f"{_MEAN}{_LIGHT}( value)?|lm|lux|illuminance|luminance|brightness|φ|percent|fraction",
        "reading|measurement|degradation|depreciation|increase|change|drift|loss|esr|capacitance"
        "|((colou?r|chromaticity) )?shift|(delta |d)u ?v|signal|response",
        "mean|average|avg",
        of=units.READING,
    ),
    **_LABELS,
    **_STRESSES,
    "power_w": _role("((input|electrical) )?(power|watts|wattage)|p ?in|p", of=units.POWER),
    "delta_t_k": _role(f"{_SWING}( avg)?", of=units.DIFFERENCE),
    "cycles_per_day": _role("cycles (per |a )?day|cpd"),
    "lower": _role(
        f"(lower|left|from|start|begin)( (bound|limit|date|{_TIME}))?"
        f"|({_TIME}|interval) (lower|start|from|left)|t ?(lower|start|left)|interval begin"
        "|last (inspected|inspection|good|ok|seen|working)|installed",
        of=units.TIME,
    ),
    "upper": _role(
        f"(upper|right|to|end|stop)( (bound|limit|date|{_TIME}))?"
        f"|({_TIME}|interval) (upper|end|to|right)|t ?(upper|end|stop|right)"
        "|found failed|first (failed|bad)|failure date",
        of=units.TIME,
    ),
    "failed": _role(
        "(is |has )?fail(ed|ure)?|dead|died",
        "(status|event|state|outcome|result)( (type|observed|f or s|code))?|observed|f (or )?s"
        "|pass (or )?fail|fail (or )?pass|p f|ok ng|censor(ing)? (type|indicator|code|status|flag)"
        "|censoring|(failure|fail|test|final|unit) (status|indicator|flag|result)|failed or \\w+",
    ),
    "censored": _role(
        f"{_OF}?({_COUNTED} )?((is |right )?(censor(ed)?|cens)|suspen(ded|sions?)|{STILL_WORKING})",
        f"{_OF}?({_COUNTED} )?(removed|withdrawn)",
    ),
    "count": _role(
        f"count|n|qty|quantity|freq(uency)?|weights?|number in state|{ON_TEST}"
        f"|({_OF}|count )?{_COUNTED}|pcs|pieces"
    ),
    "failures": _role(
        f"{_OF}?(failures|fails|deaths|rejects)|{_OF}(failed|failing)|{_COUNTED} failed"
        f"|failed {_COUNTED}"
        f"|(new|cum|cumul|cumulative|total) {_OF}?(failures|failed|failure count)|failure count"
        "|failures (cumulative|total|so far|to date)|n event"
    ),
    "cause": _role("((failure|fail|root) )?(cause|mode|mechanism)( of failure)?|failure type"),
    # Known, so as not to be taken for a unit's readings.
    "other": _role(
        "v ?f|(forward )?voltage|cct|cri|duv|notes?|comments?|remarks?|operator|index|row"
        "|unnamed 0|row ?names?|obs(ervation)?|pf|power factor",
        of={"v": Unit("V"), "k": Unit("K")},
    ),
}

_NAMED_COLUMNS = {
    "t_min_c": _role(
        f"{_TEMP} ?(j )?(min|minimum|low|cold)|(min|minimum|low|lower|cold) ?{_TEMP}|tj ?min",
        of=units.TEMPERATURE,
    ),
    "t_max_c": _role(
        f"{_TEMP} ?(j )?(max|maximum|high|hot)|(max|maximum|high|upper|hot) ?{_TEMP}|tj ?max",
        of=units.TEMPERATURE,
    ),
    "initial": _role(r"initial( \w+)?|intercept|pre ?factor|b|beta|y0"),
    "rate": _role("((decay|degradation|growth) )?rate( constant)?( per cycle)?|alpha|α|slope"),
    "cycles_per_day": TEST_DATA["cycles_per_day"],
    "delta_t_avg_k": _role(
        f"{_SWING} ?(avg|average|mean)|(avg|average|mean) {_SWING}", _SWING, of=units.DIFFERENCE
    ),
    "cycles": _CYCLES,
    "junction_c": _role(f"((max|maximum) )?({_JUNCTION})( max)?", _TEMP, of=units.TEMPERATURE),
    "housing_c": _role(
        f"({_TEMP} )?(housing|case|body|heat ?sink)( {_TEMP})?|t ?(c|case|h)", of=units.TEMPERATURE
    ),
    "pin_c": _role(
        f"({_TEMP} )?(led )?(pin|solder( point)?)( {_TEMP})?|t ?(pin|s|sp)", of=units.TEMPERATURE
    ),
    "time_s": _role("time|t|elapsed|seconds", of=units.SECONDS),
    "vf_v": _role("[vu] ?f|forward voltage", "voltage|[vu]", of=units.VOLTAGE),
    "l70_h": _role("(projected )?l ?70( life)?|lumen life", of=units.TIME),
    "median_h": _role("median( (life|ttf|time to failure))?|[bt]50( life)?|mttf", of=units.TIME),
    "on_h": _role("on( ?time)?|t ?on|(time|hours) on", of=units.TIME),
    "off_h": _role("off( ?time)?|t ?off|(time|hours) off", of=units.TIME),
}
_UNITS_BY_SUFFIX = {
    "c": units.TEMPERATURE,
    "k": units.DIFFERENCE,
    "h": units.TIME,
    "a": units.CURRENT,
    "w": units.POWER,
    "pct": units.PERCENT,
}
_LONGEST_HEADER = 80
_LEFT_OUT = "none"
_OWN_NAME = -1  # the rank of a header that is the role's very name
_MAPPED = -2


def named_roles(names: Sequence[str]) -> dict[str, Role]:
    """Roles for the given columns and for labels. An unknown name's ending gives its unit."""
    roles = {}
    for name in names:
        stem, _, suffix = name.rpartition("_")
        of = _UNITS_BY_SUFFIX.get(suffix) if stem else None
        plain = _role(re.escape(" ".join(words(stem if of else name))), of=of)
        roles[name] = _NAMED_COLUMNS.get(name) or TEST_DATA.get(name) or plain
    return roles | {name: role for name, role in _LABELS.items() if name not in roles}


def find_header(headers: Sequence[str], wanted: str) -> int | None:
    """As written, or failing that in any letter case, or failing that without its unit."""
    for key in (str.strip, str.casefold, words, lambda text: split_header(text, {})[0]):
        found = [i for i, header in enumerate(headers) if header and key(header) == key(wanted)]
        if found:
            return found[0] if key(wanted) else None
    return None


def leaves_out(header: str) -> bool:
    return header.casefold() == _LEFT_OUT


class Match(NamedTuple):
    rank: int
    column: int


def assign(
    headers: Sequence[str], roles: Mapping[str, Role], mapped: Mapping[str, str]
) -> dict[str, list[Match]]:
    """Each role's columns, the surest first. No column is recognised as two things."""
    found: dict[str, list[Match]] = {}
    for name, header in mapped.items():
        if (index := find_header(headers, header)) is not None:
            found[name] = [Match(_MAPPED, index)]
    taken = {matches[0].column for matches in found.values()}
    # Among units called A, B, C and so on, H is not hours nor I a current.
    lettered = {"a", "b"} <= {header.casefold() for header in headers}
    for index, header in enumerate(headers):
        if index in taken or not header or (lettered and index and len(header) == 1):
            continue
        ranked = [
            (rank, name)
            for name, role in roles.items()
            if (rank := _rank(header, name, role)) is not None
        ]
        if ranked:
            rank, name = _likeliest(header, ranked)
            if name in mapped:
                name = "other"
            found.setdefault(name, []).append(Match(rank, index))
    return {name: sorted(matches) for name, matches in found.items()}


def _rank(header: str, name: str, role: Role) -> int | None:
    if len(header) > _LONGEST_HEADER:
        return None
    if words(header) == words(name):
        return _OWN_NAME
    if name == "count" and {"hz", "khz", "mhz"}.intersection(words(header)):
        return None  # a frequency in hertz counts no units
    spellings = (split_header(header, role.units)[0], split_header(header, {})[0])
    for rank, pattern in enumerate(role.patterns):
        if any(re.fullmatch(pattern, spelling) for spelling in spellings):
            return rank
    return None


def _likeliest(header: str, ranked: list[tuple[int, str]]) -> tuple[int, str]:
    names = {name: rank for rank, name in ranked}
    if "cycles_per_day" in names:
        return names["cycles_per_day"], "cycles_per_day"  # not cycles, in days
    if {"pin_c", "power_w"} <= names.keys():
        # Pin is also the input power.
        name = "power_w" if words(header)[-1] in units.POWER else "pin_c"
        return names[name], name
    if {"hours", "temperature_c"} <= names.keys():
        # A lone T: its unit decides, or else its case.
        unit = split_header(header, {})[1]
        is_time = unit.casefold() in units.TIME.keys() - {"k"} if unit else header == "t"
        if not unit and len(words(header)) > 1:
            is_time = words(header)[-1] != "k"
        name = "hours" if is_time else "temperature_c"
        return names[name], name
    return min(ranked, key=lambda pair: pair[0])
