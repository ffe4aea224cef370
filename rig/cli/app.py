"""The list of commands."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from rig.cli import (
    commission,
    fit,
    measuring,
    operator,
    plan,
    rehearsal,
    results,
    service,
    settle,
    setup,
    storage,
)
from rig.cli.output import reporting_errors

_COMMANDS: tuple[Callable[..., None], ...] = (
    rehearsal.demo,
    plan.plan,
    setup.init,
    setup.check,
    commission.commission,
    rehearsal.simulate,
    rehearsal.rehearse,
    service.serve,
    service.safe,
    operator.start,
    operator.pause,
    operator.resume,
    operator.stop,
    operator.estop,
    operator.status,
    operator.events,
    operator.ack,
    operator.note,
    operator.unit,
    measuring.measure,
    storage.backup,
    storage.restore,
    results.lives,
    results.report,
    results.export,
    settle.settle,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in _COMMANDS:
    app.command()(reporting_errors(_command))
app.command("import")(reporting_errors(measuring.import_table))
app.command("test-alarm")(reporting_errors(service.try_alarms))

_fit = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Estimate life from a table of your own.\n\nExample: ledrig fit tm21 lm80.csv",
)
for _command in fit.COMMANDS:
    _fit.command()(reporting_errors(_command))
app.add_typer(_fit, name="fit")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ledrig {version('ledrig')}")
        raise typer.Exit


@app.callback()
def _ledrig(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Runs LED life tests: cycles lamps, detects failures, stores the data and predicts life.

    Example: ledrig demo
    """


def main() -> None:
    # A pipe on Windows has no Δ; that must not turn a result into an error.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # On Windows a name or a note would be taken for a pattern of files, or for variables.
    app(prog_name="ledrig", windows_expand_args=False)
