"""What every request passes first: the check of its origin, the limit on their number, and HEAD."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.http import cross_site
from app.http.problems import RETRY_SOON, Problem
from app.http.service import Service

_HEALTH = ("/healthz", "/readyz")


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # The server still sees HEAD in its own copy, and leaves out the body.
        scope = {**scope, "method": "GET"} if scope["method"] == "HEAD" else scope
        if scope["path"] not in _HEALTH and (problem := self._refusal(scope)):
            return await problem.response()(scope, receive, send)
        self._service.n_requests += 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._service.n_requests -= 1

    def _refusal(self, scope: Scope) -> Problem | None:
        service = self._service
        headers, hosts = Headers(scope=scope), service.settings.page_names
        if not service.owners and (reason := cross_site.objection(headers, scope["path"], hosts)):
            return Problem(
                403, "cross_site", f"{reason} List its name there, or set LATC_API_KEYS."
            )
        if service.n_requests >= service.settings.max_connections:
            detail = "The API is at its limit of requests (LATC_MAX_CONNECTIONS). Try again soon."
            return Problem(503, "busy", detail, RETRY_SOON | {"Connection": "close"})
        return None
