"""The lives of one batch's units, from rates that are fitted together."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtr, chdtri, fdtrc, stdtrit

from rig.fitting._curves import FEWEST_READINGS, Paths, fit_curves
from rig.fitting._together import DRAWS, FARTHEST, MATTERS, Batch, Draws, uniform
from rig.fitting.results import LONGEST_PROJECTION, Flags, Floats

# A life this many times the batch's lower quartile says nothing of how its first units end.
_FLAT = 4.0
_SURE = 0.95
_FEWEST_TO_POOL, _FEWEST_FOR_SHAPES, _BY_CHANCE = 3, 5, 0.01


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
    unlike: bool
    """The units' curves differ in shape."""


def unit_rates(
    paths: Paths, batch: Batch, exponent: float, outlooks: list[tuple[Draws, float]], named: bool
) -> UnitRates:
    """Each outlook is the draws of the mean, and a rate to add to them.

    Units that differ in shape keep their own, unless the exponent is that of a `named` curve.
    """
    start, mean_rate = batch.line(exponent)
    rate, variance, level = _own_lines(paths, batch, exponent)
    read = np.isfinite(variance)
    rate, stretch = _without_noise(np.where(read, rate, mean_rate), variance)
    # Each curve turns about the middle of its readings, where it is best known.
    middle = paths.total((paths.time / batch.span) ** exponent) / paths.counts
    gap = np.maximum(batch.level - (level - rate * middle), 1e-9 * abs(batch.level - start))
    with np.errstate(divide="ignore", over="ignore"):
        lengths = (gap / np.maximum(rate, 0)) ** (1 / exponent)

    own_lengths = _by_own_shapes(paths, batch)
    if own_lengths is not None and not named:
        lengths = np.where(np.isnan(own_lengths), lengths, own_lengths)

    doubt = max(
        float(np.quantile(each.rate, _SURE) - np.median(each.rate)) + more
        for each, more in outlooks[:2]
    )
    doubt = max(doubt, 0.0)
    own_doubt = np.hypot(doubt, 2 * np.sqrt(np.where(read, variance, 0)))
    x, left = batch.x(exponent), batch.residuals(exponent)
    error = math.sqrt(left @ left / (len(x) - 2) / (len(x) * x.var()))
    clear = mean_rate > float(stdtrit(len(x) - 2, _SURE)) * error + outlooks[0][1]
    worn = read & (lengths < FARTHEST) & (clear | (rate > own_doubt))
    flat, outlasts = np.zeros(len(rate), dtype=bool), np.zeros(len(rate))
    shifts = np.zeros((len(outlooks), DRAWS))
    if worn.any():
        ranked = np.sort(np.where(worn, lengths, np.inf)[read])
        quartile = ranked[(len(ranked) - 1) // 4]
        worn &= lengths <= _FLAT * (quartile if np.isfinite(quartile) else ranked[0])
        flat, typical = read & ~worn & clear, float(rate[worn].mean())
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
    life = batch.span * np.where(worn, lengths, outlasts)
    return UnitRates(life, worn, flat, shifts, stretch, own_lengths is not None)


def _by_own_shapes(paths: Paths, batch: Batch) -> Floats | None:
    """Lives in test lengths, if the units bend more unlike each other than their noise explains."""
    units, points = batch.z.shape
    if units < _FEWEST_TO_POOL or points < _FEWEST_FOR_SHAPES:
        return None
    x = batch.x(batch.exponent)
    bend = x * np.log(np.maximum(x, 1e-300))
    basis = np.linalg.qr(np.column_stack([np.ones(points), x, bend]), mode="complete")[0]
    apart = (batch.z - batch.z.mean(axis=0)) @ basis
    seen, noise = np.mean(apart[:, 2] ** 2), np.mean(apart[:, 3:] ** 2)
    # A bend of this size is an exponent that differs by MATTERS.
    matters = (MATTERS * batch.line(batch.exponent)[1] * (bend @ basis[:, 2])) ** 2
    chance = fdtrc(units - 1, (units - 1) * (points - 3), seen / max(noise, 1e-300))
    if seen - noise < matters or chance > _BY_CHANCE:
        return None
    z = batch.z_of(paths.value)
    own = fit_curves(replace(paths, value=z), "stretched", False, plain=True)
    usable = own.clear & ~own.straightened & (own.slope > 0)
    # A small change says too little of its own shape to be carried far.
    far_on = usable & (LONGEST_PROJECTION * own.slope > batch.level - own.intercept)
    if not far_on.any():
        return None
    # Each exponent is drawn towards the usual one by the share of noise in it.
    logs, usual = np.log(own.exponent), float(np.median(np.log(own.exponent[usable])))
    exponents = np.exp(usual + math.sqrt(1 - noise / seen) * np.where(far_on, logs - usual, 0))
    own = fit_curves(replace(paths, value=z), "stretched", False, exponents, plain=True)
    return np.where(usable, own.crossing(batch.level, rising=True) / batch.span, np.nan)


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
