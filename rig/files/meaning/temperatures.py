"""Whether a logger's column holds temperatures, and on which scale."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.files.cells.source import quoted
from rig.files.cells.wording import folded
from rig.files.meaning.cell_units import OTHER_UNIT, scale_of
from rig.files.meaning.headers import says_fahrenheit, says_kelvin

SCALES = {"C": "°C", "F": "°F", "K": "K"}

_KELVIN_RANGE = (200, 500)
_CELSIUS = re.compile(r"celsius|摄氏|(?:°|deg(?:rees?)?[\s._]*)c(?![a-z])")
_LONE_C = re.compile(r"[(\[]\s*c\s*[)\]]|[_/]c$")
_TEMPERATURE = re.compile(r"temp|温度|溫度|^t[a-z]?(?![a-z])")
_SPREAD = re.compile(
    r"(?<![a-z])(?:std(?:[\W_]*dev)?|sd|stdev|st\. ?dev|sigma|σ|stabw)[\W\d]*(?:[(\[].*)?$"
    r"|standard[\W_]*(?:dev|abw)|variance|标准差|\((?:total|histogram)\)"
)
_QUANTITY = re.compile(
    r"(?<![a-z])(?:volts?|voltage|batt_?v|v_?batt?|[vui]_?f|current|rh|pressure|power|lux|flux"
    r"|duty|speed|frequency|milliseconds?|msec|spannung|strom|leistung|(?:luft)?druck)"
    r"(?:[\W_\d]+(?:avg|ave|min|max|last))?[\W_\d]*(?:[(\[].*)?$"
    r"|humid|feucht|湿度|电压|电流|功率|压力"
)
_CLOSING_UNIT = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$|[_/ ]([^_/ ()\[\]]{2,}|v|%)$|^(%|v)$")

Floats = NDArray[np.float64]


class Celsius(NamedTuple):
    values_c: Floats
    unit: str  # how they were written, for the user
    notes: tuple[str, ...]  # each goes on from the channel's name


def header_scale(label: str, all_names: Sequence[str]) -> str | None:
    if says_fahrenheit(label, all_names):
        return "F"
    if _CELSIUS.search(folded(label)):
        return "C"
    if says_kelvin(label):
        return "K"
    if _LONE_C.search(folded(label)):
        return "C"
    closing = re.search(r"\(([^()]{2,})\)$", label)
    scale = scale_of(closing[1]) if closing else None
    # "Type K" names the probe.
    return None if scale == "K" else scale


def other_quantity(label: str, all_names: Sequence[str]) -> str | None:
    """The words of a header that show it to be no temperature."""
    text = folded(label)
    if spread := _SPREAD.search(text):
        return spread[0].strip("()")
    if header_scale(label, all_names):
        return None
    closing = _CLOSING_UNIT.search(text)
    unit = closing[closing.lastindex or 0] if closing else ""
    is_temperature = _TEMPERATURE.search(text)
    # T (A) is the first of several probes.
    if OTHER_UNIT.fullmatch(unit) and not (is_temperature and unit.isalpha() and len(unit) == 1):
        return unit
    named = None if is_temperature else _QUANTITY.search(text)
    return named[0] if named else None


def in_celsius(
    values: Floats, units: Sequence[str] | None, usual: str | None, stated: str | None
) -> Celsius:
    """Each value's scale is the `stated` one, or else that in `units`, or else the `usual` one."""
    read = ~np.isnan(values)
    scales = np.full(len(values), stated or usual or "")
    notes = []
    if units and any(map(scale_of, set(units))):
        written = np.array([scale_of(unit) or ("?" if unit.strip("-") else "") for unit in units])
        if (foreign := read & (written == "?")).any():
            unit = quoted(units[int(foreign.argmax())])
            notes.append(f"has {foreign.sum()} readings in other units, such as {unit}: left out.")
            values, read = np.where(foreign, np.nan, values), read & ~foreign
        if not stated:
            if usual and (read & (written != "") & (written != usual)).any():
                notes.append(
                    f"is headed {SCALES[usual]}, but the units in its rows were followed. "
                    f"--unit {usual} follows the header."
                )
            scales = _carried_on(written, usual)
    found = [str(scale) for scale in dict.fromkeys(scales[read] if read.any() else scales[:1])]
    values_c = np.where(scales == "F", (values - 32) / 1.8, values)
    kelvins = values[read & (scales == "K")]
    # K also marks a type K thermocouple, a rise or a colour temperature, so the values must agree.
    if kelvins.size and (stated or _KELVIN_RANGE[0] <= np.median(kelvins) <= _KELVIN_RANGE[1]):
        values_c = np.where(scales == "K", values - 273.15, values_c)
    elif "K" in found:
        found = [scale for scale in found if scale != "K"] or [""]
        notes.append(
            "is marked K but lies outside 200 to 500, so it was taken as written, as a rise or "
            "a type K probe in °C. --unit K takes it as kelvin."
        )
    if converted := [SCALES[scale] for scale in found if scale in ("F", "K")]:
        where = ", in the rows so marked" if len(found) > 1 else ""
        notes.append(f"was converted from {' and '.join(converted)} to °C{where}.")
    unit = " and ".join(SCALES[scale] for scale in found if scale in SCALES)
    return Celsius(values_c, f"in {unit}" if unit else "taken as °C", tuple(notes))


def _carried_on(scales: NDArray[np.str_], usual: str | None) -> NDArray[np.str_]:
    """A meter may write its unit only at the start and when it changes."""
    marked = np.isin(scales, list(SCALES))
    last = np.maximum.accumulate(np.where(marked, np.arange(len(scales)), -1))
    return np.where(last < 0, usual or scales[marked][0], scales[last])
