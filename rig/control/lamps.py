"""What a scan shows of each lamp: is it lit, and how warm is it."""

from statistics import median

from rig.config.rig import Slot
from rig.control import power
from rig.control.plan import Plan
from rig.control.scan import Scan, SlotReadings
from rig.control.state import ZoneState
from rig.control.unit import Unit

_READINGS_KEPT = 3
_SPIKE_K = 5.0
_POWER_FELL_BELOW = 0.8
# A lamp that has never been seen lit must stand out from the dark noise and from its neighbours.
_TIMES_DARK_NOISE = 10.0
_SHARE_OF_NEIGHBOURS = 0.02
_LEAST_LIT_POWER_W = 0.25
# To overrule a relay's read-back takes more than stray light or a meter's offset.
_SURELY_LIT_SHARE = 0.5
_SURELY_LIT_POWER_W = 2.0


def observe(plan: Plan, state: ZoneState, scan: Scan, interval_s: float) -> None:
    pairs = list(zip(state.units, scan.slots, strict=False))
    first_light = _first_light_floor(pairs)
    lit = [
        None
        if unit.removed or unit.ruled_failed
        else _is_lit(plan, unit, readings, slot, first_light)
        for (unit, readings), slot in zip(pairs, plan.zone.slots, strict=False)
    ]
    most_lit = None if scan.powered else _shown_lit(pairs)
    # Before a dark reading, light cannot be told from the photodiode's offset.
    told = [
        seen
        for seen, (unit, readings) in zip(lit, pairs, strict=True)
        if seen is not None and not (unit.spell or unit.out)
        if readings.light is None or len(unit.dark_readings) == _READINGS_KEPT
    ]
    known = power.follow(state, scan.powered, most_lit, any(told) if told else None)
    if known:
        power.pass_time(state, interval_s)
    else:
        state.unseen_s += interval_s
    powered = known and state.powered

    starting = state.since_switch_s < plan.campaign.detection.start_within_s
    for (unit, readings), seen in zip(pairs, lit, strict=True):
        # Darkness means nothing unless the switch is known to be closed.
        unit.lit = seen if powered and (seen or (scan.powered and not starting)) else None
        _note_temperature(unit, readings.temperature_c)
        unit.capacitor_c = readings.capacitor_c
        if unit.lit:
            _note_lit(unit, readings)
        # Afterglow, or a welded relay, must not be learnt as the dark offset.
        dark = scan.powered is False and not powered and (unit.lit_level is None or not seen)
        if dark and readings.light is not None:
            unit.dark_readings = _with(unit.dark_readings, readings.light)


def power_fell(unit: Unit, power_w: float) -> bool:
    if unit.lit_power_w is None:
        return power_w < _LEAST_LIT_POWER_W
    return power_w < _POWER_FELL_BELOW * unit.lit_power_w


def draws_nothing(unit: Unit, power_w: float) -> bool:
    """Not even what a driver takes with its LEDs open."""
    return power_w < (0.03 * unit.lit_power_w if unit.lit_power_w else _LEAST_LIT_POWER_W)


def _shown_lit(pairs: list[tuple[Unit, SlotReadings]]) -> bool | None:
    """Whether half or more of the working lamps are plainly lit. None if no sensor can tell."""
    lit = told = 0
    for unit, readings in pairs:
        if unit.out:
            continue
        if (
            unit.lit_level
            and readings.light is not None
            and not (unit.spell or unit.light_distrusted)
        ):
            lit += _net_light(unit, readings.light) > _SURELY_LIT_SHARE * unit.lit_level
        elif readings.power_w is not None:
            usual_w = unit.lit_power_w
            lit += readings.power_w > (
                _SURELY_LIT_SHARE * usual_w if usual_w else _SURELY_LIT_POWER_W
            )
        else:
            continue
        told += 1
    return 2 * lit >= told if told else None


def _net_light(unit: Unit, reading: float) -> float:
    # Some photodiode amplifiers swing negative.
    return abs(reading - (_middle(unit.dark_readings) if unit.dark_readings else 0.0))


def _dark_noise(unit: Unit) -> float:
    return max(unit.dark_readings) - min(unit.dark_readings) if unit.dark_readings else 0.0


def _first_light_floor(pairs: list[tuple[Unit, SlotReadings]]) -> float:
    if all(unit.lit_level is not None for unit, _ in pairs):
        return 0.0
    seen = [(unit, readings.light) for unit, readings in pairs if readings.light is not None]
    if not seen:
        return 0.0
    return max(
        _TIMES_DARK_NOISE * median(_dark_noise(unit) for unit, _ in seen),
        _SHARE_OF_NEIGHBOURS * median(_net_light(unit, light) for unit, light in seen),
    )


def _is_lit(
    plan: Plan, unit: Unit, readings: SlotReadings, slot: Slot, first_light: float
) -> bool | None:
    if readings.light is not None:
        if unit.lit_level is None:
            floor = max(first_light, _TIMES_DARK_NOISE * _dark_noise(unit))
        else:
            floor = plan.campaign.detection.dark_below * unit.lit_level
        bright = _net_light(unit, readings.light) > floor
        if bright or not unit.light_distrusted:
            unit.light_distrusted = False
            return bright
    if readings.power_w is None:
        return None
    if power_fell(unit, readings.power_w):
        return False
    # Power cannot clear a lamp that its photodiode last saw dark.
    return None if slot.light and unit.spell else True


def _note_lit(unit: Unit, readings: SlotReadings) -> None:
    unit.lit_since_start = True
    # Medians, because a lamp can die between the readings of its light and of its power.
    if readings.light is not None and not unit.light_distrusted:
        unit.recent_lights = _with(unit.recent_lights, _net_light(unit, readings.light))
        if unit.lit_level is None or len(unit.recent_lights) == _READINGS_KEPT:
            unit.lit_level = max(unit.lit_level or 0.0, _middle(unit.recent_lights))
    if readings.power_w is not None:
        unit.recent_powers_w = _with(unit.recent_powers_w, readings.power_w)
        if unit.lit_power_w is None or len(unit.recent_powers_w) == _READINGS_KEPT:
            unit.lit_power_w = _middle(unit.recent_powers_w)


def _note_temperature(unit: Unit, reading_c: float | None) -> None:
    unit.temperature_c = None if unit.removed else reading_c
    if reading_c is None or unit.removed:
        return
    if len(unit.recent_temperatures_c) >= 2:
        before_c, last_c = unit.recent_temperatures_c[-2:]
        if abs(reading_c - last_c) > _SPIKE_K + 2 * abs(last_c - before_c):
            unit.temperature_c = None
    unit.recent_temperatures_c = _with(unit.recent_temperatures_c, reading_c)
    if unit.temperature_c is not None:
        peak_c = unit.peak_since_start_c
        unit.peak_since_start_c = reading_c if peak_c is None else max(peak_c, reading_c)


def _with(recent: tuple[float, ...], reading: float) -> tuple[float, ...]:
    return (*recent, reading)[-_READINGS_KEPT:]


def _middle(recent: tuple[float, ...]) -> float:
    """The median, at a third of the cost for the usual three readings."""
    return sorted(recent)[1] if len(recent) == 3 else median(recent)
