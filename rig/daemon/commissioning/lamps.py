"""Judges the trials of the lamps' relays: which sensors answered which, and what that means."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from rig.config import Rig
from rig.daemon.commissioning import backwards, evidence
from rig.daemon.commissioning.evidence import Move, latest, moves_of, typical
from rig.daemon.commissioning.trials import (
    ON_LAMPS,
    QUICK,
    Check,
    Kind,
    Look,
    Sensor,
    Trial,
    among,
    listed,
)

LIT_SHARE = 0.15
"""With more than this of its answer left, a sensor has not gone dark."""

# Drivers take a moment to start, and meters average over seconds.
_SHORTEST_S, _QUICK_WITHIN_S = 3.0, 10.0
# When others have risen by this many of their thresholds, one that has not will not.
_DECISIVE, _OUTRUN = 2.0, 8.0
# As shares of what the other sensors of its kind show.
_OWN_SHARE = {True: 0.1, False: 0.2}
_FOREIGN_SHARE = {True: 0.3, False: 0.6}
_REVERSED_SHARE = 0.4
_SHARE_OF_BEST = _SLOW_SHARE = 0.3
_DRAWS_W = 1.0
_WARM_K, _WARMING_K_PER_S, _USUAL_ROOM_C = 8.0, 0.01, 27.0


def drawing(sensors: Sequence[Sensor], zone: str, looks: Sequence[Look]) -> dict[Sensor, float]:
    watts = {each: latest(each, looks) or 0.0 for each in among(sensors, zone, Kind.POWER)}
    return {each: power_w for each, power_w in watts.items() if abs(power_w) >= _DRAWS_W}


def decided(sensors: Sequence[Sensor], zone: str, trial: Trial) -> bool:
    """Whether more time with the lamps on could change nothing."""
    if trial.lasted_s < _SHORTEST_S or len(trial.on) <= evidence.LOOKS_TO_AGREE:
        return False
    own = moves_of(among(sensors, zone, *ON_LAMPS), trial)
    silent = any(not move.seen for each, move in own.items() if each.kind in QUICK)
    if (silent or not own) and trial.lasted_s < _QUICK_WITHIN_S:
        return False
    if silent and drawing(sensors, zone, trial.before):
        return True
    for kind in (Kind.CASE, Kind.CAPACITOR):
        sound = [it for each, it in own.items() if each.kind is kind and not _floats(each, trial)]
        # Among its mates that warm, one may only be slow.
        if any(abs(move.change) < _SLOW_SHARE * typical(sound) for move in sound):
            return False
        if waiting := [
            move.least
            for each, move in own.items()
            if each.kind is kind and not _floats(each, trial)
            if abs(move.change) < _DECISIVE * move.least
        ]:
            others = moves_of((each for each in sensors if each.kind is kind), trial)
            if _most_warmed_k(others) < _OUTRUN * max(waiting):
                return False
    return True


def still_on(sensors: Sequence[Sensor], trial: Trial) -> list[Sensor]:
    """Of those that answered. Thermocouples are asked only if nothing quicker did."""
    moves = moves_of(sensors, trial)
    if quick := [each for each in sensors if each.kind in QUICK]:
        shares = {each: evidence.share_left(each, trial, trial.off) for each in quick}
        return [each for each, share in shares.items() if share is None or share > LIT_SHARE]
    warmed = [each for each, move in moves.items() if each.kind is Kind.CASE and move.rose()]
    warm = [each for each in warmed if not evidence.has_stopped(each, trial)]
    return warm if 2 * len(warm) > len(warmed) else []


class Answers:
    """`trials` are by the zone whose relay was closed."""

    def __init__(self, rig: Rig, sensors: Sequence[Sensor], trials: Mapping[str, Trial]) -> None:
        self._rig, self._all, self.trials = rig, sensors, trials
        self._sensors = [each for each in sensors if each.kind in ON_LAMPS]
        self.moves = {zone: moves_of(self._sensors, trial) for zone, trial in trials.items()}
        self._shares = {zone: _shares(zone, moves) for zone, moves in self.moves.items()}
        self.to = {
            zone: [each for each in moves if self._answers(each, zone)]
            for zone, moves in self.moves.items()
        }
        self.powers = {zone: self._powered_by(zone) for zone in trials}
        """The zone whose lamps each relay really switches, if any."""

    def checks(self, zone: str) -> Iterator[Check]:
        if self.works_backwards(zone):
            yield Check(zone, "relay", False, backwards.verdict(self._rig.zones[zone].power))
            return
        yield Check(zone, "relay", *self._of_relay(zone))
        if self.powers[zone] and self.trials[zone].off:
            yield Check(zone, "goes dark", *self._of_going_dark(zone))
        if relay := self.relay_of(zone):
            for sensor in among(self._sensors, zone, *ON_LAMPS):
                yield Check(zone, str(sensor), *self._of_sensor(sensor, relay))

    def works_backwards(self, zone: str) -> bool | None:
        answered = among(self.to[zone], zone, *ON_LAMPS)
        return backwards.judge(answered, self.trials[zone], _USUAL_ROOM_C + _WARM_K)

    def relay_of(self, zone: str) -> str | None:
        """The trial that lit it."""
        if self.powers.get(zone) == zone:
            return zone
        return next((relay for relay, lit in self.powers.items() if lit == zone), None)

    def reversed(self) -> list[Sensor]:
        return [
            each
            for relay, zone in self.powers.items()
            for each in self.to[relay]
            if each.zone == zone and self.moves[relay][each].change < 0
        ]

    def lit_all_along(self, zone: str) -> str | None:
        """The signs of that, for a zone whose relay changed nothing."""
        before = self.trials[zone].before
        if watts := drawing(self._sensors, zone, before):
            return f"they draw {sum(watts.values()):.3g} W"
        for sensor in among(self._sensors, zone, Kind.LIGHT):
            if self._reads_as_lit(sensor, before):
                return f"{sensor} reads {latest(sensor, before):.3g}, as lit ones do"
        cases = [evidence.rest_of(each, before) for each in among(self._sensors, zone, Kind.CASE)]
        if not (rests := [each for each in cases if each]):
            return None
        around = [latest(each, before) for each in among(self._all, zone, Kind.AIR, Kind.SOURCE)]
        around_c = max((each for each in around if each is not None), default=_USUAL_ROOM_C)
        level_c = median(each.level for each in rests)
        slope = median(each.slope_per_s for each in rests)
        if slope > _WARMING_K_PER_S or (slope >= 0 and level_c > around_c + _WARM_K):
            return f"they are at {level_c:.0f} °C and not cooling"
        return None

    def _reads_as_lit(self, sensor: Sensor, looks: Sequence[Look]) -> bool:
        seen = Look(0.0, {})
        shares = []
        for zone, answered in self.to.items():
            for other in answered:
                alike = (other.kind, other.instrument) == (sensor.kind, sensor.instrument)
                if alike and (level := latest(sensor, looks)) is not None:
                    seen.values[other] = level
                    shares.append(evidence.share_left(other, self.trials[zone], [seen]) or 0.0)
        return bool(shares) and median(shares) > _SHARE_OF_BEST

    def _answers(self, sensor: Sensor, zone: str) -> bool:
        move, quick = self.moves[zone][sensor], sensor.kind in QUICK
        share, own = self._shares[zone].get(sensor, 0.0), sensor.zone == zone
        if share < (_OWN_SHARE if own else _FOREIGN_SHARE)[quick]:
            return False
        if quick:
            best = max(abs(each[sensor].change) for each in self.moves.values() if sensor in each)
            return abs(move.change) >= _SHARE_OF_BEST * best
        if own:
            return move.change > 0 or share >= _REVERSED_SHARE
        # Another zone's thermocouple falls by itself once its own lamps have been on.
        at_home = self._shares.get(sensor.zone, {}).get(sensor, 0.0) >= _OWN_SHARE[quick]
        return move.change > 0 or (sensor.zone in self.trials and not at_home)

    def _part_of(self, zone: str, relay: str) -> float:
        """The share of a zone's sensors that answered a relay."""
        read = among(self.moves[relay], zone, *ON_LAMPS)
        return len(among(self.to[relay], zone, *ON_LAMPS)) / len(read) if read else 0.0

    def _others_lit(self, relay: str) -> list[str]:
        zones = dict.fromkeys(each.zone for each in self.to[relay] if each.zone != relay)
        return [zone for zone in zones if self._part_of(zone, relay) > 0.5]

    def _powered_by(self, relay: str) -> str | None:
        own, moves = among(self.to[relay], relay, *ON_LAMPS), self.moves[relay]
        if others := self._others_lit(relay):
            # Its own lamps may be cooling from the other zone's trial.
            lit = [each for each in own if each.kind in QUICK or moves[each].change > 0]
            mostly = lit and 2 * len(lit) >= len(among(moves, relay, *ON_LAMPS))
            return relay if mostly else others[0]
        # Lamps that were on already go on warming, which is no answer.
        unchanged = among(moves, relay, *QUICK) and not among(own, relay, *QUICK)
        return relay if own and not (unchanged and self.lit_all_along(relay)) else None

    def _of_relay(self, zone: str) -> tuple[bool, str]:
        relay, lit = self._rig.zones[zone].power, self.powers[zone]
        if lit and lit != zone:
            theirs = self._rig.zones[lit].power
            if self.powers.get(lit) == zone:
                a, b = sorted((zone, lit))
                return False, (
                    f"the relays of zones {a} and {b} are swapped: {relay} lights {lit}, and "
                    f"{theirs} lights {zone}; exchange their wires, or their `power` keys"
                )
            maybe = "" if lit in self.trials else f": it may be swapped with {theirs}"
            return False, f"{relay} lights zone {lit} and not {zone}{maybe}; check both relays"
        if others := self._others_lit(zone):
            return False, f"{relay} also lights zone {listed(others)}; give each its own relay"
        if not among(self._sensors, zone, *ON_LAMPS):
            return True, f"{relay} reads back as switched; the zone has no sensor to show more"
        if lit is None:
            if signs := self.lit_all_along(zone):
                return False, (
                    f"{relay} is welded or bypassed: it changes nothing, and the lamps are on "
                    f"while it reads open ({signs}); cut their power by hand and replace it"
                )
            return False, (
                f"nothing answered {relay} in {self.trials[zone].lasted_s:.0f} s. If the lamps are "
                "dark, check their mains, the fuse and the channel; if lit, the relay is welded"
            )
        own = among(self.to[zone], zone, *ON_LAMPS)
        missing = {each.kind for each in among(self._sensors, zone, *ON_LAMPS) if each not in own}
        # Those of a zone that was tried, or with a partner here, are named in checks of their own.
        if strays := [
            f"{each} of zone {each.zone}"
            for each in self.to[zone]
            if each.zone not in self.trials and each.kind not in missing
        ]:
            return False, f"{listed(strays)} is in the wrong zone: it answers {relay} of {zone}"
        return True, f"{relay} lights this zone and no other; {len(own)} sensors answered"

    def _of_going_dark(self, zone: str) -> tuple[bool, str]:
        relay, trial = self._rig.zones[zone].power, self.trials[zone]
        left = still_on(self.to[zone], trial)
        if not left:
            return True, f"the lamps went out when {relay} opened"
        if unread := [each for each in left if latest(each, trial.off) is None]:
            return False, f"not confirmed: {listed(unread)} could not be read"
        if 2 * len(left) <= sum(each.kind in QUICK for each in self.to[zone]) - 1:
            return False, f"{listed(left)} did not return to the dark level; look for stray light"
        return False, (
            f"{relay} is welded: it reads open, and {trial.off_for_s:.0f} s later the lamps are "
            "still on; cut their power by hand, and fit a relay that is rated for their inrush"
        )

    def _of_sensor(self, sensor: Sensor, relay: str) -> tuple[bool, str]:
        trial, move = self.trials[relay], self.moves[relay].get(sensor)
        if move is None:
            return False, f"{sensor} gives no reading; check for an open wire, and its channel"
        if _floats(sensor, trial):
            return False, f"{sensor} is too noisy to use: its input floats; check for a broken wire"
        elsewhere = [other for other in self.to if other != relay and sensor in self.to[other]]
        if sensor not in self.to[relay]:
            return False, self._why_silent(sensor, relay, elsewhere)
        if sensor.kind in QUICK and elsewhere:
            if all(self.powers[it] == sensor.zone or self._others_lit(it) for it in elsewhere):
                return True, f"{sensor} follows its lamp, whichever relay lights that"
            return False, f"{sensor} answers the lamps of zone {listed(elsewhere)} too; shield it"
        if move.change < 0 and sensor.kind is Kind.POWER:
            return False, f"{sensor} is reversed: it reads {move.change:.3g} W; turn its CT round"
        if move.change < 0 and sensor.kind not in QUICK:
            return False, (
                f"{sensor} is reversed: it fell by {-move.change:.1f} K while its lamp warmed; "
                "exchange its two wires"
            )
        size = {Kind.LIGHT: "", Kind.POWER: " W"}.get(sensor.kind, f" K in {trial.lasted_s:.0f} s")
        return True, f"{sensor} follows its zone's lamps, by {move.change:+.3g}{size}"

    def _why_silent(self, sensor: Sensor, relay: str, elsewhere: list[str]) -> str:
        # Those that are listed for another zone, and answer here in place of there.
        strays = [
            each
            for each in self.to[relay]
            if each.kind is sensor.kind and each.zone != sensor.zone
            if each not in self.to.get(self.relay_of(each.zone) or "", ())
        ]
        if elsewhere:
            really = self.powers[elsewhere[0]] or elsewhere[0]
            partners = [each for each in strays if each.zone == really]
            where = f"{sensor} is in the wrong zone: it answers zone {really}, not {sensor.zone}"
            if len(partners) != 1:
                return f"{where}; move it, or correct the rig file"
            a, b = sorted((sensor.channel, partners[0].channel))
            return f"{sensor.kind}s {a} and {b} are swapped. The {where}; exchange the two"
        if untried := [each for each in strays if each.zone not in self.trials]:
            return (
                f"{sensor} does not answer, and {listed(each.channel for each in untried)} of zone "
                f"{untried[0].zone} does: they may be swapped, each in the wrong zone"
            )
        mates = [
            each
            for each in among(self.moves[relay], sensor.zone, *ON_LAMPS)
            if each.slot == sensor.slot and each != sensor
        ]
        if mates and not any(each in self.to[relay] for each in mates):
            return f"no sensor of slot {sensor.slot} answers: its lamp is dead or not fitted"
        share = self._shares[relay].get(sensor)
        shows = f"only {100 * share:.0f} % of what the others do" if share else "no change"
        also = "" if mates else ", or the lamp is dead"
        if sensor.kind is Kind.LIGHT:
            return f"{sensor} is blind{also}: it shows {shows}; check its aim, wires and amplifier"
        if sensor.kind is Kind.POWER:
            return f"{sensor} shows {shows}: the lamp is not fed through it{also}; check its CT"
        return (
            f"{sensor} does not warm with its lamp: it shows {shows}. It is loose, shorted or "
            f"in the wrong zone{also}"
        )


def _floats(sensor: Sensor, trial: Trial) -> bool:
    rest = evidence.rest_of(sensor, trial.before)
    return sensor.kind not in QUICK and rest is not None and rest.noise > evidence.NOISY_K


def _most_warmed_k(moves: Mapping[Sensor, Move]) -> float:
    """What is typical of the zone that moved most."""
    zones = {each.zone for each in moves}
    by_zone = (typical(move for each, move in moves.items() if each.zone == it) for it in zones)
    return max(by_zone, default=0.0)


def _shares(zone: str, moves: Mapping[Sensor, Move]) -> dict[Sensor, float]:
    """Each move that counts, over the typical one. Photodiodes' units go by instrument."""
    shares = {}
    for kind in ON_LAMPS:
        alike = {each: move for each, move in moves.items() if each.kind is kind}
        own = {each: move for each, move in alike.items() if each.zone == zone}
        all_answered = bool(own) and all(move.seen for move in own.values())
        most_k = _most_warmed_k(alike)
        for sensor, move in alike.items():
            if not move.seen:
                continue
            if kind not in QUICK:
                shares[sensor] = abs(move.change) / most_k
                continue
            peers = own if all_answered else alike
            if kind is Kind.LIGHT:
                beside = {it: peers[it] for it in peers if it.instrument == sensor.instrument}
                peers = beside or peers
            shares[sensor] = abs(move.change) / typical(peers.values())
    return shares
