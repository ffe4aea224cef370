"""Where `ledrig fit` on a campaign's export differs from the campaign's own results."""

import json
import math

from typer.testing import CliRunner

from rig.cli.app import app
from rig.files.writing import write_parquet
from rig.report import estimate_lives, open_campaign
from rig.report.data import load
from rig.report.plain import plain_tables

TABLES = {"lumen": "light", "colour": "colour", "esr": "esr"}


def compared(database, name, folder):
    """Gives what was compared, the campaign's value and the export's."""
    data = load(database, name)
    with open_campaign(database, name) as campaign:
        written = {*campaign.names} & {"lives", "flux", *TABLES.values()}
        for table in written:
            write_parquet(folder / f"{table}.parquet", campaign.batches(table))
    lives = estimate_lives(database, name).as_json()["lives"]
    photometry = "flux" if "flux" in written else "light"

    def fit(command, table, *options):
        words = ["fit", command, folder / f"{table}.parquet", *options, "--json"]
        found = json.loads(CliRunner().invoke(app, list(map(str, words))).stdout)
        own = [
            each
            for each in found.get("conditions", ())
            if f"{each.get('name') or each['condition']},".startswith(life["name"] + ",")
        ]
        return own[0] if own else None

    def unsaid(found):
        said = " ".join(life["warnings"])
        return [each for each in found["warnings"] if each not in said]

    for life, tested in zip(lives, plain_tables(data), strict=True):
        for mode in life["rates_per_h"].keys() & tested.limits.keys():
            options = (
                "--limit",
                repr(tested.limits[mode]),
                *("--model", "linear") * (mode == "colour"),
            )
            found = fit("decay", TABLES[mode], *options)
            yield f"{life['name']}, {mode}", life["modes_h"].get(mode), found["life_h"]
            yield f"{life['name']}, {mode} rate", life["rates_per_h"][mode], found["rate"]
            yield f"{life['name']}, {mode} warnings", [], unsaid(found)
        if life["sudden"]:
            apart = [
                x for it in ("temperature_c", "current_a", "humidity_pct") for x in ("--ignore", it)
            ]
            found = fit("life", "lives", *apart)
            for key in ("b10_h", "b50_h"):
                yield f"{life['name']}, sudden {key}", life["sudden"][key], found[key]
            yield f"{life['name']}, median", life["median_h"], found["median_h"]
        if life["tm21"]:
            found = fit("tm21", photometry)
            yield f"{life['name']}, TM-21", life["tm21"], found["reported"]
            yield f"{life['name']}, TM-21 warnings", [], unsaid(found)
        if claim := life["claim"]:
            asked = data.campaign.products[tested.asked.product].claim
            command, options = "endurance", ["--life", asked.l70_h]
            if asked.test == "boundary":
                command, options = "boundary", [*options, "--hours", asked.use_hours]
                if asked.use_c is not None:
                    options += [
                        "--ea",
                        asked.activation_energy_ev,
                        "--use-temperature",
                        asked.use_c,
                    ]
            found = fit(command, photometry, *options)
            for key in ("verdict", "reason", "marginal", "deviations"):
                yield f"{life['name']}, {key}", claim[key], found[key]


def same(ours, theirs):
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return all(same(ours[key], theirs[key]) for key in ours)
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-6)
    return ours == theirs
