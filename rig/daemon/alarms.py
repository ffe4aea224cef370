"""Warnings and alarms as things that wait for a person: raised, cleared and acknowledged.

They are derived from the events, so nothing else has to remember to raise one.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime

from rig.control.records import Event, Severity
from rig.store.entries import Alarm

# The events that end each lasting kind. Any other kind is over as soon as it has happened.
_ENDED_BY = {
    "instrument_lost": ("instrument_back", "daemon_started"),
    "instrument_replaced": ("instrument_identified", "daemon_started"),
    "sensor_bad": ("sensor_good", "daemon_started"),
    "journal_stalled": ("journal_back", "daemon_started"),
    "outlet_lost": ("outlet_back", "daemon_started"),
    "idle_too_hot": ("idle_cooled", "watch_handed_over", "daemon_started"),
    "disobeyed": ("obeyed", "watch_handed_over"),
    "too_hot": ("fault_cleared", "trip", "fault"),
    "excursion": ("excursion_ended",),
    "air_in_doubt": ("air_agreed",),
    "lamps_cold": ("lamps_warm",),
    "light_lost": ("light_back",),
    "light_shifted": ("light_steady",),
    "light_stepped": ("light_restored", "failed", "ruled_alive", "ruled_failed", "unit_removed"),
    "disk_low": ("disk_freed", "daemon_started"),
    "fault": ("fault_cleared", "trip"),
    "supply_fault": ("supply_restored", "paused", "trip", "fault", "too_hot"),
    "suspect": (
        "suspect_cleared",
        "failed",
        "intermittent",
        "ruled_alive",
        "ruled_failed",
        "unit_removed",
    ),
    "sensor_loose": ("sensor_attached", "unit_removed", "failed"),
    "target_unreachable": ("target_reached",),
    "session_waiting": ("checkpoint_ended",),
    "waiting_for_operator": ("resumed",),
}


class Alarms:
    """Each method returns the alarms that it changed, to be stored."""

    def __init__(self, open_alarms: Iterable[Alarm] = (), last_number: int = 0) -> None:
        self._open = {alarm.number: alarm for alarm in open_alarms}
        self._last_number = last_number

    @property
    def open(self) -> list[Alarm]:
        """Those that are still active, or not yet acknowledged."""
        return list(self._open.values())

    @property
    def emergency_stop(self) -> bool:
        return any(alarm.kind == "emergency_stop" for alarm in self._open.values())

    def hear(
        self, event: Event, time: datetime, campaign_id: int | None, condition_id: int | None
    ) -> list[Alarm]:
        about = (event.data.get(key) for key in ("channel", "instrument", "outlet"))
        subject = str(event.unit or next(filter(None, about), ""))

        def ends(alarm: Alarm) -> bool:
            if event.kind == "condition_ended":
                return alarm.condition_id == condition_id
            same = (alarm.condition_id, alarm.subject) == (condition_id, subject)
            ended_by = _ENDED_BY.get(alarm.kind, ())
            if event.kind == "daemon_started":
                # A new daemon raises again whatever is still wrong, unless a condition remembers.
                idle = alarm.kind == "disobeyed" and alarm.condition_id is None
                return idle or event.kind in ended_by
            if (event.kind, alarm.kind) == ("failed", "supply_fault"):
                return alarm.condition_id == condition_id  # the dark was the last lamps' own
            return same and event.kind in ended_by

        changed = self._change(lambda a: a.active and ends(a), active=False, cleared_at=time)
        if event.severity is Severity.INFO:
            return changed
        alarm = Alarm(
            number=self._last_number + 1,
            campaign_id=campaign_id,
            condition_id=condition_id,
            subject=subject,
            kind=event.kind,
            severity=event.severity,
            message=event.message,
            count=1,
            active=event.kind in _ENDED_BY,
            raised_at=time,
        )
        # Until somebody has seen it, the same thing again is the same alarm.
        for other in self._open.values():
            same = (other.kind, other.condition_id, other.subject) == (
                event.kind,
                condition_id,
                subject,
            )
            if same and other.acknowledged_at is None:
                alarm = replace(
                    alarm, number=other.number, count=other.count + 1, raised_at=other.raised_at
                )
        self._last_number = max(self._last_number, alarm.number)
        self._open[alarm.number] = alarm
        return [*changed, alarm]

    def acknowledge(self, chosen: Callable[[Alarm], bool], time: datetime) -> list[Alarm]:
        return self._change(lambda a: a.acknowledged_at is None and chosen(a), acknowledged_at=time)

    def _change(self, chosen: Callable[[Alarm], bool], **changes: datetime | bool) -> list[Alarm]:
        changed = [replace(a, **changes) for a in self._open.values() if chosen(a)]  # type: ignore[arg-type]
        for alarm in changed:
            self._open[alarm.number] = alarm
            if alarm.acknowledged_at and not alarm.active:
                del self._open[alarm.number]
        return changed
