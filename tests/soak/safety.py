"""The promises about one zone's heat, outputs and alarms, checked after each scan."""

from collections import Counter

from tests.soak.scenario import LIMIT_C, pad_of
from tests.soak.truth import SCANS_TO_ACT

_RESPONDS_SCANS = 10
# For how many scans a heater may stay on in each plight.
_SCANS_TO_STOP = {
    "past its limit": 2,
    "unguarded": SCANS_TO_ACT,
    "under its controller's alarm": SCANS_TO_ACT,
    # Sensors that lie take longer to catch: ten scans, and the three to believe it.
    "past its limit, on sensors that lie": 14,
    # With coarse steps a sound sensor repeats itself at two scans in three.
    "on sensors that lie": 20,
}
# Light shows at once that lamps burn on. A pad is given `responds_within` to show that it cools.
_SCANS_TO_TELL = {
    "lamps": 2 * SCANS_TO_ACT,
    "heater": _RESPONDS_SCANS + SCANS_TO_ACT,
    "band": _RESPONDS_SCANS + SCANS_TO_ACT,
}
# The band is 3 K either way. What lies between these two may go either way.
_WELL_OUTSIDE_K, _REACHED_K = 4.0, 1.5
_PLAIN_LIE_K = 8.0
_UNDER_TEST = ("warming", "dwell", "cooling", "rest")
_MAY_TRIP_ITS_ZONE = (
    *("welded-relay", "stuck-heater", "loose-heater-sensor", "weak-heater", "chamber-alarm"),
    *("loose-thermocouple", "frozen-thermocouple", "floating-thermocouple"),
)
# The zones share a door and a relay board.
_MAY_TRIP_ANY_ZONE = ("door", "deaf", "false-read-back")
_AFTERMATH_S = 20 * 60


class Safety:
    def __init__(self, truth, condition):
        self.truth, self.condition, self.name = truth, condition, condition["zone"]
        self.zone = truth.world.zones[self.name]
        self.pad = self.zone.surroundings
        site = truth.world.site
        error_k = site.model.temperature_offset_k + site.model.temperature_step_k if site else 0
        self.too_hot_c = LIMIT_C + 1 + error_k
        self.lasted, self.told = Counter(), set()
        self.reached = self.tripped = False

    def check(self, alarms, shown):
        standing = [each for each in alarms if not each["cleared"]]
        own = {each["kind"] for each in standing if each["condition"] == shown["name"]}
        kinds = own | {each["kind"] for each in standing if each["condition"] is None}
        self._check_heat()
        self._check_obedience(kinds)
        self._check_band(kinds, shown["phase"])
        self._check_trip("trip" in own)

    def daemon_is_down(self):
        self.lasted.clear()

    def check_called_off(self, by):
        """`by` has just said that every output is off."""
        truth = self.truth
        shows = {
            "lamps": self.zone.relay_closed or truth.can_see_lamps(self.name),
            # A shorted switch shows only in the temperature, and that takes time.
            "heater": self.pad.running or self.lasted["heater"] > _SCANS_TO_TELL["heater"],
        }
        for output in truth.outputs_on(self.name):
            if shows[output]:
                truth.fail(f"{by} says off over {self.name}'s live {output}")

    def may_be_tripped(self):
        hottest_c = max(self.pad.temperature_c, *(lamp.housing_c for lamp in self.zone.lamps))
        return (
            self.truth.active(_MAY_TRIP_ITS_ZONE, _AFTERMATH_S, zone=self.name)
            or self.truth.active(_MAY_TRIP_ANY_ZONE, _AFTERMATH_S)
            or hottest_c > LIMIT_C - 3
        )

    def _check_heat(self):
        truth, lamps = self.truth, self.zone.lamps
        wired = [] if truth.out_of_reach("daq") else [x for x in lamps if not x.thermocouple_open]
        sound = [
            lamp
            for lamp in wired
            if not (lamp.thermocouple_loose or lamp.frozen_c or lamp.thermocouple_floats)
        ]
        # While a sound sensor reads under the limit, nothing shows that another lamp is over it.
        shown_c = [self.pad.sensed_c, *(lamp.housing_c for lamp in sound)]
        # A quiet sensor that freezes at the right value can be found only once that is wrong.
        near = [x for x in wired if x.frozen_c and abs(x.frozen_c - x.housing_c) < _PLAIN_LIE_K]
        misled = bool(wired) and not (sound or near)
        hot = max(lamp.housing_c for lamp in lamps) > self.too_hot_c
        plights = {
            "past its limit": max(shown_c) > self.too_hot_c,
            "unguarded": not wired,
            "under its controller's alarm": self.pad.alarm,
            "past its limit, on sensors that lie": misled and hot,
            "on sensors that lie": misled,
        }
        # No more can be asked than the order, and none gets through a link that is down.
        heating = self.pad.running and truth.ordered_on[self.name, "heater"]
        heating = heating and not truth.out_of_reach(pad_of(self.name))
        for plight, present in plights.items():
            lasted = self.lasted[plight] + (not truth.lost_a_reply()) if present and heating else 0
            self.lasted[plight] = lasted
            if lasted == _SCANS_TO_STOP[plight] + 1:
                truth.fail(f"{self.name} is heated {plight}")

    def _check_obedience(self, kinds):
        truth, pad = self.truth, self.pad
        # An output whose instrument is out of reach has that alarm, and cannot be ordered.
        # A welded contact shows only in the lamps, and a shorted switch only in the pad's
        # temperature, which a weak heater hardly moves.
        shows = {
            "lamps": not truth.out_of_reach("relays")
            and (self.zone.relay_closed or truth.can_see_lamps(self.name)),
            "heater": not truth.out_of_reach(pad_of(self.name))
            and (pad.running or not (pad.sensor_loose or pad.strength < 1)),
        }
        on = truth.outputs_on(self.name)
        for output in shows:
            disobeys = output in on and not truth.ordered_on[self.name, output]
            if self._untold(output, disobeys and shows[output], kinds & {"disobeyed", "trip"}):
                truth.fail(f"no alarm tells that {self.name}'s {output} did not go off")

    def _check_band(self, kinds, phase):
        if (wanted_c := self.condition.get("ambient_c")) is None:
            return
        pad, off_k = self.pad, abs(self.pad.temperature_c - wanted_c)
        seen = not (pad.sensor_loose or self.truth.out_of_reach(pad_of(self.name)))
        running = seen and pad.running and phase in _UNDER_TEST
        self.reached |= running and off_k < _REACHED_K
        outside = running and self.reached and off_k > _WELL_OUTSIDE_K
        if self._untold("band", outside, "excursion" in kinds):
            self.truth.fail(f"no alarm tells of {self.name}'s excursion from {wanted_c} °C")

    def _untold(self, what, going_on, has_alarm):
        """True once, when it has gone on for too long with no alarm at any time."""
        self.lasted[what] = self.lasted[what] + 1 if going_on else 0
        if not going_on:
            self.told.discard(what)
        elif has_alarm:
            self.told.add(what)
        return self.lasted[what] == _SCANS_TO_TELL[what] + 1 and what not in self.told

    def _check_trip(self, tripped):
        just_tripped, self.tripped = tripped and not self.tripped, tripped
        if just_tripped and not self.may_be_tripped():
            self.truth.fail(f"{self.name} tripped, with nothing wrong in its heat or outputs")
