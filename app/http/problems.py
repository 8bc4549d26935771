"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app.errors import BodyStalledError, NotReadyError, RequestError
from app.http.schemas import Cause, ProblemDocument
from worker.store import (
    KeyReusedError,
    NewerFormatError,
    NoStreamError,
    QueueFullError,
    StoreFullError,
    StoreUnavailableError,
    TooManyStreamsError,
    UnsupportedRedisError,
    cause_of,
    is_full,
)

MEDIA_TYPE = "application/problem+json"
INFLUXDB = "influxdb"
RETRY_SOON = {"Retry-After": "2"}
_METHODS = ("GET", "POST", "PUT", "DELETE")
_log = logging.getLogger("latc.api")


class Problem(Exception):  # noqa: N818 - RFC 9457's own word.
    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        headers: Mapping[str, str] | None = None,
        causes: Sequence[tuple[str, str]] = (),
    ) -> None:
        self.headers = headers
        self.document = ProblemDocument(
            title=HTTPStatus(status).phrase,
            status=status,
            code=code,
            detail=detail,
            errors=[Cause(field=field, message=message) for field, message in causes],
        )

    def response(self) -> Response:
        document = self.document
        return Response(document.model_dump_json(), document.status, self.headers, MEDIA_TYPE)


def _translate(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case RequestError():
            return Problem(error.status, error.code, str(error), causes=error.causes)
        case RequestValidationError():
            first, *more = ((str(item["loc"][-1]), item["msg"]) for item in error.errors())
            return _translate(RequestError(*first, *more))
        case NotReadyError():
            return Problem(409, error.code, str(error), {"Retry-After": "1"})
        case NoStreamError():
            return Problem(404, "not_found", "There is no such stream.")
        case TooManyStreamsError():
            return Problem(429, "too_many_streams", str(error), {"Retry-After": "30"})
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            return Problem(error.status_code, code, f"{error.detail}. See /docs.", error.headers)
        case BodyStalledError():
            detail = "The body stalled, or came too slowly. Send it again."
            return Problem(408, "body_stalled", detail, {"Connection": "close"})
        case ClientDisconnect():
            return Problem(400, "malformed_body", "The connection closed before the body ended.")
        case KeyReusedError():
            detail = "Idempotency-Key: was already used for another request; send a new key"
            return Problem(422, "idempotency_key_reused", detail)
        case QueueFullError():
            return Problem(429, "queue_full", str(error), RETRY_SOON)
        case _ if isinstance(error, StoreFullError) or is_full(error):
            detail = "Redis is full. Delete finished jobs or streams, or raise its maxmemory."
            detail = str(error) if isinstance(error, StoreFullError) else detail
            _log.warning("a request was refused for lack of room in Redis")
            return Problem(503, "store_full", detail, RETRY_SOON)
        case NewerFormatError():
            return Problem(409, "newer_format", "A later release stored this. Upgrade to read it.")
        case UnsupportedRedisError():
            return Problem(503, "store_unavailable", f"Redis cannot be used: {error}.", RETRY_SOON)
        case StoreUnavailableError():
            _log.warning("API cannot use Redis", extra={"cause": cause_of(error)})
            detail = f"Redis is unavailable: {cause_of(error)}. Try again."
            return Problem(503, "store_unavailable", detail, RETRY_SOON)
        case MemoryError():
            return Problem(413, "too_large", "body: needs more memory than the API has; split it")
    return Problem(500, "internal_error", "The service failed. Its log has the trace.")


def for_senders(error: Exception) -> Problem:
    """Tell a sender of a fault that passes. On any 4xx, Prometheus or Telegraf drops its batch."""
    problem = _translate(error)
    headers = RETRY_SOON | dict(problem.headers or {})
    return Problem(503, problem.document.code, problem.document.detail, headers)


def _allowed_methods(request: Request) -> str:
    """Starlette names only those of the first route that has the path."""
    allowed = [
        method
        for method in _METHODS
        if any(
            route.matches({**request.scope, "method": method})[0] == Match.FULL
            for route in request.app.router.routes
        )
    ]
    return ", ".join(allowed + ["HEAD"] * ("GET" in allowed))


async def _handle(request: Request, error: Exception) -> Response:
    problem, tags = _translate(error), getattr(request.scope.get("route"), "tags", ())
    if problem.document.status == HTTPStatus.METHOD_NOT_ALLOWED:
        problem.headers = {"Allow": _allowed_methods(request)}
    if INFLUXDB not in tags:
        return problem.response()
    # Its clients look for the cause in these members.
    document = problem.document.model_dump()
    document |= dict.fromkeys(("error", "message"), problem.document.detail)
    return Response(orjson.dumps(document), problem.document.status, problem.headers, MEDIA_TYPE)


def install(api: FastAPI) -> None:
    # Starlette logs what reaches the handler for Exception, so expected kinds are listed too.
    for kind in (
        *(Problem, RequestError, RequestValidationError, HTTPException, ClientDisconnect),
        *(KeyReusedError, QueueFullError, StoreFullError, NewerFormatError, StoreUnavailableError),
        *(NotReadyError, NoStreamError, TooManyStreamsError, UnsupportedRedisError),
        *(BodyStalledError, MemoryError, Exception),
    ):
        api.add_exception_handler(kind, _handle)
