"""simulation.toml: the simulated lamps, and the faults that befall them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from rig.config import Rig, Zone
from rig.config.reading import nearest, parse_toml, read_text, refusal, validate
from rig.config.values import Count, Number, Seconds, Section
from simulators import ChamberModel, LampModel, PadModel, RoughModel, SensorModel

_MODEL_TABLES = ("lamps", "sensors", "pad", "chamber")


class Models(Section):
    lamps: LampModel = LampModel()
    sensors: SensorModel = SensorModel()
    pad: PadModel = PadModel()
    chamber: ChamberModel = ChamberModel()


OF_A_LAMP = (
    "led",
    "driver",
    "opens-when-hot",
    "no-start",
    "photodiode",
    "thermocouple",
    "loose-thermocouple",
    "frozen-thermocouple",
    "floating-thermocouple",
    "reversed-thermocouple",
    "nudged-photodiode",
    "flicker",
    "flashing",
    "wild-sample",
)
_OF_A_HEAT_SOURCE = ("stuck-heater", "loose-heater-sensor", "chamber-alarm", "weak-heater")
OF_A_ZONE = (
    *("supply", "brown-out", "sag", "fold-back", "amplifier", "stray-light"),
    *("welded-relay", "door", "warm-start", *_OF_A_HEAT_SOURCE),
)
_OF_AN_OUTPUT = ("deaf", "false-read-back")
_OF_AN_INSTRUMENT = (
    *("silent", "refusing", "rubbish", "late", "hang-up", "reboot", "replaced"),
    *_OF_AN_OUTPUT,
)
OF_THE_COMPUTER = ("crash", "power-cut", "sleep", "disk-full", "clock-step")
KINDS = (*OF_A_LAMP, *OF_A_ZONE, *_OF_AN_INSTRUMENT, *OF_THE_COMPUTER)
_MOMENTARY = ("late", "hang-up", "reboot", "clock-step", "wild-sample", "warm-start")
_FROM_THE_START = ("flicker", "warm-start", "reversed-thermocouple")
_LEVELS = {
    "sag": 0.65,
    "fold-back": 0.6,
    "stray-light": 0.1,
    "flicker": 0.3,
    "flashing": 0.5,
    "nudged-photodiode": 0.8,
    "weak-heater": 0.15,
}
_MAY_PASS_ONE = ("stray-light", "nudged-photodiode")
_WILD = {"temperature": 850.0, "light": 9.5, "power": 0.0}


class ScriptedFault(Section):
    kind: str
    zone: str | None = None
    slot: Count | None = None
    instrument: str | None = None
    at_s: Seconds | None = Field(default=None, alias="at")
    cycle: Count | None = None
    """Then `at` counts from the zone's switch-on of that number."""
    lasts_s: Annotated[Seconds, Field(gt=0)] | None = Field(default=None, alias="lasts")
    above_c: Number = 45.0
    by_s: Annotated[Number, Field(ge=-1e9, le=1e9)] = 3600.0
    level: Annotated[Number, Field(gt=0, le=10)] | None = None
    start_c: Annotated[Number, Field(ge=-70, le=300)] = 85.0
    sensor: Literal["temperature", "light", "power"] = "temperature"
    reads: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None

    @property
    def level_or_default(self) -> float:
        return self.level or _LEVELS[self.kind]

    @property
    def reads_or_default(self) -> float:
        return _WILD[self.sensor] if self.reads is None else self.reads


class Simulation(Models):
    seed: Annotated[int, Field(strict=True)] = 0
    room_c: Annotated[Number, Field(ge=-40, le=60)] = 25.0
    zones: dict[str, Models] = Field(default_factory=dict)
    """Where a zone differs from the tables at the top."""
    faults: tuple[ScriptedFault, ...] = ()
    bench: Literal["tidy", "rough"] = "tidy"
    rough: RoughModel = RoughModel()
    """Has no effect on the tidy bench."""

    def models_for(self, zone: str | None) -> Models:
        own = self.zones.get(zone or "", Models())
        tables: dict[str, Any] = {
            table: getattr(self, table).model_copy(
                update=getattr(own, table).model_dump(exclude_unset=True)
            )
            for table in _MODEL_TABLES
        }
        return Models(**tables)


def load_simulation(
    rig: Rig, path: Path | None = None, seed: int | None = None, rough: bool = False
) -> Simulation:
    """By default the simulation.toml beside the rig file, or the defaults if there is none.

    `rough` chooses the rough bench whatever the file says.
    """
    beside = Path(rig.source).with_name("simulation.toml")
    if path is None and not beside.exists():
        simulation = Simulation()
    else:
        source = str(path or beside)
        simulation = validate(Simulation, parse_toml(read_text(path or beside), source), source)
        if problems := list(_problems(simulation, rig)):
            raise refusal(source, problems)
    if rough:
        simulation = simulation.model_copy(update={"bench": "rough"})
    return simulation if seed is None else simulation.model_copy(update={"seed": seed})


def _problems(simulation: Simulation, rig: Rig) -> Iterator[str]:
    for name in simulation.zones:
        if name not in rig.zones:
            yield f"zones.{name}: unknown zone; {nearest(name, rig.zones)}"
    for number, fault in enumerate(simulation.faults, 1):
        for problem in _fault_problems(fault, rig):
            yield f"faults[{number}].{problem}"


def _fault_problems(fault: ScriptedFault, rig: Rig) -> Iterator[str]:
    kind, zone = fault.kind, rig.zones.get(fault.zone or "")
    if kind not in KINDS:
        yield f"kind: unknown kind {kind!r}; {nearest(kind, KINDS)}"
        return
    if fault.at_s is None and fault.cycle is None and kind not in _FROM_THE_START:
        yield 'at: is missing; add a time such as "90min", or a cycle'
    if zone is None and (fault.zone or fault.cycle or kind in (*OF_A_LAMP, *OF_A_ZONE)):
        cause = "is missing" if fault.zone is None else f"unknown zone {fault.zone!r}"
        yield f"zone: {cause}; {nearest(fault.zone or '', rig.zones)}"
    elif zone and kind in OF_A_LAMP and not 1 <= (fault.slot or 0) <= len(zone.slots):
        yield f"slot: is missing or too high; give one from 1 to {len(zone.slots)}"
    elif zone and kind in _OF_A_HEAT_SOURCE and not zone.heat_source:
        yield f"zone: {fault.zone!r} has no heater or chamber; choose another"
    elif zone and kind == "door" and not zone.interlock:
        yield f"zone: {fault.zone!r} has no interlock; choose another"
    elif zone and kind == "wild-sample" and not _is_wired(fault, zone):
        yield f"sensor: slot {fault.slot} has no {fault.sensor} channel; choose another"
    if kind in _OF_AN_INSTRUMENT and fault.instrument not in rig.instruments:
        remedy = nearest(fault.instrument or "", rig.instruments)
        yield f"instrument: is missing or unknown; {remedy}"
    elif kind in _OF_AN_OUTPUT and fault.instrument not in _with_outputs(rig):
        yield f"instrument: {fault.instrument!r} switches and heats nothing; choose another"
    if kind in _LEVELS and kind not in _MAY_PASS_ONE and fault.level_or_default > 1:
        yield f"level: is a share with {kind}; give one of at most 1"
    if kind == "flashing" and fault.lasts_s is not None:
        yield "lasts: a driver that flashes does not mend; remove the key"
    if kind in ("led", "driver") and fault.lasts_s is not None:
        yield f"lasts: a broken {kind} does not mend; remove the key"
    if kind == "sleep" and fault.lasts_s is None:
        yield "lasts: is missing; add how long the computer sleeps"
    useless = {
        "slot": fault.slot and kind not in OF_A_LAMP,
        "instrument": fault.instrument and kind not in _OF_AN_INSTRUMENT,
        "lasts": fault.lasts_s and kind in _MOMENTARY,
        "above_c": "above_c" in fault.model_fields_set
        and kind not in ("opens-when-hot", "fold-back"),
        "level": fault.level and kind not in _LEVELS,
        "start_c": "start_c" in fault.model_fields_set and kind != "warm-start",
        "sensor": "sensor" in fault.model_fields_set and kind != "wild-sample",
        "reads": fault.reads is not None and kind != "wild-sample",
        "by_s": "by_s" in fault.model_fields_set and kind != "clock-step",
    }
    yield from (f"{key}: has no use with {kind}; remove the key" for key in useless if useless[key])


def _is_wired(fault: ScriptedFault, zone: Zone) -> bool:
    return getattr(zone.slots[(fault.slot or 1) - 1], fault.sensor) is not None


def _with_outputs(rig: Rig) -> set[str | None]:
    wires = (wire for zone in rig.zones.values() for wire in zone.wires())
    switching = {instrument for _, (instrument, _), use in wires if use == "switch"}
    return {zone.heat_source for zone in rig.zones.values()} | switching
