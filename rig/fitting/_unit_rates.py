"""The lives of one batch's units, from rates that are fitted together."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtri

from rig.fitting._curves import FEWEST_READINGS, Paths
from rig.fitting._together import DRAWS, FARTHEST, Batch, Draws, uniform
from rig.fitting.results import Flags, Floats

# A life this many times the batch's lower quartile says nothing of how its first units end.
_FLAT = 4.0
_SURE = 0.95
_FEWEST_TO_POOL = 3


@dataclass(frozen=True)
class UnitRates:
    """An entry for each unit of the paths."""

    life: Floats
    """Or, where it is not `worn`, a time that it will outlast."""
    worn: Flags
    flat: Flags
    """Far slower than others of its batch, which have a life."""
    shifts: Floats
    """Of ln(life), by outlook and draw."""
    stretch: Floats
    """Of the scatter of ln(life), for each draw."""


def unit_rates(
    paths: Paths, batch: Batch, exponent: float, outlooks: list[tuple[Draws, float]]
) -> UnitRates:
    """Each outlook is the draws of the mean, and a rate to add to them."""
    start, mean_rate = batch.line(exponent)
    rate, variance, level = _own_lines(paths, batch, exponent)
    read = np.isfinite(variance)
    rate, stretch = _without_noise(np.where(read, rate, mean_rate), variance)
    # Each curve turns about the middle of its readings, where it is best known.
    middle = paths.total((paths.time / batch.span) ** exponent) / paths.counts
    gap = np.maximum(batch.level - (level - rate * middle), 1e-9 * abs(batch.level - start))
    with np.errstate(divide="ignore", over="ignore"):
        lengths = (gap / np.maximum(rate, 0)) ** (1 / exponent)

    doubt = max(
        float(np.quantile(each.rate, _SURE) - np.median(each.rate)) + more
        for each, more in outlooks
    )
    doubt = max(doubt, 0.0)
    own_doubt = np.hypot(doubt, 2 * np.sqrt(np.where(read, variance, 0)))
    clear = mean_rate > np.hypot(doubt, np.median(own_doubt) / math.sqrt(len(rate)))
    worn = read & (lengths < FARTHEST) & (clear | (rate > own_doubt))
    flat, outlasts = np.zeros(len(rate), dtype=bool), np.zeros(len(rate))
    shifts = np.zeros((len(outlooks), DRAWS))
    if worn.any():
        ranked = np.sort(np.where(worn, lengths, np.inf)[read])
        quartile = ranked[(len(ranked) - 1) // 4]
        worn &= lengths <= _FLAT * (quartile if np.isfinite(quartile) else ranked[0])
        flat, typical = read & ~worn, float(rate[worn].mean())
        own = Draws(np.array(start), np.array(typical), np.array(exponent))
        for row, (draws, more) in zip(shifts, outlooks, strict=True):
            row[:] = draws.log_lengths(batch.level, more + typical - mean_rate)
        shifts -= own.log_lengths(batch.level)
    if (idle := read & ~worn).any():
        fastest = float((rate + own_doubt - doubt)[idle].max()) - mean_rate
        soonest = min(
            np.quantile(draws.log_lengths(batch.level, more + fastest), 1 - _SURE)
            for draws, more in outlooks
        )
        outlasts[idle] = lengths[worn].max() if clear and worn.any() else math.exp(soonest)
    return UnitRates(batch.span * np.where(worn, lengths, outlasts), worn, flat, shifts, stretch)


def _own_lines(paths: Paths, batch: Batch, exponent: float) -> tuple[Floats, Floats, Floats]:
    """Each unit's rate, that rate's variance (infinite if too few readings), and its mean."""
    start, mean_rate = batch.line(exponent)
    common = batch.mean_z - start - mean_rate * (batch.time / batch.span) ** exponent
    z = batch.z_of(paths.value) - np.interp(paths.time, batch.time, common)
    x = (paths.time / batch.span) ** exponent
    level = paths.total(z) / paths.counts
    x, z = x - (paths.total(x) / paths.counts)[paths.unit], z - level[paths.unit]
    spread = paths.total(x * x)
    read = (paths.counts >= FEWEST_READINGS) & (spread > 0)
    spread = np.where(read, spread, 1)
    rate = paths.total(x * z) / spread
    unexplained = paths.total((z - rate[paths.unit] * x) ** 2)[read].sum()
    freedom = (paths.counts[read] - 2).sum() * (1 - 1 / max(read.sum(), 2))
    return rate, np.where(read, unexplained / max(freedom, 1) / spread, np.inf), level


def _without_noise(rate: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Rates drawn in until they scatter as the units do, and draws of what that leaves open."""
    read = np.isfinite(variance)
    well = read & (variance <= 4 * np.median(variance[read])) if read.any() else read
    if well.sum() < _FEWEST_TO_POOL:
        return rate, np.zeros(DRAWS)
    mean, freedom = rate[well].mean(), int(well.sum()) - 1
    seen, noise = float(rate[well].var(ddof=1)), float(variance[well].mean())
    if noise <= 1e-6 * seen or not seen:
        return rate, np.zeros(DRAWS)
    # All that is seen is at least the noise.
    possible = max(float(chdtr(freedom, freedom * seen / noise)), 1e-12)
    between = np.maximum(freedom * seen / chdtri(freedom, 1 - possible * uniform(7)) - noise, 0)
    best = max(seen - noise, float(np.quantile(between, 0.25)), noise / 100)
    kept = np.sqrt(best / np.where(well, seen, best + variance))
    whole = np.sqrt(between / best) - 1
    sampled = np.sqrt(freedom / chdtri(freedom, 1 - uniform(7))) - 1
    stretch = np.sign(whole) * np.sqrt(np.maximum(whole**2 - sampled**2, 0))
    return mean + np.minimum(kept, 1) * (rate - mean), np.clip(stretch, -1, 10)
