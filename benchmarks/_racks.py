"""The 90-lamp rig of `delta-t-dwell` on free ports, once or several times over in one daemon."""

import re
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from rig.examples import write_example
from tests.processes import free_ports


def write_racks(folder: Path, racks: int, scan_every: str, **keys: object) -> tuple[Path, Path]:
    """Gives the rig and campaign files. `keys` go at the top of the rig file."""
    with tempfile.TemporaryDirectory() as scratch:
        rig_path, campaign_path, _ = write_example("delta-t-dwell", Path(scratch))
        rig_text, campaign = (
            rig_path.read_text("utf-8"),
            tomllib.loads(campaign_path.read_text("utf-8")),
        )
    rig = {"name": "racks", "scan_every": scan_every, "instruments": {}, "zones": {}} | keys
    conditions = []
    for rack in range(racks):
        prefix = f"r{rack}-" if rack else ""
        table = tomllib.loads(_renamed(rig_text, prefix))
        rig["instruments"] |= table["instruments"]
        rig["zones"] |= table["zones"]
        conditions += [
            each
            | {key: prefix + each[key] for key in ("name", "zone")}
            | {"units": [prefix + unit for unit in each["units"]]}
            for each in campaign["conditions"]
        ]
    rig["api"] = {"listen": f"127.0.0.1:{free_ports(1)[0]}"}
    folder.mkdir(parents=True, exist_ok=True)
    tables = {"rig.toml": rig, "campaign.toml": campaign | {"conditions": conditions}}
    for name, table in tables.items():
        (folder / name).write_text(tomli_w.dumps(table), "utf-8")
    return folder / "rig.toml", folder / "campaign.toml"


def _renamed(rig_text: str, prefix: str) -> str:
    table, ports = tomllib.loads(rig_text), {}
    names = "|".join([*table["instruments"], *table["zones"]])
    text = re.sub(rf'(?m)(^|[."])({names})(?=[]:"]| = \{{)', rf"\1{prefix}\2", rig_text)
    return re.sub(
        r"(?<=:)50\d\d\b", lambda port: str(ports.setdefault(port[0], *free_ports(1))), text
    )
