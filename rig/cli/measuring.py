"""The commands that bring measurements to a campaign: a guided session, and an import."""

import sys
import time
from collections.abc import Callable
from typing import Annotated, Any

import typer

from rig.cli.client import DEFAULT_RIG, RigOption, UrlOption, call, campaign_route
from rig.cli.fit.options import Columns, TableFile, column_map
from rig.cli.operator import Name, reopened_words
from rig.cli.output import AsJson, show, show_read
from rig.errors import InputError, LedrigError, NotFoundError

Json = dict[str, Any]

_POLL_S = 0.5
_GO_ON_LATER = "The session stays open, and `ledrig measure` goes on with it."


def measure(
    name: Name,
    condition: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the one that is waiting.")
    ] = None,
    now: Annotated[
        bool, typer.Option("--now", help="Ask for an extra session after the present cycle.")
    ] = False,
    finish: Annotated[
        bool, typer.Option("--finish", help="The lamps are back: end the session as it is.")
    ] = False,
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Guide a session at the sphere: the standard lamp, then each unit. It may be broken off.

    Example: ledrig measure a-lamp --condition d90-2h
    """

    def conditions() -> list[Json]:
        campaigns = {each["name"]: each for each in call(rig, url, "GET", "status")["campaigns"]}
        if name not in campaigns:
            raise NotFoundError(f"there is no campaign {name!r}; `ledrig status` lists them")
        return list(campaigns[name]["conditions"])

    chosen = condition or _choose(conditions(), now)

    def act(action: str, unit: str | None = None) -> Json:
        body = {"condition": chosen, "action": action, "unit": unit}
        return call(rig, url, "POST", campaign_route(name, "session"), body)

    def look() -> Json:
        found = next((each for each in conditions() if each["name"] == chosen), None)
        if found is None:
            raise NotFoundError(f"there is no condition {chosen!r}; `ledrig status` lists them")
        return found

    if now:
        result = act("request")
        said = f"{chosen} will stop for a session after this cycle. Run `ledrig measure` then."
    else:
        if not finish:
            _guide(look, act)
        result, said = act("finish"), f"The session is over, and {chosen} goes on."
    show(result, as_json, lambda: print(said))


def import_table(
    name: Name,
    file: TableFile,
    column: Columns = None,
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Add measurements made elsewhere: all of a table or none. A repeat changes nothing.

    Example: ledrig import a-lamp sphere-1000h.csv
    """
    from rig.config.reading import MOST_IMPORTED_ROWS
    from rig.files.measurements import read_for_import

    rows, warnings, read_as = read_for_import(file, column_map(column))
    if not 0 < len(rows) <= MOST_IMPORTED_ROWS:
        raise InputError(
            f"{file}: has {len(rows)} rows of values; give from 1 to {MOST_IMPORTED_ROWS}"
        )
    body = {"rows": rows, "source": file.name}
    result = call(rig, url, "POST", campaign_route(name, "measurements"), body)
    result["warnings"] += warnings
    said = f"Imported {result['imported']} values; {result['known']} were there already."
    show_read(result, read_as, as_json, lambda: print(said + reopened_words(result)))


def _choose(conditions: list[Json], any_running: bool) -> str:
    names = [
        str(each["name"])
        for each in conditions
        if (each["phase"] != "done" if any_running else _session_of(each))
    ]
    if not names:
        raise InputError("no condition is waiting for a session; ask for one with --now")
    if any_running and len(names) > 1:
        raise InputError(f"--condition: is needed; choose from {', '.join(names)}")
    return names[0]


def _session_of(condition: Json) -> Json | None:
    checkpoint = condition["checkpoint"]
    return checkpoint if checkpoint and checkpoint["kind"] == "guided" else None


def _guide(look: Callable[[], Json], act: Callable[..., Json]) -> None:
    session = _when_idle(look)
    # The sphere may have drifted, or been opened, since the session was broken off.
    recalibrate = bool(session["calibrated"] and session["remaining"])
    recalibrate = recalibrate and _ask("Calibrate again? [y/N]", "y", "n", "") == "y"
    while session["remaining"]:
        unit = session["remaining"][0]
        if recalibrate or not session["calibrated"]:
            _ask("Put the standard lamp in the sphere and light it, then press Enter.", "")
            act("calibrate")
        elif _ask(f"Light {unit} in the sphere, then press Enter, or s to skip.", "", "s") == "s":
            session = act("skip", unit)["condition"]["checkpoint"]
            continue
        else:
            act("measure", unit)
        session = _when_idle(look)
        recalibrate = recalibrate and (session["reading"] or {"failed": True})["failed"]
    _ask("Put every lamp back in its slot and close the zone, then press Enter.", "")


def _when_idle(look: Callable[[], Json]) -> Json:
    """Waits for the lamps to cool or a reading to end, and tells how that is going."""
    told = None
    while True:
        condition = look()
        if (session := _session_of(condition)) is None:
            raise InputError(f"{condition['name']} is in no session; ask for one with --now")
        reading = session["reading"]
        news = reading["progress"] if reading else condition["reason"]
        if news and news != told:
            told = news
            print(f"  {news}", file=sys.stderr)
        if session["ready"] and (reading is None or reading["ended"]):
            return session
        _pause()


def _pause() -> None:
    time.sleep(_POLL_S)


def _ask(question: str, *answers: str) -> str:
    """Prompts go to standard error, which leaves standard output to the result."""
    while True:
        print(question, end=" ", file=sys.stderr, flush=True)
        try:
            line = sys.stdin.readline()
        except KeyboardInterrupt:
            line = ""
        if not line:
            raise LedrigError(f"broken off. {_GO_ON_LATER}")
        if (answer := line.strip().lower()[:1]) in answers:
            return answer
