"""The trials of the bench at rest, of each relay and of each heat source."""

from collections.abc import Collection, Sequence
from statistics import median

from rig.config import Zone
from rig.config.rig import HEADROOM_K
from rig.control import Outputs
from rig.daemon.commissioning import evidence, lamps
from rig.daemon.commissioning.evidence import latest, rest_of
from rig.daemon.commissioning.heat import Heating
from rig.daemon.commissioning.trials import (
    QUICK,
    Findings,
    Kind,
    Look,
    Sensor,
    Trial,
    among,
    listed,
)
from rig.daemon.commissioning.watch import StoppedError, Watch
from rig.daemon.station import FRESH

STEP_K = 20.0
"""How far above its present temperature a heat source is set."""
HEATS_WHILE_OFF = "heats although it reads off"

_LEAST_STEP_K = 3.0
_PATIENCE_S, _CHAMBER_PATIENCE_S = 120.0, 300.0
_LONGEST_GLOW_S = 10.0
# Lamps that cool faster than this would hide their own warming.
_CALM_K_PER_S = 0.02
_LONGEST_LAG_S = 60.0
# Small lamps cool within one baseline, and the bend looks like noise.
_FALLING_K_PER_S, _SETTLING_K = 0.05, 0.3
_CLIMB_K, _USUAL_ROOM_C = 5.0, 25.0
# A controller may take up a new output only when its next cycle begins.
_LONGEST_CYCLE_S = 60.0
_HOT_K, _COOLS_BY_K, _LONGEST_FALL_S = 20.0, 0.5, 300.0


def patience_s(zone: Zone) -> float:
    """How long its heat source may show nothing at all."""
    if "responds_within_s" in zone.model_fields_set:
        return zone.responds_within_s
    return _CHAMBER_PATIENCE_S if zone.chamber else _PATIENCE_S


def trial_setpoint_c(watch: Watch, zone: str, step_k: float = STEP_K) -> float | None:
    """None if its temperature is unknown, or too near the lowest limit."""
    sources = among(watch.sensors, zone, Kind.SOURCE)
    if not sources or (now_c := latest(sources[0], watch.looks)) is None:
        return None
    limit_c = min(watch.rig.zones[name].max_temperature_c or 0.0 for name in watch.sharing(zone))
    # One more kelvin, or arriving would count as nearing the limit.
    setpoint_c = float(int(min(now_c + step_k, limit_c - HEADROOM_K - 1.0)))
    return setpoint_c if setpoint_c >= now_c + _LEAST_STEP_K else None


async def roll_call(watch: Watch, zones: Sequence[str], found: Findings) -> list[str]:
    """Returns the zones that may be switched."""
    rig, stations = watch.rig, watch.bench.stations
    used = {
        name: list(dict.fromkeys(rig.zones[name].instruments().values()))
        for name in {*zones, *(each.zone for each in watch.sensors)}
    }
    silent = {name for names in used.values() for name in names}
    for _ in range(2):
        seen = await watch.bench.read(sorted(silent), FRESH)
        silent = {name for name in silent if seen[name].error}
    watch.sensors = [each for each in watch.sensors if each.instrument not in silent]
    await watch.read()
    able = []
    for name in zones:
        needed = dict.fromkeys(each for zone in watch.sharing(name) for each in used.get(zone, ()))
        errors = [f"{each}: {stations[each].error}" for each in needed if each in silent]
        if errors:
            remedy = "nothing was switched; `ledrig check --probe` gives the likely cause"
            found.add([name], "instruments", False, f"{'; '.join(errors)}; {remedy}")
            continue
        found.add([name], "instruments", True, f"{listed(used[name])} answered")
        if hindrance := watch.hindrance(name):
            found.add([name], "at rest", False, f"{hindrance}, so nothing was switched")
        else:
            able.append(name)
    for name in sorted(used.keys() - set(zones)):
        if missing := silent.intersection(used[name]):
            found.warnings.append(f"{name}: is not watched by {listed(sorted(missing))}: no answer")
    return able


async def come_to_rest(watch: Watch, zones: Sequence[str], found: Findings) -> None:
    """Waits for warm lamps to cool. A heat source that climbs by itself ends everything."""
    first = await watch.rest()
    until_s = watch.now_s + max(watch.rig.zones[name].responds_within_s for name in zones)
    while True:
        looks, unsettled = await watch.rest(), []
        for name in zones:
            cases = [rest_of(each, looks) for each in among(watch.sensors, name, Kind.CASE)]
            slopes = [each.slope_per_s for each in cases if each and each.noise < evidence.NOISY_K]
            if slopes and median(slopes) < -_CALM_K_PER_S:
                unsettled.append(name)
            for source in among(watch.sensors, name, Kind.SOURCE):
                rest, began_c = rest_of(source, looks), latest(source, first)
                if not rest or began_c is None or rest.slope_per_s <= _CALM_K_PER_S:
                    continue
                unsettled.append(name)
                if rest.level > max(began_c, _USUAL_ROOM_C) + _CLIMB_K:
                    detail = _heats_while_off(source, rest.level)
                    found.add([name], "at rest", False, detail)
                    raise StoppedError(detail)
        if not unsettled or watch.now_s >= until_s:
            break
        await watch.look()
    await _see_hot_pads_cool(watch, zones, first, found)
    for name in zones:
        if name in unsettled:
            found.warnings.append(f"{name}: its temperatures had not settled; they may mislead")
        if watts := lamps.drawing(watch.sensors, name, looks):
            detail = (
                f"{listed(watts)} read {sum(watts.values()):.3g} W while "
                f"{watch.rig.zones[name].power} is open: the relay is welded or bypassed, "
                "or the meter is on another circuit"
            )
            found.add([name], "at rest", False, detail)
        else:
            found.add([name], "at rest", True, "its outputs read off, and nothing shows otherwise")


async def _see_hot_pads_cool(
    watch: Watch, zones: Sequence[str], first: list[Look], found: Findings
) -> None:
    """One that has been stuck on for long has stopped climbing."""
    for name in zones:
        if not watch.rig.zones[name].heater or lamps.drawing(watch.sensors, name, first):
            continue
        airs_c = [latest(each, first) for each in among(watch.sensors, name, Kind.AIR)]
        hot_c = max(_USUAL_ROOM_C, *(each or 0.0 for each in airs_c), 0.0) + _HOT_K
        for source in among(watch.sensors, name, Kind.SOURCE):
            peak_c, until_s = latest(source, first) or 0.0, watch.now_s + _LONGEST_FALL_S
            while True:
                # A pad that is no longer read is as hot as it was last seen to be.
                now_c = peak_c if (read_c := latest(source, watch.looks)) is None else read_c
                if now_c <= max(hot_c, peak_c - _COOLS_BY_K):
                    break
                if watch.now_s >= until_s:
                    detail = f"{_heats_while_off(source, now_c)}, unless lit lamps keep it so hot"
                    if read_c is None:
                        detail = (
                            f"{source.instrument} read {now_c:.0f} °C, and was not seen to cool"
                        )
                    found.add([name], "at rest", False, detail)
                    raise StoppedError(detail)
                peak_c = max(peak_c, now_c)
                await watch.look()


async def _baseline(watch: Watch, zones: Collection[str]) -> list[Look]:
    """A thermocouple rises for a while after its lamp, which would hide the next rise."""
    until_s = watch.now_s + _LONGEST_LAG_S
    while True:
        looks = await watch.rest()
        own = [it for zone in zones for it in among(watch.sensors, zone, Kind.CASE, Kind.CAPACITOR)]
        rests = filter(None, (rest_of(each, looks) for each in own))
        unsettled = any(
            not -_FALLING_K_PER_S < it.slope_per_s <= 0 or it.noise > _SETTLING_K for it in rests
        )
        if not unsettled or watch.now_s >= until_s:
            return looks
        await watch.look()


async def try_relay(watch: Watch, zone: str, trials: dict[str, Trial], found: Findings) -> None:
    """One that is broken off stays in `trials`, to show whether its lamps went out."""
    untried = {each.zone for each in watch.sensors}.difference(trials)
    before, settings = await _baseline(watch, untried), watch.rig.zones[zone]
    longest_s = max(_PATIENCE_S, 0.0 if settings.chamber else patience_s(settings))
    if problems := await watch.switch(zone, Outputs(powered=True)):
        found.add([zone], "relay", False, f"{settings.power} does not close: {'; '.join(problems)}")
        await switch_off(watch, zone)
        return
    trials[zone] = trial = Trial(before, watch.now_s)
    await watch.follow(
        trial, lambda: trial.lasted_s >= longest_s or lamps.decided(watch.sensors, zone, trial)
    )
    await switch_off(watch, zone)
    trial.off_s = watch.now_s
    answered = lamps.Answers(watch.rig, watch.sensors, trials).to[zone]
    longest_s = _LONGEST_GLOW_S if any(each.kind in QUICK for each in answered) else _LONGEST_FALL_S
    while len(trial.off) < evidence.LOOKS_TO_AGREE or (
        lamps.still_on(answered, trial) and trial.off_for_s < longest_s
    ):
        trial.off.append(await watch.look())
    if trial.near_limit:
        found.warnings.append(f"{zone}: its lamps' trial was cut short near a temperature limit")
    trial.complete = True


async def switch_off(watch: Watch, zone: str, *, contactor: bool | None = None) -> None:
    if problems := await watch.switch(zone, Outputs(), contactor=contactor):
        raise StoppedError(f"zone {zone} could not be switched off: {'; '.join(problems)}")


async def try_heat(
    watch: Watch,
    zones: Sequence[str],
    warmed: Collection[str],
    misheated: Collection[str],
    reversed_: Collection[Sensor],
    found: Findings,
) -> Heating | None:
    """`zones` share one heat source. Those `warmed` already are no evidence against it."""
    zone, watched = zones[0], {each.zone for each in watch.sensors}
    before = await _baseline(watch, watched.difference(warmed))
    settings = watch.rig.zones[zone]
    role = "heater" if settings.heater else "chamber"
    if (setpoint_c := trial_setpoint_c(watch, zone)) is None:
        why = "its sensor gives no reading, or it is too near max_temperature_c; let it cool"
        found.add(zones, role, False, f"{settings.heat_source} was not tried: {why}")
        return None
    if problems := await watch.switch(zone, Outputs(setpoint_c=setpoint_c)):
        found.add(zones, role, False, f"it does not heat, as it did not start: {problems[0]}")
        await switch_off(watch, zone)
        return None
    sensors = [
        each
        for each in watch.sensors
        if each.zone in zones
        or (
            each.zone not in watch.sharing(zone)
            and (each.zone not in warmed or each.kind is Kind.SOURCE)
        )
    ]
    trial = Trial(before, watch.now_s)
    (source,) = among(sensors, zone, Kind.SOURCE)
    heating = Heating(source, zones, sensors, setpoint_c, trial, reversed_, misheated)
    short_s = max(patience_s(watch.rig.zones[name]) for name in zones)
    long_s = max(short_s, Zone.model_fields["responds_within_s"].default)
    await watch.follow(
        trial,
        lambda: heating.decided() or trial.lasted_s >= (long_s if heating.responds() else short_s),
    )
    for name in zones:
        found.add([name], role, *heating.verdict(name))
    sound = heating.responds() and not heating.strays()
    # With its contactor closed, or that would hide a controller that cannot stop.
    await switch_off(watch, zone, contactor=True if sound and settings.contactor else None)
    trial.off_s = watch.now_s
    if sound:
        await _see_it_stop(watch, heating, max(short_s, _LONGEST_FALL_S), found)
        await switch_off(watch, zone)
        if settings.contactor:
            await _try_contactor(watch, heating, found)
    return heating


async def _see_it_stop(watch: Watch, heating: Heating, longest_s: float, found: Findings) -> None:
    trial, source = heating.trial, heating.source
    while not (heating.stopped() or heating.runs_away()) and trial.off_for_s < longest_s:
        trial.off.append(await watch.look())
    off_c = latest(source, trial.on) or 0.0
    overshoot_k = max(evidence.peak_c(source, trial) - off_c, 0.0)
    found.note(
        heating.zones,
        heat={
            "response_s": evidence.response_s(source, trial),
            "rate_k_per_min": 60 * evidence.rate_k_per_s(source, trial),
            "overshoot_k": overshoot_k,
            "stops_within_s": trial.off_for_s if heating.stopped() else None,
        },
    )
    insulated = watch.rig.zones[source.zone].chamber and (
        overshoot_k < _LEAST_STEP_K or heating.levelled()
    )
    if heating.stopped():
        detail = f"{heating.name} stopped heating within {trial.off_for_s:.0f} s"
        found.add(heating.zones, "heat stops", True, detail)
    elif insulated:
        found.warnings.append(
            f"{heating.name}: holds its heat too well, so only its read-back shows it stopped"
        )
    else:
        detail = _heats_while_off(source, latest(source, trial.off) or off_c)
        found.add(heating.zones, "heat stops", False, detail)
        raise StoppedError(detail)


async def _try_contactor(watch: Watch, heating: Heating, found: Findings) -> None:
    """The controller calls for heat, for longer than that could take to show, and gets none."""
    zone, source, before = heating.zones[0], heating.source, await watch.rest()
    contactor = watch.rig.zones[zone].contactor
    if (setpoint_c := trial_setpoint_c(watch, zone)) is None:
        found.warnings.append(f"{zone}: {contactor} was not tried: too near the limit; let it cool")
        return
    problems = await watch.switch(zone, Outputs(setpoint_c=setpoint_c), contactor=False)
    trial = Trial(before, watch.now_s)
    cut = Heating(source, heating.zones, heating.sensors, setpoint_c, trial)
    longest_s = _LONGEST_CYCLE_S + 2 * (evidence.response_s(source, heating.trial) or 0.0)
    if not problems:
        await watch.follow(trial, lambda: cut.responds(2.0) or trial.lasted_s >= longest_s)
    await switch_off(watch, zone)
    if problems:
        found.add(heating.zones, "contactor", False, f"{contactor} was not tried: {problems[0]}")
    elif cut.responds():
        detail = f"{contactor} does not cut {heating.name}: it is welded, or not in its supply"
        found.add(heating.zones, "contactor", False, detail)
    else:
        detail = f"with {contactor} open, {heating.name} gave no heat in {trial.lasted_s:.0f} s"
        found.add(heating.zones, "contactor", True, detail)


def _heats_while_off(source: Sensor, now_c: float) -> str:
    return (
        f"{source.instrument} {HEATS_WHILE_OFF}, and is at {now_c:.0f} °C: its power "
        "switch is stuck or welded. Cut its supply by hand"
    )
