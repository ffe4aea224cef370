"""The `simulated_rig` fixture, which pytest finds by itself wherever ledrig is installed."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from rig.rehearsal import SteppedRig


@pytest.fixture
def simulated_rig(tmp_path: Path) -> Iterator[Callable[..., "SteppedRig"]]:
    """Call it with a rig file: it gives the daemon on simulators, with data of its own."""
    from rig.config import load_rig
    from rig.rehearsal import SteppedRig, load_simulation
    from rig.rehearsal.rehearse import with_own_data

    numbers = itertools.count(1)
    with ExitStack() as stack:

        def open_rig(
            rig_file: str | Path,
            simulation: str | Path | None = None,
            seed: int | None = None,
            rough: bool = False,
        ) -> SteppedRig:
            rig = with_own_data(
                load_rig(Path(rig_file), outlets=False), tmp_path / f"ledrig-{next(numbers)}"
            )
            path = None if simulation is None else Path(simulation)
            return stack.enter_context(SteppedRig(rig, load_simulation(rig, path, seed, rough)))

        yield open_rig
