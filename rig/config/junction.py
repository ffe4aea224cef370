"""How a product's junction temperature follows from its housing reading."""

from statistics import linear_regression
from typing import Annotated, Self

from pydantic import Field, model_validator

from rig.config.values import Number, Section

LEAST_SLOPE, MOST_SLOPE = 0.2, 5
MOST_OFFSET_K = 200
COLDEST_C, HOTTEST_C = -100, 400
LEAST_SPAN_K = 1.0  # of the housing readings: less is within a thermocouple's error

_Celsius = Annotated[Number, Field(ge=COLDEST_C, le=HOTTEST_C)]
_Watts = Annotated[Number, Field(gt=0, le=100_000)]


class CalibrationPoint(Section):
    """A settled, lit lamp: its housing reading, and its junction or else its LED's pin."""

    housing_c: _Celsius
    junction_c: _Celsius | None = None
    pin_c: _Celsius | None = None
    power_w: _Watts | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        by_pin = [each is not None for each in (self.pin_c, self.power_w)]
        if self.junction_c is not None and any(by_pin):
            raise ValueError("has junction_c beside pin_c or power_w; keep one form")
        if self.junction_c is None and not all(by_pin):
            raise ValueError("has no junction temperature; give junction_c, or pin_c and power_w")
        return self


class Junction(Section):
    """Junction temperature from the housing reading of a lit lamp.

    Given `points`, it holds their line in `slope` and `offset_k`, and each point's `junction_c`.
    A resistance that served the points is not kept, since it does not start at the housing.
    """

    slope: Annotated[Number, Field(ge=LEAST_SLOPE, le=MOST_SLOPE)] = 1.0
    offset_k: Annotated[Number, Field(ge=-MOST_OFFSET_K, le=MOST_OFFSET_K)] = 0.0
    resistance_k_per_w: Annotated[Number, Field(gt=0, le=1000)] | None = None
    power_w: _Watts | None = None
    """The rated input, for slots that have no power meter."""
    points: tuple[CalibrationPoint, ...] | None = None

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if self.points is not None:
            if extra := self.model_fields_set & {"slope", "offset_k", "power_w"}:
                raise ValueError(f"has points beside {min(extra)}; keep one method")
            points = _at_the_junction(self.points, self.resistance_k_per_w)
            slope, offset_k = _line(points)
            # The model is frozen. As plain fields, these cost control nothing on each scan.
            vars(self).update(
                slope=slope, offset_k=offset_k, resistance_k_per_w=None, points=points
            )
            return self
        if self.resistance_k_per_w is None and self.power_w is not None:
            raise ValueError("power_w has no use without resistance_k_per_w; add that")
        if self.resistance_k_per_w is not None and self.model_fields_set & {"slope", "offset_k"}:
            raise ValueError("has resistance_k_per_w beside slope or offset_k; keep one method")
        return self

    @property
    def calibrated_c(self) -> tuple[float, float] | None:
        """The lowest and the highest junction temperature of the points."""
        known_c = [each.junction_c for each in self.points or () if each.junction_c is not None]
        return (min(known_c), max(known_c)) if known_c else None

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


def _at_the_junction(
    points: tuple[CalibrationPoint, ...], resistance_k_per_w: float | None
) -> tuple[CalibrationPoint, ...]:
    if resistance_k_per_w is not None and all(each.pin_c is None for each in points):
        raise ValueError("resistance_k_per_w has no use, since no point has pin_c; remove it")
    found = list(points)
    for index, point in enumerate(points):
        if point.pin_c is None or point.power_w is None:
            continue
        key = f"points[{index + 1}]"
        if resistance_k_per_w is None:
            raise ValueError(f"{key} has pin_c, which needs resistance_k_per_w; add that")
        junction_c = point.pin_c + resistance_k_per_w * point.power_w
        if junction_c > HOTTEST_C:
            raise ValueError(
                f"{key} puts the junction at {junction_c:.0f} °C; "
                "give the power that goes with resistance_k_per_w, such as one LED's"
            )
        found[index] = CalibrationPoint(housing_c=point.housing_c, junction_c=junction_c)
    return tuple(found)


def _line(points: tuple[CalibrationPoint, ...]) -> tuple[float, float]:
    housing_c = [each.housing_c for each in points]
    if not points or max(housing_c) - min(housing_c) < LEAST_SPAN_K:
        raise ValueError(
            f"points needs two housing temperatures at least {LEAST_SPAN_K:g} K apart; add a point"
        )
    slope, offset_k = linear_regression(housing_c, [each.junction_c or 0.0 for each in points])
    if not (LEAST_SLOPE <= slope <= MOST_SLOPE and abs(offset_k) <= MOST_OFFSET_K):
        raise ValueError(
            f"points give a slope of {slope:.3g} and an offset of {offset_k:.0f} K, outside "
            f"{LEAST_SLOPE} to {MOST_SLOPE} or ±{MOST_OFFSET_K} K; look for a mistyped point"
        )
    return slope, offset_k
