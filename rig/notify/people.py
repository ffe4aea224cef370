"""Alarms to people through Apprise: gathered, repeated until acknowledged, and never in floods."""

import asyncio
import json
import logging
import time
import urllib.request
from contextlib import suppress
from functools import partial
from http.client import HTTPException
from typing import Any

from rig.config import Rig
from rig.config.outlets import Alarms
from rig.config.reading import refusal
from rig.daemon import Daemon
from rig.daemon.threads import in_background
from rig.notify.common import Health, remember

Json = dict[str, Any]

_TICK_S = 0.5
# Alarms that come together, as a fault's do, go in one message.
_GATHER_S = 2.0
# A lamp that has died is a suspect until it has cooled. That is one piece of news, not two.
_SUSPECT_WAITS_S = 600.0
_MOST_LINES = 20
_HEARTBEAT_TIMEOUT_S = 10.0
_LAST_WORDS_S = 8.0


class Destination:
    """One Apprise URL. Its name gives nothing of it away but the kind."""

    def __init__(self, rig: Rig, number: int) -> None:
        import apprise

        for library in ("apprise", "urllib3"):
            logging.getLogger(library).setLevel(logging.CRITICAL)  # they would log the URL
        self.number = number
        url = rig.alarms.notify[number - 1].get_secret_value()
        self._apprise = apprise.Apprise()
        if not self._apprise.add(url):
            problem = (
                "is not a URL that Apprise knows; write it like mailto://user:pass@example.org"
            )
            raise refusal(rig.source, [f"alarms.notify[{number}]: {problem}"])
        self.name = f"alarms.notify[{number}] ({url.partition(':')[0]})"

    def send(self, title: str, body: str, kind: str) -> bool:
        return bool(self._apprise.notify(body, title, kind, body_format="text"))


def destinations(rig: Rig) -> list[Destination]:
    return [Destination(rig, number) for number in range(1, len(rig.alarms.notify) + 1)]


class Digest:
    """What one destination has been told, and what it should be told next. It has no I/O."""

    def __init__(self, rules: Alarms) -> None:
        self._rules = rules
        self._told: dict[str, bool] = {}
        """Whether each alarm had ended when it was last told of."""
        self._seen_s: dict[str, float] = {}
        self._tried_s = self._sent_s = float("-inf")

    def saved(self, epoch_s: float) -> str:
        """`epoch_s` turns this process's times into the wall clock's."""
        return json.dumps([self._told, self._tried_s + epoch_s, self._sent_s + epoch_s])

    def restore(self, saved: str, epoch_s: float, now_s: float) -> None:
        """So that a restart neither repeats an alarm nor swallows one."""
        with suppress(ValueError, TypeError):
            told, *stamps_s = json.loads(saved)
            self._tried_s, self._sent_s = (min(at_s - epoch_s, now_s) for at_s in stamps_s)
            self._told = dict(told)

    def due(self, alarms: list[Json], now_s: float) -> list[Json]:
        wanted = self._wanted(alarms)
        news = self._news(wanted)
        self._seen_s = {_key(a): self._seen_s.get(_key(a), now_s) for a in news}
        if now_s - self._tried_s < self._rules.least_gap_s:
            return []
        if self._told and now_s - self._sent_s >= self._rules.repeat_every_s:
            return wanted
        waited_s = {_key(alarm): now_s - self._seen_s[_key(alarm)] for alarm in news}
        news = [a for a in news if a["kind"] != "suspect" or waited_s[_key(a)] >= _SUSPECT_WAITS_S]
        return news if any(waited_s[_key(alarm)] >= _GATHER_S for alarm in news) else []

    def last_words(self, alarms: list[Json]) -> list[Json]:
        """The grave ones that are untold, such as an output that did not go off at the end."""
        return [alarm for alarm in self._news(self._wanted(alarms)) if alarm["severity"] == "alarm"]

    def tried(self, alarms: list[Json], now_s: float, *, sent: bool) -> None:
        self._tried_s = now_s
        if sent:
            told = {_key(alarm): alarm["cleared"] for alarm in alarms}
            # News about one alarm does not put off the reminder of the others.
            if self._told.keys() <= told.keys():
                self._sent_s = now_s
            self._told |= told

    def _wanted(self, alarms: list[Json]) -> list[Json]:
        """It also forgets the others."""
        wanted = [
            alarm
            for alarm in alarms
            if self._rules.severity in ("warning", alarm["severity"]) and not alarm["acknowledged"]
            if not (alarm["kind"] == "suspect" and alarm["cleared"])
        ]
        self._told = {key: self._told[key] for key in map(_key, wanted) if key in self._told}
        return wanted

    def _news(self, alarms: list[Json]) -> list[Json]:
        """Each is new, or has ended, or is back after it was said to have ended.

        One that goes on coming and going then waits for the reminder.
        """
        return [
            alarm
            for alarm in alarms
            if (was_over := self._told.get(_key(alarm))) is None
            or (was_over and not alarm["cleared"])
            or (alarm["cleared"] and not was_over and alarm["count"] == 1)
        ]


def _key(alarm: Json) -> str:
    """After a restore, a number may be given a second time."""
    return f"{alarm['number']} {alarm['raised_at']}"


def message(rig_name: str, alarms: list[Json]) -> tuple[str, str, str]:
    """Its title, its body, and Apprise's word for its gravity."""
    alarms = sorted(alarms, key=lambda alarm: (alarm["cleared"], alarm["severity"] != "alarm"))
    lines = [
        f"{'OVER' if each['cleared'] else each['severity'].upper()} {each['number']}, "
        + " ".join(filter(None, (each["raised_at"], each["campaign"], each["condition"])))
        + f": {each['message']}"
        + (f" ({each['count']} times)" if each["count"] > 1 else "")
        for each in alarms[:_MOST_LINES]
    ]
    if len(alarms) > _MOST_LINES:
        lines.append(f"And {len(alarms) - _MOST_LINES} more.")
    first, more = alarms[0], f" (and {len(alarms) - 1} more)" if len(alarms) > 1 else ""
    headline = " ".join(first["message"].split())[:100]
    title = f"ledrig {rig_name}: {'over: ' if first['cleared'] else ''}{headline}{more}"
    kind = (
        "success" if first["cleared"] else "failure" if first["severity"] == "alarm" else "warning"
    )
    return title, "\n".join([*lines, "", "`ledrig ack` ends the reminders."]), kind


class AlarmOutlet:
    def __init__(self, daemon: Daemon, destination: Destination) -> None:
        self._daemon, self._destination = daemon, destination
        self._health, self._digest = Health(daemon, destination.name), Digest(daemon.rig.alarms)
        self._path = daemon.rig.data_dir / f"alarms-told-{destination.number}"
        self._sending: asyncio.Task[bool] | None = None
        with suppress(OSError, UnicodeError):
            saved = self._path.read_text(encoding="utf-8")
            self._digest.restore(saved, _epoch_s(), time.monotonic())

    async def run(self) -> None:
        taken = True
        while True:
            await asyncio.sleep(_TICK_S)
            if due := self._digest.due(self._daemon.alarms(), time.monotonic()):
                self._sending = asyncio.create_task(self._send(due))
                if not (taken := await asyncio.shield(self._sending)):
                    self._health.failed("the message was not taken; try `ledrig test-alarm`")
            if taken:
                self._health.worked()

    async def finish(self) -> None:
        """After the daemon has ended. What does not go now goes at the next start."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WORDS_S):
                if self._sending and not self._sending.done():
                    await self._sending
                if untold := self._digest.last_words(self._daemon.alarms()):
                    await self._send(untold)

    async def _send(self, alarms: list[Json]) -> bool:
        words = message(self._daemon.rig.name, alarms)
        taken = await in_background(partial(self._destination.send, *words))
        self._digest.tried(alarms, time.monotonic(), sent=taken)
        await remember(self._path, self._digest.saved(_epoch_s()))
        return taken


def _epoch_s() -> float:
    return time.time() - time.monotonic()


async def send_heartbeats(daemon: Daemon, url: str) -> None:
    """It falls silent when scans stop, which is what the service at the other end watches for."""
    health = Health(daemon, "alarms.heartbeat")
    while True:
        if daemon.trouble() is None:
            if problem := await in_background(partial(beat, url)):
                health.failed(problem)
            else:
                health.worked()
        await asyncio.sleep(daemon.rig.alarms.heartbeat_every_s)


def beat(url: str) -> str | None:
    """Why it failed, if it did."""
    try:
        urllib.request.urlopen(url, timeout=_HEARTBEAT_TIMEOUT_S).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"it answered {error.code}"
    except OSError as error:
        return str(getattr(error, "reason", error))
    except (HTTPException, ValueError) as error:
        return type(error).__name__  # its text may quote the URL
    return None
