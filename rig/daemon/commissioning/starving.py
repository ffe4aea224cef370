"""The trial of a watchdog: it must hold an output while it is fed, and drop it in silence."""

from collections.abc import Sequence

from drivers import Bad
from drivers.roles import RUNNING
from drivers.watchdog import FIRED, WATCHDOG
from rig.control import Outputs
from rig.daemon.commissioning import evidence
from rig.daemon.commissioning.lamps import LIT_SHARE, Answers
from rig.daemon.commissioning.steps import switch_off, trial_setpoint_c
from rig.daemon.commissioning.trials import QUICK, Findings, Look, among, listed
from rig.daemon.commissioning.watch import Watch
from rig.daemon.station import FRESH

_LONGER_SHARE, _LONGER_S = 0.1, 1.0
# Meters average over seconds, and capacitors keep a lamp glowing.
_GLOW_S = 5.0
_SMALL_STEP_K = 5.0


async def try_watchdog(
    watch: Watch,
    name: str,
    zones: Sequence[str],
    sound: Sequence[str],
    answers: Answers,
    found: Findings,
) -> None:
    """`zones` have outputs on that instrument. Only those that are `sound` may be switched."""
    rig, dogs, stations = watch.rig, watch.actuator.watchdogs, watch.bench.stations
    lit = [it for it in zones if rig.zones[it].power.instrument == name]
    heated = [
        it
        for it in zones
        if name in (rig.zones[it].heat_source, (rig.zones[it].contactor or [None])[0])
    ]
    zone = next((it for it in [*lit, *heated] if it in sound), None)
    if zone is None:
        why = "mend what failed first" if lit or heated else "it holds only routes to meters"
        found.warnings.append(f"the watchdog of {name} was not tried: {why}")
        return
    # The zone starves all of its watchdogs, and any request may feed one.
    affected = {
        other
        for each in dogs.of_zone[zone]
        if (dog := stations[each].watchdog) and not dog.per_output
        for other, settings in rig.zones.items()
        if each in settings.instruments().values()
    }
    if in_use := sorted(affected.intersection(watch.busy())):
        found.warnings.append(
            f"the watchdog of {name} was not tried: that would drop zone {listed(in_use)}, in use"
        )
        return
    watch.hold(sorted(affected))
    await watch.look()
    wish = Outputs(powered=True)
    if zone not in lit:
        wish = Outputs(setpoint_c=trial_setpoint_c(watch, zone, _SMALL_STEP_K))
    verdict = None if wish == Outputs() else await _starve(watch, name, zone, wish, answers)
    await switch_off(watch, zone)
    if verdict is None:
        found.warnings.append(f"the watchdog of {name} was not tried: {zone} is too near its limit")
    else:
        found.add(zones, f"watchdog {name}", *verdict)


async def _starve(
    watch: Watch, name: str, zone: str, wish: Outputs, answers: Answers
) -> tuple[bool, str] | None:
    station, settings = watch.bench.stations[name], watch.rig.zones[zone]
    assert station.watchdog is not None
    timeout_s = station.watchdog.timeout_s
    past_s = timeout_s + max(_LONGER_SHARE * timeout_s, _LONGER_S)
    relay = settings.power if wish.powered else settings.contactor
    relay = relay if relay and relay.instrument == name else None
    what, before = relay or name, watch.looks[-1]
    quick = among(answers.to[zone], zone, *QUICK) if wish.powered else []

    def shines(look: Look) -> bool | None:
        shares = [evidence.share_left(each, answers.trials[zone], [look]) for each in quick]
        lit = [share > LIT_SHARE for share in shares if share is not None]
        return 2 * sum(lit) > len(lit) if lit else None

    async def reads_on() -> bool | None:
        seen = await station.read(FRESH, outputs_only=True)
        state = seen[relay.channel if relay else RUNNING]
        return seen[WATCHDOG] != FIRED and (None if isinstance(state, Bad) else bool(state))

    if problems := await watch.switch(zone, wish):
        return False, f"{what} could not be switched on under it: {problems[0]}"
    began_s, shone = watch.now_s, False
    watch.may_fire = True
    try:
        while watch.now_s < began_s + past_s:
            lit = shines(await watch.look(hurried=True))
            fired = watch.actuator.watchdogs.has_fired(zone)
            if fired or await reads_on() is False or (shone and lit is False):
                return False, (
                    f"{what} went off after {watch.now_s - began_s:.0f} s although it was fed: "
                    "feeding does not renew this timer; check its settings, or remove `watchdog`"
                )
            shone = shone or bool(lit)
            if watch.near_limit(before):
                return None
        watch.hushed, began_s, lit = name, watch.now_s, None
        while watch.now_s < began_s + past_s + (_GLOW_S if lit else 0.0):
            if (lit := shines(await watch.look(hurried=True))) is False:
                break
            if watch.near_limit(before):
                return None
        silent_s, watch.hushed = watch.now_s - began_s, None
        on = await reads_on()
        if lit is None and quick:
            lit = shines(await watch.read())
    finally:
        watch.hushed, watch.may_fire = None, False
    if lit or (lit is None and on is not False):
        state = "could not be read" if lit is None and on is None else "was still on"
        return False, (
            f"{what} {state} after {silent_s:.0f} s of silence: the watchdog of {timeout_s:g} s "
            "does not drop it. Check its safe state, and that nothing else talks to it"
        )
    by = "only its read-back shows that" if lit is None else "the lamps went out"
    return True, (
        f"{what} stayed on while fed for {past_s:.0f} s, and was off after {silent_s:.0f} s of "
        f"silence: {by}"
    )
