"""The JSON keys of the commands that work on a user's tables."""

import json
import math
import shlex
from contextlib import chdir

from typer.testing import CliRunner

from rig.cli.app import app
from rig.examples import write_example
from tests.releases.interface.snapshot import add_keys

USE = "--use-temperature 70 --use-current 0.5"
RUNS = (
    "plan --b50 2500 --shape 3 --hours 3000 --precision 0.5 --runs 20",
    "settle trace.csv",
    f"fit tm21 flux.csv {USE} --at-hours 20000",
    "fit decay flux.csv --only 105",
    "fit decay flux.csv --only 105 --model stretched",
    "fit decay esr.csv --limit 2x",
    "fit boundary one.csv --life 25000 --ea 0.4 --use-temperature 65 --source leds.csv",
    "fit endurance one.csv --life 15000",
    f"fit life lives.csv {USE} --interaction --bx 1",
    "fit life cycles.csv",
    f"fit life flux.csv {USE} --model exponential --distribution lognormal",
    "fit mission lm80/mission.toml",
    "fit convergence one.csv --model exponential",
    "fit cycling rates.csv --use-t-min 27 --use-t-max 65 --use-cycles-per-day 2",
    "fit application lamps.csv --delta-t-avg 50 --junction 110 --hours-per-day 3",
    "fit color spectra.csv",
)


def run(found, line, status=0):
    """Runs a command with --json, and adds its keys."""
    words = shlex.split(line)
    result = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
    assert result.exit_code == status, f"{line}: {result.output}"
    subject = " ".join(words[: 2 if words[0] == "fit" else 1]) if status == 0 else "error"
    # An event's data, and an instrument's readings, have no fixed keys.
    add_keys(found, f"ledrig {subject}", reply := json.loads(result.stdout), ("data", "readings"))
    return reply


def fits(folder, released):
    found = {}
    for name, lines in _tables().items():
        (folder / name).write_text("\n".join(lines), encoding="utf-8")
    write_example("lm80", folder / "lm80")
    with (folder / "lm80/mission.toml").open("a", encoding="utf-8") as mission:
        mission.write("[isolines]\nlives_h = [50000]\ncurrents_a = [0.35, 0.7]\n")
    with chdir(folder):
        for line in RUNS:
            reply = run(found, line)
            assert line.startswith(("plan", "fit mission")) or reply["read_as"]["taken"], line
            if line.startswith("fit life"):  # the mission reads the last of them
                (folder / "lm80/life.json").write_text(json.dumps(reply))
        run(found, "fit life absent.csv", status=2)
    return found


def _tables():
    stresses = [(c, a) for c in (55, 85, 105) for a in (0.35, 0.7)]

    def pace(celsius, amperes, unit):
        return math.exp((celsius - 85) / 40) * amperes * (0.8 + 0.04 * unit)

    def flux(chosen, rate):
        return ["unit,temperature_c,current_a,hours,flux"] + [
            f"u{c}-{a}-{u},{c},{a},{h},{800 * math.exp(-rate * pace(c, a, u) * h) + h % 7 / 9}"
            for c, a in chosen
            for u in range(10)
            for h in range(0, 6001, 500 if len(chosen) == 1 else 1000)
        ]

    return {
        "flux.csv": flux(stresses, 2e-5),
        "one.csv": flux([(85, 0.7)], 4e-5),
        "leds.csv": flux([(85, 0.7)], 1e-5),
        "esr.csv": ["unit,cycles,esr_ohm"]
        + [f"u{u},{n},{0.14 + n * (u + 5) / 1e5}" for u in range(3) for n in range(0, 3001, 500)],
        "lives.csv": ["temperature_c,current_a,hours,failed,cause"]
        + [
            f"{c},{a},{2000 / pace(c, a, u):.0f},1,{('solder', 'driver')[u % 2]}"
            for c, a in stresses
            for u in range(8)
        ],
        "cycles.csv": ["cycles,failed", *(f"{900 + 70 * u},1" for u in range(8))],
        "trace.csv": ["time_s,A1"]
        + [f"{s},{60 - 35 * math.exp(-s / 200):.2f}" for s in range(0, 2400, 20)],
        "rates.csv": [
            "t_min_c,t_max_c,initial,rate",
            *("80,104,0.99,11e-5", "60,86,0.98,5e-5", "27,65,0.99,4e-5", "45,75,0.99,4.4e-5"),
        ],
        "lamps.csv": [
            "delta_t_avg_k,cycles,junction_c,l70_h",
            *("48,3300,106,25000", "61,1900,125,11000", "69,1400,131,7000", "82,300,136,5000"),
        ],
        "spectra.csv": ["nm,new,aged", *(f"{nm},1,{nm / 700}" for nm in range(380, 781, 5))],
    }
