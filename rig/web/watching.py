"""The routes that show what the rig is doing."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse

from rig.daemon import Daemon
from rig.web import replies
from rig.web.metrics import metrics

MOST_EVENTS = 10_000
_Number = Annotated[int | None, Query(ge=0, lt=2**63)]


def open_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter()

    @router.get(
        "/healthz", response_model=replies.Health, responses={503: {"model": replies.Health}}
    )
    async def health() -> Response:
        """200 while every zone's scans advance and are stored."""
        trouble = daemon.trouble()
        return JSONResponse({"ok": trouble is None, "trouble": trouble}, 503 if trouble else 200)

    return router


def metric_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter()

    @router.get("/metrics", response_class=Response)
    async def prometheus() -> Response:
        return Response(metrics(daemon), media_type="text/plain; version=0.0.4; charset=utf-8")

    return router


def routes(daemon: Daemon) -> APIRouter:
    router, one_query = APIRouter(), asyncio.Lock()

    @router.get("/status", response_model=replies.Status)
    async def status() -> dict[str, Any]:
        return daemon.status()

    @router.get("/role", response_model=replies.Role)
    async def role(request: Request) -> dict[str, Any]:
        return {"role": request.state.role, "warnings": []}

    @router.get("/events", response_model=replies.Events)
    async def events(
        campaign: str | None = None,
        condition: str | None = None,
        unit: str | None = None,
        after: _Number = None,
        before: _Number = None,
        limit: Annotated[int, Query(ge=1, le=MOST_EVENTS)] = 100,
    ) -> dict[str, Any]:
        """Oldest first: the first `limit` after `after`, or else the last before `before`."""
        # In turn, so that many clients cannot take the threads that links need too.
        async with one_query:
            found = await daemon.events(
                campaign, condition=condition, unit=unit, after=after, before=before, limit=limit
            )
        return {"events": found, "warnings": []}

    return router
