"""`ledrig fit doe`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from rig.cli.fit.degradation_input import Only
from rig.cli.fit.options import Columns, TableFile, column_map, show_finding
from rig.cli.output import AsJson, print_table

if TYPE_CHECKING:
    from rig.analysis.by_condition import Condition
    from rig.fitting.doe import DoeLifetime


def doe(
    file: TableFile, only: Only = None, column: Columns = None, as_json: AsJson = False
) -> None:
    """Give the US DOE lifetime of integrated lamps: a life for each, then the median.

    Example: ledrig fit doe flux.csv
    """
    from rig.analysis.claims import analyse_doe

    conditions, lifetime_h, warnings = analyse_doe(file, column_map(column), only=only)
    result = {
        "lifetime_h": lifetime_h,
        "conditions": [{**each.keys(), **asdict(each.result)} for each in conditions],
        "warnings": warnings,
    }
    show_finding(result, as_json, lambda: _print(conditions), conditions[0].table.read_as)


def _print(conditions: "list[Condition[DoeLifetime]]") -> None:
    print_table(
        ("condition", "unit", "life (h)", "basis"),
        (
            (each.name, lamp.unit, f"{lamp.life_h:.0f}", lamp.basis)
            for each in conditions
            for lamp in each.result.lamps
        ),
    )
    print()
    for each in conditions:
        print(f"Lifetime{f' of {each.name}' * (len(conditions) > 1)}: {each.result.lifetime_h} h")
