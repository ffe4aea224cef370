"""Commands that arrive over MQTT: each needs the token, is answered, and acts once."""

import asyncio
import json
import secrets
from contextlib import suppress
from typing import Any, Literal

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rig.config.costs import json_problem
from rig.config.reading import LARGEST_FILE_BYTES
from rig.daemon import Daemon
from rig.daemon.intake import Intake
from rig.errors import InputError, LedrigError
from rig.store import queries

Json = dict[str, Any]

_REPLIES_KEPT = 200
_LARGEST_MESSAGE_BYTES = 16_000_000


class _Command(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    id: str = Field(min_length=1, max_length=100)
    token: str
    command: Literal["status", "start", "pause", "resume", "stop", "estop", "ack", "note"]
    campaign: str | None = Field(None, max_length=200)
    text: str = Field("", max_length=LARGEST_FILE_BYTES)
    number: int | None = None
    who: str = Field("", max_length=100)


class CommandDesk:
    def __init__(self, daemon: Daemon, token: str) -> None:
        self._daemon, self._token, self._intake = daemon, token, Intake(daemon.rig)
        self._replies: dict[str, asyncio.Task[Json]] = {}

    @staticmethod
    def connect_properties() -> Properties:
        """The broker then keeps back a larger message, which the client would read whole."""
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = _LARGEST_MESSAGE_BYTES
        return properties

    async def subscribe(self, client: aiomqtt.Client, topic: str) -> None:
        await client.subscribe(topic, options=SubscribeOptions(qos=1, retainAsPublished=True))

    async def answer(self, payload: object) -> Json:
        data = bytes(payload) if isinstance(payload, bytes | bytearray) else b""
        if problem := json_problem(data):
            return {"id": None, "ok": False, "error": f"the command {problem}"}
        try:
            body = json.loads(data)
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            return {"id": None, "ok": False, "error": "a command is one JSON object"}
        named = {"id": body.get("id") if isinstance(body.get("id"), str | int) else None}
        token = body.get("token")
        given = str(token if isinstance(token, str | int) else "").encode(errors="replace")
        if not secrets.compare_digest(given, self._token.encode()):
            return named | {"ok": False, "error": "the token is missing or wrong"}
        try:
            command = _Command.model_validate(body)
        except ValidationError as error:
            problems = "; ".join(
                f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()
            )
            return named | {"ok": False, "error": self._daemon.rig.masked(problems[:2000])[:500]}
        if command.command == "status":
            return named | {"ok": True, "result": self._daemon.status()}
        return named | await self._once(command)

    async def _once(self, command: _Command) -> Json:
        """A command that has begun is finished, even if the broker goes away meanwhile."""
        repeated = {"repeated": True} if command.id in self._replies else {}
        if not repeated:
            self._replies[command.id] = asyncio.create_task(self._audited(command))
            if len(self._replies) > _REPLIES_KEPT:
                del self._replies[next(iter(self._replies))]
        return await asyncio.shield(self._replies[command.id]) | repeated

    async def _audited(self, command: _Command) -> Json:
        what = " ".join(filter(None, (command.command, command.campaign)))
        try:
            # The audit trail remembers what an earlier daemon did.
            if await self._daemon.reader.ask(queries.has_command, command.id):
                return {"ok": False, "repeated": True, "error": "this id has come before"}
            self._daemon.audit(command.who, "mqtt", what, id=command.id)
            return {"ok": True, "result": await self._carry_out(command)}
        except LedrigError as error:
            with suppress(LedrigError):  # the daemon has ended
                await self._daemon.audit_refusal(what, str(error))
            return {"ok": False, "error": str(error)}

    async def _carry_out(self, command: _Command) -> Json:
        commands, name = self._daemon.commands, command.campaign
        match command.command:
            case "start":
                await self._intake.screen(command.text)
                return await commands.start(command.text)
            case "estop":
                return {"warnings": await commands.emergency_stop()}
            case "ack":
                return await commands.acknowledge(command.number, name)
            case "note":
                return await commands.note(command.text, name)
        if name is None:
            raise InputError(f"{command.command} needs a campaign; add its name")
        verbs = {"pause": commands.pause, "resume": commands.resume, "stop": commands.stop}
        return await verbs[command.command](name)
