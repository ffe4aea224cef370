"""The figures that the lamps' trials gave, and the settings that they call for."""

import math
from collections.abc import Iterator
from typing import Any

from rig.config import Rig
from rig.config.campaign import Detection, GateRules
from rig.daemon.commissioning import evidence
from rig.daemon.commissioning.lamps import LIT_SHARE, Answers
from rig.daemon.commissioning.trials import ON_LAMPS, QUICK, Kind, Sensor, among

Json = dict[str, Any]

_GROUPS = {Kind.LIGHT: "photodiodes", Kind.POWER: "meters"}
_HIGHEST_DARK_BELOW = 0.6
_BUSIEST_SHARE = 0.8


def figures(answers: Answers, zone: str) -> Json:
    """A photodiode's are in its own unit. Times are upper bounds, good to about one look."""
    found: Json = {"photodiodes": {}, "meters": {}, "thermocouples": {}}
    relay = answers.relay_of(zone) or zone
    trial = answers.trials[relay]
    for sensor in among(answers.moves[relay], zone, *ON_LAMPS):
        move, rest = answers.moves[relay][sensor], evidence.rest_of(sensor, trial.before)
        assert rest is not None
        own: Json
        if sensor.kind is Kind.LIGHT:
            own = {"dark": rest.level, "noise": rest.noise, "lit": rest.level + move.change}
            own["crosstalk_pct"] = _crosstalk_pct(answers, sensor, relay)
        elif sensor.kind is Kind.POWER:
            own = {"off_w": rest.level, "noise_w": rest.noise, "on_w": rest.level + move.change}
        else:
            own = {"rest_c": rest.level, "noise_k": rest.noise, "rise_k": move.change}
        own["response_s"] = evidence.response_s(sensor, trial)
        found[_GROUPS.get(sensor.kind, "thermocouples")][sensor.channel] = own
    quick = among(answers.to[relay], zone, *QUICK)
    dark_s = (
        look.time_s - trial.off_s
        for look in trial.off
        if all((evidence.share_left(each, trial, [look]) or 0.0) <= LIT_SHARE for each in quick)
    )
    return found | {"dark_within_s": next(dark_s, None) if quick else None}


def _crosstalk_pct(answers: Answers, sensor: Sensor, relay: str) -> float | None:
    """The most that another zone's lamps added, of what its own do."""
    others = [it[sensor] for zone, it in answers.moves.items() if zone != relay and sensor in it]
    if not others or sensor not in answers.to[relay]:
        return None
    most = max((abs(move.change) for move in others if move.seen), default=0.0)
    return 100 * most / abs(answers.moves[relay][sensor].change)


def suggestions(rig: Rig, zone: str, measured: Json) -> Iterator[Json]:
    def suggest(file: str, key: str, value: float | str, why: str) -> Json:
        return {"zone": zone, "file": file, "key": key, "value": value, "why": why}

    lights = [it for it in measured.get("photodiodes", {}).values() if it["response_s"] is not None]
    if lights:
        false_share = max(
            (it["crosstalk_pct"] or 0.0) / 100 + 5 * it["noise"] / abs(it["lit"] - it["dark"])
            for it in lights
        )
        share = min(max(Detection().dark_below, 2 * false_share), _HIGHEST_DARK_BELOW)
        why = f"noise and other zones' light reach {100 * false_share:.1f} % of a lit lamp's signal"
        yield suggest("campaign", "detection.dark_below", round(share, 2), why)
        slowest_s = max(it["response_s"] for it in lights)
        # Sooner than this, the lamps were lit by the first look.
        if slowest_s > 1.5 + measured["look_s"]:
            why = f"the slowest lamp took {slowest_s:.1f} s to light"
            yield suggest("campaign", "detection.start_within", f"{math.ceil(2 * slowest_s)}s", why)
    if noises_k := [it["noise_k"] for it in measured.get("thermocouples", {}).values()]:
        why = f"the noisiest thermocouple scatters by {max(noises_k):.2f} K"
        tolerance_k = max(GateRules().tolerance_k, round(5 * max(noises_k), 1))
        yield suggest("campaign", "gate.tolerance_k", tolerance_k, why)
        if (fall_k := round(10 * max(noises_k), 1)) > Detection().cools_by_k:
            yield suggest("campaign", "detection.cools_by_k", fall_k, why)
    if (heat := measured.get("heat")) and heat["rate_k_per_min"] > 0:
        # It must also be able to come back into a band, or fall measurably, in that time.
        slowest_s = max(heat["response_s"] or 0.0, heat["stops_within_s"] or 0.0)
        minutes = math.ceil(max(5 * slowest_s / 60, 10 / heat["rate_k_per_min"], 5))
        why = (
            f"its heat source answered within {slowest_s:.0f} s, and rose by "
            f"{heat['rate_k_per_min']:.1f} K/min"
        )
        yield suggest("rig", f"zones.{zone}.responds_within", f"{minutes}min", why)
    if measured.get("look_s", 0.0) > _BUSIEST_SHARE * rig.scan_every_s:
        why = f"one reading of the sensors took {measured['look_s']:.2g} s"
        yield suggest("rig", "scan_every", f"{math.ceil(2 * measured['look_s'])}s", why)


def not_shown(rig: Rig, name: str) -> Iterator[str]:
    zone = rig.zones[name]
    if len(zone.slots) > 1:
        yield (
            f"{name}: one relay lights all its lamps, so sensors that are swapped within the zone "
            "look right; take out one lamp at a time to see that each is in its slot"
        )
    if zone.interlock:
        yield f"{name}: that {zone.interlock} opens; open it, and read `ledrig check --probe`"
    if zone.ambient:
        yield f"{name}: where {zone.ambient} is, and which way round: nothing switches the air"
    if zone.chamber:
        yield f"{name}: that {zone.chamber} cools or humidifies; it was only asked to heat"


def rounded(figure: Any) -> Any:
    if isinstance(figure, dict):
        return {key: rounded(each) for key, each in figure.items()}
    return float(f"{figure:.4g}") if isinstance(figure, float) else figure
