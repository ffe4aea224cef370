"""Where heat is the only witness. It makes a lamp a suspect, or its hours uncertain, never more.

A thermocouple that has come off its lamp reads just as one on a dark lamp does.
"""

from msgspec.structs import replace

from rig.control.lamps import heat, ledger
from rig.control.lamps.state import DarkSpell, Lamp, Lamps
from rig.control.records import Log, Severity

# Shares of the heat that it should have, and multiples of `cools_by_k`.
_COLD_BELOW, _WARM_FROM = 0.3, 0.8
_PLAIN_SELF_HEAT = 3.0
_SCANS_TO_BELIEVE = 3
_WARM_WITHIN = 6  # gate windows


def watch(log: Log, scene: heat.Scene) -> None:
    lamps, surround_c = scene.lamps, scene.senses.surround_c
    if surround_c is None or not any(lamp.unwatched for lamp in lamps.each):
        return
    gains_k = {
        index: heat.gained_k(lamp, sensor.last_c, surround_c)
        for index, (lamp, sensor) in enumerate(zip(lamps.each, scene.senses.cases, strict=True))
        if sensor.last_c is not None and (sensor.value_c is not None or sensor.loose)
        if not lamp.out
    }
    for index, gain_k in gains_k.items():
        lamp = lamps.each[index]
        if not lamp.unwatched:
            continue
        due_k = max([each for other, each in gains_k.items() if other != index], default=0.0)
        if due_k < _PLAIN_SELF_HEAT * scene.cools_by_k and scene.settled:
            due_k = lamp.self_heat_k
        if due_k < _PLAIN_SELF_HEAT * scene.cools_by_k:
            continue
        if gain_k >= _WARM_FROM * due_k:
            _warm(log, lamp, scene.window_s)
        elif gain_k < _COLD_BELOW * due_k:
            _cold(log, lamp)


def doubt_the_supply(log: Log, scene: heat.Scene) -> None:
    """For a scan that has been booked as lit time."""
    lamps = scene.lamps
    unread = not any(lamp.lit is not None and not lamp.out for lamp in lamps.each)
    was_warm = (
        scene.settled or lamps.gone_cold or lamps.since_switch_s > _WARM_WITHIN * scene.window_s
    )
    none_believed = not scene.senses.cases_c()  # that shows no warmth
    cold = unread and was_warm and (most_are_cold(scene) or (lamps.gone_cold and none_believed))
    if cold:
        # They have been cooling for a while.
        doubted_s = (
            scene.interval_s if lamps.gone_cold else min(scene.window_s, lamps.since_switch_s)
        )
        _doubt(lamps, doubted_s)
    if cold and not lamps.gone_cold:
        message = (
            "The lamps have gone cold, and nothing reads their light; their hours are uncertain"
        )
        log.tell("lamps_cold", Severity.ALARM, f"{message}. Check the zone's supply")
    elif lamps.gone_cold and not cold:
        log.tell("lamps_warm", Severity.INFO, "The lamps' hours count again")
    lamps.gone_cold = cold


def doubt_the_light(scene: heat.Scene) -> None:
    """For a scan that only light has shown lit, against the relay. It may be the room's."""
    if most_are_cold(scene):
        _doubt(scene.lamps, scene.interval_s)


def _doubt(lamps: Lamps, duration_s: float) -> None:
    ledger.book(lamps, -duration_s)
    ledger.add_uncertain(lamps, duration_s)
    lamps.last_lit_s = min(lamps.last_lit_s, lamps.supplied_s)


def most_are_cold(scene: heat.Scene) -> bool:
    """Of those that are known to warm themselves."""
    surround_c = scene.senses.surround_c
    if surround_c is None:
        return False
    cold = [
        heat.gained_k(lamp, sensor.value_c, surround_c) < _COLD_BELOW * lamp.self_heat_k
        for lamp, sensor in zip(scene.lamps.each, scene.senses.cases, strict=True)
        if sensor.value_c is not None and not lamp.out
        if lamp.self_heat_k >= _PLAIN_SELF_HEAT * scene.cools_by_k
    ]
    return 2 * sum(cold) > len(cold)


def _warm(log: Log, lamp: Lamp, window_s: float) -> None:
    if lamp.dark_suspect:
        log.tell("suspect_cleared", Severity.INFO, f"{lamp.name} is warm again", lamp.name)
    # It may have died a moment ago.
    lamp.last_good_on_s = max(lamp.last_good_on_s, lamp.on_s - window_s)
    lamp.spell, lamp.dark_suspect, lamp.heat_distrusted = None, False, False


def _cold(log: Log, lamp: Lamp) -> None:
    spell = lamp.spell or DarkSpell(lamp.onset(), at_start=False)
    lamp.spell = replace(spell, scans=spell.scans + 1)
    if lamp.spell.scans >= _SCANS_TO_BELIEVE and not (lamp.dark_suspect or lamp.heat_distrusted):
        lamp.dark_suspect = True
        message = f"{lamp.name} has no heat of its own: it is dark, or its thermocouple is off"
        log.tell("suspect", Severity.ALARM, f"{message}; look at it", lamp.name)
