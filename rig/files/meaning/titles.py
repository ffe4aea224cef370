"""What titles say of a table: its temperature, current, humidity, sample and quantity."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rig.files.cells.grid import Row
from rig.files.cells.wording import english

STRESS_SYMBOLS = {"temperature_c": "°C", "current_a": "A", "humidity_pct": "% RH"}

_NUMBER = r"(?<![\d.,])(?P<number>(?:(?<![\w])-)?\d{1,4}(?:[.,]\d+)?)(?![\d])"
_TOLERANCE = re.compile(r"(±|\+/?-) ?[\d.,]+ ?(° ?[cf]?|[ck%]|ma)?")
_DEGREES = r"(?:° ?|deg(?:rees?)?\.? ?|o)"
_TEMPERATURE_LABEL = r"\b(?:t ?(?:case|sp|amb|air|[scja])|temp(?:erature)?|ambient)(?![a-z])"
_BETWEEN = r"(?P<between>(?: \d\b(?= ?[(\[]))?[^\d=:]{0,24}?[=:]? ?)"
_PATTERNS = {
    "temperature_c": (
        rf"{_NUMBER} ?(?P<unit>{_DEGREES}[cf]|°|c|celsius)(?![a-z\d])",
        rf"{_TEMPERATURE_LABEL}{_BETWEEN}{_NUMBER} ?(?P<unit>[kf]?)"
        r"(?= ?$| ?[,;/)](?!\d)| [a-z]+ ?[=:])",
    ),
    "current_a": (
        rf"{_NUMBER} ?(?P<unit>ma|a)(?![a-z\d])",
        rf"\b(?:current|if)\b{_BETWEEN}{_NUMBER}(?P<unit>)(?= ?$| ?[,;/)](?!\d))",
    ),
    "humidity_pct": (
        rf"{_NUMBER} ?(?P<unit>% ?r\.? ?[hf]|rh)\b",
        rf"(?<!%)(?<!% )\b(?:humidity|rh)\b(?!,){_BETWEEN}{_NUMBER} ?(?P<unit>%?)",
    ),
    "count": (
        rf"\b(?:sample size|(?:number|no\.?) of (?:units|samples|leds|lamps)|units tested|n(?= ?=))"
        rf"(?P<between>[^\d=:]{{0,40}}[=:] ?){_NUMBER}(?P<unit>)",
    ),
    "failures": (rf"\b(?:number|no\.?) of failures(?P<between> ?[=:] ?){_NUMBER}(?P<unit>)",),
}
_NOT_OF_THE_TEST = re.compile(
    r"\b(max\w*|min(imum)?|rated|limit|storage|measur\w*|photometr\w*|situ|use|application|colou?r"
    r"|delta|δt?|swing|rise|within|below|above|tolerance)\b[^,;]*$|[<>≤≥] ?$"
)
_OF_THE_CASE = re.compile(r"\b(t ?(case|sp|[sc])|case|solder|board)(?![a-z])[^,;]*$")
_OF_THE_AIR = re.compile(
    r"\b(t ?(amb|air|a)|ambient|air|room|surrounding)(?![a-z])[^,;=]*=?[^,;=]*$"
)
_OF_THE_JUNCTION = re.compile(r"\b(t ?j|junction)(?![a-z])[^,;]*$")
_PLACES = ((3, _OF_THE_AIR), (1, _OF_THE_JUNCTION), (0, _OF_THE_CASE))
_LIST = re.compile(
    r"(?<!set )(?<!test )(?<!group )(?<!table )\b\d{2,3} ?°? ?c?(,| and| to| ?[/~–]| ?-) ?$"
)
_LIGHT = re.compile(r"maint|flux|lumen|light|lmf|\blm\b|φ|output|\blop\b")
_OTHER_QUANTITY = re.compile(
    r"chromaticity|colou?r|\bcct\b|\bcri\b|\bduv\b|[δd]u.?v|\b[uv]['\u2032]|\bv ?f\b|voltage"
    r"|\bpower\b(?! led)|wavelength|efficacy|\besr\b|capacitance"
)
_LONGEST = 300
_COLDEST_C, _AIR_OVER_CASE_K, _MOST_WHOLE_A = -65, 15, 10


class Stated(NamedTuple):
    rank: int
    """Where several temperatures are given, the case's goes before the air's."""
    value: float
    span: tuple[int, int]


def _plain(text: str) -> str:
    return _TOLERANCE.sub("", english(text[:_LONGEST]).replace("_", " ").replace("−", "-"))


def _statements(text: str) -> Iterator[tuple[str, Stated]]:
    for role, patterns in _PATTERNS.items():
        for match in (each for pattern in patterns for each in re.finditer(pattern, text)):
            before = text[: match.start("number")]
            value = _value(role, match, before)
            if value is None or (role in STRESS_SYMBOLS and _NOT_OF_THE_TEST.search(before)):
                continue
            rank = 2
            if role == "temperature_c":
                rank = next((n for n, place in _PLACES if place.search(before)), rank)
                if _LIST.search(before):
                    yield role, Stated(rank, -value - 1, match.span())  # one of several
            yield role, Stated(rank, value, match.span())


def _value(role: str, match: re.Match[str], before: str) -> float | None:
    number, unit = match["number"], match["unit"]
    between = match.groupdict().get("between")
    grouped = role == "current_a" and unit != "a" and re.fullmatch(r"[1-9][.,]\d{3}", number)
    value = float(re.sub("[.,]", "", number) if grouped else number.replace(",", "."))
    # A19 has no current, nor has sample 3C a temperature.
    glued = between is None and re.search(r"(?<!\bt)(?<!\bt[scja])(?<!\bif)[a-z]$", before)
    if glued and not re.search(r"\b(t[scja]?|if)$", before) and unit in ("c", "a"):
        return None
    if between is not None and re.search("[a-z]{2}", re.sub(r"[(\[].*[)\]]", "", between)):
        return value if role == "count" else None
    if role == "temperature_c":
        unit = unit or "".join(re.findall(r"\b[kf]\b", between or ""))
        value = {"k": value - 273.15, "f": (value - 32) / 1.8}.get(unit[-1:], value)
        value = -value if value < _COLDEST_C else value  # "Group 1 -85 °C" has a dash
        too_small = unit == "c" and 0 <= value < 20 and not before.endswith(("=", "= ", ": "))
        return round(value, 10) if value <= 300 and not too_small else None
    if role == "current_a":
        unit = unit or "".join(re.findall(r"\bm?a\b", between or ""))
        # A bare 2A is a name, unless it follows a temperature or has a space.
        led_in = re.search(r"(\b(if?|current)|\d ?°?c)\W*$", before) or match[0].endswith(" a")
        if unit == "a" and number.isdigit() and between is None:
            return value if led_in and value <= _MOST_WHOLE_A else None
        return value / 1000 if unit == "ma" or (not unit and value >= 20) else value
    return value if role != "humidity_pct" or value <= 100 else None


def stated_in(texts: Iterable[str]) -> dict[str, float | None]:
    """By role. None where they state several values."""
    found: dict[str, list[Stated]] = {}
    for text in texts:
        for role, stated in _statements(_plain(text)) if re.search(r"\d", text) else ():
            found.setdefault(role, []).append(stated)
    best = {
        role: {it.value for it in each if it.rank == min(each).rank} for role, each in found.items()
    }
    # No case is much colder than its air, so one of the two is not of the test.
    temperatures = found.get("temperature_c", [])
    if air_c := [it.value for it in temperatures if it.rank == _PLACES[0][0]]:
        best["temperature_c"] |= {
            it for it in air_c if it > min(temperatures).value + _AIR_OVER_CASE_K
        }
    return {role: values.pop() if len(values) == 1 else None for role, values in best.items()}


def stresses_in(text: str) -> dict[str, float]:
    found = stated_in([text])
    return {role: value for role in STRESS_SYMBOLS if (value := found.get(role)) is not None}


def without_stresses(header: str) -> str:
    """What is left of "Flux at 85 °C". It comes back in lower case if anything was taken."""
    text = _plain(header)
    spans = [it.span for role, it in _statements(text) if role in STRESS_SYMBOLS]
    if not spans:
        return header
    text = "".join(" " if any(a <= i < b for a, b in spans) else c for i, c in enumerate(text))
    text = re.sub(r"\b(t[scja]?|if|at|temp(erature)?|case)\b|[@=]|[(\[][ ,/]*[)\]]", " ", text)
    return " ".join(text.split()).strip(" -,/:")


def texts_of(row: Row) -> Iterator[str]:
    """A label in one cell and its number in the next make one text."""
    label = ""
    for cell in row.filled:
        if label and re.match(r"[-−]?\d", cell):
            yield f"{label.rstrip(':= ')} = {cell}"
        else:
            label = "" if stated_in([cell]) or cell[0].isdigit() else cell
            yield cell


def rejoined(row: Row) -> Row:
    """A title that was not quoted is cut at its commas, even in "If = 1,000 mA"."""
    cells: list[str] = []
    for cell in row.cells:
        if cells and re.search(r"[=: ]\d$", cells[-1]) and re.match(r"\d{3} ?mA", cell):
            cell = f"{cells.pop()},{cell}"
        cells.append(cell)
    return Row(row.line, tuple(cells))


def of_calculator(titles: Sequence[Row]) -> dict[str, float]:
    """PNNL's TM-21 calculator has four bare numbers over each condition."""
    cells = [cell.replace(",", ".") for row in titles[-4:] for cell in row.filled]
    if (
        len(titles) < 4
        or len(cells) != 4
        or not all(re.fullmatch(r"-?\d+(\.\d+)?", c) for c in cells)
    ):
        return {}
    case_c, current_ma, units, failures = map(float, cells)
    if not (-80 <= case_c <= 300 and current_ma > 0 and 0 <= failures < units == round(units)):
        return {}
    stresses = {"temperature_c": case_c, "current_a": current_ma / 1000}
    return stresses | {"count": units, "failures": failures}


def names_light(text: str) -> bool:
    return bool(_LIGHT.search(english(text[:_LONGEST]))) and not other_quantity(text)


def other_quantity(text: str) -> str | None:
    """The word for what was measured, unless that is light."""
    # "Power = 3 W" states a condition.
    named = re.sub(r"[^,;]*[=:] ?\d[^,;]*", "", english(text[:_LONGEST]))
    found = _OTHER_QUANTITY.search(named)
    return found[0] if found and not _LIGHT.search(named.replace("maint", "")) else None


def spoken(stated: dict[str, float]) -> str:
    return ", ".join(
        f"{stated[r]:g} {symbol}" for r, symbol in STRESS_SYMBOLS.items() if r in stated
    )
