"""From a cooling transient and its calibration to the junction's temperature."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rig.analysis.refusal import refusing_unfit_data
from rig.errors import InputError
from rig.files import ReadAs
from rig.files.columns import Columns, read_columns
from rig.fitting.caveats import of_table
from rig.fitting.junction import JunctionReading, VoltageLine, junction_of

_OF_CALIBRATION = {"temperature_c": "temperature_c", "calibration_v": "vf_v"}


def analyse_junction(
    transient: Path,
    calibration: Path,
    columns: Mapping[str, str],
    *,
    window_s: tuple[float, float] | None,
    sink_c: float | None,
) -> tuple[JunctionReading, ReadAs]:
    own = {role: columns[name] for name, role in _OF_CALIBRATION.items() if name in columns}
    others = {name: header for name, header in columns.items() if name not in _OF_CALIBRATION}
    points = _complete(calibration, ["temperature_c", "vf_v"], own)
    record = _complete(transient, ["time_s", "vf_v"], others)
    with refusing_unfit_data(calibration):
        line = VoltageLine.of(points.values["temperature_c"], points.values["vf_v"])
    with refusing_unfit_data(transient):
        time_s, vf_v = record.values["time_s"], record.values["vf_v"]
        found = junction_of(time_s, vf_v, line, window_s=window_s, sink_c=sink_c)
    taken = {name: points.read_as.taken[role] for name, role in _OF_CALIBRATION.items()}
    left_out = record.read_as.left_out + points.read_as.left_out
    warnings = (*of_table(record.warnings + points.warnings), *found.warnings)
    read_as = ReadAs("a transient and its calibration", {**record.read_as.taken, **taken}, left_out)
    return replace(found, warnings=warnings), read_as


def _complete(file: Path, names: list[str], columns: Mapping[str, str]) -> Columns:
    table = read_columns(file, names, columns=columns)
    for name, values in table.values.items():
        if (empty := np.isnan(values)).any():
            line = table.lines[int(empty.argmax())]
            raise InputError(f"{file}, line {line}: {name} is empty; fill it in or delete the row")
    return table
