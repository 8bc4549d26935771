"""20,000 and 100,000 live series with checks and alerts, on two APIs and one worker."""

import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import cycle
from pathlib import Path
from statistics import median

import numpy as np
import orjson
import psutil
from redis import Redis

from app.owners import PUBLIC
from benchmarks.data import Array, load_case, print_header, print_row
from benchmarks.service import LATC, Service, clean_environment, until
from benchmarks.streams import START, STEP, append, body_of
from worker.store import keys, stream_id

_N_STREAMS, _DAY = 88, 288
_HISTORY = 28 * _DAY
_OPTIONS, _ALERTS = {"horizon": 12, "clean": True}, {"below": 15, "alerts": {}}
_STEP_SECONDS, _SOAK_STEPS = 300, 12
_SETTINGS = {"stream_cache_bytes": 1400 << 20, "threads": 1}
_N_COPIES, _CROWDED_STEPS = 4, 3
_CROWDED_SETTINGS = _SETTINGS | {"stream_cache_bytes": 5000 << 20, "max_store_bytes": 8 << 30}


class _Feed:
    """A copy of PeMS with its own noise. The streams' daily fits are spread over the day."""

    def __init__(self, pems: Array, number: int, n_sent: int = 0) -> None:
        self._pems, self._number = pems, number
        self._name, self._n_sent = f"road-{number}", n_sent
        self._id = stream_id(PUBLIC, self._name)
        self._key = keys.stream(self._id)

    def copied(self, redis: Redis, number: int) -> "_Feed":
        """Copy the stream and its fit within Redis, which spares over an hour of loading."""
        copy = _Feed(self._pems, number, self._n_sent)
        for pair in zip(keys.stream_parts(self._id), keys.stream_parts(copy._id), strict=True):
            redis.copy(*pair)
        own = {"id": orjson.dumps(copy._id), "name": orjson.dumps(copy._name)}
        redis.hset(copy._key, mapping=own)
        redis.hset(keys.STREAMS, copy._id, PUBLIC)
        return copy

    def send(self, service: Service, n_steps: int) -> None:
        first, self._n_sent = self._n_sent, self._n_sent + n_steps
        values = self._pems[:, first : self._n_sent]
        noise = np.random.default_rng([self._number, first]).normal(0, 0.3, values.shape)
        append(service, self._name, body_of((values + noise).round(1), first))

    def begin(self, service: Service) -> None:
        path = f"/streams/{self._name}"
        service.http.put(path, json=_OPTIONS).raise_for_status()
        self.send(service, _HISTORY)
        until(lambda: self._is_fitted(service), 3600)
        service.http.put(path, json=_ALERTS).raise_for_status()
        self.send(service, 1 + self._number * (_DAY - 1) // _N_STREAMS)

    def _is_fitted(self, service: Service) -> bool:
        time.sleep(2)
        listed = service.http.get("/streams").json()["streams"]
        return any(one["name"] == self._name and one["state"] == "ready" for one in listed)

    def is_judged(self, redis: Redis) -> bool:
        """Say whether the newest step has been checked, forecast and judged for alerts."""
        newest = (START + (self._n_sent - 1) * STEP).astype("M8[us]").astype(int)
        return redis.hget(self._key, "judged_until") == str(newest).encode()


class _Memory:
    """All processes' proportional set sizes, sampled every five seconds."""

    def __init__(self, services: list[Service]) -> None:
        self._services, self._samples = services, []
        self._stopped = threading.Event()
        threading.Thread(target=self._sample, daemon=True).start()

    def _sample(self) -> None:
        while not self._stopped.wait(5):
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

    def close(self) -> None:
        self._stopped.set()


def _step(services: list[Service], feeds: list[_Feed]) -> float:
    """Return the seconds from the first write until the last stream has been judged."""
    started, redis = time.perf_counter(), services[0].redis()
    for feed, service in zip(feeds, cycle(services)):
        feed.send(service, 1)
    for feed in feeds:
        until(lambda feed=feed: feed.is_judged(redis), 3600)
    return time.perf_counter() - started


@contextmanager
def _extra_worker(service: Service) -> Iterator[None]:
    environment = clean_environment(**_SETTINGS, redis_url=_url_of(service), log_level="warning")
    with subprocess.Popen([LATC, "worker"], env=environment) as worker:
        try:
            yield
        finally:
            worker.terminate()


@contextmanager
def _two_apis(scratch: Path, settings: dict[str, int] = _SETTINGS) -> Iterator[list[Service]]:
    (scratch / "second").mkdir(exist_ok=True)
    with (
        Service(scratch, **settings) as first,
        Service(scratch / "second", workers=0, **settings, redis_url=_url_of(first)) as second,
    ):
        yield [first, second]


def _url_of(service: Service) -> str:
    return f"unix://{service.settings['data_dir']}/redis.sock"


def run(folder: Path, scratch: Path) -> None:
    pems, started = load_case(folder, "forecast", "pems", "none").given, time.perf_counter()
    feeds = [_Feed(pems, number) for number in range(_N_STREAMS)]
    with _two_apis(scratch) as services, _extra_worker(services[0]), ThreadPoolExecutor(4) as pool:
        list(pool.map(_Feed.begin, feeds, cycle(services)))
    minutes = (time.perf_counter() - started) / 60
    print(f"{len(pems) * len(feeds):,} series were loaded and fitted in {minutes:.0f} minutes.")
    with _two_apis(scratch) as services:
        _follow(services, feeds, _SOAK_STEPS, _STEP_SECONDS)
    with _two_apis(scratch, _CROWDED_SETTINGS) as services:
        redis, originals = services[0].redis(), enumerate(_N_COPIES * feeds, len(feeds))
        feeds = feeds + [feed.copied(redis, number) for number, feed in originals]
        print(f"\nWith copies, there are {len(pems) * len(feeds):,} series.")
        _follow(services, feeds, _CROWDED_STEPS, 0)


def _follow(services: list[Service], feeds: list[_Feed], n_steps: int, period: int) -> None:
    """Send a step each `period` of seconds, or as soon as the last has been judged."""
    with closing(_Memory(services)) as memory:
        print(f"After a restart, the first step takes {_step(services, feeds):.0f} s.")
        memory.since_last_asked()
        started, redis = time.monotonic(), services[0].redis()
        print_header("Minute", "Step, s", "APIs, MB", "Redis, MB", "All: median", "Peak", "Fits")
        for step in range(n_steps):
            minute = round((time.monotonic() - started) / 60)
            seconds = _step(services, feeds)
            pause = started + (step + 1) * period - time.monotonic()
            time.sleep(max(0, pause))
            sizes = memory.megabytes("api"), memory.megabytes("redis"), *memory.since_last_asked()
            n_fits = redis.hget("latc:statistics", "jobs:fit:succeeded").decode()
            print_row(minute, f"{seconds:.1f}", *(f"{size:,.0f}" for size in sizes), n_fits)
