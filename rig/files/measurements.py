"""Measurements made elsewhere, a row for each unit and time, for `ledrig import`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.files.datasets.joining import read_as, warnings_of
from rig.files.meaning import units
from rig.files.meaning.blocks import open_sheet
from rig.files.meaning.read_as import ReadAs
from rig.files.meaning.roles import TEST_DATA, Role, assign
from rig.files.meaning.units import Unit
from rig.files.meaning.wanted import Wanted

_OHMS = {word: Unit("Ω") for word in ("ohm", "ohms", "ω")}
_OHMS |= {word: Unit("mΩ", 1e-3) for word in ("mohm", "mohms", "milliohm", "milliohms", "mω")}
_FARADS = {"f": Unit("F"), "nf": Unit("nF", 1e-9)} | dict.fromkeys(("uf", "μf"), Unit("µF", 1e-6))
_QUANTITIES = {
    "flux_lm": Role(
        ("((total )?(luminous )?flux|lumens?|lm)",), dict.fromkeys(("lm", "lumens"), Unit("lm"))
    ),
    "esr_ohm": Role(("esr|rs",), _OHMS),
    "capacitance_f": Role(("capacitance|cs",), _FARADS),
    "u_prime": Role(("(cie )?u( prime)?",), {}),
    "v_prime": Role(("(cie )?v( prime)?",), {}),
    "x": Role(("(cie |chromaticity )?x|cx",), {}),
    "y": Role(("(cie |chromaticity )?y|cy",), {}),
    "cct_k": Role(("cct|colou?r temperature",), {"k": Unit("K")}),
    "power_w": TEST_DATA["power_w"],
}
_ROLES = _QUANTITIES | {
    "unit": TEST_DATA["unit"],
    "hours": Role(("on h", *TEST_DATA["hours"].patterns), units.TIME),
    "temperature_c": Role(("(cap(acitor)? )?temp(erature)?",), units.TEMPERATURE),
}
_REMEDY = "Rename the columns, or name them with --column NAME=HEADER."


def read_measurements(
    path: Path, columns: Mapping[str, str] | None = None
) -> tuple[list[dict[str, Any]], list[str]]:
    """Rows with `line`, `unit`, `on_h`, `temperature_c` and `values` by quantity; and warnings."""
    return read_for_import(path, columns)[:2]


def read_for_import(
    path: Path, columns: Mapping[str, str] | None
) -> tuple[list[dict[str, Any]], list[str], ReadAs]:
    def score(cells: Sequence[str], mapped: Mapping[str, str]) -> float:
        found = assign(cells, _ROLES, mapped)
        return len(found) if "unit" in found else 0

    sheet = open_sheet(path, Wanted(_ROLES, columns or {}, score, "a column of unit ids", _REMEDY))
    sheet.require_mapped()
    numbers = {
        name: sheet.quantity(column, role.units)[0].tolist()
        for name, role in _ROLES.items()
        if name != "unit" and (column := sheet.column(name)) is not None
    }
    unit_column = sheet.column("unit")
    if unit_column is None or not numbers.keys() & _QUANTITIES.keys():
        raise sheet.refusal(
            f"found no column of flux, ESR, capacitance, colour or power. {_REMEDY}"
        )
    if others := [column for column in sheet.unknown_columns() if not sheet.is_empty(column)]:
        sheet.warn(f"{sheet.listed(others)}: not imported.")
        sheet.left_out += map(sheet.called, others)

    rows = []
    for index, unit in enumerate(sheet.texts(unit_column).tolist()):
        values = {
            name: each[index] for name, each in numbers.items() if not math.isnan(each[index])
        }
        if "hours" in numbers and "hours" not in values and values:
            raise sheet.refusal("its hours are missing; give them, or leave the column out.", index)
        if ("x" in values) != ("y" in values):
            raise sheet.refusal("a colour needs both x and y; give the other.", index)
        if "x" in values:
            x, y = values.pop("x"), values.pop("y")
            if not (x > 0 and y > 0 and x + y <= 1):
                raise sheet.refusal(f"x = {x:g}, y = {y:g} is no colour; correct it.", index)
            values = {
                "u_prime": 4 * x / (12 * y - 2 * x + 3),
                "v_prime": 9 * y / (12 * y - 2 * x + 3),
            } | values
        facts = {
            "on_h": values.pop("hours", None),
            "temperature_c": values.pop("temperature_c", None),
        }
        if values:
            rows.append(
                {"line": sheet.table.rows[index].line, "unit": unit, "values": values} | facts
            )
    return rows, list(warnings_of([sheet])), read_as([sheet], "a row for each measurement")
