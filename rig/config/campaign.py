"""campaign.toml: what to run."""

import unicodedata
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rig.config.analysis import Analysis
from rig.config.bands import Bands, band_problems
from rig.config.junction import Junction as Junction  # released under this module
from rig.config.reading import nearest, parse_toml, refusal, validate, variable_places
from rig.config.values import Count, Flag, Name, Number, Seconds, Section

_Positive = Annotated[Number, Field(gt=0)]
_Celsius = Annotated[Number, Field(ge=-100, le=400)]
_Fraction = Annotated[Number, Field(gt=0, lt=1)]


class GateRules(Section):
    tolerance_k: _Positive = 1.0
    window_s: Annotated[Seconds, Field(gt=0)] = Field(default=300.0, alias="window")
    timeout_s: Annotated[Seconds, Field(gt=0)] = Field(default=4 * 3600.0, alias="timeout")


class EarlyStop(Section):
    """Ends a condition once its life is known."""

    least_hours: Annotated[Number, Field(gt=0, le=1_000_000)]
    converged: Flag = True
    precision: _Positive | None = None
    every_s: Annotated[Seconds, Field(ge=60)] = Field(default=86400.0, alias="every")
    advise_only: Flag = False

    @model_validator(mode="after")
    def _some_rule(self) -> Self:
        if not self.converged and self.precision is None:
            raise ValueError("asks for nothing; add a precision, or leave converged true")
        return self


class StopRules(Section):
    cycles: Count | None = None
    hours: Annotated[Number, Field(gt=0, le=1_000_000)] | None = None
    failures: Count | None = None
    at_first_limit: Flag = False
    """When the mean of the working units passes a limit."""
    early: EarlyStop | None = None


class Limits(Section):
    flux: _Fraction = 0.7
    colour_shift: _Fraction = 0.007
    """In u'v'."""
    esr_ohm: _Positive | None = None
    esr_ratio: Annotated[Number, Field(gt=1)] | None = None

    def highest_esr_ohm(self, first_ohm: float) -> float | None:
        by_ratio_ohm = self.esr_ratio and self.esr_ratio * first_ohm
        return min(filter(None, (self.esr_ohm, by_ratio_ohm)), default=None)


class Schedule(Section):
    """At the start, every so many hours or cycles, and at the end."""

    hours: _Positive | None = None
    cycles: Count | None = None


class SpectrumSchedule(Schedule):
    guided: Flag = False


class Checkpoints(Section):
    esr: Schedule | None = None
    spectrum: SpectrumSchedule | None = None


class Detection(Section):
    dark_below: _Fraction = 0.2
    dark_scans: Annotated[Count, Field(ge=2)] = 3
    cools_by_k: _Positive = 3.0
    start_within_s: Seconds = Field(default=0.5, alias="start_within")


class Claim(Section):
    """A life that the test is to pass or fail."""

    test: Literal["boundary", "eu-endurance"]
    l70_h: Annotated[Number, Field(gt=0, le=10_000_000)]
    use_hours: Annotated[Number, Field(gt=0, le=1_000_000)] = 6000.0
    activation_energy_ev: Annotated[Number, Field(gt=0, le=3)] | None = None
    use_c: Annotated[Number, Field(ge=-100, le=400)] | None = None

    @model_validator(mode="after")
    def _keys_of_its_test(self) -> Self:
        if self.test != "boundary" and (extra := self.model_fields_set - {"test", "l70_h"}):
            raise ValueError(f"{min(extra)} has no use with {self.test}; remove it")
        if (self.activation_energy_ev is None) != (self.use_c is None):
            raise ValueError("needs both activation_energy_ev and use_c, or neither")
        return self


class Product(Section):
    junction: Junction = Junction()
    claim: Claim | None = None


class Timing(Section):
    """One half of a cycle: settle and then dwell, or a fixed time."""

    dwell_s: Seconds | None = Field(default=None, alias="dwell")
    fixed_s: Annotated[Seconds, Field(gt=0)] | None = Field(default=None, alias="fixed")

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.dwell_s is None) == (self.fixed_s is None):
            raise ValueError('needs just one of dwell and fixed; write it like { dwell = "20min" }')
        return self


class Condition(Section):
    name: Name
    zone: str
    product: str | None = None
    units: tuple[Name, ...] = Field(min_length=1)
    delta_t_k: _Positive | None = None
    ambient_c: Annotated[Number, Field(ge=-100)] | None = None
    humidity_pct: Annotated[Number, Field(gt=0, le=100)] | None = None
    soak_s: Seconds = Field(default=0.0, alias="soak")
    current_a: _Positive | None = None
    """The LEDs' drive current. The rig does not set it; fits use it as a stress."""
    on: Timing = Timing.model_validate({"dwell": "0s"})
    off: Timing | None = None
    """None is continuous operation."""
    bands: Bands = Bands()

    @property
    def setpoints(self) -> dict[str, float]:
        """By the key of their band."""
        asked = {key: getattr(self, key) for key in ("ambient_c", "humidity_pct", "delta_t_k")}
        return {key: value for key, value in asked.items() if value is not None}

    @model_validator(mode="after")
    def _one_stress(self) -> Self:
        if self.delta_t_k is not None and self.ambient_c is not None:
            raise ValueError("has both delta_t_k and ambient_c; keep one")
        if self.humidity_pct is not None and self.ambient_c is None:
            raise ValueError("humidity_pct needs ambient_c; add it")
        if self.soak_s and self.ambient_c is None:
            raise ValueError("soak needs ambient_c; add it")
        if self.off is not None and "on" not in self.model_fields_set:
            raise ValueError('has off but no on; add one, such as on = { dwell = "1h" }')
        return self


class MissionPart(Section):
    """A share of the hours lit, at stresses of its own."""

    share: Annotated[Number, Field(gt=0, le=1)]
    junction_c: _Celsius | None = None
    current_a: _Positive | None = None
    humidity_pct: Annotated[Number, Field(gt=0, le=100)] | None = None


class Application(Section):
    """A way of using the lamps, for which the report gives a life."""

    name: Name
    product: str | None = None
    hours_per_day: Annotated[Number, Field(gt=0, le=24)]
    cycles_per_day: _Positive = 1.0
    junction_c: _Celsius
    delta_t_avg_k: _Positive | None = None
    current_a: _Positive | None = None
    humidity_pct: Annotated[Number, Field(gt=0, le=100)] | None = None
    ambient_c: _Celsius | None = None
    capacitor_c: _Celsius | None = None
    mission: Annotated[tuple[MissionPart, ...], Field(max_length=100)] = ()

    @property
    def periods(self) -> list[tuple[float, dict[str, float]]]:
        """Each share of the hours lit, and the stresses that are stated for it."""
        periods = []
        for part in self.mission or (MissionPart(share=1),):
            levels = {
                "temperature_c": self.junction_c if part.junction_c is None else part.junction_c,
                "delta_t_k": self.delta_t_avg_k,
                "current_a": part.current_a or self.current_a,
                "humidity_pct": part.humidity_pct or self.humidity_pct,
            }
            periods.append((part.share, {k: v for k, v in levels.items() if v is not None}))
        return periods

    @model_validator(mode="after")
    def _a_whole_mission(self) -> Self:
        if abs((whole := sum(share for share, _ in self.periods)) - 1) > 0.011:
            raise ValueError(f"the shares of its mission add up to {whole:g}; make them 1")
        if len({frozenset(levels) for _, levels in self.periods}) > 1:
            raise ValueError("only some parts of its mission state a stress; state it in all")
        return self


class Campaign(Section):
    name: Name
    gate: GateRules = GateRules()
    stop: StopRules = StopRules()
    limits: Limits = Limits()
    checkpoints: Checkpoints = Checkpoints()
    detection: Detection = Detection()
    products: dict[Name, Product] = Field(default_factory=dict)
    conditions: tuple[Condition, ...] = Field(min_length=1)
    applications: tuple[Application, ...] = ()
    analysis: Analysis = Analysis()

    def junction_of(self, condition: Condition) -> Junction:
        return (
            Junction() if condition.product is None else self.products[condition.product].junction
        )


def parse_campaign(text: str, source: str = "campaign.toml") -> Campaign:
    """Checks the text of a campaign file on its own. `source` names it in errors."""
    table = parse_toml(text, source)
    if "instruments" in table and "conditions" not in table:
        raise refusal(source, ["instruments: this is a rig file; give the campaign file here"])
    # A stored campaign is read again for years, and must mean the same each time.
    if places := variable_places(table):
        problem = "${NAME} is filled in only in the rig file; write the value itself"
        raise refusal(source, [f"{place}: {problem}" for place in places])
    campaign = validate(Campaign, table, source)
    if problems := list(_problems(campaign)):
        raise refusal(source, problems)
    return campaign


def _problems(campaign: Campaign) -> Iterator[str]:
    if campaign.gate.timeout_s < campaign.gate.window_s:
        yield "gate.timeout: is shorter than gate.window, so the gate can never open; lengthen it"
    for number, use in enumerate(campaign.applications, 1):
        if use.product is not None and use.product not in campaign.products:
            remedy = nearest(use.product, campaign.products)
            yield f"applications[{number}].product: unknown product {use.product!r}; {remedy}"
        if any(other.name == use.name for other in campaign.applications[: number - 1]):
            yield f"applications[{number}].name: {use.name!r} is already in use; rename one"
    first_place: dict[tuple[str, str], str] = {}
    for number, condition in enumerate(campaign.conditions, 1):
        place = f"conditions[{number}]"
        if condition.product is not None and condition.product not in campaign.products:
            remedy = nearest(condition.product, campaign.products)
            yield f"{place}.product: unknown product {condition.product!r}; {remedy}"
        for problem in band_problems(condition.bands, condition.setpoints):
            yield f"{place}.{problem}"
        claims = [
            ("name", condition.name, "rename one"),
            ("zone", condition.zone, "a zone runs one condition at a time, so choose another"),
            *(("units", unit, "give each unit its own id") for unit in condition.units),
        ]
        for key, value, remedy in claims:
            # Spreadsheets and Windows file names do not tell A01 from a01.
            claim = (
                key,
                value if key == "zone" else unicodedata.normalize("NFC", value).casefold(),
            )
            if earlier := first_place.get(claim):
                yield f"{place}.{key}: {value!r} is already in use at {earlier}; {remedy}"
            first_place.setdefault(claim, f"{place}.{key}")
