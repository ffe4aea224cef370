"""One commissioning, from the choice of zones to the stored result."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from rig.config import Rig
from rig.config.reading import nearest
from rig.daemon.commissioning import advice, backwards, evidence, lamps, records, routes, steps
from rig.daemon.commissioning.starving import try_watchdog
from rig.daemon.commissioning.trials import QUICK, Findings, Kind, Sensor, Trial, among, listed
from rig.daemon.commissioning.watch import StoppedError, Watch
from rig.daemon.status import stamp
from rig.daemon.switching_off import only_parked, unsafe_message
from rig.errors import InputError

Json = dict[str, Any]

_LAST_LOOKS, _BETWEEN_LOOKS_S = 8, 0.5
_OF_A_RELAY = ("at rest", "relay", "goes dark")


def occupied(rig: Rig, users: Mapping[str, str]) -> dict[str, str]:
    """Why zones cannot be switched. `users` gives the campaign of each that is in use."""
    why = {name: f"is in use by campaign {users[name]!r}" for name in users if name in rig.zones}
    for name, zone in rig.zones.items():
        for other in users.keys() & rig.zones.keys():
            if zone.chamber and rig.zones[other].chamber == zone.chamber:
                why.setdefault(name, f"shares {zone.chamber} with zone {other}, which is in use")
    return why


def choose(rig: Rig, asked: Sequence[str], busy: Mapping[str, str]) -> list[str]:
    """By default all."""
    for name in asked:
        if name not in rig.zones:
            raise InputError(f"{rig.source}: there is no zone {name!r}; {nearest(name, rig.zones)}")
    zones = [name for name in rig.zones if name in asked or not asked]
    if not zones:
        raise InputError(f"{rig.source}: zones: is missing; add a zone to commission")
    if refused := [f"zone {name} {busy[name]}" for name in zones if name in busy]:
        free = [name for name in rig.zones if name not in busy]
        other = f", or choose a free one with --zone: {', '.join(free)}" if free else ""
        raise InputError(f"{'; '.join(refused)}; stop that campaign first{other}")
    return zones


def plan(rig: Rig, zones: Sequence[str]) -> list[str]:
    """What would be switched, for the operator to agree to."""
    lines = []
    for name in zones:
        zone = rig.zones[name]
        parts = [f"lights its lamps with {zone.power}"]
        if zone.heat_source:
            parts.append(f"heats {zone.heat_source} by up to {steps.STEP_K:g} K")
        if zone.contactor:
            parts.append(f"closes and opens {zone.contactor}")
        if zone.routes():
            parts.append(f"closes {len(zone.routes())} routes to meters in turn")
        lines.append(f"{name}: {listed(parts)}")
    used = {each for name in zones for each in rig.zones[name].instruments().values()}
    return lines + [
        f"{name}: keeps an output on for about {2.2 * entry.watchdog_s:.0f} s, until its watchdog "
        "drops it"
        for name, entry in rig.instruments.items()
        if name in used and entry.watchdog_s
    ]


class Procedure:
    """The zones are lent to it from when it is made until `run` has ended."""

    def __init__(
        self,
        watch: Watch,
        zones: Sequence[str],
        *,
        stored: bool = True,
        on_step: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.watch, self.zones, self.found = watch, list(zones), Findings()
        self._rig, self._stored, self._on_step = watch.rig, stored, on_step
        self._began, self._began_s = watch.clock.utc(), watch.now_s
        self._trials: dict[str, Trial] = {}
        self._judged: lamps.Answers | None = None
        self.step = "beginning"
        watch.hold(other for name in zones for other in watch.sharing(name))

    async def run(self) -> Json:
        """However it ends, the outputs are ordered off and read back."""
        self._store(self._result("it did not end"))
        stopped = None
        try:
            try:
                await self._try_all()
            except StoppedError as stop:
                stopped = str(stop)
            finally:
                self.watch.want_nothing()
                self._tell("switching everything off")
                problems = await self.watch.actuator.confirm(self.watch.held)
            await self._see_all_off(problems)
        finally:
            self.watch.release()
        if stopped:
            self.found.add(self.zones, "completed", False, f"it was stopped: {stopped}")
        return self._store(self._result(stopped))

    def _tell(self, step: str) -> None:
        self.step = step
        self._on_step(step)

    def _passed(self, zone: str, names: Collection[str]) -> bool:
        return all(it.ok for it in self.found.checks if it.zone == zone and it.name in names)

    async def _try_all(self) -> None:
        watch, found = self.watch, self.found
        self._tell("watching the bench at rest")
        if problems := await watch.actuator.confirm(watch.held):
            found.warnings.append(unsafe_message(problems))
        if not (able := await steps.roll_call(watch, self.zones, found)):
            return
        await steps.come_to_rest(watch, able, found)
        try:
            for name in able:
                self._tell(f"{name}: switching its lamps")
                await steps.try_relay(watch, name, self._trials, found)
        finally:
            self._judged = answers = lamps.Answers(self._rig, watch.sensors, self._trials)
            for name in [name for name, trial in self._trials.items() if trial.complete]:
                found.checks += answers.checks(name)
                if answers.works_backwards(name) is None:
                    found.warnings.append(backwards.doubt(name, self._rig.zones[name].power))
                found.note([name], look_s=watch.longest_look_s, **advice.figures(answers, name))
        stuck = [name for name in self._trials if self._is_stuck(name, answers)]
        await self._try_heat(able, stuck, answers.reversed())
        sound = [name for name in self._trials if self._passed(name, _OF_A_RELAY)]
        await self._try_meters(able, sound, answers)
        sound = [name for name in sound if self._passed(name, ("heater", "chamber", "contactor"))]
        for name in self._rig.instruments:
            if zones := [it for it in watch.actuator.watchdogs.zones_of(name) if it in able]:
                self._tell(f"{name}: starving its watchdog")
                await try_watchdog(watch, name, zones, sound, answers, found)

    def _is_stuck(self, zone: str, answers: lamps.Answers) -> bool:
        """Its lamps cannot be switched off."""
        relay = answers.relay_of(zone)
        if not self._trials[relay or zone].complete:
            return False
        if answers.works_backwards(zone):
            return True
        if relay is None:
            return answers.powers[zone] is None and answers.lit_all_along(zone) is not None
        left = lamps.still_on(answers.to[relay], self._trials[relay])
        return 2 * len(left) >= max(sum(it.kind in QUICK for it in answers.to[relay]), 1)

    async def _try_heat(
        self, able: Sequence[str], stuck: Sequence[str], reversed_: list[Sensor]
    ) -> None:
        warmed, misheated = set(stuck), set[str]()
        for source in dict.fromkeys(filter(None, (self._rig.zones[it].heat_source for it in able))):
            zones = [name for name in able if self._rig.zones[name].heat_source == source]
            if lit := [name for name in zones if name in stuck]:
                self.found.warnings.append(
                    f"{source} was not tried: the lamps of zone {listed(lit)} do not go off"
                )
                continue
            self._tell(f"{listed(zones)}: heating {source}")
            heating = await steps.try_heat(
                self.watch, zones, warmed, misheated, reversed_, self.found
            )
            if heating:
                misheated.update(heating.strays())
                if any(map(heating.warms, zones)):
                    warmed.update(self.watch.sharing(zones[0]))
                warmed.update(misheated)

    async def _try_meters(
        self, able: Sequence[str], sound: Sequence[str], answers: lamps.Answers
    ) -> None:
        shown_off = [name for name in sound if answers.to[name]]
        # The spectra come last, since they light the lamps again.
        for key, attempt in (("esr_meter", routes.try_esr), ("spectrometer", routes.try_spectra)):
            for name in able:
                if (meter := self._rig.zones[name].devices().get(key)) is None:
                    continue
                sharing, why = routes.sharing_meter(self.watch, meter), None
                doubtful = [] if name in sound else [name]
                if key == "esr_meter":
                    doubtful = [it for it in sharing if it in self.zones and it not in shown_off]
                if in_use := [it for it in sharing if it in self.watch.busy()]:
                    why = f"zone {listed(in_use)} is in use, and may need it"
                elif doubtful:
                    why = f"the relay of zone {listed(doubtful)} has not been shown to work"
                if why:
                    self.found.warnings.append(f"{name}: {meter} was not tried: {why}")
                    continue
                self._tell(f"{name}: measuring with {meter}")
                self.watch.hold(sharing)
                await attempt(self.watch, name, self.found)

    async def _see_all_off(self, problems: list[str]) -> None:
        """By read-back, and by the light and power of those zones that have been lit."""
        watch, answers = self.watch, self._judged
        for _ in range(_LAST_LOOKS):
            await watch.read()
            if not (lit := dict(self._still_lit())):
                break
            await watch.clock.sleep(_BETWEEN_LOOKS_S)
        for name in self._trials:
            if answers and self._is_stuck(name, answers):
                relay = answers.relay_of(name)
                seen = relay and among(answers.to[relay], name, *QUICK)
                if not seen or answers.works_backwards(name):
                    lit.setdefault(name, "its lamps have not been seen to go off")
        for name in self.zones:
            used = set(self._rig.zones[name].instruments().values())
            own = [it for it in problems if it.partition(":")[0] in used]
            own += [lit[name]] if name in lit else []
            own += [
                it.detail.partition(":")[0]
                for it in self.found.checks
                if it.zone == name and steps.HEATS_WHILE_OFF in it.detail and it.name != "completed"
            ]
            detail = unsafe_message(own) if own else "every output was ordered off, and reads off"
            tried = [it for it in self.found.checks if (it.zone, it.name) == (name, "contactor")]
            cut = bool(tried) and all(it.ok for it in tried)
            if parked := only_parked(self._rig.zones[name], watch.bench, cut=cut):
                self.found.warnings.append(f"{name}: {parked}")
                detail = detail if own else f"every output was ordered off, but {parked}"
            self.found.add([name], "all off", not own, detail)
        self.found.warnings += [
            unsafe_message([f"{name}: {why}"])
            for name, why in lit.items()
            if name not in self.zones
        ]

    def _still_lit(self) -> Iterator[tuple[str, str]]:
        watch, answers, now = self.watch, self._judged, self.watch.looks[-1:]
        for name in watch.held:
            if lamps.drawing(watch.sensors, name, now):
                yield name, "its lamps draw power"
        for relay, powered in answers.powers.items() if answers else ():
            assert answers is not None
            lights = among(answers.to[relay], powered or relay, Kind.LIGHT)
            shares = [evidence.share_left(each, self._trials[relay], now) or 0.0 for each in lights]
            if 2 * sum(share > lamps.LIT_SHARE for share in shares) > len(shares):
                yield powered or relay, "its lamps are lit"

    def _result(self, stopped: str | None) -> Json:
        found, order = self.found, {name: n for n, name in enumerate(self.zones)}
        checks = sorted(found.checks, key=lambda check: order.get(check.zone, math.inf))
        failed = {check.zone for check in checks if not check.ok}
        return {
            "ok": not (stopped or failed),
            "rig": self._rig.name,
            "time": stamp(self._began),
            "duration_s": round(self.watch.now_s - self._began_s, 1),
            "simulated": self.watch.clock.simulated,
            "zones": self.zones,
            "interrupted": stopped,
            "checks": [check._asdict() for check in checks],
            "measured": advice.rounded(found.measured),
            "suggestions": [
                each
                for name, measured in found.measured.items()
                if name not in failed
                for each in advice.suggestions(self._rig, name, measured)
            ],
            "not_shown": [it for name in self.zones for it in advice.not_shown(self._rig, name)],
            "warnings": list(found.warnings),
        }

    def _store(self, result: Json) -> Json:
        path = None
        try:
            path = str(records.store(self._rig, result)) if self._stored else None
        except OSError as error:
            result["warnings"].append(
                f"the result was not stored in {self._rig.data_dir}: {error.strerror}"
            )
        return result | {"file": path}
