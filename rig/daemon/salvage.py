"""As much wiring as can be had from a rig file that may be broken, to switch it off."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from drivers import Heater
from rig.config.reading import parse_toml, read_text
from rig.config.rig import WIRING_KEYS, Rig, Use, Zone, rig_of_wiring
from rig.daemon.wiring import Wired, wire_up
from rig.errors import InputError

Table = dict[str, Any]

_MOST_PARTS = 100
_HIGHEST_LIMIT_C = 400


class Salvaged(NamedTuple):
    rig: Rig
    wiring: dict[str, Wired]
    lost: tuple[str, ...] = ()
    """The keys of the parts that could not be used."""

    def outputs(self) -> set[object]:
        heaters = {self._output(name) for name in self.wiring if self._heats(name)}
        return heaters.union(*map(self._relays, self.rig.zones.values()))

    def without(self, outputs: set[object]) -> "Salvaged":
        """Less the zones and heat sources that have nothing but those `outputs`."""
        fresh = {n for n in self.wiring if self._heats(n) and self._output(n) not in outputs}
        zones = {
            name: zone
            for name, zone in self.rig.zones.items()
            if zone.heat_source in fresh or self._relays(zone) - outputs
        }
        used = fresh.union(*(zone.instruments().values() for zone in zones.values()))
        wiring = {name: wired for name, wired in self.wiring.items() if name in used}
        return Salvaged(self.rig.model_copy(update={"zones": zones}), wiring, self.lost)

    def _heats(self, name: str) -> bool:
        return issubclass(self.wiring[name].driver, Heater)

    def _relays(self, zone: Zone) -> set[object]:
        return {self._output(*wire.channel) for wire in zone.wires() if wire.use is Use.SWITCH}

    def _output(self, name: str, channel: int | None = None) -> object:
        wired = self.wiring[name]
        return (wired.driver_name, wired.address, repr(wired.settings), channel)


def read_leniently(rig_path: Path) -> tuple[Table, str | None]:
    """The file's table, and why it is not whole. Of broken TOML, only `data_dir` is taken."""
    text = ""
    try:
        text = read_text(rig_path)
        return parse_toml(text, str(rig_path)), None
    except InputError as error:
        with suppress(InputError):
            if line := re.search(r"(?m)^[ \t]*data_dir[ \t]*=.*", text):
                return parse_toml(line[0], str(rig_path)), str(error)
        return {}, str(error)


def salvage(table: Table, source: str, data_dir: Path) -> Salvaged:
    def wired(parts: Table) -> Salvaged | None:
        try:
            rig = rig_of_wiring(parts, source, data_dir)
            return Salvaged(rig, wire_up(rig))
        except InputError:
            return None

    # A misspelt heading hides whatever stands under it.
    lost = [
        key
        for key, value in table.items()
        if key not in Rig.model_fields and any(map(_parts, _parts(value).values()))
    ]
    if whole := wired({key: table[key] for key in WIRING_KEYS if key in table}):
        return whole._replace(lost=tuple(lost))
    kept: Table = {"instruments": {}, "zones": {}}
    best = wired(kept)
    assert best is not None
    for key, forms in (("instruments", _forms_of_instrument), ("zones", _forms_of_zone)):
        entries = _parts(table.get(key))
        lost += [key] if len(entries) > _MOST_PARTS else []
        for name, entry in islice(entries.items(), _MOST_PARTS):
            complete = False
            for form, is_complete in forms(_parts(entry)):
                if found := wired(trial := kept | {key: kept[key] | {name: form}}):
                    kept, best, complete = trial, found, is_complete
                    break
            lost += [] if complete else [f"{key}.{name}"]
    return (wired(kept | {"calibration": table.get("calibration")}) or best)._replace(
        lost=tuple(lost)
    )


def _parts(value: object) -> Table:
    return value if isinstance(value, dict) else {}


def _forms_of_instrument(entry: Table) -> Iterator[tuple[Table, bool]]:
    """A driver's own settings are never guessed: they may say which way is off."""
    yield entry, True
    for dropped in (("timeout", "trace"), ("timeout", "trace", "watchdog")):
        yield {key: value for key, value in entry.items() if key not in dropped}, True


def _forms_of_zone(entry: Table) -> Iterator[tuple[Table, bool]]:
    """Ever less of it, and whether that still has every output and sensor."""
    yield entry, True
    known = {field.alias or name for name, field in Zone.model_fields.items()}
    usable = {key: value for key, value in entry.items() if key in known}
    usable["max_temperature_c"] = _HIGHEST_LIMIT_C
    for key in ("responds_within", "discharge"):
        usable.pop(key, None)
    yield usable, True
    usable.pop("ambient", None)
    routes = ("esr", "spectrum")
    if isinstance(slots := entry.get("slots"), list):
        relays = [{key: each[key] for key in routes if key in _parts(each)} for each in slots]
        yield usable | {"slots": relays}, False
    if "contactor" in entry:
        # With no heat source to name, its contactor can still be opened as any other relay.
        yield {"power": entry.get("power"), "esr_short": entry["contactor"], "slots": [{}]}, False
    yield {"power": entry.get("power"), "slots": [{}]}, False
