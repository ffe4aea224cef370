"""What the simulators go through in one run, and the promises that were broken."""

import math
import struct
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

from rig.config import parse_duration
from simulators.physics.lamp import Lamp
from tests.soak.scenario import SCAN_S, pad_of

LINK_FAULTS = ("silent", "refusing", "rubbish")
# Three scans to believe it, one in hand, and one for a link's rest after its silence.
SCANS_TO_ACT = 5
_SENSORS = {"temperature": "read_temperature_c", "light": "read_light_v", "power": "read_power_w"}
_WRITE_COIL, _WRITE_REGISTER = 5, 6
_ALL_RELAYS, _CN7500_RUNS, _EUROTHERM_STANDS_BY = 0x00FF, 0x0814, 199
# Long enough for a housing to cool, which is all that tells a lamp from its photodiode.
_PLAIN_DROPOUT_SCANS = 10


@contextmanager
def noting_readings():
    """Gives what each lamp's sensors have read, and whether it had its supply when its light was.

    The simulators must be built inside it.
    """
    given = defaultdict(list)

    def noting(quantity, read):
        def note(lamp):
            given[lamp, quantity].append(value := read(lamp))
            if quantity == "light":
                given[lamp, "supplied"].append(lamp.supplied)
            return value

        return note

    with ExitStack() as stack:
        for quantity, name in _SENSORS.items():
            stack.enter_context(patch.object(Lamp, name, noting(quantity, getattr(Lamp, name))))
        yield given


def _order_to_run(request):
    """What a request tells a CN7500 or a Eurotherm: to run, to stop, or None for neither."""
    function, address, value = struct.unpack_from(">BHH", request.ljust(5, b"\0"))
    if (function, address) == (_WRITE_COIL, _CN7500_RUNS):
        return bool(value)
    return not value if (function, address) == (_WRITE_REGISTER, _EUROTHERM_STANDS_BY) else None


class Truth:
    def __init__(self, lab, scenario, given, problems):
        self.world, self.devices = lab.world, lab.virtual.simulated.devices
        self.given, self._problems, self._virtual = given, problems, lab.virtual
        self.faults = [
            (fault, at_s, at_s + parse_duration(fault.get("lasts", "0s")))
            for fault in scenario.simulation["faults"]
            for at_s in [parse_duration(fault.get("at", "0s"))]
        ]
        self.faults_end_s = max((until_s for *_, until_s in self.faults), default=0.0)
        self.lasting_starts = defaultdict(set)
        self.forgotten_starts = defaultdict(int)
        """By lamp: switch-ons that no disk could hold before the daemon died."""
        self.flashing_s = defaultdict(float)
        self.ordered_on = defaultdict(bool)
        """By zone and "lamps" or "heater": the last order that reached the instrument."""
        self.welded_unseen_s = defaultdict(float)
        """By zone: how long a welded contact fed the lamps while nothing could show it."""
        self.empty_closings = defaultdict(int)
        """By zone: how often the relay closed on lamps that burned already, unseen."""
        self.dark_unseen_s = defaultdict(float)
        """By lamp: how long it was dark behind another fault, which may pass for ON time."""
        self.plain_dropout_on_s = {}
        """By lamp: the most ON time it can be given, when it first stayed dark in plain view."""
        self._dark_scans, self._supplied_s = defaultdict(int), defaultdict(float)
        self.acknowledged_at_s = self._lost_at_s = -math.inf
        self._weld_was_seen = defaultdict(bool)
        lab.virtual.clock.on_jump = self._look
        for name in ("relays", *map(pad_of, self.world.zones)):
            device = self.devices[name]
            device.answer = partial(self._note_order, name, device.answer)
        for server in set(lab.virtual.servers.values()):
            if server.loses_reply:
                server.loses_reply = partial(self._note_loss, server.loses_reply)

    def fail(self, what):
        self._problems.append(f"{self.world.time_s / 60:.0f} min: {what}")

    def active(self, kinds, within_s=0, **keys):
        now_s = self.world.time_s
        return any(
            fault["kind"] in kinds and fault.items() >= keys.items()
            for fault, from_s, until_s in self.faults
            if from_s <= now_s <= until_s + within_s
        )

    def lost_a_reply(self, within_s=SCAN_S / 2):
        return self.world.time_s - self._lost_at_s < within_s

    def out_of_reach(self, instrument, within_s=0):
        servers = self._virtual.servers
        return self.active(LINK_FAULTS, within_s, instrument=instrument) or any(
            self.active(["refusing"], within_s, instrument=other)
            for other in servers
            if servers[other] is servers[instrument]
        )

    @property
    def scanner_is_strange(self):
        """The stand-in may have been accepted, and then the old one is strange until an `ack`."""
        return self.active(["replaced"], self.world.time_s - max(self.acknowledged_at_s, 0))

    def can_see_lamps(self, zone):
        """Whether light or power can show the supply. A link may rest after its silence."""
        if all(lamp.broken for lamp in self.world.zones[zone].lamps):
            return False
        meter = f"meter{zone[1]}0"
        by_light = not (self.out_of_reach("daq", SCAN_S) or self.scanner_is_strange)
        return by_light or (meter in self.devices and not self.out_of_reach(meter, SCAN_S))

    def outputs_on(self, name):
        zone = self.world.zones[name]
        on = {
            "lamps": any(lamp.supplied for lamp in zone.lamps),
            "heater": zone.surroundings.running or zone.surroundings.stuck_on,
        }
        return [output for output in on if on[output]]

    def _look(self):
        """Time has jumped, and the daemon has not yet woken."""
        before_s, fed_before = self.world.time_s, self._fed_by_a_weld()
        self.world.catch_up()
        if (step_s := self.world.time_s - before_s) < 1:
            return
        self.given.clear()
        awake = self._virtual.up and step_s < 1.5 * SCAN_S
        for name, zone in self.world.zones.items():
            seen = awake and self.can_see_lamps(name)
            self._weld_was_seen[name] = seen and name in fed_before
            if name in fed_before and not seen:
                self.welded_unseen_s[name] += step_s
            for lamp in zone.lamps:
                if lamp.supplied:
                    self._note_start(lamp, step_s)
                    self.flashing_s[lamp] += step_s if lamp.flashing else 0.0
                self._note_dropout(lamp, step_s, in_view=seen and self._is_calm(name))

    def _note_start(self, lamp, step_s):
        """One that is over before the next scan cannot be seen."""
        self._supplied_s[lamp, lamp.switch_ons] += step_s
        lasting = self._supplied_s[lamp, lamp.switch_ons] > SCAN_S - 1
        if lasting and lamp.switch_ons not in self.lasting_starts[lamp]:
            self.lasting_starts[lamp].add(lamp.switch_ons)
            self.forgotten_starts[lamp] += self._will_be_forgotten()

    def _will_be_forgotten(self):
        now_s = self.world.time_s
        return any(
            from_s - SCAN_S <= now_s <= until_s + SCAN_S and from_s <= dies_s <= until_s + SCAN_S
            for fault, from_s, until_s in self.faults
            for other, dies_s, _ in self.faults
            if fault["kind"] == "disk-full" and other["kind"] in ("crash", "power-cut")
        )

    def _note_dropout(self, lamp, step_s, in_view):
        dark = lamp.supplied and not lamp.lit
        self._dark_scans[lamp] = self._dark_scans[lamp] + 1 if dark and in_view else 0
        self.dark_unseen_s[lamp] += step_s if dark and not in_view else 0.0
        if self._dark_scans[lamp] == _PLAIN_DROPOUT_SCANS:
            self.plain_dropout_on_s.setdefault(lamp, lamp.on_s + self.dark_unseen_s[lamp])

    def _is_calm(self, zone):
        return self.ordered_on[zone, "lamps"] and not any(
            fault.get("zone", zone) == zone and from_s <= self.world.time_s <= until_s
            for fault, from_s, until_s in self.faults
        )

    def _fed_by_a_weld(self):
        zones = self.world.zones.items()
        return [name for name, zone in zones if zone.lamps[0].supplied and not zone.relay_closed]

    def _note_order(self, name, answer, request):
        for zone in self.world.zones:
            if name == pad_of(zone) and (runs := _order_to_run(request)) is not None:
                self.ordered_on[zone, "heater"] = runs
            elif name == "relays" and request[0] == _WRITE_COIL:
                address, on = struct.unpack_from(">HH", request, 1)
                if address in (int(zone[1]) - 1, _ALL_RELAYS):
                    self.ordered_on[zone, "lamps"] = bool(on)
                    if on and zone in self._fed_by_a_weld() and not self._weld_was_seen[zone]:
                        self.empty_closings[zone] += 1
        return answer(request)

    def _note_loss(self, loses, request):
        if lost := loses(request):
            self._lost_at_s = self.world.time_s
        return lost
