"""What control is told and what it asks for. None stands for a bad or unwired reading."""

from typing import NamedTuple


class SlotReadings(NamedTuple):
    temperature_c: float | None = None
    light: float | None = None
    power_w: float | None = None
    capacitor_c: float | None = None


class HeatReadings(NamedTuple):
    """From the zone's heater or chamber."""

    temperature_c: float | None = None
    setpoint_c: float | None = None
    running: bool | None = None
    humidity_pct: float | None = None
    humidity_setpoint_pct: float | None = None
    alarm: float | None = None
    humidity_withheld: bool = False
    """Another zone in the chamber is still under the dew point."""
    wanted_elsewhere: bool = False
    """Another zone in the chamber has it running, or has its own lamps on."""


class Scan(NamedTuple):
    time_s: float
    powered: bool | None
    """The lamps' switch, as read back."""
    slots: tuple[SlotReadings, ...]
    """Every slot of the zone, the empty ones too."""
    heat: HeatReadings = HeatReadings()
    ambient_c: float | None = None
    interlock_closed: bool | None = True
    routed: bool | None = False
    """Whether any relay to a meter reads back as closed."""
    hold: str | None = None
    """A reason outside the zone why it must not run."""
    contactor_closed: bool | None = None


class Outputs(NamedTuple):
    """What the zone's instruments should be doing. The defaults are the safe state."""

    powered: bool = False
    setpoint_c: float | None = None
    """None is heater off, or chamber in standby."""
    humidity_pct: float | None = None


class Orders(NamedTuple):
    """What the program was doing when a scan was taken. The defaults are an idle zone."""

    outputs: Outputs = Outputs()
    idle: bool = True
    """No condition is under way."""
    heated: bool = False
    """Its condition uses the heater or chamber."""
    running: bool = False
    on_test: bool = False
    """The test clock was running."""
    paused: bool = False
    warm: bool = False
    """The lamps were ON, and as warm as they get."""
    cooled_to_c: float | None = None
    """Where the lamps last settled, with everything off."""
    in_session: bool = False
    """The operator may have the door open and the lamps out."""
    measuring: bool = False
    """Relays to meters may be closed."""
    delta_t_k: float | None = None
    trim_done: bool = False
    """It has found its setpoint, or given up."""
