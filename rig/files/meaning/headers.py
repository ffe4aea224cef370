"""What a column's header says: whether it is time or a counter, and in which unit."""

import re
from collections.abc import Sequence
from enum import IntEnum

from rig.files.cells.wording import folded

_SECONDS_PER_UNIT = {
    word: seconds
    for words, seconds in (
        ("ns nanoseconds", 1e-9),
        ("us μs usec micros microseconds", 1e-6),
        ("ms msec millis millisecond milliseconds millisekunden", 1e-3),
        ("s sec secs second seconds sek sekunde sekunden", 1.0),
        ("m min mins minute minutes minuten", 60.0),
        ("h hr hrs hour hours std stunde stunden", 3600.0),
        ("d day days tage tagen", 86400.0),
    )
    for word in words.split()
}
_DATE_WORDS = {"date", "datum", "fecha"}
_TIME_WORDS = {"time", "timestamp", "datetime", "elapsed", "clock", "runtime", "epoch"}
_TIME_WORDS |= {"zeit", "uhrzeit", "zeitstempel", "temps", "heure", "tiempo", "hora"}
_TIME_WORDS |= {"messzeit", "laufzeit", "testzeit", "versuchszeit", "zeitpunkt", "messzeitpunkt"}
_QUALIFIERS = {"stamp", "utc", "gmt", "local", "iso", "unix", "relative", "rel", "absolute", "abs"}
_QUALIFIERS |= {"test", "run", "scan", "sweep", "sample", "log", "total", "since", "start"}
_QUALIFIERS |= {"of", "in", "and", "und", "seit", "relativ", "verstrichene", "vergangene"}
_COUNTER_WORDS = {"scan", "sweep", "sample", "reading", "record", "row", "index", "idx", "line"}
_COUNTER_WORDS |= {"n", "no", "nr", "num", "number", "count", "counter", "id", "unnamed"}
_COUNTER_WORDS |= {"place", "lfd", "nummer"}
# Chinese and Japanese are written without spaces, so the longer of two words has to come first.
_IDEOGRAPHS = {
    word: english
    for words, english in (
        ("时间戳 时间 時間 时刻 時刻 时长 日時", "time"),
        ("日期 日付", "date"),
        ("毫秒", "ms"),
        ("秒钟 秒", "sec"),
        ("分钟 分鐘 分", "min"),
        ("小时 小時 时", "hours"),
        ("天", "days"),
        ("采样 采集 记录 测量 测试 试验 运行 相对 绝对 经过 経過 累计 系统", "log"),
        ("序号 序號 编号 番号", "no"),
    )
    for word in words.split()
}
_IDEOGRAPH = re.compile("|".join(_IDEOGRAPHS))
_BRACKETED = re.compile(r"[(\[\uff08].*?[)\]\uff09]")
_DEGREE = r"(?:[°º˚¡ø]|deg(?:rees?)?)[\s._]*"  # ¡ and ø: ° from old Mac and DOS files


class TimeName(IntEnum):
    """How surely a header names time."""

    NO = 0
    MAYBE = 1  # T, H or Min, which could as well be a temperature, a humidity or a minimum
    UNIT = 2
    SURE = 3


def time_name(header: str) -> TimeName:
    if header == "X_Value":  # LabVIEW's
        return TimeName.UNIT
    words = _words(header)
    outside = set(_words(_BRACKETED.sub(" ", header))) - _QUALIFIERS
    if not outside <= _TIME_WORDS | _DATE_WORDS | _SECONDS_PER_UNIT.keys() | {"t"}:
        return TimeName.NO
    if (_TIME_WORDS | _DATE_WORDS).intersection(words):
        return TimeName.SURE
    if not words or not set(words) <= _SECONDS_PER_UNIT.keys() | _QUALIFIERS | {"t"}:
        return TimeName.NO
    if re.search(r"\d", header) and not _BRACKETED.search(header):
        return TimeName.NO  # "10 sec" is a value and T1 a probe
    units = [word for word in words if word in _SECONDS_PER_UNIT]
    if any(len(unit) > 1 and unit != "min" for unit in units):
        return TimeName.UNIT
    if re.search(r"\d", header) or not (units or "t" in words):
        return TimeName.NO
    # Only a small t will do: T_s is an LED's solder-point temperature.
    return TimeName.UNIT if units and re.match(r"t[\W_]", header) else TimeName.MAYBE


def names_date(header: str) -> bool:
    return bool(_DATE_WORDS.intersection(_words(header)))


def seconds_per_unit(header: str) -> float | None:
    """1 if the header gives no unit, and None if it gives one that is unknown."""
    words = _words(header.replace("of day", ""))
    scales = {_SECONDS_PER_UNIT[word] for word in words if word in _SECONDS_PER_UNIT}
    in_brackets = " ".join(_BRACKETED.findall(header))
    if len(scales) > 1 or re.search(r"[(\[]\s*[x×]?\s*\d", in_brackets):
        return None
    if scales:
        return scales.pop()
    return None if set(_words(in_brackets)) - _QUALIFIERS - _TIME_WORDS else 1.0


def has_time_unit(header: str) -> bool:
    return any(word in _SECONDS_PER_UNIT for word in _words(header))


def could_be_counter(header: str) -> bool:
    return set(_words(header)) <= _COUNTER_WORDS and not re.search(r"[1-9]", header)


def is_scan_or_alarm(header: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)scan|alarm[\s_]*(?:\d+.*|out\w*|lp|pulse|logic)|\d+\W*alarm\W*", header)
    )


def says_fahrenheit(header: str, all_names: Sequence[str]) -> bool:
    text = folded(header)
    if re.search(rf"fahrenheit|华氏|{_DEGREE}f(?![a-z])|[(\[]\s*f\s*[)\]]|/\s*f$", text):
        return True
    suffixed = re.fullmatch(r"(.+_|.*temp.*[ -]|temp(?:erature)?)f", text)
    # V_f and I_f are an LED's forward voltage and current; TC_F beside TC_E is the sixth probe.
    return (
        suffixed is not None
        and suffixed[1] not in ("v_", "u_", "i_")
        and suffixed[1] + "e" not in map(folded, all_names)
    )


def says_kelvin(header: str) -> bool:
    return bool(re.search(rf"kelvin|(?:{_DEGREE}|[_/]\s*)k$|[(\[]\s*k\s*[)\]]", folded(header)))


def _words(header: str) -> list[str]:
    text = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))
    return re.findall(r"[^\W\d_]+", _IDEOGRAPH.sub(lambda word: f" {_IDEOGRAPHS[word[0]]} ", text))
