"""What the routes give, for the OpenAPI schema. docs/commands.md explains the keys."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class _Reply(BaseModel):
    # A key that is missing here must never keep an operator from the status.
    model_config = ConfigDict(extra="allow")


class _Result(_Reply):
    warnings: list[str]


class Problem(_Reply):
    error: str


ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "model": Problem,
        "description": "400 bad input, 401 bad token, 403 not allowed, 404 unknown, 413 too large",
    },
    503: {"model": Problem, "description": "An output is not confirmed off, or nothing is stored"},
}


class Failure(_Reply):
    mode: Literal["sudden", "lumen", "colour", "esr"]
    lower_h: float
    upper_h: float
    estimate_h: float
    cycles: int
    evidence: str
    hint: str | None


class Unit(_Reply):
    id: str
    state: Literal["alive", "suspect", "intermittent", "failed", "removed"]
    on_h: float
    uncertain_h: float
    cycles: int
    switch_ons: int
    temperature_c: float | None
    light: float | None
    flux: float | None
    colour_shift: float | None
    esr_ohm: float | None
    cause: str | None
    failures: list[Failure]


class SphereReading(_Reply):
    unit: str | None
    progress: str
    ended: bool
    failed: bool


class Checkpoint(_Reply):
    kind: Literal["esr", "spectrum", "guided"]
    number: int
    ready: bool
    calibrated: bool
    remaining: list[str]
    reading: SphereReading | None


class NextCheckpoint(_Reply):
    kind: str
    elapsed_h: float | None
    cycles: int | None


class Quantity(_Reply):
    """One stress against its band. Its hours are on the test clock."""

    value: float | None
    setpoint: float | None
    low: float | None
    high: float | None
    watched_h: float
    outside_h: float


class Excursion(_Reply):
    quantity: str
    hours: float
    worst: float


class ShownExcursion(Excursion):
    open: bool


class Condition(_Reply):
    name: str
    zone: str
    phase: str
    reason: str | None
    phase_left_s: float | None
    progress: float | None
    left_h: float | None
    cycles: int
    elapsed_h: float
    delta_t_k: float | None
    checkpoint: Checkpoint | None
    next_checkpoints: list[NextCheckpoint]
    can_go_on: bool
    environment: dict[str, Quantity]
    excursions: list[ShownExcursion]
    units: list[Unit]


class Campaign(_Reply):
    name: str
    state: Literal["running", "paused", "finished", "stopped"]
    started_at: str
    conditions: list[Condition]


class Alarm(_Reply):
    number: int
    kind: str
    severity: Literal["warning", "alarm"]
    message: str
    campaign: str | None
    condition: str | None
    count: int
    active: bool
    cleared: bool
    acknowledged: bool
    raised_at: str


class Instrument(_Reply):
    name: str
    identity: str | None
    error: str | None


class Status(_Result):
    rig: str
    time: str
    simulated: bool
    scan_every_s: float
    trouble: str | None
    emergency_stop: bool
    alarms: list[Alarm]
    instruments: list[Instrument]
    campaigns: list[Campaign]


class Event(_Reply):
    number: int
    time: str
    campaign: str | None
    condition: str | None
    unit: str | None
    kind: str
    severity: Literal["info", "warning", "alarm"]
    message: str
    data: dict[str, Any]


class Events(_Result):
    events: list[Event]


class Health(_Reply):
    ok: bool
    trouble: str | None


class Role(_Result):
    role: Literal["operator", "reader"]


class Checked(_Result):
    ok: bool
    campaign: str | None = None
    problems: list[str]


class Standing(_Reply):
    zone: str
    outcome: Literal["never", "passed", "failed", "interrupted", "rewired"]
    time: str | None
    warning: str | None
    busy: str | None


class WiringCheck(_Reply):
    zone: str
    name: str
    ok: bool
    detail: str


class Commissioned(_Result):
    ok: bool
    checks: list[WiringCheck]


class Commissioning(_Result):
    number: int = Field(description="Of the runs that this daemon has begun")
    running: bool
    step: str | None
    zones: list[Standing]
    result: Commissioned | None


class CommissioningPlan(Commissioning):
    plan: list[str]


class OfCampaign(_Result):
    campaign: Campaign


class OfCondition(_Result):
    condition: Condition


class _OfEvidence(_Result):
    reopened: list[str] = Field(description="Conditions that had ended, and now wait for resume")


class OfUnit(_OfEvidence):
    unit: Unit


class Acknowledged(_Result):
    acknowledged: list[Alarm]


class Noted(_Result):
    note: str


class Imported(_OfEvidence):
    imported: int
    known: int


class Line(_Reply):
    name: str
    lamp: bool
    values: list[float | None]


class Chart(_Result):
    """Times are seconds since 1970, or for a measurement a unit's seconds ON. null is a gap."""

    times_s: list[float]
    lines: list[Line]
    phases: list[tuple[float, float, str]]
    resolution: Literal["scans", "envelope", "hourly"]


class Life(_Reply):
    """docs/results.md has its other keys."""

    name: str
    established: bool = Field(description="If not, only the life's lower bound has been shown")
    excursions: list[Excursion]
    not_watched: list[str]


class Lives(_Result):
    """As `ledrig lives --json`."""

    lives: list[Life]
