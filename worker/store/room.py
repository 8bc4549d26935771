"""Room in Redis: set aside for each accepted job's result, and kept for streams."""

import time
from typing import Any

from redis.exceptions import ResponseError

from latc_core._engine import Notice
from worker.store import keys
from worker.store.errors import StoreFullError

# Shares of `maxmemory`. A Redis filled to the brim would refuse the leases and replies that let it
# drain. Jobs stop well before that, since a caller can send one again and a sensor cannot.
FULL_FOR_JOBS, FULL_FOR_STREAMS = 0.75, 0.9
# The allocator rounds sizes up by as much as a quarter, and a job has its bookkeeping.
_ROUNDING, _BYTES_A_JOB = 1.25, 8 << 10
# Room that was set aside this long ago, for a job that was never stored, is freed.
_ABANDONED_SECONDS = 300


def set_aside(redis: Any, job_id: str, n_bytes: int) -> None:
    redis.hset(
        keys.RESERVED, job_id, f"{int(_ROUNDING * n_bytes) + _BYTES_A_JOB}:{time.time():.0f}"
    )


def give_back(redis: Any, job_id: str) -> None:
    redis.hdel(keys.RESERVED, job_id)


def claim(redis: Any, job_id: str, n_bytes: int, full_at: float) -> None:
    """Set room aside, or raise. It is noted first, so of two who race, the second sees both."""
    with redis.pipeline(transaction=False) as pipe:
        set_aside(pipe, job_id, n_bytes)
        if _share_taken(pipe, 0) > full_at:
            raise StoreFullError(_why_full(redis, full_at))


def check(redis: Any, n_bytes: int) -> None:
    """Raise unless there is room for a stream's bytes, which are written at once."""
    with redis.pipeline(transaction=False) as pipe:
        if _share_taken(pipe, int(_ROUNDING * n_bytes)) > FULL_FOR_STREAMS:
            raise StoreFullError(_why_full(redis, FULL_FOR_STREAMS))


def shortages(redis: Any) -> list[Notice]:
    with redis.pipeline(transaction=False) as pipe:
        share = _share_taken(pipe, 0)
    passed = [full_at for full_at in (FULL_FOR_JOBS, FULL_FOR_STREAMS) if share > full_at]
    return [Notice("store_full", _why_full(redis, passed[-1]))] if passed else []


def taken(redis: Any) -> tuple[int, int]:
    """Return the bytes that are used or set aside, and `maxmemory`. Either is 0 if not known."""
    with redis.pipeline(transaction=False) as pipe:
        return _taken(pipe)


def reserved_for(redis: Any, job_ids: list[str]) -> int:
    return _total(redis.hmget(keys.RESERVED, job_ids)) if job_ids else 0


def _total(claims: list[bytes | None]) -> int:
    return sum(int(claim.split(b":")[0]) for claim in claims if claim)


def _taken(pipe: Any) -> tuple[int, int]:
    *earlier, memory = pipe.hvals(keys.RESERVED).info("memory").execute(raise_on_error=False)
    for reply in earlier:
        if isinstance(reply, ResponseError):
            raise reply
    if isinstance(memory, ResponseError):
        return 0, 0
    return memory.get("used_memory", 0) + _total(earlier[-1]), memory.get("maxmemory", 0)


def _share_taken(pipe: Any, n_more_bytes: int) -> float:
    """Return 0 if Redis has no limit, or does not tell it. It then refuses writes by itself."""
    n_bytes, max_memory = _taken(pipe)
    return (n_bytes + n_more_bytes) / max_memory if max_memory else 0


def _why_full(redis: Any, full_at: float) -> str:
    refused = "jobs" if full_at == FULL_FOR_JOBS else "jobs and readings"
    return (
        f"Redis is too full: {refused} are refused past {full_at:.0%} of its maxmemory. It holds "
        f"{redis.zcard(keys.EXPIRY):,} finished jobs and {redis.hlen(keys.STREAMS):,} streams. "
        "Delete some, lower LATC_RESULT_TTL or a stream's retention, or raise maxmemory."
    )


def free_abandoned(redis: Any) -> None:
    """Give back what an API set aside before it died."""
    for job_id, claim in redis.hgetall(keys.RESERVED).items():
        is_old = float(claim.split(b":")[1]) < time.time() - _ABANDONED_SECONDS
        if is_old and not redis.sismember(keys.ACTIVE, job_id):
            give_back(redis, job_id)
