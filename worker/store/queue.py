"""The connection to Redis, and RQ set up so that it unpickles and imports nothing."""

from typing import Any

from redis import Redis, asyncio
from redis.backoff import ConstantBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.retry import Retry
from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

TASK_NAME = "latc.solve"
_RETRY_SECONDS = 0.25


def connect(url: str, patience: float = 0, timeout: float = 4) -> Redis:
    """Return a client that waits `patience` seconds for a Redis that is away."""
    # Even with no patience, one retry replaces a pooled connection to a server that restarted.
    backoff = ConstantBackoff(_RETRY_SECONDS if patience else 0)
    retry = Retry(backoff, max(1, int(patience / _RETRY_SECONDS)), (RedisConnectionError,))
    return Redis.from_url(
        url,
        retry=retry,
        protocol=2,
        driver_info=None,  # Saves each forked job a package look-up and two round trips.
        socket_timeout=timeout,
        socket_connect_timeout=1,
        socket_read_size=1 << 20,
        max_connections=1000,
    )


def connect_async(url: str) -> asyncio.Redis:
    """Return a client for blocking reads, which must not each hold a thread."""
    return asyncio.Redis.from_url(url, protocol=2, socket_timeout=4, max_connections=1000)


class SealedJob(Job):
    """A job that imports nothing that Redis names: no function, no callback, no webhook."""

    success_callback = failure_callback = stopped_callback = property(lambda self: None)

    @property
    def func(self) -> Any:
        raise PermissionError("Only this project's task can run, and only in its worker.")

    def send_webhooks(self, *args: Any, **kwargs: Any) -> None:
        """Never call out to an address that is stored in Redis."""


def open_queue(redis: Redis, job_class: type[SealedJob] = SealedJob) -> Queue:
    # One queue only: with several, RQ loses a job whose worker dies while taking it.
    return Queue("latc", connection=redis, serializer=JSONSerializer, job_class=job_class)
