"""The safe state with no daemon running."""

from collections.abc import Mapping
from contextlib import aclosing, suppress

from rig.config import Rig
from rig.control import Outputs, ZoneState
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.data_dir import note_sighting
from rig.daemon.idle import at_rest
from rig.daemon.outputs import Actuator
from rig.daemon.switching_off import Shown, witness
from rig.daemon.wiring import Wired
from rig.store import Reader, queries
from rig.store.entries import Wiring


async def make_safe(
    rig: Rig, wiring: Mapping[str, Wired], clock: Clock, *, witnessed: bool = True
) -> Shown:
    """Turns every output off and reads it back. If `witnessed`, its sensors must agree."""
    async with aclosing(Bench(rig, wiring, clock, lambda _: None)) as bench:
        began = clock.now()
        problems = await Actuator(rig, bench, lambda _: Outputs()).confirm()
        ended, fired = bench.lamps_last_seen(rig), bench.watchdogs_found_fired()
        at = bench.found_at(rig, began)
        if not witnessed:
            note_sighting(rig, at, ended, fired)
            return Shown(problems)
        last = await _last_conditions(rig)
        zones = {name: at_rest(rig, name, last.get(name)) for name in rig.zones}
        shown = await witness(zones, bench, clock, wait_for_heat=True)
        ended = {zone: on for zone, on in ended.items() if zone not in shown.lit}
        note_sighting(rig, at, ended, fired)
        shown.problems[:0] = problems
        return shown.strictly()


async def _last_conditions(rig: Rig) -> dict[str, tuple[Wiring, ZoneState]]:
    """They know what each photodiode reads under a lit lamp."""
    with suppress(Exception):  # whatever is wrong with the database, the other witnesses remain
        if rig.database_path.exists():
            campaigns = await Reader(rig.database_path).ask(queries.load_campaigns)
            in_turn = sorted(
                (it for each in campaigns for it in each.conditions), key=lambda it: it.time
            )
            return {each.zone_name: (each.wiring, each.state) for each in in_turn}
    return {}
