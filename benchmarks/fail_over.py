"""Planned and forced fail-overs under Sentinel, while two APIs take writes and jobs."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import print_header, print_row
from benchmarks.sentinel import SentinelGroup
from benchmarks.service import Service, until

_START, _STEP, _HISTORY = 1_600_000_020, 60, 300
_N_WRITERS = 3
_STREAM = "/streams/plant"
_PAUSE_SECONDS, _JOB_PAUSE_SECONDS = 0.05, 0.3


@dataclass
class Acknowledged:
    """Readings by series and step, jobs' paths with their results, and when each reply came."""

    readings: dict[tuple[str, int], float] = field(default_factory=dict)
    jobs: dict[str, list[int]] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Outcome:
    n_readings: int
    n_readings_lost: int
    n_jobs: int
    n_jobs_lost: int
    longest_pause: float
    forecast_difference: float


def _write(api: Service, acknowledged: Acknowledged, series: str, steps: range) -> None:
    """A refused write is not sent again, so that no retry can hide a loss."""
    values = {step: round(20 + 5 * np.sin(step / 9) + step % 7 / 10, 3) for step in steps}
    lines = (f"m {series}={value} {_START + _STEP * step}" for step, value in values.items())
    reply = api.http.post("/write?db=plant&precision=s", content="\n".join(lines))
    assert reply.status_code in (204, 503), reply.text
    if reply.is_success:
        acknowledged.readings |= {(f"m.{series}", step): value for step, value in values.items()}
        acknowledged.times.append(time.monotonic())


def _submit(api: Service, acknowledged: Acknowledged, number: int) -> None:
    reply = api.http.post(
        "/impute", json={"values": [number, None, number + 2], "method": "linear"}
    )
    assert reply.status_code in (202, 503), reply.text
    if reply.is_success:
        acknowledged.jobs[reply.headers["Location"]] = [number, number + 1, number + 2]


def _fetch(api: Service, path: str) -> dict[str, Any]:
    def answer() -> dict[str, Any] | None:
        reply = api.http.get(path, headers={"Prefer": "wait=120"})
        return None if reply.status_code == 503 else reply.json()

    return until(answer) or {}


def _outcome(apis: list[Service], acknowledged: Acknowledged) -> Outcome:
    stored = _fetch(apis[0], f"{_STREAM}/values")
    values = np.where(stored["filled"], np.nan, np.array(stored["values"], float))
    kept = {(stored["series"][row], step): value for (row, step), value in np.ndenumerate(values)}
    results = {path: _fetch(apis[1], f"{path}/result").get("values") for path in acknowledged.jobs}
    until(lambda: not _fetch(apis[0], _STREAM)["next_fit"])
    one, other = (np.array(_fetch(api, f"{_STREAM}/forecast")["values"]) for api in apis)
    return Outcome(
        len(acknowledged.readings),
        sum(kept.get(key) != value for key, value in acknowledged.readings.items()),
        len(acknowledged.jobs),
        sum(results[path] != expected for path, expected in acknowledged.jobs.items()),
        float(np.diff(acknowledged.times).max()),
        float(np.abs(one / other - 1).max()),
    )


def endure(folder: Path, n_each: int, is_hurried: bool = False, **settings: object) -> Outcome:
    """Go through `n_each` planned fail-overs and as many forced ones, in turn."""
    for name in "ab":
        (folder / name).mkdir()
    with (
        SentinelGroup(folder, is_hurried) as group,
        Service(folder / "a", redis_url=group.url, **settings) as one,
        Service(folder / "b", redis_url=group.url, workers=0, **settings) as other,
        ThreadPoolExecutor(_N_WRITERS + 2) as pool,
    ):
        apis, acknowledged, stopped = [one, other], Acknowledged(), threading.Event()
        one.http.put(_STREAM, json={"freq": "1min", "horizon": 6}).raise_for_status()
        for writer in range(_N_WRITERS):
            _write(one, acknowledged, f"s{writer}", range(_HISTORY))

        def keep_on(action: Callable[[Service, int], object], seconds: float) -> None:
            for number in count():
                action(apis[number % 2], number)
                if stopped.wait(seconds):
                    return

        def writer_of(series: str) -> Callable[[Service, int], None]:
            return lambda api, n: _write(
                api, acknowledged, series, range(_HISTORY + n, _HISTORY + n + 1)
            )

        loads = [
            pool.submit(keep_on, writer_of(f"s{n}"), _PAUSE_SECONDS) for n in range(_N_WRITERS)
        ]
        loads += [
            pool.submit(keep_on, lambda api, n: _submit(api, acknowledged, n), _JOB_PAUSE_SECONDS),
            pool.submit(keep_on, lambda api, n: api.http.get(f"{_STREAM}/forecast"), 0.2),
        ]
        try:
            for is_planned in (True, False) * n_each:
                n_jobs = len(acknowledged.jobs)
                until(lambda before=n_jobs: len(acknowledged.jobs) > before + 1)
                group.fail_over(is_planned)
        finally:
            stopped.set()
        for load in loads:
            load.result()
        return _outcome(apis, acknowledged)


def run(folder: Path, scratch: Path) -> None:
    print_header(
        "LATC_MIN_REPLICAS",
        "Readings lost",
        "Jobs lost",
        "Longest pause, s",
        "Two APIs' forecasts differ by",
    )
    for min_replicas in (1, 0):
        (own := scratch / str(min_replicas)).mkdir()
        outcome = endure(own, 10, min_replicas=min_replicas)
        print_row(
            min_replicas,
            f"{outcome.n_readings_lost:,} of {outcome.n_readings:,}",
            f"{outcome.n_jobs_lost:,} of {outcome.n_jobs:,}",
            f"{outcome.longest_pause:.1f}",
            f"{outcome.forecast_difference:.0e}",
        )
