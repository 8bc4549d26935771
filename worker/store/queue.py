"""RQ, set up so that it unpickles and imports nothing."""

from typing import Any

from redis import Redis
from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

from worker.store.record import Lane

TASK_NAME = "latc.solve"
_QUEUE_NAMES: dict[Lane, str] = {"main": "latc", "quick": "latc-quick"}


class SealedJob(Job):
    """A job that imports nothing that Redis names: no function, no callback, no webhook."""

    success_callback = failure_callback = stopped_callback = property(lambda self: None)

    @property
    def func(self) -> Any:
        raise PermissionError("Only this project's task can run, and only in its worker.")

    def send_webhooks(self, *args: Any, **kwargs: Any) -> None:
        """Never call out to an address that is stored in Redis."""


def open_queue(redis: Redis, lane: Lane, job_class: type[SealedJob] = SealedJob) -> Queue:
    # A process takes from one queue only: with several, RQ loses a job if it dies in taking it.
    return Queue(_QUEUE_NAMES[lane], redis, serializer=JSONSerializer, job_class=job_class)
