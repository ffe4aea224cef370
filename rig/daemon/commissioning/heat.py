"""Judges the trial of a heater or chamber."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from rig.daemon.commissioning import evidence
from rig.daemon.commissioning.evidence import latest, move_of, moves_of
from rig.daemon.commissioning.trials import QUICK, Kind, Sensor, Trial, among, listed

# As multiples of a sensor's threshold.
_SOURCE_DECISIVE, _LAMPS_DECISIVE, _FOREIGN_CLIMBS = 4.0, 1.5, 5.0
# Nearer to its setpoint than this, a controller that still runs would level off too.
_SHORT_OF_SETPOINT_K = 3.0
_RUNS_AWAY_K = 5.0
_LIT = 10.0


@dataclass(frozen=True)
class Heating:
    source: Sensor
    zones: Sequence[str]
    """Those being commissioned that it is meant to heat."""
    sensors: Sequence[Sensor]
    """Without those of other zones that would rise anyway."""
    setpoint_c: float
    trial: Trial
    reversed: Collection[Sensor] = ()
    misheated: Collection[str] = ()
    """Zones that another heat source was found to warm."""

    @property
    def name(self) -> str:
        return self.source.instrument

    def responds(self, times: float = 1.0) -> bool:
        move = move_of(self.source, self.trial)
        return move is not None and move.rose(times)

    def warms(self, zone: str, times: float = 1.0) -> bool | None:
        """By half of its thermocouples, reversed ones too. None if it has none."""
        moves = moves_of(among(self.sensors, zone, Kind.CASE), self.trial)
        moved = sum(
            (-move.change if each in self.reversed else move.change) > times * move.least
            for each, move in moves.items()
        )
        return 2 * moved >= len(moves) if moves else None

    def strays(self) -> list[str]:
        """Other zones that climb, by more than a warm neighbour explains."""
        moves = moves_of((it for it in self.sensors if it.kind in _THERMAL), self.trial)
        own_k = {
            kind: evidence.typical(
                move for it, move in moves.items() if it.zone in self.zones and it.kind is kind
            )
            for kind in _THERMAL
        }
        climbing = [
            each
            for each, move in moves.items()
            if each.zone not in self.zones and move.rose(_FOREIGN_CLIMBS)
            if move.change > own_k[each.kind] / 2
        ]
        return [
            zone
            for zone in dict.fromkeys(each.zone for each in climbing)
            if among(climbing, zone, Kind.SOURCE)
            or 2 * len(among(climbing, zone, Kind.CASE)) > len(among(moves, zone, Kind.CASE))
        ]

    def runs_unseen(self) -> bool:
        """Its lamps warm and its own sensor does not, so it would heat flat out for ever."""
        move = move_of(self.source, self.trial)
        if move and move.change < -_SOURCE_DECISIVE * move.least:
            return True
        return not self.responds() and any(self.warms(it, _FOREIGN_CLIMBS) for it in self.zones)

    def decided(self) -> bool:
        if self.strays() or self.runs_unseen():
            return True
        lamps = all(
            self.warms(zone, _LAMPS_DECISIVE) is not False
            for zone in self.zones
            if zone not in self.misheated
        )
        arrived = (latest(self.source, self.trial.on) or 0.0) > self.setpoint_c - 1.0
        return lamps and self.responds(1.0 if arrived else _SOURCE_DECISIVE)

    def verdict(self, zone: str) -> tuple[bool, str]:
        name, lasted = self.name, f"{self.trial.lasted_s:.0f} s"
        move, strays = move_of(self.source, self.trial), self.strays()
        if move is None:
            return False, f"the sensor of {name} could not be read"
        if strays:
            how = "as well as" if self.warms(zone) else "and not"
            return False, (
                f"{name} heats zone {listed(strays)} {how} {zone}: heaters, or their sensors, are "
                "swapped or cross-wired; check the power wires and the unit numbers"
            )
        if move.seen and move.change < 0:
            return False, (
                f"the sensor of {name} is reversed, or it cools: it fell by {-move.change:.1f} K. "
                "Exchange the sensor's wires, and check the controller's action"
            )
        quick = moves_of(among(self.sensors, zone, *QUICK), self.trial).values()
        if not self.responds() and quick and all(abs(it.change) > _LIT * it.least for it in quick):
            return False, (
                f"starting {name} lit the lamps and gave no heat: its contactor or its output "
                "feeds them, and may be swapped with their relay"
            )
        if self.runs_unseen():
            return False, (
                f"{name} heats the lamps, but its own sensor stays at rest, so it would run away; "
                "fix that sensor to it"
            )
        if not move.seen:
            return False, (
                f"{name} does not heat: no rise in {lasted} at a setpoint of "
                f"{self.setpoint_c:.0f} °C. Check its supply, fuse, contactor, cut-out and power "
                "switch; if it is only slow, give the zone a longer responds_within"
            )
        rose = f"{name} rose by {move.change:.1f} K in {lasted}"
        if zone in self.misheated:
            return False, f"{rose}, but another heat source warms this zone; they may be swapped"
        if self.warms(zone) is None:
            return True, f"{rose}; the zone has no thermocouple to show that the lamps follow"
        if self.warms(zone):
            return True, f"{rose}, and the lamps followed"
        why = "it came near a limit first" if self.trial.near_limit else "are they in or on it?"
        return False, f"{rose}, but it does not heat the lamps of {zone}: {why}"

    def levelled(self) -> bool:
        short = evidence.peak_c(self.source, self.trial) < self.setpoint_c - _SHORT_OF_SETPOINT_K
        return short and evidence.has_levelled(self.source, self.trial)

    def stopped(self) -> bool:
        barely = evidence.has_barely_risen(self.source, self.trial)
        return evidence.has_fallen(self.source, self.trial) or (barely and self.levelled())

    def runs_away(self) -> bool:
        """Past where a controller that merely missed its order would stop, and still rising."""
        now_c, off_c = latest(self.source, self.trial.off), latest(self.source, self.trial.on)
        if now_c is None or off_c is None or evidence.has_levelled(self.source, self.trial):
            return False
        return now_c > max(self.setpoint_c, off_c) + _RUNS_AWAY_K


_THERMAL = (Kind.CASE, Kind.SOURCE)
