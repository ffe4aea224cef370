"""`ledrig fit junction`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.fit.options import Columns, column_map, require_between, show_finding
from rig.cli.output import AsJson
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.fitting.junction import JunctionReading


def junction(
    file: Annotated[
        Path, typer.Argument(metavar="TRANSIENT", help="Forward voltage after the heating ends.")
    ],
    calibration: Annotated[
        Path, typer.Option(metavar="FILE", help="Forward voltage at two or more temperatures.")
    ],
    from_us: Annotated[
        float | None, typer.Option(metavar="T", help="Where the fitted window begins, in µs.")
    ] = None,
    to_us: Annotated[float | None, typer.Option(metavar="T", help="Where it ends.")] = None,
    sink_temperature: Annotated[
        float | None, typer.Option(metavar="C", help="Add the rise to this measured temperature.")
    ] = None,
    column: Columns = None,
    as_json: AsJson = False,
) -> None:
    """Give an LED's junction temperature from its forward voltage as it cools.

    Example: ledrig fit junction cooling.csv --calibration vf.csv
    """
    from rig.analysis.junction import analyse_junction

    if (from_us is None) != (to_us is None):
        raise InputError("--from-us and --to-us go together; give both")
    require_between("--from-us", from_us or None)
    require_between("--to-us", to_us, above=from_us or 0)
    require_between("--sink-temperature", sink_temperature, above=-273.15, below=500)
    found, read_as = analyse_junction(
        file,
        calibration,
        column_map(column),
        window_s=None if to_us is None else ((from_us or 0) / 1e6, to_us / 1e6),
        sink_c=sink_temperature,
    )
    result = asdict(found)
    show_finding(result.pop("line") | result, as_json, lambda: _print(found), read_as)


def _print(found: "JunctionReading") -> None:
    from_us, to_us = (1e6 * each for each in found.window_s)
    line = found.line
    print(f"Junction: {found.junction_c:.1f} °C, {found.rise_k:.1f} K over the record's end.")
    print(f"From {found.start_v:.4f} V, by {found.samples} samples of {from_us:g} to {to_us:g} µs.")
    print(f"Calibration: {1e3 * line.slope_v_per_k:.4f} mV/K, within {line.residual_k:.1f} K.")
