"""How units that were read together scatter: a linear mixed model.

value = (start + its unit's) + (rate + its unit's) x + its read point's error + noise. Every unit
has a value at every read point, so the REML estimates have a closed form.
"""

import math
from dataclasses import dataclass

import numpy as np

from rig.fitting.results import FitError, Floats


@dataclass(frozen=True)
class Scatter:
    """In the terms of the values. A variance that would be negative is 0."""

    start: float
    start_error: float
    rate: float
    start_sd: float
    rate_sd: float
    correlation: float
    shared_sd: float
    """Of the error that is common to all units at a read point."""
    noise_sd: float
    reml_criterion: float | None


def fit_scatter(rows: Floats, x: Floats | None = None) -> Scatter:
    """A row for each unit. With no `x` the units differ only in their level."""
    units, points = rows.shape
    scale = 1.0 if x is None else float(np.abs(x).max()) or 1.0
    design = np.ones((points, 1)) if x is None else np.column_stack([np.ones(points), x / scale])
    terms = design.shape[1]
    if units < 2 or points <= terms:
        raise FitError(f"scatter needs two or more units, each read {terms + 1} or more times")
    inverse = np.linalg.pinv(design.T @ design)
    own = rows @ design @ inverse
    residuals = rows - own @ design.T
    common = residuals.mean(axis=0)
    of_points, of_noise = units * float(common @ common), float(np.sum((residuals - common) ** 2))
    freedom = points - terms
    noise = of_noise / (freedom * (units - 1))
    shared = (of_points / freedom - noise) / units
    if shared <= 0:
        shared, noise = 0.0, (of_points + of_noise) / (freedom * units)

    seen = np.atleast_2d(np.cov(own.T))
    sizes, axes = np.linalg.eigh(seen - noise * inverse)
    between = (axes * np.maximum(sizes, 0)) @ axes.T
    of_mean = (between + noise * inverse) / units + shared * inverse
    sds = np.sqrt(np.maximum(between.diagonal(), 0))
    criterion = None
    if noise > 0:
        each = between + noise * inverse
        criterion = (
            (units * points - terms) * math.log(2 * math.pi)
            + freedom * ((units - 1) * math.log(noise) + math.log(noise + units * shared))
            + of_noise / noise
            + of_points / (noise + units * shared)
            + (units - 1) * float(np.linalg.slogdet(each @ design.T @ design)[1])
            + (units - 1) * float(np.trace(np.linalg.pinv(each) @ seen))
            + float(np.linalg.slogdet(units * design.T @ design)[1])
            + 2 * math.log(scale)
        )
    sloped = terms > 1
    return Scatter(
        start=float(own[:, 0].mean()),
        start_error=math.sqrt(max(of_mean[0, 0], 0)),
        rate=float(own[:, 1].mean()) / scale if sloped else 0.0,
        start_sd=float(sds[0]),
        rate_sd=float(sds[1]) / scale if sloped else 0.0,
        correlation=float(between[0, 1] / sds.prod()) if sloped and sds.prod() > 0 else 0.0,
        shared_sd=math.sqrt(shared),
        noise_sd=math.sqrt(noise),
        reml_criterion=criterion if criterion is not None and math.isfinite(criterion) else None,
    )
