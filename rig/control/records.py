"""What control hands over to be stored."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


@dataclass(frozen=True, slots=True)
class Event:
    kind: str
    severity: Severity
    message: str
    unit: str | None = None
    data: dict[str, float | str | None] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Measurement:
    """One quantity of one unit: its light at the end of a dwell, or a checkpoint's reading."""

    slot: int
    quantity: str
    source: str
    """photodiode, esr, spectrum, guided or import."""
    on_h: float
    cycles: int
    value: float
    raw: float | None = None
    """As the instrument gave it, where `value` has been corrected."""
    relative: float | None = None
    """For light: over the unit's first settled reading. None off the test's temperature."""
    temperature_c: float | None = None
    """Of the capacitor for its own quantities, and otherwise of the junction."""
    power_w: float | None = None
    settled: bool = True
    checkpoint: int | None = None


@dataclass(frozen=True, slots=True)
class UnitCycle:
    slot: int
    lit: bool
    """Whether the unit still gave light at the end of the ON time."""
    junction_min_c: float | None
    junction_peak_c: float | None
    delta_t_k: float | None
    delta_t_avg_k: float | None
    delta_t_avg_on_k: float | None
    light: float | None
    power_w: float | None
    capacitor_peak_c: float | None = None


@dataclass(frozen=True, slots=True)
class CycleSummary:
    number: int
    complete: bool
    interrupted: bool
    on_s: float
    dwell_s: float
    off_s: float
    on_settled: bool
    off_settled: bool
    setpoint_c: float | None
    ambient_c: float | None
    humidity_pct: float | None
    units: tuple[UnitCycle, ...]


class Log:
    """What a part has to tell and to store."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.measurements: list[Measurement] = []
        self.cycles: list[CycleSummary] = []

    def tell(
        self,
        kind: str,
        severity: Severity,
        message: str,
        unit: str | None = None,
        **data: float | str | None,
    ) -> None:
        self.events.append(Event(kind, severity, message, unit, data))


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def spoken(duration_s: float) -> str:
    if duration_s < 120:
        return f"{duration_s:.3g} s"
    return f"{duration_s / 60:.0f} min" if duration_s < 7200 else f"{duration_s / 3600:.1f} h"
