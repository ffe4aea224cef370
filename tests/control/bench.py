"""A zone made of arithmetic, for driving control with no daemon and no simulator."""

import math
from itertools import product
from random import Random

import pytest

from rig.config import Rig, parse_campaign
from rig.control import Plan, Scan, ZoneState, step, wanted_outputs
from rig.control.scan import HeatReadings, SlotReadings
from tests.support import campaign_text, condition, rig_table

EVERYTHING = ("temperature", "light", "power")
NO_METER = ("temperature", "light")
LIGHT_ALONE = ("light",)
BURNING = {"on": {"fixed": "20min"}, "off": None}
CYCLING = {"on": {"fixed": "20min"}, "off": {"fixed": "10min"}}
SCAN_S = 30.0
_LAG_S, _SELF_HEAT_K = 120.0, 25.0


def half_of(**choices):
    """Parametrises a test with every other combination, as the black squares of a chessboard."""
    rows = [
        tuple(value for _, value in row)
        for row in product(*map(enumerate, choices.values()))
        if sum(place for place, _ in row) % 2 == 0
    ]
    return pytest.mark.parametrize(list(choices), rows, ids=str)


class Bench:
    """Each lamp gives 2 V and draws 9 W, and runs 25 K over its surroundings.

    `light`, `power` and `temperature` map a slot's index to a function of the true reading.
    """

    def __init__(self, sensors=NO_METER, lamps=3, heat=None, campaign=None, **stress):
        table = rig_table(slots=lamps, heat=heat, sensors=sensors)
        del table["zones"]["z1"]["ambient"]
        asked = condition(units=lamps, **(BURNING | stress))
        parsed = parse_campaign(campaign_text(asked, **(campaign or {})))
        self.plan = Plan(parsed, parsed.conditions[0], Rig.model_validate(table).zones["z1"])
        self.state = ZoneState.new(self.plan.condition.units)
        self.sensors, self.chance = sensors, Random(1)
        self.time_s, self.events, self.measurements = 0.0, [], []
        self.room_c = self.pad_c = 25.0
        self.cases_c, self.on_s = [25.0] * lamps, [0.0] * lamps
        self.output, self.mains = [1.0] * lamps, 1.0
        self.welded = self.heater_stuck = False
        self.hottest_pad_c = 200.0
        self.light, self.power, self.temperature = {}, {}, {}

    @property
    def wanted(self):
        return wanted_outputs(self.plan, self.state)

    @property
    def states(self):
        return [lamp.state for lamp in self.state.lamps.each]

    @property
    def alarms(self):
        return [event.kind for event in self.events if event.severity != "info"]

    def told(self, kind):
        return [event for event in self.events if event.kind == kind]

    def every(self, misread):
        return dict.fromkeys(range(len(self.output)), misread)

    def take(self, result):
        self.state = result.state
        self.events += result.events
        self.measurements += result.measurements

    def run(self, minutes):
        for _ in range(round(60 * minutes / SCAN_S)):
            self.take(step(self.plan, self.state, self.scan()))
        return self

    def scan(self):
        wanted, share = self.wanted, 1 - math.exp(-SCAN_S / _LAG_S)
        self.time_s += SCAN_S
        running = wanted.setpoint_c is not None
        aim_c = 200.0 if self.heater_stuck else wanted.setpoint_c if running else self.room_c
        self.pad_c += share * (min(aim_c, self.hottest_pad_c) - self.pad_c)
        slots = []
        for index, own in enumerate(self.output):
            drive = own * self.mains * (wanted.powered or self.welded)
            self.on_s[index] += SCAN_S * (drive > 0)
            self.cases_c[index] += share * (self.pad_c + _SELF_HEAT_K * drive - self.cases_c[index])
            true = {
                "temperature": round(self.chance.gauss(self.cases_c[index], 0.1), 2),
                "light": self.chance.gauss(0.02 + 2 * drive, 0.002),
                "power": 9 * drive,
            }
            read = [getattr(self, name).get(index, float)(true[name]) for name in EVERYTHING]
            wired = [
                it if name in self.sensors else None
                for name, it in zip(EVERYTHING, read, strict=True)
            ]
            slots.append(SlotReadings(*wired))
        heat = HeatReadings()
        if self.plan.zone.heat_source:
            heat = HeatReadings(round(self.pad_c, 1), wanted.setpoint_c, running)
        return Scan(self.time_s, wanted.powered, tuple(slots), heat)

    def lit_minutes(self, index=0):
        """As control has them, and as they were."""
        return self.state.lamps.each[index].on_s / 60, self.on_s[index] / 60
