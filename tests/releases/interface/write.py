"""Writes a release's snapshot: `python -m tests.releases.interface.write CHECKOUT`.

CHECKOUT is the release's source. Snapshots that have been released are never written again.
"""

import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

from tests.releases.interface.snapshot import to_text


def write(checkout):
    sys.path.insert(0, str(checkout))  # before anything imports the product
    from tests.releases.interface import declared, fits, running
    from tests.servers import Postgres

    assert checkout == declared.ROOT
    project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    target = Path(__file__).with_name(project["version"])
    target.mkdir(exist_ok=True)
    with Postgres.running() as postgres:
        parts = {
            "python": declared.python,
            "commands": declared.commands,
            "files": declared.files,
            "fits": fits.fits,
            "daemon": running.daemon,
            "outlets": partial(running.outlets, postgres=postgres),
        }
        for name, observe in parts.items():
            with tempfile.TemporaryDirectory() as folder:
                text = to_text(observe(Path(folder), {}))
            (target / f"{name}.txt").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
