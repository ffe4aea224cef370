"""Which of a zone's sensors their instruments call bad. Each fault is told once, with its end."""

from drivers import Bad, Reading
from rig.control.records import Event, Severity
from rig.store.entries import StoredChannel

# Link faults are told once for the instrument, not again for each of its channels.
_SENSOR_FAULTS = (Bad.OPEN, Bad.OVERLOAD, Bad.SENSOR_FAULT, Bad.IMPLAUSIBLE, Bad.STALE)
_GOOD_SCANS_TO_CLEAR = 3


class SensorHealth:
    def __init__(self, channels: tuple[StoredChannel, ...]) -> None:
        self._channels = channels
        self._bad_for_scans: dict[int, int] = {}

    def screen(self, readings: list[Reading], watched_slots: set[int]) -> list[Event]:
        """Slots that are not watched make no news."""
        events: list[Event] = []
        if not (self._bad_for_scans or Bad in map(type, readings)):
            return events
        for position, reading in enumerate(readings):
            if isinstance(reading, Bad):
                slot = self._channels[position].slot
                if reading in _SENSOR_FAULTS and (slot is None or slot in watched_slots):
                    if position not in self._bad_for_scans:
                        what = f"gives no reading: {reading}"
                        events.append(self._event("sensor_bad", Severity.WARNING, position, what))
                    self._bad_for_scans[position] = _GOOD_SCANS_TO_CLEAR
            elif position in self._bad_for_scans:
                self._bad_for_scans[position] -= 1
                if not self._bad_for_scans[position]:
                    del self._bad_for_scans[position]
                    events.append(
                        self._event("sensor_good", Severity.INFO, position, "reads again")
                    )
        return events

    def _event(self, kind: str, severity: Severity, position: int, what: str) -> Event:
        channel = self._channels[position]
        message = f"{channel.name} ({channel.source}) {what}"
        return Event(kind, severity, message, data={"channel": channel.name})
