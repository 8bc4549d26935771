"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from redis.exceptions import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.errors import RequestError
from app.http.schemas import Cause, ProblemDocument
from worker.store import KeyReusedError, NewerFormatError, QueueFullError, StoreFullError

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}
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


def _translate(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case RequestError():
            return Problem(error.status, error.code, str(error), causes=error.causes)
        case RequestValidationError():
            first, *more = ((str(item["loc"][-1]), item["msg"]) for item in error.errors())
            return _translate(RequestError(*first, *more))
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            return Problem(error.status_code, code, f"{error.detail}. See /docs.", error.headers)
        case ClientDisconnect():
            return Problem(400, "malformed_body", "The connection closed before the body ended.")
        case KeyReusedError():
            detail = "Idempotency-Key: was already used for another request; send a new key"
            return Problem(422, "idempotency_key_reused", detail)
        case QueueFullError():
            detail = "The queue is at its limit (LATC_MAX_QUEUE). Try again soon, or add workers."
            return Problem(429, "queue_full", detail, RETRY_SOON)
        case StoreFullError() | OutOfMemoryError():
            detail = "Redis is full. Delete finished jobs, let them expire, or raise its maxmemory."
            return Problem(503, "store_full", detail, RETRY_SOON)
        case NewerFormatError():
            return Problem(
                409, "newer_format", "A later release stored this job. Upgrade to read it."
            )
        case RedisError():
            _log.warning("API cannot use Redis", extra={"cause": type(error).__name__})
            return Problem(503, "store_unavailable", "Redis is unavailable. Try again.", RETRY_SOON)
        case MemoryError():
            return Problem(413, "too_large", "body: needs more memory than the API has; split it")
    return Problem(500, "internal_error", "The service failed. Its log has the trace.")


async def _handle(request: Request, error: Exception) -> Response:
    problem = _translate(error)
    document = problem.document
    return Response(document.model_dump_json(), document.status, problem.headers, MEDIA_TYPE)


def install(api: FastAPI) -> None:
    # Starlette logs what reaches the handler for Exception, so expected kinds are listed too.
    for kind in (
        *(Problem, RequestError, RequestValidationError, HTTPException, ClientDisconnect),
        *(KeyReusedError, QueueFullError, StoreFullError, NewerFormatError, RedisError),
        *(MemoryError, Exception),
    ):
        api.add_exception_handler(kind, _handle)
