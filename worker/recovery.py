"""Find accepted jobs that are neither queued nor leased, and queue them again.

RQ's own sweep is not enough: busy workers never run it, it waits a minute for a job whose worker
died while taking it, and a worker that dies during it leaves a lock that blocks it for five.
"""

import logging
import time

from rq.worker_registration import clean_worker_registry

from worker.store import statistics
from worker.store.jobs import ACTIVE_KEY, Store

_log = logging.getLogger("latc.worker")
_SWEEP_MILLISECONDS = 2000
_LOCK_KEY = "latc:sweep"
_SUSPECTS_KEY = "latc:suspects"


def sweep(store: Store) -> None:
    """Do one round of housekeeping, unless some worker has just done it."""
    redis, queue = store.redis, store.queue
    if not redis.set(_LOCK_KEY, 1, nx=True, px=_SWEEP_MILLISECONDS):
        return
    leases_key = queue.started_job_registry.key
    with redis.pipeline() as pipe:
        pipe.zremrangebyscore(leases_key, 0, time.time())
        pipe.smembers(ACTIVE_KEY).lrange(queue.key, 0, -1).zrange(leases_key, 0, -1)
        pipe.smembers(_SUSPECTS_KEY).delete(_SUSPECTS_KEY)
        _, active, queued, leases, suspects, _ = pipe.execute()
    stranded = active - set(queued) - {lease.split(b":")[0] for lease in leases}
    # Once is not enough: a job is briefly nowhere on its way to a worker, and after an outage
    # its worker needs a moment to renew the lease.
    if stranded - suspects:
        redis.sadd(_SUSPECTS_KEY, *(stranded - suspects))
    for job_id in map(bytes.decode, stranded & suspects):
        _log.warning("job recovered from a dead worker", extra={"job_id": job_id})
        store.requeue(job_id)
    store.drop_expired()
    statistics.forget_dead_workers(redis)
    clean_worker_registry(queue)
    queue.failed_job_registry.cleanup()
