"""The processes that tend streams, and which of them has each stream.

A stream stays with one, which therefore holds its live model. When one comes or goes, only its own
share of the streams moves (rendezvous hashing). Two that disagree for a moment only repeat work.
"""

import hashlib
import secrets
from contextlib import suppress
from typing import Any

from redis.exceptions import OutOfMemoryError

from worker.store import keys
from worker.store.codec import FORMAT

RENEW_SECONDS, _LEASE_SECONDS = 1, 4


class Tender:
    """This process. Until it has joined the others, every stream is its own."""

    def __init__(self, redis: Any) -> None:
        self._redis, self._name = redis, f"{FORMAT}/{secrets.token_hex(8)}"
        self._sharing = [self._name]

    def renew(self) -> None:
        """Count as alive for a few seconds more, and learn who else does."""
        now = _redis_time(self._redis)
        self._redis.zremrangebyscore(keys.TENDERS, 0, now)
        with suppress(OutOfMemoryError):
            self._redis.zadd(keys.TENDERS, {self._name: now + _LEASE_SECONDS})
        names = {self._name, *_alive_at(self._redis, now)}
        # During an upgrade, only the newest release can read every stream.
        newest = max(map(_format_of, names))
        self._sharing = [name for name in names if _format_of(name) == newest]

    def leave(self) -> None:
        self._redis.zrem(keys.TENDERS, self._name)

    def has(self, stream_id: str) -> bool:
        def claim_of(name: str) -> bytes:
            return hashlib.sha256(f"{name} {stream_id}".encode()).digest()

        return max(self._sharing, key=claim_of) == self._name


def live_tenders(redis: Any) -> list[str]:
    return _alive_at(redis, _redis_time(redis))


def _alive_at(redis: Any, now: float) -> list[str]:
    return [name.decode() for name in redis.zrangebyscore(keys.TENDERS, now, "+inf")]


def _format_of(name: str) -> int:
    return int(name.partition("/")[0])


def _redis_time(redis: Any) -> float:
    """The leases are too short for hosts' clocks, which may be seconds apart."""
    seconds, microseconds = redis.time()
    return float(seconds + microseconds / 1e6)
