"""Limits for each owner, so that none can use up the queue, the streams or the store."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from redis.exceptions import ResponseError

from worker.store import keys, room
from worker.store.errors import QueueFullError, StoreFullError, TooManyStreamsError

# Of several owners, each leaves the others this much of a limit that they share, rounded down.
_LEFT_SHARE = 0.1
# Measuring what an owner stores takes at most this share of the time.
_MEASURING_SHARE = 0.05


@dataclass(frozen=True)
class OwnerLimits:
    """None stands for the usual share where there `are_several` owners, and else for no limit."""

    n_jobs: int | None = None
    n_streams: int | None = None
    n_bytes: int | None = None
    are_several: bool = False

    def within(self, own: int | None, shared: float) -> int | None:
        return own or (
            int(shared) - int(_LEFT_SHARE * shared) if self.are_several and shared else None
        )


@dataclass
class _Holding:
    """An owner's bytes as they were measured, plus those that this process has let in since."""

    n_bytes: int
    good_until: float


class Shares:
    """Each method raises if the owner has had its share."""

    def __init__(self, limits: OwnerLimits) -> None:
        self._limits = limits
        self._holdings: dict[str, _Holding] = {}

    def admit_job(self, redis: Any, owner: str, max_queue: int) -> None:
        most = self._limits.within(self._limits.n_jobs, max_queue)
        if most and len(redis.zinter([keys.ACTIVE, keys.index(owner)])) >= most:
            raise QueueFullError(
                f"This key has {most:,} jobs waiting or running, which is its limit "
                "(LATC_MAX_OWNER_JOBS). Try again once one has ended."
            )

    def admit_stream(self, redis: Any, owner: str, max_streams: int) -> None:
        most = self._limits.within(self._limits.n_streams, max_streams)
        if most and redis.hvals(keys.STREAMS).count(owner.encode()) >= most:
            raise TooManyStreamsError(
                f"This key has {most:,} streams, which is its limit (LATC_MAX_OWNER_STREAMS). "
                "Delete one, or raise it."
            )

    def admit_bytes(self, redis: Any, owner: str, n_bytes: int, full_at: float) -> None:
        """`full_at` is the share of `maxmemory` that all owners together may fill."""
        if not (self._limits.n_bytes or self._limits.are_several):
            return
        n_taken, max_memory = room.taken(redis)
        most = self._limits.within(self._limits.n_bytes, full_at * max_memory)
        # While all together are within the limit, nothing need be measured.
        if not most or 0 < n_taken <= most - n_bytes:
            return
        holding = self._holding(redis, owner)
        if holding.n_bytes + n_bytes > most:
            raise StoreFullError(
                f"This key's jobs and streams take {holding.n_bytes:,} bytes, and this needs "
                f"{n_bytes:,} more. Its limit is {most:,} (LATC_MAX_OWNER_BYTES). Delete some, or "
                "lower a stream's retention."
            )
        holding.n_bytes += n_bytes

    def _holding(self, redis: Any, owner: str) -> _Holding:
        holding, started = self._holdings.get(owner), time.monotonic()
        if holding is None or started >= holding.good_until:
            n_bytes = _measured(redis, owner)
            good_until = started + (time.monotonic() - started) / _MEASURING_SHARE
            holding = self._holdings[owner] = _Holding(n_bytes, good_until)
        return holding


def _measured(redis: Any, owner: str) -> int:
    """Ask Redis, since a running total would have to follow every expiry, deletion and restore."""
    job_ids = [job_id.decode() for job_id in redis.zrange(keys.index(owner), 0, -1)]
    names = [name for job_id in job_ids for name in keys.job_parts(job_id)]
    for stream_id, its_owner in redis.hgetall(keys.STREAMS).items():
        if its_owner.decode() == owner:
            names += keys.stream_parts(stream_id.decode())
    n_bytes = room.reserved_for(redis, job_ids)
    # A Redis that does not allow MEMORY has only its own limit.
    with suppress(ResponseError), redis.pipeline(transaction=False) as pipe:
        for name in names:
            pipe.memory_usage(name, samples=0)
        n_bytes += sum(filter(None, pipe.execute()))
    return n_bytes
