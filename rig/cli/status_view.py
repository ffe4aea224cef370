"""`status` for people, once or kept up to date."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rig.cli.output import console, print_table, table_of
from rig.errors import LedrigError

Json = dict[str, Any]
_Table = tuple[Sequence[str], Iterable[Sequence[str]]]

_EVERY_S = 2.0
_UNIT_HEADINGS = ("Unit", "State", "ON, h", "Cycles", "Switch-ons", "Housing, °C", "Light")
_MARKS = {"failed": "X", "suspect": "?", "intermittent": "!", "removed": "-"}
# Not taken from control, whose import would double the time that `status` takes.
_QUANTITIES = {
    "ambient_c": ("air", "°C"),
    "case_c": ("case", "°C"),
    "humidity_pct": ("humidity", "% RH"),
    "delta_t_k": ("ΔT", "K"),
}
_PAST_EXCURSIONS_SHOWN = 5


def print_status(status: Json) -> None:
    for part in _parts(status, in_full=True):
        if isinstance(part, str):
            print(part)
        else:
            print_table(*part)


def watch(ask: Callable[[], Json]) -> None:
    """Until Ctrl+C. It outlasts the daemon, and says how old its figures are."""
    from rich.console import Group
    from rich.live import Live
    from rich.text import Text

    status, heard_s, screen = ask(), time.monotonic(), console()
    problem = None
    try:
        with Live(console=screen, screen=screen.is_terminal, auto_refresh=False) as live:
            while True:
                parts = list(_parts(status, in_full=False))
                if problem:
                    parts.insert(0, f"STALE for {time.monotonic() - heard_s:.0f} s: {problem}")
                view = Group(*(Text(x) if isinstance(x, str) else table_of(*x) for x in parts))
                if screen.is_terminal:
                    live.update(view, refresh=True)
                else:
                    screen.print(view)
                    sys.stdout.flush()
                time.sleep(_EVERY_S)
                try:
                    status, heard_s, problem = ask(), time.monotonic(), None
                except LedrigError as error:
                    problem = str(error)
    except KeyboardInterrupt:
        return


def _parts(status: Json, *, in_full: bool) -> Iterator[str | _Table]:
    yield f"Rig {status['rig']} at {status['time']}" + (
        f": {status['trouble']}" if status["trouble"] else ""
    )
    if status["alarms"]:
        yield ("Alarm", "", "Condition", "What"), map(_alarm_row, status["alarms"])
    if not status["campaigns"]:
        yield "No campaign has been started."
    current = [each for each in status["campaigns"] if each["state"] in ("running", "paused")]
    for campaign in status["campaigns"]:
        yield f"\nCampaign {campaign['name']}: {campaign['state']}"
        for each in (
            campaign["conditions"] if campaign in (current or status["campaigns"][-1:]) else ()
        ):
            yield "\n" * in_full + _headline(each)
            if not in_full:
                yield "  " + " ".join(
                    f"{u['id']}{_MARKS.get(u['state'], '')}" for u in each["units"]
                )
            yield from (f"  {line}" for line in _environment(each, in_full=in_full))
            if in_full:
                yield _UNIT_HEADINGS, map(_unit_row, each["units"])
    if not in_full:
        yield "\n" + ", ".join(f"{mark} {state}" for state, mark in _MARKS.items())


def _headline(condition: Json) -> str:
    left_s, left_h = condition["phase_left_s"], condition["left_h"]
    doing = (condition["phase"], condition["reason"], left_s and f"about {left_s / 60:.0f} min")
    facts = [f"{condition['cycles']} cycles", f"{condition['elapsed_h']:.2f} h"]
    facts += [f"{left_h:.1f} h to go"] if left_h else []
    where = f"{condition['name']} in {condition['zone']}"
    return f"{where}: {', '.join(filter(None, doing))}; {', '.join(facts)}"


def _environment(condition: Json, *, in_full: bool) -> Iterator[str]:
    """A daemon of release 0.1.0 gives neither key, and watches no band."""
    banded, excursions = condition.get("environment", {}), condition.get("excursions", [])
    ended = condition["phase"] == "done"
    if banded:
        yield "; ".join(_quantity(key, each, ended=ended) for key, each in banded.items())
    for each in excursions:
        if each["open"]:
            yield f"EXCURSION: {_excursion(each, 'has been')}"
    if not in_full:
        return
    past = [each for each in excursions if not each["open"]]
    for each in past[-_PAST_EXCURSIONS_SHOWN:]:
        yield f"Excursion: {_excursion(each, 'was')}"
    if len(past) > _PAST_EXCURSIONS_SHOWN:
        yield "There were earlier excursions; the report has them."
    if unbanded := [name for key, (name, _) in _QUANTITIES.items() if key not in banded]:
        yield f"No band, so not watched: {', '.join(unbanded)}"


def _quantity(key: str, quantity: Json, *, ended: bool) -> str:
    name, unit = _QUANTITIES.get(key, (key, ""))
    value, setpoint, low, high = (quantity[each] for each in ("value", "setpoint", "low", "high"))
    if value is not None:
        now = f"{value:.1f} {unit}"
    elif ended and quantity["watched_h"]:
        now = f"watched for {quantity['watched_h']:.2f} h"
    else:
        now = "not watched"
    if low is None or high is None:
        band = f"at most {high:g}" if low is None else f"at least {low:g}"
    else:
        band = f"{low:g} to {high:g}"
    return f"{name} {now} ({'' if setpoint is None else f'set {setpoint:g}, '}band {band} {unit})"


def _excursion(excursion: Json, was: str) -> str:
    name, unit = _QUANTITIES.get(excursion["quantity"], (excursion["quantity"], ""))
    hours, worst = excursion["hours"], excursion["worst"]
    return f"{name} {was} outside its band for {hours:.2f} h, at worst {worst:.1f} {unit}"


def _alarm_row(alarm: Json) -> tuple[str, ...]:
    state = "acknowledged" if alarm["acknowledged"] else alarm["severity"].upper()
    over = " (over)" if alarm["cleared"] else ""
    return str(alarm["number"]), state, alarm["condition"] or "", alarm["message"] + over


def _unit_row(unit: Json) -> tuple[str, ...]:
    modes = ", ".join(
        each["mode"] + (", flashing" if each["hint"] == "flashing" else "")
        for each in unit["failures"]
    )
    return (
        unit["id"],
        unit["state"] + (f" ({modes})" if modes else ""),
        f"{unit['on_h']:.3f}",
        str(unit["cycles"]),
        str(unit["switch_ons"]),
        "" if unit["temperature_c"] is None else f"{unit['temperature_c']:.1f}",
        "" if unit["light"] is None else f"{unit['light']:.1%}",
    )
