"""Degradation readings as life data, with each unit's stresses."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import numpy.typing as npt

from rig.fitting._curves import BENDING, FEWEST_READINGS, Indices, Paths
from rig.fitting._decay_checks import wild_readings
from rig.fitting._mean_path import completed
from rig.fitting._together import (
    DRAWS,
    MATTERS,
    Batch,
    Shape,
    outlooks,
    share_a_shape,
    shared_errors,
)
from rig.fitting._unit_rates import unit_rates
from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.crossings import PAST_AT_ONCE, WENT_DARK, Course, UnitLives, unit_lives
from rig.fitting.degradation import at_constant_power
from rig.fitting.life_sample import Given, Sample, Shifts, Stresses
from rig.fitting.results import LONGEST_PROJECTION, Flags, Floats, Model
from rig.fitting.series import some

Texts = npt.NDArray[np.str_]

_MOST_BATCHES = 50
_OUTLOOKS = 8
_UNLIKE_UNITS = {
    named: Doubt.SHAPE.because(f"the units' curves differ in shape, {text}")
    for named, text in (
        (False, "so each is projected along its own: they may wear in different ways"),
        (True, "which the chosen curve ignores, so the first lives may be shorter"),
    )
}
_FAR_FROM_STRAIGHT = 0.25  # of ln(exponent)
_LITTLE_SEEN = Doubt.EXTRAPOLATION.because(
    f"the way to the limit is over {LONGEST_PROJECTION} times the change that was seen"
)
_EACH_ALONE = Doubt.SHARED_ERROR.because(
    "each unit is projected alone, so the bounds leave out shared errors, drift and the shape"
)
_FLAT = Doubt.LEFT_OUT.because("far slower than the others, so counted as outlasting them")
_NO_TREND = Doubt.LEFT_OUT.because(
    "no trend towards the limit stands out, so censored at the least life that the readings allow"
)
_UNLIKE_SHAPES = Doubt.SHAPE.because(
    "the conditions' curves differ in shape, so each has its own: they may wear in different ways"
)


@dataclass(frozen=True)
class LifeRows:
    """The arguments of `analyse_lives`."""

    lower: Floats
    upper: Floats
    counts: Floats | None
    stresses: Mapping[str, Floats]
    labels: Texts | None
    units: Texts | None = None
    warnings: Caveats = ()
    shifts: Shifts | None = None
    modes: "Mapping[str, LifeRows]" = field(default_factory=dict)
    """If some units went dark: the lives by `gradual` change alone, and by `sudden` failure."""
    read_until: Floats | None = None

    def sample(self, given: Given | None = None) -> Sample:
        return Sample.of(self.lower, self.upper, self.counts, self.stresses, given, self.shifts)


@dataclass(frozen=True)
class Readings:
    """An entry for each reading. `value`, `limit`, `rising` and `relative` are `normalise`'s."""

    time: npt.ArrayLike
    value: npt.ArrayLike
    unit: npt.ArrayLike
    limit: float
    model: Model | None = "stretched"
    stresses: Stresses = field(default_factory=dict)
    labels: npt.ArrayLike | None = None
    rising: bool | None = None
    relative: bool | None = None
    together: bool = True
    """False gives each unit a curve of its own, as Schuld, van Driel and Jacobs do."""
    drift: float = 0.0
    """The share by which the instrument may have drifted over the test."""
    power_w: npt.ArrayLike | None = None
    """If given, each unit is fitted only while its power stays as it began."""

    def lives(self, until: float = math.inf) -> LifeRows:
        """Each unit's life from its readings up to that time, at its mean stress."""
        known = ~(np.asarray(self.time, dtype=float) > until)
        time, value, unit = (np.asarray(x)[known] for x in (self.time, self.value, self.unit))
        paths = Paths.of(time, value, unit)
        course = Course.of(paths, self.limit, self.model, self.rising, self.relative)
        warnings: list[Caveat] = []
        fitted = lit = paths.keeping(~course.dark(paths))
        warnings += [] if course.rising else wild_readings(lit)
        if self.power_w is not None:
            fitted, _ = at_constant_power(lit, np.asarray(self.power_w)[known], warnings)
        options: dict[str, Any] = {
            "limit": self.limit,
            "rising": course.rising,
            "relative": course.from_one,
        }
        # Only what was observed is taken from this, so the quickest curve will do.
        seen = unit_lives(time, value, unit, model="linear", **options)
        first = paths.row[paths.first]
        stresses = {}
        for name, levels in self.stresses.items():
            values = np.asarray(levels, dtype=float)[known]
            # As a mean of differences, so that a constant level stays exactly what it was.
            away = paths.total(values[paths.row] - values[first][paths.unit]) / paths.counts
            stresses[name] = values[first] + away
        labels = None if self.labels is None else np.asarray(self.labels, dtype=str)[known][first]
        rows = LifeRows(seen.lower, seen.upper, None, stresses, labels, seen.unit.astype(str))

        batch = _batches(rows)
        if self.together and batch.max() < _MOST_BATCHES:
            gradual = _together(rows, seen, fitted, batch, course, self, warnings)
        else:
            own = unit_lives(
                fitted.time, fitted.value, fitted.names[fitted.unit], model=course.model, **options
            )
            crossed = seen.observed & ~seen.dark
            lower, upper = np.where(crossed, [seen.lower, seen.upper], [own.lower, own.upper])
            gradual = replace(rows, lower=lower, upper=upper)
            dark = [WENT_DARK.about(some(seen.unit[seen.dark]))] if seen.dark.any() else []
            warnings += (*own.warnings, *dark, _EACH_ALONE)
        far = np.isfinite(gradual.upper) & (gradual.lower > LONGEST_PROJECTION * time.max())
        if far.any():
            text = (
                f"{far.sum()} of {len(far)} lives are an extrapolation to over "
                f"{LONGEST_PROJECTION} times the test's length, and rest on the form of the "
                f"{course.model} curve"
            )
            warnings.append(Doubt.EXTRAPOLATION.because(text))
        last = lit.time[lit.last]
        gradual = replace(gradual, warnings=tuple(warnings), read_until=last)
        if not seen.dark.any():
            return gradual
        lower, upper = np.where(seen.dark, [seen.lower, seen.upper], [gradual.lower, gradual.upper])
        # A unit that had worn out before it went dark still shows how soon they go dark.
        died = paths.time[paths.last] > last
        found = paths.first + paths.total(paths.time <= last[paths.unit]).astype(np.intp)
        dark_at = np.where(died, paths.time[np.minimum(found, paths.last)], np.inf)
        modes = {"gradual": gradual, "sudden": replace(rows, lower=last, upper=dark_at)}
        return replace(gradual, lower=lower, upper=upper, shifts=None, modes=modes)


def _batches(rows: LifeRows) -> Indices:
    names = np.zeros(len(rows.lower)) if rows.labels is None else rows.labels
    keys = np.column_stack([np.unique(names, return_inverse=True)[1], *rows.stresses.values()])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _together(
    rows: LifeRows,
    seen: UnitLives,
    paths: Paths,
    batch_of: Indices,
    course: Course,
    asked: Readings,
    warnings: list[Caveat],
) -> LifeRows:
    last = paths.time[paths.last]
    crossed = seen.observed & ~seen.dark
    lower = np.where(crossed, seen.lower, last)
    upper = np.where(crossed, seen.upper, np.inf)
    flat, stretch = np.zeros(len(last), dtype=bool), np.zeros(DRAWS)
    draws = np.zeros((_OUTLOOKS, batch_of.max() + 1, DRAWS))
    parts = list(_parts(paths, batch_of, course))
    batches = [batch for _, _, batch in parts]
    shared = shared_errors(batches)
    shapes = [Shape.of(batches, shared)] * len(batches) if batches else []
    stresses = {
        tuple(each[batch_of == n][0] for each in rows.stresses.values()) for n, _, _ in parts
    }
    # Batches that differ only by name are different products.
    if len(batches) > 1 and (
        (products := len(stresses) < len(batches)) or not share_a_shape(batches)
    ):
        shapes = [Shape.of([batch]) for batch in batches]
        unlike = np.ptp(np.log([shape.best for shape in shapes])) > 2 * MATTERS
        warnings += [_UNLIKE_SHAPES] if unlike and not products else []
    counted = 0
    for (number, own, batch), shape in zip(parts, shapes, strict=True):
        ours, exponent = batch_of == number, shape.best if course.model in BENDING else 1.0
        seen_as = [
            (each, sign * asked.drift * batch.size)
            for each in outlooks(batch, shape, shared, number)
            for sign in (1, -1)
        ]
        named = asked.model is not None and not batch.bends
        found = unit_rates(own, batch, exponent, seen_as, named)
        if found.unlike and (note := _UNLIKE_UNITS[named]) not in warnings:
            warnings.append(note)
        projected = ~crossed[ours]
        life = np.maximum(found.life, last[ours])
        lower[ours] = np.where(projected, life, lower[ours])
        upper[ours] = np.where(projected & found.worn, life, upper[ours])
        flat[ours] = projected & found.flat
        # A crossing that was seen does not move with the curve, only with its readings.
        moved = found.shifts - crossed[ours].mean() * np.median(found.shifts[0])
        draws[:, number] = np.resize(moved, (_OUTLOOKS, DRAWS))
        stretch += found.stretch * projected.sum()
        counted += int(ours.sum())
        if projected.any():
            warnings += (it for it in _of_the_curve(batch, shape, course) if it not in warnings)
    notes: tuple[tuple[Flags, Caveat], ...] = (
        (flat, _FLAT),
        (np.isinf(upper) & ~flat & ~seen.dark, _NO_TREND),
        (seen.dark, WENT_DARK),
        (crossed & (seen.lower == 0), PAST_AT_ONCE),
    )
    warnings += (note.about(some(paths.names[which])) for which, note in notes if which.any())
    worn = np.isfinite(upper).sum()
    reach = worn / (worn + flat.sum()) if worn else 1.0
    shifts = Shifts(batch_of, draws, stretch / max(counted, 1), float(reach))
    return replace(rows, lower=lower, upper=upper, shifts=shifts)


def _of_the_curve(batch: Batch, shape: Shape, course: Course) -> Iterator[Caveat]:
    faster = shape.best > 1
    text = f"the change {'speeds up' if faster else 'slows down'}, "
    text += f"with an exponent of {shape.best:.2f}"
    if not batch.bends:
        if shape.bent():
            yield Doubt.SHAPE.because(
                f"{text}, so the {course.model} curve's lives are too "
                f"{'long' if faster else 'short'}; the bounds allow for that"
            )
    elif shape.bent() or abs(math.log(shape.best)) > _FAR_FROM_STRAIGHT:
        yield Doubt.SHAPE.because(
            f"{text}, and the lives take it that this goes on; at a steady rate they are "
            f"{'longer' if faster else 'shorter'}"
        )
        start, rate = batch.line(shape.best)
        if faster and rate * LONGEST_PROJECTION < batch.level - start:
            yield _LITTLE_SEEN


def _parts(paths: Paths, batch_of: Indices, course: Course) -> Iterator[tuple[int, Paths, Batch]]:
    """Those batches that have been read often enough."""
    for number in range(batch_of.max() + 1):
        kept = (batch_of == number)[paths.unit]
        own = Paths.of(paths.time[kept], paths.value[kept], paths.unit[kept])
        usable = course.fit(own, 1.0).fitted
        if usable.any():
            times, values, _ = completed(own, course, usable)
            if len(times) >= FEWEST_READINGS:
                yield number, own, Batch(times, values, course)
