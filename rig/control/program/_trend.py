"""Running sums from which a straight line through any stretch of a trace costs O(1)."""

import math
from typing import NamedTuple


class Line(NamedTuple):
    """A least-squares line through one stretch of readings."""

    slope_k_per_s: float
    slope_error_k_per_s: float
    middle_s: float
    wander_k: float
    """Standard deviation about the line, less the reading-to-reading noise."""
    scatter_k: float

    def no_quieter_than(self, other: "Line") -> "Line":
        """A few readings can lie on a line by chance; the same sensor's others show its noise."""
        if self.scatter_k >= other.scatter_k:
            return self
        error = self.slope_error_k_per_s * other.scatter_k / self.scatter_k
        return self._replace(slope_error_k_per_s=error, scatter_k=other.scatter_k)


class Sums(NamedTuple):
    """Totals since the phase began. The difference of two describes the stretch between them."""

    until_s: float = 0.0
    readings: int = 0
    spikes: int = 0
    t: float = 0.0
    y: float = 0.0
    tt: float = 0.0
    ty: float = 0.0
    yy: float = 0.0
    steps_squared: float = 0.0

    def plus(self, t: float, y: float, step: float) -> "Sums":
        return Sums(
            t,
            self.readings + 1,
            self.spikes,
            self.t + t,
            self.y + y,
            self.tt + t * t,
            self.ty + t * y,
            self.yy + y * y,
            self.steps_squared + step * step,
        )

    def line_since(self, start: "Sums") -> Line | None:
        """The line through the readings after `start`, or None if they are too few."""
        count = self.readings - start.readings
        if count < 3:
            return None
        mean_t = (self.t - start.t) / count
        mean_y = (self.y - start.y) / count
        spread_tt = self.tt - start.tt - count * mean_t * mean_t
        spread_ty = self.ty - start.ty - count * mean_t * mean_y
        spread_yy = self.yy - start.yy - count * mean_y * mean_y
        if spread_tt <= 0:
            return None
        slope = spread_ty / spread_tt
        variance = max(spread_yy - slope * spread_ty, 1e-12) / (count - 2)
        noise_variance = (self.steps_squared - start.steps_squared) / (2 * count)
        return Line(
            slope,
            math.sqrt(variance / spread_tt),
            mean_t,
            math.sqrt(max(variance - noise_variance, 0.0)),
            math.sqrt(variance),
        )
