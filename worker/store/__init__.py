"""Jobs in Redis. This is all that `app` imports of `worker`."""

from worker.store.codec import (
    Parcel,
    unpack_covariates,
    unpack_notices,
    unpack_result,
    with_covariates,
)
from worker.store.errors import KeyReusedError, NewerFormatError, QueueFullError, StoreFullError
from worker.store.jobs import ACTIVE_KEY, Store, wait_for_end
from worker.store.queue import connect, connect_async
from worker.store.record import FINAL, Record, Status
from worker.store.statistics import BUCKET_SECONDS, counters, live_workers

__all__ = [
    "ACTIVE_KEY",
    "BUCKET_SECONDS",
    "FINAL",
    "KeyReusedError",
    "NewerFormatError",
    "Parcel",
    "QueueFullError",
    "Record",
    "Status",
    "Store",
    "StoreFullError",
    "connect",
    "connect_async",
    "counters",
    "live_workers",
    "unpack_covariates",
    "unpack_notices",
    "unpack_result",
    "wait_for_end",
    "with_covariates",
]
