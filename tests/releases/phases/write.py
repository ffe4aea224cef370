"""Writes a release's sample of every phase: `python -m tests.releases.phases.write CHECKOUT`.

CHECKOUT is the release's source. Each phase has a zone and a campaign of its own name, begun so
long before the one kill that it is caught there. Released samples are never written again.
"""

import json
import sqlite3
import sys
import tempfile
import tomllib
from contextlib import chdir, closing
from pathlib import Path
from typing import NamedTuple

from tests import support

SCAN_MIN, KILL_MIN = 2, 130
FIXED = {"on": {"fixed": "20min"}, "off": {"fixed": "10min"}}
SETTLED = {"on": {"dwell": "10min"}, "off": {"dwell": "10min"}}
CONTINUOUS = {"on": {"dwell": "10min"}, "off": None}


class Case(NamedTuple):
    phase: str
    minutes: int
    """From its start to the kill."""
    condition: dict = FIXED
    campaign: dict | None = None
    """Its keys, or those of its checkpoints."""
    has: tuple = ()
    slots: int = 2


CASES = {
    "precondition": Case("precondition", 2),
    "soaking": Case("precondition", 30, FIXED | {"ambient_c": 50, "soak": "30min"}, has=("oven",)),
    "first-warming": Case("warming", 10),
    "warming": Case("warming", 74, SETTLED),
    "dwell": Case("dwell", 90, SETTLED, has=("power",)),
    "cooling": Case("cooling", 104, SETTLED),
    "rest": Case("rest", 120, SETTLED),
    "before-esr": Case("checkpoint", 86, campaign={"esr": {"cycles": 2}}, has=("esr",)),
    "esr": Case("checkpoint", 100, campaign={"esr": {"cycles": 2}}, has=("esr",)),
    "spectrum": Case("checkpoint", 60, campaign={"spectrum": {"cycles": 2}}, has=("spectrum",)),
    "guided": Case("checkpoint", 70),
    "paused": Case("paused", 70),
    "trip": Case("fault", 70, FIXED | {"ambient_c": 50}, has=("pad",)),
    "blind": Case("fault", 70, FIXED | {"ambient_c": 50}, has=("pad",)),
    "supply": Case("fault", 56),
    "done": Case("done", 70, campaign={"stop": {"cycles": 2}}),
    "all-failed": Case("done", 70),
    "trim": Case("dwell", 110, CONTINUOUS | {"delta_t_k": 70}, has=("pad",)),
    "verdicts": Case("warming", 130, slots=8),
}
# The zone, the fault, the minutes before the kill, and its other keys.
FAULTS = (
    ("paused", "led", 30, {"slot": 2}),
    ("trip", "stuck-heater", 20, {}),
    ("blind", "thermocouple", 10, {"slot": 1}),
    ("blind", "thermocouple", 10, {"slot": 2}),
    ("supply", "supply", 11, {}),
    ("all-failed", "led", 55, {"slot": 1}),
    ("all-failed", "driver", 25, {"slot": 2}),
    ("verdicts", "photodiode", 85, {"slot": 2}),
    ("verdicts", "led", 85, {"slot": 3}),
    ("verdicts", "no-start", 100, {"slot": 4, "lasts": "20min"}),
    ("verdicts", "photodiode", 85, {"slot": 8}),
)
VERDICTS = ["alive", "suspect", "failed", "intermittent", "failed", "removed", "failed", "alive"]


def operate(lab, left_min):
    """What people do, and what the scripted faults cannot."""

    def rule(slot, ruling, text=""):
        lab.wait(lab.commands.rule("verdicts", f"U{slot}", ruling, text))

    lamps = lab.world.zones["verdicts"].lamps
    if left_min == 70:
        lamps[4].decay = 0.5
    if left_min == 50:
        lab.wait(lab.commands.session("guided", "guided", "request"))
        for slot, ruling in ((6, "remove"), (7, "failed")):
            rule(slot, ruling)
            lamps[slot - 1].fail("driver")
        rule(8, "alive")
        rule(3, "cause", "bond wire")
    if left_min == 4:
        lab.pause("paused")
        lab.wait(lab.commands.session("guided", "guided", "skip", "U1"))


def rig_table():
    instruments, zones = {}, {}

    def add(name, driver, address, **settings):
        port = 5100 + len(instruments)
        instruments.setdefault(name, {"driver": driver, "address": address.format(port)} | settings)
        return name

    visa, modbus = "TCPIP::127.0.0.1::{}::SOCKET", "modbus-tcp://127.0.0.1:{}?unit=1"
    add("relays", "waveshare-relay", modbus, relays=32)
    relays = (f"relays:{number}" for number in range(1, 33))
    inputs = (
        f"{add(f'daq{daq}', 'keysight-34970a', visa)}:{card}{channel:02}"
        for daq in (1, 2)
        for card in (1, 2, 3)
        for channel in range(1, 21)
    )
    ambient = next(inputs)
    for name, case in CASES.items():
        slots = [{"temperature": next(inputs), "light": next(inputs)} for _ in range(case.slots)]
        zone = zones[name] = {"power": next(relays), "slots": slots}
        if "oven" in case.has:
            zone["chamber"] = add("oven", "watlow-f4t", modbus, run_event=1)
        if "pad" in case.has:
            zone |= {"heater": add(f"{name}-pad", "omega-cn7500", modbus), "ambient": ambient}
        if {"oven", "pad"} & {*case.has}:
            zone["max_temperature_c"] = 110
        if "esr" in case.has:
            zone["esr_meter"] = add(f"{name}-meter", "keysight-e4980", visa)
        if "spectrum" in case.has:
            zone["spectrometer"] = add(f"{name}-meter", "konica-cs2000", visa)
        for number, slot in enumerate(slots, 1):
            slot |= {route: next(relays) for route in ("esr", "spectrum") if route in case.has}
            if "power" in case.has:
                slot["power"] = f"{add('watts', 'eastron-sdm', modbus)}:{number}"
    table = {"name": "test", "scan_every": f"{SCAN_MIN}min", "backup": {"keep": 0}}
    return table | {"instruments": instruments, "zones": zones}


def campaign_text(name, case):
    units = [f"U{slot}" for slot in range(1, case.slots + 1)]
    condition = support.condition(**case.condition) | {"name": name, "zone": name, "units": units}
    keys = case.campaign or {}
    keys = {"checkpoints": keys} if keys.keys() & {"esr", "spectrum"} else keys
    # A wide gate opens at much the same scan whatever the noise, which the timing relies on.
    return support.campaign_text(condition, name=name, gate={"tolerance_k": 5}, **keys)


def run_to_the_kill(lab):
    for left_min in range(KILL_MIN, 0, -SCAN_MIN):
        for name, case in CASES.items():
            if case.minutes == left_min:
                lab.start(campaign_text(name, case))
        operate(lab, left_min)
        lab.run_scans()
    status = lab.status()
    lab.kill()
    shown = {each["name"]: each["conditions"][0] for each in status["campaigns"]}
    assert {name: shown[name]["phase"] for name in CASES} == {n: c.phase for n, c in CASES.items()}
    assert [unit["state"] for unit in shown["verdicts"]["units"]] == VERDICTS
    for name in ("esr", "spectrum", "guided"):
        assert shown[name]["checkpoint"]["ready"]
        assert shown[name]["checkpoint"]["remaining"]
    return status


def damage(world):
    """What a later test must do to its new lamps, to make them these."""
    return [
        {"zone": name, "slot": slot, "broken": lamp.broken}
        | {"photodiode_dead": lamp.photodiode_dead, "decay": round(lamp.decay, 3)}
        for name, zone in world.zones.items()
        for slot, lamp in enumerate(zone.lamps, 1)
        if lamp.broken or lamp.photodiode_dead or lamp.decay > 0.01
    ]


def write(checkout, folder):
    sys.path.insert(0, str(checkout))  # before anything imports the product
    from rig import rehearsal
    from rig.config import load_rig

    assert Path(rehearsal.__file__).is_relative_to(checkout)
    project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    target = folder / f"{project['version']}.db"
    faults = [
        {"kind": kind, "zone": zone, "at": f"{KILL_MIN - left_min}min"} | keys
        for zone, kind, left_min, keys in FAULTS
    ]
    # A measurement takes no virtual time, so only a meter that fails leaves one half done.
    faults += [
        {"kind": "rubbish", "instrument": f"{name}-meter", "at": f"{KILL_MIN - 19}min"}
        for name in ("esr", "spectrum")
    ]
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        path = support.write_files(Path(), rig_table(), faults=faults)
        # Every campaign stores the rig file, so its spaces add up.
        path.write_text(path.read_text().replace(" ", "").replace("\n\n", "\n"))
        rig = load_rig(path)
        with rehearsal.SteppedRig(rig, rehearsal.load_simulation(rig)) as lab:
            sample = {"status": run_to_the_kill(lab), "damage": damage(lab.world)}
        with closing(sqlite3.connect(rig.database_path)) as database:
            database.execute("PRAGMA page_size=512")
            database.execute("VACUUM INTO ?", [str(target)])
    a_line_each = json.dumps(sample, separators=(",", ":")).replace("},{", "},\n{")
    target.with_suffix(".json").write_text(f"{a_line_each}\n", encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve(), Path(__file__).parent)
