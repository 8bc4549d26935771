"""Counters kept in Redis, so that any API process can report the whole deployment."""

import time
from bisect import bisect_left
from typing import Any

from worker.store import keys
from worker.store.record import Record

BUCKET_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600)


def observe(pipe: Any, histogram: str, seconds: float) -> None:
    pipe.hincrby(keys.COUNTERS, f"{histogram}:{bisect_left(BUCKET_SECONDS, seconds)}")
    pipe.hincrbyfloat(keys.COUNTERS, f"{histogram}:sum", max(seconds, 0))


def count_outcome(pipe: Any, record: Record) -> None:
    pipe.hincrby(keys.COUNTERS, f"jobs:{record.task}:{record.status}")
    if record.started_at and record.finished_at:
        observe(pipe, "job", record.finished_at - record.started_at)


def counters(redis: Any) -> dict[str, float]:
    return {name.decode(): float(value) for name, value in redis.hgetall(keys.COUNTERS).items()}


def announce_worker(redis: Any, name: str, seconds: float) -> None:
    """Count a worker as alive for `seconds` more."""
    redis.zadd(keys.WORKERS, {name: time.time() + seconds})


def live_workers(redis: Any) -> list[str]:
    return [name.decode() for name in redis.zrangebyscore(keys.WORKERS, time.time(), "+inf")]


def forget_dead_workers(redis: Any) -> None:
    redis.zremrangebyscore(keys.WORKERS, 0, time.time())
