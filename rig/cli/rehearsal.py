"""The commands that use the simulators."""

import itertools
import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.fit.options import require_between
from rig.cli.output import AsJson, show
from rig.cli.results import print_lives
from rig.cli.setup import RigArgument
from rig.errors import InputError
from rig.examples import write_example

Seed = Annotated[int | None, typer.Option(metavar="N", help="The same seed gives the same result.")]
Folder = Annotated[
    Path | None,
    typer.Option(
        "--dir", metavar="DIR", help="For the database and report. Default: a new folder."
    ),
]
SimulationOption = Annotated[
    Path | None,
    typer.Option(
        "--simulation", metavar="FILE", help="Default: simulation.toml beside the rig file."
    ),
]
Rough = Annotated[
    bool, typer.Option("--rough", help="Add the everyday mess of a real bench to the simulators.")
]

_SHORT_LIVED = "the demo's lamps are simulated and short-lived on purpose: real ones last years"


def demo(
    folder: Folder = None,
    seed: Seed = None,
    live: Annotated[
        bool, typer.Option("--live", help="Run it slowly, with the dashboard.")
    ] = False,
    speed: Annotated[float, typer.Option(metavar="N", help="With --live: times real time.")] = 240,
    rough: Rough = False,
    as_json: AsJson = False,
) -> None:
    """Rehearse a shipped campaign on simulated lamps, and report on it.

    Example: ledrig demo --seed 7
    """
    require_between("--speed", speed)
    if live and as_json:
        raise InputError("--live: is for watching, and has no --json; leave one out")
    folder = folder or _unused(Path("ledrig-demo"))
    rig_path, campaign_path, _ = write_example("demo", folder)
    if live:
        from rig.cli.live import run_live
        from rig.cli.signals import run_until_signalled

        logging.getLogger("rig").addHandler(logging.NullHandler())
        run_until_signalled(
            lambda stopping: run_live(rig_path, campaign_path, seed, speed, stopping, rough)
        )
    else:
        _rehearse(
            rig_path,
            campaign_path,
            folder,
            seed=seed,
            rough=rough,
            as_json=as_json,
            note=_SHORT_LIVED,
        )


def rehearse(
    rig_path: RigArgument,
    campaign_path: Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.")],
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="Stop after this many simulated hours.")
    ] = None,
    seed: Seed = None,
    folder: Folder = None,
    simulation: SimulationOption = None,
    rough: Rough = False,
    as_json: AsJson = False,
) -> None:
    """Run a campaign on simulators and a virtual clock. Touches no real instrument.

    Example: ledrig rehearse rig.toml campaign.toml --hours 24
    """
    if hours is not None and not (math.isfinite(hours) and hours > 0):
        raise InputError(f"--hours: {hours:g} is not a length of time; give a number above 0")
    folder = folder or _unused(rig_path.with_name("rehearsal"))
    _rehearse(rig_path, campaign_path, folder, hours, seed, simulation, rough, as_json)


def simulate(
    rig_path: RigArgument,
    seed: Seed = None,
    simulation: SimulationOption = None,
    rough: Rough = False,
) -> None:
    """Serve a simulator at each instrument's address, in real time.

    Example: ledrig simulate rig.toml
    """
    import asyncio
    import time

    from rig.cli.signals import run_until_signalled
    from rig.config import load_rig
    from rig.daemon.wiring import check_wiring
    from rig.rehearsal import load_simulation, serving, world

    rig = load_rig(rig_path, outlets=False)
    wiring = check_wiring(rig)
    scripted = load_simulation(rig, simulation, seed, rough)
    simulated = world.build(rig, wiring, scripted, time.monotonic)

    async def serve(stopping: asyncio.Event) -> None:
        async with serving.at_own_addresses(rig, wiring, simulated, scripted.faults):
            for name, wired in wiring.items():
                print(f"{name}: {wired.driver_name} at {wired.address.place}")
            print("Simulating. Press Ctrl+C to end.", flush=True)
            await stopping.wait()

    run_until_signalled(serve)


def _rehearse(
    rig_path: Path,
    campaign_path: Path,
    folder: Path,
    hours: float | None = None,
    seed: int | None = None,
    simulation_path: Path | None = None,
    rough: bool = False,
    as_json: bool = False,
    note: str | None = None,
) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from rig import rehearsal
    from rig.cli.signals import run_on_a_loop
    from rig.config import load_rig
    from rig.config.reading import read_text
    from rig.fitting import Doubt
    from rig.report import write_report

    rig, campaign_text = load_rig(rig_path, outlets=False), read_text(campaign_path)
    simulation = rehearsal.load_simulation(rig, simulation_path, seed, rough)
    logging.getLogger("rig").addHandler(logging.NullHandler())  # the report lists the events
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Rehearsing", total=1.0)
        run = run_on_a_loop(
            rehearsal.rehearse(
                rig,
                campaign_text,
                simulation,
                folder,
                source=str(campaign_path),
                hours=hours,
                on_progress=lambda done_h, share: progress.update(
                    bar, completed=share, description=f"Rehearsing, {done_h:.0f} h"
                ),
            )
        )
    report = run.database.with_name("report.html")
    lives = write_report(run.database, run.campaign["name"], report)
    warnings = [*map(Doubt.BENCH.because, run.warnings), *lives.warnings]
    warnings += [Doubt.BENCH.because(note)] if note and as_json else []
    result = {
        "simulated_h": run.simulated_h,
        "wall_s": run.wall_s,
        "readings": run.readings,
        "database": str(run.database),
        "report": str(report),
        "campaign": run.campaign,
        **replace(lives, warnings=warnings).as_json(),
    }

    def for_people() -> None:
        print(f"Rehearsed {run.simulated_h:.4g} h in {run.wall_s:.0f} s: {run.readings} readings.")
        if note:
            print(f"Note: {note}.")
        print_lives(lives)
        print(f"Report: {report}")

    show(result, as_json, for_people)


def _unused(folder: Path) -> Path:
    numbered = (folder.with_name(f"{folder.name}-{number}") for number in itertools.count(2))
    return next(path for path in itertools.chain([folder], numbered) if not path.exists())
