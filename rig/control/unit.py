"""All that control remembers about one lamp.

It is copied and stored at every scan, which a `Struct` makes quick. One that is `array_like` is
stored without the names of its fields: a new field goes last, and has a default.
"""

from dataclasses import dataclass

from msgspec import Struct, field
from msgspec.structs import replace


@dataclass(frozen=True, slots=True)
class Failure:
    """It happened between two ON times of the unit."""

    lower_s: float
    upper_s: float
    estimate_s: float
    cycles: int
    evidence: str
    """light, light+power, light+temperature, power, checkpoint or operator."""
    hint: str | None = None
    """driver or led, where power tells."""

    def in_hours(self) -> dict[str, float | str | None]:
        return {
            "lower_h": self.lower_s / 3600,
            "upper_h": self.upper_s / 3600,
            "estimate_h": self.estimate_s / 3600,
            "cycles": self.cycles,
            "evidence": self.evidence,
            "hint": self.hint,
        }


class Gauge(Struct, frozen=True, array_like=True):
    """One unit's first and latest checkpoint readings for one failure mode."""

    first: tuple[float, ...]
    first_on_s: float
    latest: tuple[float, ...]
    latest_on_s: float


class DarkSpell(Struct):
    """A run of scans in which a powered lamp gave no light."""

    first_bad_on_s: float
    cycles: int
    switch_ons: int
    at_start: bool
    """It began with a switch-on."""
    last_lit_on_s: float = 0.0
    unpowered: bool = False
    """At its last scan it drew nothing, as far as can be told."""
    scans: int = 0
    scans_since_start: int = 0
    starts: int = 0
    dark_s: float = 0.0
    cooler_scans: int = 0
    lit_scans: int = 0
    read_point_on_s: float | None = None
    vouched: bool = False
    """Power or temperature showed the lamp alive during it, so its sensor is at fault."""
    confirmed: bool = False
    """The lamp is really out."""


class Tally(Struct, array_like=True):
    """One unit's running totals for the cycle in progress."""

    took_part: bool = False
    lowest_c: float | None = None
    peak_c: float | None = None
    hot_c: float | None = None
    cold_c: float | None = None
    capacitor_peak_c: float | None = None
    integral_c_s: float = 0.0
    seen_s: float = 0.0
    on_integral_c_s: float = 0.0
    on_seen_s: float = 0.0
    light: float | None = None
    power_w: float | None = None


class Unit(Struct, array_like=True):
    name: str
    on_s: float = 0.0
    cycles: int = 0
    switch_ons: int = 0
    uncertain_s: float = 0.0
    """Time that nobody watched, in which it may have been on. It is not in `on_s`."""
    removed: bool = False
    cause: str | None = None

    temperature_c: float | None = None
    """This scan's housing reading, unless it is bad or a spike."""
    capacitor_c: float | None = None
    sensor_loose: bool = False
    recent_temperatures_c: tuple[float, ...] = ()
    peak_since_start_c: float | None = None
    read_point_c: float | None = None
    starting_c: float | None = None

    dark_readings: tuple[float, ...] = ()
    recent_lights: tuple[float, ...] = ()
    recent_powers_w: tuple[float, ...] = ()
    lit_level: float | None = None
    lit_power_w: float | None = None
    lit: bool | None = None
    """As seen in this scan; None if it cannot be told."""
    lit_since_start: bool = False
    last_good_on_s: float = 0.0
    spell: DarkSpell | None = None
    suspect: bool = False
    light_distrusted: bool = False
    """The operator has ruled its photodiode at fault. That holds until it shows light again."""
    dead: bool = False
    ruled_failed: bool = False
    dropout: Failure | None = None
    """The first time that it really went out."""

    baseline_light: float | None = None
    relative_light: float | None = None
    above_limit: tuple[float, float] | None = None
    """ON time and relative light of the last read point above the limit."""
    clearly_above_on_s: float = 0.0
    crossing_s: float | None = None
    points_below: int = 0
    anchor: float | None = None
    """What its next light reading is worth, by a better instrument than its photodiode."""
    # By failure mode. These two are replaced, never changed, so copies may share them.
    gauges: dict[str, Gauge] = field(default_factory=dict)
    worn: dict[str, Failure] = field(default_factory=dict)

    tally: Tally = field(default_factory=Tally)

    @property
    def out(self) -> bool:
        """Known to give no light just now."""
        return self.removed or (self.spell is not None and self.spell.confirmed)

    @property
    def gone(self) -> bool:
        """There is nothing more to measure."""
        return self.dead or self.removed

    @property
    def failures(self) -> dict[str, Failure]:
        return ({"sudden": self.dropout} if self.dropout else {}) | self.worn

    @property
    def state(self) -> str:
        if self.dead or self.worn:
            return "failed"
        if self.removed:
            return "removed"
        if self.dropout:
            return "intermittent"
        return "suspect" if self.suspect else "alive"

    def copy(self) -> "Unit":
        return replace(self, spell=self.spell and replace(self.spell), tally=replace(self.tally))
