"""Watches heat sources that no campaign is using, which a shorted power switch still heats."""

from drivers import Bad
from drivers.roles import TEMPERATURE
from rig.config import Rig
from rig.control.records import Event, Severity
from rig.daemon.bench import Bench
from rig.daemon.outputs import Actuator
from rig.daemon.recorder import Recorder

_COOLED_BY_K = 5.0


class IdleHeat:
    def __init__(self, rig: Rig, bench: Bench, actuator: Actuator, recorder: Recorder) -> None:
        self._rig, self._bench, self._actuator, self._recorder = rig, bench, actuator, recorder
        self._too_hot: set[str] = set()
        # A shared chamber may still be hot from the zone with the highest limit.
        self._limits_c: dict[str, float] = {}
        for zone in rig.zones.values():
            if (name := zone.heat_source) and (limit_c := zone.max_temperature_c) is not None:
                self._limits_c[name] = max(limit_c, self._limits_c.get(name, limit_c))

    def look(self, zone_name: str) -> None:
        """At the controller's own sensor, which was read to see that it is off."""
        name = self._rig.zones[zone_name].heat_source or ""
        if name not in self._limits_c:
            return
        reading = self._bench.stations[name].latest[TEMPERATURE]
        if isinstance(reading, Bad):
            return
        reading_c, limit_c = self._rig.calibration_of(name).corrected(reading), self._limits_c[name]
        if name in self._too_hot:
            if reading_c < limit_c - _COOLED_BY_K:
                self._too_hot.remove(name)
                self._tell("idle_cooled", Severity.INFO, name, f"has cooled to {reading_c:.1f} °C")
        elif reading_c > limit_c and self._actuator.wanted_of(name).setpoint_c is None:
            self._too_hot.add(name)
            what = (
                f"is off but reads {reading_c:.1f} °C, over {limit_c:g} °C; cut its power by hand"
            )
            self._tell("idle_too_hot", Severity.ALARM, name, what)

    def _tell(self, kind: str, severity: Severity, name: str, what: str) -> None:
        self._recorder.notice(Event(kind, severity, f"{name} {what}", data={"instrument": name}))
