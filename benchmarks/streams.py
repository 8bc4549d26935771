"""A stream against posting its whole history, and what an append costs."""

import time
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import orjson

from app.owners import PUBLIC
from app.settings import Settings
from app.streams.serving import ModelCache
from benchmarks.data import Array, load_case, print_header, print_row
from benchmarks.service import Service
from benchmarks.speed import timed
from worker.store import Store, Streams, stream_id

START, STEP = np.datetime64("2012-05-01T00:00"), np.timedelta64(5, "m")
_DAY = 288
_WAIT = {"Prefer": "wait=590"}


def body_of(values: Array, first: int, **options: Any) -> bytes:
    timing = {"start": str(START + first * STEP), "freq": "5min"}
    request = {"values": np.ascontiguousarray(values), **timing, **options}
    return orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY)


def append(service: Service, name: str, body: bytes) -> float:
    started = time.perf_counter()
    service.http.post(f"/streams/{name}/readings", content=body).raise_for_status()
    return time.perf_counter() - started


def _follow(service: Service, folder: Path, mask: str) -> None:
    case = load_case(folder, "forecast", "pems", mask)
    horizon, windows = case.options["horizon"], case.options["windows"]
    values = case.given[:, -(28 * _DAY + horizon * windows) :]
    first, path = 28 * _DAY, f"/streams/{mask}"
    options = {"horizon": horizon, "level": [90]}

    def posted(n_steps: int, **more: Any) -> tuple[float, dict[str, Any]]:
        body, started = body_of(values[:, :n_steps], 0, **options, **more), time.perf_counter()
        result = service.solve("forecast", content=body)
        return time.perf_counter() - started, result

    resent = median(posted(first)[0] for _ in range(3))
    rolled = np.array(posted(values.shape[1], windows=windows)[1]["rolling"]["values"], float)

    service.http.put(path, json=options).raise_for_status()
    append(service, mask, body_of(values[:, :first], 0))
    seconds, forecasts = [], [service.http.get(f"{path}/forecast", headers=_WAIT).json()["values"]]
    for origin in range(first + horizon, values.shape[1], horizon):
        body = body_of(values[:, origin - horizon : origin], origin - horizon)
        started = time.perf_counter()
        append(service, mask, body)
        forecasts.append(service.http.get(f"{path}/forecast", headers=_WAIT).json()["values"])
        seconds.append(time.perf_counter() - started)
    ours, theirs = (
        np.nanmean(np.abs(estimates - case.truth))
        for estimates in (np.hstack(forecasts, dtype=float), rolled)
    )
    status = service.http.get(path).json()
    print_header(
        *("Mask", "POST /forecast, s", "Stream, median ms", "Mean ms", "Times faster, median"),
        *("Mean", "Stream's MAE", "MAE of `windows`", "Live coverage of 90%", "Fits"),
    )
    print_row(
        mask,
        f"{resent:.2f}",
        f"{1000 * median(seconds):.0f}",
        f"{1000 * np.mean(seconds):.0f}",
        f"{resent / median(seconds):.0f}",
        f"{resent / np.mean(seconds):.0f}",
        f"{ours:.4f}",
        f"{theirs:.4f}",
        f"{status['live']['coverage']['90']:.1f}",
        status["fits"],
    )


def _first_use(service: Service, name: str) -> None:
    """What it costs an API to take up a stream that it does not hold."""
    service.stop()
    service.start()
    service.http.get("/streams").raise_for_status()
    (api,), started = service.processes("api"), time.perf_counter()
    before = api.memory_info().rss
    service.http.get(f"/streams/{name}/forecast").raise_for_status()
    seconds, grown = time.perf_counter() - started, api.memory_info().rss - before
    print(f"\nA new API's first forecast takes {seconds:.1f} s and {grown / 1e6:.0f} MB.")


def _resting(service: Service, name: str) -> None:
    """What it costs an API to take up a stream that it has had no room to keep awake."""
    streams = Streams(Store(service.redis()), 1, ())
    with ModelCache(streams, Settings()).open(stream_id(PUBLIC, name)) as live:
        n_bytes = live.rest().n_bytes
    service.stop()
    service.settings["stream_cache_bytes"] = 2 * n_bytes
    service.start()
    path = f"/streams/{name}/forecast"
    seconds = median(timed(lambda: service.http.get(path).raise_for_status())[0] for _ in range(9))
    print(f"At rest it takes {n_bytes / 1e6:.0f} MB, and a forecast {seconds:.2f} s.")


def _widths(service: Service, folder: Path) -> None:
    """Noisy copies of a week of PeMS, each moved by a day."""
    pems, rng = load_case(folder, "forecast", "pems", "none").given, np.random.default_rng(0)
    week = 7 * _DAY
    values = np.vstack([pems[:, day * _DAY :][:, : week + _DAY] for day in range(14)])
    values = (values + rng.normal(0, 1, values.shape)).round(1)
    print_header("Series", "Fit, s", "Append and forecast, median ms")
    for n_series in (300, 3000):
        name, seconds = f"wide-{n_series}", []
        path = f"/streams/{name}"
        service.http.put(path, json={"horizon": 9}).raise_for_status()
        append(service, name, body_of(values[:n_series, :week], 0))
        service.http.get(f"{path}/forecast", headers=_WAIT).raise_for_status()
        for step in range(week, week + 15):
            writing = append(service, name, body_of(values[:n_series, step : step + 1], step))
            seconds.append(writing + timed(partial(service.http.get, f"{path}/forecast"))[0])
        fit = service.http.get(path).json()["last_fit"]
        print_row(f"{n_series:,}", f"{fit['seconds']:.1f}", f"{1000 * median(seconds):.0f}")


def _appends(service: Service, folder: Path) -> None:
    """With no worker, so that no fit competes. The histories take turns, and so share any noise."""
    values = load_case(folder, "forecast", "pems", "none").given
    lengths = {days: days * _DAY for days in (1, 7, 28, 112)}
    values = np.tile(values, 4)
    for days, n_steps in lengths.items():
        for first in range(0, n_steps, 7 * _DAY):
            append(
                service,
                str(days),
                body_of(values[:, first : min(first + 7 * _DAY, n_steps)], first),
            )
    seconds: dict[int, list[float]] = {days: [] for days in lengths}
    for offset in range(0, 9 * 60, 9):
        for days, n_steps in lengths.items():
            first = n_steps + offset
            seconds[days].append(
                append(service, str(days), body_of(values[:, first : first + 9], first))
            )
    print_header("Days of history", *map(str, lengths))
    print_row(
        "Median append of 228 × 9, ms", *(f"{1000 * median(s):.1f}" for s in seconds.values())
    )
    n_readings = sum(s["n_readings"] for s in service.http.get("/streams").json()["streams"])
    redis = service.redis()
    n_bytes = sum(redis.memory_usage(key, 0) for key in redis.keys("latc:stream:*"))
    print(f"\nRedis holds {n_bytes / n_readings:.1f} bytes a reading.")


def run(folder: Path, scratch: Path) -> None:
    for mask in ("none", "rm40"):
        (scratch / mask).mkdir()
        with Service(scratch / mask) as service:
            _follow(service, folder, mask)
            _first_use(service, mask)
            _resting(service, mask)
    (scratch / "wide").mkdir()
    with Service(scratch / "wide", threads=1, stream_cache_bytes=4 << 30) as service:
        _widths(service, folder)
    (scratch / "idle").mkdir()
    with Service(scratch / "idle", workers=0) as service:
        _appends(service, folder)
