"""What the verdicts share: the sample's fate, the test's deviations, and the margin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import numpy.typing as npt
from scipy.special import stdtrit

from rig.fitting._curves import Paths
from rig.fitting._decay_checks import wild_readings
from rig.fitting._mean_path import relative_flux
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import Flags, Floats
from rig.fitting.series import some

Verdict = Literal["pass", "fail", "undecided"]

_FEWEST_TO_AVERAGE, _AVERAGED_OVER_H, _AVERAGED_SHARE = 12, 72.0, 0.05
# What good photometry repeats to between two read points.
_REPEATS_TO = 0.005
_LATE_SHARE = 0.02


@dataclass(frozen=True)
class Deviation:
    """A way in which the test was not run as its procedure asks."""

    text: str
    voids: tuple[Verdict, ...] = ()
    """The verdicts that cannot then be given."""


@dataclass(frozen=True)
class Conduct:
    """What is known of a test beside its readings."""

    deviations: Sequence[Deviation] = ()
    died_unread: Sequence[str] = ()
    """Units that failed before their first reading."""
    drift: float = 0.0
    """The share by which the photometry may have drifted."""
    behind_the_mean: tuple[int, int] | None = None
    """For one series of means: how many units were tested, and how many of them failed."""


@dataclass(frozen=True)
class Flux:
    lit: Paths
    """Relative to each unit's start."""
    last_h: Floats
    went_dark: Flags
    """Its last reading was dark."""
    deviations: list[Deviation]
    warnings: list[Caveat]

    @classmethod
    def of(
        cls,
        hours: npt.ArrayLike,
        value: npt.ArrayLike,
        unit: npt.ArrayLike | None,
        scale: str,
        test_h: float,
    ) -> "Flux":
        every = Paths.of(hours, value, unit)
        lit, warnings = relative_flux(hours, value, unit, scale)
        last_h = lit.time[lit.last]
        deviations = []
        late = lit.time[lit.first] > _LATE_SHARE * test_h
        if scale == "raw" and late.any():
            text = f"{some(lit.names[late])}: not read at the start, so early losses are hidden"
            deviations.append(Deviation(text, ("pass",)))
        steady = _steadied(lit, min(_AVERAGED_OVER_H, _AVERAGED_SHARE * test_h))
        if wild_readings(steady):
            deviations.append(Deviation("a reading looks like a slip", ("pass", "fail")))
        if (relit := every.total(every.time < last_h[every.unit]) >= lit.counts).any():
            text = f"{some(lit.names[relit])}: read dark, and lit again later"
            deviations.append(Deviation(text, ("pass",) if 10 * relit.sum() > len(relit) else ()))
        return cls(steady, last_h, every.row[every.last] != lit.row[lit.last], deviations, warnings)

    def at(self, hours: float, which: Flags) -> Floats:
        """Those units, each between its readings or at its last."""
        spans = zip(self.lit.first[which], self.lit.last[which] + 1, strict=True)
        time, value = self.lit.time, self.lit.value
        return np.array([np.interp(hours, time[a:b], value[a:b]) for a, b in spans])


def _steadied(paths: Paths, over_h: float) -> Paths:
    """Light that is read often, averaged about each unit's trend.

    Day and night in the room and on the mains move one reading by as much as a claim turns on.
    """
    value = paths.value.copy()
    for first, end in zip(paths.first, paths.last + 1, strict=True):
        hours, logs = paths.time[first:end], np.log(paths.value[first:end])
        if len(hours) < _FEWEST_TO_AVERAGE or not 0 < np.ptp(hours[:_FEWEST_TO_AVERAGE]) <= over_h:
            continue
        trend = np.polyval(np.polyfit(hours, logs, 1), hours)
        from_h = np.maximum(np.minimum(hours - over_h / 2, hours[-1] - over_h), hours[0])
        low = np.searchsorted(hours, from_h)
        high = np.maximum(np.searchsorted(hours, from_h + over_h, "right"), low + 1)
        sums = np.append(0, np.cumsum(logs - trend))
        steady = trend + (sums[high] - sums[low]) / (high - low)
        # The start moves by no more than the later readings swing, so an early loss stays a loss.
        swing = float(np.quantile(np.abs(logs - steady)[len(hours) // 2 :], 0.99))
        start = np.clip(steady[0], logs[0] - swing, logs[0] + swing)
        value[first:end] = value[first] * np.exp(steady - start)
    return replace(paths, value=value)


def doubt_of_mean(finals: Floats, drift: float) -> float:
    """How far another sample, measured again, might come out: one-sided, at 95 %."""
    if len(finals) < 2:
        return math.inf
    error = float(stdtrit(len(finals) - 1, 0.95) * finals.std(ddof=1)) / math.sqrt(len(finals))
    return math.hypot(error, _REPEATS_TO) + drift


@dataclass(frozen=True)
class Ruling:
    verdict: Verdict
    reason: str
    marginal: bool
    deviations: tuple[str, ...]
    warnings: Caveats

    @classmethod
    def of(
        cls,
        verdict: Verdict,
        reason: str,
        deviations: Sequence[Deviation],
        margin: tuple[float, float] | None = None,
    ) -> "Ruling":
        """`margin` is by how much the flux decided it, and the doubt about that."""
        if voiding := [each.text for each in deviations if verdict in each.voids]:
            verdict, reason = "undecided", f"{reason}, but {voiding[0]}"
        warnings = [Doubt.DEVIATION.because(each.text) for each in deviations]
        marginal = False
        if verdict != "undecided" and margin and (marginal := abs(margin[0]) < margin[1]):
            points = 100 * abs(margin[0])
            text = f"the {verdict} is marginal: the mean is {points:.2f} points off the limit, "
            text += (
                f"and is known only to about {100 * margin[1]:.2f}"
                if math.isfinite(margin[1])
                else "and one series does not show how well it is known"
            )
            warnings.append(Doubt.MARGINAL.because(text))
        texts = tuple(each.text for each in deviations)
        return cls(verdict, reason, bool(marginal), texts, tuple(warnings))
