"""The routes under /streams, but for those that take readings, and those of marks."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, Response
from pydantic import Field

from app.errors import MalformedError, RequestError, quote
from app.http import body, headers, openapi, results
from app.http.fills import Fills
from app.http.service import Sender, Service, TheService
from app.option_texts import from_text
from app.streams import Address, AlertList, StreamList, StreamStatus, narrowed, result_bytes
from app.tables import FORMATS, Outcome
from latc_core._engine import Notice
from worker.store import StoreUnavailableError, Stream

router = APIRouter(
    prefix="/streams", tags=["streams"], responses=openapi.errors(401, 403, 422, 503)
)
_FRESH = {"Cache-Control": "no-store"}
_FILLING_SECONDS = 60
_QUICKEST_POLL, _SLOWEST_POLL = 0.02, 0.5
_LONGEST_OPTIONS = 1 << 20


async def _address(name: str, owner: Sender) -> Address:
    return Address(owner, name)


TheAddress = Annotated[Address, Depends(_address)]


def _stream(address: TheAddress, service: TheService) -> Stream:
    return service.streams.get(address.id)


OwnStream = Annotated[Stream, Depends(_stream)]


@router.get("")
def list_streams(owner: Sender, service: TheService) -> StreamList:
    """List your streams by name."""
    return service.streams.summaries(owner)


@router.put(
    "/{name}",
    responses={201: {"model": StreamStatus, "description": "The stream was created."}}
    | openapi.errors(400, 404, 408, 413, 415, 429),
    openapi_extra=openapi.stream_options(),
)
async def put_stream(
    request: Request, response: Response, address: TheAddress, service: TheService
) -> StreamStatus:
    """Create a stream, or change its options."""

    def put(upload: body.Upload) -> bool:
        given = from_text(upload.options) | json_object(upload.content, '{"horizon": 12}')
        return service.streams.configure(address, given)

    if await body.handle(request, service, address.owner, put, is_for_stream=True):
        response.status_code = 201
    return await _status(service, address)


def json_object(content: bytes, example: str) -> dict[str, Any]:
    if len(content) > _LONGEST_OPTIONS:
        raise RequestError("body", "is over a megabyte, but should hold only options")
    try:
        document = orjson.loads(content.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except orjson.JSONDecodeError as error:
        raise MalformedError("body", f"is not JSON: {error.msg}") from None
    if not isinstance(document, dict):
        raise RequestError("body", f"must be a JSON object, such as {example}")
    return document


@router.get("/{name}", responses=openapi.errors(404))
async def get_stream(address: TheAddress, service: TheService) -> StreamStatus:
    """Get a stream's state, its last fit and its live error."""
    return await _status(service, address)


async def _status(service: Service, address: Address) -> StreamStatus:
    return await service.forecasters.run(
        lambda: service.streams.describe(_stream(address, service))
    )


@router.delete("/{name}", status_code=204, responses=openapi.errors(404))
def delete_stream(stream: OwnStream, service: TheService) -> None:
    """Remove a stream with all its readings."""
    service.streams.delete(stream)


@router.get(
    "/{name}/forecast",
    response_class=Response,
    responses=openapi.result_response() | openapi.errors(404, 406, 409, 413),
    openapi_extra=openapi.forecast_query(),
)
async def get_forecast(
    request: Request,
    stream: OwnStream,
    service: TheService,
    prefer: results.Prefer = None,
    table: results.WhichTable = "values",
) -> Response:
    """Forecast from the latest readings."""
    form = results.of_table(FORMATS[headers.accepted_format(request)], table)
    pairs = (pair for pair in request.query_params.multi_items() if pair[0] != "table")
    asked = narrowed(stream, from_text(pairs))
    stream = await _fitted(service, stream, headers.wait_seconds(request), request)
    load = partial(service.streams.forecast, stream, asked)
    n_bytes, pool = result_bytes(stream, asked), service.forecasters
    return await results.send_outcome(service, pool, n_bytes, load, form, _FRESH)


async def _fitted(
    service: Service, stream: Stream, seconds: float | None, request: Request
) -> Stream:
    """Wait for the first fit, or for one that the readings so far have made necessary."""
    started, deadline, asked = time.monotonic(), service.deadline(seconds), stream
    streams = service.streams
    if seconds and streams.is_fit_untried(stream) and not streams.is_worth_waiting(stream, asked):
        await service.forecasters.run(partial(streams.try_fit, stream))
    while (left := deadline - time.monotonic()) > 0:
        if not streams.is_worth_waiting(stream, asked):
            break
        pause = min(max((time.monotonic() - started) / 20, _QUICKEST_POLL), _SLOWEST_POLL)
        await asyncio.sleep(min(pause, left))
        with suppress(StoreUnavailableError):
            stream = await run_in_threadpool(streams.get, stream.id)
        if await request.is_disconnected():
            break
    return stream


@router.get(
    "/{name}/values",
    response_class=Response,
    responses=openapi.result_response() | openapi.errors(404, 406, 409, 413),
)
async def get_values(
    request: Request,
    stream: OwnStream,
    service: TheService,
    start: Annotated[str | None, Query(alias="from", max_length=100, description="A time.")] = None,
    end: Annotated[str | None, Query(alias="to", max_length=100, description="Included.")] = None,
    prefer: results.Prefer = None,
    table: results.WhichTable = "values",
) -> Response:
    """Get the readings on their grid, with the gaps filled."""
    form = results.of_table(FORMATS[headers.accepted_format(request)], table)
    seconds, pool = headers.wait_seconds(request), service.forecasters
    range_query = await pool.run(
        lambda: service.streams.range_query(stream, start or None, end or None)
    )
    fills: Fills = request.app.state.fills
    seconds = _FILLING_SECONDS if seconds is None else seconds
    async with fills.job_for(range_query, seconds, request) as record:

        def load() -> Outcome:
            outcome = range_query.outcome(record)
            if unused := sorted(request.query_params.keys() - {"from", "to", "table"}):
                message = f"{quote(unused[0])} was ignored. Options are set with PUT on the stream."
                outcome.result.warnings.append(Notice("unused_params", message))
            return outcome

        return await results.send_outcome(service, pool, range_query.n_bytes, load, form, _FRESH)


@router.get("/{name}/alerts", responses=openapi.errors(404))
def list_alerts(stream: OwnStream, service: TheService) -> AlertList:
    """List the alerts that fire or have lately resolved, and how their delivery stands."""
    return service.streams.alerts(stream)


@router.get("/{name}/metrics", response_class=PlainTextResponse, responses=openapi.errors(404, 413))
async def get_gauges(
    stream: OwnStream,
    service: TheService,
    horizon: Annotated[
        list[Annotated[int, Field(ge=1)]] | None, Query(description="Only these steps ahead.")
    ] = None,
) -> Response:
    """Prometheus gauges: each series' latest reading, what was expected of it, and its forecast."""

    def begin() -> tuple[dict[str, str], Iterator[bytes]]:
        return _FRESH, service.streams.metrics(stream, horizon or [])

    n_bytes, media_type = (
        2 * result_bytes(stream, {"samples": None}),
        "text/plain; version=0.0.4; charset=utf-8",
    )
    return await results.send_pieces(service, service.forecasters, n_bytes, begin, media_type)
