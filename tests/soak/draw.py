"""Draws one seed's mixture of faults, on the rough bench.

Only mixtures are drawn that the wired sensors could in principle tell apart. So these are kept
apart, and all else may overlap:

- In most zones only slot 1 dies, and only slot 2 has a fault of its own photodiode, so that a plain
  lamp tells the lamps from the bench. Where slot 2 dies too, no fault touches the last lamp's light
  but those that have a stretch of time to themselves. Its own death is one of them.
- A zone has one fault at most that changes the light of healthy lamps. A nudged photodiode under
  drivers that fold back looks just like a lamp that fades.
- A lost supply, a brown-out, a dead amplifier and a relay board that reads back off have a stretch
  of time to themselves. Only the other sensors show whether the lamps burn meanwhile, so those must
  be read, and sound. An amplifier is dead for three scans or more, since one dark scan could have
  been a dip of the mains too short to cool anything.
- An instrument is deaf or reads back off, never both. Such a controller could not be told from one
  that obeys, until its pad had had time to cool.
- There is one wild sample at most. Two in a row are evidence. It spares the light and power of
  slot 3, which may be the last lamp, and would then look like such a dip.
- A heater weakens only after its setpoint could be reached, since its band is watched from then.
- Lamps die early enough to leave a whole ON time in which to find them.
- Only a zone that cycles has an intermittent lamp, since it takes a switch-on to show one.
"""

from dataclasses import replace
from random import Random

from rig.config import parse_duration
from tests.soak.scenario import (
    CONTINUOUS,
    FIXED,
    GATED,
    HOURS,
    NO_POWER,
    WITH_POWER,
    ZONES,
    build,
    fault,
    rig_with,
)

_FIRST_MIN, _END_MIN = 2, 60 * HOURS
_HEATS = ({}, {"delta_t_k": 60}, {"delta_t_k": 80}, {"ambient_c": 70}, {"ambient_c": 85})
_WITH_OUTPUTS = ("relays", "pad1", "pad2")
_DISOBEDIENT = ("deaf", "false-read-back", "welded-relay", "stuck-heater")
_WILD = {"temperature": (-150, 130, 300, 850), "light": (0, 9.5), "power": (0, 900)}


def draw(seed):
    chance = Random(seed)
    sensors = chance.choice([WITH_POWER, NO_POWER])
    stresses = [chance.choice([GATED, FIXED, CONTINUOUS]) | chance.choice(_HEATS) for _ in ZONES]
    mixture = _Mixture(chance, sensors)
    if chance.random() < 0.45:
        mixture.add_one_by_itself()
    for zone, stress in zip(ZONES, stresses, strict=True):
        mixture.add_to_zone(zone, held="ambient_c" in stress, cycled=bool(stress["off"]))
    for _ in range(chance.randint(2, 6)):
        chance.choice(mixture.anywhere)()
    if chance.random() < 0.3:
        mixture.add_wild_sample()
    if chance.random() < 0.3:
        mixture.add_misleading_output()
    stop_min = mixture.time_an_emergency_stop() if chance.random() < 0.3 else None
    rough = {"start_hour": chance.randrange(24)}
    scenario = build(seed, sensors, stresses, mixture.faults, bench="rough", rough=rough)
    return replace(scenario, emergency_stop_min=stop_min, runs_safe=chance.random() < 0.3)


class _Mixture:
    def __init__(self, chance, sensors):
        self.chance, self.sensors, self.faults = chance, sensors, []
        self.first_min, self.last_min, self.over_by_min = _FIRST_MIN, 90, _END_MIN
        self.dying_out = None
        """The zone whose lamps all die."""
        self.anywhere = [self._link] * 3 + [self._computer] * 2 + [self._heat, self._guards]

    def add_one_by_itself(self):
        """Before all the others, or after them."""
        chance = self.chance
        if chance.random() < 0.6:
            self.first_min, at_min = 45, chance.uniform(1, 20)
        else:
            self.last_min, self.over_by_min, at_min = 55, 85, chance.uniform(100, 115)
        kind = chance.choice(["supply", "supply", "brown-out", "amplifier", "amplifier", "relays"])
        lasts_min = chance.uniform(3 if kind == "amplifier" else 1, 20)
        if at_min >= 100 and chance.random() < 0.2:
            self.dying_out = chance.choice(ZONES)
            kind = chance.choice(["led", "driver"])
            self.faults.append(fault(kind, at_min, zone=self.dying_out, slot=3))
        elif kind == "relays":
            self.faults.append(fault("false-read-back", at_min, lasts_min, instrument="relays"))
        else:
            self.faults.append(fault(kind, at_min, lasts_min, zone=chance.choice(ZONES)))

    def add_to_zone(self, zone, held, cycled):
        chance = self.chance
        if zone == self.dying_out or chance.random() < 0.08:
            for slot in (1, 2):
                self._kill(zone, slot, ["led", "driver"])
        else:
            if chance.random() < 0.5:
                self._kill(zone, 1, ["led", "driver", "flashing"])
            elif cycled and chance.random() < 0.25:
                self._kill(zone, 1, ["opens-when-hot", "no-start"])
            if chance.random() < 0.55:
                self._light(zone)
        if chance.random() < 0.08 and self.first_min == _FIRST_MIN:
            self.faults.append(fault("thermocouple", 0, chance.uniform(5, 60), zone=zone, slot=3))
        if chance.random() < 0.12:
            self.faults.append(fault("warm-start", 0, zone=zone, start_c=chance.randint(50, 90)))
        if chance.random() < (0.4 if held else 0.05):
            at_min = chance.uniform(max(self.first_min, 25), self.last_min)
            self._add("weak-heater", 60, 30, at_min, zone=zone, **self._level(0.1, 0.25))

    def add_wild_sample(self):
        chance = self.chance
        sensor = chance.choice(["temperature", *self.sensors])
        slot = chance.randint(1, 3 if sensor == "temperature" else 2)
        place = {"zone": chance.choice(ZONES), "slot": slot}
        self._add("wild-sample", **place, sensor=sensor, reads=chance.choice(_WILD[sensor]))

    def add_misleading_output(self):
        chance = self.chance
        match chance.choice(["deaf", "at the end", "at the end", "false-read-back"]):
            case "deaf":
                self._add("deaf", 30, instrument=chance.choice(_WITH_OUTPUTS))
            case "at the end":
                at_min, lasts_min = _END_MIN - chance.uniform(0, 10), chance.uniform(25, 45)
                kind = chance.choice(["deaf", "deaf", "welded-relay", "stuck-heater"])
                key, names = ("instrument", _WITH_OUTPUTS) if kind == "deaf" else ("zone", ZONES)
                self.faults.append(fault(kind, at_min, lasts_min, **{key: chance.choice(names)}))
            case "false-read-back":
                self._add("false-read-back", 25, instrument=chance.choice(["pad1", "pad2"]))

    def time_an_emergency_stop(self):
        """While an output disobeys, if one does."""
        if not (faults := [each for each in self.faults if each["kind"] in _DISOBEDIENT]):
            return round(self.chance.uniform(self.first_min, self.last_min), 2)
        chosen = self.chance.choice(faults)
        at_s, lasts_s = (parse_duration(chosen[key]) for key in ("at", "lasts"))
        return round((at_s + self.chance.uniform(0, lasts_s)) / 60, 2)

    def _kill(self, zone, slot, kinds):
        kind = self.chance.choice(kinds)
        level = self._level(0.3, 0.7) if kind == "flashing" else {}
        at_min = self.chance.uniform(self.first_min, min(self.last_min, _END_MIN / 2))
        self._add(kind, at_min=at_min, zone=zone, slot=slot, **level)

    def _add(self, kind, longest_min=None, shortest_min=1, at_min=None, **keys):
        at_min = at_min or self.chance.uniform(self.first_min, self.last_min)
        if longest_min:
            longest_min = min(longest_min, self.over_by_min - at_min)
        lasts_min = longest_min and self.chance.uniform(shortest_min, longest_min)
        self.faults.append(fault(kind, at_min, lasts_min, **keys))
        return self.faults[-1]

    def _level(self, low, high):
        return {"level": round(self.chance.uniform(low, high), 2)}

    def _light(self, zone):
        kinds = ["nudged-photodiode", "flicker", "stray-light", "sag", "fold-back"]
        match kind := self.chance.choice(["photodiode", "photodiode", *kinds]):
            case "photodiode":
                self._add(kind, 30, zone=zone, slot=2)
            case "nudged-photodiode":
                self._add(kind, zone=zone, slot=2, **self._level(0.55, 1.3))
            case "flicker":
                self.faults.append(fault(kind, 0, zone=zone, slot=2, **self._level(0.15, 0.5)))
            case "stray-light":
                self._add(kind, 60, zone=zone, **self._level(0.03, 0.3))
            case "sag":
                self._add(kind, 25, zone=zone, **self._level(0.5, 0.9))
            case "fold-back":
                above_c = self.chance.randint(35, 80)
                self._add(kind, 60, zone=zone, above_c=above_c, **self._level(0.5, 0.8))

    def _link(self):
        chance = self.chance
        kind = chance.choice(["silent", "refusing", "rubbish", "late", "late", "hang-up"])
        name = chance.choice(list(rig_with(self.sensors)["instruments"]))
        self._add(kind, 12 if kind in ("silent", "refusing", "rubbish") else None, instrument=name)
        if chance.random() < 0.2:
            self._add("reboot", instrument=chance.choice(_WITH_OUTPUTS))
        if chance.random() < 0.1:
            self._add("replaced", 10, instrument="daq")

    def _computer(self):
        kind = self.chance.choice(["crash", "crash", "power-cut", "sleep", "disk-full", "step"])
        if kind == "step":
            self._add("clock-step", by_s=self.chance.choice([-3600, -90, 90, 3600]))
        else:
            self._add(kind, 15)

    def _heat(self):
        kinds = ["welded-relay", "stuck-heater", "loose-heater-sensor", "door", "chamber-alarm"]
        self._add(self.chance.choice(kinds), 25, zone=self.chance.choice(ZONES))

    def _guards(self):
        chance = self.chance
        kind = chance.choice(["", "loose-", "frozen-", "floating-"]) + "thermocouple"
        one = self._add(kind, 25, zone=chance.choice(ZONES), slot=3)
        self.faults += [one | {"slot": slot} for slot in chance.choice([(), (1, 2)])]
