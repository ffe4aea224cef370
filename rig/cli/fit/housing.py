"""`ledrig fit housing`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.fit.options import (
    Columns,
    Confidence,
    TableFile,
    column_map,
    require_between,
    require_confidence,
    show_finding,
)
from rig.cli.output import AsJson, print_table

if TYPE_CHECKING:
    from rig.analysis.housing import HousingLine


def housing(
    file: TableFile,
    resistance: Annotated[
        float | None,
        typer.Option(metavar="K_PER_W", help="From junction to pin. Goes with pin_c and power_w."),
    ] = None,
    confidence: Confidence = 0.9,
    column: Columns = None,
    as_json: AsJson = False,
) -> None:
    """Fit the line from a lamp's housing reading to its junction temperature.

    Example: ledrig fit housing calibration.csv --resistance 12
    """
    from rig.analysis.housing import housing_line

    require_confidence(confidence)
    require_between("--resistance", resistance, below=1000)
    line = housing_line(file, resistance, confidence=confidence, columns=column_map(column))
    result = {**asdict(line), "confidence": confidence}
    show_finding(result, as_json, lambda: _print(line, confidence), line.read_as)


def _print(line: "HousingLine", confidence: float) -> None:
    rows = [
        (
            name,
            f"{each.estimate:z.{digits}f}",
            "-" if each.lower is None else f"{each.lower:z.{digits}f} to {each.upper:z.{digits}f}",
        )
        for name, each, digits in (("slope", line.slope, 4), ("offset_k", line.offset_k, 2))
    ]
    print_table(("", "estimate", f"{100 * confidence:g} % bounds"), rows)
    fit = f", R² {line.r_squared:.4f}, residual {line.residual_k:.2f} K" if line.points > 2 else ""
    print(f"\n{line.points} points{fit}.")
    housing_c, junction_c = (f"{a:.1f} to {b:.1f}" for a, b in (line.housing_c, line.calibrated_c))
    print(f"Calibrated for a housing at {housing_c} °C, a junction at {junction_c} °C.")
    print(f"\nFor campaign.toml, under [products.NAME]:\n{line.toml}")
    if line.toml_points:
        print(f"\nOr, to keep the calibrated range with the campaign:\n{line.toml_points}")
