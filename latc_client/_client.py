"""Submit, wait and cancel, with retries that cannot duplicate a job."""

import os
import random
import time
import uuid
from collections.abc import Callable
from typing import Any, Literal, Self

import httpx

from latc_client._data import Restore, as_lists, decode, encode, to_json
from latc_client._errors import (
    JobCanceledError,
    JobFailedError,
    UnavailableError,
    WaitTimeoutError,
    error_for,
)
from latc_client._result import Result

_RETRIED_STATUSES = {429, 502, 503, 504}
_LONGEST_PAUSE = 5.0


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

    def submit(self, kind: Literal["impute", "forecast"], data: Any, **options: Any) -> "Job":
        """Queue a job and return at once."""
        payload = encode(
            data, {name: value for name, value in options.items() if value is not None}
        )
        query = {name: _query_text(value) for name, value in payload.query.items()}
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        reply = self._request("POST", kind, content=payload.body, params=query, headers=headers)
        return Job(self, reply.json()["id"], payload.restore)

    def job(self, job_id: str) -> "Job":
        """Return a job that was submitted earlier. Its result holds plain lists."""
        return Job(self, job_id, as_lists)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def _request(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        attempt = 0
        while True:
            pause = min(0.25 * 2**attempt, _LONGEST_PAUSE) * random.uniform(0.75, 1.25)
            try:
                response = self._http.request(method, path, **arguments)
            except httpx.TransportError as error:
                if attempt >= self._retries or isinstance(error, httpx.UnsupportedProtocol):
                    raise UnavailableError(f"The service cannot be reached: {error}") from error
            else:
                if response.is_success:
                    return response
                if attempt >= self._retries or response.status_code not in _RETRIED_STATUSES:
                    raise error_for(response)
                if (asked := response.headers.get("retry-after", "")).isdigit():
                    pause = max(pause, min(float(asked), 60))
            time.sleep(pause)
            attempt += 1


def _query_text(value: Any) -> str:
    return value if isinstance(value, str) else to_json(value).strip('"')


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
        self._until_done(timeout, progress)
        return decode(self._fetch("application/json").json(), self._restore)

    def download(self, media_type: str = "text/csv") -> bytes:
        """Wait for the job to end, and return its result as a file."""
        self._until_done(None, None)
        return self._fetch(media_type).content

    def cancel(self) -> None:
        self._request("POST", f"{self._path}/cancel")

    def delete(self) -> None:
        self._request("DELETE", self._path)

    def _fetch(self, media_type: str) -> httpx.Response:
        return self._request("GET", f"{self._path}/result", headers={"Accept": media_type})

    def _until_done(self, timeout: float | None, progress: Callable[[float], None] | None) -> None:
        started = time.monotonic()
        while True:
            job, waited = self.status(), time.monotonic() - started
            if progress:
                progress(job["progress"])
            if job["status"] == "succeeded":
                return
            if job["status"] == "failed":
                raise JobFailedError(job["error"]["message"], job["error"])
            if job["status"] == "canceled":
                raise JobCanceledError(f"Job {self.id} was canceled.")
            if timeout is not None and waited >= timeout:
                raise WaitTimeoutError(f"Job {self.id} is still {job['status']} after {timeout} s.")
            time.sleep(min(max(waited / 10, 0.02), 0.5))
