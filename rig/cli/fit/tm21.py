"""`ledrig fit tm21`."""

from collections.abc import Mapping
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit import degradation_input as given
from rig.cli.fit.life_input import UseCurrent, UseTemperature
from rig.cli.fit.options import Columns, Plot, TableFile, column_map, require_between, show_finding
from rig.cli.fit.wording import figure
from rig.cli.output import AsJson, print_table
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.fitting import InSitu, Tm21


class Flux(StrEnum):
    luminous = "luminous"
    photon = "photon"
    radiant = "radiant"


_LETTERS = {Flux.luminous: "L", Flux.photon: "Q", Flux.radiant: "R"}


def tm21(
    file: TableFile,
    level: given.Level = 70,
    edition: Annotated[int, typer.Option(metavar="YEAR", help="2021 or 2011.")] = 2021,
    use_temperature: UseTemperature = None,
    use_current: UseCurrent = None,
    rated_current: Annotated[
        float | None, typer.Option(metavar="A", help="The package's rated maximum current.")
    ] = None,
    forward_voltage: Annotated[
        float | None, typer.Option(metavar="V", help="The package's nominal forward voltage.")
    ] = None,
    at_hours: Annotated[
        float | None, typer.Option(metavar="H", help="Also give the maintenance at this time.")
    ] = None,
    whole_lamps: Annotated[
        bool, typer.Option("--tm28", help="Whole lamps: use the sample-size caps of TM-28.")
    ] = False,
    units: Annotated[
        int | None, typer.Option(metavar="N", help="The sample size behind a series of means.")
    ] = None,
    flux: Annotated[Flux, typer.Option(help="Sets the life's letter: L, Q or R.")] = Flux.luminous,
    only: given.Only = None,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Project LM-80 data after TM-21, and interpolate to a use condition.

    Example: ledrig fit tm21 lm80.csv --level 80 --use-temperature 70
    """
    from rig.analysis.tm21 import analyse_tm21
    from rig.fitting import Tm21Rules

    if edition not in (2011, 2021):
        raise InputError(f"--edition: {edition} is not known; give 2021 or 2011")
    if (rated_current is None) != (forward_voltage is None):
        raise InputError("--rated-current and --forward-voltage go together; give both")
    require_between("--use-temperature", use_temperature, above=-273.15)
    require_between("--use-current", use_current)
    require_between("--rated-current", rated_current, below=50)
    require_between("--forward-voltage", forward_voltage)
    require_between("--at-hours", at_hours)
    require_between("--units", units)
    rules = Tm21Rules(
        given.level_as_fraction(level),
        2011 if edition == 2011 else 2021,
        whole_lamps,
        _LETTERS[flux],
    )
    found = analyse_tm21(
        file,
        column_map(column),
        rules,
        only=only,
        units=units,
        use_temperature_c=use_temperature,
        use_current_a=use_current,
        rated_power_w=rated_current and forward_voltage and rated_current * forward_voltage,
        at_h=at_hours,
    )
    conditions, in_situ, lives = found.conditions, found.in_situ, found.lives
    result = {
        "edition": edition,
        "level": round(100 * rules.level, 9),
        "caps": "TM-28" if whole_lamps else "TM-21",
        "conditions": [{**each.keys(), **_as_json(each.result, at_hours)} for each in conditions],
        "in_situ": in_situ and _as_json(in_situ, at_hours),
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.figure import save
        from rig.plots.tm21 import draw_tm21

        save(plot, partial(draw_tm21, projections=lives))
    show_finding(result, as_json, lambda: _print(lives, at_hours), conditions[0].table.read_as)


def _as_json(life: "Tm21 | InSitu", at_hours: float | None) -> dict[str, Any]:
    from rig.fitting import Tm21

    names = "temperature_c current_a alpha_per_h b calculated_h observed_h limit_h reported "
    names += "reported_h capped why_not duration_h "
    if isinstance(life, Tm21):
        names += "sample_size window_start_h points fitted_alpha_per_h fitted_b floor_applied"
    else:
        names += "activation_energy_ev"
    return {
        **{name: getattr(life, name) for name in names.split()},
        "maintenance": at_hours and life.maintenance(at_hours),
        "warnings": list(life.warnings),
    }


def _may_show(life: "Tm21 | InSitu", hours: float | None) -> bool:
    """Since Addendum B, nothing beyond the cap may be reported, even as a calculated value."""
    return hours is not None and not life.why_not and hours <= (life.limit_h or 0)


def _maintenance(life: "Tm21 | InSitu", hours: float) -> str:
    return given.percent(life.maintenance(hours) if _may_show(life, hours) else None)


def _print(lives: "Mapping[str, Tm21 | InSitu]", at_hours: float | None) -> None:
    from rig.fitting import Tm21

    print_table(
        ["condition", "units", "window (h)", "alpha (/h)", "B", "calculated (h)", "reported"]
        + ([f"at {at_hours:g} h"] if at_hours else []),
        [
            (
                name,
                str(x.sample_size) if isinstance(x, Tm21) else "",
                f"{x.window_start_h:.0f} to {x.duration_h:.0f}" if isinstance(x, Tm21) else "",
                f"{x.alpha_per_h:.4e}",
                f"{x.b:.5f}",
                figure(x.calculated_h if _may_show(x, x.calculated_h) else None),
                x.reported or "none",
                *([_maintenance(x, at_hours)] if at_hours else []),
            )
            for name, x in lives.items()
        ],
    )
