"""Connections to Redis that outlive a restart or a fail-over, and that say what went wrong."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from redis import Redis, asyncio, exceptions
from redis.backoff import ConstantBackoff
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError

from worker.store import sentinel

_RETRY_SECONDS = 0.25
_MOST_DROPS = 3
_T = TypeVar("_T")
AWAY = (exceptions.ConnectionError, exceptions.TimeoutError)


# What any call to the store may raise, under a name that says nothing of Redis.
StoreUnavailableError = exceptions.RedisError


class DemotedError(exceptions.ConnectionError):
    """The server has become a replica."""


class DroppedError(exceptions.RedisError):
    """The server is there, but closes the connection each time in mid-transaction."""


class UnconfirmedError(exceptions.RedisError):
    """Too few replicas have a write. It may last, or be lost in a fail-over."""


_CAUSES: dict[type[Exception], str] = {
    DemotedError: "it is a read-only replica, as after a fail-over; its URL needs the primary",
    DroppedError: "it keeps dropping a transaction; see client-query-buffer-limit, or a proxy",
    UnconfirmedError: "fewer replicas than LATC_MIN_REPLICAS confirm its writes",
    MasterNotFoundError: "no Sentinel names a primary; see the URL's hosts, name and passwords",
    exceptions.NoPermissionError: "its ACL forbids a command that is needed",
    exceptions.BusyLoadingError: "it is still loading its data",
    exceptions.AuthenticationError: "it refuses the password",
    exceptions.OutOfMemoryError: "it has reached its maxmemory",
    exceptions.TimeoutError: "it does not answer in time",
    exceptions.ConnectionError: "it is down, or has closed the connection",
}


def is_full(error: Exception) -> bool:
    return isinstance(error, exceptions.OutOfMemoryError)


def cause_of(error: exceptions.RedisError) -> str:
    """Say why Redis cannot be used. An error's own text may quote a command, and so readings."""
    if known := next(
        (text for error_type, text in _CAUSES.items() if isinstance(error, error_type)), None
    ):
        return known
    if "MISCONF" in str(error):
        return "it cannot write to its disk, which may be full"
    if "NOREPLICAS" in str(error):
        return "it has too few replicas to take writes"
    return type(error).__name__


def connect(url: str, patience: float = 0, timeout: float = 4) -> Redis:
    """Return a client that waits `patience` seconds for a Redis that is away."""
    # Even with no patience, one retry replaces a pooled connection to a server that restarted.
    backoff = ConstantBackoff(_RETRY_SECONDS if patience else 0)
    retry = Retry(backoff, max(1, int(patience / _RETRY_SECONDS)), (exceptions.ConnectionError,))
    open_client = sentinel.connect if sentinel.is_sentinel_url(url) else Redis.from_url
    client = open_client(
        url,
        retry=retry,
        protocol=2,
        driver_info=None,  # Saves each forked job a package look-up and two round trips.
        socket_timeout=timeout,
        socket_connect_timeout=1,
        socket_read_size=1 << 18,
        max_connections=1000,
    )
    pool: Any = client.connection_pool

    class LeavingReplicas(pool.connection_class):  # type: ignore[misc]
        """redis-py would stay with a demoted node, though its name now leads to the new primary."""

        def read_response(self, *args: Any, **kwargs: Any) -> Any:
            try:
                return super().read_response(*args, **kwargs)
            except (exceptions.ReadOnlyError, exceptions.MasterDownError):
                self.disconnect()
                pool.disconnect(inuse_connections=False)
                raise DemotedError("READONLY: the server is a replica") from None

    pool.connection_class = LeavingReplicas
    return client


def connect_async(url: str) -> asyncio.Redis:
    """Return a client for blocking reads, which must not each hold a thread."""
    is_sentinel = sentinel.is_sentinel_url(url)
    open_client = sentinel.connect_async if is_sentinel else asyncio.Redis.from_url
    return open_client(url, protocol=2, socket_timeout=4, max_connections=1000)


def transact(redis: Redis, attempt: Callable[[Any], _T], *watched: str | bytes) -> _T:
    """Run a transaction until no other comes between.

    redis-py's own takes a lost connection for such a race, and would try again for ever.
    """
    n_drops = 0
    while True:
        try:
            with redis.pipeline() as pipe:
                pipe.watch(*watched)
                outcome = attempt(pipe)
                pipe.execute()
                return outcome
        except exceptions.WatchError as error:
            if (
                isinstance(cause := error.__context__, AWAY)
                and (n_drops := n_drops + 1) >= _MOST_DROPS
            ):
                raise cause if isinstance(cause, DemotedError) else DroppedError() from None


def persist(action: Callable[[], _T], errors: tuple[type[Exception], ...], seconds: float) -> _T:
    """Try `action` again after these errors, for so many seconds."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except errors:
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_SECONDS)
