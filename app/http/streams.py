"""The routes under /streams, but for those that take readings."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, Response
from pydantic import Field
from redis.exceptions import RedisError

from app.errors import MalformedError, NotReadyError, RequestError, quote
from app.http import body, headers, openapi, results
from app.http.fills import Fills
from app.http.service import Sender, Service, TheService
from app.options import from_text
from app.streams import forecasts, gauges, status
from app.streams.address import Address
from app.streams.configuring import configure
from app.streams.filling import Stretch
from app.streams.plan import Plan, narrowed, result_bytes
from app.streams.schedule import is_worth_waiting
from app.streams.status import StreamList, StreamStatus
from app.tables import FORMATS, Outcome
from latc_core._engine import Notice
from worker.store import NoStreamError, Stream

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
    if (stream := service.streams.get(address.id)) is None:
        raise NoStreamError
    return stream


OwnStream = Annotated[Stream, Depends(_stream)]


@router.get("")
def list_streams(owner: Sender, service: TheService) -> StreamList:
    """List your streams by name."""
    found = [status.summary(s, service.settings) for s in service.streams.of_owner(owner)]
    return StreamList.model_validate({"streams": found})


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
        given = from_text(upload.options) | _document(upload.content)
        return configure(service.streams, address, given, service.settings)

    if await body.handle(request, service, address.owner, put, is_for_stream=True):
        response.status_code = 201
    return await _status(service, address)


def _document(content: bytes) -> dict[str, Any]:
    if len(content) > _LONGEST_OPTIONS:
        raise RequestError("body", "is over a megabyte, but should hold only options")
    try:
        document = orjson.loads(content.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except orjson.JSONDecodeError as error:
        raise MalformedError("body", f"is not JSON: {error.msg}") from None
    if not isinstance(document, dict):
        raise RequestError("body", 'must be a JSON object, such as {"horizon": 12}')
    return document


@router.get("/{name}", responses=openapi.errors(404))
async def get_stream(address: TheAddress, service: TheService) -> StreamStatus:
    """Get a stream's state, its last fit and its live error."""
    return await _status(service, address)


async def _status(service: Service, address: Address) -> StreamStatus:
    def describe() -> StreamStatus:
        stream = _stream(address, service)
        return status.in_full(service.streams, service.views, stream, service.settings)

    return await service.forecasters.run(describe)


@router.delete("/{name}", status_code=204, responses=openapi.errors(404))
def delete_stream(stream: OwnStream, service: TheService) -> None:
    """Remove a stream with all its readings."""
    service.streams.delete(stream)
    service.views.forget(stream.id)


@router.get(
    "/{name}/forecast",
    response_class=Response,
    responses=openapi.result_response() | openapi.errors(404, 406, 409, 413),
    openapi_extra=openapi.forecast_query(),
)
async def get_forecast(
    request: Request, stream: OwnStream, service: TheService, prefer: results.Prefer = None
) -> Response:
    """Forecast from the latest readings."""
    form = FORMATS[headers.accepted_format(request)]
    horizon, levels = narrowed(stream, from_text(request.query_params.multi_items()))
    stream = await _fitted(service, stream, headers.wait_seconds(request), request)

    def load() -> Outcome:
        with service.views.open(stream.id) as view:
            # A Redis that takes no writes can still give a forecast.
            with suppress(RedisError):
                forecasts.look(service.streams, view)
            return forecasts.outcome_of(view, horizon, levels)

    n_bytes, crew = result_bytes(stream, levels), service.forecasters
    return await results.send_outcome(service, crew, n_bytes, load, form, _FRESH)


async def _fitted(
    service: Service, stream: Stream, seconds: float | None, request: Request
) -> Stream:
    """Wait for the first fit, or for one that the readings so far have made necessary."""
    started, deadline, asked = time.monotonic(), service.deadline(seconds), stream
    while (left := deadline - time.monotonic()) > 0:
        if not is_worth_waiting(stream, Plan.of(stream, service.settings), asked):
            break
        pause = min(max((time.monotonic() - started) / 20, _QUICKEST_POLL), _SLOWEST_POLL)
        await asyncio.sleep(min(pause, left))
        with suppress(RedisError):
            if (latest := await run_in_threadpool(service.streams.get, stream.id)) is None:
                raise NoStreamError
            stream = latest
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
) -> Response:
    """Get the readings on their grid, with the gaps filled."""
    form, crew = FORMATS[headers.accepted_format(request)], service.forecasters
    streams, settings, seconds = service.streams, service.settings, headers.wait_seconds(request)
    stretch = await crew.run(
        lambda: Stretch.of(streams, stream, start or None, end or None, settings)
    )
    fills: Fills = request.app.state.fills
    seconds = _FILLING_SECONDS if seconds is None else seconds
    async with fills.job_for(stretch, seconds, request) as record:

        def load() -> Outcome:
            outcome = stretch.outcome(streams, record, settings)
            if unused := sorted(request.query_params.keys() - {"from", "to"}):
                message = f"{quote(unused[0])} was ignored. Options are set with PUT on the stream."
                outcome.result.warnings.append(Notice("unused_params", message))
            return outcome

        return await results.send_outcome(service, crew, stretch.n_bytes, load, form, _FRESH)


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
        found = gauges.of_stream(stream)
        # A scrape that fails would mark the whole target as down.
        with suppress(NotReadyError), service.views.open(stream.id) as view:
            found += gauges.of_view(view, horizon or []) + gauges.of_live(service.streams, view)
        return _FRESH, gauges.as_text(stream.name, found)

    n_bytes, media_type = 2 * result_bytes(stream), "text/plain; version=0.0.4; charset=utf-8"
    return await results.send_pieces(service, service.forecasters, n_bytes, begin, media_type)
