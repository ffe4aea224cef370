"""The model's constants: the tables of simulation.toml."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]
_Lag = Annotated[float, Field(ge=0.1)]
_Scatter = Annotated[float, Field(ge=0, le=1)]


class Parameters(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class LampModel(Parameters):
    power_w: _Positive = 9.0
    housing_rise_k: _NotNegative = 25.0
    """Of a lit lamp over its surroundings."""
    junction_rise_k: _NotNegative = 18.0
    """Of the junction over the housing, at once."""
    time_constant_s: _Lag = 240.0
    thermal_scatter: _Scatter = 0.02
    droop_per_k: Annotated[float, Field(ge=0, le=0.02)] = 0.0025

    l70_h: _Positive = 25_000.0
    """At the reference junction temperature."""
    reference_junction_c: Annotated[float, Field(ge=-50, le=300)] = 105.0
    activation_energy_ev: Annotated[float, Field(ge=0, le=3)] = 0.6
    decay_scatter: _Scatter = 0.08

    fatigue_cycles: _Positive = 4000.0
    """Weibull scale, for junction swings of the reference size."""
    reference_swing_k: _Positive = 80.0
    fatigue_exponent: Annotated[float, Field(ge=1, le=20)] = 4.0
    fatigue_shape: Annotated[float, Field(ge=0.2, le=100)] = 4.0
    driver_share: Annotated[float, Field(ge=0, le=1)] = 0.16
    """The share of sudden failures that are in the driver."""
    driver_life_h: _Positive | None = None
    """Weibull scale of a second, purely thermal wear-out, at the reference temperature."""
    driver_shape: Annotated[float, Field(ge=0.2, le=100)] = 3.0

    flux_lm: _Positive = 800.0
    colour_shift_per_kh: Annotated[float, Field(ge=0, le=10)] = 0.0003
    """In u'v', at the reference temperature."""
    feedback_below: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of its first light below which the driver raises its power to make up."""

    esr_ohm: _Positive = 0.14
    """When new, at 25 °C."""
    esr_doubles_h: _Positive = 8000.0
    """At the reference temperature."""
    esr_fall_per_k: Annotated[float, Field(ge=0, le=0.05)] = 0.01
    capacitance_f: _Positive = 47e-6
    discharge_s: _Lag = 5.0
    """The time constant of its capacitor's bleeder."""


class PadModel(Parameters):
    power_limit_w: _NotNegative = 300.0
    rise_k_per_w: _Positive = 0.4
    time_constant_s: _Lag = 300.0
    coupling: Annotated[float, Field(ge=0, le=1)] = 0.85
    """The share of the pad's rise that reaches the lamps."""


class ChamberModel(Parameters):
    ramp_k_per_min: _Positive = 3.0
    time_constant_s: _Lag = 120.0


class SensorModel(Parameters):
    temperature_noise_k: _NotNegative = 0.05
    temperature_lag_s: _Lag = 10.0
    light_v: float = 2.0
    """From a new lamp at 25 °C."""
    dark_offset_v: float = 0.02
    light_noise_v: _NotNegative = 0.002
    power_noise_w: _NotNegative = 0.01
    light_drift_per_kh: Annotated[float, Field(ge=-100, le=100)] = 0.0
    """The photodiode's loss of sensitivity, as -ln, for each 1000 h lit."""
    lead_ohm: _NotNegative = 0.03
    """Between the ESR meter and each capacitor."""
    esr_noise: _NotNegative = 0.002
    sphere_gain: _Positive = 0.93
    spectrum_noise: _NotNegative = 0.0002


class RoughModel(Parameters):
    """The sizes of the rough bench's mess. Zero turns one off."""

    start_hour: Annotated[float, Field(ge=0, le=24)] = 9.0
    """The time of day at which the simulation starts."""
    room_swing_k: Annotated[float, Field(ge=0, le=30)] = 2.5
    """Either way, between day and night."""
    weather_k: Annotated[float, Field(ge=0, le=30)] = 1.5
    """Either way, over some days."""

    mains_drift: Annotated[float, Field(ge=0, le=0.3)] = 0.03
    """Either way, as a share of the voltage."""
    mains_to_light: Annotated[float, Field(ge=0, le=2)] = 0.2
    """The share of that drift which the drivers pass on."""
    sags_per_day: Annotated[float, Field(ge=0, le=1000)] = 1.0
    sag_s: Annotated[float, Field(ge=0.01)] = 20.0
    """Their mean length."""
    sag_level: Annotated[float, Field(gt=0, le=1)] = 0.65
    """The share of their power that the lamps keep in the deepest."""

    crosstalk: _Scatter = 0.02
    """The share of each next neighbour's light that a photodiode sees."""
    daylight: _Scatter = 0.01
    """At a clear noon, as a share of a new lamp's signal."""
    flicker: _Scatter = 0.01
    """The ripple that is left after the meter's averaging, either way."""
    photodiode_per_k: Annotated[float, Field(ge=-0.002, le=0.002)] = 0.0005
    """Its gain in sensitivity for each kelvin of the lamp's housing."""

    temperature_step_k: _NotNegative = 0.1
    temperature_offset_k: _NotNegative = 1.0
    light_step_v: _NotNegative = 0.0025
    power_step_w: _NotNegative = 0.1
    power_offset_w: _NotNegative = 0.1

    controller_droop: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """The share of the way from the room to its setpoint that a controller falls short."""
    controller_overshoot: _Scatter = 0.06
    """The share of a step by which it aims too far, until it gets there."""
    lost_replies: Annotated[float, Field(ge=0, le=0.5)] = 0.0001
    """As a share of all replies."""
