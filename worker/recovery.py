"""Find accepted jobs that are neither queued nor leased, and queue them again.

RQ's own sweep is not enough: busy workers never run it, it waits a minute for a job whose worker
died while taking it, and a worker that dies during it leaves a lock that blocks it for five.
"""

import logging
import time
from itertools import chain

from rq.worker_registration import clean_worker_registry

from worker.store import keys, room, statistics
from worker.store.jobs import Store

_log = logging.getLogger("latc.worker")
_SWEEP_MILLISECONDS = 2000


def sweep(store: Store) -> None:
    """Do one round of housekeeping, unless some worker has just done it."""
    redis, queues = store.redis, store.queues.values()
    if not redis.set(keys.SWEEP_LOCK, 1, nx=True, px=_SWEEP_MILLISECONDS):
        return
    with redis.pipeline() as pipe:
        pipe.smembers(keys.ACTIVE).smembers(keys.SUSPECTS).delete(keys.SUSPECTS)
        for queue in queues:
            leases_key = queue.started_job_registry.key
            pipe.zremrangebyscore(leases_key, 0, time.time())
            pipe.lrange(queue.key, 0, -1).zrange(leases_key, 0, -1)
        active, suspects, _, *by_queue = pipe.execute()
    placed = chain(*by_queue[1::3], *by_queue[2::3])
    # A lease is its job's id and its attempt's.
    stranded = active - {entry.split(b":")[0] for entry in placed}
    # Once is not enough: a job is briefly nowhere on its way to a worker, and after an outage
    # its worker needs a moment to renew the lease.
    if stranded - suspects:
        redis.sadd(keys.SUSPECTS, *(stranded - suspects))
    for job_id in map(bytes.decode, stranded & suspects):
        _log.warning("job recovered from a dead worker", extra={"job_id": job_id})
        store.requeue(job_id)
    store.drop_expired()
    statistics.forget_dead_workers(redis)
    room.free_abandoned(redis)
    for queue in queues:
        clean_worker_registry(queue)
        queue.failed_job_registry.cleanup()
