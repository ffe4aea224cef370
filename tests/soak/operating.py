"""The operator's commands, and the promises about what they answer."""

from rig.errors import LedrigError
from tests.soak.scenario import SCAN_S
from tests.soak.truth import LINK_FAULTS

_ROUND_SCANS = 15


class Operator:
    """`zones` are each zone's `Safety`."""

    def __init__(self, lab, scenario, truth, zones, tell):
        self.lab, self.truth, self.zones, self.tell = lab, truth, zones, tell
        self.stop_at_min, self.runs_safe = scenario.emergency_stop_min, scenario.runs_safe

    def look_in(self, status):
        (campaign,) = status["campaigns"]
        now_s = self.truth.world.time_s
        waits = any(each["phase"] == "paused" for each in campaign["conditions"])
        if self.stop_at_min is not None and now_s >= 60 * self.stop_at_min:
            self.stop_at_min = None
            self._stop_everything()
        elif campaign["state"] == "finished":
            return
        elif (status["alarms"] or waits) and round(now_s / SCAN_S) % _ROUND_SCANS == 0:
            self._acknowledge()
            self._resume()

    def daemon_is_down(self):
        # `safe` has links of its own, which would sit out each time-out in real time.
        if self.runs_safe and not self.truth.active(LINK_FAULTS):
            self._answered("`safe`", self.lab.wait(self.lab.virtual.make_safe()))

    def _stop_everything(self):
        try:
            self.lab.emergency_stop()
        except LedrigError as error:
            self._answered("the emergency stop", error)
        else:
            self._answered("the emergency stop", None)

    def _answered(self, command, not_confirmed):
        self.tell(f"operator: {command}: {not_confirmed or 'all outputs are off'}")
        for zone in () if not_confirmed else self.zones:
            zone.check_called_off(command)

    def _acknowledge(self):
        truth = self.truth
        before = truth.ordered_on.copy()
        self.lab.acknowledge()
        just_started = truth.active(["crash", "power-cut"], SCAN_S)
        # Or it has not yet said who it is.
        if not (just_started or truth.out_of_reach("daq", 3 * SCAN_S)):
            truth.acknowledged_at_s = truth.world.time_s
        self.tell("operator: ack, resume")
        for (zone, output), on in truth.ordered_on.items():
            if on and not before[zone, output]:
                truth.fail(f"`ack` switched {zone}'s {output} on")

    def _resume(self):
        try:
            self.lab.resume("trial")
        except LedrigError as error:
            self.tell(f"operator: resume: {error}")
            # It may well refuse while the cause of a trip can still be there.
            if not any(zone.may_be_tripped() for zone in self.zones):
                self.truth.fail(f"it cannot be resumed: {error}")
