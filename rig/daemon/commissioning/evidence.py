"""Whether a sensor has moved, against its own noise, resolution and trend."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from rig.daemon.commissioning.trials import QUICK, Look, Sensor, Trial

LOOKS_TO_AGREE = 3
"""Levels are medians of this many, so that one wild reading decides nothing."""
NOISY_K = 1.0

_LEAST_K, _TIMES_NOISE_K, _TIMES_STEP_K = 0.3, 5.0, 2.0
_TIMES_NOISE = 8.0
# Daylight drifts. A channel that shows no noise has steps of unknown size.
_SHARE_OF_LEVEL, _SHARE_OF_STILL_LEVEL = 0.02, 0.2
_STEPS_K = (1.0, 0.5, 0.25, 0.1)
# A trend may die away as quickly as this, or grow by this share while its sensor catches up.
_QUICKEST_LAG_S, _TREND_GROWS = 30.0, 1.5
_LEAST_TREND_K = 0.2
_LEVELLED_SHARE, _SHORTEST_WINDOW_S = 0.33, 6.0
_SHOWS_A_FALL_K, _SHOWS_A_FALL = 5.0, 4.0


class Rest(NamedTuple):
    """A sensor before the switch."""

    level: float
    noise: float
    slope_per_s: float
    """Zero unless it stands out from the noise."""


class Move(NamedTuple):
    change: float
    """Beyond whatever its trend could explain."""
    least: float
    """The smallest change that counts."""

    @property
    def seen(self) -> bool:
        return abs(self.change) > self.least

    def rose(self, times: float = 1.0) -> bool:
        return self.change > times * self.least


def course(sensor: Sensor, looks: Iterable[Look]) -> list[tuple[float, float]]:
    return [(look.time_s, look.values[sensor]) for look in looks if sensor in look.values]


def latest(sensor: Sensor, looks: Sequence[Look]) -> float | None:
    values = [value for _, value in course(sensor, looks[-2 * LOOKS_TO_AGREE :])]
    return median(values[-LOOKS_TO_AGREE:]) if values else None


def rest_of(sensor: Sensor, looks: Sequence[Look]) -> Rest | None:
    points = course(sensor, looks)
    if len(points) < LOOKS_TO_AGREE + 1:
        return None
    steps = [b - a for (_, a), (_, b) in pairwise(points)]
    usual = median(steps)
    # One wild reading makes two large steps.
    squares = sorted((step - usual) ** 2 for step in steps)[:-2]
    noise = math.sqrt(fmean(squares))
    level = median(value for _, value in points)
    if sensor.kind in QUICK:
        return Rest(level, noise, 0.0)
    half = len(points) // 2
    spans = list(zip(points, points[half:], strict=False))
    slope = median((b - a) / ((b_s - a_s) or math.inf) for (a_s, a), (b_s, b) in spans)
    end_s = points[-1][0]
    if abs(slope) * (end_s - points[0][0]) <= max(3 * noise, _LEAST_TREND_K):
        return Rest(level, noise, 0.0)
    return Rest(median(value + slope * (end_s - at_s) for at_s, value in points), noise, slope)


def move_of(sensor: Sensor, trial: Trial, looks: int | None = None) -> Move | None:
    """At the trial's end, or after so many `looks`. None if it could not be read."""
    rest, on = rest_of(sensor, trial.before), trial.on[:looks]
    points = course(sensor, on[-2 * LOOKS_TO_AGREE :])[-LOOKS_TO_AGREE:]
    if rest is None or len(points) < LOOKS_TO_AGREE:
        return None
    change = median(value for _, value in points) - rest.level
    if sensor.kind in QUICK:
        share = _SHARE_OF_LEVEL if rest.noise else _SHARE_OF_STILL_LEVEL
        return Move(change, max(_TIMES_NOISE * rest.noise, share * abs(rest.level)))
    since_s = points[-1][0] - trial.before[-1].time_s
    dying = -rest.slope_per_s * _QUICKEST_LAG_S * math.expm1(-since_s / _QUICKEST_LAG_S)
    low, high = sorted((min(dying / 2, 0.0), _TREND_GROWS * rest.slope_per_s * since_s))
    step_k = _step_k([value for _, value in course(sensor, [*trial.before, *on])])
    least_k = max(_LEAST_K, _TIMES_NOISE_K * rest.noise, _TIMES_STEP_K * step_k)
    return Move(change - min(max(change, low), high), least_k)


def moves_of(sensors: Iterable[Sensor], trial: Trial) -> dict[Sensor, Move]:
    return {each: move for each in sensors if (move := move_of(each, trial))}


def typical(moves: Iterable[Move]) -> float:
    """Of those that moved in earnest."""
    sizes = [abs(move.change) for move in moves if move.seen]
    return median(size for size in sizes if size >= 0.1 * max(sizes)) if sizes else 0.0


def response_s(sensor: Sensor, trial: Trial) -> float | None:
    """Until a thermometer had moved, or a photodiode or meter had come half of its way."""
    final, rest = move_of(sensor, trial), rest_of(sensor, trial.before)
    if final is None or rest is None or not final.seen:
        return None
    if sensor.kind in QUICK:
        half = abs(final.change) / 2
        reached = (at_s for at_s, it in course(sensor, trial.on) if abs(it - rest.level) >= half)
    else:
        reached = (
            look.time_s
            for count, look in enumerate(trial.on, 1)
            if (move := move_of(sensor, trial, count)) and move.seen
        )
    return next(reached) - trial.on_s


def rate_k_per_s(sensor: Sensor, trial: Trial) -> float:
    """Over the second half of the time for which it was on."""
    points = course(sensor, trial.on)
    if len(points) < LOOKS_TO_AGREE:
        return 0.0
    (from_s, from_c), (to_s, to_c) = points[(len(points) - 1) // 2], points[-1]
    return (to_c - from_c) / (to_s - from_s)


def has_fallen(sensor: Sensor, trial: Trial) -> bool:
    """From its peak after the switch-off."""
    move, now_c = move_of(sensor, trial), latest(sensor, trial.off)
    if move is None or now_c is None or len(trial.off) < LOOKS_TO_AGREE:
        return False
    return now_c < peak_c(sensor, trial) - move.least


def peak_c(sensor: Sensor, trial: Trial) -> float:
    looks = [*trial.on[-LOOKS_TO_AGREE:], *trial.off]
    levels = (latest(sensor, looks[:count]) for count in range(LOOKS_TO_AGREE, len(looks) + 1))
    return max((level for level in levels if level is not None), default=-math.inf)


def has_levelled(sensor: Sensor, trial: Trial) -> bool:
    """After the switch-off, over a time in which its former rate would have shown plainly."""
    move, rate = move_of(sensor, trial), rate_k_per_s(sensor, trial)
    if move is None or rate <= 0 or not trial.off:
        return False
    from_s = trial.off[-1].time_s - max(_SHORTEST_WINDOW_S, 2 * move.least / rate)
    earlier = [look for look in trial.off if look.time_s <= from_s]
    then_c, now_c = latest(sensor, earlier), latest(sensor, trial.off)
    if then_c is None or now_c is None:
        return False
    return now_c - then_c < _LEVELLED_SHARE * rate * (trial.off[-1].time_s - earlier[-1].time_s)


def has_barely_risen(sensor: Sensor, trial: Trial) -> bool:
    """Too little to show a fall soon. Otherwise levelling off is no proof: what stays on does."""
    move, rest = move_of(sensor, trial), rest_of(sensor, trial.before)
    if move is None or rest is None:
        return False
    return peak_c(sensor, trial) - rest.level < max(_SHOWS_A_FALL_K, _SHOWS_A_FALL * move.least)


def has_stopped(sensor: Sensor, trial: Trial) -> bool:
    barely = has_barely_risen(sensor, trial)
    return has_fallen(sensor, trial) or (barely and has_levelled(sensor, trial))


def share_left(sensor: Sensor, trial: Trial, looks: Sequence[Look]) -> float | None:
    """How much of a photodiode's or meter's answer to the trial there is in those looks."""
    move, rest, now = move_of(sensor, trial), rest_of(sensor, trial.before), latest(sensor, looks)
    if move is None or rest is None or now is None or not move.seen:
        return None
    return (now - rest.level) / move.change


def _step_k(values_c: list[float]) -> float:
    for step_k in _STEPS_K:
        if all(abs(value / step_k - round(value / step_k)) < 1e-3 for value in values_c):
            return step_k
    return 0.0
