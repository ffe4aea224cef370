"""What is known of a zone's lamps.

It is copied and stored at every scan, which a `Struct` makes quick. One that is `array_like` is
stored without the names of its fields: a new field goes last, and has a default.
"""

from dataclasses import dataclass

from msgspec import Struct, field
from msgspec.structs import replace

from rig.control.records import Event, Log, Severity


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
    """driver or led, where power tells; flashing."""

    def in_hours(self) -> dict[str, float | str | None]:
        return {
            "lower_h": self.lower_s / 3600,
            "upper_h": self.upper_s / 3600,
            "estimate_h": self.estimate_s / 3600,
            "cycles": self.cycles,
            "evidence": self.evidence,
            "hint": self.hint,
        }

    def tell(self, log: Log, kind: str, name: str, what: str) -> None:
        when = f"between {self.lower_s / 3600:.3f} and {self.upper_s / 3600:.3f} h ON"
        log.events.append(
            Event(kind, Severity.ALARM, f"{name} {what}, {when}", name, self.in_hours())
        )


class Gauge(Struct, frozen=True, array_like=True):
    """One unit's first and latest checkpoint readings for one failure mode."""

    first: tuple[float, ...]
    first_on_s: float
    latest: tuple[float, ...]
    latest_on_s: float


class Onset(Struct, frozen=True, array_like=True):
    """A lamp's counts when something first seemed wrong with it."""

    last_good_on_s: float
    first_bad_on_s: float
    cycles: int
    switch_ons: int


class HeatMark(Struct, array_like=True):
    """The temperatures against which a dark lamp's heat is judged."""

    cases_c: tuple[float | None, ...]
    """Of every lamp of the zone."""
    surround_c: float | None
    on_s: float
    was_lit: bool
    """It was lit when these were taken."""
    look_c: float | None = None
    look_s: float = 0.0
    look_scans: int = 0
    """These three: its temperature at the last look, and what has passed since."""
    held: bool = False
    """At the last look it had kept its heat."""
    owed_k: float = 0.0
    """How far it may still have had to follow surroundings that had cooled."""


class DarkSpell(Struct, array_like=True):
    """A run of scans in which a powered lamp did not plainly show itself lit."""

    onset: Onset
    at_start: bool
    """It began with a switch-on."""
    began_s: float = 0.0
    """On the zone's clock of powered time."""
    shared: bool = False
    """Something happened to other lamps at the same moment."""
    faint: bool = False
    """There has been some light all along."""
    scans: int = 0
    dark_scans: int = 0
    """In a row, in which the verdict was dark. A switch-on usually starts the count again."""
    starts: int = 0
    dark_s: float = 0.0
    lit_scans: int = 0
    mark: HeatMark | None = None
    vouched: bool = False
    """Power or heat showed the lamp alive during it, so its sensor is at fault."""
    kept_heat: bool = False
    confirmed: bool = False
    """The lamp is really out."""
    idle_w: float | None = None
    """What its driver draws with its LEDs out."""
    drew_power: bool = False
    """As usual, while its light could not be read."""


class Dips(Struct, frozen=True, array_like=True):
    """The latest scans as bits, the newest lowest, set where the lamp seemed out."""

    onset: Onset
    light: int = 0
    power: int = 0
    excused: int = 0
    """Where it was dark in a sag, which some drivers do not ride through."""
    from_new: bool = False
    """It has never been seen to burn steadily."""
    cases_c: tuple[float | None, ...] = ()
    surround_c: float | None = None
    """These two are of the whole zone, just before the first dip."""
    brief: int = 0
    """Dips of its light for a scan or two, with those that the bits no longer hold."""


class Wear(Struct, frozen=True, array_like=True):
    """A lamp's light from read point to read point."""

    baseline: float | None = None
    relative: float | None = None
    points: int = 0
    change: float = 0.0
    """Its last ordinary change, as a logarithm."""
    power_w: float | None = None
    points_held: int = 0
    step: float | None = None
    """A sudden change that is not yet explained, as a logarithm."""
    nudge: float = 0.0
    """The steps that were put down to its photodiode, as a logarithm."""
    nudged_at: Onset | None = None
    above_limit: tuple[float, float] | None = None
    """ON time and relative light of the last read point above the limit."""
    clearly_above_on_s: float = 0.0
    crossing_s: float | None = None
    points_below: int = 0
    first_power_w: float | None = None
    anchor: float | None = None
    """What its next light reading is worth, by a better instrument than its photodiode."""
    on_s: float = 0.0


class Lamp(Struct, array_like=True):
    name: str
    on_s: float = 0.0
    cycles: int = 0
    switch_ons: int = 0
    uncertain_s: float = 0.0
    """Time in which it may have been on, which nothing has shown. It is not in `on_s`."""
    removed: bool = False
    cause: str | None = None

    lit: bool | None = None
    """As shown in this scan; None if it was not."""
    lit_since_start: bool = False
    last_good_on_s: float = 0.0
    steady_scans: int = 0
    unwatched: bool = False
    """Its slot has neither a photodiode nor a meter that is trusted."""
    spell: DarkSpell | None = None
    dips: Dips | None = None
    dark_suspect: bool = False
    light_distrusted: bool = False
    """The operator has ruled its photodiode at fault. That holds until it shows light again."""
    power_distrusted: bool = False
    """The same, of its meter."""
    dead: bool = False
    ruled_failed: bool = False
    dropout: Failure | None = None
    """The first time that it really went out."""

    recent_lights: tuple[float, ...] = ()
    lit_level: float | None = None
    polarity: int = 0
    """Whether light raises its reading or lowers it. 0 until that has been seen."""
    ripple: float = 0.0
    """The scatter of its light from scan to scan, as a share."""
    leapt: bool = False
    """Its last reading was far over its level, and has been left out."""
    top_light: float | None = None
    top_scatter: float = 0.0
    """These two leave out its dips. Flicker has every level, and flashing only two."""
    pulsed: bool = False
    """Its photodiode catches it now high, now low, and that has been shown to be how it burns."""
    jolted: bool = True
    """Since the last read point, its light has jumped or has not been watched."""
    recent_powers_w: tuple[float, ...] = ()
    lit_power_w: float | None = None

    last_c: float | None = None
    start_excess_k: float | None = None
    self_heat_k: float = 0.0
    """The least by which it has been shown to warm itself."""
    usual_gap_k: float | None = None
    """At the last read point, over a level that all the zone's lamps share."""
    usual_c: tuple[float, float] | None = None
    """Its own temperature and that of its surroundings, at the last read point."""

    wear: Wear = Wear()
    # By failure mode. These two are replaced, never changed, so copies may share them.
    gauges: dict[str, Gauge] = field(default_factory=dict)
    worn: dict[str, Failure] = field(default_factory=dict)

    meter_lied: bool = False
    """Its meter last read nothing while it was lit, and so cannot show it off."""
    heat_distrusted: bool = False
    """As `light_distrusted`, of a thermocouple that was its only witness."""
    blinks: int = 0
    first_blink: Onset | None = None
    """These two: when light and power both showed it out, too briefly for a verdict."""

    @property
    def out(self) -> bool:
        """Known to give no light just now."""
        return self.removed or (self.spell is not None and self.spell.confirmed)

    @property
    def gone(self) -> bool:
        """There is nothing more to measure."""
        return self.dead or self.removed

    @property
    def working(self) -> bool:
        """Lit when last powered, as far as was shown."""
        spell = self.spell
        return not self.out and (spell is None or spell.vouched or spell.faint)

    @property
    def suspect(self) -> bool:
        return self.dark_suspect or self.wear.nudged_at is not None

    @property
    def relative_light(self) -> float | None:
        return self.wear.relative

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

    def onset(self) -> Onset:
        return Onset(self.last_good_on_s, self.on_s, self.cycles, self.switch_ons)

    def copy(self) -> "Lamp":
        spell = self.spell
        if spell is None:
            return replace(self)
        return replace(self, spell=replace(spell, mark=spell.mark and replace(spell.mark)))


class Blackout(Struct, array_like=True):
    """No lamp shows itself lit. Its time is held back until something shows what happened."""

    held_s: float
    held_starts: int
    unseen_s: float = 0.0
    """Before it was first seen, while the lamps could not be read."""
    scans: int = 0
    age_s: float = 0.0
    drawing: bool = True
    """The meters have shown the usual power throughout."""
    shown_dark: bool = False
    declared: bool = False
    tries: int = 0
    since_try_s: float = 0.0
    since_try_scans: int = 0
    resting: bool = False
    """The relay is open, for the next try."""
    first_c: tuple[float | None, ...] = ()
    first_light: float = 0.0
    """These two: the lamps' temperatures, and the sum of their light, when it was first seen."""
    cooled: bool = False
    """They had fallen below their surroundings by the time it was declared."""


class Shift(Struct, frozen=True, array_like=True):
    """A change that the light of all lamps has shared, as it stood when it last moved."""

    change: float
    supplied_s: float
    points: int = 0
    """Read points for which it has stood still since."""
    moves: int = 0
    """Read points in a row at which it had gone further."""


class Lamps(Struct, array_like=True):
    each: list[Lamp]
    powered: bool = False
    ordered_on: bool = False
    """By the last scan at which the relay answered."""
    unseen_s: float = 0.0
    """Since the relay or the lamps last showed whether they are on. It is not yet booked."""
    presumed_off_s: float | None = None
    """Since the relay opened, while no lamp's sensor has confirmed it."""
    shown_off: bool = False
    """By light or power, in the last scan."""
    since_switch_s: float = 0.0
    supplied_s: float = 0.0
    starts: int = 0
    """These two are the ON time and switch-ons of a lamp that never went out."""
    uncertain_s: float = 0.0
    last_lit_s: float = 0.0
    """`supplied_s` when a lamp was last shown lit, or at the last switch-on."""
    last_surround_c: float | None = None
    blackout: Blackout | None = None
    revivals: int = 0
    """How often the last lamp has come back only for being switched off and on."""
    gone_cold: bool = False
    """Nothing reads their light or power, and most have no heat of their own."""
    light_lost: bool = False
    """All photodiodes read dark, over lamps that are lit."""
    dimmed: bool = False
    """At the last read point, the light of all lamps had changed together."""
    shift: Shift | None = None
    lagging_surround_c: float | None = None
    """Their surroundings, with each fall delayed as a lamp's own heat would delay it."""

    @property
    def owed_k(self) -> float:
        lagging_c, now_c = self.lagging_surround_c, self.last_surround_c
        return 0.0 if lagging_c is None or now_c is None else lagging_c - now_c

    @classmethod
    def new(cls, names: tuple[str, ...]) -> "Lamps":
        return cls([Lamp(name) for name in names])

    @property
    def names(self) -> list[str]:
        return [lamp.name for lamp in self.each]

    @property
    def supplied(self) -> bool:
        """Whether mains reaches the lamps, for all that has been shown."""
        return self.powered and self.blackout is None

    @property
    def supply_lost(self) -> bool:
        return self.blackout is not None and self.blackout.declared

    def copy(self) -> "Lamps":
        each, blackout = [lamp.copy() for lamp in self.each], self.blackout
        return replace(self, each=each, blackout=blackout and replace(blackout))
