"""How a product's junction temperature follows from its housing reading."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rig.config.values import Number, Section


class Junction(Section):
    """Junction temperature from the housing reading of a lit lamp."""

    slope: Annotated[Number, Field(ge=0.2, le=5)] = 1.0
    offset_k: Annotated[Number, Field(ge=-200, le=200)] = 0.0
    resistance_k_per_w: Annotated[Number, Field(gt=0, le=1000)] | None = None
    power_w: Annotated[Number, Field(gt=0, le=100_000)] | None = None
    """The rated input, for slots that have no power meter."""

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if self.resistance_k_per_w is None and self.power_w is not None:
            raise ValueError("power_w has no use without resistance_k_per_w; add that")
        if self.resistance_k_per_w is not None and self.model_fields_set & {"slope", "offset_k"}:
            raise ValueError("has resistance_k_per_w beside slope or offset_k; keep one method")
        return self

    def lit_c(self, reading_c: float, power_w: float | None) -> float | None:
        """None when it needs a power and knows none."""
        if self.resistance_k_per_w is None:
            return self.slope * reading_c + self.offset_k
        power_w = self.power_w if power_w is None else power_w
        return None if power_w is None else reading_c + self.resistance_k_per_w * power_w

    def reading_for_c(self, junction_c: float) -> float:
        """The housing reading that goes with a junction temperature, at rated power."""
        rise_k = (self.resistance_k_per_w or 0.0) * (self.power_w or 0.0)
        return (junction_c - self.offset_k - rise_k) / self.slope
