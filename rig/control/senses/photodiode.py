"""A light channel's dark level and noise."""

import math
from collections.abc import Iterable
from functools import reduce
from itertools import pairwise
from statistics import median

from msgspec import Struct

_READINGS_KEPT, _READINGS_TO_KNOW = 5, 3
_TIMES_NOISE, _TIMES_STRAY_LIGHT = 10.0, 2.0
# An offset drifts, and so does the daylight in it. Light must also stand out from a share of it,
# unless the channel has been seen to be very quiet.
_SHARE_OF_OFFSET, _TIMES_NOISE_OVER_AN_OFFSET = 0.5, 50.0


class Photodiode(Struct, array_like=True, frozen=True):
    dark_readings: tuple[float, ...] = ()
    dark: float = 0.0
    noise: float = 0.0

    @property
    def known(self) -> bool:
        """Before this, light cannot be told from the offset."""
        return len(self.dark_readings) >= _READINGS_TO_KNOW

    def in_the_dark(self, reading: float) -> "Photodiode":
        readings = (*self.dark_readings, reading)[-_READINGS_KEPT:]
        ordered = sorted(readings)
        # With enough readings, neither a wild one nor a step in the daylight is taken for noise.
        span = ordered[-1] - ordered[0]
        if len(ordered) >= _READINGS_TO_KNOW:
            # Two levels far apart are the room's light coming and going, and light need only stand
            # out from that. A step that is small beside the offset may be the last digit's.
            rest = span - max(b - a for a, b in pairwise(ordered))
            if span > max(_TIMES_NOISE * rest, _SHARE_OF_OFFSET * min(map(abs, ordered))):
                span *= _TIMES_STRAY_LIGHT / _TIMES_NOISE
            if len(ordered) == _READINGS_KEPT:
                but_one = min(ordered[-2] - ordered[0], ordered[-1] - ordered[1])
                step = sorted(abs(b - a) for a, b in pairwise(readings))[-2]
                span = min(span, but_one, 2 * step)
        return Photodiode(readings, ordered[len(ordered) // 2], span)

    def having_read(self, dark_readings: Iterable[float]) -> "Photodiode":
        """Those and no others."""
        return reduce(Photodiode.in_the_dark, dark_readings, Photodiode())


def least_light(own: Photodiode, zone: list[Photodiode]) -> float:
    """A few readings can agree by chance, so the zone's other channels have a say in the noise."""
    noise = max(own.noise, median(each.noise for each in zone if each.dark_readings or each is own))
    drift = min(_SHARE_OF_OFFSET * abs(own.dark), _TIMES_NOISE_OVER_AN_OFFSET * noise or math.inf)
    return max(_TIMES_NOISE * noise, drift)
