"""The mission profile, and the result of `ledrig fit life` that it may name."""

import json
import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rig.config.reading import parse_toml, read_text, refusal, validate
from rig.config.values import Count, Name, Number, Section, shown
from rig.errors import InputError

_CLOCK = re.compile(r"\s*([0-9]{1,2}):([0-5][0-9])\s*")
_PROPERTIES = ("forward_voltage_v", "heat_share", "junction_to_sink_k_per_w")


def _parse_clock(given: object) -> float:
    if isinstance(given, time):
        return given.hour + given.minute / 60 + given.second / 3600
    match = _CLOCK.fullmatch(given) if isinstance(given, str) else None
    if match is None or (hour := int(match[1]) + int(match[2]) / 60) > 24:
        raise ValueError(f'{shown(given)} is not a time of day; write "00:00" to "24:00"')
    return hour


def _parse_file(given: object) -> Path:
    if not isinstance(given, str) or not given.strip() or not given.isprintable():
        raise ValueError(f"{shown(given)} is not a file's name; write it in quotes, with /")
    return Path(given)


def _one_of(section: BaseModel, *keys: str) -> None:
    if sum(getattr(section, key) is not None for key in keys) != 1:
        raise ValueError(f"needs exactly one of {', '.join(keys)}; add or remove one")


Clock = Annotated[float, BeforeValidator(_parse_clock)]
File = Annotated[Path, BeforeValidator(_parse_file)]
Positive = Annotated[Number, Field(gt=0, lt=1e9)]
Share = Annotated[Number, Field(gt=0, le=1)]
Percent = Annotated[Number, Field(ge=1e-6, lt=100)]
Celsius = Annotated[Number, Field(ge=-95, le=400)]
Coefficient = Annotated[Number, Field(gt=-1000, lt=1000)]
Amperes = Annotated[Number, Field(ge=1e-6, le=50)]
Resistance = Annotated[Number, Field(ge=0, le=1e6)]
Distribution = Literal["weibull", "lognormal"]


class Life(Section):
    fit: File | None = None
    c: Coefficient | None = None
    current_exponent: Coefficient | None = None
    activation_energy_ev: Coefficient | None = None
    activation_temperature_k: Number | None = None
    sigma: Annotated[Number, Field(gt=0, le=20)] | None = None
    distribution: Distribution | None = None
    c_is_bx: Percent | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _one_of(self, "fit", "c")
        if self.fit is not None:
            if extra := sorted(self.model_fields_set - {"fit"}):
                raise ValueError(f"{extra[0]} comes from the fit; remove it")
            return self
        _one_of(self, "activation_energy_ev", "activation_temperature_k")
        if self.current_exponent is None:
            raise ValueError("needs current_exponent; add it, as 0 if current has no effect")
        if (self.sigma is None) != (self.distribution is None):
            raise ValueError("sigma and distribution go together; give both")
        if self.sigma is None and self.c_is_bx is None:
            raise ValueError(
                "does not say which life c gives; add c_is_bx, or sigma and distribution"
            )
        return self


class Tables(Section):
    currents_a: Annotated[tuple[Amperes, ...], Field(min_length=1, max_length=100)]
    heat_sink_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=100)]
    forward_voltage_v: tuple[tuple[Positive, ...], ...] | None = None
    heat_share: tuple[tuple[Share, ...], ...] | None = None
    junction_to_sink_k_per_w: tuple[tuple[Resistance, ...], ...] | None = None

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        for key in ("currents_a", "heat_sink_c"):
            if list(axis := getattr(self, key)) != sorted(set(axis)):
                raise ValueError(f"{key} does not rise; sort it, and the tables with it")
        rows, columns = len(self.currents_a), len(self.heat_sink_c)
        for key in _PROPERTIES:
            table = getattr(self, key)
            if table is not None and [len(row) for row in table] != [columns] * rows:
                raise ValueError(
                    f"{key} should have {rows} rows of {columns}; give a row for each current, "
                    "with a value for each temperature"
                )
        return self


class Led(Section):
    current_a: Amperes
    count: Annotated[Count, Field(le=100_000)] = 1
    heat_w: Positive | None = None
    forward_voltage_v: Positive | None = None
    heat_share: Share | None = None
    junction_to_sink_k_per_w: Resistance | None = None
    max_junction_c: Celsius | None = None
    tables: Tables | None = None

    @model_validator(mode="after")
    def _each_property_once(self) -> Self:
        for key in _PROPERTIES:
            sources = [getattr(self, key), getattr(self.tables, key, None)]
            if key != "junction_to_sink_k_per_w":
                sources.append(self.heat_w)
            given = sum(source is not None for source in sources)
            instead = ", or heat_w" if len(sources) == 3 else ""
            if given != 1:
                problem = "is given twice; keep" if given else "is missing; give"
                raise ValueError(f"{key} {problem} a constant, or a table{instead}")
        return self


class Period(Section):
    start: Clock = Field(alias="from")
    end: Clock = Field(alias="to")
    level: Share = 1.0

    @property
    def length_h(self) -> float:
        return (self.end - self.start) % 24 or 24.0

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start == self.end or (self.start, self.end) == (24, 0):
            raise ValueError('ends as it begins; for the whole day write "00:00" to "24:00"')
        return self


class Season(Section):
    temperature_c: Celsius
    months: Annotated[Number, Field(gt=0, le=12)]


class Ambient(Section):
    temperature_c: Celsius | None = None
    seasons: Annotated[tuple[Season, ...], Field(min_length=1)] | None = None
    weather: File | None = None
    column: Name | None = None
    unit: Literal["C", "F", "K"] | None = None
    offset_k: Annotated[Number, Field(ge=-100, le=200)] = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        _one_of(self, "temperature_c", "seasons", "weather")
        if self.weather is None and (self.column or self.unit):
            raise ValueError("column and unit describe a weather file; remove them")
        if self.seasons and abs((months := sum(each.months for each in self.seasons)) - 12) > 0.05:
            raise ValueError(f"the seasons last {months:g} months; make them add up to 12")
        return self


class Isolines(Section):
    lives_h: Annotated[tuple[Positive, ...], Field(max_length=12)] = ()
    currents_a: Annotated[tuple[Amperes, ...], Field(max_length=200)] = ()


class Profile(Section):
    bx: Percent | None = None
    heat_sink_k_per_w: Resistance | None = None
    target_life_h: Positive | None = None
    days_per_year: Annotated[Number, Field(ge=1, le=366)] = 365.0
    life: Life
    led: Led
    ambient: Ambient
    schedule: Annotated[tuple[Period, ...], Field(min_length=1, max_length=96)] = (
        Period.model_validate({"from": "00:00", "to": "24:00"}),
    )
    isolines: Isolines = Isolines()

    @property
    def wanted_bx(self) -> float:
        return self.bx or self.life.c_is_bx or 10.0

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if self.heat_sink_k_per_w is None and self.target_life_h is None:
            raise ValueError("needs heat_sink_k_per_w, target_life_h or both; add one at the top")
        if self.life.c_is_bx and self.life.sigma is None and self.wanted_bx != self.life.c_is_bx:
            raise ValueError("bx differs from life.c_is_bx; add life.sigma and life.distribution")
        return self


class _Printed(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class _Coefficient(_Printed):
    estimate: Coefficient


class _Condition(_Printed):
    stress: dict[str, Number]


class _Cause(_Printed):
    cause: str


class _Centre(_Printed):
    temperature_c: Celsius
    current_a: Positive


class _Covariance(_Printed):
    names: tuple[str, ...]
    matrix: tuple[tuple[Number, ...], ...]
    below: Number | None
    above: Number | None

    @model_validator(mode="after")
    def _square(self) -> Self:
        if [len(row) for row in self.matrix] != [len(self.names)] * len(self.names):
            raise ValueError("needs a row and a column for each name; fit the lives again")
        return self


class FittedLife(_Printed):
    """What a profile needs of the JSON of `ledrig fit life`."""

    distribution: Distribution
    sigma: Positive
    scale_h: Annotated[Number, Field(gt=0)]
    use: dict[str, Number]
    coefficients: dict[str, _Coefficient]
    interaction_centre: _Centre | None = None
    conditions: tuple[_Condition, ...] = ()
    covariance: _Covariance | None = None
    causes: tuple[_Cause, ...] = ()
    pooled: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    warning_kinds: tuple[str, ...] = ()


def load_profile(path: Path) -> Profile:
    return validate(Profile, parse_toml(read_text(path), str(path)), str(path))


def load_fitted_life(path: Path) -> FittedLife:
    remedy = "save the output of: ledrig fit life FILE --use-temperature C --json"
    try:
        printed: Any = json.loads(read_text(path))
    except (ValueError, RecursionError):
        raise InputError(f"{path}: is not JSON; {remedy}") from None
    if not isinstance(printed, dict) or printed.get("scale_h") is None:
        raise refusal(str(path), [f"holds no life in hours at a use condition; {remedy}"])
    fit = validate(FittedLife, printed, str(path))
    if "activation_energy_ev" not in fit.coefficients or "temperature_c" not in fit.use:
        problem = "has no activation energy; fit lives from two or more temperatures"
        raise refusal(str(path), [problem])
    names = [each.cause for each in fit.causes]
    if fit.pooled or names == ["gradual", "sudden"]:
        problem = f"its causes ({', '.join(names[:5])}) follow no one law; fit each with --cause"
        raise refusal(str(path), [problem])
    if fit.use["temperature_c"] < -273 or fit.use.get("current_a", 1) <= 0:
        raise refusal(str(path), [f"use: is not a possible condition; {remedy}"])
    return fit
