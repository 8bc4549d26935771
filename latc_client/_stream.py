"""A stream: append readings, and get a fresh forecast."""

import logging
import math
from collections.abc import Callable
from typing import Any, Literal
from urllib.parse import quote

import httpx

from latc_client._data import as_frame, as_lists, decode, encode, query_text, table_query, to_json
from latc_client._result import Result

_log = logging.getLogger("latc_client")
_JSON = "application/json"


class Stream:
    """Get one from `Client.stream`. A repeat changes nothing, so every call is safely retried."""

    def __init__(
        self, request: Callable[..., httpx.Response], timeout: float | None, name: str
    ) -> None:
        self.name = name
        self._request, self._timeout = request, timeout
        self._path = f"streams/{_in_path(name)}"

    def configure(self, **options: Any) -> dict[str, Any]:
        """Create the stream or change its options, and return its status. None resets one."""
        return dict(self._request("PUT", self._path, content=to_json(options)).json())

    def append(self, data: Any, **options: Any) -> None:
        """Store readings. `data` is as for `Client.impute`, and needs times.

        An `InputError` whose code is `partial_write` names what was refused. The rest is stored.
        Readings that the stream does not keep, as past its retention, are logged as a warning.
        """
        arguments = encode(data, options).as_arguments()
        reply = self._request("POST", f"{self._path}/readings", **arguments)
        if not_kept := reply.headers.get("latc-not-kept"):
            _log.warning("stream %r: %s", self.name, not_kept)

    def forecast(self, *, wait: float = 300, frame: bool = False, **options: Any) -> Result:
        """Forecast from the latest readings. Wait up to `wait` seconds if a fit is needed first.

        The matrices are lists (series × time), or with `frame` DataFrames (times × series).
        `options` replace its `horizon`, `level`, `period`, `samples`, `above` or `below`.
        """
        document = self._get("forecast", _JSON, wait, options).json()
        return decode(document, as_frame if frame else as_lists)

    def values(
        self, start: Any = None, end: Any = None, *, wait: float = 300, frame: bool = False
    ) -> Result:
        """Return the readings from `start` to `end`, both included, with their gaps filled."""
        document = self._get("values", _JSON, wait, {"from": start, "to": end}).json()
        return decode(document, as_frame if frame else as_lists)

    def download(
        self,
        what: Literal["forecast", "values"],
        media_type: str = "text/csv",
        *,
        start: Any = None,
        end: Any = None,
        wait: float = 300,
        table: str = "values",
        **options: Any,
    ) -> bytes:
        """Return the forecast or the values as a file, or another `table` of them."""
        query = {"from": start, "to": end} | table_query(table) | options
        return self._get(what, media_type, wait, query).content

    def mark(
        self,
        series: str,
        start: Any,
        end: Any,
        verdict: Literal["good", "bad", "unusual"],
        *,
        value: float | None = None,
        note: str | None = None,
    ) -> dict[str, Any]:
        """Overrule the check from `start` to `end`, both included. Return the mark with its id."""
        given = {"series": series, "from": start, "to": end, "verdict": verdict}
        content = to_json(given | {"value": value, "note": note})
        return dict(self._request("POST", f"{self._path}/marks", content=content).json())

    def marks(self) -> list[dict[str, Any]]:
        """List its marks, oldest first."""
        return list(self._request("GET", f"{self._path}/marks").json()["marks"])

    def unmark(self, mark_id: str) -> None:
        self._request("DELETE", f"{self._path}/marks/{_in_path(mark_id)}")

    def alerts(self) -> list[dict[str, Any]]:
        """List the alerts that fire, and then those lately resolved."""
        return list(self._request("GET", f"{self._path}/alerts").json()["alerts"])

    def status(self) -> dict[str, Any]:
        """Return its state, last fit and live error, as `GET /streams/{name}` gives them."""
        return dict(self._request("GET", self._path).json())

    def delete(self) -> None:
        self._request("DELETE", self._path)

    def _get(
        self, what: str, media_type: str, wait: float, query: dict[str, Any]
    ) -> httpx.Response:
        seconds = math.ceil(max(0, min(wait, 3600)))
        return self._request(
            "GET",
            f"{self._path}/{what}",
            params={name: query_text(value) for name, value in query.items() if value is not None},
            headers={"Accept": media_type, "Prefer": f"wait={seconds}"},
            timeout=self._timeout and self._timeout + seconds,
        )


def _in_path(name: str) -> str:
    """A path would lose a name that is all dots."""
    return quote(name, safe="").replace(".", "%2E")
