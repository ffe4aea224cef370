"""`settle`: the daemon's gate over a recorded trace."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.fit.options import require_between
from rig.cli.output import AsJson, print_table, show_read
from rig.errors import InputError


def settle(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of times and temperatures.")
    ],
    tolerance: Annotated[
        float, typer.Option(metavar="K", help="How far the temperature may still have to go.")
    ] = 1.0,
    window: Annotated[str, typer.Option(metavar="D", help="The shortest look-back.")] = "5min",
    time_column: Annotated[
        str | None, typer.Option(metavar="HEADER", help="If the time column is not recognised.")
    ] = None,
    as_json: AsJson = False,
    time_format: Annotated[
        str | None,
        typer.Option(metavar="FORM", help="Such as s, min, h:mm, mm:ss or dd/mm/yyyy."),
    ] = None,
    channel_column: Annotated[
        str | None,
        typer.Option(metavar="HEADER", help="The column that names each row's channel, or none."),
    ] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Read only this channel. Repeatable.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="C|F|K", help="Of the readings, whatever the file says.")
    ] = None,
) -> None:
    """Run the daemon's gate over a recorded trace.

    Example: ledrig settle warm-up.csv --tolerance 2 --window 2min
    """
    from rig.config import parse_duration
    from rig.control import first_settled_s
    from rig.files import read_trace

    require_between("--tolerance", tolerance)
    try:
        window_s = parse_duration(window)
    except ValueError as error:
        raise InputError(f"--window: {error}") from None
    if window_s <= 0:
        raise InputError("--window: is no time at all; give a duration above 0")
    trace = read_trace(
        file,
        time_column=time_column,
        time_format=time_format,
        channel_column=channel_column,
        channels=channel or (),
        unit=unit,
    )
    times_s = trace.time_s.tolist()
    settled_s = [
        first_settled_s(times_s, each.values_c.tolist(), tolerance_k=tolerance, window_s=window_s)
        for each in trace.channels
    ]
    found = list(zip((each.name for each in trace.channels), settled_s, strict=True))
    result = {
        "channels": [{"name": name, "stable_at_s": at_s} for name, at_s in found],
        "warnings": list(trace.warnings),
    }
    rows = [(name, "never" if at_s is None else f"{at_s:.1f}") for name, at_s in found]
    show_read(
        result, trace.read_as, as_json, lambda: print_table(("Channel", "Settled at, s"), rows)
    )
