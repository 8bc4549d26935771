"""A client for the LATC service: an array or a DataFrame in, and the same kind out."""

from latc_client._client import Client, Job
from latc_client._errors import (
    AuthenticationError,
    InputError,
    JobCanceledError,
    JobFailedError,
    LatcError,
    NotFoundError,
    UnavailableError,
    WaitTimeoutError,
)
from latc_client._result import Result

__all__ = [
    "AuthenticationError",
    "Client",
    "InputError",
    "Job",
    "JobCanceledError",
    "JobFailedError",
    "LatcError",
    "NotFoundError",
    "Result",
    "UnavailableError",
    "WaitTimeoutError",
]
