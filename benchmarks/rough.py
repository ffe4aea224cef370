"""On the rough bench, does ledrig leave healthy lamps in peace, and find every dead one?

Each case is one rehearsal through the real daemon, judged by what its simulators went through.
"""

import argparse
import gc
import logging
import math
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import tomli_w
from _targets import Targets

from rig.config import load_rig
from rig.errors import LedrigError
from rig.rehearsal import SteppedRig, load_simulation
from simulators.physics.heat import HeatSource

Table = dict[str, Any]

SLOTS = (1, 2, 3)
WITNESSES = {
    "light": ("light",),
    "power": ("power",),
    "heat": ("temperature",),
    "all": ("temperature", "light", "power"),
}
GATED = {"on": {"dwell": "30min"}, "off": {"dwell": "10min"}}
FIXED = {"on": {"fixed": "60min"}, "off": {"fixed": "30min"}}
CONTINUOUS = {"on": {"fixed": "60min"}}
DAMP = {"ambient_c": 65, "humidity_pct": 85}
# By the zone's name, which begins with what surrounds its lamps. Gates, trims and the guard of a
# heat source all need thermocouples.
WITHOUT_THERMOCOUPLES: dict[str, Table] = {
    "room-fixed": FIXED,
    "room-brief": {"on": {"fixed": "12min"}, "off": {"fixed": "8min"}},
    "room-continuous": CONTINUOUS,
}
WITH_THERMOCOUPLES: dict[str, Table] = {
    "room-gated": GATED,
    "pad-delta-t": GATED | {"delta_t_k": 70},
    "pad-fixed": FIXED | {"ambient_c": 85},
    "chamber-continuous": CONTINUOUS | DAMP,
}
# Each death is a kind, a slot, and its minutes from the zone's first switch-on. The middle slot
# has crosstalk from both sides.
DEATHS = {
    "open": [("led", 2, 130.5)],
    "driver": [("driver", 2, 70.5)],
    "flashing": [("flashing", 2, 110.5)],
    "warm-up": [("led", 2, 1.5)],
    "last": [("driver", 1, 25.5), ("led", 3, 100.5), ("led", 2, 190.5)],
}
# The bands that a setpoint has by default, less what the sensors' errors could add.
BAND_K, BAND_PCT = 3.0 - 0.5, 5.0 - 0.5
OUTSIDE_FOR_S = 8 * 60
TOLD_WITHIN_S = 30 * 60
VERDICTS = ("failed", "intermittent")


@dataclass(frozen=True)
class Case:
    witnesses: str
    seed: int
    hours: int = 100
    scan_s: int = 120
    death: str | None = None

    @property
    def name(self) -> str:
        return f"{self.witnesses}-{self.death or 'healthy'}-{self.seed}"

    @property
    def zones(self) -> dict[str, Table]:
        wired = WITNESSES[self.witnesses]
        return WITH_THERMOCOUPLES if "temperature" in wired else WITHOUT_THERMOCOUPLES


@dataclass
class Outcome:
    zone_hours: float = 0.0
    errors: list[tuple[float, str]] = field(default_factory=list)
    """Of each healthy lamp's lit hours, as a share of the truth."""
    invented: list[str] = field(default_factory=list)
    needless: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    deaths: int = 0


def healthy_cases() -> list[Case]:
    """Scans are far apart to save time. A few short cases have the default of 10 s."""
    slow = [Case(each, 10 * turn + n) for turn in range(7) for n, each in enumerate(WITNESSES)]
    quick = [Case(each, 100 + n, hours=6, scan_s=10) for n, each in enumerate(WITNESSES)]
    return [*slow, Case("all", 70, hours=30), *quick]


def planted_cases() -> list[Case]:
    """To a thermocouple alone, a lamp that flashes is one that has been dimmed."""
    pairs = [
        (w, death) for death in DEATHS for w in WITNESSES if (w, death) != ("heat", "flashing")
    ]
    return [Case(w, 200 + n, hours=7, scan_s=60, death=death) for n, (w, death) in enumerate(pairs)]


def rig_of(case: Case) -> Table:
    def modbus(driver: str, port: int) -> Table:
        return {"driver": driver, "address": f"modbus-tcp://127.0.0.1:{port}?unit=1"}

    wired, zones = WITNESSES[case.witnesses], {}
    instruments = {"relays": modbus("waveshare-relay", 5020)}
    if wired != ("power",):
        address = "TCPIP::127.0.0.1::5025::SOCKET"
        instruments["daq"] = {"driver": "keysight-34970a", "address": address}
    for n, name in enumerate(case.zones, 1):
        first = {"temperature": 100 + 3 * (n - 1), "light": 200 + 3 * (n - 1)}
        slots = [
            {k: f"meter{n}:{slot}" if k == "power" else f"daq:{first[k] + slot}" for k in wired}
            for slot in SLOTS
        ]
        zone: Table = {"power": f"relays:{n}", "slots": slots}
        if "power" in wired:
            instruments[f"meter{n}"] = modbus("eastron-sdm", 5030 + n)
        if case.witnesses == "all":
            zone["ambient"] = "daq:119" if name.startswith("chamber") else "daq:120"
        if name.startswith("pad"):
            instruments[f"pad{n}"] = modbus("omega-cn7500", 5040 + n)
            zone |= {"heater": f"pad{n}", "max_temperature_c": 130}
        elif name.startswith("chamber"):
            instruments["oven"] = modbus("watlow-f4t", 5022) | {"run_event": 1}
            zone |= {"chamber": "oven", "max_temperature_c": 130}
        zones[name] = zone
    keys = {"name": "rough", "scan_every": f"{case.scan_s}s", "backup": {"keep": 0}}
    return keys | {"instruments": instruments, "zones": zones}


def campaign_of(case: Case) -> Table:
    conditions = [
        {"name": name, "zone": name, "product": "lamp", "units": [f"{name}-{n}" for n in SLOTS]}
        | stress
        for name, stress in case.zones.items()
    ]
    products = {"lamp": {"junction": {"slope": 1.0, "offset_k": 18}}}
    keys = {"name": "rough", "stop": {"hours": case.hours}, "products": products}
    return keys | {"conditions": conditions}


def simulation_of(case: Case) -> Table:
    """The lamps fade as usual, and never break by themselves. Deaths come by daylight."""
    bright = {"start_hour": 9, "crosstalk": 0.04, "daylight": 0.05}
    faults = [
        {"kind": kind, "zone": zone, "slot": slot, "cycle": 1, "at": f"{at_min}min"}
        for zone in case.zones
        for kind, slot, at_min in DEATHS.get(case.death or "", [])
    ]
    rough = bright if case.death else {"start_hour": 7 * case.seed % 24}
    keys = {"seed": case.seed, "bench": "rough", "lamps": {"fatigue_cycles": 1e9}}
    return keys | {"rough": rough, "faults": faults}


class Truth:
    """When each thing that an alarm could name was really so."""

    def __init__(self, lab: SteppedRig, case: Case) -> None:
        self._world, self._case, self._servers = lab.world, case, lab.virtual.servers
        self._times_s: dict[tuple[str, object], list[float]] = defaultdict(list)
        self._inside_at_s: dict[tuple[str, str], float] = {}
        self._lost_at_s: dict[object, float] = {}
        lab.virtual.clock.on_jump = self._look
        for line in set(self._servers.values()):
            if line.loses_reply:
                line.loses_reply = partial(self._note_loss, line, line.loses_reply)

    def bears_out(self, event: Table, at_s: float) -> bool:
        key: tuple[str, object]
        if event["kind"] == "excursion":
            key = ("excursion", event["condition"])
        elif event["kind"] == "instrument_lost":
            key = ("silence", self._servers.get(event["data"].get("instrument")))
        elif re.search(r"\b(sag|dimm)", f"{event['kind'].replace('_', ' ')} {event['message']}"):
            key = ("sag", None)
        else:
            return False
        return any(-1 <= at_s - time_s <= TOLD_WITHIN_S for time_s in self._times_s[key])

    def _look(self) -> None:
        world = self._world
        world.catch_up()
        if world.sag_level < 1:
            self._times_s["sag", None].append(world.time_s)
        for name, stress in self._case.zones.items():
            if any(self._excursions(name, stress)):
                self._times_s["excursion", name].append(self._world.time_s)

    def _excursions(self, name: str, stress: Table) -> list[bool]:
        zone = self._world.zones[name]
        heat, found = zone.surroundings, []
        if "ambient_c" in stress:
            off_k = heat.temperature_c - stress["ambient_c"]
            found.append(self._stays_outside(name, "air", abs(off_k) > BAND_K))
        if "humidity_pct" in stress and isinstance(heat, HeatSource):
            off_pct = heat.humidity_pct - stress["humidity_pct"]
            found.append(self._stays_outside(name, "humidity", abs(off_pct) > BAND_PCT))
        swings_k = [lamp.swings_k[-1] for lamp in zone.lamps if lamp.swings_k]
        if "delta_t_k" in stress and swings_k:
            found.append(abs(fmean(swings_k) - stress["delta_t_k"]) > BAND_K)
        return found

    def _stays_outside(self, zone: str, quantity: str, outside: bool) -> bool:
        """A band holds from when it is first reached."""
        now_s = self._world.time_s
        if not outside:
            self._inside_at_s[zone, quantity] = now_s
        return now_s - self._inside_at_s.get((zone, quantity), now_s) >= OUTSIDE_FOR_S

    def _note_loss(self, line: object, loses: Callable[[bytes], bool], request: bytes) -> bool:
        """One lost reply is no lost instrument. That takes two scans running."""
        if lost := loses(request):
            now_s = self._world.time_s
            if 0.5 < (now_s - self._lost_at_s.get(line, -math.inf)) / self._case.scan_s < 1.5:
                self._times_s["silence", line].append(now_s)
            self._lost_at_s[line] = now_s
        return lost


def run_case(case: Case, tell: bool = False) -> Outcome:
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # commits need not wait
    with tempfile.TemporaryDirectory(dir=in_memory) as scratch:
        rig = load_rig(write_case(case, Path(scratch)))
        try:
            with SteppedRig(rig, load_simulation(rig)) as lab:
                truth = Truth(lab, case)
                lab.start(Path(scratch, "campaign.toml"))
                run_to_end(lab, case)
                outcome = Outcome()
                judge_events(lab, case, truth, outcome, tell)
                judge_lamps(lab, case, outcome)
        except LedrigError as error:
            return Outcome(unfinished=[f"the daemon gave up: {error}"])
    return outcome


def write_case(case: Case, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in (("rig", rig_of), ("campaign", campaign_of), ("simulation", simulation_of)):
        (folder / f"{name}.toml").write_text(tomli_w.dumps(make(case)), "utf-8")
    return folder / "rig.toml"


def run_to_end(lab: SteppedRig, case: Case) -> None:
    """An operator looks in every hour, so that a needless trip does not hide what would follow."""
    while lab.world.time_s < 3600 * (1.2 * case.hours + 3):
        lab.run("1h")
        status = lab.status()
        if status["campaigns"][0]["state"] == "finished":
            return
        if status["alarms"]:
            lab.acknowledge()
            with suppress(LedrigError):  # there may be nothing to resume
                lab.resume("rough")


def judge_events(lab: SteppedRig, case: Case, truth: Truth, outcome: Outcome, tell: bool) -> None:
    """A verdict that was later withdrawn has still been invented."""
    events = lab.events()
    began = datetime.fromisoformat(events[0]["time"])
    doomed = {slot for _, slot, _ in DEATHS.get(case.death or "", [])}
    healthy = {f"{zone}-{slot}" for zone in case.zones for slot in SLOTS if slot not in doomed}
    for event in events:
        at_s = (datetime.fromisoformat(event["time"]) - began).total_seconds()
        line = f"{at_s / 3600:.2f} h, {event['condition'] or 'rig'}, {event['kind']}: "
        line += event["message"]
        if tell:
            print(f"{event['severity']:8}{line}")
        if event["kind"] in VERDICTS and event["unit"] in healthy:
            outcome.invented.append(line)
        elif event["severity"] != "info" and not (case.death or truth.bears_out(event, at_s)):
            outcome.needless.append(line)


def judge_lamps(lab: SteppedRig, case: Case, outcome: Outcome) -> None:
    for shown in lab.status()["campaigns"][0]["conditions"]:
        lamps = lab.world.zones[shown["zone"]].lamps
        outcome.zone_hours += 0.0 if case.death else shown["elapsed_h"]
        # A zone that stands still raises no alarms, and must not pass for that.
        if shown["elapsed_h"] < 0.99 * case.hours and not all(lamp.broken for lamp in lamps):
            state = f"{shown['phase']} after {shown['elapsed_h']:.1f} h: {shown['reason']}"
            outcome.unfinished.append(f"{shown['name']} is {state}")
        # A thermocouple that has come off reads just as one on a dead lamp does.
        may_doubt = case.witnesses == "heat"
        for unit, lamp in zip(shown["units"], lamps, strict=True):
            name, true_h = unit["id"], lamp.on_s / 3600
            modes = [failure["mode"] for failure in unit["failures"]]
            if lamp.broken:
                outcome.deaths += 1
                found = "sudden" in modes and unit["state"] in VERDICTS
                if not (found or (may_doubt and unit["state"] == "suspect")):
                    outcome.missed.append(f"{name} died at {true_h:.2f} h, and is {unit['state']}")
                continue
            if modes and not any(name in line for line in outcome.invented):
                outcome.invented.append(f"{name}: {unit['failures']}")
            if true_h and not case.death:
                told = f"{name} was lit for {true_h:.2f} h, and is given {unit['on_h']:.2f} h"
                outcome.errors.append((abs(unit["on_h"] / true_h - 1), f"{case.name}: {told}"))


def prepare_worker() -> None:
    logging.disable()
    gc.freeze()  # or each full collection would walk every imported library


def run_all(cases: list[Case], jobs: int | None) -> Iterator[Outcome]:
    with ProcessPoolExecutor(jobs, initializer=prepare_worker) as pool:
        yield from pool.map(run_case, cases)


def report(cases: list[Case], outcomes: Iterator[Outcome]) -> Targets:
    seen = []
    for case, outcome in zip(cases, outcomes, strict=True):
        seen.append(outcome)
        for what in ("invented", "needless", "missed", "unfinished"):
            for line in getattr(outcome, what):
                print(f"{what}: --case {case.name}: {line}", flush=True)

    def count(what: str) -> int:
        return sum(len(getattr(outcome, what)) for outcome in seen)

    targets, zone_hours = Targets(), sum(outcome.zone_hours for outcome in seen)
    print(f"{zone_hours:.0f} zone-hours of healthy lamps")
    targets.check("unfinished runs", str(count("unfinished")), "none", not count("unfinished"))
    targets.check("invented failures", str(count("invented")), "none", not count("invented"))
    if zone_hours:
        error, where = max((e for each in seen for e in each.errors), default=(1.0, "none was lit"))
        targets.check("worst error in lit hours", f"{error:.3%}, {where}", "0.5 %", error <= 0.005)
        rate = 1000 * count("needless") / zone_hours
        figure = f"{rate:.2f}, from {count('needless')}"
        targets.check("needless alarms in 1000 h", figure, "at most 1", rate <= 1)
    if deaths := sum(outcome.deaths for outcome in seen):
        figure = f"{deaths - count('missed')} of {deaths}"
        targets.check("planted deaths found", figure, "all", not count("missed"))
    return targets


def main() -> None:
    parts = {"healthy": healthy_cases(), "planted": planted_cases()}
    by_name = {case.name: case for part in parts.values() for case in part}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fraction", type=float, default=1.0, help="of each part's cases")
    parser.add_argument("--part", choices=parts, help="this one alone")
    parser.add_argument("--case", choices=by_name, metavar="NAME", help="replay it, with its log")
    parser.add_argument("--write", type=Path, metavar="DIR", help="also keep that case's files")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    if not 0 < options.fraction <= 1:
        parser.error("--fraction must be above 0 and at most 1")
    if options.write and not options.case:
        parser.error("--write needs --case")
    if options.case:
        logging.disable()
        case = by_name[options.case]
        if options.write:
            write_case(case, options.write)
        report([case], iter([run_case(case, tell=True)])).exit()
    chosen = [part for name, part in parts.items() if options.part in (None, name)]
    cases = [case for part in chosen for case in part[: math.ceil(options.fraction * len(part))]]
    report(cases, run_all(cases, options.jobs)).exit()


if __name__ == "__main__":
    main()
