"""What can go wrong."""

from typing import Any

import httpx


class LatcError(Exception):
    """The base of the client's errors. `problem` is the service's problem document, if any."""

    def __init__(self, message: str, problem: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.problem = problem or {}


class InputError(LatcError):
    """The service refused the data or the options."""


class AuthenticationError(LatcError):
    """The API key is missing or wrong."""


class NotFoundError(LatcError):
    """The job or the stream has expired, was deleted, or belongs to another key."""


class NotReadyError(LatcError):
    """The stream has no readings, or no fit, yet."""


class UnavailableError(LatcError):
    """The service could not be reached, or stayed busy, through every retry."""


class JobFailedError(LatcError):
    """The job ended in an error."""


class JobCanceledError(LatcError):
    """The job was canceled."""


class WaitTimeoutError(LatcError, TimeoutError):
    """The job had not ended in the time allowed. It goes on, and can be waited for again."""


def error_for(response: httpx.Response) -> LatcError:
    is_problem = response.headers.get("content-type") == "application/problem+json"
    problem = response.json() if is_problem else {}
    status = response.status_code
    kind: type[LatcError] = UnavailableError if status == 429 or status >= 500 else LatcError
    kind = InputError if status in (400, 413, 415, 422) else kind
    kind = {401: AuthenticationError, 404: NotFoundError}.get(status, kind)
    if problem.get("code") in ("no_readings", "not_fitted", "fit_failed"):
        kind = NotReadyError
    return kind(problem.get("detail") or f"HTTP {status} {response.reason_phrase}", problem)
