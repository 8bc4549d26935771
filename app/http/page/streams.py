"""What the page is sent of streams. Steps count as the stream's grid does, so they never shift."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from fastapi import APIRouter
from fastapi.responses import Response

from app.http import results
from app.http.page import review, series
from app.http.page.jobs import Page
from app.http.problems import Problem
from app.http.service import Owner, Service, TheService
from app.http.streams import OwnStream
from app.streams import LiveModel, narrowed, outcome_of, result_bytes
from app.tables import json_pieces
from latc_core._engine import Event
from worker.store import Stream

router = APIRouter(prefix="/_page/streams")
_LATEST_STEPS, _MOST_STEPS = 2000, 20_000
_NAMED_IN_A_LIST = 3


@router.get("")
def list_streams(owner: Owner, service: TheService) -> dict[str, Any]:
    listed = service.streams.health_of_all(owner)
    for one in listed:
        troubled = [own["name"] for own in one.pop("series") if own["troubles"]]
        one |= {"troubled": troubled[:_NAMED_IN_A_LIST], "n_troubled": len(troubled)}
    return {"streams": listed}


@router.get("/{name}")
async def overview(stream: OwnStream, service: TheService) -> dict[str, Any]:
    return await service.forecasters.run(partial(service.streams.health, stream))


@router.get("/{name}/events")
async def events(
    stream: OwnStream, service: TheService, reason: str = "", page: Page = 0
) -> Response:
    def view(live: LiveModel) -> dict[str, Any]:
        return review.listed(live.events(), reason, page, partial(_described, live))

    return await _reply(service, stream, view)


@router.get("/{name}/series")
async def one_series(
    stream: OwnStream, service: TheService, of: str, since: int | None = None, period: str = ""
) -> Response:
    instead = {"samples": None} | narrowed(stream, {"period": period} if period else {})
    return await _reply(service, stream, partial(_one_series, service, of, since, instead))


@router.get("/{name}/surroundings")
async def surroundings(
    stream: OwnStream, service: TheService, of: str, first: int, last: int
) -> Response:
    def view(live: LiveModel) -> Callable[[], dict[str, Any]]:
        window, place = live.window, _place(live, of)
        start, end, is_shown = first - window.first, last - window.first, window.roster.is_shown
        steps = review.around(start, end, window.n_steps, live.season)
        sound = window.values[is_shown, steps]
        if live.flag_codes is not None:
            sound[live.flag_codes[is_shown, steps] > 0] = np.nan
        span = slice(start - steps.start, end + 1 - steps.start)
        known = sound, window.roster.names, place, span, live.season
        kind, at = live.forecast().model["kinds"][place], {"first": window.first + steps.start}
        return lambda: review.surroundings(*known, kind) | at

    return await _reply(service, stream, view)


async def _reply(service: Service, stream: Stream, view: Callable[[LiveModel], Any]) -> Response:
    """A view may return a function for its slow part, which runs once the live model is free."""

    def begin() -> tuple[dict[str, str], Iterator[bytes]]:
        with service.streams.live_model(stream) as live:
            document = view(live)
        pieces = json_pieces(document() if callable(document) else document)
        return {"Cache-Control": "no-store"}, pieces

    n_bytes = result_bytes(stream, {"samples": None})
    return await results.send_pieces(
        service, service.forecasters, n_bytes, begin, "application/json"
    )


def _place(live: LiveModel, name: str) -> int:
    if name not in (names := live.window.roster.names):
        raise Problem(404, "not_found", "The stream has no such series.")
    return names.index(name)


def _described(live: LiveModel, event: Event) -> dict[str, Any]:
    names, first = live.window.roster.names, live.window.first
    return series.spans([event], first)[0] | {
        "series": names[event.series],
        "other_series": None if event.other_series is None else names[event.other_series],
        "time": live.plan.grid.label(first + event.first_step),
    }


def _one_series(
    service: Service, name: str, since: int | None, instead: dict[str, Any], live: LiveModel
) -> dict[str, Any]:
    """Return its latest steps, or those `since` an earlier one, and its forecast."""
    window, grid, place = live.window, live.plan.grid, _place(live, name)
    row, latest = int(np.flatnonzero(window.roster.is_shown)[place]), window.n_steps - _LATEST_STEPS
    start = max(0, latest if since is None else min(since - window.first, latest))
    stop = min(start + _MOST_STEPS, window.n_steps)
    n_ahead, outcome = live.plan.horizon * (stop == window.n_steps), outcome_of(live, instead)
    words = live.stream.sampling.category_words
    return series.estimates(outcome, place) | {
        "first": window.first + start,
        "readings": window.values[row, start:stop].copy(),
        "origin": live.span.head + 1,
        "events": series.spans(live.events(place), window.first),
        "covariates": series.drawn_covariates(
            live.panel.covariates, row, slice(start, stop + n_ahead), words
        ),
        "timestamps": grid.axis.labels(window.first + np.arange(start, stop + n_ahead)),
        "warnings": outcome.warnings(),
        "live": service.streams.live_error(live, place),
    }
