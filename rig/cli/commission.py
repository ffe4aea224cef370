"""The command that proves a bench's wiring."""

import sys
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.client import call
from rig.cli.output import AsJson, chatter_aside, show
from rig.cli.rehearsal import Rough, SimulationOption
from rig.cli.setup import RigArgument
from rig.errors import InputError, LedrigError

if TYPE_CHECKING:
    import asyncio

    from rig.config import Rig

Json = dict[str, Any]
_Work = Callable[["asyncio.Event"], Awaitable[Json]]

_POLL_S = 0.5
_CONSOLE_PATIENCE_S = 10.0


def commission(
    rig_path: RigArgument,
    zones: Annotated[
        list[str] | None,
        typer.Option("--zone", metavar="ZONE", help="May be repeated. Default: every zone."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Switch without asking first.")] = False,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="On simulators; nothing is switched or stored.")
    ] = False,
    rough: Rough = False,
    simulation: SimulationOption = None,
    as_json: AsJson = False,
) -> None:
    """Prove the wiring by switching each output. Status 1 if a check fails.

    It works through the daemon if one is running, and leaves every output off.

    Example: ledrig commission rig.toml --zone box1
    """
    from contextlib import ExitStack

    from rig.cli.console import never_blocking
    from rig.cli.signals import refuse_suspension, run_until_signalled
    from rig.config import load_rig
    from rig.daemon.data_dir import claim, daemon_is_running

    if (rough or simulation) and not rehearse:
        raise InputError("--rough and --simulation: are for the simulators; add --rehearse")
    rig, results = load_rig(rig_path, outlets=False), []
    with ExitStack() as stack:
        if rehearse:
            work = _on_simulators(rig, zones or [], simulation, rough=rough)
        elif daemon_is_running(rig):
            work = _through_daemon(rig_path, zones or [], yes=yes)
        else:
            stack.enter_context(claim(rig))
            work = _alone(rig, zones or [], yes=yes)
            refuse_suspension()

        async def run(stopping: "asyncio.Event") -> None:
            results.append(await work(stopping))

        with never_blocking(_CONSOLE_PATIENCE_S, as_json=as_json):
            with chatter_aside():
                run_until_signalled(run)
            show(results[0], as_json, lambda: _print(results[0]))
    if not results[0]["ok"]:
        raise typer.Exit(1)


def _on_simulators(rig: "Rig", zones: list[str], path: Path | None, *, rough: bool) -> _Work:
    from rig.rehearsal import load_simulation
    from rig.rehearsal.commission import rehearse_commissioning

    simulation = load_simulation(rig, path, rough=rough)
    return lambda stopping: rehearse_commissioning(rig, simulation, zones, stopping=stopping)


def _alone(rig: "Rig", zones: list[str], *, yes: bool) -> _Work:
    import asyncio
    from contextlib import aclosing

    from rig.daemon import Clock
    from rig.daemon.bench import Bench
    from rig.daemon.commissioning import alone, procedure
    from rig.daemon.wiring import check_wiring

    wiring = check_wiring(rig)
    busy = procedure.occupied(rig, asyncio.run(alone.stored_users(rig)))
    _ask(procedure.plan(rig, procedure.choose(rig, zones, busy)), yes=yes)

    async def work(stopping: asyncio.Event) -> Json:
        clock = Clock()
        async with aclosing(Bench(rig, wiring, clock, lambda _: None)) as bench:
            return await alone.commission(rig, bench, clock, zones, stopping=stopping, on_step=_say)

    return work


def _through_daemon(rig_path: Path, zones: list[str], *, yes: bool) -> _Work:
    import asyncio
    from contextlib import suppress

    _ask(call(rig_path, None, "POST", "commission", {"zones": zones})["plan"], yes=yes)

    async def send(method: str, route: str, body: object = None) -> Json:
        return await asyncio.to_thread(call, rig_path, None, method, route, body)

    async def work(stopping: asyncio.Event) -> Json:
        state = await send("POST", "commission", {"zones": zones, "yes": True})
        number, step = state["number"], None
        while state["running"] and state["number"] == number:
            if step != (step := state["step"]):
                _say(step)
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), _POLL_S)
            if stopping.is_set():
                stopping.clear()
                await send("POST", "commission/stop")
            state = await send("GET", "commission")
        if state["number"] != number or not state["result"]:
            raise LedrigError("the daemon broke off the commissioning; see `ledrig events`")
        return dict(state["result"])

    return work


def _ask(plan: Sequence[str], *, yes: bool) -> None:
    _say("\n  ".join(["This switches real outputs, one zone at a time:", *plan]))
    if yes:
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("nothing was switched: there is no terminal to ask at; add --yes")
    print("Is the bench closed up and safe to switch? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was switched; answer y, or add --yes")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _print(result: Json) -> None:
    for zone in result["zones"]:
        print(zone)
        for check in [each for each in result["checks"] if each["zone"] == zone]:
            named = "" if check["detail"].startswith(check["name"]) else f"{check['name']}: "
            print(f"  {'ok  ' if check['ok'] else 'FAIL'} {named}{check['detail']}")
        for each in [each for each in result["suggestions"] if each["zone"] == zone]:
            value = f'"{each["value"]}"' if isinstance(each["value"], str) else each["value"]
            print(
                f"  Suggested in the {each['file']} file: {each['key']} = {value} ({each['why']})"
            )
    if result["not_shown"]:
        print("\n  ".join(["Switching cannot show:", *result["not_shown"]]))
    failed, total = sum(not each["ok"] for each in result["checks"]), len(result["checks"])
    verdict = f"{failed} of {total} checks failed" if failed else f"All {total} checks passed"
    print(f"{verdict}{', on simulators' if result['simulated'] else ''}.")
    if result.get("file"):
        print(f"Stored, with the measured figures: {result['file']}")
