"""What `--limit` means for a table, and which way its readings go."""

import re
from typing import Any

import numpy as np

from rig.errors import InputError
from rig.files import Degradation
from rig.fitting import normalise

_LIMIT = re.compile(r"([+-]?)((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?) *([%x×]?)", re.IGNORECASE)
_RISING_HEADER = re.compile(r"(?<![a-z])(esr|m?ohms?)(?![a-z])|resistance|[ΩΩ]", re.IGNORECASE)
_FALLING_HEADER = re.compile(r"flux|lum[ei]n|maintenance|light|(?<![a-z])lm\b", re.IGNORECASE)
_LOSS_HEADER = re.compile(r"loss|depreciation|drop|change|shift", re.IGNORECASE)


def limit_asked(
    groups: list[Degradation], text: str | None, absolute: bool, rising: bool | None
) -> dict[str, Any]:
    """The options of `normalise`. One direction holds for the whole table."""
    time, value, unit = (
        np.concatenate([getattr(each, name) for each in groups])
        for name in ("time", "value", "unit")
    )
    header, scale = groups[0].value_header, groups[0].scale
    limit, relative = None, False if absolute else None
    if text is not None:
        if not (parts := _LIMIT.fullmatch(text.strip())):
            raise InputError(f"--limit: {text!r} is no limit; write it like 70, 0.7, 2x or +50%")
        sign, limit, suffix = parts[1], float(parts[1] + parts[2]), parts[3]
        from_zero = np.median(value[time == time.min()]) <= 0
        if suffix == "%" and (from_zero or absolute):
            limit /= 1 if scale == "percent" or np.abs(value).max() > 1 else 100
        elif suffix == "%":
            limit, relative = limit / 100 + bool(sign), True
        elif suffix:
            relative = True
    if rising is None and not relative and not _LOSS_HEADER.search(header):
        named = bool(_RISING_HEADER.search(header)), bool(_FALLING_HEADER.search(header))
        rising = named[0] if any(named) and value.min() >= 0 else None
    asked: dict[str, Any] = {"limit": limit, "relative": relative}
    if rising is None:
        rising = normalise(time, value, unit, scale=scale, **asked).rising
    return {**asked, "rising": rising}
