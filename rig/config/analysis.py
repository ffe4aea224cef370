"""The `analysis` table of campaign.toml: how its data become lives."""

from typing import Annotated, Literal

from pydantic import Field

from rig.config.values import Flag, Number, Section

_Exponent = Annotated[Number, Field(ge=-20, le=0)]


class Effects(Section):
    """Of life, so a harmful stress has a negative exponent."""

    activation_energy_ev: Annotated[Number, Field(ge=0, le=3)] | None = None
    current_exponent: _Exponent | None = None
    humidity_exponent: _Exponent | None = None
    delta_t_exponent: _Exponent | None = None


class Coefficients(Section):
    """Known from elsewhere, by failure mode. They are not fitted."""

    sudden: Effects = Effects()
    lumen: Effects = Effects()
    colour: Effects = Effects()
    esr: Effects = Effects()

    def of(self, mode: str) -> dict[str, float]:
        effects: Effects = getattr(self, mode)
        return effects.model_dump(exclude_none=True)


class Analysis(Section):
    drift_pct: Annotated[Number, Field(ge=0, lt=50)] = 0.0
    """The photometry's stated drift over the test."""
    distribution: Literal["weibull", "lognormal"] = "weibull"
    curve: Literal["exponential", "stretched", "linear"] | None = None
    per_unit: Flag = False
    cut_pct: Annotated[Number, Field(gt=0, lt=100)] = 10.0
    sudden_shape: Annotated[Number, Field(ge=0.05, le=100)] | None = None
    coefficients: Coefficients = Coefficients()
