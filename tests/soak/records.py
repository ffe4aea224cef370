"""The promises about scans: each reading is its sensor's, and none is lost or doubled."""

import math
import struct
from collections import defaultdict

from rig.store.entries import Progress
from tests.soak.scenario import SCAN_S, pad_of
from tests.soak.truth import SCANS_TO_ACT
from tests.support import query

_CHANNELS = """select condition_id, zone, channels.name, source, quantity, slot from channels
    join conditions on id = condition_id order by channels.position"""
_UPSETS = ("late", "hang-up", "reboot", "replaced")
_UNMOVED = ("frozen-thermocouple", "loose-thermocouple")
_SCANS = "select zone, number, readings from scans join conditions on id = condition_id"


class Records:
    """Make it once the campaign has started."""

    def __init__(self, truth, lab):
        self.truth, self.database = truth, lab.rig.database_path
        self.taken, self.committed, self.stored = {}, {}, {}
        self.flashed_unseen_s = {}
        """For how long each lamp had flashed, when a scan first caught it dark."""
        self.channels, self.scanned_at_s = defaultdict(list), defaultdict(float)
        self._virtual = lab.virtual
        for row in query(self.database, _CHANNELS):
            self.channels[row["condition_id"]].append(row)
        lab.virtual.listeners.append(self._check_scans)

    def daemon_is_down(self):
        self.committed = self._on_disk()

    def check_scanned(self, shown):
        """`shown` is a condition as in `status`, just after a scan was due."""
        zone, truth = shown["zone"], self.truth
        late = truth.world.time_s - self.scanned_at_s[zone] > 1.5 * SCAN_S
        back = truth.active(["crash", "power-cut", "sleep"], 2 * SCAN_S)
        if late and not back and shown["phase"] not in ("done", "paused"):
            truth.fail(f"{zone} was not scanned")

    def check_database(self):
        self.stored = self._on_disk()
        if not self.committed.items() <= self.stored.items():
            self.truth.fail("a scan that was committed is lost or changed")
        taken = {
            key: struct.pack(f"<{len(row)}f", *(math.nan if isinstance(v, str) else v for v in row))
            for key, row in self.taken.items()
        }
        if taken != self.stored:
            self.truth.fail("the stored scans are not those that were taken")

    def _on_disk(self):
        rows = query(self.database, _SCANS)
        return {(row["zone"], row["number"]): row["readings"] for row in rows}

    def _check_scans(self, entries):
        for entry in entries:
            if not isinstance(entry, Progress) or entry.readings is None:
                continue
            channels = self.channels[entry.condition_id]
            key = (channels[0]["zone"], entry.scans)
            if key in self.committed:
                self.truth.fail(f"scan {key} was committed, and is taken again")
            self.taken[key] = entry.readings
            self.scanned_at_s[key[0]] = self.truth.world.time_s
            for channel, value in zip(channels, entry.readings, strict=True):
                was_given = self._by_a_lamp if channel["slot"] else self._by_its_zone
                if isinstance(value, str):
                    if not self._may_be_missing(channel):
                        self.truth.fail(f"a reading of {channel['name']} was lost: {value}")
                elif not was_given(channel, value):
                    self.truth.fail(f"{channel['name']} did not read {value} at this scan")

    def _may_be_missing(self, channel):
        """A reading that is doubted must still be kept. One that never came cannot be."""
        truth, rest_s = self.truth, SCANS_TO_ACT * SCAN_S
        instrument, servers = channel["source"].partition(":")[0], self._virtual.servers
        if channel["slot"] and channel["quantity"] == "temperature":
            lamp = truth.world.zones[channel["zone"]].lamps[channel["slot"] - 1]
            # One that repeats itself is stored as stale, until it has moved again.
            unmoved = truth.active(_UNMOVED, 2 * rest_s, zone=channel["zone"])
            if lamp.thermocouple_open or unmoved:
                return True
        # A reply that is owed, or a connection that drops, upsets the whole line.
        on_its_line = [name for name in servers if servers[name] is servers[instrument]]
        return (
            truth.lost_a_reply(rest_s)
            or truth.active(["crash", "power-cut", "sleep"], rest_s)
            or (instrument == "daq" and truth.scanner_is_strange)
            or any(truth.out_of_reach(name, rest_s) for name in on_its_line)
            or any(truth.active(_UPSETS, rest_s, instrument=name) for name in on_its_line)
        )

    def _by_a_lamp(self, channel, value):
        truth, quantity = self.truth, channel["quantity"]
        lamp = truth.world.zones[channel["zone"]].lamps[channel["slot"] - 1]
        if quantity == "light" and lamp.flashing and all(truth.given[lamp, "supplied"]):
            dark_v = lamp.sensors.light_v * (0.2 + 1.3 * lamp.stray_light)
            if value < dark_v and not lamp.amplifier_dead:
                self.flashed_unseen_s.setdefault(lamp, truth.flashing_s[lamp])
        rounding = 6e-4 if quantity == "temperature" else 1e-5
        given = truth.given[lamp, quantity]
        return any(each is not None and abs(each - value) < rounding for each in given)

    def _by_its_zone(self, channel, value):
        world, devices = self.truth.world, self.truth.devices
        zone = world.zones[channel["zone"]]
        pad, allowed = zone.surroundings, 0.051
        true = {
            "power": zone.relay_closed and not devices["relays"].reads_back_off,
            "ambient": world.room.temperature_c,
            "heater.temperature": pad.sensed_c,
            "heater.alarm": pad.alarm,
            "heater.setpoint": pad.setpoint_c,
            "heater.running": pad.running and not devices[pad_of(channel["zone"])].reads_back_off,
        }
        if channel["name"] == "ambient" and world.site:
            allowed += world.site.model.temperature_offset_k
            allowed += 7 * zone.lamps[0].sensors.temperature_noise_k
        return abs(true[channel["name"]] - value) < allowed
