"""The commands that talk to a running daemon."""

from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

import typer

from rig.cli import status_view
from rig.cli.client import DEFAULT_RIG, RigOption, UrlOption, call, campaign_route
from rig.cli.output import AsJson, off_words, print_table, show
from rig.errors import InputError

Name = Annotated[str, typer.Argument(metavar="NAME", help="The campaign's name.")]


def start(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.")],
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Start a campaign.

    Example: ledrig start campaign.toml
    """
    from rig.config.reading import read_text

    body = {"text": read_text(campaign), "source": str(campaign)}
    result = call(rig, url, "POST", "campaigns", body)
    show(result, as_json, lambda: print(f"Started {result['campaign']['name']}."))


def pause(
    name: Name, rig: RigOption = DEFAULT_RIG, url: UrlOption = None, as_json: AsJson = False
) -> None:
    """Turn a campaign's outputs off and stop its clocks.

    Example: ledrig pause a-lamp
    """
    _command("pause", name, rig, url, as_json)


def resume(
    name: Name, rig: RigOption = DEFAULT_RIG, url: UrlOption = None, as_json: AsJson = False
) -> None:
    """Go on after a pause, a long outage, or an end on verdicts that were withdrawn.

    A trip or an emergency stop needs `ack` first.

    Example: ledrig resume a-lamp
    """
    _command("resume", name, rig, url, as_json)


def stop(
    name: Name, rig: RigOption = DEFAULT_RIG, url: UrlOption = None, as_json: AsJson = False
) -> None:
    """End a campaign for good. Status 1 unless its outputs are confirmed off.

    Example: ledrig stop a-lamp
    """
    _command("stop", name, rig, url, as_json)


def estop(rig: RigOption = DEFAULT_RIG, url: UrlOption = None, as_json: AsJson = False) -> None:
    """Emergency stop: every output off, every campaign paused, until `ack`.

    Status 1 unless the outputs are confirmed off.

    Example: ledrig estop
    """
    result = call(rig, url, "POST", "estop")
    said = f"{off_words(result['warnings'])} To go on: ack, then resume."
    show(result, as_json, lambda: print(said))


def ack(
    which: Annotated[
        str | None,
        typer.Argument(metavar="[ALARM]", help="An alarm's number or a campaign. Default: all."),
    ] = None,
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge alarms. A trip or an emergency stop becomes a pause; nothing is switched on.

    Example: ledrig ack 12
    """
    by_number = which is not None and which.isascii() and which.isdigit() and len(which) < 19
    result = call(rig, url, "POST", "ack", {"number" if by_number else "campaign": which})
    lines = [f"Acknowledged {each['number']}: {each['message']}" for each in result["acknowledged"]]
    show(result, as_json, lambda: print("\n".join(lines) or "Nothing was waiting."))


def note(
    words: Annotated[
        list[str], typer.Argument(metavar="[NAME] TEXT", help="A campaign, if any, and the remark.")
    ],
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Add a remark to the log, and to a campaign's report.

    Example: ledrig note a-lamp "Air conditioning serviced"
    """
    if len(words) > 2:
        raise InputError("the remark is several words; put it in quotes")
    *campaign, text = words
    result = call(rig, url, "POST", "notes", {"text": text, "campaign": next(iter(campaign), None)})
    show(result, as_json, lambda: print("Noted."))


def unit(
    name: Name,
    unit_id: Annotated[str, typer.Argument(metavar="UNIT", help="The unit's id.")],
    ruling: Annotated[
        str, typer.Argument(metavar="RULING", help="remove, failed, alive or cause.")
    ],
    text: Annotated[str, typer.Argument(metavar="[TEXT]", help="The cause, or a remark.")] = "",
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Remove a lamp, rule on a suspect, or record the cause found at post-mortem.

    No ruling switches anything off. Pause, and isolate the mains, before you touch a lamp.

    Example: ledrig unit a-lamp A03 cause solder
    """
    body = {"unit": unit_id, "ruling": ruling.lower(), "text": text}
    result = call(rig, url, "POST", campaign_route(name, "rulings"), body)
    said = f"{result['unit']['id']} is {result['unit']['state']}.{reopened_words(result)}"
    show(result, as_json, lambda: print(said))


def status(
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep it up to date until Ctrl+C.")
    ] = False,
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Show the alarms, and each campaign, condition and unit.

    Example: ledrig status --watch
    """
    if watch and as_json:
        raise InputError("--watch: is for people, and --json gives one object; leave one out")
    if watch:
        status_view.watch(lambda: call(rig, url, "GET", "status", timeout_s=5.0))
        return
    result = call(rig, url, "GET", "status")
    show(result, as_json, lambda: status_view.print_status(result))


def events(
    campaign: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Only this campaign's.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many, at most.")] = 100,
    after: Annotated[
        int | None, typer.Option(min=0, help="Those after this number, not the latest.")
    ] = None,
    rig: RigOption = DEFAULT_RIG,
    url: UrlOption = None,
    as_json: AsJson = False,
) -> None:
    """Show the log: failures, faults and commands.

    Example: ledrig events a-lamp --limit 20
    """
    asked = {"campaign": campaign, "limit": limit, "after": after}
    query = urlencode({k: v for k, v in asked.items() if v is not None}, errors="replace")
    result = call(rig, url, "GET", f"events?{query}")
    rows = (
        (
            str(event["number"]),
            event["time"][:19].replace("T", " "),
            "note" if event["kind"] == "note" else event["severity"],
            event["condition"] or "",
            event["message"],
        )
        for event in result["events"]
    )
    headings = ("#", "Time, UTC", "Kind", "Condition", "What")
    show(result, as_json, lambda: print_table(headings, rows))


def reopened_words(result: dict[str, Any]) -> str:
    return "".join(
        f"\n{condition} had ended, and is now paused; `ledrig resume` lets it go on."
        for condition in result.get("reopened", ())
    )


def _command(verb: str, name: str, rig: Path, url: str | None, as_json: bool) -> None:
    result = call(rig, url, "POST", campaign_route(name, verb))
    show(result, as_json, lambda: print(f"{name} is {result['campaign']['state']}."))
