"""The commands that prepare a rig."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.output import AsJson, chatter_aside, print_table, show
from rig.errors import InputError
from rig.examples import EXAMPLES, write_example

if TYPE_CHECKING:
    from rig.config import Rig

_UNITS = {"temperature": " °C", "power": " W"}
RigArgument = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.")]

_EXAMPLES_HELP = " ".join(f"{name}: {what}." for name, what in EXAMPLES.items())


def init(
    example: Annotated[str, typer.Argument(metavar="EXAMPLE", help=_EXAMPLES_HELP)],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    as_json: AsJson = False,
) -> None:
    """Write an example's rig, campaign and simulation files.

    Example: ledrig init bench my-rig
    """
    written = [str(path) for path in write_example(example, folder)]
    show({"files": written, "warnings": []}, as_json, lambda: print("Wrote", ", ".join(written)))


def check(
    rig_path: RigArgument,
    campaign_path: Annotated[
        Path | None, typer.Argument(metavar="[CAMPAIGN]", help="A campaign to check against it.")
    ] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Also read every instrument. Switches nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Check a rig file, and a campaign against it.

    Example: ledrig check rig.toml campaign.toml --probe
    """
    from dataclasses import asdict
    from datetime import UTC, datetime

    from rig.cli.signals import run_on_a_loop
    from rig.config import load_rig, parse_campaign
    from rig.config.matching import calibration_warnings, check_campaign
    from rig.config.reading import read_text, refuse_large_campaign
    from rig.daemon import failsafe
    from rig.daemon import probe as probing
    from rig.daemon.data_dir import daemon_is_running
    from rig.daemon.wiring import check_wiring
    from rig.service import check_outlets

    rig = load_rig(rig_path)
    wiring = check_wiring(rig)
    _check_data_dir(rig.data_dir, rig.source)
    result: dict[str, Any] = {"ok": True, "rig": rig.name, "campaign": None, "warnings": []}
    result["zones"] = [asdict(fate) for fate in failsafe.fates(rig)]
    hours, probed = 0.0, None
    if campaign_path is not None:
        text = read_text(campaign_path)
        refuse_large_campaign(text, str(campaign_path))
        campaign = parse_campaign(text, str(campaign_path))
        result["campaign"], hours = campaign.name, campaign.stop.hours or 0.0
        result["warnings"] = check_campaign(rig, campaign, str(campaign_path))
    if probe:
        if daemon_is_running(rig):
            raise InputError("--probe: the daemon is using the instruments; see `ledrig status`")
        with chatter_aside():
            probed = run_on_a_loop(probing.probe(rig, wiring))
        result["instruments"] = [asdict(each) for each in probed]
        result["ok"] = not any(each.error for each in probed)
    result["warnings"] += check_outlets(rig)
    result["warnings"] += calibration_warnings(rig, datetime.now(UTC).date(), hours)
    result["warnings"] += probing.scan_rate_warnings(rig, wiring, probed)
    result["warnings"] += failsafe.tight_watchdogs(rig, wiring)
    show(result, as_json, lambda: _print_check(result, rig))
    if not result["ok"]:
        raise typer.Exit(1)


def _check_data_dir(data_dir: Path, source: str) -> None:
    """Not part of loading a rig, because `safe` must work whatever became of the data."""
    try:
        in_the_way = [path for path in (data_dir, *data_dir.parents) if path.is_file()]
    except PermissionError:
        return  # it may be open to the daemon's account alone
    except OSError as error:
        raise InputError(f"{source}: data_dir: {error.strerror}; choose another folder") from None
    if in_the_way:
        raise InputError(f"{source}: data_dir: {in_the_way[0]} is a file; name a folder")


def _print_check(result: dict[str, Any], rig: "Rig") -> None:
    print(f"Rig {result['rig']} is valid.")
    if result["campaign"] is not None:
        print(f"Campaign {result['campaign']} can run on it.")
    for zone_fate in result["zones"]:
        print(f"Zone {zone_fate['name']}, if the PC dies: {zone_fate['if_the_pc_dies']}.")
    wired: dict[tuple[str, str], tuple[str, str]] = {}
    for name, zone in rig.zones.items():
        for key, (instrument, channel), use in zone.wires():
            wired.setdefault((instrument, str(channel)), (f"{name}.{key}", _UNITS.get(use, "")))
    rows = []
    for each in result.get("instruments", ()):
        name = each["name"]
        if each["error"]:
            rows.append((name, "error", each["error"], ""))
            rows.append((name, "likely cause", each["likely_cause"], ""))
        else:
            rows.append((name, "identity", each["identity"] or "answers, and tells none", ""))
        for key, value in each["readings"].items():
            place, unit = wired.get((name, key), ("", ""))
            shown = f"{value:.6g}{unit}" if isinstance(value, float) else str(value)
            rows.append((name, key, shown, place))
    if rows:
        print_table(("Instrument", "Channel", "Reading", "Wired to"), rows)
