"""Lamps that have only a thermocouple. One that goes cold is a suspect, and never more.

A thermocouple that has come off its lamp reads just the same.
"""

from msgspec.structs import replace

from rig.control.lamps import heat
from rig.control.lamps.state import DarkSpell, Lamp
from rig.control.records import Log, Severity

# Shares of the heat that it should have, and multiples of `cools_by_k`.
_COLD_BELOW, _WARM_FROM = 0.3, 0.8
_PLAIN_SELF_HEAT = 3.0
_SCANS_TO_BELIEVE = 3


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


def _warm(log: Log, lamp: Lamp, window_s: float) -> None:
    if lamp.dark_suspect:
        log.tell("suspect_cleared", Severity.INFO, f"{lamp.name} is warm again", lamp.name)
    # It may have died a moment ago.
    lamp.last_good_on_s = max(lamp.last_good_on_s, lamp.on_s - window_s)
    lamp.spell, lamp.dark_suspect, lamp.light_distrusted = None, False, False


def _cold(log: Log, lamp: Lamp) -> None:
    spell = lamp.spell or DarkSpell(lamp.onset(), at_start=False)
    lamp.spell = replace(spell, scans=spell.scans + 1)
    if lamp.spell.scans >= _SCANS_TO_BELIEVE and not (lamp.dark_suspect or lamp.light_distrusted):
        lamp.dark_suspect = True
        message = f"{lamp.name} has no heat of its own: it is dark, or its thermocouple is off"
        log.tell("suspect", Severity.ALARM, f"{message}; look at it", lamp.name)
