"""The gate: has a temperature settled, in the sense of how far it still has to go?

A gate is an immutable value of bounded size. docs/control.md explains each test.
"""

import math
from typing import NamedTuple

from rig.control.program._trend import Line, Sums

_FEWEST_READINGS = 6
# A jump is believed once this many readings in a row confirm it; fewer are a spike.
_READINGS_TO_BELIEVE_A_JUMP = 3
_SMALLEST_SPIKE_K = 2.0
_MOST_SPIKES = 0.2
# How slow a lag is assumed when the trace has not shown its own: in windows where the
# slope is lost in the noise, in seconds where it is plain to see.
_SLOWEST_HIDDEN_LAG_WINDOWS = 12.0
_SLOWEST_VISIBLE_LAG_S = 3600.0
# Extrapolations must fit in this share of the tolerance.
_MARGIN = 0.8
_LOOK_BACKS_KEPT = 2.5
_STRAIGHT_WITHIN = 0.05


class Gate(NamedTuple):
    """The history of one temperature over one phase. Feed it with `after`."""

    start_s: float | None = None
    first_c: float = 0.0
    last_c: float = 0.0
    totals: Sums = Sums()
    marks: tuple[Sums, ...] = (Sums(),)
    """Earlier totals, ever more widely spaced, reaching back beyond the look-back."""
    jumps: tuple[tuple[float, float], ...] = ()
    """Readings held back until the next ones show whether they are a spike."""

    @property
    def last_s(self) -> float:
        """The time of the last accepted reading."""
        return (self.start_s or 0.0) + self.totals.until_s

    def after(
        self, time_s: float, temperature_c: float, *, tolerance_k: float, window_s: float
    ) -> "Gate":
        """The gate after one more good reading. Bad readings are simply not given to it."""
        if self.start_s is None:
            first = Gate(time_s, temperature_c, temperature_c)
            return first._accept(time_s, temperature_c, window_s)
        gate = self
        if abs(temperature_c - self.last_c) <= max(2 * tolerance_k, _SMALLEST_SPIKE_K):
            if self.jumps:
                spikes = self.totals.spikes + len(self.jumps)
                gate = self._replace(totals=self.totals._replace(spikes=spikes))
            return gate._accept(time_s, temperature_c, window_s)
        jumps = (*self.jumps, (time_s, temperature_c))
        if len(jumps) < _READINGS_TO_BELIEVE_A_JUMP:
            return self._replace(jumps=jumps)
        for jump_s, jump_c in jumps:
            gate = gate._accept(jump_s, jump_c, window_s)
        return gate

    def waiting_for(self, *, tolerance_k: float, window_s: float) -> str | None:
        """Why the temperature does not count as settled, or None if it does."""
        totals = self.totals
        start = self._mark_before(max(window_s, totals.until_s / 3))
        line = totals.line_since(start)
        if line is None or totals.until_s < window_s - 1e-6 or totals.readings < _FEWEST_READINGS:
            return "has not been watched for long enough"
        span_s = totals.until_s - start.until_s
        slope = abs(line.slope_k_per_s)
        moving = "is still rising" if line.slope_k_per_s > 0 else "is still falling"
        if (slope + line.slope_error_k_per_s) * span_s > tolerance_k:
            return moving if slope > line.slope_error_k_per_s else "is too noisy to judge"
        spikes = totals.spikes - start.spikes
        if self.jumps or spikes > _MOST_SPIKES * (totals.readings - start.readings):
            return "is jumping"
        # √2 turns the standard deviation of an oscillation into its amplitude.
        if math.sqrt(2) * line.wander_k > tolerance_k:
            return "is oscillating"

        allowed_k = _MARGIN * tolerance_k
        slowest_s = _SLOWEST_HIDDEN_LAG_WINDOWS * window_s
        # The lag is judged from the stretch just before: a fast start would hide a slow tail.
        first = self.marks[0]
        enough = start.readings - first.readings >= _FEWEST_READINGS
        earlier = start.line_since(first) if enough else None
        to_go_k = min(
            self._to_go_k(earlier, line, 3.0, slowest_s),
            # A trace that never moved is best judged on all its readings.
            self._to_go_k(None, totals.line_since(Sums()) or line, 3.0, slowest_s),
        )
        # Where no tail can be seen at all, the approach as a whole tells the lag.
        since_first = totals.line_since(first)
        if (
            earlier
            and since_first
            and abs(since_first.slope_k_per_s) < 3 * since_first.slope_error_k_per_s
        ):
            to_go_k = min(to_go_k, self._to_go_k(start.line_since(Sums()), line, 3.0, slowest_s))
        # A slope that dies away is no steeper now than over a longer, straight stretch.
        if since_first and since_first.wander_k < _STRAIGHT_WITHIN * tolerance_k:
            to_go_k = min(to_go_k, self._to_go_k(None, since_first, 3.0, slowest_s))
        if to_go_k > allowed_k:
            return moving if slope > 2 * line.slope_error_k_per_s else "may still be drifting"

        # The two halves of the look-back show a turning point, or a slow lag behind a fast one.
        halfway = (start.readings + totals.readings) / 2
        middle = min(self.marks, key=lambda mark: abs(mark.readings - halfway))
        older, newer = middle.line_since(start), totals.line_since(middle)
        if older is None or newer is None:
            return None
        bend = abs(older.slope_k_per_s - newer.slope_k_per_s)
        bend_error = math.hypot(older.slope_error_k_per_s, newer.slope_error_k_per_s)
        if (bend - 3 * bend_error) * span_s > tolerance_k:
            return "is turning"
        if any(abs(part.slope_k_per_s) > 4 * part.slope_error_k_per_s for part in (line, newer)):
            slowest_s = max(slowest_s, _SLOWEST_VISIBLE_LAG_S)
            if self._to_go_k(older, newer, 0.5, slowest_s) > allowed_k:
                return moving
        return None

    def opens_in_s(self, *, tolerance_k: float, window_s: float) -> float | None:
        """A guess for people, from how the slope is dying away. None until that shows."""
        totals = self.totals
        span_s = max(window_s, totals.until_s / 3)
        start = self._mark_before(span_s)
        older, newer = start.line_since(self.marks[0]), totals.line_since(start)
        if not (older and newer and abs(older.slope_k_per_s) > abs(newer.slope_k_per_s) > 0):
            return None
        decay = math.log(abs(older.slope_k_per_s / newer.slope_k_per_s))
        lag_s = (newer.middle_s - older.middle_s) / decay
        # The look-back's middle moves on at five sixths of the pace of time.
        excess = abs(newer.slope_k_per_s) * max(span_s, lag_s) / (_MARGIN * tolerance_k)
        return 1.2 * lag_s * math.log(excess) if excess > 1 else None

    def _mark_before(self, look_back_s: float) -> Sums:
        """The latest mark that leaves `look_back_s`, and enough readings, after it."""
        until_s = self.totals.until_s - look_back_s
        readings = self.totals.readings - _FEWEST_READINGS
        for mark in reversed(self.marks):
            if mark.until_s <= until_s and mark.readings <= readings:
                return mark
        return self.marks[0]

    def _to_go_k(self, older: Line | None, newer: Line, errors: float, slowest_s: float) -> float:
        """The distance left if the slope dies away as it did from `older` to `newer`.

        Each slope is taken `errors` standard errors to its unfavourable side.
        """
        slope = abs(newer.slope_k_per_s) + errors * newer.slope_error_k_per_s
        if older is None:
            return slope * slowest_s
        older = older.no_quieter_than(newer)
        older_slope = abs(older.slope_k_per_s) - errors * older.slope_error_k_per_s
        if not older_slope > slope > 0:
            return slope * slowest_s
        lag_s = min(slowest_s, (newer.middle_s - older.middle_s) / math.log(older_slope / slope))
        return slope * lag_s * math.exp((newer.middle_s - self.totals.until_s) / lag_s)

    def _accept(self, time_s: float, temperature_c: float, window_s: float) -> "Gate":
        assert self.start_s is not None
        # Sums are taken from the first reading, which keeps their differences precise.
        elapsed_s = time_s - self.start_s
        totals = self.totals.plus(
            elapsed_s, temperature_c - self.first_c, temperature_c - self.last_c
        )
        look_back_s = max(window_s, elapsed_s / 3)
        marks = self.marks
        while (
            len(marks) > 1
            and marks[1].until_s <= elapsed_s - _LOOK_BACKS_KEPT * look_back_s
            and totals.readings - marks[1].readings >= 2 * _FEWEST_READINGS
        ):
            marks = marks[1:]
        if elapsed_s - marks[-1].until_s >= look_back_s / 16:
            marks = (*marks, totals)
        return Gate(self.start_s, self.first_c, temperature_c, totals, marks)


def first_settled_s(
    times_s: list[float], temperatures_c: list[float], *, tolerance_k: float, window_s: float
) -> float | None:
    """The first time at which the gate opens on a recorded trace. NaN marks a bad reading."""
    gate = Gate()
    for time_s, temperature_c in zip(times_s, temperatures_c, strict=True):
        if math.isfinite(temperature_c):
            gate = gate.after(time_s, temperature_c, tolerance_k=tolerance_k, window_s=window_s)
            if gate.waiting_for(tolerance_k=tolerance_k, window_s=window_s) is None:
                return time_s
    return None
