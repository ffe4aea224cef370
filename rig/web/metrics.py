"""/metrics, for Prometheus. docs/network.md lists them."""

from collections.abc import Iterator

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rig.daemon import Daemon

_OF_A_UNIT = {
    "on_hours": ("on_h", "Its time lit"),
    "temperature_celsius": ("temperature_c", "Its housing's last good reading"),
    "light_ratio": ("light", "Its settled light over its first"),
}


def metrics(daemon: Daemon) -> bytes:
    return generate_latest(_Now(daemon))


class _Now(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        daemon, families = self._daemon, dict[str, GaugeMetricFamily]()
        status, now_s = daemon.status(), daemon.clock.monotonic_s()

        def gauge(name: str, meaning: str, value: float | None, **labels: str) -> None:
            labels = {"rig": daemon.rig.name} | labels
            if name not in families:
                families[name] = GaugeMetricFamily(f"ledrig_{name}", meaning, labels=list(labels))
            if value is not None:
                families[name].add_metric(list(labels.values()), float(value))

        gauge("healthy", "1 while scans are taken and stored", daemon.trouble() is None)
        gauge("emergency_stop", "1 until it is acknowledged", status["emergency_stop"])
        for name, measure in daemon.gauges.items():
            gauge(name, name.replace("_", " ").capitalize(), measure())
        for severity in ("warning", "alarm"):
            count = sum(
                a["severity"] == severity and not a["acknowledged"] for a in status["alarms"]
            )
            gauge("alarms", "Those not yet acknowledged", count, severity=severity)
        for each in status["instruments"]:
            gauge("instrument_up", "1 while it answers", not each["error"], instrument=each["name"])
        for name, problem in daemon.outlets.items():
            gauge("outlet_up", "1 while it is reached", problem is None, outlet=name)
        for zone, at_s in daemon.zones.scanned_s.items():
            gauge("scan_age_seconds", "Since the zone's last turn", now_s - at_s, zone=zone)
        for campaign in status["campaigns"]:
            for each in (
                campaign["conditions"] if campaign["state"] in ("running", "paused") else ()
            ):
                of = {"campaign": campaign["name"], "condition": each["name"]}
                gauge("phase", "1 for the phase that it is in", 1, **of, phase=each["phase"])
                gauge("cycles", "Completed", each["cycles"], **of)
                for unit in each["units"]:
                    gauge(
                        "unit_state",
                        "1 for its state",
                        1,
                        **of,
                        unit=unit["id"],
                        state=unit["state"],
                    )
                    for name, (key, meaning) in _OF_A_UNIT.items():
                        gauge(f"unit_{name}", meaning, unit[key], **of, unit=unit["id"])
        yield from families.values()
        for name, meaning, count in (
            ("scans", "Taken since the daemon started", daemon.zones.scans),
            (
                "missed_scans",
                "Turns skipped because the last had not ended",
                daemon.zones.late_scans,
            ),
        ):
            counter = CounterMetricFamily(f"ledrig_{name}", meaning, labels=["rig"])
            counter.add_metric([daemon.rig.name], count)
            yield counter
