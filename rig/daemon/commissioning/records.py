"""The stored results, and whether a zone is still wired as it was when it passed."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rig.config import Rig
from rig.daemon.commissioning.trials import listed

Json = dict[str, Any]

_FOLDER, _ZONES_NAME = "commissioning", "zones.json"
# These change how an instrument is spoken to, and not what its channels mean.
_NOT_WIRING = frozenset({"gap_s", "largest_read", "retries"})


def wiring_of(rig: Rig, name: str) -> dict[str, str]:
    """By the key in the rig file."""
    zone = rig.zones[name]
    found = {wire.key: str(wire.channel) for wire in zone.wires()} | zone.devices()
    for each in dict.fromkeys(zone.instruments().values()):
        entry, place = rig.instruments[each], f"instruments.{each}"
        found[f"{place}.driver"], found[f"{place}.address"] = entry.driver, entry.address
        if entry.watchdog_s:
            found[f"{place}.watchdog"] = f"{entry.watchdog_s:g}s"
        for key, value in (entry.model_extra or {}).items():
            if key not in _NOT_WIRING:
                text = json.dumps(value, sort_keys=True, default=str)
                found[f"{place}.{key}"] = hashlib.sha256(text.encode()).hexdigest()[:16]
    return found


def store(rig: Rig, result: Json) -> Path:
    """Raises OSError. It is stored as it begins too, so that a kill leaves its mark."""
    folder = rig.data_dir / _FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    wirings = {name: wiring_of(rig, name) for name in result["zones"]}
    path = folder / f"{''.join(filter(str.isalnum, result['time']))}.json"
    _replace(path, result | {"wiring": wirings})
    zones = _zones(rig)
    for name, wiring in wirings.items():
        failed = [it["name"] for it in result["checks"] if it["zone"] == name and not it["ok"]]
        outcome = "interrupted" if result["interrupted"] else "failed" if failed else "passed"
        zones[name] = {
            "time": result["time"],
            "outcome": outcome,
            "failed": failed,
            "file": path.name,
            "wiring": wiring,
        }
    _replace(folder / _ZONES_NAME, zones)
    return path


def standing(rig: Rig, names: Iterable[str]) -> Iterator[Json]:
    """Each zone's `outcome`, and a `warning` unless that is "passed"."""
    zones = _zones(rig)
    for name in names:
        last, now = zones.get(name), wiring_of(rig, name)
        outcome, problem = "never", "has never been commissioned"
        if last:
            outcome, then, day = last["outcome"], last["wiring"], last["time"][:10]
            if changed := [key for key in then | now if then.get(key) != now.get(key)]:
                outcome = "rewired"
                problem = f"has been rewired since it was commissioned on {day} ({listed(changed)})"
            elif outcome == "failed":
                problem = f"failed its commissioning on {day} ({listed(last['failed'])})"
            else:
                problem = f"was not fully commissioned: the run of {day} was interrupted"
        remedy = f"prove its wiring with `ledrig commission {rig.source} --zone {name}`"
        yield {
            "zone": name,
            "outcome": outcome,
            "time": last["time"] if last else None,
            "warning": None if outcome == "passed" else f"zone {name} {problem}; {remedy}",
        }


def warnings(rig: Rig, names: Iterable[str]) -> list[str]:
    return [each["warning"] for each in standing(rig, names) if each["warning"]]


def newest(rig: Rig) -> Json | None:
    with suppress(OSError, ValueError, RecursionError):
        name = max(_zones(rig).values(), key=lambda each: each["time"])["file"]
        result = json.loads((rig.data_dir / _FOLDER / Path(name).name).read_bytes())
        if isinstance(result, dict) and "checks" in result:
            return {key: value for key, value in result.items() if key != "wiring"}
    return None


def _zones(rig: Rig) -> dict[str, Json]:
    """What cannot be read counts as never commissioned."""
    shape = {"time": str, "outcome": str, "failed": list, "file": str, "wiring": dict}
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        zones = json.loads((rig.data_dir / _FOLDER / _ZONES_NAME).read_bytes())
        return {
            name: each
            for name, each in zones.items()
            if all(isinstance(each.get(key), kind) for key, kind in shape.items())
        }
    return {}


def _replace(path: Path, content: Json) -> None:
    draft = path.with_suffix(".tmp")
    draft.write_text(json.dumps(content, indent=1), encoding="utf-8")
    draft.replace(path)
