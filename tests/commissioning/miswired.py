"""Benches with one thing wrong, and the words in which commissioning must name it."""

import asyncio
from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

from rig.config import load_rig
from rig.daemon.commissioning.alone import commission
from rig.rehearsal import load_simulation
from rig.rehearsal.commission import virtual_bench
from tests.support import rig_table, write_files


class Case(NamedTuple):
    failing: dict[tuple[str, str], str]
    """By zone and check, a part of its detail. Every other check must pass."""
    faults: tuple[dict, ...] = ()
    edit: Callable[[dict], None] | None = None
    """Makes the zones of the rig file differ from the bench."""
    heat: str | None = None
    simulation: dict | None = None
    lit_at_start: bool = False


def exchange(key, slot=None):
    def edit(zones):
        a, b = (zones[name] if slot is None else zones[name]["slots"][slot - 1] for name in zones)
        a[key], b[key] = b[key], a[key]

    return edit


def move_thermocouple(zones):
    zones["z1"]["slots"].append({"temperature": zones["z2"]["slots"][2].pop("temperature")})


def fault(kind, zone="z1", **keys):
    return {"kind": kind, "zone": zone, "at": "0s"} | keys


_RELAYS = "the relays of zones z1 and z2 are swapped"
_PHOTODIODES = "photodiodes daq:112 and daq:212 are swapped"
_BY_HAND = "Cut the power to those outputs by hand"

CASES = {
    "nothing wrong": Case({}, heat="heater"),
    "relays swapped": Case(
        {("z1", "relay"): _RELAYS, ("z2", "relay"): _RELAYS}, edit=exchange("power")
    ),
    "photodiodes swapped": Case(
        {("z1", "photodiode daq:212"): _PHOTODIODES, ("z2", "photodiode daq:112"): _PHOTODIODES},
        edit=exchange("light", 2),
    ),
    "blind photodiode": Case(
        {("z1", "photodiode daq:113"): "photodiode daq:113 is blind"},
        (fault("photodiode", slot=3),),
    ),
    "reversed thermocouple": Case(
        {("z2", "thermocouple daq:201"): "thermocouple daq:201 is reversed"},
        (fault("reversed-thermocouple", "z2", slot=1),),
    ),
    "thermocouple in the wrong zone": Case(
        {("z1", "thermocouple daq:203"): "daq:203 is in the wrong zone: it answers zone z2"},
        edit=move_thermocouple,
    ),
    "relay that welds": Case(
        {("z1", "goes dark"): "relays:1 is welded", ("z1", "all off"): _BY_HAND},
        (fault("welded-relay"),),
    ),
    "relay found welded": Case(
        {("z1", "relay"): "relays:1 is welded", ("z1", "all off"): _BY_HAND},
        (fault("welded-relay"),),
        lit_at_start=True,
    ),
    "heater that does not heat": Case(
        {("z2", "heater"): "pad2 does not heat"},
        heat="heater",
        simulation={"zones": {"z2": {"pad": {"power_limit_w": 0}}}},
    ),
    "heaters swapped": Case(
        {("z1", "heater"): "pad2 heats zone z2 and not z1", ("z2", "heater"): "swapped"},
        edit=exchange("heater"),
        heat="heater",
    ),
    "heater with a loose sensor": Case(
        {("z1", "heater"): "its own sensor stays at rest"},
        (fault("loose-heater-sensor"),),
        heat="heater",
    ),
}


def on_bench(folder, table, edit=None, prepare=None, asked=(), stopping=None, **simulation):
    """Gives the result, and the simulated world as it was left."""
    as_built = load_rig(write_files(folder / "built", table, **simulation))
    written = deepcopy(table)
    if edit:
        edit(written["zones"])
    rig = load_rig(write_files(folder, written))

    async def run():
        async with virtual_bench(rig, load_simulation(as_built), as_built) as virtual:
            if prepare:
                prepare(virtual.simulated)
            result = await commission(rig, virtual.bench, virtual.clock, asked, stopping=stopping)
            return result, virtual.simulated.world

    return asyncio.run(run())


def failures(result):
    return {(it["zone"], it["name"]): it["detail"] for it in result["checks"] if not it["ok"]}


def misjudged(case, folder, seed=0, **models):
    """How the result differs from the truth."""

    def prepare(simulated):
        simulated.world.catch_up()
        for closed in (True, False) if case.lit_at_start else ():
            simulated.world.zones["z1"].set_relay(closed)

    simulation = {"faults": list(case.faults), "seed": seed, "bench": "rough"} | models
    table = rig_table(zones=2, heat=case.heat)
    result, _ = on_bench(folder, table, case.edit, prepare, **simulation | (case.simulation or {}))
    failed = failures(result)
    return [
        f"{check}: {failed.get(check, 'passed')}"
        for check in failed | case.failing
        if case.failing.get(check, "\0") not in failed.get(check, "")
    ]
