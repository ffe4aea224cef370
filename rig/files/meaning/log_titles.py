"""Units that a log's titles, or its headers, mention and that its reading did not follow."""

import re
from collections.abc import Iterator, Sequence

from rig.files.cells.logs import Log
from rig.files.cells.source import quoted
from rig.files.cells.wording import english

_SCALE = re.compile(r"fahrenheit|° ?f\b|deg ?f\b|kelvin")
_TIME_UNIT = re.compile(r"\btime\b\D*\b(min|minutes|h|hours|ms|milliseconds|days)\b\D*$")
_SCALED = re.compile(r"(0[.,]0*1|1/10+|tenths?( of)?|[x×*] ?10+) ?(°|deg|k\b)|° ?[cf] ?[x×*/] ?10")
_FORMATS = {"minutes": "min", "hours": "h", "milliseconds": "ms", "days": "d"}


def doubts(log: Log, unstated: Sequence[str], *, seconds_assumed: bool) -> Iterator[str]:
    """`unstated` has the channels that were taken as °C for want of a unit."""
    for title in log.titles:
        text = english(title[:200])
        if unstated and (scale := _SCALE.search(text)):
            unit = "K" if scale[0] == "kelvin" else "F"
            yield f"{quoted(title)} was passed over for °C. To follow it, pass --unit {unit}."
        if seconds_assumed and (found := _TIME_UNIT.search(text)):
            unit = _FORMATS.get(found[1], found[1])
            yield f"{quoted(title)} was passed over for s. To follow it, pass --time-format {unit}."
    for index in range(len(log.table.names)):
        if _SCALED.search(english(label := log.table.label(index))):
            yield f"{quoted(label)} was read as whole degrees. If it has tenths, divide it first."
