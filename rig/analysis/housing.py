"""The line from a lamp's housing reading to its junction temperature, from calibration points."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from rig.config import junction as allowed
from rig.errors import InputError
from rig.files import ReadAs
from rig.files.columns import Columns, read_columns
from rig.fitting.caveats import Caveat, Caveats, Doubt, of_table
from rig.fitting.results import Estimate, Floats

# Beyond a thermocouple's own error, the points are not on one line.
_MOST_RESIDUAL_K = 2.0
_LEAST_R_SQUARED = 0.95
_MOST_POINTS_PASTED = 12


@dataclass(frozen=True)
class HousingLine:
    """Tj = slope × housing + offset_k. Two points give no bounds, R² or residual."""

    slope: Estimate
    offset_k: Estimate
    r_squared: float | None
    residual_k: float | None
    """The standard deviation of the points about the line."""
    points: int
    housing_c: tuple[float, float]
    calibrated_c: tuple[float, float]
    """The range of the junction temperatures."""
    toml: str
    toml_points: str | None
    """The same as points, which keeps their range. None where they are many."""
    warnings: Caveats
    read_as: ReadAs | None = None


def housing_line(
    path: Path,
    resistance_k_per_w: float | None = None,
    *,
    confidence: float = 0.9,
    columns: Mapping[str, str] | None = None,
) -> HousingLine:
    """Raises InputError where the table gives no line that a campaign would accept."""
    table = read_columns(path, ["housing_c"], ["junction_c", "pin_c", "power_w"], columns)
    housing_c, junction_c = table.values["housing_c"], _junction_c(path, table, resistance_k_per_w)
    for name, values in (("housing", housing_c), ("junction", junction_c)):
        for line, value in zip(table.lines, values.tolist(), strict=True):
            if value < allowed.COLDEST_C or value > allowed.HOTTEST_C:
                remedy = "correct the cell or its unit"
                if name == "junction" and resistance_k_per_w:
                    remedy += ", and give the power that goes with --resistance, such as one LED's"
                raise InputError(f"{path}, line {line}: the {name} is at {value:g} °C; {remedy}")
    whole, lines = np.isfinite(housing_c + junction_c), np.array(table.lines)
    warnings = of_table(table.warnings)
    if not whole.all():
        warnings.append(Doubt.LEFT_OUT.because(f"left out for an empty cell: {_at(lines[~whole])}"))
    housing_c, junction_c, lines = housing_c[whole], junction_c[whole], lines[whole]
    if not whole.any() or np.ptp(housing_c) < allowed.LEAST_SPAN_K:
        raise InputError(
            f"{path}: a line needs two housing temperatures at least {allowed.LEAST_SPAN_K:g} K "
            "apart; add points that span the test's temperatures"
        )

    slope, offset_k, residual_k = _least_squares(housing_c, junction_c, confidence)
    if not (
        allowed.LEAST_SLOPE <= slope.estimate <= allowed.MOST_SLOPE
        and abs(offset_k.estimate) <= allowed.MOST_OFFSET_K
    ):
        raise InputError(
            f"{path}: the points give a slope of {slope.estimate:.3g} and an offset of "
            f"{offset_k.estimate:.0f} K, which no lamp has; look for a mistyped point"
        )
    misses_k = junction_c - (slope.estimate * housing_c + offset_k.estimate)
    r_squared = None if residual_k is None else float(1 - misses_k.var() / junction_c.var())
    warnings += _doubts(housing_c, junction_c, misses_k, lines, r_squared, residual_k)
    return HousingLine(
        slope,
        offset_k,
        r_squared,
        residual_k,
        len(lines),
        (float(housing_c.min()), float(housing_c.max())),
        (float(junction_c.min()), float(junction_c.max())),
        f"junction = {{ slope = {slope.estimate:.4f}, offset_k = {offset_k.estimate:z.2f} }}",
        _as_points(housing_c, junction_c) if len(lines) <= _MOST_POINTS_PASTED else None,
        tuple(warnings),
        table.read_as,
    )


def _junction_c(path: Path, table: Columns, resistance_k_per_w: float | None) -> Floats:
    values = table.values
    by_pin = {"pin_c", "power_w"} <= values.keys()
    if resistance_k_per_w is None:
        if "junction_c" in values:
            return values["junction_c"]
        if by_pin:
            raise InputError(f"{path}: pin_c needs the LED's thermal resistance; add --resistance")
        raise InputError(
            f"{path}: found no junction temperature; add a column junction_c, or pin_c and "
            "power_w, or name them with --column NAME=HEADER"
        )
    if not by_pin:
        raise InputError(
            f"{path}: --resistance needs the columns pin_c and power_w; add them, or leave it out"
        )
    if (unlit := values["power_w"] <= 0).any():
        line = table.lines[int(np.argmax(unlit))]
        raise InputError(f"{path}, line {line}: the power is not above 0; give only lit lamps")
    worked_out_c = values["pin_c"] + resistance_k_per_w * values["power_w"]
    return np.where(np.isnan(worked_out_c), values.get("junction_c", np.nan), worked_out_c)


def _least_squares(
    housing_c: Floats, junction_c: Floats, confidence: float
) -> tuple[Estimate, Estimate, float | None]:
    count, mean_c = len(housing_c), float(housing_c.mean())
    squares = count * float(housing_c.var())
    slope = float((housing_c - mean_c) @ junction_c) / squares
    offset_k = float(junction_c.mean()) - slope * mean_c
    if count == 2:
        return Estimate(slope), Estimate(offset_k), None
    residual_k = float(np.std(junction_c - slope * housing_c, ddof=2))
    reach_k = float(stdtrit(count - 2, (1 + confidence) / 2)) * residual_k
    of_slope = reach_k / math.sqrt(squares)
    of_offset_k = reach_k * math.sqrt(1 / count + mean_c**2 / squares)
    return (
        Estimate(slope, slope - of_slope, slope + of_slope),
        Estimate(offset_k, offset_k - of_offset_k, offset_k + of_offset_k),
        residual_k,
    )


def _doubts(
    housing_c: Floats,
    junction_c: Floats,
    misses_k: Floats,
    lines: np.ndarray,
    r_squared: float | None,
    residual_k: float | None,
) -> Iterator[Caveat]:
    if len(np.unique(housing_c)) == 2:
        yield Doubt.TOO_FEW.because(
            "the line rests on two points, so nothing shows that it is straight; "
            "add a third temperature"
        )
    if r_squared is not None and (
        r_squared < _LEAST_R_SQUARED or (residual_k or 0) > _MOST_RESIDUAL_K
    ):
        worst = np.argmax(np.abs(misses_k))
        yield Doubt.POOR_FIT.because(
            f"the points fit poorly: line {lines[worst]} is {abs(misses_k[worst]):.1f} K off; "
            "check that each had settled, and that the thermocouples held"
        )
    if (cooler := junction_c < housing_c).any():
        yield Doubt.UNPHYSICAL.because(
            f"the junction is cooler than the housing on {_at(lines[cooler])}; check that the "
            "columns are not swapped, and that no heater touches the thermocouple"
        )


def _at(lines: np.ndarray) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")


def _as_points(housing_c: Floats, junction_c: Floats) -> str:
    rows = [
        f"  {{ housing_c = {housing:g}, junction_c = {junction:g} }},"
        for housing, junction in zip(housing_c, junction_c, strict=True)
    ]
    return "\n".join(["junction.points = [", *rows, "]"])
