"""Publishes the rig to an MQTT broker, and reconnects for ever. docs/network.md has the topics."""

import asyncio
import json
import logging
import ssl
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import aiomqtt

from rig.config import Rig
from rig.config.outlets import Mqtt
from rig.config.reading import refusal
from rig.daemon import Daemon, status
from rig.daemon.runs import ConditionRun
from rig.daemon.threads import in_background
from rig.notify.common import Health, remember
from rig.notify.mqtt_commands import CommandDesk
from rig.store import queries
from rig.store.entries import Alarm, Entry, Notice, Progress

Json = dict[str, Any]

_MOST_WAITING_SCANS = 1000
_EVENTS_AT_ONCE = 200
_KEEPALIVE_S = 15
_TIMEOUT_S = 10.0
_LONGEST_RETRY_S = 5.0
_STEADY_S = 60.0
_TICK_S = 0.2

_log = logging.getLogger("ledrig.mqtt")
_log.setLevel(logging.CRITICAL)  # an outage is told once, by its event
# A connection that timed out and is answered late leaves an error in a future that nobody awaits.
logging.getLogger("asyncio").addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], aiomqtt.MqttError))
)


def level(name: str) -> str:
    """A name as one level of a topic."""
    return "".join(quote(each, safe="") if _unfit(each) else each for each in name)


def _unfit(character: str) -> bool:
    """A broker drops a client that uses one of Unicode's non-characters."""
    code = ord(character)
    return character in "/+#%" or 0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE


def tls_for(rig: Rig, settings: Mqtt) -> ssl.SSLContext | None:
    if urlsplit(settings.url.get_secret_value()).scheme != "mqtts":
        return None
    try:
        context = ssl.create_default_context(cafile=rig.beside(settings.ca_file))
        if certificate := rig.beside(settings.cert_file):
            context.load_cert_chain(certificate, rig.beside(settings.key_file), password="")
    except OSError as error:
        problem = f"a certificate or key cannot be loaded: {error.strerror}; give PEM files"
        raise refusal(rig.source, [f"mqtt: {problem}"]) from None
    return context


class MqttOutlet:
    def __init__(self, daemon: Daemon, settings: Mqtt, token: str) -> None:
        self._daemon, self._settings, self._health = daemon, settings, Health(daemon, "MQTT")
        self._tls, self._root = tls_for(daemon.rig, settings), f"ledrig/{level(daemon.rig.name)}"
        self._desk = CommandDesk(daemon, token) if settings.commands else None
        self._scans: deque[Progress] = deque(maxlen=_MOST_WAITING_SCANS)
        self._changed: set[int] = set()
        self._known: set[int] = set()
        self._owners: dict[str, ConditionRun] = {}
        self._alarms_changed = True
        self._events_due = True
        self._mark_path = daemon.rig.data_dir / "mqtt-last-event"
        self._last_event: int | None = None
        daemon.recorder.listeners.append(self._hear)

    async def run(self) -> None:
        if self._last_event is None:
            self._last_event = await self._where_we_left_off()
        retry_s = _TICK_S
        while True:
            began_s = time.monotonic()
            try:
                async with self._client() as client:
                    await self._converse(client)
            except* (aiomqtt.MqttError, OSError) as errors:
                self._health.failed(str(errors.exceptions[0]))
            # Not at each connection: two rigs with one name throw each other off the broker.
            if time.monotonic() - began_s > _STEADY_S:
                retry_s = _TICK_S
            await asyncio.sleep(retry_s := min(2 * retry_s, _LONGEST_RETRY_S))

    def _hear(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, Progress):
                self._changed.add(entry.condition_id)
                if entry.readings is not None:
                    self._scans.append(entry)
            self._alarms_changed |= isinstance(entry, Alarm)
            news = isinstance(entry, Notice) or (isinstance(entry, Progress) and entry.step.events)
            self._events_due |= bool(news)

    def _client(self) -> aiomqtt.Client:
        settings, url = self._settings, urlsplit(self._settings.url.get_secret_value())
        password = settings.password.get_secret_value() if settings.password else None
        return aiomqtt.Client(
            url.hostname or "",
            url.port or (8883 if self._tls else 1883),
            username=settings.username or (unquote(url.username) if url.username else None),
            password=password or (unquote(url.password) if url.password else None),
            # A new connection then replaces a dead one, whose will cannot come after "online".
            identifier=f"ledrig-{self._daemon.rig.name}",
            # Only version 5 tells a subscriber that a live message was published as retained.
            protocol=aiomqtt.ProtocolVersion.V5 if self._desk else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(f"{self._root}/status", "offline", qos=1, retain=True),
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            tls_context=self._tls,
            properties=self._desk.connect_properties() if self._desk else None,
            max_queued_incoming_messages=100,
            logger=_log,
        )

    async def _converse(self, client: aiomqtt.Client) -> None:
        if self._desk:
            await self._desk.subscribe(client, f"{self._root}/commands")
        await client.publish(f"{self._root}/status", "online", qos=1, retain=True)
        self._alarms_changed = self._events_due = True
        self._changed |= self._runs().keys()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(client))
                while True:
                    self._health.worked()
                    await self._publish_news(client)
                    await asyncio.sleep(_TICK_S)
        finally:
            # An orderly goodbye sends no will.
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(2):
                    await self._publish_news(client)
            with suppress(aiomqtt.MqttError):
                await client.publish(f"{self._root}/status", "offline", 1, True, timeout=1)

    async def _listen(self, client: aiomqtt.Client) -> None:
        """This is also what notices that the broker has gone."""
        async for message in client.messages:
            if self._desk and not message.retain:
                await self._publish(client, "replies", await self._desk.answer(message.payload))

    def _runs(self) -> dict[int, ConditionRun]:
        return {run.id: run for each in self._daemon.campaigns.all() for run in each.conditions}

    def _last_in_each_zone(self) -> list[ConditionRun]:
        """The newest, unless an older one that had ended has been reopened since."""
        for run in self._runs().values():
            if run.id not in self._known:
                self._known.add(run.id)
                self._owners[run.zone_name] = run
        self._owners |= {run.zone_name: run for run in self._daemon.campaigns.active()}
        return list(self._owners.values())

    async def _publish_news(self, client: aiomqtt.Client) -> None:
        changed, self._changed = self._changed, set()
        for run in self._last_in_each_zone():
            if run.id in changed:
                state = {"campaign": run.campaign.name} | status.of_condition(run)
                await self._publish(
                    client, f"zones/{level(run.zone_name)}/state", state, retain=True
                )
        if self._alarms_changed:
            self._alarms_changed = False
            await self._publish(client, "alarms", {"alarms": self._daemon.alarms()}, retain=True)
        if self._events_due:
            await self._publish_events(client)
        for _ in range(len(self._scans)):
            scan = self._scans[0]  # it stays until the broker has it
            run = self._runs()[scan.condition_id]
            named = dict(
                zip((c.name for c in run.wiring.channels), scan.readings or (), strict=True)
            )
            body = {
                "time": scan.time.isoformat(timespec="milliseconds"),
                "campaign": run.campaign.name,
                "condition": run.plan.condition.name,
                "scan": scan.scans,
                "phase": scan.phase,
                "values": {name: None if isinstance(v, str) else v for name, v in named.items()},
                "bad": {name: v for name, v in named.items() if isinstance(v, str)},
            }
            await self._publish(client, f"zones/{level(run.zone_name)}/readings", body)
            if self._scans[0] is scan:
                self._scans.popleft()

    async def _publish_events(self, client: aiomqtt.Client) -> None:
        """They come from the journal, so none is lost to an outage or a restart."""
        self._events_due = not self._daemon.recorder.all_stored
        events = await self._daemon.events(after=self._last_event or 0, limit=_EVENTS_AT_ONCE)
        self._events_due |= len(events) == _EVENTS_AT_ONCE
        for event in events:
            await self._publish(client, "events", event)
            self._last_event = event["number"]
        if events:
            await remember(self._mark_path, str(self._last_event))

    async def _where_we_left_off(self) -> int:
        """With no mark, or one from before a restore, this daemon's start."""
        before_start = await self._daemon.reader.ask(queries.last_number_of, "daemon_started") - 1
        with suppress(OSError, ValueError):
            return min(int(await in_background(self._mark_path.read_text)), before_start)
        # The mark is made now, so that events are kept for a broker that has never been reached.
        await remember(self._mark_path, str(before_start))
        return before_start

    async def _publish(
        self, client: aiomqtt.Client, topic: str, body: Json, *, retain: bool = False
    ) -> None:
        await client.publish(f"{self._root}/{topic}", json.dumps(body), qos=1, retain=retain)
