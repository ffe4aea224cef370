"""The commands that work on a stored campaign. None needs the daemon."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.client import DEFAULT_RIG, RigOption
from rig.cli.operator import Name
from rig.cli.output import AsJson, print_table, show
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.report import CampaignLives

DatabaseOption = Annotated[
    str | None,
    typer.Option(metavar="FILE|URL", help="Read this SQLite file or PostgreSQL, not the rig's."),
]
PostgresOption = Annotated[bool, typer.Option("--postgres", help="Read the rig file's PostgreSQL.")]
RigNameOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose campaign, if several rigs have the name.")
]


def lives(
    name: Name,
    rig: RigOption = DEFAULT_RIG,
    database: DatabaseOption = None,
    postgres: PostgresOption = False,
    rig_name: RigNameOption = None,
    as_json: AsJson = False,
) -> None:
    """Estimate a campaign's lives from its data so far.

    Example: ledrig lives a-lamp
    """
    from rig.report import estimate_lives

    source, rig_name = _source(rig, database, postgres, rig_name)
    found = estimate_lives(source, name, rig_name)
    show(_as_json(found), as_json, lambda: print_lives(found))


def report(
    name: Name,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ] = Path("report.html"),
    rig: RigOption = DEFAULT_RIG,
    database: DatabaseOption = None,
    postgres: PostgresOption = False,
    rig_name: RigNameOption = None,
    as_json: AsJson = False,
) -> None:
    """Estimate a campaign's lives and write its report.

    Example: ledrig report a-lamp -o a-lamp.html
    """
    from rig.report import write_report

    source, rig_name = _source(rig, database, postgres, rig_name)
    found = write_report(source, name, output, rig_name)

    def for_people() -> None:
        print_lives(found)
        print(f"Report: {output.absolute()}")

    show({"report": str(output.absolute())} | _as_json(found), as_json, for_people)


def export(
    name: Name,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="A folder, or a name ending in .zip."),
    ] = Path("export"),
    kind: Annotated[
        str, typer.Option("--format", metavar="KIND", help="csv, parquet or xlsx.")
    ] = "csv",
    rig: RigOption = DEFAULT_RIG,
    database: DatabaseOption = None,
    postgres: PostgresOption = False,
    rig_name: RigNameOption = None,
    as_json: AsJson = False,
) -> None:
    """Write all of a campaign's data as tables.

    Example: ledrig export a-lamp -o a-lamp --format parquet
    """
    # Arrow's own allocator keeps what it has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from rig.report.export import export as write_tables

    source, rig_name = _source(rig, database, postgres, rig_name)
    written = write_tables(source, name, output, kind.lower(), rig_name)
    show(asdict(written), as_json, lambda: print("\n".join(written.files)))


def print_lives(found: "CampaignLives") -> None:
    from rig.analysis.campaign.plain import CONFIDENCE
    from rig.report import wording

    print()
    print_table(wording.HEADINGS, wording.life_rows(found))
    print(f"\nHours are ON hours at the test's stress. Bounds are two-sided at {CONFIDENCE:.0%}.")
    for lines in (wording.application_lines, wording.claim_lines, wording.excursion_lines):
        for line in lines(found):
            print(line)


def _as_json(found: "CampaignLives") -> dict[str, Any]:
    """The daemon's early stop takes the limit from here, since it must not import the fits."""
    from rig.fitting.results import LONGEST_PROJECTION

    return found.as_json() | {"longest_projection": LONGEST_PROJECTION}


def _source(
    rig_path: Path, database: str | None, postgres: bool, rig_name: str | None
) -> tuple[Path | str, str | None]:
    """The rig's own file, unless that is elsewhere and the rig has a server."""
    from rig.config.rig import load_location

    if database is not None:
        return database, rig_name
    rig = load_location(rig_path)
    if not postgres and rig.database_path.exists():
        return rig.database_path, None
    if url := load_location(rig_path, "postgres").postgres:
        return url.get_secret_value(), rig_name or rig.name
    if postgres:
        raise InputError(f"{rig_path}: postgres: is missing; add it, or give --database URL")
    return rig.database_path, None
