"""One scan's readings, screened channel by channel and then against each other."""

from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from rig.config.rig import Zone
from rig.control.records import Log, Severity
from rig.control.scan import Orders, Scan
from rig.control.senses import thermometer
from rig.control.senses.state import WARMEST_ROOM_C, Senses
from rig.control.senses.thermometer import Doubt, Surroundings, Thermometer

# Nothing in a zone is this much colder than both its heat source and the room.
_IMPLAUSIBLY_COLD_K = 30.0
# With no heat source of its own, a zone may stand in a freezer that nothing reads.
_COLDEST_C = -110.0
_CLEARLY_WARM_K = 20.0
_LOOSE_BELOW_SHARE, _ATTACHED_ABOVE_SHARE = 0.25, 0.5
_LIFTED_BELOW, _LIFTED_BY_K, _SHARE_DRIFTS_OVER_S = 0.8, 8.0, 7200.0
_ALIVE_WITHIN = 4  # scans
_ROOM_NOISE_K = 0.5
# Lamps that stay lit behind an open relay settle too, but a room cannot warm as fast as they do.
_ROOM_WARMS_K_PER_S = 10 / 3600
_WHY = {
    Doubt.FROZEN: "repeats one value, so it has frozen",
    Doubt.FLOATING: "jumps about, as an open thermocouple does",
    Doubt.IMPLAUSIBLE: "is colder than anything in the zone can be",
}


class LampHints(NamedTuple):
    """What had been concluded of the lamps by the last scan."""

    names: Sequence[str]
    burning: Sequence[bool | None]
    removed: Sequence[bool]
    may_be_lit: bool = False
    """They are powered, or nothing has shown them off since they were."""
    dipped: Sequence[int] = ()
    """Those whose own light or power has dipped of late."""


def step(
    senses: Senses,
    log: Log,
    zone: Zone,
    scan: Scan,
    orders: Orders,
    lamps: LampHints,
    *,
    interval_s: float,
    window_s: float,
) -> None:
    if scan.powered is not None and scan.powered != senses.relay:
        senses.relay = scan.powered
        for sensor in (*senses.cases, senses.source, senses.ambient):
            thermometer.switched(sensor)
    _read_air(senses, zone, scan, interval_s)

    source_c, coldest_c = senses.source.value_c, _COLDEST_C
    if source_c is not None:
        coldest_c = min(source_c, senses.likely_room_c) - _IMPLAUSIBLY_COLD_K
    chilled, cases_c = zone.chamber is not None, _mean_if_alive_c(senses.cases)
    around = Surroundings(interval_s, window_s, source_c, coldest_c, chilled, cases_c)
    for sensor, readings, burning, removed in zip(
        senses.cases, scan.slots, lamps.burning, lamps.removed, strict=False
    ):
        thermometer.read(sensor, None if removed else readings.temperature_c, burning, around)
    _find_frozen_with_the_rest(senses.cases)
    _find_loose(senses, lamps, interval_s if orders.warm else 0.0)
    for sensor, name in zip(senses.cases, lamps.names, strict=True):
        if sensor.doubt is not sensor.told and not orders.in_session:
            _tell_of(log, sensor, name, f"{name}.temperature")
    if senses.ambient.doubt is not senses.ambient.told:
        _tell_of(log, senses.ambient, "ambient", "ambient")
    _tell_if_hung(log, senses.source, zone.heat_source, "temperature")
    _tell_if_hung(log, senses.humidity, zone.heat_source, "humidity")
    _follow_room(senses, zone, orders, interval_s)

    # Afterglow, or a welded relay, must not be learnt as the dark level.
    may_shine = lamps.may_be_lit or orders.outputs.powered or orders.in_session
    if scan.powered is False and not may_shine:
        for index, photodiode in enumerate(senses.photodiodes):
            if (light := scan.slots[index].light) is not None:
                senses.photodiodes[index] = photodiode.in_the_dark(light)


def after_a_gap(senses: Senses) -> None:
    """Temperatures may be anywhere now, and a new daemon tells again of what is still wrong."""
    for sensor in (*senses.cases, senses.source, senses.ambient):
        sensor.since_switch, sensor.swing_k, sensor.at_switch_c = 0, 0.0, None
        sensor.step_k = sensor.decay = 0.0
        sensor.told = sensor.told if sensor.loose else None


def _read_air(senses: Senses, zone: Zone, scan: Scan, interval_s: float) -> None:
    around = Surroundings(interval_s, zone.responds_within_s, None, _COLDEST_C)
    thermometer.read(senses.source, scan.heat.temperature_c, None, around, may_freeze=False)
    if scan.heat.humidity_pct is not None:
        thermometer.read(senses.humidity, scan.heat.humidity_pct, None, around, may_freeze=False)
    source_c = senses.source.value_c
    if zone.chamber:
        around = around._replace(source_c=source_c)
    thermometer.read(senses.ambient, scan.ambient_c, None, around)
    ambient_c = senses.ambient.value_c
    if zone.heater or (zone.chamber and ambient_c is None):
        senses.surround_c = source_c
    else:
        senses.surround_c = senses.room_c if ambient_c is None else ambient_c


def _mean_if_alive_c(cases: list[Thermometer]) -> float | None:
    for sensor in cases:
        if sensor.doubt is None and (sensor.still is None or sensor.still.repeats < _ALIVE_WITHIN):
            believed_c = [each.value_c for each in cases if each.value_c is not None]
            return sum(believed_c) / len(believed_c)
    return None


def _find_frozen_with_the_rest(cases: list[Thermometer]) -> None:
    """A module hangs as a whole, also on the channel that nothing has stirred."""
    repeats = [
        it.still.repeats for it in cases if it.doubt and it.still and it.doubt is Doubt.FROZEN
    ]
    for sensor in cases if 2 * len(repeats) > len(cases) else ():
        if sensor.doubt is None and sensor.still and sensor.still.repeats >= min(repeats):
            sensor.value_c, sensor.doubt = None, Doubt.FROZEN


def _find_loose(senses: Senses, lamps: LampHints, settled_s: float) -> None:
    """Believing one would pull down the mean ΔT, and the trim would overheat the other lamps."""
    room_c = senses.likely_room_c
    for sensor in (senses.cases[index] for index in lamps.dipped):
        if sensor.lifted:  # it was the lamp that cooled
            sensor.lifted, sensor.loose, sensor.told = False, False, None
    # One that is dark, or was when last seen, has a better reason to be cold.
    lit = [
        (sensor, sensor.value_c - room_c)
        for sensor, burning in zip(senses.cases, lamps.burning, strict=True)
        if burning and sensor.value_c is not None
    ]
    # A channel's very first reading has nothing to be wild against, so it discredits no other.
    most_k = max([rise_k for it, rise_k in lit if it.changes or it.still], default=0.0)
    loose_k, attached_k = _LOOSE_BELOW_SHARE * most_k, _ATTACHED_ABOVE_SHARE * most_k
    # What the hottest would show, by most of them: one lamp that runs hot discredits no others.
    levels_k = [rise_k / it.usual_share for it, rise_k in lit if it.usual_share and settled_s]
    level_k = median_high(levels_k) if levels_k else most_k
    for sensor, rise_k in lit if most_k > _CLEARLY_WARM_K else ():
        if settled_s and level_k > _CLEARLY_WARM_K:
            _weigh_contact(sensor, rise_k / level_k, level_k, settled_s)
        sensor.loose = sensor.lifted or rise_k < (attached_k if sensor.loose else loose_k)
    for sensor in senses.cases:
        if sensor.loose and sensor.doubt is None:
            sensor.value_c, sensor.doubt = None, Doubt.LOOSE


def _weigh_contact(sensor: Thermometer, share: float, most_k: float, for_s: float) -> None:
    """One that has lifted a little shows less of the rise than it used to."""
    usual = sensor.usual_share or share
    if sensor.lifted:
        sensor.lifted = share < (1 + _LIFTED_BELOW) / 2 * usual
    elif share < _LIFTED_BELOW * usual and (usual - share) * most_k > _LIFTED_BY_K:
        sensor.lifted = True
    elif share > _ATTACHED_ABOVE_SHARE:
        sensor.usual_share = usual + (share - usual) * for_s / (for_s + _SHARE_DRIFTS_OVER_S)


def _tell_of(log: Log, sensor: Thermometer, name: str, channel: str) -> None:
    doubt, told = sensor.doubt, sensor.told
    # The instrument's own reasons are told by the daemon, and one wild reading is no news.
    if doubt is Doubt.MISSING or doubt is Doubt.WILD:
        return
    sensor.told = doubt
    if told is Doubt.LOOSE:
        if doubt is None:
            log.tell("sensor_attached", Severity.INFO, f"{name} reads warm again", name)
    elif told and doubt in (None, Doubt.LOOSE):
        log.tell("sensor_good", Severity.INFO, f"{channel} reads again", channel=channel)
    if doubt is Doubt.LOOSE:
        message = (
            f"{name} reads colder than it should beside the rest; its thermocouple may be loose"
        )
        log.tell("sensor_loose", Severity.WARNING, message, name)
    elif doubt and told in (None, Doubt.LOOSE):
        message = f"{channel} {_WHY[doubt]}; it is left out until it is mended"
        log.tell("sensor_bad", Severity.WARNING, message, channel=channel)


def _tell_if_hung(log: Log, sensor: Thermometer, controller: str | None, quantity: str) -> None:
    if sensor.still is None and not sensor.told_hung:
        return
    hung, channel = thermometer.hung(sensor), f"{controller}.{quantity}"
    if hung and not sensor.told_hung:
        message = f"{channel} repeats one value, so it may have frozen; it vouches for no band"
        log.tell("sensor_bad", Severity.WARNING, message, channel=channel)
    elif sensor.told_hung and not hung:
        log.tell("sensor_good", Severity.INFO, f"{channel} moves again", channel=channel)
    sensor.told_hung = hung


def _follow_room(senses: Senses, zone: Zone, orders: Orders, interval_s: float) -> None:
    """Nothing outside a chamber is colder than the room, and what has cooled is as warm as it."""
    if zone.chamber and senses.room_c is not None:
        return
    ambient_c = None if zone.chamber else senses.ambient.value_c
    if ambient_c is not None and ambient_c <= WARMEST_ROOM_C:
        senses.room_c = ambient_c
        return
    cases_c = senses.cases_c()
    seen_c = median_high(cases_c) if cases_c else senses.source.value_c
    if seen_c is None or (senses.room_c is None and seen_c > WARMEST_ROOM_C):
        return
    if senses.room_c is None:
        # A chamber that is already cold says nothing of the room.
        senses.room_c = seen_c if seen_c > 0 or not zone.chamber else None
    elif seen_c < senses.room_c - _ROOM_NOISE_K:
        senses.room_c = seen_c
    else:
        cooled_c = orders.cooled_to_c if orders.running else seen_c
        if cooled_c is not None and senses.room_c < cooled_c <= WARMEST_ROOM_C:
            senses.room_c = min(cooled_c, senses.room_c + _ROOM_WARMS_K_PER_S * interval_s)
