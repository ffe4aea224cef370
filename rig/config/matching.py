"""Whether a campaign can run on a rig."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from rig.config.campaign import Campaign, Condition, Junction
from rig.config.reading import nearest, refusal
from rig.config.rig import HEADROOM_K, Rig, Zone

_USUAL_ROOM_C = 25.0


def check_campaign(rig: Rig, campaign: Campaign, source: str) -> list[str]:
    """Raises InputError if the campaign cannot run on the rig; else returns warnings."""
    problems: list[str] = []
    warnings: list[str] = []
    for number, condition in enumerate(campaign.conditions, 1):
        place = f"conditions[{number}]"
        zone = rig.zones.get(condition.zone)
        if zone is None:
            remedy = nearest(condition.zone, rig.zones)
            problems.append(f"{place}.zone: unknown zone {condition.zone!r}; {remedy}")
            continue
        junction = campaign.junction_of(condition)
        found = (
            *_sensor_problems(condition, zone, junction, rig.scan_every_s),
            *_heat_problems(condition, zone, junction),
            *_humidity_problems(rig, condition, zone),
            *_band_problems(rig, condition, zone),
            *_checkpoint_problems(campaign, condition, zone),
            *chamber_conflicts(rig, condition, campaign.conditions[: number - 1]),
        )
        problems += [f"{place}.{problem}" for problem in found]
        warnings += [f"{condition.name}: {text}" for text in _warnings(condition, zone, junction)]
    if problems:
        raise refusal(source, problems)
    spectrum = campaign.checkpoints.spectrum
    if spectrum and spectrum.guided and not rig.sphere:
        warnings.append("the rig has no sphere, so guided sessions will need `ledrig import`")
    if campaign.gate.window_s < 5 * rig.scan_every_s:
        warnings.append("gate.window holds under 6 scans, so the gate will look back over 6")
    if campaign.gate.timeout_s < 5 * rig.scan_every_s:
        warnings.append("gate.timeout holds under 6 scans, so the gate will time out; lengthen it")
    if campaign.stop.cycles is not None and campaign.stop.hours is None:
        warnings += [
            f"{condition.name}: runs continuously, so stop.cycles will not end it; add stop.hours"
            for condition in campaign.conditions
            if condition.off is None
        ]
    return warnings


def calibration_warnings(rig: Rig, today: date, hours_ahead: float = 0.0) -> list[str]:
    """For each calibration that is overdue, or will be within `hours_ahead`."""
    certified = {f"the calibration of {key}": each.due for key, each in rig.calibration.items()}
    if rig.sphere:
        certified["the standard lamp's calibration"] = rig.sphere.due
    return [
        f"{what} was due on {due}" if due < today else f"{what} is due on {due}, before the end"
        for what, due in certified.items()
        if due is not None and due < today + timedelta(hours=hours_ahead)
    ]


def chamber_conflicts(rig: Rig, condition: Condition, others: Iterable[Condition]) -> Iterator[str]:
    chamber = rig.zones[condition.zone].chamber
    for other in others:
        shared = chamber and other.zone in rig.zones and rig.zones[other.zone].chamber == chamber
        wanted = (condition.ambient_c, condition.humidity_pct)
        if shared and (other.ambient_c, other.humidity_pct) != wanted:
            yield (
                f"ambient_c: chamber {chamber!r} is shared with condition {other.name!r}, which "
                "has other setpoints; give both the same ambient_c and humidity_pct"
            )


def _sensor_problems(
    condition: Condition, zone: Zone, junction: Junction, scan_every_s: float
) -> Iterator[str]:
    if len(condition.units) > len(zone.slots):
        yield (
            f"units: {len(condition.units)} units, but zone {condition.zone!r} has only "
            f"{len(zone.slots)} slots; remove units, or add slots to the rig file"
        )
    slots = zone.slots[: len(condition.units)]
    has_temperature = any(slot.temperature for slot in slots)
    wire_one = f"wire a temperature to a slot of zone {condition.zone!r}"
    for key, timing in (("on", condition.on), ("off", condition.off)):
        if timing is None:
            continue
        if timing.fixed_s is None and not has_temperature:
            yield f"{key}: no temperature to settle; use fixed timing, or {wire_one}"
        if timing.fixed_s is not None and timing.fixed_s < scan_every_s:
            yield f"{key}.fixed: is shorter than the rig's scan_every; lengthen it or scan faster"
    if condition.delta_t_k is not None and not has_temperature:
        yield f"delta_t_k: cannot be measured; {wire_one}"
    needs_meter = junction.resistance_k_per_w is not None and junction.power_w is None
    if needs_meter and not all(slot.power for slot in slots):
        yield (
            "product: its junction needs each lamp's power, and a slot has no meter; "
            f"add power_w to products.{condition.product}.junction"
        )


def _checkpoint_problems(campaign: Campaign, condition: Condition, zone: Zone) -> Iterator[str]:
    esr, spectrum = campaign.checkpoints.esr, campaign.checkpoints.spectrum
    slots, name = zone.slots[: len(condition.units)], repr(condition.zone)
    if esr and not any(slot.esr for slot in slots):
        yield f"zone: checkpoints.esr needs a slot of zone {name} with esr; wire one, or remove it"
    viewed = any(slot.spectrum for slot in slots) or (zone.spectrometer and len(zone.slots) == 1)
    if spectrum and not spectrum.guided and not viewed:
        yield (
            f"zone: checkpoints.spectrum needs a slot of zone {name} with spectrum; "
            "wire one, or add guided = true"
        )
    by_cycles = any(each and each.cycles and not each.hours for each in (esr, spectrum))
    if by_cycles and condition.off is None:
        yield "off: it runs continuously, so checkpoints by cycles never come; give them hours"


def _heat_problems(condition: Condition, zone: Zone, junction: Junction) -> Iterator[str]:
    name = repr(condition.zone)
    if condition.delta_t_k is not None and not zone.heater:
        yield f"delta_t_k: zone {name} has no heater; choose a zone with one, or remove the key"
    if condition.ambient_c is not None and not zone.heat_source:
        yield f"ambient_c: zone {name} has no chamber or heater; choose another, or remove the key"
    if zone.max_temperature_c is None:
        return
    limit = f"the limit of zone {name} (max_temperature_c = {zone.max_temperature_c:g})"
    if condition.ambient_c is not None and condition.ambient_c >= zone.max_temperature_c:
        yield f"ambient_c: {condition.ambient_c:g} °C is not below {limit}; lower it"
    if condition.delta_t_k is not None:
        reading_c = junction.reading_for_c(_USUAL_ROOM_C + condition.delta_t_k)
        if reading_c > zone.max_temperature_c - HEADROOM_K:
            yield (
                f"delta_t_k: {condition.delta_t_k:g} K above a room at {_USUAL_ROOM_C:g} °C puts "
                f"the housings at {reading_c:.0f} °C, which is not {HEADROOM_K:g} K below {limit}; "
                "lower it"
            )


def _humidity_problems(rig: Rig, condition: Condition, zone: Zone) -> Iterator[str]:
    if condition.humidity_pct is None:
        return
    if not zone.chamber:
        yield f"humidity_pct: zone {condition.zone!r} has no chamber; choose another zone"
    elif not _reads_humidity(rig, zone):
        yield (
            f"humidity_pct: chamber {zone.chamber!r} has humidity = false in the rig file; "
            "choose another zone, or remove the key"
        )


def _reads_humidity(rig: Rig, zone: Zone) -> bool:
    settings = rig.instruments[zone.chamber].model_extra or {} if zone.chamber else None
    return settings is not None and settings.get("humidity") is not False


def _band_problems(rig: Rig, condition: Condition, zone: Zone) -> Iterator[str]:
    name, slots = repr(condition.zone), zone.slots[: len(condition.units)]
    no_case = "" if any(slot.temperature for slot in slots) else "has no slot with a temperature"
    has_air = zone.ambient or zone.chamber or (zone.heater and condition.ambient_c is not None)
    lacking = {
        "ambient_c": "" if has_air else "has no ambient sensor",
        "case_c": no_case,
        "delta_t_k": no_case,
        "humidity_pct": "" if _reads_humidity(rig, zone) else "has no chamber that reads humidity",
        "current_a": "has nothing that reads the current",
    }
    # Not refused when the file is parsed, since a stored campaign with such a band must open.
    damp = condition.bands.humidity_pct
    if damp and not all(0 <= (edge or 0) <= 100 for edge in (damp.low, damp.high)):
        yield "bands.humidity_pct: lies outside 0 to 100 % RH; give its edges in per cent"
        del lacking["humidity_pct"]
    for key, lacks in lacking.items():
        if lacks and getattr(condition.bands, key):
            yield f"bands.{key}: no channel can watch it: zone {name} {lacks}; remove the band"
    for key in ("ambient_c", "case_c"):
        band, limit_c = getattr(condition.bands, key), zone.max_temperature_c
        if band and band.low is not None and limit_c is not None and band.low >= limit_c:
            yield (
                f"bands.{key}: low ({band.low:g}) is not below the limit of zone {name} "
                f"({limit_c:g} °C); lower it"
            )


def _warnings(condition: Condition, zone: Zone, junction: Junction) -> Iterator[str]:
    pairs = zip(condition.units, zone.slots, strict=False)
    if unwatched := [unit for unit, slot in pairs if not (slot.light or slot.power)]:
        yield f"failures of {', '.join(unwatched)} cannot be seen: no light or power is wired"
    if not junction.model_fields_set:
        yield "its product has no junction, so the housing reading stands in for Tj"
    ambient_c, limit_c = condition.ambient_c, zone.max_temperature_c
    if ambient_c is not None and zone.heater and ambient_c < _USUAL_ROOM_C:
        yield f"a heater cannot cool, so ambient_c = {ambient_c:g} needs a room as cold as that"
    if ambient_c is not None and limit_c is not None and limit_c - ambient_c < 20:
        yield f"lamps that run {limit_c - ambient_c:g} K above ambient_c will trip the zone's limit"
