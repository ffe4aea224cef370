"""The examples of `ledrig init`: a folder each, with a rig, a campaign and a simulation."""

from importlib.resources import files
from pathlib import Path

from rig.errors import InputError

__all__ = ["EXAMPLES", "write_example"]

EXAMPLES = {
    "bench": "one heater pad and four lamps: a starting point for a real rig",
    "chamber": "a chamber with humidity, on fixed 20 min cycles",
    "demo": "three levels of ΔT on short-lived lamps, as `ledrig demo` runs them",
    "delta-t-dwell": "90 lamps on heater pads: three ΔT by 2 h, 4 h and continuous",
    "chamber-cycling": "three products in three damp chambers, with flux and ESR checkpoints",
    "lm80": "120 LEDs at three temperatures and two currents, read every 1000 h",
    "boundary-2000h": "a claimed L70, passed or failed in 2000 h at a raised temperature",
    "eu-endurance": "the 1200 cycles of Regulation (EU) 2019/2020, passed or failed",
}
_FILES = ("rig.toml", "campaign.toml", "simulation.toml")


def write_example(name: str, folder: Path) -> list[Path]:
    """Writes its rig, campaign and simulation, and then any other file. It overwrites nothing."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    source = files(__name__) / name
    names = dict.fromkeys([*_FILES, *sorted(each.name for each in source.iterdir())])
    contents = {folder / file: (source / file).read_bytes() for file in names}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path}: already exists; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another") from None
    return list(contents)
