"""A timer on the world's clock that can be restarted millions of times."""

import math
from collections.abc import Callable
from functools import partial

from simulators.physics.world import World


class Countdown:
    """A restart only moves its end, so the world's script does not grow."""

    def __init__(self, world: World, at_end: Callable[[], None]) -> None:
        self._world, self._at_end = world, at_end
        self._ends_s = self._wakes_s = math.inf

    @property
    def running(self) -> bool:
        return self._ends_s < math.inf

    def start(self, duration_s: float) -> None:
        self._ends_s = self._world.time_s + duration_s
        self._wake_in_time()

    def stop(self) -> None:
        self._ends_s = math.inf

    def _wake_in_time(self) -> None:
        if self._ends_s < self._wakes_s:
            self._wakes_s = self._ends_s
            self._world.schedule(self._wakes_s, partial(self._wake, self._wakes_s))

    def _wake(self, at_s: float) -> None:
        if at_s != self._wakes_s:  # a shorter time has replaced it
            return
        self._wakes_s = math.inf
        if self._ends_s > at_s:
            self._wake_in_time()
        else:
            self.stop()
            self._at_end()
