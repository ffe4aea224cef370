"""Lamps on a normally-closed contact, which are lit whenever the rig believes them off."""

from collections.abc import Sequence

from rig.config.values import ChannelRef
from rig.daemon.commissioning.evidence import moves_of, rest_of
from rig.daemon.commissioning.trials import Kind, Sensor, Trial


def judge(answered: Sequence[Sensor], trial: Trial, warm_c: float) -> bool | None:
    """None if only photodiodes hint at it: some kinds read towards zero in the light."""
    signs: dict[Kind, list[bool]] = {}
    warm = False
    for sensor, move in moves_of(answered, trial).items():
        rest = rest_of(sensor, trial.before)
        assert rest is not None
        if sensor.kind is Kind.CASE:
            signs.setdefault(sensor.kind, []).append(move.change < 0)
            warm |= rest.level > warm_c
        elif sensor.kind in (Kind.LIGHT, Kind.POWER):
            fell = abs(rest.level + move.change) < abs(rest.level) / 2
            signs.setdefault(sensor.kind, []).append(fell)
    says = {kind: 2 * sum(each) > len(each) for kind, each in signs.items()}
    if Kind.POWER in says:
        return says[Kind.POWER]
    if Kind.CASE in says:  # reversed thermocouples fall too, but from the room's temperature
        return says[Kind.CASE] and says.get(Kind.LIGHT, warm)
    return None if says.get(Kind.LIGHT) else False


def verdict(relay: ChannelRef) -> str:
    return (
        f"{relay} works backwards: the lamps go out as it closes, and are lit while it reads open. "
        "Cut their power by hand, and move them to its normally-open contact"
    )


def doubt(zone: str, relay: ChannelRef) -> str:
    return (
        f"{zone}: its photodiodes read towards zero as {relay} closes. Look whether the lamps are "
        "lit now: if so, they are on its normally-closed contact, and all off means lit"
    )
