"""`ledrig fit mission`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.options import Plot, show_finding
from rig.cli.fit.wording import figure
from rig.cli.output import AsJson, print_table

if TYPE_CHECKING:
    from rig.fitting import MissionLife

_LIFE_KEYS = (
    "consumed_per_year",
    "life_h",
    "life_years",
    "mean_junction_c",
    "max_junction_c",
    "runaway",
    "hours_over_rating",
)
_LIMITS = {"life": "the target", "rating": "the junction's rating", "runaway": "thermal runaway"}


def mission(
    file: Annotated[
        Path, typer.Argument(metavar="PROFILE", help="A TOML file: life, LED, schedule, ambient.")
    ],
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Give the life over a mission profile, and the largest heat-sink resistance for a target.

    Example: ledrig fit mission street.toml --plot street.svg
    """
    from rig.analysis.mission import analyse_mission
    from rig.analysis.refusal import refusing_unfit_data

    found = analyse_mission(file)
    planned, life, limit, isolines = found.mission, found.life, found.limit, found.isolines
    given, target_h = found.profile.heat_sink_k_per_w, found.profile.target_life_h
    largest = limit.resistance_k_per_w if limit else None
    result = {
        "bx": found.profile.wanted_bx,
        "heat_sink_k_per_w": found.heat_sink_k_per_w,
        "service_h_per_year": planned.service_h_per_year,
        **{key: life and getattr(life, key) for key in _LIFE_KEYS},
        "periods": _periods(life) if life else [],
        "life_bounds_h": found.life_bounds_h and asdict(found.life_bounds_h),
        "target_life_h": target_h,
        "meets_target": found.meets_target,
        "max_heat_sink_k_per_w": largest,
        "heat_sink_limited_by": limit and limit.limited_by,
        "isolines": [
            {"life_h": life_h, "current_a": currents.tolist(), "junction_c": junctions.tolist()}
            for life_h, (currents, junctions) in isolines.items()
        ],
        "warnings": found.warnings,
    }
    if plot:
        from rig.plots.figure import save
        from rig.plots.mission import draw_heat_sink, draw_isolines

        marked = {name: r for name, r in (("given", given), ("largest", largest)) if r is not None}
        with refusing_unfit_data(file):
            save(
                plot,
                partial(draw_heat_sink, mission=planned, marked_k_per_w=marked, target_h=target_h),
                partial(draw_isolines, isolines=isolines, life=life),
            )
    show_finding(result, as_json, lambda: _print(result), found.read_as)


def _clock(hour: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(60 * (hour - 24 if hour > 24 else hour)), 60))


def _periods(life: "MissionLife") -> list[dict[str, Any]]:
    return [
        {
            "from": _clock(load.period.start_h),
            "to": _clock(load.period.start_h + load.period.length_h),
            "current_a": load.period.current_a,
            "heat_w": load.heat_w,
            "service_h_per_year": load.hours_per_year,
            "min_junction_c": float(load.junction_c.min()),
            "max_junction_c": float(load.junction_c.max()),
            "consumed_per_year": float(load.consumed.sum()),
        }
        for load in life.loads
    ]


def _print(result: dict[str, Any]) -> None:
    if result["life_h"]:
        print_table(
            ["period", "current (A)", "heat (W)", "hours a year", "junction (°C)", "consumed"],
            [
                (
                    f"{each['from']} to {each['to']}",
                    *(figure(each[key]) for key in ("current_a", "heat_w", "service_h_per_year")),
                    f"{each['min_junction_c']:.1f} to {each['max_junction_c']:.1f}",
                    f"{each['consumed_per_year']:.3g}",
                )
                for each in result["periods"]
            ],
        )
        print(
            f"\nB{result['bx']:g} at {result['heat_sink_k_per_w']:.4g} K/W: "
            f"{figure(result['life_h'])} h lit, or {result['life_years']:.3g} years. "
            f"A year consumes {result['consumed_per_year']:.3g} of it."
        )
        if bounds := result["life_bounds_h"]:
            lower, upper = (
                figure(bounds[end]) if bounds[end] else "no bound" for end in ("lower", "upper")
            )
            print(f"Its bounds, at the fit's confidence, are {lower} to {upper} h.")
    elif result["runaway"]:
        print(f"No life at {result['heat_sink_k_per_w']:.4g} K/W: thermal runaway.")
    if result["target_life_h"]:
        largest, limited_by = result["max_heat_sink_k_per_w"], result["heat_sink_limited_by"]
        answer = "none will do" if limited_by else "any will do"
        if largest is not None:
            answer = f"{largest:.4g} K/W, set by {_LIMITS[limited_by]}"
        print(f"Largest heat-sink resistance for {figure(result['target_life_h'])} h: {answer}.")
