"""The routes that change something. Each leaves a line in the audit trail."""

from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar
from urllib.parse import unquote

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from rig.config.costs import MOST_JSON_VALUES, json_problem
from rig.config.reading import MOST_IMPORTED_ROWS
from rig.daemon import Daemon
from rig.daemon.intake import Intake
from rig.errors import InputError
from rig.web import bodies, replies

Json = dict[str, Any]
Route = TypeVar("Route", bound=Callable[..., Any])

_MOST_VALUES_OF_A_TABLE = 15 * MOST_IMPORTED_ROWS


class _BoundedRoute(APIRoute):
    """Refuses a costly body before it is parsed, which is done on control's loop."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        takes_a_table = self.path.endswith("/measurements")
        most_values = _MOST_VALUES_OF_A_TABLE if takes_a_table else MOST_JSON_VALUES

        async def bounded(request: Request) -> Response:
            try:
                problem = json_problem(await request.body(), most_values)
            except ClientDisconnect:
                problem = "was broken off"
            if problem:
                raise InputError(f"the request {problem}")
            return await handle(request)

        return bounded


def routes(daemon: Daemon) -> APIRouter:
    async def audit(request: Request) -> None:
        headers, route = request.headers, request.scope["route"]
        door = "cli" if headers.get("user-agent") == "ledrig" else "http"
        claimed = unquote(headers.get("x-ledrig-user", "")) or "somebody"
        who = f"{claimed[:50]} at {request.client.host}" if request.client else claimed
        request.state.audited = what = f"{route.name} {request.path_params.get('name', '')}".strip()
        daemon.audit(who, "dashboard" if request.state.by_cookie else door, what[:200])

    router, audited = APIRouter(route_class=_BoundedRoute), [Depends(audit)]
    commands, intake = daemon.commands, Intake(daemon.rig)

    def post(path: str, reply: type, status: int = 200) -> Callable[[Route], Route]:
        return router.post(path, dependencies=audited, status_code=status, response_model=reply)

    async def with_reopened(name: str, command: Callable[[], Awaitable[Json]]) -> Json:
        """Or the operator would not learn that a test which had ended now waits for them."""
        ended = [run for run in daemon.campaigns.named(name).conditions if run.done]
        result = await command()
        return result | {"reopened": [run.plan.condition.name for run in ended if not run.done]}

    @router.post("/check", response_model=replies.Checked)
    async def check(file: bodies.CampaignFile) -> Json:
        """Says whether a campaign file could start now, and starts nothing."""
        try:
            await intake.screen(file.text, file.source)
            campaign, warnings = commands.check(file.text, file.source)
        except InputError as problem:
            return {"ok": False, "problems": str(problem).splitlines(), "warnings": []}
        return {"ok": True, "campaign": campaign.name, "problems": [], "warnings": warnings}

    @post("/campaigns", replies.OfCampaign, 201)
    async def start(file: bodies.CampaignFile) -> Json:
        await intake.screen(file.text, file.source)
        return await commands.start(file.text, file.source)

    @post("/campaigns/{name:path}/pause", replies.OfCampaign)
    async def pause(name: str) -> Json:
        return await commands.pause(name)

    @post("/campaigns/{name:path}/resume", replies.OfCampaign)
    async def resume(name: str) -> Json:
        return await commands.resume(name)

    @post("/campaigns/{name:path}/stop", replies.OfCampaign)
    async def stop(name: str) -> Json:
        """Ends it for good, and returns once its outputs are confirmed off, or else 503."""
        return await commands.stop(name)

    @post("/estop", replies.Status)
    async def estop() -> Json:
        """Every output confirmed off, or else 503. Nothing runs until it is acknowledged."""
        remarks = await commands.emergency_stop()
        now = daemon.status()
        return now | {"warnings": remarks + now["warnings"]}

    @router.get("/commission", response_model=replies.Commissioning)
    async def commissioning() -> Json:
        """Each zone's standing, the run under way, and the last result."""
        return commands.commissioning.state()

    @post("/commission", replies.CommissioningPlan)
    async def commission(wish: bodies.Commission | None = None) -> Json:
        """Says what it would switch. With `yes` it begins, and returns at once."""
        wish = wish or bodies.Commission()
        return await commands.commission(wish.zones, confirmed=wish.yes)

    @post("/commission/stop", replies.Commissioning)
    async def stop_commissioning() -> Json:
        """Returns once its outputs read back as off, or else 503."""
        return await commands.stop_commissioning()

    @post("/ack", replies.Acknowledged)
    async def ack(which: bodies.Acknowledgement | None = None) -> Json:
        which = which or bodies.Acknowledgement()
        return await commands.acknowledge(which.number, which.campaign)

    @post("/notes", replies.Noted, 201)
    async def note(remark: bodies.Note) -> Json:
        return await commands.note(remark.text, remark.campaign)

    @post("/campaigns/{name:path}/rulings", replies.OfUnit)
    async def rule(name: str, ruling: bodies.Ruling) -> Json:
        return await with_reopened(
            name, lambda: commands.rule(name, ruling.unit, ruling.ruling, ruling.text)
        )

    @post("/campaigns/{name:path}/session", replies.OfCondition)
    async def session(name: str, step: bodies.SessionAction) -> Json:
        """One step of a guided session. It returns at once; the status shows its progress."""
        return await commands.session(name, step.condition, step.action, step.unit)

    @post("/campaigns/{name:path}/measurements", replies.Imported)
    async def import_measurements(name: str, table: bodies.ImportedTable) -> Json:
        return await with_reopened(
            name, lambda: commands.import_rows(name, table.rows, table.source)
        )

    return router
