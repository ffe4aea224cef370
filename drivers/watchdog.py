"""A timer in an instrument that drops its outputs unless it is fed."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar, Final

WATCHDOG: Final = "watchdog"
"""The key of its state in the readings of an instrument whose watchdog is in use."""
UNARMED: Final = 0.0
ARMED: Final = 1.0
FIRED: Final = 2.0


class Watchdog(ABC):
    """From `Instrument.use_watchdog`. Its methods raise InstrumentError, and take turns too."""

    per_output: ClassVar[bool] = False
    """Each output has a timer of its own, which switching it on starts."""
    tells_firing = False
    """Its state reads FIRED until it is cleared."""

    def __init__(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s

    @abstractmethod
    async def arm(self) -> None:
        """Sets what differs from the time-out and the safe state, starts it and reads it back."""

    @abstractmethod
    async def feed(self, channels: Collection[int]) -> None:
        """`channels` are the switches that are to stay closed. It closes none that is open."""

    async def clear(self) -> None:  # noqa: B027
        """Ends a firing. That may bring back the old outputs, so they are ordered off first."""

    async def disarm(self) -> None:  # noqa: B027
        """For the daemon's end, with every output confirmed off."""
