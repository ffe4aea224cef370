"""How precisely a test gives the mean rate at which lamps lose their light."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

from scipy.special import ndtri

from rig.fitting.caveats import Caveats, Doubt

LONGEST_H = 1_000_000  # the most that a campaign may run
_FEWEST_UNITS = 3
_FEW_UNITS = 10


@dataclass(frozen=True)
class RateDesign:
    """The errors are fractions: `scatter` of the mean rate, and the others of the light."""

    l70_h: float
    hours: float
    units: int
    every_h: float = 1000.0
    scatter: float = 0.0
    noise: float = 0.0
    shared: float = 0.0
    drift: float = 0.0
    """Over the whole test, however long that is."""
    confidence: float = 0.9

    @property
    def rate_per_h(self) -> float:
        return -math.log(0.7) / self.l70_h


@dataclass(frozen=True)
class RateOutlook:
    """`precision` is half the width of the two-sided bounds, over the rate."""

    units: int
    hours: float
    read_points: int
    precision: float
    parts: dict[str, float]
    """What each error would give alone."""


@dataclass(frozen=True)
class RateNeeds:
    for_hours: RateOutlook | None
    for_units: RateOutlook | None
    warnings: Caveats


def foresee_rate(design: RateDesign) -> RateOutlook:
    """For a straight line with a free start through the logarithm of each lamp's readings."""
    read_points, spread_h = _schedule(design.hours, design.every_h)
    reach, fall = float(ndtri((1 + design.confidence) / 2)), design.rate_per_h * spread_h
    random = {
        "scatter": reach * design.scatter / math.sqrt(design.units),
        "noise": reach * design.noise / math.sqrt(design.units) / fall,
        "shared": reach * design.shared / fall,
    }
    drift = design.drift / (design.rate_per_h * design.hours)
    precision = math.hypot(*random.values()) + drift
    parts = random | {"drift": drift}
    return RateOutlook(design.units, design.hours, read_points, precision, parts)


def rate_needs(design: RateDesign, precision: float) -> RateNeeds:
    """The fewest units at the design's hours, and the fewest hours with its units."""
    parts = foresee_rate(design).parts
    for_hours = for_units = None
    warnings = []
    if (floor := parts["shared"] + parts["drift"]) >= precision:
        error = "the shared error" if parts["shared"] >= parts["drift"] else "the drift"
        text = (
            f"no number of lamps will do in {design.hours:g} h: {error} dominates, and the best "
            f"is ±{100 * floor:.3g} %; test for longer, or steady the photometry"
        )
        warnings.append(Doubt.SHARED_ERROR.because(text))
    else:
        room = (precision - parts["drift"]) ** 2 - parts["shared"] ** 2
        units = math.ceil(design.units * (parts["scatter"] ** 2 + parts["noise"] ** 2) / room)
        for_hours = foresee_rate(replace(design, units=max(units, _FEWEST_UNITS)))

    def after(intervals: int) -> RateOutlook:
        return foresee_rate(replace(design, hours=intervals * design.every_h))

    counts = range(1, int(LONGEST_H / design.every_h) + 1)
    index = bisect_left(counts, True, key=lambda count: after(count).precision <= precision)
    if index < len(counts):
        for_units = after(counts[index])
    else:
        text = f"no length of test will do with {design.units} lamps"
        if parts["scatter"] >= precision:
            text += f": their scatter alone gives ±{100 * parts['scatter']:.3g} %; add lamps"
        warnings.append(Doubt.TOO_FEW.because(text))
    if for_hours and for_hours.units < _FEW_UNITS:
        text = f"{for_hours.units} lamps show their own scatter poorly, which widens a fit's bounds"
        warnings.append(Doubt.TOO_FEW.because(text))
    return RateNeeds(for_hours, for_units, tuple(warnings))


def _schedule(hours: float, every_h: float) -> tuple[int, float]:
    """The read points at 0, at each interval and at the end, and √Σ(t - mean)² over them."""
    before_end = max(math.ceil(hours / every_h - 1e-9), 1)
    mean_h = every_h * (before_end - 1) / 2
    squares = every_h**2 * before_end * (before_end**2 - 1) / 12
    squares += (hours - mean_h) ** 2 * before_end / (before_end + 1)
    return before_end + 1, math.sqrt(squares)
