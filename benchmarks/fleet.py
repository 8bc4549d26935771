"""20,000 live series with checks and alerts, on two APIs and one worker."""

import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from redis import Redis

from app.owners import PUBLIC
from benchmarks.data import Array, load_case, print_header, print_row
from benchmarks.service import LATC, Service, clean_environment, until
from benchmarks.streams import START, STEP, append, body_of
from worker.store import stream_id

_N_STREAMS, _DAY = 88, 288
_HISTORY = 28 * _DAY
_OPTIONS, _ALERTS = {"horizon": 12, "clean": True}, {"below": 15, "alerts": {}}
_STEP_SECONDS, _SOAK_STEPS = 300, 13
_CACHE_BYTES = 1400 << 20


class _Feed:
    """A copy of PeMS with its own noise. The streams' daily fits are spread over the day."""

    def __init__(self, service: Service, pems: Array, number: int) -> None:
        self._service, self._pems, self._number = service, pems, number
        self._name, self._n_sent = f"road-{number}", 0
        self._key = f"latc:stream:{stream_id(PUBLIC, self._name)}"

    def send(self, n_steps: int) -> None:
        first, self._n_sent = self._n_sent, self._n_sent + n_steps
        values = self._pems[:, first : self._n_sent]
        noise = np.random.default_rng([self._number, first]).normal(0, 0.3, values.shape)
        append(self._service, self._name, body_of((values + noise).round(1), first))

    def begin(self) -> None:
        path = f"/streams/{self._name}"
        self._service.http.put(path, json=_OPTIONS).raise_for_status()
        self.send(_HISTORY)
        until(self._is_fitted, 3600)
        self._service.http.put(path, json=_ALERTS).raise_for_status()
        self.send(1 + self._number * (_DAY - 1) // _N_STREAMS)

    def _is_fitted(self) -> bool:
        time.sleep(2)
        listed = self._service.http.get("/streams").json()["streams"]
        return any(one["name"] == self._name and one["state"] == "ready" for one in listed)

    def is_judged(self, redis: Redis) -> bool:
        """Say whether the newest step has been checked, forecast and judged for alerts."""
        newest = (START + (self._n_sent - 1) * STEP).astype("M8[us]").astype(int)
        return redis.hget(self._key, "judged_until") == str(newest).encode()


class _Memory:
    """All processes' proportional set sizes, sampled every two seconds."""

    def __init__(self, services: list[Service]) -> None:
        self._services, self._samples = services, []
        self._stopped = threading.Event()
        threading.Thread(target=self._sample, daemon=True).start()

    def _sample(self) -> None:
        while not self._stopped.wait(2):
            with suppress(psutil.Error):
                self._samples.append(self.megabytes())

    def megabytes(self, role: str = "") -> float:
        processes = [one for service in self._services for one in service.processes(role)]
        if not role:
            processes += [psutil.Process(service.process.pid) for service in self._services]
        return sum(process.memory_full_info().pss for process in processes) / 1e6

    def since_last_asked(self) -> tuple[float, float]:
        samples, self._samples = self._samples, []
        return median(samples), max(samples)

    def stop(self) -> None:
        self._stopped.set()


def _step(service: Service, feeds: list[_Feed]) -> float:
    """Return the seconds from the first write until the last stream has been judged."""
    started, redis = time.perf_counter(), service.redis()
    for feed in feeds:
        feed.send(1)
    for feed in feeds:
        until(lambda feed=feed: feed.is_judged(redis), 3600)
    return time.perf_counter() - started


@contextmanager
def _extra_worker(settings: dict[str, object]) -> Iterator[None]:
    environment = clean_environment(**settings, log_level="warning")
    with subprocess.Popen([LATC, "worker"], env=environment) as worker:
        try:
            yield
        finally:
            worker.terminate()


def run(folder: Path, scratch: Path) -> None:
    pems = load_case(folder, "forecast", "pems", "none").given
    (scratch / "second").mkdir()
    settings = {"stream_cache_bytes": _CACHE_BYTES, "threads": 1}
    with ExitStack() as stack:
        first = stack.enter_context(Service(scratch, **settings))
        settings["redis_url"] = f"unix://{first.settings['data_dir']}/redis.sock"
        second = stack.enter_context(Service(scratch / "second", workers=0, **settings))
        feeds = [_Feed((first, second)[n % 2], pems, n) for n in range(_N_STREAMS)]
        started = time.perf_counter()
        with _extra_worker(settings), ThreadPoolExecutor(4) as pool:
            list(pool.map(_Feed.begin, feeds))
        _step(first, feeds)
        minutes = (time.perf_counter() - started) / 60
        print(f"{len(pems) * len(feeds):,} series were loaded and fitted in {minutes:.0f} minutes.")

        memory, started = _Memory([first, second]), time.monotonic()
        stack.callback(memory.stop)
        print_header("Minute", "Step, s", "APIs, MB", "Redis, MB", "All: median", "Peak", "Fits")
        for step in range(_SOAK_STEPS):
            seconds = _step(first, feeds)
            pause = started + (step + 1) * _STEP_SECONDS - time.monotonic()
            time.sleep(max(0, pause) if step + 1 < _SOAK_STEPS else 0)
            sizes = memory.megabytes("api"), memory.megabytes("redis"), *memory.since_last_asked()
            n_fits = first.redis().hget("latc:statistics", "jobs:fit:succeeded").decode()
            minute = step * _STEP_SECONDS // 60
            print_row(minute, f"{seconds:.1f}", *(f"{size:,.0f}" for size in sizes), n_fits)
