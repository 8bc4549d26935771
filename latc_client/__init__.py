"""A client for the LATC service: an array or a DataFrame in, and the same kind out."""

from latc_client._client import Client, Job
from latc_client._errors import (
    AuthenticationError,
    InputError,
    JobCanceledError,
    JobFailedError,
    LatcError,
    NotFoundError,
    NotReadyError,
    UnavailableError,
    WaitTimeoutError,
)
from latc_client._result import Result
from latc_client._stream import Stream

__all__ = [
    "AuthenticationError",
    "Client",
    "InputError",
    "Job",
    "JobCanceledError",
    "JobFailedError",
    "LatcError",
    "NotFoundError",
    "NotReadyError",
    "Result",
    "Stream",
    "UnavailableError",
    "WaitTimeoutError",
]
