"""rig.toml: what is wired."""

from collections.abc import Callable, Iterator
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, PrivateAttr

from rig.config.outlets import Alarms, Api, Mqtt, PostgresUrl
from rig.config.reading import nearest, parse_toml, read_text, refusal, validate, with_secrets
from rig.config.secrets import OUTLET_KEYS, masked, masked_file, secrets_in
from rig.config.values import (
    Channel,
    ChannelRef,
    Flag,
    Folder,
    InstrumentName,
    Name,
    Number,
    Seconds,
    Section,
)
from rig.errors import InputError
from rig.signpost import DEFAULT_DATA_DIR, LOCATION_KEYS, TOKEN_NAME, digest_of

HEADROOM_K = 5.0
"""How far below a zone's limit the rig keeps whatever it aims for."""
WIRING_KEYS = ("scan_every", "instruments", "zones", "calibration")
"""What is read of a rig file to switch its outputs off."""


class Use(StrEnum):
    """What a channel is wired for."""

    SWITCH = "switch"
    TEMPERATURE = "temperature"
    LIGHT = "light"
    POWER = "power"
    INPUT = "input"


class Wire(NamedTuple):
    key: str
    """Its place in the zone's table."""
    channel: ChannelRef
    use: Use


class Instrument(Section):
    """Further keys are the driver's own settings, and the driver checks them."""

    model_config = ConfigDict(extra="allow")

    driver: str
    address: str
    timeout_s: Annotated[Seconds, Field(gt=0, le=600)] | None = Field(default=None, alias="timeout")
    trace: Flag = False
    watchdog_s: Annotated[Seconds, Field(gt=0)] | None = Field(default=None, alias="watchdog")


class Slot(Section):
    temperature: Channel | None = None
    light: Channel | None = None
    power: Channel | None = None
    capacitor_temperature: Channel | None = None
    esr: Channel | None = None
    """The relay that connects the zone's ESR meter to this lamp's capacitor."""
    spectrum: Channel | None = None
    """The relay that turns the zone's spectrometer to this lamp."""


SLOT_USES = {
    "temperature": Use.TEMPERATURE,
    "light": Use.LIGHT,
    "power": Use.POWER,
    "capacitor_temperature": Use.TEMPERATURE,
}
"""What is read at every scan."""
_ROUTES = {"esr": Use.SWITCH, "spectrum": Use.SWITCH}
_SHARED_KEYS = ("ambient", "chamber", "interlock", "esr_short", "contactor")


class Zone(Section):
    power: Channel
    heater: str | None = None
    chamber: str | None = None
    ambient: Channel | None = None
    max_temperature_c: Annotated[Number, Field(gt=0, le=400)] | None = None
    interlock: Channel | None = None
    """A contact that must be closed, such as a door's or a stop button's."""
    responds_within_s: Annotated[Seconds, Field(gt=0)] = Field(
        default=600.0, alias="responds_within"
    )
    esr_meter: str | None = None
    esr_short: Channel | None = None
    discharge_s: Annotated[Seconds, Field(gt=0)] = Field(default=120.0, alias="discharge")
    spectrometer: str | None = None
    slots: tuple[Slot, ...] = Field(min_length=1)
    contactor: Channel | None = None
    """In the supply of its heat source. Closed only while that is wanted."""

    @property
    def heat_source(self) -> str | None:
        return self.heater or self.chamber

    def wires(self) -> Iterator[Wire]:
        yield Wire("power", self.power, Use.SWITCH)
        for key, use in (
            ("ambient", Use.TEMPERATURE),
            ("interlock", Use.INPUT),
            ("esr_short", Use.SWITCH),
            ("contactor", Use.SWITCH),
        ):
            if channel := getattr(self, key):
                yield Wire(key, channel, use)
        for number, slot in enumerate(self.slots, 1):
            for key, use in (SLOT_USES | _ROUTES).items():
                if channel := getattr(slot, key):
                    yield Wire(f"slots[{number}].{key}", channel, use)

    def routes(self) -> list[ChannelRef]:
        """The relays that are closed only during a measurement."""
        supplies = ("power", "contactor")
        return [w.channel for w in self.wires() if w.use is Use.SWITCH and w.key not in supplies]

    def devices(self) -> dict[str, str]:
        """The instruments that it names as a whole, by key."""
        keys = ("heater", "chamber", "esr_meter", "spectrometer")
        return {key: name for key in keys if (name := getattr(self, key)) is not None}

    def instruments(self) -> dict[str, str]:
        """Every instrument that it names, by key."""
        return {wire.key: wire.channel.instrument for wire in self.wires()} | self.devices()


class Certified(Section):
    certificate: Annotated[str, Field(max_length=200)] | None = None
    due: Annotated[date, Field(strict=True)] | None = None


class Calibration(Certified):
    """value = gain x reading + offset."""

    gain: Annotated[Number, Field(ge=1e-12, le=1e12)] = 1.0
    offset: Number = 0.0

    def corrected(self, reading: float) -> float:
        return self.gain * reading + self.offset


class Sphere(Certified):
    """For guided sessions. The certificate is that of its standard lamp."""

    spectrometer: str
    standard_lm: Annotated[Number, Field(gt=0)]
    settle_pct: Annotated[Number, Field(gt=0, le=100)] = 0.5
    settle_window_s: Annotated[Seconds, Field(gt=0)] = Field(default=1200.0, alias="settle_window")
    timeout_s: Annotated[Seconds, Field(gt=0)] = Field(default=7200.0, alias="timeout")


class Backup(Section):
    every_s: Annotated[Seconds, Field(ge=1)] = Field(default=86400.0, alias="every")
    keep: Annotated[int, Field(strict=True, ge=0)] = 3
    """0 turns scheduled backups off."""
    dir: Folder | None = None


class Rig(Section):
    name: Name
    data_dir: Folder = Path(DEFAULT_DATA_DIR)
    scan_every_s: Annotated[Seconds, Field(ge=0.1, le=3600)] = Field(
        default=10.0, alias="scan_every"
    )
    resume_within_s: Seconds = Field(default=12 * 3600.0, alias="resume_within")
    api: Api = Api()
    postgres: PostgresUrl | None = None
    mqtt: Mqtt | None = None
    alarms: Alarms = Alarms()
    backup: Backup = Backup()
    sphere: Sphere | None = None
    calibration: dict[str, Calibration] = Field(default_factory=dict)
    """By channel, or by instrument for all its channels that have none of their own."""
    instruments: dict[InstrumentName, Instrument] = Field(default_factory=dict)
    zones: dict[Name, Zone] = Field(default_factory=dict)

    _source: str = PrivateAttr("rig.toml")
    _text: str = PrivateAttr("")
    _digest: bytes = PrivateAttr(b"")
    _secrets: tuple[str, ...] = PrivateAttr(())
    _wiring: dict[str, Any] = PrivateAttr(default_factory=dict)

    @property
    def source(self) -> str:
        """The file's name, for errors."""
        return self._source

    @property
    def text(self) -> str:
        """The file as written, with its secrets masked or not filled in."""
        return self._text

    @property
    def digest(self) -> bytes:
        """Of the file's text, secrets and all."""
        return self._digest

    def masked(self, text: str) -> str:
        return masked(text, self._secrets)

    def beside(self, path: Path | None) -> Path | None:
        """A path of the file, which is relative to the file."""
        return path and (Path(self.source).parent / path).absolute()

    def calibration_of(self, instrument: str, channel: int | str | None = None) -> Calibration:
        own = self.calibration.get(f"{instrument}:{channel}")
        return own or self.calibration.get(instrument) or Calibration()

    @property
    def database_path(self) -> Path:
        return self.data_dir / "ledrig.db"

    @property
    def backup_dir(self) -> Path:
        return self.beside(self.backup.dir) or self.data_dir / "backups"

    @property
    def token_path(self) -> Path:
        return self.data_dir / TOKEN_NAME


def load_rig(path: Path, *, outlets: bool = True) -> Rig:
    """Reads and checks a rig file. Its `data_dir` comes back as an absolute path.

    Without its `outlets` it needs none of their secrets, as `safe` and a rehearsal must not.
    """
    return _checked(_load(path, lambda key: outlets or key not in OUTLET_KEYS))


def rig_of_wiring(table: dict[str, Any], source: str, data_dir: Path) -> Rig:
    """From a table of WIRING_KEYS alone."""
    rig = validate(Rig, with_secrets(table, source) | {"name": "rig"}, source)
    rig = rig.model_copy(update={"data_dir": data_dir})
    rig._source = source
    return _checked(rig)


def wiring_table(rig: Rig) -> dict[str, Any]:
    """The WIRING_KEYS, fit to store. A ${NAME} is filled in only where the journal has it too."""
    table = with_secrets({"zones": rig._wiring.get("zones", {})}, rig.source)
    table["scan_every"] = f"{rig.scan_every_s:f}s"
    table["calibration"] = {
        key: {"gain": each.gain, "offset": each.offset} for key, each in rig.calibration.items()
    }
    table["instruments"] = {
        name: rig._wiring["instruments"][name] | {"driver": each.driver, "address": each.address}
        for name, each in rig.instruments.items()
    }
    return dict(table)


def data_dir_of(path: Path, table: dict[str, Any]) -> Path | None:
    """Of a rig file's table, valid or not."""
    try:
        folder = with_secrets(table.get("data_dir", DEFAULT_DATA_DIR), str(path))
        rig = validate(Rig, {"name": "rig", "data_dir": folder}, str(path))
    except InputError:
        return None
    return (path.parent / rig.data_dir).absolute()


def _checked(rig: Rig) -> Rig:
    if problems := [*_zone_problems(rig), *_double_wiring(rig), *_reference_problems(rig)]:
        raise refusal(rig.source, problems)
    return rig


def load_location(path: Path, *also: str) -> Rig:
    """Only where the daemon and its data are, so that a half-edited zone cannot block a stop."""
    return _load(path, lambda key: key in (*LOCATION_KEYS, *also))


def _load(path: Path, wanted: Callable[[str], bool]) -> Rig:
    source, text = str(path), read_text(path)
    whole = parse_toml(text, source)
    if "conditions" in whole and "instruments" not in whole:
        raise refusal(source, ["conditions: this is a campaign file; give the rig file here"])
    table = {key: value for key, value in whole.items() if wanted(key)}
    filled = with_secrets(table, source)
    secrets = tuple(secrets_in(filled))
    try:
        rig = validate(Rig, filled, source)
    except InputError as error:
        raise InputError(masked(str(error), secrets)) from None
    rig = rig.model_copy(update={"data_dir": (path.parent / rig.data_dir).absolute()})
    rig._source, rig._text, rig._secrets = source, masked_file(text, whole), secrets
    rig._digest = digest_of(text)
    rig._wiring = {key: table[key] for key in WIRING_KEYS if key in table}
    return rig


def _zone_problems(rig: Rig) -> Iterator[str]:
    for name, zone in rig.zones.items():
        for key, instrument in zone.instruments().items():
            if instrument not in rig.instruments:
                remedy = nearest(instrument, rig.instruments)
                yield f"zones.{name}.{key}: unknown instrument {instrument!r}; {remedy}"
        if zone.heater and zone.chamber:
            yield f"zones.{name}: has both a heater and a chamber; keep one"
        if zone.heat_source and zone.max_temperature_c is None:
            yield f"zones.{name}.max_temperature_c: is missing; a heated zone needs a limit, add it"
        if zone.contactor and not zone.heat_source:
            yield f"zones.{name}.contactor: the zone has no heater or chamber to cut; remove it"
        for other_name, other in rig.zones.items() if zone.contactor else ():
            if (other.heat_source == zone.heat_source) != (other.contactor == zone.contactor):
                yield (
                    f"zones.{name}.contactor: does not match that of zone {other_name}; "
                    "zones name the same contactor if, and only if, they share a chamber"
                )
        for route, meter in (("esr", "esr_meter"), ("spectrum", "spectrometer")):
            if any(getattr(slot, route) for slot in zone.slots) and not getattr(zone, meter):
                yield f"zones.{name}.{meter}: is missing, and a slot has {route}; add it"
        if zone.spectrometer and rig.sphere and rig.sphere.spectrometer == zone.spectrometer:
            yield f"zones.{name}.spectrometer: is the sphere's too; give each its own"


def _reference_problems(rig: Rig) -> Iterator[str]:
    if rig.sphere and rig.sphere.spectrometer not in rig.instruments:
        remedy = nearest(rig.sphere.spectrometer, rig.instruments)
        yield f"sphere.spectrometer: unknown instrument {rig.sphere.spectrometer!r}; {remedy}"
    sensors = {
        str(wire.channel)
        for zone in rig.zones.values()
        for wire in zone.wires()
        if wire.use not in (Use.SWITCH, Use.INPUT)
    }
    for key in sorted(rig.calibration.keys() - sensors - rig.instruments.keys()):
        remedy = nearest(key, [*sensors, *rig.instruments])
        yield f"calibration.{key}: is neither a wired sensor nor an instrument; {remedy}"


def _double_wiring(rig: Rig) -> Iterator[str]:
    first_use: dict[ChannelRef | str, tuple[str, str]] = {}
    for name, zone in rig.zones.items():
        uses: list[tuple[str, ChannelRef | str]] = [(w.key, w.channel) for w in zone.wires()]
        if zone.heat_source:
            uses.append(("heater" if zone.heater else "chamber", zone.heat_source))
        for key, target in uses:
            first_zone, first_key = first_use.setdefault(target, (name, key))
            shared = key == first_key and key in _SHARED_KEYS
            if (first_zone, first_key) != (name, key) and not shared:
                yield (
                    f"zones.{name}.{key}: {target} is wired twice, here and at "
                    f"zones.{first_zone}.{first_key}; give each its own"
                )
