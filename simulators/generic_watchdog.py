"""The timer and the latch of a watchdog that a recipe of rig.toml describes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from simulators.countdown import Countdown
from simulators.physics.world import World


@dataclass
class _Output:
    is_on: Callable[[], bool]
    turn: Callable[[bool], None]
    on_after_firing: Callable[[], bool]
    ordered_on: bool = False
    """While it is latched."""


class SimulatedWatchdog:
    def __init__(self, world: World, recipe: Mapping[str, Any], *, latches: bool) -> None:
        self._recipe, self._latches = recipe, latches
        self._countdown = Countdown(world, self._fire)
        self._outputs: list[_Output] = []
        self.steps = 0
        """Its time-out."""
        self.armed = self.fired = False
        self.firings = 0
        self.at_firing: Callable[[], None] = lambda: None

    def guard(
        self,
        is_on: Callable[[], bool],
        turn: Callable[[bool], None],
        on_after_firing: Callable[[], bool] = lambda: False,
    ) -> tuple[Callable[[], bool], Callable[[bool], None]]:
        """Takes charge of an output. Gives how the wire now reads it and orders it."""
        output = _Output(is_on, turn, on_after_firing)
        self._outputs.append(output)

        def shown() -> bool:
            programmed = self.fired and self._recipe["reads_programmed_state"]
            return output.ordered_on if programmed else is_on()

        def order(on: bool) -> None:
            if self.fired:
                output.ordered_on = on
            else:
                turn(on)

        return shown, order

    def arm(self, armed: bool) -> None:
        self.armed = armed
        self.feed()

    def feed(self) -> None:
        if self.armed and self.steps and not self.fired:
            self._countdown.start(self.steps * self._recipe["step_s"])
        else:
            self._countdown.stop()

    def clear(self) -> None:
        if self.fired and self._recipe["clear_restores_outputs"]:
            for output in self._outputs:
                output.turn(output.ordered_on)
        self.fired = False
        self.feed()

    def reboot(self) -> None:
        if not self._recipe["survives_reboot"]:
            self.armed, self.steps = False, 0
        self.fired = False
        self.feed()

    def _fire(self) -> None:
        self.firings += 1
        for output in self._outputs:
            output.ordered_on = output.is_on()
            output.turn(output.on_after_firing())
        self.fired = self._latches
        self.feed()  # one with no latch runs on, and fires again
        self.at_firing()
