"""Room in Redis, set aside for each accepted job until its result is stored."""

import time
from typing import Any

from worker.store import keys
from worker.store.errors import StoreFullError

# A Redis filled to the brim would refuse the leases and replies that let it drain.
_USABLE_MEMORY = 0.9
# The allocator rounds sizes up by as much as a quarter, and a job has its bookkeeping.
_ROUNDING, _BYTES_A_JOB = 1.25, 8 << 10
# By then a submission has ended one way or the other.
_ABANDONED_SECONDS = 300


def set_aside(redis: Any, job_id: str, n_bytes: int) -> None:
    redis.hset(
        keys.RESERVED, job_id, f"{int(_ROUNDING * n_bytes) + _BYTES_A_JOB}:{time.time():.0f}"
    )


def give_back(redis: Any, job_id: str) -> None:
    redis.hdel(keys.RESERVED, job_id)


def claim(redis: Any, job_id: str, n_bytes: int) -> None:
    """Set room aside, or raise. It is noted first, so of two who race, the second sees both."""
    with redis.pipeline(transaction=False) as pipe:
        set_aside(pipe, job_id, n_bytes)
        _require(pipe, 0)


def check(redis: Any, n_bytes: int) -> None:
    """Raise unless there is room for bytes that are written at once."""
    with redis.pipeline(transaction=False) as pipe:
        _require(pipe, int(_ROUNDING * n_bytes))


def _require(pipe: Any, n_bytes: int) -> None:
    *_, claims, memory = pipe.hvals(keys.RESERVED).info("memory").execute()
    needed = memory["used_memory"] + sum(int(claim.split(b":")[0]) for claim in claims)
    if 0 < memory["maxmemory"] * _USABLE_MEMORY < needed + n_bytes:
        raise StoreFullError


def free_abandoned(redis: Any) -> None:
    """Give back what an API set aside before it died."""
    for job_id, claim in redis.hgetall(keys.RESERVED).items():
        is_old = float(claim.split(b":")[1]) < time.time() - _ABANDONED_SECONDS
        if is_old and not redis.sismember(keys.ACTIVE, job_id):
            give_back(redis, job_id)
