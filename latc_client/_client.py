"""Submit, wait and cancel, with retries that cannot duplicate a job."""

import math
import os
import random
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx

from latc_client._data import Payload, Restore, as_lists, decode, encode, table_query
from latc_client._errors import (
    JobCanceledError,
    JobFailedError,
    UnavailableError,
    WaitTimeoutError,
    error_for,
)
from latc_client._result import Result
from latc_client._stream import Stream

_RETRIED_STATUSES = {408, 429, 502, 503, 504}
_LONGEST_PAUSE = 5.0
_LEAST_PATIENCE = 0.5


class Client:
    """A connection to the service.

    `url` and `api_key` default to LATC_URL and LATC_API_KEY. `timeout` is for one HTTP request.
    A request that finds the service away or busy is tried `retries` more times.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float = 120.0,
        retries: int = 8,
    ) -> None:
        key = api_key or os.environ.get("LATC_API_KEY")
        self._retries = retries
        self._http = httpx.Client(
            base_url=url or os.environ.get("LATC_URL") or "http://127.0.0.1:8000",
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=timeout,
        )

    def impute(self, data: Any, **options: Any) -> Result:
        """Fill the gaps in `data` and wait for the result. `options` are the API's.

        `data` is a list or an array (series × time), a DataFrame (times × series) or a Series,
        or a file's path or bytes.
        """
        return self.submit("impute", data, **options).wait()

    def forecast(self, data: Any, horizon: int | None = None, **options: Any) -> Result:
        """Forecast `data` by `horizon` steps and wait for the result.

        Left out, `horizon` is as far as the covariates run on past the readings.
        """
        return self.submit("forecast", data, horizon=horizon, **options).wait()

    def check(self, data: Any, **options: Any) -> Result:
        """Find and repair the bad readings in `data`, and wait for the result."""
        return self.submit("check", data, **options).wait()

    def submit(
        self, kind: Literal["impute", "forecast", "check"], data: Any, **options: Any
    ) -> "Job":
        """Queue a job and return at once."""
        payload = encode(data, options)
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        if isinstance(data, str | os.PathLike):
            name = quote(os.fsencode(Path(data).name), safe="")
            headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{name}"
        reply = self._post(kind, payload, headers)
        return Job(self, reply["id"], payload.restore)

    def inspect(self, data: Any, **options: Any) -> dict[str, Any]:
        """Say how `data` would be read, as `POST /inspect` does, without solving it."""
        return self._post("inspect", encode(data, options), {})

    def job(self, job_id: str) -> "Job":
        """Return a job that was submitted earlier. Its result holds plain lists."""
        return Job(self, job_id, as_lists)

    def stream(self, name: str) -> Stream:
        """Return a stream by its name. It is created by its first readings, or by `configure`."""
        return Stream(self._request, self._http.timeout.read, name)

    def streams(self) -> list[dict[str, Any]]:
        """List your streams, as `GET /streams` does."""
        return list(self._request("GET", "streams").json()["streams"])

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def _post(self, path: str, payload: Payload, headers: dict[str, str]) -> dict[str, Any]:
        reply = self._request("POST", path, headers=headers, **payload.as_arguments())
        document: dict[str, Any] = reply.json()
        return document

    def _request(
        self,
        method: str,
        path: str,
        deadline: float = math.inf,
        is_slow: bool = False,
        **arguments: Any,
    ) -> httpx.Response:
        """`deadline` is on the monotonic clock. It ends the retries and, unless the reply `is_slow`
        by nature, also the wait for one.
        """
        attempt = 0
        while True:
            pause = min(0.25 * 2**attempt, _LONGEST_PAUSE) * random.uniform(0.75, 1.25)
            left = max(deadline - time.monotonic(), _LEAST_PATIENCE)
            if not is_slow and left < (self._http.timeout.read or math.inf):
                arguments["timeout"] = left
            try:
                response = self._http.request(method, path, **arguments)
            except httpx.TransportError as error:
                if time.monotonic() >= deadline:
                    raise WaitTimeoutError(
                        f"The service did not answer in time: {error}"
                    ) from error
                if attempt >= self._retries or isinstance(error, httpx.UnsupportedProtocol):
                    raise UnavailableError(f"The service cannot be reached: {error}") from error
            else:
                if response.is_success:
                    return response
                if attempt >= self._retries or response.status_code not in _RETRIED_STATUSES:
                    raise error_for(response)
                if (asked := response.headers.get("retry-after", "")).isdigit():
                    pause = max(pause, min(float(asked), 60))
            if time.monotonic() + pause >= deadline:
                time.sleep(max(0, deadline - time.monotonic()))
                raise WaitTimeoutError("The service was away or busy until the timeout.")
            time.sleep(pause)
            attempt += 1


class Job:
    """A submitted job. Get one from `Client.submit` or `Client.job`."""

    def __init__(self, client: Client, job_id: str, restore: Restore) -> None:
        self.id = job_id
        self._request, self._restore, self._path = client._request, restore, f"jobs/{job_id}"

    def status(self) -> dict[str, Any]:
        """Return the job as `GET /jobs/{id}` gives it."""
        document: dict[str, Any] = self._request("GET", self._path).json()
        return document

    def wait(
        self, timeout: float | None = None, progress: Callable[[float], None] | None = None
    ) -> Result:
        """Wait for the job to end, and return its result."""
        deadline = self._until_done(timeout, progress)
        # A large result may take its time, but an outage ends the wait.
        return decode(self._fetch("application/json", deadline).json(), self._restore)

    def download(self, media_type: str = "text/csv", *, table: str = "values") -> bytes:
        """Wait for the job to end, and return its result as a file.

        `table` may also be `periods`, `crossings` or `samples`.
        """
        self._until_done(None, None)
        return self._fetch(media_type, table=table).content

    def cancel(self) -> None:
        self._request("POST", f"{self._path}/cancel")

    def delete(self) -> None:
        self._request("DELETE", self._path)

    def _fetch(
        self, media_type: str, deadline: float = math.inf, table: str = "values"
    ) -> httpx.Response:
        path, headers = f"{self._path}/result", {"Accept": media_type}
        return self._request(
            "GET", path, deadline, is_slow=True, headers=headers, params=table_query(table)
        )

    def _until_done(self, timeout: float | None, progress: Callable[[float], None] | None) -> float:
        """Return the deadline that `timeout` sets."""
        started = time.monotonic()
        deadline = math.inf if timeout is None else started + timeout
        while True:
            job = self._request("GET", self._path, deadline).json()
            waited = time.monotonic() - started
            if progress:
                progress(job["progress"])
            if job["status"] == "succeeded":
                return deadline
            if job["status"] == "failed":
                raise JobFailedError(job["error"]["message"], job["error"])
            if job["status"] == "canceled":
                raise JobCanceledError(f"Job {self.id} was canceled.")
            if timeout is not None and waited >= timeout:
                raise WaitTimeoutError(f"Job {self.id} is still {job['status']} after {timeout} s.")
            time.sleep(min(max(waited / 10, 0.02), 0.5))
